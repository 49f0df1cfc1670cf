"""Each self-check gets the lab's solution as a student's answer: as it is, and with the usual slips."""

import re

import numpy as np
import pytest
from lab_runner import LABS, tagged, watching
from scipy import signal, stats

import zucolib as zl
from zucolib.course import checks, labs

SOLUTIONS = {
    re.search(r"def (\w+)", cell.source)[1]: cell.source
    for lab in LABS.values()
    for cell in tagged(lab, "solution")
}
STUBS = [cell.source for lab in LABS.values() for cell in tagged(lab, "exercise")]

# For each exercise: a part of the solution, what a student writes instead, and the diagnosis.
SLIPS = {
    "make_profile": [("x - np.mean(x)", "x", "mean is still in"), ("np.cumsum", "", "nothing is summed")],
    "cut_windows": [
        ("reshape(count, n)", "reshape(n, count)", "swapped"),
        ("y[: count * n].reshape(count, n)", "y[: -(len(y) % n)].reshape(-1, n)", "is empty"),
    ],
    "detrend": [
        ("windows - trends", "trends", "This is the trend"),
        ("T, order)", "T, 1)", "whatever `order`"),
    ],
    "my_dfa": [
        ("np.sqrt", "np.array", "root is missing"),
        ("np.mean(", "(lambda r: np.sqrt(r.mean(axis=1)).mean() ** 2)(", "root last"),
        ("make_profile(x)", "x", "from its profile"),
    ],
    "fit_slope": [("return slope", "return intercept", "intercept"), ("log10(F)", "log(F)", "one base")],
    "estimate_h": [("alpha - 1", "alpha", "not H yet"), (".values", "", "plain NumPy")],
    "simulate_estimates": [
        ("seed=rng", "seed=None", "same draws"),
        ("fgn(length, h", "fgn(length, 0.5", "mean is far off"),
        ("fgn(length", "fgn(500", "spread is off"),
    ],
    "bias_and_sd": [("ddof=1", "ddof=0", "ddof=1"), ("np.std", "np.var", "variance")],
    "bootstrap_interval": [
        ("- largest, estimate - smallest", "+ smallest, estimate + largest", "not added"),
        ("0.025, 0.975", "0.05, 0.95", "90%"),
        ("np.quantile", "np.percentile", "counts to 100"),
    ],
    "coverage": [("np.mean", "np.sum", "the count"), ("&", "|", "Both ends")],
    "mean_curves": [(".mean(axis=0)", ".mean()", "averaged away"), (".mean(", ".sum(", "sums")],
    "scales_anova": [(".pvalue", ".statistic", "F statistic"), ("labels)).p", "labels).T).p", "the scales")],
    "false_positive_rate": [
        ("rng.permutation(labels)", "labels", "fresh shuffle"),
        ("rng.permutation(labels)", "rng.integers(0, 3, len(labels))", "keeps its size"),
        ("<=", "<", "exactly 0.05"),
    ],
    "class_spread": [("max(means) - min(means)", "abs(means[2] - means[0])", "Any of the three")],
    "permutation_test": [
        (">=", ">", "ties"),
        (">=", "<=", "reversed"),
        ("(as_large + 1) / (draws + 1)", "as_large / draws", "one more draw"),
    ],
    "shuffle_within_blocks": [
        ("return shuffled", "return rng.permutation(labels)", "another block"),
        ("labels.copy()", "labels", "changes the array"),
        ("np.unique(blocks)", "range(3)", "never shuffled"),
        ("shuffled[inside] = rng.permutation(labels[inside])", "rng.shuffle(shuffled[inside])", "is a copy"),
    ],
    "average_reference": [
        ("nanmean", "mean", "dead channel"),
        ("axis=0", "axis=1, keepdims=True", "over time"),
    ],
    "scales_for": [
        ("np.round", "", "rounds down"),
        (".astype(int)", "", "integers"),
        ("* sfreq", "* 128", "shape"),
    ],
    "slopes_between": [("np.log10", "", "Take logs"), (" / np.diff(np.log10(scales))", "", "rise alone")],
    "shuffled_exponents": [
        ("rng.permutation(x)", "x", "has survived"),
        ("rng.perm", "np.random.default_rng(0).perm", "All exponents are equal"),
    ],
    "delta_of_means": [
        ("log10", "log", "base-10"),
        (".mean(axis=0)", ".mean(axis=1)", "Trials are the rows"),
    ],
    "amplitude_of": [("signal.hilbert", "", "rectified"), ("np.abs", "", "real part")],
    "overlapping_windows": [("n // 2", "n", "do not overlap"), ("- n + 1", "- n", "last window")],
    "fit_start": [
        ("[-1] + 1", "[-1]", "the next one"),
        ("too_steep[-1] + 1", "np.argmax(slopes <= limit)", "rises again"),
        ("> limit", "> 0.6", "`limit`"),
    ],
    "shuffle_phases": [
        (", len(x))", ")", "One sample is lost"),
        ("1j * ", "", "spectrum has changed"),
        ("2 * np.pi", "1", "not spread out"),
        (", len(spectrum)", "", "its own angle"),
        ("rng.uniform", "np.random.uniform", "from `rng`"),
    ],
    "pool_stretches": [("np.sqrt", "", "root is missing"), ("counts * F**2", "counts * F", "not right")],
}

# Right answers that go another way.
OTHER_WAYS = [
    ("cut_windows", "y[: count * n].reshape(count, n)", "np.array([y[i * n :][:n] for i in range(count)])"),
    ("fit_slope", "log10", "log"),
    (
        "simulate_estimates",
        "zl.fractal.fgn(length, h, size=draws, seed=rng)",
        "[zl.fractal.fgn(length, h, seed=rng) for _ in range(draws)]",
    ),
    ("permutation_test", "shuffle(labels)", "labels := shuffle(labels)"),
    ("shuffled_exponents", "rng.permutation(x)", "x[rng.random(len(x)).argsort()]"),
    ("shuffle_phases", "spectrum * np.exp", "abs(spectrum) * np.exp"),
]


def verdict(name, old="", new=""):
    """What the check says in the source notebook, where the solution's cell follows the answer."""
    assert old in SOLUTIONS[name]
    answer = SOLUTIONS[name].removeprefix("@labs.solution\n").replace(old, new)
    names = dict(np=np, stats=stats, signal=signal, labs=labs, zl=zl)
    for cell in [*STUBS, answer, *SOLUTIONS.values()]:
        exec(cell, names)
    with watching() as shown:
        getattr(checks, name)(names[name])
        return labs.solved(names[name]), shown.text


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_check_accepts_the_solution_and_names_each_slip(name):
    passed, text = verdict(name)
    assert passed and "Well done" in text
    for old, new, diagnosis in SLIPS[name]:
        passed, text = verdict(name, old, new)
        assert not passed and "Not yet" in text and diagnosis in text, text


@pytest.mark.parametrize(("name", "old", "new"), OTHER_WAYS)
def test_a_check_accepts_another_right_answer(name, old, new):
    passed, text = verdict(name, old, new)
    assert passed, text
