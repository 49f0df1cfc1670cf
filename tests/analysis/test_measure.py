"""Any measure of a trial, against plain code; and one reading of the files for everything."""

import doctest
import importlib
import io
from dataclasses import replace

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from noise_study import SFREQ, in_trials, noise, noise_study, study_of
from scipy import signal
from toy import band_amplitude_study, plain_higuchi, textbook_F, textbook_prepare, write_manifest

import zucolib as zl
from zucolib.analysis import _netcdf, cache, features
from zucolib.errors import Unsupported

X = noise(15, 0)
TRIALS = textbook_prepare(X, SFREQ).reshape(8, 3, -1)  # (channel, trial, time)


@pytest.fixture(scope="module")
def results():
    return zl.load(study_of({"s": [in_trials(X, "rest", "a.edf")]}))


def plain_width(x):
    scales, q = np.rint(np.geomspace(16, len(x) // 4, 10)).astype(int), np.arange(-5, 6)
    profile, log_F = np.cumsum(x - x.mean()), []
    for n in scales:
        sd = signal.detrend(profile[: len(x) // n * n].reshape(-1, n)).std(axis=1)
        log_F.append(
            [np.log(np.mean(sd**power)) / power if power else np.log(sd).mean() for power in q * 1.0]
        )
    h = np.polyfit(np.log(scales), log_F, 1)[0]
    return np.ptp(np.gradient(q * h - 1, q))


def plain_dfa(x):
    scales = [16, 18, 20, 22, 25, 28, 32, 35, 40, 45, 50, 56, 62]  # 20 a decade, up to a tenth of the trial
    return np.polyfit(np.log(scales), np.log([textbook_F(x, n) for n in scales]), 1)[0]


@pytest.mark.parametrize(
    ("what", "plain"),
    [
        ("higuchi", lambda x: plain_higuchi(x, 10)),
        ("Higuchi: kmax=4", lambda x: plain_higuchi(x, 4)),
        ("width", plain_width),
        ("dfa", plain_dfa),
        (lambda x, sfreq: abs(x).max(axis=1) / sfreq, lambda x: abs(x).max() / SFREQ),
    ],
)
def test_a_measure_is_the_mean_of_plain_code_over_the_preprocessed_trials(results, what, plain):
    found = zl.measure(results, what)
    assert found.dims == ("subject", "condition", "channel")
    assert found.sel(channel="O1").item() == pytest.approx(np.mean([plain(x) for x in TRIALS[6]]), rel=1e-7)


def test_rejected_trials_and_dead_channels_are_those_of_f(monkeypatch):
    x = X.copy()
    x[0], x[3, 700] = np.nan, 1e4
    results = zl.load(study_of({"s": [in_trials(x, "rest")]}), reject=500)
    monkeypatch.setattr(features, "_PREPARED", 6 * x.shape[1])  # a few channels at a time
    spread = zl.measure(results, lambda x, sfreq: np.nan_to_num(x.std(axis=1)))
    assert results.trials.sizes["trial"] == 2
    np.testing.assert_allclose(spread, results.moments["sd"])
    assert zl.measure(results, "higuchi").isnull().squeeze().values.tolist() == [True] + [False] * 7


def test_named_measures_are_cached_and_an_edited_function_never_is(empty_cache):
    study, reads = noise_study(subjects=1), []
    results = zl.load(replace(study, read=lambda subject: reads.append(subject) or study.read(subject)))
    for what in "higuchi", "higuchi:kmax=10", "higuchi:kmax=8":
        zl.measure(results, what)
    assert len(reads) == 3  # the features, and two values of kmax
    level = [1.0]

    def own(x, sfreq):
        x[:] = 0  # which must not reach the next call
        return np.full(len(x), level[0])

    assert (zl.measure(results, own) == 1).all()
    level[0] = 2.0
    assert (zl.measure(results, own) == 2).all()


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, sfreq: 1 / 0, "ZeroDivisionError"),
        (lambda x: x, "TypeError"),
        (lambda x, sfreq: x.std(), r"the shape \(\)"),
        (lambda x, sfreq: x.T, r"the shape \(625, 8\)"),
        (lambda x, sfreq: None, "None"),
        (lambda x, sfreq: x[:, 0] * 1j, "real number"),
    ],
)
def test_a_faulty_function_is_told_the_subject_and_the_trial(results, function, cause):
    with pytest.raises(zl.UserError, match=cause) as caught:
        zl.measure(results, function)
    assert "subject s, trial 1 (rest, a.edf)" in str(caught.value)


@pytest.mark.parametrize(
    "what",
    ["entropy", 3, "higuchi:k=3", "higuchi:kmax=1", "higuchi:kmax=2.5", "dfa:from=2,to=1", "width:q=x"],
)
def test_a_bad_measure_is_refused_before_any_work(what, tmp_path):
    with pytest.raises(zl.UserError):
        zl.run(study_of({"s": []}), tmp_path / "out", measure=what)
    assert not (tmp_path / "out").exists()


def test_what_has_no_value_is_counted(results):
    with pytest.warns(zl.DataWarning, match="no finite value for 3 of 24"):
        found = zl.measure(results, lambda x, sfreq: [np.inf, *[1] * 7])
    assert found.count() == 7
    with pytest.raises(Unsupported, match="too short"):
        zl.measure(results, "higuchi:kmax=400")
    with pytest.raises(Unsupported, match="time series"):
        zl.measure(zl.load(band_amplitude_study()), "higuchi")


def test_a_run_reads_each_subject_once_whatever_is_asked(tmp_path, empty_cache):
    ages = {"age": {"s0": ("30",)}, "value": {"s1": ("żółty",)}}
    study, reads = noise_study(subjects=2, seconds=30, variables=ages), []
    study = replace(study, read=lambda subject, read=study.read: reads.append(subject) or read(subject))
    measures = ["higuchi:kmax=8,dfa", lambda x, sfreq: x.std(axis=1)]
    out = zl.run(study, tmp_path, envelope="beta,gamma", measure=measures, jobs=1) / "results"
    assert reads == ["s0", "s1"]
    table = pd.read_csv(out / "measures.csv")
    assert list(table) == ["subject", "condition", "channel", "measure", "value", "age", "subject_value"]
    assert table.measure.unique().tolist() == ["higuchi:kmax=8", "dfa", "own_measure"]
    assert table.groupby("subject").age.count().tolist() == [24, 0]
    assert (out / "measures.csv").read_bytes().startswith(b"\xef\xbb\xbf")  # for Excel
    assert pd.read_csv(out / "exponents.csv").age.max() == 30
    wide = pd.read_csv(out / "subjects.csv")
    means = table.query("measure == 'dfa'").groupby("subject").value.mean()
    np.testing.assert_allclose(wide.dfa_rest, means)


def test_workers_run_a_function_that_cannot_be_pickled(tmp_path):
    results = zl.load(write_manifest(tmp_path, "ab", ["rest"], ["C3", "C4", "O1"], seconds=5)[0])
    spread = zl.measure(results, lambda x, sfreq: x.std(axis=1), jobs=2)
    np.testing.assert_allclose(spread, results.moments["sd"])


def test_an_entry_is_the_netcdf_that_xarray_would_write_and_read(tmp_path):
    variables = {
        "F": (("trial", "channel"), np.array([[1, np.nan]], "f4"), {"units": "µV"}),
        "n": ("trial", [3]),
    }
    entry = xr.Dataset(variables, {"channel": ["C3", "żółty"]}, {"notes": "", "version": 3})
    assert _netcdf.is_simple(entry)
    cache.write_netcdf(entry, tmp_path / "ours.nc")
    theirs = io.BytesIO()
    with h5netcdf.File(theirs, "w") as file:
        entry.dump_to_store(xr.backends.H5NetCDFStore(file))
    expected = xr.load_dataset(theirs, engine="h5netcdf")
    xr.testing.assert_identical(cache.read_entry(tmp_path / "ours.nc"), expected)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "ours.nc", engine="h5netcdf"), expected)


@pytest.mark.parametrize(
    "module",
    [
        "analysis._measure",
        "analysis._envelope_exponents",
        "analysis.results",
        "stats.study",
        "stats._association",
    ],
)
def test_the_examples_hold(module):
    outcome = doctest.testmod(importlib.import_module(f"zucolib.{module}"))
    assert outcome.attempted and not outcome.failed
