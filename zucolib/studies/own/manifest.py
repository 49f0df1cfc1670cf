"""A study from a manifest: a table of subjects, conditions and files."""

import os
import re
import unicodedata
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from zucolib.errors import UserError
from zucolib.formats import _limits
from zucolib.formats._matrix import SUFFIXES as MATRIX_SUFFIXES
from zucolib.formats.eeg_file import Row
from zucolib.formats.names import some
from zucolib.formats.openers import format_of
from zucolib.formats.tables import read_rows, read_text
from zucolib.studies._variables import Variables, overlaid, variables_of
from zucolib.studies.own import recording
from zucolib.studies.own._participants import participant_variables
from zucolib.studies.own.assembly import assemble
from zucolib.studies.own.headers import read_file, read_header
from zucolib.studies.own.levels import with_participants
from zucolib.studies.study import Study

WHOLE_FILE = "-"  # in the column event: the row takes no events, whatever its condition is called
_NAMES = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_TEXTS = (".csv", ".tsv", ".txt", ".tab", "")
_TABLES = (*_TEXTS, ".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_RECORDINGS = (".edf", ".bdf", ".gdf", ".vhdr", ".vmrk", ".eeg", ".fif", ".gz", ".set", ".cnt")
_LARGEST = 20_000_000  # bytes; a larger table is a recording
_ROWS_SEARCHED = 200  # for the row of column names
_FEWER_ROWS = "One row can name all of a file's events of a kind, or take the whole file."
_REQUIRED = ("subject", "condition", "file")
_COLUMNS = {
    "subject": r"(subject|participant)(s|id)?",
    "condition": r"conditions?",
    "file": r"files?|file(name|path)|path",
    "onset": r"(onsets?|onsettime|start)(s|secs?|seconds|ms)?",
    "duration": r"durations?(s|secs?|seconds|ms)?",
    "event": r"events?(name|code)?",
    "item": r"item(s|id)?",
    "block": r"blocks?",
    "sfreq": r"(sfreq|srate|fs|sampl(e|ing)(rate|frequency))(hz)?",
    "channel_names": r"channelnames",
}
_NUMBER = re.compile(
    r"(?P<value>[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,2})?)\s*(?P<unit>s|sec|ms|hz)?", re.I
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_EMPTY = ("", "na", "n/a", "nan", "none", "null", "-")


def recognises(path: Path) -> bool:
    """Whether ``path`` is a table, a folder that holds a manifest, or a recording given in place of one."""
    if path.is_dir():
        return bool(manifests_in(path))
    return path.suffix.lower() in _TABLES + _RECORDINGS


def open_path(path: Path, *, by: str | None = None, trial_length: float | None = None) -> Study:
    """Open a manifest, or the one in a folder. A table without a manifest's columns may be a recording."""
    if path.is_dir():
        found = manifests_in(path)
        if len(found) > 1:
            raise UserError(f"{path} holds {some([file.name for file in found])}. Give the one you mean.")
        path = found[0]
    if path.name.lower() not in _NAMES and _is_recording(path):
        return recording.open_path(path, by=by, trial_length=trial_length)
    rows, notes = read_manifest(path)
    variables = overlaid(participant_variables(rows, path.parent, notes), _own_variables(rows, path))
    rows = [
        replace(row, event="" if row.event == WHOLE_FILE else row.event or row.condition)
        for row in with_participants(rows, path.parent, by)
    ]
    title = f"Recordings listed in {path.name}"
    study = assemble(title, rows, read_file, notes, by=by, trial_length=trial_length)
    return replace(study, variables=variables)


def _own_variables(rows: list[Row], path: Path) -> Variables:
    """The manifest's columns that have no other meaning."""
    names = dict.fromkeys(name for row in rows for name in row.labels)
    further = [name for name in names if _column(name) not in ("item", "block", "event")]
    return variables_of(
        [(row.subject, {name: row.labels.get(name, "") for name in further}) for row in rows], path
    )


def _is_recording(path: Path) -> bool:
    """Whether a file is a recording and no manifest. If it is neither, the error says why."""
    if path.suffix.lower() in _TEXTS and path.stat().st_size >= _LARGEST:
        with path.open("rb") as file:
            first_line = file.readline(10_000).decode("utf-8", "ignore")
        return not _is_header(re.split(r"[,;\t]", first_line))
    table = _table(path, _ROWS_SEARCHED)[:_ROWS_SEARCHED]
    if not table:
        return path.stat().st_size > 0
    if any(map(_is_header, table)):
        return False
    try:
        read_header(read_file, Row("", "", path))
    except UserError as error:
        if max(len(set(_REQUIRED) & set(map(_column, cells))) for cells in table) > 1:
            return False
        raise UserError(
            f"{path.name} is no manifest, since no row names the columns subject, condition and file. Nor "
            f"can it be read as a recording by itself. {error} A manifest for it has these two lines:\n"
            f"subject,condition,file\n01,rest,{path.name}"
        ) from None
    return True


def manifests_in(folder: Path) -> list[Path]:
    """The files in a folder that have a manifest's name."""
    try:
        return sorted(file for file in folder.iterdir() if file.name.lower() in _NAMES)
    except OSError:
        return []


def read_manifest(path: Path) -> tuple[list[Row], list[str]]:
    """The rows of a manifest, and notes on how it was read."""
    _check_length(path)
    table = _table(path)
    top = _find_header(path, table)
    _check_rows(path, sum(map(bool, table[top + 1 :])))
    header = table[top]
    places = _places(path, header)
    notes = []
    if unused := [name for index, name in enumerate(header) if name and index not in places.values()]:
        notes.append(
            f"These columns of {path.name} describe the rows, for --by or --relate to name: {some(unused)}."
        )

    records: dict[int, dict[str, str]] = {}
    labels: dict[int, dict[str, str]] = {}
    fixed = [index for name, index in places.items() if name not in ("item", "block", "event")]
    for number, cells in enumerate(table[top + 1 :], top + 2):
        if not cells or cells == header:
            continue
        record = {name: cells[index] if index < len(cells) else "" for name, index in places.items()}
        if cells[0].startswith("#") and not (record["file"] and record["condition"] and record["subject"]):
            continue
        if empty := [name for name in _REQUIRED if not record[name]]:
            raise UserError(
                f"{path.name}, row {number}: no {' or '.join(empty)}. Fill it in, or delete the row."
            )
        if any(cells[len(header) :]):
            raise UserError(
                f"{path.name}, row {number}: more cells than column names. If a name or a number holds a "
                "comma, put it in quotation marks, or save the table with semicolons."
            )
        broken = [name for name, value in record.items() if "\n" in value]
        broken += [name for name in _REQUIRED if _is_unclosed(record[name])]
        if broken:
            raise UserError(
                f"{path.name}, row {number}: the {broken[0]} holds a line break, or an unclosed "
                "quotation mark. Remove it."
            )
        records[number] = {name: _tidy(value) if name != "file" else value for name, value in record.items()}
        labels[number] = {
            name: _tidy(cell)
            for index, (name, cell) in enumerate(zip(header, cells, strict=False))
            if name and cell and index not in fixed
        }
    if not records:
        raise UserError(f"{path.name} has no rows under its column names. Add one for each recording.")

    onset, duration, sfreq = (
        _numbers(path, records, name, header[places[name]] if name in places else "")
        for name in ("onset", "duration", "sfreq")
    )
    locate = cache(partial(_locate, path.parent))
    rows = [
        Row(
            subject=record["subject"],
            condition=record["condition"],
            file=locate(record["file"]),
            onset=onset.get(number),
            duration=duration.get(number),
            item=record.get("item", ""),
            block=record.get("block", ""),
            sfreq=sfreq.get(number),
            channel_names=tuple(re.findall(r"[^\s,;]+", record.get("channel_names", ""))),
            event=_event(record.get("event", "")),
            labels=labels[number],
            variable=_variable(record["file"], labels[number]),
        )
        for number, record in records.items()
    ]
    timed = {(row.subject, row.file) for row in rows if row.onset is not None}
    for number, row in zip(records, rows, strict=True):
        if row.onset is None and (row.subject, row.file) in timed:
            raise UserError(
                f"{path.name}, row {number}: no onset, though other rows of {row.file.name} have one. "
                "Fill it in, or delete the row."
            )
    return _one_spelling(path, rows, notes), notes


def _check_length(path: Path) -> None:
    """Refuse a table that is far too long, before it is parsed."""
    if path.stat().st_size >= _LARGEST:
        raise UserError(
            f"{path.name} takes {path.stat().st_size / 1e6:,.0f} MB, and the limit for a manifest is "
            f"{_LARGEST / 1e6:g} MB or {_limits.MANIFEST_ROWS:,} rows. {_FEWER_ROWS}"
        )
    if path.suffix.lower() in _TEXTS and not format_of(path):
        filled = sum(bool(line.strip(",;\t ")) for line in read_text(path).split("\n"))
        if filled > _limits.MANIFEST_ROWS + _ROWS_SEARCHED:
            _check_rows(path, filled - 1)


def _check_rows(path: Path, count: int) -> None:
    _limits.check_count(count, _limits.MANIFEST_ROWS, f"{path.name} has {{}} rows", _FEWER_ROWS)


def _table(path: Path, lines: int | None = None) -> list[list[str]]:
    is_table = path.suffix.lower() in _TABLES and path.stat().st_size < _LARGEST and not format_of(path)
    return read_rows(path, _is_header, lines) if is_table else []


def _variable(file: str, labels: dict[str, str]) -> str:
    """The matrix that a row names. For other kinds of file, a column of that name has no meaning."""
    if not file.lower().endswith(MATRIX_SUFFIXES):
        return ""
    return next((cell for name, cell in labels.items() if name.casefold() == "variable"), "")


def _is_unclosed(cell: str) -> bool:
    return cell.startswith('"') and cell.count('"') == 1


def _event(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula, and is no part of it."""
    return "" if cell != WHOLE_FILE and cell.lower() in _EMPTY else cell.removeprefix("'")


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\xa0", " "))


def _column(cell: str) -> str:
    letters = re.sub(r"[\W_]", "", cell.casefold())
    return next((name for name, pattern in _COLUMNS.items() if re.fullmatch(pattern, letters)), "")


def _is_header(cells: list[str]) -> bool:
    return set(_REQUIRED) <= set(map(_column, cells))


def _find_header(path: Path, table: list[list[str]]) -> int:
    found = [set(_REQUIRED) & set(map(_column, cells)) for cells in table[:_ROWS_SEARCHED]]
    best = max(found, key=len, default=set())
    if len(best) == len(_REQUIRED):
        return found.index(best)
    if best:
        missing = " or ".join(name for name in _REQUIRED if name not in best)
        raise UserError(
            f"{path.name} has no column {missing}. A manifest needs subject, condition and file; "
            f"this one has {some([cell for cell in table[found.index(best)] if cell])}."
        )
    raise UserError(
        f"{path.name} is not a manifest: no row names the columns subject, condition and file. Begin it with "
        "that row, or move it away and let `zucolib manifest FOLDER` draft one."
    )


def _places(path: Path, header: list[str]) -> dict[str, int]:
    """The place of each known column. Its own name goes before another word for it."""
    places = {}
    for name in _COLUMNS:
        alike = [index for index, cell in enumerate(header) if _column(cell) == name]
        alike = [index for index in alike if header[index].casefold() == name] or alike
        if len(alike) > 1 and name == "event":  # they may only describe the rows
            continue
        if len(alike) > 1:
            raise UserError(f"{path.name} has {len(alike)} columns for {name}. Keep one.")
        if alike:
            places[name] = alike[0]
    return places


def _numbers(path: Path, records: dict[int, dict[str, str]], name: str, heading: str) -> dict[int, float]:
    """A column's numbers by row, in s or Hz."""
    texts = {
        row: record[name] for row, record in records.items() if record.get(name, "").lower() not in _EMPTY
    }
    # 1,500 is one and a half only if the comma is the decimal mark here; and likewise 1.500.
    others = [record.get(key, "") for record in records.values() for key in ("onset", "duration", "sfreq")]
    marks = {mark for text in others if not _THOUSANDS.fullmatch(text) for mark in ".," if mark in text}
    whole = any(text.isdecimal() and int(text) for text in texts.values())
    values = {}
    for row, text in texts.items():
        where = f"{path.name}, row {row}: the {name} {text!r}"
        number = _NUMBER.fullmatch(text.replace("−", "-"))
        if not number:
            raise UserError(
                f"{where} is not a number. Write it as, say, {'250' if name == 'sfreq' else '2.5'}."
            )
        if _THOUSANDS.fullmatch(text) and text[-4] not in marks and (marks or (whole and "," in text)):
            raise UserError(f"{where} can be read in two ways. Use one decimal mark, and none for thousands.")
        in_ms = (number["unit"] or "").lower() == "ms" or re.search(r"ms\W*$", heading, re.I)
        values[row] = float(number["value"].replace(",", ".")) / (1000 if in_ms else 1)
        if (name != "onset" and values[row] <= 0) or abs(values[row]) > 1e15:
            raise UserError(f"{where} is out of range. Correct it, or leave the cell empty.")
    return values


def _locate(folder: Path, text: str) -> Path:
    """A path as typed; failing that, as Windows or macOS would find it: either slash, any letter case."""
    typed = folder / os.path.expanduser(text)
    if os.path.exists(typed):
        return (
            Path(os.path.normpath(typed)) if ".." not in typed.parts else typed.parent.resolve() / typed.name
        )
    path = folder
    for part in Path(text.replace("\\", "/")).parts:
        if not os.path.exists(path / part) and os.path.isdir(path) and os.access(path, os.R_OK):
            alike = [name for name in os.listdir(path) if _tidy(name).casefold() == _tidy(part).casefold()]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path if os.path.exists(path) else typed


def _one_spelling(path: Path, rows: list[Row], notes: list[str]) -> list[Row]:
    """Conditions that differ only in case or spaces are one. For subjects that is too risky a guess."""

    def key(name: str) -> str:
        return " ".join(name.casefold().split())

    subjects: dict[str, str] = {}
    for row in rows:
        if (first := subjects.setdefault(key(row.subject), row.subject)) != row.subject:
            raise UserError(
                f"{path.name}: the subjects {first!r} and {row.subject!r} differ only in letter case or "
                "spaces. Spell them alike if they are one person, or rename one."
            )
    spelling: dict[str, str] = {}
    for name, _ in Counter(row.condition for row in rows).most_common():
        if (usual := spelling.setdefault(key(name), name)) != name:
            notes.append(f"The condition {name} is taken to be {usual}.")
    return [replace(row, condition=spelling[key(row.condition)]) for row in rows]
