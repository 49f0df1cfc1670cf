"""Does one feature set beat another, or chance? Subjects are the observations."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from zucolib.errors import UserError
from zucolib.papers.avramidis.experiment import (
    COMBINATIONS,
    LOG_POWER,
    MODEL,
    SIDES,
    Model,
    full_design,
    score_models,
    subject_accuracy,
)
from zucolib.stats.classify import ClassifierChoices, Fold, cross_predict, make_folds
from zucolib.stats.design import ALPHA

_ROUNDING = 1e-9  # equal counts of hits must tie


def mean_interval(values: pd.DataFrame) -> pd.DataFrame:
    """For each column of (subject, ...): the mean as ``estimate``, its 95% interval, and a t-test."""
    mean, se, df = values.mean(), values.sem(), values.count() - 1
    margin = se * stdtrit(df, 1 - ALPHA / 2)
    t = (mean / se).mask((mean == 0) & (se == 0), 0)
    return pd.DataFrame(
        {"estimate": mean, "low": mean - margin, "high": mean + margin, "p": 2 * stdtr(df, -t.abs())}
    )


def gains(accuracy: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each feature set against a baseline, by a paired t-test of the subjects' accuracies.

    Subjects share training sets, and the test leaves out the luck of those, so its intervals are somewhat
    too narrow.

    Parameters
    ----------
    accuracy
        A row for each subject, and a column for each feature set, ``baseline`` among them.

    Returns
    -------
    DataFrame
        For each ``comparison`` the mean gain as ``estimate``, its 95% interval from ``low`` to ``high``,
        ``p``, and ``p_family``, which Holm's method corrects for the number of comparisons.
    """
    if baseline not in accuracy:
        raise UserError(f"The baseline {baseline!r} is none of the columns: {', '.join(map(str, accuracy))}.")
    found = mean_interval(accuracy.drop(columns=baseline).sub(accuracy[baseline], axis=0))
    ranked = found.p.dropna().sort_values()
    found["p_family"] = (ranked * np.arange(ranked.size, 0, -1)).cummax().clip(upper=1)
    return found.rename_axis("comparison").reset_index()


def relabelled_accuracy(x: np.ndarray, labellings: np.ndarray, folds: Sequence[Fold]) -> np.ndarray:
    """The accuracy of the default classifier on ``x`` (trial, feature), for each row of ``labellings``.

    The kernel does not depend on the labels, so each fold's is computed once.
    """
    from sklearn import config_context
    from sklearn.metrics.pairwise import rbf_kernel
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    x, right = np.where(np.isfinite(x), x, np.nan), np.zeros(len(labellings))
    for train, test in folds:
        mean = np.nansum(x[train], axis=0) / np.maximum(np.isfinite(x[train]).sum(axis=0), 1)
        filled = np.where(np.isnan(x), mean, x)
        z = StandardScaler().fit(filled[train]).transform(filled)
        varying_features = z[train].var(axis=0).sum().round()  # each has variance 1, and a constant one 0
        kernel = rbf_kernel(z, z[train], gamma=1 / max(varying_features, 1))
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for index, y in enumerate(labellings):
                machine = SVC(kernel="precomputed").fit(kernel[train], y[train])
                decision = kernel[test][:, machine.support_] @ machine.dual_coef_[0] + machine.intercept_[0]
                right[index] += ((decision >= 0) == y[test]).sum()
    return right / sum(test.size for _, test in folds)


class TwoStates(NamedTuple):
    """What `two_states` returns.

    Attributes
    ----------
    scores
        The paper's models and the logarithm of its PSD, in the first split of the subjects into folds.
    models
        Each model's ``accuracy`` over all splits, with its interval over subjects and its ``lowest`` and
        ``highest`` in one split. Those of both sides have ``p_family``: the test of the first split
        against chance, corrected for their number.
    by_subject
        (model, subject): the accuracy over all splits.
    """

    scores: pd.DataFrame
    models: pd.DataFrame
    by_subject: pd.DataFrame


def two_states(
    features: Mapping[str, np.ndarray],
    subjects: Sequence[str],
    splits: int,
    swaps: int,
    seed: int,
    every_model: bool,
) -> TwoStates:
    """Tell two states apart in held-out subjects, each of whom gives one trial of each, in that order.

    ``features`` is as for `design`. The subjects are split into folds ``splits`` times, and for the test
    against chance each one's two labels are swapped at random ``swaps`` times. Without ``every_model``,
    only the models of both sides are scored in more than the first split.
    """
    y, subject_of = np.tile([0, 1], len(subjects)), np.repeat(subjects, 2)
    blocks, models = full_design(features)
    for (channels, name, signal), parts in list(models.items()):
        if name == "PSD" and channels in (*SIDES, "both"):
            logs = {(side, "log PSD", band): np.log10(blocks[side, name, band]) for side, _, band in parts}
            blocks |= logs
            models[channels, "log PSD", signal] = list(logs)
    both_sides, in_the_paper = {}, {}
    for model, parts in models.items():
        channels, name, _ = model
        if channels == "both":
            both_sides[model] = parts
        if name not in (LOG_POWER, *COMBINATIONS):
            in_the_paper[model] = parts
    repeated = models if every_model else both_sides

    accuracy = []  # (split, model, subject)
    for split in range(splits):
        folds = make_folds(y, subject_of, "held out", ClassifierChoices(seed=split))
        predictions = cross_predict(blocks, repeated, y, folds).values()
        accuracy.append([subject_accuracy(y, predicted, subject_of) for predicted in predictions])
    index = pd.MultiIndex.from_tuples(repeated, names=MODEL)
    by_split = pd.DataFrame(np.mean(accuracy, axis=2).T, index)
    by_subject = pd.DataFrame(np.mean(accuracy, axis=0), index, pd.Index(subjects, name="subject"))

    is_swapped = np.random.default_rng(seed).integers(2, size=(swaps, len(subjects))).repeat(2, axis=1)
    labellings = np.where(is_swapped, 1 - y, y)
    first_folds, first_split = make_folds(y, subject_of, "held out"), by_split[0]
    by_chance = {
        model: relabelled_accuracy(np.hstack([blocks[part] for part in parts]), labellings, first_folds)
        for model, parts in both_sides.items()
    }

    def p_family(family: Sequence[Model]) -> pd.Series:
        """How often the family's best model does as well under swapped labels."""
        best = np.max([by_chance[model] for model in family], axis=0)
        as_good = first_split[list(family)].map(lambda observed: (best >= observed - _ROUNDING).sum())
        return (1 + as_good) / (1 + swaps)

    names = {"estimate": "accuracy", "low": "accuracy_low", "high": "accuracy_high"}
    summary = mean_interval(by_subject.T)[list(names)].rename(columns=names).clip(0, 1)
    summary = summary.assign(
        lowest=by_split.min(axis=1), highest=by_split.max(axis=1), p_family=p_family(list(both_sides))
    )

    family = [model for model in both_sides if model in in_the_paper]
    spread = by_split.loc[family].agg(["min", "mean", "max"], axis=1).add_prefix("deals_")
    scores = pd.DataFrame(score_models(blocks, in_the_paper, y, subject_of, "held out"))
    scores = scores.drop(columns="own_majority").join(spread.assign(p_family=p_family(family)), on=MODEL)
    return TwoStates(scores, summary.reset_index(), by_subject)
