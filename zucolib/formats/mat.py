"""Read a MATLAB struct array one element at a time, from a MAT v5 or v7.3 file."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zucolib.errors import DataWarning, UserError
from zucolib.formats import mat5
from zucolib.formats._pointers import _ANNEX, _LFS
from zucolib.formats.mat5 import Damaged, Unknown, Value

_HDF5 = b"\x89HDF\r\n\x1a\n"
_V73_HEADER = 512  # bytes of MATLAB's own before the signature of HDF5
_VERSION_AND_ORDER = slice(124, 128)  # in the header of v5


class Record(NamedTuple):
    """One element of a struct array of length ``total``. ``notice`` is set if SciPy had to read it."""

    values: dict[str, Value]
    total: int
    notice: str = ""


def records(path: Path, name: str, fields: Collection[str], *, fall_back: bool = True) -> Iterator[Record]:
    """Yield the elements of the struct array ``name``, with those of ``fields`` that it has.

    Text comes as ``str``, and numbers as arrays in MATLAB's shape and class. What the streaming reader does
    not know is read by SciPy, with a warning; without ``fall_back``, the records end there instead.
    A checksum is tested only after the last element, so trust no result until the records have ended.
    """
    done = 0
    with _explained(path, name), path.open("rb") as file:
        order = _byte_order(path, file.read(_V73_HEADER + len(_HDF5)))
        if not order:
            yield from _from_hdf5(path, name, fields)
            return
        try:
            for total, values in mat5.records(file, order, name, fields):
                done += 1
                yield Record(values, total)
            return
        except Unknown as unknown:
            notice = f"{path.name} is read whole by SciPy, which takes more memory, because {unknown}."
        if fall_back:
            mat5.verify(file, order, name)
            warnings.warn(notice, DataWarning, stacklevel=2)
            yield from islice(_from_scipy(path, name, fields, notice), done, None)


@contextmanager
def _explained(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except Damaged as error:
        raise UserError(f"{path} is damaged: {error}. Delete it and download it again.") from None
    except KeyError as error:
        held = ", ".join(ascii(other[:40]) for other in error.args[0][:5]) or "nothing"
        raise UserError(f"{path} has no variable {name}; it holds {held}. Is it the right file?") from None
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror or error}. Check the file.") from None


def _byte_order(path: Path, head: bytes) -> str:
    """``<`` or ``>`` for v5, and nothing for v7.3."""
    if head.startswith(_HDF5) or head[_V73_HEADER:] == _HDF5:
        return ""
    if order := {b"\0\1IM": "<", b"\1\0MI": ">"}.get(head[_VERSION_AND_ORDER]):
        return order
    start = head.lstrip(b"\xef\xbb\xbf \t\r\n")
    if not head:
        what = "empty"
    elif start.startswith((b"<", b"{")):
        what = "a saved web page or error message (HTML or JSON), not a MAT file"
    elif start.startswith(_LFS.encode()):
        what = "a Git LFS pointer, not a MAT file"
    elif start.startswith(_ANNEX.encode()):
        what = "a DataLad link whose content was never fetched, not a MAT file"
    elif start.startswith(b"MATLAB"):
        what = "cut short or damaged in its header"
    else:
        what = "not a MAT file of version 5 to 7.3"
    raise UserError(f"{path} is {what}. Delete it and download it again.")


def _from_scipy(path: Path, name: str, fields: Collection[str], notice: str) -> Iterator[Record]:
    from scipy.io import loadmat

    try:
        array = loadmat(path, variable_names=[name], appendmat=False)[name]
    except MemoryError:
        raise UserError(f"{notice} There is too little memory for that. Save it again as v7.3.") from None
    except Exception as error:  # SciPy raises many kinds
        raise Damaged(f"SciPy cannot read it either ({error})") from None
    parts = [array]
    if isinstance(array, np.ndarray) and array.dtype == object:  # a cell array of structs
        parts = list(array.ravel("F"))
    if not all(isinstance(part, np.ndarray) and part.dtype.names for part in parts):
        raise UserError(f"{path}: {name} is not a struct array. Is it the right file?")
    elements = [element for part in parts for element in np.asarray(part).ravel("F")]
    for element in elements:
        values = {
            field: _plain(path, field, element[field]) for field in fields if field in element.dtype.names
        }
        yield Record(values, len(elements), notice)


def _plain(path: Path, field: str, value: Any) -> Value:
    """Text or numbers, out of any cells that hold nothing else."""
    while isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
        value = value.item()
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "U":
            return "\n".join(value.ravel())
        if value.dtype.kind in "biufc":
            return value
        if not value.size:
            return np.empty((0, 0))
    raise UserError(f"{path}: the field {field} holds neither text nor a full matrix. Is it the right file?")


def _from_hdf5(path: Path, name: str, fields: Collection[str]) -> Iterator[Record]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            if name in file:
                yield from _from_group(path, file[name], fields)
                return
            others = [other for other in file if not other.startswith("#")]
    except UserError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise Damaged(f"HDF5 cannot read it ({error})") from None
    raise KeyError(others)


def _from_group(path: Path, group: Any, fields: Collection[str]) -> Iterator[Record]:
    import h5py

    if not isinstance(group, h5py.Group):
        raise UserError(f"{path}: {group.name[1:]} is not a struct array. Is it the right file?")

    def read(field: str, node: Any) -> Value:
        if not isinstance(node, h5py.Dataset):
            return _plain(path, field, None)
        if node.shape is None or node.attrs.get("MATLAB_empty"):  # then the data are only its dimensions
            return np.empty((0, 0))
        mat5.check_size(node.size * node.dtype.itemsize)
        if h5py.check_string_dtype(node.dtype):
            return "\n".join(np.ravel(node.asstr("utf-8", "replace")[()]))
        data = np.asarray(node[()])
        if node.attrs.get("MATLAB_class") in (b"char", "char") or (
            data.dtype == np.uint16 and "MATLAB_class" not in node.attrs
        ):
            return data.astype("<u2").tobytes().decode("utf-16-le", "replace")
        return _plain(path, field, data.T)

    columns = {}
    for field in fields:
        if (node := group.get(field)) is None:
            continue
        if isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype):
            mat5.check_size(8 * node.size, 1_000_000)
            columns[field] = np.ravel(node[()])
        else:  # a struct of one element holds its values directly
            columns[field] = np.array([node.ref])
    lengths = {len(column) for column in columns.values()} or {1}
    if len(lengths) > 1:
        raise Damaged("its fields differ in length")
    total = lengths.pop()
    for index in range(total):
        references = {field: column[index] for field, column in columns.items()}
        values = {
            field: read(field, group.file[reference]) if reference else np.empty((0, 0))
            for field, reference in references.items()
        }
        yield Record(values, total)
