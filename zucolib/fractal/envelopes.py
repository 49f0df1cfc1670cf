"""The amplitude envelope of a frequency band, and its DFA."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._batch import Batch, frozen, over_time
from zucolib.fractal._checks import between, numbers
from zucolib.fractal._inputs import as_batch
from zucolib.fractal._screen import is_steady, screen, warn_steady
from zucolib.fractal._time import Axis
from zucolib.fractal.bands import band_taps, filter_reach, filter_samples
from zucolib.fractal.dfa import fluctuation

SINGLE_PRECISION = 1e-4  # a band weaker than this share of the signal's peak is redone in double precision
ROWS_AT_ONCE = 8
_FFT_ROWS = 4  # scipy transforms so many rows at once, in the time of one that is left over


def known_rates(batch: Batch) -> np.ndarray:
    """The rate of each series in Hz, which a band cannot do without."""
    if batch.rates is None or np.isnan(batch.rates).any():
        raise UserError("A band is in Hz, so the sampling rate is needed. Give it as sfreq, in Hz.")
    return batch.rates


def _envelopes(batch: Batch, band: Any, cycles: float) -> Batch:
    from scipy import signal

    rates, edges = known_rates(batch), numbers(band, "band")
    if edges.size != 2 or not 0 < edges[0] < edges[1] < rates.min() / 2:
        raise UserError(
            f"band must be (low, high) in Hz, with 0 < low < high < {rates.min() / 2:g}, not {band!r}."
        )
    cycles = between(cycles, "cycles", 0, np.inf)
    longest = filter_samples(edges[0], rates.max(), cycles)
    good, _ = screen(batch, longest, f"a filter of {cycles:g} cycles at {edges[0]:g} Hz")
    filters = {rate: band_taps((edges[0], edges[1]), rate, cycles) for rate in np.unique(rates)}
    stretches, owners = batch.stretches()
    result = stretches._replace(samples=np.full(batch.samples.size, np.nan))
    good &= batch.pooled(stretches.lengths, np.maximum) >= longest
    for row, out, owner in zip(stretches.rows(), result.rows(), owners, strict=True):
        if good[owner] and row.size >= longest:
            taps = filters[rates[owner]]
            padded = np.pad(row - row.mean(), taps.size - 1, mode="reflect", reflect_type="odd")
            for _ in range(2):
                padded = signal.oaconvolve(padded, taps, mode="valid")
            out[:] = np.abs(signal.hilbert(padded))
    batch = batch._replace(samples=result.samples, filter_samples=longest, band=(*edges.tolist(), cycles))
    return _without(batch, good[owners] & (stretches.lengths < longest))


def _without(batch: Batch, dropped: np.ndarray) -> Batch:
    """The batch less some of its stretches, as a bad span is cut out. No series loses them all."""
    if not dropped.any():
        return batch
    stretches, _ = batch.stretches()
    kept, lengths = np.repeat(~dropped, stretches.lengths), stretches.lengths * ~dropped
    edges = np.r_[0, batch.pooled(lengths).cumsum()]
    result = batch._replace(
        samples=batch.samples[kept], edges=edges, breaks=np.setdiff1d(lengths.cumsum(), edges)
    )
    if batch.items:
        counts = np.cumsum([item.edges.size - 1 + item.breaks.size for item in batch.items])
        items = [
            _without(item._replace(samples=np.empty(item.edges[-1], bool)), own)
            for item, own in zip(batch.items, np.split(dropped, counts[:-1]), strict=True)
        ]
        return result._replace(items=tuple(items), along={})
    times = kept[: batch.lengths[0]]
    return result._replace(along=xr.Dataset(coords=batch.along).isel({batch.time: times}).coords)


def _rows_for_fft(count: int, size: int, kind: type) -> np.ndarray:
    """Room for ``count`` rows, and after them the rows of zeros that make their transform quickest."""
    spare = -count % _FFT_ROWS if count % _FFT_ROWS > 1 else 0
    rows: np.ndarray = np.empty((count + spare, size), kind)
    rows[count:] = 0
    return rows


def _padded(rows: list[np.ndarray], gains: np.ndarray, pad: int, size: int, kind: type) -> np.ndarray:
    """Rows of one length, centred and scaled, each continued past both ends by its odd mirror image.

    The transform is circular, so what precedes the first sample stands at the far end.
    Rows of zeros may follow.
    """
    length = rows[0].size
    room = _rows_for_fft(len(rows), size, kind)
    padded = room[: len(rows)]
    for row, gain, out in zip(rows, gains, padded, strict=True):
        row = row if 1e-20 < gain < 1e20 else row / gain
        # Any level near the mean will do: the filter passes none of it.
        np.subtract(row, row[:: length // 256 + 1].mean(), out=out[:length], casting="same_kind")
    padded[:, length : length + pad] = (
        2 * padded[:, length - 1 : length] - padded[:, length - 1 - pad : length - 1][:, ::-1]
    )
    padded[:, length + pad : size - pad] = 0
    padded[:, size - pad :] = 2 * padded[:, :1] - padded[:, pad:0:-1]
    return room


def slow_envelopes(
    rows: list[np.ndarray],
    peaks: np.ndarray,
    sfreq: float,
    bands: list[tuple[tuple[float, float], int]],
    cycles: float,
) -> Iterator[tuple[slice, int, np.ndarray]]:
    """Envelopes of rows of one length, for several (band, rate in Hz), at those rates and not at `sfreq`.

    One real FFT serves all bands. Each takes its own bins, weighted as `envelope`'s filter would, and
    a short inverse transform of those alone gives its amplitude. Yields (which rows, which band, envelopes).
    """
    from scipy import fft

    length = rows[0].size
    pad = min(max(filter_samples(low, sfreq, cycles) for (low, _), _ in bands), length) - 1
    size = fft.next_fast_len(length + 2 * pad, real=True)
    if sfreq == fft.next_fast_len(int(sfreq)):  # whole seconds then make every transform quick
        size = int(sfreq) * fft.next_fast_len(math.ceil((length + 2 * pad) / sfreq), real=True)
    weights = [_band_weights(band, sfreq, cycles, size) for band, _ in bands]
    for start in range(0, len(rows), ROWS_AT_ONCE):
        part, spectra = slice(start, start + ROWS_AT_ONCE), {}
        gains = np.where((peaks[part] > 1e-20) & (peaks[part] < 1e20), 1.0, peaks[part])[:, None]

        for index, ((_, rate), (first, weight)) in enumerate(zip(bands, weights, strict=True)):
            points = round(rate * size / sfreq)
            count, kept = gains.size, math.ceil(length * rate / sfreq - 1e-6)
            result = np.empty((count, kept))
            wanted = np.ones(count, bool)
            for kind in np.float32, np.float64:
                if kind not in spectra:
                    padded = _padded(rows[part], peaks[part], pad, size, kind)
                    spectra[kind] = fft.rfft(padded, overwrite_x=True)
                bins = spectra[kind][:, first : first + weight.size] * weight.astype(kind)
                amplitude = np.abs(fft.ifft(bins, points, norm="forward")[:count, :kept])
                np.copyto(result, amplitude, where=True if wanted.all() else wanted[:, None])
                wanted = ~(amplitude.mean(axis=1) > SINGLE_PRECISION * peaks[part] / gains[:, 0])
                if not wanted.any():
                    break
            yield part, index, result if (gains == 1).all() else result * gains


@lru_cache(maxsize=64)
def _band_weights(
    band: tuple[float, float], sfreq: float, cycles: float, size: int
) -> tuple[int, np.ndarray]:
    """The first bin that the filter passes, and from there on the weights that give the analytic signal."""
    from scipy import fft

    low, high = filter_reach(band, sfreq, cycles)
    first, stop = max(int(low * size / sfreq), 1), min(int(high * size / sfreq), size // 2)
    return first, np.abs(fft.rfft(band_taps(band, sfreq, cycles), size)[first:stop]) ** 2 * (2 / size)


def envelope(x: Any, sfreq: float | None, band: Any, *, cycles: float = 3.0, axis: Axis = None) -> Any:
    """The amplitude of a band over time: a zero-phase FIR band-pass, then the Hilbert transform.

    Parameters
    ----------
    x, axis : as for `fluctuation`
        Each unbroken stretch is filtered alone. One that is shorter than the filter is left out.
    sfreq : float or None
        Sampling rate in Hz. None takes it from an MNE object, or from a time coordinate.
    band : (low, high)
        In Hz. `BANDS` has the usual ones.
    cycles : float
        The filter's length, in periods of the low edge. It is applied twice. A longer filter is
        sharper, but correlates the envelope over longer scales.

    Returns
    -------
    DataArray (..., time)
        In the units of `x`. Series of unequal lengths give a list, with one DataArray for each item.
        It keeps its rate, its breaks and its filter for the other measures.
    """
    batch = _envelopes(as_batch(x, axis, sfreq), band, cycles)
    return over_time(
        batch, batch.samples, "envelope", filter_samples=batch.filter_samples, envelope_of=batch.band
    )


def envelope_fluctuation(
    x: Any,
    sfreq: float | None,
    band: Any,
    scales: Any,
    *,
    cycles: float = 3.0,
    order: int = 1,
    overlap: float = 0.0,
    both_ends: bool = False,
    axis: Axis = None,
) -> xr.DataArray:
    """`fluctuation` of the `envelope` of a band. Scales are in samples.

    The filter itself correlates nearby samples, so fit no scale under `earliest_fit`.
    `zucolib.dfa` sees to that, takes seconds, and is quicker.
    """
    batch = _envelopes(as_batch(x, axis, sfreq), band, cycles)
    batch = batch._replace(samples=frozen(batch.samples), reported=True)
    steady = np.array([row.size > 0 and is_steady(row) for row in batch.stretches()[0].rows()])
    warn_steady(batch, batch.pooled(steady, np.logical_and), "the band")
    return fluctuation(batch, scales, order=order, overlap=overlap, both_ends=both_ends)
