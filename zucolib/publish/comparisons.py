"""What a run says of its tests: the tables, and the lines of the summary."""

from pathlib import Path

from zucolib.publish import _tables
from zucolib.stats._inquiry import Answer, Inquiry, Outcome
from zucolib.stats._verdicts import limits_of, verdict


def _write_of_f(inquiry: Inquiry, folder: Path) -> list[str]:
    _tables.write_table(_tables.tests(inquiry, inquiry.of_f), folder / "tests.csv")
    _tables.write_table(_tables.differences_in_f(inquiry), folder / "differences.csv")
    _tables.write_table(_tables.long_table([inquiry.log_f], inquiry.results), folder / "log_f.csv")
    return _summary(inquiry, inquiry.log_f, inquiry.log_f.title if inquiry.asked else "")


def _write_of_measures(inquiry: Inquiry, folder: Path) -> list[str]:
    """Write the tests of the measures that were asked for. Returns summary lines."""
    _tables.write_table(_tables.tests(inquiry, inquiry.asked), folder / "measure_tests.csv")
    _tables.write_table(_tables.differences_in_measures(inquiry), folder / "measure_differences.csv")
    lines = []
    for outcome in inquiry.asked:
        if outcome.values.notnull().any():
            lines += _summary(inquiry, outcome, outcome.title)
    return lines


def _write_associations(inquiry: Inquiry, folder: Path) -> list[str]:
    """Write the correlations with the subject variables. Returns summary lines."""
    _tables.write_table(_tables.associations(inquiry), folder / "associations.csv")
    lines = []
    for outcome in inquiry.related:
        for name in inquiry.relate:
            lines += _lines(inquiry.answer(outcome, "relate", name), "relate", outcome.title)
    return lines


def _summary(inquiry: Inquiry, outcome: Outcome, title: str) -> list[str]:
    if inquiry.results.F.sizes["condition"] == 1:
        return []
    lines = []
    for question in inquiry.questions:
        lines += _lines(inquiry.answer(outcome, question), question, title)
    return lines


def _lines(answer: Answer, question: str, title: str) -> list[str]:
    lead = f"{title}: " if title else ""
    if isinstance(answer, str):
        return [f"Warning: {lead}{answer}"]
    lines = [f"{lead}{verdict(answer, question)} {limits_of(answer)}".strip()]
    if answer.caveat:
        lines.append(f"Warning: {answer.caveat}")
    return lines
