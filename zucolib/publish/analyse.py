"""Compute every subject's features, and write the results as CSV and netCDF."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from zucolib.analysis._measure import portable
from zucolib.analysis._subject import Computed, Wanted, complete, is_complete, lacks_features
from zucolib.analysis._workers import run_each
from zucolib.analysis.cache import FORMAT_VERSION, versions, write_netcdf
from zucolib.analysis.results import Results
from zucolib.analysis.settings import Settings
from zucolib.errors import UserError
from zucolib.publish._tables import with_subject_variables, write_table
from zucolib.studies import Study

_SHOWN = 10  # notes in the summary, and as many warnings


def _compute_all(
    study: Study,
    subjects: Sequence[str],
    wanted: Wanted,
    jobs: int | None,
    scheduler: str | None,
    drop_files: bool,
) -> dict[str, Computed | Exception]:
    """For each subject who needed work: what was computed, or why that failed."""
    if study.evidence_for == "quach2021":  # the scoreboard compares both references
        both = tuple(Settings(reference=name).resolve(study) for name in ("recorded", "average"))
        wanted = wanted._replace(other_settings=both)
    if study.approximation:
        wanted = wanted._replace(envelopes=None, measures=())
    fingerprints = {name: _fingerprint(study, name) for name in subjects}
    needed = [
        name
        for name, known in fingerprints.items()
        if study.ratings or not known or not is_complete(study, name, wanted, known)
    ]
    if drop_files and study.discard:
        needed, jobs = list(subjects), 1  # one file on disk at a time
    elif study.fetch and (absent := [name for name in needed if lacks_features(study, name, wanted)]):
        study.fetch(absent)
        fingerprints |= dict.fromkeys(absent, "")
    task = partial(_compute_subject, study, portable(wanted), drop_files, fingerprints)
    return run_each(task, needed, "Features", jobs, scheduler)


def _fingerprint(study: Study, subject: str) -> str:
    try:
        return study.fingerprint(subject)
    except (UserError, OSError):  # computing the subject will name the cause
        return ""


def _compute_subject(
    study: Study, wanted: Wanted, drop_files: bool, fingerprints: Mapping[str, str], subject: str
) -> Computed:
    computed = complete(study, subject, wanted, fingerprints[subject])
    if study.ratings:
        from zucolib.papers.avramidis import features

        features.subject_features(study, subject)
    if drop_files and study.discard:
        study.discard(subject)
    return computed


def provenance(results: Results, failed: Mapping[str, Exception]) -> dict[str, Any]:
    """What the results were computed from, and how. It holds no paths."""
    study, measured = results.study, set(results.quality.subject)
    makers: dict[str, dict[str, Any]] = {}
    for subject, made in results.made_with.items():
        makers.setdefault(json.dumps(made), {**made, "subjects": []})["subjects"].append(subject)
    return {
        "format_version": FORMAT_VERSION,
        "study": study.title,
        "simulated": study.simulated,
        "truth": study.truth,
        "approximation": study.approximation,
        "credit": study.credit,
        "notes": list(study.notes),
        "sfreq": study.sfreq,
        "design": study.design,
        "parameters": results.settings.parameters()
        | {"dfa_order": 1, "scales": results.F.scale.values.tolist()},
        "inputs": results.inputs,
        "failed_subjects": list(failed),
        "quality_not_measured": [name for name in results.subjects if name not in measured],
        "features_made_with": list(makers.values()),
        "versions": versions(),
    }


def summary(results: Results) -> str:
    """A few lines on what was analysed, what was left out, and what looks wrong."""
    reasons = results.ledger.left_out[results.ledger.left_out != ""].value_counts()
    left_out = ", ".join(f"{count} {reason}" for reason, count in reasons.items()) or "none"
    kept = results.trials.sizes["trial"]
    lines = [f"Subjects: {len(results.subjects)}. Trials kept: {kept}. Left out: {left_out}."]
    lines += results.study.notes
    rows = results.warnings.itertuples()
    warnings = [f"Warning: subject {row.subject}: {row.note}" for row in rows]
    # Notes that many subjects share come first, so that one subject's details cannot crowd them out.
    notes = Counter(results.notes.note[~results.notes.note.isin(results.warnings.note)]).most_common()
    for kind, texts in [("notes", [note for note, _ in notes]), ("warnings", warnings)]:
        lines += texts[:_SHOWN]
        if texts[_SHOWN:]:
            lines.append(f"notes.csv has {len(texts) - _SHOWN} more {kind}.")
    return "\n".join(lines)


def write_results(results: Results, record: Mapping[str, Any], folder: Path) -> None:
    """Write the files that the manual lists under Results."""
    moments = results.moments
    attrs = {name: value if isinstance(value, str) else json.dumps(value) for name, value in record.items()}
    attrs |= {"format_version": record["format_version"], "sfreq": record["sfreq"]}
    write_netcdf(
        xr.merge([results.F, moments], combine_attrs="override").drop_attrs(deep=False).assign_attrs(attrs),
        folder / "fluctuation.nc",
    )
    by_channel = moments.to_dataframe(["subject", "condition", "channel"]).dropna(how="all")
    tables = {
        "fluctuation": results.F.reset_coords(drop=True).to_series().dropna().reset_index(),
        "moments": with_subject_variables(by_channel.reset_index(), results),
        "trials": results.ledger,
        "notes": results.notes,
        "quality": results.quality,
    }
    if results.study.ratings:
        from zucolib.papers.avramidis import experiment

        found = experiment.tables(results.study, results.subjects)
        tables |= {f"emotion_{name}": table for name, table in found.items()}
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv", "%.4g" if name == "quality" else None)
    (folder / "provenance.json").write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", "utf-8")
