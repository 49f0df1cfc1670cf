"""Does the first paper hold? The tables behind chapter 7, from real ZuCo data."""

import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

from zucolib.errors import DataWarning, UserError
from zucolib.files import digest
from zucolib.papers.findings import read_findings, write_findings
from zucolib.papers.quach import _robustness
from zucolib.papers.quach._lineup import lineup_tables
from zucolib.papers.quach.claims import scoreboard
from zucolib.papers.quach.error import error_inputs, error_within, measure_error
from zucolib.papers.quach.means import write_means
from zucolib.papers.quach.prediction import predict
from zucolib.papers.quach.routes import (
    AMPLITUDE_FILE,
    ROUTES,
    amplitude_file,
    amplitude_route,
    read_amplitudes,
    study_routes,
    subject_sets,
)
from zucolib.papers.quach.tables import (
    FRONTAL,
    OCCIPITAL,
    Tables,
    choice_table,
    crossover_table,
    curve_tables,
    inference_tables,
    leakage_table,
    shuffle_tables,
    stack,
    subset_table,
)
from zucolib.stats._schemes import STUDY_DRAWS
from zucolib.stats.design import band_levels
from zucolib.studies import Study, hydrocel, zuco_bands
from zucolib.studies.study import Subjects

CHANNEL_SETS = {
    "all 18": list(hydrocel.SITES),
    "the paper's 4": [*OCCIPITAL, *FRONTAL],
    "E33 and E122": list(FRONTAL),
}
CREDIT = (
    "ZuCo 1.0, task 1: Hollenstein et al. (2018), CC BY 4.0, with labels from the Stanford Sentiment "
    "Treebank (Socher et al. 2013)."
)
EXPORT_CREDIT = (
    f"{zuco_bands.EXPORT} The approximation is checked on ZuCo 2.0 (Hollenstein et al. 2020, "
    "via GitHub YashKhairnar/ThinkFlow) and on eegmat (Zyma et al. 2019; Goldberger et al. 2000; "
    "ODC-By 1.0)."
)
_FEWER_DRAWS = 5  # the slowest tables divide the number of shuffles by this


def recognises(path: Path) -> bool:
    """Whether ``path`` is ZuCo's ``band_amplitudes.npz``, or a folder that holds it."""
    file = amplitude_file(Path(path))
    return file.name == AMPLITUDE_FILE and file.is_file()


def compute(
    source: Path | Study,
    subjects: Subjects = None,
    draws: int = STUDY_DRAWS,
    seed: int = 0,
    brief: bool = False,
    beside: Path | None = None,
) -> Tables:
    """The tables, by name; the manual describes them.

    Parameters
    ----------
    source
        A study of ZuCo's files or band amplitudes, or a path that `recognises` accepts. Nothing else may
        fill them.
    subjects
        For a study, whom to take: by default everyone's band amplitudes, or the ten's time series.
    draws
        Shuffles for each test. The prediction and the sets of ten subjects take a fifth as many.
    brief
        Leave out the slow tables that the verdict does not show.
    beside
        For a study of band amplitudes, its folder, near which `measure_error` looks for EEG.
    """
    routes, errors = _routes_and_errors(source, subjects, beside)
    largest_error = float(errors.rms_of_means.fillna(0).max())
    most_exact = next(iter(routes))
    by_route = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the scoreboard says what cannot be tested
        for name, trials in routes.items():
            error = largest_error if name == "amplitudes" else 0.0
            by_route[name] = _route_tables(
                trials, ROUTES[name], name == most_exact, error, draws, seed, brief
            )
    return _joined(by_route, "route") | {"approximation": errors}


def _routes_and_errors(
    source: Path | Study, subjects: Subjects, beside: Path | None
) -> tuple[dict[str, xr.Dataset], pd.DataFrame]:
    """The trials by each way to get F, and the table of the error of F from band amplitudes."""
    if not isinstance(source, Study):  # a NumPy archive of band amplitudes
        file = amplitude_file(Path(source))
        return {"amplitudes": amplitude_route(read_amplitudes(file))}, measure_error(file.absolute().parent)
    if source.evidence_for != "quach2021" or source.simulated:
        raise UserError(f"{source.title} is no evidence about Quach et al. (2021). Give ZuCo's own files.")
    if source.approximation:  # the CSV files of band amplitudes, from which the book's results come
        routes = study_routes(source, subjects or "all")
        stored = read_findings("zuco")["approximation"]
        return routes, measure_error(beside, stored) if beside else stored
    routes = study_routes(source, subjects)  # ZuCo's time series
    return routes, error_within(routes)


