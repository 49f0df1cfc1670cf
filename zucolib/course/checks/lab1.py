"""Lab 1: write DFA yourself."""

import numpy as np

from zucolib import fractal
from zucolib.course.checks._compare import SCALES, call, expect, noise
from zucolib.course.labs import Answer, self_check


@self_check
def make_profile(answer: Answer) -> None:
    x = noise(50)
    walk = x.cumsum()
    centred = x - x.mean()
    mistakes = {
        "The mean is still in the signal, so the profile climbs away. It should end at zero.": walk,
        "The mean is gone, but nothing is summed yet. Each value adds up all those so far.": centred,
        "The mean must leave the signal before the sum, not after it.": walk - x.mean(),
        "You centred the sum. Centre the signal, then sum it.": walk - walk.mean(),
        "Do not divide by the SD: F should keep the signal's units.": centred.cumsum() / x.std(),
    }
    expect(call(answer, x), centred.cumsum(), "For 1, 2, 6 the profile is −2, −3, 0.", mistakes)


@self_check
def cut_windows(answer: Answer) -> None:
    for length, n in (14, 4), (15, 5):  # three windows each, with and without samples left over
        y = noise(length)
        right = np.array([y[start : start + n] for start in (0, n, 2 * n)])
        mistakes = {
            "Each window should be a row. Yours are columns.": right.T,
            "Rows and columns are swapped: a row should hold n neighbouring samples.": right.reshape(n, 3),
            "Drop the leftover samples from the end, not from the start.": y[-3 * n :].reshape(3, n),
            "Nothing is left when n divides the length. Mind that `y[:-0]` is empty.": np.empty((0, n)),
            "The last whole window is missing.": right[:-1],
        }
        expect(call(answer, y, n), right, "The first row should be the first n samples.", mistakes)


def _residuals(windows: np.ndarray, order: int) -> np.ndarray:
    """What is left of each row when its least-squares polynomial is taken away."""
    time = np.linspace(-1, 1, windows.shape[1])
    polynomials = np.linalg.qr(np.vander(time, order + 1)).Q  # orthonormal, one to a column
    trends = windows @ polynomials @ polynomials.T
    return windows - trends


@self_check
def detrend(answer: Answer) -> None:
    windows = noise(4, 9).cumsum(axis=1)
    for order in 1, 2:
        right = _residuals(windows, order)
        mistakes = {
            "This is the trend. Return what is left when it is taken away.": windows - right,
            "The sign is reversed: a residual is the data minus the trend.": -right,
            "Only each window's mean is removed. Its slope must go too.": _residuals(windows, 0),
            "It fits a straight line whatever `order` is.": _residuals(windows, 1),
            "The fit runs down the columns. Each row is a window.": _residuals(windows.T, order).T,
        }
        expect(call(answer, windows, order), right, "A straight row should leave zeros.", mistakes)


@self_check
def my_dfa(answer: Answer) -> None:
    x = noise(300)
    for order in 1, 2:
        right = fractal.fluctuation(x, SCALES, order=order).values
        residuals = []
        for n in SCALES:
            count = len(x) // n
            windows = x.cumsum()[: count * n].reshape(count, n)
            residuals.append(_residuals(windows, order))
        # The profile of a signal's steps is the signal itself.
        unsummed = fractal.fluctuation(np.diff(x, prepend=0), SCALES, order=order).values
        mistakes = {
            "This is F squared. The square root is missing.": right**2,
            "Take the root last, after the mean over all windows.": [r.std(axis=1).mean() for r in residuals],
            "The squares are summed. They should be averaged.": [np.linalg.norm(r) for r in residuals],
            "Square the residuals instead of taking their size.": [np.abs(r).mean() for r in residuals],
            "The windows are cut from the signal. Cut them from its profile.": unsummed,
            "`order` does not reach the detrending.": fractal.fluctuation(x, SCALES).values,
            "Return F itself. Logarithms come in the next exercise.": np.log10(right),
        }
        advice = "Make the three checks above pass first. Then follow the formula, scale by scale."
        expect(call(answer, x, SCALES, order), right, advice, mistakes)


@self_check
def fit_slope(answer: Answer) -> None:
    F = np.array([1.5, 2.9, 3.1, 5.0, 5.5])
    log_n = np.log10(SCALES)
    log_F = np.log10(F)
    slope, intercept = np.polyfit(log_n, log_F, 1)
    end_to_end = (log_F[-1] - log_F[0]) / (log_n[-1] - log_n[0])
    mistakes = {
        "This is the intercept. `np.polyfit` gives the highest power first.": intercept,
        "Return the slope alone, without the intercept.": [slope, intercept],
        "The axes are swapped: log n is x, and log F is y.": np.polyfit(log_F, log_n, 1)[0],
        "A power law is straight only after taking logs of both n and F.": np.polyfit(SCALES, F, 1)[0],
        "F has a natural log and n a base-10 log. Use one base.": slope * np.log(10),
        "n has a natural log and F a base-10 log. Use one base.": slope / np.log(10),
        "This joins the two end points. Fit all the points.": end_to_end,
    }
    expect(call(answer, SCALES, F), slope, "If F is 3 times n squared, the slope is 2.", mistakes)
