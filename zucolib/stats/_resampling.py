"""The F of many measures under many rearrangements of the data, as matrix products.

Each scheme takes the labels and strata of the units that have a value, and returns a `Null`. Its function
takes values (unit, measure) that are centred in each stratum.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from zucolib.stats.anova import NO_VARIANCE, whitener
from zucolib.stats.design import group_means
from zucolib.stats.spread import SMALL_GROUP


class Null(NamedTuple):
    """``statistic`` gives F as (way of rearranging, draw, measure). Draw 0 is the data as observed."""

    statistic: Callable[[np.ndarray], np.ndarray]
    df1: int
    df2: float
    safe_df: int = 0  # if given, p must be no less than the F distribution's with this df2


def permutation(labels: np.ndarray, stratum: np.ndarray) -> Null:
    """The ANOVA's F under the ``labels`` (draw, unit). Exact if all conditions have one distribution."""
    W = whitener(labels[0], stratum, labels[0].max() + 1)
    df1, df2 = W.shape[1], len(stratum) - stratum.max() - 1 - W.shape[1]
    basis = np.take(W.T, labels, axis=1).reshape(-1, len(stratum))

    def statistic(y: np.ndarray) -> np.ndarray:
        return _as_f((basis @ _unit_length(y)).reshape(df1, len(labels), -1), df2 / df1)

    return Null(statistic, df1, df2)


def sign_flipping(label: np.ndarray, subject: np.ndarray, signs: np.ndarray, hotelling: bool) -> Null:
    """Repeated measures, with all of a subject's differences multiplied by its sign in (draw, subject).

    This is exact for symmetric noise, whatever the conditions' spreads and correlations. The statistic is the
    ANOVA's F, or Hotelling's T² as an F, in which a noisy condition does not drown the others.
    """
    W = whitener(label, subject, label.max() + 1)
    df1, subjects = W.shape[1], subject.max() + 1
    hotelling = hotelling and _allows_hotelling(df1, subjects)
    df2 = subjects - df1 if hotelling else len(label) - subjects - df1
    contrasts = (W[label].T[:, None] * (subject == np.arange(subjects)[:, None])).reshape(-1, len(label))

    def statistic(y: np.ndarray) -> np.ndarray:
        own = (contrasts @ _unit_length(y)).reshape(df1, subjects, -1)
        if hotelling:  # signs do not change the uncentred covariance, so one whitening serves every draw
            axes, size, _ = np.linalg.svd(own.T, full_matrices=False)
            own = np.ascontiguousarray((axes * (size > 1e-7)[:, None]).T) / np.sqrt(subjects)
        return _as_f(signs @ own, df2 / df1)

    return Null(statistic, df1, df2)


def _allows_hotelling(df1: int, subjects: int) -> bool:
    """T² differs from F only with several contrasts, and needs about two subjects for each: a judgement."""
    return df1 > 1 and subjects >= 2 * df1 + 2


def welch(labels: np.ndarray, stratum: np.ndarray, signs: np.ndarray) -> Null:
    """Welch's F under the ``labels`` (draw, unit), and with each unit reflected about the common mean.

    Shuffling is exact for equal distributions, however skewed. But it mixes unequal spreads, and even Welch's
    F then has too light a tail for a large family. Reflecting by ``signs`` (draw, unit), a wild bootstrap,
    keeps each condition's spread. A result has to be rare in both ways. A condition with very few units
    defeats both, and then Hsu's bound holds: the degrees of freedom of that condition alone.
    """
    label, sizes = labels[0], np.bincount(labels[0])
    k, draws = len(sizes), len(labels)
    dummies = np.eye(k)[label]
    # Centring in strata takes a share of the noise from both the means and the residuals.
    kept = (((dummies - group_means(dummies, stratum)[stratum]) ** 2).sum(axis=0) / sizes).sum()
    scale = (k - 1) / kept * max(len(label) - stratum.max() - k, 1) / (len(label) - k)
    # Single precision is quicker, but would break the ties that a few units often have.
    kind = np.float32 if len(label) > 20 else np.float64
    member = (labels == np.arange(k - 1)[:, None, None]).reshape(-1, len(label)).astype(kind)
    flipped = [(label == j, signs[:, label == j].astype(kind)) for j in range(k)]
    tiny = sizes.min() < min(SMALL_GROUP, sizes.max())

    def statistic(y: np.ndarray) -> np.ndarray:
        y, F = _unit_length(y), np.empty((2, draws, y.shape[1]))
        own_squares = dummies.T @ (y * y)
        observed = scale * _welch_f(dummies.T @ y, own_squares, sizes)
        sums, squares = ((member @ x.astype(kind)).reshape(k - 1, draws, -1) for x in (y, y * y))
        F[0] = float(scale) * _welch_f([*sums, -sums.sum(axis=0)], [*squares, 1 - squares.sum(axis=0)], sizes)
        if not tiny:  # the common mean is best known from the quiet conditions
            weights = dummies @ (sizes[:, None] / np.maximum(own_squares, 1e-9))
            y = y - (weights * y).sum(axis=0) / weights.sum(axis=0)
        reflections = [own @ y[rows].astype(kind) for rows, own in flipped]
        F[1] = _welch_f(reflections, (dummies.T @ (y * y)).astype(kind), sizes)
        F[:, 0] = observed
        return F

    df2 = (k**2 - 1) / 3 / ((1 - sizes / sizes.sum()) ** 2 / (sizes - 1)).sum()
    return Null(statistic, k - 1, df2, sizes.min() - 1 if tiny else 0)


def _welch_f(sums: Iterable[np.ndarray], squares: Iterable[np.ndarray], counts: np.ndarray) -> np.ndarray:
    """From each condition's sum and sum of squares."""
    k, sizes, means, errors = len(counts), counts.tolist(), [], []
    for own, square, n in zip(sums, squares, sizes, strict=True):
        means.append(own * (1 / n))
        error = own * means[-1]
        np.maximum(np.subtract(square, error, out=error), 1e-9, out=error)
        errors.append(np.multiply(error, 1 / (n * (n - 1)), out=error))
    if k == 2:
        return (means[0] - means[1]) ** 2 / (errors[0] + errors[1])
    weights = [1 / error for error in errors]
    total = sum(weights)
    centre = sum(weight * mean for weight, mean in zip(weights, means, strict=True)) / total
    between = sum(weight * (mean - centre) ** 2 for weight, mean in zip(weights, means, strict=True))
    doubt = sum((1 - weight / total) ** 2 / (n - 1) for weight, n in zip(weights, sizes, strict=True))
    return np.asarray(between / ((k - 1) + 2 * (k - 2) / (k + 1) * doubt))


def _unit_length(y: np.ndarray) -> np.ndarray:
    return y / np.sqrt(np.maximum(np.einsum("um,um->m", y, y), NO_VARIANCE))


def _as_f(scores: np.ndarray, ratio: float) -> np.ndarray:
    """The squared scores (df, draw, measure) add up to the share of variance that the labels explain."""
    share = np.einsum("d...,d...->...", scores, scores)
    rest = np.maximum(1 - share, 1e-7)
    share *= ratio
    share /= rest
    return share[None]
