"""Multifractal detrended fluctuation analysis."""

from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._batch import Batch, labelled, name_series, scale_coords
from zucolib.fractal._checks import ascending, numbers, warn, whole, window_sizes
from zucolib.fractal._inputs import as_batch
from zucolib.fractal._screen import check_one_rate, check_scales, screen
from zucolib.fractal._time import Axis
from zucolib.fractal.dfa import direct_cost, in_safe_range
from zucolib.fractal.exponents import slope

# These thresholds are judgements.
FLAT = 1e-20  # a window is also flat if its variance is under this share of the median window's
FLAT_RUN = 16  # this many equal samples in a row are reported, even if they fill no window
WINDOWS_AT_ONCE = 2**15  # bounds the memory, and changes no result
NARROW = 4  # scales that span less than this factor give slopes that are mostly noise
INVERTED = 1.5  # f(α) cannot exceed 1, but ordinary noise and EEG scatter up to about 1.3


def _flat_samples(batch: Batch) -> np.ndarray:
    """How many samples of each series lie in long runs of one value."""
    counts, probes = np.zeros(batch.edges.size - 1, np.int64), batch.samples[:: FLAT_RUN // 2]
    # Every such run holds two neighbouring probes, so most series need no closer look.
    suspects = np.flatnonzero(probes[1:] == probes[:-1]) * (FLAT_RUN // 2)
    for row in np.unique(np.searchsorted(batch.edges, suspects, side="right") - 1):
        series = batch.samples[batch.edges[row] : batch.edges[row + 1]]
        runs = np.diff(np.flatnonzero(series[1:] != series[:-1]), prepend=-1, append=series.size - 1)
        counts[row] = runs[runs >= FLAT_RUN].sum()
    return counts


def _drop_flat(variances: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Remove flat windows from consecutive sets of `counts` variances. Returns the rest, and their counts."""
    if variances.min() > FLAT * variances.max():
        return variances, counts
    starts, sizes = (counts.cumsum() - counts)[counts > 0], counts[counts > 0]
    doubtful = np.minimum.reduceat(variances, starts) <= FLAT * np.maximum.reduceat(variances, starts)
    keep, left = np.ones(variances.size, bool), counts.copy()
    for i, start, size in zip(
        np.flatnonzero(counts)[doubtful], starts[doubtful], sizes[doubtful], strict=True
    ):
        in_set = variances[start : start + size]
        kept = in_set > FLAT * np.median(in_set)
        keep[start : start + size] = kept
        left[i] = kept.sum()
    return variances[keep], left


def _log_power_means(logs: np.ndarray, counts: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The log of the q-th power mean of consecutive sets of `counts` values, given by their logs.

    Working from the value that dominates stops overflow, and expm1 and log1p keep the digits as q nears 0.
    """
    starts, means = counts.cumsum() - counts, np.empty((counts.size, q.size))
    q = np.where(np.abs(q) < 1e-100, 1e-100, q)  # so near 0 that it gives the limit, the geometric mean
    powers = np.empty_like(logs)
    for extreme, side in (np.minimum, q < 0), (np.maximum, q > 0):
        dominant = extreme.reduceat(logs, starts)
        relative = logs - np.repeat(dominant, counts)
        for k in np.flatnonzero(side):
            np.expm1(np.multiply(relative, q[k], out=powers), out=powers)
            means[:, k] = np.add.reduceat(powers, starts)
        means[:, side] = dominant[:, None] + np.log1p(means[:, side] / counts[:, None]) / q[side]
    return means


def _log_fluctuations(
    batch: Batch, scales: np.ndarray, q: np.ndarray, order: int, both_ends: bool, flat_samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The natural log of F, (series, q, scale), and the number of flat windows, (series, scale)."""
    from zucolib.fractal.kernels.direct import direct_variance
    from zucolib.fractal.kernels.runtime import share

    good, peaks = screen(batch, scales[-1], f"scale {scales[-1]}", scales[0], known=flat_samples > 0)
    samples, peaks, gains = in_safe_range(batch, good, peaks, order)
    stretches, owners = batch.stretches()
    directions = 2 if both_ends else 1
    in_stretch = stretches.lengths[:, None] // scales * directions  # counts of windows: (stretch, scale)
    windows = batch.pooled(in_stretch)
    in_earlier_series = windows.cumsum(axis=0) - windows
    before = in_stretch.cumsum(axis=0) - in_stretch - in_earlier_series[owners]  # in the same series
    log_f, flat = np.full((good.size, q.size, scales.size), np.nan), np.zeros_like(windows)

    def analyse(rows: np.ndarray) -> None:
        at_once = max(WINDOWS_AT_ONCE // windows[rows].sum(axis=1).max(), 1)
        for part in np.split(rows, range(at_once, rows.size, at_once)):
            counts = windows[part].ravel()
            variances, places = np.empty(counts.sum()), (counts.cumsum() - counts).reshape(part.size, -1)
            its_stretches = part
            if batch.breaks.size:
                its_stretches = np.flatnonzero(np.isin(owners, part))
                places = places[np.searchsorted(part, owners[its_stretches])] + before[its_stretches]
            direct_variance(
                samples,
                stretches.edges,
                its_stretches,
                peaks[owners],
                scales,
                scales,
                order,
                both_ends,
                variances,
                places,
            )
            variances, left = _drop_flat(variances, counts)
            means = np.full((counts.size, q.size), np.nan)
            means[left > 0] = _log_power_means(np.log(variances) / 2, left[left > 0], q)
            log_f[part] = means.reshape(part.size, scales.size, q.size).swapaxes(1, 2)
            flat[part] = (counts - left).reshape(part.size, -1)

    cycles = samples.size * direct_cost(scales, scales).sum() + 8 * windows.sum() * q.size
    share(analyse, np.flatnonzero(good & (windows[:, 0] > 0)), cycles / 4)
    return log_f + np.log(gains)[:, None, None], flat


@lru_cache(maxsize=32)
def _axes(q_bytes: bytes, scale_bytes: bytes) -> xr.Coordinates:
    return xr.Coordinates({"q": np.frombuffer(q_bytes)}).assign(
        scale_coords(np.frombuffer(scale_bytes, np.int64))
    )


def _check_spectrum(batch: Batch, scales: np.ndarray, f_alpha: np.ndarray) -> None:
    """Warn of scales too narrow for a spectrum, and of spectra that no multifractal can have."""
    span = f"scales {scales[0]} to {scales[-1]}"
    if scales[-1] < NARROW * scales[0]:
        warn(
            f"The range of {span} spans only a factor of {scales[-1] / scales[0]:.2g}, so h(q) is mostly "
            "noise and the spectrum may be inverted or exceed 1. Use a factor of 10 or more."
        )
    elif (inverted := (f_alpha > INVERTED).any(axis=1)).any():
        warn(
            f"An inverted spectrum for {name_series(batch, inverted)}: over {span}, h(q) rises with q and "
            f"f(α) reaches {f_alpha[inverted].max():.2f}, where a multifractal has at most 1. F follows no "
            "power law over this range, or the longest scales have too few windows."
        )


def mfdfa(
    x: Any, scales: Any, q: Any, *, order: int = 1, both_ends: bool = False, axis: Axis = None
) -> xr.Dataset:
    """Multifractal DFA: how small and large fluctuations each grow with scale.

    Parameters
    ----------
    x : array, table, DataArray, MNE object, or a list of them
        The series, as for `fluctuation`.
    scales : sequence of int
        Window lengths in samples. They should span a factor of 10 or more; under 4 brings a DataWarning.
    q : sequence of float
        Moments. Negative ones weigh the quiet windows, positive ones the loud; 0 is the geometric mean.
    order, both_ends, axis
        As for `fluctuation`.

    Returns
    -------
    Dataset
        ``F (..., q, scale)``, in the units of `x`; q = 2 is `fluctuation`.
        ``h``, the slope of log F on log scale, and ``tau = q h - 1``, both ``(..., q)``.
        The singularity spectrum: ``alpha``, d tau / d q by central differences (one-sided at the ends,
        NaN for a single q), and ``f_alpha = q alpha - tau``.
        ``flat_windows (..., scale)``: windows with no fluctuation, which would swamp every negative q.
        They are left out at all q. ``flat_samples (...)``: samples in runs of 16 or more equal values.
        Either brings a DataWarning.

    Examples
    --------
    White noise has h = 0.5 at every q:

    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> mfdfa(noise, [30, 100, 300], q=[-2, 0, 2]).h.values.round(1).tolist()
    [0.5, 0.5, 0.5]
    """
    order = whole(order, "order", 0)
    scales, q = window_sizes(scales, order), ascending(numbers(q, "q"), "values of q")
    if scales.size < 2:
        raise UserError("h(q) is a slope, so it needs at least 2 scales.")
    batch = as_batch(x, axis)
    flat_samples = _flat_samples(batch)
    log_f, flat = _log_fluctuations(batch, scales, q, order, bool(both_ends), flat_samples)
    check_one_rate(batch)
    check_scales(batch, scales)
    if (affected := flat.any(axis=1) | ((flat_samples > 0) & ~np.isnan(log_f[:, 0, 0]))).any():
        warn(
            f"Flat stretches in {name_series(batch, affected)}: {flat_samples[affected].sum()} samples "
            f"lie in runs of {FLAT_RUN} or more equal values, and {flat.sum()} flat window(s) were left "
            "out. Partly flat windows remain and widen the spectrum, so distrust negative q, or cut the "
            "stretches out."
        )
    h = slope(np.log(scales), log_f)
    tau = q * h - 1
    alpha = np.gradient(tau, q, axis=-1) if q.size > 1 else np.full_like(h, np.nan)
    axes = _axes(q.tobytes(), scales.tobytes())
    F = labelled(batch, np.exp(log_f), "F", axes, units=batch.units)
    by_q = {"h": h, "tau": tau, "alpha": alpha, "f_alpha": q * alpha - tau}
    _check_spectrum(batch, scales, by_q["f_alpha"])
    variables: dict[str, Any] = {
        name: ((*batch.dims, "q"), v.reshape(*batch.shape, -1)) for name, v in by_q.items()
    }
    variables["flat_windows"] = ((*batch.dims, "scale"), flat.reshape(*batch.shape, -1))
    variables["flat_samples"] = (batch.dims, flat_samples.reshape(batch.shape))
    return xr.Dataset({"F": F.variable, **variables}, F.coords)
