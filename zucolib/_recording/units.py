"""Units of voltage, however they are spelt."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_PREFIXES = {
    1e-6: "p|pico",
    1e-3: "n|nano",
    # After the two signs for micro: what they become when UTF-8 or Shift JIS is read as Western, or is lost.
    1.0: "u|μ|mi[ck]ro|mc|âμ|î¼|\x83ê|\\?|\ufffd",
    1e3: "m|mill?i",  # no EEG is in megavolts, so MV is mV
    1e4: "c|centi",
    1e6: "",
    1e9: "k|kilo",
}
_LEAST_STEP, _LARGEST_STEP = 0.05, 1000.0  # µV from one sample to the next; a judgement
_VOLT = 1e6  # µV
# Judgements. No EEG steps by 10 mV or swings by 100 mV, and all EEG swings by more than 0.1 µV.
_LARGEST_STEP_IN_VOLTS = 0.01
_LEAST_SWING = 0.1
_SAMPLED = 5000  # samples of a channel, which are enough for a median


def microvolts(unit: str) -> float | None:
    """The µV in one ``unit``, such as 1000 for ``"[mv]"`` or ``"Millivolts"``; None if it is no voltage."""
    text = unit.casefold().strip("()[]{}<> \0\"'.")
    for size, prefix in _PREFIXES.items():
        if re.fullmatch(rf"({prefix})[ -]?v(olts?)?", text):
            return size
    return None


def is_likely(step: float) -> bool:
    """Whether EEG could change by ``step`` µV from one sample to the next. True if that is unknown."""
    return not (step < _LEAST_STEP or step > _LARGEST_STEP)


def typical_step(data: np.ndarray, rows: list[int] | None = None) -> float:
    """The median change from one sample to the next, where there is any: about 1 to 100 for EEG in µV."""
    every = max(1, data.shape[1] // _SAMPLED)
    chosen = slice(None) if rows is None else rows
    with np.errstate(invalid="ignore"):
        steps = np.abs(data[chosen, 1::every] - data[chosen, :-1:every])
    return _median_above_zero(steps)


def _typical_swing(data: np.ndarray, rows: list[int]) -> float:
    """The median difference between samples that lie far apart, which no smoothing makes small."""
    every = max(1, data.shape[1] // _SAMPLED)
    sampled = data[rows, ::every]
    with np.errstate(invalid="ignore"):
        return _median_above_zero(np.abs(sampled - sampled[:, ::-1]))


def _median_above_zero(values: np.ndarray) -> float:
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.median(values)) if values.size else np.nan


class Unit(NamedTuple):
    """What is known of one channel's unit."""

    stated: str = "V"  # by the file
    applied: float = 1.0  # the volts that MNE took one such unit for
    listed: str = ""  # by channels.tsv


def microvolt_factors(data: np.ndarray, units: Sequence[Unit], notes: list[str]) -> np.ndarray:
    """For each row of ``data``, as MNE gives it, the factor that makes µV of it."""
    factors = np.empty(len(units))
    for unit in dict.fromkeys(units):
        rows = [row for row, own in enumerate(units) if own == unit]
        said: list[str] = []
        factor = _size(data, rows, unit, said) / unit.applied
        factors[rows] = _VOLT if np.isclose(factor, _VOLT) else factor
        notes += [note for note in said if note not in notes]
    return factors


def _size(data: np.ndarray, rows: list[int], unit: Unit, notes: list[str]) -> float:
    """The µV in one of the file's numbers. Its own unit holds; where it has none, the listed one."""

    def swing() -> float:
        return _typical_swing(data, rows) / unit.applied

    step = typical_step(data, rows) / unit.applied
    size, listed = microvolts(unit.stated), microvolts(unit.listed)
    if size and listed and listed not in (size, _VOLT):  # programs list volts whatever the file holds
        notes.append(
            f"The file's own unit, {unit.stated}, is used, and not the {unit.listed} of channels.tsv."
        )
    if not size and listed and (is_likely(step * listed) or not is_likely(step)):
        size = listed

    if not size and unit.applied == 1:
        stated = f"the unit {unit.stated!r}, which is no voltage" if unit.stated else "no unit"
        size, taken = (1.0, "microvolts") if step > _LARGEST_STEP_IN_VOLTS else (_VOLT, "volts")
        notes.append(f"The file states {stated}. By their size, its values are taken to be {taken}.")
    elif size == _VOLT and step > _LARGEST_STEP_IN_VOLTS and swing() > _LEAST_SWING:
        size = 1.0
        notes.append("The values are far too large for volts, so they are taken to be microvolts.")
    size = size or unit.applied * _VOLT

    if not is_likely(step * size):
        is_only_smooth = step * size < 1 and swing() * size > _LEAST_SWING
        if not is_only_smooth:
            notes.append(
                f"The values change by about {step * size:.2g} µV a sample, which is unlike EEG. "
                "Check their unit."
            )
    return size
