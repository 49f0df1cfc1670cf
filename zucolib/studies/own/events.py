"""Which of a file's events are trials: those that a row names, or those that make up an experiment."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from zucolib.formats import _limits
from zucolib.formats.eeg_file import _UNNAMED, Mark, Row
from zucolib.formats.marks import counted, plain_name
from zucolib.formats.names import some
from zucolib.studies.own.headers import File, Header

SHORTEST_EVENT = 1.0  # s; an event that never lasts so long marks a moment
NO_EVENT = "no such event"
_REMARK = re.compile(
    r"cough|sneez|yawn|swallow|blink|arte?i?fact|nois[ey]|talk|comment|impedance|moved", re.I
)


def matching(wanted: str, names: Collection[str]) -> set[str]:
    """The event names that ``wanted`` stands for.

    ``left`` stands for ``left``, ``Left`` and ``cue/left``. Failing those, ``S1`` and ``1`` stand for
    BrainVision's ``Stimulus/S  1``.
    """
    for spell in (str.casefold, _squeezed, _code):
        tags = set(map(spell, wanted.split("/")))
        if found := {name for name in names if tags <= set(map(spell, name.split("/")))}:
            return found
    return set()


def _squeezed(tag: str) -> str:
    return re.sub(r"[\s_]+|^0+(?=\d)", "", plain_name(tag).casefold())


def _code(tag: str) -> str:
    return re.sub(r"^s(?=\d+$)", "", _squeezed(tag))


def lasting(marks: Sequence[Mark]) -> set[str]:
    """The names of the events that ever last long enough to be a trial."""
    return {mark.name for mark in marks if mark.duration >= SHORTEST_EVENT}


def trials_at(row: Row, marks: Sequence[Mark]) -> list[Row]:
    """A row for each event. The row's own duration goes first; with none, the trial length will be taken."""
    spans = lasting(marks)
    return [
        replace(
            row,
            onset=mark.onset,
            duration=row.duration or (mark.duration if mark.name in spans else None) or None,
            item=row.item or mark.labels.get("stim_file", ""),
            labels=mark.labels | row.labels,
        )
        for mark in marks
    ]


def take_named(files: list[File], notes: list[str]) -> list[File]:
    """Give each row without an onset the events that it names. What names none is said, with the events."""
    headers = [file.header for file in files]
    files = [_with_other_names(file) for file in files]
    occurs_with: dict[str, set[str]] = defaultdict(set)  # for a name: all events of its files
    for file in files:
        names = set(file.header.names) if file.header else set()
        for event in {row.event for row in file.rows if row.onset is None}:
            if matching(event, names):
                occurs_with[event] |= names
    found: dict[str, list[tuple[str, File]]] = defaultdict(list)
    # The events of two files are no one block.
    with_events = defaultdict(list)
    for file in files:
        if file.header and file.header.marks and any(row.event in occurs_with for row in file.rows):
            with_events[file.subject].append(file.path)
    blocks: dict[tuple[str, Path], str] = {}
    for subject, paths in with_events.items():
        if len(paths) > 1:
            blocks |= {(subject, path): f"file {number}" for number, path in enumerate(paths, 1)}
    taken, count = [], 0
    for file, header in zip(files, headers, strict=True):
        file = _take(file, blocks.get((file.subject, file.path), ""), occurs_with, found)
        taken.append(replace(file, header=header))
        count += len(file.rows)
        _check_trials(count)

    def tell(kind: str, text: str) -> None:
        if cases := found[kind]:
            by_path = {file.path: file.header for _, file in cases if file.header}
            events = counted(name for header in by_path.values() for name in header.names)
            names = some([name for name, _ in cases])
            notes.append(text.format(names=names, files=some([p.name for p in by_path], 4), events=events))

    tell(
        "taken",
        "The trials of {names} are the events of these names. The files' events are {events}. To take a "
        "whole file instead, put - in a column event.",
    )
    tell("absent", "No event is called {names} in {files}, which thus gives no such trial. Events: {events}.")
    tell(
        "timed",
        "A row of {names} has an onset, which counts from the start of {files} and not from the events of "
        "that name. To take a trial at each event, leave the onset empty. Events: {events}.",
    )
    tell("bare", "Unlike other files, {files} has no events, so the whole of it is taken for {names}.")
    tell(
        "whole",
        "No event is called {names} in {files}, so the whole file is taken. To take events instead, name "
        "one as the condition: {events}.",
    )
    return taken


def _check_trials(count: int) -> None:
    _limits.check_count(
        count, _limits.TRIALS, "The study has at least {} trials", "Take fewer events or files."
    )


def _with_other_names(file: File) -> File:
    """Let a row name events by another column of their table: a code in ``value``, or the user's own word."""
    header = file.header
    if not header:
        return file
    names = set(header.names)
    asked = {row.event for row in file.rows if row.event and row.onset is None}
    further = []
    for event in sorted(event for event in asked if not matching(event, names)):
        marks = _marks_labelled(event, header.marks)
        further += [replace(mark, name=event) for mark in marks]
    if not further:
        return file
    marks = sorted([*header.marks, *further], key=lambda mark: mark.onset)
    return replace(file, header=replace(header, marks=marks, names=[mark.name for mark in marks]))


