"""The paper's description of EEG, for any signals: its Figs. 2 and 3, its ADF tests, and our controls."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from zucolib.analysis.results import Results
from zucolib.errors import DataWarning, Unsupported
from zucolib.fractal import fractogram, higuchi, log_scales, mfdfa, phase_randomised, shuffled
from zucolib.papers.avramidis.features import DEAP_BAND, DEFAULT_FEATURES, SFREQ, WINDOW, Q, to_128_hz
from zucolib.papers.avramidis.stationarity import adf_study, band_exponents, like_deap, surrogate_widths
from zucolib.stats.design import ALPHA

AS_GIVEN, FILTERED = "as given", "4–45 Hz"
SHORTEST = 4 * round(SFREQ)  # samples
_DRAWN_SCALES = 60  # at most; enough for a smooth curve on a logarithmic axis


def example(results: Results, channels: int = 1) -> np.ndarray:
    """The first usable ``channels`` of the example trial: (channel, time) in µV at 128 Hz, not filtered."""
    study, trial = results.study, results.prepared(band=None).values
    if study.sfreq <= 2 * DEAP_BAND[1]:
        raise Unsupported(f"The paper's bands reach 45 Hz, which a rate of {study.sfreq:g} Hz cannot hold.")
    usable = trial[np.isfinite(trial).all(axis=1)]
    if not len(usable):
        raise Unsupported("No channel is usable over the whole of the example trial.")
    return to_128_hz(usable[:channels], study.sfreq)


def describe(
    x: np.ndarray,
    lags: int | str = "rule",
    seed: int = 0,
    subjects: Sequence[str] | None = None,
    filtered: bool = False,
) -> dict[str, pd.DataFrame]:
    """Measure signals as the paper did, both as given and filtered to 4-45 Hz like its data.

    Parameters
    ----------
    x
        (series, time) in µV at 128 Hz, 4 s or longer. Under 60 s, windows and scales shrink to fit.
    lags
        As for `adf_p`.
    subjects
        Whose each series is; by default each is another subject's.
    filtered
        Whether the series are filtered to 4-45 Hz already, as DEAP's are. They are then not filtered again.

    Returns
    -------
    dict of DataFrame
        ``profiles``: the multiscale dimension's mean over windows as ``estimate``, and one SD over windows
        to ``low`` and ``high``. ``higuchi``: the mean of Higuchi's dimension.
        ``fluctuations``: F for each q and scale, a geometric mean over series.
        ``spectra``: the filtered signals' mean singularity spectrum, and their surrogates'. ``widths``: its
        median width, and how many series are ``beyond`` all 19 surrogates. ``subject_widths``: each
        subject's mean widths after filtering. ``adf``, ``adf_bands``: of `adf_study`. ``band_exponents``.
        ``notes``: the warnings that the measures gave.
    """
    x = np.atleast_2d(x)
    if x.shape[1] < SHORTEST:
        raise Unsupported(f"These measures need 4 s of signal, and there are {x.shape[1] / SFREQ:.2f} s.")
    # The paper's scales, shrunk if the longest would not fit four times.
    paper = DEFAULT_FEATURES.scales
    longest = min(int(paper.max()), x.shape[1] // 4)
    scales = log_scales(round(float(paper.min() / paper.max()) * longest), longest, len(paper))
    versions = {AS_GIVEN: x, FILTERED: like_deap(x, filtered)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        tables = {
            "adf": adf_study(x, lags=lags, seed=seed, filtered=filtered),
            "adf_bands": adf_study(x, lags=lags, seed=seed, bands=True),
            "band_exponents": band_exponents(x, scales, filtered),
            "higuchi": pd.DataFrame(
                [(name, float(higuchi(one, DEFAULT_FEATURES.kmax).mean())) for name, one in versions.items()],
                columns=["version", "dimension"],
            ),
            "profiles": pd.concat(
                _dimension_profile(one).assign(version=name) for name, one in versions.items()
            ),
            "fluctuations": pd.concat(
                _fluctuations(one, scales).assign(version=name) for name, one in versions.items()
            ),
            "spectra": _spectra(versions[FILTERED], scales, seed),
            **_widths(versions, scales, seed, range(len(x)) if subjects is None else subjects),
        }
    notes = dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, DataWarning))
    return tables | {"notes": pd.DataFrame({"note": list(notes)})}


def describe_subjects(
    trials: Mapping[str, np.ndarray], seed: int = 0, filtered: bool = False
) -> dict[str, pd.DataFrame]:
    """`describe` two random usable channels of each subject's (channel, time)."""
    rng = np.random.default_rng(seed)
    picked = {name: rng.permutation(x[np.isfinite(x).all(axis=1)])[:2] for name, x in trials.items()}
    who = [name for name, x in picked.items() for _ in x]
    return describe(np.concatenate(list(picked.values())), seed=seed, subjects=who, filtered=filtered)


def _dimension_profile(x: np.ndarray) -> pd.DataFrame:
    """Seven windows that overlap by half, and scales up to a seventh of one."""
    length = min(WINDOW, x.shape[1] // 4)
    dimension = fractogram(x, length // 7, DEFAULT_FEATURES.slope_window, length=length)
    mean, sd = (np.nanmean(one, axis=0) for one in (dimension.mean("frame"), dimension.std("frame")))
    table = pd.DataFrame(
        {"scale": dimension.scale.values, "estimate": mean, "low": mean - sd, "high": mean + sd}
    )
    drawn = np.unique(np.geomspace(1, len(table), _DRAWN_SCALES).round().astype(int)) - 1
    return table.iloc[drawn]


def _fluctuations(x: np.ndarray, scales: np.ndarray) -> pd.DataFrame:
    F = np.exp(np.nanmean(np.log(mfdfa(x, scales, Q).F.values), axis=0))
    index = pd.MultiIndex.from_product([Q.round(2), scales], names=["q", "scale"])
    return pd.DataFrame({"F": F.ravel()}, index).reset_index()


def _spectra(x: np.ndarray, scales: np.ndarray, seed: int) -> pd.DataFrame:
    kinds = {
        "original": x,
        "shuffled": shuffled(x, seed=seed),
        "phase-randomised": phase_randomised(x, seed=seed),
    }
    tables = []
    for kind, series in kinds.items():
        found = mfdfa(series, scales, Q)
        means = {name: np.nanmean(found[name].values, axis=0) for name in ("h", "alpha", "f_alpha")}
        tables.append(pd.DataFrame({"kind": kind, "q": Q.round(2), **means}))
    return pd.concat(tables)


def _widths(
    versions: Mapping[str, np.ndarray], scales: np.ndarray, seed: int, subjects: Sequence[object]
) -> dict[str, pd.DataFrame]:
    found = {version: surrogate_widths(x, scales, seed=seed) for version, x in versions.items()}
    rows = []
    for version, widths in found.items():
        for kind in widths.kind.values:
            against = widths.sel(kind=kind)
            rows.append(
                {
                    "version": version,
                    "surrogate": kind,
                    "width": float(against.width.median()),
                    "surrogate_width": float(against.surrogate_width.median()),
                    "beyond": int((against.p <= ALPHA).sum()),
                    "series": len(subjects),
                }
            )
    by_series = found[FILTERED].surrogate_width.mean("draw").to_pandas().T
    by_series.insert(0, "original", found[FILTERED].width.values)
    return {
        "widths": pd.DataFrame(rows),
        "subject_widths": by_series.groupby(np.array(subjects)).mean().rename_axis("subject").reset_index(),
    }
