"""A file's events, bad spans and joins, and the codes of its trigger channel."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from zucolib._recording.marks import bad_samples, biosemi_pauses, doubtful_joins, join_samples
from zucolib._recording.marks import meanings as meanings
from zucolib._recording.marks import plain_name as plain_name
from zucolib.formats._triggers import merge_unsettled, settled_steps
from zucolib.formats.eeg_file import EEGFile, Mark
from zucolib.formats.names import some

_MOST_CODES = 1000  # a channel with more holds a signal, and no triggers; a judgement


def take_marks(eeg: EEGFile, marks: Sequence[Mark], picks: Sequence[str], length: int, name: str) -> None:
    """Enter the marks of a continuous file of ``length`` samples, whose channels it calls ``picks``."""
    eeg.segments += [(start, start) for start in join_samples(marks, eeg.sfreq, length)]
    bad = [mark for mark in marks if mark.kind == "bad"]
    for mark in bad:
        start, stop = bad_samples(mark, eeg.sfreq)
        if not mark.channels:
            eeg.bad_spans.append((start, stop))
        elif eeg.data.size:
            eeg.data[[pick in mark.channels for pick in picks], start:stop] = np.nan
    # A marker that lasts one sample has no duration; a trigger is often stored as an annotation too.
    events = (
        mark if mark.duration * eeg.sfreq > 1.5 else replace(mark, duration=0.0)
        for mark in marks
        if mark.kind == "event"
    )
    distinct: dict[tuple[str, int], Mark] = {}
    for mark in events:
        distinct.setdefault((mark.name, round(mark.onset * eeg.sfreq)), mark)
    in_order = sorted(distinct.values(), key=lambda mark: mark.onset)
    eeg.marks = merge_unsettled(in_order, eeg.sfreq, eeg.notes)
    if bad:
        eeg.notes.append(f"These marks are taken for bad spans: {some(sorted(mark.name for mark in bad))}.")
    if doubt := doubtful_joins(eeg.marks):
        eeg.notes.append(f"{name}: {doubt}")


def trigger_marks(
    values: np.ndarray, sfreq: float, biosemi: bool = False, notes: list[str] | None = None
) -> list[Mark]:
    """An event wherever a trigger channel settles on a code other than 0. None if it holds no codes."""
    codes = np.rint(np.nan_to_num(values)).astype(np.int64)
    marks = []
    if biosemi:  # the triggers are the lowest 16 bits
        marks = biosemi_pauses(codes, sfreq)
        codes &= 0xFFFF
        codes &= ~(np.bitwise_and.reduce(codes) & 0xFF00)  # inputs with no cable stay high
    starts = np.flatnonzero(np.diff(codes, prepend=0))
    if np.ptp(codes) == 0 or len(starts) > len(codes) / 4 or len(np.unique(codes[starts])) > _MOST_CODES:
        return marks
    steps = settled_steps(codes, sfreq, [] if notes is None else notes)
    return marks + [Mark(str(step.code), step.start / sfreq) for step in steps if step.code]


def counted(names: Iterable[str], most: int = 20) -> str:
    """Names with their counts, such as ``T1 (7), T2 (8)``."""
    return some([f"{name} ({count})" for name, count in Counter(names).items()], most)
