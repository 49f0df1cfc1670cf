"""The book's sources: finding them, and making an editable copy."""

import os
import shutil
from pathlib import Path

import nbformat

from zucolib.errors import UserError
from zucolib.files import sources_dir
from zucolib.publish import binder, wheel
from zucolib.publish.folders import WORK

_PARTS = ("_config.yml", "_toc.yml", "book", "notebooks")
_IGNORED = "_build/\n.ipynb_checkpoints/\n.venv/\n"
_README = """\
# DFA of EEG: your copy

Run these in this folder:

    pip install {wheel}    # unless you have zucolib; it is not on PyPI
    jupyter lab notebooks    # read, run and edit the chapters and the labs
    zucolib build            # build the book from this copy, into _build/html

For Binder, push the whole folder to a public repository: book/manual/install.md has the steps.

The manual is in book/manual. Text is under CC BY 4.0 and code under the MIT licence,
by the zucolib developers.
"""
_README_FOR_INSTRUCTORS = """
This is an instructor's copy. The folder marking holds the labs as a course for nbgrader:
book/instructors.md says how to hand them out and mark them.
"""


def find_sources() -> Path:
    """The copy of the book that the working folder is in, else the sources that came with zucolib."""
    # notebooks/labs, the deepest folder that a user works in, lies two levels down.
    for folder in (Path.cwd(), *Path.cwd().parents[:2]):
        if _is_a_copy(folder):
            return folder
    return sources_dir()


def _is_a_copy(folder: Path) -> bool:
    if not all((folder / part).exists() for part in _PARTS):
        return False
    return b"zucolib" in (folder / "_config.yml").read_bytes()  # or it is some other Jupyter Book


def source_files(sources: Path) -> list[Path]:
    """The files of the book, relative to ``sources``. Hidden ones and the output of builds are left out."""
    found = [sources / part for part in _PARTS]
    for part in _PARTS:
        for root, below, names in os.walk(sources / part):
            if WORK in below:
                below[:] = set(below) - {"html", "results"}
            below[:] = [name for name in below if not name.startswith((".", "__"))]
            found += [Path(root, name) for name in names if not name.startswith(".")]
    return sorted(path.relative_to(sources) for path in found if path.is_file())


def copy_sources(sources: Path, folder: Path) -> None:
    """Copy the book's files, writable whatever the originals are."""
    for name in source_files(sources):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(sources / name, folder / name)


def init(folder: Path, instructor: bool = False) -> None:
    """Make an editable copy of the book, ready for Binder.

    Only an instructor's labs keep their solutions, and come in nbgrader's form too. No file that is in
    ``folder`` already is changed.
    """
    from zucolib.course._marking import nbgrader_course
    from zucolib.course.labs import student_copy

    names = source_files(sources_dir())
    lab_names = [name for name in names if name.match("notebooks/labs/*.ipynb")]
    labs = {name: nbformat.read(sources_dir() / name, as_version=4) for name in lab_names}
    marking = nbgrader_course(labs) if instructor else {}
    wheel_name = Path("vendor", wheel.name())
    _refuse_to_overwrite(folder, [*names, *marking, wheel_name])

    copy_sources(sources_dir(), folder)
    if not instructor:
        for name, lab in labs.items():
            nbformat.write(student_copy(lab), folder / name)
    for name, text in marking.items():
        _write_if_absent(folder / name, text)

    # The wheel carries this copy's sources, and so no solution that the copy lacks.
    carried = {name.as_posix(): folder / name for name in names}
    carried |= {name: sources_dir() / name for name in binder.FILES}
    wheel.write(folder / wheel_name, carried)
    binder.configure(folder, wheel_name)

    readme = _README.format(wheel=wheel_name.as_posix())
    if instructor:
        readme += _README_FOR_INSTRUCTORS
    _write_if_absent(folder / "README.md", readme)
    _write_if_absent(folder / ".gitignore", _IGNORED)


def _refuse_to_overwrite(folder: Path, names: list[Path]) -> None:
    """Raise unless each of these files can be made in ``folder`` without loss."""
    needed_folders = {folder / parent for name in names for parent in name.parents}
    for path in sorted(needed_folders):
        if os.path.lexists(path) and not path.is_dir():
            raise UserError(f"{path} is a file. Name a new or empty folder.")
    for name in names:
        if os.path.lexists(folder / name):
            raise UserError(f"{folder / name} exists already, and would be lost. Name a new or empty folder.")


def _write_if_absent(path: Path, text: str) -> None:
    if not os.path.lexists(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
