"""The real recording that the book teaches on, where a study has no time series."""

import socket
from pathlib import Path

import mne
import numpy as np
import pytest
from chapter_runner import run_chapter
from hosts import host
from toy import band_amplitude_study

import zucolib as zl
from zucolib.download import web
from zucolib.publish import build

LABEL = "Real EEG of another experiment (eegmat)"


def book(approximation="F approximated from band amplitudes", report=False):
    return build.Book(Path(), {}, {"approximation": approximation}, report=report)


@pytest.fixture
def nobody_answers(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ZUCOLIB_PHYSIONET_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(web, "PAUSE", 0)
        yield


def test_a_failed_download_is_said_and_the_simulation_stands_in(empty_cache, nobody_answers, capsys):
    assert not build._borrow_recording(book(approximation="")) and not build._borrow_recording(
        book(report=True)
    )
    assert capsys.readouterr().err == "" and not empty_cache.exists()  # neither tries to download
    assert not build._borrow_recording(book())
    assert "goes on, and shows simulated EEG" in capsys.readouterr().err
    assert zl.papers.quach.with_signals(zl.load(band_amplitude_study())).study.simulated


def test_a_downloaded_subject_supplies_the_traces_and_is_labelled(tmp_path, empty_cache, monkeypatch):
    with host(tmp_path, seconds=(65, 25)) as addresses:
        for name, value in addresses.items():
            monkeypatch.setenv(name, value)
        assert build._borrow_recording(book())

    shown = run_chapter("02", study=band_amplitude_study())
    assert [figure["layout"]["title"]["text"] for figure in shown.figures] == [LABEL] * 3
    raw = mne.io.read_raw_edf(tmp_path / "files/eegmat/1.0.0/Subject00_1.edf", verbose="error")
    trace = zl.papers.long_recording(shown.names["signals"])
    np.testing.assert_allclose(trace, raw.get_data("EEG O1", units="uV")[0, : 63 * 500])
