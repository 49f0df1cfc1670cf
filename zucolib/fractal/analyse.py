"""From a signal to its DFA exponent in one call."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._batch import Batch, name_series
from zucolib.fractal._checks import warn
from zucolib.fractal._time import Axis
from zucolib.fractal.bands import Band, earliest_fit, white_noise_fluctuation
from zucolib.fractal.exponents import fit_lines, slope
from zucolib.fractal.ranges import SLACK, Range
from zucolib.fractal.windows import window_sums

FEWEST_WINDOWS = 6  # data that hold the longest window less often than this get a warning
NARROW = 1.9  # so does a fit whose longest scale is less than this many times its shortest


def dfa(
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
    """The DFA exponent of every series in `x`, or of a rhythm's amplitude in it.

    Parameters
    ----------
    x, order, axis : as for `fluctuation`
    sfreq : float, optional
        Sampling rate in Hz. MNE objects and time coordinates bring their own. If it is known, `fit`,
        `scales` and the result are in seconds; if not, in samples.
    band : (low, high) in Hz, a name such as "alpha", or a list or dict of them, optional
        Analyse the amplitude envelope of this band. Several add the dimension ``band``.
    fit : (from, to), optional
        The window lengths to fit; either may be None. By default the fit starts at 16 samples, or with a
        band at `earliest_fit`. It ends at a tenth of the data, and with a band no later than 30 s or ten
        times its start, whichever is longer.
    scales : sequence of float, optional
        The window lengths at which to compute F. By default, 20 a decade over the fit.
    overlap : float, optional
        Fraction shared by neighbouring windows: by default a half with a band, and none without.
    cycles : float
        The length of a band's filter, as for `envelope`.

    Returns
    -------
    Dataset
        ``exponent``, ``intercept``, ``r_squared`` and ``rmse``, as from `fit_exponent`, over the scales
        ``fit_from`` to ``fit_to``. ``F`` and its number of ``windows``, ``(..., scale)``. The ``samples``
        used and, if the rate is known, the ``seconds``. With a band, ``white_noise`` is the exponent that
        uncorrelated noise has in theory with this filter and fit.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((40, 60_000))
    >>> result = dfa(noise, 100, band="alpha")
    >>> float(result.fit_from), round(float(result.exponent.mean()), 1)
    (4.0, 0.5)
    """
    options: dict[str, Any] = {"scales": scales, "order": order, "overlap": overlap, "cycles": cycles}
    return pool_windows([window_sums(x, sfreq, band=band, fit=fit, axis=axis, **options)])


def pool_windows(parts: Iterable[xr.Dataset]) -> xr.Dataset:
    """The second half of `zucolib.dfa`: pool the `window_sums` of some stretches, and fit the exponent.

    The result is that of one recording with breaks between the stretches. A series that is flat or not
    finite in one stretch takes its windows from the others, and has fewer ``seconds``.
    """
    sums = _added(list(parts))
    scales, F = sums["scale"].values, sums["F"].values
    fitted = in_fit(sums) & (sums["windows"].values >= 0)
    with np.errstate(divide="ignore"):
        lines = fit_lines(np.log10(scales), np.log10(np.where(F > 0, F, np.nan)), fitted)
    dims = sums["samples"].dims
    result = xr.Dataset({name: (dims, values) for name, values in lines.items()}, attrs=sums.attrs)
    result = result.assign(sums.data_vars)
    if "sfreq" in sums.coords:
        result["seconds"] = (sums["samples"] / sums["sfreq"]).assign_attrs(units="s")
    if "low_hz" in sums.coords:
        result["white_noise"] = sums["low_hz"].dims, _white_noise(sums, fitted)
    _check_lengths(result, fitted)
    return result.drop_vars("offered").assign(windows=result["windows"].clip(0))


def in_fit(result: xr.Dataset) -> np.ndarray:
    """The mask, shaped like ``F``, of the scales between the limits of the fit."""
    scale, low, high = (result[name].variable for name in ("scale", "fit_from", "fit_to"))
    inside = (scale >= low * (1 - SLACK)) & (scale <= high * (1 + SLACK))
    return inside.set_dims(result["F"].sizes).values


def _added(parts: list[xr.Dataset]) -> xr.Dataset:
    if not parts or not all(isinstance(p, xr.Dataset) and "offered" in p for p in parts):
        raise UserError("pool_windows takes a list of one or more results of window_sums.")
    first = parts[0]
    if len(parts) == 1:
        return first
    for index, part in enumerate(parts):
        shared = {*first.F.dims, "sfreq", "fit_from", "fit_to", "low_hz", "high_hz"} & {
            *first.coords,
            *part.coords,
        }
        differ = [
            n
            for n in shared
            if n not in first.coords or n not in part.coords or not first[n].variable.equals(part[n].variable)
        ]
        if part.attrs != first.attrs:
            differ.append("settings")
        if part.F.sizes != first.F.sizes:
            differ.append("shape")
        if differ:
            raise UserError(
                f"Stretches 0 and {index} differ in their {', '.join(sorted(map(str, differ)))}. Give every "
                "one the same channels, rate and settings, and a fit with both limits."
            )
    F, windows = (np.stack([part[name].values for part in parts]) for name in ("F", "windows"))
    counts = np.where(np.isnan(F), 0, windows.clip(0))
    with np.errstate(invalid="ignore"):
        top = np.fmax.reduce(F).clip(1e-300)
        pooled = top * np.sqrt(np.nansum((F / top) ** 2 * counts, axis=0) / counts.sum(axis=0))
    values = {
        "F": pooled,
        "windows": np.where(windows[0] < 0, -1, counts.sum(axis=0)),
        **{name: sum(part[name].values for part in parts) for name in ("samples", "offered")},
    }
    own = [
        n
        for n in first.coords
        if not all(n in p.coords and p[n].variable.equals(first[n].variable) for p in parts)
    ]
    return first.copy(data=values).drop_vars(own)


def bands_of(result: xr.Dataset) -> list[Band]:
    """The bands of a result of `dfa`; none if it is of the signal itself."""
    if "low_hz" not in result.coords:
        return []
    columns = (np.atleast_1d(result[name].values).tolist() for name in ("band", "low_hz", "high_hz"))
    return [Band(*band) for band in zip(*columns, strict=True)]


def _white_noise(sums: xr.Dataset, fitted: np.ndarray) -> np.ndarray:
    """The exponent of white noise in each band, with a warning where the fit starts too early."""
    bands, options = bands_of(sums), {name: sums.attrs[name] for name in ("cycles", "order")}
    found = []
    for band, mask in zip(bands, fitted.reshape(len(bands), -1, fitted.shape[-1])[:, 0], strict=True):
        seconds = sums["scale"].values[mask]
        found.append(slope(np.log(seconds), np.log(white_noise_fluctuation(band, seconds, **options))))
        if seconds[0] < (start := earliest_fit(band, **options)):
            warn(
                f"The fit starts at {seconds[0]:g} s, but the filter for {band.name} shapes the envelope up "
                f"to {start:g} s: from {seconds[0]:g} to {seconds[-1]:g} s, white noise reads "
                f"{found[-1]:.2f} and not 0.5. Start the fit at {start:g} s, or compare with that value."
            )
    return np.reshape(found, sums["low_hz"].shape)


def _check_lengths(result: xr.Dataset, fitted: np.ndarray) -> None:
    """Warn of a narrow fit, and of series that hold too few of its longest windows."""
    unit, scales, samples = result["scale"].attrs["units"], result["scale"].values, result["samples"]
    lengths = (result["offered"] / result.coords.get("sfreq", 1)).values
    last = scales.size - 1 - np.argmax(fitted[..., ::-1], axis=-1)
    windows = np.take_along_axis(result["windows"].values, last[..., None], axis=-1)[..., 0]
    apart = np.where(windows > 0, (windows - 1) * (1 - result.attrs["overlap"]) + 1, 0)  # without overlap
    short = (apart < FEWEST_WINDOWS - 0.5) & (lengths > 0)
    labels = Batch(scales, scales, samples.shape, samples.dims, samples.coords)
    lows, highs = (
        result[n].broadcast_like(samples).transpose(*samples.dims).values for n in ("fit_from", "fit_to")
    )
    for low, high in sorted(set(zip(lows.flat, highs.flat, strict=True))):
        if high < NARROW * low:
            warn(
                f"The fit from {low:g} to {high:g} {unit} spans less than a factor of 2, so its slope is "
                "mostly noise."
            )
        for none in True, False:
            if (chosen := short & (lows == low) & (highs == high) & ((windows == 0) == none)).any():
                warn(
                    f"{'NaN' if none else 'An unreliable exponent'} for {name_series(labels, chosen)}: too "
                    f"short for a fit from {low:g} to {high:g} {unit}, which needs {FEWEST_WINDOWS * high:g} "
                    f"{unit} in unbroken stretches of {high:g} {unit} or more. The data last "
                    f"{lengths[chosen].min():g} {unit}, and hold {windows[chosen].min()} window(s) of that "
                    "length."
                )
