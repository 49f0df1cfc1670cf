"""What ``--envelope`` adds to the results: exponents.csv and exponent_tests.csv."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from zucolib.analysis._envelope_exponents import DIMS, _survey_with_variables
from zucolib.analysis.results import Results
from zucolib.analysis.stretches import Request
from zucolib.fractal import BANDS
from zucolib.publish import _tables
from zucolib.stats._inquiry import EXPONENT, Inquiry, Outcome

_COLUMNS = [
    *DIMS, "band", "exponent", "seconds", "stretches", "fit_from", "fit_to", "r_squared", "rmse",
    "white_noise", "shuffled", "first_half", "second_half", "amplitude", "low_hz", "high_hz", "note",
]  # fmt: skip
_TEST_COLUMNS = ["channel", "band", "F", "p", "p_family", "shuffle", "limits", "caveat", "method"]
_SHOWN = 10  # warnings in the summary


def parameters(wanted: Request | None) -> dict[str, Any]:
    """What was chosen of ``envelope`` and ``fit``, as papermill and the provenance take them."""
    if wanted is None:
        return {}
    bands: Any = {name: [low, high] for name, low, high in wanted.bands}
    if all(BANDS.get(name) == (low, high) for name, low, high in wanted.bands):
        bands = ",".join(bands)
    if wanted.fit:
        return {"envelope": bands, "fit": list(wanted.fit)}
    return {"envelope": bands}


def outcome_of(results: Results, wanted: Request) -> Outcome:
    return Outcome(EXPONENT, *_survey_with_variables(results, wanted))


def write_tables(inquiry: Inquiry, outcome: Outcome, record: dict[str, Any], folder: Path) -> list[str]:
    """Write both tables, and add the warnings to ``record``. Returns lines for the summary."""
    found, problems = outcome.data, outcome.problems
    assert isinstance(found, xr.Dataset)
    table = found.drop_dims("scale").to_dataframe([*DIMS, "band"]).reset_index()[_COLUMNS]
    table = table[table.exponent.notna() | (table.note != "")]  # others lack the condition
    _tables.write_table(_tables.with_subject_variables(table, inquiry.results), folder / "exponents.csv")
    _tables.write_table(_tests(inquiry, outcome), folder / "exponent_tests.csv")
    record["exponent_warnings"] = list(problems)

    lines = [
        f"Exponents in {band}: {len(own)}, with a mean of {own.exponent.mean():.2f}, all fitted from "
        f"{own.fit_from.iloc[0]:g} to {own.fit_to.iloc[0]:g} s. White noise reads "
        f"{own.white_noise.iloc[0]:.2f} there. The median one rests on {own.seconds.median():.0f} s of EEG."
        for band, own in table.dropna(subset="exponent").groupby("band", sort=False)
    ]
    lines += [f"Warning: {problem}" for problem in problems[:_SHOWN]]
    if problems[_SHOWN:]:
        lines.append(f"provenance.json has {len(problems) - _SHOWN} more warnings about the exponents.")
    return lines


def _tests(inquiry: Inquiry, outcome: Outcome) -> pd.DataFrame:
    """The test of the conditions. Where there is none, each channel and band has a row that says why."""
    answer = inquiry.answer(outcome, "conditions")
    if isinstance(answer, str):
        blank = xr.full_like(outcome.values.isel(subject=0, condition=0, drop=True), float("nan"))
        answer = xr.Dataset({"p": blank}, attrs={"caveat": answer})
    return _tables.rows_of(answer, _TEST_COLUMNS)
