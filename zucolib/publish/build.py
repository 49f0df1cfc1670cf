"""Build the book or a report: run the notebooks, add subjects' pages and downloads, call jupyter-book."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import yaml

from zucolib.analysis._workers import cores, run_each
from zucolib.errors import BuildError, UserError
from zucolib.files import atomic, digest, safe_name, sources_dir, text_digest
from zucolib.papers import _recording
from zucolib.plots.page import listed, plain
from zucolib.publish import _pdf, execute, folders
from zucolib.publish.binder import link_prefix
from zucolib.publish.sources import copy_sources, find_sources, source_files

SUBJECT_CHAPTERS = "notebooks/0[1-6]_*.ipynb"
REPORT = "notebooks/report.ipynb"
_FIRST_PARAMETERS = ("study", "reference", "channels", "band")
_OWN_PARAMETERS = ("envelope", "fit", "measure", "relate")  # only a few notebooks have a use for these
_IN_ONE_KERNEL = 6  # pages; more would save little, and lose more if a run is killed
_TOOLS = ("jupyter-book", "plotly", "pandas", "xarray", "statsmodels", "scikit-learn")


@dataclass(frozen=True)
class Book:
    """What to build: from which sources, with which notebook parameters, about which results.

    A ``report`` has one first page in place of the chapters. ``subjects`` says whether each gets a page.
    """

    sources: Path
    parameters: Mapping[str, Any]
    provenance: Mapping[str, Any]
    binder: str = ""
    report: bool = False
    subjects: bool = True

    def contents(self) -> tuple[dict[str, Any], list[str], list[str]]:
        """The table of contents, its notebooks, and the chapters that make a subject's page."""
        toc = _read_yaml(self.sources / "_toc.yml")
        notebooks = _notebooks(self.sources, toc)
        chapters = [name for name in notebooks if fnmatch(name, SUBJECT_CHAPTERS)]
        if self.report:
            return {"format": "jb-book", "root": REPORT, "chapters": []}, [REPORT], chapters
        return toc, notebooks, chapters


class _Page(NamedTuple):
    """A page to run: its ``name`` in the book, its ``subject`` or None, and the ``file`` that keeps it."""

    name: str
    subject: str | None
    file: Path


def prepare(parameters: Mapping[str, Any], repository: str | None = None, report: bool = False) -> Book:
    """The book to build from here, as yet without results. Its notebooks must take every choice made."""
    sources = find_sources()
    if report and not (sources / REPORT).exists():  # a copy from before there were reports
        sources = sources_dir()
    book = Book(sources, parameters, {}, "" if report else link_prefix(sources, repository), report)
    _, notebooks, chapters = book.contents()
    made = [name for name, value in parameters.items() if value is not None and name not in _OWN_PARAMETERS]
    for name in sorted({*notebooks, *chapters}):
        declared = execute.defaults(execute.read(sources / name))
        # Copies of earlier books have the filter's parameters, and none of those that came later.
        if "filter_order" in declared and (
            lacking := [choice for choice in made if choice not in (*declared, *_FIRST_PARAMETERS)]
        ):
            raise UserError(
                f"{sources / name} has no parameter {lacking[0]}, so its figures would not match the "
                "results. Add it to the parameters cell and to the call of load, make a new copy with "
                f"`zucolib init`, or leave out --{lacking[0].replace('_', '-')}."
            )
    return book


