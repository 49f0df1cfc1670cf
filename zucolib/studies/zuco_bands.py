"""ZuCo 1.0, task 1, as band amplitudes: a public export of 46 MB, with no time series.

A subject's CSV file has a row for each of the 400 sentences, in reading order. The column ``new_words`` holds
the sentence. After it come eight runs of columns, one for each frequency band, with the mean amplitude in µV
at each of the 105 channels. The file's own label column is shifted by one row, so the sentiments are taken
from ZuCo's label file.
"""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from zucolib.download import store
from zucolib.errors import UserError
from zucolib.files import cache_dir, digest, text_digest
from zucolib.formats.tables import read_text
from zucolib.studies import folders, hydrocel, zuco, zuco_labels
from zucolib.studies.study import Recording, Study
from zucolib.studies.zuco_labels import Label

TITLE = "ZuCo 1.0, task 1, band amplitudes"
APPROXIMATION = "F approximated from band amplitudes"
EXPORT = (
    "The band amplitudes are a third party's export (GitHub saber258/EEG_Text_alignment, b0099822), "
    "not compared with the originals."
)

_FILE = r"Z[A-Z]{2}_mean\.csv"
_SUBJECT_FOLDER = (
    "saber258/EEG_Text_alignment/b0099822c1944f7f8d3a3310dbdeee3db15c6703/main_trans_ZuCo/preprocessed_eeg"
)
_LABEL_FOLDER = (
    "MikeWangWZHL/EEG-To-Text/9e8b99c93a57ef8f707561a5fe5bee2990be9328/dataset/ZuCo/task_materials"
)
PUBLISHED = {  # bytes and SHA-256
    "ZAB_mean.csv": (4132295, "b0acd579ccdc2314a671eef1fb6811aaeb7e239c93d34a8f895e2656108bb22d"),
    "ZDM_mean.csv": (3908269, "48afa1f27dd5238f243190c5de114ab668d173d3fbf0f0a1edda3498596e052a"),
    "ZDN_mean.csv": (3317160, "3768d06345e95d12e5a1786dc145374e498a5b78e49288bf9847cfc31be61e78"),
    "ZGW_mean.csv": (3855490, "9178473cb62d5479bf532addb5dc15f835fdf98b00f26af555846a22d9e56b8d"),
    "ZJM_mean.csv": (3515297, "4298481795cdb4443bf4e3756fa242612ed9f20c9e636977bcacd804c13dc7c7"),
    "ZJN_mean.csv": (3907948, "7eb50881e0ae2e81f84af0403c45a15f6b75fd90a3ea81336677b43d767da834"),
    "ZJS_mean.csv": (3606121, "45457fe03aa0be37bdff9aaa68d337df33f1fd39ba3410e0a50f08ab2f6c2d21"),
    "ZKB_mean.csv": (4006501, "de5d179270974df4f9eb2fc5e54ea887d723648b08040f7dd32587f4ded25b90"),
    "ZKH_mean.csv": (3960684, "de53b463d2e20468f25f462f0522a187a54851f3fd551479e3d51f5c030789f1"),
    "ZKW_mean.csv": (4006045, "8e54495473644b2082a667e44b22ffa6a34be8a0e6c012c6ada1e1a16d5fd203"),
    "ZMG_mean.csv": (3921146, "464537b8102648d40d96c9953919912e86c99d51d886310430ba1811738a5b7a"),
    "ZPH_mean.csv": (3967167, "68278223e689abac9855e2aae9fcb0998876361042a2bef78d54d2add8f2e7be"),
    "sentiment_labels_task1.csv": (
        46304, "43c3a5fbec61c1164bc1524d764a773626390df940604b4d480f19387dfb2cf7"),
}  # fmt: skip
_BAND_ORDER = ("a1", "a2", "b1", "b2", "g1", "g2", "t1", "t2")  # inferred, as the manual explains
_CHANNELS = len(hydrocel.CHANNELS)
_FEWEST_CHANNELS = _CHANNELS - 5  # in a band; a judgement. In the published files only ZAB lacks one.
_REMEDY = "Use the published file, unedited: `zucolib download zuco-bands` gets it."


