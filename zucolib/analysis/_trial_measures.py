"""The measures that give one number for each trial and channel: ours by name, and a user's function."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from zucolib import fractal
from zucolib.analysis._notes import collected
from zucolib.analysis.features import _batches, _channel_groups, _Fate
from zucolib.analysis.preprocess import filtered, referenced
from zucolib.analysis.settings import Settings, is_absent
from zucolib.errors import UserError
from zucolib.formats import on_disk
from zucolib.fractal.analyse import dfa
from zucolib.studies import Recording, Study, Trial

_SHORTEST_WINDOW = 16  # samples, as in zucolib.dfa: shorter windows read too high
_WIDTH_SCALES = 10  # as in Avramidis et al. (2021), like the moments from -5 to 5
_WIDTH_MOMENTS = 11
_WIDTH_WINDOWS = 4  # that a trial holds of the longest scale, as Kantelhardt et al. (2002) advise


def _higuchi(x: xr.DataArray, sfreq: float, options: dict[str, Any]) -> xr.DataArray:
    return fractal.higuchi(x, options["kmax"])


def _dfa(x: xr.DataArray, sfreq: float, options: dict[str, Any]) -> xr.DataArray:
    return dfa(x, sfreq, fit=(options["from"], options["to"]), order=options["order"]).exponent


def _width(x: xr.DataArray, sfreq: float, options: dict[str, Any]) -> xr.DataArray:
    shortest = options["from"] * sfreq if options["from"] else _SHORTEST_WINDOW
    longest = options["to"] * sfreq if options["to"] else x.sizes["time"] // _WIDTH_WINDOWS
    if longest <= shortest:
        raise UserError(
            f"The windows would run from {shortest:g} to {longest:g} samples. Choose them in s, as in "
            "width:from=0.05,to=1."
        )
    scales = fractal.log_scales(shortest, longest, _WIDTH_SCALES)
    q = np.linspace(-options["q"], options["q"], _WIDTH_MOMENTS)
    alpha = fractal.mfdfa(x, scales, q, order=options["order"]).alpha
    return alpha.max("q", skipna=False) - alpha.min("q", skipna=False)


def _describe_higuchi(options: dict[str, Any]) -> str:
    return f"Higuchi's fractal dimension (Higuchi, 1988), with lags of up to {options['kmax']} samples"


def _describe_dfa(options: dict[str, Any]) -> str:
    windows = _windows_in_words(options, "a tenth", " (fewer in a very short trial)")
    return f"the exponent of DFA of order {options['order']} (Peng et al., 1994), fitted over {windows}"


def _describe_width(options: dict[str, Any]) -> str:
    return (
        f"the width of the singularity spectrum from multifractal DFA of order {options['order']} "
        f"(Kantelhardt et al., 2002), with {_WIDTH_MOMENTS} moments q from −{options['q']:g} to "
        f"{options['q']:g} and {_WIDTH_SCALES} lengths of {_windows_in_words(options, 'a quarter')}"
    )


def _windows_in_words(options: dict[str, Any], share: str, exception: str = "") -> str:
    start = f"{options['from']:g} s" if options["from"] else f"{_SHORTEST_WINDOW} samples{exception}"
    end = f"{options['to']:g} s" if options["to"] else f"{share} of the trial"
    return f"windows from {start} to {end}"


@dataclass(frozen=True)
class _Named:
    """A measure that has a name. An option whose default is an int takes only whole numbers."""

    title: str
    compute: Callable[[xr.DataArray, float, dict[str, Any]], xr.DataArray]
    describe: Callable[[dict[str, Any]], str]
    defaults: dict[str, Any]
    depends_on_length: bool = True


# To change what one of these computes, raise the version of "measure" in `cache.COMPUTATIONS`.
NAMED = {
    "higuchi": _Named("Higuchi's dimension", _higuchi, _describe_higuchi, {"kmax": 10}, False),
    "width": _Named(
        "multifractal width", _width, _describe_width, {"from": None, "to": None, "q": 5.0, "order": 1}
    ),
    "dfa": _Named("DFA exponent of the signal", _dfa, _describe_dfa, {"from": None, "to": None, "order": 1}),
}
_LEAST = {"kmax": 2, "order": 1}


@dataclass(frozen=True)
class Measure:
    """A named measure with all its options, or a user's function. Tables call it by its ``label``."""

    label: str
    name: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    function: Callable[[np.ndarray, float], Any] | None = None

    @property
    def title(self) -> str:
        """Its name in words, with any options that were given."""
        if not self.name:
            return self.label
        given = self.label.partition(":")[2]
        return f"{NAMED[self.name].title} ({given})" if given else NAMED[self.name].title

    @property
    def description(self) -> str:
        """What was computed, for a methods paragraph."""
        return NAMED[self.name].describe(self.options) if self.name else f"our own measure, {self.label}"

    @property
    def depends_on_length(self) -> bool:
        """Whether a trial's length moves the value. A user's function is assumed to."""
        return NAMED[self.name].depends_on_length if self.name else True


