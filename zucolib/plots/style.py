"""The look that all figures share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from numpy.typing import ArrayLike
from plotly.subplots import make_subplots

from zucolib.analysis.scales import BAND_EDGES, BAND_SYMBOLS, PAPER_SFREQ
from zucolib.studies import hydrocel

# The colour-blind-safe palette of Okabe and Ito, from the paper's blue, orange and green.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#999933")
_BLUE, _ORANGE, _GREEN, _PURPLE, _VERMILION, _SKY_BLUE, _BLACK, _OLIVE = COLOURS
GREY = "#8a8a8a"
_SENTIMENT = ["negative", "neutral", "positive"]
_study_conditions: list[str] = []

_AXIS = {"automargin": True, "gridcolor": "#ebebeb", "linecolor": "#888", "ticks": "outside",
         "zeroline": False, "title": {"standoff": 8},
         "exponentformat": "power", "minorloglabels": "complete"}  # fmt: skip
TEMPLATE = go.layout.Template(
    layout={
        "colorway": COLOURS,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#222"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 55, "r": 15, "t": 30, "b": 65},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
        "modebar": {"orientation": "v"},
        "hovermode": "closest",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)


def use_conditions(conditions: Iterable[str]) -> None:
    """Name all of a study's conditions, so that each keeps its colour in figures that lack some."""
    _study_conditions[:] = conditions


def condition_colours(conditions: Iterable[str]) -> dict[str, str]:
    """A colour for each condition: by name for the three sentiments, else by order in the study."""
    names = [str(name) for name in conditions]
    order = next(known for known in (_SENTIMENT, _study_conditions, names) if set(names) <= set(known))
    return {name: COLOURS[order.index(name) % len(COLOURS)] for name in names}


def noted(values: xr.DataArray | xr.Dataset, key: str, default: Any = None) -> Any:
    """What `load` noted on an array's coordinates: ``"sfreq"``, ``"montage"`` or ``"stamp"``."""
    return next((coord.attrs[key] for coord in values.coords.values() if key in coord.attrs), default)


def channel_label(values: xr.DataArray | xr.Dataset) -> Callable[[str], str]:
    """How to name an array's channels: with their 10-20 sites, if they are those of ZuCo's net."""
    sites = hydrocel.SITES if noted(values, "montage") == hydrocel.MONTAGE else {}
    return lambda name: f"{name} ({sites[name]})" if name in sites else str(name)


def value_title(values: xr.DataArray) -> str:
    """An axis title from an array's name and units."""
    name = values.attrs.get("long_name") or {"delta_log_f": "ΔlogF"}.get(str(values.name), values.name)
    title, units = str(name or "value"), values.attrs.get("units", "1")
    if units == "1" or name == "ΔlogF":  # a ratio has no units, whatever it was computed from
        return title
    return f"{title} ({units})"


def stamp_title(text: str) -> dict[str, Any]:
    """A figure's title that stands in its corner, and says what kind of data it shows."""
    place = {"x": 0.995, "xanchor": "right", "y": 0, "yanchor": "bottom", "pad": {"b": 5}}
    return {"text": text, "font": {"size": 11, "color": "#a33"}} | place


def stamped(fig: go.Figure, values: xr.DataArray | xr.Dataset) -> go.Figure:
    """Mark a figure of simulated or approximated values, and pass on any doubt about their test."""
    if stamp := noted(values, "stamp"):
        fig.update_layout(title=stamp_title(stamp))
    if caveat := values.attrs.get("caveat"):
        fig.update_layout(meta={"caveat": caveat})
    return fig


def translucent(colour: str, opacity: float = 0.18) -> str:
    """A ``#rrggbb`` colour with an opacity."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def figure(x_title: str, y_title: str, height: int = 380, **layout: Any) -> go.Figure:
    """An empty figure in the book's style. It has no fixed width, and no title: the caption is the title."""
    axes = {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
    return go.Figure(layout={"template": TEMPLATE, "height": height, **axes}).update_layout(**layout)


def panels(rows: int, cols: int, titles: Sequence[str] = (), height: int = 480, **options: Any) -> go.Figure:
    """A grid of empty panels. More than two columns are too narrow for a phone."""
    grid = make_subplots(
        rows, cols, subplot_titles=list(titles), figure=go.Figure(layout={"template": TEMPLATE}), **options
    )
    return grid.update_layout(height=height).update_annotations(font_size=13)


def add_interval(
    fig: go.Figure, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, **trace: Any
) -> None:
    """Shade between two curves. The outline keeps intervals apart where they overlap."""
    x, low, high = (np.asarray(values, np.float32) for values in (x, low, high))
    fig.add_scatter(
        x=np.r_[x, x[::-1]], y=np.r_[low, high[::-1]], mode="lines", fill="toself",
        line={"color": translucent(colour, 0.6), "width": 0.7}, fillcolor=translucent(colour, 0.12),
        hoverinfo="skip", showlegend=False, **trace,
    )  # fmt: skip


def scale_figure(y_title: str, sfreq: float, height: int = 420, **layout: Any) -> go.Figure:
    """A figure over DFA scales, with the paper's bands shaded and the frequency sfreq / n on top."""
    fig = figure("scale n (samples)", y_title, height, margin_t=60)
    stretch = sfreq / PAPER_SFREQ
    edges = np.array(list(BAND_EDGES.values())) * stretch
    with_margins = [0.96 * edges.min(), 1.04 * edges.max()]
    axis = {"type": "log", "range": np.log10(with_margins).tolist(), "showgrid": False}
    ticks = np.unique(np.round(np.array([10, 16, 25, 38, 62, 90, 125]) * stretch))
    hz = np.array([50, 30, 20, 13, 8, 4])
    shapes = [
        {"type": "rect", "x0": low * stretch, "x1": high * stretch, "y0": 0, "y1": 1, "yref": "paper",
         "layer": "below", "line_width": 0, "fillcolor": f"rgba(0,0,0,{0.055 if index % 2 else 0.01})",
         "label": {"text": BAND_SYMBOLS[band], "textposition": "top center"}}
        for index, (band, (low, high)) in enumerate(BAND_EDGES.items())
    ]  # fmt: skip
    top = {"overlaying": "x", "side": "top", "matches": "x", "anchor": "free", "position": 1,
           "title": {"text": "nominal frequency (Hz)"}}  # fmt: skip
    fig.update_layout(
        xaxis=axis | {"tickvals": ticks.tolist()},
        xaxis2=axis | top | {"tickvals": (sfreq / hz).tolist(), "ticktext": [str(value) for value in hz]},
        yaxis_domain=[0, 0.92],  # the bands' letters stand above the curves
        shapes=shapes,
    )
    # plotly draws an axis only if a trace uses it.
    fig.add_scatter(x=[edges.min()], y=[None], xaxis="x2", showlegend=False, hoverinfo="skip")
    return fig.update_layout(**layout)
