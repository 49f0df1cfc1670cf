"""Fractal dimensions of a signal's graph: Higuchi's, and by morphological covering."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._batch import Batch, labelled, name_series, scale_coords
from zucolib.fractal._checks import warn, whole
from zucolib.fractal._inputs import as_batch
from zucolib.fractal._screen import check_one_rate, require_length, screen
from zucolib.fractal._time import Axis
from zucolib.fractal.exponents import sliding_slope, slope

# These three thresholds are judgements.
REPEATS = 1e-6  # a mean step under this share of that at a shorter lag is rounding error
RHYTHM = 0.33  # and one under this share shows a rhythm whose period is that lag
HIGHEST = 2.2  # no curve's dimension is above 2, but the estimate for noise scatters about it


def higuchi(x: Any, kmax: int, *, axis: Axis = None) -> xr.DataArray:
    """Higuchi's fractal dimension: 1 for a straight line, 2 for white noise.

    Parameters
    ----------
    x : array, table, DataArray, MNE object, or a list of them
        The series, as for `fluctuation`. Each needs at least ``2 * kmax`` samples.
    kmax : int
        The curve's length is measured at every lag from 1 to `kmax` samples. Keep it under the period
        of any strong rhythm: the length collapses at that lag, which brings a DataWarning.
    axis : int or str, optional
        Where time runs, as for `fluctuation`.

    Returns
    -------
    DataArray (...)
        One dimension for each series. It has no units, and does not depend on those of `x`.

    Examples
    --------
    >>> round(float(higuchi(np.arange(100), 8)), 6)
    1.0
    """
    from zucolib.fractal.kernels.curves import PERIOD, WIDTH, mean_steps
    from zucolib.fractal.kernels.runtime import share

    kmax = whole(kmax, "kmax", 2)
    batch = as_batch(x, axis)
    good, _ = screen(batch, 2 * kmax, f"kmax = {kmax}")
    check_one_rate(batch)
    stretches, owners = batch.stretches()
    lags = np.arange(1, kmax + 1)
    long = stretches.lengths >= 2 * kmax
    steps = np.full((owners.size, kmax), np.nan)  # the mean absolute change over each lag
    share(
        lambda rows: mean_steps(batch.samples, stretches.edges, rows, np.empty(kmax + PERIOD + WIDTH), steps),
        np.flatnonzero(good[owners] & long),
        cycles=batch.samples.size * kmax / 2,
    )
    if batch.breaks.size:
        steps = batch.pooled_mean(steps, (stretches.lengths[:, None] - lags) * long[:, None])
    highest = np.maximum.accumulate(steps, axis=1)
    if (periodic := (steps <= REPEATS * highest).any(axis=1)).any():
        lag = np.argmax((steps <= REPEATS * highest)[periodic], axis=1).min() + 1
        warn(
            f"NaN for {name_series(batch, periodic)}: the signal repeats after {lag} samples, within kmax = "
            f"{kmax}."
        )
        steps[periodic] = np.nan
    # Higuchi's length L(k) is the mean step times (N - 1) / k², and falls as k to the minus dimension.
    dimension = 2 - slope(np.log(lags), np.log(steps))
    if (rhythmic := (dimension > HIGHEST) | (steps < RHYTHM * highest).any(axis=1)).any():
        lag = np.argmin(steps[rhythmic] / highest[rhythmic], axis=1).min() + 1
        warn(
            f"No valid dimension for {name_series(batch, rhythmic)}: the signal nearly repeats after {lag} "
            f"samples, within kmax = {kmax}, so its length follows no power law. It reads up to "
            f"{dimension[rhythmic].max():.2f}, where a curve has 1 to 2. Keep kmax under half the period."
        )
    return labelled(batch, dimension, "higuchi")


def _areas(batch: Batch, max_scale: int, needed: int) -> np.ndarray:
    from zucolib.fractal.kernels.curves import cover_areas
    from zucolib.fractal.kernels.runtime import share

    good, _ = screen(batch, needed, f"max_scale = {max_scale}")
    check_one_rate(batch)
    stretches, owners = batch.stretches()
    areas, longest = np.full((owners.size, max_scale), np.nan), stretches.lengths.max()

    def cover(rows: np.ndarray) -> None:
        scratch = np.empty(longest, np.int64), np.empty(longest), np.empty(2 * max_scale + 1)
        cover_areas(batch.samples, stretches.edges, rows, *scratch, areas)

    usable = good[owners] & (stretches.lengths >= needed)
    share(cover, np.flatnonzero(usable), cycles=40 * batch.samples.size)
    if batch.breaks.size:
        areas = batch.pooled(np.where(usable[:, None], areas, 0))
        areas[~(areas[:, 0] > 0)] = np.nan
    return areas


def cover_area(x: Any, max_scale: int, *, axis: Axis = None) -> xr.DataArray:
    """The area between a signal's dilation and its erosion, at scales 1 to `max_scale`.

    At scale s it is the sum, over samples, of the maximum minus the minimum within s samples either
    side. That is s passes of a flat 3-sample element, cut short at the ends and at breaks.

    Parameters
    ----------
    x : array, table, DataArray, MNE object, or a list of them
        The series, as for `fluctuation`. Each needs more than `max_scale` samples.
    max_scale : int
        The largest scale, in samples.
    axis : int or str, optional
        Where time runs, as for `fluctuation`.

    Returns
    -------
    DataArray (..., scale)
        In the units of `x` times samples.

    Examples
    --------
    >>> cover_area([0, 2, 1, 5, 3], 2).values.tolist()
    [14.0, 20.0]
    """
    max_scale = whole(max_scale, "max_scale", 1)
    batch = as_batch(x, axis)
    areas = _areas(batch, max_scale, max_scale + 1)
    units = batch.units and f"{batch.units} samples"
    return labelled(batch, areas, "cover_area", scale_coords(np.arange(1, max_scale + 1)), units=units)


def multiscale_fd(x: Any, max_scale: int, window: int, *, axis: Axis = None) -> xr.DataArray:
    """The multiscale fractal dimension: 2 minus the local slope of log cover area on log scale.

    Parameters
    ----------
    x : array, table, DataArray, MNE object, or a list of them
        The series, as for `fluctuation`. Each needs ``2 * max_scale + 1`` samples, the widest element.
    max_scale : int
        The largest scale of the cover, in samples.
    window : int
        The number of scales in each fit. The value at scale s is fitted to s, ..., s + window - 1.
    axis : int or str, optional
        Where time runs, as for `fluctuation`.

    Returns
    -------
    DataArray (..., scale)
        Without units, at scales of 1 to ``max_scale - window + 1`` samples. It reads low at the smallest,
        where sampling hides detail.
    """
    max_scale, window = whole(max_scale, "max_scale", 2), whole(window, "window", 2)
    if window > max_scale:
        raise UserError(f"window ({window}) counts scales, so it cannot exceed max_scale ({max_scale}).")
    batch = as_batch(x, axis)
    areas = _areas(batch, max_scale, 2 * max_scale + 1)
    scales = np.arange(1, max_scale + 1)
    dimension = 2 - sliding_slope(np.log(scales), np.log(areas / areas[:, :1]), window)
    return labelled(batch, dimension, "dimension", scale_coords(scales[: dimension.shape[1]]))


def fractogram(
    x: Any, max_scale: int, window: int, *, length: int, step: int | None = None, axis: Axis = None
) -> xr.DataArray:
    """`multiscale_fd` of successive frames of the signal.

    Parameters
    ----------
    x, max_scale, window, axis : as for `multiscale_fd`
        All series must be of one length.
    length, step : int
        Each frame's length, and the distance between starts (half a frame by default), in samples.

    Returns
    -------
    DataArray (..., frame, scale)
        ``frame`` is the first sample of each, not counting any that were cut out as bad. No frame crosses
        a break, and the samples after a stretch's last whole frame are not used.
    """
    length = whole(length, "length", 2 * whole(max_scale, "max_scale", 2) + 1)
    step = length // 2 if step is None else whole(step, "step", 1)
    batch = as_batch(x, axis)
    stretches, owners = batch.stretches()
    edges = stretches.edges[: np.count_nonzero(owners == 0) + 1]
    if not np.array_equal(stretches.lengths, np.tile(np.diff(edges), batch.edges.size - 1)) or batch.ragged:
        raise UserError(
            "Series of unequal lengths or breaks have different frames. Call fractogram on each one."
        )
    require_length(batch, length, "one frame")
    check_one_rate(batch)
    starts = np.concatenate([np.arange(begin, end - length + 1, step) for begin, end in pairwise(edges)])
    series = batch.samples.reshape(*batch.shape, -1)
    frames = np.lib.stride_tricks.sliding_window_view(series, length, axis=-1)[..., starts, :]
    framed = xr.DataArray(frames, batch.coords, (*batch.dims, "frame", "time"))
    return multiscale_fd(
        framed.assign_coords(frame=("frame", starts, {"units": "samples"})), max_scale, window
    )
