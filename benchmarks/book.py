"""Time and memory of the book: prints the tables of book/manual/running.md. Needs Linux.

python benchmarks/book.py [build] [notebooks] [real] [subject] [scale]

``real`` reads the folders zuco-bands and eegmat in ZUCOLIB_TEST_DATA. Its build downloads one subject of
eegmat, as every build on the band amplitudes does.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]


def measure(label: str, cache: Path, *arguments: object, one_core: bool = False) -> None:
    """Run a module with this cache, which holds the compiled kernels too. Memory is the largest process's."""
    env = os.environ | {"ZUCOLIB_CACHE": str(cache), "NUMBA_CACHE_DIR": str(cache / "numba")}
    pin = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] if one_core else []
    start = time.perf_counter()
    command = [*pin, sys.executable, "-m", *map(str, arguments)]
    run = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    print(f"| {label} | {time.perf_counter() - start:.0f} | {usage.ru_maxrss / 1024:.0f} |", flush=True)


def build(scratch: Path) -> None:
    for label in ("Default build, cold", "The same again, unchanged"):
        measure(label, scratch / "cache", "zucolib", "build", "--out", scratch / "out")


def notebooks(scratch: Path) -> None:
    for path in sorted((ROOT / "notebooks").glob("**/[0-9]*.ipynb")):
        if ".ipynb_checkpoints" not in path.parts:
            name = path.relative_to(ROOT / "notebooks").with_suffix("")
            measure(
                f"`{name}` alone", scratch / path.stem, "papermill", path, scratch / "o.ipynb", one_core=True
            )


def real(scratch: Path) -> None:
    if "ZUCOLIB_TEST_DATA" not in os.environ:
        return print("The real files are not measured: set ZUCOLIB_TEST_DATA.", file=sys.stderr)
    bands, eegmat = (
        Path(os.environ["ZUCOLIB_TEST_DATA"], name).resolve() for name in ("zuco-bands", "eegmat")
    )
    measure(
        "`build zuco-bands`, cold", scratch / "bands", "zucolib", "build", bands, "--out", scratch / "book"
    )
    for path in sorted((ROOT / "notebooks").glob("0[1-7]*.ipynb")):
        shutil.rmtree(scratch / "bands" / "features")
        run = ["papermill", path, scratch / "o.ipynb", "-p", "study", bands]
        measure(f"`{path.stem}` on `zuco-bands`", scratch / "bands", *run, one_core=True)
    for name, options in {"all": [], "first": ["--no-subject-pages"]}.items():
        label = f"`{' '.join(['report eegmat', *options])}`, cold"
        measure(
            label, scratch / name, "zucolib", "report", eegmat, "--out", scratch / f"{name}-out", *options
        )


def scale(scratch: Path) -> None:
    for count in (10, 100):
        study, cache = f"simulated:subjects={count}", scratch / f"cache{count}"
        measure(f"`analyse`, {count} subjects", cache, "zucolib", "analyse", study, "--out", scratch / "out")
    measure("`build`, 100 subjects, after that", cache, "zucolib", "build", study, "--out", scratch / "out")


def subject(scratch: Path) -> None:
    """Where one simulated subject's time goes, on one thread."""
    os.environ["NUMBA_NUM_THREADS"] = "1"
    from zucolib import fluctuation, open_study
    from zucolib.analysis.features import moments
    from zucolib.analysis.preprocess import Settings, preprocess
    from zucolib.analysis.quality import _span_and_hum, hum_power

    def timed(label: str, work: Callable[[], list]) -> list:
        work()
        start = time.process_time()
        result = work()
        print(f"| One subject: {label} | {time.process_time() - start:.2f} | |", flush=True)
        return result

    study = open_study("simulated")
    settings = Settings().resolve(study)
    raw = timed("simulating 400 trials", lambda: [r.data for r in study.read("sim01") if r.data.size])
    clean = timed("reference and filter", lambda: [preprocess(x, study, settings) for x in raw])
    timed("hum and spans", lambda: [_span_and_hum(x, hum_power(x, study.sfreq, settings)) for x in clean])
    timed("moments", lambda: [moments(x) for x in clean])
    timed("DFA", lambda: [fluctuation(x, range(10, 126)) for x in clean])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (build, notebooks, real, scale, subject)}
    print("| Work | Time (s) | Peak memory (MB) |\n|---|--:|--:|")
    # In this order: once `subject` has grown this process, its children would report its memory.
    for name in [name for name in parts if name in (sys.argv[1:] or parts)]:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
