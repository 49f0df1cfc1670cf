"""Why a test cannot be trusted: what the design says, and what only the values can show.

A doubt is raised if its cause is both beyond chance and large enough to matter. The thresholds are
judgements. benchmarks/calibration.py measures what they let through.
"""

import warnings
from itertools import combinations

import numpy as np
import xarray as xr
from scipy.special import stdtr

from zucolib.analysis.results import Labelled
from zucolib.errors import DataWarning
from zucolib.formats.names import some
from zucolib.stats import order
from zucolib.stats.anova import NO_VARIANCE, fit, whitener
from zucolib.stats.design import (
    OWN_ITEMS,
    Plan,
    Unit,
    _centred,
    _is_nested,
    _unit_means,
    _without_labels_of,
    assess,
    codes,
    firsts,
    group_means,
    membership,
)
from zucolib.stats.spread import (
    SMALL_GROUP,
    _by_condition_and_subject,
    independent,
    is_paired,
    may_pool,
    residuals,
    sample,
    spreads_differ,
)

GAIN = 1.25  # noise with this much more variance than the test allows for turns its 5% into 8%
SKEWED = 0.25  # differences with less skewness hardly move the level
_NO_TEST = "This design cannot support a test. "
_PAIRS = 200  # pairs of channels that are enough to judge all pairs by
_SKEWED_MEAN = 0.15  # the skewness of the smallest condition's mean that matters, at unequal variances
_ITEM_GAIN = 1.1  # like GAIN, for the variance that items add to a test over subjects
_BEYOND_CHANCE, _DRIFT_BEYOND_CHANCE = 3, 4  # standard errors


def reviewed(
    values: xr.DataArray, design: str, within_block: bool | None = None, pairs: bool = False
) -> tuple[Plan, str]:
    """The plan for (trial, ...), and the caveat of its test: plain sentences, or none.

    With ``pairs``, what will be tested is the differences between channels.
    """
    chosen, doubts = assess(values, design)
    if not chosen.testable:
        return chosen, _NO_TEST + doubts[0]
    within_block = chosen.within_block if within_block is None else within_block
    values = values.transpose("trial", ...)
    if pairs and values.sizes["channel"] > 1:
        first, second = np.triu_indices(values.sizes["channel"], 1)
        drawn = np.random.default_rng(0).permutation(len(first))[:_PAIRS]
        values = _without_labels_of(values, "channel")
        values = values.isel(channel=first[drawn]) - values.isel(channel=second[drawn])
    labels = {name: own.variable for name, own in values.coords.items() if own.dims == ("trial",)}
    values = xr.DataArray(sample(values), labels, ("trial", "measure"))
    observations = _unit_means(values, chosen.unit, within_block)
    doubts += spread_doubts(observations)
    if chosen.unit in ("item", "trial"):
        doubts += _drift(values, observations, chosen.unit, within_block)
    elif chosen.unit == "within_subject" and design == "items":
        doubts += _item_effects(values, observations)
    return chosen, " ".join(doubts)


def pooled_doubt(trials: xr.DataArray, design: str) -> str:
    """The caveat of a test that takes each subject's trials for independent observations."""
    subject, label = codes(trials.subject), codes(trials.condition)
    if _is_nested(subject, label):
        return "No subject has two conditions, so there is nothing to compare inside a subject."
    copies = subject.max() + 1 if design == "items" else max(order._shared_order(label, subject).copies, 1)
    if design == "recordings" or order.runs(label, subject, copies):
        return (
            "A subject's trials of one condition follow one another, so they are not independent. Slow drift "
            "would pass for an effect in a test of that subject alone."
        )
    return ""


def marked(result: Labelled, caveat: str) -> Labelled:
    """The result with the attribute ``caveat``. One that is not empty is also given as a DataWarning."""
    if caveat:
        warnings.warn(caveat, DataWarning, stacklevel=3)
    return with_caveat(result, caveat)


def with_caveat(result: Labelled, caveat: str) -> Labelled:
    """The result with the attribute ``caveat``, on each variable too: one is often shown or stored alone."""
    result = result.assign_attrs(caveat=caveat)
    if isinstance(result, xr.Dataset):
        return result.assign({name: own.assign_attrs(caveat=caveat) for name, own in result.items()})
    return result


def reference_doubts(levels: xr.DataArray, sets: np.ndarray) -> list[str]:
    """A doubt if an average reference lacks a channel in most of one condition, and not of another.

    ``levels`` is (trial, channel, ...). Only conditions whose trials are in one of the ``sets`` are compared.
    """
    label = codes(levels.condition)
    lacking = group_means(levels.isnull().all(levels.dims[2:]).values.astype(float), label)  # as a share
    set_of = sets[firsts(label)]
    uneven = np.any([np.ptp(lacking[set_of == number], axis=0) > 0.5 for number in np.unique(set_of)], axis=0)
    if not uneven.any():
        return []
    return [
        f"One condition lacks {some(levels.channel.values[uneven].tolist())} far more often than another, so "
        "their average references differ, which can pass for an effect at any channel. Choose one channel as "
        "the reference, or leave the same channels out of every file."
    ]


