"""Which data each part of chapters 1 to 7 shows: real results first, and a simulation only where it must."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from zucolib.analysis.curves import group_curves, pair_difference, paper_pairs, replicates
from zucolib.analysis.results import Means, Results, load
from zucolib.analysis.scales import band_of, band_table
from zucolib.fractal import delta_log_f
from zucolib.fractal.response import frequency_response
from zucolib.papers import _recording
from zucolib.papers.findings import read_findings
from zucolib.papers.quach.means import stored_means
from zucolib.papers.quach.tables import Tables
from zucolib.studies import Study, open_study
from zucolib.studies.study import Subjects

__all__ = [
    "band_of",
    "band_table",
    "delta_curves",
    "each_and_all",
    "evidence",
    "frequency_response",
    "paper_pairs",
    "real_first",
    "with_signals",
    "with_truth",
]

_FOR_A_CHECK = "simulated:subjects=4"  # enough to find the planted effect, and quick to make


def real_first(results: Results, stand_ins: bool = True, subjects: Subjects = None) -> Results | Means:
    """The data that a chapter opens with: the results if they are real, else ZuCo's stored means.

    Parameters
    ----------
    results
        From `zucolib.load`.
    stand_ins
        False returns ``results`` whatever they are.
    subjects
        As in `stored_means`.

    Returns
    -------
    Results or Means
    """
    return stored_means(subjects) if stand_ins and results.study.simulated else results


def with_signals(results: Results, stand_ins: bool = True) -> Results:
    """The results if their study has time series, else one other subject under the same filter.

    That is a subject of eegmat if a build has downloaded it, and otherwise a simulated one.

    Parameters
    ----------
    results
        From `zucolib.load`.
    stand_ins
        False returns ``results`` whatever they are.

    Returns
    -------
    Results
    """
    if not (stand_ins and results.study.approximation):
        return results
    if real := _recording.borrowed(results.settings):
        return real
    return load("simulated", "sim01", band=results.settings.band, filter_order=results.settings.filter_order)


def with_truth(results: Results, stand_ins: bool = True) -> Results:
    """Results whose effect is known, for checking a method.

    Parameters
    ----------
    results
        From `zucolib.load`.
    stand_ins
        False returns ``results`` whatever they are.

    Returns
    -------
    Results
        ``results`` if they are of the simulated reading study, and otherwise a few subjects of that study.
    """
    if not stand_ins or results.study.title == open_study(_FOR_A_CHECK).title:
        return results
    return load(_FOR_A_CHECK)


def delta_curves(results: Results | Means, first: str, second: str | Sequence[str]) -> xr.Dataset:
    """ΔlogF of the group and of each subject, with a 95% interval for the group.

    Parameters
    ----------
    results
        From `zucolib.load`, or `stored_means`.
    first, second
        Channels: the first minus the second. Given several second channels, each has a curve.

    Returns
    -------
    xarray.Dataset
        ``estimate``, ``low`` and ``high`` in log10 units, with the dimensions of `each_and_all`. The interval
        is a jackknife over subjects, or over the trials of a single subject. It is NaN with under three.
    """
    estimates = delta_log_f(each_and_all(results), first)
    observations = results.F if isinstance(results, Means) else replicates(results)
    is_group = estimates.subject == estimates.subject.values[0]

    def curve(name: str) -> xr.Dataset:
        group = pair_difference(observations, first, name)
        low, high = group.low.where(is_group), group.high.where(is_group)
        return xr.Dataset({"estimate": estimates.sel(channel=name), "low": low, "high": high})

    if isinstance(second, str):
        return curve(second)
    return xr.concat([curve(name) for name in second], "channel", coords="all")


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

    Parameters
    ----------
    study, subjects
        As in `zucolib.load`.

    Returns
    -------
    tuple of Study and dict
        The tables are by name, as from `read_findings`.
    """
    source = open_study(study)
    note = "These results are stored with the book."
    if source.evidence_for == "quach2021" and not source.simulated:
        if tables := _computed_tables(source, subjects):
            return replace(source, notes=("These results were computed in this run.",)), _for_display(tables)
        note = f"The files chosen hold too little to test the paper. {note}"
    stored = open_study("zuco-bands")
    stored = replace(stored, credit=f"{stored.credit} {note}", notes=(note,))
    return stored, _for_display(read_findings("zuco"))


def _computed_tables(study: Study, subjects: Subjects) -> Tables | None:
    """None if these subjects' files hold too little to test the paper."""
    from zucolib.papers.quach import claims, findings

    chosen = study.select(subjects)
    if further_subjects(study, chosen):
        chosen = study.subjects
    if len(chosen) < claims.MIN_SUBJECTS:
        return None
    tables = findings.compute(study, chosen, brief=True)
    if tables["tests"].p.isna().any() or set(tables["scoreboard"].grade) == {claims.UNTESTED}:
        return None
    return tables


def _for_display(tables: Tables) -> Tables:
    """Keep the most exact route, and replace "ten" and "all" by the numbers of subjects."""
    # The most exact route and the main set of subjects come first in every table.
    most_exact, main_set = tables["scoreboard"].route.iloc[0], tables["scoreboard"].subjects.iloc[0]
    trials = tables["trials"]
    set_sizes = trials[trials.route == most_exact].groupby("subjects").size()
    shown = {}
    for name, table in tables.items():
        if "route" in table and name != "scoreboard":
            table = table[table.route == most_exact]
        if "subjects" in table:
            table = table.assign(main=table.subjects == main_set, subjects=table.subjects.map(set_sizes))
            table = table[table.main | (table.subjects != set_sizes[main_set])]  # "all" may be the same ten
        shown[name] = table
    return shown
