import pickle

import edfio
import mne
import numpy as np
import openpyxl
import pytest
from own_data import NAMES, assert_F, manifest, noise, said, save

import zucolib
from zucolib.errors import UserError
from zucolib.formats.eeg_file import Row
from zucolib.studies.own.manifest import read_manifest

X = noise()
GRID = [(0, 5), (5, 5)]
TIMED = "subject,condition,file,onset,duration"


@pytest.fixture
def folder(tmp_path):
    save(tmp_path / "x.fif", X)
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        f"{TIMED}\n007,détente,x.fif,1.5,2",
        "Day 1, 2\n\n Subject ;CONDITION;File;Onset (s);Duration\n;;;;\n007 ; détente;X.FIF;1,5;2,000\n\n",
        "sep=;\nfile;condition;Subject ID;onset_ms;duration;notes\n.\\x.fif;détente;007;1500;2 s;a, b",
        f'# by hand\n{TIMED},\n"007","de\u0301tente",x.fif,"1,5",2,\n# the end',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_manifests_as_people_save_them(folder, text, encoding):
    (folder / "m.csv").write_text(text, encoding=encoding)
    (row,), _ = read_manifest(folder / "m.csv")
    assert row.file.samefile(folder / "x.fif")
    assert row == Row("007", "détente", row.file, 1.5, 2)


def test_a_workbook_in_a_folder(folder):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet()
    for row in (TIMED.split(","), [], ["a", "rest", "x.fif", 1.5, 2]):
        sheet.append(row)
    book.save(folder / "Manifest.xlsx")
    assert_F(zucolib.load(folder), X, [(1.5, 2)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("subject,file\na,x.fif", "no column condition"),
        ("subject,condition,file\n", "no rows"),
        ("subject,condition,file,File Name,file\na,b,x.fif", "2 columns for file"),
        ("subject,condition,file\n\n,rest,x.fif", "row 3: no subject"),
        ("subject,condition,file\na,rest,x.fif\nA,task,x.fif", "letter case"),
        (f"{TIMED}\na,rest,x.fif,soon,2", "onset 'soon' is not a number"),
        (f"{TIMED}\na,rest,x.fif,1,-2", "out of range"),
        (f"{TIMED}\na,rest,x.fif,1,5,2,5", "more cells"),
        (f'{TIMED}\na,rest,x.fif,"1,200",2.5', "two ways"),
        (f"{TIMED}\na,rest,x.fif,1,2\na,task,x.fif,,2", "row 3: no onset"),
        ("time,O1\n0,1.5", "01,rest,m.csv"),
        ("subject,condition,file\na,rest,y.fif", "y.fif: no such file"),
        ("subject,condition,file\na,rest," + "y" * 300, "no such file"),
    ],
)
def test_mistakes_are_named(folder, text, cause):
    (folder / "m.csv").write_text(text)
    with pytest.raises(UserError, match=cause):
        zucolib.open_study(folder / "m.csv")


def test_names_stay_as_typed_and_in_order(folder):
    names = ("NA", "007", "<b>x</b>", "../x", "=1+1", "{{x}}")
    rows = [f"{name},{name},x.fif" for name in names]
    results = zucolib.load(manifest(folder, *rows, "007,na,x.fif"))
    assert results.subjects == results.study.conditions == names
    assert "na is taken to be NA" in said(results)
    assert pickle.loads(pickle.dumps(results.study)).fingerprint("NA") == results.inputs["NA"]


@pytest.mark.parametrize(("suffix", "rtol"), [(".edf", 1e-3), (".vhdr", 1e-5), (".fif", 1e-6)])
def test_formats_read_quietly(tmp_path, capfd, recwarn, suffix, rtol):
    names = ["FP1-Ref", "EEG T3", "O1..", "o2", "ECG", "EEG A2-A1"]
    save(tmp_path / f"x{suffix}", np.vstack([X, 50 * noise(channels=2, seed=1)]), names=names)
    recwarn.clear()
    results = zucolib.load(manifest(tmp_path, f"a,rest,x{suffix}"))
    assert capfd.readouterr() == ("", "")
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]
    assert list(results.study.channels) == NAMES
    assert "ECG, EEG A2-A1" in said(results)
    assert_F(results, X, GRID, rtol=rtol)


def test_an_edf_file_with_pauses_is_refused(tmp_path):
    path = tmp_path / "x.edf"
    signals = [edfio.EdfSignal(row, 128, label=name) for name, row in zip(NAMES, X, strict=True)]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0, None, "start")]).write(path)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content)
    assert_F(zucolib.load(manifest(tmp_path, "a,rest,x.edf")), X, GRID, rtol=1e-3)
    path.write_bytes(content.replace(b"+9\x14\x14\0\0", b"+69\x14\x14\0"))
    with pytest.raises(UserError, match=r"x.edf has pauses \(60 s"):
        zucolib.load(manifest(tmp_path, "a,rest,x.edf"))


def test_biosemi_banks_are_not_placed_as_10_20_sites(tmp_path):
    names = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    save(tmp_path / "x.fif", noise(2, channels=128), names=names)
    study = zucolib.open_study(manifest(tmp_path, "a,rest,x.fif"))
    assert list(study.channels) == mne.channels.make_standard_montage(study.montage).ch_names


