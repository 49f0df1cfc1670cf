from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from trial_values import reading, recordings

import zucolib
from zucolib.stats import permutation
from zucolib.stats._schemes import choose_scheme
from zucolib.stats.anova import anova
from zucolib.stats.design import _unit_means, band_levels, difference, subject_means
from zucolib.stats.inference import all_pairs, of_pair, pair_tests
from zucolib.stats.permutation import histogram, pair_units, permutation_test, shuffled_curves, shuffles


def test_shuffles_stay_in_their_stratum_and_are_uniform():
    stratum = np.array([1, 0, 1, 0, 1])
    order = shuffles(stratum, 6000, 0)
    assert (stratum[order] == stratum).all() and (np.sort(order) == np.arange(5)).all()
    counts = np.unique(order, axis=0, return_counts=True)[1]
    assert len(counts) == 12 and stats.chisquare(counts).pvalue > 0.001


def test_the_schemes_are_those_of_the_manuals_table():
    def scheme(values, unit):
        return choose_scheme(_unit_means(values, unit))

    many = {"channel": range(50)}
    three = recordings(12, 3, 5, **many)
    few_in_one = three[(three.condition.values != "c") | (np.arange(len(three)) % 5 == 0)]
    items = reading(items=60, **many)
    assert scheme(recordings(8, 3, **many), "within_subject") == "permutation"
    assert scheme(few_in_one, "within_subject") == "sign flipping of T²"
    assert scheme(three, "within_subject") == scheme(recordings(8, 2), "within_subject") == "sign flipping"
    assert scheme(items, "item") == "permutation if even"
    assert scheme(items.where(items.condition != "a", 3 * items), "item") == "Welch"
    assert scheme(three.assign_coords(condition=three.subject % 2), "between_subjects") == "Welch"


def test_swapping_conditions_agrees_with_scipys_exact_test():
    values = recordings(7)
    values += 0.5 * (values.condition == "b")
    exact = stats.permutation_test(
        subject_means(values).values.T, lambda a, b: np.mean(a - b), permutation_type="samples"
    )
    assert permutation_test(_unit_means(values, "within_subject"), 40000).p == pytest.approx(
        exact.pvalue, abs=0.008
    )


def test_a_perfect_separation_ties_with_its_mirror_image():
    values = recordings(4)
    values += 100 * (values.condition == "b")
    assert permutation_test(_unit_means(values, "within_subject"), 20000).p == pytest.approx(
        2 / 16, abs=0.008
    )


@pytest.mark.parametrize("chunk", [10**6, 100])
def test_p_values_match_a_plain_loop_over_anovas(monkeypatch, chunk):
    monkeypatch.setattr(permutation, "_CHUNK", chunk)
    observations = _unit_means(reading(run=[0, 1], band=list("xyz")), "item", True)
    labels, real = observations.condition.values, anova(observations).F
    null = [
        anova(observations.assign_coords(condition=("unit", labels[order]))).F
        for order in shuffles(observations.stratum.values, 39, 5)
    ]
    null = xr.concat([real, *null], "shuffle")
    for separate, family in [(None, ["run", "band"]), ("run", ["band"])]:
        found = permutation_test(observations, 39, 5, separate)
        xr.testing.assert_allclose(found.F, real)
        xr.testing.assert_allclose(found.p, (null >= real).mean("shuffle"))
        xr.testing.assert_allclose(found.p_family, (null.max(family) >= real).mean("shuffle"))
        np.testing.assert_allclose(found.largest, null.max(family)[1:])


def test_a_pair_uses_only_the_trials_with_both_channels():
    levels = reading(channel=list("pqrs"), band=["x", "y"])
    levels[:30, 1] = np.nan
    levels[:, 3] = np.nan
    pairs = pair_units(levels, "item", True)
    for a, b in combinations("pqrs", 2):
        expected = _unit_means(difference(levels, a, b), "item", True)
        np.testing.assert_allclose(pairs.sel(pair=f"{a}-{b}"), expected, atol=1e-6)
    family = all_pairs(levels, "items", 99)
    assert of_pair(family, "s", "p").p_family.isnull().all() and of_pair(family, "q", "p").p.notnull().all()


def test_shuffled_curves_relabel_items_alike_for_everyone():
    F = np.exp(reading(channel=["p", "q"], scale=[10, 11]))[5:]
    label = F.condition.values[-24:]
    for order, curve in zip(
        shuffles(np.zeros(24), 3, 0), shuffled_curves(F, "p", "q", "item", False, 3), strict=True
    ):
        table = F.assign_coords(condition=("trial", label[order][F["item"]])).to_dataframe("F")
        mean = (
            table.groupby(["subject", "condition", "channel", "scale"]).F.mean().to_xarray().mean("subject")
        )
        np.testing.assert_allclose(curve, np.log10(mean.sel(channel="p") / mean.sel(channel="q")))


def test_histogram_holds_every_finite_value():
    bins = histogram(np.array([0.5, 1.5, 2.5, 3, np.nan]), 2.5)
    assert bins.share.sum() == 1 and bins.beyond[0] == 0.5


def test_the_planted_effect_is_found_where_it_is_and_nowhere_else():
    results = zucolib.load("simulated:subjects=3")
    family = all_pairs(band_levels(results.trials.F, 500), "items")
    hits = family.sel(pair=(family.p_family <= 0.05).any("band"))
    assert hits.sizes["pair"] > 8 and ((hits["first"] == "E24") | (hits["second"] == "E24")).all()
    assert family.F.max("pair").idxmax("band") == "alpha"
    assert pair_tests(results.trials.F, "E33", "E122", "items", 500).sel(test="paper").min() < 1e-6
