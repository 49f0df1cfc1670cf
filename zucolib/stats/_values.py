"""Values with one number for each subject and condition, in the form that the tests take."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from zucolib.analysis._envelope_exponents import FEW_WINDOWS
from zucolib.analysis._record import Cell, Record, record_of
from zucolib.errors import Unsupported, UserError
from zucolib.stats.design import _without_labels_of, channel_mean

Values = xr.DataArray | xr.Dataset


def unpacked(given: object) -> tuple[xr.DataArray, Record]:
    """The numbers to test, as (subject, ...) with NaN for any that is not finite, and their record."""
    if isinstance(given, xr.Dataset) and "exponent" in given:
        values, record = given.exponent, _record_of_exponents(given)
    elif isinstance(given, xr.DataArray):
        values, record = given, record_of(given)
    else:
        raise UserError(
            "A test takes the results of zl.load or zl.exponents, or one labelled array such as zl.measure "
            f"gives; not a {type(given).__name__}. Of any other Dataset, choose one variable."
        )
    if "subject" not in values.dims:
        raise Unsupported(
            f"Subjects are the observations of this test, and these values have only {values.dims}. One "
            "subject cannot be tested, and neither can a mean over subjects."
        )
    if values.dtype.kind not in "fiub":
        raise UserError(f"A test needs numbers, and {values.name or 'this array'} holds {values.dtype}.")
    values = values.astype(float).transpose("subject", ...)
    return values.copy(data=np.where(np.isfinite(values.values), values.values, np.nan)), record


def _record_of_exponents(found: xr.Dataset) -> Record:
    """The record, with the lengths that the selected exponents used.

    Exponents stored by an earlier release have no record, and keep the design and the order as attributes.
    """
    record = record_of(found)
    if not record.cells:
        cells: dict[tuple[str, str], Cell] = {}
        runs = json.loads(found.attrs.get("order", "[]"))
        for subject, condition, file, _ in runs:
            cells.setdefault((subject, condition), Cell(subject, condition, file))
        numbers = {key: number for number, key in enumerate(cells)}
        order = [[numbers[subject, condition], trials] for subject, condition, _, trials in runs]
        record = Record(found.attrs.get("design", "recordings"), cells=list(cells.values()), order=order)
    if not {"subject", "condition"} <= set(found.exponent.dims) or "seconds" not in found:
        return record

    others = [dim for dim in found.exponent.dims if dim not in ("subject", "condition")]

    def by_cell(values: xr.DataArray) -> dict[tuple[str, str], float]:
        return values.max(others).transpose("subject", "condition").to_series().dropna().to_dict()

    seconds = by_cell(found.seconds.where(found.exponent.notnull()))
    few = by_cell(found.note == FEW_WINDOWS) if "note" in found else {}
    cells = {(cell.subject, cell.condition): cell for cell in record.cells}
    for key, length in seconds.items():
        cell = cells.get(key, Cell(*key))
        cells[key] = replace(cell, seconds=length, few_windows=bool(few.get(key, cell.few_windows)))
    return replace(record, cells=list(cells.values()), length_matters="recording")


def as_rows(values: xr.DataArray, record: Record) -> xr.DataArray:
    """(trial, ...), where each subject's value in a condition is one trial.

    Values that have lost their conditions, as by averaging, keep only the subjects' groups.
    """
    if "condition" not in values.dims:
        return _rows_without_conditions(values, record)
    values = values.transpose("subject", "condition", ...)
    subject, condition = np.nonzero(values.notnull().any(values.dims[2:]).values)
    if not subject.size:
        raise Unsupported("There are no values to compare.")
    bare = _without_labels_of(values, "subject", "condition")
    rows = bare.isel(subject=xr.Variable("trial", subject), condition=xr.Variable("trial", condition))
    names = values.condition.values[condition]
    labels = {"subject": values.subject.values[subject], "condition": names}
    if all(name in record.split for name in names):
        labels["base_condition"], labels["level"] = np.array([record.split[name] for name in names]).T
    return _labelled(rows, labels)


def _rows_without_conditions(values: xr.DataArray, record: Record) -> xr.DataArray:
    values = values.dropna("subject", how="all")
    if not values.size:
        raise Unsupported("There are no values to compare.")
    subjects = values.subject.values
    rows = (
        _without_labels_of(values, "subject").drop_vars("condition", errors="ignore").rename(subject="trial")
    )
    labels = {"subject": subjects, "condition": np.full(len(subjects), "all")}
    groups = groups_of(record)
    if all(subject in groups for subject in subjects):
        labels["base_condition"] = labels["condition"]
        labels["level"] = np.array([groups[subject] for subject in subjects])
    return _labelled(rows, labels)


def _labelled(rows: xr.DataArray, labels: dict[str, np.ndarray]) -> xr.DataArray:
    blank = np.full(rows.sizes["trial"], "")
    labels = {**labels, "item": blank, "block": blank}
    return rows.assign_coords({name: ("trial", own) for name, own in labels.items()})


def groups_of(record: Record) -> dict[str, str]:
    """Each subject's group: the level of the split, or else the condition, if nobody has two of them."""
    with_level, with_condition = set(), set()
    for cell in record.cells:
        condition, level = record.split.get(cell.condition, (cell.condition, ""))
        with_level.add((cell.subject, level))
        with_condition.add((cell.subject, condition))
    for pairs in with_level, with_condition:
        groups = dict(pairs)
        if len(groups) == len(pairs) and len(set(groups.values())) > 1:
            return groups
    return {}


def in_order(rows: xr.DataArray, record: Record) -> xr.DataArray:
    """The rows, each repeated for every trial behind it, in the order of recording.

    The design's checks of that order can then judge them. Rows of which nothing is recorded stay as they are.
    """
    keys = list(zip(rows.subject.values.tolist(), rows.condition.values.tolist(), strict=True))
    row_of = {key: row for row, key in enumerate(keys)}
    taken, files = [], []
    for number, trials in record.order:
        cell = record.cells[number]
        if (row := row_of.get((cell.subject, cell.condition))) is not None:
            taken += [row] * trials
            files += [cell.file] * trials
    if len(set(taken)) < len(keys):
        return rows
    trials_in_order = rows.isel(trial=taken).assign_coords(file=("trial", files))
    if "level" in rows.coords and not record.levels_share_items:
        return trials_in_order.assign_coords(item=trials_in_order.level.variable)
    return trials_in_order


def mean_over_channels(values: xr.DataArray) -> xr.DataArray:
    """The mean of (subject, condition, channel, ...) over channels, as `differences` takes it."""
    values = values.transpose("subject", "condition", "channel", ...)
    means = values.isel(channel=0, drop=True)
    rows = xr.DataArray(values.values.reshape(-1, *values.shape[2:]), dims=("trial", *values.dims[2:]))
    return means.copy(data=channel_mean(rows).values.reshape(means.shape))
