import pytest
from scipy import stats

from zucolib.stats.calibration import calibrate, sampling_range


def test_sampling_range_is_binomial():
    assert sampling_range(1000) == tuple(stats.binom.ppf([0.005, 0.995], 1000, 0.05) / 1000)


@pytest.mark.parametrize(
    ("design", "subjects"), [("items", 10), ("recordings", 10), ("trials", 10), ("trials", 3)]
)
def test_the_recommended_tests_keep_five_percent_and_have_power(design, subjects):
    rates = calibrate(design, subjects, draws=500, subjects_differ=True)
    null, (low, high) = rates.drop(columns=["subjects differ", "planted effect"]), sampling_range(500)
    recommended = [name for name in rates.index if name.startswith(("permutation", "family"))][-2:]
    assert low <= null.loc[recommended].min(axis=None) and null.loc[recommended].max(axis=None) <= high
    assert rates.loc[recommended, "planted effect"].min() > 0.6
    assert null.loc["paper"].min() > 0.8
    # Only a test over subjects speaks of the population, which has no effect here.
    over_subjects = design != "items" and subjects > 5
    assert (rates.loc[recommended[0], "subjects differ"] <= high) == over_subjects
    if design == "items":
        assert rates.loc["min_f_within_block", "subjects differ"] <= high
        assert 0.05 < rates.loc["by_subject_within_block", "subjects differ"] < 0.12  # "a little above 5%"
        assert rates.loc[recommended, "planted effect"].min() > 0.95
        assert null.loc["by_subject", "sentence effects"] > high
        assert null.loc["permutation", "uneven blocks"] > high
        assert null.loc["trials_pooled"].max() > high  # so, as chapter 6 says, no other test there keeps 5%


def test_the_column_of_differing_subjects_is_optional_and_leaves_the_others_alone():
    plain, more = (calibrate("recordings", 6, 20, subjects_differ=differ) for differ in (False, True))
    assert list(more) == [*plain.columns[:-1], "subjects differ", "planted effect"]
    assert more.drop(columns="subjects differ").equals(plain)
