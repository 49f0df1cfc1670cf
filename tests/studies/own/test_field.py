"""Inputs as they come from the field: the right value, or a named cause."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_data import NAMES, assert_F, bids, edf, export, grid, manifest, noise, plain_F, said, save, table
from scipy import signal
from scipy.io import savemat
from toy import textbook_F

import zucolib
from zucolib.analysis.preprocess import Settings, preprocess
from zucolib.errors import UserError
from zucolib.formats import _limits, on_disk
from zucolib.formats.eeg_file import EEGFile, Mark
from zucolib.formats.exports import read_export
from zucolib.formats.marks import take_marks, trigger_marks
from zucolib.formats.names import normalise
from zucolib.studies.own._caps import recognise_cap
from zucolib.studies.own.draft import draft_manifest

X = noise(20)
MATRIX = "subject,condition,file,sfreq,channel_names,variable"


def trials(study):
    """The condition and the samples of each trial that the first subject keeps."""
    return [
        (trial.condition, recording.data[:, trial.start : trial.stop])
        for recording in study.read(study.subjects[0])
        for trial in recording.trials
        if not trial.left_out
    ]


def assert_trials(study, expected, data=X):
    """``expected`` has each trial's condition, onset and duration in s."""
    found = trials(study)
    assert [condition for condition, _ in found] == [condition for condition, _, _ in expected]
    for (_, samples), (_, onset, duration) in zip(found, expected, strict=True):
        assert_allclose(samples, data[:, round(onset * 128) :][:, : round(duration * 128)], atol=0.01)


def sidecar(file, ending):
    return file.with_name(file.name.rpartition("_")[0] + f"_{ending}")


@pytest.mark.parametrize("in_data_set", [True, False])
def test_sidecars_count_through_a_manifest(tmp_path, in_data_set):
    events = [(1, 0, "cue", 7), (7, 0, "cue", 8), (13, 0, "cue", 7), (14, 1, "BAD_blink", "n/a")]
    file = edf(bids(tmp_path, events=events), X)
    channels = [("Fp1", "VEOG", "good"), ("T7", "EEG", "bad"), ("O1", "EEG", "good"), ("O2", "EEG", "good")]
    table(sidecar(file, "channels.tsv"), ["A title"], ("Name", "Type", "Status"), *channels)
    if not in_data_set:
        (tmp_path / "dataset_description.json").unlink()
    study = zucolib.open_study(manifest(tmp_path, f"a,7,{file}", f"a,8,{file}"))
    assert (study.channels, study.reference) == (("O1", "O2"), "Cz")
    assert_trials(study, [("7", 1, 5), ("8", 7, 5)], X[2:])


def test_conditions_may_stand_in_a_column_of_one_s_own(tmp_path):
    file = edf(bids(tmp_path / "bids"), X)
    table(sidecar(file, "events.tsv"), ("onset", "duration", "eyes"), (0, 8, "open"), (10, 8, "closed"))
    expected = [("open", 0, 8), ("closed", 10, 8)]
    assert_trials(zucolib.open_study(tmp_path / "bids", by="eyes"), expected)
    assert_trials(zucolib.open_study(manifest(tmp_path, f"a,open,{file}", f"a,closed,{file}")), expected)
    assert "pools the values of eyes" in " ".join(zucolib.open_study(tmp_path / "bids").notes)


def test_a_discontinuity_is_a_join(tmp_path):
    edf(bids(tmp_path, events=[(7, 0, "discontinuity", 2)]), X)
    assert_trials(zucolib.open_study(tmp_path), [("rest", onset, 5) for onset in (0, 7, 12)])


