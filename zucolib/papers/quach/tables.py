"""The tests and summaries of ZuCo's trials. book/manual/findings.md describes the tables' columns.

``route`` is a set of trials, as `routes` describes it. ``levels`` is their log10 F, averaged over each of the
four bands of scales: (trial, channel, band). ``delta`` is ΔlogF: one channel's level minus another's.
``draws`` is the number of shuffles in a permutation test.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations, product
from math import comb
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis.curves import Pair, crossovers, group_curves, pair_difference
from zucolib.analysis.scales import band_means
from zucolib.fractal.response import ZUCO_BANDS, approximate_fluctuation, band_weights
from zucolib.papers.quach.routes import SCALES
from zucolib.stats.anova import NO_VARIANCE, paper_test
from zucolib.stats.design import (
    ALPHA,
    _unit_means,
    band_levels,
    codes,
    difference,
    firsts,
    group_means,
    membership,
    subject_means,
)
from zucolib.stats.effects import effect_sizes
from zucolib.stats.inference import compare_tests, mean_curves, of_pair, pair_tests
from zucolib.stats.permutation import histogram, pair_units, permutation_test, shuffled_curves, shuffles
from zucolib.studies import zuco
from zucolib.studies.hydrocel import SENTENCES, SFREQ, SITES

OCCIPITAL, FRONTAL = Pair("E70", "E83"), Pair("E33", "E122")  # the paper's pairs: O1 − O2 and F7 − F8
PAIRS = {"-".join(pair): pair for pair in (OCCIPITAL, FRONTAL)}
MIRRORED = ["Fp1-Fp2", "F7-F8", "F3-F4", "T7-T8", "C3-C4", "P7-P8", "P3-P4", "O1-O2"]
BLOCKS = {"kept": "", "removed": "_within_block"}  # how block means are treated, and the tests' suffix
NULL_DRAWS = 1000  # shuffled experiments: a false-positive rate of 5% then has a standard error of 0.7%
SOURCE_BANDS = {"gamma": ["g1", "g2"], "beta": ["b1", "b2"], "alpha": ["a1", "a2"], "theta": ["t1", "t2"]}

_PAPER_SUBJECTS = 10
_DRAWS_IN_A_NULL_EXPERIMENT = 199  # few, for speed; with 199 a p-value of exactly 0.05 is possible
_SMALLEST_P = 1e-300  # keeps the logarithm finite
_SMOOTHING_DEGREE = 5  # a judgement
_PARTS_OF_A_BLOCK = 5  # a judgement: about ten sentences each

Tables = dict[str, pd.DataFrame]


def stack(parts: Mapping[Any, pd.DataFrame], *names: str) -> pd.DataFrame:
    """Join tables, with their keys as the first columns."""
    return pd.concat(parts, names=names).reset_index(list(names)).reset_index(drop=True)


def _all_pairs_test(levels: xr.DataArray, draws: int, seed: int, within_block: bool) -> xr.Dataset:
    """Does sentiment change ΔlogF at any pair of channels, in any band? Within blocks, it gives the verdict.

    The observations are the 400 sentences ("items"), because everyone read the same ones. A sentence's value
    is its ΔlogF averaged over subjects, after each subject's mean (or mean in each block) is removed.
    The statistic is the ANOVA's F for the three sentiments, which has nothing to do with DFA's F(n).

    Returns
    -------
    xarray.Dataset
        (pair, band): ``p`` is the share of shuffles of the sentences' labels in which that F is as large.
        ``p_family`` is the share in which the largest F of all 153 pairs and 4 bands is: the max-statistic
        correction, which allows for having picked the pair and the band after seeing the data.
    """
    sentences = pair_units(levels, "item", within_block)
    return permutation_test(sentences, draws, seed)


def inference_tables(route: xr.Dataset, draws: int, seed: int) -> Tables:
    """``tests`` and ``effects`` for the paper's two pairs, and ``family`` for all pairs."""
    levels = band_levels(route.F, SFREQ)
    deltas = {contrast: difference(levels, *pair) for contrast, pair in PAIRS.items()}
    p = {}  # for each contrast, a row for each test and a column for each band
    for contrast, pair in PAIRS.items():
        uncorrected = pair_tests(route.F, *pair, "items", SFREQ, draws, seed, within_block=True)
        p[contrast] = pd.DataFrame(uncorrected.to_pandas())

    family, effects = {}, {}
    for blocks, suffix in BLOCKS.items():
        within_block = blocks == "removed"
        all_pairs = _all_pairs_test(levels, draws, seed, within_block)
        left_right_pairs = _left_right_test(levels, draws, seed, within_block)
        for contrast, pair in PAIRS.items():
            one_pair = permutation_test(_unit_means(deltas[contrast], "item", within_block), draws, seed)
            # One test, corrected for an ever wider search.
            p[contrast].loc[f"family_bands{suffix}"] = one_pair.p_family
            p[contrast].loc[f"family_mirror{suffix}"] = of_pair(left_right_pairs, *pair).p_family
            p[contrast].loc[f"family_wise{suffix}"] = of_pair(all_pairs, *pair).p_family
            effects[contrast, blocks] = _effect_table(deltas[contrast], all_pairs, within_block)
        columns = all_pairs[["F", "p", "p_family"]].reset_coords(drop=True)
        family[blocks] = columns.to_dataframe(["pair", "band"]).reset_index()

    tests = {contrast: table.unstack().rename("p").reset_index() for contrast, table in p.items()}
    return {
        "tests": stack(tests, "contrast"),
        "effects": stack({key: effects[key] for key in product(PAIRS, BLOCKS)}, "contrast", "blocks"),
        "family": stack(family, "blocks").rename(columns={"pair": "contrast"}),
    }


