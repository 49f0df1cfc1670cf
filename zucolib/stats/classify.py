"""A scaler and an RBF support vector machine under three ways of cross-validating.

A row is a whole trial, so the windows of a trial are never on both sides of a fold. The result equals
scikit-learn's pipeline of StandardScaler and SVC. It is quicker for many feature sets that share
blocks, because squared distances add up over blocks: each is standardised and multiplied out once a fold.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zucolib.errors import UserError

SCHEMES = {
    "within": "within subjects",
    "mixed": "subjects mixed",
    "held out": "subjects held out",
}
UNTESTED = -1  # stands for the prediction of a trial that was in no test fold

Fold = tuple[np.ndarray, np.ndarray]


class _Distances(NamedTuple):
    """Squared distances from the training rows, and then the test rows, to the training rows."""

    squared: np.ndarray
    varying_features: int


@dataclass(frozen=True)
class ClassifierChoices:
    """What the paper leaves open about its classifier.

    Attributes
    ----------
    C, gamma
        As in scikit-learn's SVC. ``"scale"`` is 1 over the number of features that vary in training.
    folds
        The number of folds; fewer are used where there are too few subjects or trials of a class.
    five_is_high
        The class of a rating of exactly 5.
    seed
        Seeds the shuffling before the trials are dealt into folds.
    """

    C: float = 1.0
    gamma: float | str = "scale"
    folds: int = 5
    five_is_high: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in ("C", self.C), ("gamma", 1 if self.gamma == "scale" else self.gamma):
            if not isinstance(value, int | float) or not 0 < value < np.inf:
                raise UserError(f"{name} must be a number above 0 (gamma may be 'scale'), not {value!r}.")
        for name, least in ("folds", 2), ("seed", 0):
            if not isinstance(value := getattr(self, name), int) or value < least:
                raise UserError(f"{name} must be a whole number of at least {least}, not {value!r}.")


DEFAULT_CLASSIFIER = ClassifierChoices()


def make_folds(
    y: np.ndarray, subjects: np.ndarray, scheme: str, choices: ClassifierChoices = DEFAULT_CLASSIFIER
) -> list[Fold]:
    """The (training, test) rows of each fold, for classes ``y`` of 0 and 1.

    ``"within"`` trains and tests on one subject at a time. ``"mixed"`` deals out everyone's trials,
    so a test subject is also in training. ``"held out"`` keeps each subject on one side. There are no
    folds for a set of trials with under two of either class, nor held-out ones for a single subject.
    """
    from sklearn.model_selection import LeaveOneGroupOut, StratifiedGroupKFold

    if scheme not in SCHEMES:
        raise UserError(f"The scheme must be one of {', '.join(SCHEMES)}; not {scheme!r}.")
    y, subjects = np.asarray(y, int), np.asarray(subjects)
    names = np.unique(subjects)
    if scheme == "within":
        own = [np.flatnonzero(subjects == name) for name in names]
        return [fold for rows in own for fold in _stratified(rows, y, choices)]
    if scheme == "mixed":
        return list(_stratified(np.arange(y.size), y, choices))
    count = min(choices.folds, np.bincount(y, minlength=2).min())
    if len(names) < 2 or count < 2:
        return []
    few = len(names) <= choices.folds
    splitter = (
        LeaveOneGroupOut() if few else StratifiedGroupKFold(count, shuffle=True, random_state=choices.seed)
    )
    return [(train, test) for train, test in splitter.split(y, y, subjects) if train.size and test.size]


def _stratified(rows: np.ndarray, y: np.ndarray, choices: ClassifierChoices) -> Iterator[Fold]:
    from sklearn.model_selection import StratifiedKFold

    count = min(choices.folds, np.bincount(y[rows], minlength=2).min())
    if count >= 2:
        splitter = StratifiedKFold(count, shuffle=True, random_state=choices.seed)
        for train, test in splitter.split(rows, y[rows]):
            yield rows[train], rows[test]


def cross_predict(
    blocks: Mapping[Any, np.ndarray],
    models: Mapping[Any, Sequence[Hashable]],
    y: np.ndarray,
    folds: Sequence[Fold],
    choices: ClassifierChoices = DEFAULT_CLASSIFIER,
) -> dict[Any, np.ndarray]:
    """Predict each trial from the folds in which it is tested, for several feature sets at once.

    Parameters
    ----------
    blocks
        Arrays (trial, feature). A value that is not finite takes the training fold's mean.
    models
        For each feature set, the names of the blocks that it joins.

    Returns
    -------
    dict
        For each model the predicted classes, with `UNTESTED` for a trial in no test fold. A training
        fold of one class predicts that class.
    """
    from sklearn import config_context
    from sklearn.svm import SVC

    y = np.asarray(y, int)
    predicted = {name: np.full(y.size, UNTESTED) for name in models}
    last_use = {part: name for name, parts in models.items() for part in parts}
    for train, test in folds:
        known: dict[Hashable, _Distances] = {}
        for name, parts in models.items():
            for part in parts:
                if part not in known:
                    known[part] = _distances(blocks[part], train, test)
            varying = sum(known[part].varying_features for part in parts)
            gamma = 1 / max(varying, 1) if choices.gamma == "scale" else float(choices.gamma)
            kernel = np.exp(-gamma * sum(known[part].squared for part in parts))
            known = {part: value for part, value in known.items() if last_use[part] != name}
            if y[train].min() == y[train].max():
                predicted[name][test] = y[train[0]]
                continue
            with config_context(assume_finite=True, skip_parameter_validation=True):
                machine = SVC(C=choices.C, kernel="precomputed").fit(kernel[: train.size], y[train])
            decision = kernel[train.size :, machine.support_] @ machine.dual_coef_[0] + machine.intercept_[0]
            predicted[name][test] = decision >= 0
    return predicted


def _distances(block: np.ndarray, train: np.ndarray, test: np.ndarray) -> _Distances:
    """Of a block's features, standardised on the training rows."""
    z = block[np.concatenate([train, test])].astype(np.float64)
    training = z[: train.size]  # a view, so it is standardised with z
    if not (finite := np.isfinite(z)).all():
        z[~finite] = 0
        counts = finite[: train.size].sum(axis=0)
        z[:] = np.where(finite & (counts > 0), z, training.sum(axis=0) / np.maximum(counts, 1))
    mean = training.mean(axis=0)
    z -= mean
    sd = np.sqrt(np.einsum("tf,tf->f", training, training) / train.size)
    varies = sd > train.size * np.finfo(float).eps * np.abs(mean)  # by more than rounding
    z /= np.where(varies, sd, 1)
    norms = np.einsum("tf,tf->t", z, z)
    products = np.concatenate([training @ training.T, z[train.size :] @ training.T])
    return _Distances(np.maximum(norms[:, None] + norms[: train.size] - 2 * products, 0), int(varies.sum()))


def score(
    y: np.ndarray, predicted: np.ndarray, subjects: np.ndarray, pooled: bool = True
) -> dict[str, float]:
    """Accuracy and balanced accuracy of the tested trials, with 95% intervals and baselines.

    Parameters
    ----------
    pooled
        Whether trials are pooled, or each subject is scored alone and the scores are averaged.

    Returns
    -------
    dict
        ``accuracy`` and ``balanced``, each with ``_low`` and ``_high``: a jackknife over subjects, which
        needs three of them. ``majority``: the accuracy of always giving the commoner class.
        ``own_majority``: that of giving each subject's commoner class. ``subjects`` and ``trials`` tested.
    """
    from scipy.special import stdtrit

    tested = np.asarray(predicted) != UNTESTED
    y, predicted = np.asarray(y, int)[tested], np.asarray(predicted)[tested]
    names, who = np.unique(np.asarray(subjects)[tested], return_inverse=True)
    n = names.size
    counts, hits = np.zeros((n, 2)), np.zeros((n, 2))  # (subject, class)
    np.add.at(counts, (who, y), 1)
    np.add.at(hits, (who, y), predicted == y)
    # The first row takes every subject; each further row leaves one out.
    taken = np.vstack([np.ones(n), 1 - np.eye(n)])

    def summary(right: np.ndarray, balanced: bool = False) -> np.ndarray:
        right, total = (taken @ right, taken @ counts) if pooled else (right, counts)
        values = (right / total).mean(axis=1) if balanced else right.sum(axis=1) / total.sum(axis=1)
        return values if pooled else taken @ values / taken.sum(axis=1)

    result: dict[str, float] = {}
    with np.errstate(invalid="ignore", divide="ignore"):
        for name in "accuracy", "balanced":
            value, *jackknife = summary(hits, name == "balanced")
            margin = stdtrit(n - 1, 0.975) * np.sqrt((n - 1) * np.var(jackknife)) if n >= 3 else np.nan
            low, high = np.clip([value - margin, value + margin], 0, 1)
            result |= {name: value, f"{name}_low": low, f"{name}_high": high}
        in_commoner_class = counts * np.eye(2)[counts.argmax(axis=1)]
        own, *_ = summary(in_commoner_class)
        majority = counts.sum(axis=0).max() / counts.sum() if pooled else own
    return result | {"majority": majority, "own_majority": own, "subjects": n, "trials": y.size}
