"""Studies of coloured noise in memory, with any fault planted in them."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from toy import toy_study

from zucolib.studies import Recording, Trial

SFREQ = 125.0
CHANNELS = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2")


def noise(seconds, *seed):
    white = np.random.default_rng(seed).normal(size=(len(CHANNELS), round(seconds * SFREQ)))
    return 5 * lfilter([1], [1, -0.8], white)


def hum(x, size=10, hz=50):
    wave = np.sin(2 * np.pi * hz * np.arange(x.shape[1]) / SFREQ)
    return x + size * np.outer(np.linspace(-1, 1, len(x)), wave)


def in_trials(x, condition, file="", seconds=5):
    step = round(seconds * SFREQ)
    return Recording(
        x, [Trial(condition, n, n + step) for n in range(0, x.shape[1] - step + 1, step)], (), file
    )


def study_of(recordings, **fields):
    """A study of {subject: [Recording, ...]}, in which a condition is a recording."""
    conditions = dict.fromkeys(t.condition for own in recordings.values() for r in own for t in r.trials)
    study = toy_study(recordings, CHANNELS, SFREQ)
    return replace(study, picks=CHANNELS, design="recordings", conditions=tuple(conditions), **fields)


def noise_study(conditions=("rest",), groups=None, subjects=8, seconds=10, change=None, **fields):
    """Everyone has each condition. ``change(x, number, group, condition)`` alters a recording.

    With ``groups``, the subjects are divided among them, and the conditions are split as by ``--by``.
    """
    recordings, split = {}, {}
    for number in range(subjects):
        group = groups[number * len(groups) // subjects] if groups else ""
        for place, condition in enumerate(conditions):
            x = noise(seconds, number, place)
            x = change(x, number, group, condition) if change else x
            name = f"{condition}, {group}" if group else condition
            split |= {name: (condition, group)} if group else {}
            recordings.setdefault(f"s{number}", []).append(in_trials(x, name, f"{number}_{condition}.edf"))
    return study_of(recordings, split=split, **fields)
