"""F(n) for each of ZuCo's trials: approximated from its band amplitudes, or exact from its EEG.

Each way to get F is called a route, as in the stored tables' column of that name. The book's results are all
from the route ``"amplitudes"``. A route's trials are a Dataset with ``F`` (trial, channel, scale) and ``sd``
(trial, channel) in µV. A trial is one subject reading one sentence. Its coordinates are ``subject``,
``condition`` (the sentiment), ``item`` (the sentence's position, from 0), ``block`` and ``length``.
"""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis.results import load
from zucolib.analysis.scales import scales_at
from zucolib.errors import UserError
from zucolib.fractal.response import (
    POWER_PER_SQUARED_ENVELOPE,
    ZUCO_BANDS,
    approximate_fluctuation,
    band_weights,
)
from zucolib.studies import Study, hydrocel, zuco
from zucolib.studies.study import Subjects

AMPLITUDE_FILE = "band_amplitudes.npz"
NOT_IN_THE_TEN = zuco.LACK_THE_MOST
SCALES = scales_at(hydrocel.SFREQ)  # the paper's window lengths: 10 to 125 samples
ROUTES = {
    "exact_average": "exact DFA, average reference",
    "exact_cz": "exact DFA, Cz reference",
    "amplitudes": "band amplitudes, Cz reference",
}


def study_routes(study: Study, subjects: Subjects = None) -> dict[str, xr.Dataset]:
    """The trials by each route that the study allows, the most exact route first.

    ``length`` is in s, or in characters where there is no time series.
    """
    routes = {}
    as_recorded = _trials(study, subjects, "recorded")  # ZuCo's files are referenced to Cz
    if not study.approximation:
        variables = ["F", "mean", "sd", "skewness", "kurtosis"]
        routes["exact_average"] = _trials(study, subjects, "average")[variables]
        routes["exact_cz"] = as_recorded[variables]
    if "band_amplitude" in as_recorded:
        # A study with time series has only exact F, so this route makes its own from the amplitudes.
        amplitude = as_recorded.band_amplitude.sel(recorded_channel=list(hydrocel.SITES))
        amplitude = amplitude.rename(recorded_channel="channel").assign_coords(source_band=list(ZUCO_BANDS))
        approximated = amplitude_route(amplitude.drop_vars("seconds"))
        usable = approximated.sd.notnull().any("channel").values
        if usable.any():
            routes["amplitudes"] = approximated.isel(trial=usable)
    return routes


def _trials(study: Study, subjects: Subjects, reference: str) -> xr.Dataset:
    """The trials that are not missing, at the 18 channels of the 10-20 system."""
    results = load(study, subjects, reference, list(hydrocel.SITES))
    reading_order = pd.Index(results.ledger["item"].unique())  # the ledger lists the missing trials too
    position = reading_order.get_indexer(results.trials["item"].values)
    length = results.trials["characters" if study.approximation else "seconds"]
    return results.trials.assign_coords(item=("trial", position), length=length)


def amplitude_route(amplitude: xr.DataArray) -> xr.Dataset:
    """Approximate F and the SD from amplitudes (trial, source_band, channel) in µV, which are kept.

    F²(n) is the sum of the eight bands' powers, each weighted by DFA's response to that band at the scale n.
    """
    weights = band_weights(SCALES, hydrocel.SFREQ)
    F = approximate_fluctuation(amplitude, weights).astype(np.float32)
    power = POWER_PER_SQUARED_ENVELOPE * (amplitude.astype(float) ** 2).sum("source_band", skipna=False)
    return xr.Dataset({"F": F, "sd": power.where(power > 0) ** 0.5, "amplitude": amplitude})


def subject_sets(route: xr.Dataset) -> dict[str, xr.Dataset]:
    """The trials of ``"ten"`` subjects, if any of them is at hand, and of ``"all"``.

    The paper used ten of the twelve, and does not name them. We leave out the two who lack the most trials.
    """
    in_the_ten = ~np.isin(route.subject, NOT_IN_THE_TEN)
    if not in_the_ten.any():
        return {"all": route}
    return {"ten": route.isel(trial=in_the_ten), "all": route}


# The same amplitudes can also be given as one NumPy archive. The book's results do not come this way.


def amplitude_file(path: Path) -> Path:
    """The export of band amplitudes that ``path`` is, or would hold."""
    return path / AMPLITUDE_FILE if path.is_dir() else path


def read_amplitudes(path: Path) -> xr.DataArray:
    """The export's amplitudes as (trial, source_band, channel) in µV; ``length`` counts characters."""
    file = amplitude_file(path)
    names = ("amplitude", "present", "subjects", "bands", "channels", "label", "mat_content")
    try:
        with file.open("rb") as handle, np.load(handle, allow_pickle=False) as stored:
            amplitude, present, subjects, bands, channels, label, text = (stored[name] for name in names)
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise UserError(
            f"{file} cannot be read ({error}). Copy it again: "
            f"it must be a NumPy archive of {', '.join(names)}."
        ) from None
    count = sum(hydrocel.BLOCK_SIZES)
    shape = (subjects.size, count, bands.size, channels.size)
    checks = {
        "amplitude must be (subject, 400 sentences, band, channel)": amplitude.shape == shape,
        "present must be (subject, sentence), and not all false": present.shape == shape[:2]
        and present.any(),
        "label must be -1, 0 or 1 for each sentence": label.shape == (count,) and set(label) <= {-1, 0, 1},
        "mat_content must hold each sentence": text.shape == (count,) and text.dtype.kind in "US",
        f"bands must include {', '.join(ZUCO_BANDS)}": set(ZUCO_BANDS) <= set(bands.flat),
        f"channels must include {', '.join(hydrocel.SITES)}": set(hydrocel.SITES) <= set(channels.flat),
    }
    if broken := [rule for rule, met in checks.items() if not met]:
        raise UserError(f"{file} is not an export of ZuCo's task 1: {'; '.join(broken)}. Check the file.")
    who, item = np.nonzero(present)
    block = np.repeat(np.arange(len(hydrocel.BLOCK_SIZES)) + 1, hydrocel.BLOCK_SIZES)
    labels = {
        "subject": subjects[who],
        "condition": np.array(list(hydrocel.SENTENCES))[label[item].astype(int) + 1],  # labels start at -1
        "item": item,
        "block": block[item],
        "length": np.char.str_len(text)[item],
    }
    coords = {name: ("trial", values) for name, values in labels.items()}
    trials = xr.DataArray(amplitude[who, item], coords, ("trial", "source_band", "channel"))
    trials = trials.assign_coords(source_band=bands, channel=channels)
    return trials.sel(source_band=list(ZUCO_BANDS), channel=list(hydrocel.SITES))
