"""Mains hum and outlying trials: measured in every trial, and judged for each file and channel.

The measures are cached and the judgement is not, so a limit can change without remaking any entry.
"""

import json
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis.preprocess import power_gain
from zucolib.analysis.settings import Settings
from zucolib.formats.names import some

MAINS = (50, 60)  # Hz
MEASURES = 1 + 2 * len(MAINS)  # the columns of `_span_and_hum`
_SPAN = 0  # the first of them

# These limits are judgements.
HUM_SHARE = 0.2  # of a channel's analysed power, above which hum is warned of
OUTLYING = 5  # times the span of the median trial
RAISED = 0.25  # outlying trials are warned of if they raise a channel's mean F by this share,
IMPLAUSIBLE = 1000  # or span more µV than this, which no scalp EEG does
COLUMNS = {
    "subject": str, "file": str, "condition": str, "channel": str, "trials": int,
    "hum_hz": float, "hum_rms": float, "hum_share": float,
    "median_span": float, "largest_span": float, "outlying": int, "outlying_effect": float, "rejected": int,
}  # fmt: skip
_FEWEST_TRIALS = 3  # whose median can show one of them to be odd
_LINE, _FLANKS = np.array([-1, 0, 1]), np.array([-4, -3, 3, 4])  # bins that a Hann window fills, and spares
_AT_ONCE = 2**18  # samples, so that a long trial is never copied whole


