"""Run notebooks through papermill: chapters for the group, or six of them joined for one subject."""

import ast
import logging
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import papermill
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpec
from nbformat import NotebookNode
from papermill.parameterize import parameterize_notebook
from papermill.translators import PythonTranslator
from traitlets.config import Config

from zucolib.analysis._workers import ONE_THREAD
from zucolib.errors import BuildError, UserError
from zucolib.files import cache_dir
from zucolib.plots.page import plain

_FORGET = "%reset_selective -f ."  # every variable; plain %reset also collects garbage, which is slow
_LONGEST_SOCKET_FOLDER = 80  # bytes. macOS allows a socket's path 103, and our own part of it takes 16.


class Run(NamedTuple):
    """A notebook, its working folder, and the subject that a failure names."""

    notebook: NotebookNode
    folder: Path
    subject: str


class _ThisPython(AsyncKernelManager):
    """A kernel in this very environment, whatever other kernels are installed under the name python3."""

    @property
    def kernel_spec(self) -> KernelSpec:
        env = ONE_THREAD | {"ZUCOLIB_CACHE": str(cache_dir()), "PLOTLY_RENDERER": "plotly_mimetype"}
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*argv, "--HistoryManager.enabled=False"], env=env)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        # Cells' errors come back as messages. What is left is the noise of being interrupted at shutdown.
        await super().start_kernel(**options, stderr=subprocess.DEVNULL)


def read(path: Path) -> NotebookNode:
    """A notebook whose cells remember where they came from."""
    try:
        notebook = nbformat.read(path, as_version=4)
    except (OSError, ValueError) as error:
        raise UserError(f"{path}: cannot be read as a notebook ({error}). Mend it, or restore it.") from None
    for number, cell in enumerate(notebook.cells, 1):
        cell.metadata.setdefault("tags", [])
        cell.metadata["origin"] = f"{path.name}, cell {number}"
    return notebook


def with_parameters(notebook: NotebookNode, parameters: Mapping[str, object]) -> NotebookNode:
    """Inject those of the parameters that the notebook declares."""
    declared = defaults(notebook)
    wanted = {name: value for name, value in parameters.items() if name in declared}
    if not wanted:
        return notebook
    notebook.metadata["papermill"] = {}
    notebook = parameterize_notebook(notebook, wanted, kernel_name="python3", language="python")
    # The page shows what differs from the defaults, and never a path.
    shown = {name: value for name, value in wanted.items() if value != declared[name]}
    if "study" in shown:
        shown["study"] = Path(str(shown["study"])).name
    if any("remove-cell" in cell.metadata.tags for cell in _tagged(notebook, "parameters")):
        shown = {}
    for cell in _tagged(notebook, "injected-parameters"):
        cell.metadata["shown"] = PythonTranslator.codify(shown, "In this build").strip() if shown else ""
    return notebook


def subject_notebook(
    chapters: Sequence[Path],
    parameters: Mapping[str, object],
    subject: str,
    links: bool = True,
    time_series: bool = True,
) -> NotebookNode:
    """The chapters for one subject, joined so that they share a kernel but no variables.

    Cells tagged ``group-only`` are skipped, and so are those tagged ``time-series`` if the study has none.
    The output of those tagged ``subject-page`` makes the page. With ``links``, parts lead to chapters.
    """
    skipped = {"group-only"} if time_series else {"group-only", "time-series"}
    page = nbformat.v4.new_notebook()
    cells = [nbformat.v4.new_markdown_cell(f"# {plain(subject)}")]
    for path in chapters:
        chapter = with_parameters(read(path), {**parameters, "subject": [subject], "stand_ins": False})
        title = re.match(r"# (?:\d+\. )?(.*)", chapter.cells[0].source)
        heading = f"## {title[1] if title else path.stem}"
        if links:
            heading += f"\n\n[Read the chapter](../notebooks/{path.name})"
        code = [c for c in chapter.cells if c.cell_type == "code" and skipped.isdisjoint(c.metadata.tags)]
        if any("subject-page" in cell.metadata.tags for cell in code):
            cells.append(nbformat.v4.new_markdown_cell(heading))
        for cell in [*code, _unseen(_FORGET)]:
            cell.metadata.tags = ["remove-input" if "subject-page" in cell.metadata.tags else "remove-cell"]
            cells.append(cell)
        page.metadata.update(kernelspec=chapter.metadata.kernelspec)
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    page.cells = cells
    page.metadata["nosearch"] = True  # the pages are near copies, and search would show a name as HTML
    page.metadata["source_notebook"] = f"notebooks/{chapters[0].name}"
    return page


