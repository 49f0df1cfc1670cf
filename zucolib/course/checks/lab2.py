"""Lab 2: estimate H and its error."""

import numpy as np
from numpy.random import default_rng

from zucolib import fractal
from zucolib.course.checks._compare import (
    SCALES,
    all_equal,
    call,
    expect,
    exponent,
    noise,
    require,
    same,
    shaped,
)
from zucolib.course.labs import Answer, self_check

# How far 100 simulated estimates may lie from 100 of ours. Both limits are judgements: four standard errors
# or more, so that a right answer passes whichever way it draws its series.
_MEAN_TOLERANCE = 0.06
_SD_RATIO = 1.5


@self_check
def estimate_h(answer: Answer) -> None:
    for motion, x in (False, noise(3, 400)), (True, noise(3, 400).cumsum(axis=1)):
        alpha = exponent(x)
        hurst = alpha - 1 if motion else alpha
        mistakes = {
            "For motion the exponent is H + 1, so it is not H yet.": alpha,
            "For noise the exponent is H already: take nothing off.": alpha - 1,
            "Motion adds 1 to the exponent. To get H, go the other way.": alpha + 1,
            "Give one estimate for each row, not their mean.": hurst.mean(),
        }
        expect(call(answer, x, SCALES, motion), hurst, "Use the scales given.", mistakes)


@self_check
def bias_and_sd(answer: Answer) -> None:
    estimates = np.array([0.5, 0.7, 0.9])
    mean, sd = 0.7, 0.2
    truth, bias = 0.6, 0.1
    mistakes = {
        "The sign of the bias is reversed. Estimates that read high have a positive bias.": (-bias, sd),
        "The first number is the mean estimate. The bias is its distance from the truth.": (mean, sd),
        "Return the bias first and the SD second.": (sd, bias),
        "The second number is the variance, not the SD.": (bias, sd**2),
        "Nearly: the SD of a sample divides by one less than its size (`ddof=1`).": (bias, estimates.std()),
        "This is the error of the mean. We want the spread of single estimates.": (bias, sd / np.sqrt(3)),
    }
    expect(call(answer, estimates, truth), (bias, sd), "The SD is about the estimates' mean.", mistakes)
    expect(call(answer, estimates, 0.8), (-0.1, sd), "Estimates that read low have a negative bias.", {})


@self_check
def simulate_estimates(answer: Answer) -> None:
    draws = 100
    for h, length in (0.3, 200), (0.8, 1600):
        got = call(answer, h, length, SCALES, draws, default_rng(1))
        again = call(answer, h, length, SCALES, draws, default_rng(1))
        shaped(got, (draws,))
        require(not all_equal(got), "All estimates are equal. Each draw needs a series of its own.")
        require(same(got, again), "The same `rng` should give the same draws. Pass it on as the seed.")

        ours = exponent(fractal.fgn(length, h, size=draws, seed=2))
        gap = abs(got.mean() - ours.mean())
        require(gap < _MEAN_TOLERANCE, f"For h = {h} the mean is far off. Is it fGn of `h`?")
        ratio = got.std() / ours.std()
        require(1 / _SD_RATIO < ratio < _SD_RATIO, "The spread is off. Is `length` the series' length?")


@self_check
def bootstrap_interval(answer: Answer) -> None:
    estimate = 0.7
    simulated = 0.6 + 0.3 * np.linspace(0, 1, 201) ** 2  # lopsided, so that adding the errors is wrong
    errors = simulated - estimate
    smallest, largest = np.quantile(errors, [0.025, 0.975])
    low, high = estimate - largest, estimate - smallest

    added = (estimate + smallest, estimate + largest)
    too_narrow = estimate - np.quantile(errors, [0.95, 0.05])
    by_percentile = estimate - np.percentile(errors, [0.975, 0.025])
    mistakes = {
        "These are the simulated estimates' own quantiles. Errors must be taken off, not added.": added,
        "The ends are swapped. The largest error gives the lowest truth.": (high, low),
        "This is a 90% interval. Leave 2.5% in each tail.": too_narrow,
        "`np.percentile` counts to 100, `np.quantile` to 1.": by_percentile,
        "These are the errors. Take them off the estimate.": (smallest, largest),
    }
    advice = "If the errors run from −0.1 to 0.2, an estimate of 0.7 gives 0.5 to 0.8."
    expect(call(answer, estimate, simulated), (low, high), advice, mistakes)


@self_check
def coverage(answer: Answer) -> None:
    # Five of these eight intervals hold 0.5. Two lie above it, and one below.
    low = np.array([0.1, 0.2, 0.3, 0.4, 0.45, 0.6, 0.7, 0.1])
    high = np.array([0.6, 0.7, 0.8, 0.9, 0.55, 0.8, 0.9, 0.4])
    mistakes = {
        "This is the count. Give the share, from 0 to 1.": 5,
        "This is a percentage. Give the share, from 0 to 1.": 100 * 5 / 8,
        "This is the share of intervals that miss.": 3 / 8,
        "Only the lower end is tested.": 6 / 8,
        "Only the upper end is tested.": 7 / 8,
        "Both ends must hold at once: `&`, not `|`.": 1,
    }
    expect(call(answer, low, high, 0.5), 5 / 8, "Count the intervals with the truth inside.", mistakes)
