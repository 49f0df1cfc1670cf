import json
import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zuco_files
from scipy import stats

import zucolib
from zucolib.analysis.curves import crossovers
from zucolib.errors import DataWarning, UserError
from zucolib.files import sources_dir
from zucolib.fractal.response import ZUCO_BANDS
from zucolib.papers.findings import read_findings
from zucolib.papers.quach import _replication, claims
from zucolib.papers.quach import findings as zuco_findings
from zucolib.papers.quach import routes as zuco_routes
from zucolib.papers.quach.approximation import mean_envelopes
from zucolib.papers.quach.means import stored_means
from zucolib.papers.quach.tables import inference_tables, smoothed
from zucolib.papers.remake import remake
from zucolib.plots.inference import false_alarms
from zucolib.stats.design import band_levels
from zucolib.stats.permutation import pair_units, permutation_test, shuffles
from zucolib.studies import hydrocel

STORED = sources_dir() / "book" / "findings"
NOT_TESTABLE = "not testable with these data"


def test_the_stored_results_are_what_the_real_data_give(shared_data, tmp_path):
    remake(str(shared_data / "zuco-bands"), tmp_path)
    fresh, stored = read_findings("zuco", tmp_path), read_findings("zuco", STORED)
    assert list(fresh) == list(stored)
    assert "and agree with the stored" in _replication._comparison(fresh, stored)
    for name, table in stored.items():
        pd.testing.assert_frame_equal(fresh[name], table, rtol=1e-3, atol=1e-7, obj=name)
    np.testing.assert_allclose(fresh["tests"].p, stored["tests"].p, rtol=1e-3)
    new, old = (json.loads((own / "zuco_provenance.json").read_text("utf-8")) for own in (tmp_path, STORED))
    assert new["inputs"] == old["inputs"]
    new, old = (stored_means(folder=own) for own in (tmp_path, STORED))
    xr.testing.assert_allclose(new.F, old.F)
    assert set(new.answers) == set(old.answers)
    for question, answer in old.answers.items():
        xr.testing.assert_allclose(new.answers[question], answer, rtol=1e-3)


def test_the_stored_means_are_those_of_a_plain_analysis_of_the_export(shared_data):
    with np.load(shared_data / "zuco" / "band_amplitudes.npz") as file:
        row, column = list(file["subjects"]).index("ZDN"), list(file["channels"]).index("E70")
        amplitude = file["amplitude"][row, file["present"][row] & (file["label"] == 1), :, column]
    means = stored_means("all")
    assert means.F.sizes == {"subject": 12, "condition": 3, "channel": 18, "scale": 116}
    assert means.counts.positive["ZDN"] == len(amplitude)
    sd = means.moments["sd"].sel(subject="ZDN", condition="positive", channel="E70")
    assert float(sd) == pytest.approx(np.sqrt(2 / np.pi * (amplitude**2).sum(axis=1)).mean(), rel=1e-5)


def test_the_books_fixed_sentences_on_zuco_hold():
    """The landing page, the README and chapter 7 say these things in words."""
    tables = read_findings("zuco", STORED)
    grade = tables["scoreboard"].set_index("key").grade
    assert grade["frontal_effect"] == "not supported" and grade["frontal_anova"] == claims.INVALID
    assert grade["most_active"] == grade["clusters"] == grade["per_electrode"] == "consistent"
    assert tables["false_positives"].query("test == 'paper' and contrast == 'E33-E122'").rate.min() > 0.97
    ten, twelve = tables["choices"].query("choice == 'as recommended'").itertuples()
    assert ten.strongest == twelve.strongest == "E58-E62"
    assert [hydrocel.SITES[name] for name in ten.strongest.split("-")] == ["P7", "Pz"]
    assert ten.strongest_p_family <= 0.05 < twelve.strongest_p_family
    readme = (sources_dir() / "README.md").read_text("utf-8")
    planned = tables["tests"].query("contrast == 'E33-E122' and test == 'family_bands_within_block'")
    planned = planned.groupby("subjects").p.min()
    assert planned["ten"] <= 0.05 < min(planned["all"], ten.p_family)
    assert f"(p = {planned['ten']:.3f}), but not with all twelve ({planned['all']:.3f})" in readme
    assert f"p = {ten.strongest_p_family:.3f}; {twelve.strongest_p_family:.3f} with all" in readme
    real, share = tables["lineup"].query("real").panel.iloc[0], tables["gaps"].as_wide.iloc[1]
    assert f"Panel {real}. A gap as wide turns up in {share:.0%} of all shuffles within blocks" in readme
    first = tables["crossovers"].query("contrast == 'E33-E122' and condition != 'negative'")
    neutral, positive = first.scales.str.split().str[0].astype(int).to_numpy().reshape(3, 2).T
    assert list(neutral > positive) == [True, True, False]  # the last way takes the logarithm first
    # One interval for new readers excludes zero; corrected for three, none does, as min F′ says.
    beta = "subjects == 'ten' and contrast == 'E33-E122' and band == 'beta'"
    effects = tables["effects"].query(f"{beta} and blocks == 'removed'")
    assert (effects.low_general > 0).sum() == 1 and (effects.low_all < 0).all()
    assert tables["tests"].query(f"{beta} and test == 'min_f_within_block'").p.item() > 0.05