def write(
    source: Path | Study,
    out: Path,
    subjects: Subjects = None,
    draws: int = STUDY_DRAWS,
    seed: int = 0,
    beside: Path | None = None,
) -> None:
    """Write the tables of `compute`, and their provenance, as ``zuco_*`` into the folder ``out``.

    A study of band amplitudes also gives each subject's means.
    """
    tables = compute(source, subjects, draws, seed, beside=beside)
    command, credit = "zucolib findings PATH --out DIR", f"{CREDIT} {EXPORT_CREDIT}"
    if isinstance(source, Study):
        inputs = {name: source.fingerprint(name) for name in tables["trials"].subject.unique()}
        if source.approximation:
            command = "zucolib findings zuco-bands --out book/findings"
        else:
            credit = CREDIT
    else:
        file = amplitude_file(Path(source)).absolute()
        inputs, beside = {file.name: digest(file)}, file.parent
    provenance = {"command": command, "credit": credit, "seed": seed, "draws": draws, "inputs": inputs}
    if isinstance(source, Study) and source.approximation:
        write_means(source, Path(out), provenance)
    provenance |= {
        "inputs": inputs | (error_inputs(beside) if beside else {}),
        "routes": {name: ROUTES[name] for name in tables["tests"].route.unique()},
        "approximation": dict(tables["approximation"][["data", "status"]].to_numpy()),
    }
    write_findings(Path(out), "zuco", tables, provenance)


def _route_tables(
    route: xr.Dataset, title: str, most_exact: bool, error: float, draws: int, seed: int, brief: bool
) -> Tables:
    """All tables of one route. Only the most exact one gets those that repeat the search many times."""
    fewer_draws = max(draws // _FEWER_DRAWS, 1)
    sets = subject_sets(route)
    main_set = "ten" if "ten" in sets else "all"

    # The tests, for the ten subjects and for all.
    by_set: dict[str, Tables] = {}
    for name, trials in sets.items():
        if name != main_set and trials.sizes == sets[main_set].sizes:  # the same subjects
            by_set[name] = dict(by_set[main_set])
            continue
        tables = inference_tables(trials, draws, seed)
        if most_exact or not brief:
            levels = band_levels(trials.F, hydrocel.SFREQ)
            tables["prediction"] = predict(levels, CHANNEL_SETS, fewer_draws, seed)
        tables["trials"] = trials.subject.to_series().value_counts(sort=False).reset_index(name="trials")
        if most_exact:
            tables["choices"] = choice_table(trials, draws, seed, others=name == main_set or not brief)
        by_set[name] = tables

    # The verdicts, the curves and the checks, for the main set alone.
    trials, tables = sets[main_set], by_set[main_set]
    tables["scoreboard"] = scoreboard(trials, tables, title, draws, seed, error)
    tables |= curve_tables(trials)
    tables["crossovers"] = crossover_table(trials)
    if "amplitude" in trials:
        tables["leakage"] = leakage_table(trials)
    every_set_of_ten = {}
    if most_exact:
        every_set_of_ten["subsets"] = subset_table(route, fewer_draws, seed)
    if most_exact and not brief:
        tables |= shuffle_tables(trials, draws, seed)
        tables |= lineup_tables(trials, draws, seed)
        if tables["tests"].p.notnull().all():  # a handful of sentences allows no test
            search = tables["choices"].set_index("choice").loc["as recommended"]
            tables["winner"] = _robustness.winner_table(trials, search.strongest, search.strongest_band)
            tables["rotations"] = _robustness.rotation_table(trials, draws, seed)
            every_set_of_ten["named"] = _robustness.named_table(route, draws, seed)
    return _joined(by_set, "subjects") | every_set_of_ten


def _joined(parts: dict[str, Tables], column: str) -> Tables:
    """Stack the parts' tables of the same name. A new first ``column`` says which part a row is from."""
    names = dict.fromkeys(name for tables in parts.values() for name in tables)
    return {
        name: stack({key: tables[name] for key, tables in parts.items() if name in tables}, column)
        for name in names
    }
