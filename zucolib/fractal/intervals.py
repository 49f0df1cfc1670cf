"""A confidence interval for the DFA exponent, calibrated on exact fractional noise and motion."""

from typing import Any

import numpy as np
import xarray as xr

from zucolib.fractal._checks import between, whole
from zucolib.fractal._inputs import as_batch
from zucolib.fractal._time import Axis
from zucolib.fractal.dfa import fluctuation
from zucolib.fractal.exponents import dfa_exponent, slope
from zucolib.fractal.signals import fbm, fgn
from zucolib.fractal.surrogates import Seed

# Sampled motion rougher than about 1.25 reads so low that it passes for noise, so only one of the two
# can be allowed for at a time.
ANY_EXPONENT = np.array([0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 0.98, 1.25, 1.4, 1.6, 1.8, 1.95])
MOTION_ONLY = np.array([1.01, 1.03, 1.06, 1.1, 1.15, 1.25, 1.4, 1.6, 1.8, 1.95])
REACH = 0.35  # only true exponents this near an estimate are simulated
ENOUGH_WINDOWS = 32  # past this many of the longest, the spread simply falls as 1 / sqrt(length)
SAMPLES_AT_ONCE = 2**19


def _simulated_lengths(lengths: np.ndarray, longest_scale: int) -> np.ndarray:
    """The length to simulate for each series: one simulation serves lengths up to a fifth longer."""
    simulated = np.minimum(lengths, ENOUGH_WINDOWS * longest_scale)
    shortest = 0
    for length in np.unique(simulated):
        shortest = shortest if length <= 1.2 * shortest else length
        simulated[simulated == length] = shortest
    return simulated


def simulated_fluctuations(
    true: float, length: int, draws: int, rng: np.random.Generator, **settings: Any
) -> np.ndarray:
    """F, as (draw, scale), of simulated series whose true exponent is known."""
    at_once, found = max(SAMPLES_AT_ONCE // length, 1), []
    for done in range(0, draws, at_once):
        series = (fgn if true < 1 else fbm)(length, true % 1, size=min(at_once, draws - done), seed=rng)
        found.append(fluctuation(series, axis=-1, **settings).values)
    return np.concatenate(found)


def exponent_interval(
    x: Any,
    scales: Any,
    *,
    level: float = 0.95,
    order: int = 1,
    overlap: float = 0.0,
    both_ends: bool = False,
    motion: bool = False,
    draws: int = 500,
    seed: Seed = 0,
    axis: Axis = None,
) -> xr.Dataset:
    """The DFA exponent of each series, with a confidence interval for the true one.

    The same analysis is run on exact fractional Gaussian noise and motion of known exponents. The
    interval holds those that could well have given the estimate. It thus allows for the bias of DFA at
    short scales, and need not be centred on the estimate. It assumes a Gaussian power law.

    Parameters
    ----------
    x, scales, order, overlap, both_ends, axis : as for `fluctuation`
        All the scales are fitted.
    level : float
        The share of intervals that should hold the true exponent.
    motion : bool
        Say that the series is fractional Brownian motion. This is needed if its exponent is under 1.25.
    draws, seed : int
        The number of series simulated at each exponent, and their seed.

    Returns
    -------
    Dataset
        ``exponent``, as `dfa_exponent` gives it, ``low`` and ``high``.
    """
    level = between(level, "level", 0, 1)
    draws = whole(draws, f"draws (for a level of {level:g})", max(round(1 / (1 - level)), 10))
    settings: dict[str, Any] = {"order": order, "overlap": overlap, "both_ends": both_ends}
    batch, rng = as_batch(x, axis), np.random.default_rng(seed)
    F = fluctuation(batch, scales, **settings)
    exponent, scales = dfa_exponent(F), F["scale"].values
    estimates = exponent.values.reshape(-1)
    limits = np.full((2, estimates.size), np.nan)
    lengths = batch.lengths
    if batch.breaks.size:
        # One unbroken series with as many of the longest windows stands in for the stretches.
        stretches, _ = batch.stretches()
        is_broken = batch.pooled(stretches.lengths, np.maximum) < lengths
        in_whole_windows = batch.pooled(stretches.lengths // scales[-1] * scales[-1])
        lengths = np.where(is_broken, in_whole_windows, lengths)
    simulated = _simulated_lengths(np.where(np.isfinite(estimates), lengths, 0), scales[-1])
    known = MOTION_ONLY if motion else ANY_EXPONENT
    for length in np.unique(simulated[simulated > 0]):
        rows = np.flatnonzero(simulated == length)
        distances = np.abs(estimates[rows].clip(known[0], known[-1]) - known[:, None])
        grid = known[distances.min(axis=1) < REACH]
        curves = [
            simulated_fluctuations(true, length, draws, rng, scales=scales, **settings) for true in grid
        ]
        found = slope(np.log10(scales), np.log10(curves))
        centre = found.mean(axis=1)
        # Of all quantile rules, this one leaves on average the stated share outside.
        tails = np.quantile(found, [(1 + level) / 2, (1 - level) / 2], axis=1, method="weibull") - centre
        for row in rows:
            bounds = np.maximum.accumulate(centre + tails * np.sqrt(length / lengths[row]), axis=1)
            limits[:, row] = [estimates[row] + np.interp(estimates[row], c, grid - c) for c in bounds]
    low, high = (exponent.copy(data=limit.reshape(batch.shape)) for limit in limits)
    return xr.Dataset({"exponent": exponent, "low": low, "high": high}, attrs={"level": level})
