"""One subject's unbroken stretches of EEG, and the F of a band's envelope in each of them."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from zucolib.analysis._notes import collected
from zucolib.analysis.features import _Fate
from zucolib.analysis.preprocess import filtered, referenced
from zucolib.analysis.settings import Settings
from zucolib.errors import UserError
from zucolib.fractal import earliest_fit
from zucolib.fractal.bands import Band
from zucolib.fractal.ranges import USUAL_END
from zucolib.fractal.surrogates import _with_shared_phases
from zucolib.fractal.windows import _band_scales, _BandSums, _sums_of_rows
from zucolib.studies import Recording, Study, Trial

SHORTEST = 20.0  # s: without a fit from the user, a shorter stretch is a trial more than a recording
LEAST_SHARE = 0.25  # of a condition's EEG that must lie in long stretches, if they are to stand for it
VERSIONS = ("whole", "first_half", "second_half", "shuffled")  # of each stretch
_ROUNDING = 2  # samples that rounded onsets can leave between trials that abut
_NEARLY = 0.99  # of the shortest length will do, as trials are rounded to whole samples
_AT_ONCE = 2**22  # samples, so that a long recording is never copied whole
_CYCLES = 3.0  # the length of a band's filter, as in zucolib.dfa


class FilesGone(UserError):
    """A subject's features are stored, and the downloads that they came from are not."""


class Request(NamedTuple):
    """The bands whose envelopes are wanted, and the fitting range in s if the user chose one."""

    bands: tuple[Band, ...]
    fit: tuple[float, float] | None = None

    def limits(self, band: Band) -> tuple[float, float]:
        """The range over which F is measured: the user's, or the widest that may be chosen for them."""
        if self.fit:
            return self.fit
        start = _earliest_fit(band)
        return start, max(USUAL_END, 10 * start)

    def scales(self, band: Band, sfreq: float) -> np.ndarray:
        """The window lengths in s. A band or a fit that cannot be used raises a UserError."""
        return _scales(band, self.limits(band), sfreq)

    def shortest(self, band: Band, sfreq: float) -> float:
        """The length in s under which a stretch is of no use."""
        scales = self.scales(band, sfreq)
        return float(scales[-1] if self.fit else max(SHORTEST, 2 * scales[0]))


@lru_cache
def _scales(band: Band, limits: tuple[float, float], sfreq: float) -> np.ndarray:
    return _band_scales(band, limits, sfreq, _CYCLES)


@lru_cache
def _earliest_fit(band: Band) -> float:
    return earliest_fit(band)


def stretches(trials: Sequence[Trial], left_out: Sequence[str]) -> list[tuple[str, int, int]]:
    """The (condition, start, stop) that one recording's abutting trials make, in order of time.

    ``left_out`` holds each trial's fate in the analysis. Samples that also lie in a rejected trial, or in
    one of another condition, belong to no stretch.
    """
    placed = [(trial, why) for trial, why in zip(trials, left_out, strict=True) if not trial.left_out]
    found = []
    for condition in dict.fromkeys(trial.condition for trial, why in placed if not why):
        inside = np.zeros(max(trial.stop for trial, _ in placed), bool)
        reached = -_ROUNDING - 1
        for start, stop in sorted((t.start, t.stop) for t, _ in placed if t.condition == condition):
            abuts = 0 < start - reached <= _ROUNDING
            inside[reached if abuts else start : stop] = True
            reached = max(reached, stop)
        for trial, why in placed:
            if why or trial.condition != condition:
                inside[trial.start : trial.stop] = False
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        found += [(start, stop, condition) for start, stop in edges.reshape(-1, 2).tolist()]
    return [(condition, start, stop) for start, stop, condition in sorted(found)]


def _key(settings: Settings, request: Request, band: Band) -> dict[str, Any]:
    return settings.parameters() | {"envelope": (band.low, band.high), "fit": request.fit}


def _may_be_long(ledger: Sequence[_Fate], shortest: float) -> bool:
    """Whether a condition could have enough long stretches, if all its successive trials abutted.

    If none could, as with sentences in mixed order, the files need not be read.
    """
    runs = defaultdict(list)
    kept = (fate for fate in ledger if not fate.left_out)
    for condition, run in groupby(kept, lambda fate: fate.condition):
        runs[condition].append(sum(fate.seconds for fate in run))
    for lengths in runs.values():
        long = [seconds for seconds in lengths if seconds >= _NEARLY * shortest]
        if sum(long) >= LEAST_SHARE * sum(lengths):
            return True
    return False


class _Stretch(NamedTuple):
    """What one stretch gave in one band."""

    condition: str
    seconds: float
    F: np.ndarray  # (version, channel, scale), like windows
    windows: np.ndarray
    amplitude: np.ndarray  # (channel,)


