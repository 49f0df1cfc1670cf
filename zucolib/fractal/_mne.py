"""MNE's objects as labelled arrays. MNE is not imported here: whoever holds one has done that."""

import sys
from typing import Any

import numpy as np
import xarray as xr

from zucolib._recording import epochs, marks
from zucolib._recording.channels import (
    SPOILT_SHARE,
    nearly_flat,
    projected,
    typed_as_eeg,
    window_spans,
)
from zucolib._recording.names import scalp_channels, some
from zucolib._recording.units import Unit, is_likely, microvolt_factors, microvolts, typical_step
from zucolib.errors import UserError
from zucolib.fractal._checks import warn

INTRACRANIAL = ("seeg", "ecog", "dbs")
# The formats that have conventions of their own, by MNE's class. Any other object is judged as the FIF
# file that it would be saved as.
FORMATS = {
    "RawEDF": "EDF", "RawBDF": "BDF", "RawGDF": "GDF", "RawBrainVision": "BrainVision",
    "RawEEGLAB": "EEGLAB", "EpochsEEGLAB": "EEGLAB", "RawCNT": "Neuroscan",
}  # fmt: skip
BLOCK_SECONDS = 5.0  # a channel's bad spans are weighed in blocks as long as the command's trials


def is_mne(x: Any) -> bool:
    return "mne" in sys.modules and any(kind.__module__.startswith("mne.") for kind in type(x).__mro__)


