"""The calls for a whole study: what they compute, and that each carries the caveat."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import zucolib as zl
from zucolib.analysis.results import Results
from zucolib.analysis.settings import Settings
from zucolib.errors import Unsupported, UserError
from zucolib.stats.study import question
from zucolib.studies import Study

pytestmark = pytest.mark.filterwarnings("error")
CHANNELS, PAIR = ("Fz", "Cz", "Pz"), ("Fz", "Pz")


def made(orders, design="recordings", groups=None, length=3):
    """Results of noise, with a subject to each word and ``length`` trials to a letter."""
    rows = [
        (f"s{number:02}", letter, groups[number] if groups else "")
        for number, word in enumerate(orders)
        for letter in np.repeat(list(word), length)
    ]
    ledger = pd.DataFrame(rows, columns=["subject", "base_condition", "level"]).assign(item="", block="")
    ledger["condition"] = ledger.base_condition + (", " + ledger.level if groups else "")
    names = sorted(set(ledger.condition))
    coords = {name: ("trial", np.array(ledger[name].tolist())) for name in ledger}
    coords |= {"channel": list(CHANNELS), "scale": [12, 20, 50, 100]}
    noise = np.random.default_rng(0).normal(0, 0.1, (len(ledger), 3, 4))
    trials = xr.Dataset({"F": (("trial", "channel", "scale"), 10**noise)}, coords)
    if not groups:
        trials = trials.drop_vars(["base_condition", "level"])
    subjects = tuple(ledger.subject.unique())
    study = Study(
        title="Noise", subjects=subjects, conditions=tuple(names), channels=CHANNELS, picks=CHANNELS,
        sfreq=500, design=design, read=None, fingerprint=None,
    )  # fmt: skip
    F = trials.F.groupby(["subject", "condition"]).mean().transpose("subject", "condition", ...)
    return Results(study, Settings(), subjects, F, trials, ledger, None, None, {})


def means(results):
    """log F as (subject, condition, channel, scale)."""
    return (
        np.log10(results.trials.F)
        .groupby(["subject", "condition"])
        .mean()
        .transpose("subject", "condition", ...)
    )


CALLS = [
    lambda results: zl.stats.test(results, draws=19),
    lambda results: zl.stats.test(results, True, 19).p_family,
    lambda results: zl.stats.compare(results, PAIR, 19),
    lambda results: zl.stats.differences(results, PAIR),
    lambda results: zl.stats.differences(results, by="scale", mean=True).estimate,
    lambda results: zl.stats.false_alarms_p(results, PAIR, 19),
    lambda results: zl.stats.observations(results, PAIR),
    zl.stats.each_subject,
]


@pytest.mark.parametrize("call", CALLS)
def test_every_call_carries_the_caveat_of_a_shared_order_and_none_of_random_orders(call):
    assert "drift" in call(made(["abab"] * 8, "trials", length=5)).attrs["caveat"]
    rng = np.random.default_rng(0)
    orders = ["".join(rng.permutation(list("ab" * 10))) for _ in range(8)]
    assert call(made(orders, "trials", length=1)).attrs["caveat"] == ""


def test_without_a_pair_the_differences_are_those_of_log_f():
    results = made(["ab"] * 9)
    a, b = means(results).transpose("condition", ...)
    found = zl.stats.differences(results, by="scale", confidence=0.99).squeeze("comparison")
    assert found.estimate.dims == ("channel", "scale")
    np.testing.assert_allclose([found.low, found.high], stats.ttest_rel(b, a).confidence_interval(0.99))
    found = zl.stats.differences(results, None, "scale", mean=True).squeeze("comparison")
    expected = stats.ttest_rel(b.mean("channel"), a.mean("channel")).confidence_interval()
    np.testing.assert_allclose([found.low, found.high], expected)


def test_losing_a_loud_channel_in_one_group_is_no_effect_on_the_mean():
    results = made("a" * 8 + "b" * 12)
    results.trials.F[:, 0] *= 1000
    results.trials.F[:18, 0] = np.nan
    assert abs(zl.stats.differences(results, mean=True).estimate).max() < 0.06


@pytest.mark.parametrize("options", [{"by": "hertz"}, {"pair": PAIR, "mean": True}, {"confidence": 95}])
def test_differences_refuse_what_has_no_meaning(options):
    with pytest.raises(UserError):
        zl.stats.differences(made(["ab"] * 6), **options)


def test_the_keys_of_stored_answers_stay():
    key = "differences(pair=Fz-Pz, by=band, within_block=None"
    assert question(zl.stats.differences, PAIR) == key + ")"
    assert question(zl.stats.differences, PAIR, confidence=0.9) == key + ", confidence=0.9)"


def test_the_interaction_is_found_in_its_channel_and_its_pairs():
    results = made(["ab"] * 20, groups=["patient"] * 8 + ["control"] * 12)
    F = results.trials.F
    F *= (
        np.where(F.level == "patient", 2, 1)[:, None, None]
        * np.where(F.base_condition == "b", 3, 1)[:, None, None]
    )
    F[F.condition == "b, patient", 1] *= 4
    found = zl.stats.interaction(results, draws=199)
    assert list((found.p_family <= 0.05).any("band").values) == [False, True, False] and found.caveat == ""
    found = zl.stats.interaction(results, pairs=True, draws=199)
    assert list(found.pair[(found.p_family <= 0.05).any("band")]) == ["Fz-Cz", "Cz-Pz"]
    assert "Cz" in zl.stats.strongest(found).pair


@pytest.mark.parametrize("results", [made(["ab"] * 8), made("ab" * 8, groups="x" * 8 + "y" * 8)])
def test_no_interaction_without_groups_by_conditions(results):
    with pytest.raises(Unsupported, match="An interaction"):
        zl.stats.interaction(results)


def test_a_mixed_design_tests_the_conditions_or_the_groups_and_says_which():
    results = made(["ab"] * 19 + ["a"], groups=["patient"] * 8 + ["control"] * 12)
    F = results.trials.F
    F[F.level == "patient", 1] *= 2
    F[F.base_condition == "b", 2] *= 2
    inside, between = zl.stats.test(results, draws=199), zl.stats.test(results, draws=199, groups=True)
    assert list(inside.channel[(inside.p_family <= 0.01).any("band")]) == ["Pz"]
    assert list(between.channel[(between.p_family <= 0.01).any("band")]) == ["Cz"]
    assert inside.caveat == between.caveat == ""
    assert "inside each group" in inside.limits and "(1 of 20) are left out" in between.limits
    level = means(results).mean("condition").values[:19]
    np.testing.assert_allclose(
        between.F, stats.ttest_ind(level[:8], level[8:], equal_var=False).statistic ** 2
    )
    with pytest.raises(Unsupported, match="needs groups"):
        zl.stats.test(made(["ab"] * 8), groups=True)


@pytest.mark.parametrize(
    ("orders", "one_file", "doubted"),
    [("ab ab", True, True), ("ab ba", True, False), ("ab ab", False, False)],
)
def test_conditions_in_one_file_show_their_order(orders, one_file, doubted):
    results = made(orders.split() * 4)
    cells = results.ledger[["subject", "condition"]].drop_duplicates()
    results = replace(results, quality=cells.assign(file="all.edf" if one_file else cells.condition + ".edf"))
    found = zl.stats.test(results, draws=9)
    assert ("same order" in found.caveat) == doubted and "order" in found.limits
