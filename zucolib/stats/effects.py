"""Differences between conditions, their intervals, and the smallest that a design could detect."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtri, ncfdtrinc, stdtrit

from zucolib.errors import UserError
from zucolib.stats.anova import fit, patterns, whitener
from zucolib.stats.caveats import group_doubts, marked, reviewed
from zucolib.stats.design import (
    ALPHA,
    _centred,
    _result_like,
    _unit_means,
    codes,
    firsts,
    linked,
    subject_means,
)
from zucolib.stats.spread import _by_condition_and_subject, is_paired, may_pool

POWER = 0.8  # the convention
_SATTERTHWAITE_FROM = 4  # units in a condition; with fewer, his df are too many: a judgement
_NO_DF, _NO_SHARE = 1e-6, 1e-12  # nothing but rounding


class _Comparisons(NamedTuple):
    """Pairs of an earlier and a later condition, and their weights (comparison, sorted condition)."""

    pairs: list[tuple[str, str]]
    weights: np.ndarray


def contrasts(units: xr.DataArray, conditions: Sequence[str] | None = None) -> xr.Dataset:
    """Each later condition minus each earlier one, from the model of `anova`.

    Returns
    -------
    xarray.Dataset
        (comparison, ...): ``estimate`` and its ``se``, in the units of the values; ``d``, the estimate in
        residual SDs of one unit; and the model's ``df1`` and ``df2``.
    """
    pairs, weights = _comparisons(units, conditions)
    model, like = fit(units), _result_like(units)
    # Two conditions can be compared only if some chain of strata links them.
    reached = np.einsum("ck,mkl->cml", weights, model.inverse @ np.linalg.pinv(model.inverse, 1e-10))
    estimable = np.isclose(reached, weights[:, None], atol=1e-6).all(axis=2)
    estimate = np.where(estimable, weights @ model.effects.T, np.nan)
    sd = np.sqrt(model.residual / np.where(model.df2 > 0, model.df2, np.nan))
    variance_factor = np.einsum("ck,mkl,cl->cm", weights, model.inverse, weights)
    parts = {
        "estimate": estimate,
        "se": sd * np.sqrt(np.where(estimable, variance_factor, np.nan)),
        "d": estimate / np.where(sd > 0, sd, np.nan),
        "df1": np.broadcast_to(model.df1, estimate.shape),
        "df2": np.broadcast_to(model.df2, estimate.shape),
    }
    return xr.Dataset(
        {
            key: (("comparison", *like.dims), part.reshape(len(pairs), *like.shape))
            for key, part in parts.items()
        },
        {"comparison": [f"{later} minus {earlier}" for earlier, later in pairs], **like.coords},
    )


def _comparisons(units: xr.DataArray, conditions: Sequence[str] | None) -> _Comparisons:
    known = list(np.unique(units.condition))
    chosen = known if conditions is None else [name for name in conditions if name in known]
    pairs = list(combinations(chosen, 2))
    weights = np.zeros((len(pairs), len(known)))
    for row, (earlier, later) in zip(weights, pairs, strict=True):
        row[[known.index(earlier), known.index(later)]] = -1, 1
    return _Comparisons(pairs, weights)


def _unpooled(units: xr.DataArray, conditions: Sequence[str] | None) -> xr.Dataset:
    """`contrasts` whose errors do not assume that the conditions have one variance."""
    effect, weights = contrasts(units, conditions), _comparisons(units, conditions).weights
    y = units.values.reshape(len(units), -1)
    estimate, se, df = (
        effect[name].values.reshape(len(weights), y.shape[1]).copy() for name in ("estimate", "se", "df2")
    )
    if is_paired(units):
        # The paired t interval. Conditions that are linked only through a third keep the model's.
        table = _by_condition_and_subject(units, y)
        for comparison, weight in enumerate(weights):
            change = table[weight.argmax()] - table[weight.argmin()]  # (subject, measure)
            subjects = np.isfinite(change).sum(axis=0)
            enough = subjects > 1
            change, subjects = change[:, enough], subjects[enough]
            estimate[comparison, enough] = np.nanmean(change, axis=0)
            se[comparison, enough] = np.nanstd(change, axis=0, ddof=1) / np.sqrt(subjects)
            df[comparison, enough] = subjects - 1
    else:
        label, stratum = codes(units.condition), codes(units.stratum)
        for rows, columns in patterns(y):
            se[:, columns], df[:, columns] = _welch(y[:, columns][rows], label[rows], stratum[rows], weights)
        se[np.isnan(estimate)] = np.nan
    for name, values in {"estimate": estimate, "se": se, "df2": df}.items():
        effect[name] = effect[name].copy(data=values.reshape(effect.d.shape))
    return effect.assign(d=np.copysign(effect.d, effect.estimate))


def _welch(
    y: np.ndarray, label: np.ndarray, stratum: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The SE and Satterthwaite's df (comparison, measure), with a variance for each condition.

    With one stratum they are those of Welch's t test. A very small condition's own df are an upper limit.
    """
    stratum, dummies = codes(stratum), np.eye(weights.shape[1])[label]
    W = whitener(label, stratum, weights.shape[1])
    basis = _centred(dummies, stratum) @ W
    y = _centred(y, stratum)
    residual = y - basis @ (basis.T @ y)
    # A condition's df are its units less their leverages.
    df_of_condition = dummies.T @ (1 - 1 / np.bincount(stratum)[stratum] - (basis**2).sum(axis=1))
    share = (weights @ W @ basis.T) ** 2 @ dummies  # what each condition's variance adds to a comparison's
    unknown = (share[:, df_of_condition < _NO_DF] > _NO_SHARE).any(axis=1)
    df_of_condition = np.maximum(df_of_condition, _NO_DF)[:, None]
    terms = share[:, :, None] * (dummies.T @ residual**2 / df_of_condition)
    variance = np.where(unknown[:, None], np.nan, terms.sum(axis=1))
    df = variance**2 / np.maximum((terms**2 / df_of_condition).sum(axis=1), 1e-300)  # never 0 / 0
    fewest = np.where(weights != 0, dummies.sum(axis=0), np.inf).min(axis=1, keepdims=True)
    return np.sqrt(variance), np.where(fewest < _SATTERTHWAITE_FROM, np.minimum(df, fewest - 1), df)


