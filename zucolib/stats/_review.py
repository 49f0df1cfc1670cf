"""The one place where the caveats of a study's test are gathered, whatever the measure."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from zucolib.analysis._duplicates import Source
from zucolib.analysis._record import Record
from zucolib.stats import _quality
from zucolib.stats._quality import Contrast, Key
from zucolib.stats._values import groups_of, in_order
from zucolib.stats.design import order_doubts

Question = Literal["conditions", "all conditions", "groups", "interaction"]
_MOST_PAIRS = 3  # of duplicates that a caveat names


def keys_of(rows: xr.DataArray) -> list[Key]:
    """The subjects and conditions that occur in (trial, ...)."""
    return list(dict.fromkeys(zip(rows.subject.values.tolist(), rows.condition.values.tolist(), strict=True)))


def caveats(rows: xr.DataArray, record: Record, question: Question, of_means: bool) -> list[str]:
    """Why the recordings behind (trial, ...) may mislead, beside what the test itself finds in the values.

    ``question`` says what is compared: the conditions inside each group, all conditions across groups too,
    the groups, or the interaction. With ``of_means``, each row is a subject's mean in a condition.
    """
    keys = keys_of(rows)
    if not set(keys) & {(cell.subject, cell.condition) for cell in record.cells}:  # as after averaging them
        subjects = {subject for subject, _ in keys}
        keys = [(cell.subject, cell.condition) for cell in record.cells if cell.subject in subjects]
    found = of_recordings(record, keys, _contrasts(keys, record, question), rows)
    within_subjects = len(dict(keys)) < len(keys)
    if of_means and question in ("conditions", "all conditions"):
        if within_subjects:
            found += order_doubts(in_order(rows, record), record.design)
        if record.design == "items":
            found.append("Each condition has its own items, so a difference may be due to these items alone.")
    return found


def _contrasts(keys: list[Key], record: Record, question: Question) -> list[Contrast]:
    if not record.cells:
        return []
    if question == "groups":
        return _quality.between_groups(keys, groups_of(record))
    if question == "interaction":
        return _quality.between_effects(keys, record)
    each_has_one = len(dict(keys)) == len(keys)
    across_groups = each_has_one or question == "all conditions"
    return _quality.between_conditions(keys, record, across_groups)


def of_recordings(
    record: Record, keys: Sequence[Key], contrasts: Sequence[Contrast], selection: xr.DataArray
) -> list[str]:
    """The caveats that every question shares: unequal quality, duplicates, and exponents on little EEG."""
    found = _quality.quality_doubts(record, contrasts, selection)
    found += _of_duplicates(record, {subject for subject, _ in keys})
    tested = set(keys)
    if any(cell.few_windows and (cell.subject, cell.condition) in tested for cell in record.cells):
        found.append("Some exponents rest on few windows. End --fit earlier, or leave those recordings out.")
    return found


def _of_duplicates(record: Record, subjects: set[str]) -> list[str]:
    pairs = [
        f"{Source(subject, file)} and {Source(other, other_file)}"
        for subject, file, other, other_file in record.duplicates
        if {subject, other} <= subjects
    ]
    if not pairs:
        return []
    named = "; ".join(pairs[:_MOST_PAIRS])
    if pairs[_MOST_PAIRS:]:
        named += f"; and {len(pairs) - _MOST_PAIRS} more pairs"
    return [f"The same recording is counted twice: {named}. Leave one of each pair out."]


def joined(*parts: str) -> str:
    """A caveat as the one string that answers carry."""
    return " ".join(dict.fromkeys(filter(None, parts)))