@pytest.mark.parametrize("with_events", [False, True])
def test_an_epoched_recording_is_cut_at_its_epochs(tmp_path, with_events):
    names = ["A", "B", "A", "A", "B", "A"]
    events = [(3 * number + 0.5, 0, name, 1) for number, name in enumerate(names)]
    events += [(3 * number, 0, "cross", 1) for number in range(6)] + [(2.5, 0, "B", 1)]
    file = edf(bids(tmp_path / "bids", events=events if with_events else ()), X)
    sidecar(file, "eeg.json").write_text(json.dumps({"RecordingType": "epoched", "EpochLength": 3}))
    expected = [(name if with_events else "rest", 3 * number, 3) for number, name in enumerate(names)]
    assert_trials(study := zucolib.open_study(tmp_path / "bids"), expected)
    assert len(list(study.read("01"))) == 6  # each is filtered alone
    rows = [f"a,{name},{file}" for name in study.conditions]
    assert_trials(zucolib.open_study(manifest(tmp_path, *rows)), expected)

    sidecar(file, "eeg.json").write_text(json.dumps({"RecordingType": "epoched", "EpochLength": 3000}))
    with pytest.raises(UserError, match="no EpochLength that fits"):
        zucolib.open_study(tmp_path / "bids")


def test_brainvision_s_segments_are_epochs(tmp_path):
    marks = [(4 * number + 1, 0, f"Stimulus/S  {1 + number % 2}") for number in range(5)]
    save(path := tmp_path / "a.vhdr", X, marks=marks)
    segmented = "SegmentationType=MARKERBASED\nSegmentDataPoints=512\nSamplingInterval="
    path.write_text(path.read_text("utf-8").replace("\nSamplingInterval=", f"\n{segmented}"), "utf-8")
    assert_trials(zucolib.open_study(manifest(tmp_path, "a,S2,a.vhdr")), [("S2", 4, 4), ("S2", 12, 4)])


@pytest.mark.parametrize(
    ("codes", "events"),
    [
        ([1, 3, 3, 3], [(3, 0)]),
        ([2, 2, 3, 3, 3, 3, 1], [(3, 0)]),
        ([1, 3, 7, 7, 7, 6, 4], [(7, 0)]),
        ([1, 1, 1, 1, 3, 2, 2, 2], [(1, 0), (2, 4)]),
        ([1, 0, 3], [(1, 0), (3, 2)]),
        ([4, 3, 3, 3], [(4, 0), (3, 1)]),
        ([1, 1, 1, 1, 3, 3, 3, 3], [(1, 0), (3, 4)]),
    ],
)
def test_bits_that_settle_make_one_event(codes, events):
    notes = []
    marks = trigger_marks(np.pad(codes, 100).astype(float), 250, notes=notes)
    assert [(int(mark.name), round(mark.onset * 250) - 100) for mark in marks] == events
    assert bool(notes) == (len(events) < len(set(codes) - {0}))


def test_markers_made_of_unsettled_bits_are_one_event(tmp_path):
    eeg = EEGFile(NAMES, 250)
    take_marks(
        eeg, [Mark("S  1", 1), Mark("S  3", 1.004), Mark("S  1", 2), Mark("S  2", 2.004)], NAMES, 999, ""
    )
    assert [(mark.name, mark.onset) for mark in eeg.marks] == [("S  3", 1), ("S  1", 2), ("S  2", 2.004)]
    file = export(tmp_path / "a.csv", X, trigger=np.pad([1, 3, 3, 3, 2], (128, X.shape[1] - 133)))
    assert [(mark.name, mark.onset) for mark in read_export(file, 128).marks] == [("3", 1)]


def test_a_channel_that_dies_costs_its_trials_and_a_quiet_one_does_not(tmp_path):
    x = noise(40)
    x[0, 35 * 128 :] *= 0.005
    x[1] *= 0.08
    study = zucolib.open_study(edf(tmp_path / "a.edf", x))
    assert_trials(study, [("recording", *span) for span in grid(35)], x)


