"""Re-reference, pick channels, remove hum if asked, band-pass: in that order."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from zucolib.analysis.settings import MIN_CHANNELS_TO_AVERAGE, Settings, _electrodes
from zucolib.errors import Unsupported, UserError
from zucolib.formats._off_scalp import off_scalp_of
from zucolib.formats.on_disk import OnDisk
from zucolib.studies import Study

NOTCH_WIDTH = 2.0  # Hz, between the points of half gain
_NOTCH_SETTLES = 2.0  # s, in which its ringing falls to a few millionths
_HUM_FIT = 0.5  # s: long enough to tell hum from EEG, and too short for the mains to drift
_AT_ONCE = 2**21  # samples that are filtered together, since the filter makes several copies


def preprocess(data: np.ndarray, study: Study, settings: Settings) -> np.ndarray:
    """Apply the settings to a recording.

    Parameters
    ----------
    data
        (channel, time) in µV, with all of the study's channels. Rows of NaN stay out of the average.

    Returns
    -------
    numpy.ndarray
        (picked channel, time) in µV. An unusable channel is a row of NaN.
    """
    settings = settings.resolve(study)
    data = data if isinstance(data, OnDisk) else np.asanyarray(data)
    return filtered(referenced(data, study, settings), study.sfreq, settings)


def referenced(data: np.ndarray, study: Study, settings: Settings) -> np.ndarray:
    """The first half of `preprocess`, for resolved settings: a copy of the chosen channels, re-referenced."""
    picked = np.asarray(data[[study.channels.index(name) for name in settings.channels]], np.float64)
    if settings.reference == "average":
        picked -= _average(data)
    elif settings.reference != "recorded":
        names = _electrodes(study, settings.reference)
        picked -= sum(_electrode(data, study, name) for name in names) / len(names)
    spread = picked.max(axis=1) - picked.min(axis=1)
    picked[~(np.isfinite(spread) & (spread > 0))] = np.nan
    return picked


def _electrode(data: np.ndarray, study: Study, name: str) -> np.ndarray:
    """The samples of one electrode of the reference, on the scalp or off it."""
    if name in study.channels:
        return np.asarray(data[study.channels.index(name)], np.float64)
    read = off_scalp_of(data)
    if read is None:
        raise Unsupported(f"These samples are of the scalp alone, so they cannot be referenced to {name}.")
    return read(name)


def _average(data: np.ndarray) -> np.ndarray | float:
    """The mean of the usable channels, or NaN if they are too few."""
    if not isinstance(data, OnDisk):
        usable = np.isfinite(data).all(axis=1)
        if usable.sum() < MIN_CHANNELS_TO_AVERAGE:
            return np.nan
        return (data if usable.all() else data[usable]).mean(axis=0, dtype=np.float64)
    if "average" not in data.memo:  # a long recording is referenced a few channels at a time
        total, count = np.zeros(data.shape[1]), 0
        for row in data:
            if np.isfinite(row).all():
                total += row
                count += 1
        total /= count if count >= MIN_CHANNELS_TO_AVERAGE else np.nan
        data.memo["average"] = total
    return data.memo["average"]


def filtered(picked: np.ndarray, sfreq: float, settings: Settings) -> np.ndarray:
    """The second half of `preprocess`, for resolved settings. It may overwrite ``picked``."""
    if settings.notch:
        for row in picked:
            row[:] = remove_hum(row, sfreq, settings.notch)
    if settings.band is None:
        return picked
    step = max(_AT_ONCE // max(picked.shape[1], 1), 1)
    if step >= len(picked):
        return band_pass(picked, sfreq, settings.band, settings.filter_order)
    for rows in np.split(picked, range(step, len(picked), step)):
        rows[:] = band_pass(rows, sfreq, settings.band, settings.filter_order)
    return picked


def power_gain(hz: np.ndarray, sfreq: float, settings: Settings) -> np.ndarray:
    """The share of the power at each frequency that `filtered` lets through."""
    from scipy.signal import sosfreqz

    sections = []
    if settings.band:
        butterworth, _ = _design(sfreq, tuple(settings.band), settings.filter_order)
        sections.append(butterworth)
    if settings.notch:
        sections.append(_notches(sfreq, settings.notch))
    if not sections or not len(hz):
        return np.ones(len(hz))
    _, response = sosfreqz(np.concatenate(sections), hz.astype(float), fs=sfreq)
    return np.abs(response) ** 4  # squared for power, and again as the filters run twice


def remove_hum(x: np.ndarray, sfreq: float, mains: float) -> np.ndarray:
    """Zero-phase notches, 2 Hz wide, at ``mains`` and its multiples, on one channel; both rates are in Hz.

    A notch rings where hum starts or stops, which would spoil a recording's first and last trial. So the
    hum is first continued beyond both ends.
    """
    from scipy.signal import sosfilt

    waves, fit = _hum_model(sfreq, mains, min(len(x), round(_HUM_FIT * sfreq)))
    pad, fitted = round(_NOTCH_SETTLES * sfreq), fit.shape[1]

    def before(start: np.ndarray) -> np.ndarray:
        hum = waves @ (fit @ start[:fitted])
        return hum[:pad] + np.pad(start[:fitted] - hum[pad:], (pad, 0), "reflect")[:pad]

    offset = x.mean()
    y = x - offset
    y = np.concatenate([before(y), y, before(y[::-1])[::-1]])
    for _ in range(2):  # forwards, then backwards
        y = sosfilt(_notches(sfreq, mains), y)[::-1]
    return y[pad:-pad] + offset


@lru_cache
def _notches(sfreq: float, mains: float) -> np.ndarray:
    from scipy.signal import iirnotch

    lines = np.arange(mains, sfreq / 2, mains)
    return np.array([np.concatenate(iirnotch(hz, hz / NOTCH_WIDTH, sfreq)) for hz in lines])


@lru_cache(4)
def _hum_model(sfreq: float, mains: float, fitted: int) -> tuple[np.ndarray, np.ndarray]:
    """Sines and cosines that begin before a recording, and the matrix that fits them to its first samples."""
    time = np.arange(-round(_NOTCH_SETTLES * sfreq), fitted) / sfreq
    phase = 2 * np.pi * np.outer(time, np.arange(mains, sfreq / 2, mains))
    waves = np.hstack([np.sin(phase), np.cos(phase)])
    waves = np.hstack([waves, waves * time[:, None]])  # these follow mains that are a little off frequency
    drift = np.vander(time[-fitted:], 2)  # fitted too, so that none of it is taken for hum
    fit = np.linalg.pinv(np.hstack([waves[-fitted:], drift]), rcond=1e-3)  # where waves nearly coincide
    return waves, fit[: waves.shape[1]]


def band_pass(data: np.ndarray, sfreq: float, band: Sequence[float], order: int = 4) -> np.ndarray:
    """Zero-phase Butterworth band-pass along the last axis; ``sfreq`` and ``band`` are in Hz.

    It equals `scipy.signal.sosfiltfilt`, which spends a third of a short trial's time finding the same
    starting state again.
    """
    from scipy.signal import sosfilt

    sections, settled = _design(sfreq, tuple(band), order)
    x = np.asarray(data, np.float64)
    pad = 3 * (2 * len(sections) + 1)  # scipy's default, like the odd extension below
    if x.shape[-1] <= pad:
        raise UserError(f"A filter of order {order} needs more than {pad} samples, not {x.shape[-1]}.")
    x = np.concatenate(
        [2 * x[..., :1] - x[..., pad:0:-1], x, 2 * x[..., -1:] - x[..., -2 : -pad - 2 : -1]], -1
    )
    settled = settled.reshape(len(sections), *[1] * (x.ndim - 1), 2)
    for _ in range(2):  # forwards, then backwards
        x = sosfilt(sections, x, zi=settled * x[..., :1])[0][..., ::-1]
    return np.ascontiguousarray(x[..., pad:-pad])


@lru_cache
def _design(sfreq: float, band: tuple[float, ...], order: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.signal import butter, sosfilt_zi

    sections = butter(order, band, "bandpass", fs=sfreq, output="sos")
    return sections, sosfilt_zi(sections)
