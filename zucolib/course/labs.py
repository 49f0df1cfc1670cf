"""What makes a notebook a lab: solutions that give way to a student's answer, and a copy without them."""

import copy
import dis
import functools
import linecache
import re
import traceback
from collections.abc import Callable
from typing import Any

from nbformat import NotebookNode

Answer = Callable[..., Any]

_WRITTEN_ANSWER = re.compile(
    r"<details[^>]*>\s*<summary>\s*(?:Answer|Solution).*?</summary>(?P<answer>.*?)</details>",
    re.DOTALL | re.IGNORECASE,
)
_solutions: set[Answer] = set()  # the worked solutions that stand in for a blank stub
_passed: set[Answer] = set()  # the answers that passed when they were last checked


class Mistake(Exception):
    """What a self-check raises. The message is Markdown, and says what to look at."""


def student_copy(notebook: NotebookNode) -> NotebookNode:
    """A copy of a lab without its cells tagged ``solution``, its folded answers or any output."""
    lab = copy.deepcopy(notebook)
    lab.cells = [cell for cell in lab.cells if "solution" not in cell.metadata.get("tags", ())]
    for cell in lab.cells:
        if cell.cell_type == "markdown":
            cell.source = _WRITTEN_ANSWER.sub("*Write your answer here.*", "".join(cell.source))
        elif cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    return lab


def solution(function: Answer) -> Answer:
    """Mark a worked solution. If the student has filled in the stub of that name, theirs is kept."""
    earlier: Any = function.__globals__.get(function.__name__)
    is_the_students = callable(earlier) and earlier not in _solutions
    if is_the_students and not _is_blank(earlier):
        return earlier
    _solutions.add(function)
    return function


def self_check(test: Callable[[Answer], None]) -> Callable[[Answer], None]:
    """Turn a test that raises `Mistake` into a self-check, which shows its verdict and never raises."""

    @functools.wraps(test)
    def check(answer: Answer) -> None:
        name = f"`{test.__name__.removeprefix('check_')}`"
        _passed.discard(answer)
        if _is_blank(answer):
            _tell(f"{name} is **not attempted yet**. Fill in the stub, run its cell, then run this one.")
            return

        problem = _problem(test, answer)
        if problem:
            if answer in _solutions:
                problem = "This worked solution calls an earlier answer of yours. Mend that one first."
            _tell(f"**✗ Not yet.** {name}: {problem}")
            return

        _passed.add(answer)
        if answer in _solutions:
            _tell(f"**✓** The worked {name} passes. Fill in the stub to have yours checked.", "result")
        else:
            _tell(f"**✓ Well done.** Your {name} passes.", "result")

    return check


def solved(*answers: Answer, quiet: bool = False) -> bool:
    """Whether all these answers have passed their self-checks. Unless ``quiet``, say which are awaited."""
    waiting = [answer for answer in answers if answer not in _passed]
    if waiting and not quiet:
        names = ", ".join(f"`{getattr(answer, '__name__', answer)}`" for answer in waiting)
        _tell(f"This cell runs once the self-check has passed for {names}.")
    return not waiting


def _our_stub() -> None:
    """Python compiles a body of only a docstring, comments, ``pass`` or ``...`` to the same steps."""


def _nbgraders_stub() -> None:
    raise NotImplementedError()


def _is_blank(function: Answer) -> bool:
    """Whether a function is still the stub that the student was given."""
    if not hasattr(function, "__code__"):  # such as np.cumsum
        return False
    return _steps(function) in (_steps(_our_stub), _steps(_nbgraders_stub))


def _steps(function: Answer) -> list[tuple[str, Any]]:
    """A function's compiled instructions, less those that do nothing."""
    return [(step.opname, step.argval) for step in dis.get_instructions(function) if step.opname != "NOP"]


def _problem(test: Callable[[Answer], None], answer: Answer) -> str:
    """What is wrong with an answer, in Markdown. Empty if it passes."""
    try:
        test(answer)
    except Mistake as mistake:
        return str(mistake)
    except Exception as error:
        return _explain_crash(error, answer)
    return ""


def _explain_crash(error: Exception, answer: Answer) -> str:
    from zucolib.plots.page import plain

    explanation = "It stopped"
    line = _last_line_in_notebook(error, answer)
    if line:
        explanation += f" at `` {line} ``"
    explanation += f" with {type(error).__name__}"
    if str(error):
        explanation += f": {plain(str(error).rstrip('.'))}"
    explanation += "."
    if "NoneType" in str(error) or isinstance(error, NotImplementedError):
        explanation += " Does it call a function that is still blank?"
    return explanation


def _last_line_in_notebook(error: Exception, answer: Answer) -> str:
    """The student's own line that led to an error, rather than one deep inside NumPy."""
    notebook_variables = getattr(answer, "__globals__", None)
    line = ""
    for frame, number in traceback.walk_tb(error.__traceback__):
        if frame.f_globals is notebook_variables:
            line = linecache.getline(frame.f_code.co_filename, number)
    return line.strip()


def _tell(markdown: str, kind: str = "notice") -> None:
    from zucolib.plots.page import Page

    Page().box(markdown, kind)
