"""Read a pickled dict of numeric arrays without running anything that the file names.

NumPy's own constructors are not safe either: given an object dtype, they read bytes as pointers. So the
few names that an array needs resolve to stand-ins, which accept plain numbers only.
"""

import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np


class Refused(pickle.UnpicklingError):
    """The pickle asks for something that an array of numbers does not need."""


def read_arrays(path: Path) -> dict[str, Any]:
    """The dict in a pickle of any protocol, written by Python 2 or 3."""
    with path.open("rb") as file:
        content = _Unpickler(file, encoding="bytes").load()
    if not isinstance(content, dict):
        raise ValueError("it does not hold a dict")
    return {_text(key): item.values if isinstance(item, _Array) else item for key, item in content.items()}


def _text(value: object) -> str:
    return value.decode("latin1") if isinstance(value, bytes) else str(value)


class _Dtype:
    def __init__(self, code: str | bytes, *_: object) -> None:
        if not re.fullmatch(r"[fiub]\d{1,2}", _text(code)):
            raise Refused(f"an array of type {_text(code)[:20]!r}")
        self.dtype = np.dtype(_text(code))

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _version, byte_order, *_ = state
        self.dtype = self.dtype.newbyteorder(">" if _text(byte_order) == ">" else "<")


class _Array:
    def __init__(self, *_: object) -> None:
        self.values = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        shape, dtype, fortran, content = state[-4:]
        self.values = _from_buffer(content, dtype, shape, "F" if fortran else "C")


def _from_buffer(content: bytes, dtype: _Dtype, shape: Any, order: Any, axes: Any = None) -> np.ndarray:
    flat = np.frombuffer(content, dtype.dtype)
    return flat.reshape(shape, order=order) if axes is None else flat.reshape(shape).transpose(axes)


def _latin1(text: str, encoding: str) -> bytes:
    if encoding != "latin1":
        raise Refused(f"the encoding {str(encoding)[:20]!r}")
    return text.encode("latin1")


_STAND_INS = {
    "numpy.ndarray": _Array,
    "numpy.dtype": _Dtype,
    "numpy.core.multiarray._reconstruct": _Array,
    "numpy.core.numeric._frombuffer": _from_buffer,
    "_codecs.encode": _latin1,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        wanted = f"{module}.{name}"
        if (stand_in := _STAND_INS.get(wanted.replace("numpy._core.", "numpy.core."))) is None:
            raise Refused(repr(wanted[:80]))
        # A fresh function each time, because a pickle can set attributes on whatever it is given.
        return lambda *arguments: stand_in(*arguments)  # type: ignore[operator]
