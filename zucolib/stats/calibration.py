"""How often each test rejects when the truth is known, on simulated values of log10 F."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import bdtrik

from zucolib.analysis.scales import PAPER_SFREQ, band_means, band_of, scales_at
from zucolib.stats.anova import paper_test
from zucolib.stats.design import ALPHA, codes, difference, plan, subject_means
from zucolib.stats.inference import every_test
from zucolib.stats.permutation import pair_units, permutation_test
from zucolib.studies import hydrocel

# SDs of one channel's log10 F. Trial and item are near the simulated study's; the drift is near ZuCo's.
SPREAD = {"trial": 0.03, "subject": 0.05, "item": 0.017, "drift": 0.1, "shared drift": 0.04}
# Last condition minus first, in log10 units. For items it is what the simulated study's effect does to
# ΔlogF in alpha; the other designs cannot remove the drift, so theirs is larger.
PLANTED = {"items": 0.024, "recordings": 0.25, "trials": 0.05}
CHANNELS = ("a", "b", "c", "d")
SHUFFLES = 199  # with the observed labels 200, so that p ≤ 0.05 has a chance of exactly 5%
_BATCH = 250  # experiments in memory at once
_LOST = 0.025  # the share of trials that go missing: a judgement
_BLUR = 250  # sentences: the SD that blurs a sorted order of labels into uneven blocks; a judgement


def layout(design: str, subjects: int, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each trial of a made-up experiment, with the columns that the tests need.

    ``"items"`` has ZuCo's sentences and blocks, ``"recordings"`` two recordings of 30 and 12 trials, and
    ``"trials"`` three blocks of 30 trials, in each subject's own order.
    """
    sentiment = rng.permutation(np.repeat([0, 1, 2], list(hydrocel.SENTENCES.values())))
    parts = []
    for subject in range(subjects):
        if design == "items":
            condition, block = sentiment, np.repeat(np.arange(8), hydrocel.BLOCK_SIZES)
        elif design == "recordings":
            condition = block = np.repeat([0, 1], [30, 12])
        else:
            condition, block = rng.permutation(np.arange(90) % 3), np.arange(90) // 30
        part = pd.DataFrame({"subject": subject, "condition": condition, "block": block})
        parts.append(part.assign(item=part.index)[rng.random(len(part)) > _LOST])
    return pd.concat(parts, ignore_index=True)


def calibrate(
    design: str = "items",
    subjects: int = 10,
    draws: int = 1000,
    effect: float | None = None,
    seed: int = 0,
    subjects_differ: bool = False,
) -> pd.DataFrame:
    """The share of ``draws`` simulated experiments in which each test gives p ≤ 0.05.

    Each source of noise shifts and tilts every channel's log10 F curve. The tests look at one pair of
    channels in the alpha band; the family-wise test counts a rejection anywhere in all pairs and bands.

    Parameters
    ----------
    design
        ``"items"`` as in ZuCo, two ``"recordings"`` of each subject, or ``"trials"`` in random order.
    subjects, draws, seed
        The number of subjects in an experiment, the number of experiments, and their seed.
    effect
        The last condition minus the first, in log10 units; by default that of `PLANTED`.
    subjects_differ
        Add the column ``"subjects differ"`` before the last. Beside the drift, each subject has differences
        between conditions of their own, with an SD of ``effect`` and a mean of 0 in the population. To reject
        is then right for a test of the subjects at hand, and a false positive for one of people in general.

    Returns
    -------
    pandas.DataFrame
        A row for each test. The columns add one nuisance after another, and are false-positive rates,
        except the last: ``"planted effect"`` is the power with drift against ``effect``.
    """
    rng = np.random.default_rng(seed)
    trials = layout(design, subjects, rng)
    effect = PLANTED[design] if effect is None else effect
    batches = [len(part) for part in np.array_split(range(draws), math.ceil(draws / _BATCH))]
    people = np.random.default_rng([seed, 1]) if subjects_differ else None  # leaves the other columns alone
    counts = [_rejections(trials, design, size, effect, rng, people) for size in batches]
    return sum(counts[1:], counts[0]).rename_axis("test") / draws


