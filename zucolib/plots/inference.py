"""Tests, their behaviour on shuffled labels, and effect sizes."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from numpy.typing import ArrayLike

from zucolib.analysis.scales import BAND_EDGES, BAND_SYMBOLS, PAPER_SFREQ
from zucolib.plots.style import (
    _BLACK,
    _GREEN,
    _OLIVE,
    _PURPLE,
    _SKY_BLUE,
    _VERMILION,
    GREY,
    channel_label,
    figure,
    panels,
    stamped,
    translucent,
)
from zucolib.stats.design import ALPHA
from zucolib.stats.inference import TEST_NAMES
from zucolib.stats.permutation import histogram

INVALID = _VERMILION  # none of the sentiments' colours
_OTHERS = (_BLACK, _PURPLE, _VERMILION, _SKY_BLUE)
_LINE = {"color": "#444", "width": 1}


def _labelled_rows(fig: go.Figure, labels: list[str], gap: float) -> go.Figure:
    """Write each row's label above the row, where a phone has room for it."""
    for row, label in enumerate(labels):
        fig.add_annotation(
            text=label, x=0, xref="paper", xanchor="left", y=row - gap, yanchor="bottom", showarrow=False,
            align="left", bgcolor="rgba(255,255,255,0.85)",
        )  # fmt: skip
    return fig.update_yaxes(visible=False, range=[len(labels) - 0.6, -0.85]).update_layout(margin_l=20)


def false_alarms(tables: Mapping[str, pd.DataFrame], contrast: str = "E33-E122") -> go.Figure:
    """`rates` of three tests: how often they find an effect at β scales when the labels are shuffled.

    ``tables`` is ``read_findings("zuco")``.
    """
    rows = tables["false_positives"].query("contrast == @contrast and band == 'beta'")
    rate = rows.set_index("test").rate[["paper", "permutation", "permutation_within_block"]]
    return rates(rate.to_frame("shuffled labels"))


def null_histograms(histograms: Mapping[str, pd.DataFrame]) -> go.Figure:
    """A panel for each result of `histogram`, with the real labels' value marked; keys are axis titles."""
    count = len(histograms)
    fig = panels(count, 1, height=80 + 200 * count, vertical_spacing=0.42 / count)
    for row, (title, bins) in enumerate(histograms.items(), 1):
        cell = {"row": row, "col": 1}
        fig.add_bar(
            x=(bins.low + bins.high) / 2, y=100 * bins.share, width=bins.high - bins.low,
            marker_color="#b5b5b5", name="shuffled labels", showlegend=row == 1, **cell,
        )  # fmt: skip
        fig.add_scatter(
            x=[bins.observed.iloc[0]] * 2, y=[0, 105 * bins.share.max()], mode="lines", name="real labels",
            line={"color": INVALID, "width": 3}, showlegend=row == 1, **cell,
        )  # fmt: skip
        fig.update_xaxes(title_text=title, **cell).update_yaxes(title_text="shuffles (%)", **cell)
    return fig.update_layout(margin_t=40)


def shuffles(null: ArrayLike, observed: float, x_title: str) -> go.Figure:
    """Draw a histogram of a positive statistic under shuffled labels.

    Parameters
    ----------
    null
        Its value under each shuffle.
    observed
        Its value under the real labels, which is marked.
    x_title
        Its name and units.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    return null_histograms({x_title: histogram(np.asarray(null, float), float(observed))})


def p_values(p: xr.DataArray | xr.Dataset, of: str = "") -> go.Figure:
    """Draw the p-values of several tests; ★ marks the one to trust.

    Parameters
    ----------
    p
        (test, band), as from `zucolib.stats.compare`.
    of
        What was tested, for the title of the axis.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    values = (p["p"] if isinstance(p, xr.Dataset) else p).transpose("test", "band").dropna("test", how="all")
    tests, floor = [str(name) for name in values.test.values], 1e-5
    ticks = {"tickvals": [floor, 1e-3, ALPHA, 1], "ticktext": ["≤ 10⁻⁵", "0.001", "0.05", "1"]}
    axis = {"type": "log", "range": [-5.25, 0.15], **ticks}
    fig = figure(
        f"p-value of {of}" if of else "p-value", "test", 130 + 46 * len(tests), xaxis=axis, margin_t=40
    )
    for index, band in enumerate(map(str, values.band.values)):
        in_band = values.sel(band=band).values
        fig.add_scatter(
            x=in_band.clip(floor), y=np.arange(len(tests)) + 0.07 * (index - 1), customdata=in_band,
            mode="markers", name=f"{BAND_SYMBOLS.get(band, band)} scales",
            hovertemplate="p = %{customdata:.2g}",
            marker={"color": _OTHERS[index % len(_OTHERS)], "size": 9, "symbol": index},
        )  # fmt: skip
    fig.add_vline(ALPHA, line=_LINE | {"dash": "dot", "width": 1.5})
    trusted = p.attrs.get("test")
    labels = [f"{_test_name(name)} ★" if name == trusted else _test_name(name) for name in tests]
    return stamped(_labelled_rows(_ruled(fig, len(labels)), labels, 0.14), p)


