"""What is read from a fluctuation function: slopes and differences."""

from typing import Any

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._batch import Batch, name_series
from zucolib.fractal._checks import warn, whole

ScaleRange = tuple[float | None, float | None] | None
NARROW = 1.5  # a slope over scales that span less than this factor is mostly noise


def slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Least-squares slope along the last axis. A NaN anywhere gives NaN."""
    x = x - x.mean(axis=-1, keepdims=True)
    return np.einsum("...i,...i->...", y - y[..., :1], x / (x * x).sum(axis=-1, keepdims=True))


def fit_lines(x: np.ndarray, y: np.ndarray, used: np.ndarray) -> dict[str, np.ndarray]:
    """The least-squares line through the `used` points of each row of `y`. A NaN among them gives NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = used / used.sum(axis=-1, keepdims=True)
        y = np.where(used, y, 0)
        centre, level = (weights * x).sum(axis=-1), (weights * y).sum(axis=-1)
        x, y = x - centre[..., None], y - level[..., None]
        exponent = (weights * x * y).sum(axis=-1) / (weights * x * x).sum(axis=-1)
        error = (weights * (y - exponent[..., None] * x) ** 2).sum(axis=-1)
        r_squared = 1 - error / (weights * y * y).sum(axis=-1)
    return {
        "exponent": exponent,
        "intercept": level - exponent * centre,
        "r_squared": r_squared,
        "rmse": np.sqrt(error),
    }


def sliding_slope(x: np.ndarray, y: np.ndarray, window: int) -> np.ndarray:
    """Least-squares slope of every `window` neighbouring points along the last axis."""
    view = np.lib.stride_tricks.sliding_window_view
    centred = view(x, window) - view(x, window).mean(axis=-1, keepdims=True)
    weights = centred / (centred**2).sum(axis=-1, keepdims=True)
    return np.einsum("...si,si->...s", view(y, window, axis=-1), weights)


def _log10(F: xr.DataArray) -> xr.DataArray:
    values = np.asarray(F.values, dtype=np.float64)
    unfit = (values <= 0) | np.isinf(values)
    if unfit.any():
        series = F.copy(data=unfit)
        series = series.any("scale") if "scale" in F.dims else series
        labels = Batch(values, values, series.shape, series.dims, series.coords)
        warn(f"NaN for {name_series(labels, series.values)}: F is zero, negative or infinite, so has no log.")
        values = np.where(unfit, np.nan, values)
    return xr.DataArray(np.log10(values), F.coords, F.dims)


def _log_log(F: xr.DataArray, scale_range: ScaleRange, needed: int = 2) -> tuple[np.ndarray, xr.DataArray]:
    if not isinstance(F, xr.DataArray) or "scale" not in F.dims or "scale" not in F.coords:
        raise UserError("F must be a DataArray with a 'scale' coordinate, as fluctuation(x, scales) returns.")
    scales = F["scale"].values
    if not (scales > 0).all():
        raise UserError("The scales of F must all be positive.")
    if not (scales[1:] > scales[:-1]).all():
        unique, first = np.unique(scales, return_index=True)
        if unique.size < scales.size:
            raise UserError(
                "F lists a scale twice, which would count it twice. Use F.drop_duplicates('scale')."
            )
        F = F.isel(scale=first)
    if scale_range is not None:
        try:
            low, high = (None if limit is None else float(limit) for limit in scale_range)
        except (TypeError, ValueError):
            raise UserError(f"scale_range must be (low, high), not {scale_range!r}.") from None
        at = F["scale"].values
        F = F.isel(scale=(at >= (0 if low is None else low)) & (at <= (np.inf if high is None else high)))
    if F.sizes["scale"] < needed:
        within = (
            f" within {scale_range}, of scales {scales.min()} to {scales.max()}"
            if scale_range and scales.size
            else ""
        )
        raise UserError(f"The slope needs at least {needed} scales, and F has {F.sizes['scale']}{within}.")
    return np.log10(F["scale"].values.astype(np.float64)), _log10(F.transpose(..., "scale"))


def _check_span(log_f: xr.DataArray) -> None:
    low, high = log_f["scale"].values[[0, -1]]
    if high < NARROW * low:
        warn(
            f"The range of scales {low:g} to {high:g} spans only a factor of {high / low:.2g}, so its "
            "slope is mostly noise."
        )


def _per_series(log_f: xr.DataArray, values: np.ndarray, name: str) -> xr.DataArray:
    kept = log_f.drop_vars([key for key, coord in log_f.coords.items() if "scale" in coord.dims])
    return xr.DataArray(values, kept.coords, log_f.dims[:-1], name)


def dfa_exponent(F: xr.DataArray, scale_range: ScaleRange = None) -> xr.DataArray:
    """The least-squares slope of log F on log scale.

    Parameters
    ----------
    F : DataArray (..., scale)
    scale_range : (low, high), optional
        Fit these scales only, both limits included, in the units of ``F.scale``. None leaves an end open.

    Returns
    -------
    DataArray (...)
        NaN wherever F is NaN at a fitted scale, so that all exponents cover the same scales.
    """
    log_n, log_f = _log_log(F, scale_range)
    _check_span(log_f)
    return _per_series(log_f, slope(log_n, log_f.values), "exponent")


