"""What a test must know of the recordings behind some values: the design, the subjects and the quality.

It is kept as text on the values' ``subject`` coordinate. There it outlasts selection, arithmetic, averaging
over other dimensions, and a netCDF file.
"""

import json
import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
import xarray as xr

_ATTRIBUTE = "recordings"

Values = TypeVar("Values", xr.DataArray, xr.Dataset)
Variables = Mapping[str, Mapping[str, Sequence[str]]]  # as in `Study.variables`


@dataclass(frozen=True)
class Cell:
    """The quality of one subject's EEG in one condition. Lists have a number for each analysed channel."""

    subject: str
    condition: str
    file: str = ""
    seconds: float = math.nan  # of EEG behind the value
    trial_seconds: float = math.nan  # of the median trial
    lost: float = 0.0  # the share of trials that were rejected or left out
    outlying: list[float] = field(default_factory=list)  # the share of trials
    hum: dict[str, list[float]] = field(default_factory=dict)  # its share of the power; by band, or under ""
    hum_hz: float = math.nan
    lacking: dict[str, float] = field(default_factory=dict)  # the share of trials without a scalp channel
    few_windows: bool = False


@dataclass(frozen=True)
class Record:
    """The recordings behind some values. An empty one stands for values of unknown origin.

    Attributes
    ----------
    design, split, variables
        As in `Study`.
    order
        For each subject, the runs of kept trials as [number of the cell, number of trials].
    levels_share_items
        Whether an item occurs at more than one level of the split.
    length_matters
        Which length moves the measure: that of the ``"recording"``, of a ``"trial"``, or none.
    duplicates
        Each pair of files with one signal, as [subject, file, subject, file].
    """

    design: str = "recordings"
    split: dict[str, Sequence[str]] = field(default_factory=dict)
    variables: Variables = field(default_factory=dict)
    channels: list[str] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    order: list[list[int]] = field(default_factory=list)
    levels_share_items: bool = True
    average_reference: bool = False
    notch: float | None = None
    length_matters: str = ""
    duplicates: list[list[str]] = field(default_factory=list)


def with_record(values: Values, record: Record) -> Values:
    """The values, with the record on their subjects."""
    content = vars(record) | {"cells": [vars(cell) for cell in record.cells]}
    subject = values["subject"].variable.copy()
    subject.attrs[_ATTRIBUTE] = json.dumps(content, separators=(",", ":"))
    return values.assign_coords(subject=subject)


def record_of(values: xr.DataArray | xr.Dataset) -> Record:
    """The values' record. What a later zucolib added to it is passed over."""
    if "subject" not in values.coords or _ATTRIBUTE not in values["subject"].attrs:
        return Record()
    content = json.loads(values["subject"].attrs[_ATTRIBUTE])
    content["cells"] = [Cell(**_known(Cell, cell)) for cell in content["cells"]]
    return Record(**_known(Record, content))


def _known(kind: type, content: dict[str, Any]) -> dict[str, Any]:
    return {own.name: content[own.name] for own in fields(kind) if own.name in content}


def rounded(shares: np.ndarray) -> list[float]:
    """Shares to four decimals, which keeps the record short."""
    return np.round(shares, 4).tolist()


def as_number(cell: str) -> float | None:
    """The finite number in a table's cell, or None. Python would also read 1_2, which is a name."""
    try:
        number = float(cell)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in cell else None


def subject_columns(
    variables: Variables, subjects: Sequence[str], taken: Iterable[Hashable] = ()
) -> dict[str, np.ndarray]:
    """Each variable that has one value for a subject: as numbers with NaN for a gap, or as text with "".

    One whose name is ``taken`` gets the prefix ``subject_``.
    """
    taken = set(taken)
    columns = {}
    for name, by_subject in variables.items():
        cells = [by_subject.get(subject, ()) for subject in subjects]
        if not any(cells) or any(len(own) > 1 for own in cells):
            continue
        texts = [own[0] if own else "" for own in cells]
        numbers = [as_number(text) if text else math.nan for text in texts]
        while name in taken:
            name = f"subject_{name}"
        taken.add(name)
        columns[name] = np.array(texts) if None in numbers else np.array(numbers, float)
    return columns


def with_variables(values: Values, variables: Variables) -> Values:
    """The values, with each subject variable as a coordinate of ``subject``.

    netCDF allows no space or slash in a coordinate's name, so these become underscores.
    """
    taken = [*values.variables] if isinstance(values, xr.Dataset) else [*values.coords, values.name]
    storable = {re.sub(r"[\s/]", "_", name): cells for name, cells in variables.items()}
    columns = subject_columns(storable, values["subject"].values.tolist(), taken)
    return values.assign_coords({name: ("subject", column) for name, column in columns.items()})