def recognises(path: Path) -> bool:
    """Whether ``path`` is a file such as ``ZAB_mean.csv``, or a folder with one in or under it."""
    return any(folders.matching(path, _FILE))


def open_path(path: Path) -> Study:
    """The subjects whose files are at or under ``path``, with the nearest label file."""
    files = {name[:3].upper(): file for name, file in sorted(folders.by_name(path, _FILE).items())}
    return _study(files, zuco_labels.find(path, next(iter(files.values()))), digest)


def open_named(options: str = "") -> Study:
    """All twelve subjects, whose files are downloaded into the cache when they are needed."""
    if options:
        raise UserError(f"The study zuco-bands takes no options, so leave out ':{options}'.")
    folder = cache_dir() / "data" / "zuco-bands"
    files = {subject: folder / f"{subject}_mean.csv" for subject in zuco.SUBJECTS}
    label_file = folder / zuco_labels.FILE_NAME
    return replace(
        _study(files, label_file, store.known_digest),
        fetch=partial(_fetch, files, label_file),
        read=partial(_read_published, files, label_file),
    )


def _study(files: dict[str, Path], label_file: Path, digest_of: Callable[[Path], str]) -> Study:
    with_time_series = zuco.open_named()
    return replace(
        with_time_series,
        title=TITLE,
        subjects=tuple(files),
        default_subjects=tuple(subject for subject in files if subject not in zuco.LACK_THE_MOST),
        approximation=APPROXIMATION,
        credit=f"{with_time_series.credit} {EXPORT}",
        read=partial(_read, files, label_file),
        fingerprint=partial(_fingerprint, files, label_file, digest_of),
        fetch=None,
        discard=None,  # the files are smaller than their features
    )


def _fetch(files: dict[str, Path], label_file: Path, subjects: Sequence[str]) -> None:
    host = (os.environ.get("ZUCOLIB_GITHUB_URL") or "https://raw.githubusercontent.com").rstrip("/")

    def locate(path: Path) -> store.Remote:
        size, sha256 = PUBLISHED[path.name]
        folder = _LABEL_FOLDER if path == label_file else _SUBJECT_FOLDER
        return store.Remote(f"{host}/{folder}/{path.name}", size, sha256=sha256)

    pages = "github.com/saber258/EEG_Text_alignment (labels: github.com/MikeWangWZHL/EEG-To-Text)"
    store.fetch([label_file, *(files[subject] for subject in subjects)], locate, TITLE, pages)


def _fingerprint(
    files: dict[str, Path], label_file: Path, digest_of: Callable[[Path], str], subject: str
) -> str:
    digests = [digest_of(files[subject]), digest_of(label_file)]
    return text_digest("zuco-bands", digests) if all(digests) else ""


def _read_published(files: dict[str, Path], label_file: Path, subject: str) -> Iterator[Recording]:
    """The study's name stands for the pinned files, also if they were put in the cache by hand."""
    for path in label_file, files[subject]:
        _, sha256 = PUBLISHED[path.name]
        if digest(path) != sha256:
            raise UserError(
                f"{path} is not the published file. Delete it, and run again to download it. To analyse "
                "it as it is, give its folder as the study."
            )
    return _read(files, label_file, subject)


def _read(files: dict[str, Path], label_file: Path, subject: str) -> Iterator[Recording]:
    """One recording without samples, whose trials carry the amplitudes."""
    labels = zuco_labels.read(label_file)
    sentences, amplitudes, absent = read_file(files[subject], labels)
    is_present = np.nan_to_num(amplitudes).any(axis=(1, 2))  # a missing trial is a row of zeros
    trials = []
    for position, sentence in enumerate(sentences):
        trial = replace(zuco.trial_at(position, labels), characters=len(sentence))
        if is_present[position]:
            trials.append(replace(trial, band_amplitudes=amplitudes[position]))
        else:
            trials.append(replace(trial, left_out="missing"))

    notes = [
        f"The file lacks the band {band} at {channel}, so F is unknown there." for band, channel in absent
    ]
    has_column = ~np.isnan(amplitudes).all(axis=0)
    blanks = int((np.isnan(amplitudes[is_present]) & has_column).sum())
    if blanks:
        noun = "amplitude" if blanks == 1 else "amplitudes"
        notes.append(f"The file has {blanks:,} blank {noun}, so F is unknown there.")
    yield Recording(np.empty((_CHANNELS, 0)), trials, notes)


