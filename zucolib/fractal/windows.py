"""The windows of one recording or stretch, summed so that they can be pooled with those of others."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._batch import Batch, frozen, labelled
from zucolib.fractal._checks import between, warn, whole
from zucolib.fractal._inputs import as_batch
from zucolib.fractal._screen import check_scales, is_steady, screen, warn_steady
from zucolib.fractal._time import Axis
from zucolib.fractal.bands import Band, filter_reach, filter_samples, parse_band, parse_bands
from zucolib.fractal.dfa import root_mean_variance, window_counts, window_steps
from zucolib.fractal.envelopes import known_rates, slow_envelopes
from zucolib.fractal.ranges import Range, envelope_scales, ready_made, signal_scales

OVERSAMPLING = 1.2  # an envelope's rate over the width of all that its filter passes
FEWEST_POINTS = 32  # of an envelope, in its shortest window

Sums = tuple[np.ndarray, np.ndarray, np.ndarray]  # F and windows, (series, scale); samples used, (series,)


def window_sums(
    x: Any,
    sfreq: float | None = None,
    *,
    band: Any = None,
    fit: Range = None,
    scales: Any = None,
    order: int = 1,
    overlap: float | None = None,
    cycles: float = 3.0,
    axis: Axis = None,
) -> xr.Dataset:
    """The first half of `zucolib.dfa`, with the same arguments, for data that come a stretch at a time.

    Give every stretch the same `fit`, with both limits, and hand the results to `pool_windows`. The scales
    then depend on nothing else, and with a band not even on the rate. A stretch may be of any length.

    Returns
    -------
    Dataset
        ``F`` and ``windows``, the number of windows behind it, both ``(..., scale)``. ``samples (...)``
        counts those in stretches long enough for a window, and ``offered (...)`` all of them.
    """
    order = whole(order, "order", 0 if band is None else 1)
    cycles = between(cycles, "cycles", 0, np.inf)
    overlap = (0.0 if band is None else 0.5) if overlap is None else overlap
    window_steps(np.ones(1), overlap)
    bands, single = ([], True) if band is None else parse_bands(band)
    batch = as_batch(x, axis, sfreq)
    if bands and batch.band:
        warn("The input is an envelope already, so this is the envelope of an envelope. Leave band out.")
    if bands:
        _check_bands(bands, known_rates(batch).min())
    elif batch.rates is not None and np.isnan(batch.rates).any():
        raise UserError("Only some items of the list know their sampling rate. Give it as sfreq.")
    for name in "scale", "fit_from", "fit_to", *(["band", "low_hz", "high_hz"] if bands else []):
        if name in batch.dims or name in batch.coords:
            raise UserError(f"The input already has a coordinate called {name!r}. Rename it.")
    good, peaks = screen(batch, 0, "")
    attrs = {"order": order, "overlap": overlap}
    if not bands:
        sums = _of_signal(batch, good, peaks, fit, scales, order, overlap).assign_attrs(attrs)
        if not ready_made(batch, order):
            return sums
        name, low, high = parse_band(batch.band[:2])
        return sums.assign_coords(band=name, low_hz=low, high_hz=high).assign_attrs(cycles=batch.band[2])
    sums = _of_envelopes(batch, good, peaks, bands, fit, scales, order, overlap, cycles)
    return (sums.isel(band=0) if single else sums).assign_attrs(attrs, cycles=cycles)


def _check_bands(bands: list[Band], sfreq: float) -> None:
    for band in bands:
        if band.high >= sfreq / 2:
            raise UserError(f"The band {band.name} must end below half the sampling rate, {sfreq / 2:g} Hz.")


def _dataset(
    batch: Batch, good: np.ndarray, scales: np.ndarray, sums: Sums, limits: np.ndarray, dims: tuple[str, ...]
) -> xr.Dataset:
    """Label the sums. `limits` are those of the fit, (2, ...) along `dims`."""
    units = {"units": "samples" if batch.rates is None else "s"}
    axes = xr.Coordinates({"scale": ("scale", scales, units)})
    F = labelled(batch, sums[0], "F", axes, units=batch.units)
    variables = {
        "F": F,
        "windows": (F.dims, sums[1].reshape(F.shape)),
        "samples": (batch.dims, sums[2].reshape(batch.shape)),
        "offered": (
            batch.dims,
            np.broadcast_to((batch.lengths * good).reshape(batch.shape[len(dims) :]), batch.shape),
        ),
    }
    coords = {"fit_from": (dims, limits[0], units), "fit_to": (dims, limits[1], units)}
    return xr.Dataset(variables, coords)


def _with_rate(sums: xr.Dataset, batch: Batch) -> xr.Dataset:
    if batch.rates is None:
        return sums
    if (batch.rates == batch.rates[0]).all():
        return sums.assign_coords(sfreq=batch.rates[0])
    return sums.assign_coords(sfreq=(batch.dims, batch.rates.reshape(batch.shape)))


def _of_signal(
    batch: Batch, good: np.ndarray, peaks: np.ndarray, fit: Range, given: Any, order: int, overlap: float
) -> xr.Dataset:
    """Each rate has its own whole numbers of samples. At the scales of another, ``windows`` is -1."""
    rates = np.ones(good.size) if batch.rates is None else batch.rates
    sizes, limits = signal_scales(batch, good, fit, given, order)
    scales = np.unique(np.concatenate([own / rate for rate, own in sizes.items()]))
    F, windows = np.full((good.size, scales.size), np.nan), np.full((good.size, scales.size), -1)
    lengths, used = batch.stretches()[0].lengths, np.zeros(good.size, np.int64)
    for rate, own in sizes.items():
        if not ready_made(batch, order):
            check_scales(batch, own)
        rows, steps = rates == rate, window_steps(own, overlap)
        at = np.ix_(rows, np.searchsorted(scales, own / rate))
        if (reached := own <= lengths.max()).any():
            found = root_mean_variance(batch, good & rows, peaks, own[reached], steps[reached], order, False)
            F[at[0], at[1][:, reached]] = found[rows]
        windows[at] = (batch.pooled(window_counts(lengths, own, steps)) * good[:, None])[rows]
        used[rows] = (batch.pooled(lengths * (lengths >= own[0])) * good)[rows]
    scales = scales.astype(np.int64) if batch.rates is None else scales
    return _with_rate(_dataset(batch, good, scales, (F, windows, used), np.array(limits), ()), batch)


def _envelope_rate(band: Band, sfreq: float, cycles: float, shortest: float) -> int:
    """A rate in Hz that holds the whole band, and at which every scale is a whole number of points."""
    from scipy import fft

    low, high = filter_reach(band[1:], sfreq, cycles)
    unit = 20 if shortest >= 1 else 10 ** (1 - math.floor(math.log10(shortest) + 1e-9))
    needed = max(OVERSAMPLING * (high - low), FEWEST_POINTS / shortest)
    return unit * fft.next_fast_len(math.ceil(needed / unit), real=True)


def _has_room(length: int, sfreq: float, band: Band, scales: np.ndarray, cycles: float) -> bool:
    """Whether so many samples hold the band's filter, and the shortest of the scales, which are in s."""
    return bool(length >= max(filter_samples(band.low, sfreq, cycles), scales[0] * sfreq - 1e-6))


