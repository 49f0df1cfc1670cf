"""zucolib report: one study's own pages, and its tests as tables."""

import base64
import html
import itertools
import re

import mne
import numpy as np
import pandas as pd
import pytest
from chapter_runner import run_chapter
from noise_study import hum, noise_study
from scipy import stats
from toy import textbook_F, toy_study, write_manifest, zucolib, zucolib_here

import zucolib as zl
from zucolib.analysis._subject import Wanted
from zucolib.analysis._trial_measures import parse_measures
from zucolib.analysis.settings import Settings
from zucolib.publish import _results, analyse, comparisons
from zucolib.stats import inference
from zucolib.studies import Recording, Trial

SITES = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "O1", "O2"]


def numbers(encoded):
    """An array of a figure that was shown."""
    return np.frombuffer(base64.b64decode(encoded["bdata"]), encoded["dtype"])


@pytest.fixture(scope="module")
def eyes(tmp_path_factory):
    """Eight subjects of noise. With the eyes closed, O1 is about twice as large."""
    folder = tmp_path_factory.mktemp("eyes")
    rng, rows, data = np.random.default_rng(0), [], {}
    for subject, condition in itertools.product("abcdefgh", ["open", "closed"]):
        x = rng.normal(0, 10, (8, 1280)) * rng.lognormal(0, 0.05, (8, 1))
        x[6] *= 1 + (condition == "closed")
        raw = mne.io.RawArray(x * 1e-6, mne.create_info(SITES, 128.0, "eeg"), verbose="error")
        raw.save(folder / f"{subject}_{condition}_raw.fif", fmt="double", verbose="error")
        rows.append([subject, condition, f"{subject}_{condition}_raw.fif", "xy"[subject > "d"]])
        data[subject, condition] = x
    pd.DataFrame(rows, columns=["subject", "condition", "file", "group"]).to_csv(
        folder / "m.csv", index=False
    )
    return folder / "m.csv", data


def test_the_tables_hold_a_paired_test_of_plainly_computed_values(eyes, tmp_path):
    manifest, data = eyes
    results = zl.load(manifest, reference="recorded", band=None)
    (said,) = comparisons.write(results, tmp_path)
    assert said.startswith("The conditions differ at 1 of 8 channels (corrected p ≤ 0.05).")
    scales = results.F.scale.values[zl.papers.quach.band_of(results.F.scale, 128.0) == "theta"]
    level = {
        key: np.log10([[textbook_F(trial, n) for n in scales] for trial in x[6].reshape(2, -1)]).mean()
        for key, x in data.items()
    }
    paired = stats.ttest_rel(*([level[name, which] for name in "abcdefgh"] for which in ("closed", "open")))
    tests, sizes = (
        pd.read_csv(tmp_path / name).query("channel == 'O1' and band == 'theta'").iloc[0]
        for name in ("tests.csv", "differences.csv")
    )
    assert tests["F"] == pytest.approx(paired.statistic**2, rel=1e-3)
    assert tests.p == pytest.approx(2 / 2**8, abs=0.004)
    assert sizes.comparison == "closed minus open"
    assert [sizes.low, sizes.high] == pytest.approx(list(paired.confidence_interval()), rel=1e-4)


def test_a_design_without_a_test_says_so_in_both_tables(tmp_path):
    manifest, _ = write_manifest(tmp_path, ["a"], ["open", "closed"], SITES[:3], 128.0, 10)
    (said,) = comparisons.write(zl.load(manifest), tmp_path)
    for name in ("tests.csv", "differences.csv"):
        table = pd.read_csv(tmp_path / name)
        assert table.channel.isna().all() and table.caveat.str.contains("one recording of one subject").all()
    assert "cannot show" in said


def test_the_first_page_rings_the_channel_that_differs_and_draws_its_size(eyes):
    shown = run_chapter("report", study=str(eyes[0]), reference="recorded")
    assert "The conditions differ at 1 of 8 channels" in shown.text and "strongest at O1" in shown.text
    results = shown.names["results"]
    dots = next(
        figure
        for figure in shown.figures
        if "closed minus open: d" in str(figure["layout"].get("annotations"))
    )
    assert [len(trace["customdata"]) for trace in dots["data"] if "customdata" in trace] == [8, 8]
    change = zl.stats.differences(results).estimate.sel(channel="O1")
    assert float(change.mean()) == pytest.approx(np.log10(2), abs=0.03)
    traces = [trace for figure in shown.figures for trace in figure["data"]]
    rings = [trace for trace in traces if trace.get("marker", {}).get("color") == "white"]
    places = [(numbers(own["x"]), numbers(own["y"])) for own in rings]
    assert len(rings) == 4 and all(len(x) == 1 and x[0] < 0 and y[0] < -0.5 for x, y in places)


def test_groups_by_conditions_get_the_interaction_and_their_limits_where_p_is_shown_and_stored(
    eyes, tmp_path
):
    text = html.unescape(run_chapter("report", study=str(eyes[0]), by="group").text)
    assert "Does the effect of the condition differ between the groups" in text
    comparisons.write(zl.load(eyes[0], by="group"), tmp_path)
    table = pd.read_csv(tmp_path / "tests.csv")
    assert table.query("question == 'interaction'").p.notna().all()
    assert set(table.question) == {"conditions", "groups", "interaction"}
    assert "group" in table.limits[0] and table.limits[0] in text


