"""Subject variables, such as age or a score, from the columns of a table."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from zucolib.formats.tables import WORKBOOKS, read_rows, read_text

Variables = dict[str, dict[str, tuple[str, ...]]]  # column, then subject, then the distinct cells
Record = tuple[str, Mapping[str, str]]  # a subject, and the cells of one row by column

_MISSING = ("", "n/a", "na", "nan", "null", "#n/a", "-")
_WITH_POINT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I)
_WITH_COMMA = re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?(e[+-]?\d+)?", re.I)
_GROUPED = re.compile(  # 1,500.5 and 1 500,5
    r"[+-]?[1-9]\d{0,2}(((?P<comma>,)\d{3})+\.\d+|((?P<space>[ '])\d{3})+([.,]\d+)?)"
)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_records(path: Path, keys: Sequence[str]) -> list[Record]:
    """The rows of a table of subjects. The subject is in the column of one of the ``keys``, or the first."""

    def key_places(cells: list[str]) -> list[int]:
        return [place for place, cell in enumerate(cells) if cell.casefold() in keys]

    rows = [cells for cells in read_rows(path, lambda cells: bool(key_places(cells))) if cells]
    if not rows:
        return []
    top = next((number for number, cells in enumerate(rows) if key_places(cells)), 0)
    header = rows[top]
    place = min(key_places(header), default=0)
    records: list[Record] = []
    for cells in rows[top + 1 :]:
        if len(cells) > place and cells != header:
            by_column = dict(zip(header, cells, strict=False))
            by_column.pop(header[place])
            by_column.pop("", None)
            records.append((cells[place], by_column))
    return records


def variables_of(records: Sequence[Record], path: Path) -> Variables:
    """Gather each subject's distinct values. ``path`` is the table that the records were read from."""
    columns: dict[str, list[tuple[str, str]]] = {}
    for subject, cells in records:
        for name, cell in cells.items():
            column = columns.setdefault(name, [])
            if cell.casefold() not in _MISSING:
                column.append((subject, _tidy_number(cell)))
    every_cell = {cell for column in columns.values() for _, cell in column}
    decimal_comma = _has_decimal_comma(every_cell, path)

    variables: Variables = {}
    for name, column in columns.items():
        if decimal_comma and all(_WITH_COMMA.fullmatch(cell) for _, cell in column):
            thousands = "" if _has_decimal_point(every_cell) else "."
            column = [(subject, cell.replace(thousands, "").replace(",", ".")) for subject, cell in column]
        variables[name] = _distinct(column)
    return variables


def _tidy_number(cell: str) -> str:
    """A number without the grouping that a spreadsheet shows, where that is clear. Text stays as it is."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["comma"] or grouped["space"], "")
    return text if _WITH_POINT.fullmatch(text) or _WITH_COMMA.fullmatch(text) else cell


def _has_decimal_point(cells: Iterable[str]) -> bool:
    return any("." in c and _WITH_POINT.fullmatch(c) and not _MAY_BE_THOUSANDS.fullmatch(c) for c in cells)


def _has_decimal_comma(cells: set[str], path: Path) -> bool:
    """Whether a comma is the decimal mark. By itself, 1,500 does not settle that."""
    with_comma = [cell for cell in cells if "," in cell and _WITH_COMMA.fullmatch(cell)]
    if not with_comma:
        return False
    if not all(map(_MAY_BE_THOUSANDS.fullmatch, with_comma)):
        return True
    if path.suffix.lower() in WORKBOOKS or _has_decimal_point(cells):
        return False
    # Spreadsheets part cells by semicolons where the comma is the decimal mark.
    lines = read_text(path).splitlines()
    return any(";" in line and "," in line for line in lines)


def _distinct(column: list[tuple[str, str]]) -> dict[str, tuple[str, ...]]:
    """Each subject's different cells. 25 and 25.0 are one value, and so are Ill and ill."""
    found: dict[str, dict[float | str, str]] = {}
    for subject, cell in column:
        value = float(cell) if _WITH_POINT.fullmatch(cell) else cell.casefold()
        found.setdefault(subject, {}).setdefault(value, cell)
    return {subject: tuple(cells.values()) for subject, cells in found.items()}


def overlaid(below: Variables, above: Variables) -> Variables:
    """The variables of two tables. Where both give a subject a value in one column, ``above`` holds."""
    return {name: below.get(name, {}) | above.get(name, {}) for name in below | above}
