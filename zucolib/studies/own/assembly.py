"""Make one study of a user's files: one rate, one set of channels, and its design."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from zucolib.errors import UserError
from zucolib.files import digest, text_digest
from zucolib.formats import _limits
from zucolib.formats._off_scalp import with_off_scalp
from zucolib.formats.eeg_file import MIN_SFREQ, EEGFile, Row
from zucolib.formats.names import is_bipolar, some
from zucolib.studies.own._caps import recognise_cap
from zucolib.studies.own.channels import live_channels, share_channels, why_keep_reference
from zucolib.studies.own.cutting import LONG_SECONDS, cut, in_seconds
from zucolib.studies.own.events import take_named
from zucolib.studies.own.faults import find_faults
from zucolib.studies.own.headers import File, Header, Reader, keep_channels, read_header, read_safely, sound
from zucolib.studies.own.levels import namesake_notes, pooling_notes, split_rows
from zucolib.studies.study import TRIAL_SECONDS, Recording, Study

# Cached features are found by this. Raise it when the same files give other samples, trials or notes.
READER_VERSION = 3
_ERRORS_SHOWN = 5
_SAME_RATE = 1.0003  # rates nearer than this ratio are not resampled; a judgement

_Readable = list[tuple[File, Header]]


def assemble(
    title: str,
    rows: Sequence[Row],
    reader: Reader,
    notes: Sequence[str] = (),
    credit: str = "",
    *,
    by: str | None = None,
    trial_length: float | None = None,
) -> Study:
    """The study that the rows describe. An unusable file fails only its subject, when that is read.

    Parameters
    ----------
    by, trial_length
        As in `open_study`.
    """
    notes = list(notes)
    conditions = tuple(dict.fromkeys(row.condition for row in rows))
    _check_size(rows, conditions)
    files = take_named([_open(reader, group) for group in _by_file(rows).values()], notes)
    rows = [row for file in files for row in file.rows]
    split: dict[str, tuple[str, str]] = {}
    if by:
        rows, split = split_rows(sorted(rows, key=lambda row: conditions.index(row.condition)), by, notes)
        _limits.check_conditions(
            split, f"--by {by} makes one for each of its values: name a column with few."
        )
        groups = _by_file(rows)
        files = [replace(file, rows=groups[key]) for file in files if (key := _key(file.rows[0])) in groups]
        conditions = tuple(split)
    files, shared = share_channels(_refuse_slow_minority(files))
    readable = sound(files)
    if not readable:
        raise _nothing_readable(files)
    notes += namesake_notes(rows) + pooling_notes(rows) + _time_notes(files, trial_length)

    channels, live = _live(reader, readable, shared, notes)
    reference = _reference(readable, channels, notes)
    if keep_reference := why_keep_reference(channels, live, reference):
        notes.append(f"The channels are kept as recorded, with no average reference, as {keep_reference}.")
    sfreq, resampled_from = _rates(readable, notes)
    listings = Counter((file.path, file.rows[0].variable) for file in files)
    if reused := [path.name for (path, _), count in listings.items() if count > 1]:
        notes.append(f"Listed for more than one subject, so these may not be independent: {some(reused)}.")
    cap = recognise_cap({name: None for _, header in readable for name in header.channels})
    if cap.note:
        notes.append(cap.note)

    by_subject = defaultdict(list)
    for file in files:
        by_subject[file.subject].append(file)
    off_scalp = tuple({name: None for _, header in readable for name in header.off_scalp})
    seconds = float(trial_length or TRIAL_SECONDS)
    source = _Source(reader, dict(by_subject), channels, sfreq, seconds, bool(off_scalp))
    return Study(
        title=title,
        subjects=tuple(by_subject),
        conditions=conditions,
        channels=channels,
        picks=channels,
        sfreq=sfreq,
        resampled_from=resampled_from,
        montage=cap.montage,
        sites={name: site for name, site in cap.sites.items() if name in channels},
        off_scalp=off_scalp,
        reference=reference or Study.reference,
        keep_reference=keep_reference,
        design=_design([row for row in rows if not row.left_out], any(h.epochs for _, h in readable)),
        split=split,
        credit=credit,
        notes=tuple(notes),
        read=source.read,
        fingerprint=source.fingerprint,
    )


def _check_size(rows: Sequence[Row], conditions: Sequence[str]) -> None:
    _limits.check_conditions(
        conditions,
        "In a manifest, put stimuli in a column item and files in a column file, and give the column "
        "condition only what is to be compared.",
    )
    subjects = {row.subject for row in rows}
    _limits.check_count(
        len(subjects), _limits.SUBJECTS, "The study has {} subjects", "Check the column subject."
    )


def _nothing_readable(files: list[File]) -> UserError:
    errors = list(dict.fromkeys(file.error for file in files if file.error))
    lines = errors[:_ERRORS_SHOWN]
    if len(errors) > _ERRORS_SHOWN:
        lines.append(f"... and {len(errors) - _ERRORS_SHOWN} more.")
    return UserError("\n".join(lines))


def _refuse_slow_minority(files: list[File]) -> list[File]:
    """Refuse the slow files where they are not the rule. All others would be resampled to their rate."""
    readable = sound(files)
    slow = {file.subject for file, header in readable if header.sfreq < MIN_SFREQ}
    if 2 * len(slow) > len({file.subject for file, _ in readable}):
        return files
    checked = []
    for file in files:
        if file.header and not file.error and file.header.sfreq < MIN_SFREQ:
            error = (
                f"{file.path.name} is sampled at {file.header.sfreq:g} Hz, which is too slow beside the "
                "other files: all would be resampled to that rate. Give it a manifest of its own."
            )
            file = replace(file, error=error)
        checked.append(file)
    return checked


def _live(
    reader: Reader, readable: _Readable, shared: tuple[str, ...], notes: list[str]
) -> tuple[tuple[str, ...], list[tuple[str, set[str]]]]:
    """Those of the ``shared`` channels that are alive in some file; and `live_channels`."""
    lacking = [name for name in {n: None for _, h in readable for n in h.channels} if name not in shared]
    if lacking:
        fewer = [file.path.name for file, header in readable if not set(lacking) <= set(header.channels)]
        notes.append(
            f"The files differ in their channels, so only the {len(shared)} that all have are used. "
            f"Left out: {some(lacking, 32)}, of which some or all are absent from {some(fewer)}."
        )
    live = live_channels(reader, [file for file, _ in readable], shared)
    dead = [name for name in shared if not any(name in names for _, names in live)]
    if not 0 < len(dead) < len(shared):
        return shared, live
    notes.append(
        f"Flat or nearly so, railed, incomplete or marked bad in every file, and left out: {some(dead, 32)}."
    )
    return tuple(name for name in shared if name not in dead), live


def _reference(readable: _Readable, channels: Sequence[str], notes: list[str]) -> str:
    """The files' reference in words, if they agree on one."""
    references = list(dict.fromkeys(header.reference for _, header in readable))
    if len(stated := list(filter(None, references))) > 1:
        notes.append(f"The files differ in their reference: {some(stated)}.")
    if is_bipolar(channels):
        return "bipolar"
    return references[0] if len(references) == 1 else ""


