"""A package's names, each imported on first use."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def offer(
    package: str, homes: Mapping[str, str], older: str = ""
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """``__all__``, ``__getattr__`` and ``__dir__`` of a package.

    ``homes`` maps each module below it to the names that it gives, and ``""`` to whole modules. The
    command line then starts at once, and a worker can set its threads before NumPy is loaded. The ``older``
    among those names still work, but tab completion does not offer them.
    """
    home = {name: module for module, names in homes.items() for name in names.split()}

    def get(name: str) -> Any:
        if name not in home:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if not home[name]:
            return import_module(f"{package}.{name}")
        return getattr(import_module(f"{package}.{home[name]}"), name)

    def supported() -> list[str]:
        return sorted(set(home) - set(older.split()))

    return sorted(name for name in home if home[name]), get, supported
