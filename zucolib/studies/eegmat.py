"""PhysioNet's eegmat: one recording at rest and one during mental arithmetic for each subject."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from zucolib.download import store, web
from zucolib.errors import UserError
from zucolib.files import cache_dir, digest, text_digest
from zucolib.formats import edf_header
from zucolib.formats._pointers import require_fetched
from zucolib.formats._quiet import mne_warnings
from zucolib.formats.names import normalise, some
from zucolib.studies import folders
from zucolib.studies._variables import Variables, read_records, variables_of
from zucolib.studies.study import TRIAL_SECONDS, Recording, Study, Trial

CONDITIONS = ("rest", "arithmetic")  # the files that end in _1 and _2
CHANNELS = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8",
    "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
SFREQ = 500.0
PADDING_SECONDS = 2.0
_SUBJECTS = 36
_TABLE = "subject-info.csv"
_PAGE = "https://physionet.org/content/eegmat/1.0.0/"
# By the end of a file's name. PhysioNet lists hashes, but no sizes.
_USUAL_BYTES = {"_1.edf": 3_850_000, "_2.edf": 1_315_000, _TABLE: 1_000}
_FILE = r"subject\d+_[12]\.edf"
_LABELS = {f"EEG {name}" for name in (*CHANNELS, "T3", "T4", "T5", "T6", "A2-A1")} | {"ECG ECG"}
_FEWEST_LABELS = 16  # of a file's 21; a judgement, so that a copy may lack a few channels

_Files = dict[str, dict[str, Path]]  # by subject, then condition


def recognises(path: Path) -> bool:
    """Whether ``path`` is a folder with eegmat's files, such as ``Subject00_1.edf``, in or under it.

    Other people name their files so too, so the channels must be eegmat's. A damaged file may be one.
    """
    verdicts = {_is_eegmat(file) for file in folders.matching(path, _FILE)} if path.is_dir() else set()
    return True in verdicts or verdicts == {None}


def _is_eegmat(file: Path) -> bool | None:
    """Whether a file has eegmat's own labels for its channels; None if they cannot be read."""
    try:
        labels = set(edf_header.labels(file)) - {"EDF Annotations", ""}
    except (OSError, ValueError):
        return None
    if not labels:
        return None
    return labels <= _LABELS and "EEG A2-A1" in labels and len(labels) >= _FEWEST_LABELS


def open_path(path: Path, *, trial_length: float = TRIAL_SECONDS) -> Study:
    """The subjects that have a file in or under a folder. ``trial_length`` is in s."""
    files: _Files = {}
    others = []
    for name, file in sorted(folders.by_name(path, _FILE).items()):
        subject, number = name.removesuffix(".edf").split("_")
        if _is_eegmat(file) is False:
            others.append(file.name)
        else:
            files.setdefault(subject.capitalize(), {})[CONDITIONS[int(number) - 1]] = file
    study = _study(files, digest, trial_length)
    notes = list(study.notes)
    if others:
        notes.append(
            f"Named as eegmat's files are, but with other channels, and so left out: {some(others)}."
        )
    beside = sorted({file.with_name(_TABLE) for own in files.values() for file in own.values()})
    table = next((file for file in [*beside, path / _TABLE] if file.is_file()), path / _TABLE)
    return replace(study, variables=_variables(table, files, notes), notes=tuple(notes))


def open_named(options: str = "", *, trial_length: float = TRIAL_SECONDS) -> Study:
    """All 36 subjects, whose files are downloaded into the cache when they are needed."""
    if options:
        raise UserError(f"The study eegmat takes no options, so leave out ':{options}'.")
    folder = cache_dir() / "data" / "eegmat"
    files = {
        subject: {name: folder / f"{subject}_{number}.edf" for number, name in enumerate(CONDITIONS, 1)}
        for subject in (f"Subject{index:02d}" for index in range(_SUBJECTS))
    }
    study = _study(files, store.known_digest, trial_length)
    notes = list(study.notes)
    variables = _variables(folder / _TABLE, files, notes)
    return replace(
        study,
        variables=variables,
        notes=tuple(notes),
        fetch=partial(_fetch, files, folder / _TABLE, variables),
        discard=partial(_discard, files),
    )


def _variables(table: Path, files: _Files, notes: list[str]) -> Variables:
    """The columns of subject-info.csv, if it is there. The EEG can be analysed without them."""
    if not table.is_file():
        return {}
    try:
        records = [(name.capitalize(), cells) for name, cells in read_records(table, ["subject"])]
    except UserError as error:
        notes.append(f"The subject variables are not used: {error}")
        return {}
    return variables_of([(name, cells) for name, cells in records if name in files], table)


def _fetch(files: _Files, table: Path, variables: Variables, subjects: Sequence[str]) -> None:
    """Download what the subjects lack, and fill in the study's ``variables``.

    The table comes with any other download, or if no subject is named. So a cache that holds the EEG
    serves without the network.
    """
    paths = [path for subject in subjects for path in files[subject].values()]
    complete = bool(paths) and all(path.exists() for path in paths)
    store.fetch(paths, _locate, "eegmat", _PAGE)
    if not complete and not table.exists():
        _fetch_table(table)
    if not variables:
        variables.update(_variables(table, files, []))


