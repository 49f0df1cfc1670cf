"""What a recording's marks mean: an event, a bad span or a join. Each format has its own conventions."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zucolib._recording.names import some

# MNE writes its own marks into whatever format it exports, so they hold in all of them.
_ANY_JOIN = r"(comment/)?((bad|edge)[ _]boundary|discontinuity)"
_ANY_BAD = r"(comment/)?(bad([\W\d_].*)?|(?-i:BAD[a-z]|[Bb]ad[A-Z]).*)"
_JOINS = {
    "EEGLAB": r"boundary|-99(\.0)?",
    "BrainVision": r"(new segment|dc correction)(/.*)?|comment/new segment/.*",
    "GDF": r"32766",
    # A FIF file keeps the marks of the one it came from.
    "FIF": r"edge([\W_].*)?|boundary|(comment/)?new segment(/.*)?",
}
_BAD = {"FIF": r"bad.*", "GDF": r"1023"}
_SAME_JOIN = 2  # samples: a table of events may repeat a file's join, rounded
_BIOSEMI_NEW_EPOCH = 16  # the bit of the Status channel that rises when a paused recording goes on


@dataclass(frozen=True)
class Mark:
    """An ``"event"``, a ``"bad"`` span or a ``"join"``. Times are in s from the file's first sample."""

    name: str
    onset: float
    duration: float = 0.0
    kind: str = "event"
    channels: Sequence[str] = ()  # where a bad span concerns only these
    labels: dict[str, str] = field(default_factory=dict)  # further columns of a table of events


def meanings(names: Iterable[str], form: str, conditions: Collection[str] = ()) -> dict[str, str]:
    """``"join"``, ``"bad"`` or ``"event"`` for each name in a file of the format ``form``.

    A name among ``conditions`` is an event. So is ``bad_news`` beside ``good_news``.
    """
    folded = {name: name.strip().casefold() for name in names}
    asked, present = {name.casefold() for name in conditions}, set(folded.values())
    found = {}
    for name, plain in folded.items():
        paired = "bad" in plain and plain.replace("bad", "good", 1) in present
        if paired or {plain, plain.removeprefix("comment/")} & asked:
            found[name] = "event"
        elif re.fullmatch(f"{_ANY_JOIN}|{_JOINS.get(form, _ANY_JOIN)}", plain):
            found[name] = "join"
        else:
            bad = re.fullmatch(f"{_ANY_BAD}|{_BAD.get(form, _ANY_BAD)}", name.strip(), re.I | re.S)
            found[name] = "bad" if bad else "event"
    return found


def plain_name(name: str) -> str:
    """An event's name spelt as in a manifest. A code stored as ``7.0`` is ``7``."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", unicodedata.normalize("NFC", name.replace("\xa0", " ").strip()))


def annotated(raw: Any, form: str, conditions: Collection[str] = ()) -> list[Mark]:
    """The annotations of MNE's Raw."""
    annotations = raw.annotations
    names = [plain_name(str(name)) for name in annotations.description]
    kinds = meanings(names, form, conditions)
    onsets = (annotations.onset - raw.first_time).tolist()
    durations = np.nan_to_num(annotations.duration).tolist()
    return [
        Mark(name, onset, duration, kinds[name], tuple(channels))
        for name, onset, duration, channels in zip(
            names, onsets, durations, annotations.ch_names, strict=True
        )
        if name
    ]


def biosemi_pauses(status: np.ndarray, sfreq: float) -> list[Mark]:
    """A join wherever the whole numbers of BioSemi's Status channel show a pause."""
    resumed = np.flatnonzero(np.diff(status >> _BIOSEMI_NEW_EPOCH & 1) > 0) + 1
    return [Mark("BioSemi pause", start / sfreq, kind="join") for start in resumed.tolist()]


def join_samples(marks: Iterable[Mark], sfreq: float, length: int) -> list[int]:
    """The first sample after each join, in a recording of ``length`` samples."""
    # EEGLAB puts a join halfway between two samples.
    starts = [math.ceil(mark.onset * sfreq - 0.25) for mark in marks if mark.kind == "join"]
    found: set[int] = set()
    for start in starts:
        if 0 < start < length and found.isdisjoint(range(start - _SAME_JOIN, start + _SAME_JOIN + 1)):
            found.add(start)
    return sorted(found)


def bad_samples(mark: Mark, sfreq: float) -> tuple[int, int]:
    """The first and the after-last sample of a bad span. A mark without a duration spoils one sample."""
    start = max(0, round(mark.onset * sfreq))
    return start, max(round((mark.onset + mark.duration) * sfreq), start + 1)


def doubtful_joins(marks: Iterable[Mark]) -> str:
    """A note on the events whose names mark a join in another format; empty if there are none."""
    names = {mark.name for mark in marks if mark.kind == "event"}
    doubts = sorted(name for name in names if re.fullmatch(r"(.*/)?boundary|new segment/?|edge", name, re.I))
    if not doubts:
        return ""
    return (
        f"{some(doubts)} is taken for an event, though in other formats it marks a join. "
        "If the recording was joined there, rename it to EDGE boundary."
    )
