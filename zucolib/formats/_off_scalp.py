"""Scalp samples that can fetch their recording's ears and mastoids, for use as a reference.

Those electrodes are no channels of a study: they are neither analysed nor averaged. So they are not rows
of a recording's data, and they are read only when a reference names them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Electrode = Callable[[str], np.ndarray]  # from a name, its samples in µV; NaN where it is unusable


class _Samples(np.ndarray):
    """(channel, time). A span of time, ``data[:, start:stop]``, keeps `off_scalp`; nothing else does."""

    off_scalp: Electrode | None = None

    def __getitem__(self, key: Any) -> Any:
        return carried_over(self, np.asarray(self)[key], key)

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def with_off_scalp(data: np.ndarray, electrode: Electrode) -> np.ndarray:
    """The same samples, from which `off_scalp_of` gets ``electrode``. They may be an `OnDisk`."""
    carrier: Any = data.view(_Samples) if isinstance(data, np.ndarray) else data
    carrier.off_scalp = electrode
    return carrier


def off_scalp_of(data: np.ndarray) -> Electrode | None:
    """What reads the electrodes off the scalp, over the same span of time as ``data``."""
    return getattr(data, "off_scalp", None)


def carried_over(whole: Any, part: Any, key: Any) -> Any:
    """``part``, which is ``whole[key]``. If it is a span of time, it gets that span of the electrodes."""
    electrode = off_scalp_of(whole)
    if electrode is None or not isinstance(key, tuple) or len(key) != 2:
        return part
    rows, times = key
    if not isinstance(rows, slice) or rows != slice(None) or not isinstance(times, slice):
        return part
    return with_off_scalp(part, lambda name: electrode(name)[times])
