"""Is a signal stationary, and is it multifractal? Each question is asked against a control."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis.preprocess import band_pass
from zucolib.errors import UserError
from zucolib.fractal import dfa_exponent, fluctuation, mfdfa, phase_randomised, shuffled
from zucolib.papers.avramidis.features import BANDS, DEAP_BAND, DEFAULT_FEATURES, SFREQ, Q

ADF_LENGTHS = (32, 64, 128, 256, 512, 1024)
SHORTEST_ADF = 20  # samples


def adf_p(x: np.ndarray, lags: int | str = "rule") -> float:
    """The p-value of the augmented Dickey-Fuller test with a constant. A small one rejects a unit root.

    ``lags`` is a number, ``"rule"`` for the whole part of 4 (n / 100)^(1/4), or ``"aic"`` for the search
    that statsmodels makes by default. A flat series gives NaN.
    """
    from statsmodels.tsa.stattools import adfuller

    if len(x) < SHORTEST_ADF:
        raise UserError(f"The ADF test needs at least {SHORTEST_ADF} samples, not {len(x)}.")
    count: int | str | None = lags
    if lags == "rule":
        count = int(4 * (len(x) / 100) ** 0.25)
    elif lags == "aic":
        count = None
    if count is not None and not (isinstance(count, int) and 0 <= count < len(x) // 2 - 1):
        raise UserError(f"lags must be 'rule', 'aic' or a number from 0 to {len(x) // 2 - 2}, not {lags!r}.")
    if not np.isfinite(x).all() or np.ptp(x) == 0:
        return np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about the type of the result, which is unpacked here
        _, p, *_ = adfuller(x, count, autolag="AIC" if count is None else None)
    return float(p)


def like_deap(x: np.ndarray, filtered: bool = False) -> np.ndarray:
    """Series at 128 Hz after DEAP's 4-45 Hz band-pass. Those ``filtered`` already are left alone."""
    return x if filtered else band_pass(x, SFREQ, DEAP_BAND)


def filtered_versions(x: np.ndarray, filtered: bool = False) -> dict[str, np.ndarray]:
    """Series at 128 Hz as given, after each half of DEAP's band-pass, after both, and its profile."""
    from scipy import signal

    high, low = (
        signal.sosfiltfilt(signal.butter(4, edge, kind, fs=SFREQ, output="sos"), x)
        for edge, kind in zip(DEAP_BAND, ("highpass", "lowpass"), strict=True)
    )
    passed = like_deap(x, filtered)
    return {
        "as given": x,
        "45 Hz low-pass": low,
        "4 Hz high-pass": high,
        "4–45 Hz": passed,
        "profile of 4–45 Hz": _running_sum(passed),
    }


def _running_sum(x: np.ndarray) -> np.ndarray:
    """DFA's profile."""
    return np.cumsum(x - x.mean(axis=-1, keepdims=True), axis=-1)


def _bands(x: np.ndarray) -> dict[str, np.ndarray]:
    return {name: band_pass(x, SFREQ, band, DEFAULT_FEATURES.filter_order) for name, band in BANDS.items()}


def adf_study(
    x: np.ndarray,
    lengths: Sequence[int] = ADF_LENGTHS,
    lags: int | str = "rule",
    level: float = 0.05,
    seed: int = 0,
    bands: bool = False,
    filtered: bool = False,
) -> pd.DataFrame:
    """How often the ADF test rejects a unit root, by window length, in each of the `filtered_versions`.

    Parameters
    ----------
    x
        (series, time) at 128 Hz. Each series gives one window of each length, from a random place that is
        the same in every version. Lengths over that of the series are skipped.
    bands
        Whether to test the paper's alpha, beta and gamma bands instead.
    filtered
        As for `like_deap`.

    Returns
    -------
    DataFrame
        ``version``, ``samples``, the number of ``windows`` tested and the share ``rejected``.
    """
    x, rng = np.atleast_2d(x), np.random.default_rng(seed)
    starts = {n: rng.integers(x.shape[1] - n + 1, size=len(x)) for n in lengths if n <= x.shape[1]}
    rows = []
    for version, series in (_bands(x) if bands else filtered_versions(x, filtered)).items():
        for n, places in starts.items():
            windows = [row[start : start + n] for row, start in zip(series, places, strict=True)]
            p = pd.Series([adf_p(window, lags) for window in windows]).dropna()
            rows.append((version, n, p.size, (p < level).mean()))
    return pd.DataFrame(rows, columns=["version", "samples", "windows", "rejected"])


def band_exponents(
    x: np.ndarray, scales: Sequence[int] | np.ndarray = DEFAULT_FEATURES.scales, filtered: bool = False
) -> pd.DataFrame:
    """Median DFA exponents of (series, time) at 128 Hz and of their profiles, as given and in each band."""
    versions = {"as given": x, "4–45 Hz": like_deap(x, filtered)} | _bands(x)
    rows = []
    for version, series in versions.items():
        exponents = dfa_exponent(fluctuation(np.stack([series, _running_sum(series)]), scales)).values
        rows.append((version, *np.median(exponents, axis=-1)))
    return pd.DataFrame(rows, columns=["version", "signal", "profile"])


def surrogate_widths(
    x: np.ndarray, scales: Sequence[int] | np.ndarray, q: np.ndarray = Q, count: int = 19, seed: int = 0
) -> xr.Dataset:
    """The width of each series' singularity spectrum, and of its shuffled and phase-randomised surrogates.

    Returns
    -------
    xarray.Dataset
        ``width`` (series): the range of the singularity exponent. ``surrogate_width`` (kind, series, draw).
        ``p`` (kind, series): the one-sided rank test of a width against its ``count`` surrogates.
    """
    x, rng = np.atleast_2d(x), np.random.default_rng(seed)

    def width(series: np.ndarray) -> np.ndarray:
        return np.ptp(mfdfa(series, scales, q).alpha.values, axis=-1)

    original, copies = width(x), np.repeat(x[:, None], count, axis=1)
    surrogates = np.array([width(make(copies, seed=rng)) for make in (shuffled, phase_randomised)])
    p = np.where(
        np.isnan(original), np.nan, (1 + (surrogates >= original[:, None]).sum(axis=-1)) / (1 + count)
    )
    return xr.Dataset(
        {
            "width": ("series", original),
            "surrogate_width": (("kind", "series", "draw"), surrogates),
            "p": (("kind", "series"), p),
        },
        {"kind": ["shuffled", "phase-randomised"]},
    )
