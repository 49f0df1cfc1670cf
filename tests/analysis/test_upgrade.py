"""A cache that the released code wrote still serves, with the files dropped and their host gone."""

import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import released
from filelock import FileLock
from hosts import host
from toy import zucolib_here

import zucolib as zl
from zucolib.analysis import cache, upkeep
from zucolib.download import store
from zucolib.papers.avramidis import experiment, features
from zucolib.stats.classify import ClassifierChoices

SUBJECT = {"zuco": "ZAB", "eegmat": "Subject00"}
RATED = "simulated-deap:subjects=1,trials=4"
RELEASED_RUN = f"""
from zucolib.analysis import cache, classify, emotion_tables
from zucolib.cli import main

cache.versions()["numpy"] = "1.0.old"
for study, subject in {SUBJECT}.items():
    options = ["--subjects", subject, "--out", study, "--drop-files", "--jobs", "1"]
    assert not main(["analyse", study, *options], standalone_mode=False)
scores = emotion_tables.tables({RATED!r}, classifier=classify.ClassifierChoices(folds=2))
scores["table_1"].to_csv("scores.csv", index=False)
"""
ENVELOPE = ["eegmat", "--subjects", "Subject00", "--envelope", "beta", "--fit", "1.5,4", "--jobs", "1"]
SECOND_RELEASED_RUN = f"""
from zucolib.cli import main

for study, options in [("zuco", ["zuco", "--subjects", "ZAB", "--jobs", "1"]), ("eegmat", {ENVELOPE})]:
    assert not main(["analyse", *options, "--out", study, "--drop-files"], standalone_mode=False)
"""


def left_by(commit, program, folder, pytestconfig, **eegmat_options):
    """Run a program on a release, which leaves its cache and its results in ``folder``."""
    # In a lasting place if there is one, so that its kernels are compiled once.
    lasting = getattr(pytestconfig, "cache", None)
    code = lasting.mkdir(f"released-{commit}") if lasting else folder / "code"
    with FileLock(code.with_suffix(".lock")), host(folder / "site", **eegmat_options) as addresses:
        env = {"PYTHONPATH": str(released.unpack(commit, code)), "ZUCOLIB_CACHE": str(folder / "cache")}
        subprocess.run(
            [sys.executable, "-c", program], cwd=folder, env=os.environ | addresses | env, check=True
        )
    assert not [*folder.glob("cache/data/*/*.mat"), *folder.glob("cache/data/*/*.edf")]
    return folder


@pytest.fixture(scope="module")
def release(tmp_path_factory, pytestconfig):
    return left_by(released.FIRST, RELEASED_RUN, tmp_path_factory.mktemp("release"), pytestconfig)


@pytest.fixture
def no_download(monkeypatch):
    monkeypatch.setattr(
        store, "fetch", lambda paths, *_: all(map(os.path.exists, paths)) or pytest.fail("fetch")
    )


@pytest.fixture
def upgraded(release, empty_cache, no_download):
    return shutil.copytree(release / "cache", empty_cache)


def entries(folder):
    return {path.name: path.read_bytes() for path in folder.glob("features/*.nc")}


def zucolib(*arguments):
    return zucolib_here(*arguments).output


@pytest.mark.parametrize("study", SUBJECT)
@pytest.mark.parametrize("flags", [[], ["--drop-files"]])
def test_the_results_are_whole_and_say_what_made_them_and_what_is_missing(
    study, flags, release, upgraded, tmp_path
):
    zucolib("cache", "--prune")
    said = zucolib("analyse", study, "--subjects", SUBJECT[study], "--out", tmp_path, *flags)
    for name in ("fluctuation.csv", "moments.csv", "trials.csv"):
        assert (tmp_path / "results" / name).read_bytes() == (release / study / "results" / name).read_bytes()
    record = json.loads((tmp_path / "results/provenance.json").read_text("utf-8"))
    (made,) = record["features_made_with"]
    assert (made["computation"], made["numpy"], made["subjects"]) == (1, "1.0.old", [SUBJECT[study]])
    assert record["versions"]["numpy"] != "1.0.old"
    assert record["quality_not_measured"] == [SUBJECT[study]]
    assert "Hum and outlying trials were not measured" in said
    assert pd.read_csv(tmp_path / "results/quality.csv").empty
    assert entries(upgraded) == entries(release / "cache")


