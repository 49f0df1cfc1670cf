"""Make the `Record` of a study's recordings, with hum weighed by what it can do to each measure."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis._duplicates import Source
from zucolib.analysis._record import Cell, Record, record_of, rounded
from zucolib.analysis.features import _Fate, _ledger_of
from zucolib.analysis.preprocess import power_gain
from zucolib.analysis.quality import _mean
from zucolib.analysis.settings import Settings
from zucolib.analysis.stretches import _CYCLES
from zucolib.fractal import plain_dfa
from zucolib.fractal.bands import band_taps
from zucolib.fractal.response import POWER_PER_SQUARED_ENVELOPE
from zucolib.studies import Study

if TYPE_CHECKING:
    from zucolib.analysis.results import Results

_NOT_OF_QUALITY = ("no file", "listed twice")  # reasons for leaving a trial out that say nothing of the EEG


def make_record(
    study: Study,
    settings: Settings,
    features: Mapping[str, xr.Dataset],
    quality: pd.DataFrame,
    duplicates: list[tuple[Source, Source]],
) -> Record:
    """The record for F, from each subject's features and the table of their quality."""
    rows_of = quality.groupby(["subject", "condition"]).indices
    columns = {name: quality[name].to_numpy() for name in quality}
    cells: list[Cell] = []
    order, levels_of_items = [], set()
    for subject, entry in features.items():
        ledger = _ledger_of(entry)
        kept = [fate for fate in ledger if not fate.left_out]
        numbers = {}
        for condition in dict.fromkeys(fate.condition for fate in kept):
            numbers[condition] = len(cells)
            in_condition = np.array([fate.condition == condition for fate in kept])  # of the entry's trials
            cell = _cell(subject, condition, entry, ledger, in_condition, settings)
            if (subject, condition) in rows_of:
                own = {name: column[rows_of[subject, condition]] for name, column in columns.items()}
                cell = _with_quality(cell, own, entry, in_condition, study.sfreq, settings)
            cells.append(cell)
        order += [[numbers[name], len(list(run))] for name, run in groupby(fate.condition for fate in kept)]
        if study.split:
            levels_of_items |= {(fate.item, study.split[fate.condition][1]) for fate in kept}
    return Record(
        design=study.design,
        split=dict(study.split),
        variables={
            name: {subject: own[subject] for subject in features if subject in own}
            for name, own in study.variables.items()
        },
        channels=list(settings.channels),
        cells=cells,
        order=order,
        levels_share_items=len({item for item, _ in levels_of_items}) < len(levels_of_items),
        average_reference=settings.reference == "average",
        notch=settings.notch,
        duplicates=[[*first, *second] for first, second in duplicates],
    )


def _cell(
    subject: str,
    condition: str,
    entry: xr.Dataset,
    ledger: list[_Fate],
    in_condition: np.ndarray,
    settings: Settings,
) -> Cell:
    """What the trials' fates say."""
    offered = [
        fate for fate in ledger if fate.condition == condition and fate.left_out not in _NOT_OF_QUALITY
    ]
    seconds = [fate.seconds for fate in offered if not fate.left_out]
    # Entries of earlier versions know only the analysed channels' gaps.
    gaps = np.isnan(entry.variables["sd"].values[in_condition]).sum(axis=0)
    lacking = {name: count for name, count in zip(settings.channels, gaps.tolist(), strict=True) if count}
    lacking |= json.loads(entry.attrs.get("lacking", "{}")).get(condition, {})
    return Cell(
        subject,
        condition,
        seconds=round(sum(seconds), 2),
        trial_seconds=round(float(np.median(seconds)), 3),
        lost=round(1 - len(seconds) / len(offered), 4),
        lacking={name: round(count / len(seconds), 4) for name, count in lacking.items()},
    )


