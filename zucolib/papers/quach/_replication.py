"""What the paper is written from: ZuCo's tables, computed afresh where possible, and checked."""

import json
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype

from zucolib.papers.findings import findings_dir, read_findings, write_findings
from zucolib.papers.quach import findings
from zucolib.papers.quach.tables import Tables
from zucolib.studies import Study, open_study
from zucolib.studies.study import Subjects

# Tables are stored to six digits, and F is in single precision. The tiniest p-values magnify that rounding.
_RELATIVE_TOLERANCE = 1e-3
_ABSOLUTE_TOLERANCE = 1e-7  # for differences that are nearly zero
_PROVENANCE = "zuco_provenance.json"
_NOT_RECOMPUTED = "approximation"  # it needs other data sets


class _Replication(NamedTuple):
    tables: Tables
    check: str
    digests: dict[str, str]


def replication(study: str | Study = "stored+simulated", subjects: Subjects = "all") -> _Replication:
    """ZuCo's findings for the paper, and how they compare with those that the book stores.

    Parameters
    ----------
    study, subjects
        As in `zucolib.load`. The tables are computed now from ZuCo's band amplitudes, if all twelve subjects
        are at hand and the ten or the twelve are chosen. For any other study they are the stored ones.

    Returns
    -------
    named tuple
        The ``tables``, as from `read_findings`; the ``check``, in Markdown; and each subject's input
        ``digests``.
    """
    stored = read_findings("zuco")
    stored_inputs = json.loads((findings_dir(_PROVENANCE) / _PROVENANCE).read_text("utf-8"))["inputs"]
    everyone = open_study("zuco-bands").subjects
    stored_digests = {name: stored_inputs[name] for name in everyone}

    source = open_study(study)
    has_everyone = source.approximation and source.evidence_for == "quach2021" and source.subjects == everyone
    if not has_everyone or source.select(subjects) not in (everyone, source.default_subjects):
        check = (
            "**This copy shows stored results.** They were not computed in this build. "
            "`zucolib build zuco-bands` computes them afresh, and compares the two."
        )
        return _Replication(stored, check, stored_digests)

    computed = _as_if_stored(findings.compute(source, "all"))
    digests = {name: source.fingerprint(name) for name in everyone}
    check = _comparison(computed, stored)
    if changed := [name for name in everyone if digests[name] != stored_digests[name]]:
        check += f" The inputs of {', '.join(changed)} are not those of the stored results."
    return _Replication(computed, check, digests)


def _as_if_stored(tables: Tables) -> Tables:
    """The tables after a round trip through their files, so that like is compared with like."""
    with TemporaryDirectory() as folder:
        write_findings(Path(folder), "zuco", tables, {})
        return read_findings("zuco", Path(folder))


def _comparison(computed: Mapping[str, pd.DataFrame], stored: Mapping[str, pd.DataFrame]) -> str:
    names = [name for name in computed if name != _NOT_RECOMPUTED]
    faults = []
    for name in names:
        if fault := _difference(computed[name], stored.get(name)):
            faults.append(f"`{name}` ({fault})")
    if faults:
        return (
            f"**ZuCo's tables were computed afresh, and differ from the stored ones** in "
            f"{'; '.join(faults)}. "
            "This copy shows the fresh numbers, but its wording was written for the stored ones."
        )
    numbers = sum(int(computed[name].select_dtypes("number").count().sum()) for name in names)
    return (
        f"**ZuCo's tables were computed afresh, and agree with the stored ones:** all {numbers:,} numbers "
        f"in {len(names)} tables, to a relative tolerance of {_RELATIVE_TOLERANCE:.1%}."
    )


def _difference(computed: pd.DataFrame, stored: pd.DataFrame | None) -> str:
    """Where two tables differ; empty if they agree."""
    if stored is None or computed.shape != stored.shape or list(computed) != list(stored):
        return "its rows or columns"
    faults = []
    for column in computed:
        new, old = computed[column], stored[column]
        if is_float_dtype(new) and is_float_dtype(old):
            # A p-value of 1e-40 is not "nearly zero" in this sense.
            absolute = 0 if column == "p" else _ABSOLUTE_TOLERANCE
            same = np.isclose(new, old, _RELATIVE_TOLERANCE, absolute, equal_nan=True)
        else:
            same = (new == old) | (new.isna() & old.isna())
        if count := int(np.count_nonzero(~same)):
            faults.append(f"{count} of {len(new)} values of `{column}`")
    return ", ".join(faults)