@pytest.mark.parametrize(
    "typed",
    ["Fp1[1]", "FP1 (12)", "Fp1_1", "01-Fp1", "1: Fp1", "Ch3_Fp1", "EEG 4 Fp1", "A1 (Fp1)", "Fp1 (A1)",
     "E22 (Fp1)", "EEG(Fp1)", "'Fp1'", "Fp1*", "POL Fp1", "EEG Fp1-Ref [1]", "Fp1 #2"],
)  # fmt: skip
def test_a_decorated_name_finds_its_site(typed):
    assert normalise(typed) == "Fp1"


def test_other_names_stay_as_they_are():
    names = ["C3'", "T8-P8-0", "EEG 001", "Ch 1", "EXG Channel 0", "Fp1-Ch2", "POW.AF3.1", "Cz (impedance)"]
    assert list(map(normalise, names)) == names


def banks(letters):
    return [f"{letter}{number}" for letter in letters for number in range(1, 33)]


@pytest.mark.parametrize(
    ("names", "montage", "sites"),
    [
        (banks("A"), "biosemi32", {"A1": "Fp1", "A32": "Cz"}),
        (banks("AB"), "biosemi64", {"A1": "Fp1", "A27": "O1", "B1": "Fpz", "B16": "Cz", "B32": "O2"}),
        ([*banks("ACD"), *banks("B")[1:], "Nz"], "biosemi128", {}),
        ([f"E{number}" for number in range(1, 130)], "GSN-HydroCel-129", {"E70": "O1"}),
        ([f"E{number}" for number in range(1, 33)], "spherical_1005", {}),
        (["C1", "C2", "C3", "F1", "F2", "Cz"], "spherical_1005", {}),
    ],
)
def test_a_cap_is_known_by_all_its_names(names, montage, sites):
    cap = recognise_cap(names)
    assert cap.montage == montage and sites.items() <= cap.sites.items()


def test_a_bank_s_c1_is_no_10_20_site(tmp_path):
    from zucolib.analysis.scalp import positions

    names = [*banks("ABC"), "EXG1", "Erg1"]
    save(tmp_path / "a_raw.fif", noise(2, channels=len(names)), names=names)
    study = zucolib.open_study(tmp_path / "a_raw.fif")
    assert list(study.channels) == banks("ABC") and positions(study.montage, study.channels).empty


@pytest.mark.parametrize(
    ("name", "ears", "reference"),
    [
        ("a.edf", ["EEG A1-REF", "EEG A2-REF"], "a2, a1"),
        ("a_raw.fif", ["M1", "M2"], "M1,M2"),
        ("a.csv", ["LM", "RM"], ["LM", "RM"]),
        ("long.edf", ["EXG5", "EXG6"], "EXG5+EXG6"),
    ],
)
def test_ears_serve_as_the_reference_and_stay_out_of_the_average(
    tmp_path, monkeypatch, name, ears, reference
):
    x, path = noise(20, channels=6), tmp_path / name
    if name == "long.edf":
        monkeypatch.setattr(on_disk, "MOST_IN_MEMORY", 3000)
    if path.suffix == ".csv":
        export(path, x, [*NAMES, *ears], time=np.arange(x.shape[1]) / 128)
    else:
        (edf if path.suffix == ".edf" else save)(path, x, names=[*NAMES, *ears])
    listed = manifest(tmp_path, f"a,rest,{name}")
    assert_F(zucolib.load(listed, reference=reference), x[:4] - x[4:].mean(axis=0), grid(20), average=False)
    assert_F(zucolib.load(listed), x[:4], grid(20))


