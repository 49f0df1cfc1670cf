"""Chapters 8 and 9 run on each kind of study, and their fixed sentences hold."""

import re

import numpy as np
import pandas as pd
import pytest
from chapter_runner import run_chapter
from deap_files import content, write

from zucolib.papers.avramidis import accuracies, adf_study, stationarity
from zucolib.papers.findings import read_findings

NOT_REPRODUCED = "tables were not reproduced on DEAP"
RATINGS = [[2, 2], [2, 8], [8, 2], [8, 8]]


def run(number, **parameters):
    shown = run_chapter(number, **parameters)
    assert not re.search(r"\bnan\b", shown.text)
    return shown


@pytest.fixture(scope="module")
def deap(tmp_path_factory):
    """Six subjects of white noise, which is ten times larger when arousal is high."""
    folder = tmp_path_factory.mktemp("deap")
    for number in range(1, 7):
        arrays = content(4, number, RATINGS)
        arrays["data"][1::2] *= 10
        write(folder, f"s{number:02d}.dat", arrays)
    return folder


def test_chapter_8_says_what_real_eeg_shows():
    eeg = read_findings("eegmat")
    for _, D in eeg["profiles"].groupby("version").estimate:
        assert D.iloc[0] < 1.5 < D.iloc[1:].min() and D.is_monotonic_increasing

    for q, curve in eeg["fluctuations"].groupby("q"):
        growth = curve.groupby("version").F.agg(lambda F: F.iloc[-1] / F.iloc[0])
        assert growth["4–45 Hz"] < 2 < 5 < growth["as given"], q
    F = eeg["fluctuations"].query("version == '4–45 Hz'").groupby("scale").F
    assert (F.max() / F.min()).is_monotonic_decreasing

    linear = eeg["widths"].set_index(["version", "surrogate"]).loc["4–45 Hz", "phase-randomised"]
    assert 0.75 < linear.surrogate_width / linear.width < 1
    assert linear.series == 72 and linear.beyond > 72 / 4

    passed = pd.concat([eeg["adf"], eeg["adf_bands"]]).pivot(index="samples", columns="version").rejected
    assert (passed.loc[64:, ["4 Hz high-pass", "4–45 Hz"]] == 1).all(axis=None)
    assert (passed.loc[:128, ["as given", "45 Hz low-pass"]] < 0.8).all(axis=None)
    bands = passed[["alpha", "beta", "gamma"]].stack()
    assert bands[bands < 1].index.tolist() == [(128, "alpha")]
    assert eeg["band_exponents"].set_index("version").signal["4–45 Hz"] < 0.05


def test_the_adf_test_of_a_narrow_rhythm_swings_with_its_lags(monkeypatch):
    monkeypatch.setattr(stationarity, "BANDS", {"alpha": (8, 13)})
    noise = np.random.default_rng(0).normal(size=(20, 1024))
    passed = [adf_study(noise, [128], lags, bands=True).rejected.item() for lags in (3, 4, 5)]
    assert passed[1] < 0.7 and passed[0] == passed[2] == 1


def test_chapter_8_says_what_its_simulations_show():
    shown = run("08", study="simulated:subjects=1")
    names = shown.names
    assert len(shown.figures) == 13 and shown.text.index("zuco-result") < shown.text.index("Simulated")
    for name, D in names["truth"].items():
        assert float(name[-5:-1]) == pytest.approx(D, abs=0.02)
        assert names["mfd"][name].iloc[0] < D - 0.03

    beaten = {name: (one.p <= 0.05).mean("series").values > 0.5 for name, one in names["found"].items()}
    assert {name: value.tolist() for name, value in beaten.items()} == {  # shuffled, phase-randomised
        "noise": [False, False],
        "filtered noise": [True, False],
        "heavy tails": [False, True],
        "cascade": [True, True],
    }
    passed = names["passed"].query("samples >= 128").groupby("version").rejected.mean()
    assert passed["as given"] < 0.1 and passed["4–45 Hz"] == 1
    exponents = names["exponents"].set_index("version").signal
    np.testing.assert_allclose(exponents[["as given", "4–45 Hz"]], [1.5, 0], atol=0.05)


