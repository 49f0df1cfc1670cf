"""Tables of results from real data, which the book carries so that it can be built offline."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from zucolib.analysis.cache import FORMAT_VERSION, versions
from zucolib.files import atomic, sources_dir, write_csv


def write_findings(
    out: Path, name: str, tables: Mapping[str, pd.DataFrame], provenance: Mapping[str, object]
) -> None:
    """Write ``<name>_<table>.csv`` for each table, and ``<name>_provenance.json``, into ``out``."""
    for key, table in tables.items():
        write_csv(table, out / f"{name}_{key}.csv", float_format="%.6g")
    record = {"format_version": FORMAT_VERSION, **provenance, "tables": list(tables), "versions": versions()}
    _write_provenance(out / f"{name}_provenance.json", record)


def _write_provenance(path: Path, record: Mapping[str, object]) -> None:
    with atomic(path) as partial:
        partial.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", "utf-8")


def findings_dir(file: str) -> Path:
    """The ``book/findings`` of the copy you are working in, if it has ``file``; else zucolib's own."""
    here = Path.cwd()
    for root in (here, here.parent, here.parent.parent):  # a lab runs two folders below the root
        if (root / "book" / "findings" / file).exists():
            return root / "book" / "findings"
    return sources_dir() / "book" / "findings"


def read_findings(name: str, folder: Path | None = None) -> dict[str, pd.DataFrame]:
    """The stored tables of ``"zuco"`` or ``"eegmat"``.

    They come from ``folder``; by default from the ``book/findings`` of the copy you are working in, or
    else from the one that came with zucolib.

    Parameters
    ----------
    name
        ``"zuco"`` or ``"eegmat"``.
    folder
        Where ``zucolib findings`` wrote them.

    Returns
    -------
    dict of pandas.DataFrame
        By name. The manual describes them.
    """
    record = f"{name}_provenance.json"
    if folder is None:
        folder = findings_dir(record)
    keys = json.loads((folder / record).read_text("utf-8"))["tables"]
    return {key: pd.read_csv(folder / f"{name}_{key}.csv", encoding="utf-8") for key in keys}