def hum_power(x: np.ndarray, sfreq: float, settings: Settings) -> np.ndarray:
    """The power of hum in one unfiltered trial, (channel, time) in µV.

    Hum is what stands above the neighbouring frequencies at the mains frequency and its multiples, in the
    mean spectrum of 1 s Hann windows. Chance can make it negative.

    Returns
    -------
    numpy.ndarray
        (2, channel, mains) in µV²: as it is, and what the filters will leave of it. NaN if the rate is too
        low or the trial too short to tell.
    """
    from scipy.fft import rfft

    length = min(x.shape[1], round(sfreq))
    window, weights, measurable = _design(length, sfreq, settings)
    windows = x[:, : x.shape[1] // length * length].reshape(len(x), -1, length)
    power = np.zeros((len(x), length // 2 + 1))
    step = max(_AT_ONCE // (len(x) * length), 1)
    for start in range(0, windows.shape[1], step):
        spectra = rfft(windows[:, start : start + step] * window)
        power += (spectra.real**2 + spectra.imag**2).sum(axis=1)
    return np.where(measurable, power @ weights / windows.shape[1], np.nan)


@lru_cache
def _design(length: int, sfreq: float, settings: Settings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A window that scales spectra to µV² a bin, weights (2, bin, mains), and which mains they can show."""
    window = np.hanning(length + 1)[:-1]
    weights = np.zeros((2, length // 2 + 1, len(MAINS)))
    resolves_mains = length >= sfreq / 4  # bins of at most 4 Hz
    for column, mains in enumerate(MAINS if resolves_mains else ()):
        lines = np.arange(mains, sfreq / 2, mains)
        for hz, gain in zip(lines, power_gain(lines, sfreq, settings), strict=True):
            centre = round(hz * length / sfreq)
            if centre + 1 < length / 2:
                flanks = (centre + _FLANKS)[centre + _FLANKS < length / 2]
                weights[:, centre + _LINE, column] += [[1], [gain]]
                weights[:, flanks, column] -= np.array([[1], [gain]]) * len(_LINE) / len(flanks)
    return window * np.sqrt(2 / (length * window @ window)), weights, weights[0].any(axis=0)


def _span_and_hum(x: np.ndarray, hum: np.ndarray) -> np.ndarray:
    """One preprocessed trial's (channel, measure), from its `hum_power`.

    The measures are the span in µV, each mains' power in µV², and each one's share of the trial's variance.
    """
    variance = np.einsum("ct,ct->c", x, x) / x.shape[1] - x.mean(axis=1) ** 2
    unfiltered, filtered = hum
    share = filtered / np.where(variance > 0, variance, np.nan)[:, None]
    return np.column_stack([np.ptp(x, axis=1), unfiltered, share.clip(-1, 1)])


def judge(features: xr.Dataset, settings: Settings) -> tuple[list[tuple[Any, ...]], list[str]]:
    """One subject's rows of `Results.quality`, and the warnings that they call for."""
    files, conditions, kept = map(np.array, zip(*json.loads(features.attrs["measured"]), strict=True))
    values = features["quality"].values.astype(float)
    span = values[..., _SPAN]  # (trial, channel)
    power, share = np.split(values[..., _SPAN + 1 :], 2, axis=-1)  # of hum: (trial, channel, mains)
    kept_span = np.where(kept[:, None], span, np.nan)
    level = np.full_like(span, np.nan)
    level[kept] = features.F.values.mean(axis=-1)
    channels = np.array(settings.channels)

    rows, warnings = [], []
    for file, condition in dict.fromkeys(zip(files.tolist(), conditions.tolist(), strict=True)):
        own = (files == file) & (conditions == condition)
        hz, rms, hum_share = _hum(power[own], share[own])
        median, largest = _median(kept_span[own]), np.fmax.reduce(kept_span[own])
        peers = own if (own & kept).sum() >= _FEWEST_TRIALS else kept
        usual = _median(kept_span[peers])
        outlying = own[:, None] & (kept_span > OUTLYING * usual)
        raised = _mean(level[peers]) / _mean(np.where(outlying, np.nan, level)[peers]) - 1
        measured = np.isfinite(span[own]).sum(axis=0)
        rejected = (span[own] > (settings.reject or np.inf)).sum(axis=0)
        columns = rms, hum_share, median, largest, outlying.sum(axis=0), raised, rejected  # as in COLUMNS
        for channel, trials, *rest in zip(settings.channels, measured, *columns, strict=True):
            if trials:
                rows.append((features.attrs["subject"], file, condition, channel, trials, hz, *rest))
        serious = outlying & ((raised > RAISED) | (kept_span > IMPLAUSIBLE))
        found = [
            *_of_hum(channels, hz, hum_share, settings),
            *_of_outliers(channels, kept_span[kept], own[kept], serious[kept], usual, raised),
            *_of_size(channels, np.where(hum_share > HUM_SHARE, np.nan, median)),
        ]
        where = f"{file}, condition {condition}" if file else f"Condition {condition}"
        warnings += [f"{where}: {text}" for text in found]
    return rows, warnings


def table(rows: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
    """`Results.quality` from the rows of `judge`."""
    return pd.DataFrame(list(rows), columns=list(COLUMNS)).astype(COLUMNS)


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, skipping NaN. Of two middle values it is the lower, which no outlier raises."""
    middle = (np.maximum(np.isfinite(values).sum(axis=0), 1) - 1) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle[None], axis=0)[0]


def _mean(values: np.ndarray) -> np.ndarray:
    """Along the first axis, skipping NaN, without a warning where nothing is left."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


def _hum(power: np.ndarray, share: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """From (trial, channel, mains): the mains frequency, and each channel's RMS and share of power."""
    rms = np.sqrt(_median(power).clip(0))
    hum_share = _mean(share).clip(0)
    # Hum that reaches the results comes before stronger hum that the filters remove.
    strength = np.fmax.reduce(hum_share if (hum_share > HUM_SHARE).any() else rms)
    if np.isnan(strength).all():
        return np.nan, rms[:, 0], hum_share[:, 0]
    best = np.nanargmax(strength)
    return MAINS[best], rms[:, best], hum_share[:, best]


def _worst_first(channels: np.ndarray, values: np.ndarray, limit: float) -> str:
    return some([channels[index] for index in np.argsort(-values) if values[index] > limit], 4)


def _of_hum(channels: np.ndarray, hz: float, hum_share: np.ndarray, settings: Settings) -> Iterator[str]:
    if (hum_share > HUM_SHARE).any():
        instead = f", in place of {settings.notch:g}," if settings.notch else ""
        remedy = "Check the electrodes." if settings.notch == hz else f"--notch {hz}{instead} removes it."
        yield (
            f"mains hum at {hz} Hz is up to {np.nanmax(hum_share):.0%} of the analysed power, at "
            f"{_worst_first(channels, hum_share, HUM_SHARE)}. It raises F, most at short scales. {remedy}"
        )


def _of_outliers(
    channels: np.ndarray,
    span: np.ndarray,
    own: np.ndarray,
    odd: np.ndarray,
    usual: np.ndarray,
    raised: np.ndarray,
) -> Iterator[str]:
    """``span`` and ``odd`` are (trial, channel) of all the subject's trials; ``own`` marks this file's."""
    if not odd.any():
        return
    bad, largest = odd.any(axis=1), np.nanmax(span, axis=1)
    worst = np.where(odd, span, 0).max(axis=0).argmax()
    least = largest[bad].min()
    limit = _round_limit(largest[largest < least].max(initial=0), least)
    # Rejecting would then remove a whole file or condition, and perhaps the very effect that is studied.
    whole = " That leaves none of these, so first check the file's unit: the difference may also be real."
    yield (
        f"{bad.sum()} of {own.sum()} trials {'is' if bad.sum() == 1 else 'are'} outlying, with up to "
        f"{span[odd].max():.0f} µV peak to peak at {channels[worst]}, where the median trial has "
        f"{usual[worst]:.0f} µV. That raises the channel's mean F by {raised[worst]:.0%}. --reject {limit:g} "
        f"would leave out {(largest > limit).sum()} of this subject's {len(span)} trials."
        f"{whole if bad.sum() == own.sum() else ''}"
    )


def _round_limit(ordinary: float, outlying: float) -> float:
    """A round number below ``outlying``: if there is room, the first above twice ``ordinary``."""
    round_numbers = np.outer(10.0 ** np.arange(-9, 12), [1, 1.5, 2, 3, 5, 7]).ravel()
    below = round_numbers[round_numbers < outlying]
    roomy = below[below >= 2 * ordinary]
    return float(roomy[0] if ordinary and roomy.size else below[-1])


def _of_size(channels: np.ndarray, median: np.ndarray) -> Iterator[str]:
    if (median > IMPLAUSIBLE).any():
        yield (
            f"the median trial spans up to {np.nanmax(median):.0f} µV, at "
            f"{_worst_first(channels, median, IMPLAUSIBLE)}, which is too much for scalp EEG. Check the "
            "file's unit, or mark a loose electrode as bad, so that it stays out of the average."
        )