def test_a_reference_follows_cuts_and_resampling_and_must_be_alive(tmp_path):
    x, names = noise(20, 256, 6), [*NAMES, "M1", "M2"]
    edf(tmp_path / "a.edf", x, names, 256, marks=[(0, 10, "BAD")])
    edf(tmp_path / "b.edf", np.vstack([X, X[:1], 0 * X[:1]]), names)
    edf(tmp_path / "c.edf", X)
    study = zucolib.open_study(manifest(tmp_path, *(f"{name},rest,{name}.edf" for name in "abc")))
    *_, recording = study.read("a")
    found = preprocess(recording.data[:, 100:-100], study, Settings("M1,O2", "Fp1", None))
    expected = signal.resample_poly(x[0, 2560:] - x[[3, 4], 2560:].mean(axis=0), 1, 2)
    assert_allclose(found[0], expected[100:-100], atol=0.01)
    for subject in "bc":
        with pytest.raises(UserError, match="the reference, M1,M2, has no usable signal"):
            zucolib.load(study, subject, reference="M1,M2")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "struct.mat", "v73.mat"])
def test_a_matrix_is_read_either_way_round(tmp_path, name):
    x, path = noise(20, channels=6), tmp_path / name
    if name == "a.npy":
        np.save(path, x.T)
    elif name == "a.npz":
        np.savez(path, eeg=x, time=np.arange(x.shape[1]), fs=128)
    elif name == "v73.mat":
        with h5py.File(path, "w", userblock_size=512) as file:
            file["eeg"] = x.T
    else:
        savemat(path, {"eeg": x.T, "note": "text"} if name == "a.mat" else {"EEG": {"data": x, "srate": 128}})
    rate = "" if name in ("a.npz", "struct.mat") else 128
    study = zucolib.open_study(manifest(tmp_path, f"a,rest,{name},{rate},Fp1 T3 O1 O2 ECG -", columns=MATRIX))
    assert list(study.channels) == NAMES
    assert_trials(study, [("rest", *span) for span in grid(20)], x[:4])


@pytest.mark.parametrize(
    ("content", "cells", "cause"),
    [
        ({"a": X, "b": X}, "128,,", r"several matrices.*a \(4 × 2560\), b.*column variable"),
        ({"a": X}, "128,,c", "no matrix called c"),
        ({"a": X.reshape(64, -1)}, "128,,", "orientation is ambiguous"),
        ({"a": X}, "128,O1 O2,", "4 × 2560, but channel_names has 2"),
        ({"a": X.reshape(4, 5, -1)}, "128,,", "unclear which side is time"),
        ({"a": X}, ",,", "Add a column sfreq"),
        ({"a": X}, "1e9,,", "the limit is 100,000 Hz"),
    ],
)
def test_an_ambiguous_matrix_is_refused(tmp_path, content, cells, cause):
    np.savez(tmp_path / "a.npz", **content)
    with pytest.raises(UserError, match=cause):
        zucolib.open_study(manifest(tmp_path, f"a,rest,a.npz,{cells}", columns=MATRIX))


def test_each_row_may_name_its_own_matrix_and_no_pickle_is_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", first=X[:, :640], second=X[:, 640:1280])
    path = manifest(tmp_path, "a,open,a.npz,128,,first", "a,closed,a.npz,128,,second", columns=MATRIX)
    assert_trials(zucolib.open_study(path), [("open", 0, 5), ("closed", 5, 5)])
    np.save(tmp_path / "b.npy", {"eeg": X})
    with pytest.raises(UserError, match="Python objects"):
        zucolib.open_study(tmp_path / "b.npy")


def test_two_matrices_of_one_file_are_two_recordings_so_a_copy_is_found(tmp_path):
    np.savez(tmp_path / "a.npz", first=X, second=X)
    path = manifest(tmp_path, "a,open,a.npz,128,,first", "a,closed,a.npz,128,,second", columns=MATRIX)
    assert "twice: as a.npz (first) of subject a, and as a.npz (second)" in said(zucolib.load(path))


