"""Tests, their behaviour on shuffled labels, and effect sizes."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from numpy.typing import ArrayLike

from zucolib.analysis.scales import BAND_EDGES, BAND_SYMBOLS, PAPER_SFREQ
from zucolib.plots.style import COLOURS, GREY, channel_label, figure, panels, stamped, translucent
from zucolib.stats.design import ALPHA
from zucolib.stats.inference import TEST_NAMES
from zucolib.stats.permutation import histogram

INVALID = "#D55E00"  # none of the sentiments' colours
_OTHERS = ("#000000", "#CC79A7", "#D55E00", "#56B4E9")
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
    """How often three tests find an effect at β scales when the labels are shuffled.

    ``tables`` is ``read_findings("zuco")``.
    """
    rates = tables["false_positives"].query("contrast == @contrast and band == 'beta'").set_index("test").rate
    names = {
        "paper": "The paper's ANOVA, as we read it (free shuffles)",
        "permutation": "Permutation test (free shuffles)",
        "permutation_within_block": "Permutation test within blocks (shuffles within blocks)",
    }
    percent = [100 * rates[test] for test in names]
    fig = figure("false alarms on shuffled labels (%)", "test", 300, margin_t=25, showlegend=False)
    fig.add_bar(
        x=percent, y=list(range(len(names))), orientation="h", width=0.42, marker_color=[INVALID, GREY, GREY],
        text=[f"  {value:.0f}%  " for value in percent],
        textposition=["inside" if value > 50 else "outside" for value in percent],
        insidetextfont_color="white", hoverinfo="skip",
    )  # fmt: skip
    fig.add_vline(5, line=_LINE | {"dash": "dot"})
    fig.add_annotation(
        text="5% is expected by chance", x=5, xanchor="left", y=1, yref="paper", yanchor="bottom",
        showarrow=False, font={"size": 12, "color": "#555"},
    )  # fmt: skip
    return _labelled_rows(fig, list(names.values()), 0.22).update_xaxes(range=[0, 101])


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
    """A positive statistic under shuffled labels, with its ``observed`` value marked."""
    return null_histograms({x_title: histogram(np.asarray(null, float), float(observed))})


def p_values(p: xr.DataArray | xr.Dataset, of: str = "") -> go.Figure:
    """The p-values (test, band) of several tests, as `compare` gives them; ★ marks the one to trust.

    ``of`` names what was tested.
    """
    values = (p["p"] if isinstance(p, xr.Dataset) else p).transpose("test", "band").dropna("test", how="all")
    tests, floor = [str(name) for name in values.test.values], 1e-5
    ticks = {"tickvals": [floor, 1e-3, ALPHA, 1], "ticktext": ["≤ 10⁻⁵", "0.001", "0.05", "1"]}
    axis = {"type": "log", "range": [-5.25, 0.15], **ticks}
    fig = figure(
        f"p-value of {of}" if of else "p-value", "test", 130 + 46 * len(tests), xaxis=axis, margin_t=40
    )
    for index, band in enumerate(map(str, values.band.values)):
        own = values.sel(band=band).values
        fig.add_scatter(
            x=own.clip(floor), y=np.arange(len(tests)) + 0.07 * (index - 1), customdata=own, mode="markers",
            name=f"{BAND_SYMBOLS.get(band, band)} scales", hovertemplate="p = %{customdata:.2g}",
            marker={"color": _OTHERS[index % len(_OTHERS)], "size": 9, "symbol": index},
        )  # fmt: skip
    fig.add_vline(ALPHA, line=_LINE | {"dash": "dot", "width": 1.5})
    labels = [_test_name(name) + " ★" * (name == p.attrs.get("test")) for name in tests]
    return stamped(_labelled_rows(_ruled(fig, len(labels)), labels, 0.14), p)


def rates(table: pd.DataFrame, y_title: str = "test") -> go.Figure:
    """The result of `calibrate`: how often each test (row) rejects in each situation (column)."""
    null = table.drop(columns="planted effect", errors="ignore")
    ticks = {"tickvals": np.sqrt([0, 5, 25, 50, 100]), "ticktext": ["0", "5", "25", "50", "100"]}
    fig = figure(
        "experiments with p ≤ 0.05 (%)", y_title, 190 + 48 * len(table), margin_t=70,
        xaxis={"range": [-0.3, 10.4], **ticks},
    )  # fmt: skip
    for index, (name, column) in enumerate(table.items()):
        colour = (GREY, *_OTHERS, COLOURS[7])[index % 6] if name in null else COLOURS[2]
        fig.add_scatter(
            x=np.sqrt(100 * column), y=np.arange(len(table)) + 0.3 * (index / table.shape[1] - 0.3),
            customdata=column, hovertemplate="%{customdata:.1%}", mode="markers", name=str(name),
            marker={"color": colour, "size": 9, "symbol": index if name in null else "star"},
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


def _test_name(key: str) -> str:
    """Short enough for a phone."""
    name = TEST_NAMES.get(key, key).replace(" (the paper, as we read it)", " (our reading)")
    return name.replace("Permutation, corrected", "Corrected").replace(" and bands", "")


def block_drift(blocks: pd.DataFrame, y_title: str) -> go.Figure:
    """Each subject's ``delta`` from ``block`` to block."""
    fig = figure("block of about 50 sentences", y_title, showlegend=False, xaxis_dtick=1)
    for index, (name, own) in enumerate(blocks.groupby("subject")):
        fig.add_scatter(
            x=own.block, y=own.delta, name=str(name), mode="lines+markers", marker_size=5,
            line={"color": COLOURS[6] if index == 0 else "#aaa", "width": 2 if index == 0 else 1},
            zorder=int(index == 0),
        )  # fmt: skip
    return fig.add_hline(0, line=_LINE)


