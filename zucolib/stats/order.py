"""What the order of the trials lets a slow drift do to a test.

Each argument is an array with one number for each trial, in the order of recording. ``label`` numbers the
conditions from 0, and ``group`` the subjects, or their blocks.
"""

from itertools import combinations
from typing import Literal

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr

RARE = 0.002  # how often chance may raise a doubt about an order that was drawn at random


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
    """Whether successive trials share a condition more often than chance allows, and for how long.

    ``copies`` is the number of subjects who share an order: they repeat its accidents, and add no evidence.
    """
    excess = variance = 0.0
    trials = stretches = fewest = 0
    for rows in members(group):
        own, counts = label[rows], np.bincount(label[rows])
        if (present := int(np.count_nonzero(counts))) > 1:
            chance = (counts * (counts - 1)).sum() / (len(own) * (len(own) - 1))
            repeats = int((own[1:] == own[:-1]).sum())
            excess += repeats - chance * (len(own) - 1)
            variance += chance * (1 - chance) * (len(own) - 1)
            trials, stretches, fewest = trials + len(own), stretches + len(own) - repeats, fewest + present
    if stretches == fewest and trials >= 3 * stretches > 0:
        return "long"
    if excess <= 3 * np.sqrt(variance * copies):
        return ""
    return "long" if trials >= 4 * stretches else "short"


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


def _shared_order(label: np.ndarray, subject: np.ndarray) -> tuple[Literal["all", "most", ""], float]:
    """Whether subjects had the conditions in one order, and how many of them share an order in effect.

    That number is the factor by which a drift common to all outweighs the same drift in independent orders:
    about 1 for random orders, 0 for counterbalanced ones, and the number of subjects for a single order.
    """
    orders = [label[rows] for rows in members(subject) if np.ptp(label[rows])]
    if len(orders) < 2:
        return "", 1.0
    # Sessions are stretched to one length, so a few lost trials only blur the match.
    grid = (np.arange(length := max(map(len, orders))) + 0.5) / length
    courses = np.eye(label.max() + 1)[np.array([own[(grid * len(own)).astype(int)] for own in orders])]
    courses -= courses.mean(axis=1, keepdims=True)
    flat = courses.reshape(len(orders), -1)
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True)
    alike = flat @ flat.T
    copies = float(alike.sum() / len(orders))
    if copies > 1.8 and alike.sum() > 0.98 * np.abs(alike).sum():
        return "all", copies
    # Under random orders the factor is about χ²/ν, with ν the changes of condition. With few changes the
    # bar stays at 2.7, where a strong drift alone would come close to significance.
    changes = np.median([np.count_nonzero(np.diff(own)) for own in orders])
    if copies > np.clip(1 + 3 * np.sqrt(2 / changes), 1.5, 2.7):
        return "most", copies
    # Orders that differ in detail may still put a condition early, late or midway in everyone.
    lean = np.einsum("stc,tf->scf", courses, np.cos(np.pi * np.outer(grid, [1, 2]))) / length
    t = np.abs(lean.mean(axis=0)) / np.sqrt(lean.var(axis=0, ddof=1) / len(orders) + 1e-3 / length)
    tests = 2 * (label.max() + (label.max() > 1))
    return ("most" if 2 * tests * stdtr(len(orders) - 1, -t.max()) < RARE else ""), copies


def differs(label: np.ndarray, session: np.ndarray, level: np.ndarray) -> bool:
    """Whether a condition comes earlier at one level than at another. Each session has a ``level``."""
    position, conditions = positions(session) - 0.5, label.max() + 1
    lean = np.zeros((len(level), conditions))
    np.add.at(lean, (session, label), position / np.bincount(session)[session])
    groups = [lean[rows] for rows in members(level) if len(rows) > 1]
    pairs = list(combinations(groups, 2))
    for a, b in pairs:
        df = len(a) + len(b) - 2
        variance = (len(a) * a.var(axis=0) + len(b) * b.var(axis=0)) / df * (1 / len(a) + 1 / len(b))
        t = np.abs(a.mean(axis=0) - b.mean(axis=0)) / np.sqrt(variance + 1e-4)
        # With one run of each condition, a strong drift gives the interaction this very t.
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
    member = np.eye(octave.max() + 1)[octave].T
    noise, labels = (
        member @ np.concatenate([dct(x[rows], axis=0, norm="ortho")[1:] for rows in parts]) ** 2
        for x in (residual, contrast)
    )
    labels, count = labels.sum(axis=1), member.sum(axis=1)
    free = np.maximum(count - labels, 0.25)  # fitting the conditions took noise out of their own octaves
    power = (noise / noise.sum(axis=0)).mean(axis=1) / free * free.sum()
    weight = labels / labels.sum()
    return float(weight @ power), float(np.sqrt((2 * (weight - free / free.sum()) ** 2 / free).sum()))
