"""The experiment of Avramidis et al.: every feature set, signal and side, under each way of folding."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from filelock import FileLock

from zucolib.analysis.cache import cache_path
from zucolib.errors import DataWarning
from zucolib.files import atomic, cache_dir, text_digest
from zucolib.papers.avramidis.features import (
    DEFAULT_FEATURES,
    FEATURES,
    SIGNALS,
    FeatureChoices,
    log_power,
    subject_features,
)
from zucolib.papers.avramidis.published import HIGH_SHARE, accuracies
from zucolib.stats import classify
from zucolib.stats.classify import DEFAULT_CLASSIFIER, SCHEMES, UNTESTED, ClassifierChoices, make_folds
from zucolib.studies import Study, deap, open_study
from zucolib.studies.study import Subjects

FEATURE_SETS = (*FEATURES, "MFD+HFD")
# Every other way to join two, three or all four sets.
COMBINATIONS = tuple(
    "+".join(names) for size in (2, 3, 4) for names in combinations(FEATURES, size) if names != ("HFD", "MFD")
)
LOG_POWER = "log power"
SIDES = ("left", "right")
PAIRINGS = ("both", "difference", "quotient")
ALTERED_SHARE = 0.35  # of high ratings: the paper has 56.5% and 59%, an altered copy 22% and 25%

MODEL = ["channels", "features", "signal"]
Model = tuple[str, str, str]


def tables(
    study: str | os.PathLike[str] | Study,
    subjects: Subjects = "all",
    features: FeatureChoices = DEFAULT_FEATURES,
    classifier: ClassifierChoices = DEFAULT_CLASSIFIER,
) -> dict[str, pd.DataFrame]:
    """Run the experiment on a study with ratings, or read its scores from the cache.

    Returns
    -------
    dict of DataFrame
        ``table_1`` (within subjects), ``table_2`` (subjects mixed, and held out), ``table_3`` (MFD with
        HFD), ``asymmetry`` (the sides joined, subtracted or divided), ``combinations`` (the other joins of
        feature sets) and ``log_power`` (the fair baseline). Each has one row for each rating,
        way of folding, channel set, feature set and signal, with the columns of `classify.score` and the
        ``published`` accuracy. A score that the data cannot give is NaN. ``by_subject`` has each subject's
        accuracy in all of them. ``classes`` counts each subject's
        low and high ratings. ``notes`` says what was left out, changed or could not be computed.
    """
    study = open_study(study)
    parts = {name: subject_features(study, name, features) for name in study.select(subjects)}
    subject_of = np.repeat(list(parts), [part.sizes["trial"] for part in parts.values()])
    split = np.greater_equal if classifier.five_is_high else np.greater
    labels = {
        rating: split(np.concatenate([part[rating].values for part in parts.values()]), deap.MIDPOINT)
        for rating in study.ratings
    }
    inputs = [cache_path(study, name, "emotion", asdict(features)).name for name in parts]
    # The folds of scikit-learn can change between its versions.
    key = text_digest(inputs, classifier, COMBINATIONS, LOG_POWER, version("scikit-learn"))
    path = cache_dir() / "features" / f"emotion-scores-{key[:24]}.json"
    with FileLock(path.with_suffix(".lock")):
        try:
            rows = json.loads(path.read_text("utf-8"))
        except (OSError, ValueError):  # absent or damaged: either way it is computed
            rows = _run(list(parts.values()), labels, subject_of, features, classifier)
            with atomic(path) as partial:
                partial.write_text(json.dumps(rows), "utf-8")

    scores = pd.DataFrame(rows).merge(accuracies(), how="left")
    by_subject = scores[["rating", "folds", *MODEL]].assign(
        subject=[list(parts)] * len(scores), accuracy=scores.pop("by_subject")
    )
    counts = [
        (name, rating, *np.bincount(y[subject_of == name], minlength=2))
        for rating, y in labels.items()
        for name in parts
    ]
    classes = pd.DataFrame(counts, columns=["subject", "rating", "low", "high"])
    notes = [
        (name, *note) for name, part in parts.items() for note in json.loads(part.attrs["notes"]).items()
    ]
    notes += _limits(classes, classifier.folds)
    if study.evidence_for == "avramidis2021":
        notes += [("all", doubt, 1) for doubt in _label_doubts(classes)]
    for doubt in dict.fromkeys(note for _, note, _ in notes if "altered labels" in note):
        warnings.warn(doubt, DataWarning, stacklevel=2)

    one_side, one_set = scores.channels.isin(SIDES), scores.features.isin(FEATURES)
    within = scores.folds == "within"
    result = {
        "table_1": scores[one_side & one_set & within],
        "table_2": scores[one_side & one_set & ~within],
        "table_3": scores[one_side & (scores.features == "MFD+HFD")],
        "asymmetry": scores[~one_side & scores.features.isin(FEATURE_SETS)],
        "combinations": scores[scores.features.isin(COMBINATIONS)],
        "log_power": scores[scores.features == LOG_POWER],
        "by_subject": by_subject.explode(["subject", "accuracy"]).astype({"accuracy": float}),
        "classes": classes,
        "notes": pd.DataFrame(notes, columns=["subject", "note", "times"]),
    }
    return {name: table.reset_index(drop=True).assign(data=study.title) for name, table in result.items()}


def study_features(
    study: Study, subjects: Subjects = "all", choices: FeatureChoices = DEFAULT_FEATURES
) -> xr.Dataset:
    """`subject_features` of several subjects, one after another. Each trial has its ``subject``."""
    parts = {name: subject_features(study, name, choices) for name in study.select(subjects)}
    subject_of = np.repeat(list(parts), [part.sizes["trial"] for part in parts.values()])
    return xr.concat(parts.values(), "trial", combine_attrs="drop").assign_coords(
        subject=("trial", subject_of)
    )


def side_by_side(scores: pd.DataFrame) -> pd.DataFrame:
    """Scores laid out as in the paper, a column for each signal, with any published one in brackets."""
    text = scores.accuracy.map("{:.3f}".format, na_action="ignore").astype(object).fillna("–")
    if "published" in scores:
        text += scores.published.map(" ({:.3f})".format, na_action="ignore").astype(object).fillna("")
    keys = [key for key in ("rating", "folds", "channels", "features") if key in scores]
    wide = scores.assign(text=text).pivot(index=keys, columns="signal", values="text")
    rows = pd.MultiIndex.from_frame(scores[keys].drop_duplicates())
    return wide.reindex(index=rows, columns=scores.signal.unique())


def design(features: Mapping[str, np.ndarray]) -> tuple[dict[Model, np.ndarray], dict[Model, list[Model]]]:
    """The blocks and models for `classify.cross_predict`, each named (channels, features, signal).

    ``features`` holds each feature set as (trial, signal, channel, value): the left channels, then their
    mirror images in the same order. `PAIRINGS` are tried with the combined signal alone.
    """
    blocks, models = {}, {}
    for name in FEATURES:
        left, right = np.split(features[name], 2, axis=2)
        with np.errstate(all="ignore"):
            versions = {"left": left, "right": right, "difference": left - right, "quotient": left / right}
        for source, values in versions.items():
            for index, signal in enumerate(SIGNALS):
                blocks[source, name, signal] = values[:, index].reshape(len(values), -1)
    for channels in SIDES + PAIRINGS:
        sources = SIDES if channels == "both" else (channels,)
        for names in FEATURE_SETS:
            for signal in (*SIGNALS, "combined") if channels in SIDES else ("combined",):
                signals = SIGNALS if signal == "combined" else (signal,)
                models[channels, names, signal] = [
                    (source, name, part)
                    for source in sources
                    for name in names.split("+")
                    for part in signals
                ]
    return blocks, models


def full_design(
    features: Mapping[str, np.ndarray], choices: FeatureChoices = DEFAULT_FEATURES
) -> tuple[dict[Model, np.ndarray], dict[Model, list[Model]]]:
    """`design`, with `log_power` and, for the raw signal of each side, the `COMBINATIONS`."""
    blocks, models = design(features)
    power = np.split(log_power(features["PSD"], choices), 2, axis=1)
    for side, values in zip(SIDES, power, strict=True):
        blocks[side, LOG_POWER, "raw"] = values.reshape(len(values), -1)
        models[side, LOG_POWER, "raw"] = [(side, LOG_POWER, "raw")]
        models |= {
            (side, names, "raw"): [(side, name, "raw") for name in names.split("+")] for names in COMBINATIONS
        }
    models["both", LOG_POWER, "raw"] = [(side, LOG_POWER, "raw") for side in SIDES]
    # A block's distances are kept until its last use, so models of one side stay together.
    by_side = [
        (channels, names, signal)
        for side in (*SIDES, *PAIRINGS)
        for channels, names, signal in models
        if channels == side
    ]
    return blocks, {model: models[model] for model in by_side}


def score_models(
    blocks: Mapping[Model, np.ndarray],
    models: Mapping[Model, list[Model]],
    y: np.ndarray,
    subjects: np.ndarray,
    scheme: str,
    choices: ClassifierChoices = DEFAULT_CLASSIFIER,
) -> list[dict[str, object]]:
    """One row of scores for each model, all from the same folds."""
    predictions = classify.cross_predict(blocks, models, y, make_folds(y, subjects, scheme, choices), choices)
    return [_row(model, y, predicted, subjects, scheme) for model, predicted in predictions.items()]


def subject_accuracy(y: np.ndarray, predicted: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """The share of each subject's tested trials that are right, in order of appearance; NaN for none."""
    subject_of = pd.factorize(subjects)[0]
    with np.errstate(invalid="ignore"):
        return np.bincount(subject_of, predicted == y) / np.bincount(subject_of, predicted != UNTESTED)


