"""Maps of the head, seen from above with the nose up."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from zucolib.analysis.scales import BAND_SYMBOLS
from zucolib.analysis.scalp import interpolate, positions
from zucolib.errors import Unsupported, UserError
from zucolib.plots.style import COLOURS, figure, noted, panels, stamped, value_title
from zucolib.studies import hydrocel

MIN_CHANNELS = 8  # for a map whose colours between them mean something
_MONTAGES = ("spherical_1005", hydrocel.MONTAGE)


def _places(values: xr.DataArray) -> tuple[str, pd.DataFrame]:
    """The array's montage, or else the usual one that knows most of its channels; and their places."""
    if "channel" not in values.dims:
        raise UserError(f"A map needs the dimension 'channel', and these values have {values.dims}.")
    names = [str(name) for name in values.dropna("channel", how="all").channel.values]
    montages = [noted(values, "montage")] if noted(values, "montage") else _MONTAGES
    return max(((own, positions(own, names)) for own in montages), key=lambda found: len(found[1]))


def electrodes(values: xr.DataArray) -> go.Figure:
    """Where the channels of an array lie on the head. On ZuCo's net, the other electrodes are grey.

    Parameters
    ----------
    values : DataArray
        Any array with the dimension ``channel``; only the names are used.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    montage, places = _places(values)
    if not len(places):
        raise Unsupported("No channel has a known position. They are analysed, but appear on no map.")
    sites = hydrocel.SITES if montage == hydrocel.MONTAGE else {}
    labels = {name: f"{sites[name]}\n{name}" if name in sites else name for name in places.index}
    return _unplaced(head_map(positions(montage) if sites else places, labels), values, places)


def scalp_map(
    values: xr.DataArray,
    colour_title: str | None = None,
    *,
    centre: float = 0,
    marked: xr.DataArray | None = None,
) -> go.Figure:
    """Draw values as a map of the head.

    Parameters
    ----------
    values : DataArray
        (channel), in any units. One more dimension gives a map for each of its entries.
    colour_title : str, optional
        By default the values' name and units.
    centre : float
        The value that is drawn white.
    marked : DataArray of bool, optional
        The electrodes that get a ring, such as ``p_family <= 0.05``.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import zucolib as zl
    >>> names = ["F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1", "O2"]
    >>> change = xr.DataArray(np.linspace(-1, 1, 9), {"channel": names}, "channel")
    >>> fig = zl.plots.scalp_map(change, "change (µV)", marked=change > 0.5)
    >>> len(fig.data[-1].x)  # the rings
    2
    """
    places = _places(values.dropna("channel") if "channel" in values.dims else values)[1].drop_duplicates()
    if values.ndim > 2:
        raise UserError(
            f"A map takes 'channel' and one more dimension, not {values.dims}. Select or average."
        )
    if len(places) < MIN_CHANNELS:
        raise Unsupported(
            f"A scalp map needs {MIN_CHANNELS} channels with known positions, and there are {len(places)}."
        )
    each = (values if values.ndim == 2 else values.expand_dims(panel=[""])).transpose("channel", ...)
    titles = [BAND_SYMBOLS.get(name, name) for name in map(str, each[each.dims[1]].values)]
    fig = scalp_maps(interpolate(each, places), places, titles, colour_title or value_title(values))
    if marked is not None:
        rings = marked.reindex_like(each, fill_value=False).broadcast_like(each).transpose(*each.dims)
        for index, own in enumerate(rings.sel(channel=list(places.index)).values.T.astype(bool)):
            fig.add_scatter(
                x=places.x[own], y=places.y[own], mode="markers", hoverinfo="skip", showlegend=False,
                marker={"color": "white", "size": 9, "line": {"color": "#000", "width": 2}},
                row=index // 2 + 1, col=index % 2 + 1,
            )  # fmt: skip
    return stamped(_unplaced(fig.update_coloraxes(cmid=centre), values, places), values)


def _unplaced(fig: go.Figure, values: xr.DataArray, places: pd.DataFrame) -> go.Figure:
    if absent := [str(name) for name in values.channel.values if name not in places.index]:
        text = f"Not on the map: {', '.join(absent) if len(absent) < 5 else f'{len(absent)} channels'}"
        fig.add_annotation(
            text=text, x=0, y=0, xref="paper", yref="paper", xanchor="left", showarrow=False, font_size=11
        )
    return fig


def _outline(fig: go.Figure, radius: float, colour: str, **cell: Any) -> None:
    turn = np.linspace(0, 2 * np.pi, 73)
    x, y = np.r_[np.sin(turn), np.nan, -0.12, 0, 0.12], np.r_[np.cos(turn), np.nan, 0.99, 1.12, 0.99]
    fig.add_scatter(
        x=np.float32(radius * x), y=np.float32(radius * y), mode="lines", line={"color": colour, "width": 2},
        hoverinfo="skip", showlegend=False, **cell,
    )  # fmt: skip


def head_map(
    places: pd.DataFrame, analysed: Mapping[str, str], others: str = "other electrodes"
) -> go.Figure:
    """Electrodes at ``places`` (x, y). Those in ``analysed`` are coloured and labelled."""
    fig = figure("left ↔ right", "back ↔ front", 500, margin={"l": 25, "r": 0, "b": 40})
    _outline(fig, 1.0, "#ccc")
    rest, chosen = (
        places.drop(index=list(analysed), errors="ignore"),
        places[places.index.isin(list(analysed))],
    )
    hover = "%{customdata}<extra></extra>"
    if len(rest):
        fig.add_scatter(
            x=rest.x, y=rest.y, customdata=list(rest.index), hovertemplate=hover, mode="markers", name=others,
            marker={"color": "#d4d4d4", "size": 5},
        )  # fmt: skip
    fig.add_scatter(
        x=chosen.x, y=chosen.y, customdata=list(chosen.index), hovertemplate=hover, name="analysed",
        text=[analysed[name] for name in chosen.index],
        mode="markers+text" if len(chosen) <= 40 else "markers",
        textposition="top center", textfont={"size": 11, "shadow": ", ".join(["0 0 3px white"] * 4)},
        marker={"color": COLOURS[4], "size": 9},
    )  # fmt: skip
    bare = {"showgrid": False, "showticklabels": False, "ticks": "", "showline": False, "constrain": "domain"}
    reach = max(1.15, *places.x.abs()) + 0.05
    fig.update_xaxes(range=[-reach, reach], **bare)
    return fig.update_yaxes(scaleanchor="x", **bare).update_layout(showlegend=True)


def scalp_maps(
    surfaces: xr.DataArray, places: pd.DataFrame, titles: list[str], colour_title: str
) -> go.Figure:
    """One map for each entry of the last dimension of (y, x, panel), on one scale centred on 0."""
    rows = (len(titles) + 1) // 2
    columns = min(len(titles), 2)
    fig = panels(
        rows,
        columns,
        titles,
        130 + (215 if columns > 1 else 300) * rows,
        horizontal_spacing=0.02,
        vertical_spacing=0.09,
    )
    reach = float(surfaces.x.max())
    for index in range(len(titles)):
        cell = {"row": index // 2 + 1, "col": index % 2 + 1}
        z = surfaces.values[..., index].astype(np.float32)
        fig.add_heatmap(x=surfaces.x, y=surfaces.y, z=z, coloraxis="coloraxis", hoverinfo="skip", **cell)
        _outline(fig, reach, "#444", **cell)
        fig.add_scatter(
            x=places.x, y=places.y, text=list(places.index), hovertemplate="%{text}<extra></extra>",
            mode="markers", marker={"color": "#222", "size": 4}, showlegend=False, **cell,
        )  # fmt: skip
        fig.update_xaxes(range=[-1.05 * reach, 1.05 * reach], constrain="domain", **cell)
        anchor = f"x{index + 1}" if index else "x"
        fig.update_yaxes(range=[-1.05 * reach, 1.15 * reach], scaleanchor=anchor, constrain="domain", **cell)
    bar = {"orientation": "h", "y": -0.02, "yanchor": "top", "len": 0.8, "thickness": 12}
    colours = {
        "colorscale": "RdBu_r",
        "cmid": 0,
        "colorbar": bar | {"title": {"text": colour_title, "side": "bottom"}},
    }
    fig.update_layout(coloraxis=colours, margin={"l": 5, "r": 5, "b": 95})
    if any("\n" in title for title in titles):
        fig.update_layout(margin_t=48)
    return fig.update_xaxes(visible=False).update_yaxes(visible=False)