def test_stored_p_values_match_a_plain_analysis_of_the_export(shared_data):
    with np.load(shared_data / "zuco" / "band_amplitudes.npz") as file:
        amplitude, label, channels = file["amplitude"], file["label"], list(file["channels"])
        ten = ~np.isin(file["subjects"], ["ZDN", "ZJS"])
    # Each band is one sine and one cosine at its centre, put through exact DFA.
    phase = 2 * np.pi * np.outer([np.mean(edges) for edges in ZUCO_BANDS.values()], np.arange(1000) / 500)
    weights = (zucolib.fluctuation(np.array([np.sin(phase), np.cos(phase)]), range(16, 38)).values ** 2).sum(
        0
    )
    left, right = (amplitude[ten][..., channels.index(name)] ** 2 @ weights for name in ("E33", "E122"))
    delta = pd.DataFrame(np.log10(left / right).mean(axis=2).T / 2)
    blocks = np.repeat(range(8), hydrocel.BLOCK_SIZES)
    tests = read_findings("zuco", STORED)["tests"].set_index(["subjects", "contrast", "band", "test"]).p
    for name, groups in {"permutation": np.zeros(400), "permutation_within_block": blocks}.items():
        items = (delta - delta.groupby(groups).transform("mean")).mean(axis=1)
        expected = stats.f_oneway(*(items[label == value] for value in (-1, 0, 1))).pvalue
        assert tests["ten", "E33-E122", "beta", name] == pytest.approx(expected, rel=0.3)


def test_the_manuals_plain_test_equals_the_librarys_on_the_same_shuffles(shared_data):
    amplitude = zuco_routes.read_amplitudes(shared_data / "zuco")
    trials = zuco_routes.amplitude_route(amplitude[~amplitude.subject.isin(["ZDN", "ZJS"])])
    sentences = pair_units(band_levels(trials.F, 500), "item", within_block=True)
    manual = (sources_dir() / "book" / "manual" / "findings.md").read_text("utf-8")
    names = {"np": np, "pd": pd}
    exec(manual.split("```python")[1].split("```")[0], names)

    y = sentences.values.reshape(400, 612).astype(float)
    labels, block = sentences.condition.values, sentences.stratum.values
    plain = names["family_wise_p"](y, labels, block, labels[shuffles(block, 99, seed=0)])
    np.testing.assert_allclose(permutation_test(sentences, 99, seed=0).p_family.values.ravel(), plain)


def test_the_main_p_value_follows_from_the_steps_in_the_manual(shared_data):
    """The steps after F(n), in plain NumPy and with other shuffles."""
    amplitude = zuco_routes.read_amplitudes(shared_data / "zuco")
    trials = zuco_routes.amplitude_route(amplitude[~amplitude.subject.isin(["ZDN", "ZJS"])])
    bands = [(10, 15), (16, 37), (38, 61), (62, 125)]
    levels = [np.log10(trials.F.sel(scale=slice(*band))).mean("scale").values for band in bands]
    names = list(trials.channel.values)
    delta = pd.DataFrame(
        {
            (f"{names[a]}-{names[b]}", band): level[:, a] - level[:, b]
            for a, b in combinations(range(18), 2)
            for band, level in enumerate(levels)
        }
    )
    delta -= delta.groupby([trials.subject.values, trials.block.values]).transform("mean")
    sentences = delta.groupby(trials["item"].values).mean()
    block = np.repeat(range(8), hydrocel.BLOCK_SIZES)
    y = (sentences - sentences.groupby(block).transform("mean")).to_numpy(float)
    label = pd.Series(trials.condition.values).groupby(trials["item"].values).first().to_numpy(str)

    def anova_f(label):
        dummies = np.column_stack([label == "neutral", label == "positive"]).astype(float)
        dummies -= np.array([dummies[block == number].mean(axis=0) for number in range(8)])[block]
        explained = ((np.linalg.qr(dummies)[0].T @ y) ** 2).sum(axis=0)
        return explained / 2 / ((total - explained) / (400 - 8 - 2))

    total, rng = (y**2).sum(axis=0), np.random.default_rng(1)
    observed = pd.Series(anova_f(label), delta.columns)["E33-E122"].max()
    shuffled = (np.concatenate([rng.permutation(label[block == b]) for b in range(8)]) for _ in range(2000))
    p = np.mean([anova_f(labels).max() >= observed for labels in shuffled])
    stored = read_findings("zuco", STORED)["choices"].query(
        "subjects == 'ten' and choice == 'as recommended'"
    )
    assert stored.p_family.item() == pytest.approx(p, abs=0.04)  # three standard errors
    manual = (sources_dir() / "book" / "manual" / "findings.md").read_text("utf-8")
    assert f"largest is {observed:.1f}" in manual and f"p = {stored.p_family.item():.2f}" in manual


