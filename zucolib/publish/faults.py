"""An error in words that say what to do. The command line imports this first, so it stays light."""

import errno

from zucolib.errors import BuildError, UserError

_FILE_IN_USE = (32, 33)  # Windows' ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION


def is_full_disk(error: Exception) -> bool:
    """Whether an error comes from a full disk or a quota."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def explain(error: Exception) -> str:
    """An error's cause and, where one is known, its remedy."""
    if isinstance(error, MemoryError):
        return "There is too little memory. Try --jobs 1, or fewer subjects or channels."
    if is_full_disk(error):
        return (
            f"{error}. Free some space, or move --out or ZUCOLIB_CACHE, and run again. Earlier work is kept."
        )
    if getattr(error, "winerror", None) in _FILE_IN_USE:
        return f"{error}. The file is open in another program, such as Excel. Close it and run again."
    if isinstance(error, OSError):
        return f"{error}. Check the path and its permissions; --out and ZUCOLIB_CACHE move what is written."
    return str(error) if isinstance(error, UserError | BuildError) else f"{type(error).__name__}: {error}"
