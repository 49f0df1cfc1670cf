"""The table of calibration.py for the caveats on unequal quality.

Each study is simulated EEG of 16 subjects, with no effect, and goes through `zucolib.load` and
`zucolib.stats.test`. The columns, in % of studies:

    warned  the test has a caveat on quality: a false alarm where the fault is absent or equal, else its power
    found   some corrected p is 0.05 or less
    silent  found, and not warned: what a user would wrongly believe
"""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter
from scipy.stats import binom

import zucolib as zl
from zucolib.studies import Recording, Study, Trial

SFREQ, TRIALS, SUBJECTS = 125, 6, 16
CHANNELS = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2")
OF_QUALITY = re.compile("Mains hum|outlying trials|rejected or left out|references differ|counted twice")
TOLERATED = 0.08  # of false alarms, and of silent findings: each cause has a test at 5%

Fault = Callable[[np.ndarray, np.random.Generator], None]


def hum(size: float) -> Fault:
    """Hum whose size varies over subjects and channels, about ``size`` µV."""

    def add(x: np.ndarray, rng: np.random.Generator) -> None:
        wave = np.sin(2 * np.pi * 50 * np.arange(x.shape[1]) / SFREQ + rng.uniform(0, 2 * np.pi))
        x += np.outer(size * rng.lognormal(0, 0.5) * rng.standard_normal(len(x)), wave)

    return add


def bursts(x: np.ndarray, rng: np.random.Generator) -> None:
    """A second of frontal artefact in a fifth of the trials."""
    for trial in np.flatnonzero(rng.random(TRIALS) < 0.2):
        start = (5 * trial + 2) * SFREQ
        x[:2, start : start + SFREQ] += rng.normal(0, 200, SFREQ)


def bad_channels(x: np.ndarray, rng: np.random.Generator) -> None:
    x[rng.random(len(x)) < 0.15] = np.nan


@dataclass(frozen=True)
class Case:
    """A fault in the second condition, or with ``equal`` in both."""

    fault: Fault | None = None
    equal: bool = False
    paired: bool = False
    reject: float | None = None


CASES = {
    "clean, groups": Case(),
    "clean, paired": Case(paired=True),
    "hum in both groups": Case(hum(5), equal=True),
    "artefacts in both groups": Case(bursts, equal=True),
    "bad channels in both groups": Case(bad_channels, equal=True),
    "hum of 2 µV in one group": Case(hum(2)),
    "hum of 5 µV in one group": Case(hum(5)),
    "hum of 2 µV in one condition, paired": Case(hum(2), paired=True),
    "artefacts in one group": Case(bursts),
    "artefacts in one group, rejected": Case(bursts, reject=300),
    "bad channels in one group": Case(bad_channels),
}


def read(case: Case, seed: int, subject: str) -> Iterator[Recording]:
    rng = np.random.default_rng([seed, int(subject)])
    gain = rng.lognormal(0, 0.1)
    for second in (0, 1) if case.paired else (int(subject) % 2,):
        white = rng.standard_normal((len(CHANNELS), 5 * TRIALS * SFREQ))
        x = 5 * gain * rng.lognormal(0, 0.03) * lfilter([1], [1, -0.8], white)
        if case.fault and (second or case.equal):
            case.fault(x, rng)
        yield Recording(x, [Trial("ab"[second], 5 * SFREQ * n, 5 * SFREQ * (n + 1)) for n in range(TRIALS)])


def outcome(name: str, seed: int) -> tuple[bool, bool]:
    """Whether one study is warned, and whether it has a finding."""
    study = Study(
        title=name, subjects=tuple(map(str, range(SUBJECTS))), conditions=("a", "b"), channels=CHANNELS,
        picks=CHANNELS, sfreq=SFREQ, design="recordings", truth="No effect is planted.",
        read=partial(read, CASES[name], seed), fingerprint=lambda subject: f"{name} {seed}",
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as os.environ["ZUCOLIB_CACHE"]:
        found = zl.stats.test(zl.load(study, reject=CASES[name].reject), draws=199, seed=seed)
    return bool(OF_QUALITY.search(found.caveat)), bool(found.p_family.min() <= 0.05)


def table(studies: int) -> list[str]:
    """Print the rates, and return the cases with too many false alarms or silent findings."""
    failed = []
    print(f"\n{'simulated EEG with no effect':40} warned  found silent")
    for name, case in CASES.items():
        warned, found = np.array([outcome(name, seed) for seed in range(studies)]).T
        silent = found & ~warned
        print(
            f"{name:40}" + "".join(f"{100 * own.mean():7.0f}" for own in (warned, found, silent)), flush=True
        )
        wrong = [silent, warned] if case.equal or not case.fault else [silent]
        if any(own.sum() > binom.ppf(0.999, studies, TOLERATED) for own in wrong):
            failed.append(name)
    return failed