def parse_measure(what: Any) -> Measure:
    """A measure from a function, or from text such as "higuchi:kmax=8"."""
    if callable(what):
        name = getattr(what, "__name__", "")
        return Measure(name if name.isidentifier() else "own_measure", function=what)
    name, _, text = what.partition(":") if isinstance(what, str) else ("", "", "")
    name = name.strip().casefold()
    if name not in NAMED:
        raise UserError(
            f"{what!r} is no measure. Choose from {', '.join(NAMED)}, or in Python give a function f(x, "
            "sfreq)."
        )
    given = dict(_parse_option(name, part) for part in text.split(",") if part.strip())
    options = NAMED[name].defaults | given
    if options.get("from") and options.get("to") and options["from"] >= options["to"]:
        raise UserError(f"In {what!r}, 'from' must be below 'to'. They are window lengths in seconds.")
    words = ",".join(f"{key}={value:g}" for key, value in given.items())
    return Measure(f"{name}:{words}" if words else name, name, options)


def _parse_option(name: str, text: str) -> tuple[str, float]:
    defaults = NAMED[name].defaults
    key, _, value = (word.strip() for word in text.partition("="))
    if key not in defaults:
        raise UserError(
            f"The measure {name} has no option {key!r}. It takes {', '.join(defaults)}, written as in "
            "higuchi:kmax=8."
        )
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if isinstance(defaults[key], int):
        if not number.is_integer() or number < _LEAST[key]:
            raise UserError(f"{key} of {name} must be a whole number from {_LEAST[key]}, not {value!r}.")
        return key, int(number)
    if not 0 < number < math.inf:
        raise UserError(f"'{key}' of {name} must be a number above 0, not {value!r}.")
    return key, number


def parse_measures(asked: Any) -> tuple[Measure, ...]:
    """Measures from None, one, a list, or text such as "higuchi:kmax=8,width". Each gets its own label."""
    measures: dict[str, Measure] = {}
    for item in asked if isinstance(asked, list | tuple) else [asked]:
        if is_absent(item):
            continue
        for measure in map(parse_measure, _split(item) if isinstance(item, str) else [item]):
            label, number = measure.label, 1
            while measure.function and (label in measures or label in NAMED or label == "exponent"):
                number += 1
                label = f"{measure.label}_{number}"
            measures[label] = Measure(label, measure.name, measure.options, measure.function)
    return tuple(measures.values())


def _split(text: str) -> list[str]:
    """Commas part both measures and a measure's options."""
    parts: list[str] = []
    for word in text.split(","):
        if parts and "=" in word and ":" not in word:
            parts[-1] += f",{word}"
        else:
            parts.append(word)
    return parts


