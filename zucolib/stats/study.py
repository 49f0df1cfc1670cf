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

from zucolib.analysis._record import Record, record_of
from zucolib.analysis.results import Means, Results, described
from zucolib.errors import DataWarning, Unsupported, UserError
from zucolib.formats.names import some
from zucolib.stats import _review, inference
from zucolib.stats._schemes import STUDY_DRAWS
from zucolib.stats._values import Values, as_rows, in_order, unpacked
from zucolib.stats.anova import paper_test, pooled_trials
from zucolib.stats.caveats import pooled_doubt, reviewed, with_caveat
from zucolib.stats.design import (
    _UNKNOWN_ORDER,
    Plan,
    _unit_means,
    band_levels,
    channel_mean,
    difference,
    plan,
)
from zucolib.stats.effects import _standardised, effect_sizes
from zucolib.stats.factors import level_means
from zucolib.stats.inference import all_pairs, each_channel, pair_tests
from zucolib.stats.permutation import shuffled_curves

_ALONE = "One subject has one value in each condition, which says nothing of how much it varies by chance."
_STORED_AS = {"false_alarms_p": "shuffled"}  # a stored answer's key never changes, though its call's name may
_NO_RECORD = "These values carry no record of their recordings, so the quality of those was not compared."


class _Sample(NamedTuple):
    """What a test is made on: ``rows`` (trial, ...) under a ``design``, and the ``record`` behind them.

    With ``of_means``, a row is a subject's mean in a condition. Otherwise it is one trial's log10 F.
    """

    rows: xr.DataArray
    design: str
    record: Record
    of_means: bool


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
    words = []
    for name, value in list(call.arguments.items())[1:]:
        parameter = call.signature.parameters[name]
        if parameter.kind is not parameter.KEYWORD_ONLY or value != parameter.default:
            words.append(f"{name}={'-'.join(value) if np.ndim(value) else value}")
    name = _STORED_AS.get(function.__name__, function.__name__)
    return f"{name}({', '.join(words)})"


