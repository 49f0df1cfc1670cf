"""What the order of the trials lets a slow drift do to a test.

Each argument is an array with one number for each trial, in the order of recording. ``label`` numbers the
conditions from 0, and ``group`` the subjects, or their blocks.

The thresholds are judgements. benchmarks/calibration.py measures what they let through.
"""

from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr

RARE = 0.002  # how often chance may raise a doubt about an order that was drawn at random
_BEYOND_CHANCE = 3  # standard deviations
_LONG_RUN, _LONG_SINGLE_RUN = 4, 3  # trials on average; fewer will do if each condition is a single run
_SAME_ORDER_COPIES, _SAME_ORDER_SHARE = 1.8, 0.98  # nearly two subjects, and hardly any opposite orders
_SIMILAR_ORDER_COPIES = (1.5, 2.7)  # the range of that bar; at its top, a strong drift is nearly significant


class _SharedOrder(NamedTuple):
    """Whether subjects had the conditions in one order, and how many share an order in effect.

    ``copies`` is the factor by which a drift common to all outweighs the same drift in independent orders:
    about 1 for random orders, 0 for counterbalanced ones, and the number of subjects for a single order.
    """

    by: Literal["all", "most", ""]
    copies: float


def members(group: np.ndarray) -> list[np.ndarray]:
    """The rows of each group, in order."""
    rows = np.argsort(group, kind="stable")
    return np.split(rows, np.flatnonzero(np.diff(group[rows])) + 1)


def positions(subject: np.ndarray) -> np.ndarray:
    """How far through its subject's trials each trial is, between 0 and 1."""
    position = np.empty(len(subject))
    for rows in members(subject):
        position[rows] = (np.arange(len(rows)) + 0.5) / len(rows)
    return position


def runs(label: np.ndarray, group: np.ndarray, copies: float) -> Literal["long", "short", ""]:
    """A runs test: do successive trials share a condition more often than chance allows, and for how long?

    ``copies`` is the number of subjects who share an order: they repeat its accidents, and add no evidence.
    """
    excess = variance = 0.0  # of the number of repeats
    trials = run_count = fewest_runs = 0
    for rows in members(group):
        sequence, counts, n = label[rows], np.bincount(label[rows]), len(rows)
        if (conditions := int(np.count_nonzero(counts))) < 2:
            continue
        chance = (counts * (counts - 1)).sum() / (n * (n - 1))  # that a trial repeats the one before
        repeats = int((sequence[1:] == sequence[:-1]).sum())
        excess += repeats - chance * (n - 1)
        variance += chance * (1 - chance) * (n - 1)
        trials += n
        run_count += n - repeats
        fewest_runs += conditions
    if run_count == fewest_runs and trials >= _LONG_SINGLE_RUN * run_count > 0:
        return "long"
    if excess <= _BEYOND_CHANCE * np.sqrt(variance * copies):
        return ""
    return "long" if trials >= _LONG_RUN * run_count else "short"


def is_one_sequence(label: np.ndarray, subject: np.ndarray) -> bool:
    """Whether each condition is one run, and no two conditions occur in both orders."""
    before = np.zeros((label.max() + 1,) * 2, bool)
    for rows in members(subject):
        sequence = label[rows][np.r_[True, np.diff(label[rows]) != 0]]
        if len(sequence) > len(before):
            return False
        earlier, later = np.triu_indices(len(sequence), 1)
        before[sequence[earlier], sequence[later]] = True
    return not (before & before.T).any()


