"""The log-log plot of a DFA, with its fitted line."""

from html import escape

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from zucolib.errors import UserError
from zucolib.plots.style import COLOURS, GREY, figure, stamped, translucent

MOST_NAMED = len(COLOURS)  # more series than this are drawn as a bundle around their mean
MOST_DRAWN = 200  # of a bundle's series


def log_log(result: xr.Dataset) -> go.Figure:
    """F against window length on log axes, with the line whose slope is the exponent.

    Parameters
    ----------
    result : Dataset
        From `zucolib.dfa`, whole or a selection. Up to eight series are drawn each in its colour. More are
        drawn faintly, under their geometric mean: one for each band, if there are several.
        Open markers are scales outside the fit.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    if not isinstance(result, xr.Dataset) or not {"F", "exponent", "intercept", "fit_from", "fit_to"} <= set(
        result.variables
    ):
        raise UserError(
            "log_log draws a whole result of zucolib.dfa, or a selection such as result.sel(channel='O1')."
        )
    units = result["F"].attrs.get("units")
    fig = figure(
        f"window length ({result['scale'].attrs.get('units', 'samples')})",
        f"fluctuation F ({escape(units or 'units of the signal')})",
        420,
        showlegend=True,
    )
    dims = result["exponent"].dims
    named = dims if result["exponent"].size <= MOST_NAMED else [dim for dim in dims if dim == "band"]
    for index, place in enumerate(np.ndindex(*(result.sizes[dim] for dim in named))):
        at = dict(zip(named, place, strict=True))
        labels = [
            str(result[d].values[i]) if d in result.coords else f"{_noun(d)} {i}" for d, i in at.items()
        ]
        _add_fit(fig, result.isel(at), ", ".join(labels), COLOURS[index % len(COLOURS)])
    fig.update_xaxes(type="log", **_ticks(result["scale"].values))
    fig.update_yaxes(type="log", **_ticks(result["F"].values))
    return stamped(fig, result)


def _noun(dim: object) -> str:
    return "series" if str(dim).startswith("dim_") else str(dim)


def _ticks(values: np.ndarray) -> dict:
    """Ticks at round numbers: about half a dozen, however many decades the values span."""
    logs = np.log10(values[values > 0])
    if not logs.size or np.ptp(logs) < 0.5:
        return {}
    steps = [1] if np.ptp(logs) > 3 else [1, 2, 5] if np.ptp(logs) > 1 else [1, 1.5, 2, 3, 5, 7]
    ticks = np.outer(10 ** np.arange(np.floor(logs.min()), np.ceil(logs.max()) + 1), steps).ravel()
    return {"tickvals": ticks.tolist(), "ticktext": [f"{tick:,g}" for tick in ticks]}


def _add_fit(fig: go.Figure, result: xr.Dataset, label: str, colour: str) -> None:
    """One series, or the mean of several, with its line."""
    scales, exponents = result["scale"].values, result["exponent"].values.ravel()
    F = result["F"].transpose(*result["exponent"].dims, "scale").values.reshape(-1, scales.size)
    fitted, group = np.isfinite(exponents), {"legendgroup": str(len(fig.data))}
    F = np.where(F > 0, F, np.nan)[fitted if fitted.any() else slice(None)]
    if exponents.size > 1:
        shown = F[:: -(-len(F) // MOST_DRAWN)]
        rows = [np.c_[scales, row][np.isfinite(row)] for row in shown]
        x, y = np.concatenate([np.r_[row, [[np.nan, np.nan]]] for row in rows]).T.astype(np.float32)
        line = {"color": translucent(colour if label else GREY, 0.25), "width": 1}
        fig.add_scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip", showlegend=False, **group)
        count = f"{fitted.sum()} of {fitted.size}" if not fitted.all() else fitted.size
        label = f"{label}{', ' if label else ''}mean of {count}"
    mean = np.exp(np.log(F).mean(axis=0))
    low, high = float(result["fit_from"].min()), float(result["fit_to"].max())
    inside = ((scales >= low) & (scales <= high))[np.isfinite(mean)]
    exponent = exponents[fitted].mean() if fitted.any() else np.nan
    name = escape(f"{label}{': ' if label else ''}" + (f"α = {exponent:.2f}" if fitted.any() else "no fit"))
    fig.add_scatter(
        x=scales[np.isfinite(mean)], y=mean[np.isfinite(mean)], mode="markers", name=name,
        marker={"color": colour, "size": 7, "symbol": np.where(inside, "circle", "circle-open").tolist()},
        showlegend=not fitted.any(), hovertemplate="window %{x:.4g}<br>F = %{y:.4g}", **group,
    )  # fmt: skip
    if fitted.any():
        ends, intercept = np.array([low, high]), result["intercept"].values.ravel()[fitted].mean()
        y = 10**intercept * ends**exponent
        fig.add_scatter(x=ends, y=y, mode="lines", line_color=colour, name=name, hoverinfo="skip", **group)
