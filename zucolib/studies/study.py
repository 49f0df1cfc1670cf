"""What every source of EEG offers to the analysis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from zucolib.errors import UserError

TRIAL_SECONDS = 5.0  # the length into which a recording without onsets is cut
SIMULATED = "Simulated data"

Subjects = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class Trial:
    """Samples ``start`` up to ``stop`` of a recording, or the reason why a trial is left out."""

    condition: str
    start: int = 0
    stop: int = 0
    item: str = ""  # the stimulus, where subjects share them
    block: str = ""
    left_out: str = ""  # a short reason such as "missing"; equal reasons are counted together
    ratings: dict[str, float] = field(default_factory=dict)
    band_amplitudes: np.ndarray | None = None  # (band, channel) in µV, where the source has its own
    # The length of the text that was read, where the trial's duration is unknown.
    characters: int = field(default=0, repr=False)


@dataclass(frozen=True)
class Recording:
    """An unbroken stretch of EEG, which is filtered whole and then cut into its trials.

    ``data`` is (channel, time) in µV, one row for each of the study's ``channels``. A row of NaN is a
    channel that is unusable here. ``data`` may be empty if no trial has a signal. ``notes`` are
    sentences for the reader about what was dropped or changed; equal notes are counted together.
    A long recording's ``data`` is an `OnDisk`, which reads only the channels and the times that are indexed.
    ``file`` is the name by which warnings of bad signal point to where it came from.
    """

    data: np.ndarray
    trials: Sequence[Trial]
    notes: Sequence[str] = ()
    file: str = ""


@dataclass(frozen=True, kw_only=True)
class Study:
    """A set of subjects whose EEG can be streamed. Get one from `open_study`.

    Attributes
    ----------
    title, credit, notes
        Plain text for the reader, without paths.
    subjects, default_subjects
        Everyone, and those whom the command line takes unless told otherwise (empty: everyone).
    channels, picks
        All scalp channels, which make the average reference, and those analysed by default.
    sites
        The 10-20 name of each channel that goes by another name, such as ``{"E70": "O1"}``.
    montage
        The MNE montage that knows the channels' positions.
    sfreq
        Sampling rate in Hz.
    resampled_from
        The higher rates, in Hz, of any files that were resampled to it.
    reference
        The reference of the files, in words.
    design
        ``"items"``: subjects share items, each of one condition. ``"recordings"``: a condition is a
        whole recording. ``"trials"``: conditions vary from trial to trial, in each subject's own way.
    ratings
        The names of the ratings that each trial carries.
    truth
        For a simulated study, what was planted in it. Empty for real data.
    evidence_for
        The paper that analysed these very data: ``"quach2021"``, ``"avramidis2021"`` or empty.
    approximation
        Where the source has band amplitudes and no time series: the words that every figure must carry.
    split
        Where conditions were split by a session, a group or the like: for each condition, the condition
        that it was split from and its level, such as ``{"rest, patient": ("rest", "patient")}``.
    keep_reference
        Why the channels must not be referenced again, as in a bipolar montage. Empty if they may be.
    off_scalp
        Ears, mastoids and the like, which are not among the ``channels`` but may serve as the reference.
    variables
        What is known of the subjects, such as age or a score: for each column and subject, the distinct
        cells as text, with a point as the decimal mark. Several cells mean that the column varies within
        that subject. A subject without a value is absent. A download brings its own with ``fetch``.
    read, fingerprint
        For one subject: the recordings, and a digest of all that they depend on (empty while the files
        have never been fetched).
    fetch, discard
        Where zucolib manages the files: download what these subjects lack; delete one subject's download.
        Given no subject, ``fetch`` downloads only the tables that all subjects share.
    """

    title: str
    subjects: tuple[str, ...]
    conditions: tuple[str, ...]
    channels: tuple[str, ...]
    picks: tuple[str, ...]
    sfreq: float
    design: Literal["items", "recordings", "trials"]
    read: Callable[[str], Iterator[Recording]] = field(repr=False)
    fingerprint: Callable[[str], str] = field(repr=False)
    default_subjects: tuple[str, ...] = ()
    sites: dict[str, str] = field(default_factory=dict, repr=False)
    montage: str = "spherical_1005"
    reference: str = "not stated"
    ratings: tuple[str, ...] = ()
    truth: str = ""
    evidence_for: str = ""
    credit: str = ""
    notes: tuple[str, ...] = ()
    fetch: Callable[[Sequence[str]], None] | None = field(default=None, repr=False)
    discard: Callable[[str], None] | None = field(default=None, repr=False)
    approximation: str = ""
    split: dict[str, tuple[str, str]] = field(default_factory=dict, repr=False)
    keep_reference: str = field(default="", repr=False)
    resampled_from: tuple[float, ...] = field(default=(), repr=False)
    off_scalp: tuple[str, ...] = field(default=(), repr=False)
    variables: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict, repr=False)

    @property
    def simulated(self) -> bool:
        """Whether the data were made by a program."""
        return bool(self.truth)

    @property
    def stamp(self) -> str:
        """What every figure and table of this study must say; empty for ordinary real data."""
        return SIMULATED if self.simulated else self.approximation

    def select(self, subjects: Subjects = None) -> tuple[str, ...]:
        """Subjects from ``"all"``, a name, ``"A,B"`` or a list of names; the default set from None."""
        if subjects is None:
            return self.default_subjects or self.subjects
        if subjects == "all":
            return self.subjects
        if isinstance(subjects, str) and subjects not in self.subjects:
            subjects = [name.strip() for name in subjects.split(",") if name.strip()]
        names = [subjects] if isinstance(subjects, str | int | float) else list(subjects)
        if not names:
            raise UserError("No subject was chosen. Name at least one, or say 'all'.")
        chosen = {self._subject(name) for name in names}
        return tuple(name for name in self.subjects if name in chosen)

    def _subject(self, name: str | float) -> str:
        if str(name) in self.subjects:
            return str(name)
        # papermill's -p turns 007 into the number 7.
        alike = [
            known
            for known in self.subjects
            if known.casefold() == str(name).casefold()
            or (not isinstance(name, str) and known.isdecimal() and int(known) == name)
        ]
        if len(alike) == 1:
            return alike[0]
        raise UserError(f"{self.title} has no subject {name!r}. Choose from: {', '.join(self.subjects)}.")

    def channel_at(self, site: str) -> str:
        """This study's name for a 10-20 site, such as ``"E70"`` for ``"O1"``."""
        return next((channel for channel, name in self.sites.items() if name == site), site)

    def label(self, channel: str) -> str:
        """A channel's name with its 10-20 site, such as ``"E70 (O1)"``."""
        return f"{channel} ({self.sites[channel]})" if channel in self.sites else str(channel)
