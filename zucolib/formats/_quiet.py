"""Keep other packages' readers quiet, in a way that is safe where several threads read at once.

`warnings.catch_warnings` and `contextlib.redirect_stdout` are not: they swap objects that the whole
process shares, so one thread collects another's warnings, or puts back what another has replaced.
"""

import logging
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

# A warning is attributed to the package that issues it, or to the module that called that package.
_READERS = re.compile(
    r"(mne|scipy\.io|pymatreader|openpyxl|pandas\.io"
    r"|zucolib\.formats\.(mne_files|openers|tables|export_table|_matrix))(\.|$)"
)
# MNE's level of logging belongs to the process, and its readers change it as they go.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def ignoring_readers() -> Iterator[None]:
    """Show no warning of a reader. All other warnings, in any thread, go their usual way."""
    rule = ("ignore", None, Warning, _READERS, 0)
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, rule)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(rule)


@contextmanager
def mne_warnings() -> Iterator[list[str]]:
    """Yield a list that collects what MNE warns of in this thread. None of it is printed."""
    import mne

    said: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        if record.levelno >= logging.WARNING:
            said.append(record.getMessage())
        return False

    logger = logging.getLogger("mne")
    log_file = logging.FileHandler(os.devnull, delay=True)  # MNE logs its warnings only if it logs to a file
    with _ONE_AT_A_TIME, ignoring_readers(), mne.utils.use_log_level("warning"):
        logger.addFilter(collect)
        logger.addHandler(log_file)
        try:
            yield said
        finally:
            logger.removeHandler(log_file)
            logger.removeFilter(collect)
            log_file.close()