def rates(table: pd.DataFrame, y_title: str = "test") -> go.Figure:
    """Draw how often each test rejects in each situation, in % on a square-root axis.

    Parameters
    ----------
    table
        Shares from 0 to 1, with a row for each test, as from `zucolib.stats.calibrate`.
    y_title
        What the rows are.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    colours = (GREY, *_OTHERS, _OLIVE)
    ticks = {"tickvals": np.sqrt([0, 5, 25, 50, 100]), "ticktext": ["0", "5", "25", "50", "100"]}
    fig = figure(
        "experiments with p ≤ 0.05 (%)", y_title, 190 + 48 * len(table), margin_t=70,
        xaxis={"range": [-0.3, 10.4], **ticks},
    )  # fmt: skip
    for index, (name, column) in enumerate(table.items()):
        marker = {"color": colours[index % len(colours)], "size": 9, "symbol": index}
        if name == "planted effect":  # the one situation in which a test should reject
            marker |= {"color": _GREEN, "symbol": "star"}
        fig.add_scatter(
            x=np.sqrt(100 * column), y=np.arange(len(table)) + 0.3 * (index / table.shape[1] - 0.3),
            customdata=column, hovertemplate="%{customdata:.1%}", mode="markers", name=str(name),
            marker=marker,
        )  # fmt: skip
    fig.add_vline(np.sqrt(100 * ALPHA), line=_LINE | {"dash": "dot", "width": 1.5})
    return _labelled_rows(_ruled(fig, len(table)), [_test_name(name) for name in table.index], 0.17)


def _ruled(fig: go.Figure, rows: int) -> go.Figure:
    """Shade every other row, so that the eye can follow it from its label to its marks."""
    look = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line": {"width": 0}}
    stripes = [
        look | {"y0": row - 0.66, "y1": row + 0.34, "fillcolor": "#f3f3f3"} for row in range(0, rows, 2)
    ]
    fig.layout.shapes = [*stripes, *fig.layout.shapes]
    return fig.update_xaxes(showgrid=False)


def _dodge(index: int, count: int) -> float:
    """How far one of ``count`` marks stands from the middle of their row. Together they fill 0.6 of it."""
    return 0.6 * ((index + 0.5) / count - 0.5)


def _test_name(key: str) -> str:
    """Short enough for a phone."""
    name = TEST_NAMES.get(key, key).replace(" (the paper, as we read it)", " (our reading)")
    return name.replace("Permutation, corrected", "Corrected").replace(" and bands", "")


def block_drift(blocks: pd.DataFrame, y_title: str) -> go.Figure:
    """Draw a line for each subject, from block to block; the first is bold.

    Parameters
    ----------
    blocks
        The columns ``subject``, ``block`` and ``delta``, which is ΔlogF in log10 units.
    y_title
        The title of that axis.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    fig = figure("block of about 50 sentences", y_title, showlegend=False, xaxis_dtick=1)
    for index, (name, part) in enumerate(blocks.groupby("subject")):
        fig.add_scatter(
            x=part.block, y=part.delta, name=str(name), mode="lines+markers", marker_size=5,
            line={"color": _BLACK if index == 0 else "#aaa", "width": 2 if index == 0 else 1},
            zorder=int(index == 0),
        )  # fmt: skip
    return fig.add_hline(0, line=_LINE)


