"""ZuCo's label file: where it is, what it says, and whether a sentence is the one that it expects."""

import os
import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

from zucolib.errors import UserError
from zucolib.formats.tables import read_rows
from zucolib.studies import folders

FILE_NAME = "sentiment_labels_task1.csv"
MIN_LIKENESS = 0.75  # the share of letters and digits that a sentence with typos must keep; a judgement
_NAMES = r"sentiment[ _-]labels[ _-]task[ _-]?1(?!\d).*\.(csv|tsv|txt|xlsx)"
_LEVELS_ABOVE = 3
_CONDITIONS = {-1.0: "negative", 0.0: "neutral", 1.0: "positive"}


class Label(NamedTuple):
    """A sentence and its sentiment: negative, neutral or positive."""

    text: str
    condition: str


def find(path: Path, mat_file: Path) -> Path:
    """The label file nearest to ``mat_file``: beside it, elsewhere under ``path``, or a little above."""
    inside = [folder for folder in mat_file.parents if folder.is_relative_to(path)]
    for folder in [*inside, *Path(os.path.normpath(path)).parents[:_LEVELS_ABOVE]]:
        if folder in inside:
            found = list(folders.matching(folder, _NAMES))
        else:
            near = [folder, *folder.glob("[Tt]ask*[Mm]aterials")]
            found = [file for place in near for file in folders.matching(place, _NAMES, depth=0)]
        found = [file for file in found if file.name.lower() == FILE_NAME][:1] or found
        if len(found) > 1 and read(found[0]) != read(found[-1]):
            raise UserError(
                f"The label files {found[0]} and {found[-1]} differ. Name the right one {FILE_NAME}."
            )
        if found:
            return found[0]
    raise UserError(
        f"ZuCo's label file {FILE_NAME} is not in or near {path}. Get it from the folder task_materials at "
        f"https://osf.io/q3zws/, and put it in {mat_file.parent}"
    )


def read(path: Path) -> tuple[Label, ...]:
    """The labels in the order in which the sentences were read. The ids in the file are not positions."""
    rows = read_rows(path, _is_header)
    start = next((number for number, row in enumerate(rows, 1) if _is_header(row)), 0)
    text_at, label_at = _columns(rows[start - 1]) if start else (1, [])
    labels = []
    for number, row in enumerate(rows[start:], start + 1):
        if not row or row[0].startswith("#") or _is_header(row):
            continue
        if not label_at:  # some rows lack the control field, so the label is the last that is filled
            *before, value = row[: max(index for index, cell in enumerate(row) if cell) + 1]
            text = "; ".join(cell for cell in before[text_at:] if cell and cell.upper() != "CONTROL")
        else:
            text, *values = (row[at] if at < len(row) else "" for at in (text_at, *label_at))
            value = next(filter(None, values), "")
        if not text or not (condition := _condition(value)):
            raise UserError(
                f"{path}, row {number}: expected a sentence and a label of -1, 0 or 1, but found "
                f"{_short(';'.join(row))}. Mend the row, or download ZuCo's {FILE_NAME} again."
            )
        labels.append(Label(text, condition))
    if not labels:
        raise UserError(f"{path} holds no labels. Download ZuCo's {FILE_NAME} again.")
    return tuple(labels)


def mismatch(text: str, position: int, labels: Sequence[Label]) -> str:
    """Why ``text`` cannot be the sentence at ``position`` (from 0); empty if it can.

    Typos and wrongly decoded characters pass, unless another row fits better.
    """
    letters, expected = _letters(text), labels[position].text
    if letters == _letters(expected):
        return ""
    likeness = [_likeness(letters, _letters(label.text)) for label in labels]
    best = likeness.index(max(likeness))
    if likeness[position] == likeness[best] >= MIN_LIKENESS:
        return ""
    found = f"sentence {position + 1} is {_short(text)}, where the labels have {_short(expected)}"
    if likeness[best] >= MIN_LIKENESS:
        return f"{found}. It is their sentence {best + 1}, so one of the two files is shifted or reordered"
    return (
        f"{found}. It is nowhere in the labels: they lost a row, or the file is of another task, or damaged"
    )


def _letters(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower()) or text.strip()


def _likeness(one: str, other: str) -> float:
    matcher = SequenceMatcher(None, one, other, autojunk=False)
    hopeless = matcher.real_quick_ratio() < MIN_LIKENESS or matcher.quick_ratio() < MIN_LIKENESS
    return 0.0 if hopeless else matcher.ratio()


def _short(text: str) -> str:
    return repr(text if len(text) <= 70 else f"{text[:45]}...{text[-22:]}")


def _is_header(row: list[str]) -> bool:
    names = set(map(_letters, row))
    return bool(names & {"sentence", "text"} and names & {"sentimentlabel", "label", "sentiment"})


def _columns(header: list[str]) -> tuple[int, list[int]]:
    """The sentence's column, and those that may hold the label: none if it comes last, as it is published."""
    names = [_letters(name) for name in header]
    text_at = next(names.index(name) for name in ("sentence", "text") if name in names)
    label_at = next(names.index(name) for name in ("sentimentlabel", "label", "sentiment") if name in names)
    as_published = label_at > text_at and not any(names[label_at + 1 :])
    if as_published and names[text_at + 1 : label_at] in ([], ["control"]):
        return text_at, []
    # A spreadsheet puts the label of a row without a control field under "control".
    return text_at, [label_at, *(at for at, name in enumerate(names) if name == "control")]


def _condition(value: str) -> str:
    if value.lower() in _CONDITIONS.values():
        return value.lower()
    number = re.sub(r"^\((.*)\)$", r"-\1", re.sub("[\u2212\u2013]", "-", value.lstrip("'")))
    try:
        return _CONDITIONS.get(float(number.replace(",", ".")), "")
    except ValueError:
        return ""
