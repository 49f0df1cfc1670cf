"""Time the second paper's experiment on files of DEAP's layout, for book/manual/emotion.md.

    python benchmarks/deap.py [--subjects 32] [--jobs 2]

The files hold simulated EEG, and take 103 MB a subject in the temporary folder. Memory is measured with the
resource module, so this runs on Linux and macOS.
"""

import argparse
import os
import pickle
import platform
import resource
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from zucolib.analysis._workers import run_each
from zucolib.papers.avramidis.experiment import tables
from zucolib.papers.avramidis.features import WINDOW, subject_features, trial_features
from zucolib.studies import Study, deap, open_study


def peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would include the parent's peak
        return int(status.read_text("utf-8").split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def write_files(folder: Path, subjects: int) -> None:
    source = open_study(f"simulated-deap:subjects={subjects},trials={deap.VIDEOS}")
    for number, subject in enumerate(source.subjects, 1):
        data = np.zeros((deap.VIDEOS, 40, deap.BASELINE + deap.TRIAL_SAMPLES))
        labels = np.full((deap.VIDEOS, 4), deap.MIDPOINT)
        for index, recording in enumerate(source.read(subject)):
            data[index, : len(deap.CHANNELS), deap.BASELINE :] = recording.data
            labels[index, :2] = [recording.trials[0].ratings[name] for name in deap.RATINGS]
        with (folder / f"s{number:02d}.dat").open("wb") as file:
            pickle.dump({"data": data, "labels": labels}, file, protocol=4)


def features(study: Study, subject: str) -> tuple[float, float]:
    start = time.process_time()
    subject_features(study, subject)
    return time.process_time() - start, peak_mb()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--subjects", type=int, default=deap.SUBJECTS, choices=range(1, 100), metavar="N")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        trial_features(np.random.default_rng(0).normal(size=(1, WINDOW)))  # compiles the kernels
        os.environ["ZUCOLIB_CACHE"] = str(folder / "cache")
        write_files(folder, options.subjects)
        study = open_study(folder)

        start = time.perf_counter()
        outcomes = run_each(partial(features, study), study.subjects, "Features", options.jobs)
        elapsed = time.perf_counter() - start
        for subject, outcome in outcomes.items():
            if isinstance(outcome, Exception):
                sys.exit(f"{subject}: {outcome}")
        cpu, peaks = np.transpose(list(outcomes.values()))

        start, start_cpu = time.perf_counter(), time.process_time()
        with threadpool_limits(1):
            tables(study)
        seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - start_cpu

    print(f"{platform.platform()}, {os.cpu_count()} cores; {options.subjects} subjects of 40 trials\n")
    print("| Step | Time | Processor time | Peak memory of a process |\n| --- | --- | --- | --- |")
    row = "| {} | {:.0f} s | {:.0f} s | {:.0f} MB |"
    print(row.format(f"Features, {options.jobs} workers", elapsed, cpu.sum(), peaks.max()))
    print(row.format("All tables, one thread", seconds, cpu_seconds, peak_mb()))


if __name__ == "__main__":
    main()
