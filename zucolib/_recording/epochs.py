"""The condition of each of MNE's epochs, and whether epochs share samples."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from zucolib._recording.marks import plain_name

OVERLAP_NOTE = "epochs overlap the one before, so they are not independent, and tests over them are too sure."
# Two epochs share samples if their steps from sample to sample agree, which a baseline does not change.
_LEAST_SHARED = 16  # steps, or a twentieth of an epoch if that is more: fewer can agree by chance
_AGREEMENT = 0.02  # of the mean step, a judgement that allows for the rounding of stored samples


def conditions_of(epochs: Any, notes: list[str]) -> list[str]:
    """The name of each epoch's event at time zero."""
    by_code = {code: name for name, code in epochs.event_id.items()}
    names = [by_code.get(code, str(code)) for code in epochs.events[:, 2]]
    # MNE names an epoch of EEGLAB after all the events in it, as in "left/response".
    joined = type(epochs).__name__ == "EpochsEEGLAB" and any("/" in name for name in names)
    if not joined or not os.path.isfile(epochs.filename or ""):
        return names
    at_zero = _eeglab_events_at_zero(epochs.filename)
    chosen = [at_zero.get(number, name) for number, name in zip(epochs.selection, names, strict=True)]
    if several := sum(new.count("/") < old.count("/") for new, old in zip(chosen, names, strict=True)):
        notes.append(f"{several} epochs hold several events. Each takes its condition from the one at 0 s.")
    return chosen


def _eeglab_events_at_zero(path: os.PathLike[str]) -> dict[int, str]:
    """For each epoch, counted from 0, the event that is nearest to time zero. Simultaneous ones are tags."""
    from mne.io.eeglab.eeglab import _bunchify, _check_load_mat

    eeg = _check_load_mat(str(path), None, preload=True)
    zero = -eeg.xmin * eeg.srate
    events = defaultdict(list)
    for event in _bunchify(eeg.event):
        # A latency counts samples from 1, through all epochs laid end to end.
        epoch = int(event.get("epoch", (event.latency - 1) // eeg.pnts + 1)) - 1
        distance = round(abs(event.latency - 1 - epoch * eeg.pnts - zero))
        events[epoch].append((distance, plain_name(str(event.type))))
    found = {}
    for epoch, own in events.items():
        nearest = min(distance for distance, _ in own)
        found[epoch] = "/".join(dict.fromkeys(name for distance, name in own if distance == nearest))
    return found


def overlaps_by_events(epochs: Any) -> int:
    """How many epochs begin before the one before them has ended, going by the times of their events."""
    gaps = np.diff(np.sort(epochs.events[:, 0]))
    # EEGLAB's latencies, and the mere numbers that MNE gives epochs without events, are no true times.
    if type(epochs).__name__ == "EpochsEEGLAB" or not gaps.size or np.median(gaps) <= 1:
        return 0
    seconds = gaps / float(np.squeeze(epochs._raw_sfreq))
    # Epochs that abut often share their end point.
    return int(np.sum(seconds < epochs.tmax - epochs.tmin - 0.5 / epochs.info["sfreq"]))


def overlaps_by_samples(epochs: Sequence[np.ndarray]) -> int:
    """How many of one channel's epochs begin with the samples that end the one before them."""
    steps = [np.diff(epoch) for epoch in epochs]
    return sum(_continues(earlier, later) for earlier, later in zip(steps, steps[1:], strict=False))


def _continues(earlier: np.ndarray, later: np.ndarray) -> bool:
    least = max(_LEAST_SHARED, len(later) // 20)
    if min(len(earlier), len(later)) < least or not np.any(later[:least]):
        return False
    tolerance = _AGREEMENT * np.abs(later).mean()
    starts = np.arange(len(earlier) - least + 1)
    for offset in range(_LEAST_SHARED):
        starts = starts[np.abs(earlier[starts + offset] - later[offset]) <= tolerance]
    for start in starts[:_LEAST_SHARED]:  # only a signal that repeats itself leaves more
        shared = min(len(earlier) - start, len(later))
        if np.abs(earlier[start : start + shared] - later[:shared]).max() <= tolerance:
            return True
    return False
