"""A study's envelope exponents, against the same analysis written plainly."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from toy import band_amplitude_study, toy_study, write_eegmat, write_manifest

import zucolib as zl
from zucolib.analysis import cache, stretches
from zucolib.analysis._envelope_exponents import request
from zucolib.errors import Unsupported
from zucolib.studies import Recording, Trial

SFREQ = 120.0
pytestmark = pytest.mark.usefixtures("empty_cache")


def plain_envelope(x, band):
    taps = signal.firwin(2 * round(1.5 * SFREQ / band[0]) + 1, band, pass_zero=False, fs=SFREQ)
    return np.abs(signal.hilbert(signal.filtfilt(taps, 1, x - x.mean())))


def plain_exponent(parts, scales, band=(8, 13)):
    profiles = [np.cumsum(plain_envelope(x, band)) for x in parts]
    F = []
    for n in np.rint(np.asarray(scales) * SFREQ).astype(int):
        windows = [y[start : start + n] for y in profiles for start in range(0, len(y) - n + 1, n // 2)]
        F.append(np.sqrt(np.mean(signal.detrend(windows) ** 2)))
    return np.polyfit(np.log(scales), np.log(F), 1)[0]


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(0, 10, (4, round(seconds * SFREQ)))


def recording(data, labels="x"):
    """Abutting trials of 5 s, whose conditions repeat ``labels``."""
    starts = range(0, data.shape[1] - 599, 600)
    return Recording(data, [Trial(labels[i % len(labels)], n, n + 600) for i, n in enumerate(starts)])


def study_of(**subjects):
    return toy_study(subjects, sfreq=SFREQ)


def exponents(study, *arguments, **options):
    return zl.exponents(zl.load(study, **options), *arguments).squeeze()


def test_a_recording_gives_what_a_plain_analysis_of_the_whole_gives():
    data = noise(240) * np.exp(zl.fractal.fgn(240, 0.8, seed=1) / 3).repeat(120)
    found = exponents(study_of(s=[recording(data)]), "alpha", (4, 20)).sel(channel="B")
    x, scales = (data - data.mean(axis=0))[1], found.scale.values
    assert (found.fit_from, found.fit_to, found.seconds, found.stretches, found.note) == (4, 20, 240, 1, "")
    assert found.exponent == pytest.approx(plain_exponent([x], scales), abs=0.005)
    assert found.first_half == pytest.approx(plain_exponent([x[:14400]], scales), abs=0.005)
    assert found.second_half == pytest.approx(plain_exponent([x[14400:]], scales), abs=0.005)
    assert found.amplitude == pytest.approx(plain_envelope(x, (8, 13)).mean(), rel=0.005)
    assert found.shuffled == pytest.approx(0.54, abs=0.12)


@pytest.mark.filterwarnings("ignore:An unreliable")
def test_no_window_crosses_a_break_another_condition_or_a_rejected_trial():
    first, second = noise(170), 3 * noise(60, 1) + 1000
    first[:, 60 * 120 : 100 * 120] *= 4  # the other condition
    first[0, 132 * 120] = 1e4
    study = study_of(s=[recording(first, "x" * 12 + "y" * 8 + "x" * 14), recording(second)])
    found = exponents(study, "alpha", (4, 8.0), reference="recorded", reject=1000, channels="A,B").sel(
        condition="x"
    )
    parts = [first[0, a * 120 : b * 120] for a, b in [(0, 60), (100, 130), (135, 170)]] + [second[0]]
    assert (found.seconds[0], found.stretches[0]) == (185, 4)
    assert found.exponent[0] == pytest.approx(plain_exponent(parts, found.scale.values), abs=0.005)


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([("x", 0, 50), ("x", 51, 100), ("x", 90, 150)], [("x", 0, 150)]),
        ([("x", 0, 50), ("x", 60, 100)], [("x", 0, 50), ("x", 60, 100)]),
        ([("x", 0, 100), ("y", 40, 60)], [("x", 0, 40), ("x", 60, 100)]),
        ([("x", 0, 50), ("x", 0, 50, "", "", "bad span"), ("y", 50, 99)], [("x", 0, 50), ("y", 50, 99)]),
        ([("x", 0, 0, "", "", "missing")], []),
    ],
)
def test_trials_are_joined_only_where_they_abut(spans, expected):
    trials = [Trial(*span) for span in spans]
    assert stretches.stretches(trials, [trial.left_out for trial in trials]) == expected


def test_a_slow_band_does_not_pass_the_band_pass_of_the_trials():
    data = noise(300)
    found = exponents(study_of(s=[recording(data)]), (2, 4), (12, 30), reference="recorded").sel(channel="A")
    assert found.exponent == pytest.approx(plain_exponent([data[0]], found.scale.values, (2, 4)), abs=0.005)
    assert found.amplitude == pytest.approx(plain_envelope(data[0], (2, 4)).mean(), rel=0.005)


def test_the_notch_is_honoured():
    data = noise(120)
    hum = np.linspace(0, 10, data.shape[1]) ** 2 * np.sin(2 * np.pi * 50 / SFREQ * np.arange(data.shape[1]))
    study = study_of(s=[recording(data + hum)])
    amplitude = [exponents(study, (40, 55), reference="recorded", notch=hz).amplitude[0] for hz in (None, 50)]
    assert amplitude[0] > 30
    assert amplitude[1] < plain_envelope(data[0], (40, 55)).mean()


def test_channels_give_the_same_alone_as_together(monkeypatch):
    study = study_of(s=[recording(noise(60))])
    together = exponents(study, channels="all").sel(channel=["D", "A"])
    monkeypatch.setattr(stretches, "_AT_ONCE", 1)
    alone = exponents(study, channels="D,A")
    for name in ("exponent", "shuffled", "amplitude"):
        np.testing.assert_allclose(alone[name], together[name], 1e-5)


def test_everyone_gets_one_range_and_what_is_too_short_is_counted():
    dead = noise(200, 3)
    dead[1] = np.nan
    lengths = {"a": noise(300), "b": noise(180, 1), "c": noise(15, 2), "d": dead}
    with pytest.warns(zl.DataWarning) as caught:
        found = exponents(study_of(**{name: [recording(data)] for name, data in lengths.items()}))
    assert (found.fit_from, found.fit_to) == (4, 17.8)  # the last default scale within a tenth of 180 s
    assert found.note.values.tolist() == [["", ""], ["", ""], ["too short"] * 2, ["", "no usable signal"]]
    assert (found.exponent.isnull() == (found.note != "")).all()
    assert "1 of 4 recordings (c in x): the EEG is too short" in str(caught[0].message)
    blame = (
        "ends at 17.8 s because of the shortest EEG: b in x (180 s). Without it, the fit would end at 20 s"
    )
    assert blame in str(caught[-1].message)


@pytest.mark.parametrize(("sfreq", "fit"), [(173.61, None), (173.61, (2, 10)), (100.49, None)])
def test_trials_that_rounding_leaves_just_short_of_20_s_give_an_exponent(sfreq, fit):
    step = round(5 * sfreq)
    trials = [Trial("x", n * step, (n + 1) * step) for n in range(4)]
    study = toy_study({"s": [Recording(noise(40)[:, : 4 * step], trials)]}, sfreq=sfreq)
    with warnings.catch_warnings(action="ignore"):
        found = exponents(study, "beta", fit, band=None)
    assert found.exponent.notnull().all() and (found.seconds < 20).all()


@pytest.mark.parametrize("fit", [None, (2, 10)])
def test_sentences_are_too_short_even_if_one_is_long(fit):
    lengths = [5] * 40 + [25]
    sentences = [Recording(noise(s, i), [Trial("x", 0, s * 120)]) for i, s in enumerate(lengths)]
    with pytest.raises(Unsupported, match="too short"):
        exponents(study_of(s=sentences), "alpha", fit)


def test_trials_in_mixed_order_are_known_to_be_short_without_reading_them_again():
    results = zl.load(study_of(s=[recording(noise(100), "xy")]))
    with pytest.raises(Unsupported, match="too short"):
        zl.exponents(replace(results, study=replace(results.study, read=None)))


def test_an_early_fit_and_a_dropout_are_warned_of():
    data = noise(120)
    data[0, 2000:3200] = 0
    with pytest.warns(zl.DataWarning) as caught:
        exponents(study_of(s=[recording(data)]), "alpha", "1,10", reference="recorded")
    assert "white noise reads" in str(caught[-2].message)
    assert "Subject s, x: Dropouts" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("envelope", "names"),
    [
        ("8,13", ["8-13 Hz"]),
        ((8, 13), ["8-13 Hz"]),
        (("8, 13", "Beta"), ["8-13 Hz", "beta"]),
        ("theta,2.5,4,13-30,theta", ["theta", "2.5-4 Hz", "13-30 Hz"]),
        ({"mu": [9, 12]}, ["mu"]),
    ],
)
def test_the_ways_to_name_bands(envelope, names):
    assert [band.name for band in request(envelope, None, study_of(s=[])).bands] == names


@pytest.mark.parametrize(
    ("envelope", "fit"),
    [("13,8", None), ("8", None), ("4,8,13", None), ("alfa", None), ("30,70", None), (None, "2,15")]
    + [("alpha", fit) for fit in ("15,2", "0,5", "5", "a,b", "4,inf", "4,4.1")],
)
def test_a_bad_choice_is_refused_before_any_work(envelope, fit, tmp_path):
    with pytest.raises(zl.UserError):
        zl.run(study_of(s=[]), tmp_path / "out", envelope=envelope, fit=fit)
    assert not (tmp_path / "out").exists()


def test_the_test_is_that_of_paired_subjects_and_is_corrected():
    gain = np.exp(zl.fractal.fgn(60, 0.95, seed=0)).repeat(120)
    subjects = {}
    for seed in range(9):
        other = noise(60, 100 + seed)
        other[0] *= gain
        subjects[f"s{seed}"] = [recording(noise(60, seed)), recording(other, "y")]
    found = zl.exponents(zl.load(study_of(**subjects), reference="recorded"), "alpha,beta")
    tests = zl.stats.compare_exponents(found)
    paired = stats.ttest_rel(*found.exponent.transpose("condition", ...).values)
    np.testing.assert_allclose(tests.F, paired.statistic**2)
    assert (tests.p_family.sel(channel="A") < 0.05).all() and (tests.p_family.sel(channel="B") > 0.05).all()
    assert (tests.p_family >= tests.p).all()
    unequal = found.assign(seconds=found.seconds.where(found.condition == "x", 300))
    assert "differ in length" in zl.stats.compare_exponents(unequal).caveat
    assert "differ in length" not in tests.caveat
    for count, why in [(1, "One subject"), (3, "More subjects")]:
        with pytest.raises(Unsupported, match=why):
            zl.stats.compare_exponents(found.isel(subject=slice(count)))


def test_a_run_adds_two_tables_and_takes_them_away_again(tmp_path, capsys):
    manifest, data = write_manifest(tmp_path / "data", ["a"], ["rest", "=task"], ["O1", "O2"], 2 * SFREQ, 100)
    out = zl.run(manifest, tmp_path, envelope="8,13", fit="4,15", jobs=1) / "results"
    table = pd.read_csv(out / "exponents.csv")
    assert list(table.columns[:6]) == ["subject", "condition", "channel", "band", "exponent", "seconds"]
    assert table.condition.tolist() == ["rest", "rest", "'=task", "'=task"]
    expected = plain_exponent(
        [signal.resample_poly(data["a", "rest"][1], 1, 2)], np.geomspace(4, 15, 12).round(1)
    )
    assert table.exponent[1] == pytest.approx(expected, abs=0.02)
    assert "fitted from 4 to 15 s" in capsys.readouterr().err
    tests = pd.read_csv(out / "exponent_tests.csv")
    assert tests.p.isna().all() and tests.caveat.str.contains("One subject").all()
    zl.run(manifest, tmp_path, jobs=1)
    assert not list(out.glob("exponent*"))


def test_a_study_without_time_series_gets_all_other_results(tmp_path, capsys):
    out = zl.run(band_amplitude_study(), tmp_path, envelope="alpha", jobs=1) / "results"
    assert set(pd.read_csv(out / "exponents.csv").note) == {"no time series"}
    assert (out / "fluctuation.csv").exists()
    assert "holds no time series" in capsys.readouterr().err


def test_exponents_outlive_dropped_files_and_new_ones_are_said_to_be_missing(tmp_path, capsys):
    files = list(write_eegmat(cache.cache_dir() / "data" / "eegmat").iterdir())
    study = zl.open_study("eegmat")
    known = study.fingerprint("Subject00")
    study = replace(
        study,
        fingerprint=lambda subject: known,
        fetch=lambda subjects: all(file.exists() for file in files) or pytest.fail("a download was started"),
        discard=lambda subject: [file.unlink(missing_ok=True) for file in files],
    )
    options = {"subjects": "Subject00", "fit": "1,2.5", "drop_files": True, "jobs": 1}
    first = pd.read_csv(zl.run(study, tmp_path, envelope="beta", **options) / "results" / "exponents.csv")
    assert first.exponent.notna().all() and not any(file.exists() for file in files)
    both = pd.read_csv(
        zl.run(study, tmp_path, envelope="beta,gamma", **options) / "results" / "exponents.csv"
    )
    np.testing.assert_array_equal(both.query("band == 'beta'").exponent, first.exponent)
    assert set(both.query("band == 'gamma'").note) == {"files dropped"}
    assert "zucolib download" in capsys.readouterr().err
