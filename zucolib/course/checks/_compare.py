"""Test inputs, and the ways of calling an answer and comparing its result."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.random import default_rng

from zucolib import fractal
from zucolib.course.labs import Answer, Mistake

SCALES = np.array([8, 13, 21, 34, 55])


def noise(*shape: int) -> np.ndarray:
    """The same test input every time. Its mean is not 0 nor its SD 1, as those would hide mistakes."""
    return default_rng(7).normal(3, 2, shape)


def exponent(x: np.ndarray) -> np.ndarray:
    return fractal.dfa_exponent(fractal.fluctuation(x, SCALES)).values


def call(answer: Answer, *arguments: Any) -> np.ndarray:
    """Call an answer on copies of the arguments. It must return numbers, and leave its arrays alone."""
    given = [value.copy() if isinstance(value, np.ndarray) else value for value in arguments]
    result = answer(*given)
    require(result is not None, "It returns nothing. Is `return` missing, or a function it calls blank?")
    require(
        not isinstance(result, list | xr.DataArray),
        f"It returns a {type(result).__name__}, and later cells need plain NumPy. Wrap it in `np.array`.",
    )
    for before, after in zip(arguments, given, strict=True):
        if isinstance(before, np.ndarray) and not np.array_equal(before, after, equal_nan=True):
            raise Mistake(
                "It changes the array it was given. `-=` and `rng.shuffle` do that: work on a copy."
            )
    try:
        return np.asarray(result, dtype=float)
    except (TypeError, ValueError):
        raise Mistake("It should return numbers alone: one number, or an array with equal rows.") from None


def require(condition: Any, message: str) -> None:
    if not condition:
        raise Mistake(message)


def same(got: np.ndarray, value: Any) -> bool:
    """Equal in shape, and to six digits: enough for any right way of computing it."""
    return got.shape == np.shape(value) and np.allclose(got, value, rtol=1e-6, atol=1e-9, equal_nan=True)


def all_equal(values: np.ndarray) -> bool:
    return same(values, np.full_like(values, values[0]))


def shaped(got: np.ndarray, shape: tuple[int, ...]) -> None:
    if got.shape != shape:
        raise Mistake(
            f"On the test input it should give {_in_words(shape)}, but it gives {_in_words(got.shape)}."
        )


def _in_words(shape: tuple[int, ...]) -> str:
    return f"an array of shape {shape}" if shape else "one number"


def expect(got: np.ndarray, right: Any, advice: str, mistakes: dict[str, Any]) -> None:
    """Accept the right value; otherwise name the mistake that gives `got`, or offer general advice."""
    if same(got, right):
        return
    for diagnosis, wrong in mistakes.items():
        if same(got, wrong):
            raise Mistake(diagnosis)
    shaped(got, np.shape(right))
    raise Mistake(f"The values are not right. {advice}")