def _windows_of_envelopes(
    values: np.ndarray, rate: int, sfreq: float, scales: np.ndarray, order: int, overlap: float
) -> tuple[np.ndarray, np.ndarray]:
    """F and the number of windows, (row, scale), at those scales in s that the envelopes hold.

    ``values`` is (row, time) at ``rate``, and comes from a signal at ``sfreq``; both are in Hz.
    """
    count, points = values.shape
    sizes = np.rint(scales * rate).astype(np.int64)
    sizes = sizes[sizes <= points]
    steps = window_steps(sizes, overlap)
    batch = Batch(frozen(values), np.arange(count + 1) * points, (), (), {})
    tops = values.max(axis=1)
    F = root_mean_variance(batch, tops > 0, tops, sizes, steps, order, False)
    # A profile is a sum over samples, so F grows with their number.
    F = np.where(tops[:, None] > 0, F * (sfreq / rate), 0)
    return F, window_counts(batch.lengths, sizes, steps)


def _of_envelopes(
    batch: Batch,
    good: np.ndarray,
    peaks: np.ndarray,
    bands: list[Band],
    fit: Range,
    given: Any,
    order: int,
    overlap: float,
    cycles: float,
) -> xr.Dataset:
    """Each band has its own scales. At those of another, ``windows`` is -1."""
    from zucolib.fractal.kernels.runtime import share

    own, limits = zip(
        *(envelope_scales(batch, good, b, fit, given, order, cycles) for b in bands), strict=True
    )
    scales = np.unique(np.concatenate(own))
    stretches, owners = batch.stretches()
    rows, lengths, rates = stretches.rows(), stretches.lengths, known_rates(batch)[owners]
    F, windows = (
        np.full((owners.size, len(bands), scales.size), np.nan),
        np.zeros((owners.size, len(bands), scales.size), np.int64),
    )
    used = np.zeros((owners.size, len(bands)), np.int64)
    varies = np.zeros(used.shape, bool)

    def analyse(chosen: np.ndarray) -> None:
        """Stretches of one length and rate."""
        length, sfreq = lengths[chosen[0]], rates[chosen[0]]
        fitting = [b for b, band in enumerate(bands) if _has_room(length, sfreq, band, own[b], cycles)]
        if not fitting:
            return
        wanted = [(bands[b][1:], _envelope_rate(bands[b], sfreq, cycles, own[b][0])) for b in fitting]
        for part, k, values in slow_envelopes(
            [rows[i] for i in chosen], peaks[owners[chosen]], sfreq, wanted, cycles
        ):
            b, rate = fitting[k], wanted[k][1]
            found, counts = _windows_of_envelopes(values, rate, sfreq, own[b], order, overlap)
            at = chosen[part, None], b, np.searchsorted(scales, own[b][: found.shape[1]])
            F[at], windows[at] = found, counts
            used[chosen[part], b] = length
            varies[chosen[part], b] = ~is_steady(values)

    usable = np.flatnonzero(good[owners])
    for length, sfreq in set(zip(lengths[usable], rates[usable], strict=True)):
        alike = usable[(lengths[usable] == length) & (rates[usable] == sfreq)]
        share(analyse, alike, 15.0 * alike.size * length, together=8)
    for band, steady in zip(
        bands, ((batch.pooled(used) > 0) & ~batch.pooled(varies, np.logical_or)).T, strict=True
    ):
        warn_steady(batch, steady, band.name)
    top = np.where(good, peaks, 1)[:, None, None]  # so that no square overflows
    F = np.sqrt(batch.pooled_mean((F / top[owners]) ** 2, windows)) * top
    windows = np.where([np.isin(scales, each) for each in own], batch.pooled(windows), -1)
    sums = (
        values.swapaxes(0, 1).reshape(-1, *values.shape[2:]) for values in (F, windows, batch.pooled(used))
    )
    by_band = batch._replace(shape=(len(bands), *batch.shape), dims=("band", *batch.dims))
    names, low, high = map(list, zip(*bands, strict=True))
    result = _dataset(
        by_band, good, scales, (next(sums), next(sums), next(sums)), np.transpose(limits), ("band",)
    )
    return _with_rate(result, batch).assign_coords(band=names, low_hz=("band", low), high_hz=("band", high))


