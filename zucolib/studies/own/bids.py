"""A study from a BIDS folder."""

import contextlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from zucolib.errors import UserError
from zucolib.formats import _limits
from zucolib.formats.eeg_file import _UNNAMED, EEGFile, Row
from zucolib.formats.marks import counted
from zucolib.formats.names import some
from zucolib.studies.folders import in_order
from zucolib.studies.own._participants import participant_variables
from zucolib.studies.own.assembly import assemble
from zucolib.studies.own.events import experiment, own_rows
from zucolib.studies.own.headers import Header, _read_with_sidecars, read_header
from zucolib.studies.own.levels import label_key, read_labels, with_participants
from zucolib.studies.own.sidecars import (
    entities,
    read_json,
    root_of,
)
from zucolib.studies.study import TRIAL_SECONDS, Study

_FORMATS = (".vhdr", ".edf", ".bdf", ".set", ".fif")
_COMPANIONS = (".json", ".eeg", ".vmrk", ".fdt", ".dat")
_POOLED = ("sub", "ses", "run", "split")  # any other entity keeps recordings apart


def recognises(path: Path) -> bool:
    """Whether ``path`` is the root of a BIDS data set, or one of its recordings."""
    is_recording = path.suffix.lower() in _FORMATS and root_of(path) is not None
    return is_recording or (path / "dataset_description.json").is_file()


def open_path(path: Path, *, by: str | None = None, trial_length: float | None = None) -> Study:
    """Open a BIDS folder. Conditions are the events' ``trial_type`` where events last, else the task."""
    root = root_of(path) or path
    notes: list[str] = []
    files = _recordings(root, notes) if path == root else [path]
    subjects = {entities(file)["sub"] for file in files}
    _limits.check_count(
        len(subjects), _limits.SUBJECTS, f"{root.name} has {{}} subjects", "List some in a manifest."
    )
    tasks = defaultdict(list)
    for file in files:
        tasks[_unpooled_entities(file)].append(file)
    headers: dict[Path, Header] = {}
    for file in files:
        with contextlib.suppress(UserError):  # it is raised again when its subject is read
            headers[file] = read_header(_read, Row("", "", file))

    trials: dict[Path, list[Row]] = {}
    passed: list[str] = []
    for group in tasks.values():
        kinds = _trial_events([headers[file] for file in group if file in headers], by)
        for file in group:
            if file in headers:
                trials[file] = own_rows(_whole_file(file), headers[file], kinds)
                passed += [mark.name for mark in headers[file].marks if mark.name not in kinds]
        # A file that cannot be read must not add a condition.
        usual = [row.condition for file in group for row in trials.get(file, [])][:1]
        for file in set(group) - set(headers):
            trials[file] = [replace(_whole_file(file), condition=name) for name in usual]
    rows = _keep_apart(files, trials, by)

    if any(trials.values()):
        notes.append("The trials are the events that last, or the epochs. Their type is the condition.")
    epoched = {file for file, header in headers.items() if header.epochs}
    if by_task := [_whole_file(file).condition for file in files if not trials[file] and file not in epoched]:
        notes.append(
            f"Recordings without trial events are cut into {trial_length or TRIAL_SECONDS:g} s trials, "
            f"with the task as the condition: {some(by_task)}."
        )
    if passed:
        notes.append(
            f"These events are taken for moments or remarks, and neither make nor spoil a trial: "
            f"{counted(passed)}. To make trials of them, name them as conditions in a manifest."
        )
    title, credit = _description(root)
    rows = with_participants(rows, root, by)
    variables = participant_variables(rows, root, notes)
    study = assemble(title, rows, _read, notes, credit, by=by, trial_length=trial_length)
    return replace(study, variables=variables)


