"""The one way in which a notebook passes over what its study cannot support.

`Unsupported` ends the cell and shows its message. The cell does not count as failed, so Run All goes on.
A `DataWarning` is shown in the same way, once, after the cell that gave it.
"""

import warnings
from collections.abc import Callable
from typing import Any

from IPython import get_ipython

from zucolib.analysis.results import NO_TIME_SERIES
from zucolib.errors import DataWarning, Unsupported
from zucolib.stats.study import why_no_test


def _unless(met: Callable[[Any], object], otherwise: str) -> Callable[[Any], str]:
    return lambda results: "" if met(results) else otherwise


# What a cell may ask of its results. Each gives the notice, or nothing if the need is met.
NEEDS: dict[str, Callable[[Any], str]] = {
    "two channels": _unless(
        lambda results: results.F.notnull().any(["subject", "condition", "scale"]).sum() > 1,
        "This needs two usable channels, and the study has one.",
    ),
    "two conditions": _unless(
        lambda results: results.F.sizes["condition"] > 1,
        "With one condition there is nothing to compare: this needs at least two conditions.",
    ),
    "two subjects": _unless(
        lambda results: results.F.sizes["subject"] > 1, "This needs at least two subjects, and there is one."
    ),
    "a test": why_no_test,
    "time series": _unless(lambda results: not results.study.approximation, NO_TIME_SERIES),
    "measured quality": _unless(
        lambda results: len(getattr(results, "quality", ())),
        "Hum and outlying trials were not measured, because the recordings were not at hand.",
    ),
    "a known truth": _unless(
        lambda results: results.study.simulated,
        "Only a simulation has a known truth. To see this check, run the chapter on the study 'simulated'.",
    ),
}

_state: dict[str, Any] = {"show": None, "last": (None, ""), "held": [], "said": set()}


def install(show: Callable[[str], None]) -> None:
    """From now on, each notice in this notebook goes to ``show``."""
    shell = get_ipython()
    if shell is None:
        return
    # Several pages can share a kernel, and each must show its own warnings.
    _state.update(show=show, last=(None, ""), said=set())
    if warnings.showwarning is not _hold:
        _state.update(held=[], showwarning=warnings.showwarning)
        warnings.showwarning = _hold
        warnings.simplefilter("always", DataWarning, append=True)
    shell.set_custom_exc((Unsupported,), lambda *_, **__: [])
    if _after_cell not in shell.events.callbacks["post_run_cell"]:
        shell.events.register("post_run_cell", _after_cell)


def said(text: str) -> None:
    """Note that the page has shown ``text``, so that no warning repeats it."""
    _state["said"].add(text)


def _hold(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    if issubclass(category, DataWarning):
        _state["held"].append(str(message))
    else:
        _state["showwarning"](message, category, *where, **more)


def _after_cell(result: Any) -> None:
    held, _state["held"] = _state["held"], []
    for text in held:
        if text not in _state["said"]:
            _state["show"](text)
            said(text)
    message = ""
    if result is not None and isinstance(result.error_in_exec, Unsupported):
        message, result.error_in_exec = str(result.error_in_exec), None
        cell, last = _state["last"]
        if message != last or cell == result.info.raw_cell:  # cells in a row share one notice
            _state["show"](message)
    _state["last"] = (result and result.info.raw_cell, message)
