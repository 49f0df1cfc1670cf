"""A small study shaped like DEAP, generated on the fly, with one known effect and one known trap."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import fft

from zucolib.errors import UserError
from zucolib.files import text_digest
from zucolib.studies import deap
from zucolib.studies.simulated import parse_options
from zucolib.studies.study import Recording, Study

_LEFT = np.array([name[-1] in "1357" for name in deap.CHANNELS])
_POSTERIOR = np.array([name[0] in "PO" for name in deap.CHANNELS])
HABIT = 0.75  # the share of a subject's valence ratings that fall on their favourite side


def open_named(text: str = "") -> Study:
    """The simulated study. Options: ``effect`` (on spectral slope), ``subjects``, ``trials``, ``seed``."""
    options = parse_options(text, effect=0.3, subjects=6, trials=16, seed=0)
    effect, trials, seed = options["effect"], int(options["trials"]), int(options["seed"])
    if trials < 1:
        raise UserError("The simulation option 'trials' must be at least 1.")
    planted = (
        f"One effect is planted: over the left hemisphere, the exponent of the 1/f background is {effect:g} "
        "lower in trials of high arousal than in those of low arousal."
    )
    trap = (
        "Valence leaves no trace in the EEG, but each subject has an EEG of their own, and puts "
        f"{HABIT:.0%} of their valence ratings on one side of the scale."
    )
    return Study(
        title="Simulated rating study",
        subjects=tuple(f"sim{number + 1:02d}" for number in range(int(options["subjects"]))),
        conditions=deap.CONDITIONS,
        channels=deap.CHANNELS,
        picks=deap.CHANNELS,
        sfreq=deap.SFREQ,
        reference="average",
        design="trials",
        ratings=deap.RATINGS,
        truth=f"{planted if effect else 'No effect of arousal is planted.'} {trap}",
        read=partial(_read, effect, trials, seed),
        fingerprint=partial(text_digest, "simulated-deap", effect, trials, seed),
    )


def _read(effect: float, trials: int, seed: int, subject: str) -> Iterator[Recording]:
    """The sizes below are judgements that make plausible EEG."""
    number = int(subject.removeprefix("sim"))
    rng = np.random.default_rng([seed, number])
    # Each side of valence holds both sides of arousal equally, so that neither rating tells the other.
    pleasant = (np.arange(trials) < HABIT * trials) == bool(number % 2)
    aroused = np.arange(trials) % 2 == 1
    high = rng.permutation(np.column_stack([pleasant, aroused]))
    _, high_arousal = high.T
    ratings = np.round(deap.MIDPOINT + np.where(high, 1, -1) * rng.uniform(0.1, 4, high.shape), 2)

    shape = (len(deap.CHANNELS), 1)
    hz = fft.rfftfreq(deap.TRIAL_SAMPLES, 1 / deap.SFREQ)[1:].astype(np.float32)
    passed = 1 / (1 + (4 / hz) ** 8) / (1 + (hz / 45) ** 24)  # a band of 4 to 45 Hz, as in DEAP's files
    slope = rng.normal(1.3, 0.05) + rng.normal(0, 0.08, shape)
    gain = rng.lognormal(rng.normal(0, 0.1), 0.1, shape)
    alpha = np.where(_POSTERIOR, 3.5, 2)[:, None] * rng.lognormal(0, 0.2, shape)  # µV
    bump = np.exp(-0.5 * (hz - rng.uniform(9.5, 10.5)) ** 2) / np.sqrt(2 * np.pi)

    for index, (valence, arousal) in enumerate(ratings):
        exponent = slope + rng.normal(0, 0.08) - effect * (high_arousal[index] - 0.5) * _LEFT[:, None]
        background = (hz / 15) ** -exponent.astype(np.float32) / 2  # µV²/Hz
        density = (background + (alpha * rng.lognormal(0, 0.15)) ** 2 * bump) * passed
        spectrum = rng.standard_normal((shape[0], 2 * hz.size), np.float32).view(np.complex64)
        spectrum *= gain * rng.lognormal(0, 0.05) * np.sqrt(density * deap.TRIAL_SAMPLES * deap.SFREQ / 4)
        data = fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))), deap.TRIAL_SAMPLES).astype(np.float64)
        yield Recording(data - data.mean(axis=0), [deap.rated_trial(index + 1, valence, arousal)])