def _with_quality(
    cell: Cell,
    rows: Mapping[str, np.ndarray],
    entry: xr.Dataset,
    in_condition: np.ndarray,
    sfreq: float,
    settings: Settings,
) -> Cell:
    """Add hum and outlying trials, from the cell's rows of the table of quality.

    Hum that is a small part of the whole signal can be much of what short windows see. So it is given as its
    share of F² at the shortest scale.
    """
    place = {name: number for number, name in enumerate(settings.channels)}
    channel = np.array([place[name] for name in rows["channel"]])
    variance = _mean(entry.variables["sd"].values[in_condition] ** 2)
    squared_F = _mean(entry.variables["F"].values[in_condition, :, 0].astype(float) ** 2)
    shortest = int(entry.variables["scale"].values[0])

    def mean_by_channel(values: np.ndarray) -> np.ndarray:
        """Over the cell's files, each weighed by its trials."""
        trials = np.bincount(channel, rows["trials"], len(place))
        sums = np.bincount(channel, np.nan_to_num(values) * rows["trials"], len(place))
        return sums / np.where(trials > 0, trials, np.nan)

    response = np.array([_response(hz, sfreq, shortest) if hz > 0 else 0 for hz in rows["hum_hz"]])
    hum = mean_by_channel(rows["hum_share"] * response) * variance / squared_F
    return replace(
        cell,
        file=rows["file"][-1],
        outlying=rounded(mean_by_channel(rows["outlying"] / rows["trials"])),
        hum={"": rounded(hum.clip(0, 1))},
        hum_hz=float(rows["hum_hz"][np.argmax(np.nan_to_num(rows["hum_share"]))]),
    )


@lru_cache
def _response(hz: float, sfreq: float, scale: int) -> float:
    """F² of a sine wave of power 1, at a scale in samples. A hundred windows meet it in every phase."""
    phases = 2 * np.pi * hz * np.arange(100 * scale) / sfreq
    return float(plain_dfa(np.sin(phases), [scale])[0] ** 2 + plain_dfa(np.cos(phases), [scale])[0] ** 2)


def for_exponents(results: "Results", found: xr.Dataset, few_windows: xr.DataArray) -> Record:
    """The record for envelope exponents: with the lengths that they used, and the hum in each band."""
    record = record_of(results.F)
    seconds = found.seconds.where(found.exponent.notnull()).max(["channel", "band"]).to_series().to_dict()
    few = few_windows.any(["channel", "band"]).to_series().to_dict()
    hum = _hum_in_bands(results, found)
    subjects, conditions = found.indexes["subject"], found.indexes["condition"]
    cells = []
    for cell in record.cells:
        key = cell.subject, cell.condition
        own = hum[subjects.get_loc(cell.subject), conditions.get_loc(cell.condition)]
        by_band = {str(name): rounded(share) for name, share in zip(found.band.values, own.T, strict=True)}
        cells.append(replace(cell, seconds=seconds[key], few_windows=bool(few[key]), hum=by_band))
    return replace(record, cells=cells, length_matters="recording", variables={})


def _hum_in_bands(results: "Results", found: xr.Dataset) -> np.ndarray:
    """Hum's share of each band's power, (subject, condition, channel, band)."""
    quality, sfreq = results.quality.dropna(subset=["hum_hz", "hum_rms"]), results.study.sfreq
    place = tuple(
        found.indexes[name].get_indexer(quality[name]) for name in ("subject", "condition", "channel")
    )
    known = np.all([index >= 0 for index in place], axis=0)  # a condition may have lost all its trials
    power = np.zeros(found.amplitude.shape)
    for number, edges in enumerate(zip(found.low_hz.values, found.high_hz.values, strict=True)):
        gains = {hz: _gain(hz, edges, sfreq, results.settings) for hz in quality.hum_hz.unique()}
        passed = (quality.hum_rms**2 * quality.hum_hz.map(gains)).to_numpy(float)
        np.maximum.at(power[..., number], tuple(index[known] for index in place), passed[known])
    return (power / (POWER_PER_SQUARED_ENVELOPE * found.amplitude.values**2)).clip(0, 1)


def _gain(hz: float, band: tuple[float, float], sfreq: float, settings: Settings) -> float:
    """The share of the power at ``hz`` that passes the notch, and both runs of the band's filter."""
    taps = band_taps(band, sfreq, _CYCLES)
    response = abs(taps @ np.exp(2j * np.pi * hz * np.arange(len(taps)) / sfreq))
    return float(response**4 * power_gain(np.array([hz]), sfreq, replace(settings, band=None))[0])
