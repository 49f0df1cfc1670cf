"""How far F(n) from band amplitudes is from exact DFA, measured where there is EEG to compute both."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft

from zucolib.analysis.preprocess import Settings, band_pass, preprocess
from zucolib.errors import UserError
from zucolib.fractal import fluctuation
from zucolib.fractal.response import ZUCO_BANDS, approximate_fluctuation, band_weights, filter_gain
from zucolib.papers.quach.routes import SCALES
from zucolib.stats.design import band_levels, codes, group_means
from zucolib.studies import Study, hydrocel

SENTENCE_FILE = "zuco2_sentences.npz"
FILTERS = ("Butterworth", "FIR")  # which filter ZuCo used is not known to us, so two unlike ones are tried
_STEP = 8  # every band lies below sfreq / 8, so the envelope need be computed only at each eighth sample
_PAD = 512  # samples mirrored at each end, about 1 s, to take up the filters' ringing
_FIR_TAPS = 825  # a Hamming window's transition is 3.3 × sfreq / taps wide: 2 Hz
_PASSBAND = (4.0, 50.0)  # Hz, as in the paper

# The name of a group of like trials, the EEG (channel, time) at 500 Hz, and its trials' starts and stops.
Stretch = tuple[str, np.ndarray, Sequence[tuple[int, int]]]


def mean_envelopes(
    data: np.ndarray, spans: Sequence[tuple[int, int]], kind: str = "Butterworth"
) -> np.ndarray:
    """The mean Hilbert envelope (trial, band, channel) in ZuCo's bands, of (channel, time) at 500 Hz."""
    length = _STEP * fft.next_fast_len(math.ceil((data.shape[1] + 2 * _PAD) / _STEP))
    centred = data - data.mean(axis=1, keepdims=True)
    padded = np.pad(centred, [(0, 0), (_PAD, length - _PAD - data.shape[1])], "reflect")
    # The analytic signal has only the positive frequencies, doubled. Keeping the lowest eighth decimates it.
    spectrum = fft.rfft(padded)[:, : length // _STEP]
    envelopes = np.abs(fft.ifft(spectrum * _gains(kind, length)[:, None])) * (2 / _STEP)
    trials = [slice((_PAD + start) // _STEP, (_PAD + stop) // _STEP) for start, stop in spans]
    return np.array([envelopes[..., trial].mean(axis=-1) for trial in trials])


@lru_cache(8)
def _gains(kind: str, length: int) -> np.ndarray:
    from scipy.signal import firwin

    hz = fft.rfftfreq(length, 1 / hydrocel.SFREQ)[: length // _STEP]
    if kind == "Butterworth":
        return np.array([filter_gain(hz, hydrocel.SFREQ, band) for band in ZUCO_BANDS.values()])
    # The transitions lie outside the edges, so that neighbouring bands overlap.
    cutoffs = [[low - 1, high + 1] for low, high in ZUCO_BANDS.values()]
    taps = [firwin(_FIR_TAPS, cutoff, pass_zero=False, fs=hydrocel.SFREQ) for cutoff in cutoffs]
    return np.abs(fft.rfft(taps, length))[:, : len(hz)]


def _error_measures(exact: xr.DataArray, approximate: xr.DataArray, group: np.ndarray) -> dict[str, float]:
    """Compare the ΔlogF of all channel pairs in each band, from two arrays of F (trial, channel, scale).

    Returns
    -------
    dict
        ``r`` and ``rms`` over single trials; ``rms_of_means`` over the means of each ``group`` of trials;
        ``r_within``, of the trials' departures from those means; and ``level_bias``, the mean error of
        log10 F itself, which cancels in ΔlogF.
    """
    exact_levels = band_levels(exact, hydrocel.SFREQ).values
    approximate_levels = band_levels(approximate, hydrocel.SFREQ).values
    true, estimate = _pair_differences(exact_levels), _pair_differences(approximate_levels)
    unknown = np.isnan(true) | np.isnan(estimate)
    true[unknown] = estimate[unknown] = np.nan
    group = codes(group)
    true_means, estimated_means = group_means(true, group), group_means(estimate, group)
    return {
        "trials": len(group),
        "r": _uncentred_correlation(true, estimate),
        "rms": float(np.sqrt(np.nanmean((estimate - true) ** 2))),
        "rms_of_means": float(np.sqrt(np.nanmean((estimated_means - true_means) ** 2))),
        "r_within": _uncentred_correlation(true - true_means[group], estimate - estimated_means[group]),
        "level_bias": float(np.nanmean(approximate_levels - exact_levels)),
    }


def _pair_differences(levels: np.ndarray) -> np.ndarray:
    """ΔlogF (trial, pair and band) from log10 F (trial, channel, band)."""
    first, second = np.triu_indices(levels.shape[1], 1)
    return (levels[:, first] - levels[:, second]).reshape(len(levels), -1)


def _uncentred_correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Each pair of channels could be named either way round, so ΔlogF has no mean to remove."""
    scale = np.sqrt(np.nansum(a * a) * np.nansum(b * b))
    return float(np.nansum(a * b) / scale) if scale else np.nan


def approximation_error(stretches: Iterable[Stretch]) -> pd.DataFrame:
    """How far the approximation lies from exact DFA after the band-pass: a row for each filter."""
    exact, groups = [], []
    amplitudes: dict[str, list[np.ndarray]] = {kind: [] for kind in FILTERS}
    for name, data, spans in stretches:
        filtered = band_pass(data, hydrocel.SFREQ, _PASSBAND)
        usable = np.isfinite(data).all(axis=1)
        for start, stop in spans:
            curves = np.full((len(data), len(SCALES)), np.nan)
            curves[usable] = fluctuation(filtered[usable, start:stop], SCALES).values
            exact.append(curves)
            groups.append(name)
        for kind, found in amplitudes.items():
            found.extend(mean_envelopes(data, spans, kind))
    F = xr.DataArray(np.array(exact), {"scale": SCALES}, ("trial", "channel", "scale"))
    weights, rows = band_weights(SCALES, hydrocel.SFREQ), []
    for kind, found in amplitudes.items():
        amplitude = xr.DataArray(np.array(found), dims=("trial", "source_band", "channel"))
        rows.append(
            {
                "filter": kind,
                **_error_measures(F, approximate_fluctuation(amplitude, weights), np.array(groups)),
            }
        )
    return pd.DataFrame(rows)


def sentence_stretches(file: Path) -> list[Stretch]:
    """The 18 channels of the single sentences in an archive of ``rawdata_<n>`` arrays, which are 105 by T."""
    rows = [hydrocel.CHANNELS.index(name) for name in hydrocel.SITES]
    try:
        with file.open("rb") as handle, np.load(handle, allow_pickle=False) as stored:
            arrays = [stored[name][rows].astype(float) for name in stored if name.startswith("rawdata_")]
        if not arrays:
            raise ValueError("it has no rawdata_<n> array")
        return [("sentences", data, [(0, data.shape[1])]) for data in arrays]
    except Exception as error:  # a damaged archive raises many kinds
        raise UserError(f"{file} cannot be read ({error}). Copy it again, or move it away.") from None


def study_stretches(study: Study) -> Iterator[Stretch]:
    """The recordings of a study at 500 Hz, referenced to Cz as ZuCo's are."""
    settings = Settings(reference="Cz", channels=[name for name in study.channels if name != "Cz"], band=None)
    for subject in study.subjects:
        for number, recording in enumerate(study.read(subject)):
            if spans := [(trial.start, trial.stop) for trial in recording.trials if not trial.left_out]:
                yield f"{subject} {number}", preprocess(recording.data, study, settings), spans
