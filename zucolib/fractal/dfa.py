"""The fluctuation function of detrended fluctuation analysis."""

from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zucolib.errors import UserError
from zucolib.fractal._batch import EPSILON, Batch, frozen, labelled, name_series, scale_coords
from zucolib.fractal._checks import between, warn, whole, window_sizes
from zucolib.fractal._inputs import as_batch
from zucolib.fractal._screen import check_one_rate, check_scales, screen
from zucolib.fractal._time import Axis

GROUP_RATIO = 3.6  # the longest scale that shares tiles, over the shortest
LONGEST_TILED = 2**15  # beyond this scale, tiles take too much memory
LONG_SERIES = 2**15  # samples; longer series are supposed to come singly
# The cycles a sample that the direct kernel must cost before tiles repay. Both kernels are exact.
_TILES_REPAY, _TILES_REPAY_IF_LONG = 2.5, 16


def plain_dfa(x: ArrayLike, scales: Any) -> np.ndarray:
    """F(n) of one series, written to be read. It checks nothing; `fluctuation` is the one to use.

    Parameters
    ----------
    x
        One series, in any unit.
    scales
        Window lengths in samples.

    Returns
    -------
    numpy.ndarray
        F at each scale, in the units of `x`.
    """
    x = np.asarray(x, dtype=float)
    profile = np.cumsum(x - x.mean())
    F = []
    for n in scales:
        windows = profile[: len(profile) // n * n].reshape(-1, n)
        t = np.arange(n)
        slope, intercept = np.polyfit(t, windows.T, 1)
        residuals = windows - (np.outer(slope, t) + intercept[:, None])
        F.append(np.sqrt(np.mean(residuals**2)))
    return np.array(F)


def log_scales(low: float, high: float, count: int) -> np.ndarray:
    """Whole scales from `low` to `high` samples, evenly spaced in log.

    Scales that round to the same number appear once, so there may be fewer than `count`.

    Parameters
    ----------
    low, high
        In samples.
    count
        How many scales are wanted.

    Returns
    -------
    numpy.ndarray
        Rising whole numbers of samples.

    Examples
    --------
    >>> log_scales(10, 1000, 5).tolist()
    [10, 32, 100, 316, 1000]
    """
    low = between(low, "low", 0.5, np.inf)
    high = between(high, "high", low, np.inf)
    return np.unique(np.rint(np.geomspace(low, high, whole(count, "count", 2))).astype(np.int64))


def window_steps(scales: np.ndarray, overlap: float) -> np.ndarray:
    """Samples from the start of one window to the start of the next."""
    if isinstance(overlap, bool) or not isinstance(overlap, Real) or not 0 <= float(overlap) < 1:
        raise UserError(
            f"overlap is a fraction from 0 up to but not including 1, such as 0.5, not {overlap!r}."
        )
    # The small addition stops 10 * (1 - 0.8) from falling to 1.
    return np.maximum((scales * (1 - float(overlap)) + 1e-9).astype(np.int64), 1)


def window_counts(lengths: np.ndarray, scales: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """How many windows fit, as (series, scale)."""
    return np.maximum((lengths[:, None] - scales) // steps + 1, 0)


def in_safe_range(batch: Batch, good: np.ndarray, peaks: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
    """Samples whose squares neither overflow nor vanish, their peaks, and the gains that restore them."""
    samples, gains = batch.samples, np.ones(peaks.size)
    if (extreme := good & ((peaks > 1e100) | (peaks < 1e-100))).any():
        _, binary_exponents = np.frexp(peaks[extreme])
        gains[extreme] = np.ldexp(0.5, binary_exponents)  # dividing by a power of 2 loses no digit
        samples, peaks = frozen(samples / np.repeat(gains, batch.lengths)), peaks / gains
    if order == 0:
        # With no line fitted the mean matters, and the kernel finds it best once it is small.
        stretches, owners = batch._replace(samples=samples).stretches()
        rows = zip(stretches.rows(), good[owners], strict=True)
        centred = [row - row.mean() if usable else row for row, usable in rows]
        samples, peaks = frozen(np.concatenate(centred)), 2 * peaks
    return samples, peaks, gains


def direct_cost(scales: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Rough processor cycles per sample that the direct kernel spends on each scale."""
    return (scales / 2 + 30) / steps


@lru_cache(maxsize=32)
def _tile_groups(scale_bytes: bytes, step_bytes: bytes, long: bool) -> np.ndarray:
    """Index ranges of the similar scales that are many enough to repay tiles, longest first.

    The choice ignores how many series there are, so that a series gives the same bits alone as in a
    batch. It supposes that long series come singly, leaving seven lanes of the tiles idle.
    """
    scales, steps = np.frombuffer(scale_bytes, np.int64), np.frombuffer(step_bytes, np.int64)
    groups, stop = [], int(np.searchsorted(scales, LONGEST_TILED, side="right"))
    while stop:
        first = int(np.searchsorted(scales, scales[stop - 1] / GROUP_RATIO))
        if direct_cost(scales[first:stop], steps[first:stop]).sum() > (
            _TILES_REPAY_IF_LONG if long else _TILES_REPAY
        ):
            groups.append((first, stop))
        stop = first
    return np.array(groups, dtype=np.int64).reshape(-1, 2)


def _mean_variance(
    batch: Batch,
    good: np.ndarray,
    peaks: np.ndarray,
    scales: np.ndarray,
    steps: np.ndarray,
    order: int,
    both: bool,
) -> np.ndarray:
    """F² of the good series: by tiles where they pay and keep their digits, and directly elsewhere."""
    from zucolib.fractal.kernels.direct import direct_variance
    from zucolib.fractal.kernels.runtime import share
    from zucolib.fractal.kernels.tiles import WIDTH, tiled_variance

    if batch.breaks.size:
        stretches, owners = batch.stretches()
        each = _mean_variance(stretches, good[owners], peaks[owners], scales, steps, order, both)
        return batch.pooled_mean(each, window_counts(stretches.lengths, scales, steps))
    samples, edges, lengths = batch.samples, batch.edges, batch.lengths
    out = np.full((good.size, scales.size), np.nan)

    def by_tiles(rows: np.ndarray, long: bool) -> None:
        if rows.size and (groups := _tile_groups(scales.tobytes(), steps.tobytes(), long)).size:
            share(
                lambda part: tiled_variance(samples, edges, part, scales, steps, groups, both, out, order),
                rows[np.argsort(lengths[rows], kind="stable")],
                cycles=lengths[rows].sum() * (4 + (2 / steps).sum()),
                together=WIDTH,
            )

    if order in (1, 2):
        long = lengths > LONG_SERIES
        by_tiles(np.flatnonzero(good & ~long), False)
        by_tiles(np.flatnonzero(good & long), True)
    if (missing := np.isnan(out)).any():
        missing &= good[:, None] & (scales <= lengths[:, None])
        share(
            lambda part: direct_variance(samples, edges, part, peaks, scales, steps, order, both, out),
            np.flatnonzero(missing.any(axis=1)),
            cycles=(lengths[:, None] * missing * direct_cost(scales, steps)).sum() * (order + 1) / 2,
        )
    return out


def root_mean_variance(
    batch: Batch,
    good: np.ndarray,
    peaks: np.ndarray,
    scales: np.ndarray,
    steps: np.ndarray,
    order: int,
    both: bool,
) -> np.ndarray:
    """F of a screened batch, as (series, scale)."""
    samples, peaks, gains = in_safe_range(batch, good, peaks, order)
    F = np.sqrt(_mean_variance(batch._replace(samples=samples), good, peaks, scales, steps, order, both))
    if order > 1:
        # About the most that rounding leaves of a polynomial, whose F would otherwise be 0.
        rounding = EPSILON * peaks[:, None] * (np.sqrt(scales) / 2 + scales / 8)
        if (trend := (F[:, 0] <= rounding[:, 0]) & ~(rounding < F).any(axis=1)).any():
            warn(
                f"NaN for {name_series(batch, trend)}: the signal is a polynomial that order {order} removes."
            )
            F[trend] = np.nan
    return F * gains[:, None]


def fluctuation(
    x: Any, scales: Any, *, order: int = 1, overlap: float = 0.0, both_ends: bool = False, axis: Axis = None
) -> xr.DataArray:
    """The fluctuation function F(n) of every series in `x`.

    The profile, the running sum of the series less its mean, is cut into windows of n samples.
    F(n) is the root mean square, over all windows, of what a polynomial fit to each one leaves.

    Parameters
    ----------
    x : array, table, DataArray, MNE object, or a list of them
        Time is an array's last axis, a long table's rows, or the dimension with a name such as ``time``.
        No window crosses a break, such as a Raw's bad span: those of all stretches are pooled.
    scales : sequence of int
        Window lengths in samples, each at least ``order + 2``.
    order : int
        Degree of the polynomial.
    overlap : float
        Fraction shared by neighbouring windows. They start ``floor(n * (1 - overlap))`` samples apart.
    both_ends : bool
        Also lay windows from the last sample backwards, so that no remainder goes unused.
    axis : int or str, optional
        Where time runs, if not as above. For a list, it is the axis of each item.

    Returns
    -------
    DataArray (..., scale)
        F in the units of `x` (µV for MNE objects), at scales in samples. A series that is constant or not
        finite gives NaN and a DataWarning.

    Examples
    --------
    >>> fluctuation([1, -1] * 6, [3, 4]).values.round(4).tolist()
    [0.4714, 0.4472]
    """
    order = whole(order, "order", 0)
    scales = window_sizes(scales, order)
    steps = window_steps(scales, overlap)
    batch = as_batch(x, axis)
    good, peaks = screen(batch, scales[-1], f"scale {scales[-1]}", scales[0])
    check_one_rate(batch)
    check_scales(batch, scales)
    F = root_mean_variance(batch, good, peaks, scales, steps, order, bool(both_ends))
    return labelled(batch, F, "F", scale_coords(scales), units=batch.units)