def test_a_fast_ecg_does_not_set_the_rate(tmp_path):
    eeg = [
        edfio.EdfSignal(row, 128, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, X, strict=True)
    ]
    edfio.Edf([*eeg, edfio.EdfSignal(noise(sfreq=512)[0], 512, label="ECG")]).write(tmp_path / "x.edf")
    results = zucolib.load(manifest(tmp_path, "a,rest,x.edf"))
    assert results.study.sfreq == 128
    assert_F(results, X, GRID, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent.edf", "no such file"), ("junk.edf", "cannot be read"), ("slow.fif", "100 Hz.*too slow"),
     ("other.fif", "too few channels"), ("any.mat", "cannot be read")],
)  # fmt: skip
def test_a_bad_file_fails_its_subject_only(folder, name, cause):
    (folder / "junk.edf").write_text("not an EDF file")
    (folder / "any.mat").touch()
    save(folder / "slow.fif", X, sfreq=100)
    save(folder / "other.fif", X, names=["TP9", "AF7", "AF8", "TP10"])
    study = zucolib.open_study(manifest(folder, "a,rest,x.fif", f"b,rest,{name}"))
    assert_F(zucolib.load(study, "a"), X, GRID)
    with pytest.raises(UserError, match=f"{name}.*{cause}"):
        zucolib.load(study, "b")


def test_mixed_channels_are_reduced_to_those_shared(folder):
    save(folder / "y.fif", np.vstack([noise(channels=1, seed=1), X[::-1]]), names=["Cz", *NAMES[::-1]])
    results = zucolib.load(manifest(folder, "a,rest,x.fif", "b,rest,y.fif"))
    assert_F(results, X, GRID, subject="b")
    assert "Cz" in said(results)


def test_mixed_rates_are_resampled_to_the_lowest(tmp_path):
    def waves(sfreq):
        time = np.arange(10 * sfreq) / sfreq
        return 5e4 + 20 * np.sin(2 * np.pi * np.array([[6], [10], [17], [31]]) * time + 1)

    save(tmp_path / "x.fif", waves(250), sfreq=250)
    save(tmp_path / "y.fif", waves(128))
    results = zucolib.load(manifest(tmp_path, "a,rest,x.fif", "b,rest,y.fif"))
    assert_F(results, waves(128), GRID, rtol=0.01)
    assert "128 Hz: x.fif (250 Hz)" in said(results)


@pytest.mark.parametrize(
    ("design", "rows"),
    [
        ("recordings", ["rest,x.fif,,,", "task,x.fif,,,"]),
        ("recordings", ["rest,x.fif,0,2,", "rest,x.fif,2,2,", "task,x.fif,4,2,", "task,x.fif,6,2,"]),
        ("trials", ["rest,x.fif,0,2,", "task,x.fif,2,2,", "rest,x.fif,4,2,", "task,x.fif,6,2,"]),
        ("trials", ["rest,x.fif,0,2,1", "task,x.fif,2,2,1", "rest,x.fif,4,2,2", "task,x.fif,6,2,2"]),
        ("items", ["rest,x.fif,0,2,1", "task,x.fif,2,2,2", "rest,x.fif,4,2,3", "task,x.fif,6,2,4"]),
    ],
)
def test_design(folder, design, rows):
    path = manifest(
        folder, *(f"{subject},{row}" for subject in "ab" for row in rows), columns=f"{TIMED},item"
    )
    assert zucolib.open_study(path).design == design


def test_the_fingerprint_follows_a_subjects_own_input(folder):
    save(folder / "y.vhdr", X)

    def fingerprints(block="1"):
        path = manifest(
            folder, "a,rest,x.fif,1", f"b,rest,y.vhdr,{block}", columns="subject,condition,file,block"
        )
        return tuple(map(zucolib.open_study(path).fingerprint, "ab"))

    seen = [fingerprints(), fingerprints(), fingerprints("2")]
    with (folder / "y.vmrk").open("a") as markers:
        markers.write("Mk9=Bad Interval,,100,50,0\n")
    seen.append(fingerprints())
    (folder / "y.eeg").write_bytes(np.roll(np.fromfile(folder / "y.eeg", "<f4"), 4).tobytes())
    seen.append(fingerprints())
    assert [len(set(values)) for values in zip(*seen, strict=True)] == [1, 4]
    ledger = zucolib.load(folder, "b").ledger
    assert (list(ledger.left_out), list(ledger.block)) == (["marked bad", ""], ["1", "1"])


def test_a_changed_header_is_noticed(folder):
    path = manifest(folder, "a,rest,x.fif")
    assert zucolib.open_study(path).sfreq == 128
    save(folder / "x.fif", noise(sfreq=125), sfreq=125)
    assert zucolib.open_study(path).sfreq == 125


@pytest.mark.parametrize(
    ("name", "channels", "samples", "trials"),
    [("recordings/test.vhdr", 26, 7900, 1), ("eegmat/Subject00_2.edf", 19, 30_000, 12)],
)
def test_real_recordings(shared_data, tmp_path, name, channels, samples, trials):
    data = mne.io.read_raw(shared_data / name, verbose="error").get_data()[:channels, :samples] * 1e6
    results = zucolib.load(manifest(tmp_path, f"a,rest,{shared_data / name}"))
    assert_F(
        results, data, [(5 * n, 5) for n in range(trials)], rtol=5e-3
    )  # the filter feels where padding is cut