def build(book: Book, out: Path, work: Path, jobs: int | None = None, scheduler: str | None = None) -> None:
    """Make ``out/html``, beside ``out/results``. Only notebooks whose inputs changed are run again."""
    sources = {name.as_posix(): digest(book.sources / name) for name in source_files(book.sources)}
    package = Path(__file__).parents[1]
    # Unlike features, pages are cheap to make again and depend on all of the code.
    code = [digest(path) for path in sorted(package.rglob("*")) if path.suffix in (".py", ".js", ".css")]
    # A notebook may read the stored findings, or a module or table that lies beside it.
    read = [item for item in sources.items() if re.match(r"book/findings/|notebooks/(?!.*\.ipynb$)", item[0])]
    tools = [version(tool) for tool in _TOOLS]
    borrowed = _borrow_recording(book)
    inputs = text_digest(code, read, book.parameters, book.provenance, tools, borrowed)
    key = text_digest(inputs, sources, book.binder, book.report, book.subjects, _pdf.find_browser())
    if folders.is_current(out / "html", key):
        return

    toc, notebooks, names = book.contents()
    config, chapters = _read_yaml(book.sources / "_config.yml"), [book.sources / name for name in names]
    everyone = book.provenance["inputs"] if chapters and book.subjects else []
    subjects = {f"subjects/{safe_name(name)}.ipynb": name for name in everyone}
    pages = {name: text_digest(inputs, sources[name]) for name in notebooks}
    pages |= {name: text_digest(inputs, name, book.report, list(map(digest, chapters))) for name in subjects}
    executed = {name: work / "executed" / f"{value}.ipynb" for name, value in pages.items()}
    todo = [_Page(name, subjects.get(name), path) for name, path in executed.items() if not path.exists()]
    batches = _batches(book, todo, jobs or cores())
    task = partial(_run_pages, book, chapters, out / "results")
    run_each(task, batches, "Notebooks", jobs, scheduler, stop_on_error=True, size=len)

    stage = folders.emptied(work / "stage")
    copy_sources(book.sources, stage)
    (stage / "results").mkdir()
    for name in folders.made_files(out / "results"):  # a user's own files there are not published
        shutil.copyfile(out / "results" / name, stage / "results" / name)
    (stage / "subjects").mkdir()
    for name, path in executed.items():
        shutil.copyfile(path, stage / name)
    for stale in set((work / "executed").iterdir()) - set(executed.values()):
        stale.unlink()
    _add_result_pages(stage, toc, book, list(subjects))
    _configure(stage, config, book)
    print("Rendering the pages.", file=sys.stderr)
    _render(stage)
    site = stage / "_build" / "html"
    if (site / "paper.html").exists() and (why := _pdf.add_pdf(site / "paper.html")):
        print(f"There is no paper.pdf, as {why}. Print paper.html from your own browser.", file=sys.stderr)
    folders.replace(out / "html", site, key)
    shutil.rmtree(stage)


def _borrow_recording(book: Book) -> bool:
    """Download real EEG for the chapters to teach on, if the study has none. Returns whether they have it."""
    if book.report or not book.provenance["approximation"]:
        return False
    try:
        _recording.fetch()
    except UserError as error:
        print(f"Warning: {error}\nThe build goes on, and shows simulated EEG in its place.", file=sys.stderr)
        return False
    return True


def _batches(book: Book, pages: list[_Page], jobs: int) -> list[tuple[_Page, ...]]:
    """The pages that share each kernel. A notebook that a user wrote or edited has one to itself."""

    def is_ours(name: str) -> bool:
        return (sources_dir() / name).exists() and digest(sources_dir() / name) == digest(book.sources / name)

    alone = [page for page in pages if page.subject is None and not is_ours(page.name)]
    shared = [page for page in pages if page not in alone]
    count = min(jobs * math.ceil(len(shared) / (jobs * _IN_ONE_KERNEL)), len(shared))
    return [*(tuple(shared[first::count]) for first in range(count)), *((page,) for page in alone)]


def _run_pages(book: Book, chapters: list[Path], results: Path, pages: tuple[_Page, ...]) -> None:
    done = execute.run_together([_to_run(book, chapters, results, page) for page in pages])
    for page, notebook in zip(pages, done, strict=True):
        with atomic(page.file) as file:
            nbformat.write(notebook, file)


def _to_run(book: Book, chapters: list[Path], results: Path, page: _Page) -> execute.Run:
    if page.subject is not None:
        time_series = not book.provenance["approximation"]
        notebook = execute.subject_notebook(
            chapters, book.parameters, page.subject, links=not book.report, time_series=time_series
        )
        return execute.Run(notebook, chapters[0].parent, page.subject)
    notebook = execute.with_parameters(execute.read(book.sources / page.name), book.parameters)
    if book.report:
        for cell in notebook.cells:
            cell.metadata.tags.append("remove-input")
        execute._set_environment(notebook, "ZUCOLIB_RESULTS", str(results))
    return execute.Run(notebook, (book.sources / page.name).parent, "all")


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.safe_load(path.read_text("utf-8")))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise UserError(f"{path} is not valid YAML: {error}") from None


