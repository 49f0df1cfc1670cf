"""Make one study of a user's files: one rate, one set of channels, and its design."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from zucolib.errors import UserError
from zucolib.files import digest, text_digest
from zucolib.formats.eeg_file import Row
from zucolib.formats.names import is_bipolar, some
from zucolib.studies.own.channels import live_channels, share_channels, why_keep_reference
from zucolib.studies.own.cutting import LONG_SECONDS, cut, in_seconds
from zucolib.studies.own.events import take_named
from zucolib.studies.own.headers import File, Reader, keep_channels, read_header, read_safely, sound
from zucolib.studies.own.levels import namesake_notes, pooling_notes, split_rows
from zucolib.studies.study import TRIAL_SECONDS, Recording, Study

# Cached features are found by this. Raise it when the same files give other samples, trials or notes.
READER_VERSION = 2
_BIOSEMI = {"D": "biosemi128", "E": "biosemi160", "H": "biosemi256"}  # by the letter of the last bank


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
    files = take_named([_open(reader, group) for group in _by_file(rows)], notes)
    conditions = tuple(dict.fromkeys(row.condition for row in rows))
    rows = [row for file in files for row in file.rows]
    split: dict[str, tuple[str, str]] = {}
    if by:
        rows, split = split_rows(sorted(rows, key=lambda row: conditions.index(row.condition)), by, notes)
        groups = {(group[0].subject, group[0].file): group for group in _by_file(rows)}
        files = [replace(f, rows=groups[f.subject, f.path]) for f in files if (f.subject, f.path) in groups]
        conditions = tuple(split)
    files, channels = share_channels(files)
    readable = sound(files)
    if not readable:
        errors = list(dict.fromkeys(file.error for file in files if file.error))
        raise UserError("\n".join(errors[:5] + [f"... and {len(errors) - 5} more."] * (len(errors) > 5)))
    notes += namesake_notes(rows) + pooling_notes(rows) + _time_notes(files, trial_length)

    lacking = {name: None for _, header in readable for name in header.channels if name not in channels}
    if lacking:
        fewer = [file.path.name for file, header in readable if not set(lacking) <= set(header.channels)]
        notes.append(
            f"The files differ in their channels, so only the {len(channels)} that all have are used. "
            f"Left out: {some(list(lacking), 32)}, of which some or all are absent from {some(fewer)}."
        )
    live = live_channels(reader, [file for file, _ in readable], channels)
    dead = [name for name in channels if not any(name in names for _, names in live)]
    if 0 < len(dead) < len(channels):
        notes.append(f"Flat, railed, incomplete or marked bad in every file, and left out: {some(dead, 32)}.")
        channels = tuple(name for name in channels if name not in dead)
    references = list(dict.fromkeys(header.reference for _, header in readable))
    if len(stated := list(filter(None, references))) > 1:
        notes.append(f"The files differ in their reference: {some(stated)}.")
    reference = "bipolar" if is_bipolar(channels) else references[0] if len(references) == 1 else ""
    if keep_reference := why_keep_reference(channels, live, reference):
        notes.append(f"The channels are kept as recorded, with no average reference, as {keep_reference}.")
    sfreq = round(min(header.sfreq for _, header in readable), 3)
    if faster := [(file.path.name, h.sfreq) for file, h in readable if h.sfreq > sfreq * 1.0003]:
        named = some([f"{name} ({rate:g} Hz)" for name, rate in faster])
        notes.append(f"The files differ in rate. Resampled to the lowest, {sfreq:g} Hz: {named}.")
    listings = Counter(file.path for file in files)
    if reused := [path.name for path, count in listings.items() if count > 1]:
        notes.append(f"Listed for more than one subject, so these may not be independent: {some(reused)}.")
    montage = Study.montage
    if "B1" in channels and all(re.fullmatch(r"[A-H]\d+", name) for name in channels):
        montage = _BIOSEMI.get(max(channels)[0], montage)
        notes.append("The channels are taken for BioSemi's banks, where a name such as C3 is no 10-20 site.")

    by_subject = defaultdict(list)
    for file in files:
        by_subject[file.subject].append(file)
    source = _Source(reader, dict(by_subject), channels, sfreq, float(trial_length or TRIAL_SECONDS))
    return Study(
        title=title,
        subjects=tuple(by_subject),
        conditions=conditions,
        channels=channels,
        picks=channels,
        sfreq=sfreq,
        resampled_from=tuple(sorted({rate for _, rate in faster})),
        montage=montage,
        reference=reference or Study.reference,
        keep_reference=keep_reference,
        design=_design([row for row in rows if not row.left_out], any(h.epochs for _, h in readable)),
        split=split,
        credit=credit,
        notes=tuple(notes),
        read=source.read,
        fingerprint=source.fingerprint,
    )


def _by_file(rows: Sequence[Row]) -> list[list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.subject, row.file].append(row)
    return list(grouped.values())


def _open(reader: Reader, rows: list[Row]) -> File:
    """What is said of a file in one row holds for all its rows."""
    rates = {row.sfreq for row in rows if row.sfreq}
    names = {row.channel_names for row in rows if row.channel_names}
    if len(rates) > 1 or len(names) > 1:
        column = "sfreq" if len(rates) > 1 else "channel_names"
        return File(rows, None, f"The rows of {rows[0].file.name} differ in {column}. Make them agree.")
    asked = tuple(sorted({row.event for row in rows if re.search("bad|edge|boundary", row.event, re.I)}))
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

    def read(self, subject: str) -> Iterator[Recording]:
        if errors := [file.error for file in self.files[subject] if file.error]:
            raise UserError(" ".join(errors[:3]))
        for file in self.files[subject]:
            eeg = read_safely(self.reader, file.rows[0], True)
            header = file.header
            if not header or (eeg.channels, eeg.sfreq, eeg.marks) != (
                header.channels,
                header.sfreq,
                header.marks,
            ):
                raise UserError(f"{file.path.name} has changed since the study was opened. Run again.")
            if not eeg.data.size:
                raise UserError(f"{file.path.name} holds no samples. Check the file.")
            keep_channels(eeg, self.channels, eeg.channels)
            name = _short_name(file.path, [other.path for other in self.files[subject]])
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