def sampling_range(draws: int, coverage: float = 0.99) -> tuple[float, float]:
    """The rates between which a test with a true 5% falls in ``draws`` experiments."""
    low, high = np.ceil(bdtrik([(1 - coverage) / 2, (1 + coverage) / 2], draws, ALPHA)) / draws
    return float(low), float(high)


def _rejections(
    trials: pd.DataFrame,
    design: str,
    draws: int,
    effect: float,
    rng: np.random.Generator,
    people: np.random.Generator | None,
) -> pd.DataFrame:
    def noise(source: str, *keys: str) -> np.ndarray:
        group = codes(*(trials[key].to_numpy() for key in keys))
        shape = (group.max() + 1, len(CHANNELS), draws, 2)
        return (SPREAD[source] * rng.standard_normal(shape, np.float32))[group]

    def run(labels: pd.DataFrame, rng: np.random.Generator = rng) -> pd.Series:
        coords = {name: ("trial", column.to_numpy()) for name, column in labels.items()}
        values = xr.DataArray(x, coords, ("trial", "channel", "draw", "shape"))
        return _test(values.assign_coords(channel=list(CHANNELS)), design, rng)

    x = noise("trial", "subject", "item") + noise("subject", "subject")
    counts = {"noise": run(trials)}
    if design == "items":
        x += noise("item", "item")
        counts["sentence effects"] = run(trials)
    x += noise("drift", "subject", "block")
    if design == "recordings":  # a drift that all share would be an effect of the condition
        counts["recording drift"] = run(trials)
    else:
        x += noise("shared drift", "block")
        counts["block drift"] = run(trials)
    if design == "items":
        # The same numbers of each label, but the later labels lean towards the later blocks.
        labels = np.repeat([0, 1, 2], list(hydrocel.SENTENCES.values()))
        blurred = np.arange(len(labels)) + np.random.default_rng(0).normal(0, _BLUR, len(labels))
        labels = labels[np.argsort(np.argsort(blurred))]
        counts["uneven blocks"] = run(trials.assign(condition=labels[trials["item"]]))
    level = x[:, 0, :, 0]  # (trial, draw): a view of the first channel's shift, where effects are planted
    without_effect = level.copy()
    if people:
        cell = codes(trials.subject.to_numpy(), trials.condition.to_numpy())
        level += effect / np.sqrt(2) * people.standard_normal((cell.max() + 1, draws))[cell]
        counts["subjects differ"] = run(trials, people)
    level[:] = without_effect + effect * (trials.condition / trials.condition.max()).to_numpy()[:, None]
    counts["planted effect"] = run(trials)
    return pd.DataFrame(counts)


def _test(x: xr.DataArray, design: str, rng: np.random.Generator) -> pd.Series:
    """Count rejections. A curve is a sum of two shapes, so it need be drawn out only after averaging."""
    scales = scales_at(PAPER_SFREQ)
    tilt = np.interp(np.log(scales), np.log(scales[[0, -1]]), [-0.5, 0.5])
    shapes = xr.DataArray(np.array([np.ones(len(scales)), tilt]), {"scale": scales}, ("shape", "scale"))
    in_bands = band_means(shapes, PAPER_SFREQ)
    chosen, delta, seed = plan(x, design), difference(x, "a", "b"), int(rng.integers(2**31))

    curves = subject_means(delta).mean("subject") @ shapes.isel(scale=band_of(scales, PAPER_SFREQ) == "alpha")
    paper = paper_test(curves, PAPER_SFREQ).p.isel(band=0, drop=True).expand_dims(test=["paper"])
    in_alpha = delta @ in_bands.sel(band="alpha", drop=True)
    others = every_test(in_alpha, chosen.unit, chosen.within_block, SHUFFLES, seed)
    pairs = pair_units(x, chosen.unit, chosen.within_block)
    pairs = xr.dot(pairs, in_bands, optimize=True)
    family = permutation_test(pairs, SHUFFLES, seed, "draw").p_family.min(["pair", "band"])
    family = family.expand_dims(test=[chosen.test.replace("permutation", "family_wise")])
    return (xr.concat([paper, others, family], "test") <= ALPHA).sum("draw").to_series()
