"""How the kernels are compiled, and how series are shared among threads."""

import hashlib
import multiprocessing
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

# Less work than this, in rough processor cycles, does not repay starting a thread.
CYCLES_PER_THREAD = 2e6
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def kernel(function: Callable) -> Any:
    """Compile on first call, without the GIL, and cache on disk if anywhere can be written."""
    # numba notices a change only in a kernel's own file, and not in what the kernel calls. It names its
    # cache files after the function, so a digest of all kernels' sources in that name voids them.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        return numba.jit(cache=True, nogil=True, **OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.jit(nogil=True, **OPTIONS)(function)


def helper(function: Callable) -> Any:
    """A function that only kernels call. It is cached as part of them."""
    options: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return numba.jit(**options)(function)


def thread_limit() -> int:
    """All cores, unless the user says otherwise or this process is one of several workers."""
    limit = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    # Asking numba for its thread count would start its own pool, which may not survive a fork.
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        limit = numba.get_num_threads()
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(name, "")).isdecimal():
            return max(1, min(int(value), limit))
    return 1 if multiprocessing.parent_process() else limit


def share(work: Callable[[np.ndarray], None], rows: np.ndarray, cycles: float, together: int = 1) -> None:
    """Call `work` on parts of `rows`, in multiples of `together`, on as many threads as will pay.

    The threads end with the call, so there is no state for a fork or another caller to trip on.
    """
    threads = min(int(cycles / CYCLES_PER_THREAD), -(-rows.size // together))
    if threads < 2 or (threads := min(threads, thread_limit())) < 2:
        if rows.size:
            work(rows)
        return
    turn = np.arange(rows.size) // together % threads
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, rows[turn == thread]) for thread in range(1, threads)]
        work(rows[turn == 0])
        for other in others:
            other.result()