def _notebooks(sources: Path, toc: Mapping[str, Any]) -> list[str]:
    in_toc = {name.removesuffix(".ipynb") + ".ipynb" for name in _toc_files(toc)}
    return sorted(in_toc & {name.as_posix() for name in source_files(sources)})


def _toc_files(node: Any) -> list[str]:
    if isinstance(node, list):
        return [name for item in node for name in _toc_files(item)]
    if isinstance(node, dict):
        return [node[key] for key in ("root", "file") if key in node] + _toc_files(list(node.values()))
    return []


def _add_result_pages(stage: Path, toc: dict[str, Any], book: Book, subjects: list[str]) -> None:
    record = book.provenance
    about = (
        f"**Simulated data.** {plain(record['truth'])}" if record["simulated"] else plain(record["credit"])
    )
    if approximation := record.get("approximation"):
        about = f"**{plain(approximation)}.** {about}"
    about = f"**{plain(record['study'])}.** {about}"
    if record["failed_subjects"]:
        about += f"\n\n**Left out, as they could not be analysed:** {listed(record['failed_subjects'])}."
    (stage / "subjects" / "index.md").write_text(
        f"# Subjects\n\n{about}\n\nEach page holds the main figures and tables, from the same notebooks "
        "run for one subject.\n\n```{tableofcontents}\n```\n",
        "utf-8",
    )
    files = "\n".join(
        f"- {{download}}`{path.name} <results/{path.name}>` ({path.stat().st_size / 1000:,.0f} kB)"
        for path in sorted((stage / "results").iterdir())
    )
    manual = "zucolib's manual" if book.report else "The [manual](book/manual/running.md#results)"
    (stage / "downloads.md").write_text(
        f"# Download the results\n\n{about}\n\n{files}\n\n"
        f"{manual} describes each file. They were made with:\n\n"
        f"```json\n{json.dumps(record['versions'], indent=2)}\n```\n",
        "utf-8",
    )
    pages: list[dict[str, Any]] = [{"file": "downloads"}]
    if subjects:
        pages.insert(0, {"file": "subjects/index", "sections": [{"file": name} for name in subjects]})
    part = {"caption": "Results of this build", "chapters": pages}
    if "parts" in toc:
        toc["parts"].insert(max(len(toc["parts"]) - 2, 0), part)
    else:
        toc.setdefault("chapters", []).extend(part["chapters"])
    (stage / "_toc.yml").write_text(yaml.safe_dump(toc), "utf-8")


def _configure(stage: Path, config: dict[str, Any], book: Book) -> None:
    record = book.provenance
    config.setdefault("execute", {})["execute_notebooks"] = "off"
    config.setdefault("sphinx", {}).setdefault("config", {})["zucolib_binder"] = book.binder
    if book.report:  # it is its user's work, and under no licence of ours
        config |= {"title": "DFA report", "author": "", "copyright": "", "html": {}}
    if not record["simulated"]:
        config.setdefault("html", {})["announcement"] = ""
    if count := len(record["failed_subjects"]):
        config.setdefault("html", {})["announcement"] = (
            f"Incomplete: {count} of {count + len(record['inputs'])} subjects could not be analysed."
        )
    (stage / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")


def _render(stage: Path) -> None:
    start = "from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-X", "utf8", "-c", start, "build", "-q", "-W", "--keep-going", "."]
    done = subprocess.run(command, cwd=stage, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        log = re.sub(r"\x1b\[[\d;]*m", "", done.stderr).replace(f"{stage}{os.sep}", "")
        causes = [
            line for line in log.splitlines() if re.search(r"WARNING|ERROR|CRITICAL|\w+Error: \S", line)
        ]
        if causes and all(cause.startswith("book/slides/") for cause in causes):
            raise UserError(
                "Mend the slides, and build again. No notebook is run twice.\n" + "\n".join(causes)
            )
        raise BuildError("jupyter-book could not render the pages:\n" + ("\n".join(causes) or log[-2000:]))