@pytest.mark.parametrize("sfreq", [64, 100])
def test_a_slow_rate_is_analysed_with_a_band_that_fits(tmp_path, sfreq):
    x = noise(5, sfreq)
    path = edf(tmp_path / "a.edf", x, sfreq=sfreq)
    F = zucolib.load(path, band=(1, 25), scale_range=(0.1, 1)).F.sel(channel="O1").squeeze()
    clean = signal.sosfiltfilt(signal.butter(4, [1, 25], "bandpass", fs=sfreq, output="sos"), x - x.mean(0))
    assert_allclose(F, [textbook_F(clean[2], n) for n in F.scale.values], rtol=1e-6)
    with pytest.raises(UserError, match=f"such as --band 4,{int(0.4 * sfreq)}"):
        zucolib.load(path)


@pytest.mark.parametrize("sfreq", [173.61, 254.31])
def test_time_stamps_give_a_rate_that_is_not_whole(tmp_path, sfreq):
    x = noise(11, sfreq)
    results = zucolib.load(export(tmp_path / "a.csv", x, time=(np.arange(x.shape[1]) / sfreq).round(3)))
    assert results.study.sfreq == pytest.approx(sfreq, abs=0.02) and "time stamps" in said(results)
    seconds = round(5 * results.study.sfreq) / sfreq
    expected = plain_F(x, sfreq, [(0, seconds), (seconds, seconds)], results.F.scale.values)
    assert_allclose(results.F.squeeze(), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("HC1EC HC1EO MDD1EC MDD1EO", "HC1,EC,HC HC1,EO,HC MDD1,EC,MDD MDD1,EO,MDD"),
        ("HC1_EC HC2_EC OCD1_EC OCD2_EC", "HC1,EC,HC HC2,EC,HC OCD1,EC,OCD OCD2,EC,OCD"),
        ("H_S1_EC MDD_S1_EC", "h_S1,EC,H mdd_S1,EC,MDD"),
        ("01music 01noise 02music 02noise", "01,music 01,noise 02,music 02,noise"),
        ("rest01 rest02 task01", "01,rest 02,rest 01,task"),
        ("a3f b7c", "a3f,recording b7c,recording"),
    ],
)
def test_a_draft_parts_joined_names(tmp_path, capsys, names, rows):
    for name in names.split():
        export(tmp_path / f"{name}.csv", X[:, :40], time=np.arange(40) / 128)
    lines = draft_manifest(tmp_path).read_text().replace(" ", "_").splitlines()[1:]
    assert [
        ",".join(cell for cell in line.split(",") if ".csv" not in cell) for line in lines
    ] == rows.split()
    assert f"For example, {names.split()[0]}.csv" in capsys.readouterr().out


def test_limits_are_met_before_any_file_is_read(tmp_path):
    with pytest.raises(UserError, match="150 conditions.*limit is 64.*wrong column"):
        zucolib.open_study(manifest(tmp_path, *(f"a,word{number},absent.edf" for number in range(150))))
    with pytest.raises(UserError, match="200,000 rows, and the limit is 100,000"):
        zucolib.open_study(manifest(tmp_path, *["a,rest,absent.edf"] * 200_000))
    for name in ("simulated:subjects=100000000", "simulated-deap:trials=100000000"):
        with pytest.raises(UserError, match="too large: the limit"):
            zucolib.open_study(name)
    with pytest.raises(UserError, match="the limit is 3600 s"):
        zucolib.load("simulated", scale_range=(1, 1e300))


def test_events_and_levels_count_against_the_limits_too(tmp_path, monkeypatch):
    edf(tmp_path / "a.edf", X, marks=[(number / 4, 0, "go") for number in range(70)])
    rows = [f"{number},rest,a.edf,{number}" for number in range(70)]
    with pytest.raises(UserError, match="70 conditions.*--by age"):
        zucolib.open_study(manifest(tmp_path, *rows, columns="subject,condition,file,age"), by="age")
    monkeypatch.setattr(_limits, "TRIALS", 100)
    with pytest.raises(UserError, match="140 trials"):
        zucolib.open_study(manifest(tmp_path, "a,go,a.edf", "b,go,a.edf"))
