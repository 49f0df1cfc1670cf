"""Surrogates: random signals that keep some properties of a given one, and lose the rest.

`x` and `axis` are as for `fluctuation`, and each unbroken stretch is treated alone. The result has the form
of `x`; an MNE object, or a list of labelled items, gives a DataArray. `seed` is an int or a numpy
Generator; None draws afresh.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.fractal._batch import Batch, by_item, name_series, over_time
from zucolib.fractal._checks import warn, whole
from zucolib.fractal._inputs import as_batch
from zucolib.fractal._mne import is_mne
from zucolib.fractal._time import Axis, time_axis
from zucolib.fractal.envelopes import _rows_for_fft

Seed = int | np.random.Generator | np.random.SeedSequence | None


def _like(x: Any, axis: Axis, batch: Batch, samples: np.ndarray) -> Any:
    """New samples in the form of `x`."""
    if batch.ragged:
        return [_like(item, axis, *own) for item, own in zip(x, by_item(batch, samples), strict=True)]
    values = samples.reshape(*batch.shape, batch.lengths[0])
    if isinstance(x, xr.DataArray):
        return x.transpose(..., batch.time).copy(data=values).transpose(*x.dims)
    if is_mne(x) or batch.items and (batch.coords or batch.breaks.size or batch.rates is not None):
        return over_time(batch, samples)
    if isinstance(x, pd.Series) and batch.along:
        return pd.Series(values, x.index, name=x.name)
    if isinstance(x, pd.DataFrame):
        if batch.dims != ("channel",):
            return values
        table = x.copy()
        for place, row in zip(
            np.flatnonzero(x.columns.isin(batch.coords["channel"].values)), values, strict=True
        ):
            table.isetitem(place, row)
        return table
    if batch.items:
        items = [np.asarray(_like(i, axis, *own)) for i, own in zip(x, by_item(batch, samples), strict=True)]
        return (
            np.stack(items)
            if len({item.shape for item in items}) == 1 and not isinstance(x[0], xr.DataArray)
            else values
        )
    return np.moveaxis(values, -1, time_axis(np.shape(x), axis))


def _surrogate(batch: Batch, make: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    if batch.ragged or batch.breaks.size:
        return np.concatenate([make(row) for row in batch.stretches()[0].rows()])
    return make(batch.samples.reshape(*batch.shape, batch.lengths[0])).reshape(-1)


def _check_finite(batch: Batch) -> None:
    if not np.isfinite(batch.samples).all():
        broken = np.array([not np.isfinite(row).all() for row in batch.rows()])
        warn(f"NaN for {name_series(batch, broken)}: a sample is NaN or infinite.")


def shuffled(x: Any, *, seed: Seed = None, axis: Axis = None) -> Any:
    """Each series in a random order: the same values, with no correlation left.

    Parameters
    ----------
    x, axis
        The series, in any unit, and its axis of time; as in `fluctuation`.
    seed
        A seed or a generator.

    Returns
    -------
    array_like
        Of the shape and the units of `x`.
    """
    rng, batch = np.random.default_rng(seed), as_batch(x, axis)
    return _like(x, axis, batch, _surrogate(batch, lambda series: rng.permuted(series, axis=-1)))


def phase_randomised(x: Any, *, seed: Seed = None, axis: Axis = None) -> Any:
    """Each series with random Fourier phases: the same mean and spectrum, with nothing nonlinear left.

    Parameters
    ----------
    x, axis
        The series, in any unit, and its axis of time; as in `fluctuation`.
    seed
        A seed or a generator.

    Returns
    -------
    array_like
        Of the shape and the units of `x`.
    """
    rng, batch = np.random.default_rng(seed), as_batch(x, axis)
    _check_finite(batch)

    def randomise(series: np.ndarray) -> np.ndarray:
        n = series.shape[-1]
        if n < 3:
            return series.copy()
        with np.errstate(invalid="ignore"):
            # Taking out the first sample keeps a constant series exactly constant.
            spectrum = np.fft.rfft(series - series[..., :1])
            free = spectrum[..., 1 : (n + 1) // 2]
            free *= np.exp(2j * np.pi * rng.random(free.shape))
            return np.fft.irfft(spectrum, n) + series[..., :1]

    return _like(x, axis, batch, _surrogate(batch, randomise))


def _with_shared_phases(rows: np.ndarray, seed: int) -> np.ndarray:
    """What `phase_randomised` gives for each finite row of (row, time) by itself, to single precision."""
    from scipy import fft

    length = rows.shape[1]
    # Without their level and their size, the rows keep all the digits that single precision has.
    sizes = np.maximum(np.ptp(rows, axis=1, keepdims=True), np.finfo(float).tiny)
    scaled = _rows_for_fft(len(rows), length, np.float32)
    for row, size, out in zip(rows, sizes, scaled, strict=False):
        np.divide(row - row[0], size, out=out, casting="same_kind")
    spectrum = fft.rfft(scaled, overwrite_x=True)
    free = spectrum[:, 1 : (length + 1) // 2]
    free *= np.exp(2j * np.pi * np.random.default_rng(seed).random(free.shape[1])).astype(np.complex64)
    randomised = fft.irfft(spectrum, length, overwrite_x=True)[: len(rows)] * sizes
    randomised += rows[:, :1]
    return randomised


def iaaft(x: Any, *, seed: Seed = None, iterations: int = 100, axis: Axis = None) -> Any:
    """Each series reordered: exactly the same values, nearly the same spectrum, and nothing else kept.

    This is the iterated amplitude-adjusted Fourier transform of Schreiber and Schmitz (1996). From a random
    order, it imposes the spectrum and then the values, until the order stays or `iterations` are spent.

    Parameters
    ----------
    x, axis
        The series, in any unit, and its axis of time; as in `fluctuation`.
    seed
        A seed or a generator.
    iterations
        The most rounds to make.

    Returns
    -------
    array_like
        Of the shape and the units of `x`.
    """
    from scipy import fft

    rng, batch = np.random.default_rng(seed), as_batch(x, axis)
    iterations = whole(iterations, "iterations", 1)
    _check_finite(batch)

    def adjust(series: np.ndarray) -> np.ndarray:
        if not np.isfinite(series).all():
            return np.full_like(series, np.nan)
        if series.size < 3 or not (span := np.ptp(series)):
            return series.copy()
        values = np.sort(series)
        levels = (values - values[values.size // 2]) / span
        amplitudes, order = (
            np.abs(fft.rfft((series - values[values.size // 2]) / span)),
            rng.permutation(series.size),
        )
        current = np.empty(series.size)
        for _ in range(iterations):
            current[order] = levels
            spectrum = fft.rfft(current)
            spectrum *= amplitudes / np.maximum(np.abs(spectrum), 1e-150)
            order, previous = np.argsort(fft.irfft(spectrum, series.size)), order
            if np.array_equal(order, previous):
                break
        current[order] = values
        return current

    return _like(x, axis, batch, np.concatenate([adjust(row) for row in batch.stretches()[0].rows()]))
