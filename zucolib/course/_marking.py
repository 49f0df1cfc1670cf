"""The labs as a course for nbgrader, which marks notebooks. Writing the course does not need nbgrader.

| In a lab                | In nbgrader's form                                          |
|-------------------------|-------------------------------------------------------------|
| a stub and its solution | one cell, with the solution between nbgrader's two markers  |
| a self-check            | a test that is worth points                                 |
| a folded answer         | a cell for the student's own answer, which is worth nothing |
"""

import ast
import copy
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from zucolib.course.labs import _WRITTEN_ANSWER
from zucolib.errors import UserError

_FOLDER = Path("marking")
_POINTS_FOR_AN_EXERCISE = 1  # so a lab's mark is the number of exercises that pass
_POINTS_FOR_A_QUESTION = 0  # so no mark waits for a reader, who can still comment on the answer
_METADATA_VERSION = 3  # of nbgrader's cell metadata, as in its version 0.9
_LINK_WITHIN_THE_BOOK = re.compile(r"\[(?P<text>[^\]]+)\]\([^():#]+\.(?:ipynb|md)(?:#[^()]*)?\)")

_CONFIG = """\
c = get_config()

c.CourseDirectory.course_id = "dfa"

# Seconds for one cell. On a new computer the first DFA compiles its code, which can outlast the usual 30.
c.Execute.timeout = 120

# nbgrader gives no points for a test that prints a warning. Here the self-check alone decides.
c.IgnorePattern.enabled = True
c.IgnorePattern.pattern = "(?s)."
"""
_GITIGNORE = """\
# Students' work and marks stay out of the repository.
/submitted/
/autograded/
/feedback/
/gradebook.db
/grades.csv
"""


def nbgrader_course(labs: Mapping[Path, NotebookNode]) -> dict[Path, str]:
    """The text of the course's files, by their paths in a copy of the book. Each lab is one assignment."""
    files = {_FOLDER / "nbgrader_config.py": _CONFIG, _FOLDER / ".gitignore": _GITIGNORE}
    for path, lab in labs.items():
        try:
            assignment = _assignment(lab)
        except UserError as error:
            raise UserError(f"{path} cannot be put in nbgrader's form. {error}") from None
        files[_FOLDER / "source" / path.stem / path.name] = nbformat.writes(assignment) + "\n"
    return files


def _assignment(lab: NotebookNode) -> NotebookNode:
    cells = []
    exercise = ""  # the name of the function in the latest stub, until its self-check is met
    for place, cell in enumerate(lab.cells):
        if _has_tag(cell, "solution"):
            continue
        if _has_tag(cell, "exercise"):
            exercise = _function_in(cell.source).name
            solution = _solution_after(lab.cells[place + 1 :])
            cells.append(_exercise_cell(exercise, cell.source, solution))
        elif _has_tag(cell, "self-check") and exercise:
            cells.append(_test_cell(exercise, cell.source))
            exercise = ""
        elif cell.cell_type == "markdown":
            cells += _prose_cells(cell.source)
        else:
            cells.append(copy.deepcopy(cell))
    _name_cells(cells)
    return new_notebook(cells=cells, metadata=lab.metadata)


def _has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def _solution_after(cells: list[NotebookNode]) -> str:
    """The code of the first solution that comes before another exercise. A student's lab has none."""
    for cell in cells:
        if _has_tag(cell, "exercise"):
            break
        if cell.cell_type == "code" and _has_tag(cell, "solution"):
            return cell.source
    return ""


def _function_in(code: str, name: str | None = None) -> ast.FunctionDef:
    """The last function that a cell defines, or the one of that name."""
    first_line = code.partition("\n")[0]
    try:
        statements = ast.parse(code).body
    except SyntaxError as error:
        raise UserError(f"Mend the cell that begins {first_line!r}: {error}.") from None
    for statement in reversed(statements):
        if isinstance(statement, ast.FunctionDef) and name in (None, statement.name):
            return statement
    raise UserError(f"The cell that begins {first_line!r} must define {name or 'a function'}.")


def _exercise_cell(name: str, stub: str, solution: str) -> NotebookNode:
    """The stub with the solution as its body. nbgrader takes out what stands between the markers."""
    lines = [line for line in stub.rstrip().splitlines() if line.strip() != "# Your code here"]
    lines.append("    ### BEGIN SOLUTION")
    if solution:
        lines.append(_body_and_helpers(solution, name))
    lines.append("    ### END SOLUTION")
    return new_code_cell("\n".join(lines), metadata=_metadata(name, solution=True))


def _body_and_helpers(solution: str, name: str) -> str:
    """The body of the function ``name``, followed by whatever else its cell defines."""
    function = _function_in(solution, name)
    lines = solution.splitlines()
    # ast counts lines from 1.
    decorator_lines = [decorator.lineno for decorator in function.decorator_list]
    function_start = min([function.lineno, *decorator_lines]) - 1
    body_start = function.body[0].lineno - 1
    while lines[body_start - 1].lstrip().startswith("#"):
        body_start -= 1

    body = textwrap.dedent("\n".join(lines[body_start : function.end_lineno]))
    helpers = "\n".join(lines[:function_start] + lines[function.end_lineno :])
    return f"{textwrap.indent(body, '    ')}\n\n{helpers}".rstrip()


def _test_cell(name: str, self_check: str) -> NotebookNode:
    """A self-check gives advice and never raises, but nbgrader withholds points only for an error."""
    assertion = f'assert labs.solved({name}, quiet=True), "No point yet: see above."'
    metadata = _metadata(f"{name}-test", grade=True, locked=True, points=_POINTS_FOR_AN_EXERCISE)
    metadata["tags"] = ["raises-exception"]  # JupyterLab's Run All goes on past such a cell
    return new_code_cell(f"{self_check.rstrip()}\n{assertion}", metadata=metadata)


def _prose_cells(markdown: str) -> list[NotebookNode]:
    """The text, cut at each folded answer. Links lose their address: an assignment travels alone."""
    markdown = _LINK_WITHIN_THE_BOOK.sub(r"\g<text>", markdown)
    cells = []
    while folded := _WRITTEN_ANSWER.search(markdown):
        question = markdown[: folded.start()]
        cells.append(new_markdown_cell(question.strip()))
        metadata = _metadata("question", grade=True, solution=True, points=_POINTS_FOR_A_QUESTION)
        cells.append(new_markdown_cell(folded["answer"].strip(), metadata=metadata))
        markdown = markdown[folded.end() :]
    cells.append(new_markdown_cell(markdown.strip()))
    return [cell for cell in cells if cell.source]


def _metadata(grade_id: str, **role: Any) -> dict[str, Any]:
    no_role = {"grade": False, "solution": False, "locked": False, "task": False}
    return {"nbgrader": {"schema_version": _METADATA_VERSION, "grade_id": grade_id, **no_role, **role}}


def _name_cells(cells: list[NotebookNode]) -> None:
    """Number the cells and the questions, so that each has a name of its own that is the same every time."""
    questions = 0
    for number, cell in enumerate(cells, 1):
        cell.id = f"cell-{number}"
        if cell.cell_type == "markdown" and "nbgrader" in cell.metadata:
            questions += 1
            cell.metadata.nbgrader.grade_id = f"question-{questions}"
