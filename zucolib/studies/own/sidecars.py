"""What the sidecar files of BIDS say of one recording."""

import json
import math
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from zucolib.errors import UserError
from zucolib.formats._pointers import require_fetched
from zucolib.formats.eeg_file import _UNNAMED, Hints, Mark
from zucolib.formats.marks import meanings, plain_name
from zucolib.formats.openers import format_of
from zucolib.formats.tables import read_rows, read_text

_ENDINGS = ("events.tsv", "channels.tsv", "eeg.json")
_NAMES = ("trial_type", "value")
_TIMES = ("onset", "duration", "sample", "response_time")
_OF_CHANNELS = ("name", "type", "units", "status")
_CLOCK_TICK = 2.0  # s, of the coarsest file systems
_JOINS = ("boundary", "new segment/", "discontinuity")  # as EEGLAB, BrainVision and others call them


def entities(file: Path) -> dict[str, str]:
    """The pairs in a name such as ``sub-01_task-rest_eeg.edf``."""
    return dict(part.split("-", 1) for part in file.name.split("_")[:-1] if "-" in part)


def root_of(file: Path) -> Path | None:
    """The root of the BIDS data set whose recording this is, if any."""
    if "sub" in entities(file) and file.parent.name == "eeg":
        for folder in file.parents[2:4]:
            if (folder / "dataset_description.json").is_file():
                return folder
    return None


def _folders(file: Path) -> list[Path]:
    """From the root down to the recording's own. One that was copied out of its data set has only that."""
    if root := root_of(file):
        return list(file.parents)[file.parents.index(root) :: -1]
    is_named_so = "sub" in entities(file) and file.name.rpartition("_")[2].startswith("eeg.")
    return [file.parent] if is_named_so else []


def _sidecars(file: Path, ending: str) -> list[Path]:
    """The files that apply to a recording under the inheritance rule of BIDS, the nearest last."""
    own = entities(file).items()
    return [
        other
        for folder in _folders(file)
        for other in _sidecars_in(folder)
        if other.name.rpartition("_")[2] == ending and entities(other).items() <= own
    ]


def _sidecars_in(folder: Path) -> list[Path]:
    """The root holds a folder for each subject, so it is not listed again for each of their files."""
    try:
        changed = folder.stat().st_mtime
    except OSError:
        return []
    # A second change within one tick of the file system's clock would leave the time as it is.
    if time.time() - changed < _CLOCK_TICK:
        return _listing.__wrapped__(folder, changed)
    return _listing(folder, changed)


@lru_cache(16)
def _listing(folder: Path, changed: float) -> list[Path]:
    names = [name for name in os.listdir(folder) if name.endswith(_ENDINGS) and not name.startswith(".")]
    return [folder / name for name in sorted(names, key=lambda name: (len(name), name))]


def sidecar_parts(file: Path) -> list[Path]:
    """The sidecars that are read, and their folders, whose times show that one was added."""
    return [path for ending in _ENDINGS for path in _sidecars(file, ending)] + _folders(file)


def read_json(path: Path) -> dict[str, Any]:
    """A file's fields; none if it is damaged."""
    return _fields(path) or {}


def _fields(path: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads(read_text(path)))
    except (ValueError, TypeError):
        return None


def _description(file: Path, notes: list[str]) -> dict[str, Any]:
    """The fields of all ``eeg.json`` files that apply. The nearest has the last word."""
    described: dict[str, Any] = {}
    for path in _sidecars(file, "eeg.json"):
        fields = _fields(path)
        if fields is None:
            notes.append(f"{path.name} is not valid JSON, and is not used.")
        described |= fields or {}
    return described


def stated_reference(file: Path) -> str:
    """The recording's ``EEGReference``, or an empty text."""
    stated = _description(file, []).get("EEGReference")
    if not isinstance(stated, str) or stated.strip().lower() in ("n/a", "unknown"):
        return ""
    return stated.strip()


def _records(file: Path, ending: str, key: str, notes: list[str]) -> tuple[str, list[dict[str, str]]]:
    """The name of the nearest table, and the filled cells of each row. It must have the column ``key``."""
    tables = _sidecars(file, ending)
    if not tables:
        return "", []

    def is_header(cells: list[str]) -> bool:
        return key in map(_column, cells)

    table = tables[-1]
    rows = [cells for cells in read_rows(table, is_header) if cells]
    top = next((number for number, cells in enumerate(rows) if is_header(cells)), None)
    if top is None:
        notes.append(f"{table.name} has no column {key}, and is not used.")
        return table.name, []
    names = [_column(cell) for cell in rows[top]]
    return table.name, [
        {name: cell for name, cell in zip(names, cells, strict=False) if cell.lower() not in ("", "n/a")}
        for cells in rows[top + 1 :]
    ]


