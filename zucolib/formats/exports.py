"""Text exports with a column for each channel, as headsets write them.

An export follows no standard, so the thresholds by which its columns are told apart are judgements.
"""

import codecs
import contextlib
import re
from pathlib import Path

import numpy as np
import pandas as pd

from zucolib._recording.names import off_scalp_channels
from zucolib._recording.units import is_likely, microvolts
from zucolib.errors import UserError
from zucolib.formats._triggers import merge_unsettled
from zucolib.formats.clocks import _UNIX_TIME_FROM, MIN_GAP_SECONDS, Clock, read_clock, read_counter
from zucolib.formats.eeg_file import MIN_SFREQ, EEGFile, Hints, Mark, typical_step
from zucolib.formats.export_marks import find_epochs, find_events, find_joins
from zucolib.formats.export_table import read_table, unit_row
from zucolib.formats.marks import meanings
from zucolib.formats.names import is_electrode, scalp_channels, some, unit_of
from zucolib.formats.openers import format_of

_TEXT = (".csv", ".tsv", ".txt", ".tab", ".xlsx")
_MOST_COLUMNS = 500
_MAYBE_TEXT = (".dat", ".asc", ".log", "")
_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|sfreq|srate|fs"
    r"|(?:(?:eeg|data|recording|acquisition)[ _]|(?<![a-z][ _]))rate)"  # but no baud rate or heart rate
    r"(?<!sample)\s*(?:[(\[]hz[)\]])?[\s\"]*[=:,;\s][\s\"]*(?:eeg_)?"
    r"(?P<number>\d+(?:[.,]\d+)?)\s*(?P<kilo>k?)",
    re.I,
)
_OTHER_SENSOR = re.compile(r"(?<![a-z])(acc|gyro|imu|motion|aux|ppg|e[ckm]g)[a-z]*[ _]*\Z", re.I)
_TIME_NAME = re.compile(r"time|stamp|^(t|ts|ms|secs?|seconds|date|zeit|temps|tiempo)(?![a-z\d])", re.I)
_COUNTER_NAME = re.compile(
    r"((eeg|sample|packet|package|frame)[\W_]*)?"
    r"(count(er)?|cnt|index|idx|samples?|packet|package|frame|seq(uence)?|id|num(ber)?|no|nr|n)"
    r"([\W_]*(num(ber)?|no|nr|id))?\W*|unnamed: 0",
    re.I,
)
_STATED_UNIT = re.compile(
    r"(?:(?<![a-z])units?[\s\"]*[=:,;\t]"
    r"|(?:values|data|amplitudes?|eeg)(?: are| is)? in )[\s\"]*([^\s,;\"]+)",
    re.I,
)
# BrainFlow writes no names. The number of its columns tells the board, and so where the EEG is.
_BRAINFLOW = {8: range(1, 5), 15: range(1, 5), 19: range(8), 24: range(1, 9), 32: range(1, 17)}


def is_export(path: Path) -> bool:
    """Whether a file is a table of numbers, and so not one for MNE."""
    if format_of(path):
        return False
    if path.suffix.lower() in _MAYBE_TEXT:
        with contextlib.suppress(OSError), path.open("rb") as file:
            start = file.read(100_000)
            return b"\0" not in start or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return path.suffix.lower() in _TEXT