def _rates(readable: _Readable, notes: list[str]) -> tuple[float, tuple[float, ...]]:
    """The lowest rate in Hz, and the higher ones that are resampled to it."""
    sfreq = round(min(header.sfreq for _, header in readable), 3)
    faster = [
        (file.path.name, header.sfreq) for file, header in readable if header.sfreq > sfreq * _SAME_RATE
    ]
    if faster:
        named = some([f"{name} ({rate:g} Hz)" for name, rate in faster])
        notes.append(f"The files differ in rate. Resampled to the lowest, {sfreq:g} Hz: {named}.")
        slowest = [file.path.name for file, header in readable if header.sfreq <= sfreq * _SAME_RATE]
        next_rate = min(rate for _, rate in faster)
        notes.append(f"That rate is set by {some(slowest)}. Without these, it would be {next_rate:g} Hz.")
    return sfreq, tuple(sorted({rate for _, rate in faster}))


def _key(row: Row) -> tuple[str, Path, str]:
    return row.subject, row.file, row.variable


def _by_file(rows: Sequence[Row]) -> dict[tuple[str, Path, str], list[Row]]:
    """The rows of each subject's each recording."""
    grouped = defaultdict(list)
    for row in rows:
        grouped[_key(row)].append(row)
    return grouped


def _open(reader: Reader, rows: list[Row]) -> File:
    """What is said of a file in one row holds for all its rows."""
    rates = {row.sfreq for row in rows if row.sfreq}
    names = {row.channel_names for row in rows if row.channel_names}
    if len(rates) > 1 or len(names) > 1:
        column = "sfreq" if len(rates) > 1 else "channel_names"
        return File(rows, None, f"The rows of {rows[0].file.name} differ in {column}. Make them agree.")
    asked = tuple(
        sorted({row.event for row in rows if re.search("bad|edge|boundary|discontinuity", row.event, re.I)})
    )
    rows = [
        replace(row, sfreq=max(rates, default=None), channel_names=max(names, default=()), conditions=asked)
        for row in rows
    ]
    try:
        return File(rows, read_header(reader, rows[0]))
    except UserError as error:
        return File(rows, None, str(error))


def _time_notes(files: list[File], trial_length: float | None) -> list[str]:
    """How much of the files with onsets lies in trials, and whether the trial length has any effect."""
    covered = total = 0.0
    applies = False
    for file, header in sound(files):
        applies |= not header.epochs and any(row.onset is None or not row.duration for row in file.rows)
        timed = [row for row in file.rows if not row.left_out]
        if header.epochs or any(row.onset is None for row in timed):
            continue
        reached = inside = 0.0
        for row in sorted(timed, key=lambda row: row.onset or 0):
            stop = (row.onset or 0) + (row.duration or trial_length or TRIAL_SECONDS)
            inside += max(0, stop - max(row.onset or 0, reached))
            reached = max(reached, stop)
        covered, total = covered + min(inside, header.seconds), total + header.seconds
    notes = []
    if total - covered >= 0.5:
        notes.append(
            f"In the files whose trials have onsets, about {in_seconds(total - covered)} of "
            f"{in_seconds(total)} lie in no trial, and are not used."
        )
    if trial_length and not applies:
        notes.append(f"The trial length of {trial_length:g} s is not used: every trial has its own duration.")
    return notes


