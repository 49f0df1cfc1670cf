"""A study shaped like ZuCo, generated on the fly, with one known effect."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import fft

from zucolib.errors import UserError
from zucolib.files import text_digest
from zucolib.formats import _limits
from zucolib.studies import hydrocel
from zucolib.studies.study import Recording, Study, Trial

PLANTED_SITE = "F3"

# Each site's rough place on a head of radius 1 (right, front), and its alpha amplitude in µV.
_HEAD = {
    "Fp1": (-0.3, 0.95, 1.2), "Fp2": (0.3, 0.95, 1.2), "F7": (-0.8, 0.6, 1.3), "F3": (-0.4, 0.5, 1.8),
    "Fz": (0, 0.5, 1.8), "F4": (0.4, 0.5, 1.8), "F8": (0.8, 0.6, 1.3), "T7": (-1, 0, 1.5),
    "C3": (-0.5, 0, 2.2), "C4": (0.5, 0, 2.2), "T8": (1, 0, 1.5), "P7": (-0.8, -0.6, 3.5),
    "P3": (-0.4, -0.5, 4), "Pz": (0, -0.5, 4.5), "P4": (0.4, -0.5, 4), "P8": (0.8, -0.6, 3.5),
    "O1": (-0.3, -0.95, 6), "O2": (0.3, -0.95, 6), "Cz": (0, 0, 2.2),
}  # fmt: skip
_CHANNELS = (*hydrocel.SITES, "Cz")
_SITES = [hydrocel.SITES.get(channel, channel) for channel in _CHANNELS]


def parse_options(text: str, **defaults: float) -> dict[str, float]:
    """Read ``"effect=0.1,subjects=20"``. Each value takes the type of its default and is at least 0."""
    options = dict(defaults)
    for part in filter(None, text.split(",")):
        name, _, value = map(str.strip, part.partition("="))
        try:
            options[name] = type(defaults[name])(value)
            valid = (1 if name == "subjects" else 0) <= options[name] < np.inf
        except (KeyError, ValueError):
            valid = False
        if not valid:
            example = ",".join(f"{name}={value}" for name, value in defaults.items())
            raise UserError(f"The simulation option {part!r} is not valid. The defaults are {example}.")
        if options[name] > (limit := _limits.SIMULATED.get(name, np.inf)):
            raise UserError(
                f"The simulation option {part!r} is too large: the limit for {name} is {limit:,}."
            )
    return options


def open_named(text: str = "") -> Study:
    """The simulated study. Options: ``effect`` (a fraction of alpha amplitude), ``subjects``, ``seed``."""
    options = parse_options(text, effect=0.15, subjects=10, seed=0)
    effect, seed = options["effect"], int(options["seed"])
    planted = (
        f"One effect is planted: the alpha rhythm at {_CHANNELS[_SITES.index(PLANTED_SITE)]} "
        f"({PLANTED_SITE}) has {1 + effect:g} times its neutral amplitude in positive sentences, and "
        f"1/{1 + effect:g} of it in negative ones. Nothing else depends on sentiment."
    )
    return Study(
        title="Simulated reading study",
        subjects=tuple(f"sim{number + 1:02d}" for number in range(int(options["subjects"]))),
        conditions=tuple(hydrocel.SENTENCES),
        channels=_CHANNELS,
        picks=tuple(hydrocel.SITES),
        sites=hydrocel.SITES,
        montage=hydrocel.MONTAGE,
        sfreq=hydrocel.SFREQ,
        reference="Cz",
        design="items",
        truth=planted if effect else "No effect is planted: nothing depends on sentiment.",
        read=partial(_read, effect, seed),
        fingerprint=partial(text_digest, "simulated", effect, seed),
    )


def _read(effect: float, seed: int, subject: str) -> Iterator[Recording]:
    """The sizes below are judgements that make plausible EEG. The median trial lasts 4.9 s, as in ZuCo."""
    study_rng = np.random.default_rng([seed, 0])
    subject_rng = np.random.default_rng([seed, int(subject.removeprefix("sim"))])
    sentiment = study_rng.permutation(np.repeat([-1, 0, 1], list(hydrocel.SENTENCES.values())))
    blocks = np.repeat(np.arange(len(hydrocel.BLOCK_SIZES)), hydrocel.BLOCK_SIZES)
    sentences, channels = len(sentiment), len(_CHANNELS)

    # Log gains of (sentence, channel): sentences and part of the block drift are common to all subjects.
    log_gain = study_rng.normal(0, 0.04, (sentences, channels))
    by_block = (len(hydrocel.BLOCK_SIZES), channels)
    log_gain += (study_rng.normal(0, 0.03, by_block) + subject_rng.normal(0, 0.06, by_block))[blocks]
    log_gain += (
        subject_rng.normal(0, 0.2)
        + subject_rng.normal(0, 0.08, channels)
        + subject_rng.normal(0, 0.08, (sentences, 1))
    )
    seconds = (
        4.9
        * study_rng.lognormal(0, 0.35, sentences)
        * subject_rng.lognormal(subject_rng.normal(0, 0.12), 0.2, sentences)
    )
    seconds = np.clip(seconds, 1.1, 15)
    seconds[subject_rng.random(sentences) < 0.002] = 0.6  # too short to analyse, as a few of ZuCo's are
    missing = subject_rng.random(sentences) < subject_rng.uniform(0, 0.05)

    *place, alpha = np.array([_HEAD[site] for site in _SITES]).T
    distance = np.hypot(*(axis[:, None] - axis for axis in place))
    mixing = np.linalg.cholesky(np.exp(-distance / 0.9)).astype(np.float32)
    alpha = alpha * subject_rng.lognormal(0, 0.25) * subject_rng.lognormal(0, 0.15, (sentences, 1))
    alpha[:, _SITES.index(PLANTED_SITE)] *= (1 + effect) ** sentiment
    peak, slope, hum = (
        subject_rng.uniform(9, 11),
        subject_rng.uniform(1.0, 1.4),
        subject_rng.uniform(0, 6, (channels, 1)),
    )

    for index in range(sentences):
        condition = list(hydrocel.SENTENCES)[sentiment[index] + 1]
        trial = partial(Trial, condition, item=str(index + 1), block=str(blocks[index] + 1))
        if missing[index]:
            yield Recording(np.empty((channels, 0)), [trial(left_out="missing")])
            continue
        length = round(seconds[index] * hydrocel.SFREQ)
        data = _noise(subject_rng, length, mixing, slope, peak, alpha[index]) * np.exp(
            log_gain[index, :, None]
        )
        data += hum * np.sin(2 * np.pi * (50 * np.arange(length) / hydrocel.SFREQ + subject_rng.random()))
        yield Recording(data - data[_CHANNELS.index("Cz")], [trial(0, length)])


def _noise(
    rng: np.random.Generator, length: int, mixing: np.ndarray, slope: float, peak: float, alpha: np.ndarray
) -> np.ndarray:
    """Correlated Gaussian noise in µV: a 1/f background, and an alpha peak of SD ``alpha``."""
    padded = fft.next_fast_len(length, real=True)
    hz = fft.rfftfreq(padded, 1 / hydrocel.SFREQ)
    background = 12 * np.maximum(hz, 1) ** -slope  # µV²/Hz
    bump = np.exp(-0.5 * (hz - peak) ** 2) / np.sqrt(2 * np.pi)
    density = background + alpha[:, None] ** 2 * bump
    white = (mixing @ rng.standard_normal((len(mixing), 2 * len(hz)), np.float32)).view(np.complex64)
    white *= np.sqrt(density * (padded * hydrocel.SFREQ / 4), dtype=np.float32)
    return fft.irfft(white, padded)[:, :length]
