"""The features of several subjects, side by side: what the chapters work from."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis._duplicates import Source, find_duplicates
from zucolib.analysis._record import record_of, with_record
from zucolib.analysis._recordings import make_record
from zucolib.analysis.cache import made_with
from zucolib.analysis.features import MOMENTS, TOO_SHORT, _ledger_of, features_of, needs_files
from zucolib.analysis.preprocess import preprocess
from zucolib.analysis.quality import judge, table
from zucolib.analysis.settings import Settings, positive, why_not_average
from zucolib.errors import Unsupported
from zucolib.formats._off_scalp import with_off_scalp
from zucolib.studies import Study, open_study
from zucolib.studies.study import Subjects

_LEDGER = ["condition", "item", "block", "seconds", "left_out"]
_NOTES = ["subject", "note", "times"]
NO_TIME_SERIES = "This needs the EEG's time series, which the study does not hold."
_NOT_MEASURED = (
    "Hum and outlying trials were not measured: an earlier zucolib stored these features, and the files are "
    "gone. All other results are complete. After `zucolib download`, the next run measures both."
)
_TITLES = {"sd": "SD", "kurtosis": "excess kurtosis"}

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


@dataclass(frozen=True, repr=False)
class Results:
    """What `load` returns.

    Attributes
    ----------
    F
        (subject, condition, channel, scale): the mean of F over trials in µV; NaN where there is none.
    trials
        ``F`` (trial, channel, scale; single precision) and ``mean``, ``sd``, ``skewness`` and excess
        ``kurtosis`` (trial, channel) of all kept trials, in order. Each trial has the coordinates
        ``subject``, ``condition``, ``item``, ``block`` and ``seconds``. NaN marks an unusable channel.
    ledger
        One row for every trial, kept or not; ``left_out`` holds the reason.
    notes
        What was dropped, changed or found wrong: ``subject``, ``note`` and how many ``times``.
    example
        One trial of the first subject as recorded: (channel, time) in µV, time in s. It is empty if the
        study has no time series.
    inputs
        The fingerprint of each subject's input.
    quality
        One row for each ``subject``, ``file``, ``condition`` and ``channel``, over its measured ``trials``.
        Mains hum at ``hum_hz``: ``hum_rms`` in µV before filtering, and ``hum_share`` of the power after
        it. The kept trials' ``median_span`` and ``largest_span`` in µV peak to peak; how many are
        ``outlying``, and the share by which these raise the mean of F, ``outlying_effect``. How many trials
        were ``rejected`` because of this channel. A subject whose signal was not at hand has no rows.
    warnings
        Those rows of ``notes`` that warn of a bad signal, or of one recording under two names.
    made_with
        For each subject, the versions of the computation and of the libraries that made the features.
    """

    study: Study
    settings: Settings
    subjects: tuple[str, ...]
    F: xr.DataArray
    trials: xr.Dataset
    ledger: pd.DataFrame
    notes: pd.DataFrame
    example: xr.DataArray
    inputs: dict[str, str]
    quality: pd.DataFrame = field(default_factory=lambda: table([]))
    warnings: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_NOTES))
    made_with: dict[str, dict[str, object]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Results of {self.study.title}: {dict(self.F.sizes)}, {self.trials.sizes['trial']} trials>"

    def prepared(self, **changes: Any) -> xr.DataArray:
        """``example`` after preprocessing: (channel, time) in µV. ``band=None`` and such change a step."""
        if why := _why_no_time_series(self):
            raise Unsupported(why)
        settings = replace(self.settings, **changes).resolve(self.study)
        picked = self.example.sel(channel=list(settings.channels))
        samples = self.example.values
        off_scalp = [name for name in settings.reference.split(",") if name in self.study.off_scalp]
        if all(name in self.example.coords for name in off_scalp):
            samples = with_off_scalp(samples, lambda name: self.example[name].values)
        return picked.copy(data=preprocess(samples, self.study, settings))

    @cached_property
    def moments(self) -> xr.Dataset:
        """Each moment's mean over trials: (subject, condition, channel)."""
        return mean_moments(self)

    @property
    def crossed(self) -> bool:
        """Whether ``by`` has split several conditions into several levels, among the subjects analysed."""
        split = self.study.split
        cells = [split[name] for name in self.F.condition.values if name in split]
        return len({condition for condition, _ in cells}) > 1 and len({level for _, level in cells}) > 1

    @cached_property
    def files(self) -> list[str]:
        """For each kept trial, a file of its subject and condition; empty where none is known."""
        known = {(row.subject, row.condition): row.file for row in self.quality.itertuples()}
        keys = zip(self.trials.subject.values, self.trials.condition.values, strict=True)
        return [known.get(key, "") for key in keys]

    @cached_property
    def counts(self) -> pd.DataFrame:
        """For each subject, the trials kept in each condition, and those left out for each reason."""
        ledger = self.ledger
        fate = ledger.condition.where(ledger.left_out == "", "left out: " + ledger.left_out)
        kept = list(self.F.condition.values)
        counts = pd.crosstab(ledger.subject, fate).rename_axis(columns=None)
        return counts.loc[list(self.subjects), kept + sorted(set(fate) - set(kept))]


