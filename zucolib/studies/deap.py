"""DEAP's preprocessed files, ``s01.dat`` or ``s01.mat`` and so on, from a user's own licensed copy."""

import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from zucolib.errors import DataWarning, UserError
from zucolib.files import digest
from zucolib.formats.array_pickle import Refused, read_arrays
from zucolib.formats.openers import format_of
from zucolib.studies.study import Recording, Study, Trial

SFREQ = 128.0
BASELINE, TRIAL_SAMPLES = 384, 7680  # samples: 3 s and 60 s
SUBJECTS, VIDEOS = 32, 40
# The order of the files, which is not that of MNE's biosemi32 montage.
CHANNELS = (
    "Fp1", "AF3", "F3", "F7", "FC5", "FC1", "C3", "T7", "CP5", "CP1", "P3", "P7", "PO3", "O1", "Oz", "Pz",
    "Fp2", "AF4", "Fz", "F4", "F8", "FC6", "FC2", "Cz", "C4", "T8", "CP6", "CP2", "P4", "P8", "PO4", "O2",
)  # fmt: skip
RATINGS = ("valence", "arousal")
CONDITIONS = ("low valence", "high valence")
MIDPOINT = 5.0  # of the rating scale; a rating from here up is high
ALTERED = (
    "Some ratings lie outside DEAP's scale of 1 to 9. A widely used mirror has altered labels of this kind, "
    "and results from them cannot be compared with published ones. Get the files from DEAP's authors."
)

_RECORDED_CHANNELS = 40  # the EEG, and then 8 others
_FILE = re.compile(r"(s\d\d)\.(dat|mat)", re.IGNORECASE)
_FOLDERS = ("", "data_preprocessed_python", "data_preprocessed_matlab")


def _files(path: Path) -> list[Path]:
    """The subjects' files at a path, or in the folder that DEAP's archive unpacks to."""
    if path.is_file():
        return [path] if _FILE.fullmatch(path.name) else []
    for folder in (path / name for name in _FOLDERS):
        if folder.is_dir():
            found = [file for file in folder.iterdir() if _FILE.fullmatch(file.name) and not file.is_dir()]
            if found:
                return sorted(found, key=lambda file: file.name.lower())
    return []


def recognises(path: Path) -> bool:
    """Whether ``path`` is a DEAP subject's file, or a folder of them. Others have such names too."""
    return not all(map(_is_other_recording, _files(path)))


def _is_other_recording(file: Path) -> bool:
    """Whether a file is in a format of EEG that zucolib knows, or begins as a text table of numbers."""
    try:
        with file.open("rb") as content:
            start = content.read(4000)
    except OSError:
        return False
    rows = re.findall(rb"(?m)^[-+\d.eE]+[,;\t ][-+\d.eE,;\t :]+\r?$", start)
    return bool(format_of(file)) or (len(rows) > 3 and b"\0" not in start)


def open_path(path: Path) -> Study:
    """The study in a folder. Other files in it are ignored, and no file is opened yet."""
    found = _files(path)
    files = dict(sorted({file.stem.lower(): file for file in reversed(found)}.items()))
    notes = ["The files were already filtered to 4–45 Hz. Their trials are in order of video, not of time."]
    if len(files) < len(found):
        notes.append("Where a subject has both a .dat and a .mat file, the .dat file is used.")
    return Study(
        title="DEAP",
        subjects=tuple(files),
        conditions=CONDITIONS,
        channels=CHANNELS,
        picks=CHANNELS,
        sfreq=SFREQ,
        design="trials",
        reference="average",
        ratings=RATINGS,
        evidence_for="avramidis2021",
        credit="Koelstra et al. (2012); read from your own copy, under its licence.",
        notes=tuple(notes),
        read=partial(_read, files),
        fingerprint=partial(_fingerprint, files),
    )


def rated_trial(video: int, valence: float, arousal: float) -> Trial:
    """A whole trial, whose condition is its valence split at the middle of the scale."""
    return Trial(
        CONDITIONS[int(valence >= MIDPOINT)],
        stop=TRIAL_SAMPLES,
        item=str(video),
        ratings=dict(zip(RATINGS, (float(valence), float(arousal)), strict=True)),
        left_out="" if np.isfinite([valence, arousal]).all() else "no rating",
    )


def _fingerprint(files: dict[str, Path], subject: str) -> str:
    try:
        return digest(files[subject])
    except OSError as error:
        raise UserError(f"{files[subject]} cannot be opened ({error.strerror}). Check the file.") from None


def _read(files: dict[str, Path], subject: str) -> Iterator[Recording]:
    data, labels = _load(files[subject])
    notes = []
    if data.shape[2] > TRIAL_SAMPLES:
        notes.append("The 3 s of baseline before a trial were dropped.")
    if data.shape[1] > len(CHANNELS):
        notes.append("The 8 channels of a trial that are not EEG were dropped.")
    ratings = labels[:, : len(RATINGS)]
    altered = np.asarray(((ratings < 1) | (ratings > 9)).any(axis=1))
    if altered.any():
        warnings.warn(f"{files[subject].name}: {ALTERED}", DataWarning, stacklevel=2)
    for index, (valence, arousal) in enumerate(ratings):
        eeg = data[index, : len(CHANNELS), -TRIAL_SAMPLES:].astype(np.float64, order="C")
        eeg[~np.isfinite(eeg).all(axis=1) | (eeg == eeg[:, :1]).all(axis=1)] = np.nan
        trial = rated_trial(index + 1, valence, arousal)
        yield Recording(eeg, [trial], [*notes, ALTERED] if altered[index] else notes)


def _load(file: Path) -> tuple[np.ndarray, np.ndarray]:
    """``data`` (trial, channel, time) and ``labels`` (trial, rating), checked."""
    remedy = "Use the files of DEAP's data_preprocessed_python or data_preprocessed_matlab archive."
    try:
        content = read_arrays(file) if file.suffix.lower() == ".dat" else _read_mat(file)
    except Refused as error:
        raise UserError(
            f"{file} was refused: the pickle asks for {error}, which an array of numbers does not need, and "
            f"which could run code. Nothing in it was run. {remedy}"
        ) from None
    except Exception as error:  # a damaged pickle or MAT file can raise almost anything
        cause = str(error)[:120] or type(error).__name__
        raise UserError(f"{file} is damaged, cut short or not a DEAP file ({cause}). {remedy}") from None
    for name in ("data", "labels"):
        if not isinstance(content.get(name), np.ndarray) or content[name].dtype.kind not in "fiu":
            raise UserError(f"{file} has no array of numbers called {name!r}. {remedy}")
    data, labels = content["data"], content["labels"]
    if (
        data.ndim != 3
        or data.shape[1] not in (len(CHANNELS), _RECORDED_CHANNELS)
        or data.shape[2] not in (TRIAL_SAMPLES, BASELINE + TRIAL_SAMPLES)
    ):
        raise UserError(f"{file}: 'data' has the shape {data.shape}, not (trials, 40, 8064). {remedy}")
    if labels.ndim != 2 or len(labels) != len(data) or labels.shape[1] < len(RATINGS):
        raise UserError(f"{file}: 'labels' has the shape {labels.shape}, not ({len(data)}, 4). {remedy}")
    return data, labels


def _read_mat(file: Path) -> dict[str, Any]:
    import h5py
    from scipy.io import loadmat

    names = ("data", "labels")
    if h5py.is_hdf5(file):  # version 7.3, which stores the axes in reverse
        with h5py.File(file, "r") as content:
            return {name: content[name][()].T for name in names if name in content}
    with file.open("rb") as stream:
        return loadmat(stream, variable_names=names)
