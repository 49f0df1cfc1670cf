"""Recordings and epochs in the formats that MNE reads."""

import errno
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from zucolib._recording.channels import projected, typed_as_eeg
from zucolib._recording.epochs import conditions_of, overlaps_by_events
from zucolib._recording.marks import annotated
from zucolib._recording.names import off_scalp_channels
from zucolib._recording.units import Unit, microvolt_factors, microvolts
from zucolib.errors import UserError
from zucolib.formats import _limits, edf_header, on_disk
from zucolib.formats._epoched import part_epochs
from zucolib.formats._pointers import require_fetched
from zucolib.formats._quiet import mne_warnings
from zucolib.formats.apart import Crashed, call_apart
from zucolib.formats.eeg_file import _UNNAMED, EEGFile, Hints, Mark
from zucolib.formats.marks import plain_name, take_marks, trigger_marks
from zucolib.formats.names import scalp_channels, some
from zucolib.formats.openers import EDF_FAMILY, PACKAGES, check_readable, format_of, main_file, open_source

_BLOCK = 2**21  # samples that are read at once from a long file
_TRIGGER = re.compile(r"(status|trig(ger)?s?|sti(m|mulus)?|markers?|events?)([\W_]*(channel|\d+))?", re.I)
_BRAINVISION_FIELDS = ("name", "reference", "resolution", "unit")  # of a channel's line in the header
_COMPANIONS = {
    ".vhdr": (".vmrk", ".eeg"),
    ".ahdr": (".amrk", ".eeg"),
    ".eeg": (".vhdr", ".vmrk", ".21e", ".log", ".pnt"),
    ".set": (".fdt",),
    ".data": (".head",),
    ".dat": (".dap", ".rs3", ".cef"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".cnt": (".evt", ".seg", ".trg"),
}


def read_mne(
    path: Path, samples: bool, opener: Callable[[Path], Any] | None = None, hints: Hints | None = None
) -> EEGFile:
    """Read a file's header and marks and, if ``samples``, its EEG.

    ``opener`` takes the place of MNE's readers, and its channel types are trusted.
    """
    form, hints = format_of(path), hints or Hints()
    if not opener:
        for part in (path, *_companions(path)):
            require_fetched(part)
        check_readable(path, form)
    # These readers use compiled code, which a damaged file can crash. A .set that passed once is safe.
    if opener or not (form in PACKAGES or (form == "EEGLAB" and not samples)):
        return _read_quietly(path, form, samples, opener, hints)
    try:
        return call_apart(_read_quietly, path.absolute(), form, samples, None, hints)
    except Crashed:
        raise UserError(
            f"{path.name} crashed the reader of the {form} format. The file may be damaged, or too large "
            "for the memory. Export it again, as EDF if you can."
        ) from None


def is_lack_of_room(error: Exception) -> bool:
    """Whether the memory or the disk is full, which is no fault of the file."""
    return isinstance(error, MemoryError) or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)


def _read_quietly(
    path: Path, form: str, samples: bool, opener: Callable[[Path], Any] | None, hints: Hints
) -> EEGFile:
    try:
        with mne_warnings() as warned:
            eeg = _read(path, form, samples, opener, hints)
    except UserError:
        raise
    except Exception as error:  # each of MNE's readers fails in its own way
        if samples and is_lack_of_room(error):
            raise
        needed = re.search(r"pip install ([\w.-]*\w)|No module named '(\w+)", str(error))
        if needed or (form == "EEGLAB" and "v7.3" in str(error)):
            package = (needed[1] or needed[2]) if needed else "pymatreader"
            raise UserError(f"{path.name} needs the package {package}. Run: pip install {package}") from None
        cause = " ".join(str(error).replace(str(path.parent / "_")[:-1], "").split())[:300]
        raise UserError(
            f"{path.name} cannot be read by MNE ({cause or type(error).__name__}). Check that the file is "
            "whole and has its companion files beside it, or export it as EDF or CSV."
        ) from None
    said = " ".join(warned)
    if re.search("does not match the file size|Invalid tag", said):
        eeg.notes.append(f"{path.name} is not as long as its header says, and may be cut short.")
    if omitted := re.search(r"Omitted (\d+) annotation", said):
        eeg.notes.append(f"{path.name}: {omitted[1]} of its marks lie outside it, and are not used.")
    if re.search("Scaling factor will not be defined|Physical range is not defined", said):
        eeg.notes.append(f"{path.name} gives no range for some channels, whose size may thus be wrong.")
    return eeg


