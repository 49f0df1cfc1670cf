"""Does a measure go with a subject variable, such as age or a score?"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from zucolib.analysis._record import Record, Variables, as_number, record_of, with_record
from zucolib.analysis.results import Means, Results, described
from zucolib.errors import Unsupported, UserError
from zucolib.formats.names import some
from zucolib.stats import _quality, _review
from zucolib.stats._schemes import STUDY_DRAWS, check_draws
from zucolib.stats._values import Values, groups_of, unpacked
from zucolib.stats.anova import NO_VARIANCE, patterns
from zucolib.stats.caveats import with_caveat
from zucolib.stats.design import (
    ALPHA,
    _centred,
    _without_labels_of,
    band_levels,
    codes,
    subject_means,
)

_FEWEST = 5  # subjects: four can be ordered in too few ways for p ≤ 0.05
_TIE = 1e-9  # an order that gives the same r must count as equal, despite rounding
_AT_ONCE = 200  # measures
_METHOD = "Spearman's rank correlation, tested by permuting the variable over subjects"


def association(values: Values | Results, name: str, draws: int = STUDY_DRAWS, seed: int = 0) -> xr.Dataset:
    """Spearman's correlation over subjects, between a measure and a subject variable.

    Each condition has its own correlation. Groups are pooled, and a caveat says so if they differ in both
    the variable and the measure. Each correlation uses the subjects who have both values.

    Parameters
    ----------
    values : DataArray, Dataset or Results
        From `zucolib.measure` or `zucolib.exponents`, also after selection and arithmetic. The results of
        `zucolib.load` stand for log10 F in each band of scales.
    name : str
        A further column of the manifest or of participants.tsv, or a coordinate of ``subject`` that you
        assigned. Letter case and punctuation do not matter.
    draws : int
        The number of permutations.
    seed : int
        Of their random order.

    Returns
    -------
    xarray.Dataset
        With the dimensions of the values, less ``subject``: ``r``, its two-sided ``p``, ``p_family``, which
        is corrected for all of them, and the number ``n`` of subjects. If each subject has only one of the
        conditions, these are groups, and ``condition`` goes too. The attribute ``limits`` counts the subjects
        who lack a value, and ``caveat`` says why the result may mislead.

    Raises
    ------
    UserError
        If the variable is unknown, is not a number, or varies within a subject.

    Examples
    --------
    >>> import zucolib as zl
    >>> results = zl.load("simulated-deap:subjects=6,trials=4", channels="F3,O1")
    >>> spread = results.moments["sd"].mean(["condition", "channel"])
    >>> spread = spread.assign_coords(score=("subject", 100 - spread.values**2))
    >>> found = zl.stats.association(spread, "score")
    >>> round(float(found.r), 6), int(found.n), bool(found.p < 0.01)
    (-1.0, 6, True)
    """
    check_draws(draws)
    if isinstance(values, Means):
        raise Unsupported("The book stores no subject variables with its means.")
    measured, record = unpacked(mean_log_f(values) if isinstance(values, Results) else values)
    name, variable = subject_variable(measured, record, name)
    subjects = measured.subject.values.tolist()
    pooled = pool_groups(measured, record)
    y = pooled.values.reshape(len(subjects), -1)
    y = np.where(np.isnan(variable)[:, None], np.nan, y)

    found = _correlations(variable, y, draws, seed)
    if np.isnan(found["r"]).all():
        raise Unsupported(
            f"A correlation with {name} needs {_FEWEST} subjects who have both values, and these must vary. "
            f"There are {found['n'].max()}."
        )
    like = _without_labels_of(pooled, "subject").isel(subject=0).drop_attrs(deep=False)
    answer = xr.Dataset({key: like.copy(data=own.reshape(like.shape)) for key, own in found.items()})

    has_values = np.isfinite(y).any(axis=1)
    caveats = _of_recordings(measured, record, name, np.where(has_values, variable, np.nan))
    caveats += _of_pooling(subjects, _groups(measured, record), name, variable, y, found)
    lacking = [subject for subject, value in zip(subjects, variable, strict=True) if np.isnan(value)]
    limits = []
    if lacking:
        limits.append(
            f"Subjects with no value of {name} ({len(lacking)} of {len(subjects)}) are left out: "
            f"{some(list(map(str, lacking)), 6)}."
        )
    if unmeasured := int((~has_values & ~np.isnan(variable)).sum()):
        limits.append(f"Subjects with no value of the measure ({unmeasured}) are left out.")
    answer = answer.assign_attrs(variable=name, missing=len(lacking), method=_METHOD, limits=" ".join(limits))
    return with_caveat(answer, _review.joined(*caveats))


def mean_log_f(results: Results) -> xr.DataArray:
    """Each subject's mean over trials of log10 F, as (subject, condition, channel, band)."""
    means = subject_means(band_levels(results.trials.F, results.study.sfreq))
    means = means.sel(subject=list(results.subjects), condition=results.F.condition.values)
    means = means.rename("log F").assign_attrs(long_name="log₁₀ F")
    return with_record(described(means, results.study), record_of(results.F))


