"""Find the table in a headset's text export: its preamble, column names, separator and decimal mark.

An export follows no standard, so the shares and counts by which these are found are judgements.
"""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from zucolib._recording.units import microvolts
from zucolib.errors import UserError
from zucolib.formats._quiet import ignoring_readers
from zucolib.formats.names import is_electrode
from zucolib.formats.tables import WORKBOOKS, read_rows, read_text

_LINES_SEARCHED = 300
_COMMENT = re.compile(r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]))")  # #DIV/0! is a spreadsheet's cell
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.I)
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"  # thousands, parted by this mark
# As a spreadsheet may show a number: 1,234.5 or 1.234,5 or 1 234,5, and (12) or 12- for -12.
_FORMATTED = re.compile(r"[(+−-]?(\d+|" + _GROUPED % r"[.,\s']" + r")([.,]\d+)?[)-]?")
_THOUSANDS = re.compile(r"[+-]?" + _GROUPED % ",")
_OTHER_UNIT = re.compile(r"\W*([mnuµ]?s|sec\w*|g|hz|n/?a|a\.?u|units?|counts?|samples?)?\W*", re.I)
_TIME = re.compile(r"[\d\s./TZ+-]*\d:\d\d[\d\s:.,APMZ+-]*")


def read_table(path: Path) -> tuple[str, list[str], pd.DataFrame]:
    """The text above the numbers, the column names (empty if there are none), and the rows.

    A column that is mostly numbers comes as numbers, with NaN for its other cells.
    """
    if path.suffix.lower() in WORKBOOKS:
        text = "\n".join("\t".join(row) for row in read_rows(path))
    else:
        text = read_text(path)
    lines = text.split("\n", _LINES_SEARCHED)[:_LINES_SEARCHED]
    first, separator = _first_row(lines, path.name)
    body = text[sum(len(line) + 1 for line in lines[:first]) :]
    del text
    if '"' in body:
        body = "\n".join(map(_without_stray_quotes, body.split("\n")))
    rows = [line for line in lines[first:] if _is_row(line, separator)]
    if separator == "," and len(re.findall(r"\d,\d+, ", rows[0])) > 3:  # OpenBCI under a comma locale
        body, *rows = (re.sub(r"(?<=\d),(?=\d)", ".", part) for part in (body, *rows))
    cells = [_cells(line, separator) for line in rows]
    width = max(map(len, cells))
    comma = any(
        "," in cell and _NUMBER.fullmatch(cell) and not _THOUSANDS.fullmatch(cell)
        for row in cells
        for cell in row
    )
    names = _names(lines[:first], separator, width, path.name)
    width = max(width, len(names))

    # A first line of full width lets pandas take rows that are shorter or longer than it.
    content = io.BytesIO((separator.join(map(str, range(width))) + "\n" + body).encode())
    del body
    try:
        with ignoring_readers():
            table = pd.read_csv(
                content,
                sep=r"\s+" if separator == " " else separator,
                usecols=range(width),
                index_col=False,
                decimal="," if comma else ".",
                skipinitialspace=True,
            )
    except ValueError as error:
        raise UserError(f"{path.name} is not a regular table ({error}). Export it again.") from None
    table.columns = pd.RangeIndex(width)
    for index in table.select_dtypes(exclude="number"):
        if _numbers(table[index].dropna().iloc[:1000]).notna().mean() > 0.5:
            table[index] = _numbers(table[index])
    if names:
        names += [""] * (width - len(names))
    return "\n".join(lines[:first]), names, table


def _without_stray_quotes(line: str) -> str:
    """A quotation mark that its line does not close would swallow the samples after it."""
    return line.replace('"', "") if line.count('"') % 2 else line


def unit_row(preamble: str, width: int) -> list[str]:
    """The unit of each column, where a row above the numbers gives them; else empty texts."""
    for line in preamble.split("\n")[::-1]:
        for separator in "\t;,| ":
            cells = _cells(line.lstrip("%#/ "), separator)
            if _are_units(cells):
                if len(cells) >= width:
                    return cells[:width]
                # Empty cells were lost, so places say nothing.
                if len({microvolts(cell) for cell in cells} - {None}) == 1:
                    return [next(filter(microvolts, cells))] * width
                return cells + [""] * (width - len(cells))
    return [""] * width


