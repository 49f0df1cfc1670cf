"""Group curves of F(n), and ΔlogF between two channels with its uncertainty."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from zucolib.analysis.results import Means, Results

PAPER_PAIRS = (("O1", "O2"), ("F7", "F8"))


class Pair(NamedTuple):
    """Two channels, whose ΔlogF is log10 F(first) - log10 F(second)."""

    first: str
    second: str


def group_curves(F: xr.DataArray) -> xr.DataArray:
    """The mean of F over subjects, so that each subject counts once however many trials they have.

    Parameters
    ----------
    F : DataArray
        (subject, ...) in µV, such as ``results.F``.

    Returns
    -------
    xarray.DataArray
        The same without ``subject``.
    """
    return F.mean("subject", keep_attrs=True)


def ranking(F: xr.DataArray) -> xr.DataArray:
    """Each channel's mean log10 F over conditions and scales, most active first; dead channels are absent."""
    level = xr.ufuncs.log10(group_curves(F)).mean(["condition", "scale"]).dropna("channel")
    return level.sortby(-level)


def paper_pairs(results: Results | Means) -> list[Pair]:
    """The paper's pairs, O1-O2 and F7-F8, as far as the study has them.

    With neither, the two most active channels stand in. A single channel makes no pair.

    Parameters
    ----------
    results
        From `zucolib.load`, or `stored_means`.

    Returns
    -------
    list of Pair
        Each has the study's own names of two channels.
    """
    ranked = [str(name) for name in ranking(results.F).channel.values]
    pairs = [Pair(*map(results.study.channel_at, sites)) for sites in PAPER_PAIRS]
    found = [pair for pair in pairs if set(pair) <= set(ranked)]
    return found or ([Pair(*ranked[:2])] if len(ranked) > 1 else [])


def replicates(results: Results) -> xr.DataArray:
    """What `pair_difference` resamples: the subjects' curves, or the trials' if there is one subject."""
    if len(results.subjects) > 1:
        return results.F
    F = results.trials.F
    belongs = xr.DataArray(F.condition.values, dims="trial") == results.F.condition
    return F.reset_coords(drop=True).where(belongs).rename(trial="subject")


def pair_difference(F: xr.DataArray, first: str, second: str, confidence: float = 0.95) -> xr.Dataset:
    """ΔlogF of two channels' group curves, with a jackknife interval over subjects.

    Parameters
    ----------
    F
        (subject, ..., channel, scale) in µV. A subject counts where both channels are present.

    Returns
    -------
    xarray.Dataset
        ``delta``, ``low`` and ``high`` in log10 units; the limits are NaN with fewer than three subjects.
    """
    a, b = (F.sel(channel=name, drop=True).astype(float) for name in (first, second))
    both = a.notnull() & b.notnull()
    a, b, count = a.where(both), b.where(both), both.sum("subject")
    sum_a, sum_b = a.sum("subject", min_count=1), b.sum("subject", min_count=1)
    count = count.where(count > 2)
    without_one = xr.ufuncs.log10((sum_a - a).where(count > 2) / (sum_b - b))
    error = np.sqrt((count - 1) * ((without_one - without_one.mean("subject")) ** 2).mean("subject"))
    margin = error * stdtrit(count - 1, (1 + confidence) / 2)
    delta = np.log10(sum_a / sum_b)
    return xr.Dataset({"delta": delta, "low": delta - margin, "high": delta + margin}).transpose(..., "scale")


def crossovers(curve: xr.DataArray) -> list[float]:
    """Where a curve changes sign.

    Parameters
    ----------
    curve : DataArray
        (scale), such as a ΔlogF in log10 units.

    Returns
    -------
    list of float
        The scales, in the units of ``curve.scale``, interpolated on a logarithmic axis.
    """
    values, log_scale = curve.values, np.log(curve.scale.values)
    signed = np.isfinite(values) & (values != 0)
    values, log_scale = values[signed], log_scale[signed]
    before = np.flatnonzero(values[:-1] * values[1:] < 0)
    share = values[before] / (values[before] - values[before + 1])
    return np.exp(log_scale[before] + share * np.diff(log_scale)[before]).tolist()
