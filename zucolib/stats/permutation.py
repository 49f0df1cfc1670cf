"""Permutation tests that follow the design, with family-wise correction by the largest statistic."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from zucolib.errors import UserError
from zucolib.stats._resampling import Null
from zucolib.stats._schemes import QUICK_DRAWS, Resampler, shuffles
from zucolib.stats.anova import NO_VARIANCE, patterns
from zucolib.stats.design import (
    Unit,
    _centred,
    _result_like,
    _unit_means,
    _without_labels_of,
    codes,
    firsts,
    membership,
)

_CHUNK = 100_000  # values of F held at once: few enough to stay in the processor's cache
# A shuffle that only renames the conditions must count as equal, despite rounding.
_TIE, _TIE_AT_ZERO = 1 - 1e-8, 1e-12


def permutation_test(
    units: xr.DataArray, draws: int = QUICK_DRAWS, seed: int = 0, separate: str | None = None
) -> xr.Dataset:
    """Compare each measure's F with the F of rearranged data. `_schemes.choose_scheme` says how.

    ``p`` is the share of draws whose F reaches the observed one. ``p_family`` is the share in which the
    largest F of the whole family does (Nichols and Holmes, 2002, Human Brain Mapping 15, 1). The observed
    data count as one more draw, so neither is below 1 / (draws + 1) (Phipson and Smyth, 2010).
    book/manual/findings.md has the same test, for ZuCo's design alone, in a few plain lines.

    Parameters
    ----------
    units
        (unit, ...) from `_unit_means` or `pair_units`. Each entry of the other dimensions is a measure, such
        as one pair of channels in one band, and is tested on the units that have it.
    separate
        A dimension whose entries are separate families. By default all measures are one family.

    Returns
    -------
    xarray.Dataset
        ``F``, ``p``, ``p_family``, and ``largest`` (shuffle): the family's largest F in each draw, on the
        degrees of freedom of its most complete measure. The attribute ``method`` says in words what was done.
    """
    units = units.transpose("unit", separate, ...) if separate else units.transpose("unit", ...)
    units = units.copy(deep=False, data=np.ascontiguousarray(units.values))
    y = units.values.reshape(len(units), -1)  # (unit, measure)
    measures, families = y.shape[1], units.sizes[separate] if separate else 1
    family_of = np.arange(measures) // max(measures // families, 1)
    resampler = Resampler(units, draws, seed)

    # 1. Each measure's own test, and each family's largest F in every draw.
    observed, rescaled, p = np.full((3, measures), np.nan)
    hsu_bound = np.zeros(measures)
    largest = np.zeros((2, draws + 1, families))  # Welch's test resamples in two ways; the others fill both
    for chunk in _resampled_chunks(y, resampler, draws):
        observed[chunk.measures] = chunk.observed()
        rescaled[chunk.measures] = _rescaled(chunk.observed(), chunk.null, chunk.reference)
        p[chunk.measures] = chunk.p()
        hsu_bound[chunk.measures] = chunk.hsu_bound()
        in_chunk, maxima = chunk.family_maxima(family_of)
        largest[:, :, in_chunk] = np.maximum(largest[:, :, in_chunk], maxima)

    # 2. The correction: how often does that largest F reach each measure's?
    null_maxima = _less_favourable(largest)
    p_family = _family_wise_p(rescaled.reshape(families, -1), null_maxima)

    # 3. Labels.
    found = {"F": observed, "p": np.maximum(p, hsu_bound), "p_family": np.maximum(p_family, hsu_bound)}
    like = _result_like(units)
    result = xr.Dataset({name: like.copy(data=values.reshape(like.shape)) for name, values in found.items()})
    drawn = null_maxima[1:]
    if np.isnan(observed).all():  # nothing could be tested
        drawn = np.full_like(drawn, np.nan)
    result["largest"] = (("shuffle", separate), drawn) if separate else ("shuffle", drawn[:, 0])
    return result.assign_attrs(method="; or, where values were missing, ".join(resampler.methods))


class _Chunk(NamedTuple):
    """A few measures with their F in every draw. All measures at once would not fit in memory."""

    measures: np.ndarray  # their positions among all measures
    F: np.ndarray  # (way, draw, measure); draw 0 is the data as observed
    null: Null
    reference: Null  # that of the most complete measure; the same as ``null`` unless values are missing

    def observed(self) -> np.ndarray:
        return np.asarray(self.F[0, 0])

    def p(self) -> np.ndarray:
        """The share of draws that reach the observed F, by the less favourable way to resample."""
        reaches = _tied(self.observed()) <= self.F
        return np.asarray(reaches.mean(axis=1).max(axis=0))

    def hsu_bound(self) -> np.ndarray:
        """The least p that may be reported. It is 0 unless Welch's test has a very small group."""
        if not self.null.safe_df:
            return np.zeros(len(self.measures))
        return np.asarray(fdtrc(self.null.df1, self.null.safe_df, self.observed()))

    def family_maxima(self, family_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The families that have a measure here, and their largest F as (way, draw, family)."""
        families, starts = np.unique(family_of[self.measures], return_index=True)
        maxima = np.maximum.reduceat(self.F, starts, axis=2)
        return families, _rescaled(maxima, self.null, self.reference)


def _resampled_chunks(y: np.ndarray, resampler: Resampler, draws: int) -> Iterator[_Chunk]:
    """Every measure in (unit, measure) that can be tested, on the units that have it."""
    reference = None
    for present, columns in patterns(y):  # a single round, unless values are missing; the most complete first
        rows, null = resampler.null_for(present)
        if null is None or not null.df1 or null.df2 <= 0:  # nothing to compare, or no residual
            continue
        if reference is None:
            reference = null
        stratum = codes(resampler.stratum[rows])
        for measures, centred in _centred_chunks(y, rows, columns, stratum, draws):
            yield _Chunk(measures, null.statistic(centred), null, reference)


def _centred_chunks(
    y: np.ndarray, rows: np.ndarray, columns: np.ndarray, stratum: np.ndarray, draws: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few columns at a time, and their values less each stratum's mean. Constant ones are left out."""
    # Many units make the matrix product the larger cost, and that is quicker on wider chunks.
    usual, widest = _CHUNK // (draws + 1), 20 * _CHUNK // (draws + 1)
    width = max(usual, min(len(stratum) // 2, widest), 1)
    for chunk in np.array_split(columns, math.ceil(len(columns) / width)):
        centred = _centred(np.take(y, chunk, axis=1)[rows].astype(float), stratum)
        varies = np.einsum("um,um->m", centred, centred) > NO_VARIANCE
        if varies.all():
            yield chunk, centred
        elif varies.any():
            yield chunk[varies], centred[:, varies]


def _less_favourable(largest: np.ndarray) -> np.ndarray:
    """(draw, family) from (way, draw, family): at each quantile, the larger F of the ways to resample."""
    combined = largest[0].copy()
    order = np.argsort(combined[1:], axis=0)
    np.put_along_axis(combined[1:], order, np.sort(largest[:, 1:], axis=1).max(axis=0), axis=0)
    return combined


def _family_wise_p(observed: np.ndarray, null_maxima: np.ndarray) -> np.ndarray:
    """For each of (family, measure), the share of draws whose largest statistic reaches it; flattened."""
    draws = len(null_maxima)  # with the observed data
    by_family = zip(null_maxima.T, _tied(observed), strict=True)
    draws_below = np.concatenate([np.searchsorted(np.sort(maxima), F) for maxima, F in by_family])
    return np.where(np.isnan(observed.ravel()), np.nan, (draws - draws_below) / draws)


def _tied(F: np.ndarray) -> np.ndarray:
    """The least value that counts as equal to F."""
    return F * _TIE - _TIE_AT_ZERO


def _rescaled(F: np.ndarray, null: Null, reference: Null) -> np.ndarray:
    """The F that is about as rare on the reference's degrees of freedom.

    Otherwise the heavy tail of a measure that few units have would rule the family. The way leads through
    Bartlett's approximation of χ² and the cube root of Wilson and Hilferty. Any rising function is valid.
    """
    df1, df2, new_df1, new_df2 = null.df1, null.df2, reference.df1, reference.df2
    if (df1, df2) == (new_df1, new_df2):
        return F
    chi2 = (df2 + df1 / 2 - 1) * np.log1p(F * (df1 / df2))
    if df1 != new_df1:
        z = (np.cbrt(chi2 / df1) - 1 + 2 / (9 * df1)) * np.sqrt(9 * df1 / 2)
        chi2 = new_df1 * np.maximum(z * np.sqrt(2 / (9 * new_df1)) + 1 - 2 / (9 * new_df1), 0) ** 3
    exponent = np.minimum(chi2 / (new_df2 + new_df1 / 2 - 1), 100)  # beyond which expm1 could overflow
    return np.expm1(exponent) * (new_df2 / new_df1)


def _pairs(names: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict[str, object]]:
    """The positions of the first and the second channel of every pair, and the pairs' coordinates."""
    if len(names) < 2:
        raise UserError("ΔlogF needs two channels. Choose more with the parameter 'channels'.")
    first, second = np.triu_indices(len(names), 1)
    titles = [f"{a}-{b}" for a, b in zip(names[first], names[second], strict=True)]
    return first, second, {"pair": titles, "first": ("pair", names[first]), "second": ("pair", names[second])}


def every_pair(levels: xr.DataArray) -> xr.DataArray:
    """The ΔlogF of every pair of channels in each trial: ``channel`` becomes ``pair``."""
    first, second, pairs = _pairs(levels.channel.values)
    bare = _without_labels_of(levels, "channel")
    return (bare.isel(channel=first) - bare.isel(channel=second)).rename(channel="pair").assign_coords(pairs)


def pair_units(levels: xr.DataArray, unit: Unit, within_block: bool = False) -> xr.DataArray:
    """The `_unit_means` of the ΔlogF of every pair of channels: ``channel`` becomes ``pair``.

    A pair has the coordinates ``first`` and ``second``, and uses the trials that have both channels.
    """
    levels = levels.transpose("trial", "channel", ...)
    names = levels.channel.values
    first, second, pairs = _pairs(names)
    by_channel = _unit_means(levels, unit, within_block)
    values = np.empty((len(by_channel), len(first), *levels.shape[2:]), np.float32)
    gaps = np.isnan(levels.values.sum(axis=0)).reshape(len(names), -1).any(axis=1)
    for a in range(len(names) - 1):
        # Averaging and subtracting can change places, unless the two channels have different trials.
        values[:, first == a] = by_channel.values[:, [a]] - by_channel.values[:, a + 1 :]
        redo = (first == a) & (gaps[a] | gaps[second])
        if redo.any():
            delta = levels.isel(channel=a, drop=True) - levels.isel(channel=second[redo])
            values[:, redo] = _unit_means(delta.transpose(*levels.dims), unit, within_block).values
    coords = by_channel.isel(channel=0, drop=True).coords
    return xr.DataArray(values, coords, ("unit", "pair", *levels.dims[2:])).assign_coords(pairs)


def shuffled_curves(
    F: xr.DataArray, first: str, second: str, unit: Unit, within_block: bool, draws: int = 1000, seed: int = 0
) -> xr.DataArray:
    """ΔlogF of the group curves under shuffled labels: (draw, condition, scale) from F (trial, ...)."""
    pair = F.sel(channel=[first, second]).transpose("trial", "channel", "scale")
    unit_of, stratum = membership(pair, unit, within_block)
    rows, conditions = firsts(unit_of), np.unique(pair.condition)
    labels = codes(pair.condition)[rows][shuffles(stratum[rows], draws, seed)]  # (draw, unit)
    usable, subject = pair.notnull().all(["channel", "scale"]).values, codes(pair.subject)
    total = np.zeros((draws * len(conditions), 2 * pair.sizes["scale"]))
    for number in np.unique(subject[usable]):  # add the subject's mean F in each shuffled condition
        trials = usable & (subject == number)
        member = labels[:, None, unit_of[trials]] == np.arange(len(conditions))[:, None]
        member = member.reshape(len(total), -1).astype(float)  # (draw and condition, trial)
        sums = member @ pair.values[trials].reshape(trials.sum(), -1)
        total += sums / np.maximum(member.sum(axis=1, keepdims=True), 1)
    curves = np.where(total > 0, total, np.nan).reshape(draws, len(conditions), 2, -1)
    F_first, F_second = np.moveaxis(curves, 2, 0)
    coords = {"condition": conditions, "scale": pair.scale.values}
    return xr.DataArray(np.log10(F_first / F_second), coords, ("draw", "condition", "scale"))


def histogram(null: np.ndarray, observed: float) -> pd.DataFrame:
    """A statistic under shuffles, in 30 bins from 0; ``beyond`` is the share at or above ``observed``."""
    null = null[np.isfinite(null)]
    counts, edges = np.histogram(null, 30, (0, np.ceil(null.max(initial=1))))
    share = counts / max(len(null), 1)
    beyond = (null >= observed).mean() if len(null) else np.nan
    return pd.DataFrame(
        {"low": edges[:-1], "high": edges[1:], "share": share, "observed": observed, "beyond": beyond}
    )
