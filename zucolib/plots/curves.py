"""F(n) and ΔlogF over the scales: Figs. 3 to 5 of Quach et al."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from zucolib.errors import UserError
from zucolib.plots.style import (
    _BLACK,
    _OLIVE,
    _PURPLE,
    _SKY_BLUE,
    _VERMILION,
    GREY,
    add_interval,
    channel_label,
    condition_colours,
    figure,
    noted,
    scale_figure,
    stamped,
    value_title,
)

_MENU_VALUES = 90_000  # more would slow the page, so a menu's curves are then drawn at fewer scales
_OTHERS = (_BLACK, _SKY_BLUE, _VERMILION, _PURPLE, _OLIVE)  # none of the sentiments' colours
_LONGEST_BANDED = 0.26  # s: the paper's longest scale, 0.25 s, with room for rounding to whole samples
_MENU = {"y": 1, "yanchor": "bottom", "pad": {"b": 57}, "font": {"size": 12}, "bgcolor": "white"}
_ZERO = {
    "type": "line",
    "xref": "paper",
    "x0": 0,
    "x1": 1,
    "y0": 0,
    "y1": 0,
    "line": {"color": "#444", "width": 1},
}
_LEGEND_BELOW = {"y": 0.035, "yanchor": "bottom"}


def _compact(values: xr.DataArray) -> np.ndarray:
    return values.values.astype(np.float32)


def by_scale(
    values: xr.DataArray | xr.Dataset,
    y_title: str | None = None,
    *,
    highlight: Sequence[str] | None = None,
    log: bool = False,
    sfreq: float | None = None,
    label: Callable[[str], str] | None = None,
) -> go.Figure:
    """Draw curves over the scales, such as F(n) or ΔlogF.

    There is a line for each channel, or else for each entry of the last other dimension. Any further
    dimensions, such as ``subject``, are picked from a menu.

    Parameters
    ----------
    values : xarray.DataArray or xarray.Dataset
        (..., scale), with the scales in samples: F in µV, say, or ΔlogF in log10 units. Of a Dataset,
        ``estimate`` is drawn, and shaded from ``low`` to ``high``.
    y_title : str, optional
        By default the values' name and units.
    highlight : sequence of str, optional
        The lines to colour and name. The rest are grey, and named on hovering. By default all conditions,
        or all other lines if there are at most five.
    log : bool
        Whether the y axis is logarithmic. The x axis always is.
    sfreq : float, optional
        The sampling rate in Hz. If it is known and the scales end by 0.25 s, the four bands are shaded.
        Arrays from `zucolib.load` know it.
    label : callable, optional
        Makes a line's name from its coordinate. By default ZuCo's channels get their 10-20 sites.

    Returns
    -------
    plotly.graph_objects.Figure
        It is marked if `zucolib.load` noted that the values are simulated or approximated.

    Examples
    --------
    >>> import zucolib as zl
    >>> noise = np.random.default_rng(0).normal(0, 10, (2, 5000))
    >>> signals = xr.DataArray(noise, {"channel": ["O1", "O2"]}, ("channel", "time"), attrs={"units": "µV"})
    >>> fig = zl.plots.by_scale(zl.fluctuation(signals, range(10, 126)), log=True, sfreq=500)
    >>> [line.name for line in fig.data if line.showlegend], fig.layout.yaxis.title.text
    (['O1', 'O2'], 'F (µV)')
    """
    curves = values["estimate"] if isinstance(values, xr.Dataset) else values
    if "scale" not in curves.dims:
        raise UserError(f"by_scale needs the dimension 'scale', and these values have {curves.dims}.")
    other_dims = [str(dim) for dim in curves.dims if dim != "scale"]
    if other_dims:
        line_dim = "channel" if "channel" in other_dims else other_dims[-1]
        names = [str(name) for name in curves[line_dim].values]
    else:
        line_dim, names = "", [""]
    menu_dims = [dim for dim in other_dims if dim != line_dim]
    label = label or (channel_label(curves) if line_dim == "channel" else str)
    colours = _colours(line_dim, names, highlight)

    count = curves.sizes["scale"]
    step = math.ceil(curves.size / _MENU_VALUES) if menu_dims else 1
    drawn = np.unique([*range(0, count, step), count - 1])
    scales = curves.scale.values[drawn]

    def arranged(part: xr.DataArray) -> np.ndarray:
        """(line, menu entry, scale)"""
        by_entry = part.transpose(*menu_dims, ..., "scale").values.reshape(-1, len(names), count)
        return by_entry[..., drawn].swapaxes(0, 1)

    sfreq = sfreq or noted(curves, "sfreq")
    fig = _scale_axes(y_title or value_title(curves), sfreq, scales, bool(menu_dims))
    # Each trace starts with the menu's first entry. Its y for all entries is kept, as (menu entry, point).
    first_trace, trace_ys = len(fig.data), []
    if isinstance(values, xr.Dataset) and "low" in values:
        for name, low, high in zip(names, arranged(values["low"]), arranged(values["high"]), strict=True):
            if np.isfinite(low).any():
                add_interval(fig, scales, low[0], high[0], colours.get(name, GREY), legendgroup=name)
                trace_ys.append(np.hstack([low, high[:, ::-1]]))
    lines = arranged(curves)
    grey_first = sorted(range(len(names)), key=lambda index: names[index] in colours)
    for index in grey_first:
        name, y = names[index], lines[index]
        fig.add_scatter(
            x=scales, y=y[0].astype(np.float32), name=label(name), legendgroup=name, mode="lines",
            showlegend=bool(name) and name in colours,
            line={"color": colours.get(name, "#bbb"), "width": 2.2 if name in colours else 1},
            hovertemplate="%{fullData.name}<br>n = %{x}: %{y:.3g}<extra></extra>",
        )  # fmt: skip
        trace_ys.append(y)

    entries = list(product(*(curves[dim].values for dim in menu_dims)))
    if len(entries) > 1:
        traces = range(first_trace, len(fig.data))
        buttons = [
            _button(", ".join(map(str, entry)), [y[index] for y in trace_ys], traces)
            for index, entry in enumerate(entries)
            if np.isfinite(lines[:, index]).any()
        ]
        menu = {"name": " and ".join(menu_dims), "x": 0, "xanchor": "left", "buttons": buttons}
        fig.update_layout(updatemenus=[_MENU | menu])
    if log:
        fig.update_yaxes(type="log", dtick="D2", exponentformat="none")
    elif np.nanmin(np.hstack(trace_ys), initial=1) < 0:
        fig.add_shape(_ZERO)
    return stamped(fig, values)


def _colours(dim: str, names: list[str], highlight: Sequence[str] | None) -> dict[str, str]:
    """The colours of the lines that are not grey."""
    if highlight is not None:
        wanted = dict.fromkeys(map(str, np.ravel(highlight).tolist()))
        return dict(zip([name for name in wanted if name in names], cycle(_OTHERS)))
    if dim == "condition":
        return condition_colours(names)
    if len(names) > len(_OTHERS):
        return {}
    return dict(zip(dict.fromkeys(names), _OTHERS, strict=False))


def _scale_axes(y_title: str, sfreq: float | None, scales: np.ndarray, menu: bool) -> go.Figure:
    """With the paper's bands, if the scales are the paper's."""
    layout = {"legend": _LEGEND_BELOW, "showlegend": True, "margin": {"t": 100 if menu else 60, "b": 115}}
    if sfreq and scales.max() <= _LONGEST_BANDED * sfreq:
        return scale_figure(y_title, sfreq, 500 if menu else 460, **layout)
    return figure("scale n (samples)", y_title, 460, xaxis_type="log", **layout)


def channel_curves(
    curves: xr.DataArray,
    sfreq: float,
    y_title: str,
    highlight: Sequence[str] = (),
    label: Callable[[str], str] = str,
    log: bool = False,
) -> go.Figure:
    """`by_scale` of (condition, channel, scale)."""
    return by_scale(curves, y_title, highlight=highlight, log=log, sfreq=sfreq, label=label)


def pair_curves(difference: xr.Dataset, sfreq: float, y_title: str = "ΔlogF") -> go.Figure:
    """`by_scale` of the result of `pair_difference`."""
    return by_scale(difference.rename(delta="estimate"), y_title, sfreq=sfreq)


def any_pair(F: xr.DataArray, pair: Sequence[str] | None = None) -> go.Figure:
    """Draw the ΔlogF, in log10 units, of two channels that the reader picks from menus.

    Parameters
    ----------
    F
        (condition, channel, scale) in µV, with the scales in samples, as from `zucolib.group_curves`.
    pair
        The channels shown at the start; by default the first two.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    log_F = xr.ufuncs.log10(F).dropna("channel", how="all")
    pair = list(log_F.channel.values[:2]) if pair is None else pair
    middle = log_F.sel(channel=list(pair)).mean("channel").fillna(log_F.mean("channel"))
    centred = log_F - middle  # cancels in every difference
    return stamped(pair_picker(centred, noted(F, "sfreq"), pair, channel_label(F)), F)


