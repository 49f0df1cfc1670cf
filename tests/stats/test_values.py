"""One road: any measure's values take the same tests, against scipy."""

import itertools

import numpy as np
import pytest
import xarray as xr
from noise_study import noise_study
from scipy import stats

import zucolib as zl
from zucolib.errors import Unsupported

AGES = [21, 25, 25, 28, 30, 33, 35, 50, 52, 55, 55, 61, 64, 70]
VARIABLES = {
    "Age (years)": {f"s{n}": (str(age),) for n, age in enumerate(AGES)},
    "score": {f"s{n}": (str(n * 5 % 11),) for n in range(11)},
    "hand": {"s0": ("1",), "s1": ("left",)},
    "dose": {"s3": ("1", "2")},
}


@pytest.fixture(scope="module")
def results():
    """Seven controls, and seven older patients whose EEG is larger, above all in the task."""

    def change(x, number, group, condition):
        return x * (1 if group == "control" else 1.5 if condition == "rest" else 2)

    return zl.load(noise_study(["rest", "task"], ["control", "patient"], 14, 5, change, variables=VARIABLES))


@pytest.fixture(scope="module")
def back(results):
    """After selection and arithmetic."""
    spread = zl.measure(results, lambda x, sfreq: x.std(axis=1))
    return 20 * np.log10(spread.sel(channel=["O1", "O2"]).mean("channel"))


def cell(values, condition, group):
    return values.sel(condition=f"{condition}, {group}").dropna("subject").values


def test_two_conditions_give_the_paired_t_its_interval_and_its_size(back):
    patients = back.sel(condition=["rest, patient", "task, patient"])
    rest, task = cell(back, "rest", "patient"), cell(back, "task", "patient")
    paired = stats.ttest_rel(task, rest)
    found = zl.stats.test(patients)
    assert pytest.approx(paired.statistic**2) == found.F and found.p == pytest.approx(2 / 2**7, abs=0.005)
    assert found.caveat == "" and "sign-flipping" in found.method
    gap = zl.stats.differences(patients).squeeze()
    assert [gap.low, gap.high] == pytest.approx(list(paired.confidence_interval()))
    assert gap.cohen_d == pytest.approx(paired.statistic / np.sqrt(7))


def test_groups_and_their_interaction_give_welch_s_t(back):
    rest, task = ([cell(back, name, group) for group in ("control", "patient")] for name in ("rest", "task"))
    means, changes = np.add(rest, task) / 2, np.subtract(task, rest)
    for values in back, back.mean("condition"):
        found = zl.stats.test(values, groups=True, draws=99)
        assert pytest.approx(stats.ttest_ind(*means, equal_var=False).statistic ** 2) == found.F
    assert "Welch" in found.method and "wild bootstrap" in found.method and "Hsu" not in found.method
    found = zl.stats.interaction(back, draws=99)
    assert pytest.approx(stats.ttest_ind(*changes, equal_var=False).statistic ** 2) == found.F
    gap = zl.stats.differences(back).sel(comparison="rest, patient minus rest, control")
    assert gap.cohen_d == pytest.approx(stats.ttest_ind(*rest[::-1]).statistic * np.sqrt(2 / 7))
    assert "Hsu" in zl.stats.test(back.isel(subject=slice(4, None)), groups=True, draws=99).method


def test_pairs_and_means_of_channels_and_a_file_keep_the_road(results, tmp_path):
    zl.measure(results, "higuchi").to_netcdf(tmp_path / "values.nc", engine="h5netcdf")
    values = xr.load_dataarray(tmp_path / "values.nc", engine="h5netcdf")
    difference = values.sel(channel="O1", drop=True) - values.sel(channel="O2", drop=True)
    pairs = zl.stats.test(values, pairs=True, groups=True, draws=9).F.sel(pair="O1-O2")
    assert pairs.item() == pytest.approx(zl.stats.test(difference, groups=True, draws=9).F.item(), rel=1e-4)
    for options, same in [({"pair": ("O1", "O2")}, difference), ({"mean": True}, values.mean("channel"))]:
        np.testing.assert_allclose(
            zl.stats.differences(values, **options).low, zl.stats.differences(same).low
        )


def test_what_cannot_be_tested_says_why(back):
    for values, why in [
        (back.mean("subject"), "Subjects are the observations"),
        (back.sel(condition="rest, patient"), "only one condition"),
        (back * np.nan, "no values"),
        (back.values, "labelled array"),
    ]:
        with pytest.raises(zl.UserError, match=why):
            zl.stats.test(values)
    bare = xr.DataArray(back.values[:7, :2], dims=("subject", "condition"))
    assert "no record" in zl.stats.test(bare, draws=9).limits


def test_an_association_is_spearman_s_over_all_groups_and_counts_the_missing(results):
    values = zl.measure(results, "higuchi")
    values.loc["s2", :, "O1"] = np.nan
    found = zl.stats.association(values, "Score")
    assert found.r.dims == ("condition", "channel") and "(3 of 14)" in found.limits and found.caveat == ""
    for channel, count in ("O1", 10), ("C3", 11):
        y = values.sel(channel=channel, condition=["task, control", "task, patient"]).max("condition")
        own = found.sel(condition="task", channel=channel)
        expected = stats.spearmanr(values.score, y, nan_policy="omit")
        assert (own.r, own.n) == (pytest.approx(expected.statistic), count)
        assert own.p == pytest.approx(expected.pvalue, abs=0.04)
    assert (found.p_family >= found.p).all()


def test_the_family_s_p_is_that_of_all_permutations():
    rng = np.random.default_rng(1)
    x, y = np.arange(6), rng.normal(size=(6, 3)) + np.arange(6)[:, None] / 2
    values = xr.DataArray(y, {"x": ("subject", x)}, ("subject", "channel"))
    ranks = stats.zscore(stats.rankdata(y, axis=0))
    null = abs(stats.zscore(np.array(list(itertools.permutations(x))), axis=1) @ ranks)
    expected = (null.max(axis=1)[:, None] >= null[0] - 1e-9).mean(axis=0)
    np.testing.assert_allclose(zl.stats.association(values, "x").p_family, expected, atol=0.02)


def test_groups_that_differ_in_both_can_make_the_correlation(back, results):
    for values in back, back.mean("condition"), results:
        assert "pooling them can make the correlation" in zl.stats.association(values, "age years").caveat
    assert "pooling" not in zl.stats.association(back.isel(subject=slice(7)), "Age (years)").caveat


@pytest.mark.parametrize(
    ("name", "why"),
    [("hand", "s1 has 'left'"), ("dose", "varies within a subject: s3"), ("weight", "Choose from: Age")],
)
def test_a_variable_that_cannot_serve_is_refused(back, name, why):
    with pytest.raises(zl.UserError, match=why):
        zl.stats.association(back, name)


def test_too_few_subjects_have_no_association(back):
    with pytest.raises(Unsupported, match="needs 5 subjects"):
        zl.stats.association(back.isel(subject=slice(4)), "score")