class MeasureCollector:
    """Makes one subject's entry for each measure from the recordings, which it is given one at a time."""

    def __init__(self, study: Study, subject: str, settings: Settings, measures: Sequence[Measure]) -> None:
        self.study, self.subject, self.settings, self.measures = study, subject, settings, measures
        self.values: dict[str, list[np.ndarray]] = defaultdict(list)  # (trial, channel) of each recording
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.trials_so_far = 0

    def needs_signal(self, ledger: Sequence[_Fate]) -> bool:
        """Whether the files are worth reading: always, as a subject has at least one trial."""
        return True

    def add(self, recording: Recording, left_out: Sequence[str]) -> None:
        """Measure a recording's kept trials. ``left_out`` holds each trial's fate in the analysis."""
        trials, names = [], []
        for trial, reason in zip(recording.trials, left_out, strict=True):
            self.trials_so_far += 1
            if not reason:
                source = f"{trial.condition}, {recording.file}" if recording.file else trial.condition
                trials.append(trial)
                names.append(f"subject {self.subject}, trial {self.trials_so_far} ({source})")
        if not trials:
            return

        channels, samples = len(self.settings.channels), recording.data.shape[1]
        named = [measure for measure in self.measures if measure.name]
        own = [measure for measure in self.measures if measure.function]
        for measure in self.measures:
            self.values[measure.label].append(np.full((len(trials), channels), np.nan))
        # A user's function takes all channels at once, which a long recording has to keep on disk.
        whole = on_disk.empty(channels, samples if own else 0)
        for rows, clean in self._preprocessed(recording):
            for measure in named:
                self.values[measure.label][-1][:, rows] = self._named(measure, clean, rows, trials)
            if own:
                whole[rows] = clean
        for measure in own:
            for place, (trial, name) in enumerate(zip(trials, names, strict=True)):
                x = np.array(whole[:, trial.start : trial.stop])
                self.values[measure.label][-1][place] = self._own(measure, x, name)

    def _preprocessed(self, recording: Recording) -> Iterator[tuple[slice, np.ndarray]]:
        first = 0
        for group in _channel_groups(self.settings, 2 * recording.data.shape[1]):
            clean = filtered(referenced(recording.data, self.study, group), self.study.sfreq, group)
            yield slice(first, first + len(clean)), clean
            first += len(clean)

    def _named(self, measure: Measure, clean: np.ndarray, rows: slice, trials: list[Trial]) -> np.ndarray:
        """(trial, channel) of a named measure, with equally long trials measured in one call."""
        values = np.full((len(trials), len(clean)), np.nan)
        live = np.flatnonzero(np.isfinite(clean[:, 0]))
        if not live.size:
            return values
        channels = np.array(self.settings.channels[rows])[live]
        for batch in _batches(trials, len(live)):
            signals = np.stack([clean[live, trials[place].start : trials[place].stop] for place in batch])
            x = xr.DataArray(signals, {"channel": channels}, ("trial", "channel", "time"))
            with collected() as notes:
                try:
                    found = NAMED[measure.name].compute(x, self.study.sfreq, measure.options)
                    values[np.ix_(np.array(batch), live)] = found.values
                except UserError as error:  # these trials are too short for the options; others may not be
                    self.notes[measure.label].append(f"No value for some trials. {error}")
            self.notes[measure.label] += map(_without_series, notes)
        return values

    def _own(self, measure: Measure, x: np.ndarray, trial: str) -> np.ndarray:
        """(channel,) of a user's function, for one trial."""
        assert measure.function is not None
        channels, unusable = len(x), np.isnan(x[:, 0])
        try:
            answer = measure.function(x, self.study.sfreq)
        except Exception as error:
            hint = " An unusable channel is a row of NaN, and this trial has one." if unusable.any() else ""
            raise UserError(
                f"{measure.label} failed on {trial}: {type(error).__name__}: {error}.{hint}"
            ) from error
        rule = f"It must give one real number for each of the {channels} channels."
        try:
            values = np.asarray(answer)
        except ValueError:  # parts of unequal lengths
            values = np.array(None)
        if values.dtype.kind not in "fiub":
            raise UserError(f"{measure.label} gave {answer!r:.60} for {trial}. {rule}")
        if values.shape != (channels,):
            raise UserError(f"{measure.label} gave the shape {values.shape} for {trial}. {rule}")
        return np.where(unusable, np.nan, values)

    def entries(self) -> list[xr.Dataset]:
        """For each measure, the ``value`` (trial, channel) of the kept trials."""
        return [
            xr.Dataset(
                {"value": (("trial", "channel"), np.concatenate(self.values[measure.label]))},
                attrs={"notes": json.dumps(list(dict.fromkeys(self.notes[measure.label])))},
            )
            for measure in self.measures
        ]


def _without_series(warning: str) -> str:
    """A warning without its list of series, whose numbers count within a batch and mean nothing outside."""
    return re.sub(r"\d+ of \d+ series \(.*?\):", "some trials:", warning)