def _read(
    path: Path, form: str, samples: bool, opener: Callable[[Path], Any] | None, hints: Hints
) -> EEGFile:
    import mne

    notes: list[str] = []
    source = whole = opener(path) if opener else open_source(path, form, notes)
    if form in ("EDF", "BDF") and (paused := edf_header.paused_seconds(path)):
        raise UserError(
            f"{path.name} has pauses ({paused:g} s in all) between its records, which MNE would close up. "
            "Split this EDF+D file into continuous ones, and list those."
        )
    names = list(source.ch_names)
    places = _scalp(path, form, source, bool(opener), hints, notes)
    off_scalp = off_scalp_channels(names, places.values())
    needed = [names[index] for index in places.values()]
    if others := [name for name in names if name not in needed]:
        notes.append(f"Not taken for scalp EEG, and not used: {some(others)}.")
    if hints.off_scalp:
        places = {name: off_scalp[name] for name in hints.off_scalp}
    picks = [names[index] for index in places.values()]
    is_edf = form in EDF_FAMILY and not opener
    if is_edf:
        source = _without_others(path, form, source, needed + picks)
    source = projected(source, picks, notes)

    eeg = EEGFile(list(places), float(source.info["sfreq"]), parts=_parts(path, whole), notes=notes)
    eeg.off_scalp = list(off_scalp)
    bad = {*source.info["bads"], *hints.bad_channels}
    eeg.bad_channels = [name for name, pick in zip(places, picks, strict=True) if pick in bad]
    rows = [source.ch_names.index(pick) for pick in picks]
    slow = []
    if is_edf:
        counts = source._raw_extras[0]["n_samps"][source._raw_extras[0]["sel"]]
        fastest = max(counts[source.ch_names.index(name)] for name in needed)
        if slow := [pick for pick, count in zip(picks, counts[rows], strict=True) if count < fastest]:
            notes.append(f"{path.name}: sampled more slowly than the other EEG, and resampled: {some(slow)}.")
    if isinstance(source, mne.BaseEpochs):
        _take_epochs(eeg, source, path.name)
        if samples:
            eeg.data = np.concatenate(source.get_data(rows), axis=1)
    else:
        eeg.seconds = source.n_times / eeg.sfreq
        if samples:
            # The readers of these two kinds hold or parse all samples, however few are asked for.
            held = form in PACKAGES or str(source.filenames[0]).lower().endswith(".set")
            eeg.data = source.get_data(rows) if held else _samples(source, picks, slow)
        elif form == "EEGLAB":
            source.get_data(rows, stop=1)  # samples inside the .set are parsed only now
        take_marks(eeg, _marks(path, form, whole, hints, notes), picks, source.n_times, path.name)
        part_epochs(eeg, path, form, int(source.n_times), hints)
    if samples:
        stated = _units(path, form, source)
        units = [stated[pick]._replace(listed=hints.units.get(pick, "")) for pick in picks]
        for row, factor in enumerate(microvolt_factors(eeg.data, units, notes)):
            eeg.data[row] *= factor  # one at a time, since a long recording is on disk
    return eeg


def _without_others(path: Path, form: str, raw: Any, needed: list[str]) -> Any:
    """An EDF file with only these channels. MNE would resample them to the rate of its fastest one."""
    others = [name for name in raw.ch_names if name not in needed]
    if not others:
        return raw
    unique = {} if form == "GDF" else {"exclude_after_unique": True}
    alone = open_source(path, form, [], exclude=others, **unique)
    return alone if set(needed) <= set(alone.ch_names) else raw


