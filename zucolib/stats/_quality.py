"""Does the quality of the recordings differ between the things that a test compares?

A cause is named if its difference is both large enough to move a measure, and more than chance by a rank test
over subjects. The limits are our judgement. `benchmarks/calibration.py` measures what they catch and how
often they warn without cause.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr

from zucolib.analysis._record import Cell, Record
from zucolib.formats.names import some
from zucolib.stats.caveats import reference_doubts
from zucolib.stats.design import MIN_SUBJECTS_TO_SWAP

# The least differences that matter, as shares. Less hum than this moves log10 F by under 0.005.
_HUM, _OUTLYING, _LOST, _LACKING = 0.02, 0.02, 0.1, 0.05
_GLARING = 5  # times those: so much is named even where the subjects are too few for a test
# The 5% of a test, shared between the mean over channels and the single channels.
_ALPHA_OF_MEAN, _ALPHA_OF_CHANNELS = 0.04, 0.01
UNEQUAL_RECORDINGS = 1.5  # the ratio of lengths from which the recordings' different bias is worth a caveat
_UNEQUAL_TRIALS = 1.25  # the same for trials, which are so short that their length weighs more

Key = tuple[str, str]  # a subject and a condition


class Side(NamedTuple):
    """One side of a comparison: each subject's mean over ``cells``, less that over the ``baseline``."""

    name: str
    cells: Sequence[Key]
    baseline: Sequence[Key] = ()


Contrast = tuple[Side, Side]


class _Gap(NamedTuple):
    """A difference in quality: each side's mean, and the channel if it is one alone that differs."""

    contrast: Contrast
    first: float
    second: float
    channel: str

    def __str__(self) -> str:
        first, second = self.contrast
        where = f" at {self.channel}" if self.channel else ""
        shares = f"{self.first:z.0%} in {first.name} and {self.second:z.0%} in {second.name}{where}"
        return f"changed by {shares}" if first.baseline else shares


def between_conditions(keys: Sequence[Key], record: Record, across_groups: bool) -> list[Contrast]:
    """Every two conditions; unless ``across_groups``, only those that some subject has both of."""
    sides = _sides(keys, {condition: condition for _, condition in keys})
    contrasts = [pair for pair in combinations(sides, 2) if across_groups or _shared_subjects(*pair)]
    if all(condition in record.split for _, condition in keys):
        # A fault of one condition in every group shows best with the groups together, and the reverse.
        for factor in (0, 1):
            pooled = _sides(keys, {condition: record.split[condition][factor] for _, condition in keys})
            if len(pooled) < len(sides):
                contrasts += [
                    pair for pair in combinations(pooled, 2) if across_groups or _shared_subjects(*pair)
                ]
    return contrasts


def between_groups(keys: Sequence[Key], group_of: dict[str, str]) -> list[Contrast]:
    """Every two groups, on each subject's mean over the conditions."""
    cells: dict[str, list[Key]] = {}
    for subject, condition in keys:
        if subject in group_of:
            cells.setdefault(group_of[subject], []).append((subject, condition))
    return list(combinations([Side(name, own) for name, own in cells.items()], 2))


def between_effects(keys: Sequence[Key], record: Record) -> list[Contrast]:
    """The change from one condition to another, between every two levels: what an interaction compares."""
    by_factors: dict[tuple[str, ...], list[Key]] = {}
    for subject, condition in keys:
        by_factors.setdefault(tuple(record.split[condition]), []).append((subject, condition))
    if len({(subject, record.split[condition][0]) for subject, condition in keys}) == len(dict(keys)):
        by_factors = {factors[::-1]: own for factors, own in by_factors.items()}  # the condition is the group
    inner, outer = (list(dict.fromkeys(factors[place] for factors in by_factors)) for place in (0, 1))
    contrasts: list[Contrast] = []
    for before, after in combinations(inner, 2):
        sides = [
            Side(f"{level} ({after} minus {before})", by_factors[after, level], by_factors[before, level])
            for level in outer
            if (after, level) in by_factors and (before, level) in by_factors
        ]
        contrasts += combinations(sides, 2)
    return contrasts


def _sides(keys: Sequence[Key], name_of: dict[str, str]) -> list[Side]:
    cells: dict[str, list[Key]] = {}
    for subject, condition in keys:
        cells.setdefault(name_of[condition], []).append((subject, condition))
    return [Side(name, own) for name, own in cells.items()]


