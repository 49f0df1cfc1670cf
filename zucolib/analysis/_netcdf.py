"""netCDF-4 files of plain arrays, written and read with h5py alone.

A study has an entry in the cache for each subject and band. Through xarray's backend one takes longer to
store than to compute, so the simple ones take this way. The files are ordinary netCDF, and any that is not
simple is left to xarray.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import xarray as xr

# How netCDF-4 describes dimensions inside HDF5.
_DIMENSION_ID, _DIMENSION_IDS = "_Netcdf4Dimid", "_Netcdf4Coordinates"
_WITHOUT_LABELS = "This is a netCDF dimension but not a netCDF variable."
_BOOKKEEPING = {_DIMENSION_ID, _DIMENSION_IDS, "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}

_TEXT = h5py.h5t.py_create(h5py.string_dtype(), logical=True)
_MARK = "_plain_arrays"  # the attribute by which `read` knows a file of `write`


def is_simple(dataset: xr.Dataset) -> bool:
    """Whether it holds only arrays of numbers, with numbers or text along their dimensions."""
    if not set(dataset.coords) <= set(dataset.dims):
        return False
    if not all(isinstance(value, str) or type(value) in (int, float) for value in dataset.attrs.values()):
        return False
    for name, variable in dataset.variables.items():
        kinds = "fiU" if name in dataset.dims else "fi"
        if variable.dtype.kind not in kinds or not variable.ndim or not variable.size:
            return False
        if not str(name).isidentifier():
            return False
        if not set(variable.attrs) <= {"units"} or " since " in variable.attrs.get("units", ""):
            return False
    return True


def write(dataset: xr.Dataset, target: IO[bytes]) -> None:
    """Write a dataset that `is_simple`. Floats get checksums."""
    ids = {dim: number for number, dim in enumerate(dataset.dims)}
    with h5py.File(target, "w", track_order=True) as file:
        scales = {dim: _write_dimension(file, dataset, str(dim), number) for dim, number in ids.items()}
        for name in dataset.data_vars:
            variable = dataset.variables[name]
            checksum = {"fletcher32": True, "chunks": variable.shape} if variable.dtype.kind == "f" else {}
            stored = file.create_dataset(name, data=variable.values, **checksum)
            numbers = np.array([ids[dim] for dim in variable.dims], np.int32)
            _set_attributes(stored, {_DIMENSION_IDS: numbers, **variable.attrs})
            for axis, dim in enumerate(variable.dims):
                h5py.h5ds.attach_scale(stored.id, scales[dim].id, axis)
        _set_attributes(file, {**dataset.attrs, _MARK: 1})


def _write_dimension(file: h5py.File, dataset: xr.Dataset, dim: str, number: int) -> h5py.Dataset:
    if dim in dataset.coords:
        labels = dataset.variables[dim]
        if labels.dtype.kind == "U":
            scale = file.create_dataset(dim, data=labels.values.tolist(), dtype=h5py.string_dtype())
        else:
            scale = file.create_dataset(dim, data=labels.values)
        scale.make_scale(dim)
        _set_attributes(scale, {_DIMENSION_IDS: np.array([number], np.int32), **labels.attrs})
    else:
        scale = file.create_dataset(dim, (dataset.sizes[dim],), ">f4")
        scale.make_scale(f"{_WITHOUT_LABELS}{dataset.sizes[dim]:10}")
    _set_attributes(scale, {_DIMENSION_ID: np.array(number, np.int32)})
    return scale


def _set_attributes(owner: h5py.HLObject, attrs: Mapping[Any, Any]) -> None:
    """Add new attributes. ``owner.attrs`` takes several times as long, to be able to replace old ones."""
    for key, value in attrs.items():
        if isinstance(value, str):
            array, stored_type = np.array(value, h5py.string_dtype()), _TEXT
        else:
            array = value if isinstance(value, np.ndarray) else np.array([value])
            stored_type = h5py.h5t.py_create(array.dtype)
        space = h5py.h5s.create_simple(array.shape)
        h5py.h5a.create(owner.id, key.encode(), stored_type, space).write(array)


def read(path: Path) -> xr.Dataset | None:
    """The dataset in a file of `write`; None for any other file."""
    with h5py.File(path, "r", locking=False) as file:
        if _MARK not in file.attrs:
            return None
        dims, arrays = {}, {}
        for name, stored in file.items():
            names = list(stored.attrs)
            if _DIMENSION_ID in names:
                dims[int(stored.attrs[_DIMENSION_ID])] = name
            if _DIMENSION_IDS in names:
                is_text = stored.dtype.kind == "O"
                values = stored.asstr()[()].astype(str) if is_text else stored[()]
                attrs = {key: stored.attrs[key] for key in names if key not in _BOOKKEEPING}
                arrays[name] = stored.attrs[_DIMENSION_IDS], values, attrs
        about = _scalars(file.attrs)
    variables = {
        name: ([dims[number] for number in ids], values, attrs)
        for name, (ids, values, attrs) in arrays.items()
    }
    return xr.Dataset(variables, attrs=about)


def _scalars(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """netCDF stores a number as an array of one."""
    return {
        key: value if isinstance(value, str) else value[0] for key, value in attrs.items() if key != _MARK
    }
