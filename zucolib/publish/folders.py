"""Replace an output folder in one step, and keep every file in it that zucolib did not make."""

import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from zucolib.errors import UserError
from zucolib.files import locked

RECORD = ".zucolib.json"
WORK = ".zucolib-work"
_PAUSES = (0.1, 0.4, 1.0)  # s, a judgement: a virus scanner holds a new file only for a moment


@contextmanager
def workspace(out: Path) -> Iterator[Path]:
    """Lock an output folder, undo any replacement that was cut short, and yield a folder for work."""
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file. Give --out a folder.")
    work = out / WORK
    work.mkdir(parents=True, exist_ok=True)
    with locked(work / "lock", f"writing to {out}"):
        for old in work.glob("old-*"):
            target = out / old.name.removeprefix("old-")
            if not target.exists():
                old.rename(target)
            else:
                _retire(old, target)
        yield work


def is_current(target: Path, key: str) -> bool:
    """Whether ``target`` was made under this key, and still has all its files."""
    made_under, sizes = _record(target)
    files = {target / name: size for name, size in sizes.items()}
    return made_under == key and all(
        file.is_file() and file.stat().st_size == size for file, size in files.items()
    )


def made_files(folder: Path) -> list[str]:
    """The files in an output folder that zucolib made."""
    return list(_record(folder)[1])


def replace(target: Path, staged: Path, key: str = "") -> None:
    """Put the folder ``staged`` in the place of ``target``. Call it inside `workspace`."""
    sizes = {
        path.relative_to(staged).as_posix(): path.stat().st_size
        for path in staged.rglob("*")
        if path.is_file()
    }
    (staged / RECORD).write_text(json.dumps({"format_version": 1, "key": key, "files": sizes}), "utf-8")
    if target.is_symlink() or target.is_file():
        raise UserError(f"{target} is a link or a file, not a folder. Move it, or choose another --out.")
    old = target.parent / WORK / f"old-{target.name}"
    if target.exists():
        _move_aside(target, old)
    try:
        staged.rename(target)
    except OSError:
        if old.exists():
            old.rename(target)
        raise
    if old.exists():
        _retire(old, target)


def _move_aside(target: Path, old: Path) -> None:
    """Rename the folder. Windows refuses while any file in it is open."""
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        with suppress(PermissionError):
            target.rename(old)
            return
    raise UserError(
        f"{target} cannot be replaced, and is left as it was. Most likely a file in it is open in another "
        "program, such as Excel: close it and run again, which reuses what was computed. Failing that, "
        "check the folder's permissions, or choose another --out."
    )


def _retire(old: Path, target: Path) -> None:
    """Move others' files from the old folder to the new one, or beside it if the name is taken."""
    ours = {RECORD, *made_files(old)}
    aside = None
    for path in _leaves(old):
        name = path.relative_to(old)
        if name.as_posix() in ours or (path.is_dir() and not path.is_symlink() and (target / name).is_dir()):
            continue
        home = target
        if os.path.lexists(target / name) or any((target / parent).is_file() for parent in name.parents):
            home = aside = aside or Path(tempfile.mkdtemp(prefix=f"{target.name}-kept-", dir=target.parent))
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        path.rename(home / name)
    if aside:
        print(
            f"Files in {target} that zucolib did not make were in the way. They are now in {aside}.",
            file=sys.stderr,
        )
    # Renamed first, so that a folder which has lost its record is never taken for someone else's.
    trash = old.with_name("trash")
    shutil.rmtree(trash, ignore_errors=True)
    shutil.rmtree(old.rename(trash))


def _leaves(folder: Path) -> list[Path]:
    """Files, links and empty folders: a git repository, for one, breaks without those."""
    found = []
    for root, folders, names in os.walk(folder):
        links = [name for name in folders if Path(root, name).is_symlink()]
        found += [Path(root, name) for name in names + links] if names or folders else [Path(root)]
    return found


def _record(folder: Path) -> tuple[str | None, dict[str, int]]:
    try:
        record = json.loads((folder / RECORD).read_text("utf-8"))
        return record["key"], record["files"]
    except (OSError, ValueError, KeyError):
        return None, {}


def emptied(folder: Path) -> Path:
    """An empty scratch folder inside the workspace."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder
