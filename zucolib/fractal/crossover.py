"""One power law, or two joined at a crossover? A test calibrated by simulation."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._checks import whole
from zucolib.fractal.analyse import bands_of, in_fit
from zucolib.fractal.bands import white_noise_fluctuation
from zucolib.fractal.dfa import window_counts, window_steps
from zucolib.fractal.intervals import simulated_fluctuations
from zucolib.fractal.surrogates import Seed

# The true exponents that are simulated: noises below 1, and motions above.
EXPONENTS = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 0.98, 1.25, 1.4, 1.6, 1.8, 1.95])
SIDE = 3  # the fewest scales on either side of a crossover
FINEST = 48  # samples in the shortest simulated window; more would cost time and change nothing


class _StandIn(NamedTuple):
    """One unbroken series to simulate in place of the data, with as many of the longest windows."""

    length: int  # samples
    sizes: tuple[int, ...]  # its scales in whole samples
    rounding: np.ndarray  # by how much, in log, each is shorter than the data's
    shrink: np.ndarray  # its scatter of log F, times this, is the data's


def _stand_in(
    scales: np.ndarray, windows: np.ndarray, samples: float, rate: float, overlap: float
) -> _StandIn:
    # A lower rate is quicker to simulate. Neighbouring scales must stay two samples apart.
    new_rate = min(rate, max(FINEST / scales[0], 2 / np.diff(scales).min()))
    sizes = np.rint(scales * new_rate).astype(np.int64)
    steps = window_steps(sizes, overlap)
    least = sizes[-1] + (windows[-1] - 1) * steps[-1]
    length = int(np.clip(samples / rate * new_rate, least, least + steps[-1] - 1))
    own_windows = window_counts(np.array([length]), sizes, steps)[0]
    return _StandIn(length, tuple(sizes), np.log(scales * new_rate / sizes), np.sqrt(own_windows / windows))


def _two_lines(log_n: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """For each place of a bend, the weights on log F that give the slope below it, and its change there.

    The lines meet at the bend. Each scale counts by its number of windows, as the variance of log F falls so.
    """
    root = np.sqrt(windows)
    beyond_bend = np.maximum(log_n - log_n[SIDE:-SIDE, None], 0)  # (bend, scale)
    design = np.stack(np.broadcast_arrays(1.0, log_n, beyond_bend), axis=-1)
    weights = np.linalg.pinv(design * root[:, None]) * root  # (bend, coefficient, scale)
    without_intercept = weights[:, 1:]
    return without_intercept.swapaxes(0, 1)


def _nearest_power_laws(
    exponent: float, slope_weights: np.ndarray, null: Callable[[float], np.ndarray]
) -> np.ndarray:
    """Simulated log F as (2, draw, scale), of the true exponents that read just under and just over."""

    def reads(index: int) -> float:
        return float((null(EXPONENTS[index]) @ slope_weights).mean())

    last = EXPONENTS.size - 1
    above = int(np.searchsorted(EXPONENTS, exponent).clip(1, last))
    while above > 1 and reads(above - 1) > exponent:
        above -= 1
    while above < last and reads(above) < exponent:
        above += 1
    return np.array([null(EXPONENTS[above - 1]), null(EXPONENTS[above])])


def _test(
    scales: np.ndarray,
    log_f: np.ndarray,
    windows: np.ndarray,
    null: Callable[[float], np.ndarray],
    stand_in: _StandIn,
) -> tuple[float, ...]:
    """p, the crossover, and the exponents below and above it, for one series.

    `null` gives the stand-in's simulated log F for a true exponent.
    """
    log_n = np.log(scales)
    centred = log_n - np.average(log_n, weights=windows)
    slope_weights = windows * centred / (windows @ centred**2)
    exponent = slope_weights @ log_f
    below, change = _two_lines(log_n, windows)

    # What one power law would give: between the two nearest simulations.
    simulated = _nearest_power_laws(exponent, slope_weights, null)
    means = simulated.mean(axis=1)
    share = float(np.interp(exponent, means @ slope_weights, [0, 1]))
    mix = np.array([1 - share, share])

    # The change of slope at each bend, in SDs of chance. The statistic is the largest.
    by_chance = (simulated - means[:, None]) * stand_in.shrink @ change.T  # (2, draw, bend)
    spread = by_chance.std(axis=1)
    bends = change @ (log_f - mix @ means - exponent * stand_in.rounding)
    clearest = np.abs(bends / (mix @ spread)).max()
    clearest_by_chance = np.abs(by_chance / spread[:, None]).max(axis=-1)
    p = (1 + (clearest_by_chance >= clearest).sum()) / (1 + clearest_by_chance.size)

    best = np.argmax(bends**2 / (change**2 / windows).sum(axis=1))  # where two lines leave least unexplained
    exponent_below = below[best] @ log_f
    exponent_above = (below[best] + change[best]) @ log_f
    return p, scales[SIDE + best], exponent_below, exponent_above


def crossover_test(result: xr.Dataset, *, draws: int = 200, seed: Seed = 0) -> xr.Dataset:
    """Test whether F bends within the fitted range, more than one power law does by chance.

    Two joined lines are fitted with the bend at each scale in turn, and the clearest change of slope is kept.
    The same is done to simulated series that have one power law, with the same exponent and windows. So the
    test allows for the search, for the correlation between scales, and for DFA's bias at short ones.
    For an envelope, the shape that its filter gives to white noise is first divided out.

    Parameters
    ----------
    result : Dataset
        From `zucolib.dfa`, with at least 7 scales in its fit.
    draws, seed : int
        The number of series simulated at each of the two nearest exponents, and their seed.
        p is at least 1 / (2 * draws + 1).

    Returns
    -------
    Dataset
        ``p``, the share of single power laws that bend as clearly; it is not corrected for the number of
        series. ``crossover``, the scale of the bend, with ``exponent_below`` and ``exponent_above`` it:
        these three mean something only if p is small. The power law is taken to be Gaussian.
    """
    if not isinstance(result, xr.Dataset) or not {"exponent", "F", "windows", "samples"} <= set(result):
        raise UserError("crossover_test takes a result of zucolib.dfa.")
    draws, rng = whole(draws, "draws", 20), np.random.default_rng(seed)
    result = result.transpose(..., "scale")
    exponent, scales, settings = result["exponent"], result["scale"].values, result.attrs
    used = in_fit(result) & (result["windows"].values > 0)
    rates = (xr.ones_like(exponent) * result.coords.get("sfreq", 1)).values
    bands = bands_of(result)

    @cache
    def simulated(true: float, length: int, sizes: tuple[int, ...]) -> np.ndarray:
        options = {"scales": sizes, "order": settings["order"], "overlap": settings["overlap"]}
        return np.log(simulated_fluctuations(true, length, draws, rng, **options))

    F, all_windows, samples = (result[name].values for name in ("F", "windows", "samples"))
    found = np.full((4, *exponent.shape), np.nan)
    for at in np.ndindex(exponent.shape):
        if np.isnan(exponent.values[at]):
            continue
        fitted = scales[used[at]]
        log_f = np.log(F[at][used[at]])
        windows = all_windows[at][used[at]]
        if fitted.size <= 2 * SIDE:
            raise UserError(
                f"The test needs {2 * SIDE + 1} scales or more in the fit, which has {fitted.size}."
            )
        if bands:
            band = bands[at[exponent.dims.index("band")] if "band" in exponent.dims else 0]
            white = white_noise_fluctuation(band, fitted, cycles=settings["cycles"], order=settings["order"])
            log_f = log_f - np.log(white / np.sqrt(fitted))
        stand_in = _stand_in(fitted, windows, samples[at].item(), rates[at].item(), settings["overlap"])
        null = partial(simulated, length=stand_in.length, sizes=stand_in.sizes)
        found[:, *at] = _test(fitted, log_f, windows, null, stand_in)
    names = "p", "crossover", "exponent_below", "exponent_above"
    test = xr.Dataset({name: exponent.copy(data=values) for name, values in zip(names, found, strict=True)})
    test["crossover"].attrs["units"] = result["scale"].attrs["units"]
    return test
