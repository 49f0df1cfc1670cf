"""What the cache holds, and which of its entries can go."""

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from zucolib.analysis.cache import computation, describe, read_entry
from zucolib.files import cache_dir


def superseded() -> list[Path]:
    """The entries that have a successor: of the same input and parameters, usable here, and whole."""
    groups = defaultdict(list)
    for entry in filter(None, map(describe, (cache_dir() / "features").glob("*.nc"))):
        name, *_ = entry.about
        if entry.version <= computation(name).version:  # a later zucolib's are neither removed nor relied on
            groups[entry.about].append(entry)
    found = []
    for (name, *_), entries in groups.items():
        entries.sort(reverse=True)  # as the cache prefers them
        for place, entry in enumerate(entries):
            if any(
                entry.layout in ("", better.layout)
                and better.version >= computation(name).right_since
                and read_entry(better.path) is not None
                for better in entries[:place]
            ):
                found.append(entry.path)
    return sorted(found)


def report(prune: bool = False) -> str:
    """The cache's size by kind, in words. With ``prune``, the superseded entries are removed first."""
    folder, old = cache_dir(), superseded()
    amount = _amount(old)
    if prune:
        for path in old:
            path.unlink(missing_ok=True)
    lines = [f"The cache is in {folder}"]
    for title, place in [
        ("Downloads", folder / "data"),
        ("Features", folder / "features"),
        ("In all", folder),
    ]:
        files = (Path(root, name) for root, _, names in os.walk(place) for name in names)
        lines.append(f"{title}: {_amount(files)}")
    entries = f"{len(old)} superseded {'entry' if len(old) == 1 else 'entries'} ({amount})"
    if not old:
        lines.append("No entry is superseded.")
    elif prune:
        lines.append(f"Removed {entries}.")
    else:
        lines.append(f"The features include {entries}, which `zucolib cache --prune` removes.")
    return "\n".join(lines)


def _amount(paths: Iterable[Path]) -> str:
    size = 0
    for path in paths:
        with suppress(FileNotFoundError):  # another run is at work
            size += path.lstat().st_size
    return f"{size / 1e9:.2f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