def test_a_wider_search_never_gives_a_smaller_p():
    p = read_findings("zuco", STORED)["tests"].set_index(["subjects", "contrast", "band", "test"]).p.unstack()
    for suffix in ("", "_within_block"):
        widths = [
            f"{name}{suffix}" for name in ("permutation", "family_bands", "family_mirror", "family_wise")
        ]
        assert (np.diff(p[widths]) >= 0).all()


@pytest.mark.parametrize(("positive", "verdict"), [(14.0, False), (14.3, True), (28.0, True), (28.5, False)])
def test_a_crossover_is_judged_by_its_position_however_flat_the_curve(positive, verdict):
    coords = {"subject": ["a"], "condition": claims.CLASSES, "channel": list(hydrocel.SITES)}
    n = zuco_routes.SCALES
    F = xr.DataArray(np.ones((1, 3, 18, len(n))), coords | {"scale": n})
    F *= xr.DataArray(np.linspace(1, 2, 18), {"channel": F.channel})
    F.loc[:, :, "E33"] = F.sel(channel="E122") * (np.array([[5], [35], [positive]]) / n) ** 0.001
    holds = {claim.key: claim.holds for claim in claims._curves(F)}
    assert (holds["frontal_order"], holds["frontal_crossover"]) == (True, verdict)


def test_stored_tables_are_small_aggregates_with_one_p_for_each_test():
    assert sum(file.stat().st_size for file in STORED.glob("zuco_*.csv")) < 700_000
    assert sum(file.stat().st_size for file in STORED.glob("zuco_*.nc")) < 700_000
    assert not any("trial" in answer.dims for answer in stored_means().answers.values())
    tables = read_findings("zuco", STORED)
    assert not any({"item", "trial", "label"} & set(table) for table in tables.values())
    assert not tables["tests"].duplicated(["subjects", "contrast", "band", "test"]).any()
    assert tables["blocks"].trials.min() > 30


def test_the_figure_of_false_alarms_draws_the_stored_rates():
    tables = read_findings("zuco", STORED)
    rate = tables["false_positives"].set_index(["contrast", "band", "test"]).rate
    tests = ["paper", "permutation", "permutation_within_block"]
    assert list(false_alarms(tables).data[0].customdata) == [rate["E33-E122", "beta", test] for test in tests]


def test_a_jagged_curve_crosses_zero_once_where_its_trend_does():
    n = np.arange(10, 126)
    curve = xr.DataArray(0.01 * np.log(30 / n) + 0.001 * (-1) ** n, {"scale": n})
    assert len(crossovers(curve)) > 1
    assert crossovers(smoothed(curve)) == pytest.approx([30], abs=0.5)


def export(folder, **changes):
    """Made-up amplitudes of two subjects, with a strong effect of the label at E33."""
    rng = np.random.default_rng(0)
    label = rng.permutation(np.arange(400) % 3 - 1)
    amplitude = rng.lognormal(0, 0.1, (2, 400, 8, 18))
    amplitude[..., list(hydrocel.SITES).index("E33")] *= 10 ** (0.05 * label[:, None])
    arrays = {
        "amplitude": amplitude, "present": np.ones((2, 400), bool), "subjects": ["ZAB", "ZDM"],
        "label": label, "bands": list(ZUCO_BANDS), "channels": list(hydrocel.SITES),
        "mat_content": ["a" * (5 + n % 7) for n in range(400)],
    }  # fmt: skip
    np.savez(folder / "band_amplitudes.npz", **{k: v for k, v in (arrays | changes).items() if v is not None})
    return folder / "band_amplitudes.npz"