def _samples(raw: Any, picks: list[str], slow: list[str]) -> np.ndarray:
    """These channels as MNE scales them. ``slow`` ones are resampled by MNE, and so must be read whole."""
    rows = np.array([raw.ch_names.index(pick) for pick in picks])
    if not on_disk.is_long(len(rows), raw.n_times):
        return raw.get_data(rows)
    data, fast = on_disk.empty(len(rows), raw.n_times), ~np.isin(picks, slow)
    step = max(_BLOCK // len(rows), 1)
    for start in range(0, raw.n_times, step):
        stop = min(start + step, raw.n_times)
        data[fast, start:stop] = raw.get_data(rows[fast], start, stop)
    for place in np.flatnonzero(~fast):
        data[place] = raw.get_data(rows[[place]])[0]
    return data


def _scalp(
    path: Path, form: str, source: Any, trusted: bool, hints: Hints, notes: list[str]
) -> dict[str, int]:
    """The place of each scalp channel. A type that is stated holds; other channels are judged by name."""
    names = source.ch_names
    is_eeg = typed_as_eeg(source, form)
    if form == "BrainVision":  # MNE takes a channel whose unit it does not know for no EEG
        for name, unit in _units(path, form, source).items():
            is_eeg[name] |= unit.applied == 1 and microvolts(unit.stated) not in (None, 1e6)
    by_file = [name if is_eeg[name] else "" for name in names]
    keep_unknown = trusted or form == "FIF"
    if hints.named:  # a manifest that names all the channels which the file calls EEG has the last word
        places, remarks = scalp_channels(by_file, keep_unknown, named=hints.named)
        if len(places) == hints.named:
            notes += remarks
            return places
    if unknown := [name for name in hints.listed if name not in names]:
        unwanted = {*hints.bad_channels, *(name for name, eeg in hints.is_eeg.items() if not eeg)}
        unlisted = [name for name in names if name not in hints.listed and is_eeg[name]]
        if unlisted and set(unknown) & unwanted:
            raise UserError(
                f"{path.name} has the channels {some(unlisted)}, but its channels.tsv has {some(unknown)}, "
                "so it is unclear which to leave out. Make the names agree."
            )
        notes.append(f"{path.name} lacks channels that its channels.tsv lists: {some(unknown)}.")
    is_eeg |= hints.is_eeg
    places, remarks = scalp_channels(
        [name if is_eeg[name] else "" for name in names],
        keep_unknown=keep_unknown,
        declared=[name for name, eeg in hints.is_eeg.items() if eeg],
        named=hints.named,
    )
    if not places:
        raise UserError(f"{path.name} has no scalp EEG channel. It has: {some(names)}. Check the file.")
    notes += remarks
    return places


def _take_epochs(eeg: EEGFile, epochs: Any, name: str) -> None:
    eeg.events = [plain_name(event) for event in conditions_of(epochs, eeg.notes)]
    if not eeg.events:
        raise UserError(f"{name} holds no epochs. Check the file.")
    eeg.overlaps = overlaps_by_events(epochs)
    first = round(epochs.tmin * eeg.sfreq)
    eeg.segments = [(index * len(epochs.times), first) for index in range(len(eeg.events))]
    eeg.seconds = len(eeg.events) * len(epochs.times) / eeg.sfreq
    if dropped := sum(bool(log) and "IGNORED" not in log for log in epochs.drop_log):
        eeg.notes.append(f"{name}: {dropped} of its epochs had been dropped before it was saved.")


def _marks(path: Path, form: str, raw: Any, hints: Hints, notes: list[str]) -> list[Mark]:
    """The annotations and trigger codes. Named events that are listed beside the file replace its own."""
    marks = annotated(raw, form, hints.conditions)
    triggers = [
        name
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        if kind == "stim" or _TRIGGER.fullmatch(name)
    ]
    sums = [name for name in triggers if name in ("STI 014", "STI101")]  # of the other trigger channels
    on_triggers: list[str] = []
    for name in sums or triggers:
        marks += _triggers(path, form, raw, name, on_triggers)
    if any(mark.kind == "event" and mark.name != _UNNAMED for mark in hints.marks):
        marks = [mark for mark in marks if mark.kind != "event"]
    else:
        notes += on_triggers
    marks += hints.marks
    remedy = "Check its trigger channel and its table of events."
    _limits.check_count(len(marks), _limits.EVENTS_IN_A_FILE, f"{path.name} has {{}} events", remedy)
    return marks


def _triggers(path: Path, form: str, raw: Any, name: str, notes: list[str]) -> list[Mark]:
    biosemi = form == "BDF" and name.lower() == "status"
    if form in ("EDF", "BDF"):
        # Alone it keeps its own rate. As a trigger channel, MNE would round a code of 0.9999 down.
        alone = open_source(path, form, [], include=[name], stim_channel=None, exclude_after_unique=True)
        values = alone.get_data()[0] / _units(path, form, alone)[name].applied
        if not biosemi or np.abs(values - np.rint(values)).max() < 0.01:
            return trigger_marks(values, alone.info["sfreq"], biosemi, notes)
    index = raw.ch_names.index(name)
    values = raw.get_data([index])[0]
    if 0 < np.abs(values).max() < 0.1:  # the codes were taken for microvolts
        values *= 1e6
    marks = trigger_marks(values, raw.info["sfreq"], biosemi, notes)
    if form.startswith("EGI") and name != "STI 014":  # EGI gives each event a channel of its name
        return [replace(mark, name=name) for mark in marks]
    return marks


def _units(path: Path, form: str, source: Any) -> dict[str, Unit]:
    """For each channel: the unit that the file states, and the volts that MNE took one of them for."""
    names = source.ch_names
    if form in EDF_FAMILY:
        stated, extras = edf_header._physical_dimensions(path), source._raw_extras[0]
        units = [
            Unit(stated[index], float(gain))
            for index, gain in zip(extras["sel"], extras["units"], strict=False)
        ]
        return dict(zip(names, units, strict=False))
    if form == "BrainVision":
        _, _, rest = main_file(path).read_bytes().decode("latin-1").partition("[Channel Infos]")
        section, _, _ = rest.partition("\n[")
        lines = {int(number): line for number, line in re.findall(r"(?im)^Ch(\d+)=(.*)", section)}
        by_name = {}
        for number, channel in enumerate(source.info["chs"], 1):
            fields = dict(zip(_BRAINVISION_FIELDS, lines.get(number, "").split(","), strict=False))
            by_name[channel["ch_name"]] = Unit(fields.get("unit", "").strip() or "µV", channel["range"])
        return by_name
    return dict.fromkeys(names, Unit("", 1e-6) if form == "EEGLAB" else Unit())


def _companions(path: Path) -> list[Path]:
    """A recording's header, and the files that its format may keep beside that."""
    main = main_file(path)
    return [main, *(main.with_suffix(suffix) for suffix in _COMPANIONS.get(main.suffix.lower(), ()))]


def _parts(path: Path, source: Any) -> list[Path]:
    parts = [*_companions(path), *(Path(name) for name in getattr(source, "filenames", ()) if name)]
    for header in [file for file in parts if file.suffix.lower() == ".vhdr" and file.is_file()]:
        named = re.findall(rb"(?im)^MarkerFile=(.+?)\s*$", header.read_bytes())
        parts += [header.parent / name.decode(errors="replace") for name in named]
    if path.is_dir():
        parts += [file for file in path.rglob("*") if file.is_file()]
    elif ".fif" in path.suffixes and not hasattr(source, "filenames"):  # split epochs
        stem = re.sub(r"(_split-\d+.*|\.fif.*)", "", path.name)
        parts += [
            file for file in path.parent.iterdir() if re.match(re.escape(stem) + r"(-|_split-)\d", file.name)
        ]
    return sorted(set(parts) - {path})
