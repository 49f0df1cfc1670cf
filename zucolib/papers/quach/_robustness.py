"""Further checks that the paper reports: do the results survive other readers, and another null model?"""

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.papers.quach.tables import FRONTAL, _sets_of_ten
from zucolib.stats import _resampling
from zucolib.stats.design import _centred, _unit_means, band_levels, codes, difference
from zucolib.stats.effects import effect_sizes
from zucolib.stats.permutation import permutation_test
from zucolib.studies.hydrocel import SFREQ


def named_table(route: xr.Dataset, draws: int, seed: int) -> pd.DataFrame:
    """The p of F7 − F8, corrected only for its bands, in every set of ten; no rows without more subjects."""
    delta = difference(band_levels(route.F, SFREQ), *FRONTAL)
    rows = []
    for left_out, is_kept in _sets_of_ten(route):
        sentences = _unit_means(delta[is_kept], "item", within_block=True)
        p = permutation_test(sentences, draws, seed).p_family.min()
        rows.append({"left_out": left_out, "p": float(p)})
    return pd.DataFrame(rows, columns=["left_out", "p"])


def rotation_table(route: xr.Dataset, draws: int, seed: int) -> pd.DataFrame:
    """F7 − F8 when each block's labels are rotated, and not shuffled.

    Shuffling assumes that neighbouring sentences are no more alike than others. A rotation (a circular shift)
    keeps the order of both the values and the labels, so it does not need that. ``p_family`` is corrected
    for the bands, and ``autocorrelation`` is that of one sentence's value with the next one's.
    """
    delta = difference(band_levels(route.F, SFREQ), *FRONTAL)
    sentences = _unit_means(delta, "item", within_block=True).dropna("unit")  # in reading order
    label, block = codes(sentences.condition), codes(sentences.stratum)
    values = _centred(sentences.values, block)

    rng = np.random.default_rng(seed)
    labels = np.tile(label, (draws + 1, 1))  # the first row stays as it is
    for number in np.unique(block):
        inside = np.flatnonzero(block == number)
        shifts = rng.integers(len(inside), size=(draws, 1))
        labels[1:, inside] = label[inside][(np.arange(len(inside)) + shifts) % len(inside)]
    (F,) = _resampling.permutation(labels, block).statistic(values)  # (draw, band)
    observed = F[0]
    p_family = (F.max(axis=1, keepdims=True) >= observed).mean(axis=0)

    neighbours = block[1:] == block[:-1]
    products = (values[1:] * values[:-1])[neighbours]
    autocorrelation = products.mean(axis=0) / values.var(axis=0)
    return pd.DataFrame({"band": delta.band, "p_family": p_family, "autocorrelation": autocorrelation})


def winner_table(route: xr.Dataset, contrast: str, band: str) -> pd.DataFrame:
    """The differences between sentiments at the search's strongest pair and band, with plain intervals."""
    delta = difference(band_levels(route.F, SFREQ), *contrast.split("-")).sel(band=[band])
    effects = effect_sizes(delta, "items", within_block=True)[["estimate", "low", "high"]]
    return effects.to_dataframe().reset_index().assign(contrast=contrast)