def _plain(name: object) -> str:
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def find_variable(name: str, known: Sequence[str]) -> str:
    """The one of the ``known`` subject variables that a user means."""
    if name in known:
        return name
    alike = [own for own in known if _plain(own) == _plain(name)]
    if len(alike) == 1:
        return alike[0]
    if known:
        raise UserError(f"There is no subject variable {name!r}. Choose from: {some(list(known), 30)}.")
    raise UserError(
        f"There is no subject variable {name!r}, nor any other. Add it as a column of the manifest, or of "
        "participants.tsv."
    )


def numbers_of(name: str, cells_of: dict[str, Sequence[str]]) -> np.ndarray:
    """One number for each subject's cells, and NaN for none; or an error that says why not."""
    numbers = []
    for subject, cells in cells_of.items():
        if len(cells) > 1:
            raise UserError(
                f"{name} varies within a subject: {subject} has {some(list(cells), 4)}. A correlation over "
                "subjects needs one value for each, so give all of a subject's rows the same."
            )
        number = as_number(cells[0]) if cells else np.nan
        if number is None:
            raise UserError(
                f"{name} is not a number: subject {subject} has {cells[0]!r}. Mend that cell, or leave it "
                "empty. To compare categories, use --by."
            )
        numbers.append(number)
    return np.array(numbers, float)


def checked_variables(
    asked: str | Sequence[str] | None, variables: Variables, subjects: Sequence[str]
) -> list[str]:
    """The study's own names of the variables that were asked for, once each is known to be usable."""
    names = [asked] if isinstance(asked, str) else list(asked or ())
    names = [find_variable(str(name), list(variables)) for name in names if name]
    for name in names:
        numbers_of(name, {subject: variables[name].get(subject, ()) for subject in subjects})
    return list(dict.fromkeys(names))


def subject_variable(values: xr.DataArray, record: Record, name: str) -> tuple[str, np.ndarray]:
    """A variable's own name, and its number for each subject. A coordinate comes before the record."""
    subjects = values.subject.values.tolist()
    coordinates = [str(key) for key, own in values.coords.items() if own.dims == ("subject",)]
    coordinates = [key for key in coordinates if key != "subject"]
    recorded = {_plain(key) for key in record.variables}
    assigned = [key for key in coordinates if key == name or _plain(key) not in recorded]
    name = find_variable(name, [*record.variables, *assigned])
    if name not in coordinates:
        return name, numbers_of(
            name, {subject: record.variables[name].get(subject, ()) for subject in subjects}
        )
    column = values[name].values.tolist()
    cells = [() if pd.isna(cell) or cell == "" else (str(cell),) for cell in column]
    if values[name].dtype.kind == "b":
        return name, np.array(column, float)
    return name, numbers_of(name, dict(zip(subjects, cells, strict=True)))


def pool_groups(values: xr.DataArray, record: Record) -> xr.DataArray:
    """(subject, ...), in which conditions that differ only by the subjects' group are one."""
    if "condition" not in values.dims:
        return values
    values = values.transpose("subject", "condition", ...)
    has = values.notnull().any(values.dims[2:]).values
    conditions = values.condition.values.tolist()
    if len(conditions) > 1 and has.sum(axis=1).max() <= 1:
        return values.max("condition", keep_attrs=True)
    if not all(name in record.split for name in conditions):
        return values
    for kept_factor in (0, 1):
        names = np.array([record.split[name][kept_factor] for name in conditions])
        distinct = list(dict.fromkeys(names.tolist()))
        group = codes(np.array([record.split[name][1 - kept_factor] for name in conditions]))
        if all(len(set(group[own])) <= 1 for own in has):
            parts = [
                values.isel(condition=names == name).max("condition", keep_attrs=True) for name in distinct
            ]
            return xr.concat(parts, "condition").assign_coords(condition=distinct).transpose(*values.dims)
    return values


def _standard_ranks(x: np.ndarray) -> np.ndarray:
    """The ranks in each column, centred and of length 1; NaN for a constant column. Ties share a rank."""
    ranks = pd.DataFrame(x).rank().to_numpy()
    ranks = ranks - ranks.mean(axis=0)
    squares = (ranks**2).sum(axis=0)
    return ranks / np.sqrt(np.where(squares > NO_VARIANCE, squares, np.nan))


