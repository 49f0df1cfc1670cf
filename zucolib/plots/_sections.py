"""The figures and tables that a report shows of each measure."""

from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis._record import record_of
from zucolib.errors import Unsupported
from zucolib.plots._envelopes import envelope_curves
from zucolib.plots._headline import comparisons_to_show, show_headline, t_test_p
from zucolib.plots._subjects import _one_value_each, _with_gaps, by_variable
from zucolib.plots.curves import by_scale
from zucolib.plots.inference import pair_map
from zucolib.plots.page import Page
from zucolib.plots.scalp import scalp_map
from zucolib.plots.signals import by_channel
from zucolib.plots.style import value_title
from zucolib.stats._inquiry import EXPONENT, Answer, Inquiry, Outcome
from zucolib.stats._values import mean_over_channels
from zucolib.stats.caveats import with_caveat
from zucolib.stats.design import ALPHA

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_EXPONENT = (
    "The DFA *exponent* of a band's amplitude says how long its swells and lulls persist. It is about 0.5 "
    "without any memory, and nears 1 with a long one."
)
_WIDEST_TITLE = 22  # letters above one of two maps, on a phone
_HEAD = "The head from above, nose up."
_RING = "A ring marks a channel whose corrected p is 0.05 or less."
_TESTS = {
    "conditions": "Do the conditions differ?",
    "groups": "Do the groups differ, on average over the conditions?",
    "interaction": "Does the effect of the condition differ between the groups or sessions?",
}


def show_measure(page: Page, inquiry: Inquiry, outcome: Outcome) -> None:
    """The section of a measure that was asked for. Exponents have one for each band."""
    if outcome.label != EXPONENT:
        page.say("## {title}", title=outcome.title)
        page.say("For each trial and channel, this is {what}.", what=outcome.values.description)
        _show_values(page, inquiry, outcome, None)
    else:
        assert isinstance(outcome.data, xr.Dataset)
        page.say(f"## Long-range correlations\n\n{_EXPONENT}")
        for band in outcome.values.dropna("band", how="all").band.values.tolist():
            if outcome.values.sizes["band"] > 1:
                page.say("**In {band}**", band=band)
            _show_values(page, inquiry, outcome, band)
            page.show(
                envelope_curves(outcome.data.sel(band=band)),
                "The curves behind the exponents, averaged over channels: any faint lines are subjects, and "
                "dots their mean. The legend gives the slope over the shaded, fitted range. The dashed curve "
                "is what white noise gives through the same filter; only its slope has a meaning.",
            )
    _show_tests(page, inquiry, outcome)
    _show_associations(page, inquiry, outcome)


def show_fluctuation(page: Page, inquiry: Inquiry) -> None:
    """The section on log F."""
    outcome, results = inquiry.log_f, inquiry.results
    if inquiry.asked:
        show_headline(page, inquiry, outcome)
    caption = "F by scale: the geometric mean over channels."
    if results.F.sizes["subject"] > 1 or results.F.sizes["condition"] > 1:
        caption = (
            "F in each condition: the geometric mean over subjects, and over the channels that all "
            "conditions have. If some subjects lack a condition, its distance from the first is that in "
            "those who have both."
        )
    page.show(by_scale(10 ** mean_curves(results.F), "F (µV)", log=True), caption)
    if isinstance(gaps := inquiry.answer(outcome, "differences by scale"), xr.Dataset):
        page.show(
            by_scale(_quiet(comparisons_to_show(gaps, outcome)), "difference in log₁₀ F"),
            "The mean over channels of each trial's log F. A value of 0.1 is 26% more fluctuation. Shading "
            "is a 95% interval at each scale, not corrected.",
        )
    _show_dots(page, inquiry, outcome, None)
    _show_levels(page, outcome.overall)
    _show_differences(page, inquiry, outcome, None)
    _show_tests(page, inquiry, outcome)
    if not inquiry.asked:
        _show_associations(page, inquiry, outcome)


def mean_curves(F: xr.DataArray) -> xr.DataArray:
    """log10 F as (condition, scale). A subject who lacks a condition does not move its curve."""
    log_F = xr.ufuncs.log10(F)
    means = log_F.mean("subject")
    first = means.isel(condition=0, drop=True)
    paired = (log_F - log_F.isel(condition=0, drop=True)).mean("subject")
    curves = first + paired.fillna(means - first)
    return curves.dropna("channel").mean("channel").transpose("condition", "scale")


