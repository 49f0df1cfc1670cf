"""The notebooks' shape; and chapters 1 to 7 and the report on real and on awkward studies."""

import ast
import html
import re
from functools import cache

import nbformat
import numpy as np
import pytest
from chapter_runner import run_chapter
from scipy import stats
from toy import write_manifest

import zucolib as zl
from zucolib.files import sources_dir
from zucolib.stats import calibration
from zucolib.studies import Recording, Study, Trial

NOTEBOOKS = sorted((sources_dir() / "notebooks").glob("[0-9]*.ipynb"))
HIDDEN = {"remove-input", "hide-input", "remove-cell", "hide-cell"}
STEPS = ["01", "02", "03", "04", "05", "06"]
APPROXIMATED = "F approximated from band amplitudes"
CHANNELS = ("TP9", "AF7", "AF8", "TP10")
quick_calibration = cache(calibration.calibrate)


def study(design, subjects, conditions, channels=CHANNELS, between=False):
    """Noise at 128 Hz. The first subject has a dead channel, and the second lacks a condition."""
    names = tuple("abcde"[:conditions])

    def read(subject):
        number = int(subject)
        rng = np.random.default_rng(number)
        labels = np.arange(30) % conditions
        labels = {"items": labels, "recordings": np.sort(labels), "trials": rng.permutation(labels)}[design]
        data = rng.normal(size=(len(channels), 30 * 128))
        data[3:] *= np.nan if number == 0 else 1
        absent = (labels != number % conditions) if between else (labels == 1) & (number == 1)
        trials = [
            Trial(names[label], 128 * n, 128 * n + 128, str(n), str(n // 15), "missing" if absent[n] else "")
            for n, label in enumerate(labels)
        ]
        yield Recording(data, trials)

    return Study(
        title="Noise", subjects=tuple(map(str, range(subjects))), conditions=names, channels=channels,
        picks=channels, sfreq=128.0, design=design, read=read, truth="Nothing is planted.",
        fingerprint=lambda subject: f"{design} {between} {subject}",
    )  # fmt: skip


@pytest.fixture(autouse=True)
def few_simulations(monkeypatch):
    quick = lambda *_, **__: quick_calibration("items", 3, 2, subjects_differ=True)  # noqa: E731
    monkeypatch.setattr(zl.stats, "calibrate", quick, raising=False)


def read(chapters, **parameters):
    """The chapters' text, once it is known to hold no NaN."""
    text = html.unescape(" ".join(run_chapter(number, **parameters).text for number in chapters))
    assert not re.search(r"\bnan\b|\binf\b", text, re.IGNORECASE)
    return text


def stamps(shown):
    return [figure["layout"].get("title", {}).get("text", "") for figure in shown.figures]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_reads_as_analysis(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert max(len(cell.source.splitlines()) for cell in cells) <= 30
    visible = [cell.source for cell in cells if not HIDDEN & set(cell.metadata.get("tags", []))]
    assert visible or path.stem == "01_data_tour"  # the tour has no method to show
    assert not re.search(r"zl\.load|import zucolib|\.show\(|\.table\(|^study =", "\n".join(visible), re.M)
    nodes = [node for cell in cells for node in ast.walk(ast.parse(cell.source))]
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {line for line in imports if "zucolib" in line} == {"import zucolib as zl"}
    assert sum("result" in cell.metadata.get("tags", []) for cell in cells) == 1


@pytest.mark.parametrize("number", ["01", "03", "04", "05", "06"])
def test_by_default_a_chapter_opens_with_zuco_and_marks_what_is_simulated(number):
    shown = run_chapter(number, study="simulated:subjects=3")
    first_simulated = shown.text.index("**Simulated data.**")
    assert shown.text.index("Data: ZuCo") < shown.text.index("zuco-result") < first_simulated
    assert "Simulated data" in stamps(shown) and (number == "01" or stamps(shown)[0] == APPROXIMATED)
    if number == "06":  # the planted channel is found, and the hand-made test agrees
        found = shown.names["search"].p_family.min("band").to_series()
        assert all("E24" in pair.split("-") for pair in found.index[found <= 0.05]) and found.min() <= 0.05
        assert shown.names["p"] <= 0.05


def test_on_the_band_amplitudes_the_chapters_compute_what_the_book_stores(shared_data):
    live = {"study": str(shared_data / "zuco-bands"), "subject": None}
    for number in STEPS:
        shown = run_chapter(number, **live)
        assert shown.text.count("no time series. So F") == (number == "01")  # the long box stands once
        assert "stored results" not in shown.text and not re.search("This needs|known truth", shown.text)
        assert stamps(shown).count("") <= 1  # the electrodes' map and DFA's weights show no EEG
    stored = zl.papers.quach.stored_means()
    np.testing.assert_allclose(shown.names["family"].p_family, zl.stats.test(stored, pairs=True).p_family)
    beta = shown.names["delta"].sel(scale=slice(16, 37)).values
    assert shown.names["paper"]["beta"] == pytest.approx(stats.f_oneway(*beta).pvalue)


def test_the_verdict_and_the_landing_page_say_what_speaks_for_an_effect():
    verdict, landing = read(["07"]), read(["intro"])
    assert "main claim is not supported" in verdict and "exploratory" in verdict and "exploratory" in landing
    assert "p = 0.65 once we allow" in verdict and "(0.14 for left–right pairs alone)" in verdict
    assert "0.023 in 10 readers and 0.077 in 12 readers" in verdict
    assert re.findall(r"p = (0\.\d+)", landing) == ["0.023", "0.077"]
    assert not re.search("[✓✔✗✘]", verdict)


@pytest.mark.parametrize("channels", [["O1"], ["AF7", "AF8", "TP9", "TP10"]])
def test_chapters_explain_what_one_condition_cannot_show(tmp_path, channels):
    manifest, _ = write_manifest(tmp_path, ["a", "b"], ["rest"], channels)
    text = read([*STEPS, "report"], study=str(manifest))
    assert "With one condition there is nothing to compare" in text
    assert ("needs two usable channels" in text) == (len(channels) == 1)
    assert "ZuCo" not in text and "SDs differ" not in text


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (study("items", 1, 3), "speaks of this subject"),
        (study("items", 3, 5), "lack a condition (1 of 3)"),
        (study("items", 2, 1), "only one condition"),
        (study("items", 2, 2, CHANNELS[:1]), "needs two usable channels"),
        (study("recordings", 1, 2), "one recording of one subject"),
        (study("recordings", 4, 2), "no p-value below 0.25"),
        (study("recordings", 8, 2), "tell condition from order"),
        (study("recordings", 10, 2, between=True), "shuffled over subjects"),
        (study("trials", 2, 2), "each subject's trials"),
        (study("trials", 8, 5), "swapped within each subject"),
    ],
    ids=lambda value: getattr(value, "design", value),
)
def test_the_chapter_on_tests_and_the_report_explain_the_design(source, expected):
    assert expected in read(["06", "report"], study=source, stand_ins=False)