def read_file(path: Path, labels: Sequence[Label]) -> tuple[list[str], np.ndarray, list[tuple[str, str]]]:
    """One subject's sentences, amplitudes (sentence, band, channel) in µV, and absent (band, channel)s.

    The sentences must be those of ``labels``. The bands are in the order of `zuco.BANDS`.
    """
    text = read_text(path)
    after_sentence = re.search(r'new_words"?(?P<separator>[,;\t])', text)
    separator = after_sentence["separator"] if after_sentence else ","
    try:
        header, *rows = filter(any, csv.reader(io.StringIO(text), delimiter=separator))
        sentence_column = header.index("new_words")
    except (csv.Error, ValueError):
        raise UserError(f"{path} is not a table with the column new_words. {_REMEDY}") from None
    if len(rows) != len(labels):
        raise UserError(f"{path} has {len(rows)} sentences, but there are {len(labels)} labels. {_REMEDY}")
    columns, band, channel = _columns(path, header, sentence_column)
    amplitudes = np.full((len(rows), len(zuco.BANDS), _CHANNELS), np.nan)
    for position, row in enumerate(rows):
        try:
            if len(row) != len(header):
                raise ValueError(f"it has {len(row)} fields, and the header has {len(header)}")
            if problem := zuco_labels.mismatch(row[sentence_column], position, labels):
                raise ValueError(problem)
            cells = [row[column] or "nan" for column in columns]
            if separator != ",":  # a spreadsheet may have written decimal commas
                cells = [cell.replace(",", ".") for cell in cells]
            values = np.array(cells, float)
            if (values < 0).any() or np.isinf(values).any():
                raise ValueError("an amplitude is negative or infinite")
        except ValueError as error:
            line = position + 2  # counted from 1, after the header
            raise UserError(f"{path}, row {line}: {error}. {_REMEDY}") from None
        amplitudes[position, band, channel] = values
    absent = [(zuco.BANDS[b], hydrocel.CHANNELS[c]) for b, c in np.argwhere(np.isnan(amplitudes).all(axis=0))]
    return [row[sentence_column] for row in rows], amplitudes, absent


def _columns(
    path: Path, header: list[str], sentence_column: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The positions of the columns of amplitudes, and each one's band and channel as indices.

    A column is named by its channel's number, from 0, and by how often that number came before: ``7`` is
    channel 7 in the first band, and ``7.3`` in the fourth. Columns with other names are skipped.
    """
    found = []
    for column in range(sentence_column, len(header)):
        if name := re.fullmatch(r"(?P<channel>\d+)(?:[.,](?P<repeat>\d+))?", header[column]):
            found.append((column, int(name["channel"]), int(name["repeat"] or 0)))
    columns, channel, repeat = np.array(found, int).reshape(-1, 3).T

    starts_a_band = np.diff(channel, prepend=np.inf) <= 0
    run = np.cumsum(starts_a_band) - 1
    sizes = np.bincount(run)
    is_complete = (
        len(sizes) == len(_BAND_ORDER) and sizes.min() >= _FEWEST_CHANNELS and channel.max() == _CHANNELS - 1
    )
    # The median, because a missing or stray column shifts the count of its own channel.
    repeats = [np.median(repeat[run == number]) for number in range(len(sizes))]
    if not is_complete or repeats != sorted(repeats):
        raise UserError(f"{path} does not hold eight blocks of {_CHANNELS} channels, in order. {_REMEDY}")
    band_of_run = np.array([zuco.BANDS.index(name) for name in _BAND_ORDER])
    return columns, band_of_run[run], channel