@dataclass(frozen=True, repr=False)
class Means:
    """What may be stored of `Results`: its means for each subject, and no single trial.

    ``answers`` holds what the calls of `zucolib.stats` gave while the trials were at hand.
    """

    study: Study
    subjects: tuple[str, ...]
    F: xr.DataArray
    moments: xr.Dataset
    counts: pd.DataFrame
    answers: dict[str, xr.Dataset]

    def __repr__(self) -> str:
        return f"<Stored means of {self.study.title}: {dict(self.F.sizes)}>"


def _why_no_time_series(results: Results | Means) -> str:
    """The notice for a step that needs the EEG itself; empty if the study holds it."""
    return NO_TIME_SERIES if isinstance(results, Means) or results.study.approximation else ""


def described(values: Labelled, study: Study) -> Labelled:
    """Note on the coordinates what a figure must know. There it outlasts arithmetic and averaging."""
    notes: dict[str, dict[str, object]] = {
        "scale": {"units": "samples", "sfreq": study.sfreq},
        "channel": {"montage": study.montage},
        "condition": {},
    }
    stamp = {"stamp": study.stamp} if study.stamp else {}
    own = {name: values[name].assign_attrs(notes[name] | stamp) for name in notes if name in values.dims}
    return values.assign_coords({name: coord.variable for name, coord in own.items()})


def load(
    study: str | os.PathLike[str] | Study = "simulated",
    subject: Subjects = "all",
    reference: str = "average",
    channels: str | Sequence[str] = "default",
    band: Sequence[float] | None = (4.0, 50.0),
    filter_order: int = 4,
    notch: float | None = None,
    reject: float | None = None,
    by: str | None = None,
    trial_length: float | None = None,
    scale_range: Sequence[float] | None = None,
) -> Results:
    """Compute F(n) of every trial of a study, or read it from the cache. Missing files are downloaded.

    Parameters
    ----------
    study : str, path or Study
        A study's name, a recording, a manifest or a data folder: anything that `open_study` takes.
    subject : str, list of str or None
        ``"all"``, one name, or a list of names. None takes the study's default set.
    reference : str
        ``"average"``, or ``"recorded"``, or one or several channels such as ``"M1,M2"``.
    channels : str or list of str
        ``"default"`` for the study's own choice, ``"all"``, or names.
    band : (low, high) or None
        The edges of the band-pass in Hz. None leaves it out.
    filter_order : int
        Of that Butterworth filter, which is run forwards and backwards.
    notch : float, optional
        Remove mains hum at this frequency in Hz, and at its multiples.
    reject : float, optional
        Leave out the trials in which a preprocessed channel spans more than this, in µV peak to peak.
    by : str, optional
        Split the conditions by a session, a group or another column.
    trial_length : float, optional
        The length in s of the trials that a recording is cut into; 5 by default.
    scale_range : (from, to), optional
        The shortest and the longest window in s; by default 0.02 and 0.25. A trial needs four of the longest.

    Returns
    -------
    Results
        ``F`` (subject, condition, channel, scale) in µV, the single ``trials``, their ``quality``, and
        ``notes`` on what was left out. `measure`, `exponents` and the tests of `zucolib.stats` take it.

    Examples
    --------
    >>> import zucolib as zl
    >>> results = zl.load("simulated-deap:subjects=6,trials=4", channels="F3,O1")
    >>> results.F.dims, results.trials.sizes["trial"]
    (('subject', 'condition', 'channel', 'scale'), 24)
    """
    study = open_study(
        study, by=by or None, trial_length=positive(trial_length, "The trial length", "seconds")
    )
    subjects = study.select(subject)
    settings = Settings(reference, channels, band, filter_order, notch, reject, scale_range)
    return gather(study, subjects, settings.resolve(study))