def intervals(
    effects: pd.DataFrame | xr.Dataset, x_title: str = "difference (log₁₀ units)", series: str = "band"
) -> go.Figure:
    """Draw estimates with their intervals, a row for each comparison.

    Parameters
    ----------
    effects
        ``estimate``, ``low`` and ``high`` by ``comparison``, as from `zucolib.stats.differences`.
    x_title
        Their name and units.
    series
        The column or dimension whose entries share a row.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    if isinstance(effects, xr.Dataset):
        table = effects[["estimate", "low", "high"]].to_dataframe().reset_index()
        table[series] = table[series].replace(BAND_SYMBOLS)
        return stamped(intervals(table, x_title, series), effects)
    rows, names = list(effects.comparison.unique()), list(effects[series].unique())
    fig = figure(
        x_title, "comparison", 125 + len(rows) * (40 + 16 * len(names)), margin_t=55, showlegend=True
    )
    for index, name in enumerate(names):
        part = effects[effects[series] == name]
        error = {"array": part.high - part.estimate, "arrayminus": part.estimate - part.low, "width": 0}
        fig.add_scatter(
            x=part.estimate, y=part.comparison.map(rows.index) + _dodge(index, len(names)),
            name=str(name), mode="markers", error_x=error, hoverinfo="x+name",
            marker={"color": _OTHERS[index % len(_OTHERS)], "size": 8, "symbol": index},
        )  # fmt: skip
    fig = _ruled(fig.add_vline(0, line=_LINE), len(rows))
    return _labelled_rows(fig, rows, 0.3 if len(names) > 1 else 0.12)


def pair_map(p: xr.DataArray | xr.Dataset, label: Callable[[str], str] | None = None) -> go.Figure:
    """Draw a p-value for each pair, on a grid of its two channels.

    Parameters
    ----------
    p
        An array over ``pair``, with the coordinates ``first`` and ``second``. Or the result of
        ``zucolib.stats.test(results, pairs=True)``: each pair then gets its corrected p in its best band.
    label
        Makes a channel's name for the axes.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    if isinstance(p, xr.Dataset):
        return stamped(pair_map(p.p_family.min("band"), label), p)
    label = label or channel_label(p)
    names = list(dict.fromkeys([*p["first"].values, *p["second"].values]))
    a, b = (pd.Index(names).get_indexer(p[side].values) for side in ("first", "second"))
    grid = np.full((len(names), len(names)), np.nan, np.float32)
    grid[a, b] = grid[b, a] = p.values
    labels = [label(str(name)) for name in names]
    ticks = {"type": "category", "showgrid": False, "tickfont_size": 11}
    bar = {"orientation": "h", "y": 1.01, "yanchor": "bottom", "thickness": 12, "tickangle": 0,
           "tickvals": np.log10([0.001, 0.01, 0.05, 1]), "ticktext": ["≤ 0.001", "0.01", "0.05", "1"],
           "title": {"text": "corrected p", "side": "top"}}  # fmt: skip
    lowest = -3  # log10 of the p at which the colours end
    edge = 1 - np.log10(ALPHA) / lowest  # where they turn from orange to grey
    fig = figure("first channel", "second channel", 610 if len(names) > 8 else 440, margin_b=135)
    fig.add_heatmap(
        x=labels, y=labels, z=np.log10(grid), customdata=grid, zmin=lowest, zmax=0, colorbar=bar,
        hoverongaps=False,
        colorscale=[[0, "#7a2e00"], [edge, "#f29b57"], [edge, "#c9c9c9"], [1, "#f2f2f2"]],
        hovertemplate="%{x} and %{y}<br>p = %{customdata:.2g}<extra></extra>",
    )  # fmt: skip
    return fig.update_xaxes(tickangle=-90, **ticks).update_yaxes(autorange="reversed", **ticks)


def response_curves(response: xr.DataArray) -> go.Figure:
    """Draw what each band of scales responds to, over the frequencies that the paper assigns to it.

    Parameters
    ----------
    response
        (band, frequency), with the frequencies in Hz and a peak of 1.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    hz = response.frequency.values.astype(np.float32)
    ticks = {"type": "log", "tickvals": [1, 2, 4, 8, 13, 20, 30, 50]}
    fig = figure("frequency (Hz)", "response of F² (peak = 1)", xaxis=ticks, margin_t=55)
    for colour, (band, (low, high)) in zip(_OTHERS, BAND_EDGES.items(), strict=True):
        values = response.sel(band=band).values.astype(np.float32)
        fig.add_scatter(x=hz, y=values, mode="lines", line_color=colour, name=f"{BAND_SYMBOLS[band]} scales")
        fig.add_vrect(
            PAPER_SFREQ / high, PAPER_SFREQ / low, fillcolor=translucent(colour, 0.1), line_width=0,
            layer="below", label={"text": BAND_SYMBOLS[band], "textposition": "top center"},
        )  # fmt: skip
    return fig.update_yaxes(range=[0, 1.15])


def accuracies(scores: pd.DataFrame) -> go.Figure:
    """Draw each accuracy, in %, over the range that shuffled labels give.

    Parameters
    ----------
    scores
        ZuCo's table ``prediction``: ``accuracy``, ``low`` and ``high`` as shares from 0 to 1, by
        ``held_out`` and ``channels``.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    rows, sets = list(scores.held_out.unique()), list(scores.channels.unique())
    fig = figure("balanced accuracy (%)", "held out", 125 + 85 * len(rows), margin_t=55)
    for index, name in enumerate(sets):
        part = scores[scores.channels == name]
        y = part.held_out.map(rows.index) + _dodge(index, len(sets))
        fig.add_bar(
            base=100 * part.low, x=100 * (part.high - part.low), y=y, orientation="h", width=0.14,
            hoverinfo="skip", marker_color="#d5d5d5", name="shuffled labels", showlegend=index == 0,
        )  # fmt: skip
        fig.add_scatter(
            x=100 * part.accuracy, y=y, mode="markers", name=str(name), hoverinfo="x+name",
            marker={"color": _OTHERS[index % len(_OTHERS)], "size": 9, "symbol": index},
        )  # fmt: skip
    return _labelled_rows(fig.update_layout(barmode="overlay"), [f"New {row}" for row in rows], 0.3)
