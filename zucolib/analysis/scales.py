"""The window lengths of Quach et al., and the frequency bands they stand for, at any sampling rate."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.errors import UserError

PAPER_SFREQ = 500.0
BAND_EDGES = {"gamma": (10, 16), "beta": (16, 38), "alpha": (38, 62), "theta": (62, 125)}  # samples at 500 Hz
BAND_SYMBOLS = {"gamma": "γ", "beta": "β", "alpha": "α", "theta": "θ"}
PAPER_RANGE = (0.02, 0.25)  # s
FASTER, SLOWER = "above gamma", "below theta"  # the bands of scales outside that range
FEWEST_SAMPLES = 3
_SHORTEST, _LONGEST = 10, 125  # the paper's range in samples at 500 Hz
_PER_OCTAVE = 16  # beyond it: a judgement


def scales_at(sfreq: float, scale_range: Sequence[float] | None = None) -> np.ndarray:
    """Window lengths in samples, never under 3. By default they last 0.02 to 0.25 s: 10 to 125 at 500 Hz.

    ``scale_range`` is in s. Up to 0.25 s the scales are the paper's, 2 ms apart; beyond, 16 to a doubling.
    """
    low, high = np.array(scale_range or PAPER_RANGE) * PAPER_SFREQ
    longer = _LONGEST * 2 ** np.arange(0, np.log2(high / _LONGEST), 1 / _PER_OCTAVE)
    grid = np.concatenate([[low, high], np.arange(1, _LONGEST + 1), longer])
    grid = grid[(low <= grid) & (grid <= high)]
    return np.unique(np.maximum(np.round(grid * sfreq / PAPER_SFREQ), FEWEST_SAMPLES)).astype(int)


def band_of(scales: np.ndarray | xr.DataArray, sfreq: float) -> np.ndarray:
    """The band of each scale. A scale on an edge belongs to the slower band, so none counts twice.

    Scales outside the paper's range are in none of its bands: they are "above gamma" or "below theta".

    Parameters
    ----------
    scales
        In samples.
    sfreq
        The sampling rate in Hz.

    Returns
    -------
    numpy.ndarray
        A band's name for each scale.
    """
    scales, paper = np.asarray(scales), scales_at(sfreq)
    inner_edges = [low * sfreq / PAPER_SFREQ for low, _ in BAND_EDGES.values()][1:]
    inside = np.array(list(BAND_EDGES))[np.searchsorted(inner_edges, scales, side="right")]
    return np.select([scales < paper[0], scales > paper[-1]], [FASTER, SLOWER], inside)


def rate_of(values: xr.DataArray, sfreq: float | None = None) -> float:
    """The sampling rate in Hz: the one given, or else the one that `load` noted on the scales."""
    if not (sfreq := sfreq or values.scale.attrs.get("sfreq")):
        raise UserError("These scales do not come from `load`, so give the sampling rate as sfreq.")
    return sfreq


def band_means(values: xr.DataArray, sfreq: float | None = None) -> xr.DataArray:
    """Average over the scales of each band.

    Parameters
    ----------
    values : DataArray
        (..., scale) in any units, with the scales in samples.
    sfreq : float, optional
        The sampling rate in Hz. Arrays from `load` know it.

    Returns
    -------
    xarray.DataArray
        (..., band), in the same units.
    """
    bands = band_of(values.scale, rate_of(values, sfreq))
    present = [band for band in (FASTER, *BAND_EDGES, SLOWER) if band in bands]
    means = [values.isel(scale=bands == band).mean("scale", skipna=False) for band in present]
    return xr.concat(means, "band").assign_coords(band=present).transpose(..., "band")


def band_table(sfreq: float, scales: np.ndarray | xr.DataArray | None = None) -> pd.DataFrame:
    """Table 1 of Quach et al.: each band's scales, their duration, and the frequency f = sfreq / n.

    Parameters
    ----------
    sfreq
        The sampling rate in Hz.
    scales
        Those in use, in samples; by default the paper's.

    Returns
    -------
    pandas.DataFrame
        A row of text for each band.
    """
    scales = scales_at(sfreq) if scales is None else np.sort(scales)
    bands = band_of(scales, sfreq)
    edges = {
        FASTER: (scales[0] * PAPER_SFREQ / sfreq, _SHORTEST),
        **BAND_EDGES,
        SLOWER: (_LONGEST, scales[-1] * PAPER_SFREQ / sfreq),
    }
    rows = {
        f"{BAND_SYMBOLS[band]} ({band})" if band in BAND_SYMBOLS else band: {
            "scales used (samples)": f"{scales[bands == band][0]}–{scales[bands == band][-1]}",
            "window (s)": f"{low / PAPER_SFREQ:.3f}–{high / PAPER_SFREQ:.3f}",
            "frequency (Hz)": f"{PAPER_SFREQ / high:.2f}–{PAPER_SFREQ / low:.2f}",
        }
        for band, (low, high) in edges.items()
        if band in bands
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("band")
