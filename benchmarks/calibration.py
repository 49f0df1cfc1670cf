"""False positives and power of the recommended test over many designs, for book/manual/statistics.md.

    python benchmarks/calibration.py [--experiments 2000] [--families 300] [--studies 100] [WORD ...]

All values are simulated and seeded. Words choose the designs whose names hold one of them. The columns, in %:

    false   experiments without an effect in which `each_channel` gives p ≤ 0.05
    power   the same with the design's effect planted in its last condition
    cover   95% intervals of `effect_sizes` that hold the planted effect
    family  experiments without an effect in which any of 153 pairs x 4 bands has a corrected p ≤ 0.05
    warned  results that carry a caveat. Such a design is not expected to keep its 5%.
    alone   false positives without a caveat, where there is one measure to judge spread and drift by

Two more tables follow, which the words "association" and "quality" choose: the same rates for
`association`, and how often simulated EEG gets a caveat on unequal quality, without a cause and with one.

The exit status is 1 if a design without a caveat rejects too often.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import binom

from zucolib.errors import DataWarning
from zucolib.stats import inference
from zucolib.stats.design import plan
from zucolib.stats.effects import effect_sizes
from zucolib.stats.factors import interaction_units
from zucolib.stats.permutation import pair_units, permutation_test

SHUFFLES = 199
BATCHES = 10  # each has its own shuffles, gaps and random orders
TOLERATED = 0.06  # the true rate that an approximate test may have

Orders = Callable[[np.random.Generator], Sequence[Sequence[int]]]


@dataclass(frozen=True)
class Case:
    """A design: ``orders`` draws each subject's conditions, trial by trial. A trial's noise has SD 1."""

    design: str
    orders: Orders
    effect: float
    sd: Sequence[float] = ()  # of each condition, or of each group in a mixed design
    drift: float = 0  # the SD of each subject's own AR(1) drift, with a coefficient of 0.95
    trend: float = 0  # the rise over a session that all subjects share
    items: float = 0  # the SD of item effects
    missing: Sequence[float] = (0,)  # the chance that a subject lacks a channel, for all or in each condition
    lost: float = 0  # the chance that a trial is lost
    absent: float = 0  # the chance that a subject lacks a condition
    skewed: bool = False
    blocks: int = 1
    alone: bool = False  # the test or its caveat depends on the values, so it is also tried on one measure
    groups: Sequence[int] = ()  # sizes of the groups of a mixed design
    interaction: bool = False  # whether that is tested, and not the conditions


def groups(*sizes: int) -> Orders:
    return lambda rng: np.repeat(np.arange(len(sizes)), sizes)[:, None]


def blocked(length: int | Sequence[int], **subjects: int) -> Orders:
    """Orders such as ``ABAB=6, BABA=6``, with ``length`` trials to a letter."""
    words = [word for word, count in subjects.items() for _ in range(count)]
    labels = [np.array([ord(letter) - ord("A") for letter in word]) for word in words]
    return lambda rng: [np.repeat(own, np.resize(length, own.max() + 1)[own]) for own in labels]


def random(subjects: int, *sizes: int, shared: bool = False) -> Orders:
    labels = np.repeat(np.arange(len(sizes)), sizes)
    if shared:
        return lambda rng: [rng.permutation(labels)] * subjects
    return lambda rng: [rng.permutation(labels) for _ in range(subjects)]


shared, crossed = partial(random, shared=True), partial(Case, "recordings", interaction=True)
CASES = {
    "groups 16+16": Case("recordings", groups(16, 16), 1),
    "groups 8+24": Case("recordings", groups(8, 24), 1.2),
    "groups 8+24, SD 2:1": Case("recordings", groups(8, 24), 2.2, sd=(2, 1)),
    "groups 8+24, SD 1:2": Case("recordings", groups(8, 24), 1.6, sd=(1, 2)),
    "groups 8+24, skewed": Case("recordings", groups(8, 24), 1.2, skewed=True),
    "groups 8+24, SD 2:1, skewed": Case("recordings", groups(8, 24), 2.2, sd=(2, 1), skewed=True, alone=True),
    "groups 8+8, SD 3:1": Case("recordings", groups(8, 8), 3.3, sd=(3, 1)),
    "groups 5+5, SD 3:1": Case("recordings", groups(5, 5), 5, sd=(3, 1)),
    "groups 4+4, SD 3:1": Case("recordings", groups(4, 4), 6, sd=(3, 1)),
    "groups 5+40, SD 3:1": Case("recordings", groups(5, 40), 5, sd=(3, 1)),
    "groups 3+20, SD 3:1": Case("recordings", groups(3, 20), 8, sd=(3, 1)),
    "groups 30+90, SD 2:1": Case("recordings", groups(30, 90), 1.1, sd=(2, 1)),
    "groups 6+12+24, SD 3:2:1": Case("recordings", groups(6, 12, 24), 2.2, sd=(3, 2, 1)),
    "groups 10+10+10, SD 3:1:1": Case("recordings", groups(10, 10, 10), 1.5, sd=(3, 1, 1)),
    "groups 12+24, SD 2:1, gaps": Case("recordings", groups(12, 24), 2, sd=(2, 1), missing=(0.1, 0.02)),
    "groups 8+24, SD 2:1, many gaps": Case("recordings", groups(8, 24), 2.6, sd=(2, 1), missing=(0.25, 0.05)),
    "within, 12 subjects": Case("recordings", blocked(5, AB=12), 0.6),
    "within, 12 subjects, gaps": Case("recordings", blocked(5, AB=12), 0.7, missing=(0.1,)),
    "within, 3 conditions": Case("trials", random(12, 10, 10, 10), 0.4),
    "within, 3 conditions, 6 subjects": Case("trials", random(6, 10, 10, 10), 0.7),
    "within, SD 1:1:3, 8 subjects": Case("recordings", blocked(1, ABC=8), 3.5, sd=(1, 1, 3), alone=True),
    "within, 80+80+5 trials": Case("trials", random(10, 80, 80, 5), 0.55),
    "within, SD 1:1:1:4, gaps": Case("trials", random(12, 4, 4, 4, 4), 2, sd=(1, 1, 1, 4), missing=(0.1,)),
    "within, 20+3 trials, skewed": Case("trials", random(12, 20, 3), 0.55, skewed=True, alone=True),
    "within, SD 1:3, skewed": Case("recordings", blocked(1, AB=12), 2.8, sd=(1, 3), skewed=True, alone=True),
    "within, conditions absent": Case("recordings", blocked(3, ABC=14), 1.2, sd=(2, 1, 1), absent=0.2),
    "within, SD 1:1:4, 4 subjects": Case("recordings", blocked(4, ABC=4), 4, sd=(1, 1, 4)),
    "order: own random, drift": Case("trials", random(12, 15, 15), 0.5, drift=1, trend=2),
    "order: ABAB and BABA, drift": Case("trials", blocked(5, ABAB=6, BABA=6), 0.8, drift=1, trend=1),
    "order: Latin square, drift": Case("recordings", blocked(5, ABC=4, BCA=4, CAB=4), 1, drift=1, trend=1),
    "order: all ABAB, trend": Case("trials", blocked(5, ABAB=12), 0.4, trend=1),
    "order: all ABBA, drift": Case("trials", blocked(5, ABBA=12), 0.7, drift=1, trend=1),
    "order: 10 AB and 2 BA, trend": Case("recordings", blocked(10, AB=10, BA=2), 0.4, trend=1),
    "order: one random, trend": Case("trials", shared(12, 15, 15), 0.4, trend=2, lost=0.05),
    "items 40+40": Case("items", shared(6, 40, 40), 0.4, items=0.5),
    "items 40+40, drift": Case("items", shared(6, 40, 40), 0.4, drift=1, alone=True),
    "items 3x24, blocks, losses": Case("items", shared(4, 24, 24, 24), 0.55, items=0.5, blocks=3, lost=0.1),
    "items 3x24, SD 3:1:1": Case("items", shared(3, 24, 24, 24), 0.6, sd=(3, 1, 1), alone=True),
    "items 12+60 in blocks, SD 2:1": Case("items", shared(3, 12, 60), 1.1, sd=(2, 1), blocks=3),
    "items in two runs, drift": Case("items", blocked(40, AB=10), 0.4, drift=1),
    "items in runs of 3, drift": Case("items", blocked(3, **{"AB" * 15: 4}), 0.3, drift=1),
    "items in balanced runs, drift": Case("items", blocked(10, AB=6, BA=6), 0.8, drift=1),
    "items in balanced runs, unlike": Case("items", blocked(10, AB=6, BA=6), 0.8, items=0.5, alone=True),
    "trials 15+60, SD 2:1, 2 subjects": Case("trials", random(2, 15, 60), 1.1, sd=(2, 1)),
    "trials 30+30, 3 subjects, drift": Case("trials", random(3, 30, 30), 0.55, drift=1, blocks=2),
    "one subject, 40+40, drift": Case("trials", random(1, 40, 40), 0.9, drift=1, alone=True),
    "one subject, 10+70, SD 2:1": Case("trials", random(1, 10, 70), 2, sd=(2, 1)),
    "one subject, runs of 10, drift": Case("trials", blocked(10, ABABABAB=1), 1, drift=1),
    "mixed 8+24, SD 2:1": Case("recordings", blocked(2, AB=32), 1.2, sd=(2, 1), groups=(8, 24)),
    "mixed 6+10 by 3, gaps": Case("recordings", blocked(2, ABC=16), 1.3, groups=(6, 10), missing=(0.1,)),
    "interaction 8+24": crossed(blocked(2, AB=32), 2.2, sd=(2, 1), groups=(8, 24), trend=1),
    "interaction 8+12+16 by 3": crossed(blocked(1, ABC=36), 2.6, sd=(2, 1, 1), groups=(8, 12, 16)),
}  # fmt: skip


def simulate(case: Case, rng: np.random.Generator, **sizes: int) -> xr.DataArray:
    """(trial, ...) with no effect. Gaps differ along the first of the dimensions in ``sizes``."""
    shape, orders = tuple(sizes.values()), [np.asarray(own) for own in case.orders(rng)]
    lengths = [len(own) for own in orders]
    label, subject = np.concatenate(orders), np.repeat(np.arange(len(orders)), lengths)
    step = np.concatenate([np.arange(length) for length in lengths])
    item = np.concatenate([np.argsort(np.argsort(own, kind="stable")) for own in orders])
    position = step / np.repeat(lengths, lengths)
    level = np.repeat(np.arange(len(case.groups)), case.groups)[subject] if case.groups else label

    def column(x: np.ndarray) -> np.ndarray:
        return x.reshape(-1, *[1] * len(shape))

    x = rng.standard_normal((len(label), *shape))
    if case.skewed:  # log-normal, with a skewness of 1.75
        x = (np.exp(x / 2) - np.exp(1 / 8)) / np.sqrt(np.exp(1 / 2) - np.exp(1 / 4))
    x = x * column(np.resize(case.sd or 1, level.max() + 1)[level])
    if case.trend:
        x += case.trend * column(position) * rng.choice([-1, 1], shape)
    if case.items:
        x += case.items * rng.standard_normal((item.max() + 1, *shape))[item]
    if case.drift:
        shocks = rng.standard_normal((max(lengths), len(orders), *shape))
        shocks[1:] *= np.sqrt(1 - 0.95**2)
        x += case.drift * lfilter([1], [1, -0.95], shocks, axis=0)[step, subject]
    chance = np.resize(case.missing, level.max() + 1)[level]
    x[rng.random((len(orders), shape[0]))[subject] < chance[:, None]] = np.nan

    labels = {
        "subject": subject,
        "condition": label,
        "item": item,
        "block": (position * case.blocks).astype(int),
    }
    if case.groups:  # what is not tested has an effect
        x += column(2 * level + (label if case.interaction else 0))
        labels |= {"base_condition": label, "level": level, "condition": label + 10 * level}
    coords = {name: ("trial", own) for name, own in labels.items()}
    values = xr.DataArray(
        x, coords | {name: np.arange(size) for name, size in sizes.items()}, ("trial", *sizes)
    )
    there = rng.random((len(orders), label.max() + 1))[subject, label] >= case.absent
    return values[there & (rng.random(len(x)) >= case.lost)]


def single(case: Case, experiments: int, seed: int = 0, batches: int = BATCHES) -> dict[str, float]:
    """The shares ``false``, ``power``, ``cover`` and ``warned``. Each measure is an experiment."""
    rng, rows = np.random.default_rng(seed), []
    test = inference.interaction if case.interaction else inference.each_channel
    for batch in range(batches):
        null = simulate(case, rng, gaps=20, experiment=experiments // batches // 20)
        planted = null + case.effect * (null.condition == null.condition.max())
        found, cover = test(null, case.design, SHUFFLES, batch), np.nan
        if not case.interaction:
            last = int(null.condition.max())
            ends = [last - last % 10, last]  # in a mixed design, inside the last group
            size = effect_sizes(planted, case.design, ends)
            cover = ((size.low <= case.effect) & (case.effect <= size.high)).sum() / size.low.count()
        power = test(planted, case.design, SHUFFLES, batch).p
        rates = [(p <= 0.05).sum() / p.count() for p in (found.p, power)]
        rows.append([*rates, cover, bool(found.attrs.get("caveat"))])
    return dict(zip(("false", "power", "cover", "warned"), np.array(rows, float).mean(axis=0), strict=True))


def family(case: Case, experiments: int, seed: int = 1, shuffles: int = 99) -> float:
    """The family-wise rate of false positives over the 153 pairs of 18 channels in 4 independent bands.

    These are the steps of `all_pairs`, on ten experiments at once.
    """
    rng, rejected = np.random.default_rng(seed), []
    first, second = np.triu_indices(18, 1)
    size = 1 if case.alone else 10
    for batch in range(experiments // size):
        null = simulate(case, rng, channel=18, band=4, experiment=size)
        if case.interaction:
            null = null.drop_vars("channel")
            pairs, _, _ = interaction_units(null[:, first] - null[:, second], case.design)
        else:
            chosen = plan(null, case.design)
            pairs = pair_units(null, chosen.unit, chosen.within_block)
        p = permutation_test(pairs, shuffles, batch, "experiment").p_family
        rejected += list(p.values.reshape(size, -1))
    return float(np.mean(np.nanmin(rejected, axis=1) <= 0.05))


def alone(case: Case, experiments: int, seed: int = 2) -> float:
    """The share of experiments with a single measure that give p ≤ 0.05 and no caveat."""
    rng = np.random.default_rng(seed)
    found = (
        inference.each_channel(simulate(case, rng, channel=1), case.design, SHUFFLES, number)
        for number in range(experiments)
    )
    return float(np.mean([one.p.item() <= 0.05 and not one.caveat for one in found]))


def main() -> int:
    import calibration_association  # which lie beside this script
    import calibration_quality

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--experiments", type=int, default=2000)
    parser.add_argument("--families", type=int, default=300)
    parser.add_argument("--studies", type=int, default=100, help="of simulated EEG, for each fault")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    failed = []
    print(f"{'simulated design':40}  false  power  cover warned family  alone")
    for name, case in CASES.items():
        if arguments.words and not any(word in name for word in arguments.words):
            continue
        row = pd.Series(single(case, arguments.experiments))
        counts = {"false": arguments.experiments, "family": arguments.families, "alone": arguments.families}
        row["family"] = family(case, counts["family"]) if counts["family"] and row.warned < 1 else np.nan
        row["alone"] = alone(case, counts["alone"]) if counts["alone"] and case.alone else np.nan
        print(f"{name:40}" + "".join(f"{100 * rate:7.1f}" for rate in row).replace("nan", "  –"), flush=True)
        if row.warned < 1 and any(row[key] * n > binom.ppf(0.999, n, TOLERATED) for key, n in counts.items()):
            failed.append(name)
    if not arguments.words or "association" in arguments.words:
        failed += calibration_association.table(arguments.experiments, arguments.families, TOLERATED)
    if not arguments.words or "quality" in arguments.words:
        failed += calibration_quality.table(arguments.studies)
    print(f"{time.process_time():.0f} s of CPU. Too many false positives: {'; '.join(failed) or 'none'}.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
