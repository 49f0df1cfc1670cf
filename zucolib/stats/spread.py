"""Whether the conditions' variances may be pooled, as the ordinary ANOVA does.

The thresholds are judgements. benchmarks/calibration.py measures what they let through.
"""

import math

import numpy as np
import xarray as xr
from scipy.special import fdtri

from zucolib.stats.anova import NO_VARIANCE
from zucolib.stats.design import codes, group_means

EVEN = 1.2  # up to this ratio of sizes, a modest difference in spread hardly moves the ANOVA's level
SMALL_GROUP = 5  # fewer units than this show too little of their spread
_NEGLIGIBLE = 0.0075  # the share of variance in Levene's test when one variance is 1.3 times the other
_SAMPLE = 1000  # measures that are enough to judge a family by
_SAMPLE_OF_CORRELATIONS = 200  # the same, where every two of them are compared
_LEVENE_QUANTILE = 0.999  # of the F distribution, beyond which chance is ruled out
_JOHN_SDS, _JOHN_LEAST = 0.8, 0.1  # the excess that rejects sphericity: in SDs, and as a share
_MOST_INDEPENDENT = 0.6  # m measures count as at most m ** 0.6, as few units cannot show weak correlations


def is_paired(units: xr.DataArray) -> bool:
    """Whether each stratum has a condition at most once, as a subject's means do."""
    return bool(codes(units.stratum, units.condition).max() + 1 == units.sizes["unit"])


def is_even(label: np.ndarray) -> bool:
    """Whether the conditions that occur have about as many units each."""
    sizes = np.unique(label, return_counts=True)[1]
    return bool(sizes.max() <= EVEN * sizes.min())


def sample(values: xr.DataArray) -> np.ndarray:
    """(row, measure): all measures, or a fixed random choice from a very large family."""
    y = values.values.reshape(len(values), -1)
    if y.shape[1] > _SAMPLE:
        y = np.take(y, np.sort(np.random.default_rng(0).choice(y.shape[1], _SAMPLE, replace=False)), axis=1)
    return y.astype(float)


def _by_condition_and_subject(units: xr.DataArray, y: np.ndarray) -> np.ndarray:
    """The values (unit, measure) of paired units as (condition, subject, measure), with NaN for gaps."""
    label, subject = codes(units.condition), codes(units.stratum)
    table = np.full((label.max() + 1, subject.max() + 1, y.shape[1]), np.nan)
    table[label, subject] = y
    return table


def may_pool(units: xr.DataArray) -> bool:
    """Whether (unit, ...) are items or trials, about as many in each condition, and of like spread.

    Groups of subjects are never pooled: they often differ in spread, and are too small to show it.
    """
    are_subjects = "between_subjects" in np.asarray(units.coords.get("kind", ""))
    return not are_subjects and is_even(codes(units.condition)) and not spreads_differ(units)


def residuals(units: xr.DataArray) -> np.ndarray:
    """A `sample` of the measures, less the means of the strata and then of the conditions."""
    y = sample(units)
    for group in codes(units.stratum), codes(units.condition):
        y -= group_means(y, group)[group]
    return y


def spreads_differ(units: xr.DataArray) -> bool:
    """Whether Levene's F, averaged over the measures, is both beyond chance and large enough to matter."""
    label, deviation = codes(units.condition), np.abs(residuals(units))
    deviation -= group_means(deviation, np.zeros_like(label))
    fitted = np.where(np.isnan(deviation), np.nan, group_means(deviation, label)[label])
    between = np.nansum(fitted**2, axis=0)
    within = np.nansum(deviation**2, axis=0) - between
    df1, df2 = label.max(), np.isfinite(deviation).sum(axis=0) - label.max() - 1
    usable = (within > NO_VARIANCE) & (df2 > 0)
    if not df1 or not usable.any():
        return False
    levene = (between[usable] / df1 / (within[usable] / df2[usable])).mean()
    chance = (fdtri(df1, df2.max(), _LEVENE_QUANTILE) - 1) / independent(deviation[:, usable]) ** 0.5
    return bool(levene - 1 > max(chance, _NEGLIGIBLE * df2.max() / df1))


def uneven_trials(units: xr.DataArray) -> bool:
    """Whether one condition's means rest on so few trials that they have twice the variance of another's."""
    label = codes(units.condition)
    trials = units.coords["trials"].values if "trials" in units.coords else np.ones(len(label))
    noise = np.bincount(label, 1 / trials) / np.bincount(label)
    return bool(noise.max() > 2 * noise.min())


def is_spherical(units: xr.DataArray) -> bool:
    """Whether all differences between a subject's conditions look equally noisy.

    The statistic is that of John (1971), Biometrika 58, 123. A slight sign to the contrary is enough for a
    no, because sign flipping is valid in either case.
    """
    table = _by_condition_and_subject(units, sample(units)).T.copy()  # (measure, subject, condition)
    contrasts = table.shape[2] - 1
    if contrasts < 2:
        return True
    table -= table.mean(axis=2, keepdims=True)  # which leaves only the subjects who have every condition
    complete = np.isfinite(table[:, :, :1])
    df = complete.sum(axis=(1, 2)) - 1
    table = np.nan_to_num(table)
    table -= complete * table.sum(axis=1, keepdims=True) / np.maximum(df + 1, 1)[:, None, None]
    covariance = table.transpose(0, 2, 1) @ table
    trace = np.einsum("mcc->m", covariance)
    usable = (df > 2) & (trace > NO_VARIANCE)
    if uneven_trials(units) or not usable.any():
        return False
    john = contrasts * (covariance[usable] ** 2).sum(axis=(1, 2)) / trace[usable] ** 2 - 1
    expected = contrasts * (df[usable] + contrasts + 1) / (df[usable] * contrasts + 2) - 1
    df_of_john = contrasts * (contrasts + 1) / 2 - 1
    sd = np.sqrt(2 / df_of_john / independent(residuals(units)[:, usable]))
    return bool((john / expected).mean() < 1 + max(_JOHN_SDS * sd, _JOHN_LEAST))


def independent(y: np.ndarray) -> float:
    """The effective number of independent measures in the centred (unit, measure), guessed cautiously.

    Channels and bands are correlated. The guess is 1 over their mean r², less the r² of chance.
    """
    measures = y.shape[1]
    z = np.nan_to_num(y[:, :: math.ceil(measures / _SAMPLE_OF_CORRELATIONS)])
    z = z / np.sqrt(np.maximum((z**2).sum(axis=0), NO_VARIANCE))
    chance = 1 / max(len(y) - 1, 2)
    r_squared = (((z.T @ z) ** 2).mean() - chance) / (1 - chance)
    return float(1 / np.clip(r_squared, measures**-_MOST_INDEPENDENT, 1))
