"""Does the first paper hold? The tables behind chapter 7, from real ZuCo data."""

import warnings
from pathlib import Path

import xarray as xr

from zucolib.errors import DataWarning, UserError
from zucolib.files import digest
from zucolib.papers.findings import read_findings, write_findings
from zucolib.papers.quach import _robustness
from zucolib.papers.quach import tables as parts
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
from zucolib.papers.quach.tables import FRONTAL, OCCIPITAL, Tables, stack
from zucolib.stats.design import band_levels
from zucolib.stats.study import DRAWS
from zucolib.studies import Study, hydrocel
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
    "The band amplitudes are a third party's export (GitHub saber258/EEG_Text_alignment, b0099822), "
    "not compared with the originals. The approximation is checked on ZuCo 2.0 (Hollenstein et al. 2020, "
    "via GitHub YashKhairnar/ThinkFlow) and on eegmat (Zyma et al. 2019; Goldberger et al. 2000; "
    "ODC-By 1.0)."
)


def recognises(path: Path) -> bool:
    """Whether ``path`` is ZuCo's ``band_amplitudes.npz``, or a folder that holds it."""
    file = amplitude_file(Path(path))
    return file.name == AMPLITUDE_FILE and file.is_file()


def compute(
    source: Path | Study,
    subjects: Subjects = None,
    draws: int = DRAWS,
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
    if not isinstance(source, Study):
        routes = {"amplitudes": amplitude_route(read_amplitudes(Path(source)))}
        errors = measure_error(amplitude_file(Path(source)).absolute().parent)
    elif source.evidence_for != "quach2021" or source.simulated:
        raise UserError(f"{source.title} is no evidence about Quach et al. (2021). Give ZuCo's own files.")
    elif source.approximation:
        routes = study_routes(source, subjects or "all")
        stored = read_findings("zuco")["approximation"]
        errors = measure_error(beside, stored) if beside else stored
    else:
        routes = study_routes(source, subjects)
        errors = error_within(routes)
    error = float(errors.rms_of_means.fillna(0).max())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the scoreboard says what cannot be tested
        found = {
            name: _route_tables(routes, name, error * (name == "amplitudes"), draws, seed, brief)
            for name in routes
        }
    return _joined(found, "route") | {"approximation": errors}


def write(
    source: Path | Study,
    out: Path,
    subjects: Subjects = None,
    draws: int = DRAWS,
    seed: int = 0,
    beside: Path | None = None,
) -> None:
    """Write the tables of `compute`, and their provenance, as ``zuco_*`` into the folder ``out``.

    A study of band amplitudes also gives each subject's means.
    """
    tables = compute(source, subjects, draws, seed, beside=beside)
    command, credit = "zucolib findings zuco-bands --out book/findings", f"{CREDIT} {EXPORT_CREDIT}"
    if isinstance(source, Study):
        inputs = {name: source.fingerprint(name) for name in tables["trials"].subject.unique()}
    else:
        file = amplitude_file(Path(source)).absolute()
        inputs, beside = {file.name: digest(file)}, file.parent
    if not (isinstance(source, Study) and source.approximation):
        command, credit = "zucolib findings PATH --out DIR", CREDIT if isinstance(source, Study) else credit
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
    routes: dict[str, xr.Dataset], key: str, error: float, draws: int, seed: int, brief: bool
) -> Tables:
    """All tables of one route. Only the leading route gets those that repeat the search many times."""
    route, leading = routes[key], key == next(iter(routes))
    sets, fewer = subject_sets(route), max(draws // 5, 1)
    main = next(iter(sets))
    by_set: dict[str, Tables] = {}
    for name, own in sets.items():
        if name != main and own.sizes == sets[main].sizes:
            by_set[name] = dict(by_set[main])
            continue
        by_set[name] = parts.inference_tables(own, draws, seed)
        if leading or not brief:
            by_set[name]["prediction"] = predict(
                band_levels(own.F, hydrocel.SFREQ), CHANNEL_SETS, fewer, seed
            )
        by_set[name]["trials"] = own.subject.to_series().value_counts(sort=False).reset_index(name="trials")
        if leading:
            by_set[name]["choices"] = parts.choice_table(own, draws, seed, name == main or not brief)
    own, tables = sets[main], by_set[main]
    tables["scoreboard"] = scoreboard(own, tables, ROUTES[key], draws, seed, error)
    tables |= parts.curve_tables(own) | {"crossovers": parts.crossover_table(own)}
    if "amplitude" in own:
        tables["leakage"] = parts.leakage_table(own)
    if not leading:
        return _joined(by_set, "subjects")
    every_ten = {"subsets": parts.subset_table(route, fewer, seed)}
    if not brief:
        tables |= parts.shuffle_tables(own, draws, seed)
        tables |= lineup_tables(own, draws, seed)
        if tables["tests"].p.notnull().all():  # a handful of sentences allows no test
            winner = tables["choices"].iloc[0]
            tables["winner"] = _robustness.winner_table(own, winner.strongest, winner.strongest_band)
            tables["rotations"] = _robustness.rotation_table(own, draws, seed)
            every_ten["named"] = _robustness.named_table(route, draws, seed)
    return _joined(by_set, "subjects") | every_ten


def _joined(found: dict[str, Tables], column: str) -> Tables:
    names = dict.fromkeys(name for tables in found.values() for name in tables)
    return {
        name: stack({key: tables[name] for key, tables in found.items() if name in tables}, column)
        for name in names
    }
