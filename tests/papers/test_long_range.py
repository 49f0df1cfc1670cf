"""Chapter 11, its stored results and its simulated rhythm."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from chapter_runner import run_chapter
from toy import band_amplitude_study, write_manifest

import zucolib as zl
from zucolib.files import sources_dir
from zucolib.papers import long_range
from zucolib.papers.remake import remake

STORED = sources_dir() / "book" / "findings"


@pytest.mark.parametrize("truth", [0.5, 0.7, 0.9])
def test_the_simulated_rhythm_has_its_exponent(truth):
    waves = long_range.rhythm(truth, count=30, seed=1)
    planted = zl.dfa(waves.amplitude.values[:, ::25], 4, fit=(4, 15)).exponent.mean().item()
    assert planted == pytest.approx(truth, abs=0.06)
    read = zl.dfa(waves, band="alpha", fit=(4, 15)).exponent.mean().item()
    assert -0.02 < read - planted < 0.08  # the filter smooths the amplitude, which lifts the slope a little


def test_the_stored_results_are_remade_from_the_files(shared_data, tmp_path, monkeypatch):
    monkeypatch.setattr("zucolib.papers.eegmat_control.write", lambda study, out: None)  # it has its own test
    for name in ("Subject02_1.edf", "Subject02_2.edf", "Subject31_1.edf"):
        (tmp_path / name).symlink_to(shared_data / "eegmat" / name)
    remake(str(tmp_path), tmp_path)
    assert json.loads((tmp_path / long_range.PROVENANCE).read_text("utf-8"))["too_short"] == ["Subject31"]
    for fit in long_range.FITS:
        stored = long_range.read(fit, STORED).sel(subject=["Subject02"])
        xr.testing.assert_allclose(long_range.read(fit, tmp_path), stored, atol=1e-4, rtol=1e-4)


def test_the_chapter_says_once_that_a_minute_holds_few_windows_of_15_s():
    stored = long_range.read(folder=STORED)
    assert (stored.note.sel(condition="arithmetic") == "few windows").all()  # 60 s hold four of them
    assert (stored.note.sel(condition="rest") == "").all()
    assert zl.stats.test(stored).caveat == zl.stats.test(stored.exponent).caveat
    assert run_chapter("11").text.count("Some exponents rest on few windows") == 1


def test_agreement_is_pearsons_r_of_the_channel_means():
    a, b = np.random.default_rng(0).normal(size=(2, 8, 3))
    found = xr.Dataset({"a": (("subject", "channel"), a), "b": (("subject", "channel"), b)})
    assert long_range.agreement(found, "a", "b") == pytest.approx(np.corrcoef(a.mean(1), b.mean(1))[0, 1])


def test_a_study_without_time_series_gets_the_stored_results_and_the_artefacts_do_as_the_text_says():
    shown = run_chapter("11", study=band_amplitude_study())
    assert "shows stored results" in shown.text and "Zyma" in shown.text and "35 subjects" in shown.text
    assert [bool(figure["layout"].get("title")) for figure in shown.figures] == [0, 0, 1, 1, 0, 0]
    assert "of 19 tests find a difference" in shown.text and "differ in length" in shown.text
    clean, spikes, noise, cut, joined, burst = (row[1] for row in shown.names["rows"])
    assert max(spikes, noise) < clean - 0.05 and abs(cut - clean) < 0.04 and clean + 0.02 < joined < burst
    assert min(row[2] for row in shown.names["rows"]) > 0.95
    assert not re.search(r"\bnan\b", shown.text)


@pytest.mark.parametrize(
    ("subjects", "options"), [("a", {}), ("abcdef", {"envelope": "beta,8,13", "fit": [2, 8]})]
)
def test_the_chapter_runs_live_on_long_recordings(tmp_path, subjects, options):
    manifest, _ = write_manifest(tmp_path, subjects, ["<b>", "task"], ["O1", "O2"], 128.0, 50)
    shown = run_chapter("11", study=str(manifest), **options)
    assert "Zyma" not in shown.text and "A scalp map needs" in shown.text
    assert len(shown.figures) == (5 if len(subjects) == 6 else 4)
    assert shown.names["found"].exponent.mean() == pytest.approx(0.55, abs=0.2)  # it is white noise
    assert ("half with half" in shown.text) == ("p_family</th>" in shown.text) == (len(subjects) == 6)
    assert not re.search(r"\bnan\b|<b>", shown.text)
