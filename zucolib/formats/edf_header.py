"""What the headers of EDF, BDF and GDF files say, and MNE does not pass on."""

import struct
from pathlib import Path

# The header has a fixed part, and as many bytes again for each signal. These are fields of the fixed part.
_PART = 256  # bytes
_GDF_VERSION = slice(4, 8)
_HEADER_BYTES = slice(184, 192)
_SUBTYPE = slice(192, 197)  # such as EDF+C, EDF+D or BDF+D
_RECORDS = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_SIGNALS = slice(252, 256)
# Each field of the signals is listed for all of them in turn. These count the bytes a signal has before it.
_LABEL, _UNIT, _GDF_UNIT_CODE, _SAMPLES_IN_A_RECORD = 0, 96, 102, 216
_LABEL_BYTES = 16

_GDF_VOLT = 4256  # a unit's code is the sum of this and its prefix's
_GDF_PREFIXES = {0: "", 3: "k", 17: "c", 18: "m", 19: "u", 20: "n", 21: "p"}


def is_edf(start: bytes) -> bool:
    """Whether a file's first 256 bytes are a header of EDF or BDF: one that knows its own length."""
    try:
        return int(start[_HEADER_BYTES].rstrip(b"\0")) == _PART * (1 + int(start[_SIGNALS].rstrip(b"\0")))
    except ValueError:
        return False


def _signals(path: Path) -> tuple[bytes, int, bytes]:
    """The fixed part of the header, the number of signals, and the part that describes them."""
    with path.open("rb") as file:
        start = file.read(_PART)
        if start.startswith(b"GDF"):
            (count,) = struct.unpack("<H", start[_SIGNALS][:2])
        else:
            count = int(start[_SIGNALS].rstrip(b"\0"))
        return start, count, file.read(_PART * max(count, 0))


def _stated_seconds(path: Path) -> float:
    """The length of an EDF file, as its header states it."""
    start, _, _ = _signals(path)
    return int(start[_RECORDS]) * float(start[_RECORD_SECONDS])


def _texts(signals: bytes, count: int, place: int, width: int) -> list[str]:
    fields = (signals[place * count + width * index :][:width] for index in range(count))
    return [field.decode("latin-1").strip(" \0") for field in fields]


def labels(path: Path) -> list[str]:
    """The name of each signal."""
    _, count, signals = _signals(path)
    return _texts(signals, count, _LABEL, _LABEL_BYTES)


def _physical_dimensions(path: Path) -> list[str]:
    """The unit of each signal, as it is written in the header's field of this name."""
    start, count, signals = _signals(path)
    if not start.startswith(b"GDF") or float(start[_GDF_VERSION]) < 1.9:
        return _texts(signals, count, _UNIT, width=8)
    codes = struct.unpack_from(f"<{count}H", signals, _GDF_UNIT_CODE * count)
    return [
        f"{_GDF_PREFIXES[code - _GDF_VOLT]}V" if code - _GDF_VOLT in _GDF_PREFIXES else text
        for code, text in zip(codes, _texts(signals, count, _UNIT, width=6), strict=True)
    ]


def paused_seconds(path: Path) -> float:
    """The time that a discontinuous EDF+ or BDF+ file skips. Many that call themselves so skip none."""
    start, count, signals = _signals(path)
    if not start[_SUBTYPE].endswith(b"DF+D"):
        return 0.0
    sample_bytes = 3 if start[_SUBTYPE].startswith(b"B") else 2
    sizes = [sample_bytes * int(text) for text in _texts(signals, count, _SAMPLES_IN_A_RECORD, width=8)]
    header_bytes, record_bytes = _PART * (count + 1), sum(sizes)
    last = (path.stat().st_size - header_bytes) // record_bytes - 1
    # In each record, the first annotation signal begins with the record's time.
    annotations = signals.index(b"DF Annotations") // _LABEL_BYTES
    with path.open("rb") as file:

        def time_of(record: int) -> float:
            file.seek(header_bytes + record * record_bytes + sum(sizes[:annotations]))
            seconds, _, _ = file.read(64).partition(b"\x14")
            return float(seconds)

        return round(time_of(last) - time_of(0) - last * float(start[_RECORD_SECONDS]), 2)