def show_balance(page: Page, inquiry: Inquiry) -> None:
    """The section on ΔlogF, if there are two channels and a test."""
    if len(inquiry.of_f) < 2 or isinstance(pairs := inquiry.answer(inquiry.of_f[1], "conditions"), str):
        return
    page.say(
        "## The balance between channels\n\nΔlogF is one channel's $\\log F$ minus another's. It ignores "
        "whatever changes all channels alike."
    )
    text = "**The balance differs between conditions in {count} of {total:#pair}.**"
    if pairs.caveat:
        text += "\n\n⚠ **These tests may mislead.** {caveat}"
    page.result(
        text,
        count=(pairs.p_family <= ALPHA).any("band").sum(),
        total=pairs.p.notnull().any("band").sum(),
        caveat=pairs.caveat,
    )
    page.show(
        pair_map(_quiet(pairs)),
        "Does ΔlogF differ between the conditions? Each pair's p-value in its best band, corrected for all "
        "pairs and bands. Orange is a finding.",
    )


def _quiet(answer: Labelled) -> Labelled:
    """Without the caveat, which stands in the result box and would be repeated under every figure."""
    return with_caveat(answer, "")


def _in_band(values: Labelled, band: str | None) -> Labelled:
    return values if band is None else values.sel(band=band)


def _show_values(page: Page, inquiry: Inquiry, outcome: Outcome, band: str | None) -> None:
    _show_dots(page, inquiry, outcome, band)
    _show_levels(page, _in_band(outcome.values, band))
    _show_differences(page, inquiry, outcome, band)


def _show_dots(page: Page, inquiry: Inquiry, outcome: Outcome, band: str | None) -> None:
    if len(inquiry.results.subjects) < 2:
        return
    means = _one_value_each(_in_band(mean_over_channels(outcome.overall), band))
    answer = inquiry.answer(outcome, "mean differences")
    over = "channels and bands" if outcome is inquiry.log_f else "channels"
    caption = f"Each dot is a subject's mean over {over}, and a bar is the mean of the dots."
    if isinstance(answer, str):
        page.show(_with_gaps(means, None), caption)
        return
    gaps = _quiet(comparisons_to_show(_in_band(answer, band), outcome))
    page.show(
        _with_gaps(means, gaps),
        f"{caption} Below are the mean differences with their 95% intervals over subjects, not corrected. "
        "The size d is a difference over the SD of the subjects' differences, or over the pooled SD of two "
        "groups.",
    )
    table = gaps[["estimate", "low", "high", "cohen_d"]].assign(p=t_test_p(gaps))
    page.table(
        table.rename(estimate="difference", cohen_d="d"),
        "Those differences, with the p of a paired or Welch's t test, not corrected.",
        folded="The differences in numbers",
    )


def _show_map(
    page: Page,
    values: xr.DataArray,
    title: str,
    caption: str,
    rings: xr.DataArray | None,
    reach: float | None = None,
) -> None:
    """Values (panel, channel) around zero, on the scalp; or in a row, where too few channels have a place.

    ``reach`` fixes the ends of the colour scale.
    """
    try:
        figure = scalp_map(_quiet(values), title, marked=rings)
    except Unsupported:
        page.show(by_channel({title: _quiet(values)}), caption)
        return
    if reach:
        figure.update_coloraxes(cmin=-reach, cmax=reach)
    page.show(figure, f"{caption} {_HEAD} {'' if rings is None else _RING}")


def _show_levels(page: Page, values: xr.DataArray) -> None:
    means = values.mean("subject", keep_attrs=True).dropna("condition", how="all")
    caption = "The mean over subjects" if values.sizes["subject"] > 1 else "The value at each channel"
    if means.sizes["condition"] > 1:
        caption += ", in each condition on one scale"
    try:
        figure = scalp_map(means, value_title(values))
    except Unsupported:
        page.show(by_channel(means), f"{caption}.")
        return
    figure.update_coloraxes(cmid=None, colorscale="Viridis")
    figure.update_traces(
        marker={"size": 5, "line": {"color": "white", "width": 1}}, selector={"mode": "markers"}
    )
    page.show(figure, f"{caption}. {_HEAD}")


def _passes(answer: Answer, band: str | None) -> xr.DataArray | None:
    return None if isinstance(answer, str) else _in_band(answer.p_family, band) <= ALPHA


