"""Which data each part of chapters 1 to 7 shows: real results first, and a simulation only where it must."""

from dataclasses import replace

import xarray as xr

from zucolib.analysis.curves import group_curves, paper_pairs
from zucolib.analysis.results import Means, Results, load
from zucolib.analysis.scales import band_of, band_table
from zucolib.fractal.response import frequency_response
from zucolib.papers.findings import read_findings
from zucolib.papers.quach.means import stored_means
from zucolib.papers.quach.tables import Tables
from zucolib.studies import Study, open_study
from zucolib.studies.study import Subjects

__all__ = [
    "band_of",
    "band_table",
    "each_and_all",
    "evidence",
    "frequency_response",
    "paper_pairs",
    "real_first",
    "with_signals",
]


def real_first(results: Results, stand_ins: bool = True, subjects: Subjects = None) -> Results | Means:
    """The data that a chapter opens with: the results if they are real, else ZuCo's stored means.

    Without ``stand_ins`` it is always the results. ``subjects`` chooses among the stored ones.
    """
    return stored_means(subjects) if stand_ins and results.study.simulated else results


def with_signals(results: Results, stand_ins: bool = True) -> Results:
    """The results if their study has time series, else one simulated subject under the same filter."""
    if not (stand_ins and results.study.approximation):
        return results
    return load("simulated", "sim01", band=results.settings.band, filter_order=results.settings.filter_order)


def each_and_all(results: Results | Means) -> xr.DataArray:
    """F (subject, condition, channel, scale) in µV: first the group's mean, then each subject by name."""
    if len(results.subjects) == 1:
        return results.F
    each = stored_means("all").F if isinstance(results, Means) else results.F
    group = group_curves(results.F).expand_dims(subject=[f"mean of {len(results.subjects)}"])
    return xr.concat([group, each], "subject")


def further_subjects(study: Study, chosen: tuple[str, ...]) -> list[str]:
    """Whom `evidence` reads beside those chosen. Where files are small, it checks the ten against all."""
    checked = study.approximation and chosen == study.default_subjects
    return [name for name in study.subjects if checked and name not in chosen]


def evidence(study: str | Study = "simulated", subjects: Subjects = "all") -> tuple[Study, Tables]:
    """The tables behind the verdict, and the study that they are of.

    They are computed now if ``study`` is ZuCo, and are otherwise those stored with the book. All but the
    scoreboard hold the most exact way to F that there is. The column ``subjects`` counts the subjects, and
    ``main`` marks the paper's ten.
    """
    from zucolib.papers.quach import claims, findings

    source, tables = open_study(study), None
    why = "These results are stored with the book."
    if source.evidence_for == "quach2021" and not source.simulated:
        chosen = source.select(subjects)
        chosen = source.subjects if further_subjects(source, chosen) else chosen
        if len(chosen) >= claims.MIN_SUBJECTS:
            tables = findings.compute(source, chosen, brief=True)
        if (
            tables is None
            or tables["tests"].p.isna().any()
            or set(tables["scoreboard"].grade) == {claims.UNTESTED}
        ):
            tables, why = None, f"The files chosen hold too little to test the paper. {why}"
    if tables is None:
        source, tables = open_study("zuco-bands"), read_findings("zuco")
        source = replace(source, credit=f"{source.credit} {why}")
    route, main = tables["scoreboard"].iloc[0][["route", "subjects"]]
    sizes = tables["trials"][tables["trials"].route == route].groupby("subjects").size()
    for name, table in tables.items():
        if "route" in table and name != "scoreboard":
            table = table[table.route == route]
        if "subjects" in table:
            table = table.assign(main=table.subjects == main, subjects=table.subjects.map(sizes))
            table = table[table.main | (table.subjects != sizes[main])]
        tables[name] = table
    return source, tables
