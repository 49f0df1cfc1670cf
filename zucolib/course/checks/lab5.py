"""Lab 5: long-range correlations in a rhythm's amplitude."""

import numpy as np
from numpy.random import default_rng

from zucolib.course.checks._compare import call, expect, noise, require, same, shaped
from zucolib.course.labs import Answer, Mistake, self_check

# The length of the mean of unit arrows: 1 if all point one way, about 0.1 for 100 random angles.
_BUNCHED = 0.3


@self_check
def amplitude_of(answer: Answer) -> None:
    turn = np.arange(200) * 2 * np.pi / 200
    amplitude = 3 + np.cos(2 * turn)
    wave = amplitude * np.cos(30 * turn)
    mistakes = {
        "This is the rectified wave, which drops to zero twice a cycle. Is `hilbert` missing?": abs(wave),
        "This is the wave again: the real part of the analytic signal. Take its absolute value.": wave,
        "This is the power. The amplitude is its root.": amplitude**2,
    }

    def real_part_of_answer(x: np.ndarray) -> np.ndarray:
        got = answer(x)
        if np.iscomplexobj(got):  # the analytic signal itself, which is then diagnosed as the wave
            return np.real(got)
        return got

    expect(call(real_part_of_answer, wave), amplitude, "For 3·cos(ωt), every value should be 3.", mistakes)


@self_check
def overlapping_windows(answer: Answer) -> None:
    for length, n in (20, 8), (23, 6):
        y = noise(length)
        every = np.lib.stride_tricks.sliding_window_view(y, n)
        right = every[:: n // 2]
        mistakes = {
            "These windows do not overlap. Move on by half a window.": every[::n],
            "These move on by one sample, not by half a window.": every,
            "The last window is missing. One may end on the very last sample.": right[:-1],
            "Rows and columns are swapped: a window is a row.": right.T,
        }
        expect(call(answer, y, n), right, "Windows start at 0, n / 2, n and so on.", mistakes)


@self_check
def fit_start(answer: Answer) -> None:
    seconds = np.array([0.5, 1, 2, 4, 8, 16])
    slopes = np.array([1.2, 0.55, 0.7, 0.58, 0.52, 0.51])
    mistakes = {
        "The slope dips under the limit here, but rises again. It must stay under.": 1,
        "This is the last window that is too steep. Start at the next one.": 2,
        "This is a position in the array. Return the window's length.": 3,
    }
    expect(call(answer, seconds, slopes, 0.6), 4, "Find the last slope above the limit.", mistakes)
    expect(call(answer, seconds, slopes, 0.56), 8, "Use the `limit` that is given.", {})


@self_check
def shuffle_phases(answer: Answer) -> None:
    for x in noise(200), noise(301):
        got = call(answer, x, default_rng(1))
        again = call(answer, x, default_rng(1))
        other = call(answer, x, default_rng(2))
        require(got.size != len(x) - 1, "One sample is lost. Tell `irfft` the length.")
        shaped(got, x.shape)
        require(not same(got, x), "The signal has not changed.")

        # The first and last frequencies have no phase to turn.
        before = np.fft.rfft(x)[1:-1]
        after = np.fft.rfft(got)[1:-1]
        require(same(abs(after), abs(before)), "The spectrum has changed. Multiply by `np.exp(1j * angle)`.")
        require(same(got, again) and not same(got, other), "Draw the angles from `rng`.")

        turns = after / before
        phases = after / abs(after)
        if abs(turns.mean()) >= _BUNCHED or abs(phases.mean()) >= _BUNCHED:
            raise Mistake("The phases are not spread out. Each frequency needs its own angle, from 0 to 2π.")


@self_check
def pool_stretches(answer: Answer) -> None:
    F = np.array([[1.0, 2, 3], [3, 5, 4]])
    counts = np.array([[9, 4, 1], [3, 2, 3]])
    squared = (counts * F**2).sum(axis=0) / counts.sum(axis=0)
    mistakes = {
        "The root is missing.": squared,
        "F is a root mean square, so average its squares.": (counts * F).sum(axis=0) / counts.sum(axis=0),
        "A stretch with more windows must count for more.": np.sqrt((F**2).mean(axis=0)),
        "Average the squares of F, weighted by the counts.": F.mean(axis=0),
    }
    expect(call(answer, F, counts), np.sqrt(squared), "Stretches are the rows.", mistakes)
