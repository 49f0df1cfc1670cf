"""The one way in which a notebook passes over what its study cannot support.

`Unsupported` ends the cell and shows its message. The cell does not count as failed, so Run All goes on.
A later cell that needs one of its variables ends in the same way.
A `DataWarning` is shown in the same way, once, after the cell that gave it.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from IPython import get_ipython

from zucolib.analysis.results import _why_no_time_series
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
    "time series": _why_no_time_series,
    "measured quality": _unless(
        lambda results: len(getattr(results, "quality", ())),
        "Hum and outlying trials were not measured, because the recordings were not at hand.",
    ),
    "a known truth": _unless(
        lambda results: results.study.simulated,
        "Only a simulation has a known truth. To see this check, run the chapter on the study 'simulated'.",
    ),
}


@dataclass
class _Notebook:
    """What one notebook's notices need to remember from cell to cell."""

    show: Callable[[str], None] = print
    said: set[str] = field(default_factory=set)
    caveats_in_cell: set[str] = field(default_factory=set)
    unsupported: dict[str, str] = field(default_factory=dict)  # the code of each cell that ended, and why
    last_cell: str = ""


_notebook = _Notebook()
_held_warnings: list[str] = []
_show_other_warning = warnings.showwarning


def install(show: Callable[[str], None]) -> None:
    """From now on, each notice in this notebook goes to ``show``."""
    global _notebook, _show_other_warning
    shell = get_ipython()
    if shell is None:
        return
    _notebook = _Notebook(show)  # several pages can share a kernel, and each must show its own warnings
    if warnings.showwarning is not _hold:
        _held_warnings.clear()
        _show_other_warning = warnings.showwarning
        warnings.showwarning = _hold
        warnings.simplefilter("always", DataWarning, append=True)
    shell.set_custom_exc((Unsupported, NameError), _show_traceback_if_a_fault)
    if _after_cell not in shell.events.callbacks["post_run_cell"]:
        shell.events.register("post_run_cell", _after_cell)


def said(text: str) -> None:
    """Note that the page has shown ``text``, so that no warning repeats it."""
    _notebook.said.add(text)


def _is_new_in_cell(caveat: str) -> bool:
    """A figure and its table often share a caveat, and a cell shows it once."""
    if get_ipython() is None:  # no cell ever ends
        return True
    is_new = caveat not in _notebook.caveats_in_cell
    _notebook.caveats_in_cell.add(caveat)
    return is_new


def _hold(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    if issubclass(category, DataWarning):
        _held_warnings.append(str(message))
    else:
        _show_other_warning(message, category, *where, **more)


def _notice_for(error: BaseException | None) -> str:
    """Why the study cannot support the cell that raised this error; empty for any other error."""
    if isinstance(error, Unsupported):
        return str(error)
    if isinstance(error, NameError):
        assignment = re.compile(rf"^[\w ,]*\b{error.name}\b[\w ,]*= ", re.MULTILINE)
        for code, why in _notebook.unsupported.items():
            if assignment.search(code):
                return why
    return ""


def _show_traceback_if_a_fault(shell: Any, kind: type, error: Exception, trace: Any, **options: Any) -> None:
    if not _notice_for(error):
        shell.showtraceback((kind, error, trace), **options)


def _after_cell(result: Any) -> None:
    for text in _held_warnings:
        if text not in _notebook.said:
            _notebook.show(text)
            said(text)
    _held_warnings.clear()
    _notebook.caveats_in_cell.clear()
    if result is None:
        return

    cell, previous = result.info.raw_cell, _notebook.last_cell
    _notebook.last_cell = cell
    why = _notice_for(result.error_in_exec)
    if not why:
        _notebook.unsupported.pop(cell, None)
        return
    result.error_in_exec = None
    if cell == previous or why != _notebook.unsupported.get(previous):  # cells in a row share one notice
        _notebook.show(why)
    _notebook.unsupported[cell] = why
