"""The epochs and events of a text export, from the columns beside its EEG."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zucolib.formats._triggers import settled_steps
from zucolib.formats.clocks import restarts
from zucolib.formats.marks import plain_name

_EPOCH = re.compile(r"(epoch|trial|segment)s?[\W_]*(id|no|nr|num|number|index)?", re.I)
_STATE = re.compile(r"condition|label|class|state|stage|phase|task", re.I)
_EVENT = re.compile(r"marker|trig|event|stim|annot|elements", re.I)
_ABOUT_EVENT = re.compile(r"time|date|duration|index|type|onset|latency|count", re.I)
_RECORDING = re.compile(r"(subject|participant|session|run|recording|file)[\W_]*(id|no|nr|name)?", re.I)
# Judgements.
_MOST_NAMES = 256  # a column with more values holds a measurement
_SHORTEST_EPOCH = 125  # rows, where no clock confirms the epochs: 1 s at a low rate


def _changes(column: pd.Series) -> np.ndarray:
    """The rows where a column takes another value. An empty cell is a value too."""
    codes, values = pd.factorize(column)
    # Values that are spelt alike get one number. The code of an empty cell is -1, which picks the last.
    _, names = np.unique([*map(_text, values), ""], return_inverse=True)
    return np.flatnonzero(np.diff(names[codes])) + 1


def _text(value: object) -> str:
    return "" if pd.isna(value) else plain_name(str(value))


def _label_columns(table: pd.DataFrame, names: Sequence[str]) -> list[int]:
    """The columns that name states or events, the states first."""
    return [
        index
        for pattern in (_STATE, _EVENT)
        for index, name in enumerate(names)
        if pattern.search(name)
        and (pattern is _STATE or not _STATE.search(name))
        and (not _ABOUT_EVENT.search(name) or re.fullmatch(r"event[\W_]*type", name, re.I))
        and table[index].nunique() <= _MOST_NAMES
    ]


def find_epochs(table: pd.DataFrame, names: Sequence[str], timed: Sequence[int]) -> list[tuple[int, str]]:
    """The first row and the event of each epoch; nothing if the table is one recording.

    Some programs number the blocks of an unbroken recording as epochs. Their clock runs on.
    """
    clocks = [table[index].to_numpy(float) for index in timed if pd.api.types.is_numeric_dtype(table[index])]
    for index in [index for index, name in enumerate(names) if _EPOCH.fullmatch(name)]:
        starts = _changes(table[index].ffill())
        lengths = np.diff([0, *starts, len(table)])
        if timed:
            again = [rows for rows in map(restarts, clocks) if len(rows) and np.isin(starts, rows).all()]
            starts = again[0] if again else starts[:0]  # each condition may count its epochs anew
        if len(starts) and (timed or (np.ptp(lengths) == 0 and lengths[0] >= _SHORTEST_EPOCH)):
            labels = [table[place] for place in _label_columns(table, names)]
            steady = [column for column in labels if np.isin(_changes(column), starts).all()]
            return [
                (row, (steady and _text(steady[0].iloc[row])) or "epoch") for row in [0, *starts.tolist()]
            ]
    return []


def find_joins(table: pd.DataFrame, names: Sequence[str]) -> dict[str, list[int]]:
    """For each column such as ``subject`` or ``run``, the rows where another recording begins."""
    columns = {name: table[index] for index, name in enumerate(names) if _RECORDING.fullmatch(name)}
    found = {name: _changes(column.ffill().bfill()).tolist() for name, column in columns.items()}
    return {name: rows for name, rows in found.items() if 0 < len(rows) < len(table) / 100}


def find_events(
    table: pd.DataFrame, names: Sequence[str], sfreq: float, notes: list[str] | None = None
) -> list[tuple[str, int, int]]:
    """Each event's name, first row and after-last row. In a column of markers, 0 is no event."""
    events = []
    for index in _label_columns(table, names):
        starts = [0, *_changes(table[index]).tolist()]
        if len(starts) > len(table) / 4:
            continue
        if not _STATE.search(names[index]) and pd.api.types.is_integer_dtype(table[index]):
            steps = settled_steps(table[index].to_numpy(), sfreq, [] if notes is None else notes)
            runs = [(str(step.code), step.start, step.stop) for step in steps]
        else:
            labels = map(_text, table[index].iloc[starts])
            runs = list(zip(labels, starts, [*starts[1:], len(table)], strict=True))
        lasting = any(name not in ("", "0") and stop - start >= sfreq for name, start, stop in runs)
        none = ("",) if lasting and _STATE.search(names[index]) else ("", "0")
        if len(runs) > 1 or _STATE.search(names[index]):
            events += [(name, start, stop) for name, start, stop in runs if name not in none]
    return events
