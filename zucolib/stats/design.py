"""From trials to the units that a test may count as observations, and the test that a design allows.

Trials are DataArrays with the dimension ``trial`` and its coordinates ``subject``, ``condition``, ``item``
and ``block``, like ``Results.trials``. Each subject's trials stand in the order of recording. Every other
dimension is a set of separate measures.

A unit is one observation: an item, a subject's mean in a condition, or a trial. A stratum is a set of units
among which the labels may be exchanged, such as a block or a subject.
"""

from collections import Counter
from collections.abc import Hashable
from math import lgamma
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from zucolib.analysis.scales import band_of
from zucolib.errors import UserError
from zucolib.stats import order

ALPHA = 0.05
MIN_SUBJECTS_TO_SWAP = 6  # with two conditions, five subjects cannot give p < 2/32
ENOUGH_TO_REFLECT = 10  # subjects with whom sign flipping has the power of permutation: a judgement
FEW_SUBJECTS = (
    f"With fewer than {MIN_SUBJECTS_TO_SWAP} subjects the test has to assume that all conditions are equally "
    "noisy. If they are not, its p-values are too small."
)
OWN_ITEMS = "Each group had its own items, so no test can tell the group from its items."
INSIDE_GROUPS = (
    "The test compares conditions inside each group of subjects. Whether the groups differ, or differ in "
    "their effect, are separate questions."
)
_UNKNOWN_ORDER = "If everyone had the recordings in one order, no test can tell condition from order."
_VALUES_AT_ONCE = 500_000  # so that no large array is copied whole

Unit = Literal["item", "within_subject", "between_subjects", "trial"]


class Plan(NamedTuple):
    """The permutation test that a design allows: see `plan`."""

    unit: Unit
    within_block: bool
    testable: bool
    shuffle: str
    limits: tuple[str, ...]

    @property
    def test(self) -> str:
        """The name of the recommended test in tables."""
        return "permutation_within_block" if self.within_block else "permutation"


def codes(*keys: xr.DataArray | np.ndarray) -> np.ndarray:
    """Number the distinct combinations of the keys from 0, in sorted order."""
    combined = np.zeros(len(keys[0]), int)
    for key in keys:
        numbers, names = pd.factorize(np.asarray(key), sort=True)
        combined = combined * len(names) + numbers
    return pd.factorize(combined, sort=True)[0]


def firsts(*keys: xr.DataArray | np.ndarray) -> np.ndarray:
    """The first row of each combination of the keys, in the order of `codes`."""
    return np.unique(codes(*keys), return_index=True)[1]


def _is_nested(inner: xr.DataArray | np.ndarray, outer: xr.DataArray | np.ndarray) -> bool:
    """Whether each value of ``inner`` occurs with one value of ``outer`` only, as subjects do in groups."""
    return len(firsts(inner, outer)) == len(firsts(inner))