def _standardised(means: xr.DataArray, conditions: Sequence[str]) -> np.ndarray:
    """Cohen's d (comparison, ...) of subjects' means (trial, ...): d_z where the conditions are paired."""
    table = subject_means(means)
    sizes = []
    for earlier, later in _comparisons(means, conditions).pairs:
        a, b = (
            pd.DataFrame(table.sel(condition=name).values.reshape(len(table), -1))
            for name in (earlier, later)
        )
        change = b - a
        squares = a.var(ddof=0) * a.count() + b.var(ddof=0) * b.count()
        pooled_sd = np.sqrt(squares / (a.count() + b.count() - 2))
        between = (b.mean() - a.mean()) / pooled_sd
        size = between.where(change.count() < 2, change.mean() / change.std())
        sizes.append(size.replace([np.inf, -np.inf], np.nan).to_numpy().reshape(table.shape[2:]))
    return np.array(sizes)


def _across_groups(values: xr.DataArray, conditions: Sequence[str] | None) -> xr.DataArray:
    """Which comparisons are of two conditions that belong to different groups of subjects."""
    set_of_condition = linked(values)[firsts(values.condition)]
    return xr.DataArray(_comparisons(values, conditions).weights @ set_of_condition != 0, dims="comparison")


def detectable(effect: xr.Dataset, threshold: float | None = None) -> xr.DataArray:
    """The difference between two conditions, with any others midway, that the F test finds 80% of the time.

    ``effect`` comes from `contrasts`. ``threshold`` is the F to be passed: by default that of one test at 5%.
    """
    critical = fdtri(effect.df1, effect.df2, 1 - ALPHA) if threshold is None else threshold
    return effect.se * np.sqrt(ncfdtrinc(effect.df1, effect.df2, 1 - POWER, critical))


def effect_sizes(
    values: xr.DataArray,
    design: str,
    conditions: Sequence[str] | None = None,
    family: xr.Dataset | None = None,
    within_block: bool | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """The differences between conditions, with intervals, on the observations of the recommended test.

    Groups of subjects get Welch's interval, and so do items or trials unless `may_pool` allows the ANOVA's.
    Conditions within subjects get the paired t interval of those who have both. In a mixed
    design each comparison gets the one that suits it.

    Parameters
    ----------
    values
        (trial, ...) in any units, with the coordinates of ``results.trials``.
    design
        ``results.study.design``.
    conditions
        Those to compare, each later one minus each earlier one. By default all, sorted.
    family
        The result of `all_pairs`, for ``detectable_family``.
    within_block
        Whether block means are removed; by default as `plan` says.
    confidence
        The intervals' coverage. ``1 - 0.05 / 3`` makes three of them hold together.

    Returns
    -------
    xarray.Dataset
        (comparison, ...) in the units of the values: the ``estimate``, its ``se``, an uncorrected interval
        from ``low`` to ``high``, and the difference that is ``detectable`` with 80% power. With shared items
        these hold for the subjects at hand; ``low_general`` and ``high_general`` add the by-subject error as
        min F′ does, and so hold for new subjects too. `contrasts` describes ``d``, ``df1`` and ``df2``. The
        attribute ``caveat`` says why the intervals cannot be trusted, or is empty.
    """
    if not 0 < confidence < 1:
        raise UserError(f"The confidence must lie between 0 and 1, such as 0.95, not {confidence}.")
    chosen, caveat = reviewed(values, design, within_block)
    within_block = chosen.within_block if within_block is None else within_block
    observations = _unit_means(values, chosen.unit, within_block)
    pooled = not is_paired(observations) and may_pool(observations)
    compare = contrasts if pooled else _unpooled
    effect = compare(observations, conditions)
    if chosen.unit != "between_subjects" and linked(values).any():
        groups = _unit_means(values, "between_subjects")
        across = _across_groups(values, conditions)
        effect = effect.where(~across, _unpooled(groups, conditions))
        if across.any() and chosen.testable:
            caveat = " ".join(filter(None, [caveat, *group_doubts(values, design, linked(values))]))
    margin = effect.se * stdtrit(effect.df2, (1 + confidence) / 2)
    effect = effect.assign(low=effect.estimate - margin, high=effect.estimate + margin)
    if chosen.unit == "item":
        by_subject = compare(_unit_means(values, "within_subject", within_block), conditions)
        variance = effect.se**2 + by_subject.se**2
        df = variance**2 / (effect.se**4 / effect.df2 + by_subject.se**4 / by_subject.df2)  # Satterthwaite
        margin = np.sqrt(variance) * stdtrit(df, (1 + confidence) / 2)
        effect = effect.assign(low_general=effect.estimate - margin, high_general=effect.estimate + margin)
    effect["detectable"] = detectable(effect)
    if family is not None:
        effect["detectable_family"] = detectable(effect, float(np.quantile(family.largest, 1 - ALPHA)))
    return marked(effect, caveat)
