"""From a study to its results and pages: what the commands do, for Python too."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import click

from zucolib.analysis.exponents import request
from zucolib.analysis.results import Results, gather
from zucolib.analysis.settings import Settings, positive
from zucolib.analysis.stretches import Request
from zucolib.errors import UserError
from zucolib.publish import analyse, exponents, folders
from zucolib.publish.faults import explain, is_full_disk
from zucolib.studies import Study, is_named, open_study
from zucolib.studies.study import Subjects

PAGES = ("book", "report")


def run(
    study: str | os.PathLike[str] | Study = "simulated",
    out: str | os.PathLike[str] = "_build",
    *,
    pages: str | None = None,
    subject_pages: bool = True,
    subjects: Subjects = None,
    by: str | None = None,
    trial_length: float | None = None,
    envelope: Any = None,
    fit: str | Sequence[float] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    drop_files: bool | None = None,
    repository: str | None = None,
    **choices: Any,
) -> Path:
    """Analyse a study into ``out/results``, as ``zucolib analyse`` does, and print a summary.

    In a script, call it under ``if __name__ == "__main__":``, because it starts worker processes.

    Parameters
    ----------
    study
        Anything that `open_study` takes. Pages need a name or a path.
    pages
        ``"book"`` also builds the book into ``out/html``, as ``zucolib build`` does; ``"report"`` does as
        ``zucolib report``.
    subject_pages
        Whether those pages include one for each subject.
    subjects
        ``"all"``, one name, or a list of names. None takes the study's default set.
    by, trial_length, **choices
        As in `load`: ``reference``, ``channels``, ``band``, ``notch``, ``reject`` and so on.
    envelope, fit
        As in `exponents`: also write the DFA exponents of these bands' envelopes, and their tests.
    jobs, scheduler
        The number of processes, by default one for each core; or the address of a Dask cluster.
    drop_files
        Delete each download once its features are stored. None asks, if there is a terminal.
    repository
        Where the Binder buttons point; by default the git remote.

    Returns
    -------
    pathlib.Path
        The folder ``out``.

    Raises
    ------
    UserError
        Also if only some subjects failed, after the others' results and pages have been written.
    """
    _check_request(study, pages, choices)
    cutting: dict[str, Any] = {
        "by": by or None,
        "trial_length": positive(trial_length, "The trial length", "seconds"),
    }
    opened = open_study(study, **cutting)
    chosen = opened.select(subjects)
    asked = Settings(**choices)
    settings = asked.resolve(opened)
    envelopes = request(envelope, fit, opened)
    if pages:  # what would stop the pages is found before the long work
        from zucolib.papers.quach.chapters import further_subjects
        from zucolib.publish import build

        parameters = _notebook_parameters(study, asked, settings) | cutting | exponents.parameters(envelopes)
        book = replace(build.prepare(parameters, repository, pages == "report"), subjects=subject_pages)

    _introduce(opened, subjects, chosen)
    drop_files = _whether_to_drop(opened, chosen, drop_files)
    out = Path(out).expanduser().absolute()
    with folders.workspace(out) as work:
        failed = analyse.fill_cache(opened, chosen, settings, jobs, scheduler, drop_files, envelopes)
        kept = _survivors(chosen, failed)
        if pages == "book" and opened.fetch and (further := further_subjects(opened, kept)):
            opened.fetch(further)  # no page should download
        results = gather(opened, kept, settings)
        record = _write_results(results, cutting, envelopes, pages == "report", failed, out, work)
        del results  # its memory is free for the notebooks
        if pages:
            _say(f"The {pages}'s sources are in {book.sources}")
            parameters["subject"] = "all" if kept == opened.subjects else list(kept)
            build.build(replace(book, parameters=parameters, provenance=record), out, work, jobs, scheduler)
            click.echo(f"Open the {pages} at {(out / 'html' / 'index.html').as_uri()}")
    if failed:
        raise UserError(f"Left out, for the reasons above: {', '.join(failed)}. The others' work is kept.")
    return out


def _say(text: str) -> None:
    click.echo(text, err=True)


def _check_request(study: object, pages: str | None, choices: Mapping[str, Any]) -> None:
    known = [field.name for field in fields(Settings)]
    if unknown := [name for name in choices if name not in known]:
        raise UserError(f"{unknown[0]} is no option of run. Its settings are {', '.join(known)}.")
    if pages and pages not in PAGES:
        raise UserError(f"pages must be None or one of {', '.join(map(repr, PAGES))}, not {pages!r}.")
    if pages and isinstance(study, Study):
        raise UserError("The notebooks open the study themselves, so give its name or path to build pages.")


def _notebook_parameters(
    study: str | os.PathLike[str] | Study, asked: Settings, resolved: Settings
) -> dict[str, Any]:
    """The settings as papermill takes them. Words such as "default" stay, so a page shows only changes."""
    values = asdict(resolved) | {
        name: value for name in ("reference", "channels") if isinstance(value := getattr(asked, name), str)
    }
    named = not isinstance(study, Study) and is_named(study)
    values["study"] = study if named else str(Path(str(study)).expanduser().absolute())
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def _introduce(study: Study, subjects: Subjects, chosen: tuple[str, ...]) -> None:
    if study.simulated:
        _say(f"The data are simulated. {study.truth}")
    if subjects is None and (others := [name for name in study.subjects if name not in chosen]):
        _say(f"Left out by default: {', '.join(others)}. --subjects all takes everyone.")


def _whether_to_drop(study: Study, subjects: tuple[str, ...], asked: bool | None) -> bool:
    if not study.discard:
        if asked:
            _say("Nothing is dropped: --drop-files deletes only the downloads of zuco and eegmat.")
        return False
    if asked is not None or all(map(study.fingerprint, subjects)):
        return bool(asked)
    if sys.stdin and sys.stdin.isatty():
        return click.confirm("Delete each download once its features are stored?", err=True)
    _say("Downloads are kept. With --drop-files, each is deleted once its features are stored.")
    return False


def _survivors(subjects: tuple[str, ...], failed: Mapping[str, Exception]) -> tuple[str, ...]:
    """Name those who failed, and return the rest."""
    for error in filter(is_full_disk, failed.values()):
        raise error  # no fault of the subject's, so the last results must not give way to fewer
    for name, error in failed.items():
        _say(f"Error: subject {name}: {explain(error)}")
    if not (kept := tuple(name for name in subjects if name not in failed)):
        raise UserError("No subject could be analysed, so nothing was written.")
    return kept


def _write_results(
    results: Results,
    cutting: Mapping[str, object],
    envelopes: Request | None,
    tested: bool,
    failed: Mapping[str, Exception],
    out: Path,
    work: Path,
) -> dict[str, Any]:
    """Replace ``out/results``, and return the provenance."""
    record = analyse.provenance(results, failed)
    record["parameters"] |= {name: value for name, value in cutting.items() if value is not None}
    staged = folders.emptied(work / "results")
    said = exponents.write(results, envelopes, record, staged) if envelopes else []
    if tested:
        from zucolib.publish import comparisons

        said = comparisons.write(results, staged) + said
    analyse.write_results(results, record, staged)
    folders.replace(out / "results", staged)
    _say("\n".join([analyse.summary(results), *said]))
    click.echo(f"The results are in {out / 'results'}")
    return record