def group_means(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The mean of the rows of a matrix in each group, skipping NaN; NaN where nothing is left."""
    rows = np.arange(len(group) + 1)
    member = sparse.csc_array((np.ones(len(group)), group, rows), (np.max(group) + 1, len(group)))
    sums = member @ x
    if not np.isnan(sums).any():
        return sums / np.bincount(group)[:, None]
    present = ~np.isnan(x)
    counts = member @ present
    return member @ np.where(present, x, 0) / np.where(counts, counts, np.nan)


def _centred(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The rows of a matrix, each less the mean of its group."""
    return x - group_means(x, group)[group]


def band_levels(F: xr.DataArray, sfreq: float) -> xr.DataArray:
    """Average log10 F over the scales of each band.

    Parameters
    ----------
    F : DataArray
        (..., scale) in µV, such as ``results.trials.F``. Scales are in samples.
    sfreq : float
        The sampling rate in Hz, which decides each scale's band.

    Returns
    -------
    xarray.DataArray
        (..., band) in log10 µV.
    """
    F = F.transpose(..., "scale")
    bands = band_of(F.scale, sfreq)
    names = list(dict.fromkeys(bands))
    weights = np.array([(bands == name) / (bands == name).sum() for name in names]).T
    parts = np.array_split(F.values, 1 + F.size // (4 * _VALUES_AT_ONCE))
    levels = np.concatenate([np.log10(part, dtype=float) @ weights for part in parts])
    coords = F.isel(scale=0, drop=True).coords
    return xr.DataArray(levels, coords, (*F.dims[:-1], "band")).assign_coords(band=list(map(str, names)))


def difference(levels: xr.DataArray, first: str, second: str) -> xr.DataArray:
    """ΔlogF from log10 F: the first channel minus the second."""
    return levels.sel(channel=first, drop=True) - levels.sel(channel=second, drop=True)


def channel_mean(levels: xr.DataArray) -> xr.DataArray:
    """The mean of (trial, channel, ...) over the channels that each trial has.

    Each channel's own level is fitted and removed first, or losing a loud channel would pass for an effect.
    """
    levels = levels.transpose("trial", "channel", ...)
    has = levels.notnull().all(levels.dims[2:])
    if has.all():
        return levels.mean("channel")
    levels, present = levels.where(has), has.values.astype(float)
    shares = present / np.maximum(present.sum(axis=1, keepdims=True), 1)
    # The normal equations of value = trial + channel, with the trials' terms eliminated.
    normal = np.diag(present.sum(axis=0)) - present.T @ shares
    excess = (levels - levels.mean("channel")).sum("trial")
    channel_levels = np.tensordot(np.linalg.pinv(normal, rcond=1e-10), excess.values, 1)
    return (levels - excess.copy(data=channel_levels)).mean("channel")


def subject_means(values: xr.DataArray) -> xr.DataArray:
    """The mean over trials, as (subject, condition, ...); NaN where a subject lacks a condition."""
    values = values.transpose("trial", ...)
    subjects, conditions = np.unique(values.subject), np.unique(values.condition)
    cell = codes(values.subject) * len(conditions) + codes(values.condition)
    flat = values.values.reshape(len(cell), -1)
    means = np.full((len(subjects) * len(conditions), flat.shape[1]), np.nan)
    for number in np.unique(cell):
        rows = flat[cell == number]
        means[number] = group_means(rows, np.zeros(len(rows), int))[0]
    coords = {"subject": subjects, "condition": conditions, **_result_like(values).coords}
    shape = (len(subjects), len(conditions), *values.shape[1:])
    return xr.DataArray(means.reshape(shape), coords, ("subject", "condition", *values.dims[1:]))


def _without_labels_of(values: xr.DataArray, *dims: Hashable) -> xr.DataArray:
    """The values without the coordinates of these dimensions."""
    return values.drop_vars([name for name in values.coords if set(dims) & set(values[name].dims)])


def _result_like(values: xr.DataArray) -> xr.DataArray:
    """One row of trials or units, without its labels: the shape that the results of a test take."""
    return _without_labels_of(values, values.dims[0])[0]


def linked(trials: xr.DataArray) -> np.ndarray:
    """Each trial's set of conditions, numbered from 0. No subject has conditions of two sets."""
    label, subject = codes(trials.condition), codes(trials.subject)
    has = np.zeros((subject.max() + 1, label.max() + 1))
    has[subject, label] = 1
    together = has.T @ has
    if together.all():
        return np.zeros_like(label)
    _, set_of_condition = connected_components(together)
    return set_of_condition[label]


def membership(trials: xr.DataArray, unit: Unit, within_block: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's unit and stratum. Labels may be exchanged between the units of one stratum."""
    everyone = np.zeros(trials.sizes["trial"], int)
    if unit == "item":
        item = codes(trials["item"], trials.condition)
        same_blocks = within_block and _is_nested(item, trials.block)
        return item, codes(linked(trials), trials.block if same_blocks else everyone)
    if unit == "trial":
        stratum = codes(trials.subject, trials.block) if within_block else codes(trials.subject)
        return np.arange(len(everyone)), stratum
    cell = codes(trials.subject, trials.condition)
    return cell, codes(trials.subject) if unit == "within_subject" else everyone


def _unit_means(values: xr.DataArray, unit: Unit, within_block: bool = False) -> xr.DataArray:
    """Remove each subject's own level, and average trials into the observations of a test.

    Parameters
    ----------
    values
        (trial, ...). Each subject's mean is removed first, unless subjects are what is compared.
    unit
        ``"item"``: one value for each shared item. ``"within_subject"``: one for each subject and
        condition. ``"between_subjects"``: the same, where each subject has one condition. ``"trial"``.
    within_block
        Remove each subject's mean in each block, and compare items or trials only inside a block.

    Returns
    -------
    xarray.DataArray
        (unit, ...) with the coordinates ``condition``, ``stratum``, ``kind`` (the argument ``unit``) and the
        number of ``trials``.
    """
    values = values.transpose("trial", ...)
    x = values.values.reshape(len(values), -1)
    index, stratum = membership(values, unit, within_block)
    if unit == "between_subjects":
        means = group_means(x, index)
    else:
        group = codes(values.subject, values.block) if within_block else codes(values.subject)
        means = _centred_means(x, group, index)
    first = firsts(index)
    labels = {
        "condition": ("unit", values.condition.values[first]),
        "stratum": ("unit", stratum[first]),
        "kind": ("unit", np.full(len(first), unit)),
        "trials": ("unit", np.bincount(index)),
    }
    means = means.reshape(len(first), *values.shape[1:])
    return xr.DataArray(means, {**_result_like(values).coords, **labels}, ("unit", *values.dims[1:]))


def _centred_means(x: np.ndarray, group: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The means by ``index`` of rows from which the means by ``group`` are removed."""
    share = sparse.csr_array((1 / np.bincount(index)[index], (index, group)))
    means = np.empty((index.max() + 1, x.shape[1]))
    width = max(_VALUES_AT_ONCE // len(x), 1)
    for start in range(0, x.shape[1], width):
        part = x[:, start : start + width].astype(float)
        centres = group_means(part, group)
        if np.isnan(part).any():
            means[:, start : start + width] = group_means(part - centres[group], index)
        else:  # without gaps, centring can wait until there are fewer rows
            means[:, start : start + width] = group_means(part, index) - share @ centres
    return means


def plan(trials: xr.DataArray, design: str) -> Plan:
    """Choose the test from the design alone; the EEG plays no part.

    Parameters
    ----------
    design
        ``Study.design``: ``"items"``, ``"recordings"`` or ``"trials"``.

    Returns
    -------
    Plan
        ``unit`` and ``within_block`` suit `_unit_means`. ``testable`` says whether the design can show an
        effect at all. ``shuffle`` says in words what is exchanged, and ``limits`` are warnings for the
        reader, the gravest first.
    """
    chosen, _ = assess(trials, design)
    return chosen


class _Layout(NamedTuple):
    """What the labels of the trials say of a design."""

    design: str
    subjects: int
    conditions: int
    conditions_of_subject: np.ndarray
    has_blocks: bool  # some subject has more than one
    blocks_confounded: bool  # and each holds one condition
    shared_order: str  # by "all" subjects, by "most", or by none
    runs: str  # of trials of one condition: "long", "short" or none

    @property
    def paired_subjects(self) -> int:
        """How many have more than one condition."""
        return int((self.conditions_of_subject > 1).sum())


def _layout(trials: xr.DataArray, design: str) -> _Layout:
    subject, label = codes(trials.subject), codes(trials.condition)
    block = codes(trials.subject, trials.block)
    has_blocks = bool(block.max() > subject.max())
    shared = order._shared_order(label, subject)
    return _Layout(
        design,
        subjects=subject.max() + 1,
        conditions=label.max() + 1,
        conditions_of_subject=np.bincount(subject[firsts(subject, label)]),
        has_blocks=has_blocks,
        blocks_confounded=has_blocks and _is_nested(block, label),
        shared_order=shared.by,
        runs=order.runs(label, block, subject.max() + 1 if design == "items" else max(shared.copies, 1)),
    )


def assess(trials: xr.DataArray, design: str) -> tuple[Plan, list[str]]:
    """The `plan`, and those of its limits for which the test's p-values cannot be taken at face value."""
    if design not in ("items", "recordings", "trials"):
        raise UserError(f"The design must be 'items', 'recordings' or 'trials', not {design!r}.")
    layout = _layout(trials, design)
    unit = _choose_unit(layout)
    within_block = layout.has_blocks and unit in ("item", "trial")
    if refusal := _why_untestable(trials, layout, unit, within_block):
        doubts, limits = [refusal], []
    else:
        doubts, limits = _doubts(trials, layout, unit), _scope(layout, unit)

    if unit != "between_subjects":
        sets = linked(trials)
        if sets.any():
            limits.insert(0, INSIDE_GROUPS)
        conditions_in_set = np.bincount(sets[firsts(trials.condition)])
        expected = conditions_in_set[sets[firsts(trials.subject)]]
        if lacking := int((layout.conditions_of_subject < expected).sum()):
            limits.append(
                f"Subjects who lack a condition ({lacking} of {layout.subjects}) count in those they have."
            )
    shuffle = _what_is_shuffled(trials, layout, unit, within_block)
    return Plan(unit, within_block, not refusal, shuffle, (*doubts, *limits)), doubts


def _choose_unit(layout: _Layout) -> Unit:
    """What counts as one observation: the first table under "Which test" in the manual."""
    if layout.subjects > 1 and layout.conditions > 1 and not layout.paired_subjects:
        return "between_subjects"
    enough_subjects = layout.paired_subjects >= MIN_SUBJECTS_TO_SWAP
    if layout.design == "items":
        # Items in runs cannot be shuffled, but subjects who had the runs in different orders can be compared.
        in_runs = layout.runs == "long" or layout.blocks_confounded
        return "within_subject" if in_runs and enough_subjects and layout.shared_order != "all" else "item"
    if layout.design == "recordings" or enough_subjects:
        return "within_subject"
    return "trial"


def _what_is_shuffled(trials: xr.DataArray, layout: _Layout, unit: Unit, within_block: bool) -> str:
    words = {
        "between_subjects": "conditions are shuffled over subjects",
        "within_subject": "conditions are swapped within each subject",
        "item": "labels are shuffled over items, in the same way for every subject",
        "trial": "labels are shuffled over each subject's trials",
    }[unit]
    flips_signs = layout.paired_subjects >= ENOUGH_TO_REFLECT and layout.conditions_of_subject.max() > 2
    if unit == "within_subject" and flips_signs:
        words += ", by reversing the differences between them"
    if within_block:
        words += ", after removing block means"
        _, strata_with_blocks = membership(trials, unit, within_block=True)
        _, strata_without = membership(trials, unit, within_block=False)
        if strata_with_blocks.max() > strata_without.max():
            words += " and only inside blocks"
    return words


def _why_untestable(trials: xr.DataArray, layout: _Layout, unit: Unit, within_block: bool) -> str:
    """Why the design can show no effect; empty if it can."""
    if layout.conditions < 2:
        return "There is only one condition, so there is nothing to compare."
    if within_block and layout.blocks_confounded:
        return "Each block holds one condition, so no test can tell a condition from a block's drift."
    if unit == "within_subject" and layout.subjects == 1:
        return (
            "Each condition is one recording of one subject. Its trials share all that happened in that "
            "recording, so no test can tell the condition from the recording."
        )
    if (smallest := smallest_p(trials, unit, within_block)) > ALPHA:
        return (
            f"The labels can be rearranged in so few ways that no p-value below {smallest:.2g} is possible. "
            "More subjects or items are needed."
        )
    if unit in ("item", "trial") and layout.runs == "long":
        in_one_order = ", in one order for everyone" if layout.shared_order == "all" else ""
        return (
            f"The conditions come in runs of trials{in_one_order}, so slow drift would pass for an effect. "
            f"A test over subjects needs {MIN_SUBJECTS_TO_SWAP} of them, in different orders."
        )
    return ""


def _doubts(trials: xr.DataArray, layout: _Layout, unit: Unit) -> list[str]:
    """What in the design can make the p-values too small."""
    if unit == "between_subjects":
        own_items = layout.design == "items" and _is_nested(trials["item"], trials.condition)
        return [OWN_ITEMS] if own_items else []
    doubts = []
    if layout.shared_order and unit != "item":
        doubts += order_doubts(trials, layout.design)
    if unit == "within_subject":
        if layout.paired_subjects < MIN_SUBJECTS_TO_SWAP and layout.conditions_of_subject.max() > 2:
            doubts.append(FEW_SUBJECTS)
    elif layout.runs:
        doubts.append("The conditions come in short runs of trials, so drift may pass for an effect.")
    if unit == "item" and not _is_nested(trials["item"], linked(trials)):
        doubts.append(
            "The test counts an item anew in each group of subjects, so its p-values may be too small."
        )
    return doubts


def _scope(layout: _Layout, unit: Unit) -> list[str]:
    """What even a valid test cannot tell."""
    if unit in ("item", "trial"):
        who = "this subject" if layout.subjects == 1 else f"these {layout.subjects} subjects"
        return [f"The permutation test speaks of {who}, and not of people in general."]
    if unit == "within_subject" and layout.design == "recordings":
        return [_UNKNOWN_ORDER]
    if unit == "within_subject" and layout.design == "items":
        return ["The items come in runs, so the test is over subjects and speaks of these items only."]
    return []


def order_doubts(trials: xr.DataArray, design: str) -> list[str]:
    """A doubt if subjects had the conditions in one order, as far as their trials show it."""
    subject, label = codes(trials.subject), codes(trials.condition)
    shared = order._shared_order(label, subject).by
    listed = design == "recordings" and order.is_one_sequence(label, subject) and not in_one_file(trials)
    if not shared or listed:
        return []
    return [
        f"{'All' if shared == 'all' else 'Most'} subjects had the conditions in much the same "
        "order, so a drift that they share, such as tiring, would pass for an effect."
    ]


def in_one_file(trials: xr.DataArray) -> bool:
    """Whether most subjects have several conditions in one ``file``, which shows the order they came in.

    Separate files are often listed alike for everyone, whatever their order was.
    """
    if "file" not in trials.coords:
        return False
    subject, file = codes(trials.subject), codes(trials.subject, trials.file)
    conditions_in_file = np.bincount(file[firsts(file, trials.condition)])
    several = (conditions_in_file > 1)[file] & (trials.file.values != "")
    return bool(2 * len(np.unique(subject[several])) > subject.max() + 1)


def smallest_p(trials: xr.DataArray, unit: Unit, within_block: bool) -> float:
    """The p-value of a perfect separation, if every arrangement of the labels were tried."""
    index, stratum = membership(trials, unit, within_block)
    first = firsts(index)
    label = codes(trials.condition)[first]
    counts = np.zeros((stratum.max() + 1, label.max() + 1), int)
    np.add.at(counts, (stratum[first], label), 1)
    counts = counts[(counts > 0).sum(axis=1) > 1]
    if unit == "within_subject" and len(counts) >= ENOUGH_TO_REFLECT:
        return 2.0 ** (1 - len(counts))  # sign flipping; reversing every sign gives the same F
    log_ways = sum(lgamma(row.sum() + 1) - sum(lgamma(n + 1) for n in row) for row in counts)
    # Conditions of equal size in every stratum can trade names without changing F.
    equally_large = Counter(tuple(column) for column in counts.T if column.any()).values()
    log_renamings = sum(lgamma(n + 1) for n in equally_large)
    return float(np.exp(min(0.0, log_renamings - log_ways)))
