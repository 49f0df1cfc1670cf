"""Draft a manifest for a folder of recordings, from their names and events."""

import csv
import io
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from zucolib.errors import UserError
from zucolib.formats import _limits
from zucolib.formats._matrix import is_matrix
from zucolib.formats.eeg_file import MIN_SFREQ, Row
from zucolib.formats.exports import is_export
from zucolib.formats.marks import counted
from zucolib.formats.names import some
from zucolib.formats.openers import format_of, main_file
from zucolib.studies.folders import in_order
from zucolib.studies.own.events import epoch_kinds, experiment, matching
from zucolib.studies.own.file_names import guess_names
from zucolib.studies.own.headers import Header, read_file, read_header
from zucolib.studies.own.manifest import WHOLE_FILE, manifests_in
from zucolib.studies.own.recording import CONDITION

_COLUMNS = ("subject", "condition", "file", "event", "group", "session", "run", "sfreq")
_NOT_SEARCHED = ("_build", "derivatives", "sourcedata", "code", "__MACOSX")
_SIDECAR = re.compile(r"(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv|readme.*", re.I)
_UNREADABLE = (".xdf",)  # may well be recordings, so they are named
_MOST_KINDS = 12  # of moments; more are codes of single stimuli


def draft_manifest(folder: Path) -> Path:
    """Write ``manifest.csv`` for the recordings in and under a folder, and return its path.

    Subjects, sessions and conditions are guessed from the files' names and events, and the guesses are
    printed. A manifest that is there is never overwritten.
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise UserError(f"{folder} is no folder. Give the folder that holds your recordings.")
    if found := manifests_in(folder):
        raise UserError(f"{found[0]} exists already, and is left as it is. Edit it, or move it away first.")
    headers, no_rate, refused = _survey(folder.absolute())
    files = sorted([*headers, *no_rate], key=in_order)
    if not files:
        raise UserError(" ".join([f"{folder} holds no recording that can be read.", *refused[:5]]))
    names = dict(
        zip(files, guess_names([file.relative_to(folder.absolute()) for file in files]), strict=True)
    )
    rows, passed = _rows(names, headers)
    for row in rows:
        row["file"] = re.sub(
            r"^(?=[\s=+\-@~#])", "./", Path(row["file"]).relative_to(folder.absolute()).as_posix()
        )
    columns = [
        name for name in _COLUMNS if any(row.get(name) for row in rows) or (name == "sfreq" and no_rate)
    ]
    path = folder / "manifest.csv"
    _write(path, columns, rows)

    subjects, conditions = ([row[name] for row in rows] for name in ("subject", "condition"))
    lines = [
        f"Recordings: {len(files)}. These are guesses from their names and events, so check them.",
        f"Subjects ({len(set(subjects))}): {some(subjects)}.",
        f"Conditions ({len(set(conditions))}): {some(conditions)}.",
    ]
    if groups := [row["group"] for row in rows if row["group"]]:
        lines.append(f"Groups ({len(set(groups))}): {some(groups)}. --by group compares them.")
    lines.append(_example(rows[0]))
    if len(set(conditions)) > _limits.CONDITIONS:
        lines.append(f"The limit is {_limits.CONDITIONS} conditions, so correct the column condition first.")
    if passed:
        lines.append(f"Further events, which a row may name as its condition: {counted(passed)}.")
    if no_rate:
        lines.append(f"Fill in sfreq, the sampling rate in Hz, for {some([file.name for file in no_rate])}.")
    if (folder / "dataset_description.json").is_file():
        lines.append("This BIDS folder needs no manifest. While it has one, the manifest is what is read.")
    print("\n".join(lines + [f"Not listed: {why}" for why in refused]))
    return path


def _example(row: dict[str, str]) -> str:
    """How one file's name was read."""
    parts = [
        f"{name} {row[name]}" for name in ("group", "subject", "session", "run", "condition") if row[name]
    ]
    return f"For example, {row['file']}: {', '.join(parts)}."


