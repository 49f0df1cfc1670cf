"""Find what is not EEG in a recording: flat channels, padding, missing samples and spans marked bad."""

import numpy as np

from zucolib.formats.eeg_file import EEGFile
from zucolib.fractal._recording.channels import SPOILT_SHARE as SPOILT_SHARE
from zucolib.fractal._recording.channels import flat_window, nearly_flat, window_spans
from zucolib.studies.study import TRIAL_SECONDS

FAULTS = ("", "flat channel", "missing samples", "padding", "marked bad")
FLAT, MISSING, PADDING, BAD = range(1, 5)
FLAT_SECONDS = 0.5  # no live channel holds one value for so long; a judgement, as is the next
_EDGE_SAMPLES = 8  # at either end of a file, so many equal samples are padding


def runs(mask: np.ndarray) -> np.ndarray:
    """The first and the after-last index of each run of True, one run to a row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def find_faults(eeg: EEGFile) -> tuple[np.ndarray, dict[str, str]]:
    """For each sample, its index into `FAULTS`; and for each unusable channel, the reason."""
    length = eeg.data.shape[1]
    shortest = round(FLAT_SECONDS * eeg.sfreq)
    unusable = dict.fromkeys(eeg.bad_channels, "is marked bad")
    rows = {name: index for index, name in enumerate(eeg.channels) if name not in unusable}
    absent, zero, same = np.ones(length, bool), np.ones(length, bool), np.ones(length - 1, bool)
    channel_faults, spans_of = {}, {}
    for name, index in list(rows.items()):
        row = eeg.data[index]  # one at a time, since a long recording is on disk
        finite = np.isfinite(row)
        if not finite.any() or np.ptp(row if finite.all() else row[finite]) == 0:
            unusable[name] = "is flat" if finite.any() else "has no samples"
            del rows[name]
        else:
            absent &= ~finite
            zero &= row == 0
            held = row[1:] == row[:-1]
            same &= held
            channel_faults[name] = _faults_of_channel(finite, held, shortest)
            spans_of[name] = window_spans(row, eeg.sfreq)

    fault = np.zeros(length, np.uint8)
    if not rows:
        return fault, unusable
    faint = dict(zip(spans_of, nearly_flat(np.array(list(spans_of.values()))), strict=True))
    for name, windows in faint.items():
        faint_spans = runs(windows) * flat_window(length, eeg.sfreq)
        channel_faults[name][FLAT] = np.vstack([channel_faults[name][FLAT], faint_spans])
    fault[absent] = MISSING
    for start, stop in runs(same) + [0, 1]:
        if stop - start >= (_EDGE_SAMPLES if start == 0 or stop == length else shortest):
            fault[start:stop] = PADDING
    for start, stop in runs(zero):
        if start == 0 or stop == length or stop - start >= _EDGE_SAMPLES:
            fault[start:stop] = PADDING
    for start, stop in eeg.bad_spans:
        fault[start:stop] = BAD

    good = fault == 0
    blocks = (
        [start for start, _ in eeg.segments]
        if eeg.events
        else np.arange(0, length, round(TRIAL_SECONDS * eeg.sfreq))
    )
    allowed = SPOILT_SHARE * np.logical_or.reduceat(good, blocks).sum()
    spoilt, of_spoilt = {}, np.zeros_like(fault)
    for name, spans in channel_faults.items():
        if not any(map(len, spans.values())):
            continue
        codes = np.zeros_like(fault)
        for code, found in spans.items():
            for start, stop in found:
                codes[start:stop] = code
        codes[~good] = 0
        if np.logical_or.reduceat(codes > 0, blocks).sum() > allowed:
            if faint[name].mean() > SPOILT_SHARE:
                spoilt[name] = "is nearly flat, as a dead input is"
            elif FLAT in codes:
                spoilt[name] = "is often flat or railed"
            else:
                spoilt[name] = "is often missing or marked bad"
            of_spoilt = np.maximum(of_spoilt, codes)
        else:
            fault = np.maximum(fault, codes)
    if len(spoilt) < len(rows):
        return fault, unusable | spoilt
    return np.maximum(fault, of_spoilt), unusable


def _faults_of_channel(finite: np.ndarray, held: np.ndarray, shortest: int) -> dict[int, np.ndarray]:
    """The spans in which one channel lacks samples, and those in which it holds one value."""
    flat = runs(held) + [0, 1]
    return {MISSING: runs(~finite), FLAT: flat[flat[:, 1] - flat[:, 0] >= shortest]}