def pair_picker(
    log_curves: xr.DataArray, sfreq: float, pair: Sequence[str], label: Callable[[str], str] = str
) -> go.Figure:
    """ΔlogF of any two channels, picked from two menus; ``log_curves`` is (condition, channel, scale).

    Plotly does the subtraction, by stacking minus the second channel on an unseen first one. So the page
    needs no kernel, and grows with the number of channels, not of pairs. Pass curves with their mean over
    channels removed, or the unseen line stretches the axis.
    """
    fig = _scale_axes("ΔlogF (first − second)", sfreq, log_curves.scale.values, True)
    curves = log_curves.transpose("channel", "condition", "scale")
    channels = [str(name) for name in curves.channel.values]
    first = len(fig.data)
    for index, (name, colour) in enumerate(condition_colours(curves.condition.values).items()):
        shared = {"x": curves.scale.values, "stackgroup": str(index), "fill": "none", "hoverinfo": "skip"}
        a, b = (_compact(curves.sel(channel=channel, condition=name)) for channel in pair)
        fig.add_scatter(y=a, line={"width": 0, "color": GREY}, showlegend=False, **shared)
        fig.add_scatter(y=-b, line={"width": 2, "color": colour}, name=name, **shared)
    menus = []
    for side, (sign, anchor, role) in enumerate([(1, "left", "first"), (-1, "right", "second")]):
        traces = range(first + side, len(fig.data), 2)
        buttons = [
            _button(label(name), sign * curves.values[row], traces) for row, name in enumerate(channels)
        ]
        menu = {"name": f"{role} channel", "x": side, "xanchor": anchor, "buttons": buttons}
        menus.append(_MENU | menu | {"active": channels.index(pair[side])})
    return fig.add_shape(_ZERO).update_layout(updatemenus=menus, showlegend=True, legend_traceorder="normal")


def _button(label: str, ys: Iterable[np.ndarray], traces: range) -> dict[str, Any]:
    """A menu entry that gives each trace a new y. It is stored as text: five digits keep the page small."""
    rounded = [[float(f"{value:.5g}") for value in y] for y in ys]
    return {"label": label, "method": "restyle", "args": [{"y": rounded}, list(traces)]}
