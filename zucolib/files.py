"""Files that are written whole or not at all, and that keep users' text as text."""

import hashlib
import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs
from filelock import FileLock, Timeout

if TYPE_CHECKING:
    import pandas as pd

_REMEMBER_DIGEST_ABOVE = 20_000_000  # bytes; smaller files are hashed quickly enough
_DIGEST_LENGTH = 64  # hexadecimal digits of SHA-256
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")

# Set inside a worker, which may have been started with another environment than its client.
CLIENT_CACHE: ContextVar[str] = ContextVar("cache", default="")


def cache_dir() -> Path:
    """The folder for downloads and features; ``ZUCOLIB_CACHE`` moves it."""
    folder = CLIENT_CACHE.get() or os.environ.get("ZUCOLIB_CACHE") or platformdirs.user_cache_dir("zucolib")
    return Path(folder).expanduser().absolute()


def sources_dir() -> Path:
    """The book's sources that came with zucolib: inside the wheel, or the checkout."""
    package = Path(__file__).parent
    return package / "_sources" if (package / "_sources").is_dir() else package.parent


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def locked(path: Path, doing: str) -> Iterator[None]:
    """Hold the lock file ``path``. If another run holds it, say what that run is ``doing``, and wait."""
    lock = FileLock(path)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        print(f"Waiting for another run, which is {doing}.", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def digest(path: Path) -> str:
    """SHA-256 of a file. A large file is read again only when its size or times change."""
    stat = path.stat()
    stamp = f"{path.resolve()} {stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_ino}"
    memo = cache_dir() / "digests" / text_digest(stamp)
    if memo.is_file() and len(known := memo.read_text("ascii", "replace")) == _DIGEST_LENGTH:
        return known
    with path.open("rb") as file:
        value = hashlib.file_digest(file, "sha256").hexdigest()
    if stat.st_size > _REMEMBER_DIGEST_ABOVE:
        with suppress(OSError), atomic(memo) as partial:
            partial.write_text(value, "ascii")
    return value


def text_digest(*parts: object) -> str:
    """SHA-256 of values that have a stable ``repr``."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def safe_name(text: str) -> str:
    """A file name for any text. Different texts differ, also where letter case is ignored."""
    is_reserved_on_windows = re.fullmatch(r"(com|lpt)\d", text)
    if re.fullmatch(r"[a-z]*\d[a-z\d]{0,30}", text) and not is_reserved_on_windows:
        return text
    return f"{re.sub(r'[^A-Za-z0-9]+', '', text)[:30] or 'x'}-{text_digest(text)[:8]}"


def write_csv(table: "pd.DataFrame", path: Path, float_format: str | None = None) -> None:
    """Write a table as UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(value: object) -> object:
        risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
        return f"'{value}" if risky else value

    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({value: as_text(value) for value in table[name].unique()})
    with atomic(path) as partial:
        table.rename(columns=as_text).to_csv(
            partial, index=False, encoding="utf-8", lineterminator="\n", float_format=float_format
        )
