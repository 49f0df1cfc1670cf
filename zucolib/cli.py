"""The ``zucolib`` command. Heavy imports wait until a command needs them."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from zucolib.errors import BuildError, UserError, use_plain_warnings
from zucolib.publish.faults import explain

_FOLDER = click.Path(path_type=Path)
_SUBJECTS = click.option(
    "--subjects", metavar="A,B", help="Names, or 'all'. Default: all; for ZuCo, the ten."
)
_JOBS = click.option("--jobs", type=click.IntRange(1), help="Processes. Default: one for each core.")
_SUBJECT_PAGES = click.option(
    "--subject-pages/--no-subject-pages", default=True, help="A page for each subject. They take the longest."
)
_RUN_OPTIONS = [
    click.option("--out", type=_FOLDER, default="_build", show_default=True, help="Where the output goes."),
    _SUBJECTS,
    _JOBS,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
    click.option("--channels", default="default", metavar="A,B", help="Names, or 'all' (105 for ZuCo)."),
    click.option("--reference", default="average", show_default=True, help="Or 'recorded', or a channel."),
    click.option("--band", default="4,50", show_default=True, help="Band-pass edges in Hz, or 'none'."),
    click.option("--filter-order", default=4, show_default=True, help="Order of the Butterworth filter."),
    click.option("--notch", metavar="HZ", help="Remove mains hum at this frequency and its multiples."),
    click.option("--reject", metavar="MICROVOLTS", help="Leave out trials that span more, peak to peak."),
    click.option("--by", metavar="NAME", help="Split the conditions by a session, group or other column."),
    click.option("--trial-length", metavar="SECONDS", help="Of the trials that are cut. Default: 5."),
    click.option("--scale-range", metavar="FROM,TO", help="Window lengths in s. Default: 0.02,0.25."),
    click.option(
        "--envelope", metavar="LOW,HIGH", multiple=True, help="Also this band's DFA exponent. Hz, or a name."
    ),
    click.option("--fit", metavar="FROM,TO", help="That exponent's range in s. Default: by band and data."),
    click.option(
        "--drop-files/--keep-files", default=None, help="Delete each download once its features are stored."
    ),
]


def _run_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_RUN_OPTIONS):
        command = option(command)
    return command


class _Commands(click.Group):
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
@click.option("--instructor/--student", help="With the labs' solutions, or without (the default).")
def init(folder: Path, instructor: bool) -> None:
    """Make an editable copy of the book's sources."""
    from zucolib.publish import sources

    sources.init(folder.expanduser(), instructor)
    click.echo(f"Your copy is in {folder}. In it, run `jupyter lab notebooks` or `zucolib build`.")