def read_export(path: Path, sfreq: float | None = None, hints: Hints | None = None) -> EEGFile:
    """Read a text export. ``sfreq`` (Hz) takes the place of the rate in its header or time stamps."""
    preamble, names, table = read_table(path)
    notes, hints = [], hints or Hints()
    if table.shape[1] > max(len(table), _MOST_COLUMNS):
        raise UserError(
            f"{path.name} has {len(table)} rows and {table.shape[1]:,} columns, so it seems to have "
            "a row for each channel. Export it transposed, with a column for each channel."
        )
    if {"channel", "value"} <= {name.casefold() for name in names}:
        raise UserError(f"{path.name} has a row for each value. Export it with a column for each channel.")
    if not names:
        names = _guess_names(preamble, table)
        taken = [str(index + 1) for index, name in enumerate(names) if is_electrode(name)]
        notes.append(f"The export names no columns. These were taken for EEG: {some(taken, 32)}.")
    # A column whose name says nothing has to look like a signal.
    offered = [
        name if _is_numeric(table[index]) and (is_electrode(name) or _is_signal(table[index])) else ""
        for index, name in enumerate(names)
    ]
    places, doubles = scalp_channels(offered, named=hints.named)
    worded = [name for name, kept in zip(names, offered, strict=True) if is_electrode(name) and not kept]
    if worded and not places:
        raise UserError(
            f"{path.name}: the columns {some(worded)} do not hold plain numbers. Export it again."
        )
    if worded:
        notes.append(f"{path.name}: the columns {some(worded)} do not hold plain numbers, and are left out.")
    if not places:
        raise UserError(
            f"{path.name} has no column of raw EEG. It has: {some(names)}. DFA needs the samples "
            "themselves; band powers will not do. Export the raw signal."
        )
    columns = list(places.values())
    if others := [name for index, name in enumerate(names) if name and index not in columns]:
        notes.append(f"Not taken for scalp EEG, and not used: {some(others)}.")
    off_scalp = off_scalp_channels(offered, columns)
    timed = [index for index, name in enumerate(names) if _TIME_NAME.search(name) and index not in columns]

    all_rows, passed = table, _event_rows(table, columns, timed)
    filled = table[columns][-2:].count(axis=1).tolist()
    passed[-1] |= filled[-1] < filled[0]  # the recording was stopped while the last row was being written
    if passed.any():
        notes.append(f"{path.name}: {passed.sum()} of its rows hold no whole sample, and are passed over.")
        table = table[~passed]
    units = unit_row(preamble, len(names))
    in_header = _written_rate(preamble)
    clocks = (
        read_clock(table[index], f"{names[index]} {units[index]}", sfreq or in_header) for index in timed
    )
    clock = next(filter(None, clocks), None)
    eeg = EEGFile(list(places), _rate(path.name, sfreq, in_header, clock, notes), notes=notes + doubles)
    clock = clock if clock and abs(clock.sfreq / eeg.sfreq - 1) < 0.1 else None
    eeg.seconds = len(table) / eeg.sfreq
    if epochs := find_epochs(table, names, timed):
        eeg.events = [event for _, event in epochs]
        eeg.segments = [(row, round(clock.start * eeg.sfreq) if clock else 0) for row, _ in epochs]
        eeg.notes.append(f"{path.name} is read as a table of {len(epochs)} epochs.")
    else:
        _take_gaps(eeg, table, names, clock, path.name)
        _take_events(eeg, all_rows, names, passed, hints)
    eeg.off_scalp = list(off_scalp)
    if hints.off_scalp:
        eeg.channels, columns = list(hints.off_scalp), [off_scalp[name] for name in hints.off_scalp]
    eeg.data = np.array(table[columns].to_numpy(float).T, order="C")
    _to_microvolts(eeg, [unit_of(names[index]) or microvolts(units[index]) for index in columns], preamble)
    return eeg


def _take_gaps(eeg: EEGFile, table: pd.DataFrame, names: list[str], clock: Clock | None, name: str) -> None:
    """Part the rows where the clock, a counter or a column such as ``run`` shows a break."""
    by_clock = dict(clock.gaps) if clock else {}
    gaps = dict(by_clock)  # the seconds lost before a row
    counters = (
        read_counter(table[index].to_numpy(float), eeg.sfreq)
        for index in sorted(range(len(names)), key=lambda index: not names[index])
        if (_COUNTER_NAME.fullmatch(names[index]) or (index == 0 and not names[0]))
        and _is_numeric(table[index])
    )
    skipped = []
    for row, lost in next((jumps for jumps in counters if jumps is not None), []):
        if 0 < lost <= MIN_GAP_SECONDS * eeg.sfreq:
            if row not in by_clock:
                skipped.append(lost)
        else:  # the clock knows better how long a gap is, since a counter may have gone round
            timed = any(abs(row - other) < eeg.sfreq for other in by_clock)
            gaps.setdefault(row, 0.0 if timed else lost / eeg.sfreq)
    for column, rows in find_joins(table, names).items():
        gaps = dict.fromkeys(rows, 0.0) | gaps
        eeg.notes.append(
            f"{name} holds {len(rows) + 1} recordings, by its column {column}. They are pooled: "
            "to keep them apart, save a file for each."
        )
    rows = sorted(gaps)
    lost_before = np.cumsum([gaps[row] for row in rows])
    eeg.segments += [(row, row + round(s * eeg.sfreq)) for row, s in zip(rows, lost_before, strict=True)]
    if skipped:
        eeg.notes.append(
            f"{name}: the counter skips {sum(skipped)} samples in {len(skipped)} places, each too short to "
            "cut at. The rows are joined there."
        )
    elif clock and clock.skips:
        eeg.notes.append(
            f"{name}: the time stamps skip a little in {clock.skips} places, where samples may be "
            "lost. The rows are joined there."
        )


