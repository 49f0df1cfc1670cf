"""Small studies for tests, and the whole analysis written plainly."""

import subprocess
import sys
from contextlib import chdir
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy import signal

from zucolib.cli import main
from zucolib.files import text_digest
from zucolib.studies import Recording, Study, Trial


def toy_study(recordings, channels="ABCD", sfreq=500.0):
    """A study of ``{subject: [Recording, ...]}``, with the conditions x and y."""
    return Study(
        title="Toy",
        subjects=tuple(recordings),
        conditions=("x", "y"),
        channels=tuple(channels),
        picks=tuple(channels[:2]),
        sfreq=sfreq,
        design="trials",
        read=lambda subject: iter(recordings[subject]),
        fingerprint=lambda subject: text_digest([(r.data.tobytes(), r.trials) for r in recordings[subject]]),
    )


def plain_higuchi(x, kmax):
    lags, lengths = np.arange(1, kmax + 1), []
    for k in lags:
        steps = [np.abs(np.diff(x[m::k])) for m in range(k)]
        lengths.append(np.mean([s.sum() * (x.size - 1) / (s.size * k) / k for s in steps]))
    return np.polyfit(np.log(1 / lags), np.log(lengths), 1)[0]


def textbook_F(x, n):
    windows = np.cumsum(x - x.mean())[: len(x) // n * n].reshape(-1, n)
    return np.sqrt(np.mean(signal.detrend(windows, axis=1) ** 2))


def textbook_prepare(data, sfreq):
    sections = signal.butter(4, [4, 50], "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sections, data - data.mean(axis=0))


def write_manifest(folder, subjects, conditions, channels, sfreq=250.0, seconds=21):
    """One FIF file of noise for each subject and condition. Returns the manifest and the data in µV."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, rows, data = np.random.default_rng(0), [], {}
    for subject in subjects:
        for condition in conditions:
            x = rng.normal(size=(len(channels), round(seconds * sfreq))) * rng.uniform(
                5, 15, (len(channels), 1)
            )
            raw = mne.io.RawArray(x * 1e-6, mne.create_info(list(channels), sfreq, "eeg"), verbose="error")
            raw.save(folder / f"{len(rows)}_raw.fif", fmt="double", verbose="error")
            rows.append((subject, condition, f"{len(rows)}_raw.fif"))
            data[subject, condition] = x
    pd.DataFrame(rows, columns=["subject", "condition", "file"]).to_csv(folder / "manifest.csv", index=False)
    return folder / "manifest.csv", data


def command(*arguments):
    return [sys.executable, "-m", "zucolib", *map(str, arguments)]


def zucolib(*arguments, expect=0, **options):
    """Run the command line as a user would, and check its exit status."""
    done = subprocess.run(
        command(*arguments), capture_output=True, text=True, stdin=subprocess.DEVNULL, **options
    )
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def zucolib_here(*arguments, expect=0, cwd="."):
    """The same in this process, which saves the imports. What would end in a traceback is raised."""
    with chdir(cwd):
        done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == expect, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def write_eegmat(folder, subject="Subject00", seconds=(13, 7)):
    """Noise in the layout of one of eegmat's subjects. By default 2 trials of rest and 1 of arithmetic."""
    import edfio

    names = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz A2-A1"
    labels = [f"EEG {name}" for name in names.split()] + ["ECG ECG"]
    folder.mkdir(parents=True, exist_ok=True)
    for number, length in enumerate(seconds, 1):
        data = np.random.default_rng(number).normal(0, 10, (len(labels), length * 500))
        signals = [
            edfio.EdfSignal(row, 500, label=label, physical_dimension="uV")
            for row, label in zip(data, labels, strict=True)
        ]
        edfio.Edf(signals).write(folder / f"{subject}_{number}.edf")
    return folder


def band_amplitude_study():
    """A study without time series, of three trials."""
    rng = np.random.default_rng(0)
    trials = [Trial(name, band_amplitudes=rng.uniform(1, 3, (8, 4))) for name in "xyx"]
    study = toy_study({"s": [Recording(np.empty((4, 0)), trials)]})
    return replace(study, approximation="F approximated from band amplitudes")