def intervals(
    effects: pd.DataFrame | xr.Dataset, x_title: str = "difference (log₁₀ units)", series: str = "band"
) -> go.Figure:
    """A row for each ``comparison``, with an ``estimate``, ``low`` and ``high`` for each of ``series``."""
    if isinstance(effects, xr.Dataset):
        table = effects[["estimate", "low", "high"]].to_dataframe().reset_index()
        table[series] = table[series].replace(BAND_SYMBOLS)
        return stamped(intervals(table, x_title, series), effects)
    rows, names = list(effects.comparison.unique()), list(effects[series].unique())
    fig = figure(
        x_title, "comparison", 125 + len(rows) * (40 + 16 * len(names)), margin_t=55, showlegend=True
    )
    for index, name in enumerate(names):
        own = effects[effects[series] == name]
        error = {"array": own.high - own.estimate, "arrayminus": own.estimate - own.low, "width": 0}
        fig.add_scatter(
            x=own.estimate, y=own.comparison.map(rows.index) + 0.6 * ((index + 0.5) / len(names) - 0.5),
            name=str(name), mode="markers", error_x=error, hoverinfo="x+name",
            marker={"color": _OTHERS[index % len(_OTHERS)], "size": 8, "symbol": index},
        )  # fmt: skip
    fig = _ruled(fig.add_vline(0, line=_LINE), len(rows))
    return _labelled_rows(fig, rows, 0.3 if len(names) > 1 else 0.12)


def pair_map(p: xr.DataArray | xr.Dataset, label: Callable[[str], str] | None = None) -> go.Figure:
    """A p-value for each ``pair``, on a grid of its ``first`` and ``second`` channels.

    Of ``test(results, pairs=True)`` it draws each pair's corrected p in its best band.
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
    edge = 1 + np.log10(0.05) / 3
    fig = figure("first channel", "second channel", 610 if len(names) > 8 else 440, margin_b=135)
    fig.add_heatmap(
        x=labels, y=labels, z=np.log10(grid), customdata=grid, zmin=-3, zmax=0, colorbar=bar,
        hoverongaps=False,
        colorscale=[[0, "#7a2e00"], [edge, "#f29b57"], [edge, "#c9c9c9"], [1, "#f2f2f2"]],
        hovertemplate="%{x} and %{y}<br>p = %{customdata:.2g}<extra></extra>",
    )  # fmt: skip
    return fig.update_xaxes(tickangle=-90, **ticks).update_yaxes(autorange="reversed", **ticks)


def response_curves(response: xr.DataArray) -> go.Figure:
    """(band, frequency): what each band of scales responds to, over the frequencies that Table 1 gives it."""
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
    """The rows of `predict`: each accuracy over the range that shuffled labels give."""
    rows, sets = list(scores.held_out.unique()), list(scores.channels.unique())
    fig = figure("balanced accuracy (%)", "held out", 125 + 85 * len(rows), margin_t=55)
    for index, name in enumerate(sets):
        own = scores[scores.channels == name]
        y = own.held_out.map(rows.index) + 0.6 * ((index + 0.5) / len(sets) - 0.5)
        fig.add_bar(
            base=100 * own.low, x=100 * (own.high - own.low), y=y, orientation="h", width=0.14,
            hoverinfo="skip", marker_color="#d5d5d5", name="shuffled labels", showlegend=index == 0,
        )  # fmt: skip
        fig.add_scatter(
            x=100 * own.accuracy, y=y, mode="markers", name=str(name), hoverinfo="x+name",
            marker={"color": _OTHERS[index % len(_OTHERS)], "size": 9, "symbol": index},
        )  # fmt: skip
    return _labelled_rows(fig.update_layout(barmode="overlay"), [f"New {row}" for row in rows], 0.3)
