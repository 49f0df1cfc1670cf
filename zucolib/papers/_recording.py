"""Real EEG to teach on, for a study that has no time series: one subject of eegmat."""

from dataclasses import replace

import numpy as np
import xarray as xr

from zucolib.analysis.features import EXAMPLE_SECONDS
from zucolib.analysis.results import Results, described, load
from zucolib.analysis.settings import Settings
from zucolib.errors import UserError
from zucolib.studies import Study, open_study

SUBJECT = "Subject00"  # simply the first
_LONGEST = 180.0  # s: as long as eegmat's rest
_SHORTEST = 60.0  # s: four of the 15 s windows with which chapter 11's fit ends


class _Borrowed(Study):
    """A study that stands in for another. Its figures say so."""

    @property
    def stamp(self) -> str:
        return "Real EEG of another experiment (eegmat)"


def fetch() -> None:
    """Download the subject into the cache. A failure raises a UserError."""
    study = open_study("eegmat")
    if study.fetch:
        study.fetch([SUBJECT])


def borrowed(settings: Settings) -> Results | None:
    """The subject's results under this filter, or None if `fetch` has not got them. It never downloads."""
    eegmat = open_study("eegmat", trial_length=EXAMPLE_SECONDS)  # a long example gives a smooth spectrum
    if not eegmat.fingerprint(SUBJECT):
        return None
    title = "One person's EEG from another experiment, eegmat, at rest and during mental arithmetic"
    study = replace(_Borrowed(**vars(eegmat)), title=title, fetch=None)
    try:
        return load(study, SUBJECT, band=settings.band, filter_order=settings.filter_order)
    except (UserError, OSError):  # the files were dropped, or are damaged
        return None


def long_recording(results: Results) -> xr.DataArray | None:
    """Up to three minutes of one real channel, from the start of the first subject's first recording.

    The channel is O1 if there is one, since the alpha rhythm is strongest at the back of the head.

    Parameters
    ----------
    results
        From `zucolib.load`.

    Returns
    -------
    xarray.DataArray or None
        (time,) in µV as recorded, with time in s. None if the study is simulated, or if that recording is
        not at hand, lasts under a minute or has gaps.
    """
    study = results.study
    if study.simulated or study.approximation:
        return None
    try:
        recording = next(study.read(results.subjects[0]))
    except (UserError, OSError):  # the features are stored, and the files were dropped
        return None
    channel = study.channel_at("O1")
    if channel not in study.channels:
        channel = study.channels[0]
    samples = min(recording.data.shape[1], round(_LONGEST * study.sfreq))
    if samples < _SHORTEST * study.sfreq:
        return None
    values = np.asarray(recording.data[[study.channels.index(channel)], :samples], float)
    if not np.isfinite(values).all():
        return None
    time = ("time", np.arange(samples) / study.sfreq, {"units": "s"})
    signal = xr.DataArray(values, {"channel": [channel], "time": time}, attrs={"units": "µV"})
    return described(signal, study)[0]
