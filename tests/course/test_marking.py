"""The labs in nbgrader's form, and nbgrader's own round trip."""

import copy
import csv
import importlib.util
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import nbformat
import pytest
from conftest import lacking
from lab_runner import LABS, run, tagged
from nbformat.v4 import new_code_cell, new_notebook

from zucolib.course._marking import nbgrader_course
from zucolib.errors import UserError
from zucolib.publish.sources import init


def assignment_of(lab):
    files = nbgrader_course({Path("lab.ipynb"): lab})
    return nbformat.reads(files[Path("marking/source/lab/lab.ipynb")], 4)


def by_name(notebook):
    return {cell.metadata.nbgrader.grade_id: cell for cell in notebook.cells if "nbgrader" in cell.metadata}


@pytest.mark.parametrize("lab", LABS.values(), ids=LABS)
def test_every_exercise_earns_a_point_for_its_solution(lab):
    before = copy.deepcopy(lab)
    assignment = assignment_of(lab)
    assert lab == before
    nbformat.validate(assignment)
    exercises = len(tagged(lab, "exercise"))
    assert sum(cell.metadata.nbgrader.get("points", 0) for cell in by_name(assignment).values()) == exercises

    # The tests must stand without the cells that draw, which may be slow or need the student's files.
    imports = next(cell for cell in assignment.cells if "import zucolib" in cell.source)
    graded = new_notebook(cells=[*tagged(assignment, "parameters"), imports, *by_name(assignment).values()])
    assert run(graded).text.count("Well done") == exercises


@pytest.mark.parametrize("lab", LABS.values(), ids=LABS)
def test_answers_stand_only_where_nbgrader_removes_them_and_no_link_is_dead(lab):
    whole = "\n".join(cell.source for cell in lab.cells)
    answers = re.findall(r"Answer</summary>\s+(.{30})", whole)
    assignment = assignment_of(lab)
    questions = [cell.source for name, cell in by_name(assignment).items() if name.startswith("question-")]
    assert [text[:30] for text in questions] == answers

    given = "\n".join(cell.source for cell in assignment.cells if "nbgrader" not in cell.metadata)
    assert not [answer for answer in answers if answer in given]
    assert "solution" not in given and not re.search(r"\]\(", given)
    assert given.count("Hint</summary>") == whole.count("Hint</summary>")


def own_lab(stub, solution):
    check = "@labs.self_check\ndef check_rms(rms):\n    assert rms([1, 7]) == 5\n\n\ncheck_rms(rms)"
    cells = [new_code_cell("from zucolib.course import labs")]
    for tag, code in ("exercise", stub), ("solution", solution), ("self-check", check):
        cells.append(new_code_cell(code, metadata={"tags": [tag]}))
    return new_notebook(cells=cells)


def test_a_lecturers_own_exercise_keeps_its_helpers_inside_the_solution():
    solution = (
        "from math import sqrt\n\n@labs.solution\ndef rms(\n  x,\n):\n  # The root comes last.\n"
        "  return sqrt(mean([v * v for v in x]))\n\ndef mean(x):\n  return sum(x) / len(x)"
    )
    assignment = assignment_of(own_lab('def rms(x):\n    """Root mean square."""', solution))
    assert "Well done" in run(assignment).text
    stub, hidden, rest = re.split(r" *### \w+ SOLUTION", by_name(assignment)["rms"].source)
    assert (stub, rest) == ('def rms(x):\n    """Root mean square."""\n', "")
    assert "The root comes last" in hidden


@pytest.mark.parametrize(
    ("stub", "solution", "said"),
    [
        ("rms = ...", "", "must define a function"),
        ("def rms(x):", "", "Mend the cell that begins 'def rms"),
        ("def rms(x): ...", "def other(x): ...", "must define rms"),
    ],
)
def test_an_exercise_of_another_shape_is_named(stub, solution, said):
    with pytest.raises(UserError, match=f"lab.ipynb cannot be put in nbgrader's form.*{said}"):
        assignment_of(own_lab(stub, solution))


def test_only_an_instructors_copy_has_the_course_and_needs_no_nbgrader_for_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nbgrader", None)  # so that importing it fails
    monkeypatch.delitem(sys.modules, "zucolib.course._marking")
    init(tmp_path / "student")
    init(tmp_path / "instructor", instructor=True)
    assert not (tmp_path / "student" / "marking").exists()
    assert sorted(path.stem for path in tmp_path.glob("instructor/marking/source/*/*.ipynb")) == list(LABS)


# What students write in place of nbgrader's stub in lab 1, without sight of the solutions.
RIGHT = {
    "make_profile": "return (x - x.mean()).cumsum()",
    "cut_windows": "return np.array([y[i : i + n] for i in range(0, len(y) - n + 1, n)])",
    "detrend": "t = np.vander(np.arange(windows.shape[1]), order + 1).astype(float); "
    "return windows - (t @ np.linalg.lstsq(t, windows.T)[0]).T",
    "my_dfa": "return np.array([detrend(cut_windows(make_profile(x), n), order).std() for n in scales])",
    "fit_slope": "return np.cov(np.log(scales), np.log(F))[0, 1] / np.var(np.log(scales), ddof=1)",
}
HALF_RIGHT = RIGHT | {
    "make_profile": "import warnings; warnings.warn('harmless'); " + RIGHT["make_profile"],
    "my_dfa": RIGHT["my_dfa"].replace(".std()", ".var()"),
    "fit_slope": "return np.polyfit(np.log(scales) np.log(F), 1)",  # a comma is missing
}


def test_nbgrader_marks_a_full_an_empty_and_a_half_right_submission(tmp_path):
    if not importlib.util.find_spec("nbgrader"):
        lacking("nbgrader is absent: install the extra of that name")
    init(tmp_path, instructor=True)
    course, lab = tmp_path / "marking", "01_write_dfa"
    # nbgrader looks for alembic on the path.
    activated = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}

    def nbgrader(*words):
        command = [sys.executable, "-m", "nbgrader", *words]
        done = subprocess.run(command, cwd=course, env=activated, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()

    nbgrader("generate_assignment", lab)
    released = nbformat.read(course / "release" / lab / f"{lab}.ipynb", 4)
    assert not [name for name in RIGHT if "return " in by_name(released)[name].source]
    assert by_name(released)["question-1"].source == "YOUR ANSWER HERE"

    for student, answers in {"full": RIGHT, "empty": {}, "half": HALF_RIGHT}.items():
        submission = copy.deepcopy(released)
        cells = by_name(submission)
        for name, answer in answers.items():
            cells[name].source = cells[name].source.replace("raise NotImplementedError()", answer)
        if student == "half":
            cells["my_dfa-test"].source = "# A test that a student removes is put back."
        folder = course / "submitted" / student / lab
        folder.mkdir(parents=True)
        nbformat.write(submission, folder / f"{lab}.ipynb")
    nbgrader("autograde", lab)
    nbgrader("export")

    with open(course / "grades.csv", newline="") as file:
        marks = {
            row["student_id"]: (float(row["score"]), float(row["max_score"])) for row in csv.DictReader(file)
        }
    assert marks == {"full": (5, 5), "empty": (0, 5), "half": (3, 5)}
    assert "The square root is missing" in (course / "autograded/half" / lab / f"{lab}.ipynb").read_text(
        "utf-8"
    )
