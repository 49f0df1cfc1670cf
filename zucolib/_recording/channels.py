"""Which of MNE's channels are EEG, which of them are dead, and the projectors that act on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zucolib._recording.names import some
from zucolib._recording.units import microvolts

SPOILT_SHARE = 0.25  # a channel that would cost more of the trials than this is left out instead
# A channel is nearly flat where it spans little both in µV and beside the others. All three are
# judgements: an amplifier's own noise spans 1 to 3 µV, and EEG some tens, even next to the reference.
_FLAT_WINDOW = 2.0  # s
_FLAT_SPAN = 3.0  # µV, peak to peak
_FLAT_SHARE = 0.1  # of the upper quartile of all channels' spans, which holds even if half are dead


def typed_as_eeg(source: Any, form: str) -> dict[str, bool]:
    """Whether each channel of an MNE object is EEG, as far as its type tells."""
    kinds = dict(zip(source.ch_names, source.get_channel_types(), strict=True))
    is_eeg = {name: kind == "eeg" for name, kind in kinds.items()}
    if form != "BrainVision":
        return is_eeg
    # MNE gives the type "misc" to a channel whose unit it does not know, or whose position is 0,0,0.
    placed = {ch["ch_name"] for ch in source.info["chs"] if np.nan_to_num(ch["loc"][:3]).any()}
    has_coordinates = bool(placed) or not any(is_eeg.values())
    for channel in source.info["chs"]:
        name = channel["ch_name"]
        is_scaled = channel["range"] != 1
        if kinds[name] == "misc" and is_scaled and has_coordinates and name not in placed:
            is_eeg[name] = microvolts(source._orig_units.get(name, "µV")) is not None
    return is_eeg


def projected(source: Any, picks: Sequence[str], notes: list[str]) -> Any:
    """An MNE object with its projectors applied, as MNE's Epochs do. ``source`` is left as it is."""
    waiting = [
        projector["desc"]
        for projector in source.info["projs"]
        if not projector["active"] and set(projector["data"]["col_names"]) & set(picks)
    ]
    if not waiting:
        return source
    notes.append(f"These projectors had not been applied, and are now, as in MNE's Epochs: {some(waiting)}.")
    return source.copy().apply_proj(verbose=False)


def flat_window(length: int, sfreq: float) -> int:
    """The samples in each window of `nearly_flat`."""
    return max(min(round(_FLAT_WINDOW * sfreq), length), 1)


def window_spans(row: np.ndarray, sfreq: float) -> np.ndarray:
    """The peak-to-peak span of one channel in each window."""
    window = flat_window(len(row), sfreq)
    with np.errstate(invalid="ignore"):
        return np.ptp(row[: len(row) // window * window].reshape(-1, window), axis=1)


def nearly_flat(spans: np.ndarray) -> np.ndarray:
    """Where a channel moves, but only as a dead input does. ``spans`` is (channel, window) in µV."""
    usual = np.quantile(np.nan_to_num(spans, posinf=0), 0.75, axis=0)
    return (spans > 0) & (spans < _FLAT_SPAN) & (spans < _FLAT_SHARE * usual)