def from_mne(x: Any) -> tuple[xr.DataArray, float]:
    """The data, with their ``seconds`` and, if they have breaks, their ``stretch``; and the rate in Hz."""
    mne = sys.modules["mne"]
    if isinstance(x, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        return _sensors(x), float(f"{x.info['sfreq']:.12g}")
    if hasattr(x, "vertices") and hasattr(x, "tstep"):
        data, rate = _sources(x), 1 / x.tstep
    elif isinstance(x, mne.time_frequency.BaseTFR):
        data, rate = _time_frequency(x), 1 / np.diff(x.times).mean() if x.times.size > 1 else x.sfreq
    else:
        raise UserError(
            f"MNE's {type(x).__name__} has no time axis. Pass a Raw, Epochs, Evoked, time-frequency or "
            "source estimate object."
        )
    data = data.assign_coords(seconds=("time", x.times, {"units": "s"}))
    return data, float(f"{rate:.12g}")


def _format(x: Any) -> str:
    return FORMATS.get(type(x).__name__, "FIF")


def _good_channels(x: Any) -> tuple[list[int], bool]:
    """The channels to use, and whether they are voltages of the brain.

    These are the scalp channels that the command would take, and any intracranial ones. Failing those, the
    user has chosen other channels, and all but the triggers are used.
    """
    names, kinds = x.ch_names, x.get_channel_types()
    is_eeg = typed_as_eeg(x, _format(x))
    scalp, _ = scalp_channels([name if is_eeg[name] else "" for name in names], _format(x) == "FIF")
    wanted = {*scalp.values(), *(i for i, kind in enumerate(kinds) if kind in INTRACRANIAL)}
    wanted = wanted or {i for i, name in enumerate(names) if is_eeg[name]}
    voltages = bool(wanted)
    wanted = wanted or {i for i, kind in enumerate(kinds) if kind != "stim"}
    picks = [i for i in sorted(wanted) if names[i] not in x.info["bads"]]
    if not picks:
        raise UserError("Every channel of the recording is marked bad or is a trigger. Check info['bads'].")

    others = []
    for index in sorted(set(range(len(names))) - set(picks)):
        if index in wanted:
            why = "bad"
        elif is_eeg[names[index]]:
            why = "by its name"
        else:
            why = kinds[index]
        others.append(f"{names[index]} ({why})")
    if others:
        warn(f"Left out {len(others)} channel(s) that are marked bad or are not EEG: {', '.join(others)}.")
    return picks, voltages


def _trials(x: Any) -> dict[str, Any]:
    notes: list[str] = []
    conditions = epochs.conditions_of(x, notes)
    for note in notes:
        warn(note)
    return {"trial": np.array(x.selection), "condition": ("trial", conditions)}


def _sensors(x: Any) -> xr.DataArray:
    mne = sys.modules["mne"]
    picks, voltages = _good_channels(x)
    names = [x.ch_names[i] for i in picks]
    notes: list[str] = []
    x = projected(x, names, notes)
    data = x.get_data(picks)  # this drops the epochs that are to be rejected, so their labels come after it
    if voltages and not (data.size and np.isrealobj(data)):
        data = data * 1e6
    elif voltages:
        data = _in_microvolts(x, data, picks, notes)
        if not isinstance(x, mne.Evoked):
            _blank_dead_channels(data, names, x.info["sfreq"], notes)

    coords: dict[str, Any] = {"channel": names}
    if isinstance(x, mne.BaseEpochs):
        coords |= _trials(x)
        if count := epochs.overlaps_by_events(x) or epochs.overlaps_by_samples(list(data[:, 0])):
            notes.append(f"{count} {epochs.OVERLAP_NOTE}")
    dims = ("trial", "channel", "time")[-data.ndim :]
    result = xr.DataArray(data, coords, dims, attrs={"units": "µV"} if voltages else {})
    result = result.assign_coords(seconds=("time", x.times, {"units": "s"}))
    if isinstance(x, mne.io.BaseRaw):
        result = _unbroken(x, result)
    for note in notes:
        warn(note)
    return result


def _in_microvolts(x: Any, data: np.ndarray, picks: list[int], notes: list[str]) -> np.ndarray:
    """A scaled copy of (channel, time) or (trial, channel, time)."""
    by_channel = np.concatenate(data, axis=1) if data.ndim == 3 else data
    units = [Unit()] * len(picks)
    for row, stated in _unscaled_units(x, picks).items():
        # The user may have put the values right since they were read.
        if is_likely(typical_step(by_channel, [row]) * (microvolts(stated) or np.inf)):
            units[row] = Unit(stated)
    factors = microvolt_factors(by_channel, units, notes)
    del by_channel  # of epochs it is a copy, and the result will be another
    return data * factors[:, None]


def _unscaled_units(x: Any, picks: list[int]) -> dict[int, str]:
    """By row, the file's unit where MNE did not know it, and so took the file's numbers for volts."""
    if _format(x) not in ("EDF", "BDF"):
        return {}
    gains = x._raw_extras[0]["units"]
    places = x._read_picks[0]
    return {
        row: x._orig_units.get(x.ch_names[pick], "")
        for row, pick in enumerate(picks)
        if places[pick] < len(gains) and gains[places[pick]] == 1
    }


def _blank_dead_channels(data: np.ndarray, names: list[str], sfreq: float, notes: list[str]) -> None:
    """Set the nearly flat channels to 0, so that they give NaN as flat ones do."""
    spans = np.array([window_spans(data[..., row, :].ravel(), sfreq) for row in range(len(names))])
    dead = nearly_flat(spans).mean(axis=1) > SPOILT_SHARE
    if dead.any():
        data[..., dead, :] = 0
        notes.append(
            f"Nearly flat beside the others, and so taken for flat: {some(np.array(names)[dead].tolist())}."
        )


def _time_frequency(x: Any) -> xr.DataArray:
    picks, _ = _good_channels(x)
    trials = _trials(x) if isinstance(x, sys.modules["mne"].time_frequency.EpochsTFR) else {}
    dims = ["trial", "channel"] if trials else ["channel"]
    if x.data.ndim > len(dims) + 2:
        dims.append("taper")
    dims += ["frequency", "time"]
    coords = {"channel": x.ch_names, "frequency": ("frequency", x.freqs, {"units": "Hz"}), **trials}
    return xr.DataArray(x.data, coords, dims).isel(channel=picks)


def _sources(x: Any) -> xr.DataArray:
    coords: dict[str, Any] = {"vertex": np.concatenate(x.vertices)}
    if hasattr(x, "lh_vertno") or hasattr(x, "surface"):
        parts = ["lh", "rh", *["volume"] * len(x.vertices)][: len(x.vertices)]
        coords["hemisphere"] = ("vertex", np.repeat(parts, [len(own) for own in x.vertices]))
    if x.data.ndim == 3:
        return xr.DataArray(x.data, coords | {"direction": list("xyz")}, ("vertex", "direction", "time"))
    return xr.DataArray(x.data, coords, ("vertex", "time"))


def _unbroken(raw: Any, data: xr.DataArray) -> xr.DataArray:
    """Cut out the spans annotated as bad, and number the stretches between them and between joined runs."""
    sfreq, length = raw.info["sfreq"], raw.n_times
    found = marks.annotated(raw, _format(raw))
    if _format(raw) == "BDF" and "Status" in raw.ch_names:
        found += marks.biosemi_pauses(np.rint(raw.get_data(["Status"])[0]).astype(np.int64), sfreq)
    if not found:
        return data
    if doubt := marks.doubtful_joins(found):
        warn(doubt)
    kept = ~_bad_samples([mark for mark in found if mark.kind == "bad"], data, sfreq)
    new = np.zeros(length, bool)
    new[marks.join_samples(found, sfreq, length)] = True
    new[1:] |= kept[1:] & ~kept[:-1]
    if not kept.any():
        raise UserError("The whole recording is annotated as bad. Check raw.annotations.")
    _, stretch = np.unique(new.cumsum()[kept], return_inverse=True)
    if kept.all() and not stretch[-1]:
        return data
    cut = "" if kept.all() else f"Cut out {length - kept.sum()} of {length} samples annotated as bad. "
    warn(
        f"{cut}The recording has {stretch[-1] + 1} unbroken stretch(es), and nothing is measured across a "
        "break."
    )
    return (data if kept.all() else data.isel(time=kept)).assign_coords(stretch=("time", stretch))


def _bad_samples(bad: list[marks.Mark], data: xr.DataArray, sfreq: float) -> np.ndarray:
    """Mask the samples to cut out. A channel whose own bad spans would cost too many is made NaN instead."""
    names, length = data.channel.values.tolist(), data.sizes["time"]
    of_all = np.zeros(length, bool)
    of_one: dict[str, np.ndarray] = {}
    for mark in bad:
        span = slice(*marks.bad_samples(mark, sfreq))
        if not mark.channels:
            of_all[span] = True
        for name in set(mark.channels) & set(names):
            of_one.setdefault(name, np.zeros(length, bool))[span] = True

    blocks = np.arange(0, length, max(round(BLOCK_SECONDS * sfreq), 1))
    allowed = SPOILT_SHARE * np.logical_or.reduceat(~of_all, blocks).sum()
    spoilt = [
        name for name, own in of_one.items() if np.logical_or.reduceat(own & ~of_all, blocks).sum() > allowed
    ]
    if len(spoilt) == len(names):
        spoilt = []
    if spoilt:
        data.values[[names.index(name) for name in spoilt]] = np.nan
        warn(f"Often annotated as bad, and so set to NaN: {some(sorted(spoilt))}.")
    return np.logical_or.reduce([of_all, *(own for name, own in of_one.items() if name not in spoilt)])
