"""Find a data set's files in a folder, however it was unpacked."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from zucolib.errors import UserError
from zucolib.formats._pointers import require_fetched

_DEPTH = 4  # wget puts eegmat in physionet.org/files/eegmat/1.0.0


def in_order(path: Path) -> list[tuple[str, int]]:
    """A key that sorts ``run-2`` before ``run-10``."""
    return [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d*)", path.as_posix())]


def matching(path: Path, pattern: str, depth: int = _DEPTH) -> Iterator[Path]:
    """Files at or under ``path`` whose names match in any letter case, the shallowest first.

    Hidden folders, BIDS data sets and folders that cannot be read are not searched.
    """
    if path.is_file():
        if re.fullmatch(pattern, path.name, re.IGNORECASE):
            yield path
        return
    level = [path]
    for _ in range(depth + 1):
        below = []
        for folder in level:
            try:
                entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
            except OSError:
                continue
            if any(entry.name == "dataset_description.json" for entry in entries):
                continue
            for entry in entries:
                if entry.name.startswith("."):
                    continue
                if os.path.isdir(entry):
                    below.append(Path(entry))
                elif re.fullmatch(pattern, entry.name, re.IGNORECASE):
                    yield Path(entry)
        level = below


def by_name(path: Path, pattern: str) -> dict[str, Path]:
    """The matching files by their names in lower case. Two different files of one name are an error."""
    found: dict[str, Path] = {}
    for file in matching(path, pattern):
        if not file.is_file():
            require_fetched(file)
            raise UserError(f"{file} is no regular file. Remove it.")
        first = found.setdefault(file.name.lower(), file)
        if not first.samefile(file):
            raise UserError(
                f"There are two files called {file.name}: {first} and {file}. "
                "Give the folder that holds the one you mean."
            )
    return found
