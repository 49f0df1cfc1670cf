"""The ``zucolib`` command. Heavy imports wait until a command needs them."""

import atexit
import gc
import io
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from zucolib.analysis._options import OPTIONS, Option
from zucolib.errors import BuildError, UserError, use_plain_warnings
from zucolib.publish.faults import explain

_FOLDER = click.Path(path_type=Path)
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_TYPES = {"out": _FOLDER, "jobs": click.IntRange(1), "filter_order": click.INT}  # the rest is read as text

_Command = Callable[..., None]


def _declared(option: Option) -> Callable[[_Command], _Command]:
    """An option of the table, as click takes it."""
    notes = [option.meaning]
    if option.default_in_words != "none":
        notes.append(f"Default: {option.default_in_words}.")
    if option.repeats:
        notes.append("May be repeated.")
    default = {} if option.default is None else {"default": option.default_in_words}
    return click.option(
        option.flag,
        metavar=option.metavar,
        type=_TYPES.get(option.name, click.STRING),
        multiple=option.repeats,
        help=" ".join(notes),
        **default,  # type: ignore[arg-type]
    )


_SUBJECTS = next(_declared(option) for option in OPTIONS if option.name == "subjects")
_SUBJECT_PAGES = click.option(
    "--subject-pages/--no-subject-pages", default=True, help="A page for each subject. They take the longest."
)
_DROP_FILES = click.option(
    "--drop-files/--keep-files", default=None, help="Delete each download once its features are stored."
)


def _run_options(command: _Command) -> _Command:
    command = _DROP_FILES(command)
    for option in reversed(OPTIONS):
        command = _declared(option)(command)
    return command


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # Redirected output on Windows has an encoding that lacks most letters. They are then spelt out.
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        use_plain_warnings()
        try:
            return super().invoke(ctx)
        except (UserError, OSError, MemoryError, BuildError) as error:
            click.echo(f"Error: {explain(error)}", err=True)
            ctx.exit(1 if isinstance(error, BuildError) else 2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="zucolib")
def main() -> None:
    """DFA of EEG, as a book you can re-run.

    STUDY is simulated, zuco-bands, zuco, eegmat, a recording, a data folder or a manifest.
    """


@main.command()
@click.argument("study", default="simulated")
@_run_options
def analyse(**options: Any) -> None:
    """Compute a study's results, into OUT/results."""
    _run(**options)


@main.command()
@click.argument("study", default="stored+simulated")
@_run_options
@click.option("--repository", metavar="URL", help="For the Binder buttons. Default: the git remote.")
@_SUBJECT_PAGES
def build(**options: Any) -> None:
    """Compute the results and build the book, into OUT/html.

    The default STUDY, stored+simulated, needs no download: it shows ZuCo's stored results, and a simulation
    for what they lack. The book is made from the copy that the working folder is in, if any.
    """
    _run(pages="book", **options)


@main.command()
@click.argument("study", default="simulated")
@_run_options
@_SUBJECT_PAGES
def report(**options: Any) -> None:
    """Compute the results, test them, and report this study alone, into OUT/html."""
    _run(pages="report", **options)


def _run(**options: Any) -> None:
    # The libraries make a million lasting objects as they load. By default Python would search them all for
    # garbage again and again, for a tenth of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    from zucolib.publish.pipeline import run

    run(**options)


@main.command()
@click.argument("folder", type=_FOLDER)
def manifest(folder: Path) -> None:
    """Draft a manifest for a folder of recordings. It never overwrites one."""
    from zucolib.studies.own.draft import draft_manifest

    path = draft_manifest(folder.expanduser())
    click.echo(f"The draft is {path}")
    click.echo(f"Check its subjects and conditions, then run: zucolib analyse {shlex.quote(str(path))}")


@main.command()
@click.option("--prune", is_flag=True, help="Remove the superseded entries; never the only copy.")
def cache(prune: bool) -> None:
    """Show where the cache is, and its size."""
    from zucolib.analysis.upkeep import report

    click.echo(report(prune))


@main.command()
@click.argument("path")
@click.option("--out", type=_FOLDER, required=True, help="Where the tables go.")
def findings(path: str, out: Path) -> None:
    """Compute the tables of book/findings from real ZuCo or eegmat data."""
    from zucolib.papers.remake import remake

    remake(path, out := out.expanduser())
    click.echo(f"The tables are in {out}")


@main.command()
@click.argument("name", type=click.Choice(["zuco-bands", "zuco", "eegmat"]))
@_SUBJECTS
def download(name: str, subjects: str | None) -> None:
    """Download a data set into the cache."""
    from zucolib.files import cache_dir
    from zucolib.studies import open_study

    study = open_study(name)
    if study.fetch:
        study.fetch(study.select(subjects))
    click.echo(f"The files are under {cache_dir()}")


@main.command()
@click.argument("folder", metavar="DIR", type=_FOLDER)
@click.option("--instructor/--student", help="With the labs' solutions, and their form for nbgrader.")
def init(folder: Path, instructor: bool) -> None:
    """Make an editable copy of the book's sources."""
    from zucolib.publish import sources

    sources.init(folder.expanduser(), instructor)
    click.echo(f"Your copy is in {folder}. In it, run `jupyter lab notebooks` or `zucolib build`.")