def _fetch_table(table: Path) -> None:
    try:
        table.parent.mkdir(parents=True, exist_ok=True)
        _locate(table)  # if it is not listed, the listing is still good for the EEG
        store.fetch([table], _locate, "eegmat", _PAGE)
    except (web.Failed, UserError, OSError) as error:
        print(
            f"Going on without {_TABLE}, which holds the subjects' ages and scores: {error}", file=sys.stderr
        )


def _locate(path: Path) -> store.Remote:
    host = (os.environ.get("ZUCOLIB_PHYSIONET_URL") or "https://physionet.org").rstrip("/")
    base = f"{host}/files/eegmat/1.0.0"
    hashes = web.listing(f"{base}/SHA256SUMS.txt", path.parent, _hashes)
    if path.name not in hashes:
        raise web.Failed(f"{base}/SHA256SUMS.txt lists no {path.name}")
    size = next(size for ending, size in _USUAL_BYTES.items() if path.name.endswith(ending))
    return store.Remote(f"{base}/{path.name}", size, exact=False, sha256=hashes[path.name])


def _hashes(content: bytes) -> dict[str, str]:
    lines = re.findall(r"^([0-9a-fA-F]{64})\s+\*?(\S+)", content.decode(), re.MULTILINE)
    if not lines:
        raise ValueError("no hashes")
    return {name: value for value, name in lines}


def _discard(files: _Files, subject: str) -> None:
    for path in files[subject].values():
        store.discard(path)


def _study(files: _Files, digest_of: Callable[[Path], str], seconds: float) -> Study:
    return Study(
        title="EEG during mental arithmetic (eegmat)",
        subjects=tuple(files),
        conditions=CONDITIONS,
        channels=CHANNELS,
        picks=CHANNELS,
        sfreq=SFREQ,
        reference="linked ears",
        design="recordings",
        credit="Zyma et al. (2019); PhysioNet (Goldberger et al. 2000), doi:10.13026/C2JQ1P, ODC-By 1.0.",
        notes=(
            "Rest always came first, so the task cannot be told apart from the passing of time.",
            "The recordings are weak above 30 Hz, so the shortest scales say little about gamma activity.",
            "The ear channel (A2-A1) and the ECG are not scalp EEG, and are not used.",
            *(
                f"{subject} has no file for {condition}."
                for subject in files
                for condition in CONDITIONS
                if condition not in files[subject]
            ),
        ),
        read=partial(_read, files, seconds),
        fingerprint=partial(_fingerprint, files, digest_of, seconds),
    )


def _fingerprint(files: _Files, digest_of: Callable[[Path], str], seconds: float, subject: str) -> str:
    digests = {condition: digest_of(file) for condition, file in files[subject].items()}
    length = [] if seconds == TRIAL_SECONDS else [float(seconds)]  # released caches have no length
    return text_digest("eegmat", digests, *length) if all(digests.values()) else ""


def _read(files: _Files, seconds: float, subject: str) -> Iterator[Recording]:
    length = round(seconds * SFREQ)
    for condition in CONDITIONS:
        if condition not in files[subject]:
            absent = Trial(condition, left_out="no file")
            yield Recording(np.empty((len(CHANNELS), 0)), [absent], [f"There is no file for {condition}."])
            continue
        data, notes = _read_edf(files[subject][condition])
        data = data[:, : -round(PADDING_SECONDS * SFREQ)]
        notes.append(f"The last {PADDING_SECONDS:g} s of a file are padding, and are dropped.")
        count, rest = divmod(data.shape[1], length)
        trials = [Trial(condition, index * length, (index + 1) * length) for index in range(count)]
        if not trials:
            trials = [Trial(condition, 0, rest, left_out="too short")]
        elif rest:
            notes.append(f"The last {rest / SFREQ:g} s of {condition} do not fill a trial, and are left out.")
        yield Recording(data, trials, notes, files[subject][condition].name)


def _read_edf(path: Path) -> tuple[np.ndarray, list[str]]:
    """The scalp channels in µV, with NaN for any that is absent or flat, and notes on those."""
    import mne

    require_fetched(path)
    try:
        with mne_warnings():
            raw = mne.io.read_raw_edf(path, preload=True)
        promised = edf_header._stated_seconds(path)
    except Exception as error:  # MNE raises many kinds for a damaged file
        raise UserError(f"{path} cannot be read as EDF ({error}). Download it again.") from None
    if raw.info["sfreq"] != SFREQ:
        raise UserError(
            f"{path} is sampled at {raw.info['sfreq']:g} Hz, but eegmat is at {SFREQ:g} Hz. "
            "List other recordings in a manifest."
        )
    if raw.n_times < round(promised * SFREQ):
        raise UserError(
            f"{path} is cut short: it holds {raw.n_times / SFREQ:g} s of {promised:g} s. Download it again."
        )
    rows = dict(zip(map(normalise, raw.ch_names), raw.get_data() * 1e6, strict=True))
    data, notes = np.full((len(CHANNELS), raw.n_times), np.nan), []
    for index, name in enumerate(CHANNELS):
        if name in rows and np.ptp(rows[name]) > 0:
            data[index] = rows[name]
        else:
            notes.append(
                f"{name} is {'flat' if name in rows else 'absent'} in a file, and is left out of it."
            )
    return data, notes