def _take_events(
    eeg: EEGFile, table: pd.DataFrame, names: list[str], passed: np.ndarray, hints: Hints
) -> None:
    """Enter the events of all rows. One in a row that is ``passed`` over belongs to the next sample."""
    events = find_events(table, names, eeg.sfreq, eeg.notes)
    if not events:
        return
    kinds = meanings([name for name, _, _ in events], "text", hints.conditions)
    columns = np.append(0, np.cumsum(~passed))
    starts, times = np.array(eeg.segments).T

    def seconds(column: int) -> float:
        segment = np.searchsorted(starts, column, "right") - 1
        return float(column - starts[segment] + times[segment]) / eeg.sfreq

    for name, first, last in sorted(events, key=_first_row):
        start, stop = int(columns[first]), int(columns[last])
        if kinds[name] == "bad":
            eeg.bad_spans.append((start, max(stop, start + 1)))
        elif kinds[name] == "join" and 0 < start < columns[-1] and start not in starts:
            eeg.segments = sorted([*eeg.segments, (start, round(seconds(start) * eeg.sfreq))])
        elif kinds[name] == "event":
            duration = seconds(stop - 1) + 1 / eeg.sfreq - seconds(start) if stop > start + 1 else 0.0
            eeg.marks.append(Mark(name, seconds(start), round(duration, 9)))
    eeg.marks = merge_unsettled(eeg.marks, eeg.sfreq, eeg.notes)
    if bad := [name for name, kind in kinds.items() if kind == "bad"]:
        eeg.notes.append(f"These marks are taken for bad spans: {some(bad)}.")


def _first_row(event: tuple[str, int, int]) -> int:
    _, first, _ = event
    return first


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _is_signal(column: pd.Series) -> bool:
    """Counters and clocks rise; markers and battery levels seldom change."""
    steps = np.diff(column.dropna().to_numpy(float))
    rises_and_falls = len(steps) > 0 and min(np.mean(steps > 0), np.mean(steps < 0)) > 0.1
    return rises_and_falls and column.nunique() > 8


def _guess_names(preamble: str, table: pd.DataFrame) -> list[str]:
    """Names for an export that has none: by the known layouts of OpenBCI and BrainFlow, else by content."""
    width = table.shape[1]
    names = ["" if _is_numeric(table[index]) else "time of day" for index in table]
    for index in table.select_dtypes("number"):
        values = table[index].dropna().to_numpy(float)
        steps = np.diff(values) if len(values) > 1 else np.zeros(1)
        seldom_falls = np.mean(steps < 0) < 0.1
        counts_by_one = np.mean(steps == 1) > 0.4 and steps.max() < 256
        advances = steps.sum() > max(-20 * steps.min(), 0)  # by far more than its largest step back
        if seldom_falls and counts_by_one and values[0] < _UNIX_TIME_FROM:
            names[index] = "counter"
        elif seldom_falls and advances:
            is_clock = index < 2 or values[0] > _UNIX_TIME_FROM or np.mean(steps > 0) > 0.5
            names[index] = "time stamp" if is_clock else ""

    stated = re.search(r"number of channels\s*=\s*(\d+)", preamble, re.I)
    if re.search("openbci|obci", preamble, re.I):
        count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n <= names.count("")), 0)
        known = range(1, min(count + 1, width))
    else:
        brainflow = (
            width in _BRAINFLOW and names[-2] == "time stamp" and table[width - 2].max() > _UNIX_TIME_FROM
        )
        known = _BRAINFLOW[width] if brainflow else range(0)
    if known:
        for number, index in enumerate(known):
            names[index] = f"EXG Channel {number}"
        return ["counter" if index == 0 and 0 not in known else name for index, name in enumerate(names)]

    free = [index for index, name in enumerate(names) if not name]
    sizes = {
        index: typical_step(table[[index]].to_numpy(float).T) for index in free if _is_signal(table[index])
    }
    for number, index in enumerate(free):
        # An accelerometer, in g, moves far less than EEG in µV.
        if index in sizes and not (table[index].abs().max() < 16 and sizes[index] < max(sizes.values()) / 20):
            names[index] = f"Channel {number + 1}"
    return names


