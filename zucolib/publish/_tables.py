"""Tidy tables of the measures and their tests, which open as they are in R, JASP and Excel."""

import codecs
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from zucolib.analysis._record import record_of, subject_columns
from zucolib.analysis.results import Results
from zucolib.files import write_csv
from zucolib.stats._association import pool_groups
from zucolib.stats._inquiry import Answer, Inquiry, Outcome
from zucolib.stats._values import groups_of, mean_over_channels

_TESTS = [
    "question", "measure", "channel", "band", "F", "p", "p_family", "shuffle", "limits", "caveat", "method",
]  # fmt: skip
_DIFFERENCES = ["comparison", "channel", "band", "estimate", "low", "high", "se", "d", "caveat"]
_MEASURE_DIFFERENCES = [
    "measure", "comparison", "channel", "band", "estimate", "low", "high", "se", "cohen_d", "caveat",
]  # fmt: skip
_ASSOCIATIONS = [
    "measure", "variable", "condition", "channel", "band", "r", "p", "p_family", "n", "limits", "caveat",
]  # fmt: skip


def write_table(table: pd.DataFrame, path: Path, float_format: str | None = None) -> None:
    """Write CSV into a folder that is not yet in place.

    Excel takes a file for UTF-8 only if it starts with a byte order mark, so one with other letters than
    ASCII's gets it. R and pandas skip the mark.
    """
    write_csv(table, path, float_format)
    content = path.read_bytes()
    if not content.isascii():
        path.write_bytes(codecs.BOM_UTF8 + content)


def rows_of(answer: Answer, columns: Sequence[str], **labels: str) -> pd.DataFrame:
    """An answer's rows. One that could not be had has a single row, whose caveat says why."""
    if isinstance(answer, str):
        return pd.DataFrame({"caveat": [answer]}).assign(**labels).reindex(columns=columns)
    if "pair" in answer.dims:
        answer = answer.rename(pair="channel")
    table = answer.reset_coords(drop=True).to_dataframe([name for name in columns if name in answer.dims])
    return table.reset_index().assign(**answer.attrs | labels).reindex(columns=columns)


def tests(inquiry: Inquiry, outcomes: Iterable[Outcome]) -> pd.DataFrame:
    """Every question's test of each measure."""
    return pd.concat(
        rows_of(inquiry.answer(outcome, question), _TESTS, question=question, measure=outcome.label)
        for question in inquiry.questions
        for outcome in outcomes
    )


def differences_in_f(inquiry: Inquiry) -> pd.DataFrame:
    """The differences between conditions in log F."""
    return rows_of(inquiry.answer(inquiry.log_f, "differences"), _DIFFERENCES)


def differences_in_measures(inquiry: Inquiry) -> pd.DataFrame:
    """The same for the measures that were asked for."""
    return pd.concat(
        rows_of(inquiry.answer(outcome, "differences"), _MEASURE_DIFFERENCES, measure=outcome.label)
        for outcome in inquiry.asked
    )


def associations(inquiry: Inquiry) -> pd.DataFrame:
    """Each measure's correlations with each variable."""
    return pd.concat(
        rows_of(inquiry.answer(outcome, "relate", name), _ASSOCIATIONS, measure=outcome.label, variable=name)
        for outcome in inquiry.related
        for name in inquiry.relate
    )


def long_table(outcomes: Iterable[Outcome], results: Results) -> pd.DataFrame:
    """A row for each value of these measures, with the subject variables."""
    parts = []
    for outcome in outcomes:
        series = outcome.values.reset_coords(drop=True).rename("value").to_series()
        table = series.dropna().reset_index()
        table.insert(table.columns.get_loc("value"), "measure", outcome.label)
        parts.append(table)
    return with_subject_variables(pd.concat(parts, ignore_index=True), results)


def with_subject_variables(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    """The table, with both factors of a split condition and the subject variables as further columns."""
    table, split = table.copy(), results.study.split
    if split and "condition" in table:
        table["base_condition"] = table.condition.map({name: base for name, (base, _) in split.items()})
        table["level"] = table.condition.map({name: level for name, (_, level) in split.items()})
    columns = subject_columns(record_of(results.F).variables, results.subjects, table.columns)
    return table.join(pd.DataFrame(columns, list(results.subjects)), on="subject")


def wide_table(outcomes: Iterable[Outcome], results: Results) -> pd.DataFrame:
    """A row for each subject, and a column for each measure's mean over channels in each condition and band.

    JASP and SPSS want repeated measures in this form.
    """
    record = record_of(results.F)
    table = pd.DataFrame({"subject": list(results.subjects)})
    if groups := groups_of(record):
        table["group"] = table.subject.map(groups)
    columns = {}
    for outcome in outcomes:
        means = pool_groups(mean_over_channels(outcome.values), record)
        others = [str(dim) for dim in means.dims if dim != "subject"]
        flat = means.values.reshape(len(table), -1)
        labels = product(*(means[dim].values for dim in others))
        for column, words in zip(flat.T, labels, strict=True):
            columns["_".join([outcome.label, *words]).replace(" ", "_")] = column
    table = with_subject_variables(table, results)
    if {"group", "subject_group"} <= set(table) and table.subject_group.equals(table.group):
        table = table.drop(columns="subject_group")
    return table.assign(**columns)
