"""Cut a user's file into unbroken stretches and their trials."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from zucolib._recording.epochs import OVERLAP_NOTE, overlaps_by_samples
from zucolib.errors import UserError
from zucolib.formats import on_disk
from zucolib.formats._off_scalp import off_scalp_of, with_off_scalp
from zucolib.formats.eeg_file import EEGFile, Row
from zucolib.formats.names import some
from zucolib.studies.own.events import matching
from zucolib.studies.own.faults import FAULTS, MISSING, PADDING, find_faults, runs
from zucolib.studies.study import TRIAL_SECONDS, Recording, Trial

# The first two are judgements.
LONG_SECONDS = 20.0  # a span this long is a recording of a condition, more than a trial
OVERRUN = 0.1  # the share of a trial that may lie beyond the end of the EEG
_AT_ONCE = 2**21  # samples that are resampled together


def in_seconds(seconds: float) -> str:
    """A time for a note, such as ``7.81 s`` or ``3595 s``."""
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:.0f} s"


def cut(
    eeg: EEGFile, rows: Sequence[Row], sfreq: float, trial_length: float = TRIAL_SECONDS
) -> Iterator[Recording]:
    """The trials that ``rows`` ask of one file, in order of time, and resampled to ``sfreq`` (Hz).

    ``trial_length`` (s) is the length of the trials that have no duration of their own.
    """
    name = rows[0].file.name
    fault, unusable = find_faults(eeg)
    eeg.data[[channel in unusable for channel in eeg.channels]] = np.nan
    notes = _notes_on_file(eeg, name, fault, unusable)

    # A stretch lies between two edges: it is good throughout, and within one segment.
    ends_of_good_runs = runs(fault == 0).ravel().tolist()
    segment_starts = [start for start, _ in eeg.segments]
    edges = sorted({0, len(fault), *ends_of_good_runs, *segment_starts})

    trials = _trials(eeg, rows, fault, edges, trial_length, notes)
    notes = list(dict.fromkeys(notes)) + _coverage(name, trials, fault == 0, eeg.sfreq)
    for stretch, own_trials in _by_stretch(trials, edges):
        yield _recording(eeg, edges[stretch], edges[stretch + 1], own_trials, notes, sfreq)
        notes = []  # the first stretch carries the file's notes


def _notes_on_file(eeg: EEGFile, name: str, fault: np.ndarray, unusable: dict[str, str]) -> list[str]:
    notes = list(eeg.notes)
    for channel, why in unusable.items():
        notes.append(f"{name}: {channel} {why}, and is left out.")
    samples = np.bincount(fault, minlength=len(FAULTS))
    for reason, count in zip(FAULTS, samples, strict=True):
        if reason and count:
            notes.append(f"{name}: {in_seconds(count / eeg.sfreq)} left out ({reason}).")
    if len(eeg.segments) > 1 and not eeg.events:
        notes.append(f"{name} has gaps or joins ({len(eeg.segments) - 1}). No trial crosses one.")
    if overlaps := _overlaps(eeg, unusable):
        notes.append(f"{name}: {overlaps} {OVERLAP_NOTE}")
    return notes


def _trials(
    eeg: EEGFile,
    rows: Sequence[Row],
    fault: np.ndarray,
    edges: list[int],
    trial_length: float,
    notes: list[str],
) -> list[Trial]:
    """Every trial of the rows in order of time, also those that are left out."""
    trials, seen = [], set()
    several_kinds = len({row.event or row.condition for row in rows}) > 1
    for row in rows:
        request = (row.condition, row.event, row.onset, row.duration)
        if row.left_out or request in seen:
            reason = row.left_out or "listed twice"
            trials.append(Trial(row.condition, item=row.item, block=row.block, left_out=reason))
            continue
        seen.add(request)
        if eeg.events:
            spans = _epochs(eeg, row, several_kinds, notes)
        elif row.onset is None:
            spans = _grid(eeg, row, fault, trial_length, notes)
        else:
            spans = _span(eeg, row, fault, edges, trial_length, notes)
        for start, stop, reason in spans:
            reason = reason or _fault_between(start, stop, fault, edges)
            trials.append(Trial(row.condition, start, stop, row.item, row.block, reason))
    return sorted(trials, key=lambda trial: trial.start)


def _fault_between(start: int, stop: int, fault: np.ndarray, edges: list[int]) -> str:
    """Why these samples make no trial; empty if they do."""
    if stop <= start:
        return ""
    if worst := fault[start:stop].max():
        return FAULTS[int(worst)]
    next_edge = edges[bisect_right(edges, start)]
    return "gap in the recording" if next_edge < stop else ""


def _by_stretch(trials: list[Trial], edges: list[int]) -> Iterator[tuple[int, list[Trial]]]:
    """Each stretch's number and its trials. A trial that is left out goes with the one before it."""
    last_stretch = len(edges) - 2
    current = 0
    group: list[Trial] = []
    for trial in trials:
        if not trial.left_out:
            stretch = min(bisect_right(edges, trial.start) - 1, last_stretch)
            if stretch != current and group:
                yield current, group
                group = []
            current = stretch
        group.append(trial)
    yield current, group