def _shared_subjects(first: Side, second: Side) -> set[str]:
    return {subject for subject, _ in first.cells} & {subject for subject, _ in second.cells}


def quality_doubts(record: Record, contrasts: Sequence[Contrast], selection: xr.DataArray) -> list[str]:
    """A sentence on each cause that differs, with its remedy. ``selection`` names what was tested."""
    if not record.cells or not contrasts:
        return []
    channels = _selected(selection, "channel", record.channels)
    bands = _selected(selection, "band", list(dict.fromkeys(b for cell in record.cells for b in cell.hum)))
    doubts = []

    hum = _table(record, [_hum_of(cell, bands) for cell in record.cells], record.channels)[channels]
    if gap := _first_gap(hum, contrasts, _HUM):
        doubts.append(
            f"Mains hum differs, which can pass for an effect. {_remedy_for_hum(record, hum)} Hum's share of "
            f"the power that this measure sees is {gap}."
        )
    outlying = _table(record, [cell.outlying for cell in record.cells], record.channels)[channels]
    if gap := _first_gap(outlying, contrasts, _OUTLYING):
        doubts.append(
            f"The share of outlying trials differs, which can pass for an effect: it is {gap}. Leave them "
            "out with --reject, or mark them as bad in the files."
        )
    if gap := _first_gap(_table(record, [[cell.lost] for cell in record.cells], [""]), contrasts, _LOST):
        doubts.append(
            f"The share of trials that were rejected or left out differs: it is {gap}. The EEG that remains "
            "may differ for the same reason. See trials.csv, and check that the result holds with a stricter "
            "and a looser --reject."
        )
    if record.average_reference:
        doubts += _of_reference(record, contrasts)
    return doubts + _of_length(record, contrasts)


def _selected(selection: xr.DataArray, dim: str, known: list[str]) -> list[str]:
    """Those of the known channels or bands that the values still name; all, if they name none."""
    named = np.atleast_1d(selection[dim].values).tolist() if dim in selection.coords else []
    return [name for name in known if name in named] or known


def _hum_of(cell: Cell, bands: list[str]) -> Sequence[float]:
    """The largest share in any of the bands, at each channel."""
    shares = [cell.hum[band] for band in bands if band in cell.hum]
    return np.fmax.reduce(shares).tolist() if shares else []


def _remedy_for_hum(record: Record, hum: pd.DataFrame) -> str:
    hz = record.cells[int(np.argmax(hum.fillna(0).max(axis=1)))].hum_hz
    if record.notch == hz:
        return "It outlasts the notch, so end the band further below it, and check the electrodes."
    return f"Remove it with --notch {hz:g}."


def _table(record: Record, rows: Iterable[Sequence[float]], columns: Sequence[str]) -> pd.DataFrame:
    """A row for each cell. An empty one was not measured."""
    index = pd.MultiIndex.from_tuples([(cell.subject, cell.condition) for cell in record.cells])
    filled = [row if len(row) else np.full(len(columns), np.nan) for row in rows]
    return pd.DataFrame(np.array(filled, float).reshape(len(index), -1), index, list(columns))


def _by_subject(table: pd.DataFrame, side: Side) -> pd.DataFrame:
    def mean(cells: Sequence[Key]) -> pd.DataFrame:
        return table[table.index.isin(cells)].groupby(level=0).mean()

    values = mean(side.cells) - mean(side.baseline) if side.baseline else mean(side.cells)
    return values.dropna(how="all")


def _first_gap(table: pd.DataFrame, contrasts: Sequence[Contrast], least: float) -> _Gap | None:
    """The first contrast in which a (cell, channel) share differs: on average, or at one channel."""
    if not (table.max() > least).any():
        return None
    # Below the limit a share is mostly the noise of its estimate, which would only blur the ranks.
    table = table.mask(table < least, 0)
    alpha = np.r_[_ALPHA_OF_MEAN, np.full(table.shape[1], _ALPHA_OF_CHANNELS / table.shape[1])] / len(
        contrasts
    )
    names = ["", *table.columns]
    table = pd.concat([table.mean(axis=1), table], axis=1, ignore_index=True)
    for contrast in contrasts:
        first, second = (_by_subject(table, side) for side in contrast)
        paired = not first.index.intersection(second.index).empty
        if paired:
            first, second = first.align(second, join="inner")
        if first.empty or second.empty:
            continue
        size = (second.mean() - first.mean()).abs().to_numpy()
        p = _signed_rank_p(second - first) if paired else _rank_sum_p(first, second)
        differs = (size >= least) & (p <= alpha)
        if min(len(first), len(second)) < MIN_SUBJECTS_TO_SWAP and size[0] >= _GLARING * least:
            differs[0] |= _all_one_way(first[0], second[0], paired)
        if differs.any():
            column = 0 if differs[0] else int(np.argmax(np.where(differs, size, 0)))
            return _Gap(contrast, first[column].mean(), second[column].mean(), names[column])
    return None


