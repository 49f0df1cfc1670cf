"""The paper: the sentences that hang on a threshold, its self-check, and the line-up's numbers."""

import html
import re
from dataclasses import replace

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from chapter_runner import run_chapter
from scipy import stats

import zucolib as zl
from zucolib.files import sources_dir
from zucolib.papers.quach import _replication, _robustness
from zucolib.papers.quach._lineup import lineup_tables
from zucolib.papers.quach.routes import SCALES

ZUCO = zl.papers.read_findings("zuco")
SOURCE = "\n".join(cell.source for cell in nbformat.read(sources_dir() / "notebooks/paper.ipynb", 4).cells)


@pytest.fixture(scope="module")
def paper():
    return run_chapter("paper")


def test_what_the_paper_says_passes_and_what_it_says_fails(paper):
    n = paper.names["n"]
    passes = [n["named"].ten, n["rotated"], n["strongest"].ten, n["power"].ten, n["classifier"].p_family.ten]
    fails = [n["named"]["all"], n["strongest"]["all"], n["power"]["all"], n["classifier"].p_family["all"]]
    fails += [*n["named_free"], *n["mirror"], *n["searched"], *n["min_f"], n["pooled"], n["by_subject"]]
    assert max(passes) <= 0.05 < min(fails)
    assert max(n["sets_named"], n["sets_any"]) < n["sets"] / 3  # "only"
    assert (ZUCO["named"].p > n["named"].ten).mean() > 0.5  # our ten favour an effect more than most

    tests = ZUCO["tests"].query("subjects == 'ten' and test == 'permutation_within_block'")
    assert tests.query("contrast == 'E70-E83'").p.min() > 0.05
    assert tests.query("contrast == 'E33-E122'").nsmallest(1, "p").band.item() == "beta"
    found = ZUCO["family"].query("blocks == 'removed' and p_family <= 0.05").sort_values("p_family")
    assert found[["subjects", "contrast", "band"]].values.tolist() == [
        ["ten", "E58-E62", "alpha"],  # P7 − Pz
        ["ten", "E58-E92", "alpha"],  # P7 − P4
    ]
    assert set(paper.names["power"].strongest) == set(paper.names["search"].strongest) == {"E58-E62"}
    assert (ZUCO["winner"].low > 0).tolist() == ZUCO["winner"].comparison.str.endswith("negative").tolist()
    assert paper.names["claims"].grade["frontal_effect"] == "not supported"


def test_what_the_paper_says_of_curves_and_sizes(paper):
    names, n = paper.names, paper.names["n"]
    verdict = names["claims"].verdict
    assert set(verdict[["most_active", "occipital_crossover", "per_electrode", "frontal_order"]]) == {
        "reproduced"
    }
    assert names["claims"].grade["frontal_crossover"] == "inconclusive"
    assert 0.5 < n["height_error"] / n["gap"] < 1.5  # "about as large as the gaps"
    assert min(n["within"].as_wide, n["free"].as_wide, n["beyond"]) > 0.05
    assert n["free"].anova_rate > 0.9
    ours = names["tests"].query("subjects == 'ten' and test == 'paper'")
    assert list(ours.band) == ["gamma", "beta", "alpha", "theta"]
    assert (ours.p.values < np.array(names["their_p"], float)).all()

    means = ZUCO["lineup"].groupby("panel")[["negative", "positive", "neutral"]].mean()
    assert (np.diff(means) > 0).all()  # every panel has the same order
    assert 0 < n["neutral"].removed < n["neutral"].kept / 2  # drift makes "most" of the gap
    assert names["effects"].set_index("comparison").estimate["positive minus neutral"] > 0
    largest = names["largest"]
    assert largest.comparison == "positive minus negative"
    assert largest.low_all < 0 < largest.low_general and largest.estimate < largest.detectable_family


def test_what_the_paper_says_of_the_control_and_the_second_paper(paper):
    names, n = paper.names, paper.names["n"]
    assert min(n["control_channels"]["sum"], n["control_pairs"]["sum"]) > 0
    assert n["control_fall"] > 3 * n["any_band"]
    task, time = names["control_channels"].index.unique("contrast")
    assert task == names["TASK"]
    assert min(names["control_channels"][time].min(), names["control_pairs"][time].min()) > 0.05
    scores = names["eegmat"]["subject_scores"]
    assert all(stats.ttest_rel(scores[own], scores["log power"]).pvalue > 0.05 for own in ("MFD", "MFDFA"))


def test_the_paper_stands_alone_and_types_no_result(paper):
    text = html.unescape(paper.text)
    assert len(paper.figures) == 5 and "shows stored results" in text and not re.search(r"\bnan\b", text)
    assert not re.search(r"p = \d|\d\.\d%", SOURCE)
    cited = re.findall(r"\[(\w+)[^\[\]]*?(\d{4})\)?\]\(\.\./book/references.md\)", SOURCE)
    assert {author.lower() + year for author, year in cited} == set(re.findall(r'<p id="(\w+)"', text))


