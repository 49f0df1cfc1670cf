"""A file given to the command, and the same recording given to a measure, yield the same samples."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_data import edf, make_raw, noise
from scipy.io import savemat

import zucolib as zl
from zucolib.errors import DataWarning
from zucolib.formats.names import normalise

SCALES = [8, 16, 32]
SITES = ["Fp1", "EEG F3-Ref", "C3[3]", "T3", "O1", "O2", "Pz"]
OTHERS = ["ECG", "EOG left", "M1", "EXG3", "Pg1"]
READERS = {".edf": mne.io.read_raw_edf, ".vhdr": mne.io.read_raw_brainvision, ".fif": mne.io.read_raw_fif}


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def pooled_F(parts):
    """Textbook F of (channel, time), over the windows of all unbroken parts."""
    F = []
    for n in SCALES:
        windows = np.hstack([x.cumsum(1)[:, : x.shape[1] // n * n].reshape(len(x), -1, n) for x in parts])
        line = np.vander(np.arange(n), 2)
        F.append(np.sqrt(np.mean((windows - windows @ (line @ np.linalg.pinv(line))) ** 2, axis=(1, 2))))
    return np.transpose(F)


def measured(x):
    """F of the channels that have one, and all that was warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        F = zl.fractal.fluctuation(x, SCALES).dropna("channel")
    return F, " ".join(str(warning.message) for warning in caught)


