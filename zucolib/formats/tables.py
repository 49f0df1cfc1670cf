"""Text files and tables as people save them."""

import codecs
import contextlib
import csv
import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from zucolib.errors import UserError
from zucolib.formats._pointers import require_fetched
from zucolib.formats._quiet import ignoring_readers

WORKBOOKS = (".xlsx", ".xlsm")
_QUOTED = re.compile(r'"([^"]|"")*"')
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other encodings look like when read as Western European: runs of accents, symbols inside words,
# or the byte pairs of UTF-8.
_NOT_WESTERN = re.compile(
    r"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|"
    r"[A-Za-z][\x82-\x84\x86-\x89\x8b\x98\x9b\x9f\xa1-\xa9\xb1-\xb3\xb9-\xbf][a-z]"
)


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or the Western Windows code page. Lines end in ``\\n``."""
    require_fetched(path)
    try:
        return decode(path.read_bytes(), path.name)
    except OSError as error:
        raise UserError(f"{path.name} cannot be read: {error.strerror}. Check the file.") from None


def decode(content: bytes, name: str, whole: bool = True) -> str:
    """`read_text` for bytes, which may be just the start of the file called ``name``."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), "")
    if not encoding:
        encoding = _unmarked_encoding(content)
    remedy = "Save it as CSV in UTF-8."
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(content, whole)
    except UnicodeError:
        if not encoding.startswith("utf-8"):
            raise UserError(f"{name} is not valid {encoding.upper()} text. {remedy}") from None
        content = content.removeprefix(codecs.BOM_UTF8)
        text = content.decode("cp1252", "replace")
        odd_one = _NOT_WESTERN.search(content.decode("latin-1")) or re.search("\ufffd", text)
        if odd_one and "\0" not in text:
            line = text.count("\n", 0, odd_one.start()) + 1
            raise UserError(
                f"{name}, line {line}: the text encoding is mixed, or is neither Unicode nor Western "
                f"European. {remedy}"
            ) from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise UserError(f"{name} is not a text file. {remedy}")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def _unmarked_encoding(content: bytes) -> str:
    """In UTF-16, every other byte of Western text is 0. The first 400 bytes show that."""
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return "utf-8"
    return "utf-16-le" if odd > even else "utf-16-be"


def read_rows(
    path: Path, is_header: Callable[[list[str]], bool] | None = None, lines: int | None = None
) -> list[list[str]]:
    """The rows of an .xlsx file, or of text parted by tabs, semicolons or commas.

    Cells are text without surrounding spaces. Empty rows stay, as ``[]``, so that row numbers match the file.

    Parameters
    ----------
    is_header
        Tells the row of column names. If given, it settles which separator or worksheet is meant.
    lines
        Of a text file, read only so many.
    """
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise UserError(f"{path.name}: zucolib cannot read this kind of workbook. Save it as .xlsx or CSV.")
    if path.suffix.lower() in WORKBOOKS:
        readings = _sheets(path)
    else:
        text = read_text(path)
        text = "\n".join(text.split("\n", lines)[:lines]) if lines else text
        if stated := re.match(r'"?sep=(.)"?[^\S\n]*\n', text, re.IGNORECASE):
            return _split("\n" + text[stated.end() :], stated[1])
        readings = [_split(text, separator) for separator in "\t;,|"]
        # A separator that parts most rows wins over those after it: commas also occur in numbers and prose.
        readings.sort(key=lambda rows: -min(sum(len(row) > 1 for row in rows), 0.75 * sum(map(bool, rows))))
    return next((rows for rows in readings if is_header and any(map(is_header, rows))), readings[0])


def _split(text: str, separator: str) -> list[list[str]]:
    """The rows of a text. A quoted cell may span lines, but a stray quotation mark swallows no row."""
    lines = text.removesuffix("\n").split("\n") if text else []
    rows: list[list[str]] = []
    number = width = 0
    while number < len(lines):
        if '"' in lines[number]:
            cells, used = _quoted_row(lines, number, separator, width)
        else:
            cells, used = lines[number].split(separator), 1
        number += used
        rows.append(_trim(cells))
        if rows[-1]:
            width = len(cells)
    return rows


def _quoted_row(lines: list[str], first: int, separator: str, width: int) -> tuple[list[str], int]:
    """The cells of the row that starts at a line, and how many lines it takes.

    ``width`` is the number of cells in the row above.
    """
    ahead = (lines[number] + "\n" for number in range(first, len(lines)))
    reader = csv.reader(itertools.chain(ahead, [""]), delimiter=separator, skipinitialspace=True)
    plain = lines[first].split(separator)
    try:
        cells = next(reader)
    except csv.Error:  # the cell grew beyond all bounds
        return _unquoted(plain), 1
    taken = lines[first : first + reader.line_num]
    never_closed = len(taken) < reader.line_num
    # Every row starts with the same columns. Lines that each have all of them are rows, not parts of one.
    whole_rows = sum(line.count(separator) + 1 >= width for line in taken)
    swallows_rows = width > 1 and whole_rows > 1 and (len(plain) >= width or len(cells) != width)
    swallows_cells = len(taken) == 1 and len(cells) < width == len(plain) and separator == "\t"
    if never_closed or swallows_rows or swallows_cells:
        return _unquoted(plain), 1
    return cells, len(taken)


def _unquoted(cells: list[str]) -> list[str]:
    """Take the marks off those cells that are quoted in full. Other quotation marks are text."""
    return [
        cell.strip()[1:-1].replace('""', '"') if _QUOTED.fullmatch(cell.strip()) else cell for cell in cells
    ]


def _trim(row: list[str]) -> list[str]:
    cells = [cell.strip().strip("\u200b\ufeff") for cell in row]
    return cells if any(cells) else []


def _sheets(path: Path) -> list[list[list[str]]]:
    try:
        with ignoring_readers():
            sheets = _filled_cells(path, calculated=False)
            # A formula that was never calculated stays as it was typed.
            if any(text.startswith("=") for cells in sheets for text in cells.values()):
                sheets = [a | b for a, b in zip(sheets, _filled_cells(path, calculated=True), strict=True)]
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise UserError(
            f"{path.name} is not a readable workbook ({type(error).__name__}). Save it again as .xlsx or CSV."
        ) from None
    tables = []
    for cells in sheets:
        width = max((column for _, column in cells), default=0)
        filled = {row: [""] * width for row in {row for row, _ in cells}}
        for (row, column), text in cells.items():
            filled[row][column - 1] = text
        tables.append(
            [_trim(filled[row]) if row in filled else [] for row in range(1, max(filled, default=0) + 1)]
        )
    return tables


def _filled_cells(path: Path, calculated: bool) -> list[dict[tuple[int, int], str]]:
    """Each sheet's cells that hold something, by row and column. A format alone can reach a million rows."""
    import openpyxl

    with contextlib.closing(openpyxl.load_workbook(path, read_only=True, data_only=calculated)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        return [
            {(c.row, c.column): _cell(c) for row in sheet.iter_rows() for c in row if c.value is not None}
            for sheet in book.worksheets
        ]


def _cell(cell: Any) -> str:
    """A cell as the spreadsheet shows it."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        zeros = cell.number_format if re.fullmatch("0+", cell.number_format) else ""
        return str(int(value)).zfill(len(zeros))
    return str(getattr(value, "text", value))  # the formula of an array keeps its text apart
