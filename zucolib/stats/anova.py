"""Analyses of variance, for many measures at once. NaN comes back where the data allow no test."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from zucolib.analysis.scales import band_of
from zucolib.stats.design import _result_like, codes, group_means
from zucolib.stats.order import members

NO_VARIANCE = 1e-20  # a sum of squares that is nothing but rounding


class Fit(NamedTuple):
    """Least squares for value = stratum + condition. The first axis of each field is the measure."""

    effects: np.ndarray  # of the conditions, in sorted order
    inverse: np.ndarray  # their covariance, in units of the residual variance
    between: np.ndarray
    residual: np.ndarray
    df1: np.ndarray
    df2: np.ndarray


def whitener(label: np.ndarray, stratum: np.ndarray, conditions: int) -> np.ndarray:
    """A (condition, df) matrix W: for y centred in each stratum, |W[label].T y|² is the conditions' SS.

    It depends only on how many units of each condition each stratum has, so shuffling does not change it.
    """
    dummies = np.eye(conditions)[label]
    dummies -= group_means(dummies, stratum)[stratum]
    size, direction = np.linalg.eigh(dummies.T @ dummies)
    return direction[:, size > 1e-8] / np.sqrt(size[size > 1e-8])


def patterns(y: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Sort the columns of a matrix by their gaps: a mask of rows, and the columns that have just those rows.

    The most complete columns come first, and empty ones are left out.
    """
    present = ~np.isnan(y)
    if present.all():
        groups = [np.arange(y.shape[1])] if y.size else []
    else:
        groups = members(codes(np.array([row.tobytes().hex() for row in np.packbits(present, axis=0).T])))
    for columns in sorted(groups, key=lambda columns: -present[:, columns[0]].sum()):
        if present[:, columns[0]].any():
            yield present[:, columns[0]], columns


def fit(units: xr.DataArray) -> Fit:
    """Fit each measure to the units that have it."""
    y = units.values.reshape(len(units), -1)
    label, k, count = codes(units.condition), len(np.unique(units.condition)), y.shape[1]
    result = Fit(np.zeros((count, k)), np.zeros((count, k, k)), *np.zeros((4, count)))
    strata = units.stratum.values
    for rows, columns in patterns(y):
        stratum = codes(strata[rows])
        own = y[:, columns][rows]
        own = own - group_means(own, stratum)[stratum]
        W = whitener(label[rows], stratum, k)
        scores = W[label[rows]].T @ own
        result.effects[columns], result.inverse[columns] = (W @ scores).T, W @ W.T
        result.between[columns] = (scores**2).sum(axis=0)
        result.residual[columns] = np.maximum((own**2).sum(axis=0) - result.between[columns], 0)
        result.df1[columns], result.df2[columns] = W.shape[1], rows.sum() - stratum.max() - 1 - W.shape[1]
    return result


def anova(units: xr.DataArray) -> xr.Dataset:
    """The F test of condition on the result of `_unit_means`: ``F``, ``df1``, ``df2`` and ``p``.

    On ``"within_subject"`` units this is the repeated-measures (by-subject) ANOVA, and on ``"item"``
    units the by-item ANOVA.
    """
    model, like = fit(units), _result_like(units)
    parts = (model.between, model.residual, model.df1, model.df2)
    return _test(*(like.copy(data=part.reshape(like.shape)) for part in parts))


def one_way(values: xr.DataArray, observations: str) -> xr.Dataset:
    """One-way ANOVA of ``condition`` that takes the entries along ``observations`` as independent."""
    count, means = values.count(observations), values.mean(observations)
    both = ["condition", observations]
    between = (count * (means - values.mean(both)) ** 2).sum("condition")
    groups = (count > 0).sum("condition")
    return _test(between, ((values - means) ** 2).sum(both), groups - 1, count.sum("condition") - groups)


def pooled_trials(values: xr.DataArray) -> xr.Dataset:
    """One-way ANOVA of ``condition`` that takes all trials of all subjects as independent."""
    values = values.transpose("trial", ...)
    x, label, like = values.values.reshape(len(values), -1), codes(values.condition), _result_like(values)
    means = group_means(x, label)
    total = np.nansum((x - group_means(x, 0 * label)) ** 2, axis=0)
    residual, groups = np.nansum((x - means[label]) ** 2, axis=0), (~np.isnan(means)).sum(axis=0)
    parts = (np.maximum(total - residual, 0), residual, groups - 1, (~np.isnan(x)).sum(axis=0) - groups)
    return _test(*(like.copy(data=part.reshape(like.shape)) for part in parts))


def paper_test(delta: xr.DataArray, sfreq: float) -> xr.Dataset:
    """Our reading of the ANOVA of Quach et al.: in each band, the scales are the observations.

    ``delta`` is (..., condition, scale): one mean ΔlogF curve for each condition. The test is not valid,
    because neighbouring scales are computed from the same EEG.
    """
    bands = band_of(delta.scale, sfreq)
    names = list(map(str, dict.fromkeys(bands)))
    tests = [one_way(delta.isel(scale=bands == name), "scale") for name in names]
    return xr.concat(tests, "band").assign_coords(band=names).transpose(..., "band")


def min_f(by_subject: xr.Dataset, by_item: xr.Dataset) -> xr.Dataset:
    """Clark's min F′, which asks for an effect that holds over both subjects and items."""
    F1, F2 = by_subject.F, by_item.F
    F = F1 * F2 / (F1 + F2)
    df2 = (F1 + F2) ** 2 / (F1**2 / by_item.df2 + F2**2 / by_subject.df2)
    return xr.Dataset({"F": F, "df1": by_item.df1, "df2": df2, "p": fdtrc(by_item.df1, df2, F)})


def repeated_measures(means: xr.DataArray) -> pd.DataFrame:
    """The repeated-measures ANOVA of statsmodels on (subject, condition, measure): a row for each measure.

    It needs every condition of a subject; ``subjects`` counts those who have them all.
    """
    means = means.transpose("subject", "condition", ...)
    rows = {}
    for name in means[means.dims[2]].values:
        complete = means.sel({means.dims[2]: name}, drop=True).dropna("subject")
        rows[name] = [len(complete), *[np.nan] * 4]
        if min(complete.shape) > 1 and complete.var("condition").sum() > NO_VARIANCE:
            from statsmodels.stats.anova import AnovaRM

            table = complete.rename("value").to_dataframe().reset_index()
            rows[name][1:] = AnovaRM(table, "value", "subject", ["condition"]).fit().anova_table.iloc[0]
    columns = ["subjects", "F", "df1", "df2", "p"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis(str(means.dims[2]))


def _test(between: xr.DataArray, residual: xr.DataArray, df1: xr.DataArray, df2: xr.DataArray) -> xr.Dataset:
    possible = (df1 > 0) & (df2 > 0) & (between + residual > NO_VARIANCE)
    F = (between / df1 / (residual / df2)).where(possible)
    return xr.Dataset({"F": F, "df1": df1, "df2": df2, "p": fdtrc(df1, df2, F)})
