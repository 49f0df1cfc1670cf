"""Conditions come from a file's annotations, trigger codes and epochs."""

import subprocess
import sys

import edfio
import mne
import numpy as np
import pytest
import released
from own_data import NAMES, assert_F, edf, eeglab, export, grid, make_raw, manifest, noise, said, save

import zucolib
from zucolib.errors import UserError

X = noise(30)
ONSETS = {1: (2, 16), 2: (9, 23)}  # s, by code
CODES = np.zeros(X.shape[1])
for code, onsets in ONSETS.items():
    for onset in onsets:
        CODES[128 * onset : 128 * onset + 3] = code
MARKS = [(onset, 0, f"T{code}") for code, onsets in ONSETS.items() for onset in onsets]


def with_events(folder, kind):
    """A file with the events of ONSETS, and what a user calls them."""
    if kind == "annotations":
        return edf(folder / "x.edf", X, marks=MARKS), ("T1", "t2")
    if kind == "EDF trigger":
        trigger = edfio.EdfSignal(CODES, 128, label="Trigger", physical_range=(0, 255))
        return edf(folder / "x.edf", X, extra=[trigger]), ("1", "2")
    if kind == "FIF trigger":
        types = ["eeg"] * 4 + ["stim"]
        save(
            folder / "x.fif",
            np.vstack([X, 1e6 * CODES]),
            names=[*NAMES, "STI 014"],
            types=types,
            first_samp=77,
        )
        return folder / "x.fif", ("1", "2")
    if kind == "BrainVision":
        save(folder / "x.vhdr", X, marks=[(onset, 0, f"Stimulus/S  {name[1]}") for onset, _, name in MARKS])
        return folder / "x.vhdr", ("S1", "2")
    if kind == "EEGLAB":
        return eeglab(folder / "x.set", X, [(name, 128.0 * t + 1, 0.0) for t, _, name in MARKS]), ("T1", "T2")
    return export(folder / "x.csv", X, Time=np.arange(X.shape[1]) / 128, Marker=CODES), ("1", "2")


@pytest.mark.parametrize(
    "kind", ["annotations", "EDF trigger", "FIF trigger", "BrainVision", "EEGLAB", "text"]
)
def test_a_row_takes_the_events_that_it_names(tmp_path, kind):
    file, names = with_events(tmp_path, kind)
    results = zucolib.load(manifest(tmp_path, *(f"a,{name},{file.name}" for name in names)), trial_length=3)
    for name, onsets in zip(names, ONSETS.values(), strict=True):
        assert_F(results, X, [(onset, 3) for onset in onsets], name, rtol=1e-5)
    assert "18 s left out (in no trial)" in said(results)


def test_an_event_keeps_its_own_duration_unless_the_row_has_one(tmp_path):
    edf(tmp_path / "x.edf", X, marks=[(0, 10, "T1"), (10, 7, "T2")])
    rows = "a,open,x.edf,T1,", "a,closed,x.edf,T2,2"
    results = zucolib.load(manifest(tmp_path, *rows, columns="subject,condition,file,event,duration"))
    assert_F(results, X, [(0, 10)], "open")
    assert_F(results, X, [(10, 2)], "closed")


def test_a_name_that_matches_no_event_is_told_with_the_events(tmp_path):
    edf(tmp_path / "x.edf", X, marks=MARKS)
    results = zucolib.load(manifest(tmp_path, "a,rest,x.edf"))
    assert_F(results, X, grid(30))
    assert "No event is called rest" in said(results) and "T1 (2), T2 (2)" in said(results)
    for other in ("T1", "right"):  # two conditions never both get the whole file
        with pytest.raises(UserError, match=r"no events called left. Its events are T1 \(2\), T2 \(2\)"):
            zucolib.load(manifest(tmp_path, "a,left,x.edf", f"a,{other},x.edf"))


@pytest.mark.parametrize("marks", [MARKS[:2], []])
def test_a_file_that_lacks_the_others_event_does_not_stand_in_for_it(tmp_path, marks):
    edf(tmp_path / "a.edf", X, marks=MARKS)
    edf(tmp_path / "b.edf", X, marks=marks)
    path = manifest(tmp_path, *(f"{who},{name},{who}.edf" for who in "ab" for name in ("T1", "T2")))
    assert_F(zucolib.load(path, "a"), X, [(9, 5), (23, 5)], "T2")
    if marks:
        assert list(zucolib.load(path, "b").ledger.query("condition == 'T2'").left_out) == ["no such event"]
    else:
        with pytest.raises(UserError, match="b.edf has no events called T1"):
            zucolib.load(path, "b")


