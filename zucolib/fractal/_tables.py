"""pandas tables with time in their rows, as labelled arrays."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.errors import UserError
from zucolib.fractal._checks import warn
from zucolib.fractal._time import (
    CHANNEL,
    FAR_MORE,
    FREQUENCY,
    TIME_NAMES,
    Axis,
    called,
    named_time,
    seconds_in,
    time_axis,
)

COUNTER = "|".join([*TIME_NAMES, r"index|unnamed: \d+"])


def _rises(column: pd.Series | pd.DataFrame) -> bool:
    """Whether a column counts upwards, but for a few restarts. A signal that is merely called T does not."""
    if column.ndim > 1 or column.dtype.kind not in "iuf":
        return column.ndim == 1
    steps = np.diff(column.to_numpy(np.float64, na_value=np.nan))
    return bool((steps < 0).sum() < (steps > 0).sum() / 4)


def _clock_column(table: pd.DataFrame) -> Hashable | None:
    names = [name for name in table.columns if named_time([name]) and _rises(table[name])]
    return named_time(names) if table.shape[1] > 1 else None


def _lost_rows(index: pd.Index) -> bool:
    """Whether numbered rows skip or restart, as they do after ``dropna``, a mask or ``concat``."""
    if index.dtype.kind not in "iuf" or len(index) < 3:
        return False
    steps = np.diff(index.to_numpy(np.float64, na_value=np.nan))
    return bool(np.ptp(steps) > np.median(steps) / 2 > 0)


def is_long(table: pd.DataFrame, axis: Axis) -> bool:
    """Whether time runs down the rows: as `axis` says, else as the labels say, else by the shape."""
    if axis is not None:
        return axis == "index" or axis != "columns" and time_axis(table.shape, axis) % 2 == 0
    rows, columns = table.shape
    if named_time(table.columns.names) or table.columns.dtype.kind in "mM":
        return False
    named = all(isinstance(name, str) for name in table.columns)
    clocked = _clock_column(table) is not None or table.index.dtype.kind in "mM"
    if rows <= columns:
        return bool(named_time(table.index.names, TIME_NAMES[:-1])) or named and clocked
    if clocked or named_time(table.index.names) or rows >= FAR_MORE * columns:
        return True
    warn(
        f"The table has {rows} rows and {columns} columns, and each {'column' if named else 'row'} was read "
        "as a series. Pass axis=0 if time runs down the rows, or axis=1 if it runs along them."
    )
    return named


def _check_rows(table: pd.DataFrame, clock: pd.Index | None, axis: Axis) -> None:
    """Refuse a table whose rows are not the successive samples of its columns."""
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    columns = [pd.Index(own) for name, own in table.items() if called(name, f"{CHANNEL}|{FREQUENCY}")]
    repeats = clock is not None and clock.nunique() <= len(clock) / 2
    for labels in *levels, *columns:
        spectral = called(labels.name, FREQUENCY)
        if spectral and clock is None and axis is None and labels.is_monotonic_increasing:
            raise UserError(f"The table has no time axis: its rows run along {labels.name!r}.")
        if labels.name is None:
            stacked = repeats and len(levels) > 1
        else:
            text = labels.dtype.kind not in "iuf"
            stacked = (spectral or called(labels.name, CHANNEL)) and (repeats or text)
        if stacked and 1 < labels.nunique() <= len(labels) / 2:
            raise UserError(
                f"The table stacks {labels.nunique()} series in one column, told apart by "
                f"{labels.name or 'a level of the index'}. Give each its own column, with pivot or unstack."
            )


def from_table(table: pd.DataFrame | pd.Series, axis: Axis) -> xr.DataArray:
    """A table with time in its rows. A column of times is its clock, and no series."""
    frame = table.to_frame(0) if isinstance(table, pd.Series) else table
    clock: pd.Index | None = frame.index if frame.index.dtype.kind in "mM" else None
    if level := named_time(frame.index.names):
        clock = frame.index.get_level_values(level)
    elif (column := _clock_column(frame)) is not None:
        clock, frame = pd.Index(frame[column]), frame.drop(columns=column)
    elif clock is None and _lost_rows(frame.index):
        clock = frame.index.rename(None)
    _check_rows(frame, clock, axis)
    kept = np.array([kind.kind in "biuf" for kind in frame.infer_objects().dtypes], bool)
    if frame.shape[1] > 1:
        kept &= [
            name != "epoch" and not (called(name, COUNTER) and _rises(own)) for name, own in frame.items()
        ]
    if not kept.any():
        raise UserError("The table has no column of real numbers.")
    if not kept.all():
        warn(f"Left out the column(s) that hold no signal: {', '.join(map(str, frame.columns[~kept]))}.")
    values = frame.loc[:, kept].to_numpy(np.float64, na_value=np.nan).T
    if isinstance(table, pd.Series):
        time_axis(table.shape, axis)
        data = xr.DataArray(values[0], {"channel": table.name} if isinstance(table.name, str) else {}, "time")
    else:
        data = xr.DataArray(values, {"channel": frame.columns[kept].to_flat_index()}, ("channel", "time"))
    if clock is None:
        return data
    if isinstance(clock, pd.DatetimeIndex) and clock.tz:
        clock = clock.tz_convert(None)
    units = {}
    if clock.name is None:  # the rows' numbers show the gaps, and say nothing of the rate
        units = {"units": "rows"}
    elif seconds := seconds_in(clock.name):
        units = {"units": "s" if seconds == 1 else "ms"}
    return data.assign_coords(time=("time", clock.to_numpy(), units if clock.dtype.kind in "iuf" else {}))