def test_verdicts_follow_the_data_and_an_unchecked_approximation_is_stated(tmp_path):
    file = export(tmp_path)
    assert zuco_findings.recognises(file) and zuco_findings.recognises(tmp_path)
    assert not zuco_findings.recognises(tmp_path.parent)
    with pytest.warns(DataWarning, match="not checked"):
        tables = zuco_findings.compute(file, draws=199)
    verdict = tables["scoreboard"].set_index("key").verdict
    assert verdict["frontal_effect"] == "reproduced"
    assert verdict["frontal_order"] == verdict["frontal_slow"] == "not reproduced"
    assert verdict["occipital_effect"] == verdict["kurtosis"] == NOT_TESTABLE
    grade = tables["scoreboard"].set_index("key").grade
    assert grade["frontal_effect"] == grade["frontal_anova"] == "consistent"
    assert grade["per_electrode"] == grade["single_channel"] == "not supported"  # these tests can fail
    effect = tables["effects"].query("contrast == 'E33-E122' and comparison == 'positive minus negative'")
    np.testing.assert_allclose(effect.estimate, 0.1, atol=0.008)
    assert tables["approximation"].status.str.startswith("not measured").all()


def test_a_claim_is_inconclusive_only_if_the_approximations_error_could_turn_it(tmp_path):
    """E33 is 0.03 below E122 in log F at every scale, so an error of 0.02 leaves its sign alone."""
    amplitude = np.random.default_rng(0).lognormal(0, 0.01, (2, 400, 8, 18))
    amplitude[..., list(hydrocel.SITES).index("E33")] *= 10**-0.03
    route = zuco_routes.amplitude_route(zuco_routes.read_amplitudes(export(tmp_path, amplitude=amplitude)))
    tables = inference_tables(route, 19, 0)
    boards = [claims.scoreboard(route, tables, "", 19, 0, error).set_index("key") for error in (0.02, 0.04)]
    assert [board.grade["frontal_slow"] for board in boards] == ["consistent", "inconclusive"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"label": None}, "cannot be read"),
        ({"label": np.array([{}] * 400)}, "cannot be read"),
        ({"label": np.full(400, 2)}, "label must be"),
        ({"amplitude": np.ones((2, 399, 8, 18))}, "amplitude must be"),
        ({"channels": list("abcdefghijklmnopqr")}, "channels must include"),
    ],
)
def test_a_wrong_export_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(UserError, match=f"band_amplitudes.npz.*{cause}"):
        zuco_findings.write(export(tmp_path, **changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_cut_off_export_is_refused(tmp_path):
    file = export(tmp_path)
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(UserError, match="cannot be read"):
        zuco_routes.read_amplitudes(file)


@pytest.mark.parametrize("evidence_for", ["", "quach2021"])
def test_simulated_data_never_fill_the_scoreboard(evidence_for):
    with pytest.raises(UserError, match="no evidence"):
        zuco_findings.compute(replace(zucolib.open_study("simulated"), evidence_for=evidence_for))


def test_zuco_files_fill_the_scoreboard_by_three_routes(tmp_path):
    labels = zuco_files.made_up_labels(33)
    zuco_files.write_labels(tmp_path / zuco_files.LABEL_FILE, labels)
    for number, subject in enumerate(["ZAB", "ZDM"]):
        sentences = []
        for index, (text, label) in enumerate(labels):
            raw = zuco_files.noise(1000, [number, index])
            raw[hydrocel.CHANNELS.index("E33")] *= 2.0**label
            bands = mean_envelopes(raw, [(0, 1000)])[0]
            sentences.append(
                zuco_files.sentence(text, raw, bands) if index != number else zuco_files.sentence(text)
            )
        zuco_files.write_v5(tmp_path / f"results{subject}_SR.mat", sentences, compress=False)
    zuco_findings.write(zucolib.open_study(tmp_path), tmp_path / "out", draws=199)
    tables = read_findings("zuco", tmp_path / "out")
    verdicts = tables["scoreboard"].pivot(index="key", columns="route", values="verdict")
    assert set(verdicts) == {"exact_average", "exact_cz", "amplitudes"}
    assert (verdicts.loc["frontal_effect"] == "reproduced").all()
    assert list(verdicts.loc["skewness", ["amplitudes", "exact_cz"]]) == [NOT_TESTABLE, "reproduced"]
    effect = tables["effects"].query("contrast == 'E33-E122' and comparison == 'positive minus negative'")
    np.testing.assert_allclose(effect.estimate, np.log10(4), atol=0.07)
    assert tables["approximation"].trials[0] == 64
    assert tables["approximation"].r[0] > 0.5  # trials paired wrongly would give about 0


@pytest.mark.parametrize(("subjects", "count"), [(["ZAB"], 6), (["ZDN", "ZJS"], 2), (["ZAB"], 1)])
def test_a_few_sentences_give_no_verdict(tmp_path, subjects, count):
    study = zucolib.open_study(zuco_files.write_folder(tmp_path, subjects, count))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        tables = zuco_findings.compute(study, "all", draws=19)
    assert set(tables["scoreboard"].verdict) == {NOT_TESTABLE}
    assert "no band amplitudes" in tables["approximation"].status[0]