def assert_both_give(path, raw, names, parts):
    study = zl.open_study(path, trial_length=1)
    F, said = measured(raw)
    assert list(study.channels) == [normalise(name) for name in F.channel.values] == names
    recordings = list(study.read(study.subjects[0]))
    assert_allclose(pooled_F([recording.data for recording in recordings]), pooled_F(parts), rtol=1e-3)
    assert_allclose(F, pooled_F(parts), rtol=1e-3)
    return said, " ".join(recordings[0].notes)


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("seed", range(4))
def test_channels_bad_spans_and_joins_agree_in_every_format(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation([*SITES, *rng.choice(OTHERS, 3, replace=False)]).tolist()
    x = noise(20, channels=len(names), seed=seed)
    dead = rng.choice(SITES)
    x[names.index(dead)] *= 0.005
    bad, join = rng.integers(2, 8), rng.integers(12, 18)
    marks = [(bad, 2, rng.choice(["BAD_movement", "bad blink"])), (1, 0, "cue")]
    marks.append((join, 0, rng.choice(["EDGE boundary", "discontinuity"])))
    raw, path = make_raw(x, names, marks=marks), tmp_path / f"a_raw{suffix}"
    if suffix == ".edf":
        edf(path, x, names, marks=marks)
    else:
        raw.save(path) if suffix == ".fif" else raw.export(path)
    kept = [name for name in names if name in SITES and name != dead]
    good = x[[names.index(name) for name in kept]]
    parts = [good[:, 128 * start : 128 * stop] for start, stop in [(0, bad), (bad + 2, join), (join, 20)]]
    assert_both_give(path, READERS[suffix](path), list(map(normalise, kept)), parts)


@pytest.mark.parametrize(("unit", "size"), [("uV", 1), ("UV", 1), ("", 1), ("mV", 1e3), ("mv", 1e3)])
def test_units_agree(tmp_path, unit, size):
    path = edf(tmp_path / "a.edf", noise(), unit=unit, size=size)
    assert_both_give(path, mne.io.read_raw_edf(path), ["Fp1", "T7", "O1", "O2"], [noise()])


def test_microvolts_in_the_place_of_volts_are_noticed(tmp_path):
    raw = make_raw(noise() * 1e6)
    raw.save(path := tmp_path / "a_raw.fif")
    assert all("too large for volts" in said for said in assert_both_give(path, raw, raw.ch_names, [noise()]))
    assert "unlike EEG" in measured(make_raw(noise() * 200))[1]


def test_a_projector_is_applied_and_the_object_is_left_as_it_was(tmp_path):
    x = noise() + 3 * noise(channels=1, seed=1)
    raw = make_raw(x).set_eeg_reference(projection=True)
    raw.save(path := tmp_path / "a_raw.fif")
    expected = x - x.mean(axis=0)
    assert all("projector" in said for said in assert_both_give(path, raw, raw.ch_names, [expected]))
    assert not raw.info["projs"][0]["active"]

    parts = np.split(expected, 5, axis=1)
    for proj in (False, "delayed"):
        events = mne.make_fixed_length_events(raw, duration=2)
        epochs = mne.Epochs(raw, events, tmin=0, tmax=255 / 128, baseline=None, proj=proj)
        assert_allclose(measured(epochs)[0], [pooled_F([part]) for part in parts], rtol=1e-5)
    epochs.save(path := tmp_path / "a-epo.fif")
    assert_allclose([one.data for one in zl.open_study(path).read("a")], parts, atol=1e-3)


def test_a_bad_span_of_one_channel_agrees(tmp_path):
    x = noise(40)
    raw = make_raw(x, types=["eeg", "eeg", "eeg", "eog"])
    channels = [["Fp1"], ["T7"], ["O2"]]
    raw.set_annotations(mne.Annotations([0, 30, 10], [20, 2, 5], "BAD_pop", ch_names=channels))
    raw.save(path := tmp_path / "a_raw.fif")
    assert_both_give(path, raw, ["T7", "O1"], [x[1:3, : 30 * 128], x[1:3, 32 * 128 :]])


def test_an_unknown_position_drops_no_channel(tmp_path):
    x = noise(channels=5)
    make_raw(x, ["Fp1", "T7", "O1", "O2", "VEOG"]).export(path := tmp_path / "a.vhdr")
    places = "[Coordinates]\nCh1=1,-90,-72\nCh2=1,-90,0\nCh3=0,0,0\nCh4=0,0,0\nCh5=0,0,0\n\n[Comment]"
    path.write_text(path.read_text("utf-8").replace("[Comment]", places), "utf-8")
    assert_both_give(path, mne.io.read_raw_brainvision(path), ["Fp1", "T7", "O1", "O2"], [x[:4]])


def eeglab_epochs(path, epochs, events):
    """Epochs from -0.5 s. Each has a list of (time in s, type)."""
    samples = epochs.shape[-1]
    listed = [
        (name, number * samples + (time + 0.5) * 128 + 1, number + 1.0)
        for number, own in enumerate(events)
        for time, name in own
    ]
    types = [(np.array([name for _, name in own], object), 0.0) for own in events]
    fields = {"nbchan": 4.0, "pnts": float(samples), "trials": float(len(epochs)), "srate": 128.0}
    fields |= {"data": epochs.transpose(1, 2, 0), "xmin": -0.5, "xmax": (samples - 1) / 128 - 0.5}
    fields["chanlocs"] = np.array([(name,) for name in ("Fp1", "T7", "O1", "O2")], [("labels", "O")])
    fields["event"] = np.array(listed, [("type", "O"), ("latency", "O"), ("epoch", "O")])
    fields["epoch"] = np.array(types, [("eventtype", "O"), ("other", "O")])
    savemat(path, fields, appendmat=False)
    return path


@pytest.mark.parametrize(("left", "right"), [("left", "right"), (1.0, 2.0)])
def test_an_epoch_s_condition_is_its_event_at_time_zero(tmp_path, left, right):
    events = [[(0, left), (1.2, right)], [(-0.3, left), (0, right)], [(0, left)], [(0, right), (1, right)]]
    path = eeglab_epochs(tmp_path / "a.set", np.array(np.split(noise(8), 4, axis=1)), events)
    expected = [str(name).removesuffix(".0") for name in (left, right, left, right)]
    assert zl.load(path).ledger.condition.tolist() == expected
    assert measured(mne.read_epochs_eeglab(path)[1:])[0].condition.values.tolist() == expected[1:]


@pytest.mark.parametrize(("step", "overlap"), [(128, True), (256, False)])
def test_overlapping_epochs_are_named(tmp_path, step, overlap):
    x = noise()
    events = np.array([[step * number, 0, 1] for number in range(4)])
    epochs = mne.Epochs(make_raw(x), events, tmin=0, tmax=2, baseline=(0, 0.5), preload=True)
    eeglab_epochs(tmp_path / "a.set", epochs.get_data() * 1e6, [[(0, "go")]] * 4)
    epochs.resample(150).save(tmp_path / "a-epo.fif")
    told = [measured(epochs)[1], measured(mne.read_epochs_eeglab(tmp_path / "a.set"))[1]]
    told += [" ".join(zl.load(tmp_path / name).notes.note) for name in ("a.set", "a-epo.fif")]
    assert ["3 epochs overlap" in said for said in told] == [overlap] * 4


def test_time_in_the_middle_of_an_array_gets_a_hint():
    x = noise(channels=60).reshape(3, 20, -1)
    assert "axis" not in measured(make_raw(noise()))[1]
    with pytest.warns(DataWarning, match="axis=1"):
        zl.fractal.fluctuation(x.transpose(0, 2, 1), [4, 5])
    with warnings.catch_warnings(action="error"):
        zl.fractal.fluctuation(x, [4, 5])