def _signed_rank_p(changes: pd.DataFrame) -> np.ndarray:
    """For each column, the t test of the signed ranks. Unlike Wilcoxon's tables it allows for many ties."""
    ranks = changes.abs().rank() * np.sign(changes)
    return _t_test(ranks.mean(), ranks.var() / ranks.count(), ranks.count() - 1)


def _rank_sum_p(first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
    """For each column, the t test of the ranks, which is close to Mann and Whitney's test."""
    ranks = pd.concat([first, second]).rank()
    a, b = ranks.iloc[: len(first)], ranks.iloc[len(first) :]
    df = a.count() + b.count() - 2
    pooled = (a.var(ddof=0) * a.count() + b.var(ddof=0) * b.count()) / df
    return _t_test(b.mean() - a.mean(), pooled * (1 / a.count() + 1 / b.count()), df)


def _t_test(estimate: pd.Series, variance: pd.Series, df: pd.Series) -> np.ndarray:
    t = (estimate.abs() / np.sqrt(variance)).to_numpy()
    return np.where(df > 1, 2 * stdtr(df.to_numpy(), -t), np.nan)


def _all_one_way(first: pd.Series, second: pd.Series, paired: bool) -> bool:
    if paired:
        return bool((first > second).all() or (second > first).all())
    return bool(first.min() > second.max() or second.min() > first.max())


def _of_reference(record: Record, contrasts: Sequence[Contrast]) -> list[str]:
    """An average of other channels is another reference, even if the lacking ones are not analysed."""
    channels = list(dict.fromkeys(name for cell in record.cells for name in cell.lacking))
    if not channels:
        return []
    shares = [[cell.lacking.get(name, 0) for name in channels] for cell in record.cells]
    table = _table(record, shares, channels)
    for contrast in contrasts:
        sides = [_by_subject(table, side).abs() for side in contrast]
        gaps = np.where(pd.concat(sides) > 0.5, np.nan, 0)
        side = np.repeat([0, 1], [len(own) for own in sides])
        rows = xr.DataArray(gaps, {"condition": ("trial", side), "channel": channels}, ("trial", "channel"))
        if len(rows) and (doubts := reference_doubts(rows, np.zeros(len(rows), int))):
            return doubts

    everything = list(dict.fromkeys([*channels, *record.channels]))  # so that the mean is a share of all
    table = table.reindex(columns=everything, fill_value=0.0)
    if gap := _first_gap(table, contrasts, _LACKING):
        return [
            f"Channels are missing to a different extent, {gap}, so the average references differ, which can "
            f"pass for an effect at any channel. Choose one channel as the reference, or leave the same "
            f"channels out of every file: {some(channels)}."
        ]
    return []


def _of_length(record: Record, contrasts: Sequence[Contrast]) -> list[str]:
    if not record.length_matters:
        return []
    of_trials = record.length_matters == "trial"
    lengths = [[cell.trial_seconds if of_trials else cell.seconds] for cell in record.cells]
    table = np.log(_table(record, lengths, [""]))
    for contrast in contrasts:
        typical = [math.exp(_by_subject(table, side)[""].median()) for side in contrast]
        if not max(typical) > (_UNEQUAL_TRIALS if of_trials else UNEQUAL_RECORDINGS) * min(typical):
            continue
        unit = "times" if contrast[0].baseline else "s"
        sizes = ", ".join(
            f"{side.name} {round(own, 1):g} {unit}" for side, own in zip(contrast, typical, strict=True)
        )
        if of_trials:
            return [
                f"The trials differ in length ({sizes}), which can move this measure and pass for an effect. "
                "Give all trials one duration."
            ]
        return [
            f"The recordings differ in length ({sizes}). Shorter EEG gives a slightly lower exponent, which "
            "can pass for an effect. Check with equal lengths, set by a manifest's column 'duration'."
        ]
    return []
