"""A matrix of samples in a file of MATLAB or NumPy. The manifest gives its rate and its channels' names."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from zucolib._recording.names import off_scalp_channels
from zucolib.errors import UserError
from zucolib.formats import _limits
from zucolib.formats._quiet import ignoring_readers
from zucolib.formats.apart import Crashed, call_apart
from zucolib.formats.eeg_file import EEGFile, Row
from zucolib.formats.exports import _to_microvolts
from zucolib.formats.names import scalp_channels, some
from zucolib.formats.openers import format_of

SUFFIXES = (".mat", ".npy", ".npz")
_RATE = re.compile(r"(.*\.)?(fs|sfreq|srate|fsample|sampl(e|ing)_?(rate|freq(uency)?))", re.I)
_FEWEST_SAMPLES = 30  # a second at the lowest rate; a smaller matrix holds settings
_FAR_LONGER = 10  # without names, time must be so many times longer than the other side: a judgement


def is_matrix(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not format_of(path)


def read_matrix(row: Row) -> EEGFile:
    """Read the one matrix of a row's file, or the one that the row names."""
    name = row.file.name
    arrays = _arrays(row.file)
    variable = _variable(arrays, row)
    matrix = _time_last(arrays[variable], row)
    notes = [f"{name}: {variable} is read as {len(matrix)} channels of {matrix.shape[1]:,} samples."]
    sfreq = _rate(arrays, row, notes)

    names = list(row.channel_names) or [f"Channel {number + 1}" for number in range(len(matrix))]
    offered = ["" if channel == "-" else channel for channel in names]
    places, remarks = scalp_channels(offered, keep_unknown=True)
    if not places:
        raise UserError(f"{name}: none of {some(names)} is scalp EEG. Check channel_names.")
    if others := [
        channel for place, channel in enumerate(offered) if channel and place not in places.values()
    ]:
        notes.append(f"Not taken for scalp EEG, and not used: {some(others)}.")
    off_scalp = off_scalp_channels(offered, places.values())
    if row.off_scalp:
        places = {channel: off_scalp[channel] for channel in row.off_scalp}

    eeg = EEGFile(list(places), sfreq, notes=notes + remarks, off_scalp=list(off_scalp))
    eeg.data = np.array(matrix[list(places.values())], np.float64, order="C")
    eeg.seconds = matrix.shape[1] / sfreq
    _to_microvolts(eeg, [None] * len(places), "")
    return eeg


