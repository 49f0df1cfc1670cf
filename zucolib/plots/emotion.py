"""Figures for the second paper: fractal profiles, spectrum widths and classifier scores."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from zucolib.errors import Unsupported
from zucolib.plots.curves import by_scale
from zucolib.plots.style import _BLUE, _VERMILION, COLOURS, GREY, figure, panels
from zucolib.stats.classify import SCHEMES

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross")
_ROUND_TICKS = np.outer(10.0 ** np.arange(-3, 5), [1, 2, 5]).ravel().tolist()
_DASHED = {"color": GREY, "dash": "dash", "width": 1.5}
_LEGEND_ROOM = {"margin_t": 60, "showlegend": True}


def lines(
    curves: Mapping[str, pd.Series],
    x_title: str,
    y_title: str,
    truth: Mapping[str, pd.Series | float] | None = None,
    log_x: bool = False,
    markers: bool = False,
) -> go.Figure:
    """One line for each series, over its index. A curve's ``truth`` is dotted, in the same colour."""
    fig = figure(x_title, y_title, 400, **_LEGEND_ROOM)
    for index, (name, curve) in enumerate(curves.items()):
        colour = COLOURS[index % len(COLOURS)]
        x, y = np.asarray(curve.index, np.float32), np.asarray(curve, np.float32)
        fig.add_scatter(
            x=x, y=y, name=name, legendgroup=name, mode="lines+markers" if markers else "lines",
            line_color=colour, marker={"symbol": _SYMBOLS[index % len(_SYMBOLS)] + "-open", "size": 8},
        )  # fmt: skip
        if truth and name in truth:
            fig.add_scatter(
                x=x, y=np.broadcast_to(np.float32(truth[name]), x.shape), name="truth", legendgroup=name,
                showlegend=False, mode="lines", line={"color": colour, "dash": "dot", "width": 1.5},
            )  # fmt: skip
    if log_x:
        fig.update_xaxes(type="log", tickvals=2 ** np.arange(16), exponentformat="none")
    return fig


def adf_lines(table: pd.DataFrame) -> go.Figure:
    """The result of `adf_study`: the share of windows called stationary, by their length."""
    curves = {name: rows.set_index("samples").rejected for name, rows in table.groupby("version", sort=False)}
    fig = lines(curves, "window (samples at 128 Hz)", "share called stationary", log_x=True, markers=True)
    return fig.update_yaxes(range=[-0.05, 1.05])


def profiles(table: pd.DataFrame) -> go.Figure:
    """The ``profiles`` of `describe`, as in the paper's Fig. 2: the dimension and its spread over windows."""
    return _plain_scales(by_scale(table.set_index(["version", "scale"]).to_xarray(), "dimension D"))


def moment_curves(table: pd.DataFrame) -> go.Figure:
    """The ``fluctuations`` of `describe`, as in the paper's Fig. 3: a line for each q, a panel a version."""
    versions = table.groupby("version", sort=False)
    fig = panels(
        1, len(versions), list(table.version.unique()), 420, shared_yaxes=True, horizontal_spacing=0.04
    )
    ends = {table.q.max(): _VERMILION, table.q.min(): _BLUE}
    for column, (_, rows) in enumerate(versions, 1):
        for q, curve in rows.groupby("q"):
            fig.add_scatter(
                x=curve.scale, y=np.float32(curve.F), name=f"q = {q:g}".replace("-", "−"), mode="lines",
                line={"color": ends.get(q, "#bbb"), "width": 2.2 if q in ends else 1}, legendgroup=str(q),
                showlegend=q in ends and column == 1, row=1, col=column,
            )  # fmt: skip
    fig.update_xaxes(title_text="n (samples)").update_yaxes(type="log", tickvals=_ROUND_TICKS)
    return _plain_scales(fig.update_yaxes(title_text="F (µV)", col=1)).update_layout(**_LEGEND_ROOM)


def _plain_scales(fig: go.Figure) -> go.Figure:
    return fig.update_xaxes(type="log", tickvals=[1, 3, 10, 30, 100, 300], exponentformat="none")


def spectra(table: pd.DataFrame) -> go.Figure:
    """The ``spectra`` of `describe`: f(α) of the signals and of their surrogates."""
    curves = {name: rows.set_index("alpha").f_alpha for name, rows in table.groupby("kind", sort=False)}
    return lines(curves, "singularity exponent α", "dimension f(α)", markers=True)


def fractogram_map(dimension: xr.DataArray, sfreq: float) -> go.Figure:
    """The dimension over (frame, scale), with frames placed at their start in seconds."""
    fig = figure("start of the frame (s)", "scale (samples)", 340)
    return fig.add_heatmap(
        x=dimension.frame.values / sfreq, y=dimension.scale.values, z=dimension.values.T.astype(np.float32),
        colorscale="Viridis", colorbar={"title": {"text": "D"}, "thickness": 12},
        hovertemplate="%{x:.1f} s, scale %{y}: %{z:.2f}<extra></extra>",
    )  # fmt: skip