def test_a_file_without_events_among_files_with_them_is_named(tmp_path):
    edf(tmp_path / "a.edf", X, marks=[(3, 10, "rest")])
    edf(tmp_path / "b.edf", X)
    results = zucolib.load(manifest(tmp_path, "a,rest,a.edf", "b,rest,b.edf"))
    assert_F(results, X, grid(30), subject="b")
    assert "b.edf has no events, so the whole of it" in said(results)


def test_a_dash_takes_the_whole_file(tmp_path):
    edf(tmp_path / "x.edf", X, marks=[(3, 0, "rest")])
    results = zucolib.load(manifest(tmp_path, "a,rest,x.edf,-", columns="subject,condition,file,event"))
    assert_F(results, X, grid(30))


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        (["BAD_movement"], 5),
        (["bad"], 5),
        (["badminton"], 6),
        (["edge of the table"], 6),
        (["bad_news", "good_news"], 6),
    ],
)
def test_a_name_is_a_bad_span_only_by_convention(tmp_path, names, kept):
    edf(tmp_path / "x.edf", X, marks=[(11, 2, name) for name in names])
    assert zucolib.load(manifest(tmp_path, "a,rest,x.edf")).trials.sizes["trial"] == kept


def test_a_condition_may_be_called_bad(tmp_path):
    edf(tmp_path / "x.edf", X, marks=[(0, 5, "bad"), (5, 5, "neutral")])
    assert_F(zucolib.load(manifest(tmp_path, "a,bad,x.edf", "a,neutral,x.edf")), X, [(0, 5)], "bad")


@pytest.mark.parametrize("name", ["boundary", -99.0])
@pytest.mark.parametrize("first", [1601, 1602])  # of the samples after the join, counted from 0
def test_eeglabs_join_lies_between_two_samples(tmp_path, name, first):
    eeglab(tmp_path / "x.set", X, [(7.0 if name == -99 else "cue", 9.0, 0.0), (name, first + 0.5, 500.0)])
    parts = [part.data for part in zucolib.open_study(manifest(tmp_path, "a,rest,x.set")).read("a")]
    assert [part.shape[1] for part in parts] == [first, X.shape[1] - first]
    np.testing.assert_allclose(parts[1], X[:, first:], atol=1e-5)


@pytest.mark.parametrize("kind", ["New Segment,", "Comment,New Segment/"])  # MNE exports the second
def test_a_new_segment_of_brainvision_is_a_join(tmp_path, kind):
    save(tmp_path / "x.vhdr", X)
    with (tmp_path / "x.vmrk").open("a") as markers:
        markers.write(f"Mk1=New Segment,,1,1,0\nMk2={kind},901,1,0\n")
    assert [part.data.shape[1] for part in zucolib.open_study(tmp_path / "x.vhdr").read("x")] == [900, 2940]


@pytest.mark.parametrize("period", [10**6, 256])
def test_a_jump_of_the_sample_counter_is_a_gap(tmp_path, period):
    counts = np.r_[:700, 900 : X.shape[1] + 200] % period
    export(tmp_path / "x.csv", X, Counter=counts)
    results = zucolib.load(manifest(tmp_path, "a,rest,x.csv,128", columns="subject,condition,file,sfreq"))
    parts = [part.data.shape[1] for part in results.study.read("a")]
    assert parts == [700, X.shape[1] - 700]
    assert "gaps or joins (1)" in said(results)


@pytest.mark.parametrize("time_format", [None, "ms"])
def test_a_table_of_epochs_gives_a_trial_for_each(tmp_path, time_format):
    events = np.array([[128, 0, 1], [1280, 0, 2], [2560, 0, 1]])
    options = {"baseline": None, "preload": True, "verbose": "error"}
    epochs = mne.Epochs(make_raw(X), events, {"left": 1, "right": 2}, -1, 255 / 128, **options)
    epochs.to_data_frame(time_format=time_format).to_csv(tmp_path / "x.csv", index=False)
    results = zucolib.load(manifest(tmp_path, "a,left,x.csv", "a,right,x.csv"))
    assert results.study.sfreq == 128
    assert list(results.ledger.condition) == ["left", "right", "left"]
    assert_F(results, X[:, 1152:1536], [(0, 3)], "right")


def test_what_the_release_cached_of_a_misread_file_is_not_found_again(tmp_path):
    edf(tmp_path / "x.edf", X, marks=[(0, 10, "T1"), (10, 10, "T2")])
    path = manifest(tmp_path, "a,T1,x.edf", "a,T2,x.edf")
    code = f"import zucolib; print(zucolib.open_study({str(path)!r}).fingerprint('a'))"
    release = released.unpack(released.FIRST, tmp_path / "release")
    old = subprocess.check_output([sys.executable, "-c", code], cwd=release, text=True).strip()
    assert old and old != zucolib.open_study(path).fingerprint("a")
