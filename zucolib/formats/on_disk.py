"""Samples that are too many for the memory: kept in a temporary file, and indexed like an array."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from zucolib.files import cache_dir
from zucolib.formats._off_scalp import carried_over

MOST_IN_MEMORY = 2**25  # samples, or 268 MB


def is_long(channels: int, length: int) -> bool:
    """Whether so many samples are kept on disk."""
    return channels * length > MOST_IN_MEMORY


def empty(channels: int, length: int) -> np.ndarray:
    """Room for (channel, time) in float64: an array, or an `OnDisk` if it would be large."""
    shape = channels, length
    return cast(np.ndarray, OnDisk(*shape)) if is_long(*shape) else np.empty(shape)


class _File:
    """Float64 values in a file without a name, which thus cannot outlive the process."""

    def __init__(self, count: int) -> None:
        cache_dir().mkdir(parents=True, exist_ok=True)  # the system's temporary folder is often in memory
        self._file = tempfile.TemporaryFile(dir=cache_dir(), buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.truncate(8 * count)
        self._lock = threading.Lock()

    def move(self, values: np.ndarray, place: int, write: bool) -> None:
        rest = values.data.cast("B")
        with self._lock:
            self._file.seek(8 * place)
            while rest:
                if not (done := self._file.write(rest) if write else self._file.readinto(rest)):
                    raise OSError("the temporary copy of a long recording is cut short")
                rest = rest[done:]


class OnDisk(NDArrayOperatorsMixin):
    """(channel, time) in float64.

    One channel, or any part that is not `is_long`, comes as an array and is a copy. A larger choice of
    channels and a span of time is again an `OnDisk`. Any other use reads the whole into memory.

    Attributes
    ----------
    memo
        For what is costly to compute from these samples. Writing to them clears it.
    """

    ndim, dtype = 2, np.dtype(np.float64)

    def __init__(self, channels: int, length: int) -> None:
        self._file = _File(channels * length)
        self._starts = np.arange(channels, dtype=np.int64) * length  # of each row, in the file
        self._length = length
        self.memo: dict[str, Any] = {}

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of channels and of samples."""
        return len(self._starts), self._length

    @property
    def size(self) -> int:
        """The number of values."""
        return len(self._starts) * self._length

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return carried_over(self, self._part(key), key)

    def _part(self, key: Any) -> Any:
        rows, times = key if isinstance(key, tuple) and len(key) == 2 else (key, slice(None))
        if not isinstance(times, slice) or isinstance(rows, tuple) or np.ndim(self._starts[rows]) > 1:
            return np.asarray(self)[key]
        starts = self._starts[rows]
        if times.step not in (None, 1):
            found = [self._read([start], self._length)[0, times].copy() for start in np.atleast_1d(starts)]
            return np.array(found) if np.ndim(starts) else found[0]
        span = range(self._length)[times]
        if not np.ndim(starts):
            return self._read([starts + span.start], len(span))[0]
        if not is_long(len(starts), len(span)):
            return self._read(starts + span.start, len(span))
        part = object.__new__(OnDisk)
        part._file = self._file
        part._starts, part._length, part.memo = starts + span.start, len(span), {}
        return part

    def __setitem__(self, key: Any, values: Any) -> None:
        rows, times = key if isinstance(key, tuple) else (key, slice(None))
        starts, span = np.atleast_1d(self._starts[rows]), range(self._length)[times]
        if not isinstance(span, range) or span.step != 1:
            raise IndexError("only an unbroken span of time can be written")
        self.memo.clear()
        for start, row in zip(starts, np.broadcast_to(values, (len(starts), len(span))), strict=True):
            self._file.move(np.ascontiguousarray(row, np.float64), int(start) + span.start, write=True)

    def _read(self, starts: Any, length: int) -> np.ndarray:
        found = np.empty((len(starts), length))
        for start, row in zip(starts, found, strict=True):
            self._file.move(row, int(start), write=False)
        return found

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self._read(self._starts, self._length).astype(dtype, copy=False)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, OnDisk) for out in options.get("out", ())):  # as in data *= 2
            del options["out"]
        return getattr(ufunc, method)(
            *(np.asarray(x) if isinstance(x, OnDisk) else x for x in inputs), **options
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)