def spread_doubts(observations: xr.DataArray) -> list[str]:
    """Where no test can allow for unequal spread: in a tiny group, and in skewed values."""
    if is_paired(observations):
        return _skewed_changes(observations)
    label = codes(observations.condition)
    sizes = np.bincount(label)
    if sizes.min() == 1 or (sizes.min() < min(SMALL_GROUP, sizes.max()) and not may_pool(observations)):
        kind = {"item": "items", "trial": "trials"}.get(str(observations.kind.values[0]), "subjects")
        return [
            f"A condition has fewer than {SMALL_GROUP} {kind}, too few to judge its spread. If it varies "
            "more than the others, the p-values are too small."
        ]
    y = residuals(observations)
    z = y / np.sqrt(np.maximum(group_means(y**2, label), NO_VARIANCE))[label]
    if (count := np.isfinite(z).sum()) and spreads_differ(observations):
        skewness = abs(np.nansum(z**3)) / count
        chance = _BEYOND_CHANCE * np.sqrt(6 / len(z) / independent(z))  # a skewness has the variance 6/n
        matters = _SKEWED_MEAN * np.sqrt(sizes.min())  # a mean of n has 1/√n of the skewness
        if skewness > max(chance, matters):
            return [
                "The values are skewed, and vary more in one condition than in another, so the p-values are "
                "somewhat too small. Logarithms often mend both."
            ]
    return []


def group_doubts(values: xr.DataArray, design: str, group: np.ndarray) -> list[str]:
    """What weakens a comparison between the groups of a mixed design. ``group`` is that of each trial."""
    doubts = spread_doubts(_unit_means(values.assign_coords(condition=("trial", group)), "between_subjects"))
    if design == "items" and _is_nested(values["item"], group):
        doubts.append(OWN_ITEMS)
    return doubts


def _skewed_changes(observations: xr.DataArray) -> list[str]:
    """A doubt if the differences between two conditions are skewed: sign flipping assumes symmetry."""
    pairs = list(combinations(_by_condition_and_subject(observations, sample(observations)), 2))
    for a, b in pairs:
        change = (b - a)[np.isfinite(b - a).any(axis=1)]
        if len(change) < SMALL_GROUP:
            continue
        everyone = np.zeros(len(change), int)
        change -= group_means(change, everyone)
        z = change / np.sqrt(np.maximum(group_means(change**2, everyone), NO_VARIANCE))
        influence = np.nanmean(z * (z * z - 3), axis=1)  # each subject's part in the mean skewness
        skewness = abs(influence.mean())
        t = skewness / np.sqrt(influence.var(ddof=1) / len(influence) + NO_VARIANCE)
        if skewness > SKEWED and 2 * len(pairs) * stdtr(len(influence) - 1, -t) < order.RARE:
            return [
                "The differences between conditions are skewed: a few subjects change far more than the "
                "rest. The p-values are then too small. Logarithms often mend this."
            ]
    return []


def _drift(values: xr.DataArray, observations: xr.DataArray, unit: Unit, within_block: bool) -> list[str]:
    """A doubt if the values drift, and this order of the labels happens to follow such a drift."""
    label, stratum, y = codes(observations.condition), codes(observations.stratum), observations.values
    conditions = label.max() + 1
    contrast = _centred(np.eye(conditions)[label], stratum) @ whitener(label, stratum, conditions)
    y = np.nan_to_num(_centred(y, stratum))
    residual = y - contrast @ (contrast.T @ y)
    residual = residual[:, (residual**2).sum(axis=0) > NO_VARIANCE]
    if not residual.size or not contrast.size:
        return []
    orders = [np.arange(len(y))]
    if unit == "item":  # in their mean order, and in that of the subject who has most of them
        subject = codes(values.subject)
        item, _ = membership(values, unit, within_block)
        position, of_fullest = order.positions(subject), subject == np.bincount(subject).argmax()
        mean_position = group_means(position[:, None], item)[:, 0]
        fullest_position = mean_position.copy()
        fullest_position[item[of_fullest]] = position[of_fullest]
        orders = [np.argsort(mean_position), np.argsort(fullest_position)]
    for rows in orders:
        gain, error = order.drift_gain(residual[rows], contrast[rows], stratum[rows])
        if gain > max(GAIN, 1 + _DRIFT_BEYOND_CHANCE * error / independent(residual) ** 0.5):
            return [
                "The values drift from trial to trial, and the order of the conditions partly follows such a "
                "drift, so the p-values are too small."
            ]
    return []


def _item_effects(values: xr.DataArray, observations: xr.DataArray) -> list[str]:
    """A doubt if subjects agree on the items within a condition: a test over subjects takes them as fixed."""
    cell, item = codes(values.subject, values.condition), codes(values["item"], values.condition)
    residual = np.nan_to_num(_centred(values.values, cell))
    readers, model = np.bincount(item), fit(observations)
    squares, reader_pairs = (residual**2).sum(axis=0), (readers * (readers - 1)).sum()
    usable = (squares > NO_VARIANCE) & (model.residual > NO_VARIANCE)
    if not reader_pairs or not usable.any():
        return []
    # The items' variance is the mean product of two subjects' residuals at one item.
    item_sums = group_means(residual, item) * readers[:, None]
    item_variance = ((item_sums**2).sum(axis=0) - squares)[usable] / reader_pairs
    intraclass_r = (item_variance / squares[usable]).mean() * len(item)
    z = intraclass_r * np.sqrt(reader_pairs / 2 * independent(residual[:, usable]))
    items_of_condition = np.bincount(codes(values.condition)[firsts(item)])
    allowed_for = (model.residual[usable] / model.df2[usable]).mean() / len(np.unique(values.subject))
    gain = 1 + item_variance.mean() * (1 / items_of_condition).mean() / allowed_for
    if z < _BEYOND_CHANCE or gain < _ITEM_GAIN:
        return []
    return [
        "The items differ among themselves, and come in runs that cannot be shuffled. A chance difference "
        "between the conditions' items would pass for an effect."
    ]