def _arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of real numbers by name, those in a struct as ``EEG.data``. No pickle is loaded."""
    try:
        if path.suffix.lower() == ".mat":  # compiled code reads it, which a damaged file can crash
            return call_apart(_matlab_arrays, path.absolute())
        return _numpy_arrays(path)
    except (UserError, MemoryError):
        raise
    except Exception as error:  # each reader fails in its own way
        cause = "it crashed the reader" if isinstance(error, Crashed) else str(error)[:200]
        if "pickle" in cause or "Python objects" in cause:
            cause = "it holds Python objects, or is no file of NumPy"
        raise UserError(f"{path.name} cannot be read ({cause}). Save one matrix of numbers in it.") from None


def _check_size(path: Path, values: int) -> None:
    remedy = "Split it, or export it as EDF, which is read a part at a time."
    _limits.check_count(values, _limits.MATRIX_VALUES, f"{path.name} holds {{}} values", remedy)


def _numpy_arrays(path: Path) -> dict[str, np.ndarray]:
    loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        _check_size(path, loaded.size)
        return dict(_numeric("the matrix", loaded))
    with loaded:
        _check_size(path, sum(member.file_size for member in loaded.zip.infolist()) // 8)
        return {name: array for key in loaded.files for name, array in _numeric(key, loaded[key])}


def _matlab_arrays(path: Path) -> dict[str, np.ndarray]:
    import h5py
    from scipy.io import loadmat, whosmat

    if not h5py.is_hdf5(path):
        with ignoring_readers():
            _check_size(path, sum(math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False)))
            variables = loadmat(path, appendmat=False, simplify_cells=True)
        return {name: array for key, value in variables.items() for name, array in _numeric(key, value)}

    with h5py.File(path, "r", locking=False) as file:  # MAT v7.3
        paths: list[str] = []
        file.visit(paths.append)
        nodes = {name: file[name] for name in paths if not name.startswith("#")}
        datasets = {
            name.replace("/", "."): node
            for name, node in nodes.items()
            if isinstance(node, h5py.Dataset) and node.attrs.get("MATLAB_class") not in (b"char", "char")
        }
        _check_size(path, sum(node.size or 0 for node in datasets.values()))
        return {name: array.T for key, node in datasets.items() for name, array in _numeric(key, node[()])}


def _numeric(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _numeric(f"{name}.{field}", inner)
    elif isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "iuf":
        yield name, np.squeeze(value)


def _variable(arrays: dict[str, np.ndarray], row: Row) -> str:
    """The name of the array that holds the EEG."""
    name, count = row.file.name, len(row.channel_names)
    large = {key: array for key, array in arrays.items() if max(array.shape, default=0) >= _FEWEST_SAMPLES}
    if not large:
        raise UserError(f"{name} holds no matrix of real numbers that is long enough to be EEG.")
    if row.variable in large:
        return row.variable
    listed = some([f"{key} ({_shape(array)})" for key, array in large.items()])
    if row.variable and row.file.suffix.lower() != ".npy":
        raise UserError(f"{name} has no matrix called {row.variable}. It has: {listed}.")

    # A vector beside a matrix holds its times or its markers, unless one channel is named.
    fitting = [key for key, array in large.items() if (array.ndim == 1) == (count == 1)] or list(large)
    fitting = [key for key in fitting if count in large[key].shape] or fitting
    if len(fitting) > 1:
        raise UserError(
            f"{name} holds several matrices that may be the EEG: {listed}. "
            "Name one in a column variable of the manifest."
        )
    return fitting[0]


def _shape(array: np.ndarray) -> str:
    return " × ".join(map(str, array.shape))


def _time_last(array: np.ndarray, row: Row) -> np.ndarray:
    """The matrix as (channel, time)."""
    matrix, count = np.atleast_2d(array), len(row.channel_names)
    said = f"{row.file.name}: its matrix is {_shape(matrix)}"
    if matrix.ndim > 2:
        raise UserError(
            f"{said}, so it is unclear which side is time. Save each epoch or recording as channels × "
            "samples, or save the epochs from EEGLAB or MNE."
        )
    rows, columns = matrix.shape
    if count and count not in matrix.shape:
        raise UserError(
            f"{said}, but channel_names has {count} names. Give one for each channel, or - for it."
        )
    is_clear = rows != columns if count else max(rows, columns) >= _FAR_LONGER * min(rows, columns)
    if not is_clear:
        raise UserError(
            f"{said}, so its orientation is ambiguous: either side may be time. Name the channels in a "
            "column channel_names, or save a longer recording."
        )
    return matrix if rows == (count or min(rows, columns)) else matrix.T


def _rate(arrays: dict[str, np.ndarray], row: Row, notes: list[str]) -> float:
    """The manifest's rate in Hz, or else the one in a variable such as ``fs``."""
    stated = {float(array): key for key, array in arrays.items() if not array.ndim and _RATE.fullmatch(key)}
    if row.sfreq:
        for rate, key in stated.items():
            if not math.isclose(rate, row.sfreq, rel_tol=1e-3):
                notes.append(
                    f"{row.file.name}: the manifest's {row.sfreq:g} Hz is used, not {key}, {rate:g}."
                )
        return row.sfreq
    if len(stated) != 1 or not min(stated) > 0:
        raise UserError(
            f"{row.file.name} does not give its sampling rate. Add a column sfreq to the manifest, with the "
            "rate in Hz."
        )
    ((rate, key),) = stated.items()
    notes.append(f"The sampling rate, {rate:g} Hz, comes from the variable {key}.")
    return rate
