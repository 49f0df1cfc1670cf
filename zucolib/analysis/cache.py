"""Per-subject results on disk, remade when the input, the parameters or the computation change."""

import glob
import io
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import h5py
import xarray as xr
from filelock import FileLock

from zucolib.analysis import _netcdf
from zucolib.errors import UserError
from zucolib.files import atomic, cache_dir, digest, safe_name, text_digest
from zucolib.studies import Study

FORMAT_VERSION = 1
_LIBRARIES = ("zucolib", "numpy", "scipy", "numba", "mne")
_COMPUTING_CODE = ("_recording", "fractal", "formats", "studies", "analysis", "stats", "papers")
_JUST_STORED: ContextVar[dict[Path, xr.Dataset] | None] = ContextVar("just_stored", default=None)
_DESCRIPTION = ("format_version", "computation", "layout", "subject", "input", "parameters")


class Computation(NamedTuple):
    """The version of what an entry holds, and the first version whose numbers are still right."""

    version: int = 1
    right_since: int = 1


# Raise `version` when an entry gains something: older entries are then remade, but still serve where the
# files are gone. Raise both when a number changes, which makes users download again. If the numbers of one
# source alone change, put a version into that source's fingerprint instead.
# tests/analysis/test_versions.py fails if numbers change and this table does not.
COMPUTATIONS = {
    "dfa": Computation(3, right_since=1),  # 2 holds the measures of quality too, and 3 the landmarks
    "emotion": Computation(1, right_since=1),  # the classifier's scores too: their key is the entries' names
    "envelope": Computation(2, right_since=1),  # 2 keeps stretches that rounding left just under 20 s
    "measure": Computation(1, right_since=1),
}


class Entry(NamedTuple):
    """What a stored entry says of itself. The earliest ones are version 1, and have no layout."""

    version: int
    layout: str
    written: int
    path: Path
    about: tuple[str, str, str, str]  # name, subject, input and parameters


@lru_cache
def versions() -> dict[str, str]:
    """The versions of the libraries in use, and a digest of the code behind the numbers and p-values.

    They are recorded in every entry and result, and are no part of any entry's key.
    """
    package = Path(__file__).parents[1]
    files = [file for folder in _COMPUTING_CODE for file in sorted((package / folder).rglob("*.py"))]
    code = text_digest(*map(digest, files))[:16]
    return {name: version(name) for name in _LIBRARIES} | {"code": code}


def computation(name: str) -> Computation:
    """The row of `COMPUTATIONS` for an entry's name; version 1 for a name of the user's own."""
    return COMPUTATIONS.get(name, Computation())


def cache_path(study: Study, subject: str, name: str, parameters: Mapping[str, object]) -> Path:
    """Where the result called ``name`` is kept, whether or not it has been computed."""
    path = _own_path(study, subject, name, parameters)
    current = computation(name).version
    if path.exists() or current > 1:  # only the first release named its entries otherwise
        return path
    same = (entry for entry in usable_entries(study, subject, name, parameters) if entry.version == current)
    return next((entry.path for entry in same), path)


def _own_path(study: Study, subject: str, name: str, parameters: Mapping[str, object]) -> Path:
    current = computation(name).version
    key = text_digest(
        FORMAT_VERSION, current, study.fingerprint(subject), _layout(study), _as_text(parameters)
    )
    return cache_dir() / "features" / f"{name}-{safe_name(subject)}-{key[:24]}.nc"


def usable_entries(study: Study, subject: str, name: str, parameters: Mapping[str, object]) -> list[Entry]:
    """The stored entries whose numbers are right for this input and these parameters, the best first."""
    current, right_since = computation(name)
    about = (name, subject, study.fingerprint(subject), _as_text(parameters))
    paths = (cache_dir() / "features").glob(f"{glob.escape(name)}-{safe_name(subject)}-*.nc")
    found = [
        entry
        for entry in map(describe, paths)
        if entry
        and entry.about == about
        and entry.layout in ("", _layout(study))
        and right_since <= entry.version <= current
    ]
    return sorted(found, reverse=True)


