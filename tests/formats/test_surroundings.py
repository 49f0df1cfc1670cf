"""Threads, stray quotation marks, files that were never fetched, and files that are held open."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from own_data import bids, edf, export, manifest, noise, save

import zucolib
from zucolib.errors import UserError
from zucolib.formats.exports import read_export
from zucolib.formats.mne_files import read_mne
from zucolib.formats.tables import read_rows
from zucolib.publish import folders

X = noise(6)


def test_each_thread_gets_the_notes_of_its_own_file(tmp_path, capfd):
    whole, short = (edf(tmp_path / name, X) for name in ("whole.edf", "short.edf"))
    short.write_bytes(short.read_bytes()[:-1500])
    files = [whole, short] * 8
    read_mne(whole, True)
    before = (sys.stdout, list(warnings.filters), warnings.showwarning)
    with ThreadPoolExecutor(4) as pool:
        notes = pool.map(lambda file: " ".join(read_mne(file, True).notes), files)
    assert ["cut short" in said for said in notes] == [file == short for file in files]
    assert (sys.stdout, warnings.filters, warnings.showwarning) == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("words", [['"Not', "now", 'later."', "x"], ["a", '"', "b", '"'], ["a", "b", '"Not']])
def test_a_stray_quotation_mark_is_text(tmp_path, separator, place, words):
    rows = [["1", "2"][:place] + [word] + ["1", "2"][place:] for word in ["word", *words]]
    (tmp_path / "t.txt").write_text("".join(separator.join(row) + "\n" for row in rows))
    assert read_rows(tmp_path / "t.txt") == rows


def test_a_quoted_cell_may_hold_separators_and_line_breaks(tmp_path):
    (tmp_path / "t.tsv").write_text('a\tb\tc\n1\t"x\ty"\t3\n1\t2\t"two\nlines"\n"say ""no"""\t"x\ny"\t3\n')
    expected = [["1", "x\ty", "3"], ["1", "2", "two\nlines"], ['say "no"', "x\ny", "3"]]
    assert read_rows(tmp_path / "t.tsv")[1:] == expected


def test_a_quotation_mark_in_an_export_swallows_no_sample(tmp_path):
    words = [{400: '"Not', 600: 'later."'}.get(row, "") for row in range(X.shape[1])]
    np.testing.assert_array_equal(read_export(export(tmp_path / "a.csv", X, marker=words), 128).data, X)


@pytest.mark.parametrize("ending", ["eeg.vhdr", "eeg.eeg", "eeg.vmrk", "events.tsv"])
@pytest.mark.parametrize("is_link", [True, False])
def test_what_datalad_has_not_fetched_is_called_that(tmp_path, ending, is_link):
    file = bids(tmp_path, suffix=".vhdr", events=[(1, 0, "beep", 1)])
    save(file, X)
    part = file.with_name(f"sub-01_task-rest_{ending}")
    part.unlink()
    if is_link:
        part.symlink_to("../../.git/annex/objects/Xy/z9/MD5E-s1--0")
    else:
        part.write_text("/annex/objects/MD5E-s1--0\n")
    for study in (tmp_path, file):
        with pytest.raises(UserError, match=f"{part.name} is a DataLad.*never fetched"):
            zucolib.load(study)


def test_a_pointer_of_git_lfs_is_called_that(tmp_path):
    (tmp_path / "a.edf").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(UserError, match="a.edf is a Git LFS pointer"):
        zucolib.load(manifest(tmp_path, "a,rest,a.edf"))


def test_results_that_windows_holds_open_are_kept_and_the_cause_is_named(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "Access is denied")

    (tmp_path / "results").mkdir()
    (tmp_path / "results/F.csv").write_text("old")
    monkeypatch.setattr(Path, "rename", refuse)
    monkeypatch.setattr(folders, "_PAUSES", (0,))
    with pytest.raises(UserError, match="open in another program"), folders.workspace(tmp_path) as work:
        folders.replace(tmp_path / "results", folders.emptied(work / "stage"))
    assert (tmp_path / "results/F.csv").read_text() == "old"
