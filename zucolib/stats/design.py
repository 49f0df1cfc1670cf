"""From trials to the units that a test may count as observations, and the test that a design allows.

Trials are DataArrays with the dimension ``trial`` and its coordinates ``subject``, ``condition``, ``item``
and ``block``, like ``Results.trials``. Each subject's trials stand in the order of recording. Every other
dimension is a set of separate measures.
"""

from collections import Counter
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
ENOUGH_TO_REFLECT = 10  # subjects with whom reversing differences has the power of swapping conditions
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
        own, names = pd.factorize(np.asarray(key), sort=True)
        combined = combined * len(names) + own
    return pd.factorize(combined, sort=True)[0]


def firsts(*keys: xr.DataArray | np.ndarray) -> np.ndarray:
    """The first row of each combination of the keys, in the order of `codes`."""
    return np.unique(codes(*keys), return_index=True)[1]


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


def band_levels(F: xr.DataArray, sfreq: float) -> xr.DataArray:
    """The mean of log10 F over each band's scales: ``scale`` becomes ``band``, with no full copy of F."""
    F = F.transpose(..., "scale")
    bands = band_of(F.scale, sfreq)
    names = list(dict.fromkeys(bands))
    weights = np.array([(bands == name) / (bands == name).sum() for name in names]).T
    parts = np.array_split(F.values, 1 + F.size // 2_000_000)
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
    normal = np.diag(present.sum(axis=0)) - present.T @ shares
    excess = (levels - levels.mean("channel")).sum("trial")
    own = np.tensordot(np.linalg.pinv(normal, 1e-10), excess.values, 1)
    return (levels - excess.copy(data=own)).mean("channel")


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


def _result_like(values: xr.DataArray) -> xr.DataArray:
    """One row of trials or units, without its labels: the shape that the results of a test take."""
    row = values.dims[0]
    return values.drop_vars([name for name in values.coords if row in values[name].dims])[0]


def linked(trials: xr.DataArray) -> np.ndarray:
    """Each trial's set of conditions, numbered from 0. No subject has conditions of two sets."""
    label, subject = codes(trials.condition), codes(trials.subject)
    has = np.zeros((subject.max() + 1, label.max() + 1))
    has[subject, label] = 1
    together = has.T @ has
    return 0 * label if together.all() else connected_components(together)[1][label]


def membership(trials: xr.DataArray, unit: Unit, within_block: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's unit and stratum. Labels may be exchanged between the units of one stratum."""
    everyone = np.zeros(trials.sizes["trial"], int)
    if unit == "item":
        item = codes(trials["item"], trials.condition)
        same_blocks = within_block and codes(item, trials.block).max() == item.max()
        return item, codes(linked(trials), trials.block if same_blocks else everyone)
    if unit == "trial":
        stratum = codes(trials.subject, trials.block) if within_block else codes(trials.subject)
        return np.arange(len(everyone)), stratum
    cell = codes(trials.subject, trials.condition)
    return cell, codes(trials.subject) if unit == "within_subject" else everyone


def _unit_means(values: xr.DataArray, unit: Unit, within_block: bool = False) -> xr.DataArray:
    """Average trials into the observations of a test.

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
    width = max(500_000 // len(x), 1)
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
    return assess(trials, design)[0]


def assess(trials: xr.DataArray, design: str) -> tuple[Plan, list[str]]:
    """The `plan`, and those of its limits for which the test's p-values cannot be taken at face value."""
    if design not in ("items", "recordings", "trials"):
        raise UserError(f"The design must be 'items', 'recordings' or 'trials', not {design!r}.")
    subject, label, block = (
        codes(trials.subject),
        codes(trials.condition),
        codes(trials.subject, trials.block),
    )
    subjects, conditions = subject.max() + 1, label.max() + 1
    per_subject = np.bincount(subject[firsts(subject, label)])
    many = (per_subject > 1).sum() >= MIN_SUBJECTS_TO_SWAP
    blocks = block.max() + 1
    pure_blocks = blocks > subjects and len(firsts(block, label)) == blocks
    shared, copies = order._shared_order(label, subject)
    runs = order.runs(label, block, subjects if design == "items" else max(copies, 1))

    unit: Unit
    if subjects > 1 and conditions > 1 and per_subject.max() == 1:
        unit, shuffle = "between_subjects", "conditions are shuffled over subjects"
    # Items in runs cannot be shuffled, but subjects who had the runs in different orders can be compared.
    elif design == "items" and not (many and shared != "all" and (runs == "long" or pure_blocks)):
        unit, shuffle = "item", "labels are shuffled over items, in the same way for every subject"
    elif design == "recordings" or many:
        unit, shuffle = "within_subject", "conditions are swapped within each subject"
        if (per_subject > 1).sum() >= ENOUGH_TO_REFLECT and per_subject.max() > 2:
            shuffle += ", by reversing the differences between them"
    else:
        unit, shuffle = "trial", "labels are shuffled over each subject's trials"
    within_block = bool(blocks > subjects and unit in ("item", "trial"))
    if within_block:
        shuffle += ", after removing block means"
        inside = membership(trials, unit, True)[1].max() > membership(trials, unit, False)[1].max()
        shuffle += " and only inside blocks" if inside else ""

    refusal = ""
    if conditions < 2:
        refusal = "There is only one condition, so there is nothing to compare."
    elif within_block and pure_blocks:
        refusal = "Each block holds one condition, so no test can tell a condition from a block's drift."
    elif unit == "within_subject" and subjects == 1:
        refusal = (
            "Each condition is one recording of one subject. Its trials share all that happened in that "
            "recording, so no test can tell the condition from the recording."
        )
    elif (smallest := smallest_p(trials, unit, within_block)) > ALPHA:
        refusal = (
            f"The labels can be rearranged in so few ways that no p-value below {smallest:.2g} is possible. "
            "More subjects or items are needed."
        )
    elif unit in ("item", "trial") and runs == "long":
        refusal = (
            f"The conditions come in runs of trials{', in one order for everyone' * (shared == 'all')}, so "
            "slow drift would pass for an effect. A test over subjects needs "
            f"{MIN_SUBJECTS_TO_SWAP} of them, in different orders."
        )

    doubts, limits = [], []
    if refusal:
        doubts.append(refusal)
    elif unit == "between_subjects":
        if design == "items" and len(firsts(trials["item"], label)) == len(firsts(trials["item"])):
            doubts.append(OWN_ITEMS)
    else:
        if shared and unit != "item":
            doubts += order_doubts(trials, design)
        doubts += _doubts(trials, unit, runs, many or per_subject.max() < 3)
        if unit != "within_subject":
            who = "this subject" if subjects == 1 else f"these {subjects} subjects"
            limits.append(f"The permutation test speaks of {who}, and not of people in general.")
        elif design == "recordings":
            limits.append(_UNKNOWN_ORDER)
        elif design == "items":
            limits.append(
                "The items come in runs, so the test is over subjects and speaks of these items only."
            )
    sets = linked(trials)
    if unit != "between_subjects" and sets.any():
        limits.insert(0, INSIDE_GROUPS)
    in_set = np.bincount(sets[firsts(label)])[sets[firsts(subject)]]
    if unit != "between_subjects" and (lacking := int((per_subject < in_set).sum())):
        limits.append(f"Subjects who lack a condition ({lacking} of {subjects}) count in those they have.")
    return Plan(unit, within_block, not refusal, shuffle, (*doubts, *limits)), doubts


def order_doubts(trials: xr.DataArray, design: str) -> list[str]:
    """A doubt if subjects had the conditions in one order, as far as their trials show it."""
    subject, label = codes(trials.subject), codes(trials.condition)
    shared = order._shared_order(label, subject)[0]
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
    several = (np.bincount(file[firsts(file, trials.condition)]) > 1)[file] & (trials.file.values != "")
    return bool(2 * len(np.unique(subject[several])) > subject.max() + 1)


def _doubts(trials: xr.DataArray, unit: Unit, runs: str, reflected: bool) -> list[str]:
    """What else weakens a comparison inside subjects."""
    doubts, sets = [], linked(trials)
    if runs and unit != "within_subject":
        doubts.append("The conditions come in short runs of trials, so drift may pass for an effect.")
    if unit == "within_subject" and not reflected:
        doubts.append(FEW_SUBJECTS)
    if unit == "item" and len(firsts(trials["item"], sets)) > len(firsts(trials["item"])):
        doubts.append(
            "The test counts an item anew in each group of subjects, so its p-values may be too small."
        )
    return doubts


def smallest_p(trials: xr.DataArray, unit: Unit, within_block: bool) -> float:
    """The p-value of a perfect separation, if every arrangement of the labels were tried."""
    index, stratum = membership(trials, unit, within_block)
    first = firsts(index)
    label = codes(trials.condition)[first]
    counts = np.zeros((stratum.max() + 1, label.max() + 1), int)
    np.add.at(counts, (stratum[first], label), 1)
    counts = counts[(counts > 0).sum(axis=1) > 1]
    if unit == "within_subject" and len(counts) >= ENOUGH_TO_REFLECT:
        return 2.0 ** (1 - len(counts))  # each subject's differences are reversed as one
    log_ways = sum(lgamma(row.sum() + 1) - sum(lgamma(n + 1) for n in row) for row in counts)
    # Conditions of equal size in every stratum can trade names without changing F.
    alike = Counter(tuple(column) for column in counts.T if column.any()).values()
    return float(np.exp(min(0.0, sum(lgamma(n + 1) for n in alike) - log_ways)))
