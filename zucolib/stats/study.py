"""The tests of a whole study, each in one call that follows its design.

Every answer has the attribute ``caveat``: why it cannot be trusted, in plain sentences, or empty. Pages show
it under figures and tables, so these calls do not also warn.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis.results import Means, Results, described
from zucolib.errors import DataWarning, Unsupported, UserError
from zucolib.formats.names import some
from zucolib.stats import inference
from zucolib.stats.anova import paper_test, pooled_trials
from zucolib.stats.caveats import pooled_doubt, reference_doubts, reviewed, with_caveat
from zucolib.stats.design import Plan, band_levels, channel_mean, difference, linked, plan, units
from zucolib.stats.effects import effect_sizes
from zucolib.stats.factors import level_means
from zucolib.stats.inference import all_pairs, each_channel, pair_tests
from zucolib.stats.permutation import shuffled_curves

DRAWS = 4999  # behind every p-value that a page or a stored table gives for a whole study


class Strongest(NamedTuple):
    """The pair of channels and the band with the largest statistic, and their corrected p."""

    pair: tuple[str, str]
    band: str
    p_family: float


def question(function: Callable[..., xr.Dataset], *arguments: Any, **options: Any) -> str:
    """The key under which `Means` keeps the answer of a call; the arguments are those after the results.

    A keyword-only argument at its default is no part of the key, so adding one keeps stored answers.
    """
    call = inspect.signature(function).bind(None, *arguments, **options)
    call.apply_defaults()
    optional = {
        name: own.default for name, own in call.signature.parameters.items() if own.kind is own.KEYWORD_ONLY
    }
    given = [
        item
        for item in list(call.arguments.items())[1:]
        if item[0] not in optional or item[1] != optional[item[0]]
    ]
    words = [f"{name}={'-'.join(value) if np.ndim(value) else value}" for name, value in given]
    return f"{function.__name__}({', '.join(words)})"


def _answered(function: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    """Stored means have no trials to test, and give the answer that was stored with them."""

    @functools.wraps(function)
    def call(results: Results | Means, *arguments: Any, **options: Any) -> xr.Dataset:
        if isinstance(results, Results):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                answer = function(results, *arguments, **options)
        elif (key := question(function, *arguments, **options)) in results.answers:
            answer = results.answers[key]
        else:
            raise Unsupported("The book does not carry this test. The study 'zuco-bands' can compute it.")
        notes = results.F.channel.attrs  # what a figure must know, also where no dimension is a channel
        own = {dim: answer[dim].variable.copy() for dim in {"pair", "band"} & set(answer.dims)}
        for coord in own.values():
            coord.attrs = dict(notes)
        answer = with_caveat(answer.assign_coords(own), answer.attrs.get("caveat", ""))
        return described(answer, results.study)

    return call


def _trials(results: Results, pair: Sequence[str] | None = None) -> xr.DataArray:
    """F of each trial, with the items numbered in order, so that their names do not steer the shuffles.

    ``file`` names a file of the trial's subject and condition, for what that shows of their order.
    """
    F = results.trials.F
    if pair is not None:
        if absent := [name for name in pair if name not in F.channel.values]:
            raise Unsupported(f"This needs the channel {absent[0]}, which is not among those analysed.")
        F = F.sel(channel=list(pair))
    order = pd.Index(results.ledger["item"].unique())
    return F.assign_coords(item=("trial", order.get_indexer(F["item"].values)), file=("trial", results.files))


def why_no_test(results: Results | Means) -> str:
    """Why the conditions cannot be tested, in words; empty if they can."""
    if isinstance(results, Means):
        return "" if results.answers else "The book carries no test of these subjects."
    chosen = plan(_trials(results), results.study.design)
    return (
        "" if chosen.testable else f"These data cannot show whether the conditions differ. {chosen.limits[0]}"
    )


def _plan(results: Results) -> Plan:
    if why := why_no_test(results):
        raise Unsupported(why)
    return plan(_trials(results), results.study.design)


def _with_plan(answer: xr.Dataset, chosen: Plan) -> xr.Dataset:
    return answer.assign_attrs(test=chosen.test, shuffle=chosen.shuffle, limits=" ".join(chosen.limits))


def _with_reference(answer: xr.Dataset, results: Results, inside_groups: bool = False) -> xr.Dataset:
    """The answer, with a caveat if the conditions that it compares have different average references."""
    if results.settings.reference != "average":
        return answer
    F = results.trials.F.isel(scale=[0])
    doubts = reference_doubts(F, linked(F) if inside_groups else np.zeros(len(F), int))
    return answer.assign_attrs(caveat=" ".join(filter(None, [answer.caveat, *doubts])))


@_answered
def test(
    results: Results, pairs: bool = False, draws: int = DRAWS, seed: int = 0, *, groups: bool = False
) -> xr.Dataset:
    """Do the conditions differ? The permutation test that the study's design allows.

    It tests log F at each channel and band, or with ``pairs`` the ΔlogF of each pair and band. A design
    that allows no test raises `Unsupported`, which a notebook shows as a notice.

    Where groups of subjects each had several conditions, it compares the conditions inside the groups. With
    ``groups`` it compares the groups instead, on each subject's mean over the conditions.

    Returns
    -------
    xarray.Dataset
        The statistic ``F``, ``p``, and ``p_family``, which is corrected for all these tests. The attributes
        ``shuffle`` and ``limits`` say what was exchanged, and what the test cannot tell.
    """
    levels, design = band_levels(_trials(results), results.study.sfreq), results.study.design
    if groups:
        levels, design, everyone = level_means(levels), "recordings", len(results.subjects)
        chosen = plan(levels, design)
        if not chosen.testable:
            raise Unsupported(f"These data cannot show whether the groups differ. {chosen.limits[0]}")
        if lacking := everyone - levels.sizes["trial"]:
            note = f"Subjects who lack a condition ({lacking} of {everyone}) are left out."
            chosen = chosen._replace(limits=(*chosen.limits, note))
    else:
        chosen = _plan(results)
    found = (all_pairs if pairs else each_channel)(levels, design, draws, seed)
    if found.p.isnull().all():
        raise Unsupported("Nothing can be tested: no value varies within the conditions.")
    if not pairs and (lost := found.p.isnull().all("band") & levels.notnull().any(["trial", "band"])).any():
        note = (
            f"There is no test at {some(found.channel.values[lost.values].tolist())}: too few have a value."
        )
        chosen = chosen._replace(limits=(*chosen.limits, note))
    found = _with_reference(found, results, chosen.unit != "between_subjects")
    return _with_plan(found.drop_dims("shuffle"), chosen)


@_answered
def interaction(results: Results, pairs: bool = False, draws: int = DRAWS, seed: int = 0) -> xr.Dataset:
    """Does the effect of the condition differ between groups or sessions? The answer is like that of `test`.

    It needs a study that is split with ``by``, and raises `Unsupported` for any other. Each subject's
    difference between conditions is one observation, so the answer speaks of people in general.
    """
    levels = band_levels(_trials(results), results.study.sfreq)
    found = inference.interaction(levels, results.study.design, draws, seed, pairs)
    if found.p.isnull().all():
        raise Unsupported("Nothing can be tested: no difference between conditions varies over subjects.")
    found = _with_reference(found, results, inside_groups=True)
    return found.drop_dims("shuffle").assign_attrs(test="permutation", limits="")


def strongest(family: xr.Dataset) -> Strongest:
    """Where ``test(results, pairs=True)`` found the largest statistic."""
    best = family.isel(family.F.fillna(0).argmax(...))
    return Strongest((best["first"].item(), best["second"].item()), best.band.item(), float(best.p_family))


@_answered
def each_subject(results: Results) -> xr.Dataset:
    """The ``p`` (subject, channel) of a one-way ANOVA of each subject's trials, on F averaged over scales.

    It takes trials to be independent, and is not corrected.
    """
    level = results.trials.F.mean("scale")
    found = [pooled_trials(level[level.subject.values == name]).p for name in results.subjects]
    p = xr.concat(found, "subject").assign_coords(subject=list(results.subjects))
    return p.to_dataset(name="p").assign_attrs(caveat=pooled_doubt(level, results.study.design))


def observations(results: Results, pair: Sequence[str]) -> xr.DataArray:
    """What `test` shuffles: one pair's ΔlogF as (unit, band). A unit is an item, a subject's mean or a trial.

    Its ``condition`` may change places with that of any unit of the same ``stratum``.
    """
    chosen, levels = _plan(results), band_levels(_trials(results, pair), results.study.sfreq)
    delta = difference(levels, pair[0], pair[1])
    found = units(delta, chosen.unit, chosen.within_block).dropna("unit")
    return found.assign_attrs(caveat=reviewed(delta, results.study.design)[1])


@_answered
def compare(results: Results, pair: Sequence[str], draws: int = DRAWS, seed: int = 0) -> xr.Dataset:
    """The uncorrected ``p`` (test, band) of one pair's ΔlogF by every test, valid or not.

    The attribute ``test`` names the one that suits the design.
    """
    chosen, study = _plan(results), results.study
    p = pair_tests(_trials(results, pair), pair[0], pair[1], study.design, study.sfreq, draws, seed)
    return _with_plan(p.to_dataset(name="p").assign_attrs(p.attrs), chosen)


@_answered
def differences(
    results: Results,
    pair: Sequence[str] | None = None,
    by: str = "band",
    within_block: bool | None = None,
    *,
    mean: bool = False,
    confidence: float = 0.95,
) -> xr.Dataset:
    """How far the conditions differ, in log10 units, by ``"band"`` or ``"scale"``.

    The measure is the ΔlogF of ``pair``. Without one it is log F itself: at every channel, or with ``mean``
    averaged over the channels. Each ``comparison`` has an ``estimate`` and an uncorrected interval from
    ``low`` to ``high``; `effect_sizes` describes the rest. ``within_block`` says whether block means are
    removed; by default the design does.
    """
    if by not in ("band", "scale"):
        raise UserError(f"Differences are by 'band' or by 'scale', not by {by!r}.")
    if mean and pair is not None:
        raise UserError("A pair has no mean over channels. Give a pair or mean=True, not both.")
    chosen, F = _plan(results), _trials(results, pair)
    values = band_levels(F, results.study.sfreq) if by == "band" else xr.ufuncs.log10(F.astype(float))
    if pair is not None:
        values = difference(values, pair[0], pair[1])
    elif mean:
        values = channel_mean(values)
    order = list(results.F.condition.values)
    found = effect_sizes(values, results.study.design, order, None, within_block, confidence)
    return _with_plan(_with_reference(found, results), chosen)


@_answered
def shuffled(results: Results, pair: Sequence[str], draws: int = 1000, seed: int = 1) -> xr.Dataset:
    """The ``p`` (draw, band) of the paper's test of one pair, each time with the labels shuffled."""
    F, study = _trials(results, pair), results.study
    curves = shuffled_curves(F, pair[0], pair[1], _plan(results).unit, False, draws, seed)
    delta = difference(band_levels(F, study.sfreq), pair[0], pair[1])
    return paper_test(curves, study.sfreq)[["p"]].assign_attrs(caveat=reviewed(delta, study.design)[1])