def _left_right_test(levels: xr.DataArray, draws: int, seed: int, within_block: bool) -> xr.Dataset:
    """`_all_pairs_test`, corrected only for the eight pairs that mirror each other across the midline."""
    sentences = pair_units(levels, "item", within_block)
    pairs = zip(sentences["first"].values, sentences["second"].values, strict=True)
    is_mirrored = ["-".join(sorted([SITES[first], SITES[second]])) in MIRRORED for first, second in pairs]
    return permutation_test(sentences.isel(pair=is_mirrored), draws, seed)


def _effect_table(delta: xr.DataArray, all_pairs: xr.Dataset, within_block: bool) -> pd.DataFrame:
    """The differences between sentiments; ``low_all`` and ``high_all`` have Bonferroni's correction."""
    effect = effect_sizes(delta, "items", family=all_pairs, within_block=within_block)
    comparisons = comb(len(SENTENCES), 2)
    corrected = effect_sizes(delta, "items", within_block=within_block, confidence=1 - ALPHA / comparisons)
    effect = effect.assign(low_all=corrected.low_general, high_all=corrected.high_general)
    return effect.drop_vars(["df1", "df2"]).to_dataframe().reset_index()


def curve_tables(route: xr.Dataset) -> Tables:
    """``curves`` of F; the paper's ``pairs`` with and without block drift; ``blocks`` and their ``drift``."""
    by_subject = subject_means(route.F)
    pairs, blocks, drift = {}, {}, {}
    for contrast, pair in PAIRS.items():
        F = route.F.sel(channel=list(pair))
        curves = pair_difference(by_subject, *pair)
        curves["delta_within_block"] = mean_curves(_without_block_drift(F), *pair)
        pairs[contrast] = curves.to_dataframe(["condition", "scale"]).reset_index()

        delta = difference(band_levels(F, SFREQ), *pair)
        total_squares = (_unit_means(delta, "trial", within_block=False) ** 2).sum("unit")
        squares_within_blocks = (_unit_means(delta, "trial", within_block=True) ** 2).sum("unit")
        between_blocks = 1 - squares_within_blocks / total_squares
        drift[contrast] = between_blocks.to_series().rename("between_blocks").reset_index()

        by_block = delta.sel(band="beta").to_dataframe("delta").groupby(["subject", "block"]).delta
        blocks[contrast] = by_block.agg(trials="count", delta="mean").query("trials > 1").reset_index()
    return {
        "curves": group_curves(by_subject).to_series().rename("F").reset_index(),
        "pairs": stack(pairs, "contrast"),
        "blocks": stack(blocks, "contrast"),
        "drift": stack(drift, "contrast"),
    }


def _without_block_drift(F: xr.DataArray) -> xr.DataArray:
    """F (trial, ...), rescaled so that all of a subject's blocks have that subject's mean log F."""
    subject, block = codes(F.subject), codes(F.subject, F.block)
    log_F = np.log10(F.values.reshape(len(F), -1), dtype=float)
    log_F += group_means(log_F, subject)[subject] - group_means(log_F, block)[block]
    return F.copy(data=10 ** log_F.reshape(F.shape))