def _row(
    model: Model, y: np.ndarray, predicted: np.ndarray, subject_of: np.ndarray, scheme: str
) -> dict[str, object]:
    names = dict(zip(MODEL, model, strict=True))
    return {"folds": scheme, **names, **classify.score(y, predicted, subject_of, pooled=scheme != "within")}


def _run(
    parts: Sequence[xr.Dataset],
    labels: Mapping[str, np.ndarray],
    subject_of: np.ndarray,
    features: FeatureChoices,
    choices: ClassifierChoices,
) -> list[dict[str, object]]:
    joined = {name: np.concatenate([part[name].values for part in parts]) for name in FEATURES}
    blocks, models = full_design(joined, features)
    rows = []
    for rating, y in labels.items():
        for scheme in SCHEMES:
            folds = make_folds(y, subject_of, scheme, choices)
            for model, predicted in classify.cross_predict(blocks, models, y, folds, choices).items():
                scores = _row(model, y, predicted, subject_of, scheme)
                by_subject = subject_accuracy(y, predicted, subject_of).tolist()
                rows.append({"rating": rating, **scores, "by_subject": by_subject})
    return rows


def _limits(classes: pd.DataFrame, folds: int) -> list[tuple[str, str, int]]:
    """What few subjects or small classes rule out, as (subject, note, times)."""
    notes = []
    for row in classes.itertuples():
        if (rarer := min(row.low, row.high)) < 2:
            text = "has under two trials of one class, so there is no within-subject score."
        elif rarer < folds:
            text = f"has under {folds} trials of one class, so the within-subject score uses fewer folds."
        else:
            continue
        notes.append((row.subject, f"A subject's {row.rating} {text}", 1))
    for rating, counts in classes.groupby("rating", sort=False)[["low", "high"]].sum().iterrows():
        if counts.min() < 2:
            notes.append(
                ("all", f"Under two trials are of one class of {rating}, so it cannot be learnt.", 1)
            )
    if (count := classes.subject.nunique()) < 2:
        notes.append(("all", "With one subject, nobody can be held out.", 1))
    elif count <= folds:
        notes.append(("all", "With so few subjects, they are held out one at a time.", 1))
    if count < 3:
        notes.append(("all", "Intervals need at least three subjects.", 1))
    return notes


def _label_doubts(classes: pd.DataFrame) -> list[str]:
    counts = classes.groupby("rating")[["low", "high"]].sum().loc[list(HIGH_SHARE)]
    total = counts.sum(axis=1)
    share = counts.high / total
    if total.min() < 2 * deap.VIDEOS or share.max() >= ALTERED_SHARE:  # one subject may just rate low
        return []
    return [
        f"Only {share.valence:.0%} of valence and {share.arousal:.0%} of arousal ratings are high, where the "
        "paper has 56.5% and 59%. A widely used mirror has altered labels with about 22% and 25%. "
        "Check where your files came from."
    ]
