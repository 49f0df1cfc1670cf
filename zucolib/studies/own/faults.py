"""Find what is not EEG in a recording: flat channels, padding, missing samples and spans marked bad."""

from dataclasses import dataclass, field

import numpy as np

from zucolib._recording.channels import SPOILT_SHARE as SPOILT_SHARE
from zucolib._recording.channels import flat_window, nearly_flat, window_spans
from zucolib.formats.eeg_file import EEGFile
from zucolib.studies.study import TRIAL_SECONDS

FAULTS = ("", "flat channel", "missing samples", "padding", "marked bad")
FLAT, MISSING, PADDING, BAD = range(1, 5)
FLAT_SECONDS = 0.5  # no live channel holds one value for so long; a judgement, as is the next
_EDGE_SAMPLES = 8  # at either end of a file, so many equal samples are padding

_Spans = dict[int, np.ndarray]  # for a fault: its first and its after-last sample, one span to a row


def runs(mask: np.ndarray) -> np.ndarray:
    """The first and the after-last index of each run of True, one run to a row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


@dataclass
class _Scan:
    """What one pass over the channels finds. The masks are of what holds on all live channels at once."""

    unusable: dict[str, str]  # a channel's name, and the reason
    absent: np.ndarray
    zero: np.ndarray
    held: np.ndarray  # a sample equals the next
    spans: dict[str, _Spans] = field(default_factory=dict)  # of each live channel's own faults
    window_spans: dict[str, np.ndarray] = field(default_factory=dict)  # its range in each window, in µV


def find_faults(eeg: EEGFile) -> tuple[np.ndarray, dict[str, str]]:
    """For each sample, its index into `FAULTS`; and for each unusable channel, the reason.

    A channel's fault costs either the trials that it touches or, if those are too many, the channel.
    """
    length = eeg.data.shape[1]
    scan = _scan(eeg)
    if not scan.spans:
        return np.zeros(length, np.uint8), scan.unusable

    fault = _faults_of_all_channels(eeg, scan)
    good = fault == 0
    trial_starts = _trial_starts(eeg)
    most_spoilt_trials = SPOILT_SHARE * _trials_touched(good, trial_starts)
    faint_windows = nearly_flat(np.array(list(scan.window_spans.values())))

    spoilt_channels = {}
    fault_of_spoilt = np.zeros_like(fault)
    for (name, spans), is_faint in zip(scan.spans.items(), faint_windows, strict=True):
        faint_spans = runs(is_faint) * flat_window(length, eeg.sfreq)
        spans[FLAT] = np.vstack([spans[FLAT], faint_spans])
        if not any(map(len, spans.values())):
            continue
        own_fault = _as_samples(spans, length)
        own_fault[~good] = 0
        if _trials_touched(own_fault > 0, trial_starts) > most_spoilt_trials:
            spoilt_channels[name] = _why_spoilt(own_fault, is_faint)
            fault_of_spoilt = np.maximum(fault_of_spoilt, own_fault)
        else:
            fault = np.maximum(fault, own_fault)

    if len(spoilt_channels) == len(scan.spans):  # no channel would be left, so the trials go instead
        return np.maximum(fault, fault_of_spoilt), scan.unusable
    return fault, scan.unusable | spoilt_channels


def _scan(eeg: EEGFile) -> _Scan:
    """Read the channels one at a time, since a long recording is on disk."""
    length = eeg.data.shape[1]
    scan = _Scan(
        unusable=dict.fromkeys(eeg.bad_channels, "is marked bad"),
        absent=np.ones(length, bool),
        zero=np.ones(length, bool),
        held=np.ones(length - 1, bool),
    )
    for index, name in enumerate(eeg.channels):
        if name in scan.unusable:
            continue
        row = eeg.data[index]
        finite = np.isfinite(row)
        if not finite.any():
            scan.unusable[name] = "has no samples"
            continue
        if np.ptp(row if finite.all() else row[finite]) == 0:
            scan.unusable[name] = "is flat"
            continue
        held = row[1:] == row[:-1]
        scan.absent &= ~finite
        scan.zero &= row == 0
        scan.held &= held
        scan.spans[name] = _faults_of_channel(finite, held, round(FLAT_SECONDS * eeg.sfreq))
        scan.window_spans[name] = window_spans(row, eeg.sfreq)
    return scan


def _faults_of_all_channels(eeg: EEGFile, scan: _Scan) -> np.ndarray:
    """For each sample: whether it is missing everywhere, is padding, or is marked bad."""
    length = eeg.data.shape[1]
    fault = np.zeros(length, np.uint8)
    fault[scan.absent] = MISSING
    for start, stop in runs(scan.held) + [0, 1]:
        is_at_edge = start == 0 or stop == length
        shortest = _EDGE_SAMPLES if is_at_edge else round(FLAT_SECONDS * eeg.sfreq)
        if stop - start >= shortest:
            fault[start:stop] = PADDING
    for start, stop in runs(scan.zero):
        is_at_edge = start == 0 or stop == length
        if is_at_edge or stop - start >= _EDGE_SAMPLES:
            fault[start:stop] = PADDING
    for start, stop in eeg.bad_spans:
        fault[start:stop] = BAD
    return fault


def _trial_starts(eeg: EEGFile) -> np.ndarray:
    """Where the epochs start; in a continuous file, where trials of the usual length would."""
    if eeg.events:
        return np.array([start for start, _ in eeg.segments])
    return np.arange(0, eeg.data.shape[1], round(TRIAL_SECONDS * eeg.sfreq))


def _trials_touched(samples: np.ndarray, trial_starts: np.ndarray) -> int:
    """How many trials hold a sample of this mask."""
    return int(np.logical_or.reduceat(samples, trial_starts).sum())


def _as_samples(spans: _Spans, length: int) -> np.ndarray:
    fault = np.zeros(length, np.uint8)
    for code, found in spans.items():
        for start, stop in found:
            fault[start:stop] = code
    return fault


def _why_spoilt(own_fault: np.ndarray, is_faint: np.ndarray) -> str:
    if is_faint.mean() > SPOILT_SHARE:
        return "is nearly flat, as a dead input is"
    if FLAT in own_fault:
        return "is often flat or railed"
    return "is often missing or marked bad"


def _faults_of_channel(finite: np.ndarray, held: np.ndarray, shortest: int) -> _Spans:
    """The spans in which one channel lacks samples, and those in which it holds one value."""
    flat = runs(held) + [0, 1]
    return {MISSING: runs(~finite), FLAT: flat[flat[:, 1] - flat[:, 0] >= shortest]}