def shuffle_tables(route: xr.Dataset, draws: int, seed: int) -> Tables:
    """Under shuffled labels: each test's ``false_positives``, and histograms of the ``shuffles``."""
    null_seed = seed + 1  # the shuffled experiments must not be the shuffles of the tests that judge them
    rates, histograms = {}, {}
    for contrast, pair in PAIRS.items():
        delta = difference(band_levels(route.F.sel(channel=list(pair)), SFREQ), *pair)
        null_curves = shuffled_curves(route.F, *pair, "item", False, NULL_DRAWS, null_seed)
        paper_null_p = paper_test(null_curves, SFREQ).p
        null_p = [paper_null_p.expand_dims(test=["paper"])]
        for within_block in (False, True):
            experiments = _null_experiments(delta.sel(band=["beta"]), within_block, null_seed)
            p = compare_tests(experiments, "items", _DRAWS_IN_A_NULL_EXPERIMENT, seed, within_block)
            null_p.append(p.sel(test=p.test.str.endswith("_within_block") == within_block))
        rejections = [(p <= ALPHA).where(p.notnull()).mean("draw").to_series() for p in null_p]
        rates[contrast] = pd.concat(rejections).rename("rate").reset_index()

        if pair != FRONTAL:
            continue
        paper_p = paper_test(mean_curves(route.F, *pair), SFREQ).p
        for band in map(str, delta.band.values):
            null, observed = _minus_log10(paper_null_p.sel(band=band)), _minus_log10(paper_p.sel(band=band))
            histograms[contrast, band, "paper"] = histogram(null, float(observed))
            for blocks, suffix in BLOCKS.items():
                sentences = _unit_means(delta.sel(band=band), "item", within_block=blocks == "removed")
                test = permutation_test(sentences, draws, seed)
                name = f"permutation{suffix}"
                histograms[contrast, band, name] = histogram(test.largest.values, float(test.F))
    return {
        "false_positives": stack(rates, "contrast"),
        "shuffles": stack(histograms, "contrast", "band", "test"),
    }


def _minus_log10(p: xr.DataArray) -> np.ndarray:
    return -np.log10(p.values.clip(_SMALLEST_P))


def _null_experiments(delta: xr.DataArray, within_block: bool, seed: int) -> xr.DataArray:
    """(trial, draw, band): the labels stay, and the sentences' EEG is permuted, alike for all subjects."""
    item, stratum = membership(delta, "item", within_block)
    first_trial, subject = firsts(item), codes(delta.subject)
    subjects, items, bands = subject.max() + 1, len(first_trial), delta.sizes["band"]
    values = np.full((subjects, items, bands), np.nan, np.float32)
    values[subject, item] = delta.values
    orders = shuffles(stratum[first_trial], NULL_DRAWS, seed)  # (draw, item)
    permuted = values[:, orders.T].reshape(subjects * items, NULL_DRAWS, bands)
    coords = {
        name: ("trial", np.tile(delta[name].values[first_trial], subjects))
        for name in ("condition", "item", "block")
    }
    coords["subject"] = ("trial", np.repeat(np.arange(subjects), items))
    return xr.DataArray(permuted, coords, ("trial", "draw", "band")).assign_coords(band=delta.band)


def smoothed(curves: xr.DataArray) -> xr.DataArray:
    """A polynomial fit in log scale. Exact F(n) is jagged, so a curve near zero would cross it often."""
    curves, log_scale = curves.transpose(..., "scale"), np.log(curves.scale.values)
    basis, _ = np.linalg.qr(np.vander(log_scale - log_scale.mean(), _SMOOTHING_DEGREE + 1))
    return curves.copy(data=curves.values @ basis @ basis.T)


def crossover_table(route: xr.Dataset) -> pd.DataFrame:
    """The scales at which the paper's pairs cross zero, for three ways to average trials."""
    F = route.F.sel(channel=[*OCCIPITAL, *FRONTAL]).astype(float)
    poolings = {
        "mean F of each subject": xr.ufuncs.log10(group_curves(subject_means(F))),
        "mean F of all trials": xr.ufuncs.log10(F.groupby("condition").mean()),
        "mean log F of each subject": group_curves(subject_means(xr.ufuncs.log10(F))),
    }
    rows = []
    for contrast, pair in PAIRS.items():
        for pooling, log_F in poolings.items():
            for curve in smoothed(difference(log_F, *pair)):
                scales = " and ".join(f"{n:.0f}" for n in crossovers(curve)) or "never"
                rows.append((contrast, pooling, curve.condition.item(), scales))
    return pd.DataFrame(rows, columns=["contrast", "pooling", "condition", "scales"])


def choice_table(route: xr.Dataset, draws: int, seed: int, others: bool = True) -> pd.DataFrame:
    """`_all_pairs_test` within blocks; and with ``others``, the same with one choice changed at a time.

    The row "as recommended" is the main analysis, repeated so that the others can be read against it.
    """
    levels = band_levels(route.F, SFREQ)
    tests = {"as recommended": _all_pairs_test(levels, draws, seed, within_block=True)}
    if others:
        for choice, sentences in _other_choices(route, levels):
            tests[choice] = permutation_test(sentences, draws, seed)
    return pd.DataFrame([{"choice": choice, **_summary(test)} for choice, test in tests.items()])


