"""Analyses of variance, for many measures at once. NaN comes back where the data allow no test."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from zucolib.analysis.scales import band_of
from zucolib.stats.design import _centred, _result_like, codes, group_means
from zucolib.stats.order import members

NO_VARIANCE = 1e-20  # a sum of squares that is nothing but rounding
_NO_EIGENVALUE = 1e-8  # the same for a design matrix, whose entries are 0 and 1


class Fit(NamedTuple):
    """Least squares for value = stratum + condition. The first axis of each field is the measure."""

    effects: np.ndarray  # of the conditions, in sorted order
    inverse: np.ndarray  # their covariance, in units of the residual variance
    between: np.ndarray  # a sum of squares, like residual
    residual: np.ndarray
    df1: np.ndarray
    df2: np.ndarray


def whitener(label: np.ndarray, stratum: np.ndarray, conditions: int) -> np.ndarray:
    """Orthonormal contrasts of the conditions, as a (condition, df) matrix W.

    For y centred in each stratum, |W[label].T y|² is the sum of squares between conditions. W depends only on
    how many units of each condition each stratum has, so shuffling does not change it.
    """
    dummies = _centred(np.eye(conditions)[label], stratum)
    eigenvalues, eigenvectors = np.linalg.eigh(dummies.T @ dummies)
    estimable = eigenvalues > _NO_EIGENVALUE
    return eigenvectors[:, estimable] / np.sqrt(eigenvalues[estimable])


def patterns(y: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Sort the columns of a matrix by their gaps: a mask of rows, and the columns that have just those rows.

    The most complete columns come first, and empty ones are left out.
    """
    present = ~np.isnan(y)
    if present.all():
        groups = [np.arange(y.shape[1])] if y.size else []
    else:
        pattern_as_text = [column.tobytes().hex() for column in np.packbits(present, axis=0).T]
        groups = members(codes(np.array(pattern_as_text)))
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
        centred = _centred(y[:, columns][rows], stratum)
        W = whitener(label[rows], stratum, k)
        scores = W[label[rows]].T @ centred
        result.effects[columns] = (W @ scores).T
        result.inverse[columns] = W @ W.T
        result.between[columns] = (scores**2).sum(axis=0)
        result.residual[columns] = np.maximum((centred**2).sum(axis=0) - result.between[columns], 0)
        result.df1[columns] = W.shape[1]
        result.df2[columns] = rows.sum() - stratum.max() - 1 - W.shape[1]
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
    """A one-way ANOVA of the conditions.

    Parameters
    ----------
    values : DataArray
        With the dimension ``condition``, in any units.
    observations : str
        The dimension whose entries are taken as independent, such as ``"subject"``.

    Returns
    -------
    xarray.Dataset
        ``F``, ``df1``, ``df2`` and ``p``, over the other dimensions.
    """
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
    total = np.nansum((x - group_means(x, np.zeros_like(label))) ** 2, axis=0)
    residual = np.nansum((x - means[label]) ** 2, axis=0)
    groups = (~np.isnan(means)).sum(axis=0)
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
    """The repeated-measures ANOVA of statsmodels.

    Parameters
    ----------
    means : DataArray
        (subject, condition, measure) in any units. The last dimension may have any name.

    Returns
    -------
    pandas.DataFrame
        For each measure: ``F``, ``df1``, ``df2``, ``p``, and the ``subjects`` who have every condition.
    """
    means = means.transpose("subject", "condition", ...)
    rows = {}
    for name in means[means.dims[2]].values:
        complete = means.sel({means.dims[2]: name}, drop=True).dropna("subject")
        test = np.full(4, np.nan)
        if min(complete.shape) > 1 and complete.var("condition").sum() > NO_VARIANCE:
            from statsmodels.stats.anova import AnovaRM

            table = complete.rename("value").to_dataframe().reset_index()
            test = AnovaRM(table, "value", "subject", ["condition"]).fit().anova_table.loc["condition"]
        rows[name] = [len(complete), *test]
    columns = ["subjects", "F", "df1", "df2", "p"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis(str(means.dims[2]))


def _test(between: xr.DataArray, residual: xr.DataArray, df1: xr.DataArray, df2: xr.DataArray) -> xr.Dataset:
    possible = (df1 > 0) & (df2 > 0) & (between + residual > NO_VARIANCE)
    F = (between / df1 / (residual / df2)).where(possible)
    return xr.Dataset({"F": F, "df1": df1, "df2": df2, "p": fdtrc(df1, df2, F)})
