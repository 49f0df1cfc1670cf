"""Detrended fluctuation analysis of EEG, as a book you can re-run. Use it as ``import zucolib as zl``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from zucolib import _lazy, _moved
from zucolib.errors import DataWarning as DataWarning
from zucolib.errors import UserError as UserError

if TYPE_CHECKING:  # for editors and type checkers
    from zucolib import course, fractal, papers, plots, stats  # noqa: F401
    from zucolib.analysis._envelope_exponents import exponents  # noqa: F401
    from zucolib.analysis._measure import measure  # noqa: F401
    from zucolib.analysis.curves import crossovers, group_curves  # noqa: F401
    from zucolib.analysis.results import load  # noqa: F401
    from zucolib.analysis.scales import band_means  # noqa: F401
    from zucolib.fractal import (  # noqa: F401
        cover_area,
        delta_log_f,
        dfa_exponent,
        fluctuation,
        higuchi,
        mfdfa,
        multiscale_fd,
    )
    from zucolib.fractal.analyse import dfa  # noqa: F401
    from zucolib.plots._report import Report  # noqa: F401
    from zucolib.plots.page import Page  # noqa: F401
    from zucolib.studies import open_study  # noqa: F401

_moved.install()

__all__, _get, __dir__ = _lazy.offer(
    __name__,
    {
        "": "course fractal papers plots stats",
        "analysis._measure": "measure",
        "analysis.curves": "crossovers group_curves",
        "analysis._envelope_exponents": "exponents",
        "analysis.results": "load",
        "analysis.scales": "band_means",
        "errors": "DataWarning UserError",
        "fractal": "cover_area delta_log_f dfa_exponent fluctuation higuchi mfdfa multiscale_fd",
        "fractal.analyse": "dfa",
        "plots._report": "Report",
        "plots.page": "Page",
        "publish.pipeline": "run",
        "studies": "open_study",
    },
)


def __getattr__(name: str) -> Any:
    return import_module("importlib.metadata").version(__name__) if name == "__version__" else _get(name)