def test_how_to_cite_agrees_with_the_citation_file(paper):
    cff = yaml.safe_load((sources_dir() / "CITATION.cff").read_text("utf-8"))
    (author,) = cff["authors"]
    wanted = f"{author['name']}. *{cff['title']}.* Software"
    assert wanted in (sources_dir() / "book" / "credits.md").read_text("utf-8")
    assert f"{wanted}, version {cff['version']}." in " ".join(html.unescape(paper.text).split())


def test_the_self_check_names_each_table_column_and_input_that_differs(monkeypatch):
    computed = {name: table.copy() for name, table in ZUCO.items()}
    monkeypatch.setattr(_replication.findings, "compute", lambda *_: computed)
    digests = zl.papers.quach.replication().digests
    study = replace(zl.open_study("zuco-bands"), fingerprint=digests.get)
    assert "agree with the stored ones" in zl.papers.quach.replication(study).check
    assert "shows stored results" in zl.papers.quach.replication(study, "ZAB").check

    computed["tests"].loc[computed["tests"].p.idxmin(), "p"] *= 1.01  # far below any absolute tolerance
    computed["choices"].loc[0, "strongest"] = "E9-E22"
    computed["gaps"] = computed["gaps"][:1]
    digests["ZDM"] = "edited"
    tables, check, _ = zl.papers.quach.replication(study)
    assert "differ from the stored ones" in check and "inputs of ZDM are not" in check
    assert re.findall(r"`(\w+)` \(", check) == ["tests", "choices", "gaps"]
    assert "1 of 272 values of `p`" in check and tables["choices"].strongest[0] == "E9-E22"


def route(delta, label, block):
    """One reader, whose F7 − F8 is ``delta`` in each sentence, at every scale."""
    F = np.ones((len(delta), 2, len(SCALES)))
    F[:, 0] = 10 ** delta[:, None] * (SCALES / 30) ** 0.01
    trials = {"subject": ["a"] * len(delta), "condition": label, "item": range(len(delta)), "block": block}
    coords = {name: ("trial", list(values)) for name, values in trials.items()}
    coords |= {"channel": ["E33", "E122"], "scale": SCALES}
    return xr.Dataset({"F": (("trial", "channel", "scale"), F)}, coords)


def test_a_gap_made_by_blocks_alone_survives_every_shuffle_within_them_and_hardly_a_free_one():
    label = np.array(["negative"] * 18 + ["positive"] * 2 + ["negative"] * 2 + ["positive"] * 18)
    block = np.repeat([1, 2], 20)
    tables = lineup_tables(route(0.1 * (block == 2), label, block), 199, 0)
    gaps = tables["gaps"].set_index("shuffles")
    means = [np.mean(10 ** (0.1 * (block[label == name] == 2))) for name in ("negative", "positive")]
    assert gaps.real_gap["free"] == pytest.approx(np.log10(means[1] / means[0]))
    assert gaps.as_wide["free"] < 0.02
    lineup = tables["lineup"]
    np.testing.assert_allclose(lineup.positive - lineup.negative, gaps.real_gap["free"])
    assert lineup.groupby("panel").real.all().tolist().count(True) == 1 and lineup.panel.nunique() == 9


def test_rotations_give_the_p_of_all_circular_shifts():
    rng = np.random.default_rng(0)
    label, delta = rng.permutation(list("xyz" * 4)), rng.normal(size=12).cumsum()
    F = [stats.f_oneway(*(delta[np.roll(label, k) == name] for name in "xyz")).statistic for k in range(12)]
    table = _robustness.rotation_table(route(delta, label, [1] * 12), 4999, 0)
    assert table.p_family.values == pytest.approx(np.mean(np.array(F) >= F[0]), abs=0.03)


def test_the_line_up_matches_a_plain_shuffle_of_the_real_trials(shared_data):
    trials = zl.load(shared_data / "zuco-bands", None).trials
    F = trials.F.sel(channel=["E33", "E122"], scale=slice(None, None, 5)).values.reshape(-1, 2 * 24)
    item, subject = (pd.factorize(trials[name].values)[0] for name in ("item", "subject"))
    sentences = pd.DataFrame({"label": pd.factorize(trials.condition.values)[0], "block": trials.block})
    sentences = sentences.groupby(item).first()

    def gap(labels):
        means = pd.DataFrame(F).groupby([np.asarray(labels)[item], subject]).mean().groupby(level=0).mean()
        return np.ptp(np.log10(means.values[:, :24] / means.values[:, 24:]), axis=0).max()

    rng, real, stored = np.random.default_rng(1), gap(sentences.label), ZUCO["gaps"].set_index("shuffles")
    assert real == pytest.approx(stored.real_gap["free"], rel=1e-3)
    for kind, groups in {"free": np.zeros(400), "within blocks": sentences.block}.items():
        shuffles = [sentences.label.groupby(groups).transform(rng.permutation) for _ in range(250)]
        assert np.mean([gap(own) >= real for own in shuffles]) == pytest.approx(
            stored.as_wide[kind], abs=0.08
        )