def _design(rows: Sequence[Row], epochs: bool) -> Literal["items", "recordings", "trials"]:
    conditions, subjects = defaultdict(set), defaultdict(set)
    for row in rows:
        conditions[row.item].add(row.condition)
        subjects[row.item].add(row.subject)
    if "" not in conditions and all(len(names) == 1 for names in conditions.values()):
        shared = Counter(min(conditions[item]) for item, names in subjects.items() if len(names) > 1)
        if shared.total() > len(subjects) / 2 and all(shared[row.condition] > 1 for row in rows):
            return "items"
    if epochs:
        return "trials"
    # Rows in one run of a condition are an unbroken span too, however finely they are cut.
    spans: Counter[tuple[str, str]] = Counter()
    last: dict[tuple[str, Path], str] = {}
    for row in sorted(rows, key=lambda row: row.onset or 0):
        if last.get((row.subject, row.file)) != row.condition:
            spans[row.subject, row.condition] += 1
        last[row.subject, row.file] = row.condition
    long = all(row.onset is None or (row.duration or 0) >= LONG_SECONDS for row in rows)
    return "recordings" if long or max(spans.values()) == 1 else "trials"


@dataclass(frozen=True)
class _Source:
    """All that decides what a subject's files give."""

    reader: Reader
    files: dict[str, list[File]]
    channels: tuple[str, ...]
    sfreq: float
    trial_length: float
    has_off_scalp: bool

    def read(self, subject: str) -> Iterator[Recording]:
        if errors := [file.error for file in self.files[subject] if file.error]:
            raise UserError(" ".join(errors[:3]))
        for file in self.files[subject]:
            eeg = read_safely(self.reader, file.rows[0], True)
            header = file.header
            now = eeg.channels, eeg.sfreq, eeg.marks
            if not header or now != (header.channels, header.sfreq, header.marks):
                raise UserError(f"{file.path.name} has changed since the study was opened. Run again.")
            if not eeg.data.size:
                raise UserError(f"{file.path.name} holds no samples. Check the file.")
            keep_channels(eeg, self.channels, eeg.channels)
            if self.has_off_scalp:
                eeg.data = _with_electrodes(self.reader, file, eeg)
            name = _short_name(file.path, [other.path for other in self.files[subject]])
            if variable := file.rows[0].variable:  # each matrix of a file is a recording of its own
                name += f" ({variable})"
            for recording in cut(eeg, file.rows, self.sfreq, self.trial_length):
                yield replace(recording, file=name)

    def fingerprint(self, subject: str) -> str:
        described: list[object] = []
        for file in self.files[subject]:
            # The labels have done their work: what a study is split by is in the conditions.
            rows = [[v for k, v in vars(row).items() if k not in ("file", "labels")] for row in file.rows]
            paths = [file.path, *map(Path, file.header.parts if file.header else ())]
            described.append(
                (rows, file.error, [(path.name, _digest(path)) for path in paths if not os.path.isdir(path)])
            )
            described.append(_short_name(file.path, [other.path for other in self.files[subject]]))
        reader = self.reader.__module__.rpartition(".")[2]
        return text_digest(READER_VERSION, reader, self.channels, self.sfreq, self.trial_length, described)


def _with_electrodes(reader: Reader, file: File, scalp: EEGFile) -> np.ndarray:
    """A file's samples, able to read its electrodes off the scalp when a reference asks for one."""
    held, length, sfreq = tuple(scalp.off_scalp), scalp.data.shape[1], scalp.sfreq

    @cache
    def usable() -> dict[str, np.ndarray]:
        eeg = read_safely(reader, replace(file.rows[0], off_scalp=held), True)
        if (eeg.sfreq, eeg.data.shape[1]) != (sfreq, length):
            raise UserError(
                f"{file.path.name}: some of {some(held)} are sampled faster than the EEG, so none can be its "
                "reference. Choose another."
            )
        _, unusable = find_faults(eeg)
        return {name: eeg.data[row] for row, name in enumerate(held) if name not in unusable}

    def electrode(name: str) -> np.ndarray:
        return usable()[name] if name in held and name in usable() else np.full(length, np.nan)

    return with_off_scalp(scalp.data, electrode)


def _short_name(path: Path, paths: Sequence[Path]) -> str:
    """A file's name, with as many of its folders as tell it from the other ``paths``."""
    depth = 1
    while any(other != path and other.parts[-depth:] == path.parts[-depth:] for other in paths):
        depth += 1
    return Path(*path.parts[-depth:]).as_posix()


def _digest(path: Path) -> str:
    try:
        return digest(path)
    except OSError:  # absent or locked: reading it names any fault
        return ""
