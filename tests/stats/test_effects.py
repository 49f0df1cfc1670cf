import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from trial_values import reading, recordings, trials

from zucolib.stats.anova import anova, min_f
from zucolib.stats.design import _unit_means, subject_means
from zucolib.stats.effects import contrasts, effect_sizes
from zucolib.stats.permutation import permutation_test


def test_intervals_over_items_are_those_of_least_squares():
    values = reading()
    model = smf.ols("y ~ C(stratum) + condition", _unit_means(values, "item", True).to_dataframe("y")).fit()
    found = effect_sizes(values, "items").sel(comparison="c minus a")
    assert found.estimate == pytest.approx(model.params["condition[T.c]"])
    np.testing.assert_allclose([found.low, found.high], model.conf_int().loc["condition[T.c]"])


def test_two_recordings_give_the_paired_interval_in_the_order_asked_for():
    values = recordings()
    found = effect_sizes(values, "recordings", ["b", "a"]).sel(comparison="a minus b")
    expected = stats.ttest_rel(*subject_means(values).values.T).confidence_interval()
    np.testing.assert_allclose([found.low, found.high], expected)


def test_groups_get_welchs_interval_from_the_subjects_who_have_the_channel():
    noise = np.random.default_rng(0).normal(size=(32, 2)) * np.repeat([2, 1], [8, 24])[:, None]
    values = trials(noise, np.arange(32), np.repeat(["a", "b"], [8, 24]), channel=["p", "q"])
    values[[0, 1, 30], 1] = np.nan
    for channel in "pq":
        a, b = (own.dropna("trial") for _, own in values.sel(channel=channel).groupby("condition"))
        found = effect_sizes(values, "recordings").sel(channel=channel).squeeze()
        expected = stats.ttest_ind(b, a, equal_var=False).confidence_interval()
        np.testing.assert_allclose([found.low, found.high], expected)


def test_a_noisy_third_condition_does_not_widen_the_paired_interval_of_the_others():
    values = recordings(8, 3)
    values = values * np.where(values.condition == "c", 10, 1)
    found = effect_sizes(values, "recordings").sel(comparison="b minus a")
    a, b, _ = subject_means(values).values.T
    np.testing.assert_allclose([found.low, found.high], stats.ttest_rel(b, a).confidence_interval())


def test_the_general_interval_agrees_with_min_f():
    values = reading(conditions=2, blocks=1)
    found = effect_sizes(values, "items").squeeze()
    test = min_f(anova(_unit_means(values, "within_subject")), anova(_unit_means(values, "item")))
    margin = abs(found.estimate) / np.sqrt(test.F) * stats.t.ppf(0.975, test.df2)
    assert found.high_general - found.estimate == pytest.approx(float(margin))


def test_conditions_that_no_subject_links_are_not_compared():
    values = trials([1, 2, 1, 3, 5, 7, 4, 9], np.arange(8) // 2, list("ababcdcd"))
    estimate = contrasts(_unit_means(values, "within_subject")).estimate.to_series().dropna()
    assert estimate.to_dict() == pytest.approx({"b minus a": 1.5, "d minus c": 3.5})


def test_the_detectable_effect_is_found_four_times_in_five():
    noise = reading(items=120, draw=range(2000))
    family = permutation_test(_unit_means(noise.isel(draw=slice(20)), "item", True))
    sizes = effect_sizes(noise, "items", family=family).sel(comparison="c minus a").mean("draw")
    pattern = 0.5 * (noise.condition == "c") - 0.5 * (noise.condition == "a")
    alone = anova(_unit_means(noise + sizes.detectable * pattern, "item", True)).p <= 0.05
    searched = (
        family.largest.quantile(0.95)
        < anova(_unit_means(noise + sizes.detectable_family * pattern, "item", True)).F
    )
    np.testing.assert_allclose([alone.mean(), searched.mean()], 0.8, atol=0.035)
