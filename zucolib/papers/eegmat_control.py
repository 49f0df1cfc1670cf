"""Both papers' methods on eegmat, where rest and mental arithmetic are expected to differ.

Rest always came first. So each comparison of the task with rest has a control for the passing of time:
the last minute of rest against its first.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from zucolib.analysis import curves
from zucolib.analysis.preprocess import Settings, band_pass, preprocess
from zucolib.analysis.results import Results, load
from zucolib.errors import UserError
from zucolib.fractal import dfa_exponent
from zucolib.papers.avramidis.claims import on_another_task
from zucolib.papers.avramidis.comparison import mean_interval, two_states
from zucolib.papers.avramidis.description import describe_subjects
from zucolib.papers.avramidis.features import (
    DEAP_BAND,
    FEATURES,
    LEFT,
    RIGHT,
    SFREQ,
    to_128_hz,
    trial_features,
)
from zucolib.papers.findings import write_findings
from zucolib.stats import inference
from zucolib.stats._schemes import STUDY_DRAWS
from zucolib.stats.design import band_levels, difference, plan
from zucolib.stats.effects import effect_sizes
from zucolib.studies import Study
from zucolib.studies.study import TRIAL_SECONDS, Subjects

SECONDS = 60  # of each stretch: the length of eegmat's task, and of a trial of DEAP
SWAPS = 99  # of the labels, to test the classifier
DEALS = 10  # random splits of the subjects into folds, over which scores are averaged
TASK, TIME = "arithmetic against rest", "late against early rest"
_STRETCHES = {TASK: ("late rest", "arithmetic"), TIME: ("early rest", "late rest")}


@threadpool_limits.wrap(limits=1)  # its matrices are small, and on a busy machine BLAS threads crawl
def write(study: Study, out: Path, subjects: Subjects = "all", seed: int = 0) -> None:
    """Compute the tables of chapters 8 to 10, and write them into ``out`` as ``eegmat_*``."""
    results = load(study, subjects)
    if not plan(results.trials.F, study.design).testable or results.F.sizes["condition"] < 2:
        raise UserError("The eegmat findings need both recordings of at least six subjects. Add more files.")
    minutes = {name: _minutes(study, name) for name in results.subjects}
    signals = _signal_tables(study, minutes, seed)
    scores, by_subject = _classifier_tables(study, minutes, seed)
    tables = _dfa_tables(results, seed) | signals | scores
    tables["claims"] = on_another_task(signals, by_subject)
    sample = {
        name: sum(name in stretches for stretches in minutes.values())
        for name in ("early rest", "late rest", "arithmetic")
    }
    sample["any"] = len(results.subjects)
    tables["sample"] = pd.DataFrame(sample.items(), columns=["stretch", "subjects"])
    provenance = {
        "data": study.title,
        "credit": study.credit,
        "command": "zucolib findings PATH --out book/findings",
        "seed": seed,
        "permutations": STUDY_DRAWS,
        "classifier_permutations": SWAPS,
        "inputs": results.inputs,
    }
    write_findings(Path(out), "eegmat", tables, provenance)


def _flat(values: xr.Dataset, order: list[str] | None = None) -> pd.DataFrame:
    return values.to_dataframe(order).reset_index()


def _effect(values: xr.DataArray, design: str, conditions: tuple[str, ...]) -> xr.Dataset:
    """The second of two conditions minus the first, with its interval."""
    effect = effect_sizes(values, design, conditions)
    return effect[["estimate", "low", "high"]].squeeze("comparison", drop=True)


def _dfa_tables(results: Results, seed: int) -> dict[str, pd.DataFrame]:
    """The analysis of chapters 4 to 6, on trials of 5 s."""
    F, sfreq, design = results.trials.F, results.study.sfreq, results.study.design
    levels = band_levels(F, sfreq)
    contrasts = {TASK: (levels, results.study.conditions)}
    rest = _early_and_late(levels.isel(trial=levels.condition == "rest"))
    if rest.sizes["trial"] and plan(rest, design).testable:
        contrasts[TIME] = rest, ("early", "late")
    families, channels = {}, []
    for name, (values, order) in contrasts.items():
        families[name] = inference.all_pairs(values, design, STUDY_DRAWS, seed)
        by_channel = inference.each_channel(values, design, STUDY_DRAWS, seed)[["F", "p", "p_family"]]
        channels.append(_flat(xr.merge([_effect(values, design, order), by_channel])).assign(contrast=name))
    family = families[TASK]
    strongest = family.isel(pair=int(family.F.max("band").argmax("pair")))
    pairs = dict.fromkeys(curves.paper_pairs(results), "the paper's")
    pairs.setdefault(curves.Pair(strongest["first"].item(), strongest["second"].item()), "strongest")

    tests, deltas = [], []
    for pair, chosen in pairs.items():
        p = inference.pair_tests(F, *pair, design, sfreq, STUDY_DRAWS, seed).to_dataset("test")
        effect = _effect(difference(levels, *pair), design, results.study.conditions)
        p["family_wise"] = inference.of_pair(family, *pair).p_family
        label = {"pair": "-".join(pair)}
        tests.append(_flat(xr.merge([effect, p])).assign(**label, chosen=chosen))
        deltas.append(_flat(curves.pair_difference(results.F, *pair)).assign(**label))

    by_subject = results.F.copy(data=np.log10(results.F.values)).mean("channel")
    group = curves.group_curves(results.F).mean("channel")
    exponent = dfa_exponent(results.F).mean("channel").dropna("subject")
    change = (by_subject.sel(condition="arithmetic") - by_subject.sel(condition="rest")).dropna("subject")
    change_table = mean_interval(pd.DataFrame(change.transpose("subject", "scale").to_pandas()))
    return {
        "curves": _flat(group.to_dataset(name="F")),
        "change": change_table.drop(columns="p").rename(columns={"estimate": "delta"}).reset_index(),
        "dfa_exponents": _flat(exponent.to_dataset(name="exponent"), ["condition", "subject"]),
        "channels": pd.concat(channels),
        "pair_curves": pd.concat(deltas),
        "pair_tests": pd.concat(tests),
        "all_pairs": pd.concat(
            _flat(one[["F", "p", "p_family"]].drop_vars(["first", "second"])).assign(contrast=name)
            for name, one in families.items()
        ),
    }


def _early_and_late(rest: xr.DataArray) -> xr.DataArray:
    """The first and last minute of trials as two conditions, for the subjects in whom they do not overlap."""
    count = round(SECONDS / TRIAL_SECONDS)
    trials_by_subject = [np.flatnonzero(rest.subject == name) for name in np.unique(rest.subject)]
    ends = [[*trials[:count], *trials[-count:]] for trials in trials_by_subject if trials.size >= 2 * count]
    labels = np.tile(np.repeat(["early", "late"], count), len(ends))
    return rest.isel(trial=np.array(ends, int).ravel()).assign_coords(condition=("trial", labels))


def _minutes(study: Study, subject: str) -> dict[str, np.ndarray]:
    """Stretches of 60 s at 128 Hz, average-referenced. They are cut first, so that all have like edges."""
    length, cut = round(SECONDS * study.sfreq), {}
    for recording in study.read(subject):
        data, condition = recording.data, recording.trials[0].condition
        if data.shape[1] >= length:
            cut["late rest" if condition == "rest" else condition] = data[:, -length:]
        if data.shape[1] >= 2 * length and condition == "rest":
            cut["early rest"] = data[:, :length]
    settings = Settings(channels="all", band=None)
    return {name: to_128_hz(preprocess(x, study, settings), study.sfreq) for name, x in cut.items()}


def _signal_tables(
    study: Study, minutes: dict[str, dict[str, np.ndarray]], seed: int
) -> dict[str, pd.DataFrame]:
    """The checks of chapter 8, on each subject's last minute of rest."""
    rests = {name: stretches["late rest"] for name, stretches in minutes.items() if "late rest" in stretches}
    if not rests:
        raise UserError(f"No recording of rest in {study.title} lasts {SECONDS} s. Download the files again.")
    return describe_subjects(rests, seed)


