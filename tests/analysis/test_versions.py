"""A change to the cached numbers must come with a change to `cache.COMPUTATIONS`.

pinned.json holds a checksum of every array that an entry stores, under the version that computed it. It
shows that numbers have not moved; other tests show that they are right.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from toy import band_amplitude_study, toy_study, write_eegmat
from zuco_files import write_folder

import zucolib as zl
from zucolib import open_study
from zucolib.analysis import cache
from zucolib.analysis.features import subject_features
from zucolib.analysis.preprocess import Settings
from zucolib.analysis.stretches import Request, envelopes_of
from zucolib.fractal import parse_band
from zucolib.papers.avramidis import experiment
from zucolib.stats.classify import ClassifierChoices
from zucolib.studies import Recording, Trial

PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text("utf-8"))


def checksum(values):
    x = np.asarray(values, float).ravel()
    weights = 1.5 + np.sin(np.arange(x.size))  # so that order counts
    return float(f"{np.nansum(np.abs(x) * weights):.9g}")


def checksums(case, entry):
    return {f"{case}: {name}": checksum(values) for name, values in entry.items()}


def dfa(folder):
    data = np.random.default_rng(0).normal(0, 10, (4, 3000)) + np.outer(
        [9, 0, 3, 1], np.sin(2 * np.pi * 60 / 256 * np.arange(3000))
    )
    data[0, 1500] = 4000
    toy = toy_study({"s": [Recording(data, [Trial("x", n, n + 1000) for n in (0, 1000, 2000)])]}, sfreq=256.0)
    cases = {
        "simulated": (open_study("simulated"), Settings(channels="F3")),
        "zuco": (open_study(write_folder(folder / "zuco", count=3)), Settings()),
        "eegmat": (open_study("eegmat"), Settings()),
        "other filter": (toy, Settings("C", band=(1, 100), filter_order=2)),
        "options": (toy, Settings(notch=60, reject=300, scale_range=(0.015, 0.5))),
        "band amplitudes": (band_amplitude_study(), Settings()),
    }
    write_eegmat(cache.cache_dir() / "data" / "eegmat")
    found = {}
    for case, (study, settings) in cases.items():
        found |= checksums(case, subject_features(study, study.subjects[0], settings))
    return found


def envelope(folder):
    data = np.random.default_rng(0).normal(0, 10, (4, 9000))
    data[0, 3700] = 4000
    trials = [Trial("xy"[n >= 6000], n, n + 600) for n in range(0, 9000, 600)]
    toy = toy_study({"s": [Recording(data, trials)]}, sfreq=120.0)
    found = {}
    for case, settings, fit in [
        ("default", Settings(), None),
        ("options", Settings(notch=50, reject=300), (2, 9)),
    ]:
        (entry,) = envelopes_of(
            toy, "s", settings.resolve(toy), Request((parse_band("alpha"),), fit)
        ).values()
        found |= checksums(case, entry)
    return found


def measure(folder):
    data = np.random.default_rng(0).normal(0, 10, (4, 2000))
    results = zl.load(toy_study({"s": [Recording(data, [Trial("x", 0, 1000), Trial("y", 1000, 2000)])]}))
    return {name: checksum(zl.measure(results, name)) for name in ("higuchi", "width", "dfa")}


def emotion(folder):
    study = open_study("simulated-deap:subjects=1,trials=6")
    scores = experiment.tables(study, classifier=ClassifierChoices(folds=2))["table_1"]
    return checksums("features", experiment.subject_features(study, "sim01")) | {
        "scores": checksum(scores.accuracy)
    }


@pytest.mark.filterwarnings("ignore::zucolib.DataWarning")
@pytest.mark.parametrize("compute", [dfa, emotion, envelope, measure])
def test_numbers_change_only_with_the_version(compute, tmp_path, empty_cache):
    name, found = compute.__name__, compute(tmp_path)
    version, right_since = cache.COMPUTATIONS[name]
    pinned = PINNED[name]
    assert str(version) in pinned, f"Add version {version} of {name} to pinned.json:\n{json.dumps(found)}"
    assert set(found) == set(pinned[str(version)]), f"An entry's contents changed: raise {name}'s version."
    for earlier in range(right_since, version + 1):
        expected = pinned[str(earlier)]
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6), (
            f"The numbers differ from version {earlier}: raise {name}'s version and right_since."
        )


def test_every_computation_is_pinned():
    assert set(PINNED) == set(cache.COMPUTATIONS)
