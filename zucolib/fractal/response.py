"""DFA's frequency response, and F(n) approximated from band amplitudes."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

# The bands of ZuCo's fields mean_t1 to mean_g2, in Hz.
ZUCO_BANDS = {
    "t1": (4.0, 6.0), "t2": (6.5, 8.0), "a1": (8.5, 10.0), "a2": (10.5, 13.0),
    "b1": (13.5, 18.0), "b2": (18.5, 30.0), "g1": (30.5, 40.0), "g2": (40.5, 49.5),
}  # fmt: skip
POWER_PER_SQUARED_ENVELOPE = 2 / np.pi  # Gaussian noise has a Rayleigh envelope of mean SD × √(π/2)
_POINTS_IN_A_BAND = 32  # frequencies at which the response is averaged, by the midpoint rule


def frequency_response(scales: ArrayLike, hz: ArrayLike, sfreq: float) -> xr.DataArray:
    """H (scale, frequency): the expected F²(n) of DFA-1 for unit power at one frequency.

    For a stationary signal with spectral density S, the expected F²(n) is the integral of S(f) H(n, f).
    H is the mean square that is left of a summed sinusoid, of any phase, after a line is fitted to it.

    The manual's closed form follows from that. With ω = 2πf / sfreq, summing divides a wave's amplitude by
    2 sin(ω/2). In a window, the fitted constant then takes a share D² of its power, and the fitted slope a
    share 12 D′² / (n² − 1), where D = sin(nω/2) / (n sin(ω/2)) and D′ is its derivative by ω.

    Parameters
    ----------
    scales
        Window lengths in samples.
    hz, sfreq
        The frequencies and the sampling rate, in Hz.

    Returns
    -------
    xarray.DataArray
        (scale, frequency): F² for each unit of power.
    """
    scales, hz = np.atleast_1d(scales), np.atleast_1d(hz)
    rows = []
    for n in scales:
        time = np.arange(n) - (n - 1) / 2
        profile = np.cumsum(np.exp(2j * np.pi * np.outer(time, hz) / sfreq), axis=0)
        residual = profile - profile.mean(axis=0) - np.outer(time, time @ profile) / (time @ time)
        rows.append((np.abs(residual) ** 2).mean(axis=0))
    return xr.DataArray(np.array(rows), {"scale": scales, "frequency": hz})


def filter_gain(hz: np.ndarray, sfreq: float, band: tuple[float, float], order: int = 4) -> np.ndarray:
    """The amplitude gain at each frequency of `band_pass`, a Butterworth filter run in both directions."""
    low, high = np.tan(np.pi * np.array(band) / sfreq)
    warped = np.tan(np.pi * np.maximum(hz, 1e-6) / sfreq)
    return 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** (2 * order))


def band_weights(
    scales: ArrayLike,
    sfreq: float,
    bands: Mapping[str, tuple[float, float]] = ZUCO_BANDS,
    passband: tuple[float, float] | None = (4.0, 50.0),
    slope: float = 0.0,
    order: int = 4,
) -> xr.DataArray:
    """(source_band, scale): F²(n) for unit power in each band, after the band-pass ``passband`` in Hz.

    Inside a band the spectral density is taken to fall as 1 / f ** ``slope``. ``order`` is the filter's.
    """
    weights = []
    for low, high in bands.values():
        hz = low + (high - low) * (np.arange(_POINTS_IN_A_BAND) + 0.5) / _POINTS_IN_A_BAND
        gain = filter_gain(hz, sfreq, passband, order) ** 2 if passband else 1.0
        density = hz**-slope
        weights.append(frequency_response(scales, hz, sfreq).values @ (gain * density) / density.sum())
    return xr.DataArray(np.array(weights), {"source_band": list(bands), "scale": np.asarray(scales)})


def approximate_fluctuation(amplitude: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
    """F(n) in µV from mean Hilbert envelopes in µV: ``source_band`` becomes ``scale``.

    A channel that lacks a band, or has no power at all, gets NaN.
    """
    power = POWER_PER_SQUARED_ENVELOPE * amplitude.transpose(..., "source_band").astype(float) ** 2
    F_squared = power.values @ weights.transpose("source_band", "scale").values
    F_squared[F_squared == 0] = np.nan
    F = np.sqrt(F_squared, out=F_squared)  # in place, as it is large
    coords = {**power.isel(source_band=0, drop=True).coords, "scale": weights.scale.values}
    return xr.DataArray(F, coords, (*power.dims[:-1], "scale"), attrs={"units": "µV"})
