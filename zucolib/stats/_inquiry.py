"""The questions that a run asks of each measure. Each is answered once, for the tables and for the page."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from zucolib.analysis._record import record_of
from zucolib.analysis._trial_measures import NAMED
from zucolib.analysis.results import Results
from zucolib.errors import Unsupported
from zucolib.files import text_digest
from zucolib.stats._association import association, mean_log_f
from zucolib.stats._schemes import STUDY_DRAWS
from zucolib.stats._values import mean_over_channels
from zucolib.stats.study import differences, interaction, test

STORED = "report.json"  # in the results folder
LOG_F, DELTA_LOG_F, EXPONENT = "log F", "ΔlogF", "exponent"

Answer = xr.Dataset | str  # or why there is none


@dataclass(frozen=True)
class Outcome:
    """A measure under its ``label``: the ``data`` that the tests take, and ``problems`` in making them."""

    label: str
    data: Results | xr.Dataset | xr.DataArray
    problems: Sequence[str] = ()

    @cached_property
    def values(self) -> xr.DataArray:
        """(subject, condition, channel), and perhaps band."""
        if isinstance(self.data, Results):
            return mean_log_f(self.data)
        return self.data.exponent if isinstance(self.data, xr.Dataset) else self.data

    @property
    def overall(self) -> xr.DataArray:
        """The values to sum a measure up by. Those of log F are averaged over its bands."""
        if isinstance(self.data, Results):
            return self.values.mean("band", keep_attrs=True)
        return self.values

    @property
    def title(self) -> str:
        """Its name in words, as a heading."""
        if self.label == EXPONENT:
            return "Envelope exponent"
        if isinstance(self.data, Results):
            return "Fluctuation (log F)" if self.label == LOG_F else self.label
        title = self.values.attrs.get("long_name", self.label)
        return title if title == self.label else title[0].upper() + title[1:]

    @cached_property
    def digest(self) -> str:
        """Of all that its tests depend on, so that a stored answer serves only the same data."""
        values = self.data.F if isinstance(self.data, Results) else self.values
        labels = [values[dim].values.tolist() for dim in values.dims]
        numbers = hashlib.sha256(np.ascontiguousarray(values.values).tobytes()).hexdigest()
        return text_digest(self.label, numbers, labels, record_of(values))[:24]


class Inquiry:
    """The ``asked`` measures of a study, then log F and ΔlogF; and the variables to ``relate`` them to."""

    def __init__(
        self,
        results: Results,
        asked: Iterable[Outcome] = (),
        relate: Iterable[str] = (),
        draws: int = STUDY_DRAWS,
    ) -> None:
        self.results, self.asked, self.relate, self.draws = results, list(asked), list(relate), draws
        self.log_f = Outcome(LOG_F, results)
        self.of_f = [self.log_f]
        if results.F.sizes["channel"] > 1:
            self.of_f.append(Outcome(DELTA_LOG_F, results))
        self.questions = ["conditions", "groups", "interaction"] if results.crossed else ["conditions"]
        self._answers: dict[str, Answer] = {}

    @property
    def related(self) -> list[Outcome]:
        """What the variables are related to: the measures that were asked for, or else log F."""
        return self.asked or [self.log_f]

    def answer(self, outcome: Outcome, question: str, variable: str = "") -> Answer:
        """The answer to a question of `_compute`. ``variable`` is the one to relate."""
        key = f"{outcome.label}: {question} {variable} ({outcome.digest}, {self.draws} draws)"
        if key not in self._answers:
            try:
                self._answers[key] = self._compute(outcome, question, variable)
            except Unsupported as why:
                self._answers[key] = str(why)
        return self._answers[key]

    def _compute(self, outcome: Outcome, question: str, variable: str) -> xr.Dataset:
        data, pairs = outcome.data, outcome.label == DELTA_LOG_F
        if question == "conditions":
            return test(data, pairs, self.draws)
        if question == "groups":
            return test(data, pairs, self.draws, groups=True)
        if question == "interaction":
            return interaction(data, pairs, self.draws)
        if question == "differences":
            return differences(data)
        if question == "differences by scale":
            return differences(data, by="scale", mean=True)
        if question == "mean differences":  # over subjects, as the figure of their dots shows it
            return differences(outcome.overall, mean=True)
        if question == "relate mean":
            return association(mean_over_channels(outcome.overall), variable, self.draws)
        return association(data, variable, self.draws)

    def store(self, folder: Path) -> None:
        """Keep the answers so far, and the values of a user's functions, for the report's notebook."""
        answers = {key: own if isinstance(own, str) else own.to_dict() for key, own in self._answers.items()}
        values = {
            outcome.label: {"means": outcome.values.values.tolist(), "problems": list(outcome.problems)}
            for outcome in self.asked
            if outcome.label != EXPONENT and outcome.label.partition(":")[0] not in NAMED
        }
        content = {"inputs": inputs_of(self.results), "answers": answers, "values": values}
        (folder / STORED).write_text(json.dumps(content), "utf-8")

    def reuse(self, stored: dict[str, Any]) -> None:
        """Take over the answers from `read_stored`."""
        for key, own in stored.get("answers", {}).items():
            self._answers[key] = own if isinstance(own, str) else xr.Dataset.from_dict(own)


def inputs_of(results: Results) -> str:
    """A digest of the files and the settings."""
    return text_digest(results.inputs, results.settings.parameters())


def read_stored(folder: str | None, results: Results) -> dict[str, Any]:
    """What `Inquiry.store` left in a folder, if it is of these very results; otherwise nothing."""
    try:
        content = json.loads(Path(folder, STORED).read_text("utf-8")) if folder else {}
    except (OSError, ValueError):
        return {}
    return content if content.get("inputs") == inputs_of(results) else {}
