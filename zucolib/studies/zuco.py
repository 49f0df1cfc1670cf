"""ZuCo 1.0, task 1: EEG while reading 400 sentences from film reviews."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from zucolib.download import osf, store
from zucolib.errors import UserError
from zucolib.files import cache_dir, digest, text_digest
from zucolib.formats import mat
from zucolib.formats.mat5 import Value
from zucolib.studies import folders, hydrocel, zuco_labels
from zucolib.studies.study import Recording, Study, Trial
from zucolib.studies.zuco_labels import Label

SUBJECTS = ("ZAB", "ZDM", "ZDN", "ZGW", "ZJM", "ZJN", "ZJS", "ZKB", "ZKH", "ZKW", "ZMG", "ZPH")
LACK_THE_MOST = ("ZDN", "ZJS")
BANDS = ("t1", "t2", "a1", "a2", "b1", "b2", "g1", "g2")
_REQUIRED_FIELDS = ("content", "rawData")
_BAND_FIELDS = tuple(f"mean_{band}" for band in BANDS)
FIELDS = (*_REQUIRED_FIELDS, *_BAND_FIELDS)

_TITLE = "ZuCo 1.0, task 1"
_PROJECT, _MAT_FOLDER, _LABEL_FOLDER = "q3zws", "5b4eee366d4eb300106ec69c", "5af93ed67bf0b90012e5d340"
_FILE, _ANY_TASK = r"results\w+_SR\.mat", r"results\w+_(SR|NR|TSR)\.mat"
_BLOCKS = [str(number) for number, size in enumerate(hydrocel.BLOCK_SIZES, 1) for _ in range(size)]
_CHECKED_BEFORE_HASHING = 3  # sentences: enough to show that a file is of another task
_ROWS = len(hydrocel.CHANNELS)


def recognises(path: Path) -> bool:
    """Whether ``path`` is a file such as ``resultsZAB_SR.mat``, or a folder with one in or under it."""
    return any(folders.matching(path, _ANY_TASK))


def open_path(path: Path) -> Study:
    """The subjects whose files are at or under ``path``, with the nearest label file."""
    found = dict(sorted(folders.by_name(path, _FILE).items()))
    if not found:
        raise UserError(
            f"{path}: these are ZuCo's files of another task (_NR or _TSR), which has no sentiment labels. "
            "Use those of task 1, such as resultsZAB_SR.mat."
        )
    files = {
        name.removeprefix("results").removesuffix("_sr.mat").upper(): file for name, file in found.items()
    }
    label_file = zuco_labels.find(path, next(iter(found.values())))
    labels = zuco_labels.read(label_file)
    study = _study(files, label_file, digest)
    if len(labels) == len(_BLOCKS):
        return study
    note = (
        f"The label file lists {len(labels)} sentences, not ZuCo's {len(_BLOCKS)}, so the blocks are unknown."
    )
    present = {label.condition for label in labels}
    conditions = tuple(name for name in study.conditions if name in present)
    return replace(study, conditions=conditions, notes=(*study.notes, note))


def open_named(options: str = "") -> Study:
    """All twelve subjects, whose files are downloaded into the cache when they are needed."""
    if options:
        raise UserError(f"The study zuco takes no options, so leave out ':{options}'.")
    folder = cache_dir() / "data" / "zuco"
    files = {subject: folder / f"results{subject}_SR.mat" for subject in SUBJECTS}
    label_file = folder / zuco_labels.FILE_NAME
    return replace(
        _study(files, label_file, store.known_digest),
        fetch=partial(_fetch, files, label_file),
        discard=partial(_discard, files),
    )


def _study(files: dict[str, Path], label_file: Path, digest_of: Callable[[Path], str]) -> Study:
    return Study(
        title=_TITLE,
        subjects=tuple(files),
        default_subjects=tuple(subject for subject in files if subject not in LACK_THE_MOST),
        conditions=tuple(hydrocel.SENTENCES),
        channels=hydrocel.CHANNELS,
        picks=tuple(hydrocel.SITES),
        sites=hydrocel.SITES,
        montage=hydrocel.MONTAGE,
        sfreq=hydrocel.SFREQ,
        reference="Cz",
        design="items",
        evidence_for="quach2021",
        credit="Hollenstein et al. (2018), CC BY 4.0; labels from the Stanford Sentiment Treebank "
        "(Socher et al. 2013).",
        notes=("Everyone read the sentences in the same order.",),
        read=partial(_read, files, label_file),
        fingerprint=partial(_fingerprint, files, label_file, digest_of),
    )


def _fetch(files: dict[str, Path], label_file: Path, subjects: Sequence[str]) -> None:
    def locate(path: Path) -> store.Remote:
        return osf.locate(_PROJECT, _LABEL_FOLDER if path == label_file else _MAT_FOLDER, path)

    paths = [label_file, *(files[subject] for subject in subjects)]
    store.fetch(paths, locate, _TITLE, f"https://osf.io/{_PROJECT}/")


def _discard(files: dict[str, Path], subject: str) -> None:
    store.discard(files[subject])


def _fingerprint(
    files: dict[str, Path], label_file: Path, digest_of: Callable[[Path], str], subject: str
) -> str:
    if not label_file.exists():
        return ""
    path = files[subject]
    try:
        labels = zuco_labels.read(label_file)
        if path.exists():
            records = mat.records(path, "sentenceData", FIELDS, fall_back=False)
            for position, record in enumerate(islice(records, _CHECKED_BEFORE_HASHING)):
                _recording(path, record, position, labels)
        content = digest_of(path)
    except (UserError, OSError) as error:  # `_read` will say why; a gigabyte need not be hashed first
        return text_digest("unreadable", str(error))
    return content and text_digest("zuco", content, labels)


def _read(files: dict[str, Path], label_file: Path, subject: str) -> Iterator[Recording]:
    path, labels, count = files[subject], zuco_labels.read(label_file), 0
    for record in mat.records(path, "sentenceData", FIELDS):
        yield _recording(path, record, count, labels)
        count += 1
    if count < len(labels):
        absent = [
            replace(trial_at(position, labels), left_out="missing") for position in range(count, len(labels))
        ]
        note = f"The file ends after {count} of the {len(labels)} sentences; the rest count as missing."
        yield Recording(np.empty((_ROWS, 0)), absent, [note])


def trial_at(position: int, labels: Sequence[Label]) -> Trial:
    """The sentence at ``position`` (from 0) of the reading order, with its condition and block."""
    block = _BLOCKS[position] if len(labels) == len(_BLOCKS) else ""
    return Trial(labels[position].condition, item=str(position + 1), block=block)


def _recording(path: Path, record: mat.Record, position: int, labels: Sequence[Label]) -> Recording:
    """One sentence, checked against its label."""
    if absent := [field for field in _REQUIRED_FIELDS if field not in record.values]:
        raise UserError(f"{path}: sentenceData has no field {absent[0]}. Use ZuCo's own files of task 1.")
    content, data = record.values["content"], record.values["rawData"]
    text = content if isinstance(content, str) else ""
    missing = not data.strip() if isinstance(data, str) else not np.isfinite(data).any()

    problem = ""
    if position < len(labels) and (text.strip() or not missing):
        problem = zuco_labels.mismatch(text, position, labels)
    if not problem and record.total > len(labels):
        problem = f"it has {record.total} sentences, but there are {len(labels)} labels"
    if problem:
        raise UserError(
            f"{path} does not match the label file: {problem}. Labels go by order, so use the file of task 1 "
            f"and an unedited {zuco_labels.FILE_NAME}."
        )

    trial, notes = trial_at(position, labels), [record.notice] if record.notice else []
    if missing:
        return Recording(np.empty((_ROWS, 0)), [replace(trial, left_out="missing")], notes)
    if isinstance(data, str) or data.dtype.kind == "c" or data.ndim != 2 or _ROWS not in data.shape:
        found = "text" if isinstance(data, str) else f"{' x '.join(map(str, data.shape))} {data.dtype}"
        raise UserError(
            f"{path}: rawData of sentence {position + 1} is {found}, not {_ROWS} channels of real numbers. "
            "Use ZuCo's own files of task 1."
        )
    if len(data) != _ROWS:
        data = data.T
        notes.append("A sentence was stored with a column for each channel, and is read that way.")
    amplitudes = _band_amplitudes(record.values, notes)
    return Recording(data, [replace(trial, stop=data.shape[1], band_amplitudes=amplitudes)], notes)


def _band_amplitudes(values: dict[str, Value], notes: list[str]) -> np.ndarray | None:
    amplitudes = np.full((len(BANDS), _ROWS), np.nan)
    for row, field in zip(amplitudes, _BAND_FIELDS, strict=True):
        value = np.asarray(values.get(field, []))
        if value.size == _ROWS and value.dtype.kind in "iuf":
            row[:] = value.ravel()
        elif value.size > 1:
            notes.append(f"A sentence's {field} is not one number for each channel, and is left out.")
    return amplitudes if np.isfinite(amplitudes).any() else None
