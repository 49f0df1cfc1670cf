"""Lab 3: catch a false positive."""

from itertools import permutations

import numpy as np
from numpy.random import default_rng

from zucolib.course.checks._compare import call, expect, noise, require, same, shaped
from zucolib.course.labs import Answer, self_check

LABELS = np.array([2, 0, 1, 1, 0, 2, 2, 1, 2, 0, 2, 1])


def _classes(values: np.ndarray) -> list[np.ndarray]:
    return [values[label == LABELS] for label in range(3)]


def _class_means(values: np.ndarray) -> np.ndarray:
    return np.array([members.mean(axis=0) for members in _classes(values)])


@self_check
def mean_curves(answer: Answer) -> None:
    values = noise(12, 5)
    right = _class_means(values)
    sums = [members.sum(axis=0) for members in _classes(values)]
    mistakes = {
        "Classes should be rows, and scales columns.": right.T,
        "The scales are averaged away too. Average over sentences only (`axis=0`).": right.mean(axis=1),
        "The rows should come in the order 0, 1, 2.": right[[2, 0, 1]],
        "These are sums. The classes differ in size, so take means.": sums,
    }
    expect(call(answer, values, LABELS), right, "Row 0 is the mean of the rows labelled 0.", mistakes)


@self_check
def scales_anova(answer: Answer) -> None:
    from scipy.stats import f_oneway

    values = noise(12, 5)
    curves = _class_means(values)
    groups = _classes(values)
    by_sentence = f_oneway(*(group.mean(axis=1) for group in groups)).pvalue
    mistakes = {
        "This is the F statistic. Return its p-value.": f_oneway(*curves).statistic,
        "Return the p-value alone.": tuple(f_oneway(*curves)),
        "The groups should be the three classes. Yours are the scales.": f_oneway(*curves.T).pvalue,
        "This takes sentences as observations, which is sound. Here we want the faulty test.": by_sentence,
        "This tests each scale alone. Give the ANOVA the three mean curves.": f_oneway(*groups).pvalue,
    }
    expect(call(answer, values, LABELS), f_oneway(*curves).pvalue, "One curve is one group.", mistakes)


@self_check
def false_positive_rate(answer: Answer) -> None:
    p_values = (0.01, 0.05, 0.3, 0.6, 0.9)  # the test gives these in turn, and so rejects 2 times in 5
    seen: list[tuple[int, ...]] = []

    def test(values: np.ndarray, labels: np.ndarray) -> float:
        require(sorted(labels) == sorted(LABELS), "Shuffle the labels, so that each class keeps its size.")
        require(same(values, noise(12, 5)), "Leave the values as they are, and shuffle the labels.")
        seen.append(tuple(labels))
        return p_values[len(seen) % len(p_values)]

    got = call(answer, test, noise(12, 5), LABELS, 20, default_rng(1))
    require(len(seen) == 20, f"With 20 draws it should call `test` 20 times, not {len(seen)}.")
    require(len(set(seen)) > 10, "The labels need a fresh shuffle for every draw.")
    mistakes = {
        "This is the count. Give the share, from 0 to 1.": 8,
        "This is the share of tests that do not reject.": 3 / 5,
        "A p-value of exactly 0.05 counts as a rejection.": 1 / 5,
        "This is the mean p-value. Count how often p is 0.05 or less.": np.mean(p_values),
    }
    expect(got, 2 / 5, "Count how often p is 0.05 or less.", mistakes)


@self_check
def class_spread(answer: Answer) -> None:
    scores = noise(12)
    means = _class_means(scores)
    mistakes = {
        "This is the spread of the sentences. We want that of the three class means.": np.ptp(scores),
        "The sign is reversed: the largest mean comes first.": -np.ptp(means),
        "The SD of the means would work too, but here take the largest minus the smallest.": means.std(),
    }
    for order in permutations(range(3)):
        renamed = np.array(order)[LABELS]
        got = call(answer, scores, renamed)
        expect(got, np.ptp(means), "Any of the three classes may be the highest, or the lowest.", mistakes)


@self_check
def permutation_test(answer: Answer) -> None:
    scores = LABELS.astype(float)  # no shuffle can spread these class means further than the truth does
    turns = []

    def shuffle(labels: np.ndarray) -> np.ndarray:
        turns.append(labels)
        if len(turns) % 4 == 0:
            return LABELS.copy()  # 3 of the 12 shuffles tie with the truth
        return np.sort(labels)  # and the others fall short of it

    got = call(answer, scores, LABELS, shuffle, 12)
    require(len(turns) == 12, f"With 12 draws it should call `shuffle` 12 times, not {len(turns)}.")
    mistakes = {
        "Count the true labels as one more draw, above and below the line.": 3 / 12,
        "The true labels are counted above the line, but not below it.": 4 / 12,
        "The true labels are counted below the line, but not above it.": 3 / 13,
        "A shuffle that ties with the true labels counts too: `>=`, not `>`.": 1 / 13,
        "A p-value of zero is never right. Count ties, and the true labels themselves.": 0,
        "Every shuffle was counted. Is the comparison reversed, or the shuffle unused?": 1,
    }
    expect(got, 4 / 13, "Count the shuffles whose spread is at least the true one.", mistakes)


@self_check
def shuffle_within_blocks(answer: Answer) -> None:
    labels = np.arange(12)  # each label is its own place, so it shows where it came from
    blocks = np.array([5, 5, 5, 2, 2, 2, 2, 9, 9, 5, 9, 9])
    rng = default_rng(1)
    draws = np.array([call(answer, labels, blocks, rng) for _ in range(30)])
    shaped(draws[0], labels.shape)
    require((np.sort(draws) == labels).all(), "Labels are lost or repeated. Only their order may change.")

    came_from = blocks[draws.astype(int)]
    require((came_from == blocks).all(), "Some labels have moved to another block.")
    ever_moved = (draws != labels).any(axis=0)
    require(ever_moved.any(), "Nothing moves. `labels[mask]` is a copy: assign the shuffle back.")
    require((draws != draws[0]).any(), "Every call gives the same order. Use the `rng` that is passed in.")
    require(ever_moved.all(), "A block is never shuffled. Blocks may have any number.")
