"""Fill the results folder of a run: the measures that were asked for, their tests, and the summary."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from zucolib.analysis._measure import Entries, averaged, entries
from zucolib.analysis._record import record_of
from zucolib.analysis._subject import Computed, Wanted
from zucolib.analysis.cache import _at_hand
from zucolib.analysis.results import Results, gather
from zucolib.publish import _exponent_tables, _tables, analyse, comparisons
from zucolib.stats import _quality
from zucolib.stats._inquiry import EXPONENT, Inquiry, Outcome
from zucolib.stats._verdicts import sentences
from zucolib.studies import Study


def inquiry_for(
    study: Study,
    subjects: tuple[str, ...],
    wanted: Wanted,
    relate: list[str],
    outcomes: Mapping[str, Computed | Exception],
) -> Inquiry:
    """What the run asks of these subjects, from what it has just computed and from the cache."""
    computed = {name: own for name, own in outcomes.items() if isinstance(own, Computed)}
    fresh: dict[Path, xr.Dataset] = {}
    for own in computed.values():
        fresh |= own.stored
        own.stored.clear()  # so that each entry's memory is freed once it is used
    with _at_hand(fresh):
        results = gather(study, subjects, wanted.settings)
        asked = [_exponent_tables.outcome_of(results, wanted.envelopes)] if wanted.envelopes else []
        for measure in wanted.measures:
            if measure.function:
                by_subject: Entries = {
                    name: computed[name].own_measures.get(measure.label) if name in computed else None
                    for name in subjects
                }
            else:
                by_subject = entries(results, measure)
            asked.append(Outcome(measure.label, *averaged(results, measure, by_subject)))
    return Inquiry(results, asked, relate)


def write_all(inquiry: Inquiry, record: dict[str, Any], folder: Path, for_report: bool) -> list[str]:
    """Write every file, and complete the provenance in ``record``. Returns the lines of the summary."""
    results = inquiry.results
    lines = [analyse.summary(results)]
    for outcome in inquiry.asked:
        if outcome.label == EXPONENT:
            lines += _exponent_tables.write_tables(inquiry, outcome, record, folder)
    if measures := [outcome for outcome in inquiry.asked if outcome.label != EXPONENT]:
        lines += _write_measures(measures, results, record, folder)
    if inquiry.asked:
        lines += comparisons._write_of_measures(inquiry, folder)
    if inquiry.relate:
        lines += comparisons._write_associations(inquiry, folder)

    record["quality_warnings"] = _unequal_quality(results)
    if for_report:
        lines += comparisons._write_of_f(inquiry, folder)
        inquiry.store(folder)
    said = "\n".join(lines)
    lines += [f"Warning: {text}" for text in record["quality_warnings"] if sentences(text)[0] not in said]

    if per_subject := [*inquiry.asked, inquiry.log_f] if for_report else inquiry.asked:
        _tables.write_table(_tables.wide_table(per_subject, results), folder / "subjects.csv")
    analyse.write_results(results, record, folder)
    return lines


def _write_measures(
    measures: list[Outcome], results: Results, record: dict[str, Any], folder: Path
) -> list[str]:
    _tables.write_table(_tables.long_table(measures, results), folder / "measures.csv")
    # The digest of the values tells the pages that a user's function was edited.
    record["measures"] = {
        own.label: {
            "description": own.values.description,
            "values": own.digest,
            "warnings": list(own.problems),
        }
        for own in measures
    }
    lines = []
    for own in measures:
        if count := int(own.values.count()):
            lines.append(f"{own.title}: {count} values, with a mean of {float(own.values.mean()):.3g}.")
        lines += [f"Warning: {problem}" for problem in own.problems]
    return lines


def _unequal_quality(results: Results) -> list[str]:
    """What any comparison of F would be warned of. It is said even where the run makes no test."""
    record = record_of(results.F)
    keys = [(cell.subject, cell.condition) for cell in record.cells]
    contrasts = _quality.between_conditions(keys, record, across_groups=True)
    return _quality.quality_doubts(record, contrasts, results.F)
