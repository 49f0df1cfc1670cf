"""The sampling rate and the gaps of a recording, from counters and from time stamps that come in bursts.

Every threshold here is a judgement, since no standard says how a headset stamps or counts its samples.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

USUAL_RATES = (125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1600, 2000, 2048)
MIN_GAP_SECONDS = 0.1  # wireless headsets jitter by nearly as much
_SLOWEST_WHOLE = 20  # Hz; slower tables hold band powers, at rates such as 0.5 Hz
_ROUNDING = 0.001  # s, as of stamps that are written to the millisecond
_CLOCK_ERROR = 0.001  # a judgement: a device's clock is nearer than this to the rate that it was set to
_FEWEST_TICKS = 5
_FEWEST_ROWS = 16
_UNIX_TIME_FROM, _UNIX_TIME_TO = 9e8, 4e9  # s: from 1998 to 2096
_SECONDS_IN_A_DAY = 86400
_TIME_OF_DAY = r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d+)(?:[.,:](?P<fraction>\d+))?"
_UNITS = {
    1e-9: r"ns|nano\w*",
    1e-6: r"[uµμ]s|micros\w*",
    1e-3: r"ms|msecs?|millis\w*",
    1.0: r"s|secs?|seconds?",
}


@dataclass(frozen=True)
class Clock:
    """What time stamps show.

    ``gaps`` holds the first row after each gap, and the seconds lost in it; ``skips`` counts shorter ones.
    ``start`` is the time of the first row in s.
    """

    sfreq: float
    measured: float
    gaps: list[tuple[int, float]]
    skips: int
    unit_known: bool
    start: float = 0.0


def read_clock(stamps: pd.Series, name: str, expected: float | None) -> Clock | None:
    """Read a column of numbers or times of day. None if it does not advance, or may be a mere counter.

    ``expected`` is the rate in Hz that is stated elsewhere; it only serves to settle the unit.
    """
    unit: float | None
    if pd.api.types.is_numeric_dtype(stamps):
        times = stamps.to_numpy(float)
        unit = _unit(times, name)
    else:
        times, unit = _time_of_day(stamps), 1.0
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 3:
        return None
    start = times[known[0]]
    times = np.interp(np.arange(len(times)), known, times[known] - start)
    if len(again := restarts(times)):  # as with each epoch; the rate is that between them
        steps = np.diff(times)
        steps[again - 1] = np.median(np.delete(steps, again - 1))
        times = np.append(0, np.cumsum(steps))
    # Over many rows bursts even out, and the median passes over the few spans that hold a gap.
    if (ticks := int(np.count_nonzero(np.diff(times)))) < _FEWEST_TICKS:
        return None
    span = max(1, min(len(times) // 4, max(512, 8 * len(times) // ticks)))
    step = float(np.median(times[span:] - times[:-span])) / span
    if not step > 0:
        return None
    unit_known = unit is not None
    if unit is None:
        fitting = [unit for unit in _UNITS if expected and 0.8 < step * unit * expected < 1.25]
        if not fitting and abs(step - 1) < 0.01 and not (times % 1).any():
            return None
        unit = fitting[0] if fitting else _guessed_unit(step)
    times, step = times * unit, step * unit

    for _ in range(2):  # a better step places the gaps better
        gaps = _gaps(times, step)
        step = _step(times, [row for row, _ in gaps], step)
    measured = 1 / step
    # On an even clock, small losses lower the mean rate but leave the usual step as it is.
    steps = np.delete(np.diff(times), [row - 1 for row, _ in gaps])
    long = steps > 1.6 * np.median(steps)
    candidates, skips = [measured], 0
    if long.mean() < 0.05 and steps.min() > 0.4 * np.median(steps) > 0:
        candidates, skips = [1 / steps[~long].mean(), measured], int(long.sum())
    sfreq = _nominal_rate(candidates, times)
    gaps = sorted((dict.fromkeys(again.tolist(), 0.0) | dict(gaps)).items())
    return Clock(float(sfreq), measured, gaps, skips, unit_known, float(start * unit))


def _guessed_unit(step: float) -> float:
    """The seconds in one unit of a clock that advances by ``step`` from row to row."""
    if step < 1.5:  # a step of about 1 could also be in ms. As 1 Hz it is refused, and not misread
        return 1.0
    if 2500 < step < 9000:  # as µs, about 110 to 400 Hz
        return 1e-6
    return 1e-3


def _nominal_rate(measured: list[float], times: np.ndarray) -> float:
    """The rate in Hz that a device was set to, from those ``measured``, the likeliest first."""
    rate = measured[-1]
    if rate < _SLOWEST_WHOLE:
        return float(f"{rate:.2g}")
    usual = [known for value in measured for known in USUAL_RATES if abs(value / known - 1) < 0.01]
    whole = usual[0] if usual else round(rate)
    # Stamps that were computed lie on a line, but for rounding. They can show a rate such as 173.61 Hz.
    line = np.linspace(times[0], times[-1], len(times))
    drift = abs(times[-1] - times[0] - (len(times) - 1) / whole)
    if np.abs(times - line).max() <= _ROUNDING < drift / 2 and abs(rate / whole - 1) > _CLOCK_ERROR:
        return round((len(times) - 1) / (times[-1] - times[0]), 2)
    return whole


def restarts(times: np.ndarray) -> np.ndarray:
    """The rows where a clock that has run for a while goes back to its first value, or before it."""
    back = np.flatnonzero((np.diff(times) < 0) & (times[1:] <= times[0])) + 1
    return back[np.diff(back, prepend=0) > _FEWEST_ROWS]


def read_counter(counts: np.ndarray, sfreq: float) -> list[tuple[int, int]] | None:
    """The first row after each jump of a counter of samples, and the samples lost there.

    0 are lost where it starts again. None if ``counts`` is no such counter.
    """
    rows = np.flatnonzero(np.isfinite(counts))
    counts = counts[rows]
    steps = np.diff(counts)
    if len(steps) < _FEWEST_ROWS or (counts % 1).any() or not (steps > 0).any():
        return None
    usual = np.median(steps[steps > 0])
    if np.mean((steps == usual) | (steps == 0)) < 0.9 or np.mean(steps == 0) > 0.97:
        return None
    per_row = usual * np.mean(steps != 0) if np.mean(steps == 0) > 0.3 else usual  # it may count packets
    period = np.ptp(counts) + usual
    # A small counter starts again when it is full, or each second.
    wraps = (steps < 0).any() and (period <= 257 or period in (sfreq, 1000, 1024, 2**12, 2**15, 2**16, 2**24))
    ahead = (np.where(steps < 0, steps + period, steps) if wraps else steps) - usual * np.diff(rows)
    odd = np.flatnonzero((steps != 0) & (ahead != 0))
    # Some counters leap in every round, or give one value of it to the battery.
    leaps = Counter(zip(counts[odd], counts[odd + 1], strict=True))
    values, times_seen = np.unique(counts[:-1][steps != 0], return_counts=True)
    jumps = []
    for place in odd:
        rounds = times_seen[np.searchsorted(values, counts[place])]
        is_regular_leap = wraps and leaps[counts[place], counts[place + 1]] > max(1, rounds / 2)
        if (ahead[place] > 0 or steps[place] < -usual) and not is_regular_leap:
            jumps.append((int(rows[place + 1]), max(0, round(ahead[place] / per_row))))
    return jumps


def _unit(times: np.ndarray, name: str) -> float | None:
    """Seconds in one unit: from the size of a Unix time, or from the column's name."""
    size = np.nanmax(times, initial=0)
    dated = [unit for unit in _UNITS if _UNIX_TIME_FROM < size * unit < _UNIX_TIME_TO]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    named = [unit for unit, text in _UNITS.items() if re.search(rf"(?<![a-z])({text})(?![a-z])", words)]
    return next(iter(named + dated), None)


