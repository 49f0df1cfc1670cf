"""The line-up: the real ΔlogF curves of F7 − F8, hidden among curves made with shuffled labels."""

from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from zucolib.papers.quach.tables import FRONTAL, Tables
from zucolib.plots.style import condition_colours, panels
from zucolib.stats.anova import paper_test
from zucolib.stats.design import ALPHA
from zucolib.stats.inference import mean_curves
from zucolib.stats.permutation import shuffled_curves
from zucolib.studies.hydrocel import SENTENCES, SFREQ

_SIDE = 3  # panels in a row, and in a column
_DECOYS = _SIDE**2 - 1
_REVEALED = "#D55E00"  # none of the sentiments' colours


def lineup_tables(route: xr.Dataset, draws: int, seed: int) -> Tables:
    """``lineup`` holds the panels' curves, and ``gaps`` how all the shuffles compare with the real labels.

    The decoys are the first shuffles within blocks, and the seed also draws the real panel's place. So
    nothing in the figure is picked by hand.
    """
    real = mean_curves(route.F, *FRONTAL)
    shuffles = {
        "free": shuffled_curves(route.F, *FRONTAL, "item", False, draws, seed),
        "within blocks": shuffled_curves(route.F, *FRONTAL, "item", True, draws, seed),
    }
    gaps = []
    for kind, curves in shuffles.items():
        significant = paper_test(curves, SFREQ).p <= ALPHA
        gaps.append(
            {
                "shuffles": kind,
                "draws": draws,
                "real_gap": float(_widest_gap(real)),
                "as_wide": float((_widest_gap(curves) >= _widest_gap(real)).mean()),
                "anova_rate": float(significant.all("band").mean()),
            }
        )

    shown = list(shuffles["within blocks"][:_DECOYS])
    real_place = int(np.random.default_rng(seed).integers(len(shown) + 1))
    shown.insert(real_place, real)
    tables = []
    for place, curves in enumerate(shown):
        table = curves.transpose("scale", "condition").to_pandas().rename_axis(columns=None).reset_index()
        table.insert(0, "panel", ascii_uppercase[place])
        table.insert(1, "real", place == real_place)
        tables.append(table)
    return {"lineup": pd.concat(tables, ignore_index=True), "gaps": pd.DataFrame(gaps)}


def _widest_gap(curves: xr.DataArray) -> xr.DataArray:
    """The largest distance between two conditions' curves at any scale."""
    return (curves.max("condition") - curves.min("condition")).max("scale")


def lineup(table: pd.DataFrame, revealed: bool = False) -> go.Figure:
    """Draw the real curves of ΔlogF among those of shuffled labels, all on the same axes.

    Parameters
    ----------
    table
        The table ``lineup`` of ZuCo's findings. Scales are in samples, and ΔlogF in log10 units.
    revealed
        Frame the real panel from the start. Otherwise a button does that.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    spacing: dict[str, Any] = {"horizontal_spacing": 0.03, "vertical_spacing": 0.04}
    fig = panels(_SIDE, _SIDE, height=520, shared_xaxes="all", shared_yaxes="all", **spacing)
    for place, (letter, curves) in enumerate(table.groupby("panel")):
        cell = {"row": place // _SIDE + 1, "col": place % _SIDE + 1}
        for name, colour in condition_colours(SENTENCES).items():
            fig.add_scatter(
                x=(1000 * curves.scale / SFREQ).to_numpy(np.float32),
                y=curves[name].to_numpy(np.float32),
                name=name,
                legendgroup=name,
                showlegend=place == 0,
                mode="lines",
                line={"color": colour, "width": 2},
                hoverinfo="skip",
                **cell,
            )
        corner = {"xref": "x domain", "yref": "y domain", "x": 0.98, "y": 0.98, "showarrow": False}
        fig.add_annotation(text=letter, font={"size": 15, "weight": "bold"}, **corner, **cell)
        if curves.real.all():
            _add_frame(fig, cell, revealed)

    fig.update_xaxes(type="log", tickvals=[30, 100], tickangle=0, showgrid=False, fixedrange=True)
    fig.update_yaxes(nticks=4, fixedrange=True)
    fig.update_xaxes(title_text="window length (ms)", row=_SIDE, col=2)
    fig.update_yaxes(title_text="left minus right (ΔlogF, log₁₀ units)", row=2, col=1)
    fig.update_layout(plot_bgcolor="#f7f7f7")
    if revealed:
        return fig.update_layout(margin_t=35)
    button = {
        "label": "Show the real one",
        "method": "relayout",
        "args": [{"shapes[0].visible": True}],
        "args2": [{"shapes[0].visible": False}],
    }
    place_of_button = {"x": 1, "xanchor": "right", "y": 1.01, "yanchor": "bottom"}
    menu = {"type": "buttons", "buttons": [button], "active": -1, "showactive": False, **place_of_button}
    return fig.update_layout(updatemenus=[menu], margin_t=70)


def _add_frame(fig: go.Figure, cell: dict[str, int], visible: bool) -> None:
    whole_panel = {"xref": "x domain", "yref": "y domain", "x0": 0, "x1": 1, "y0": 0, "y1": 1}
    fig.add_shape(
        type="rect",
        visible=visible,
        line={"color": _REVEALED, "width": 3},
        label={"text": "real", "textposition": "top center", "font": {"color": _REVEALED}},
        **whole_panel,
        **cell,
    )
