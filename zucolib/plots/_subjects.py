"""Figures in which every subject is a dot."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from zucolib.analysis._record import record_of
from zucolib.errors import Unsupported, UserError
from zucolib.plots.style import (
    COLOURS,
    GREY,
    condition_colours,
    figure,
    panels,
    stamped,
    translucent,
    value_title,
)
from zucolib.stats._association import subject_variable
from zucolib.stats._values import groups_of
from zucolib.stats.study import differences

_JITTER = 0.1  # of the distance between conditions
_WIDEST_LABEL = 40  # letters in a line, on a phone
_HOVER = "%{customdata}: %{y:.4g}<extra></extra>"


def _one_value_each(values: xr.DataArray) -> xr.DataArray:
    """(subject, condition), from values that have no other dimension of any length."""
    if not isinstance(values, xr.DataArray) or "subject" not in values.dims:
        raise UserError("This figure needs a labelled array with the dimension 'subject'.")
    others = [dim for dim in values.dims if dim not in ("subject", "condition")]
    if long := [str(dim) for dim in others if values.sizes[dim] > 1]:
        raise UserError(f"This figure shows one value for each subject. Select or average over {long[0]!r}.")
    values = values.squeeze(others)
    if "condition" not in values.dims:
        values = values.expand_dims("condition" if "condition" in values.coords else {"condition": [""]})
    return values.transpose("subject", "condition")


def by_subject(values: xr.DataArray, gaps: xr.Dataset | None = None) -> go.Figure:
    """Every subject as a dot, joined across conditions; below, each mean difference with its 95% interval.

    Parameters
    ----------
    values : DataArray
        (subject, condition), such as a measure's mean over some channels.
    gaps : Dataset, optional
        The comparisons to show, from `zucolib.stats.differences`. By default all that the design allows.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    values = _one_value_each(values)
    if gaps is None:
        try:
            gaps = differences(values)
        except Unsupported:
            return _with_gaps(values, None)
    return _with_gaps(values, gaps)


def _with_gaps(values: xr.DataArray, gaps: xr.Dataset | None) -> go.Figure:
    title = value_title(values)
    if gaps is None or not gaps.sizes["comparison"]:
        fig = panels(1, 1, height=400)
    else:
        below = 62 * gaps.sizes["comparison"] + 15
        height = 500 + below
        fig = panels(2, 1, height=height, row_heights=[320, below], vertical_spacing=100 / height)
        _add_gaps(fig, gaps, title)
        stamped(fig, gaps)
    _add_dots(fig, values)
    fig.update_yaxes(title_text=title, row=1)
    return stamped(fig.update_layout(showlegend=False), values)


def _group_by_group(values: xr.DataArray) -> xr.DataArray:
    """With each group's conditions side by side, so that its lines cross no other group."""
    groups = groups_of(record_of(values))
    a_subject_of_each = values.subject.values[values.notnull().argmax("subject").values]
    of_conditions = [groups.get(subject, "") for subject in a_subject_of_each]
    return values.isel(
        condition=np.argsort([of_conditions.index(own) for own in of_conditions], kind="stable")
    )


def _add_dots(fig: go.Figure, values: xr.DataArray) -> None:
    colours = condition_colours(values.condition.values)
    values = _group_by_group(values)
    names = [str(name) for name in values.condition.values]
    subjects = [str(name) for name in values.subject.values]
    shift = np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(subjects))
    x, y = np.arange(len(names)) + shift[:, None], values.values
    cell = {"row": 1, "col": 1}

    line_x, line_y = [], []
    for own_x, own_y in zip(x, y, strict=True):
        known = np.isfinite(own_y)
        line_x += [*own_x[known], np.nan]
        line_y += [*own_y[known], np.nan]
    faint = {"color": translucent(GREY, 0.45), "width": 1}
    fig.add_scatter(x=line_x, y=line_y, mode="lines", line=faint, hoverinfo="skip", **cell)

    for place, name in enumerate(names):
        colour = colours[name]
        known = np.isfinite(y[:, place])
        if not known.any():
            continue
        fig.add_scatter(
            x=x[known, place], y=y[known, place], customdata=np.array(subjects)[known], name=name,
            mode="markers", marker={"color": colour, "size": 7, "opacity": 0.85},
            hovertemplate=_HOVER, **cell,
        )  # fmt: skip
        mean = y[known, place].mean()
        fig.add_scatter(
            x=[place - 2 * _JITTER, place + 2 * _JITTER], y=[mean, mean], mode="lines",
            line={"color": colour, "width": 4}, hovertemplate="mean: %{y:.4g}<extra></extra>", **cell,
        )  # fmt: skip
    fig.update_xaxes(
        tickvals=list(range(len(names))), ticktext=[name.replace(", ", ",\n") for name in names],
        range=[-0.5, len(names) - 0.5], showgrid=False, tickangle=0, tickfont_size=12,
        title_text="condition", row=1,
    )  # fmt: skip


def _add_gaps(fig: go.Figure, gaps: xr.Dataset, title: str) -> None:
    estimate, low, high = (gaps[name].values.ravel() for name in ("estimate", "low", "high"))
    sizes = gaps["cohen_d"].values.ravel()
    rows = np.arange(len(estimate))
    fig.add_scatter(
        x=estimate, y=rows, mode="markers", marker={"color": COLOURS[4], "size": 10, "symbol": "diamond"},
        error_x={"array": high - estimate, "arrayminus": estimate - low, "color": COLOURS[4], "width": 0},
        hovertemplate="%{x:.3g}<extra></extra>", row=2, col=1,
    )  # fmt: skip
    for row, name, size in zip(rows, gaps.comparison.values, sizes, strict=True):
        label = f"{name}: d = {size:.2f}" if np.isfinite(size) else str(name)
        if len(label) > _WIDEST_LABEL:
            label = label.replace(" minus ", "\nminus ", 1)
        fig.add_annotation(
            text=label, x=0, xref="x2 domain", xanchor="left", y=row - 0.1, yref="y2", yanchor="bottom",
            showarrow=False, font_size=12, align="left",
        )  # fmt: skip
    reach = 1.1 * np.nanmax(np.abs([low, high, estimate]), initial=1e-12)
    fig.update_xaxes(
        title_text=f"difference in {title}", range=[-reach, reach], zeroline=True, zerolinecolor=GREY,
        showgrid=False, row=2,
    )  # fmt: skip
    fig.update_yaxes(visible=False, range=[len(rows) - 0.7, -0.8], row=2)


def by_variable(values: xr.DataArray, name: str) -> go.Figure:
    """A measure against a subject variable, with a dot for each subject and a colour for each condition.

    Parameters
    ----------
    values : DataArray
        (subject, condition), such as a measure's mean over some channels.
    name : str
        The variable, as for `zucolib.stats.association`.

    Returns
    -------
    plotly.graph_objects.Figure
    """
    values = _one_value_each(values)
    name, variable = subject_variable(values, record_of(values), name)
    fig = figure(name, value_title(values), 400, showlegend=values.sizes["condition"] > 1, margin_t=45)
    colours = condition_colours(values.condition.values)
    for (condition, colour), y in zip(colours.items(), values.values.T, strict=True):
        known = np.isfinite(y) & np.isfinite(variable)
        fig.add_scatter(
            x=variable[known], y=y[known], customdata=values.subject.values[known].astype(str),
            name=condition, mode="markers", marker={"color": colour, "size": 8, "opacity": 0.85},
            hovertemplate=_HOVER,
        )  # fmt: skip
    return stamped(fig, values)
