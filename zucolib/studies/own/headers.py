"""Read a user's file in any format, and remember its header so that a study opens quickly."""

import contextlib
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

from zucolib.errors import UserError
from zucolib.files import atomic, cache_dir, digest, text_digest
from zucolib.formats import _limits
from zucolib.formats._matrix import is_matrix, read_matrix
from zucolib.formats._pointers import require_fetched
from zucolib.formats.eeg_file import EEGFile, Hints, Mark, Row
from zucolib.formats.exports import is_export, read_export
from zucolib.formats.mne_files import is_lack_of_room, read_mne
from zucolib.formats.names import normalise, some
from zucolib.studies.own.faults import find_faults
from zucolib.studies.own.sidecars import _hints_without_events, read_marks, sidecar_parts, stated_reference

Reader = Callable[[Row, bool], EEGFile]  # reads a row's file; with its samples, if told so


@dataclass(frozen=True)
class Header:
    """What a study has to know of a file. ``unusable`` channels are known once it is ``checked``.

    ``names`` has the name of each event or epoch. For the rest, see `EEGFile`.
    """

    channels: list[str]
    sfreq: float
    epochs: bool
    parts: list[str]
    unusable: list[str] = field(default_factory=list)
    checked: bool = False
    names: list[str] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    seconds: float = 0.0
    reference: str = ""
    off_scalp: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class File:
    """One subject's rows for one file, and the file's header or the reason why it is refused."""

    rows: list[Row]
    header: Header | None
    error: str = ""

    @property
    def path(self) -> Path:
        """Where the file is."""
        return self.rows[0].file

    @property
    def subject(self) -> str:
        """Whose file it is."""
        return self.rows[0].subject


def sound(files: Sequence[File]) -> list[tuple[File, Header]]:
    """The files of the subjects who can be read. The others have no say in the study's rate and channels."""
    failed = {file.subject for file in files if file.error}
    return [(file, file.header) for file in files if file.header and file.subject not in failed]


def read_file(row: Row, samples: bool) -> EEGFile:
    """The `Reader` of a manifest: text exports, matrices, and whatever MNE opens."""
    path = row.file
    require_fetched(path)
    if not os.path.exists(path):
        raise UserError(
            f"{path}: no such file. Correct the manifest, where paths are absolute or relative to it."
        )
    if is_matrix(path):
        return read_matrix(row)
    if is_export(path):
        hints = Hints(row.conditions, len(row.channel_names), off_scalp=row.off_scalp)
        eeg = read_export(path, row.sfreq, hints)
    else:
        eeg = _read_with_sidecars(row, samples, need_events=False)
        if row.sfreq and abs(row.sfreq / eeg.sfreq - 1) > 1e-3:
            eeg.notes.append(
                f"{path.name}: its own {eeg.sfreq:g} Hz is used, not the manifest's {row.sfreq:g} Hz."
            )
    if row.channel_names and not row.off_scalp:
        _rename(eeg, row)
    return eeg


def _read_with_sidecars(row: Row, samples: bool, need_events: bool) -> EEGFile:
    """Read a file with MNE. Without ``need_events``, a faulty ``events.tsv`` only brings a note."""
    notes: list[str] = []
    hints = _hints_without_events(row.file, row.conditions, notes)
    hints = replace(hints, named=len(row.channel_names), off_scalp=row.off_scalp)
    try:
        hints = replace(hints, marks=read_marks(row.file, row.conditions, notes))
    except UserError as error:
        if need_events:
            raise
        notes.append(f"The table of events is not used: {error}")
    eeg = read_mne(row.file, samples, hints=hints)
    eeg.notes += notes
    eeg.parts += sidecar_parts(row.file)
    eeg.reference = stated_reference(row.file)
    return eeg


def _rename(eeg: EEGFile, row: Row) -> None:
    names = [normalise(name) for name in row.channel_names]
    used = [name for name in names if name != "-"]
    if len(names) != len(eeg.channels) or len(set(used)) != len(used) or not used:
        raise UserError(
            f"{row.file.name} has {len(eeg.channels)} EEG channels ({some(eeg.channels)}). In channel_names, "
            f"give each a name of its own, or - to leave it out; not {' '.join(row.channel_names)}."
        )
    renamed = dict(zip(eeg.channels, names, strict=True))
    eeg.notes.append(f"The manifest names the channels, in order: {' '.join(names)}.")
    eeg.bad_channels = [renamed[name] for name in eeg.bad_channels]
    keep_channels(eeg, used, names)


