"""Read any accepted input: find its time axis, its rate, its breaks and its labels."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._batch import Batch, frozen
from zucolib.fractal._checks import between, warn
from zucolib.fractal._mne import from_mne, is_mne
from zucolib.fractal._tables import from_table, is_long
from zucolib.fractal._time import FAR_MORE, Axis, named_time, seconds_in, time_axis, time_dim

GAP = 4  # a regular clock that skips more than so many steps marks a break
# Judgements on time coordinates, which are often rounded to milliseconds.
_JITTER = 0.35  # a step within this share of the usual one is regular
_REGULAR_SHARE = 0.95  # of the steps, for the clock to count as regular
_CLOCK_TOLERANCE = 0.01  # the share by which its rate may differ from a stated one
_LEAST_RATE = 20  # steps in one unit; a clock without units that has as many is taken to be in seconds


def as_batch(x: Any, axis: Axis = None, sfreq: float | None = None) -> Batch:
    """Read an array, a table, a DataArray, an MNE object, or a list of them."""
    if isinstance(x, Batch):
        return x
    batch = _read(x, axis, None if sfreq is None else between(sfreq, "sfreq", 0, np.inf))
    if axis is None and batch.shape and not _says_time(x):
        _check_time_axis(batch, is_list=bool(batch.items))
    return batch


def _check_time_axis(batch: Batch, is_list: bool) -> None:
    """Warn where another axis than the one taken is likely to be time."""
    count = batch.edges.size - 1
    length = batch.edges[-1] / count
    read = f"The input was read as {count:,} series of only {length:.0f} samples each."
    # Trials × channels × samples has fewer channels than samples. So a long middle axis is EEGLAB's time.
    if not is_list and len(batch.shape) == 2 and batch.shape[1] > max(length, batch.shape[0]):
        warn(
            f"{read} If it is channels × samples × trials, as from EEGLAB, pass axis=1. If this is right, "
            "pass axis=-1."
        )
    elif max(batch.shape) >= FAR_MORE * length > 0:
        longest = 0 if is_list else batch.shape.index(max(batch.shape))
        warn(
            f"{read} If time runs along axis {longest}, transpose it or pass axis={longest}. "
            "If this is right, pass axis=-1."
        )


def _says_time(x: Any) -> bool:
    if isinstance(x, list | tuple):
        return _says_time(x[0])
    return is_mne(x) or isinstance(x, xr.DataArray) and named_time(x.dims) is not None


def _read(x: Any, axis: Axis, sfreq: float | None) -> Batch:
    if isinstance(x, np.ndarray) and x.dtype == object and x.ndim == 1 and x.size:
        x = list(x)
    if isinstance(x, list | tuple) and x and not np.isscalar(x[0]):
        nested = isinstance(x[0], list | tuple)
        column = nested and axis is None and all(np.shape(row) == (1,) for row in x)
        if column or nested and axis not in (None, -1):  # one array, written as lists
            return _read(_floats(x), axis, sfreq)
        return _from_list([_read(item, axis, sfreq) for item in x])
    if is_mne(x):
        x, rate = from_mne(x)
        if time_dim(x, axis) != "time":
            raise UserError("An MNE object knows its time axis. Leave axis out.")
        return _from_labelled(x, "time", _agreed(sfreq, rate, 1e-5))
    if isinstance(x, pd.Series) or isinstance(x, pd.DataFrame) and is_long(x, axis):
        return _from_labelled(from_table(x, axis), "time", sfreq)
    if isinstance(x, xr.DataArray) and x.ndim:
        return _from_labelled(x, time_dim(x, axis), sfreq)
    array = _floats(x)
    time = -1 if isinstance(x, pd.DataFrame) else time_axis(array.shape, axis)
    return _from_array(array if time == -1 else np.moveaxis(array, time, -1), sfreq)


def _floats(x: Any) -> np.ndarray:
    try:
        array = np.asanyarray(x)
        if array.dtype == object and array.ndim:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise UserError(f"The signal must be an array of real numbers, or a list of them: {error}") from None
    if array.dtype.kind == "c":
        raise UserError("The signal is complex. Pass its real part, or np.abs of it for the amplitude.")
    if array.dtype.kind not in "biuf" or not array.ndim:
        raise UserError(
            "The signal must be an array of real numbers with time as its last axis, a list of such series, "
            f"a table, a DataArray or an MNE object. It is {type(x).__name__} with dtype {array.dtype}."
        )
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return array


def _from_array(array: np.ndarray, sfreq: float | None) -> Batch:
    array = np.ascontiguousarray(array, dtype=np.float64)
    *shape, length = array.shape
    if 0 in shape:
        raise UserError(f"The signal is empty: its shape is {array.shape}, which holds no series.")
    edges = np.arange(math.prod(shape) + 1, dtype=np.int64) * length
    samples, dims = frozen(array if array.flags.aligned else array.copy()), range(len(shape))
    rates = None if sfreq is None else np.full(edges.size - 1, sfreq)
    return Batch(samples, edges, tuple(shape), tuple(f"dim_{i}" for i in dims), {}, rates=rates)


def _agreed(given: float | None, own: float, tolerance: float) -> float:
    if given is not None and abs(given / own - 1) > tolerance:
        raise UserError(f"sfreq is {given:g} Hz but the recording's is {own:g} Hz. Pass None.")
    return own if given is None else given


def _clock(x: xr.DataArray, time: Hashable, sfreq: float | None) -> tuple[float | None, np.ndarray | bool]:
    """The rate, and the steps at which the clock jumps, if the time coordinate is regular enough to tell."""
    name = next((n for n in ("seconds", time) if n in x.coords and x[n].dims == (time,)), None)
    if name is None or x[name].dtype.kind not in "iufmM" or x[name].size < 2:
        return sfreq, False
    ticks, unit = x[name].values, seconds_in(name, x[name].attrs.get("units"))
    if ticks.dtype.kind in "mM":
        ticks, unit = (ticks - ticks[0]) / np.timedelta64(1, "s"), 1.0
    steps = np.diff(ticks.astype(np.float64))
    usual = np.median(steps[:: steps.size // 1000 | 1])  # of about 1,000 steps, an odd number apart
    regular = np.abs(steps - usual) <= _JITTER * usual
    if not usual > 0 or regular.mean() < _REGULAR_SHARE:
        if x[name].attrs.get("units") == "rows":
            warn("The table's row numbers have many gaps, yet its rows were taken for successive samples.")
        return sfreq, False
    rate = 1 / steps[regular].mean()
    if unit:
        sfreq = _agreed(sfreq, float(f"{rate / unit:.7g}"), _CLOCK_TOLERANCE)
    elif sfreq is None and rate >= _LEAST_RATE and "units" not in x[name].attrs:
        sfreq = float(f"{rate:.7g}")
    return sfreq, (steps > GAP * usual) | (steps < 0)


def _from_labelled(x: xr.DataArray, time: Hashable, sfreq: float | None) -> Batch:
    x = x.transpose(..., time)
    along = [name for name, coord in x.coords.items() if time in coord.dims]
    sfreq, jumps = _clock(x, time, sfreq)
    batch = _from_array(_floats(x.values), sfreq)
    if "sfreq" in x.coords and "sfreq" not in along:
        own = x["sfreq"].variable.set_dims(dict(list(x.sizes.items())[:-1])).values.ravel()
        batch = batch._replace(
            rates=np.array([_agreed(sfreq, between(r, "sfreq", 0, np.inf), _CLOCK_TOLERANCE) for r in own])
        )
    if "stretch" in along:
        labels = x["stretch"].variable.set_dims(x.dims).values
        jumps = jumps | (labels[..., 1:] != labels[..., :-1])
    elif np.any(jumps):
        warn(f"The time coordinate jumps {np.sum(jumps)} time(s). Each unbroken stretch is analysed alone.")
    if np.any(jumps):
        rows, steps = np.nonzero(np.broadcast_to(jumps, x[..., 1:].shape).reshape(batch.edges.size - 1, -1))
        batch = batch._replace(breaks=batch.edges[rows] + steps + 1)
    return batch._replace(
        dims=x.dims[:-1],
        coords=x.drop_vars(along).coords,
        units=x.attrs.get("units"),
        filter_samples=x.attrs.get("filter_samples", 0),
        band=tuple(x.attrs.get("envelope_of", ())),
        time=time,
        along=x.drop_vars([name for name in x.coords if name not in along]).coords if along else {},
    )


def _list_labels(parts: list[Batch]) -> dict[Hashable, Any]:
    """The items' coordinates. Those that differ, such as a subject's name, also run along ``series``."""
    coords: dict[Hashable, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part.coords):
        own = {i: part.coords[name] for i, part in enumerate(parts) if name in part.coords}
        own = {i: getattr(labels, "variable", labels) for i, labels in own.items()}
        first, labels = next(iter(own.items()))
        other = next((i for i in own if not own[i].equals(labels)), None)
        if name in labels.dims and other is not None and name != "trial":
            raise UserError(f"Items {first} and {other} differ in their {name} labels. Give all the same.")
        if other is None and (name in labels.dims or len(own) == len(parts)):
            coords[name] = labels
        elif len(own) == len(parts) and all(each.dims == labels.dims for each in own.values()):
            stacked = xr.Variable(("series", *labels.dims), np.stack([each.values for each in own.values()]))
            coords["trial_number" if name in labels.dims else name] = stacked
    return coords


def _from_list(parts: list[Batch]) -> Batch:
    first = parts[0]
    named = {index: part.dims for index, part in enumerate(parts) if part.dims[:1] != ("dim_0",)}
    for index, part in enumerate(parts):
        if part.shape != first.shape:
            raise UserError(
                f"Items of a list may differ in length only. Before the time axis, item 0 has shape "
                f"{first.shape} and item {index} has {part.shape}."
            )
    first_named = min(named, default=0)
    dims = parts[first_named].dims
    for index, other in named.items():
        if other != dims and (set(other) & set(dims) or parts[index].coords):
            raise UserError(f"Item {first_named} has the dimensions {dims} and item {index} has {other}.")
    units = {part.units for part in parts}
    if len(units - {None}) > 1:
        warn(f"The items differ in their units ({', '.join(sorted(map(str, units)))}). Each keeps its own.")
    edges = np.concatenate([[0], *(part.lengths for part in parts)]).cumsum(dtype=np.int64)
    count, rates = first.edges.size - 1, None
    if any(part.rates is not None for part in parts):
        rates = np.concatenate([np.full(count, np.nan) if p.rates is None else p.rates for p in parts])
    breaks = [part.breaks + edges[i * count] for i, part in enumerate(parts) if part.breaks.size]
    shared = first.along and first.time == "time" and all(first.along.equals(p.along) for p in parts)  # type: ignore[attr-defined]
    return Batch(
        frozen(np.concatenate([part.samples for part in parts])),
        edges,
        (len(parts), *first.shape),
        ("series", *dims),
        _list_labels(parts),
        first.units if len(units) == 1 else None,
        breaks=np.concatenate([first.breaks[:0], *breaks]),
        rates=rates,
        filter_samples=max(part.filter_samples for part in parts),
        band=first.band if all(part.band == first.band for part in parts) else (),
        along=first.along if shared else {},
        items=tuple(part._replace(samples=np.empty(0)) for part in parts),
    )