def gather(study: Study, subjects: tuple[str, ...], resolved: Settings) -> Results:
    """`load`, once the study is open, the subjects are selected and the settings are resolved."""
    if study.fetch and (needed := [name for name in subjects if needs_files(study, name, resolved)]):
        study.fetch(needed)
    parts = {name: features_of(study, name, resolved) for name in subjects}

    ledger = pd.DataFrame(
        [[name, *row] for name, part in parts.items() for row in json.loads(part.attrs["ledger"])],
        columns=["subject", *_LEDGER],
    )
    kept = ledger[ledger.left_out == ""]
    present = [name for name in study.conditions if name in set(kept.condition)]
    F = xr.concat([part.mean_F for part in parts.values()], "subject").assign_coords(subject=list(subjects))
    F = F.sel(condition=present).rename("F")

    quality_rows, warnings = [], []
    for name, part in parts.items():
        if "quality" in part:
            rows, texts = judge(part, resolved)
            quality_rows += rows
            warnings += [(name, text, 1) for text in texts]
    quality = table(quality_rows)
    duplicates = find_duplicates(parts)
    warnings = _of_duplicates(duplicates) + warnings
    notes = [(name, *note) for name, part in parts.items() for note in _notes(part, study, resolved).items()]
    record = make_record(study, resolved, parts, quality, duplicates)
    return Results(
        study,
        resolved,
        subjects,
        F=with_record(described(F, study), record),
        trials=described(_joined_trials(study, list(parts.values()), kept), study),
        ledger=ledger,
        notes=pd.DataFrame(warnings + notes, columns=_NOTES),
        example=described(_example(study, subjects[0], parts[subjects[0]]), study),
        inputs={name: part.attrs["input"] for name, part in parts.items()},
        quality=quality,
        warnings=pd.DataFrame(warnings, columns=_NOTES),
        made_with={name: made_with(part) for name, part in parts.items()},
    )


def _joined_trials(study: Study, parts: list[xr.Dataset], kept: pd.DataFrame) -> xr.Dataset:
    """All subjects' trials, labelled from the rows of the ledger that were ``kept``."""
    names = [name for name in ("F", *MOMENTS, "band_amplitude") if all(name in part for part in parts)]
    trials = xr.concat([part[names] for part in parts], "trial", combine_attrs="override")
    labels = {name: ("trial", np.array(kept[name].tolist())) for name in kept.columns.drop("left_out")}
    trials = trials.drop_attrs(deep=False).assign_coords(labels)
    if all("characters" in part for part in parts):
        trials.coords["characters"] = ("trial", np.concatenate([part.characters for part in parts]))
    if study.split:
        base, level = np.array([study.split[name] for name in kept.condition]).T
        trials = trials.assign_coords(base_condition=("trial", base), level=("trial", level))
    if "recorded_channel" in trials.dims:
        trials = trials.assign_coords(recorded_channel=list(study.channels))
    return trials


def _example(study: Study, subject: str, features: xr.Dataset) -> xr.DataArray:
    coords: dict[str, Any] = {
        "channel": list(study.channels),
        "time": np.arange(features.sizes["time"]) / study.sfreq,
    }
    for row, name in enumerate(json.loads(features.attrs.get("off_scalp", "[]"))):
        coords[name] = "time", features.example_off_scalp.values[row]  # an ear that is the reference
    return xr.DataArray(
        features.example.values,
        coords,
        ("channel", "time"),
        attrs={"units": "µV", "subject": subject, "condition": features.attrs["example_condition"]},
    )


def _of_duplicates(pairs: list[tuple[Source, Source]]) -> list[tuple[str, str, int]]:
    """A warning for each subject of each pair."""
    warnings = []
    for first, second in pairs:
        text = f"The same recording appears twice: as {first}, and as {second}. Leave one of them out."
        warnings += [(subject, text, 1) for subject in dict.fromkeys([first.subject, second.subject])]
    return warnings


def _notes(features: xr.Dataset, study: Study, settings: Settings) -> Counter[str]:
    notes = Counter(json.loads(features.attrs["notes"]))
    gaps = np.isnan(features["sd"].values).sum(axis=0)
    for channel, count in zip(settings.channels, gaps.tolist(), strict=True):
        if count and channel == settings.reference:
            notes[f"{channel} is the reference, so it has no signal of its own and is left out."] = 1
        elif count:
            notes[f"{channel} has no usable signal in a trial, and is left out of it."] = count
    if settings.scale_range and (short := sum(fate.left_out == TOO_SHORT for fate in _ledger_of(features))):
        notes[f"A trial under {settings.shortest_trial:g} s is too short for the largest scale."] = short
    if why := why_not_average(study).rstrip("."):
        if settings.reference in ("recorded", study.reference):
            notes[f"The files' own reference is kept: {why}."] = 1
        elif study.keep_reference:
            notes[f"Referenced to {settings.reference} as asked, though this is not advised: {why}."] = 1
    if study.approximation:
        notes[f"{study.approximation}. Without a time series, hum and outlying trials are not measured."] = 1
    elif "quality" not in features:
        notes[_NOT_MEASURED] = 1
    return notes


def mean_moments(results: Results) -> xr.Dataset:
    """Each moment's mean over trials: (subject, condition, channel), NaN where there is no trial."""
    trials = results.trials
    keys = [trials.subject.values, trials.condition.values]
    means = xr.Dataset()
    for name, units in MOMENTS.items():
        by_cell = trials[name].to_pandas().groupby(keys).mean().rename_axis(["subject", "condition"])
        values = by_cell.stack().to_xarray().reindex_like(results.F)
        means[name] = values.assign_attrs(units=units, long_name=_TITLES.get(name, name))
    return with_record(described(means, results.study), record_of(results.F))