def _candidates(folder: Path) -> list[Path]:
    found = []
    for place, folders, files in os.walk(folder):
        whole = [name for name in folders if format_of(Path(place, name))]  # such as EGI's .mff
        found += [Path(place, name) for name in files + whole if not name.startswith((".", "~$"))]
        folders[:] = [
            name
            for name in folders
            if name not in (*whole, *_NOT_SEARCHED)
            and not name.startswith(".")
            and not Path(place, name, "provenance.json").exists()  # zucolib's own results
        ]
    return [
        file
        for file in sorted(found, key=in_order)
        if (file.is_file() or file.is_dir() or file.is_symlink())
        and main_file(file) == file
        and not _SIDECAR.fullmatch(file.name)
        and (format_of(file) or is_export(file) or is_matrix(file) or file.suffix.lower() in _UNREADABLE)
    ]


def _survey(folder: Path) -> tuple[dict[Path, Header], list[Path], list[str]]:
    """The recordings' headers, the exports that lack only a rate, and why other files were refused."""
    headers, errors = {}, {}
    for file in _candidates(folder):
        try:
            headers[file] = read_header(read_file, Row("", "", file))
        except UserError as error:
            errors[file] = str(error)
    parts: set[Path] = set()
    for file in sorted(headers, key=lambda file: len(file.name)):  # x.fif before its second part, x-1.fif
        if file in parts:
            del headers[file]
        else:
            parts |= set(map(Path, headers[file].parts))
    no_rate = [file for file, error in errors.items() if "Add a column sfreq" in error and _is_eeg(file)]
    return headers, no_rate, [why for file, why in errors.items() if file not in {*parts, *no_rate}]


def _is_eeg(file: Path) -> bool:
    """Whether a table without a rate is long enough to be EEG, and not a list of scores."""
    try:
        return read_header(read_file, Row("", "", file, sfreq=MIN_SFREQ)).seconds >= 2
    except UserError:
        return False


def _rows(
    names: dict[Path, dict[str, str]], headers: dict[Path, Header]
) -> tuple[list[dict[str, str]], list[str]]:
    """A row for each file, or for each kind of its events; and the events that get no row."""
    tasks = defaultdict(list)
    for file, header in headers.items():
        tasks[names[file]["condition"]].append(header)
    kinds = {task: experiment(group) or _recurring(group) for task, group in tasks.items()}
    events = {
        file: epoch_kinds(header) or sorted(set(header.names) & kinds[names[file]["condition"]])
        for file, header in headers.items()
    }
    owners = defaultdict(set)
    for file, found in events.items():
        for event in found:
            owners[event].add(names[file]["condition"])
    shared = any(len(found) > 1 for found in owners.values())  # then the tasks must stay apart

    rows, passed = [], []
    for file, guessed in names.items():
        task, own = guessed["condition"], headers[file].names if file in headers else []
        for event in events.get(file, []):
            # A spreadsheet would run a cell that begins with = as a formula.
            condition = " ".join(f"{task if shared else ''} {event}".lstrip("=+-@\t ").split()) or "event"
            plain = matching(condition, set(own)) == matching(event, set(own))
            named = "" if plain else re.sub(r"^(?=[=+\-@])", "'", event)
            rows.append(guessed | {"file": str(file), "condition": condition, "event": named})
        if not events.get(file):
            task = f"{CONDITION} {task}".strip() if task.isdecimal() or not task else task
            # Named after one of its moments, a whole file would shrink to that.
            named = WHOLE_FILE if matching(task, own) else ""
            rows.append(guessed | {"file": str(file), "condition": task, "event": named})
        if file in headers and not headers[file].epochs:
            passed += [name for name in own if name not in events[file]]
    return rows, passed


def _recurring(headers: Sequence[Header]) -> set[str]:
    """The moments that come again and again, as the cues of two or more conditions do."""
    counts = Counter(mark.name for header in headers for mark in header.marks)
    kinds = {
        name
        for name, count in counts.items()
        if count >= 2 * len(headers) and not re.match(r"(?i)(key\w* )?response|sync|/muse/", name)
    }
    return kinds if 1 < len(kinds) <= _MOST_KINDS else set()


def _write(path: Path, columns: list[str], rows: list[dict[str, str]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    try:
        # Excel reads UTF-8 only after its mark.
        content = text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")
        file = path.open("xb")
    except UnicodeError:
        raise UserError(f"A file under {path.parent} has a name that is not valid text. Rename it.") from None
    except OSError as error:
        raise UserError(f"{path} cannot be written: {error.strerror}. Check the folder.") from None
    try:
        with file:
            file.write(content)
    except OSError:
        path.unlink()  # half a manifest would pass for a whole one
        raise