def _correlations(variable: np.ndarray, y: np.ndarray, draws: int, seed: int) -> dict[str, np.ndarray]:
    """``r``, ``p``, ``p_family`` and ``n`` of each column of (subject, measure).

    The family is corrected by its largest statistic, |r| √(n - 1), whose spread does not depend on n.
    """
    r, p, statistic = np.full((3, y.shape[1]), np.nan)
    largest = np.zeros(draws)
    # Every measure takes its subjects in the order of the same draws, so the family keeps its correlations.
    orders = np.argsort(np.random.default_rng(seed).random((draws, len(variable))), axis=1)
    for present, columns in patterns(y):
        count = int(present.sum())
        x = _standard_ranks(variable[present])[:, 0]
        if count < _FEWEST or np.isnan(x).any():
            continue
        permuted = x[_without_absent(orders, present)]
        for chunk in np.split(columns, range(_AT_ONCE, len(columns), _AT_ONCE)):
            ranks = _standard_ranks(y[:, chunk][present])
            r[chunk] = (x @ ranks).clip(-1, 1)
            null = np.abs(permuted @ np.nan_to_num(ranks))
            p[chunk] = (1 + (null >= np.abs(r[chunk]) - _TIE).sum(axis=0)) / (draws + 1)
            statistic[chunk] = np.abs(r[chunk]) * np.sqrt(count - 1)
            largest = np.maximum(largest, null.max(axis=1) * np.sqrt(count - 1))
    reached = draws - np.searchsorted(np.sort(largest), statistic - _TIE)
    p_family = np.maximum((1 + reached) / (draws + 1), p)
    untested = np.isnan(r)
    p[untested] = p_family[untested] = np.nan
    return {"r": r, "p": p, "p_family": p_family, "n": np.isfinite(y).sum(axis=0)}


def _without_absent(orders: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Permutations of the present subjects alone, which agree with ``orders`` wherever they can.

    A subject who would get an absent one's value gets what that one would have got, and so on. This keeps
    every permutation equally likely.
    """
    partners = orders[:, present]
    while (absent := ~present[partners]).any():
        partners[absent] = np.take_along_axis(orders, partners, axis=1)[absent]
    return (np.cumsum(present) - 1)[partners]


def _groups(values: xr.DataArray, record: Record) -> dict[str, str]:
    """Each subject's group: by the design, or else by a subject variable called group."""
    if groups := groups_of(record):
        return groups
    if "condition" in values.dims:
        has = values.notnull().any([dim for dim in values.dims if dim not in ("subject", "condition")])
        if has.sum("condition").max() == 1 and values.sizes["condition"] > 1:
            names = values.condition.values[has.argmax("condition").values].astype(str)
            return dict(zip(values.subject.values.tolist(), names.tolist(), strict=True))
    for name, cells_of in record.variables.items():
        if _plain(name) == "group":
            return {subject: cells[0] for subject, cells in cells_of.items() if len(cells) == 1}
    return {}


def _of_recordings(values: xr.DataArray, record: Record, name: str, variable: np.ndarray) -> list[str]:
    """Quality that goes with the variable: it is compared between the halves above and below the median."""
    median = np.nanmedian(variable)
    is_high = variable > median if (variable > median).any() else variable >= median
    half_of = {
        subject: f"those {'high' if high else 'low'} in {name}"
        for subject, value, high in zip(values.subject.values.tolist(), variable, is_high, strict=True)
        if not np.isnan(value)
    }
    keys = [(cell.subject, cell.condition) for cell in record.cells if cell.subject in half_of]
    if "condition" in values.coords:
        chosen = np.atleast_1d(values.condition.values).tolist()
        keys = [(subject, condition) for subject, condition in keys if condition in chosen] or keys
    return _review.of_recordings(record, keys, _quality.between_groups(keys, half_of), values)


def _of_pooling(
    subjects: list[str],
    groups: dict[str, str],
    name: str,
    variable: np.ndarray,
    y: np.ndarray,
    found: dict[str, np.ndarray],
) -> list[str]:
    """A caveat if the groups differ in the variable, and in the measure where it correlates."""
    in_group = np.array([subject in groups for subject in subjects])
    labels = np.array([groups.get(subject, "") for subject in subjects])
    strongest_first = np.argsort(-np.nan_to_num(np.abs(found["r"]) * np.sqrt(found["n"])))
    significant = [column for column in strongest_first if found["p_family"][column] <= ALPHA]
    for column in significant or strongest_first[:1]:
        rows = in_group & np.isfinite(y[:, column])
        if len(set(labels[rows])) < 2:
            continue
        group = codes(labels[rows])
        ranks = _standard_ranks(np.column_stack([variable[rows], y[rows, column]]))
        within = _centred(ranks, group)
        unexplained = (within**2).sum(axis=0)
        df1, df2 = group.max(), rows.sum() - group.max() - 1
        F = (1 - unexplained) / df1 / np.maximum(unexplained / max(df2, 1), NO_VARIANCE)
        if (fdtrc(df1, df2, F) <= ALPHA).all():  # the ANOVA of ranks, close to Kruskal and Wallis's test
            caveat = (
                f"The groups ({some(labels[rows].tolist())}) differ in both {name} and the measure, so "
                "pooling them can make the correlation. Relate them in each group by itself."
            )
            if unexplained.min() > NO_VARIANCE:
                partial_r = within[:, 0] @ within[:, 1] / np.sqrt(unexplained.prod())
                caveat += (
                    f" Where the pooled r is {found['r'][column]:.2f}, it is {partial_r:.2f} within groups."
                )
            return [caveat]
    return []
