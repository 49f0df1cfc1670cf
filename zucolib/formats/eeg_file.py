"""One of a user's recordings, whatever its format, and the rows that point into it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from zucolib._recording.marks import Mark as Mark
from zucolib._recording.units import typical_step as typical_step

MIN_SFREQ = 125.0  # Hz: from here on, the default band and scales fit with room to spare
_UNNAMED = "unnamed event"  # of a table that has neither trial_type nor value


@dataclass(frozen=True)
class Row:
    """A row of a manifest. Times are in s from the file's first sample, or from each epoch's event.

    Attributes
    ----------
    event
        The name of the events or epochs that the row takes, if it has any of that name.
    labels
        The session, the group and whatever else a study can be split by.
    conditions
        The names that all rows of this file ask for. A mark of such a name is no bad span and no join.
    left_out
        Why the row gives no trial.
    variable
        Of a file with several matrices, the one that is meant.
    off_scalp
        Read these ears, mastoids or the like, and not the scalp.
    """

    subject: str
    condition: str
    file: Path
    onset: float | None = None
    duration: float | None = None
    item: str = ""
    block: str = ""
    sfreq: float | None = None
    channel_names: tuple[str, ...] = ()
    event: str = ""
    labels: dict[str, str] = field(default_factory=dict, compare=False, repr=False)
    conditions: tuple[str, ...] = ()
    left_out: str = ""
    variable: str = ""
    off_scalp: tuple[str, ...] = ()


@dataclass(frozen=True)
class Hints:
    """What a manifest or the sidecars of BIDS say of a file. Channels go by the file's names for them.

    Attributes
    ----------
    conditions, off_scalp
        As in `Row`.
    named
        The number of channels that the manifest names.
    listed, is_eeg, units, bad_channels
        From ``channels.tsv``: its channels; and the type, the unit and the state of those that have one.
    marks
        From ``events.tsv``.
    recording_type, epoch_length
        From ``eeg.json``; the length is in s, and 0 if it is not stated.
    """

    conditions: Sequence[str] = ()
    named: int = 0
    listed: Sequence[str] = ()
    is_eeg: dict[str, bool] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    bad_channels: Sequence[str] = ()
    marks: Sequence[Mark] = ()
    recording_type: str = ""
    epoch_length: float = 0.0
    off_scalp: Sequence[str] = ()


@dataclass
class EEGFile:
    """The scalp channels of a file.

    Attributes
    ----------
    data
        (channel, time) in µV, NaN where a sample is missing. Empty if only the header was read, and an
        `OnDisk` if the file is long.
    segments
        For each unbroken part: its first column in ``data``, and the time of that column in samples.
    events
        For a file of epochs, the event name of each segment.
    bad_spans
        The first and the after-last column of each span that is marked bad.
    parts
        The other files that the recording is stored in.
    marks
        For a continuous file, its events in order of time.
    seconds
        The length of the EEG, without its gaps.
    reference
        The reference in words, where it is stated.
    off_scalp
        The ears, mastoids and the like that the file also holds.
    overlaps
        How many epochs overlap the one before, where the times of their events show it.
    """

    channels: list[str]
    sfreq: float
    data: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    segments: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)])
    events: list[str] = field(default_factory=list)
    bad_channels: list[str] = field(default_factory=list)
    bad_spans: list[tuple[int, int]] = field(default_factory=list)
    parts: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    seconds: float = 0.0
    reference: str = ""
    off_scalp: list[str] = field(default_factory=list)
    overlaps: int = 0
