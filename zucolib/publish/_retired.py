"""What only programs written for a release still call. `zucolib._moved` serves each at its old place."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from zucolib.analysis._subject import Wanted, entries_of
from zucolib.analysis.cache import cache_path
from zucolib.analysis.features import is_current, needs_files
from zucolib.analysis.results import Results
from zucolib.analysis.settings import Settings
from zucolib.analysis.stretches import Request, _key
from zucolib.fractal.bands import Band
from zucolib.publish import _exponent_tables, comparisons
from zucolib.publish.analyse import _compute_all
from zucolib.stats._inquiry import Inquiry
from zucolib.studies import Study

MIN_TRIAL_SECONDS = Settings().shortest_trial
Ledger = Sequence[Sequence[Any]]


def has_features(study: Study, subject: str, settings: Settings) -> bool:
    """Whether this subject's features are in the cache."""
    settings = settings.resolve(study)
    if is_current(study, subject, settings):
        return True
    return bool(study.fetch) and not needs_files(study, subject, settings)


def has_envelopes(study: Study, subject: str, resolved: Settings, request: Request) -> bool:
    """Whether the cache holds this subject's entry for every band."""
    keys = (_key(resolved, request, band) for band in request.bands)
    return all(cache_path(study, subject, "envelope", key).exists() for key in keys)


def envelopes_of(
    study: Study, subject: str, resolved: Settings, request: Request
) -> dict[Band, xr.Dataset | None]:
    """For each band, ``F`` and ``windows`` (stretch, version, channel, scale) and the mean ``amplitude``.

    The stretches have their ``seconds``, and the attribute ``conditions``. An entry is None if the files
    that it needs were dropped: they are not downloaded again unasked.
    """
    entries = entries_of(study, subject, Wanted(resolved, request))
    return dict(zip(request.bands, entries, strict=True))


def compute(
    study: Study,
    subjects: Sequence[str],
    settings: Settings,
    jobs: int | None = None,
    scheduler: str | None = None,
    drop_files: bool = False,
) -> dict[str, Exception]:
    """Fill the cache with what the book needs of each subject. Returns those who failed, and why."""
    return fill_cache(study, subjects, settings.resolve(study), jobs, scheduler, drop_files)


def fill_cache(
    study: Study,
    subjects: Sequence[str],
    resolved: Settings,
    jobs: int | None,
    scheduler: str | None,
    drop_files: bool,
    envelopes: Request | None = None,
) -> dict[str, Exception]:
    """`compute`, for settings that are resolved already; and what the exponents of ``envelopes`` need."""
    outcomes = _compute_all(study, subjects, Wanted(resolved, envelopes), jobs, scheduler, drop_files)
    return {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Exception)}


def write_comparisons(results: Results, folder: Path) -> list[str]:
    """Write the tests of F. One that cannot be made has one row, which says why. Returns summary lines."""
    return comparisons._write_of_f(Inquiry(results), folder)


def write_exponents(results: Results, wanted: Request, record: dict[str, Any], folder: Path) -> list[str]:
    """Write both tables, and add the choices and warnings to ``record``. Returns lines for the summary."""
    outcome = _exponent_tables.outcome_of(results, wanted)
    inquiry = Inquiry(results, [outcome])
    record["parameters"] |= _exponent_tables.parameters(wanted)
    lines = _exponent_tables.write_tables(inquiry, outcome, record, folder)
    return lines + comparisons._summary(inquiry, outcome, outcome.title)
