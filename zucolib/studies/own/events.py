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

# What can become of a row that names an event, and the note that says so.
_NOTES = {
    "taken": "The trials of {names} are the events of these names. The files' events are {events}. To take a "
    "whole file instead, put - in a column event.",
    "absent": "No event is called {names} in {files}, which thus gives no such trial. Events: {events}.",
    "timed": "A row of {names} has an onset, which counts from the start of {files} and not from the events "
    "of that name. To take a trial at each event, leave the onset empty. Events: {events}.",
    "bare": "Unlike other files, {files} has no events, so the whole of it is taken for {names}.",
    "whole": "No event is called {names} in {files}, so the whole file is taken. To take events instead, "
    "name one as the condition: {events}.",
}
_Outcomes = dict[str, list[tuple[str, File]]]  # for a key of _NOTES: each event's name, and its file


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
    occurs_with = _events_beside(files)
    blocks = _files_as_blocks(files, occurs_with)

    outcomes: _Outcomes = defaultdict(list)
    taken, count = [], 0
    for file, header in zip(files, headers, strict=True):
        file = _take(file, blocks.get((file.subject, file.path), ""), occurs_with, outcomes)
        taken.append(replace(file, header=header))
        count += len(file.rows)
        _check_trials(count)
    notes += _notes_on(outcomes)
    return taken


def _events_beside(files: list[File]) -> dict[str, set[str]]:
    """For each event that a row names and finds: all events of the files in which it does."""
    occurs_with: dict[str, set[str]] = defaultdict(set)
    for file in files:
        names = set(file.header.names) if file.header else set()
        for event in {row.event for row in file.rows if row.onset is None}:
            if matching(event, names):
                occurs_with[event] |= names
    return occurs_with


def _files_as_blocks(files: list[File], events: Collection[str]) -> dict[tuple[str, Path], str]:
    """Where a subject's events come from several files, each file is a block."""
    paths_of = defaultdict(list)
    for file in files:
        if file.header and file.header.marks and any(row.event in events for row in file.rows):
            paths_of[file.subject].append(file.path)
    blocks = {}
    for subject, paths in paths_of.items():
        if len(paths) > 1:
            for number, path in enumerate(paths, 1):
                blocks[subject, path] = f"file {number}"
    return blocks


def _notes_on(outcomes: _Outcomes) -> list[str]:
    notes = []
    for outcome, text in _NOTES.items():
        cases = outcomes[outcome]
        if not cases:
            continue
        headers = {file.path: file.header for _, file in cases if file.header}
        names = some([name for name, _ in cases])
        files = some([path.name for path in headers], 4)
        events = counted(name for header in headers.values() for name in header.names)
        notes.append(text.format(names=names, files=files, events=events))
    return notes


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


def _take(file: File, block: str, occurs_with: dict[str, set[str]], outcomes: _Outcomes) -> File:
    """The file with a row for each event that its rows name, or with an error."""
    header = file.header
    if not header:
        return file
    names = set(header.names)
    asked = {row.event for row in file.rows if _asks_for_events(row, header)}
    if not names:
        return _without_events(file, asked, occurs_with, outcomes)
    if not header.epochs:
        outcomes["timed"] += [(event, file) for event in _missed_by_onsets(file.rows, header)]

    offers_a_choice = len(names) > 1 or not header.epochs  # epochs of one kind are simply the whole file
    matches = {event: matching(event, names) for event in asked}
    any_matches = any(matches.values())
    rows = []
    for row in file.rows:
        if not _asks_for_events(row, header):
            rows.append(row)
        elif matches[row.event]:
            row = replace(row, block=row.block or block)
            if header.epochs:
                rows.append(row)
            else:
                rows += trials_at(row, [mark for mark in header.marks if mark.name in matches[row.event]])
                outcomes["taken"].append((row.event, file))
            _check_trials(len(rows))
        elif row.event in occurs_with and (any_matches or occurs_with[row.event] & names):
            # Other files of the same experiment have this event.
            rows.append(replace(row, left_out=NO_EVENT))
            outcomes["absent"].append((row.event, file))
        elif len(asked) > 1 and (any_matches or offers_a_choice):
            # The whole file would serve several conditions.
            return replace(
                file,
                error=f"{file.path.name} has no {'epochs' if header.epochs else 'events'} called "
                f"{row.event}. Its events are {counted(header.names)}: use these as the conditions, give "
                "each row an onset, or save a file for each condition.",
            )
        else:
            rows.append(row)
            if offers_a_choice:
                outcomes["whole"].append((row.event, file))
    return replace(file, rows=rows)


def _asks_for_events(row: Row, header: Header) -> bool:
    """An onset places a trial by itself, unless the file has epochs: there it counts from each event."""
    return bool(row.event and (header.epochs or row.onset is None))


def _without_events(file: File, asked: set[str], elsewhere: Collection[str], outcomes: _Outcomes) -> File:
    """A file that has no events is taken whole, unless that would serve several conditions."""
    expected = sorted(asked.intersection(elsewhere))
    if expected and len(asked) > 1:
        return replace(
            file,
            error=f"{file.path.name} has no events called {some(expected)}, as other files have, nor any "
            "others. Give each of its rows an onset, or export it again with its events.",
        )
    outcomes["bare"] += [(event, file) for event in expected]
    return file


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
