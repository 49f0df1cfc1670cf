"""Files that look continuous, and are epochs laid end to end."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from zucolib.errors import UserError
from zucolib.formats.eeg_file import EEGFile, Hints, Mark
from zucolib.formats.openers import main_file

_TIME_ZERO = re.compile(r"time 0(/.*)?", re.I)  # BrainVision's marker in each segment
_LEAST_SHARE = 0.5  # of the epochs that must have an event at one time, for that to be their time zero
_LASTING = 1.0  # s; an event that lasts so long is a trial as it stands


def part_epochs(eeg: EEGFile, path: Path, form: str, length: int, hints: Hints) -> None:
    """If a file of ``length`` samples is said to hold epochs, put a break after each, and name them."""
    joins = [start for start, _ in eeg.segments[1:]]
    if hints.recording_type == "discontinuous" and not joins:
        eeg.notes.append(
            f"{path.name} is said to be discontinuous, but no break is marked, so none is known."
        )
    size = _brainvision_segment(path) if form == "BrainVision" else 0
    if not size and hints.recording_type == "epoched":
        size = _stated_size(path.name, hints.epoch_length * eeg.sfreq, joins, length)
    if not 0 < size <= length:
        return

    count, rest = divmod(length, size)
    eeg.segments = [(start, start) for start in range(0, count * size, size)]
    eeg.notes.append(
        f"{path.name} is read as {count} epochs of {size / eeg.sfreq:g} s. No trial crosses two."
    )
    if rest:  # an EDF file is filled up to a whole record
        eeg.notes.append(f"{path.name}: its last {rest} samples fill no epoch, and are left out.")
        if eeg.data.size:
            eeg.data = eeg.data[:, : count * size]
    eeg.seconds = count * size / eeg.sfreq

    events = [mark for mark in eeg.marks if mark.onset < eeg.seconds]
    if any(_LASTING <= mark.duration <= (size + 1) / eeg.sfreq for mark in events):
        return
    eeg.marks = _epoch_marks(eeg, events, size, count)
    if not eeg.marks:
        eeg.events = ["epoch"] * count
        eeg.segments = [(start, 0) for start, _ in eeg.segments]


def _brainvision_segment(path: Path) -> int:
    """The samples in each segment of a BrainVision file; 0 if it is not segmented."""
    header = main_file(path).read_bytes().decode("latin-1")
    points = re.search(r"(?im)^SegmentDataPoints=(\d+)", header)
    return int(points[1]) if points and re.search(r"(?im)^SegmentationType=MARKERBASED", header) else 0


def _stated_size(name: str, samples: float, joins: list[int], length: int) -> int:
    """The samples in an epoch: by the file's own joins if they are evenly spaced, else by ``EpochLength``."""
    spacings = set(np.diff([0, *joins]).tolist())
    if len(spacings) == 1 and length - joins[-1] < 2 * joins[0] and length - joins[-1] >= joins[0]:
        return joins[0]
    size = round(samples)
    if joins and not size:
        return 0  # the joins part epochs of different lengths
    if not 1 < size <= length:
        raise UserError(
            f"The eeg.json of {name} says that it is epoched, but gives no EpochLength that fits it. "
            'Add the length of an epoch in seconds, or change RecordingType to "continuous".'
        )
    # Programs differ on whether the length counts an epoch's last sample.
    return next((own for own in (size, size + 1, size - 1) if length % own == 0), size)


def _epoch_marks(eeg: EEGFile, events: list[Mark], size: int, count: int) -> list[Mark]:
    """For each epoch, its event at time zero, made to span the epoch. None if no such time shows."""
    by_offset: dict[int, dict[int, list[Mark]]] = defaultdict(lambda: defaultdict(list))
    stated_zero = None
    for mark in events:
        epoch, offset = divmod(round(mark.onset * eeg.sfreq), size)
        if _TIME_ZERO.fullmatch(mark.name):
            stated_zero = offset
        else:
            by_offset[offset][epoch].append(mark)

    def around(offset: int) -> dict[int, list[Mark]]:
        """The events within a sample of this time, since onsets are rounded."""
        return by_offset.get(offset - 1, {}) | by_offset.get(offset + 1, {}) | by_offset.get(offset, {})

    def merit(offset: int) -> tuple[int, int, int]:
        """Time zero is where most epochs have an event; then where the events differ most; then first."""
        names = {mark.name for marks in around(offset).values() for mark in marks}
        return len(around(offset)), len(names), -offset

    zero = max(by_offset, key=merit, default=0) if stated_zero is None else stated_zero
    if len(around(zero)) < _LEAST_SHARE * count:
        return []
    eeg.notes.append(f"An epoch's condition is its event {zero / eeg.sfreq:g} s after its start.")
    return [
        replace(mark, onset=epoch * size / eeg.sfreq, duration=size / eeg.sfreq)
        for epoch, marks in sorted(around(zero).items())
        for mark in marks
    ]