class _BandSums(NamedTuple):
    """One band's ``F`` and ``windows`` (row, scale), and the mean ``amplitude`` of each row."""

    F: np.ndarray
    windows: np.ndarray
    amplitude: np.ndarray


def _band_scales(band: Band, fit: tuple[float, float], sfreq: float, cycles: float) -> np.ndarray:
    """The scales in s that `window_sums` takes for a fit with both limits, which need no signal."""
    _check_bands([band], sfreq)
    nothing = Batch(np.empty(0), np.zeros(1, np.int64), (), (), {})
    return envelope_scales(nothing, np.empty(0, bool), band, fit, None, 1, cycles)[0]


def _sums_of_rows(
    x: np.ndarray,
    channels: np.ndarray,
    sfreq: float,
    bands: list[Band],
    scales: list[np.ndarray],
    cycles: float,
    amplitude: bool = False,
) -> list[_BandSums]:
    """`window_sums` of one unbroken (channel, time) in each band, at that band's own scales.

    A study calls this for every stretch. So it labels nothing, and the bands share one Fourier transform.
    """
    from zucolib.fractal.kernels.runtime import share

    count, length = x.shape
    labels = {"channel": xr.Variable("channel", channels)}
    edges, rates = np.arange(count + 1) * length, np.full(count, sfreq)
    batch = Batch(frozen(np.ascontiguousarray(x)), edges, (count,), ("channel",), labels, rates=rates)
    good, peaks = screen(batch, 0, "")
    found = [
        _BandSums(
            np.full((count, len(own)), np.nan), np.zeros((count, len(own)), int), np.full(count, np.nan)
        )
        for own in scales
    ]
    steady = np.zeros((len(bands), count), bool)
    fitting = [b for b, band in enumerate(bands) if _has_room(length, sfreq, band, scales[b], cycles)]
    wanted = [(bands[b][1:], _envelope_rate(bands[b], sfreq, cycles, scales[b][0])) for b in fitting]
    if amplitude:
        wanted += [(bands[b][1:], _amplitude_rate(bands[b], sfreq, cycles)) for b in fitting]

    def analyse(chosen: np.ndarray) -> None:
        for part, k, values in slow_envelopes(
            [x[row] for row in chosen], peaks[chosen], sfreq, wanted, cycles
        ):
            rows, b = chosen[part], fitting[k % len(fitting)]
            if k >= len(fitting):
                found[b].amplitude[rows] = values.mean(axis=1)
                continue
            F, windows = _windows_of_envelopes(values, wanted[k][1], sfreq, scales[b], 1, 0.5)
            found[b].F[rows, : F.shape[1]] = F
            found[b].windows[rows, : F.shape[1]] = windows
            steady[b, rows] = is_steady(values)

    if fitting:
        share(analyse, np.flatnonzero(good), 15.0 * x.size, together=8)
    for band, level in zip(bands, steady, strict=True):
        warn_steady(batch, level, band.name)
    return found


def _amplitude_rate(band: Band, sfreq: float, cycles: float) -> int:
    """A round rate in Hz that holds all that the band's filter passes."""
    low, high = filter_reach(band[1:], sfreq, cycles)
    return 10 * math.ceil((high - low) / 8)