class _EnvelopeCollector:
    """Makes one subject's entry for each band from the recordings, which it is given one at a time."""

    def __init__(self, study: Study, settings: Settings, request: Request) -> None:
        self.study, self.settings, self.request = study, settings, request
        self.stretches: dict[Band, list[_Stretch]] = {band: [] for band in request.bands}
        self.notes: list[str] = []

    def needs_signal(self, ledger: Sequence[_Fate]) -> bool:
        """Whether the files are worth reading, to judge by the subject's trials."""
        shortest = min(self.request.shortest(band, self.study.sfreq) for band in self.request.bands)
        return _may_be_long(ledger, shortest)

    def add(self, recording: Recording, left_out: Sequence[str]) -> None:
        """Measure a recording's stretches. ``left_out`` holds each trial's fate in the analysis."""
        for condition, start, stop in stretches(recording.trials, left_out):
            seconds = (stop - start) / self.study.sfreq
            bands = [band for band in self.request.bands if self._is_long_enough(seconds, band)]
            if not bands:
                continue
            with collected() as notes:
                found = self._measure(recording.data[:, start:stop], condition, bands)
            self.notes += [f"{condition}: {note}" for note in notes]
            for band, stretch in zip(bands, found, strict=True):
                self.stretches[band].append(stretch)

    def _is_long_enough(self, seconds: float, band: Band) -> bool:
        shortest = self.request.shortest(band, self.study.sfreq)
        if self.request.fit:  # the longest window has to fit
            return seconds >= shortest - 1e-9
        return seconds >= _NEARLY * shortest

    def _measure(self, data: np.ndarray, condition: str, bands: list[Band]) -> list[_Stretch]:
        """One stretch, which is (all the study's channels, time) in µV, in each band."""
        sfreq, names = self.study.sfreq, np.array(self.settings.channels)
        scales = [self.request.scales(band, sfreq) for band in bands]
        found = []
        for own in scales:
            shape = (len(VERSIONS), len(names), len(own))
            blank = np.full(shape, np.nan), np.zeros(shape, int), np.full(len(names), np.nan)
            found.append(_Stretch(condition, data.shape[1] / sfreq, *blank))

        step = max(_AT_ONCE // data.shape[1], 1)
        for first in range(0, len(names), step):
            # The envelope has a filter of its own. The band-pass of the trials would cut into a slow band.
            some = replace(self.settings, channels=self.settings.channels[first : first + step], band=None)
            x = referenced(data, self.study, some)
            live = np.flatnonzero(np.isfinite(x[:, 0]))
            if not live.size:
                continue
            x = filtered(x if len(live) == len(x) else x[live], sfreq, some)
            rows = first + live
            for version, by_band in enumerate(_versions(x, names[rows], sfreq, bands, scales)):
                for stretch, sums in zip(found, by_band, strict=True):
                    stretch.F[version, rows] = sums.F
                    stretch.windows[version, rows] = sums.windows
                    if VERSIONS[version] == "whole":
                        stretch.amplitude[rows] = sums.amplitude
        return found

    def entries(self) -> list[xr.Dataset]:
        """What the cache keeps, for each band."""
        return [self._entry(band) for band in self.request.bands]

    def _entry(self, band: Band) -> xr.Dataset:
        own, scales = self.stretches[band], self.request.scales(band, self.study.sfreq)
        channels = len(self.settings.channels)
        dims, shape = ("stretch", "version", "channel", "scale"), (-1, len(VERSIONS), channels, len(scales))
        F = np.array([stretch.F for stretch in own], float).reshape(shape)
        windows = np.array([stretch.windows for stretch in own], np.int32).reshape(shape)
        amplitude = np.array([stretch.amplitude for stretch in own], float).reshape(-1, channels)
        variables = {
            "F": (dims, F, {"units": "µV"}),
            "windows": (dims, windows),
            "amplitude": (("stretch", "channel"), amplitude),
            "seconds": ("stretch", np.array([stretch.seconds for stretch in own], float)),
        }
        attrs = {
            "conditions": json.dumps([stretch.condition for stretch in own]),
            "notes": json.dumps(list(dict.fromkeys(self.notes))),
        }
        return xr.Dataset(variables, {"scale": scales}, attrs)


def _versions(
    x: np.ndarray, channels: np.ndarray, sfreq: float, bands: list[Band], scales: list[np.ndarray]
) -> list[list[_BandSums]]:
    """For each of `VERSIONS` of the rows of ``x``, the sums in each band."""
    half = x.shape[1] // 2
    found = [_sums_of_rows(x, channels, sfreq, bands, scales, _CYCLES, amplitude=True)]
    with collected():  # and dropped: the whole stretch has said it all
        # Every channel gets the same phases, so its result does not depend on which others were chosen.
        for version in x[:, :half], x[:, half:], _with_shared_phases(x, seed=0):
            found.append(_sums_of_rows(version, channels, sfreq, bands, scales, _CYCLES))
    return found
