"""The one way in which work is spread over subjects: local processes, or a Dask cluster."""

import functools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from functools import partial
from typing import TypeVar

from tqdm import tqdm

from zucolib.errors import UserError, use_plain_warnings
from zucolib.files import CLIENT_CACHE, cache_dir

Item = TypeVar("Item")
Result = TypeVar("Result")

ONE_THREAD = dict.fromkeys(
    ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)
_LARGEST_KEPT_BLOCK = 2**25 - 2**16  # bytes, with room for the allocator's own
_BAR = "{l_bar}{bar}| {n}/{total} [{elapsed}<{remaining}]"


def cores() -> int:
    """The number of cores this process may use, within any container limit."""
    from joblib import cpu_count

    return cpu_count()


def run_each(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    label: str,
    jobs: int | None = None,
    scheduler: str | None = None,
    stop_on_error: bool = False,
    size: Callable[[Item], int] = lambda item: 1,
) -> dict[Item, Result | Exception]:
    """Call a picklable function on each item, with a progress bar. A failure is returned in its place.

    Parameters
    ----------
    jobs
        Local processes, each on one thread; by default one for each core. One job runs in this process.
    scheduler
        The address of a running Dask scheduler, to use instead.
    stop_on_error
        Raise the first failure, and start nothing more.
    size
        How many steps of the bar an item makes.
    """
    outcomes: dict[Item, Result | Exception] = {}
    if not items:
        return outcomes
    task = partial(_call, function, str(cache_dir()))
    calls = _calls(task, items, min(jobs or cores(), len(items)), scheduler)
    with closing(calls), tqdm(desc=label, total=sum(map(size, items)), bar_format=_BAR) as bar:
        for item, result in calls:
            try:
                outcomes[item] = result()
            except BrokenExecutor:  # every unfinished item fails with it, whichever was to blame
                raise UserError(
                    "A worker process was killed, most likely for lack of memory. "
                    "Run again with --jobs 1. Earlier work is kept."
                ) from None
            except Exception as error:
                if stop_on_error:
                    raise
                outcomes[item] = error
            bar.update(size(item))
    return {item: outcomes[item] for item in items}


def _calls(
    task: Callable[[Item], Result], items: Sequence[Item], jobs: int, scheduler: str | None
) -> Generator[tuple[Item, Callable[[], Result]], None, None]:
    """Each item, with a call that gives its result or raises its error."""
    if jobs == 1 and not scheduler:
        yield from ((item, partial(task, item)) for item in items)
        return
    with _cluster(scheduler) if scheduler else _processes(jobs) as executor:
        futures = {executor.submit(task, item): item for item in items}
        for future in as_completed(futures):
            yield futures[future], future.result


def _call(function: Callable[[Item], Result], cache: str, item: Item) -> Result:
    _reuse_freed_memory()
    token = CLIENT_CACHE.set(cache)
    try:
        return function(item)
    finally:
        CLIENT_CACHE.reset(token)


@functools.cache
def _reuse_freed_memory() -> None:
    """Have the C library keep the memory of a freed array for the next one.

    On Linux it otherwise returns a recording's worth to the system and takes it anew, page by page, at every
    step. Its limits for that rise with the largest block that was ever freed, up to 32 MB: see mallopt(3).
    """
    import numpy as np

    np.empty(_LARGEST_KEPT_BLOCK, np.uint8)


@contextmanager
def _cluster(scheduler: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise UserError("--scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address.") from None
    with client:  # leaving it cancels what has not started
        yield client.get_executor(pure=False)


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # or Ctrl-C would only move it on to the next item
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
    use_plain_warnings()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
