"""The table of the approximation's error: the one ZuCo table that needs EEG beside the band amplitudes."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.errors import DataWarning
from zucolib.files import digest
from zucolib.papers.quach import approximation
from zucolib.papers.quach.approximation import SENTENCE_FILE
from zucolib.studies import Study, eegmat

NEEDS = {
    "ZuCo 2.0 sentences": f"{SENTENCE_FILE} in the data's folder, or in a folder zuco beside it: the "
    "rawData of six ZuCo 2.0 sentences (from GitHub YashKhairnar/ThinkFlow) as arrays rawdata_<n>",
    "eegmat": "a folder eegmat beside the data's folder (from PhysioNet, by: zucolib download eegmat)",
}
_COLUMNS = ["data", "status", "filter", "trials", "r", "rms", "rms_of_means", "r_within", "level_bias"]


def _near(folder: Path) -> tuple[Path | None, Study | None]:
    """The file of ZuCo 2.0 sentences and the study eegmat, where `NEEDS` says that they are looked for."""
    above = folder.resolve().parent
    places = [folder / SENTENCE_FILE, above / "zuco" / SENTENCE_FILE]
    file = next((place for place in places if place.is_file()), None)
    study = eegmat.open_path(above / "eegmat") if eegmat.recognises(above / "eegmat") else None
    return file, study


def error_inputs(folder: Path) -> dict[str, str]:
    """The digests of what `measure_error` finds."""
    file, study = _near(folder)
    digests = {}
    if file:
        digests[file.name] = digest(file)
    if study:
        digests |= {f"eegmat {name}": study.fingerprint(name) for name in study.subjects}
    return digests


def measure_error(folder: Path, stored: pd.DataFrame | None = None) -> pd.DataFrame:
    """The error on the real EEG that lies near ``folder``.

    Where that is absent, a warning and ``status`` say so, and any ``stored`` rows are kept.
    """
    file, study = _near(folder)
    eeg = {
        "ZuCo 2.0 sentences": approximation.sentence_stretches(file) if file else None,
        "eegmat": approximation.study_stretches(study) if study else None,
    }
    rows = []
    for name, stretches in eeg.items():
        if stretches:
            rows.append(approximation.approximation_error(stretches).assign(data=name, status="measured"))
            continue
        kept = pd.DataFrame() if stored is None else stored[stored.data == name].dropna(subset="rms")
        status = "kept from the book's stored table" if len(kept) else "not measured"
        message = (
            f"The approximation is not checked on {name}, and its error is {status}. "
            f"That needs {NEEDS[name]}."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
        rows.append((kept if len(kept) else pd.DataFrame({"data": [name]})).assign(status=status))
    return _table(pd.concat(rows, ignore_index=True))


def error_within(routes: dict[str, xr.Dataset]) -> pd.DataFrame:
    """The error on ZuCo's own files, which hold both the time series and the amplitudes."""
    row: dict[str, object] = {
        "data": "ZuCo task 1",
        "status": "not measured: the files hold no band amplitudes",
    }
    if "amplitudes" in routes:
        exact, approximate = routes["exact_cz"].F, routes["amplitudes"].F
        has_amplitudes = _trial_keys(exact).isin(_trial_keys(approximate))
        block = np.char.add(approximate.subject.values.astype(str), approximate.block.values.astype(str))
        row |= approximation._error_measures(exact[has_amplitudes], approximate, block)
        row |= {"filter": "ZuCo's own", "status": "measured"}
    return _table(pd.DataFrame([row]))


def _trial_keys(F: xr.DataArray) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([F.subject.values, F["item"].values])


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.reindex(columns=_COLUMNS).assign(needs=rows.data.map(NEEDS))