def _time_of_day(stamps: pd.Series) -> np.ndarray:
    """Seconds, counted on through midnight. Dates are not read, so 01/02 need not be understood."""
    codes, distinct = pd.factorize(stamps)
    parts = pd.Series(distinct, dtype=object).astype(str).str.extract(_TIME_OF_DAY)
    hours, minutes, seconds = (parts[name].astype(float) for name in ("hours", "minutes", "seconds"))
    seconds[hours.isna() & parts["fraction"].isna()] = np.nan  # 09:30 is too coarse, whatever it means
    fraction = ("0." + parts["fraction"].fillna("0").astype(str)).astype(float)
    times = np.append(hours.fillna(0) * 3600 + minutes * 60 + seconds + fraction, np.nan)[codes]
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=_SECONDS_IN_A_DAY)
    return times


def _gaps(times: np.ndarray, step: float) -> list[tuple[int, float]]:
    """A pause is a gap if the rows never catch up with the clock. So is a clock that starts again."""
    lag = times - step * np.arange(len(times))
    pauses = np.diff(lag)
    gaps = []
    for row in np.flatnonzero((pauses > MIN_GAP_SECONDS) | (pauses < -1 - step)) + 1:
        pause = pauses[row - 1]
        width = int(min((1 + abs(pause)) / step, len(times))) + 1
        before, after = lag[max(0, row - width) : row], lag[row : row + width]
        lost = min(after.min() - before.min(), after.max() - before.max())
        if pause < 0:
            gaps.append((int(row), 0.0))
        elif lost > max(MIN_GAP_SECONDS, pause / 2):
            gaps.append((int(row), float(min(lost, pause))))
    return gaps


def _step(times: np.ndarray, breaks: list[int], rough: float) -> float:
    """Seconds per row: one least-squares slope for all unbroken parts."""
    squares = products = 0.0
    for part in np.split(times, breaks):
        rows = np.arange(len(part)) - (len(part) - 1) / 2
        # Rows that were held up are moved back to about the latest time at which they can have been sampled.
        ramp = 0.9 * rough * rows
        part = np.minimum.accumulate((part - ramp)[::-1])[::-1] + ramp
        squares += float(rows @ rows)
        products += float(rows @ (part - part[0]))
    return products / squares if products > 0 else rough