def _are_units(cells: list[str]) -> bool:
    voltages = sum(bool(microvolts(cell)) for cell in cells)
    others = [cell for cell in cells if not microvolts(cell) and not _OTHER_UNIT.fullmatch(cell)]
    return voltages > len(others) / 2 and not any(map(is_electrode, cells))


def _numbers(column: pd.Series) -> pd.Series:
    """Text as numbers. In 1,002 the comma parts thousands only if the column also has numbers like 998."""
    text = column.astype(str).str.normalize("NFKC").str.strip().str.replace("−", "-")
    commas = text.str.contains(",", regex=False, na=False)
    grouped = text[commas].str.fullmatch(_THOUSANDS.pattern + r"(\.\d+)?").all()
    if grouped and text.str.contains(r"^[+-]?\d{3}$|\.", na=False).any():
        text = text.str.replace(",", "")
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    shown = text[numbers.isna()]
    shown = shown[shown.str.fullmatch(_FORMATTED.pattern, na=False)]
    plain = (
        shown.str.replace(r"[\s']|,(?=.*\.)|\.(?=.*,)", "", regex=True)
        .str.replace(r"^\((.*)\)$|^(.*)-$", r"-\1\2", regex=True)
        .str.replace(",", ".")
    )
    return numbers.fillna(pd.to_numeric(plain, errors="coerce"))


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    return [
        cell.strip()
        for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    ]


def _is_row(line: str, separator: str) -> bool:
    filled = [cell for cell in _cells(line, separator) if cell]
    values = sum(any(kind.fullmatch(cell) for kind in (_NUMBER, _TIME, _FORMATTED)) for cell in filled)
    return values > len(filled) / 2 and not _COMMENT.match(line)


def _first_row(lines: list[str], name: str) -> tuple[int, str]:
    """The first line of numbers, and what parts them."""
    tail = [line for line in lines if line.strip() and not _COMMENT.match(line)][-20:]
    for separator in ("\t", ";", ",", "|", " ", "\x1f"):  # the last is for a single column
        rows = [_cells(line, separator) for line in tail if _is_row(line, separator)]
        widths = sorted(len(row) for row in rows if len(row) > 1 or separator == "\x1f")
        if len(widths) > len(tail) / 3:
            usual = widths[len(widths) // 2]
            first = next(
                index
                for index, line in enumerate(lines)
                if len(_cells(line, separator)) > usual / 2 and _is_row(line, separator)
            )
            filled = [cell for cell in _cells(lines[first], separator) if cell]
            # 0, 1, 2, ... are the column names that pandas writes.
            counting = any(filled == [str(n + start) for n in range(len(filled))] for start in (0, 1))
            if counting and len(filled) > 2 and len(widths) > 1:
                first += 1
            return first, separator
    raise UserError(f"{name} holds no rows of numbers. An export needs a column for each channel.")


def _names(above: list[str], separator: str, width: int, name: str) -> list[str]:
    if labels := re.search(r"labels:([^,;\n]+)", "\n".join(above)):  # Emotiv's older exports
        return labels[1].split()
    lines = [line for line in reversed(above) if line.strip(f"%#/ {separator}")]
    cells_of = {line: _cells(line.lstrip("%#/ "), separator) for line in lines}
    electrodes_of = {line: sum(map(is_electrode, cells)) for line, cells in cells_of.items()}
    # Lines that name two electrodes or more come first, and among equals the nearest to the numbers.
    for line in sorted(lines, key=lambda line: -min(2, electrodes_of[line])):
        cells = cells_of[line]
        if _are_units(cells):
            continue
        if all(cell.isdecimal() for cell in cells if cell) or any(re.search("=|: ", cell) for cell in cells):
            continue
        if (
            len(cells) == width
            or (len(cells) > width and not _COMMENT.match(line))
            or electrodes_of[line] > 1
        ):
            if width >= 1.5 * len(cells):
                raise UserError(
                    f"{name} names {len(cells)} columns, but its rows have {width}. If it has decimal "
                    "commas, export it with semicolons between the columns."
                )
            return cells
    return []