def run_together(runs: Sequence[Run]) -> list[NotebookNode]:
    """`run` several notebooks in one kernel, which takes longer to start than most of them do to run.

    Each starts in its own folder, without variables. What one changes in a module, the next ones see.
    """
    joined = nbformat.v4.new_notebook()
    for number, (notebook, folder, subject) in enumerate(runs):
        if number:
            joined.cells.append(_unseen(f"import os\nos.chdir({str(folder)!r})\n{_FORGET}"))
        for place, cell in enumerate(notebook.cells):
            cell.id, cell.metadata["subject"] = f"{number}-{place}", subject
        joined.cells += notebook.cells
    done, parts = run(joined, runs[0].folder, runs[0].subject), []
    for number, (notebook, *_) in enumerate(runs):
        cells = [cell for cell in done.cells if cell.id.startswith(f"{number}-")]
        metadata = {key: value for key, value in notebook.metadata.items() if key != "papermill"}
        parts.append(nbformat.from_dict({**done, "cells": cells, "metadata": metadata | done.metadata}))
    return parts


def _set_environment(notebook: NotebookNode, name: str, value: str) -> None:
    """Begin a notebook with a cell that sets an environment variable. The page does not show it."""
    notebook.cells.insert(0, _unseen(f"import os\nos.environ[{name!r}] = {value!r}"))


def _unseen(source: str) -> NotebookNode:
    return nbformat.v4.new_code_cell(source, metadata={"tags": ["remove-cell"]})


def run(notebook: NotebookNode, folder: Path, subject: str) -> NotebookNode:
    """Execute a notebook in ``folder``. A failure names the notebook, the cell and ``subject``."""
    if all(cell.cell_type != "code" for cell in notebook.cells):
        return _tidy(notebook)
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    started = [0]
    with tempfile.TemporaryDirectory(dir=_short_temporary_folder()) as scratch:
        source = Path(scratch, "in.ipynb")
        nbformat.write(notebook, source)
        # Sockets in a private folder: kernels that start together cannot race for a port.
        transport = {"transport": "ipc", "ip": str(Path(scratch, "k"))} if os.name == "posix" else {}
        try:
            done = papermill.execute_notebook(
                str(source), None, kernel_name="python3", language="python", progress_bar=False,
                request_save_on_cell_execute=False, start_timeout=300, kernel_manager_class=_ThisPython,
                config=Config({"KernelManager": transport}),
                resources={"metadata": {"path": str(folder)}},
                on_cell_start=lambda cell, cell_index: started.append(cell_index),
            )  # fmt: skip
        except papermill.PapermillExecutionError as error:
            raise _failure(notebook.cells[error.cell_index], subject, error.ename, error.evalue) from None
        except RuntimeError as error:  # nbclient's, when the kernel dies or never starts
            hint = "It may have run out of memory: try --jobs 1."
            raise _failure(notebook.cells[started[-1]], subject, str(error), hint) from None
    return _tidy(done)


def _short_temporary_folder() -> str:
    """The folder for temporary files, or /tmp if a socket's path inside it would be too long."""
    folder = tempfile.gettempdir()
    if os.name == "posix" and len(os.fsencode(folder)) > _LONGEST_SOCKET_FOLDER:
        return "/tmp"
    return folder


def _failure(cell: NotebookNode, subject: str, kind: str, message: str) -> BuildError:
    code = "\n".join(f"    {line}" for line in cell.source.splitlines()[:12])
    where, subject = cell.metadata.get("origin", "its parameters"), cell.metadata.get("subject", subject)
    return BuildError(f"The notebook {where}, failed for subject {subject}:\n{code}\n{kind}: {message}")


def _tidy(notebook: NotebookNode) -> NotebookNode:
    """Drop what the page does not show, and the run's own records, which hold paths."""
    for before, cell in pairwise(notebook.cells):
        if "injected-parameters" in cell.metadata.get("tags", []):  # it follows the cell of the defaults
            before.source = f"{before.source}\n\n{cell.metadata.get('shown', '')}".strip()
            cell.source = ""
    notebook.cells = [
        c for c in notebook.cells if c.source and "remove-cell" not in c.metadata.get("tags", [])
    ]
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.get("tags", [])} | {
            k: v for k, v in cell.metadata.items() if k == "mystnb"
        }
    notebook.metadata.pop("papermill", None)
    return nbformat.from_dict(notebook)


def _tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The parameters that a notebook declares, with their values."""
    values: dict[str, Any] = {}
    for cell in _tagged(notebook, "parameters"):
        try:
            statements = ast.parse(cell.source).body
        except SyntaxError as error:
            raise _failure(cell, "all", "SyntaxError", str(error)) from None
        for line in statements:
            if isinstance(line, ast.Assign) and isinstance(name := line.targets[0], ast.Name):
                try:
                    values[name.id] = ast.literal_eval(line.value)
                except ValueError:
                    values[name.id] = ast.unparse(line.value)
    return values