def _marks_labelled(wanted: str, marks: Sequence[Mark]) -> list[Mark]:
    """The events that have ``wanted`` in ``value``, or else in the first other column that has it."""
    columns = dict.fromkeys(["value", *(column for mark in marks for column in mark.labels)])
    unnamed = any(mark.name == _UNNAMED for mark in marks)
    for column in columns:
        cells = {mark.labels.get(column, "") for mark in marks}
        # Beside named events, a number or a word that all share is too likely to match by chance.
        if column != "value" and not unnamed and (wanted.isdecimal() or len(cells) == 1):
            continue
        if found := matching(wanted, cells - {""}):
            return [mark for mark in marks if mark.labels.get(column) in found]
    return []


def _take(
    file: File, block: str, occurs_with: dict[str, set[str]], found: dict[str, list[tuple[str, File]]]
) -> File:
    header = file.header
    if not header:
        return file
    names = set(header.names)
    asking = {row.event for row in file.rows if row.event and (header.epochs or row.onset is None)}
    if not names:
        expected = sorted(asking & set(occurs_with))
        if expected and len(asking) > 1:
            return replace(
                file,
                error=f"{file.path.name} has no events called {some(expected)}, as other files have, nor any "
                "others. Give each of its rows an onset, or export it again with its events.",
            )
        found["bare"] += [(event, file) for event in expected]
        return file
    if not header.epochs:
        found["timed"] += [(event, file) for event in _missed_by_onsets(file.rows, header)]
    offers_a_choice = len(names) > 1 or not header.epochs  # epochs of one kind are simply the whole file
    chosen = {event: matching(event, names) for event in asking}
    rows = []
    for row in file.rows:
        if row.event not in asking or not (header.epochs or row.onset is None):
            rows.append(row)
        elif chosen[row.event]:
            marks = [mark for mark in header.marks if mark.name in chosen[row.event]]
            row = replace(row, block=row.block or block)
            rows += [row] if header.epochs else trials_at(row, marks)
            if not header.epochs:
                found["taken"].append((row.event, file))
            _check_trials(len(rows))
        elif row.event in occurs_with and (any(chosen.values()) or occurs_with[row.event] & names):
            rows.append(replace(row, left_out=NO_EVENT))
            found["absent"].append((row.event, file))
        elif len(asking) > 1 and (any(chosen.values()) or offers_a_choice):
            return replace(
                file,
                error=f"{file.path.name} has no {'epochs' if header.epochs else 'events'} called "
                f"{row.event}. Its events are {counted(header.names)}: use these as the conditions, give "
                "each row an onset, or save a file for each condition.",
            )
        else:
            rows.append(row)
            if offers_a_choice:
                found["whole"].append((row.event, file))
    return replace(file, rows=rows)


def _missed_by_onsets(rows: Sequence[Row], header: Header) -> list[str]:
    """The events whose rows seem to count from them: one onset for many events, or all before the first."""
    onsets = defaultdict(list)
    for row in rows:
        if row.event and row.onset is not None:
            onsets[row.event].append(row.onset)
    missed = []
    for event, row_onsets in onsets.items():
        names = matching(event, set(header.names))
        starts = [mark.onset for mark in header.marks if mark.name in names]
        if starts and (max(row_onsets) < min(starts) - SHORTEST_EVENT or len(row_onsets) == 1 < len(starts)):
            missed.append(event)
    return missed


def experiment(headers: Sequence[Header]) -> set[str]:
    """The events that are the trials of these recordings of one task; none if they are mere remarks.

    Lasting events are trials if they fill a third of the time, come four times a recording, or are of two
    kinds that fill a seventh. A cough or a blink must fill a tenth by itself, and counts only for the third.
    These shares are judgements.
    """
    marks = [mark for header in headers for mark in header.marks]
    kinds, total = lasting(marks), sum(header.seconds for header in headers if not header.epochs)
    share: dict[str, float] = dict.fromkeys(kinds, 0.0)
    for mark in marks:
        if mark.name in kinds:
            share[mark.name] += mark.duration / total
    proper = {name for name in kinds if not _REMARK.search(name.rpartition("/")[2])}
    if (
        sum(share.values()) >= 1 / 3
        or sum(mark.name in proper for mark in marks) >= 4 * len(headers)
        or (len(proper) > 1 and sum(share[name] for name in proper) >= 1 / 7)
    ):
        return {name for name in kinds if name in proper or share[name] >= 0.1}
    return set()


def epoch_kinds(header: Header) -> list[str]:
    """The conditions of a file of epochs, if it has several. ``cue`` takes in ``cue/response``."""
    names = list(Counter(header.names)) if header.epochs else []
    kinds = [a for a in names if not any(set(b.split("/")) < set(a.split("/")) for b in names)]
    return kinds if len(kinds) > 1 else []


def own_rows(whole: Row, header: Header, kinds: Collection[str]) -> list[Row]:
    """A row for each event of these ``kinds``, or for each kind of epoch. Their condition is the event."""
    rows = [replace(whole, condition=name, event=name) for name in epoch_kinds(header)]
    by_name = defaultdict(list)
    for mark in header.marks:
        if mark.name in kinds:
            by_name[mark.name].append(mark)
    for name, marks in by_name.items():
        rows += trials_at(whole if name == _UNNAMED else replace(whole, condition=name), marks)
    return sorted(rows, key=lambda row: row.onset or 0)
