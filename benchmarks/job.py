"""Time the whole job on eegmat: `zucolib analyse --envelope`, beside a script of MNE and crosci.

    pip install -e ".[benchmark]"
    python benchmarks/job.py FOLDER [--bands 1,10] [--rounds 3]

FOLDER holds eegmat's EDF files. Each run is a whole process on one thread, from the files to the exponents,
with an empty cache of features and the kernels compiled. The two take turns, and each one's least CPU time
counts. The script only reads, re-references and computes the exponents, each band over crosci's own range.
zucolib is given the widest of those ranges for every band, and also computes F of every trial, the quality
of the data, three controls of each exponent, the tests and the tables. Needs Linux or macOS.
"""

# This import comes first because it sets the thread limits.
from dfa import duration, hardware, table, times  # isort: skip

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPT = """
import json, sys
from pathlib import Path

import mne
from crosci.biomarkers import compute_band_biomarkers

for path in sorted(Path(sys.argv[1]).rglob("Subject*.edf")):
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error").pick(range(19))
    x = raw.set_eeg_reference(verbose="error").get_data()[:, :-1000]  # without the padding
    for band in json.loads(sys.argv[2]):
        compute_band_biomarkers(x, 500, band, biomarkers_to_compute=["DFA"])
"""


def cpu_time(*arguments: object) -> float:
    """Of a Python process with an empty cache, in a folder of its own."""

    def so_far() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = so_far()
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"ZUCOLIB_CACHE": folder}
        command = [sys.executable, *map(str, arguments)]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return so_far() - before


def race(folder: Path, count: int, rounds: int) -> list[str]:
    from crosci.biomarkers import get_DFA_fitting_interval, get_frequency_bins

    bands = [[8, 13]] if count == 1 else get_frequency_bins([1, 150])[:count]
    start, end = min(get_DFA_fitting_interval(band) for band in bands)
    envelopes = [f"--envelope={low},{high}" for low, high in bands]
    ours = ["-m", "zucolib", "analyse", folder, *envelopes, f"--fit={start},{end}", "--jobs=1"]
    cpu_time(*ours, "--subjects=Subject00")  # compiles the kernels
    turns = [(cpu_time("-c", SCRIPT, folder, json.dumps(bands)), cpu_time(*ours)) for _ in range(rounds)]
    script, command = map(min, zip(*turns, strict=True))
    return [str(count), duration(script), duration(command), times(script / command)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bands", default="1,10")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    hardware("scipy", "mne", "crosci")
    rows = [race(given.folder.absolute(), int(count), given.rounds) for count in given.bands.split(",")]
    table(["Bands", "MNE and crosci", "`zucolib analyse`", "Ratio"], rows)
