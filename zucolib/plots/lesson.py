"""Figures for teaching: panels one above another, with a slider that needs no running kernel."""

from collections.abc import Mapping, Sequence
from itertools import cycle, starmap
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from numpy.typing import ArrayLike

from zucolib.plots.style import COLOURS, GREY, TEMPLATE
from zucolib.plots.style import condition_colours as condition_colours

Trace = dict[str, Any]
Rows = Sequence[Sequence[Trace]]  # the traces of each panel, from the top
BLUE, ORANGE, GREEN = COLOURS[:3]
_PANEL_PIXELS, _GAP_PIXELS, _SLIDER_PIXELS = 150, 70, 95


class Panel(NamedTuple):
    """The axes of one panel. ``log`` names those that are logarithmic; ``shade`` is a range of x."""

    x_title: str
    y_title: str
    log: str = ""
    shade: tuple[float, float] | None = None


Panels = Sequence[Panel | tuple]  # a plain tuple stands for the `Panel` of its values
LOG_LOG = Panel("scale n (samples)", "F(n) (a.u.)", "xy")
SLOPES = Panel("scale n (samples)", "local slope", "x")


def line(x: ArrayLike, y: ArrayLike, name: str = "", colour: str = BLUE, **style: Any) -> Trace:
    """A line. It is in the legend if it has a name."""
    x, y = (np.asarray(values, np.float32) for values in (x, y))
    look = {"mode": "lines", "line": {"color": colour, "width": 1.5}, "marker": {"color": colour}}
    return {"type": "scatter", "x": x, "y": y, "name": name, "showlegend": bool(name), **look, **style}


def lines(x: ArrayLike, ys: Mapping[str, ArrayLike], **style: Any) -> list[Trace]:
    """A named line for each entry of ``ys``, in the book's order of colours."""
    return [line(x, y, name, colour, **style) for (name, y), colour in zip(ys.items(), cycle(COLOURS))]


def guide(x: ArrayLike, y: ArrayLike, name: str = "") -> Trace:
    """A dashed grey line, for a truth or a reference. One value of y makes it level."""
    x, y = np.broadcast_arrays(x, y)
    return line(x, y, name, line={"color": GREY, "width": 2, "dash": "dash"})


def curve(values: xr.DataArray, name: str = "", colour: str = BLUE) -> Trace:
    """Marked points over the coordinate ``scale``."""
    return line(values["scale"], values, name, colour, mode="lines+markers", marker={"size": 5})


def bars(counts: ArrayLike, edges: ArrayLike, name: str = "", colour: str = BLUE) -> Trace:
    """The outline of a histogram, from what `numpy.histogram` returns."""
    return line(np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1), name, colour, fill="tozeroy")


def pieces(rows: np.ndarray, name: str = "", colour: str = ORANGE) -> Trace:
    """Rows of samples laid end to end, with a break after each."""
    places = np.arange(rows.size, dtype=float).reshape(rows.shape)
    x, y = (np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for values in (places, rows))
    return line(x, y, name, colour, line={"color": colour, "width": 2})


def draw(panels: Panels, rows: Rows) -> go.Figure:
    """Panels one above another, each with its row of traces."""
    traces = _placed(rows)
    return go.Figure(traces, _layout(panels, traces, 0))


def slider(panels: Panels, steps: Mapping[Any, Rows], title: str, start: int = 0) -> go.Figure:
    """As `draw`, with a slider that shows the rows of one step at a time. The axes stay still."""
    traces, step_of_trace = [], []
    for index, rows in enumerate(steps.values()):
        for trace in _placed(rows):
            traces.append(trace | {"visible": index == start})
            step_of_trace.append(index)
    layout = _layout(panels, traces, _SLIDER_PIXELS)
    for number in range(1, len(panels) + 1):
        for letter in "xy":
            axis = layout[f"{letter}axis{number}"]
            ends = _extent(traces, letter, number, axis["type"] == "log")
            axis["range"] = (ends + np.diff(ends) * [-0.04, 0.04]).tolist()
    moves = []
    for index, label in enumerate(steps):
        visible = [step == index for step in step_of_trace]
        moves.append({"label": str(label), "method": "restyle", "args": [{"visible": visible}]})
    look = {
        "pad": {"t": 55, "b": 20, "r": 15},
        "currentvalue": {"prefix": f"{title}: "},
        "bgcolor": "#cfe3f0",
    }
    return go.Figure(traces, layout | {"sliders": [{"active": start, "steps": moves, **look}]})


def _placed(rows: Rows) -> list[Trace]:
    return [
        trace | {"xaxis": f"x{number}", "yaxis": f"y{number}"}
        for number, row in enumerate(rows, 1)
        for trace in row
    ]


def _extent(traces: list[Trace], letter: str, number: int, log: bool) -> np.ndarray:
    """The lowest and highest value on an axis, in the axis's own units."""
    values = np.concatenate([trace[letter] for trace in traces if trace["xaxis"] == f"x{number}"])
    values = np.log10(values[values > 0]) if log else values[np.isfinite(values)]
    return np.array([values.min(), values.max()] if values.size else [0, 1], float)


def _log_ticks(low: float, high: float) -> dict[str, Any]:
    """Plain numbers, few enough for a phone. plotly's own would label 20 as 2."""
    # The leading digits of the ticks, on an axis that spans at least so many decades.
    by_span: dict[float, list[float]] = {2.4: [1], 1.5: [1, 3], 0.7: [1, 2, 5], 0: [1, 1.5, 2, 3, 4, 5, 7]}
    digits = next(digits for decades, digits in by_span.items() if high - low >= decades)
    ticks = [digit * 10.0**power for power in range(int(low) - 1, int(high) + 2) for digit in digits]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


def _layout(panels: Panels, traces: list[Trace], footer: int) -> dict[str, Any]:
    height = max(len(panels) * (_PANEL_PIXELS + _GAP_PIXELS) - _GAP_PIXELS, 250)
    gap = _GAP_PIXELS / height
    pitch = (1 + gap) / len(panels)
    # Dragging would zoom, which traps a finger that is scrolling the page.
    layout = {"template": TEMPLATE, "height": height + 115 + footer, "dragmode": False, "showlegend": True}
    layout["modebar"] = {"remove": ["zoom", "pan", "select", "lasso", "zoomin", "zoomout", "autoscale"]}
    shapes = []
    for number, panel in enumerate(starmap(Panel, panels), 1):
        top = 1 - (number - 1) * pitch
        bottom = max(top - pitch + gap, 0)
        x = {"title": {"text": panel.x_title}, "anchor": f"y{number}"}
        y = {"title": {"text": panel.y_title}, "anchor": f"x{number}", "domain": [bottom, top]}
        for letter, axis in ("x", x), ("y", y):
            kind = _log_ticks(*_extent(traces, letter, number, True)) if letter in panel.log else {}
            layout[f"{letter}axis{number}"] = {"type": "linear"} | axis | kind
        if panel.shade:
            shapes.append(
                {"type": "rect", "xref": f"x{number}", "yref": "paper", "y0": bottom, "y1": top,
                 "x0": panel.shade[0], "x1": panel.shade[1], "layer": "below", "line": {"width": 0},
                 "fillcolor": "rgba(0,0,0,0.07)"}
            )  # fmt: skip
    return layout | {"shapes": shapes}