def fit_exponent(F: xr.DataArray, scale_range: ScaleRange = None) -> xr.Dataset:
    """The line that `dfa_exponent` fits, and how well it fits.

    Parameters
    ----------
    F
        (..., scale), as from `fluctuation`, in any unit.
    scale_range
        (from, to) in the units of the scales; by default all.

    Returns
    -------
    Dataset
        ``exponent`` and ``intercept`` of log10 F = intercept + exponent * log10 scale; ``r_squared``;
        and ``rmse``, the root mean square residual in log10 F. There is no standard error, because the
        points are not independent: see `exponent_interval`.
    """
    log_n, log_f = _log_log(F, scale_range)
    _check_span(log_f)
    fit = fit_lines(log_n, log_f.values, np.ones(log_n.size, bool))
    fit["exponent"] = slope(log_n, log_f.values)  # to the last bit that of dfa_exponent
    scales = log_f["scale"].values
    return xr.Dataset(
        {name: _per_series(log_f, values, name) for name, values in fit.items()},
        attrs={"scale_min": scales[0], "scale_max": scales[-1], "scale_count": scales.size},
    )


def local_slopes(F: xr.DataArray, window: int = 3) -> xr.DataArray:
    """The slope of log F on log scale over every `window` neighbouring scales.

    Parameters
    ----------
    F
        (..., scale), as from `fluctuation`, in any unit.
    window
        The number of scales in each fit.

    Returns
    -------
    DataArray (..., scale)
        Each slope stands at the geometric mean of its scales. A power law gives a level line.
    """
    window = whole(window, "window", 2)
    log_n, log_f = _log_log(F, None, window)
    centres = 10 ** np.lib.stride_tricks.sliding_window_view(log_n, window).mean(axis=-1)
    kept = log_f.drop_vars([key for key, coord in log_f.coords.items() if "scale" in coord.dims])
    slopes = xr.DataArray(sliding_slope(log_n, log_f.values, window), kept.coords, log_f.dims, "slope")
    return slopes.assign_coords(scale=("scale", centres, F["scale"].attrs))


def delta_log_f(F: xr.DataArray, reference: Any) -> xr.DataArray:
    """log10 F of the reference channel minus log10 F of each channel.

    Parameters
    ----------
    F : DataArray (..., channel, scale)
        Without a ``channel`` dimension, the only dimension besides ``scale`` is taken for it.
    reference : str or int
        The channel's name, or its position if the channels have no names.

    Returns
    -------
    xarray.DataArray
        Like ``F``, in log10 units. It is positive where the reference fluctuates more.

    Examples
    --------
    >>> import zucolib as zl
    >>> F = xr.DataArray([[10, 100], [1, 1]], {"channel": ["O1", "O2"], "scale": [10, 100]})
    >>> zl.delta_log_f(F, "O1").sel(channel="O2").values.tolist()
    [1.0, 2.0]
    """
    others = [dim for dim in F.dims if dim != "scale"] if isinstance(F, xr.DataArray) else []
    if "channel" not in others and len(others) != 1:
        raise UserError(
            "F must be a DataArray with a 'channel' dimension. Name one: F.rename(dim_1='channel')."
        )
    dim = "channel" if "channel" in others else others[0]
    names = F[dim].values.tolist()
    reference = reference.item() if getattr(reference, "ndim", None) == 0 else reference
    if names.count(reference) != 1:
        raise UserError(
            f"The reference {reference!r} must be exactly one of the channels: {', '.join(map(str, names))}."
        )
    log_f = _log10(F)
    at_reference = log_f.variable.isel({dim: [names.index(reference)]}).values
    return (
        log_f.copy(data=at_reference - log_f.values).rename("delta_log_f").assign_attrs(reference=reference)
    )


def hurst(exponent: Any) -> xr.Dataset:
    """Read a DFA exponent as fractional Gaussian noise (below 1) or Brownian motion (from 1).

    Parameters
    ----------
    exponent
        One DFA exponent, or an array of them.

    Returns
    -------
    Dataset
        ``hurst``: the exponent for noise, the exponent minus 1 for motion. ``model``: "fGn" or "fBm".
        An exponent outside 0 to 2 fits neither, and gives NaN and "neither".
    """
    alpha = exponent if isinstance(exponent, xr.DataArray) else xr.DataArray(np.asarray(exponent, float))
    noise, motion = (alpha > 0) & (alpha < 1), (alpha >= 1) & (alpha < 2)
    model = np.select([noise.values, motion.values], ["fGn", "fBm"], "neither")
    return xr.Dataset({"hurst": (alpha - motion).where(noise | motion), "model": (alpha.dims, model)})