def _recordings(root: Path, notes: list[str]) -> list[Path]:
    found = [
        file
        for folder in ("sub-*/eeg", "sub-*/ses-*/eeg")
        for file in root.glob(f"{folder}/sub-*_eeg.*")
        if file.suffix.lower() not in _COMPANIONS and entities(file).get("split", "1").lstrip("0") == "1"
    ]
    chosen: dict[Path, Path] = {}
    for file in sorted(found, key=in_order):
        if file.suffix.lower() in _FORMATS:
            chosen.setdefault(file.with_suffix(""), file)
    if not chosen:
        raise UserError(
            f"{root.name} holds no EEG: no file such as sub-01/eeg/sub-01_task-rest_eeg.edf was found. "
            f"For recordings under other names, draft a manifest with: zucolib manifest {root}"
        )
    if others := sorted(file.name for file in set(found) - set(chosen.values())):
        notes.append(f"Not used, as second copies or in formats that BIDS does not have: {some(others)}.")
    present = {f"sub-{entities(file)['sub']}" for file in chosen.values()}
    if absent := sorted(f.name for f in root.glob("sub-*") if f.is_dir() and f.name not in present):
        notes.append(f"No EEG was found for {some(absent)}.")
    return list(chosen.values())


def _unpooled_entities(file: Path) -> tuple[tuple[str, str], ...]:
    return tuple((key, value) for key, value in entities(file).items() if key not in _POOLED)


def _whole_file(file: Path) -> Row:
    named = entities(file)
    labels = {label_key(key): value for key, value in named.items() if key not in ("sub", "split")}
    if "ses" in named:
        with contextlib.suppress(UserError):  # then it offers nothing to split by
            table = file.parents[2] / f"sub-{named['sub']}_sessions.tsv"
            labels = read_labels(table, "session_id", "ses-").get(named["ses"], {}) | labels
    block = " ".join(f"{key}-{named[key]}" for key in ("ses", "run") if key in named)
    return Row(named["sub"], named.get("task", "unnamed"), file, block=block, labels=labels)


def _keep_apart(files: list[Path], trials: dict[Path, list[Row]], by: str | None) -> list[Row]:
    """All rows. Where tasks or acquisitions would share a condition, they become part of its name."""
    rows = [row for file in files for row in trials[file] or [_whole_file(file)]]
    parted = label_key(by or "")
    if parted == "task":  # the levels will name the tasks
        rows = [row if trials[row.file] else replace(row, condition="recording") for row in rows]
    kinds = defaultdict(set)
    for row in rows:
        kinds[row.condition].add(_unpooled_entities(row.file))
    differing = {
        key for group in kinds.values() for a in group for b in group for key, _ in set(a) ^ set(b)
    }  # fmt: skip
    named = []
    for row in rows:
        pairs = [(key, value) for key, value in _unpooled_entities(row.file) if key in differing]
        words = {key: f"{key}-{value}" for key, value in pairs if label_key(key) != parted}
        task = [words.pop("task").removeprefix("task-")] if "task" in words else []
        if trials[row.file]:  # trials of two files are no one block
            row = replace(row, block=" ".join([*map("-".join, pairs), row.block]).strip())
        condition = " ".join([*(task if trials[row.file] else []), row.condition, *words.values()])
        named.append(replace(row, condition=condition))
    return named


def _read(row: Row, samples: bool) -> EEGFile:
    return _read_with_sidecars(row, samples, need_events=True)


def _trial_events(headers: list[Header], by: str | None) -> set[str]:
    """The names of the events that are trials. Events without a name are, if ``by`` names their column."""
    kinds = experiment(headers)
    columns = {
        label_key(column)
        for header in headers
        for mark in header.marks
        if mark.name == _UNNAMED
        for column in mark.labels
    }
    if label_key(by or "") in columns:
        return {_UNNAMED}
    return kinds - {_UNNAMED} or kinds


def _description(root: Path) -> tuple[str, str]:
    """The data set's name and credit, as far as its description gives them."""
    described = read_json(root / "dataset_description.json")
    authors = described.get("Authors")
    names = (
        [str(name) for name in authors if "Unspecified" not in str(name)] if isinstance(authors, list) else []
    )
    credit = [some(names), *(str(described.get(key) or "") for key in ("DatasetDOI", "License"))]
    return str(described.get("Name") or "").strip() or "BIDS data set", "; ".join(filter(None, credit))
