"""Lab 4: analyse a recording."""

import numpy as np
from numpy.random import default_rng

from zucolib.course.checks._compare import SCALES, all_equal, call, expect, noise, require, same, shaped
from zucolib.course.labs import Answer, self_check

_WHITE_NOISE_READS = 0.51  # at SCALES, whose short windows lift it a little above 0.5
_TOLERANCE = 0.05  # a judgement: about seven standard errors of the mean of 30 shuffles


@self_check
def average_reference(answer: Answer) -> None:
    one_dead = noise(4, 6)
    one_dead[1] = np.nan
    for data in noise(4, 6), one_dead:
        over_time = data - data.mean(axis=1, keepdims=True)
        mistakes = {
            "One dead channel of NaN has spoilt all the others. Leave it out of the mean.": data * np.nan,
            "This removes each channel's mean over time. Average over channels.": over_time,
            "This removes one overall mean. Each instant has its own.": data - data.mean(),
        }
        right = data - np.nanmean(data, axis=0)
        expect(call(answer, data), right, "The live channels should sum to zero at each instant.", mistakes)


@self_check
def scales_for(answer: Answer) -> None:
    seconds = np.array([0.01, 0.02, 0.03, 0.033, 0.1, 0.25])
    mistakes = {
        "Round to the nearest sample. `astype(int)` alone rounds down.": [4, 12, 32],
        "Two durations give the same window. Keep it once.": [4, 4, 13, 32],
        "Windows under 4 samples are still there.": [1, 3, 4, 13, 32],
        "Short and repeated windows are still there.": [1, 3, 4, 4, 13, 32],
        "A window of exactly 4 samples may stay.": [13, 32],
        "Windows are whole numbers of samples.": seconds * 128,
    }
    expect(call(answer, seconds, 128.0), [4, 13, 32], "0.1 s at 128 Hz is 13 samples.", mistakes)
    expect(call(answer, np.array([0.01, 0.25]), 500.0), [5, 125], "Use the rate that is passed in.", {})
    scales = np.asarray(answer(seconds, 128.0))
    require(np.issubdtype(scales.dtype, np.integer), "Nearly: return integers, not floats.")


@self_check
def slopes_between(answer: Answer) -> None:
    F = np.array([1.5, 2.9, 3.1, 5.0, 5.5])
    rise = np.diff(np.log10(F))
    run = np.diff(np.log10(SCALES))
    mistakes = {
        "Take logs of both F and n before the differences.": np.diff(F) / np.diff(SCALES),
        "The fraction is upside down: the rise in log F goes on top.": run / rise,
        "This is the rise alone. Divide by the step in log n.": rise,
        "The step in n needs a log too.": rise / np.diff(SCALES),
    }
    expect(call(answer, SCALES, F), rise / run, "Use one base for both logs.", mistakes)


@self_check
def shuffled_exponents(answer: Answer) -> None:
    steps = noise(1000)
    walk = np.cumsum(steps - steps.mean())  # its exponent is 1.5
    got = call(answer, walk, SCALES, 30, default_rng(1))
    again = call(answer, walk, SCALES, 30, default_rng(1))
    shaped(got, (30,))
    require(got.mean() < 1, "The order in time has survived. Shuffle the samples, and analyse the result.")
    require(not all_equal(got), "All exponents are equal. Each draw needs a shuffle of its own.")
    require(same(got, again), "The same `rng` should give the same draws. Shuffle with it.")
    gap = abs(got.mean() - _WHITE_NOISE_READS)
    require(gap < _TOLERANCE, "Shuffled samples should give exponents near 0.5.")


@self_check
def delta_of_means(answer: Answer) -> None:
    first, second = np.exp(noise(2, 6, 4) / 3)  # positive, as F is; (trial, scale)
    right = np.log10(first.sum(axis=0) / second.sum(axis=0))
    mistakes = {
        "The sign is reversed: it is the first channel minus the second.": -right,
        "Use base-10 logs. `np.log` is the natural log.": right * np.log(10),
        "Average F over trials first, and take logs afterwards.": np.log10(first / second).mean(axis=0),
        "This averages over scales. Trials are the rows.": np.log10(first.sum(axis=1) / second.sum(axis=1)),
        "The logs are missing.": (first - second).mean(axis=0),
    }
    expect(call(answer, first, second), right, "Twice the amplitude should give 0.301.", mistakes)
