"""The sections of a report on one study."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from zucolib.analysis._envelope_exponents import _survey_with_variables, request
from zucolib.analysis._measure import averaged, entries, labelled
from zucolib.analysis._record import record_of
from zucolib.analysis._trial_measures import Measure, parse_measures
from zucolib.analysis.results import Results
from zucolib.errors import UserError
from zucolib.plots import _sections
from zucolib.plots._headline import show_headline
from zucolib.plots.page import Page
from zucolib.plots.paragraph import _cautions, _paragraph, _references
from zucolib.plots.signals import signal_quality
from zucolib.plots.text import plain
from zucolib.stats._association import checked_variables
from zucolib.stats._inquiry import EXPONENT, Inquiry, Outcome, read_stored

_MOST_OPEN_NOTES = 8  # more are folded


class Report:
    """What ``zucolib report`` shows of a study, for a notebook. Each test is computed once.

    Parameters
    ----------
    results : Results
        From `zucolib.load`.
    envelope, fit
        As for `zucolib.exponents`. Without a band there are no exponents.
    measure : str, callable, or a list of them, optional
        As for `zucolib.measure`.
    relate : str or list of str, optional
        Subject variables, as for `zucolib.stats.association`.

    Attributes
    ----------
    page : Page
        For figures and sentences of your own.
    """

    def __init__(
        self,
        results: Results,
        envelope: Any = None,
        fit: str | Sequence[float] | None = None,
        measure: Any = None,
        relate: str | Sequence[str] | None = None,
    ) -> None:
        stored = read_stored(os.environ.get("ZUCOLIB_RESULTS"), results)
        variables = checked_variables(relate, record_of(results.F).variables, results.subjects)
        asked = []
        if wanted := request(envelope, fit, results.study):
            asked.append(Outcome(EXPONENT, *_survey_with_variables(results, wanted)))
        asked += _measured(results, measure, stored.get("values", {}))
        self._inquiry = Inquiry(results, asked, variables)
        self._inquiry.reuse(stored)
        self.page = Page(results)

    def show(self, section: str) -> None:
        """Show a section. It leaves out whatever the study cannot support.

        Parameters
        ----------
        section : {"answer", "measures", "data", "fluctuation", "balance", "methods"}
            The result in words; the measures that were asked for; the design and the quality of the data;
            log F; ΔlogF; and a paragraph for a paper.
        """
        sections = {
            "answer": self._answer,
            "measures": self._measures,
            "data": self._data,
            "fluctuation": self._fluctuation,
            "balance": self._balance,
            "methods": self._methods,
        }
        if section not in sections:
            raise UserError(f"A report has no section {section!r}. Choose from: {', '.join(sections)}.")
        sections[section]()

    def _answer(self) -> None:
        for outcome in self._inquiry.related:
            show_headline(self.page, self._inquiry, outcome)

    def _measures(self) -> None:
        for outcome in self._inquiry.asked:
            if outcome.values.notnull().any():
                _sections.show_measure(self.page, self._inquiry, outcome)

    def _fluctuation(self) -> None:
        _sections.show_fluctuation(self.page, self._inquiry)

    def _balance(self) -> None:
        _sections.show_balance(self.page, self._inquiry)

    def _data(self) -> None:
        page, results = self.page, self._inquiry.results
        kept = results.trials.sizes["trial"]
        page.say(
            "There are {kept:#trial} from {subjects:#subject}. Conditions: {names}. Left out: {lost:#trial}. "
            "{notes}",
            kept=kept,
            subjects=len(results.subjects),
            names="; ".join(results.F.condition.values),
            lost=len(results.ledger) - kept,
            notes=" ".join(results.study.notes),
        )
        if absent := [name for name in results.study.subjects if name not in results.subjects]:
            page.box(
                "The study has {count:#subject} more, who failed or were not chosen: {absent}.",
                count=len(absent),
                absent=absent,
            )
        page.table(
            results.counts,
            "Trials kept in each condition, and those left out.",
            folded="Each subject's trials",
        )
        if len(results.quality):
            self._quality()
        elif not results.study.approximation:
            page.box("Hum and outlying trials were not measured, because the recordings were not at hand.")
        if len(results.notes):
            by_note = results.notes.groupby("note", sort=False)
            notes = by_note.agg(subjects=("subject", "nunique"), times=("times", "sum"))
            folded = "All notes on the files" if len(notes) > _MOST_OPEN_NOTES else ""
            page.table(notes, "Warnings, and what was dropped or changed.", folded=folded)

    def _quality(self) -> None:
        page, results = self.page, self._inquiry.results
        page.say(
            "Mains hum and movements can swamp any measure. Judged file by file, hum, outlying trials or a "
            "repeated recording drew a warning in {count} of {total:#subject}.",
            count=results.warnings.subject.nunique(),
            total=results.quality.subject.nunique(),
        )
        page.show(
            signal_quality(results),
            "Each channel in its worst recording, after the filter. A trial's *span* is its highest value "
            "minus its lowest. Hum over 20%, or a span over 1,000 µV, draws a warning.",
        )

    def _methods(self) -> None:
        text = _paragraph(self._inquiry, self._inquiry.draws)
        self.page.box("{text}", "source", text=text)
        self.page.box("{text}", text=_cautions(self._inquiry))
        self.page.say("\n".join(f"- {plain(reference)}" for reference in _references(text)))


def _measured(results: Results, asked: Any, stored: dict[str, Any]) -> list[Outcome]:
    """The measures. A user's function reaches a notebook that `run` starts only by its label."""
    items = list(asked) if isinstance(asked, list | tuple) else [asked]
    own = [item for item in items if isinstance(item, str) and item in stored]
    outcomes = []
    for measure in parse_measures([item for item in items if item not in own]):
        outcomes.append(Outcome(measure.label, *averaged(results, measure, entries(results, measure))))
    for label in own:
        values = labelled(results, Measure(label), np.array(stored[label]["means"]))
        outcomes.append(Outcome(label, values, stored[label]["problems"]))
    return outcomes