def _overlaps(eeg: EEGFile, unusable: Collection[str]) -> int:
    """How many epochs, or parts between joins, share samples with the one before."""
    live = [row for row, channel in enumerate(eeg.channels) if channel not in unusable]
    if eeg.overlaps or len(eeg.segments) < 2 or not live:
        return eeg.overlaps
    channel = eeg.data[live[0]]
    return overlaps_by_samples([channel[start:stop] for start, stop in _bounds(eeg)])


def _coverage(name: str, trials: list[Trial], good: np.ndarray, sfreq: float) -> list[str]:
    """Notes on the good samples that lie in no trial, and on those that lie in two."""
    notes = []
    unused = good.copy()
    for trial in trials:
        unused[trial.start : trial.stop] = False
    if count := np.count_nonzero(unused):
        total = in_seconds(len(good) / sfreq)
        notes.append(f"{name}: {in_seconds(count / sfreq)} left out (in no trial), of {total}.")
    kept = [trial for trial in trials if not trial.left_out]
    pairs = [(a, b) for a, b in zip(kept, kept[1:], strict=False) if b.start < a.stop - 1]
    if mixed := [trial.condition for a, b in pairs if a.condition != b.condition for trial in (a, b)]:
        notes.append(
            f"{name}: trials of {some(sorted(mixed))} overlap, so these conditions share the same EEG. "
            "Give the rows onsets and durations, or choose a shorter --trial-length."
        )
    elif pairs:
        notes.append(f"{name}: some trials overlap, so they are not independent.")
    return notes


_Spans = list[tuple[int, int, str]]  # first column, after-last column, and the reason for leaving it out


def _bounds(eeg: EEGFile) -> list[tuple[int, int]]:
    starts = [start for start, _ in eeg.segments]
    return list(zip(starts, [*starts[1:], eeg.data.shape[1]], strict=True))