def _event_rows(table: pd.DataFrame, columns: list[int], timed: list[int]) -> np.ndarray:
    """Rows without EEG that stand for no moment of the signal: events, comments and empty rows."""
    empty = table[columns].isna().all(axis=1)
    rest = table.drop(columns=columns + timed).notna()
    rare = rest.loc[:, rest[~empty].mean() < 0.5]
    untimed = table[timed].isna().all(axis=1) if timed else False
    return (empty & (rare.any(axis=1) | untimed)).to_numpy(copy=True)


def _written_rate(preamble: str) -> float | None:
    """The first rate in Hz that the header gives, other than that of another sensor."""
    for found in _RATE.finditer(preamble):
        if not _OTHER_SENSOR.search(preamble[: found.start()]):
            rate = float(found["number"].replace(",", "."))
            has_thousands = re.fullmatch(r"\d,\d{3}", found["number"])
            return rate * 1000 if found["kilo"] or has_thousands else rate
    return None


def _rate(
    name: str, given: float | None, in_header: float | None, clock: Clock | None, notes: list[str]
) -> float:
    stated = given or in_header
    if not stated:
        if not clock:
            raise UserError(
                f"{name}: neither a header nor time stamps of a clear unit give its sampling rate. "
                "Add a column sfreq to the manifest, with the rate in Hz."
            )
        guess = "" if clock.unit_known else ", whose unit is inferred"
        notes.append(f"The sampling rate, {clock.sfreq:g} Hz, comes from the time stamps{guess}.")
        stated = clock.sfreq
    if clock and clock.unit_known and clock.sfreq < min(MIN_SFREQ, stated / 2):
        return clock.sfreq  # the headset may sample faster, but the file holds only this
    if given and in_header and given != in_header:
        notes.append(f"{name}: the manifest's {given:g} Hz is used, not the header's {in_header:g} Hz.")
    if clock and abs(clock.measured / stated - 1) > 0.01:
        notes.append(
            f"{name} is taken at {stated:g} Hz, but its time stamps show {clock.measured:.4g} rows a second. "
            "The rate may be wrong, or samples lost."
        )
    return stated


def _to_microvolts(eeg: EEGFile, units: list[float | None], preamble: str) -> None:
    """Scale by each column's own unit; failing that by the header's, or else by the size of the values."""
    stated = _STATED_UNIT.findall(preamble)
    default = next(filter(None, map(microvolts, stated)), None)
    if default is None and not all(units):
        step = typical_step(eeg.data, [row for row, unit in enumerate(units) if unit is None])
        if step < 1e-3:
            default = 1e6
            eeg.notes.append("The values are far too small for microvolts, so they are taken to be volts.")
        elif not is_likely(step):
            eeg.notes.append("The values are taken to be microvolts, though their size is unlike EEG.")
        else:
            eeg.notes.append("The file states no unit of voltage, so its values are taken to be microvolts.")
        eeg.data *= np.array([unit or default or 1.0 for unit in units])[:, None]
        return
    eeg.data *= np.array([unit or default for unit in units])[:, None]
    if not is_likely(step := typical_step(eeg.data)):
        eeg.notes.append(
            f"The values change by about {step:.2g} µV a sample, which is unlike EEG. Check the file's unit."
        )