@pytest.mark.parametrize("folder", ["eegmat", "zuco-bands"])
def test_chapter_8_measures_a_real_study_if_it_has_time_series_and_else_a_stand_in(shared_data, folder):
    shown = run("08", study=str(shared_data / folder))
    assert len(shown.figures) == 13 and "needs the EEG" not in shown.text
    assert ("simulated" in str(shown.figures[10:]).lower()) == (folder == "zuco-bands")


def test_chapter_9_says_what_the_paper_printed():
    scores = accuracies().query("folds == 'mixed'")
    valence, arousal = (scores[scores.rating == name] for name in ("valence", "arousal"))
    assert len(valence) == 40 and (valence.published > 0.565).mean() < 0.15
    assert arousal.query("features == 'PSD'").published.max() < 0.59
    assert (arousal.query("features != 'PSD'").published > 0.59).mean() > 0.5
    assert round(100 * (arousal.published.max() - 0.59)) == 5
    within = accuracies().query("folds == 'within'").groupby("rating").published.mean()
    assert (within > scores.groupby("rating").published.mean()).all()


def test_chapter_9_shows_the_short_cut_in_a_simulation():
    shown = run("09", study="simulated", subject=["sim02"])
    assert NOT_REPRODUCED in shown.text and len(shown.figures) == 5
    assert all("Simulated" in figure["layout"]["title"]["text"] for figure in shown.figures[1:])

    scores = shown.names["left_raw"].set_index(["rating", "folds", "features"]).accuracy.sort_index()
    for scheme, by_sklearn in shown.names["accuracy"].items():
        assert scores["valence", scheme, "PSD"] == pytest.approx(by_sklearn)
    assert scores["valence", "mixed", "PSD"] > 0.6 and scores["valence", "held out"].max() < 0.5
    assert scores["arousal", "held out"].min() > 0.7

    board = shown.names["board"]
    assert set(board.DEAP) == {"waits for DEAP"}
    assert set(board.query("topic == 'signal'").eegmat) == {"consistent", "approximately", "inconclusive"}
    classifier = board.query("topic == 'classifier'").eegmat
    assert classifier[~classifier.isin(["inconclusive", "not testable"])].to_dict() == {"psd": "consistent"}


@pytest.mark.parametrize("folder", ["eegmat", "zuco-bands"])
def test_chapter_9_has_a_stand_in_for_a_real_study_without_ratings(shared_data, folder):
    shown = run("09", study=str(shared_data / folder), skip=["remove-input"])
    assert shown.names["rated"].simulated and set(shown.names["board"].DEAP) == {"waits for DEAP"}


def test_chapter_9_fills_the_scoreboard_from_deap(deap):
    shown = run("09", study=str(deap))
    assert NOT_REPRODUCED in shown.text and "Simulated" not in shown.text + str(shown.figures)
    assert "waits for DEAP" not in shown.text
    board = shown.names["board"]
    # Power sees the gain in every trial. The fractal features are blind to it, and are at chance.
    assert set(
        shown.names["found"]["log_power"].query("rating == 'arousal' and folds != 'within'").accuracy
    ) == {1}
    assert board.DEAP[["psd", "power"]].tolist() == ["not supported"] * 2
    # White noise has an exponent of 0.5, and its sum is a random walk. A second filter would hide both.
    assert board.DEAP[["stationary", "exponent"]].tolist() == ["not supported"] * 2
    assert float(board["found on DEAP"]["exponent"][:4]) == pytest.approx(0.5, abs=0.05)
    assert board.DEAP[["filter", "tables"]].tolist() == ["not testable"] * 2


def test_chapter_8_measures_a_trial_of_deap(deap):
    shown = run("08", study=str(deap), subject="s02")
    assert shown.names["one"]["fluctuations"].scale.max() == 500 and len(shown.figures) == 13


def test_chapter_9_explains_one_subject_with_altered_labels(tmp_path):
    write(tmp_path, "s01.dat", content(4, ratings=[[5, 0.5], [5, 2], [2, 2], [2, 2]]))
    shown = run("09", study=str(tmp_path))
    assert "Check the labels" in shown.text and "There is no score to draw" in shown.text
    assert set(shown.names["board"].DEAP) == {"inconclusive", "not testable"}
