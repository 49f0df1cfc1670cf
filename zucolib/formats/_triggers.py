"""Trigger codes whose bits do not all change in the same sample.

Each bit has its own wire. If the amplifier samples between their changes, code 3 reads as 1 or 2 for a
moment, as it rises or as it falls. That moment is no event.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zucolib.formats.eeg_file import Mark

# Bits settle within the longer of these. Both are judgements: a code that is meant lasts longer.
_SETTLING_SAMPLES = 2
_SETTLING_SECONDS = 0.002
_CODE = re.compile(r"(?P<kind>\D*?)\s*(?P<code>\d{1,9})")  # such as "3" or "Stimulus/S  3"


class Step(NamedTuple):
    """A run of samples in which a trigger channel holds one code."""

    code: int
    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


def settled_steps(codes: np.ndarray, sfreq: float, notes: list[str]) -> list[Step]:
    """The runs of equal codes. One that is only the way from a code to the next is part of the next."""
    starts = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist()]
    stops = [*starts[1:], len(codes)]
    steps = [Step(int(codes[start]), start, stop) for start, stop in zip(starts, stops, strict=True)]
    longest = max(_SETTLING_SAMPLES, round(_SETTLING_SECONDS * sfreq))

    settled = steps[:1]
    for step in steps[1:]:
        start = step.start
        while len(settled) > 1 and step.start - settled[-1].start <= longest:
            if not _is_passing(settled[-2], settled[-1], step):
                break
            start = settled.pop().start
        settled.append(step._replace(start=start))
    _note(len(steps) - len(settled), notes)
    return settled


def _is_passing(before: Step, step: Step, after: Step) -> bool:
    """Whether ``step`` is briefer than a code beside it, and has only some of the changes between them."""
    changing = before.code ^ after.code
    changed = before.code ^ step.code
    if step.code == 0 or changed & ~changing:
        return False
    return any(other.code and other.length > step.length for other in (before, after))


def merge_unsettled(events: list[Mark], sfreq: float, notes: list[str]) -> list[Mark]:
    """The same for events that were made of triggers, in order of time. Only a rise can be told here."""
    longest = max(1.5 / sfreq, _SETTLING_SECONDS)  # one sample, with room for rounded onsets
    merged = events[:1]
    for event in events[1:]:
        earlier = merged[-1]
        if 0.5 / sfreq < event.onset - earlier.onset < longest and _rises_to(earlier, event, longest):
            merged[-1] = replace(event, onset=earlier.onset)
        else:
            merged.append(event)
    _note(len(events) - len(merged), notes)
    return merged


def _rises_to(earlier: Mark, later: Mark, longest: float) -> bool:
    first, second = _CODE.fullmatch(earlier.name), _CODE.fullmatch(later.name)
    if not first or not second or first["kind"] != second["kind"] or earlier.duration > longest:
        return False
    some_bits, all_bits = int(first["code"]), int(second["code"])
    return 0 < some_bits < all_bits and some_bits & all_bits == some_bits


def _note(count: int, notes: list[str]) -> None:
    if count:
        notes.append(
            f"{count} trigger codes lasted only a moment, while the bits of another code were settling. "
            "They are not taken for events."
        )
