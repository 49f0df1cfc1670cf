"""A copy that a release's `zucolib init` made runs unchanged on today's library.

The cells run in this process, on small simulated studies. The copy has the released stored tables, which
its notebooks find from their working folder.
"""

import re
import subprocess
import sys

import nbformat
import pytest
import released
from lab_runner import run, tagged

from zucolib.course.labs import student_copy
from zucolib.stats import calibration

pytestmark = pytest.mark.filterwarnings("error::zucolib.errors.DataWarning")

SMALL = {"study": "simulated:subjects=2"}
# Each page, its parameters, and the number of figures that it draws on the released library.
FIRST_PAGES = {
    "book/intro": ({}, 1),
    "notebooks/00_what_is_dfa": ({}, 10),
    "notebooks/01_data_tour": (SMALL, 4),
    "notebooks/02_preprocessing": (SMALL, 3),
    "notebooks/03_descriptive_stats": (SMALL, 1),
    "notebooks/04_dfa": (SMALL, 3),
    "notebooks/05_delta_log_f": (SMALL, 4),
    "notebooks/06_anova": (SMALL, 3),
    "notebooks/07_zuco_findings": (SMALL, 9),
    "notebooks/08_multifractal": ({}, 8),
    "notebooks/09_emotion_recognition": ({"study": "simulated-deap:subjects=2,trials=10"}, 2),
    "notebooks/10_open_eeg": ({}, 6),
    "notebooks/labs/01_write_dfa": ({}, 4),
    "notebooks/labs/02_estimate_h": ({}, 2),
    "notebooks/labs/03_false_positive": ({}, 2),
    "notebooks/labs/04_real_recording": (SMALL, 3),
}
SECOND_PAGES = FIRST_PAGES | {
    "notebooks/03_descriptive_stats": (SMALL, 2),
    "notebooks/04_dfa": (SMALL, 5),
    "notebooks/05_delta_log_f": (SMALL, 7),
    "notebooks/06_anova": (SMALL, 8),
    "notebooks/07_zuco_findings": (SMALL, 4),
    "notebooks/08_multifractal": (SMALL, 12),
    "notebooks/09_emotion_recognition": ({"study": "simulated-deap:subjects=2,trials=10"}, 5),
    "notebooks/10_open_eeg": ({}, 7),
    "notebooks/11_long_range": (SMALL, 5),
    "notebooks/labs/05_long_range": ({}, 2),
    "notebooks/report": (SMALL, 7),
}
PAGES = {released.FIRST: FIRST_PAGES, released.SECOND: SECOND_PAGES}
EVERY_PAGE = [(commit, name) for commit in PAGES for name in PAGES[commit]]
# It ended with a notice in its own release too: the stored exponents hold one condition.
ENDS_IN_A_NOTICE = "notebooks/11_long_range"


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """Each release's copy of the book."""
    folders = {}
    for commit in released.COMMITS:
        release = released.unpack(commit, tmp_path_factory.mktemp("release"))
        folders[commit] = tmp_path_factory.mktemp("copy")
        command = [sys.executable, "-m", "zucolib", "init", "--instructor", folders[commit]]
        subprocess.run(command, cwd=release, check=True)  # the working folder comes first on the path
    return folders


@pytest.fixture(autouse=True)
def few_experiments(monkeypatch):
    """Chapter 6 simulates 1,000 experiments, a third of the time here. Fewer take the same path."""
    calibrate = calibration.calibrate
    monkeypatch.setattr(
        calibration, "calibrate", lambda *a, draws, **k: calibrate(*a, draws=draws // 20, **k)
    )


def opened(copy, name, monkeypatch):
    monkeypatch.chdir((copy / name).parent)
    return nbformat.read(copy / f"{name}.ipynb", 4)


@pytest.mark.parametrize(
    ("commit", "own_words"),
    [(released.FIRST, "from zucolib.publish.page import"), (released.SECOND, "quach.real_first(results")],
)
def test_the_copy_is_the_released_one_and_no_page_is_left_out(copies, commit, own_words):
    copy = copies[commit]
    notebooks = {path.relative_to(copy).as_posix() for path in copy.rglob("*.ipynb")}
    assert notebooks == {f"{name}.ipynb" for name in PAGES[commit]}
    assert own_words in (copy / "notebooks/04_dfa.ipynb").read_text("utf-8")


@pytest.mark.parametrize(("commit", "name"), EVERY_PAGE)
def test_a_released_notebook_runs_to_its_end(copies, commit, name, monkeypatch):
    notebook, (parameters, figures) = opened(copies[commit], name, monkeypatch), PAGES[commit][name]
    shown = run(notebook, notices=name == ENDS_IN_A_NOTICE, **parameters)
    assert len(shown.figures) == figures
    assert shown.text.count("The worked") == len(tagged(notebook, "exercise"))
    assert not re.search(r"\bnan\b|Not yet|runs once", shown.text)


@pytest.mark.parametrize(("commit", "name"), [page for page in EVERY_PAGE if "/labs/" in page[1]])
def test_a_released_lab_runs_as_a_student_got_it(copies, commit, name, monkeypatch):
    notebook = student_copy(opened(copies[commit], name, monkeypatch))
    parameters, _ = PAGES[commit][name]
    shown = run(notebook, notices=False, **parameters)
    assert shown.text.count("not attempted yet") == len(tagged(notebook, "exercise")) >= 5