def _column(heading: str) -> str:
    """The spelling of BIDS for a heading such as ``Trial Type``. The user's own are kept."""
    plain = heading.lower().replace(" ", "_")
    return plain if plain in (*_NAMES, *_TIMES, *_OF_CHANNELS) else heading


def read_hints(file: Path, conditions: Sequence[str], notes: list[str]) -> Hints:
    """What ``channels.tsv``, ``events.tsv`` and ``eeg.json`` say of a recording."""
    return replace(_hints_without_events(file, conditions, notes), marks=read_marks(file, conditions, notes))


def _hints_without_events(file: Path, conditions: Sequence[str], notes: list[str]) -> Hints:
    for path in sidecar_parts(file):
        require_fetched(path)
    _, records = _records(file, "channels.tsv", "name", notes)
    channels = {cells["name"]: cells for cells in records if "name" in cells}
    described = _description(file, notes)
    return Hints(
        conditions,
        listed=list(channels),
        is_eeg={name: cells["type"].upper() == "EEG" for name, cells in channels.items() if "type" in cells},
        units={name: cells.get("units", "") for name, cells in channels.items()},
        bad_channels=[name for name, cells in channels.items() if cells.get("status", "").lower() == "bad"],
        recording_type=str(described.get("RecordingType", "")).strip().lower(),
        epoch_length=_seconds(described.get("EpochLength")),
    )


def _seconds(value: Any) -> float:
    """A length that is stated as a number or as text; 0 for anything else, such as ``n/a``."""
    try:
        seconds = float(value)
    except (TypeError, ValueError):
        return 0.0
    return seconds if 0 < seconds < math.inf else 0.0


def read_marks(file: Path, conditions: Sequence[str], notes: list[str]) -> list[Mark]:
    """The rows of ``events.tsv``. An event goes by its ``trial_type``, or else by its ``value``."""
    table, records = _records(file, "events.tsv", "onset", notes)
    if not records:
        return []
    names = {cells[key] for cells in records for key in _NAMES if key in cells}
    kinds = meanings(names, format_of(file), conditions)
    # Where no event has a name, the conditions are in a column of the user's own.
    unnamed = "" if any(kinds[name] == "event" for name in names) else _UNNAMED
    marks = []
    for cells in records:
        try:
            onset, duration = (
                float(cells.get(key, "nan").replace(",", ".")) for key in ("onset", "duration")
            )
        except ValueError:
            raise UserError(f"{table} has an onset or duration that is not a number. Correct it.") from None
        name, kind = _name_and_kind(cells, _seconds(duration), kinds, conditions)
        labels = {key: cell for key, cell in cells.items() if key not in (*_TIMES, "trial_type")}
        if not name and (labels or kind == "join"):
            name = unnamed if kind == "event" else "boundary"
        if math.isfinite(onset) and name:
            marks.append(Mark(plain_name(name), onset, _seconds(duration), kind, labels=labels))
    if len(marks) < len(records):
        notes.append(f"{table}: {len(records) - len(marks)} rows lack an onset or a name, and are not used.")
    return marks


def _name_and_kind(
    cells: dict[str, str], duration: float, kinds: dict[str, str], conditions: Sequence[str]
) -> tuple[str, str]:
    """What one row is called, and whether it is an event, a bad span or a join."""
    name, value = cells.get("trial_type", ""), cells.get("value", "")
    if name in ("", "STATUS"):  # STATUS is what EEGLAB writes for no type
        name = value
    # Converters carry joins into this table, whatever format they write. But a lasting trial_type of such
    # a name, beside a file of another format, is a condition.
    carried = [cells.get(key, "") for key in ("value", "type", "event_type")]
    if duration < 1:
        carried.append(name)
    is_join = kinds.get(value) == "join" or any(text.lower() in _JOINS for text in carried)
    if is_join and name not in conditions:
        return name, "join"
    if kinds.get(value) == "bad" and value.startswith("BAD"):
        return value, "bad"
    return name, kinds.get(name, "event")