def cached(
    study: Study,
    subject: str,
    name: str,
    parameters: Mapping[str, object],
    compute: Callable[[], xr.Dataset],
    download: bool = True,
) -> xr.Dataset:
    """One subject's result: read from the cache, or computed and stored. ``parameters`` must suit JSON.

    Files are downloaded only if no entry can serve, and ``download`` allows it. So where they were dropped,
    the result may be of an earlier version, and lack what was added since.
    """
    path = cache_path(study, subject, name, parameters)
    if (stored := read_entry(path)) is not None:
        return stored
    earlier = None
    if study.fetch:
        whole = (read_entry(entry.path) for entry in usable_entries(study, subject, name, parameters))
        if (earlier := next((entry for entry in whole if entry is not None), None)) is None and download:
            study.fetch([subject])
            path = cache_path(study, subject, name, parameters)
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if (stored := read_entry(path)) is not None:
            return stored
        try:
            result = compute()
        except (UserError, OSError):
            if earlier is None:
                raise
            return earlier  # the files are gone
        if path != cache_path(study, subject, name, parameters):
            raise UserError(f"The files of {subject} changed while they were being read. Run again.")
        return _store(study, subject, name, parameters, result, path)


def _store(
    study: Study, subject: str, name: str, parameters: Mapping[str, object], result: xr.Dataset, path: Path
) -> xr.Dataset:
    entry = result.assign_attrs(
        format_version=FORMAT_VERSION,
        computation=computation(name).version,
        layout=_layout(study),
        subject=subject,
        input=study.fingerprint(subject),
        parameters=json.dumps(dict(parameters)),
        versions=json.dumps(versions()),
    )
    write_netcdf(entry, path)
    return entry


def _with_fingerprints(study: Study, known: Mapping[str, str]) -> Study:
    """The study, with these subjects' fingerprints fixed. Taking one anew reads all the subject's files."""
    return replace(study, fingerprint=dict(known).__getitem__)


def made_with(entry: xr.Dataset) -> dict[str, object]:
    """The version of the computation that made an entry, and those of the libraries."""
    return {"computation": int(entry.attrs.get("computation", 1)), **json.loads(entry.attrs["versions"])}


def describe(path: Path) -> Entry | None:
    """An entry's description, without reading its data. None if it is damaged, or of another format."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            attrs = {name: file.attrs[name] for name in _DESCRIPTION if name in file.attrs}
        if attrs["format_version"].item() != FORMAT_VERSION:
            return None
        subject = str(attrs["subject"])
        name = path.name.rpartition(f"-{safe_name(subject)}-")[0]
        about = (name, subject, str(attrs["input"]), _as_text(json.loads(attrs["parameters"])))
        number = attrs["computation"].item() if "computation" in attrs else 1
        return Entry(number, str(attrs.get("layout", "")), path.stat().st_mtime_ns, path, about)
    except (OSError, ValueError, KeyError, RuntimeError):
        return None


def _layout(study: Study) -> str:
    return text_digest(json.dumps([study.channels, study.conditions, float(study.sfreq)]))[:16]


def _as_text(parameters: Mapping[str, object]) -> str:
    return json.dumps(dict(parameters), sort_keys=True)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write whole or not at all, with checksums, so that later damage is noticed."""
    # HDF5 can crash on a full disk, so the file is put together in memory. `to_netcdf` could do that too,
    # but on a Dask worker it fails while asking the cluster for a lock.
    content = io.BytesIO()
    if _netcdf.is_simple(dataset):
        _netcdf.write(dataset, content)
    else:
        import h5netcdf

        floats = [name for name, own in dataset.items() if own.dtype.kind == "f" and own.ndim and own.size]
        with h5netcdf.File(content, "w") as file:
            encoding = {name: {"fletcher32": True} for name in floats}
            dataset.dump_to_store(xr.backends.H5NetCDFStore(file), encoding=encoding)
    with atomic(path) as partial:
        partial.write_bytes(content.getbuffer())


@contextmanager
def _at_hand(entries: dict[Path, xr.Dataset]) -> Iterator[None]:
    """Inside the block, these entries need not be read back from their files. Each is given out once."""
    token = _JUST_STORED.set(entries)
    try:
        yield
    finally:
        _JUST_STORED.reset(token)


def read_entry(path: Path) -> xr.Dataset | None:
    """A whole entry, or None if it is absent or damaged."""
    if path in (at_hand := _JUST_STORED.get() or {}):
        return at_hand.pop(path)
    try:
        if (simple := _netcdf.read(path)) is not None:
            return simple
        return xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError):
        return None
