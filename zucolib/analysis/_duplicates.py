"""Find one recording under two names, by its signal.

A file is summed up by its *landmarks*: the moments at which the power over all channels peaks. The gaps
between them do not change with the format, the unit, the order of the channels or where the copy begins, and
two recordings share hardly any run of gaps. Audio is recognised in the same way. Files are compared through
the runs that they hold, so no pair of signals is ever read together.

All limits here are judgements, tried on eegmat and on copies of it.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

_REACH = 0.25  # s: a landmark has the highest power this far to either side
_SHAPE_AT = (-0.2, -0.1, 0.1, 0.2)  # s from a landmark: where the power is kept, to confirm a match
_GAPS_IN_RUN = 3
_MOST_RUNS = 1000  # of one file; a long one keeps those that start at its highest landmarks
_FEWEST_SHARED = 5  # runs
_LEAST_SHARE = 0.05  # of the shorter file's runs. Other recordings share 1%, edited copies 9% or more.
_LEAST_CORRELATION = 0.75  # of the shapes. Different people who share the times of a stimulus stay far below.
_GAP_LIMIT = 2**20  # samples; a longer gap counts as this, so that a run makes one whole number


class Source(NamedTuple):
    """A subject's file. ``file`` is empty where the study does not name its files."""

    subject: str
    file: str

    def __str__(self) -> str:
        return f"{self.file} of subject {self.subject}" if self.file else f"subject {self.subject}"


class Landmarks:
    """Collects the landmarks of one subject's files, a recording at a time."""

    def __init__(self, sfreq: float) -> None:
        self._reach = max(round(_REACH * sfreq), 1)
        self._offsets = np.rint(np.array((0, *_SHAPE_AT)) * sfreq).astype(int)
        self._times: dict[str, list[np.ndarray]] = defaultdict(list)
        self._powers: dict[str, list[np.ndarray]] = defaultdict(list)
        self._samples_so_far: dict[str, int] = defaultdict(int)

    def add(self, file: str, power: np.ndarray, spans: Sequence[tuple[int, int]]) -> None:
        """Add a recording's power at each sample. Only the (start, stop) of its trials count."""
        from scipy.ndimage import maximum_filter1d

        in_trial = np.zeros(len(power), bool)
        for start, stop in spans:
            in_trial[start:stop] = True
        is_peak = (power == maximum_filter1d(power, 2 * self._reach + 1)) & (power > 0)
        times = np.flatnonzero(is_peak & in_trial)
        times = times[(times >= self._reach) & (times < len(power) - self._reach)]
        self._times[file].append(self._samples_so_far[file] + times)
        self._powers[file].append(power[times[:, None] + self._offsets])
        self._samples_so_far[file] += len(power)

    def stored_in(self, features: xr.Dataset) -> xr.Dataset:
        """The features, with each file's runs of gaps and the shape of the power at each run's start."""
        files, runs, shapes = [], [], []
        for file, parts in self._times.items():
            gaps = np.diff(np.concatenate(parts)).clip(max=_GAP_LIMIT - 1)
            if len(gaps) < _GAPS_IN_RUN:
                continue
            windows = np.lib.stride_tricks.sliding_window_view(gaps, _GAPS_IN_RUN)
            numbers = windows @ _GAP_LIMIT ** np.arange(_GAPS_IN_RUN)
            powers = np.concatenate(self._powers[file])[: len(numbers)]
            highest = np.argsort(-powers[:, 0], kind="stable")[:_MOST_RUNS]
            files.append([file, len(highest)])
            runs.append(numbers[highest])
            shapes.append(np.sqrt(powers[highest, 1:] / powers[highest, :1]))
        if not files:
            return features
        return features.assign(
            landmark_run=("landmark", np.concatenate(runs)),
            landmark_shape=(("landmark", "offset"), np.concatenate(shapes).astype(np.float32)),
        ).assign_attrs(landmark_files=json.dumps(files))


def find_duplicates(features: Mapping[str, xr.Dataset]) -> list[tuple[Source, Source]]:
    """The pairs of files that hold the same EEG, from each subject's features."""
    sources, runs, shapes = [], [], []
    for subject, entry in features.items():
        start = 0
        for file, count in json.loads(entry.attrs.get("landmark_files", "[]")):
            own = slice(start, start + count)
            distinct, first = np.unique(entry.variables["landmark_run"].values[own], return_index=True)
            sources.append(Source(subject, file))
            runs.append(distinct)
            shapes.append(entry.variables["landmark_shape"].values[own][first])
            start += count
    if len(sources) < 2:
        return []

    counts = np.array([len(own) for own in runs])
    rows = np.repeat(np.arange(len(sources)), counts)
    columns = np.unique(np.concatenate(runs), return_inverse=True)[1]
    holds = sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns)))
    shared = sparse.triu(holds @ holds.T, k=1).tocoo()
    needed = np.maximum(_LEAST_SHARE * np.minimum(counts[shared.row], counts[shared.col]), _FEWEST_SHARED)
    alike = shared.data >= needed

    pairs = []
    for a, b in sorted(zip(shared.row[alike], shared.col[alike], strict=True)):
        _, in_a, in_b = np.intersect1d(runs[a], runs[b], assume_unique=True, return_indices=True)
        if _correlation(shapes[a][in_a], shapes[b][in_b]) > _LEAST_CORRELATION:
            pairs.append((sources[a], sources[b]))
    return pairs


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Of two sets of shapes (landmark, offset), less the mean shape, which hum may give them both."""
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    norm = np.sqrt((a * a).sum() * (b * b).sum())
    return float((a * b).sum() / norm) if norm > 0 else 0.0