def _unpadded(fault: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    real = (fault[start:stop] != PADDING) & (fault[start:stop] != MISSING)
    return (start + int(real.argmax()), stop - int(real[::-1].argmax())) if real.any() else (start, start)


def _column(eeg: EEGFile, time: int) -> int:
    """The column of a time in samples. A time in a gap gives the column after the gap."""
    following = max(bisect_right(eeg.segments, time, key=_time_of_segment), 1)
    start, start_time = eeg.segments[following - 1]
    stop = eeg.data.shape[1]
    if following < len(eeg.segments):
        stop, _ = eeg.segments[following]
    return min(max(start + time - start_time, 0), stop)


def _time_of_segment(segment: tuple[int, int]) -> int:
    _, time = segment
    return time


def _grid(eeg: EEGFile, row: Row, fault: np.ndarray, seconds: float, notes: list[str]) -> _Spans:
    """Trials of equal length, from the first real sample of each segment."""
    length = round(seconds * eeg.sfreq)
    end = len(fault)
    if row.duration is not None:
        end = _column(eeg, round(row.duration * eeg.sfreq))
        notes.append(f"A row with a duration and no onset takes the first {row.duration:g} s of its file.")
    parts = [_unpadded(fault, start, min(stop, end)) for start, stop in _bounds(eeg)]
    spans = [
        (first, first + length, "")
        for start, stop in parts
        for first in range(start, stop - length + 1, length)
    ]
    if not spans:
        notes.append(f"{row.file.name} has no {seconds:g} s of unbroken EEG, so shorter trials are taken.")
        return [(start, stop, "") for start, stop in parts if stop > start] or [(0, 0, "no signal")]
    return spans


def _span(
    eeg: EEGFile, row: Row, fault: np.ndarray, edges: list[int], trial_length: float, notes: list[str]
) -> _Spans:
    """The one trial of a row that has an onset; of a long row that is interrupted, the good parts."""
    if row.duration is None:
        notes.append(f"An event or a row with no duration is taken to last {trial_length:g} s.")
    seconds = trial_length if row.duration is None else row.duration
    time, length = round((row.onset or 0) * eeg.sfreq), round(seconds * eeg.sfreq)
    start, stop = _column(eeg, time), _column(eeg, time + length)
    last_start, last_time = eeg.segments[-1]
    end = last_time + len(fault) - last_start
    beyond = max(-time, 0) + max(time + length - end, 0)
    if beyond > OVERRUN * length:
        notes.append(
            f"{row.file.name} lasts {end / eeg.sfreq:g} s, and a row lies outside it. Times are in seconds."
        )
        return [(start, stop, "outside the recording")]
    inner = edges[bisect_right(edges, start) : bisect_right(edges, stop - 1)]
    if (row.duration or 0) >= LONG_SECONDS and inner:
        parts = zip([start, *inner], [*inner, stop], strict=True)
        if spans := [(a, b, "") for a, b in parts if not fault[a] and b - a >= TRIAL_SECONDS * eeg.sfreq]:
            notes.append(
                f"{row.file.name}: the span at {row.onset:g} s is interrupted. Each good part of "
                f"{TRIAL_SECONDS:g} s or more is a trial."
            )
            return spans
    if stop - start < length - beyond:
        return [(start, stop, "gap in the recording")]
    first, last = _unpadded(fault, start, stop)
    if (1 - OVERRUN) * length <= last - first < length:
        notes.append(f"{row.file.name}: a trial reaches just beyond the EEG, and is shortened to fit.")
        start, stop = first, last
    return [(start, stop, "")]


def _epochs(eeg: EEGFile, row: Row, several_kinds: bool, notes: list[str]) -> _Spans:
    """The epochs whose event is the row's condition; if there is no such event, all of them."""
    wanted = matching(row.event, set(eeg.events)) if row.event else set()
    wanted = wanted or matching(row.condition, set(eeg.events))
    chosen = [event in wanted for event in eeg.events]
    if not any(chosen):
        if several_kinds and len(set(eeg.events)) > 1:
            raise UserError(
                f"{row.file.name} has no epochs called {row.condition}. Its events are {some(eeg.events)}: "
                "use these as the conditions, or save a file for each condition."
            )
        chosen = [True] * len(chosen)
    elif not all(chosen):
        notes.append(f"{row.file.name}: {sum(chosen)} of its {len(chosen)} epochs belong to {row.condition}.")
    offset = 0 if row.onset is None else round(row.onset * eeg.sfreq) - _time_of_segment(eeg.segments[0])
    spans = []
    for (start, end), take in zip(_bounds(eeg), chosen, strict=True):
        stop = end if row.duration is None else start + offset + round(row.duration * eeg.sfreq)
        if take:
            inside = start <= start + offset < end and stop <= end
            spans.append((start + offset, stop, "") if inside else (start, end, "outside the epoch"))
    return spans


def _recording(
    eeg: EEGFile, start: int, stop: int, trials: list[Trial], notes: list[str], sfreq: float
) -> Recording:
    data = eeg.data[:, start:stop]
    ratio = Fraction(sfreq / eeg.sfreq).limit_denominator(2000)
    if ratio != 1 and any(not trial.left_out and trial.stop - trial.start > 1 for trial in trials):
        electrode = off_scalp_of(data)
        data = _resampled(data, ratio)
        if electrode:
            data = with_off_scalp(data, lambda name: _resampled(electrode(name)[None], ratio)[0])
    moved = []
    for trial in trials:
        first, length = round((trial.start - start) * ratio), round((trial.stop - trial.start) * ratio)
        first = 0 if trial.left_out else max(0, min(first, data.shape[1] - length))
        moved.append(replace(trial, start=first, stop=first + length))
    return Recording(data, moved, notes)


def _resampled(data: np.ndarray, ratio: Fraction) -> np.ndarray:
    from scipy import signal

    found = on_disk.empty(len(data), math.ceil(data.shape[1] * ratio))
    step = max(_AT_ONCE // data.shape[1], 1)
    for first in range(0, len(data), step):
        rows = np.asarray(data[first : first + step])
        offset = rows.mean(axis=1, keepdims=True)  # a large offset would leave a ripple
        rows = signal.resample_poly(rows - offset, ratio.numerator, ratio.denominator, axis=1, padtype="line")
        found[first : first + step] = rows + offset
    return found
