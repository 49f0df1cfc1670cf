import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from zucolib import fractal
from zucolib.fractal.kernels import runtime


def everything(x):
    results = [
        fractal.fluctuation(x, range(10, 60)),
        fractal.fluctuation(x, [10, 50], order=2),
        fractal.mfdfa(x, [10, 50], [-2, 2]).F,
        fractal.higuchi(x, 8),
        fractal.cover_area(x, 20),
    ]
    return np.concatenate([result.values.ravel() for result in results])


@pytest.fixture
def three_threads(monkeypatch):
    monkeypatch.setattr(runtime, "CYCLES_PER_THREAD", 1)
    monkeypatch.setattr(runtime, "thread_limit", lambda: 3)


def test_threads_change_nothing(rng, request):
    x = rng.standard_normal((29, 500))
    alone = everything(x)
    request.getfixturevalue("three_threads")
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(everything, [x] * 8):
            assert_array_equal(result, alone)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_works_after_a_fork(rng, three_threads):
    x = rng.standard_normal((29, 500))
    before = everything(x)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert_array_equal(pool.submit(everything, x).result(60), before)


@pytest.mark.parametrize(
    ("setting", "worker", "threads"),
    [(None, False, 4), (None, True, 1), ("NUMBA_NUM_THREADS", False, 1), ("OMP_NUM_THREADS", False, 1)],
)
def test_all_cores_unless_told_or_a_worker(setting, worker, threads, monkeypatch):
    for name in "NUMBA_NUM_THREADS", "OMP_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    if setting:
        monkeypatch.setenv(setting, "1")
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 4)
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: worker)
    parts = {}
    runtime.share(lambda rows: parts.update({rows[0]: (rows, threading.get_ident())}), np.arange(50), 1e12, 8)
    assert len(parts) == threads and parts[0][1] == threading.get_ident()
    assert sorted(np.concatenate([rows for rows, _ in parts.values()])) == list(range(50))


def test_compiles_where_no_cache_can_be_written():
    source = {}
    # A function without a source file has, like one in a read-only install, nowhere to keep a cache.
    exec("def double(x): return 2 * x", source)
    assert runtime.kernel(source["double"])(4) == 8


def test_importing_loads_nothing_heavy():
    code = "import sys, zucolib.fractal; sys.exit('mne' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_change_to_what_a_kernel_calls_voids_its_cache(tmp_path):
    (tmp_path / "runtime.py").write_text(Path(runtime.__file__).read_text("utf-8"), "utf-8")
    (tmp_path / "outer.py").write_text(
        "from inner import gain\nfrom runtime import kernel\n@kernel\ndef scaled(x):\n    return gain(x)\n"
    )
    program = "from outer import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
    printed = []
    for factor in (2, 2, 30):
        (tmp_path / "inner.py").write_text(f"import runtime\ngain = runtime.helper(lambda x: {factor} * x)\n")
        printed.append(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split())
    assert printed == [[b"2", b"0"], [b"2", b"1"], [b"30", b"0"]]