def _other_choices(route: xr.Dataset, levels: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Other defensible ways to make the observations (sentence, pair, band), each with its name."""
    yield "block means kept, free shuffles", pair_units(levels, "item", within_block=False)

    items = pd.Series(route["item"].values).groupby(route.block.values)
    part = _PARTS_OF_A_BLOCK * (items.rank(method="dense") - 1) // items.transform("nunique")
    in_short_blocks = levels.assign_coords(block=("trial", codes(route.block, part.to_numpy())))
    yield "blocks cut into fifths", pair_units(in_short_blocks, "item", within_block=True)

    sentences = pair_units(levels, "item", within_block=True)
    length = _unit_means(xr.ufuncs.log10(levels.length), "item", within_block=True).reset_coords(drop=True)
    slope = (sentences * length).sum("unit") / ((length**2).sum() + NO_VARIANCE)
    yield "sentence length regressed out", sentences - length * slope

    ranks = pd.DataFrame(sentences.values.reshape(len(sentences), -1)).rank().to_numpy()
    yield "ranks in place of values", sentences.copy(data=ranks.reshape(sentences.shape))

    if "amplitude" not in route:
        return
    other_weights = {
        "1/f spectrum inside each band": band_weights(SCALES, SFREQ, slope=1),
        "no 4-50 Hz band-pass": band_weights(SCALES, SFREQ, passband=None),
    }
    for choice, weights in other_weights.items():
        F = approximate_fluctuation(route.amplitude, weights)
        yield choice, pair_units(band_levels(F, SFREQ), "item", within_block=True)

    power = _by_band(route.amplitude.astype(float) ** 2).transpose(..., "band")
    log_power = xr.ufuncs.log10(power.where(power > 0))
    yield "band power, without DFA", pair_units(log_power, "item", within_block=True)


def subset_table(route: xr.Dataset, draws: int, seed: int) -> pd.DataFrame:
    """`_all_pairs_test` within blocks for each set of ten subjects; no rows unless there are 11 or 12."""
    if len(np.unique(route.subject)) > len(zuco.SUBJECTS):  # there would be too many sets
        return pd.DataFrame(columns=["left_out"])
    levels = band_levels(route.F, SFREQ)
    rows = []
    for left_out, is_kept in _sets_of_ten(route):
        test = _all_pairs_test(levels[is_kept], draws, seed, within_block=True)
        rows.append({"left_out": left_out, **_summary(test)})
    return pd.DataFrame(rows, columns=None if rows else ["left_out"])


def _sets_of_ten(route: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """Each way to pick ten of more than ten subjects: who is left out, and a mask of the trials kept."""
    subjects = np.unique(route.subject)
    surplus = len(subjects) - _PAPER_SUBJECTS
    if surplus > 0:
        for left_out in combinations(subjects, surplus):
            yield " ".join(left_out), ~np.isin(route.subject, left_out)


def _summary(all_pairs: xr.Dataset) -> dict[str, object]:
    """The p-values of the paper's frontal pair, and the pair and band with the largest statistic."""
    all_pairs = all_pairs.drop_dims("shuffle")
    frontal = of_pair(all_pairs, *FRONTAL)
    strongest = all_pairs.isel(all_pairs.F.fillna(0).argmax(...))
    return {
        **{f"p_{band}": float(frontal.p.sel(band=band)) for band in all_pairs.band.values},
        "p_family": float(frontal.p_family.min()),  # its best band: the correction covers that choice too
        "strongest": strongest.pair.item(),
        "strongest_band": strongest.band.item(),
        "strongest_p_family": float(strongest.p_family),
    }


def leakage_table(route: xr.Dataset) -> pd.DataFrame:
    """The share of F² that each band of frequencies gives to each band of scales, on the mean spectrum."""
    parts = (route.amplitude.astype(float) ** 2).mean(["trial", "channel"]) * band_weights(SCALES, SFREQ)
    shares = _by_band(parts / parts.sum("source_band")).rename(band="source")
    return band_means(shares, SFREQ).T.to_series().rename("share").reset_index()


def _by_band(values: xr.DataArray) -> xr.DataArray:
    """Sum ZuCo's eight bands of frequencies into four: ``source_band`` becomes ``band``."""
    values = values.assign_coords(source_band=list(ZUCO_BANDS))
    sums = [values.sel(source_band=two).sum("source_band", skipna=False) for two in SOURCE_BANDS.values()]
    return xr.concat(sums, "band").assign_coords(band=list(SOURCE_BANDS))