def _show_differences(page: Page, inquiry: Inquiry, outcome: Outcome, band: str | None) -> None:
    """A map of each difference between conditions inside the groups, and of that between the groups."""
    values = _in_band(outcome.values, band)
    name = value_title(values)
    rings = _passes(inquiry.answer(outcome, "conditions"), band)
    caption = "The difference at each channel."
    if values.sizes["condition"] > 2 and rings is not None:
        caption += " The test is of all conditions together."
    changes = _changes(values, inside_groups=inquiry.results.crossed)
    if "band" in values.dims:
        for label, change in changes.items():
            _show_map(page, change.transpose("band", "channel"), f"{name}, {label}", caption, rings)
    elif changes:
        titles = [own.replace(" minus", "\nminus") if len(own) > _WIDEST_TITLE else own for own in changes]
        panels = xr.concat(list(changes.values()), pd.Index(titles, name="comparison"))
        _show_map(page, panels, f"difference in {name}", caption, rings)

    if "groups" in inquiry.questions and isinstance(tested := inquiry.answer(outcome, "groups"), xr.Dataset):
        for label, change in _changes(_by_group(values), inside_groups=False).items():
            panels = (
                change.transpose(..., "channel") if change.ndim > 1 else change.expand_dims(groups=[label])
            )
            caption = "The difference between the groups, on average over the conditions."
            title = f"{name}, {label}" if change.ndim > 1 else f"difference in {name}"
            _show_map(page, panels, title, caption, _passes(tested, band))


def _changes(values: xr.DataArray, inside_groups: bool) -> dict[str, xr.DataArray]:
    """Each condition minus the first one that it can be compared with, in the subjects who have both."""
    conditions = values.condition.values.tolist()
    changes = {}
    for place, later in enumerate(conditions):
        for earlier in conditions[:place]:
            a, b = (values.sel(condition=name, drop=True) for name in (earlier, later))
            change = (b - a).mean("subject")
            if change.isnull().all() and not inside_groups:
                change = b.mean("subject") - a.mean("subject")
            if change.notnull().any():
                changes[f"{later} minus {earlier}"] = change
                break
    return changes


def _by_group(values: xr.DataArray) -> xr.DataArray:
    """Each subject's mean over the conditions of their group, with the group as the condition."""
    split = record_of(values).split
    levels = np.array([split[name][1] for name in values.condition.values])
    groups = list(dict.fromkeys(levels.tolist()))
    means = [values.isel(condition=levels == group).mean("condition", skipna=False) for group in groups]
    return xr.concat(means, pd.Index(groups, name="condition"))


def _show_tests(page: Page, inquiry: Inquiry, outcome: Outcome) -> None:
    for question in inquiry.questions:
        if isinstance(answer := inquiry.answer(outcome, question), xr.Dataset):
            page.table(
                _table_of(answer.p_family, outcome),
                "P-values at each channel, corrected for all in this table.",
                folded=_TESTS[question],
            )


def _table_of(values: Labelled, outcome: Outcome) -> Labelled:
    """An envelope's band keeps its name: the Greek letters are those of the scales."""
    values = _quiet(values)
    return values.rename(band="envelope") if outcome.label == EXPONENT else values


def _show_associations(page: Page, inquiry: Inquiry, outcome: Outcome) -> None:
    for name in inquiry.relate:
        answer = inquiry.answer(outcome, "relate", name)
        if isinstance(answer, str):
            continue
        page.say("## {title} against {name}", title=outcome.title, name=name)
        means, overall = mean_over_channels(outcome.overall), inquiry.answer(outcome, "relate mean", name)
        for band in means.dropna("band", how="all").band.values if "band" in means.dims else [None]:
            if isinstance(overall, xr.Dataset):
                _say_correlations(page, _in_band(overall, band), band)
            page.show(by_variable(_in_band(means, band), name), "Each dot is a subject's mean over channels.")
            own = _in_band(answer, band)
            for r, passes in _as_panels(own.r, own.p_family <= ALPHA):
                title = "Spearman's r"
                if "condition" in r.coords and "condition" not in r.dims:
                    title += f", {r.condition.item()}"
                _show_map(page, r, title, "The correlation at each channel.", passes, reach=1)
        page.table(
            _table_of(answer.transpose(..., "channel"), outcome),
            "Spearman's r over n subjects. Read p_family, which is corrected for all rows.",
            folded="The correlation at each channel",
        )


def _say_correlations(page: Page, overall: xr.Dataset, band: str | None) -> None:
    by_condition = [overall.isel(condition=at) for at in range(overall.sizes.get("condition", 0))]
    for part in by_condition or [overall]:
        names = [band, part.condition.item() if by_condition else None]
        where = ", ".join(str(name) for name in names if name)
        page.say(
            "For the mean over channels{where}, Spearman's r is {part.r:.2f} over {part.n:#subject}, with an "
            "uncorrected p of {part.p:p}.",
            where=f" ({where})" if where else "",
            part=part,
        )


def _as_panels(r: xr.DataArray, passes: xr.DataArray) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """The correlations, cut into figures of (panel, channel)."""
    if r.ndim == 1:
        return [(r.expand_dims(subjects=["all subjects"]), passes)]
    if r.ndim == 2:
        return [(r.transpose(..., "channel"), passes)]
    return [
        (r.sel(condition=name).transpose("band", "channel"), passes.sel(condition=name, drop=True))
        for name in r.condition.values
    ]
