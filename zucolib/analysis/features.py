"""The features of one subject: F(n), four moments and the quality of every trial and channel."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from zucolib.analysis import quality
from zucolib.analysis._duplicates import Landmarks
from zucolib.analysis._notes import MAY_WARN
from zucolib.analysis.cache import cache_path, cached, usable_entries
from zucolib.analysis.preprocess import filtered, referenced
from zucolib.analysis.scales import scales_at
from zucolib.analysis.settings import MIN_CHANNELS_TO_AVERAGE, Settings
from zucolib.errors import UserError
from zucolib.formats._off_scalp import off_scalp_of
from zucolib.fractal import fluctuation
from zucolib.fractal.response import POWER_PER_SQUARED_ENVELOPE, approximate_fluctuation, band_weights
from zucolib.studies import Recording, Study, Trial

EXAMPLE_SECONDS = 20.0  # at most: a judgement, like the next
_EXAMPLE_ENOUGH = 4  # s
MOMENTS = {"mean": "µV", "sd": "µV", "skewness": "1", "kurtosis": "1"}
TOO_SHORT = "too short"
_PREPARED = 2**24  # samples that are preprocessed at once: of a long recording, a few channels
_IN_CACHE = 2**15  # samples that the processor's cache holds, with their powers
_MEASURED = 2**19  # samples of equally long trials that are measured in one call


class _Fate(NamedTuple):
    """A row of the ledger: one trial, and the reason if it was left out."""

    condition: str
    item: str
    block: str
    seconds: float
    left_out: str


class _Found(NamedTuple):
    """What one trial gave."""

    left_out: str = ""
    F: np.ndarray | None = None  # (channel, scale)
    moments: np.ndarray | None = None  # (moment, channel)
    quality: np.ndarray | None = None  # (channel, measure); a rejected trial has it too
    fault: str = ""


def subject_features(study: Study, subject: str, settings: Settings) -> xr.Dataset:
    """Features of one subject, from the cache if they are there. `load` describes the variables."""
    return features_of(study, subject, settings.resolve(study))


def features_of(study: Study, subject: str, resolved: Settings) -> xr.Dataset:
    """`subject_features`, for settings that are resolved already."""
    return cached(study, subject, "dfa", resolved.parameters(), lambda: _compute(study, subject, resolved))


def is_current(study: Study, subject: str, resolved: Settings) -> bool:
    """Whether the cache holds these features as this version computes them."""
    return cache_path(study, subject, "dfa", resolved.parameters()).exists()


def needs_files(study: Study, subject: str, resolved: Settings) -> bool:
    """Whether the cache holds these features in no version that is still right."""
    return not (
        is_current(study, subject, resolved) or usable_entries(study, subject, "dfa", resolved.parameters())
    )


def moments(x: np.ndarray) -> np.ndarray:
    """Mean, SD, skewness and excess kurtosis (0 for a Gaussian) of each row, without bias correction."""
    step = max(_IN_CACHE // x.shape[1], 1)
    return np.hstack([_moments_of(x[first : first + step]) for first in range(0, max(len(x), 1), step)])


def _moments_of(x: np.ndarray) -> np.ndarray:
    mean = x.mean(axis=1)
    centred = x - mean[:, None]
    squared = centred * centred
    second = squared.mean(axis=1)
    third, fourth = (np.einsum("ct,ct->c", squared, other) / x.shape[1] for other in (centred, squared))
    return np.array([mean, np.sqrt(second), third / second**1.5, fourth / second**2 - 3])


def _compute(study: Study, subject: str, settings: Settings) -> xr.Dataset:
    collector = _FeatureCollector(study, subject, settings)
    for recording in study.read(subject):
        collector.add(recording)
        del recording  # before the next one is read
    return collector.entry()


def _ledger_of(features: xr.Dataset) -> list[_Fate]:
    return [_Fate(*row) for row in json.loads(features.attrs["ledger"])]


class _FeatureCollector:
    """Makes one subject's features from the recordings, which it is given one at a time."""

    def __init__(self, study: Study, subject: str, settings: Settings) -> None:
        self.study, self.subject, self.settings = study, subject, settings
        self.scales = scales_at(study.sfreq, settings.scale_range)
        self.ledger: list[_Fate] = []
        self.kept: list[Trial] = []
        self.curves: list[np.ndarray] = []
        self.moments: list[np.ndarray] = []
        self.measured: list[tuple[str, str, bool]] = []  # file, condition, and whether the trial was kept
        self.quality: list[np.ndarray] = []
        self.notes: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()  # why the settings, not the files, cost a trial
        self.lacking: dict[str, Counter[str]] = defaultdict(Counter)  # by condition: trials without a channel
        self.landmarks = Landmarks(study.sfreq)
        self.example = np.empty((len(study.channels), 0))
        self.example_condition = ""
        self.example_off_scalp: dict[str, np.ndarray] = {}  # the ears or mastoids that are its reference

    def add(self, recording: Recording) -> list[str]:
        """Measure a recording. Returns, for each of its trials, the reason if it is left out."""
        study = self.study
        self.notes.update(recording.notes)
        if study.approximation:
            outcomes = list(_from_amplitudes(recording, study, self.settings, self.scales))
        else:
            outcomes = self._from_signal(recording)
        for trial, found in zip(recording.trials, outcomes, strict=True):
            seconds = np.nan if study.approximation else (trial.stop - trial.start) / study.sfreq
            self.ledger.append(_Fate(trial.condition, trial.item, trial.block, seconds, found.left_out))
            if found.fault:
                self.faults[found.fault] += 1
            if found.quality is not None:
                self.measured.append((recording.file, trial.condition, not found.left_out))
                self.quality.append(found.quality)
            if found.F is not None and found.moments is not None:
                self.kept.append(trial)
                self.curves.append(found.F)
                self.moments.append(found.moments)
                self._offer_example(recording, trial)
        return [found.left_out for found in outcomes]

    def _from_signal(self, recording: Recording) -> list[_Found]:
        study = self.study
        shortest = self.settings.shortest_trial * study.sfreq - 1e-9
        if not float(study.sfreq).is_integer():  # a second is then cut to the nearest sample
            shortest = round(shortest)
        outcomes = [_Found(trial.left_out or TOO_SHORT) for trial in recording.trials]
        taken = {
            place: trial
            for place, trial in enumerate(recording.trials)
            if not trial.left_out and trial.stop - trial.start >= shortest
        }
        if not taken:
            return outcomes
        results, power = _of_trials(recording.data, list(taken.values()), study, self.settings, self.scales)
        self.landmarks.add(recording.file, power, [(trial.start, trial.stop) for trial in taken.values()])
        rows = zip(study.channels, recording.data, strict=True)
        unusable = [name for name, row in rows if not np.isfinite(row).all()]
        for (place, trial), found in zip(taken.items(), results, strict=True):
            outcomes[place] = found
            if not found.left_out:
                self.lacking[trial.condition].update(unusable)
        return outcomes

    def _offer_example(self, recording: Recording, trial: Trial) -> None:
        """The example is the first trial that is long enough; failing that, the longest."""
        sfreq = self.study.sfreq
        if self.example.shape[1] < min(_EXAMPLE_ENOUGH * sfreq, trial.stop - trial.start):
            longest = round(max(EXAMPLE_SECONDS, self.settings.shortest_trial) * sfreq)
            stop = min(trial.stop, trial.start + longest)
            samples = recording.data[:, trial.start : stop]
            self.example = np.array(samples, np.float64)
            if electrode := off_scalp_of(samples):
                names = [name for name in self.settings.reference.split(",") if name in self.study.off_scalp]
                self.example_off_scalp = {name: electrode(name).copy() for name in names}
            self.example_condition = trial.condition

    def entry(self) -> xr.Dataset:
        """What the cache keeps."""
        if not self.kept:
            reasons = Counter(fate.left_out for fate in self.ledger)
            raise _nothing_usable(self.subject, reasons, self.faults, self.notes, self.settings)
        curves, in_microvolts = np.array(self.curves), {"units": "µV"}
        conditions = np.array([trial.condition for trial in self.kept])
        mean_F = [quality._mean(curves[conditions == name]) for name in self.study.conditions]
        variables: dict[str, Any] = {
            "F": (("trial", "channel", "scale"), curves.astype(np.float32), in_microvolts),
            "mean_F": (("condition", "channel", "scale"), np.array(mean_F), in_microvolts),
            "example": (("recorded_channel", "time"), self.example, in_microvolts),
        }
        attrs = {
            "ledger": json.dumps(self.ledger),
            "notes": json.dumps(self.faults + self.notes),
            "example_condition": self.example_condition,
        }
        for (name, units), values in zip(MOMENTS.items(), np.stack(self.moments, axis=1), strict=True):
            variables[name] = ("trial", "channel"), values, {"units": units}
        if self.example_off_scalp:
            rows = np.array(list(self.example_off_scalp.values()))
            variables["example_off_scalp"] = ("off_scalp", "time"), rows, in_microvolts
            attrs["off_scalp"] = json.dumps(list(self.example_off_scalp))
        if self.quality:
            variables["quality"] = (
                ("measured_trial", "channel", "measure"),
                np.array(self.quality, np.float32),
            )
            attrs["measured"] = json.dumps(self.measured)
            attrs["lacking"] = json.dumps(self.lacking)
        if (amplitudes := _band_amplitudes(self.kept)) is not None:
            dims = ("trial", "source_band", "recorded_channel")
            variables["band_amplitude"] = dims, amplitudes, in_microvolts
        if any(trial.characters for trial in self.kept):
            variables["characters"] = "trial", [trial.characters for trial in self.kept]
        coords = {
            "channel": list(self.settings.channels),
            "scale": self.scales,
            "condition": list(self.study.conditions),
        }
        return self.landmarks.stored_in(xr.Dataset(variables, coords, attrs))


