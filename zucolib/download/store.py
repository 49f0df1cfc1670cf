"""Download files into the cache: resumed after a break, verified, and never partial under their name."""

import hashlib
import json
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from zucolib.download import web
from zucolib.errors import UserError
from zucolib.files import atomic, digest, locked, text_digest
from zucolib.formats.names import some

_SPARE_BYTES = 50_000_000  # left free for the features


class Remote(NamedTuple):
    """A file on a server. ``size`` is in bytes, and is only a guide unless ``exact``."""

    url: str
    size: int
    exact: bool = True
    sha256: str | None = None
    md5: str | None = None


def fetch(paths: Sequence[Path], locate: Callable[[Path], Remote], title: str, page: str) -> None:
    """Download those of ``paths``, all in one folder, that do not exist. If all do, say nothing.

    ``locate`` finds a file on the server, and ``page`` is where a person can get it by hand.
    """
    missing = [path for path in paths if not path.exists()]
    if not missing:
        return
    folder = missing[0].parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        remotes = {path: locate(path) for path in missing}
        needed = sum(max(remote.size - _size(_part(path, remote)), 0) for path, remote in remotes.items())
        if needed + _SPARE_BYTES > (free := shutil.disk_usage(folder).free):
            raise UserError(
                f"{title} needs {_amount(needed + _SPARE_BYTES)} in {folder}, but only {_amount(free)} is "
                "free. Make room, choose fewer subjects, use --drop-files, or move ZUCOLIB_CACHE."
            )
        about = "" if all(remote.exact for remote in remotes.values()) else "about "
        files = "1 file" if len(missing) == 1 else f"{len(missing)} files"
        print(f"Downloading {files} of {title}, {about}{_amount(needed)}, to {folder}", file=sys.stderr)
        for path, remote in remotes.items():
            with _lock(path):
                if not path.exists():
                    _download(path, remote)
    except web.Failed as error:
        web.forget(folder)
        names = [path.name for path in missing if not path.exists()]
        raise UserError(
            f"{title} could not be downloaded: {error}. Run again to resume, or get {some(names, 13)} "
            f"by hand from {page}, and put {'it' if len(names) == 1 else 'them'} in {folder}"
        ) from None
    except OSError as error:
        raise UserError(
            f"{title} cannot be saved in {folder}: {error.strerror or error}. Make room or set ZUCOLIB_CACHE "
            "to another folder, then run again to resume."
        ) from None


def discard(path: Path) -> None:
    """Delete a file if it is one that `fetch` downloaded, unchanged since. Its digest is remembered."""
    if not _is_download(path):
        return
    # Windows refuses while another run is reading the file; that run can drop it.
    with _lock(path), suppress(PermissionError):
        if _is_download(path):
            path.unlink()
            _write_receipt(path, _receipt(path)["sha256"], None)


def known_digest(path: Path) -> str:
    """SHA-256 of a file, also after `discard`. Empty if the file has never been there."""
    with suppress(FileNotFoundError):
        if not _is_download(path):
            return digest(path)
    return _receipt(path).get("sha256", "")


def _download(path: Path, remote: Remote) -> None:
    part = _part(path, remote)
    for other in path.parent.glob(f".{path.name}.*.part"):
        if other != part:  # of a version that the server no longer has
            other.unlink()
    for _ in range(2):
        web.transfer(remote.url, part, remote.size if remote.exact else None, path.name)
        sha256 = _hash(part, "sha256")
        if remote.sha256:
            intact = sha256 == remote.sha256.lower()
        else:
            intact = not remote.md5 or _hash(part, "md5") == remote.md5.lower()
        if intact:
            _write_receipt(path, sha256, _stamp(part))
            part.replace(path)
            return
        part.unlink()
    raise web.Failed(f"{remote.url} twice sent a file that does not match its published hash")


def _hash(path: Path, name: str) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.new(name, usedforsecurity=False)).hexdigest()


def _part(path: Path, remote: Remote) -> Path:
    return path.with_name(f".{path.name}.{text_digest(remote.size, remote.sha256, remote.md5)[:8]}.part")


def _size(path: Path) -> int:
    size, _ = _stamp(path) or [0, 0]
    return size


def _stamp(path: Path) -> list[int] | None:
    """A file's size and time of change, as its receipt records them."""
    try:
        stat = path.lstat()
    except OSError:
        return None
    return [stat.st_size, stat.st_mtime_ns]


def _receipt(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.with_name(f".{path.name}.json").read_bytes())
    except (OSError, ValueError):
        return {}


def _write_receipt(path: Path, sha256: str, stamp: list[int] | None) -> None:
    with atomic(path.with_name(f".{path.name}.json")) as partial:
        partial.write_text(json.dumps({"sha256": sha256, "stamp": stamp}), "ascii")


def _is_download(path: Path) -> bool:
    stamp = _stamp(path)
    return stamp is not None and stamp == _receipt(path).get("stamp")


def _lock(path: Path) -> AbstractContextManager[None]:
    return locked(path.with_name(f".{path.name}.lock"), f"downloading {path.name}")


def _amount(size: int) -> str:
    if size >= 1e9:
        return f"{size / 1e9:.2f} GB"
    if size >= 1e5:
        return f"{size / 1e6:.1f} MB"
    return f"{size / 1e3:.0f} kB"
