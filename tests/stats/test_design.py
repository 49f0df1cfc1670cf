import numpy as np
import pytest
import xarray as xr
from trial_values import reading, recordings, trials

from zucolib.errors import DataWarning, UserError
from zucolib.stats.design import _unit_means, band_levels, plan, smallest_p, subject_means
from zucolib.stats.inference import compare_tests


def test_band_levels_average_log_f_over_each_band():
    F = xr.DataArray(
        10.0 ** np.arange(10, 126)[None] ** 0.1, {"scale": np.arange(10, 126)}, ("trial", "scale")
    )
    levels = band_levels(F, 500)
    edges = [(10, 16), (16, 38), (38, 62), (62, 126)]
    assert list(levels.band) == ["gamma", "beta", "alpha", "theta"]
    np.testing.assert_allclose(levels[0], [np.mean(np.arange(*edge) ** 0.1) for edge in edges])


def test_item_units_are_means_of_block_centred_trials_that_skip_gaps():
    values = reading()
    values[[3, 30, 31]] = np.nan
    table = values.to_dataframe("y")
    table["y"] -= table.groupby(["subject", "block"]).y.transform("mean")
    expected = table.groupby("item").agg(
        y=("y", "mean"), block=("block", "first"), label=("condition", "first")
    )
    found = _unit_means(values, "item", True)
    np.testing.assert_allclose(found, expected.y)
    assert list(found.stratum) == list(expected.block) and list(found.condition) == list(expected.label)


def test_subject_means_mark_a_lacking_condition():
    means = subject_means(trials([1, 3, 5, np.nan, 7], list("sssst"), list("aabbb")))
    np.testing.assert_array_equal(means, [[2, 5], [np.nan, 7]])


@pytest.mark.parametrize(
    ("values", "design", "unit", "test"),
    [
        (reading(), "items", "item", "permutation_within_block"),
        (reading(blocks=1), "items", "item", "permutation"),
        (reading(subjects=1), "items", "item", "permutation_within_block"),
        (reading(subjects=5), "trials", "trial", "permutation_within_block"),
        (reading(subjects=6), "trials", "within_subject", "permutation"),
        (recordings(6), "recordings", "within_subject", "permutation"),
        (
            trials(np.arange(10), np.arange(10), list("ab") * 5),
            "recordings",
            "between_subjects",
            "permutation",
        ),
    ],
)
def test_the_test_follows_the_design(values, design, unit, test):
    chosen = plan(values, design)
    assert (chosen.unit, chosen.test, chosen.testable) == (unit, test, True)


@pytest.mark.parametrize(
    ("values", "design", "cause"),
    [
        (reading(conditions=1), "items", "only one condition"),
        (reading().pipe(lambda own: own.assign_coords(block=own.condition)), "items", "Each block holds one"),
        (recordings(1, length=30), "recordings", "one recording of one subject"),
        (recordings(5), "recordings", "below 0.06"),
        (recordings(2, length=30), "trials", "in runs"),
    ],
)
def test_a_design_that_supports_no_test_warns(values, design, cause):
    assert not plan(values, design).testable
    with pytest.warns(DataWarning, match=cause):
        compare_tests(values, design, draws=9)


def test_smallest_p_counts_arrangements_with_the_same_f():
    assert smallest_p(recordings(4), "within_subject", False) == pytest.approx(2 / 16)
    assert smallest_p(recordings(3, 3), "within_subject", False) == pytest.approx(6 / 216)
    assert smallest_p(trials(range(5), "s", list("aabbb")), "trial", False) == pytest.approx(1 / 10)


def test_items_in_different_blocks_for_different_subjects_are_shuffled_freely():
    values = reading()
    values = values.assign_coords(block=(values["item"] + values.subject) % 2)
    assert not _unit_means(values, "item", True).stratum.any()
    assert "only inside" not in plan(values, "items").shuffle


def test_subjects_who_lack_a_condition_are_counted():
    assert "(1 of 8)" in plan(recordings()[3:], "recordings").limits[-1]


def test_an_unknown_design_is_named():
    with pytest.raises(UserError, match="'blocks'"):
        plan(reading(), "blocks")