def _band_amplitudes(trials: list[Trial]) -> np.ndarray | None:
    """The source's own amplitudes, (trial, band, channel); None if it has none."""
    given = [trial.band_amplitudes for trial in trials]
    first = next((own for own in given if own is not None), None)
    if first is None:
        return None
    absent = np.full(first.shape, np.nan)
    return np.array([absent if own is None else own for own in given], np.float32)


def _nothing_usable(
    subject: str, reasons: Counter[str], faults: Counter[str], notes: Counter[str], settings: Settings
) -> UserError:
    counted = ", ".join(f"{count} {why}" for why, count in reasons.items())
    said = [f"Subject {subject} has no usable trial ({counted or 'none was found'}).", *faults]
    if TOO_SHORT in reasons:
        said.append(
            f"A trial needs {settings.shortest_trial:g} s of EEG, for four windows of the largest scale: "
            "see --trial-length and --scale-range."
        )
    if _rejected(settings) in reasons:
        said.append("Raise --reject, or run without it to see how large the trials are.")
    return UserError(" ".join([*said, *notes, "Check the files, or leave the subject out."]))


def _rejected(settings: Settings) -> str:
    return f"rejected (over {settings.reject or np.inf:g} µV)"


def _channel_groups(settings: Settings, samples: int) -> list[Settings]:
    """The settings for as many channels at a time as may be preprocessed together."""
    step = max(_PREPARED // samples - 1, 1)  # the room of one goes to the power over all channels
    firsts = range(0, len(settings.channels), step)
    return [replace(settings, channels=settings.channels[first : first + step]) for first in firsts]


def _of_trials(
    data: np.ndarray, trials: list[Trial], study: Study, settings: Settings, scales: np.ndarray
) -> tuple[list[_Found], np.ndarray]:
    """What each trial gave, and the recording's power over all channels at each sample."""
    longest = max(trial.stop - trial.start for trial in trials)
    # In a trial where nothing moves, the filter would still ring with what came before.
    moves = np.array([any(np.ptp(row) > 0 for row in data[:, t.start : t.stop]) for t in trials])
    power = np.zeros(data.shape[1])
    groups = _channel_groups(settings, max(data.shape[1], 2 * longest))
    parts = [_of_channels(data, trials, moves, study, group, scales, power) for group in groups]
    curves, statistics, measured = (np.concatenate(own, axis=1) for own in zip(*parts, strict=True))
    dead = np.isnan(measured[..., quality._SPAN]).all(axis=1)
    fault = _fault_of_reference(data, study, settings) if dead.all() else ""
    found = []
    for F, described, checks, empty in zip(curves, statistics, measured, dead, strict=True):
        if empty:
            found.append(_Found("no usable channel", fault=fault))
        elif settings.reject and (checks[:, quality._SPAN] > settings.reject).any():
            found.append(_Found(_rejected(settings), quality=checks))
        else:
            found.append(_Found("", F, described.T, checks))
    return found, power


def _of_channels(
    data: np.ndarray,
    trials: list[Trial],
    moves: np.ndarray,
    study: Study,
    settings: Settings,
    scales: np.ndarray,
    power: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """F, the moments and the measures of quality, each (trial, channel, ...) and NaN where unusable.

    These channels' power at each sample is added to ``power``.
    """
    clean = referenced(data, study, settings)
    batches = _batches(trials, len(clean))

    def rows(batch: list[int]) -> np.ndarray:
        parts = [clean[:, trials[index].start : trials[index].stop] for index in batch]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    # Before the filters, whose slopes would hide the level beside the line.
    hums = [quality.hum_power(rows(batch), study.sfreq, settings) for batch in batches]
    clean = filtered(clean, study.sfreq, settings)
    for row in clean:
        if np.isfinite(level := row.mean()):
            centred = row - level
            power += np.square(centred, out=centred)
    F, described, measured = (
        np.full((len(trials), len(clean), width), np.nan)
        for width in (len(scales), len(MOMENTS), quality.MEASURES)
    )
    for batch, hum in zip(batches, hums, strict=True):
        x = rows(batch)
        checks = quality._span_and_hum(x, hum).reshape(len(batch), len(clean), -1)
        span = checks[..., quality._SPAN]
        usable = (span > 0) & moves[batch, None]
        measured[batch] = np.where(usable[..., None], checks, np.nan)
        rejected = (span > (settings.reject or np.inf)).any(axis=1, keepdims=True)
        usable &= ~rejected
        if usable.any():
            x = x if usable.all() else x[usable.ravel()]
            places, channels = np.nonzero(usable)
            at = np.array(batch)[places], channels
            with MAY_WARN:
                F[at] = fluctuation(x, scales).values
            described[at] = moments(x).T
    return F, described, measured


def _batches(trials: list[Trial], channels: int) -> list[list[int]]:
    """The places of the trials, in small groups of one length."""
    by_length = defaultdict(list)
    for place, trial in enumerate(trials):
        by_length[trial.stop - trial.start].append(place)
    batches = []
    for length, places in by_length.items():
        step = max(_MEASURED // (channels * length), 1)
        batches += [places[first : first + step] for first in range(0, len(places), step)]
    return batches


def _fault_of_reference(data: np.ndarray, study: Study, settings: Settings) -> str:
    """Why the reference leaves nothing of a recording that has live channels; empty if it is not to blame."""
    live = [name for name, row in zip(study.channels, data, strict=True) if np.isfinite(row).all()]
    if live and settings.reference == "average" and len(live) < MIN_CHANNELS_TO_AVERAGE:
        cause = f"too few channels are live to take their average ({', '.join(live)})"
    elif live and settings.reference not in ("average", "recorded", *live):
        cause = f"the reference, {settings.reference}, has no usable signal"
    else:
        return ""
    return f"A trial is left out because {cause}. Use --reference recorded to analyse it."


def _from_amplitudes(
    recording: Recording, study: Study, settings: Settings, scales: np.ndarray
) -> Iterator[_Found]:
    """F and the SD from the power in each band. The other moments cannot be known."""
    passband = (settings.band[0], settings.band[1]) if settings.band else None
    weights = _band_weights(tuple(scales), study.sfreq, passband, settings.filter_order)
    rows = [study.channels.index(name) for name in settings.channels]
    given = [trial.band_amplitudes for trial in recording.trials]
    blank = np.zeros((weights.sizes["source_band"], len(rows)))
    amplitudes = np.reshape([blank if own is None else own[:, rows] for own in given], (-1, *blank.shape))
    curves = approximate_fluctuation(
        xr.DataArray(amplitudes, dims=("trial", "source_band", "channel")), weights
    )
    powers = POWER_PER_SQUARED_ENVELOPE * (amplitudes**2).sum(axis=1)
    for trial, F, power in zip(recording.trials, curves.values, powers, strict=True):
        if trial.left_out or trial.band_amplitudes is None:
            yield _Found(trial.left_out or "missing")
            continue
        described = np.full((len(MOMENTS), len(rows)), np.nan)
        described[list(MOMENTS).index("sd")] = np.sqrt(np.where(power > 0, power, np.nan))
        yield _Found("", F, described) if (power > 0).any() else _Found("no usable channel")


@lru_cache(4)
def _band_weights(
    scales: tuple[int, ...], sfreq: float, passband: tuple[float, float] | None, order: int
) -> xr.DataArray:
    return band_weights(scales, sfreq, passband=passband, order=order)