def test_the_second_release_s_features_and_envelopes_give_its_results_again(
    tmp_path, pytestconfig, empty_cache, no_download
):
    old = left_by(released.SECOND, SECOND_RELEASED_RUN, tmp_path / "old", pytestconfig, seconds=(62, 47))
    shutil.copytree(old / "cache", empty_cache)
    zucolib("analyse", "zuco", "--subjects", "ZAB", "--out", tmp_path / "zuco")
    zucolib("analyse", *ENVELOPE, "--out", tmp_path / "eegmat")
    tables = ["fluctuation.csv", "moments.csv", "trials.csv", "quality.csv"]
    for study, names in [("zuco", tables), ("eegmat", [*tables, "exponents.csv"])]:
        for name in names:
            before, after = (pd.read_csv(run / study / "results" / name) for run in (old, tmp_path))
            assert len(before)
            pd.testing.assert_frame_equal(after[before.columns], before)
    assert pd.read_csv(tmp_path / "eegmat/results/exponents.csv").exponent.count() == 2 * 19


def test_an_old_entry_serves_only_its_own_settings_and_files(upgraded):
    assert zl.load("zuco", "ZAB", "recorded", scale_range=[0.02, 0.25], notch="none").example.size
    for other in ({"notch": 50}, {"band": [4, 40]}, {"subject": "ZDM"}):
        with pytest.raises(pytest.fail.Exception, match="fetch"):
            zl.load("zuco", **{"subject": "ZAB"} | other)


def test_an_old_entry_whose_numbers_are_wrong_is_neither_used_nor_removed(upgraded, monkeypatch):
    monkeypatch.setitem(cache.COMPUTATIONS, "dfa", cache.Computation(9, right_since=2))
    with pytest.raises(pytest.fail.Exception, match="fetch"):
        zl.load("zuco", "ZAB")
    assert upkeep.superseded() == []


def test_files_at_hand_complete_an_entry_and_only_then_can_the_old_one_go(release, upgraded):
    before, old = zl.load("eegmat", "Subject00"), entries(upgraded)
    shutil.copytree(release / "site/files/eegmat/1.0.0", upgraded / "data/eegmat", dirs_exist_ok=True)
    after = zl.load("eegmat", "Subject00")
    assert after.F.values == pytest.approx(before.F.values, rel=1e-10)
    assert (len(before.quality), len(after.quality)) == (0, 2 * 19)

    (new,) = set(entries(upgraded)) - set(old)
    whole = (path := upgraded / "features" / new).read_bytes()
    path.write_bytes(whole.replace(after.F.values.ravel()[50].tobytes(), bytes(8)))
    assert "No entry is superseded" in zucolib("cache", "--prune")
    path.write_bytes(whole)
    assert "1 superseded entry" in zucolib("cache") and len(entries(upgraded)) == len(old) + 1
    assert "Removed 1 superseded entry" in zucolib("cache", "--prune")
    assert set(entries(upgraded)) == {new} | {name for name in old if "Subject00" not in name}


@pytest.mark.filterwarnings("ignore::zucolib.DataWarning")
def test_emotion_features_are_taken_over_with_the_same_scores_until_their_version_changes(
    release, upgraded, monkeypatch
):
    monkeypatch.setitem(cache.COMPUTATIONS, "emotion", cache.Computation(1))
    monkeypatch.setattr(features, "_compute", lambda *_: 1 / 0)
    scores = experiment.tables(RATED, classifier=ClassifierChoices(folds=2))["table_1"]
    pd.testing.assert_series_equal(scores.accuracy, pd.read_csv(release / "scores.csv").accuracy)
    assert scores.accuracy.count()
    monkeypatch.setitem(cache.COMPUTATIONS, "emotion", cache.Computation(2, right_since=2))
    with pytest.raises(ZeroDivisionError):
        experiment.tables(RATED, classifier=ClassifierChoices(folds=2))
