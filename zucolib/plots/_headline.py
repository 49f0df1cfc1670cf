"""The result of one measure in words, with whatever may have made it."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.special import stdtr

from zucolib.analysis._record import record_of
from zucolib.plots.page import Page
from zucolib.plots.text import Sentence, plain
from zucolib.stats._inquiry import EXPONENT, Inquiry, Outcome
from zucolib.stats._values import mean_over_channels
from zucolib.stats._verdicts import limits_of, sentences, verdict

Say = Callable[..., str]  # `Sentence.format`
_MOST_IN_WORDS = 2  # bands, or comparisons, whose means stand in the box; the tables have all


def show_headline(page: Page, inquiry: Inquiry, outcome: Outcome) -> None:
    """The result box. Each test is followed by its caveat; the limits stand below the box."""
    say = Sentence(inquiry.results.study.label).format
    title = plain(outcome.title)
    if outcome.values.isnull().all():
        page.box(f"**{title}.** {plain(' '.join(outcome.problems))}")
        return
    asked = [(question, "") for question in inquiry.questions]
    if any(outcome is own for own in inquiry.related):
        asked += [("relate", name) for name in inquiry.relate]

    paragraphs, limits = [f"**{title}**"], []
    said: set[str] = set()
    for question, variable in asked:
        answer = inquiry.answer(outcome, question, variable)
        if isinstance(answer, xr.Dataset):
            paragraphs.append(f"{plain(verdict(answer, question))} {_strongest(answer, outcome, say)}")
            paragraphs += _warning(answer.caveat, said)
            limits += sentences(limits_of(answer))
        elif question == "relate" or inquiry.results.F.isel(channel=0, scale=0).size > 1:
            limits += sentences(answer)  # a single recording has no test to miss
        if question == "conditions":
            paragraphs += _means(inquiry, outcome, say)
    page.result("\n\n".join(paragraphs))
    page.box(plain(" ".join(dict.fromkeys([*limits, *outcome.problems]))))


def _warning(caveat: str, said: set[str]) -> list[str]:
    """A test's caveat as a paragraph, without the sentences that the box has ``said`` already."""
    if not caveat:
        return []
    lead = "This may mislead too." if said else "These tests may mislead."
    new = [sentence for sentence in sentences(caveat) if sentence not in said]
    said.update(new)
    return [f"⚠ **{lead}** {plain(' '.join(new)) or 'The cause is the same.'}"]


def _strongest(answer: xr.Dataset, outcome: Outcome, say: Say) -> str:
    statistic = answer.F if "F" in answer else abs(answer.r) * np.sqrt(answer.n)
    best = answer.isel(statistic.fillna(0).argmax(...))
    where = say("{0:channel}", best.channel)
    if "band" in answer.dims:
        where += say(", {0}", best.band) if outcome.label == EXPONENT else say(", {0:band} scales", best.band)
    if "condition" in answer.dims:
        where += say(", in {0}", best.condition)
    size = say("r = {0:.2f}, ", best.r) if "r" in answer else ""
    return f"The evidence is strongest at {where} ({size}corrected p = {say('{0:p}', best.p_family)})."


def _means(inquiry: Inquiry, outcome: Outcome, say: Say) -> list[str]:
    """The mean over channels in each condition, and how far these lie apart."""
    means = mean_over_channels(outcome.overall)
    gaps = inquiry.answer(outcome, "mean differences")
    bands = means.band.values.tolist() if "band" in means.dims else [None]
    if len(bands) > _MOST_IN_WORDS:
        return [say("The sections below show the {0} bands one by one.", len(bands))]
    paragraphs = []
    for band in bands:
        chosen = {} if band is None else {"band": band}
        own = means.sel(chosen).mean("subject").dropna("condition")
        if not own.size:
            continue
        if means.sizes["condition"] == 1:
            levels = say("{0:#.3g}", own[0])
        else:
            joint = " and " if own.size == 2 else "; "
            levels = joint.join(say("{0:#.3g} in {1}", mean, mean.condition) for mean in own)
        lead = "Averaged over channels" if band is None else say("In {0}, averaged over channels", band)
        text = f"{lead}, it is {levels}."
        if isinstance(gaps, xr.Dataset):
            shown = comparisons_to_show(gaps.sel(chosen), outcome)
            if shown.sizes["comparison"] <= _MOST_IN_WORDS:
                text += "".join(
                    _gap(shown.isel(comparison=at), say) for at in range(shown.sizes["comparison"])
                )
        paragraphs.append(text)
    return paragraphs


def _gap(gap: xr.Dataset, say: Say) -> str:
    return say(
        " For {gap.comparison}, the difference is {gap.estimate:.2g} (95% interval {gap.low:.2g} to "
        "{gap.high:.2g}; d = {gap.cohen_d:.2f}; uncorrected p = {p:p}).",
        gap=gap,
        p=t_test_p(gap),
    )


def t_test_p(gaps: xr.Dataset) -> xr.DataArray:
    """The two-sided p of the t test that goes with each interval."""
    return 2 * stdtr(gaps.df2, -abs(gaps.estimate / gaps.se))


def comparisons_to_show(gaps: xr.Dataset, outcome: Outcome) -> xr.Dataset:
    """The comparisons that have an estimate, less those in which both the condition and the group change."""
    split = record_of(outcome.values).split
    both_change = [
        f"{later} minus {earlier}"
        for earlier, (base, level) in split.items()
        for later, (other_base, other_level) in split.items()
        if base != other_base and level != other_level
    ]
    return gaps.drop_sel(comparison=both_change, errors="ignore").dropna(
        "comparison", how="all", subset=["estimate"]
    )