def keep_channels(eeg: EEGFile, wanted: Sequence[str], names: Sequence[str]) -> None:
    """Reduce a file, whose channels go by ``names``, to the ``wanted`` ones in their order."""
    if eeg.data.size and list(wanted) != list(names):
        eeg.data = eeg.data[[names.index(name) for name in wanted]]
    eeg.channels = list(wanted)
    eeg.bad_channels = [name for name in eeg.bad_channels if name in wanted]


def read_safely(reader: Reader, row: Row, samples: bool) -> EEGFile:
    """Call a reader. However it fails on a file, the error names that file and concerns no other."""
    try:
        return reader(row, samples)
    except Exception as error:
        if isinstance(error, UserError) or is_lack_of_room(error):
            raise
        raise UserError(
            f"{row.file.name} cannot be read ({type(error).__name__}: {str(error)[:200]}). Check the file, "
            "or export it as EDF."
        ) from error


def read_header(reader: Reader, row: Row, samples: bool = False) -> Header:
    """The header of a row's file. It is read again when any part of the file, this code or MNE changes."""
    said = (row.sfreq, row.channel_names, row.conditions, row.variable)
    key = text_digest(_code(), reader.__module__, str(row.file), *said)
    memo = cache_dir() / "headers" / f"{key[:32]}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):  # absent or damaged: either way it is read
        stamp, fields = json.loads(memo.read_text("utf-8"))
        if stamp == _stamp(row.file, fields["parts"]) and (fields["checked"] or not samples):
            marks = [Mark(**mark | {"channels": tuple(mark["channels"])}) for mark in fields.pop("marks")]
            return Header(**fields, marks=marks)
    before = _stamp(row.file, [])
    eeg = read_safely(reader, row, samples)
    _check_limits(eeg, row.file.name)
    unusable: dict[str, str] = {}
    if eeg.data.size:
        _, unusable = find_faults(eeg)
    header = Header(
        channels=eeg.channels,
        sfreq=eeg.sfreq,
        epochs=bool(eeg.events),
        parts=[str(part) for part in eeg.parts],
        unusable=list(unusable),
        checked=samples or bool(eeg.data.size),
        names=eeg.events or [mark.name for mark in eeg.marks],
        marks=eeg.marks,
        seconds=float(eeg.seconds),
        reference=eeg.reference,
        off_scalp=eeg.off_scalp,
    )
    if before == _stamp(row.file, []):
        with contextlib.suppress(OSError), atomic(memo) as partial:
            partial.write_text(json.dumps([_stamp(row.file, header.parts), header], default=vars), "utf-8")
    return header


def _check_limits(eeg: EEGFile, name: str) -> None:
    rate = f"{name} is sampled at {eeg.sfreq:g} Hz"
    if not eeg.sfreq >= _limits.LOWEST_RATE:
        raise UserError(
            f"{rate}, which is too slow for EEG: the limit is {_limits.LOWEST_RATE:g} Hz. "
            "Export the raw signal at the full rate."
        )
    if eeg.sfreq > _limits.HIGHEST_RATE:
        raise UserError(f"{rate}, and the limit is {_limits.HIGHEST_RATE:,.0f} Hz. Check the rate's unit.")
    remedy = "Check that its channels are not its samples."
    _limits.check_count(len(eeg.channels), _limits.CHANNELS, f"{name} has {{}} channels", remedy)


@lru_cache
def _code() -> str:
    """A digest of the code that reads files."""
    own = Path(__file__).parent
    package = own.parents[1]
    files = [*own.glob("*.py"), *package.glob("formats/*.py"), *package.glob("_recording/*.py")]
    return text_digest(version("mne"), *map(digest, sorted(files)))


def _stamp(path: Path, parts: Sequence[str]) -> str:
    stats = [file.stat() if os.path.exists(file) else None for file in (path, *map(Path, parts))]
    return text_digest(
        [stat and (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino) for stat in stats]
    )