def width_boxes(widths: Mapping[str, xr.Dataset]) -> go.Figure:
    """For each named result of `surrogate_widths`: boxes of the signals' widths and of their surrogates'."""
    fig = figure("signal", "width of the spectrum, Δα", 400, boxmode="group", **_LEGEND_ROOM)
    for kind, colour in zip(("original", "shuffled", "phase-randomised"), COLOURS, strict=False):
        values = [
            (result.width if kind == "original" else result.surrogate_width.sel(kind=kind)).values.ravel()
            for result in widths.values()
        ]
        names = np.repeat(list(widths), [part.size for part in values])
        fig.add_box(
            x=names,
            y=np.concatenate(values).astype(np.float32),
            name=kind,
            marker={"color": colour, "size": 3},
        )
    return fig.update_yaxes(rangemode="tozero")


def score_dots(scores: pd.DataFrame, by: str, baselines: Mapping[str, float]) -> go.Figure:
    """Accuracies and intervals for each of ``features``, coloured by the column ``by``."""
    fig = figure("feature set", "accuracy", 420, scattermode="group", scattergap=0.45, **_LEGEND_ROOM)
    for index, (name, rows) in enumerate(scores.groupby(by, sort=False)):
        value, low, high = (rows["accuracy" + end].to_numpy(float) for end in ("", "_low", "_high"))
        fig.add_scatter(
            x=rows.features.tolist(), y=value, name=str(name), mode="markers", marker=_marker(index, 9),
            error_y={"array": high - value, "arrayminus": value - low, "thickness": 1.3, "width": 0},
            hovertemplate="%{x}: %{y:.3f}",
        )  # fmt: skip
    for (name, level), dash in zip(baselines.items(), ("dash", "dot"), strict=False):
        if np.isfinite(level):
            fig.add_hline(
                level,
                line={"color": GREY, "dash": dash, "width": 1.5},
                layer="below",
                name=name,
                showlegend=True,
            )
    return fig.update_yaxes(range=[0, 1.03])


def by_folds(scores: pd.DataFrame) -> go.Figure:
    """`score_dots` of one rating under each way of folding, over both majority baselines."""
    _need_scores(scores)
    pooled = scores[scores.folds == "mixed"].iloc[0]  # any model's row: they share the baselines
    baselines = {"majority": pooled.majority, "own majority": pooled.own_majority}
    return score_dots(scores.assign(folds=scores.folds.map(SCHEMES)), "folds", baselines)


def ranked_dots(scores: pd.DataFrame, by: str, baseline: float = 0.5) -> go.Figure:
    """A row for each of ``features``, the best on top, with a mark and interval for each value of ``by``."""
    _need_scores(scores)
    order = scores.groupby("features").accuracy.max().sort_values().index
    groups = scores.groupby(by, sort=False)
    fig = figure("accuracy", "", 140 + len(order) * (12 + 10 * len(groups)), **_LEGEND_ROOM)
    for index, (name, rows) in enumerate(groups):
        error = {"array": rows.accuracy_high - rows.accuracy, "arrayminus": rows.accuracy - rows.accuracy_low}
        fig.add_scatter(
            x=rows.accuracy, y=order.get_indexer(rows.features) + 0.7 * (0.5 - (index + 0.5) / len(groups)),
            name=str(name), mode="markers", marker=_marker(index, 8), hoverinfo="x+name",
            error_x=error | {"thickness": 1.2, "width": 0},
        )  # fmt: skip
    # A name that joins three sets or more gets a second line.
    labels = [re.sub(r"^(\w+\+\w+\+)(?=\w)", r"\1\n", name) for name in order]
    fig.update_yaxes(
        title_text="feature set", tickvals=list(range(len(order))), ticktext=labels, tickfont_size=11
    )
    return fig.add_vline(baseline, line=_DASHED).update_yaxes(range=[-0.6, len(order) - 0.4])


def published_dots(table: pd.DataFrame, majority: Mapping[str, float]) -> go.Figure:
    """Each ``published`` accuracy by feature set, a panel for each rating, over its ``majority`` baseline."""
    fig = panels(1, len(majority), list(majority), 400, shared_yaxes=True, horizontal_spacing=0.04)
    for column, (rating, level) in enumerate(majority.items(), 1):
        rows = table[table.rating == rating]
        fig.add_box(
            x=rows.features.tolist(), y=rows.published, text=(rows.channels + ", " + rows.signal).tolist(),
            boxpoints="all", pointpos=0, jitter=0.7, line_width=0, fillcolor="rgba(0,0,0,0)",
            marker={"color": _BLUE, "size": 6, "opacity": 0.7}, hoveron="points", name=rating,
            showlegend=False, row=1, col=column,
        )  # fmt: skip
        fig.add_hline(level, line=_DASHED, row=1, col=column)
    fig.update_xaxes(title_text="feature set", tickangle=-90)
    return fig.update_yaxes(title_text="published accuracy", col=1)


def _marker(index: int, size: int) -> dict[str, object]:
    return {"color": COLOURS[index % len(COLOURS)], "symbol": _SYMBOLS[index % len(_SYMBOLS)], "size": size}


def _need_scores(scores: pd.DataFrame) -> None:
    if scores.accuracy.isna().all():
        raise Unsupported("There is no score to draw: it needs more subjects, or more trials of each class.")