def _shared_order(label: np.ndarray, subject: np.ndarray) -> _SharedOrder:
    """Judge by the correlations between the subjects' sequences of conditions."""
    orders = [label[rows] for rows in members(subject) if np.ptp(label[rows])]
    if len(orders) < 2:
        return _SharedOrder("", 1.0)
    # Sessions are stretched to one length, so a few lost trials only blur the match.
    length = max(map(len, orders))
    time = (np.arange(length) + 0.5) / length
    stretched = np.array([order[(time * len(order)).astype(int)] for order in orders])
    dummies = np.eye(label.max() + 1)[stretched]  # (subject, time, condition)
    dummies -= dummies.mean(axis=1, keepdims=True)
    flat = dummies.reshape(len(orders), -1)
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True)
    correlations = flat @ flat.T
    copies = float(correlations.sum() / len(orders))
    if copies > _SAME_ORDER_COPIES and correlations.sum() > _SAME_ORDER_SHARE * np.abs(correlations).sum():
        return _SharedOrder("all", copies)

    # Under random orders, copies is about χ²/ν, with ν the changes of condition.
    changes = np.median([np.count_nonzero(np.diff(order)) for order in orders])
    if copies > np.clip(1 + _BEYOND_CHANCE * np.sqrt(2 / changes), *_SIMILAR_ORDER_COPIES):
        return _SharedOrder("most", copies)

    # Orders that differ in detail may still put a condition early, late or midway in everyone. So each
    # condition's linear and quadratic trend, as two cosines, gets a t test with Bonferroni's correction.
    trends = np.einsum("stc,tf->scf", dummies, np.cos(np.pi * np.outer(time, [1, 2]))) / length
    least_variance = 1e-3 / length  # keeps t finite
    t = np.abs(trends.mean(axis=0)) / np.sqrt(trends.var(axis=0, ddof=1) / len(orders) + least_variance)
    distinct_conditions = label.max() + 1 if label.max() > 1 else 1  # two mirror each other
    p = 2 * stdtr(len(orders) - 1, -t.max())
    return _SharedOrder("most" if 2 * distinct_conditions * p < RARE else "", copies)


def differs(label: np.ndarray, session: np.ndarray, level: np.ndarray) -> bool:
    """Whether a condition comes earlier at one level than at another. Each session has a ``level``.

    It is a t test at 5%, with Bonferroni's correction: with one run of each condition, a strong drift gives
    the interaction this very t.
    """
    position, conditions = positions(session) - 0.5, label.max() + 1
    lateness = np.zeros((len(level), conditions))
    np.add.at(lateness, (session, label), position / np.bincount(session)[session])
    pairs = list(combinations([lateness[rows] for rows in members(level) if len(rows) > 1], 2))
    for a, b in pairs:
        df = len(a) + len(b) - 2
        variance = (len(a) * a.var(axis=0) + len(b) * b.var(axis=0)) / df * (1 / len(a) + 1 / len(b))
        t = np.abs(a.mean(axis=0) - b.mean(axis=0)) / np.sqrt(variance + 1e-4)  # which keeps t finite
        if 2 * stdtr(df, -t.max()) * len(pairs) * (conditions - 1) < 0.05:
            return True
    return False


def drift_gain(residual: np.ndarray, contrast: np.ndarray, group: np.ndarray) -> tuple[float, float]:
    """The variance of the conditions' contrast over that of shuffled labels, and one measure's SE.

    ``residual`` is (trial, measure), free of the conditions' effects. ``contrast`` is (trial, df) and
    orthonormal. Both are split into octaves of frequency along the order: the gain is above 1 where the
    labels change at the pace at which the noise is strong.
    """
    parts = [rows for rows in members(group) if len(rows) > 1]
    octave = np.concatenate([np.log2(len(rows) / np.arange(1, len(rows))).astype(int) for rows in parts])
    member = np.eye(octave.max() + 1)[octave].T  # (octave, frequency)

    def power_by_octave(x: np.ndarray) -> np.ndarray:
        return member @ np.concatenate([dct(x[rows], axis=0, norm="ortho")[1:] for rows in parts]) ** 2

    noise, label_power = power_by_octave(residual), power_by_octave(contrast).sum(axis=1)
    # Fitting the conditions took degrees of freedom from their own octaves. The floor avoids a division by 0.
    df = np.maximum(member.sum(axis=1) - label_power, 0.25)
    noise_density = (noise / noise.sum(axis=0)).mean(axis=1) / df * df.sum()  # 1 throughout for white noise
    weight = label_power / label_power.sum()
    return float(weight @ noise_density), float(np.sqrt((2 * (weight - df / df.sum()) ** 2 / df).sum()))
