"""The resampling schemes: the F of many measures under many rearrangements of the data, as matrix products.

Each takes the labels and strata of the units that have a value, and returns a `Null`. A stratum is an
exchangeability block: labels move only inside it. `_schemes.choose_scheme` says which design gets which.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from zucolib.stats.anova import NO_VARIANCE, whitener
from zucolib.stats.design import _centred
from zucolib.stats.spread import SMALL_GROUP

# Values are scaled to a sum of squares of 1. On that scale, these stand in for 0.
_LEAST_RESIDUAL = 1e-7
_LEAST_SQUARES = 1e-9
_LEAST_SINGULAR_VALUE = 1e-7
_MANY_UNITS = 20  # beyond this, single precision is used; it would break the ties that fewer often have


class Null(NamedTuple):
    """A null distribution of F, on ``df1`` and ``df2`` degrees of freedom.

    ``statistic`` takes values (unit, measure) that are centred in each stratum, and gives F as
    (way, draw, measure). Draw 0 is the data as observed. Only `welch` has more than one way to resample.
    """

    statistic: Callable[[np.ndarray], np.ndarray]
    df1: int
    df2: float
    safe_df: int = 0  # if given, the df2 of Hsu's bound: p must be no less than that F distribution's


def permutation(labels: np.ndarray, stratum: np.ndarray) -> Null:
    """Restricted permutation: the ANOVA's F under each row of ``labels`` (draw, unit).

    Exact if the units of a stratum are exchangeable, that is, if all conditions have one distribution.
    Winkler et al. (2014), NeuroImage 92, 381.
    """
    observed = labels[0]
    W = whitener(observed, stratum, observed.max() + 1)
    units, strata, df1 = len(stratum), stratum.max() + 1, W.shape[1]
    df2 = units - strata - df1
    contrasts = np.take(W.T, labels, axis=1).reshape(-1, units)  # (contrast and draw, unit)

    def statistic(y: np.ndarray) -> np.ndarray:
        scores = contrasts @ _unit_length(y)
        return _as_f(scores.reshape(df1, len(labels), -1), df2 / df1)

    return Null(statistic, df1, df2)


def sign_flipping(label: np.ndarray, subject: np.ndarray, signs: np.ndarray, hotelling: bool) -> Null:
    """Sign flipping: all of a subject's differences are multiplied by its sign in ``signs`` (draw, subject).

    Exact if subjects are independent and their differences symmetric about 0, whatever the conditions'
    variances and correlations. Winkler et al. (2014), NeuroImage 92, 381.

    The statistic is the repeated-measures F. With ``hotelling`` it is T² as an F, in which a noisy condition
    does not drown the others. Hotelling (1931), Annals of Mathematical Statistics 2, 360.
    """
    W = whitener(label, subject, label.max() + 1)
    df1, subjects = W.shape[1], subject.max() + 1
    hotelling = hotelling and allows_hotelling(df1, subjects)
    df2 = subjects - df1 if hotelling else len(label) - subjects - df1
    belongs = subject == np.arange(subjects)[:, None]  # (subject, unit)
    contrasts = (W[label].T[:, None] * belongs).reshape(-1, len(label))  # (contrast and subject, unit)

    def statistic(y: np.ndarray) -> np.ndarray:
        differences = (contrasts @ _unit_length(y)).reshape(df1, subjects, -1)
        if hotelling:  # signs do not change the uncentred covariance, so one whitening serves every draw
            axes, singular_values, _ = np.linalg.svd(differences.T, full_matrices=False)
            whitened = axes * (singular_values > _LEAST_SINGULAR_VALUE)[:, None]
            differences = np.ascontiguousarray(whitened.T) / np.sqrt(subjects)
        return _as_f(signs @ differences, df2 / df1)

    return Null(statistic, df1, df2)


def allows_hotelling(df1: int, subjects: int) -> bool:
    """T² differs from F only with several contrasts, and needs about two subjects for each: a judgement."""
    return df1 > 1 and subjects >= 2 * df1 + 2


def welch(labels: np.ndarray, stratum: np.ndarray, signs: np.ndarray) -> Null:
    """Welch's F, resampled in two ways. A result has to be rare in both.

    Approximate: it assumes independent units, but not equal variances. Welch (1951), Biometrika 38, 330.

    1. Permutation of the ``labels`` (draw, unit) is exact for equal distributions, however skewed. But it
       mixes unequal variances, and even Welch's F then has too light a tail for a large family.
    2. The wild bootstrap multiplies each unit's distance from the common mean by its sign in ``signs``
       (draw, unit). That keeps each condition's variance, and assumes symmetry. Wu (1986), Annals of
       Statistics 14, 1261; for the signs, Davidson and Flachaire (2008), Journal of Econometrics 146, 162.

    A very small group defeats both. Then Hsu's bound applies: the F distribution on that group's degrees of
    freedom. For two normal groups, see Mickey and Brown (1966), Annals of Mathematical Statistics 37, 639.
    """
    label, sizes = labels[0], np.bincount(labels[0])
    k, draws, units, strata = len(sizes), len(labels), len(label), stratum.max() + 1
    dummies = np.eye(k)[label]
    # Centring in strata takes a share of the noise from both the means and the residuals.
    kept_by_means = ((_centred(dummies, stratum) ** 2).sum(axis=0) / sizes).sum()
    correction = (k - 1) / kept_by_means * max(units - strata - k + 1, 1) / (units - k)
    precision = np.float32 if units > _MANY_UNITS else np.float64
    # (condition and draw, unit). The last condition's sums follow from the others'.
    member = (labels == np.arange(k - 1)[:, None, None]).reshape(-1, units).astype(precision)
    signs_by_condition = [signs[:, label == condition].astype(precision) for condition in range(k)]
    has_small_group = sizes.min() < min(SMALL_GROUP, sizes.max())

    def statistic(y: np.ndarray) -> np.ndarray:
        y = _unit_length(y)
        observed_squares = dummies.T @ (y * y)
        F = np.empty((2, draws, y.shape[1]))
        observed = correction * _welch_f(dummies.T @ y, observed_squares, sizes)

        # 1. Permutation. All values add up to 0, and their squares to 1.
        sums = (member @ y.astype(precision)).reshape(k - 1, draws, -1)
        squares = (member @ (y * y).astype(precision)).reshape(k - 1, draws, -1)
        permuted = _welch_f([*sums, -sums.sum(axis=0)], [*squares, 1 - squares.sum(axis=0)], sizes)
        F[0] = float(correction) * permuted

        # 2. Wild bootstrap.
        if not has_small_group:  # the common mean is best known from the conditions that vary least
            weights = dummies @ (sizes[:, None] / np.maximum(observed_squares, _LEAST_SQUARES))
            y = y - (weights * y).sum(axis=0) / weights.sum(axis=0)
        flipped_sums = [signs_by_condition[j] @ y[label == j].astype(precision) for j in range(k)]
        F[1] = _welch_f(flipped_sums, (dummies.T @ (y * y)).astype(precision), sizes)

        F[:, 0] = observed
        return F

    df2 = (k**2 - 1) / 3 / ((1 - sizes / sizes.sum()) ** 2 / (sizes - 1)).sum()  # Welch's, at equal variances
    return Null(statistic, k - 1, df2, safe_df=sizes.min() - 1 if has_small_group else 0)


def _welch_f(sums: Iterable[np.ndarray], squares: Iterable[np.ndarray], counts: np.ndarray) -> np.ndarray:
    """Welch's F from each condition's sum, sum of squares and count."""
    k, sizes = len(counts), counts.tolist()
    means, variances = [], []  # of each condition's mean
    for total, square, n in zip(sums, squares, sizes, strict=True):
        mean = total * (1 / n)
        variance = square - total * mean
        np.maximum(variance, _LEAST_SQUARES, out=variance)
        variance *= 1 / (n * (n - 1))
        means.append(mean)
        variances.append(variance)
    if k == 2:  # the square of Welch's t
        return (means[0] - means[1]) ** 2 / (variances[0] + variances[1])
    weights = [1 / variance for variance in variances]
    all_weight = sum(weights)
    grand_mean = sum(weight * mean for weight, mean in zip(weights, means, strict=True)) / all_weight
    between = sum(weight * (mean - grand_mean) ** 2 for weight, mean in zip(weights, means, strict=True))
    lambda_ = sum((1 - weight / all_weight) ** 2 / (n - 1) for weight, n in zip(weights, sizes, strict=True))
    return np.asarray(between / ((k - 1) + 2 * (k - 2) / (k + 1) * lambda_))


def _unit_length(y: np.ndarray) -> np.ndarray:
    return y / np.sqrt(np.maximum(np.einsum("um,um->m", y, y), NO_VARIANCE))


def _as_f(scores: np.ndarray, df_ratio: float) -> np.ndarray:
    """F = R² / (1 − R²) × df2 / df1, where R² is the sum of the squared scores (contrast, draw, measure)."""
    explained = np.einsum("d...,d...->...", scores, scores)
    residual = np.maximum(1 - explained, _LEAST_RESIDUAL)
    explained *= df_ratio  # in place, as this is the test's largest array
    explained /= residual
    return explained[None]
