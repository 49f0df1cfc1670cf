"""Tell a recording's format from its first bytes, and open it with MNE's reader for that format."""

import contextlib
import re
import struct
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from zucolib.errors import UserError
from zucolib.formats.edf_header import is_edf

EDF_FAMILY = ("EDF", "BDF", "GDF")
PACKAGES = {"ANT": "antio", "Curry": "curryreader", "EGI MFF": "mffpy", "MEF": "pymef"}
SUFFIXES = {
    ".edf": "EDF", ".bdf": "BDF", ".gdf": "GDF", ".vhdr": "BrainVision", ".ahdr": "BrainVision",
    ".fif": "FIF", ".set": "EEGLAB", ".cnt": "Neuroscan", ".cdt": "Curry", ".dap": "Curry",
    ".mff": "EGI MFF", ".mefd": "MEF", ".eeg": "Nihon Kohden", ".nedf": "NEDF", ".lay": "Persyst",
    ".nxe": "eXimia",
}  # fmt: skip
_SIGNATURES = {
    "GDF": rb"GDF \d\.\d",
    "FIF": rb"\0\0\0\x64\0\0\0\x1f",
    "ANT": rb"RIFF.{4}CNT |RF64.{4,8}CNT ",
    "Neuroscan": rb"Version \d\.\d\0",
    "BCI2000": rb"(BCI2000V= *\S+ +)?HeaderLen=",
}
_MAIN_FILES = {
    ".eeg": (".vhdr", ".ahdr"), ".dat": (".vhdr", ".lay"), ".vmrk": (".vhdr",), ".amrk": (".ahdr",),
    ".fdt": (".set",),
}  # fmt: skip
_CNT_HEADER, _CNT_CHANNEL = 900, 75  # bytes
# In that header, the type and place of: the number of channels, of samples, and where the samples end.
_CNT_FIELDS = (("<H", 370), ("<i", 864), ("<I", 886))


def main_file(path: Path) -> Path:
    """The header that a file of samples or markers belongs to; any other file itself."""
    headers = (path.with_suffix(suffix) for suffix in _MAIN_FILES.get(path.suffix.lower(), ()))
    return next((header for header in headers if header.is_file()), path)


def format_of(path: Path) -> str:
    """A recording's format: by its first bytes where they tell, else by its name. Empty if neither does."""
    path = main_file(path)
    suffix, start = path.suffix.lower(), b""
    with contextlib.suppress(OSError), path.open("rb") as file:
        start = file.read(256)
    if start[:1] in (b"0", b"\xff") and is_edf(start):
        return "EDF" if start[:1] == b"0" else "BDF"
    found = next((name for name, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL)), "")
    if found == "Neuroscan" and suffix in (".eeg", ".avg"):
        return "Neuroscan epochs"
    if found:
        return found
    if path.name.lower().endswith(".fif.gz"):
        return "FIF"
    if ".cdt." in path.name.lower() or (
        suffix in (".dat", ".rs3", ".cef") and path.with_suffix(".dap").exists()
    ):
        return "Curry"
    if suffix == ".raw" and re.match(rb"\0\0\0[\2\4\6]", start):
        return "EGI"
    return SUFFIXES.get(suffix, "")


def check_readable(path: Path, form: str) -> None:
    """Refuse a format that needs a package which is absent, or that MNE cannot read."""
    if form in PACKAGES and not find_spec(package := PACKAGES[form]):
        raise UserError(
            f"{path.name} is in the {form} format, which needs the package {package}. "
            f"Run: pip install {package}"
        )
    remedy = "Export it as EDF, EEGLAB's .set or CSV."
    if not form and path.suffix.lower() in (".xdf", ".xdfz"):
        raise UserError(f"{path.name}: MNE cannot read XDF. Open it with the package pyxdf. {remedy}")
    if form == "Neuroscan epochs":
        raise UserError(f"{path.name} holds Neuroscan's epochs or averages. Give the .cnt file instead.")


def open_source(path: Path, form: str, notes: list[str], **options: Any) -> Any:
    """MNE's Raw or Epochs for a file, without its samples where MNE allows. Guesses go into ``notes``."""
    import mne

    path = main_file(path)
    if form in EDF_FAMILY:
        # MNE's functions insist on their own suffix; its classes do not.
        reader = getattr(import_module("mne.io.edf.edf"), f"Raw{form}")
        try:
            return reader(path, **options)
        except Exception as error:
            if "latin1" not in str(error):
                raise
        return reader(path, encoding="latin1", **options)  # annotations should be UTF-8, and often are not
    if form == "FIF":
        if mne.what(path) == "epochs":
            return mne.read_epochs(path, proj=False, preload=False)
        return mne.io.read_raw_fif(path, allow_maxshield=True)
    if form == "EEGLAB":
        try:
            return mne.io.read_raw_eeglab(path)
        except TypeError as error:
            if "epochs" not in str(error):
                raise
        return mne.read_epochs_eeglab(path)
    if form == "Neuroscan":
        return mne.io.read_raw_cnt(path, **_cnt_layout(path, notes))
    names = {"ANT": "ant", "Curry": "curry", "BCI2000": "bci2k", "EGI": "egi"}
    return getattr(mne.io, f"read_raw_{names[form]}" if form in names else "read_raw")(path)


def _cnt_layout(path: Path, notes: list[str]) -> dict[str, Any]:
    """Whether Neuroscan's samples have 16 bits or 32. No field says so, and their count is often wrong."""
    with path.open("rb") as file:
        header = file.read(_CNT_HEADER)
        channels, stated, end = (struct.unpack_from(kind, header, place)[0] for kind, place in _CNT_FIELDS)
        first = _CNT_HEADER + _CNT_CHANNEL * channels
        if not channels or not first < end <= path.stat().st_size:
            raise ValueError("its header is not that of a whole Neuroscan or ANT file")
        for width in (2, 4):
            if end - first == stated * channels * width:
                return {"data_format": f"int{8 * width}"}
        frames = (end - first) // (4 * channels)
        steps = []
        for frame in range(0, frames, max(500, frames // 10)):
            file.seek(first + 4 * channels * frame)
            words = np.frombuffer(file.read(4 * channels * min(500, frames - frame)), "<i2")
            steps.append(np.abs(np.diff(words.reshape(-1, channels, 2), axis=0).astype(float)))
    # The upper half of a 32-bit sample hardly moves. Of two 16-bit samples, both do.
    # The shares below are judgements.
    lower, upper = np.concatenate(steps).reshape(-1, 2).T
    width = 4 if np.mean(upper <= 1) > 0.9 and upper.mean() < 0.2 * lower.mean() else 2
    notes.append(
        f"{path.name}: its header leaves the size of a sample open. By their values, it is {8 * width} bits."
    )
    held = (end - first) // (width * channels)
    return {"data_format": f"int{8 * width}", "recompute_n_samples": not 0.9 * held <= stated <= held}
