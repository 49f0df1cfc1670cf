"""Split a study's conditions by a session, a group or the like; or say what is pooled."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from zucolib.errors import UserError
from zucolib.formats.eeg_file import Row
from zucolib.formats.names import some
from zucolib.formats.tables import read_rows
from zucolib.studies.own._participants import records_by_table

_SHORT = {"ses": "session", "sessionid": "session", "acq": "acquisition", "rec": "recording"}
_NO_LEVEL = ("", "n/a", "na", "nan", "-")
_MOST_LEVELS = 12  # a column with more, such as age, is not suggested
_CONTROLS = re.compile(r"controls?|ctr?l|con|normals?|h")  # also names of conditions
_PEOPLE = re.compile(
    r"patients?|pat|healthy|hc|pd|parkinsons?|mdd|depress(ed|ion)|ad|alzheimers?|mci|adhd|asd|autism"
    r"|sz|scz|schizo\w*|epilep\w+|young|elderly"
)


def label_key(name: str) -> str:
    """One spelling for the name of a column or a BIDS entity."""
    letters = re.sub(r"[\W_]", "", name.casefold())
    return _SHORT.get(letters, letters)


def read_labels(path: Path, key: str, prefix: str) -> dict[str, dict[str, str]]:
    """The rows of a table such as ``participants.tsv``, by their first cell without ``prefix``."""
    header, *lines = (list(filter(None, read_rows(path))) if path.is_file() else []) or [[]]
    place = header.index(key) if key in header else 0
    return {
        line[place].removeprefix(prefix): {
            name: cell for name, cell in zip(header, line, strict=False) if name != header[place]
        }
        for line in lines
        if len(line) > place
    }


def with_participants(rows: list[Row], folder: Path, by: str | None) -> list[Row]:
    """The rows, with what ``participants.tsv`` says of their subjects."""
    try:
        tables = records_by_table(rows, folder)
    except UserError:
        if by:
            raise
        return rows
    people: dict[str, dict[str, str]] = defaultdict(dict)
    for records in tables.values():
        for subject, cells in records:
            people[subject].update(cells)
    return [replace(row, labels=people[row.subject] | row.labels) for row in rows]


def _level(row: Row, key: str) -> str:
    cells = [cell for name, cell in row.labels.items() if label_key(name) == key]
    return next((cell for cell in cells[::-1] if cell.casefold() not in _NO_LEVEL), "")


def _level_key(level: str) -> str:
    """One spelling for ``pre``, ``PRE`` and ``pre.``."""
    return " ".join(unicodedata.normalize("NFKC", level).casefold().split()).removesuffix(".") or level


def split_rows(
    rows: Sequence[Row], by: str, notes: list[str]
) -> tuple[list[Row], dict[str, tuple[str, str]]]:
    """The rows with a condition for each level of ``by``; and for each, its old condition and its level."""
    key = label_key(by)
    levels = [_level(row, key) for row in rows]
    if not any(levels):
        known = [
            name for row in rows for name, cell in row.labels.items() if cell.casefold() not in _NO_LEVEL
        ]
        choice = f"Choose from: {some(known, 30)}." if known else "It has nothing to split by."
        raise UserError(
            f"The study cannot be split by {by!r}: no BIDS entity or filled column has that name. {choice} "
            "A further column of the manifest, or of participants.tsv, will do."
        )
    spelling: dict[str, str] = {}
    for level, _ in Counter(levels).most_common():
        if (usual := spelling.setdefault(_level_key(level), level)) != level:
            notes.append(f"The {by} {level} is taken to be {usual}.")
    levels = [spelling[_level_key(level)] for level in levels]
    if lacking := [row for row, level in zip(rows, levels, strict=True) if not level]:
        notes.append(
            f"Left out, for lack of a {by}: {len(lacking)} of {len(rows)} rows or events, of the subjects "
            f"{some([row.subject for row in lacking], 32)}."
        )
    pairs = [(row, level) for row, level in zip(rows, levels, strict=True) if level]
    conditions = list(dict.fromkeys(row.condition for row, _ in pairs))
    present = {(row.condition, level) for row, level in pairs}
    names = {}
    for condition, level in product(conditions, dict.fromkeys(levels)):
        if (condition, level) in present:
            names[condition, level] = level if len(conditions) == 1 else f"{condition}, {level}"
    notes.append(f"The conditions are split by {by}: {some([level for _, level in pairs])}.")
    return (
        [replace(row, condition=names[row.condition, level]) for row, level in pairs],
        {name: pair for pair, name in names.items()},
    )


def groups_named(conditions: Sequence[str]) -> list[str]:
    """For each condition, the word that names a group of people, as "patients" does. Else it is empty."""
    words = [re.findall(r"[^\W_]+", name) for name in conditions]
    found = [
        next((w for w in own if _PEOPLE.fullmatch(w.casefold()) or _CONTROLS.fullmatch(w.casefold())), "")
        for own in words
    ]
    return found if any(_PEOPLE.fullmatch(word.casefold()) for word in found) else [""] * len(found)


def namesake_notes(rows: Sequence[Row]) -> list[str]:
    """A note on subjects who are in two groups: each group is often numbered from 1."""
    conditions = list(dict.fromkeys(row.condition for row in rows))
    named = dict(zip(conditions, groups_named(conditions), strict=True))
    groups = defaultdict(set)
    for row in rows:
        groups[row.subject, "name"].add(named[row.condition].casefold())
        groups[row.subject, "column"].add(_level_key(_level(row, "group")))
    if not (twice := [subject for (subject, _), own in groups.items() if len(own - {""}) > 1]):
        return []
    return [
        f"These subjects seem to be in two groups, and each is taken for one person: {some(twice)}. If they "
        "are different people, give each a name of their own, or the tests will be wrong."
    ]


def pooling_notes(rows: Sequence[Row]) -> list[str]:
    """What a condition pools, and the names that would part it."""
    files, within, across = defaultdict(set), defaultdict(set), defaultdict(set)
    spelling: dict[str, str] = {}
    for row in rows:
        files[row.subject, row.condition].add(row.file)
        for name, cell in row.labels.items():
            if cell.casefold() not in _NO_LEVEL:
                cell = spelling.setdefault(_level_key(cell), cell)
                within[name, row.subject, row.condition].add(cell)
                across[name, row.condition].add(cell)
    notes, told = [], {"item", "stim_file"}
    for (name, _, _), levels in within.items():
        if len(levels) > 1 and name not in told and label_key(name) in ("session", "run", "visit", "task"):
            told.add(name)
            every = sorted(
                level for (column, _), found in across.items() if column == name for level in found
            )
            notes.append(
                f"The {label_key(name)}s of a subject are pooled in each condition: {some(every)}. "
                f"--by {name} parts them."
            )
    if not notes and (several := [subject for (subject, _), paths in files.items() if len(paths) > 1]):
        notes.append(
            f"Several files are pooled in one condition, for the subjects {some(several)}. To part them, "
            "tell them apart in a column of the manifest, and name it with --by."
        )
    others = [name for (name, _), levels in across.items() if 1 < len(levels) <= _MOST_LEVELS]
    if others := [name for name in others if name not in told]:
        notes.append(f"A condition pools the values of {some(others)}. --by NAME splits by one of these.")
    return notes
