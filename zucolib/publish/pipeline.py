"""From a study to its results and pages: what the commands do, for Python too."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from zucolib.analysis._envelope_exponents import request
from zucolib.analysis._options import OPTIONS
from zucolib.analysis._subject import Wanted
from zucolib.analysis._trial_measures import parse_measures
from zucolib.analysis.settings import Settings, positive
from zucolib.errors import UserError
from zucolib.publish import _exponent_tables, _results, analyse, folders
from zucolib.publish.faults import explain, is_full_disk
from zucolib.stats._association import checked_variables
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
    measure: Any = None,
    relate: str | Sequence[str] | None = None,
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
    out
        The folder to write into.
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
    measure
        As in `measure`, or a list of such names and functions: also write these measures, and their tests.
    relate
        A subject variable, or a list of them, to correlate with those measures, or else with log F.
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
    wanted = Wanted(settings, request(envelope, fit, opened), parse_measures(measure))
    if relate and opened.fetch and not opened.variables:
        opened.fetch([])  # the table of subjects
    variables = checked_variables(relate, opened.variables, chosen)
    questions = _questions(wanted, variables)
    if pages:  # what would stop the pages is found before the long work
        from zucolib.papers.quach.chapters import further_subjects
        from zucolib.publish import build

        parameters = _notebook_parameters(study, asked, settings) | cutting | questions
        book = replace(build.prepare(parameters, repository, pages == "report"), subjects=subject_pages)

    _introduce(opened, subjects, chosen)
    drop_files = _whether_to_drop(opened, chosen, drop_files)
    out = Path(out).expanduser().absolute()
    with folders.workspace(out) as work:
        outcomes = analyse._compute_all(opened, chosen, wanted, jobs, scheduler, drop_files)
        failed = {name: own for name, own in outcomes.items() if isinstance(own, Exception)}
        kept = _survivors(chosen, failed)
        if pages == "book" and opened.fetch and (further := further_subjects(opened, kept)):
            opened.fetch(further)  # no page should download
        inquiry = _results.inquiry_for(opened, kept, wanted, variables, outcomes)
        record = analyse.provenance(inquiry.results, failed)
        record["parameters"] |= {name: value for name, value in cutting.items() if value is not None}
        record["parameters"] |= questions
        staged = folders.emptied(work / "results")
        summary = _results.write_all(inquiry, record, staged, for_report=pages == "report")
        folders.replace(out / "results", staged)
        _say("\n".join(summary))
        _tell(f"The results are in {out / 'results'}")
        del outcomes, inquiry  # their memory is free for the notebooks
        if pages:
            _say(f"The {pages}'s sources are in {book.sources}")
            parameters["subject"] = "all" if kept == opened.subjects else list(kept)
            build.build(replace(book, parameters=parameters, provenance=record), out, work, jobs, scheduler)
            _tell(f"Open the {pages} at {(out / 'html' / 'index.html').as_uri()}")
    if failed:
        raise UserError(f"Left out, for the reasons above: {', '.join(failed)}. The others' work is kept.")
    return out


def _say(text: str) -> None:
    click.echo(text, err=True)


def _tell(text: str) -> None:
    """Print to the standard output, which unlike the standard error fails on a letter it cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _questions(wanted: Wanted, variables: list[str]) -> dict[str, Any]:
    """What was asked beyond F, as papermill and the provenance take it."""
    questions = _exponent_tables.parameters(wanted.envelopes)
    if wanted.measures:
        questions["measure"] = [measure.label for measure in wanted.measures]
    if variables:
        questions["relate"] = variables
    return questions


def _check_request(study: object, pages: str | None, choices: Mapping[str, Any]) -> None:
    known = [option.name for option in OPTIONS if option.stage == "setting"]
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
