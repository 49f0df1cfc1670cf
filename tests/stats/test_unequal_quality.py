"""Quality that differs between the things compared reaches every test, and nothing else does."""

import numpy as np
import pandas as pd
import pytest
from noise_study import hum, in_trials, noise, noise_study, study_of

import zucolib as zl

GROUPS = ("control", "patient")
HUM, REFERENCE = "Mains hum differs", "average references differ"


def in_patients(fault, **options):
    def change(x, number, group, condition):
        return fault(x, number) if group == "patient" else x

    return noise_study(groups=GROUPS, subjects=12, change=change, **options)


def caveat(values, **options):
    return zl.stats.test(values, draws=19, **options).caveat


@pytest.mark.filterwarnings("ignore:The fit starts")
def test_hum_in_one_group_reaches_every_measure_that_it_can_move(tmp_path, capsys):
    ages = {"age": {f"s{n}": (str(n),) for n in range(12)}}
    study = in_patients(lambda x, number: hum(x), seconds=20, variables=ages)
    results = zl.load(study)
    roughness = zl.measure(results, "higuchi").mean("channel") * 2
    for answer in [
        zl.stats.test(results, draws=19),
        zl.stats.test(results, pairs=True, groups=True, draws=19),
        zl.stats.differences(results),
        zl.stats.test(roughness, draws=19),
        zl.stats.association(roughness, "age", 19),
    ]:
        assert HUM in answer.caveat and "--notch 50" in answer.caveat
    exponents = zl.exponents(results, ["alpha", (40, 55)], (1, 3))
    assert HUM in caveat(exponents) and HUM not in caveat(exponents.sel(band="alpha"))
    assert HUM not in caveat(zl.load(study, notch=50))

    out = zl.run(study, tmp_path, measure="higuchi", jobs=1) / "results"
    assert HUM in capsys.readouterr().err
    for name in "measure_tests.csv", "measure_differences.csv":
        assert pd.read_csv(out / name).caveat.str.contains(HUM).all()


def test_a_fault_is_told_only_to_the_questions_that_it_confounds():
    def told(change):
        results = zl.load(noise_study(["rest", "task"], GROUPS, 12, 5, change))
        asked = [caveat(results), caveat(results, groups=True), zl.stats.interaction(results, draws=9).caveat]
        return [HUM in text for text in asked]

    assert told(lambda x, n, group, condition: hum(x)) == [False, False, False]
    assert told(lambda x, n, group, condition: hum(x, 10 * (condition == "task"))) == [True, False, False]
    only_there = lambda x, n, *cell: hum(x, 10 * (cell == ("patient", "task")))  # noqa: E731
    assert told(only_there) == [True, True, True]


def test_outlying_and_rejected_trials_are_named():
    def spike(x, number):
        x[2, 900] += 3000
        return x

    study = in_patients(spike, seconds=20)
    assert "outlying trials differs" in caveat(zl.load(study))
    rejected = caveat(zl.load(study, reject=500))
    assert "rejected" in rejected and "25% in rest, patient" in rejected and "outlying" not in rejected


@pytest.mark.parametrize("bad", [lambda number: [6], lambda number: [number % 6, number % 6 + 1]])
def test_missing_channels_change_the_average_even_if_they_are_not_analysed(bad):
    def without(x, number):
        x[bad(number)] = np.nan
        return x

    study = in_patients(without, seconds=5)
    assert REFERENCE in caveat(zl.measure(zl.load(study, channels="O2"), "higuchi"))
    assert REFERENCE not in caveat(zl.load(study, channels="O2", reference="recorded"))


def test_length_matters_only_to_the_measures_that_it_moves():
    recordings = {
        f"s{n}": [
            in_trials(noise(20, n, 0), "short", seconds=4),
            in_trials(noise(40, n, 1), "long", seconds=8),
        ]
        for n in range(6)
    }
    results = zl.load(study_of(recordings), channels="O1")
    assert caveat(results) == caveat(zl.measure(results, "higuchi")) == ""
    assert "trials differ in length (short 4 s, long 8 s)" in caveat(zl.measure(results, "dfa:to=0.4"))
    exponents = zl.exponents(results, "beta", (1.5, 3))
    assert "differ in length (short 20 s, long 40 s)" in caveat(exponents.exponent.mean("channel"))
    for name in "subject", "condition":  # as the release 54627d6 stored them
        exponents[name].attrs.clear()
    assert "differ in length" in caveat(exponents)
