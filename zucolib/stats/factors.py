"""Two factors, conditions by levels: the units on which their interaction is a plain difference."""

from itertools import combinations

import numpy as np
import xarray as xr

from zucolib.errors import Unsupported
from zucolib.stats import order
from zucolib.stats.caveats import spread_doubts
from zucolib.stats.design import (
    ALPHA,
    FEW_SUBJECTS,
    MIN_SUBJECTS_TO_SWAP,
    Unit,
    _is_nested,
    _result_like,
    _unit_means,
    codes,
    firsts,
    in_one_file,
    order_doubts,
    smallest_p,
    subject_means,
)


def level_means(values: xr.DataArray) -> xr.DataArray:
    """Each subject's mean over the conditions, as one trial whose condition is the subject's group.

    It is NaN for a subject who lacks a condition: the others' mean would differ by the conditions' effect.
    """
    if "level" not in values.coords or not _is_nested(values.subject, values.level):
        raise Unsupported("This needs groups, with each subject in one; sessions are none. --by names them.")
    first = firsts(values.subject)
    means = subject_means(values.assign_coords(condition=values.base_condition))
    means = means.mean("condition", skipna=False).rename(subject="trial").drop_vars("trial")
    labels = {name: ("trial", values[name].values[first]) for name in ("subject", "item", "block")}
    means = means.assign_coords(labels | {"condition": ("trial", values.level.values[first])})
    means = means.dropna("trial", how="all")
    if not means.sizes["trial"]:
        raise Unsupported("Groups are compared on the subjects who have every condition, and none has.")
    if len(np.unique(means.condition)) < min(len(np.unique(values.level)), 2):
        raise Unsupported(
            "Groups are compared on the subjects who have every condition: all are in one group."
        )
    return means


def interaction_units(values: xr.DataArray, design: str) -> tuple[xr.DataArray, str, list[str]]:
    """Units (unit, contrast, ...) that differ only by an interaction; what is exchanged; and the doubts."""
    values = values.transpose("trial", ...)
    names = ("base_condition", "level")
    if any(name not in values.coords or len(np.unique(values[name])) < 2 for name in names):
        raise Unsupported(
            "An interaction needs two conditions and two levels, such as groups or sessions. "
            "Name the column of levels with --by."
        )
    # The inner factor varies within subjects. Its differences are compared between the outer factor's levels.
    subject, inner, outer = codes(values.subject), codes(values.base_condition), codes(values.level)
    if _is_nested(subject, inner):
        inner, outer = outer, inner
    if _is_nested(subject, inner):
        raise Unsupported(
            "An interaction is tested only where each subject has several conditions or levels."
        )
    both_within = not _is_nested(subject, outer)

    cell, levels = codes(subject, outer), outer.max() + 1
    first = firsts(cell)
    means = subject_means(values.assign_coords(subject=("trial", cell), condition=("trial", inner))).values
    change = np.stack([means[:, b] - means[:, a] for a, b in combinations(range(inner.max() + 1), 2)], axis=1)
    unit: Unit = "within_subject" if both_within else "between_subjects"
    labels = {"subject": ("trial", subject[first]), "condition": ("trial", outer[first])}
    rows = xr.DataArray(
        change, {**_result_like(values).coords, **labels}, ("trial", "contrast", *values.dims[1:])
    )
    conditions_in_cell = np.bincount(cell[firsts(cell, inner)])
    rows = rows[conditions_in_cell > 1]
    if len(np.unique(rows.condition)) < 2 or smallest_p(rows, unit, within_block=False) > ALPHA:
        raise Unsupported("Too few subjects have several conditions for an interaction to reach p ≤ 0.05.")
    changes = _unit_means(rows, unit)

    doubts = spread_doubts(changes)
    if unit == "within_subject" and levels > 2 and len(np.unique(rows.subject)) < MIN_SUBJECTS_TO_SWAP:
        doubts.append(FEW_SUBJECTS)
    if order.differs(inner, cell, outer[first]):
        doubts.append(
            "The order of the conditions differs between the levels, so a drift that subjects share would "
            "pass for an interaction."
        )
    factors = [values.assign_coords(condition=("trial", factor)) for factor in (inner, outer)]
    if both_within and all(in_one_file(own) and order_doubts(own, design) for own in factors):
        doubts.append(
            "Subjects had both the conditions and the levels in much the same order, so a drift that is not "
            "steady, such as settling down, would pass for an interaction."
        )
    if design == "items" and _is_nested(values["item"], outer):
        doubts.append("Each level had its own items, so no test can tell the level from its items.")
    how = "swapped between each subject's levels" if both_within else "shuffled over subjects"
    return changes, f"differences between conditions are {how}", doubts
