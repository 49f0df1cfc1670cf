import numpy as np
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from scipy import stats
from trial_values import reading, recordings

from zucolib.stats.anova import anova, min_f, one_way, paper_test, pooled_trials, repeated_measures
from zucolib.stats.design import _unit_means, subject_means


def test_by_subject_anova_is_the_repeated_measures_anova_of_statsmodels():
    values = recordings(7, 3, band=["x", "y"])
    ours = anova(_unit_means(values, "within_subject")).to_dataframe()
    theirs = repeated_measures(subject_means(values))
    np.testing.assert_allclose(ours[["F", "df1", "df2", "p"]], theirs[["F", "df1", "df2", "p"]])


def test_two_conditions_give_the_paired_t_test_of_the_complete_subjects():
    means = subject_means(recordings(band=["x"])[3:])
    row = repeated_measures(means).iloc[0]
    assert row.subjects == 7
    assert row.p == pytest.approx(stats.ttest_rel(*means.values[1:, :, 0].T).pvalue)


def test_by_item_anova_with_blocks_and_gaps_is_least_squares():
    observations = _unit_means(reading(items=30, blocks=3, band=["x", "y", "z"]), "item", True)
    observations[[0, 4, 20], 1] = np.nan
    observations[observations.condition.values == "b", 2] = np.nan
    for band in "xyz":
        table = observations.sel(band=band).to_dataframe("y").dropna()
        full, null = (smf.ols(f"y ~ C(stratum){more}", table).fit() for more in (" + condition", ""))
        ours = anova(observations).sel(band=band)
        np.testing.assert_allclose([ours.F, ours.p, ours.df1], full.compare_f_test(null))
        assert ours.df2 == full.df_resid


def test_one_way_anovas_match_scipy_with_gaps():
    values = reading()
    values[:7] = np.nan
    groups = [own.dropna("trial") for _, own in values.groupby("condition")]
    assert pooled_trials(values).p == pytest.approx(stats.f_oneway(*groups).pvalue)
    means = subject_means(values)
    means[0, 1] = np.nan
    assert one_way(means, "subject").p == pytest.approx(stats.f_oneway(*means.T, nan_policy="omit").pvalue)


def test_the_papers_test_takes_each_bands_scales_as_observations():
    curves = np.random.default_rng(0).normal(size=(3, 116))
    p = paper_test(xr.DataArray(curves, {"condition": list("abc"), "scale": np.arange(10, 126)}), 500).p
    np.testing.assert_allclose(p, [stats.f_oneway(*part).pvalue for part in np.split(curves, [6, 28, 52], 1)])


def test_min_f_by_hand():
    found = min_f(xr.Dataset({"F": 6.0, "df1": 2, "df2": 18}), xr.Dataset({"F": 3.0, "df1": 2, "df2": 36}))
    assert (found.F, found.df2) == (2, 81 / (36 / 36 + 9 / 18))
    assert found.p == pytest.approx(stats.f.sf(2, 2, 54))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values",
    [
        recordings(1, band=[0]),
        recordings(5, 1, band=[0]),
        recordings(band=[0]) * 0,
        recordings(band=[0]) * np.nan,
    ],
)
def test_no_p_value_where_none_exists(values):
    assert anova(_unit_means(values, "within_subject")).p.isnull().all()
    assert one_way(subject_means(values), "subject").p.isnull().all()
    assert repeated_measures(subject_means(values)).p.isna().all()