def _answered(function: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    """Stored means have no trials to test, and give the answer that was stored with them."""

    @functools.wraps(function)
    def call(results: Results | Means | Values, *arguments: Any, **options: Any) -> xr.Dataset:
        if isinstance(results, Means):
            key = question(function, *arguments, **options)
            if key not in results.answers:
                raise Unsupported("The book does not carry this test. The study 'zuco-bands' can compute it.")
            answer = results.answers[key]
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                answer = function(results, *arguments, **options)
        answer = with_caveat(answer, answer.attrs.get("caveat", ""))
        if not isinstance(results, Results | Means):
            return answer
        notes = results.F.channel.attrs  # what a figure must know, also where no dimension is a channel
        own = {dim: answer[dim].variable.copy() for dim in {"pair", "band"} & set(answer.dims)}
        for coord in own.values():
            coord.attrs = dict(notes)
        return described(answer.assign_coords(own), results.study)

    return call


def _trials(results: Results, pair: Sequence[str] | None = None) -> xr.DataArray:
    """F of each trial, with the items numbered in order, so that their names do not steer the shuffles.

    ``file`` names a file of the trial's subject and condition, for what that shows of their order.
    """
    F = _of_pair(_single_trials(results), pair)
    order = pd.Index(results.ledger["item"].unique())
    return F.assign_coords(item=("trial", order.get_indexer(F["item"].values)), file=("trial", results.files))


def _single_trials(results: Results) -> xr.DataArray:
    if not isinstance(results, Results):
        raise UserError("This test is of single trials' F, so it takes the results of zl.load.")
    return results.trials.F


def _of_pair(values: xr.DataArray, pair: Sequence[str] | None) -> xr.DataArray:
    if pair is None:
        return values
    _need_channels(values)
    if absent := [name for name in pair if name not in values.channel.values]:
        raise Unsupported(f"This needs the channel {absent[0]}, which is not among those analysed.")
    return values.sel(channel=list(pair))


def _need_channels(values: xr.DataArray) -> None:
    if "channel" not in values.dims:
        raise UserError(
            "Pairs of channels and their mean need values that still have the dimension 'channel'."
        )


def _need_record(sample: _Sample) -> None:
    if sample.of_means and not sample.record.channels:
        raise Unsupported(
            "These values do not say who is in which group. Those of zl.measure and zl.exponents do, but "
            "xr.where and relabelling the subjects drop that; values.where keeps it."
        )


def _sample(results: Results | Values, pair: Sequence[str] | None = None, by: str = "band") -> _Sample:
    """The sample of a study's log10 F by band or by scale, or of any other values."""
    if not isinstance(results, Results):
        values, record = unpacked(results)
        return _Sample(as_rows(_of_pair(values, pair), record), "recordings", record, of_means=True)
    F = _trials(results, pair)
    rows = band_levels(F, results.study.sfreq) if by == "band" else xr.ufuncs.log10(F.astype(float))
    return _Sample(rows, results.study.design, record_of(results.F), of_means=False)


def why_no_test(results: Results | Means) -> str:
    """Why the conditions cannot be tested, in words; empty if they can."""
    if isinstance(results, Means):
        return "" if results.answers else "The book carries no test of these subjects."
    try:
        _plan(results)
    except Unsupported as why:
        return str(why)
    return ""


def _plan(results: Results) -> Plan:
    return _plan_of_conditions(_Sample(_trials(results), results.study.design, Record(), of_means=False))


def _with_plan(answer: xr.Dataset, chosen: Plan) -> xr.Dataset:
    return answer.assign_attrs(test=chosen.test, shuffle=chosen.shuffle, limits=" ".join(chosen.limits))


def _plan_of_conditions(sample: _Sample) -> Plan:
    chosen = plan(sample.rows, sample.design)
    if not chosen.testable:
        one_subject = len(np.unique(sample.rows.subject)) == 1
        why = _ALONE if sample.of_means and one_subject and len(sample.rows) > 1 else chosen.limits[0]
        raise Unsupported(f"These data cannot show whether the conditions differ. {why}")
    if sample.of_means and sample.record.design != "recordings":  # the order of mixed trials is known
        return chosen._replace(limits=tuple(limit for limit in chosen.limits if limit != _UNKNOWN_ORDER))
    return chosen


def _and_limit(chosen: Plan, limit: str) -> Plan:
    return chosen._replace(limits=(*chosen.limits, limit))


def _reviewed(answer: xr.Dataset, sample: _Sample, asked: _review.Question) -> xr.Dataset:
    """The answer, with the caveats of the recordings before those of the test itself."""
    caveats = _review.caveats(sample.rows, sample.record, asked, sample.of_means)
    limits = [answer.limits]
    if sample.of_means and not sample.record.channels:
        limits.append(_NO_RECORD)
    return answer.assign_attrs(caveat=_review.joined(*caveats, answer.caveat), limits=_review.joined(*limits))


@_answered
def test(
    results: Results | Values,
    pairs: bool = False,
    draws: int = STUDY_DRAWS,
    seed: int = 0,
    *,
    groups: bool = False,
) -> xr.Dataset:
    """Do the conditions differ? The resampling test that the study's design allows.

    Where groups of subjects each had several conditions, it compares the conditions inside the groups.

    Parameters
    ----------
    results : Results, DataArray or Dataset
        The results of `zucolib.load`, to test log10 F at each channel and band of scales. Or values from
        `zucolib.measure` or `zucolib.exponents`, also after selection and arithmetic: subjects are then the
        observations, and every dimension but ``subject`` and ``condition`` belongs to the family.
    pairs : bool
        Test the difference of every pair of channels instead. For log10 F, that is ΔlogF.
    draws : int
        The number of times that the data are resampled.
    seed : int
        Of those draws.
    groups : bool
        Compare the groups of a study that is split with ``by``, on each subject's mean over the conditions.

    Returns
    -------
    xarray.Dataset
        The statistic ``F``, ``p``, and ``p_family``, which is corrected for all these tests. With two
        conditions in each subject, F is the square of the paired t. The attribute ``caveat`` says why the
        result may mislead, ``limits`` what it cannot tell, and ``method`` and ``shuffle`` what was done.

    Raises
    ------
    Unsupported
        If the design allows no test. A notebook shows the reason as a notice.

    References
    ----------
    Nichols and Holmes (2002), Human Brain Mapping 15, 1: the correction by the largest statistic.

    Examples
    --------
    >>> import zucolib as zl
    >>> results = zl.load("simulated:subjects=1", channels="F3,O1")
    >>> found = zl.stats.test(results, draws=199)
    >>> bool(found.p_family.sel(channel="E24", band="alpha") < 0.05), found.caveat
    (True, '')
    """
    sample = _sample(results)
    rows, design = sample.rows, sample.design
    if pairs:
        _need_channels(rows)
    if groups:
        _need_record(sample)
        rows, design = level_means(rows), "recordings"
        chosen = _plan_of_groups(rows, everyone=len(np.unique(sample.rows.subject)))
        sample = sample._replace(rows=sample.rows[sample.rows.subject.isin(rows.subject.values).values])
    else:
        chosen = _plan_of_conditions(sample)

    test_family = all_pairs if pairs else each_channel
    found = test_family(rows, design, draws, seed).drop_dims("shuffle")
    if found.p.isnull().all():
        raise Unsupported("Nothing can be tested: no value varies within the conditions.")
    if "channel" in found.dims and (untested := _untested_channels(found.p, rows)):
        chosen = _and_limit(chosen, f"There is no test at {some(untested)}: too few have a value.")
    return _reviewed(_with_plan(found, chosen), sample, "groups" if groups else "conditions")


def compare_exponents(exponents: xr.Dataset, draws: int = STUDY_DRAWS, seed: int = 0) -> xr.Dataset:
    """The earlier name of `test` for exponents.

    Parameters
    ----------
    exponents : Dataset
        From `zucolib.exponents`.
    draws, seed : int
        As for `test`.

    Returns
    -------
    xarray.Dataset
        As from `test`.
    """
    return test(exponents, draws=draws, seed=seed)


def _plan_of_groups(means: xr.DataArray, everyone: int) -> Plan:
    chosen = plan(means, "recordings")
    if not chosen.testable:
        raise Unsupported(f"These data cannot show whether the groups differ. {chosen.limits[0]}")
    if lacking := everyone - means.sizes["trial"]:
        return _and_limit(chosen, f"Subjects who lack a condition ({lacking} of {everyone}) are left out.")
    return chosen


def _untested_channels(p: xr.DataArray, rows: xr.DataArray) -> list[str]:
    """The channels that have values and no test."""
    others = [dim for dim in p.dims if dim != "channel"]
    untested = p.isnull().all(others) & rows.notnull().any(["trial", *others])
    return [str(name) for name in p.channel.values[untested.values]]


@_answered
def interaction(
    results: Results | Values, pairs: bool = False, draws: int = STUDY_DRAWS, seed: int = 0
) -> xr.Dataset:
    """Does the effect of the condition differ between groups or sessions?

    Each subject's difference between conditions is one observation, so it speaks of people in general.

    Parameters
    ----------
    results, pairs, draws, seed
        As for `test`. The study must be split with ``by``; any other raises `Unsupported`.

    Returns
    -------
    xarray.Dataset
        ``F``, ``p`` and ``p_family``, with attributes like those of `test`.
    """
    sample = _sample(results)
    if pairs:
        _need_channels(sample.rows)
    rows, design = sample.rows, sample.design
    if sample.of_means:  # so that the order of the trials is judged as it is for F
        _need_record(sample)
        rows, design = in_order(rows, sample.record), sample.record.design
    found = inference.interaction(rows, design, draws, seed, pairs)
    if found.p.isnull().all():
        raise Unsupported("Nothing can be tested: no difference between conditions varies over subjects.")
    found = found.drop_dims("shuffle").assign_attrs(test="permutation", limits="")
    return _reviewed(found, sample, "interaction")


def strongest(family: xr.Dataset) -> Strongest:
    """Where a test of all pairs found the largest statistic.

    Parameters
    ----------
    family : Dataset
        The answer of ``test(results, pairs=True)``.

    Returns
    -------
    Strongest
        The ``pair`` of channels, the ``band`` and their corrected ``p_family``.
    """
    best = family.isel(family.F.fillna(0).argmax(...))
    return Strongest((best["first"].item(), best["second"].item()), best.band.item(), float(best.p_family))


@_answered
def each_subject(results: Results) -> xr.Dataset:
    """A one-way ANOVA of each subject's trials, on F averaged over scales.

    Parameters
    ----------
    results : Results
        From `zucolib.load`.

    Returns
    -------
    xarray.Dataset
        The uncorrected ``p`` (subject, channel). It takes trials to be independent; see its ``caveat``.
    """
    level = _single_trials(results).mean("scale")
    found = [pooled_trials(level[level.subject.values == name]).p for name in results.subjects]
    p = xr.concat(found, "subject").assign_coords(subject=list(results.subjects))
    return p.to_dataset(name="p").assign_attrs(caveat=pooled_doubt(level, results.study.design))


def observations(results: Results, pair: Sequence[str]) -> xr.DataArray:
    """What `test` shuffles, for one pair of channels.

    Parameters
    ----------
    results : Results
        From `zucolib.load`.
    pair : (str, str)
        Two channels. ΔlogF is the first one's log10 F minus the second's.

    Returns
    -------
    xarray.DataArray
        ΔlogF (unit, band) in log10 units. A unit is an item, a subject's mean or a trial. Its ``condition``
        may change places with that of any unit of the same ``stratum``.
    """
    chosen, levels = _plan(results), band_levels(_trials(results, pair), results.study.sfreq)
    delta = difference(levels, pair[0], pair[1])
    found = _unit_means(delta, chosen.unit, chosen.within_block).dropna("unit")
    _, caveat = reviewed(delta, results.study.design)
    return found.assign_attrs(caveat=caveat)


@_answered
def compare(results: Results, pair: Sequence[str], draws: int = STUDY_DRAWS, seed: int = 0) -> xr.Dataset:
    """One pair's ΔlogF by every test, valid or not.

    Parameters
    ----------
    results : Results
        From `zucolib.load`.
    pair : (str, str)
        Two channels. ΔlogF is the first one's log10 F minus the second's.
    draws, seed : int
        The number of shuffles, and their seed.

    Returns
    -------
    xarray.Dataset
        The uncorrected ``p`` (test, band). The attribute ``test`` names the one that suits the design.
    """
    chosen, study = _plan(results), results.study
    p = pair_tests(_trials(results, pair), pair[0], pair[1], study.design, study.sfreq, draws, seed)
    return _with_plan(p.to_dataset(name="p").assign_attrs(p.attrs), chosen)


@_answered
def differences(
    results: Results | Values,
    pair: Sequence[str] | None = None,
    by: str = "band",
    within_block: bool | None = None,
    *,
    mean: bool = False,
    confidence: float = 0.95,
) -> xr.Dataset:
    """How far the conditions differ, with intervals.

    Parameters
    ----------
    results : Results, DataArray or Dataset
        As for `test`. The results of `zucolib.load` give differences in log10 F.
    pair : (str, str), optional
        Take the first channel's value minus the second's. For log10 F, that is ΔlogF.
    by : {"band", "scale"}
        For log10 F: whether it is averaged in bands of scales, or left at each scale.
    within_block : bool, optional
        Whether block means are removed. By default the design decides.
    mean : bool
        Average over the channels first.
    confidence : float
        The intervals' coverage. ``1 - 0.05 / 3`` makes three of them hold together.

    Returns
    -------
    xarray.Dataset
        For each ``comparison`` of two conditions, in the units of the values: the ``estimate``, its ``se``,
        and an uncorrected interval from ``low`` to ``high``. Subjects who have both conditions get the paired
        t interval, and groups get Welch's. `effect_sizes` describes the rest. Values with one number for
        each subject also get ``cohen_d``: the mean difference over the SD of the subjects' differences, or
        over the groups' pooled SD. The attributes are like those of `test`.

    Examples
    --------
    >>> import zucolib as zl
    >>> results = zl.load("simulated-deap:subjects=6,trials=4", channels="F3,O1")
    >>> gap = zl.stats.differences(results.moments["sd"], mean=True).isel(comparison=0)
    >>> bool(gap.low < gap.estimate < gap.high)
    True
    """
    if by not in ("band", "scale"):
        raise UserError(f"Differences are by 'band' or by 'scale', not by {by!r}.")
    if mean and pair is not None:
        raise UserError("A pair has no mean over channels. Give a pair or mean=True, not both.")
    sample = _sample(results, pair, by)
    chosen, rows = _plan_of_conditions(sample), sample.rows
    if pair is not None:
        rows = difference(rows, pair[0], pair[1])
    elif mean:
        _need_channels(rows)
        rows = channel_mean(rows)
    conditions = (results.F if isinstance(results, Results) else results).condition.values.tolist()
    found = effect_sizes(rows, sample.design, conditions, None, within_block, confidence)
    if sample.of_means:
        found["cohen_d"] = found.estimate.copy(data=_standardised(rows, conditions))
    return _reviewed(_with_plan(found, chosen), sample, "all conditions")


@_answered
def false_alarms_p(results: Results, pair: Sequence[str], draws: int = 1000, seed: int = 1) -> xr.Dataset:
    """The paper's test of one pair on shuffled labels, where every p ≤ 0.05 is a false positive.

    Parameters
    ----------
    results : Results
        From `zucolib.load`.
    pair : (str, str)
        Two channels. ΔlogF is the first one's log10 F minus the second's.
    draws, seed : int
        The number of shuffles, and their seed.

    Returns
    -------
    xarray.Dataset
        ``p`` (draw, band).
    """
    F, study = _trials(results, pair), results.study
    curves = shuffled_curves(
        F, pair[0], pair[1], _plan(results).unit, within_block=False, draws=draws, seed=seed
    )
    delta = difference(band_levels(F, study.sfreq), pair[0], pair[1])
    _, caveat = reviewed(delta, study.design)
    return paper_test(curves, study.sfreq)[["p"]].assign_attrs(caveat=caveat)
