"""Traces, spectra, durations and moments: the figures of chapters 1 to 4 that are not over scales."""

from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from zucolib.analysis.quality import HUM_SHARE
from zucolib.analysis.results import Results
from zucolib.plots.style import (
    _BLACK,
    _SKY_BLUE,
    _VERMILION,
    GREY,
    channel_label,
    condition_colours,
    figure,
    panels,
    stamped,
    value_title,
)

_STAGES = (GREY, _VERMILION, _BLACK, _SKY_BLUE)
_OPEN_SYMBOLS = 100  # plotly numbers its hollow symbols from here


def _line(signal: xr.DataArray) -> dict[str, object]:
    axis = signal[signal.dims[0]].values
    return {
        "x0": float(axis[0]),
        "dx": float(axis[1] - axis[0]),
        "y": signal.values.astype(np.float32),
        "mode": "lines",
    }


def traces(
    signals: xr.DataArray, spacing: float | None = None, label: Callable[[str], str] | None = None
) -> go.Figure:
    """Draw signals one above another.

    Parameters
    ----------
    signals
        (channel, time) in µV, with time in s.
    spacing
        Between the channels, in µV; by default five typical SDs.
    label
        Makes a channel's name for the axis.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    spacing = spacing or float(f"{5 * signals.std('time').median():.1g}")
    label = label or channel_label(signals)
    names = [label(name) for name in signals.channel.values]
    fig = figure("time (s)", f"channel ({spacing:g} µV apart)", 170 + 24 * len(names), showlegend=False)
    for row, signal in enumerate(signals):
        fig.add_scatter(
            **_line(signal - row * spacing), line={"width": 0.8, "color": "#333"}, hoverinfo="skip"
        )
    return stamped(fig, signals).update_yaxes(
        tickvals=[-row * spacing for row in range(len(names))], ticktext=names, tickfont_size=11
    )


def stages(curves: Mapping[str, xr.DataArray], x_title: str, y_title: str, log: bool = False) -> go.Figure:
    """Draw one signal at up to four stages of processing, on common axes.

    Parameters
    ----------
    curves
        Each stage by name: evenly sampled, such as µV over time in s, or a spectrum over Hz.
    x_title, y_title
        The axes' names and units.
    log
        Whether the y axis is logarithmic.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    fig = figure(x_title, y_title, 360, showlegend=True)
    for colour, (name, curve) in zip(_STAGES, curves.items(), strict=False):
        fig.add_scatter(**_line(curve), name=name, line={"color": colour, "width": 1.4})
        stamped(fig, curve)
    if not log:
        return fig
    powers = np.log10([value for trace in fig.data for value in trace.y if value > 0] or [1])
    return fig.update_yaxes(type="log", dtick=1 + int(np.ptp(powers) // 8))


def durations(kept: pd.DataFrame, conditions: list[str] | None = None) -> go.Figure:
    """Draw a histogram of the trials' durations, stacked by condition.

    Parameters
    ----------
    kept
        A row for each trial, with its ``condition`` and its length in ``seconds``.
    conditions
        Those to draw, in order; by default all.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    fig = figure("trial duration (s)", "trials", 320, barmode="stack", showlegend=True)
    for name, colour in condition_colours(conditions or kept.condition.unique()).items():
        seconds = kept.seconds[kept.condition == name].to_numpy(np.float32)
        fig.add_histogram(x=seconds, name=name, marker_color=colour, bingroup="all", nbinsx=40)
    return fig


def by_channel(
    values: Mapping[Any, xr.DataArray] | xr.DataArray,
    label: Callable[[str], str] | None = None,
    colours: Mapping[str, str] | None = None,
) -> go.Figure:
    """Draw values along the channels, with a mark for each condition.

    Parameters
    ----------
    values
        (condition, channel), or another first dimension, in any units. A Dataset gives a panel for each
        variable, and a dict one for each array, titled by its key.
    label
        Makes a channel's name for the axis.
    colours
        A colour for each entry of the first dimension, in its order.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    if isinstance(values, xr.DataArray | xr.Dataset):
        arrays = [values] if isinstance(values, xr.DataArray) else values.values()
        values = {value_title(array): array for array in arrays}
    fig = panels(len(values), 1, height=210 + 160 * len(values), shared_xaxes=True, vertical_spacing=0.04)
    for row, (title, array) in enumerate(values.items(), 1):
        array = (array if array.ndim > 1 else array.expand_dims(series=[title])).transpose(..., "channel")
        label = label or channel_label(array)
        stamped(fig, array)
        names = [str(name) for name in array[array.dims[0]].values]
        usual = condition_colours(names) if array.dims[0] == "condition" else dict(zip(names, cycle(_STAGES)))
        for index, (name, colour) in enumerate((colours or usual).items()):
            fig.add_scatter(
                x=[label(channel) for channel in array.channel.values], y=array[index].values, name=name,
                legendgroup=name, showlegend=row == 1, mode="markers", row=row, col=1,
                marker={"color": colour, "size": 8, "symbol": _OPEN_SYMBOLS + index % 6, "line_width": 1.6},
            )  # fmt: skip
        fig.update_yaxes(title_text=title, row=row)
    ticks = {str(name) for trace in fig.data for name in trace.x}
    every = 1 if len(ticks) <= 24 else None  # a phone has room to name that many
    fig.update_xaxes(type="category", tickangle=-90, tickfont_size=11, dtick=every)
    fig.update_layout(showlegend=True, margin_b=65 + 7 * min(max(map(len, ticks), default=0), 12))
    return fig.update_xaxes(title_text="channel", row=len(values))


def signal_quality(results: Results) -> go.Figure:
    """Draw each channel's hum, in % of its power, and its largest span, in µV.

    Parameters
    ----------
    results
        From `zucolib.load`. Each condition's worst recording is drawn.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    table = results.quality.groupby(["condition", "channel"])[["hum_share", "largest_span"]].max()
    worst = table.to_xarray().reindex_like(results.F).assign_coords(channel=results.F.channel)
    fig = by_channel({"hum (% of power)": 100 * worst.hum_share, "largest span (µV)": worst.largest_span})
    # In %, with a tenth to spare. It reaches at least HUM_SHARE, or a trace of hum would fill the panel.
    top = 110 * max(HUM_SHARE, float(worst.hum_share.fillna(0).max()))
    return fig.update_yaxes(range=[-top / 15, top], row=1).update_yaxes(rangemode="tozero", row=2)


def dfa_steps(time: np.ndarray, signal: np.ndarray, profile: np.ndarray, trend: np.ndarray) -> go.Figure:
    """Draw DFA's steps: the signal, its profile with the fitted lines, and what they leave.

    Parameters
    ----------
    time
        (sample) in s.
    signal, profile
        (sample) in µV.
    trend
        The fitted lines, (window, sample of the window) in µV.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    titles = ["1. The signal", "2. Its profile, and a line in each window", "3. Profile minus lines"]
    fig = panels(3, 1, titles, 560, shared_xaxes=True, vertical_spacing=0.09)
    windows = time[: trend.size].reshape(trend.shape)
    residual = profile[: trend.size].reshape(trend.shape) - trend

    def add(x: np.ndarray, y: np.ndarray, row: int, colour: str) -> None:
        x, y = (np.pad(np.atleast_2d(v), [(0, 0), (0, 1)], constant_values=np.nan).ravel() for v in (x, y))
        fig.add_scatter(
            x=np.float32(x),
            y=np.float32(y),
            mode="lines",
            line={"color": colour, "width": 1.4},
            row=row,
            col=1,
        )

    add(windows.ravel(), signal[: trend.size], 1, "#333")
    add(windows.ravel(), profile[: trend.size], 2, "#333")
    add(windows, trend, 2, _VERMILION)
    add(windows, residual, 3, "#333")
    edges = {"tickvals": windows[:, 0], "showgrid": True, "gridcolor": "#ccc"}
    fig.update_xaxes(showgrid=False, minor=edges).update_xaxes(title_text="time (s)", row=3)
    for row, title in enumerate(["x (µV)", "y (µV)", "residual (µV)"], 1):
        fig.update_yaxes(title_text=title, showgrid=False, row=row)
    return fig.update_layout(showlegend=False)