def test_the_methods_state_what_was_done():
    x = np.random.default_rng(0).normal(0, 10, (4, 3000))
    x[0, 2500] = 1e5
    trials = [
        Trial("x", 0, 1000),
        Trial("y", 1000, 1750),
        Trial("y", 2000, 3000),
        Trial("x", left_out="missing"),
    ]
    results = zl.load(
        toy_study({"s": [Recording(x, trials)]}), reference="D", band=[2, 40], notch=60, reject=900
    )
    text = zl.plots.methods(results)
    for fact in ["1 subject at 2 channels, sampled at 500 Hz", "referenced to D", "at 60 Hz", "2–40 Hz",
                 "more than 900 µV", "2 trials of 1.5–2 s, and left out 2", "116 scales from 0.02 to 0.25 s",
                 "were not tested"]:  # fmt: skip
        assert fact in text


def test_the_methods_state_a_resampling_and_the_notes_why_the_reference_is_absent(tmp_path):
    for rate in (128, 256):
        write_manifest(tmp_path / str(rate), ["a"], ["rest"], SITES[:3], float(rate), 6)
    (tmp_path / "m.csv").write_text("subject,condition,file\na,rest,128/0_raw.fif\nb,rest,256/0_raw.fif\n")
    results = zl.load(tmp_path / "m.csv", reference="F7")
    assert "recorded at 256 Hz were first resampled" in zl.plots.methods(results)
    assert "resampled" not in zl.plots.methods(zl.load(tmp_path / "128" / "manifest.csv"))
    assert [note[:19] for note in results.notes.note if "F7" in note] == ["F7 is the reference"] * 2


def test_a_report_holds_only_its_study(eyes, tmp_path):
    options = [eyes[0], "--out", tmp_path, "--subjects", "a,b", "--envelope", "alpha", "--jobs", 1]
    zucolib("report", *options, cwd=tmp_path)
    site = tmp_path / "html"
    pages = {
        re.sub(r"-\w+", "", path.relative_to(site).as_posix())
        for path in site.rglob("*.html")
        if "_static" not in path.parts
    }
    own = {
        "notebooks/report.html",
        "downloads.html",
        "subjects/index.html",
        "subjects/a.html",
        "subjects/b.html",
    }
    assert pages - {"index.html", "search.html", "genindex.html"} == own
    for name in own:
        page = next(site.glob(name.replace(".", "*."))).read_text("utf-8")
        assert not re.search(f"ZuCo|(?i:sentiment)|output stderr|cell_input|{tmp_path.name}", page), name
    first = html.unescape((site / "notebooks" / "report.html").read_text("utf-8"))
    assert "closed minus open" in first and "EEG is too short" in first and "We analysed EEG of 2" in first
    assert all(
        name in (site / "downloads.html").read_text("utf-8") for name in ("tests.csv", "differences.csv")
    )

    zucolib_here("report", *options, "--no-subject-pages", cwd=tmp_path)
    assert (site / "notebooks" / "report.html").exists() and not (site / "subjects").exists()


def test_the_measure_that_was_asked_for_leads_with_its_caveat_and_no_test_runs_twice(tmp_path, monkeypatch):
    def change(x, number, group, condition):
        return hum(x) if group == "patient" else x

    def spread(x, sfreq):
        return x.std(axis=1)

    ages = {"age": {f"s{n}": (str(20 + n * 5 % 12),) for n in range(12)}}
    study = noise_study(["rest", "task"], ["control", "patient"], 12, 5, change, variables=ages)
    wanted = Wanted(Settings().resolve(study), measures=parse_measures(spread))
    computed = analyse._compute_all(study, study.subjects, wanted, 1, None, False)
    inquiry = _results.inquiry_for(study, study.subjects, wanted, ["age"], computed)
    _results.write_all(inquiry, analyse.provenance(inquiry.results, {}), tmp_path, for_report=True)

    monkeypatch.setenv("ZUCOLIB_RESULTS", str(tmp_path))
    monkeypatch.setattr(inference, "permutation_test", lambda *_: pytest.fail("tested again"))
    text = html.unescape(run_chapter("report", study=study, measure=["spread"], relate=["age"]).text)
    box = text.split("zuco-result")[1].partition("</div>")[0]
    for part in ["**spread**", "The conditions differ", "groups differ", "interaction", "age", "--notch 50"]:
        assert part in box
    assert text.index("## spread") < text.index("Fluctuation (log F)")
    for part in ["our own measure, spread", "Welch's F", "wild bootstrap", "Spearman", "Biometrika", "SciPy"]:
        assert part in text.partition("We analysed")[2]


def test_a_single_recording_gets_a_page_without_tests():
    study = noise_study(subjects=1, seconds=40)
    shown = run_chapter("report", study=study, envelope="beta", measure="higuchi")
    assert not re.search(r"\btest|differ|compar|\bnan\b", html.unescape(shown.text).replace("different", ""))
    assert "white noise: 0.5" in str(shown.figures) and "Averaged over channels" in shown.text


def test_a_variable_called_subject_group_is_kept_in_a_study_without_groups(tmp_path):
    variables = {"subject_group": {"s0": ("x",), "s1": ("y",)}}
    out = zl.run(noise_study(subjects=2, variables=variables), tmp_path, measure="higuchi", jobs=1)
    assert pd.read_csv(out / "results" / "subjects.csv").subject_group.tolist() == ["x", "y"]