def _classifier_tables(
    study: Study, minutes: dict[str, dict[str, np.ndarray]], seed: int
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The experiment of chapter 9 with subjects held out, on those of its channels that eegmat has.

    Beside the tables comes each subject's accuracy in the task, (model, subject).
    """
    mirrored = [pair for pair in zip(LEFT, RIGHT, strict=True) if set(pair) <= set(study.channels)]
    left_then_right = [left for left, _ in mirrored] + [right for _, right in mirrored]
    rows = [study.channels.index(name) for name in left_then_right]
    features = {
        (subject, name): trial_features(band_pass(x[rows], SFREQ, DEAP_BAND))
        for subject, stretches in minutes.items()
        for name, x in stretches.items()
    }
    found = {}
    for contrast, names in _STRETCHES.items():
        if subjects := [subject for subject in minutes if set(names) <= set(minutes[subject])]:
            trials = [features[subject, name] for subject in subjects for name in names]
            stacked = {key: np.stack([trial[key] for trial in trials]) for key in FEATURES}
            found[contrast] = two_states(stacked, subjects, DEALS, SWAPS, seed, every_model=contrast == TASK)
    if TASK not in found:
        raise UserError(
            f"No subject of {study.title} has {SECONDS} s of both recordings. Download them again."
        )
    by_subject = found[TASK].by_subject
    scores = pd.concat(one.scores.assign(contrast=name) for name, one in found.items())
    last = ["contrast", "p_family", "deals_min", "deals_mean", "deals_max"]
    tables = {
        "scores": scores[[*scores.columns.drop(last), *last]],
        "models": pd.concat(one.models.assign(contrast=name) for name, one in found.items()),
        "subject_scores": by_subject.loc["both"].droplevel("signal").T.reset_index(),
    }
    return tables, by_subject
