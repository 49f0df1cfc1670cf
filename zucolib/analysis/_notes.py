"""Turn the warnings of a computation into notes that are stored with its result."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from zucolib.errors import DataWarning

# Warnings are caught for the whole process. On a Dask worker with several threads, whatever may give a
# DataWarning holds this lock, or its warning could be stored with another subject.
MAY_WARN = threading.RLock()


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that, after the block, holds the text of each DataWarning in it. None is shown."""
    notes: list[str] = []
    with MAY_WARN, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        yield notes
    notes += [str(warning.message) for warning in caught if warning.category is DataWarning]
