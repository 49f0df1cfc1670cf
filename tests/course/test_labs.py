import copy
import functools
import json
import linecache
import re

import nbformat
import numpy as np
import pytest
from lab_runner import LABS, NOTEBOOKS, run, tagged, watching

from zucolib.course import checks, labs
from zucolib.studies import Recording, Study, Trial

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::zucolib.errors.DataWarning")
LAB_4 = LABS["04_real_recording"]
QUESTIONS = dict(zip(LABS, [3, 3, 3, 4, 4], strict=True))


@functools.cache
def worked(name):
    return run(LABS[name])


@pytest.mark.parametrize("name", LABS)
def test_the_instructors_copy_passes_every_check_and_draws(name):
    shown = worked(name)
    assert shown.text.count("The worked") == len(tagged(LABS[name], "exercise")) >= 5
    assert not re.search("✗|not attempted|runs once", shown.text)
    assert len(shown.figures) >= 2
    assert all(figure.layout.title.text == "Simulated data" for figure in shown.figures)


@pytest.mark.parametrize("name", LABS)
def test_an_unsolved_student_copy_survives_run_all(name):
    shown = run(labs.student_copy(LABS[name]))
    assert shown.text.count("not attempted yet") == len(tagged(LABS[name], "exercise"))
    assert not re.search("[✓✗]", shown.text)


@pytest.mark.parametrize("name", LABS)
def test_a_student_copy_holds_no_solution_or_answer(name):
    source = copy.deepcopy(LABS[name])
    tagged(source, "self-check")[0].outputs = [nbformat.v4.new_output("stream", text="leaked")]
    before = copy.deepcopy(source)
    student = labs.student_copy(source)
    nbformat.validate(student)
    assert source == before
    assert not re.search("solution|>Answer<|leaked", json.dumps(student), re.I)

    text, whole = ("\n".join(cell.source for cell in lab.cells) for lab in (student, source))
    answers = re.findall(r"Answer</summary>\s+(.{30})", whole)
    returns = [cell.source.rpartition("return ")[2] for cell in tagged(source, "solution")]
    assert len(answers) == text.count("Write your answer here") == QUESTIONS[name]
    assert not [secret for secret in answers + returns if " " in secret and secret in text]
    assert text.count("Hint</summary>") == whole.count("Hint</summary>") > 0


@pytest.mark.parametrize("lab", LABS.values(), ids=LABS)
def test_each_stub_has_a_folded_solution_and_a_check(lab):
    for stub in tagged(lab, "exercise"):
        solution, check = lab.cells[lab.cells.index(stub) + 1 :][:2]
        name = re.match(r"def (\w+)", stub.source)[1]
        assert solution.metadata.tags == ["solution", "hide-cell"]
        assert solution.metadata.jupyter.source_hidden
        assert solution.metadata.mystnb.code_prompt_show == "Show the solution"
        assert stub.source.partition(":")[0] in solution.source
        assert check.source == f"checks.{name}({name})"


@pytest.mark.parametrize(
    "path", [*NOTEBOOKS.glob("00_*"), *NOTEBOOKS.glob("labs/*.ipynb")], ids=lambda p: p.stem
)
def test_the_teaching_notebooks_read_as_analysis(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    hidden = {"remove-input", "hide-input", "hide-cell"}
    lines = [line for cell in cells for line in cell.source.splitlines() if line]
    shown = "\n".join(cell.source for cell in cells if not hidden & set(cell.metadata.get("tags", [])))
    if path.parent.name == "labs":
        assert len(list(filter(None, shown.splitlines()))) >= len(lines) / 2
    else:  # the chapter shows the method, and folds the drawing
        assert "np.cumsum" in shown and "np.polyfit" in shown and "page." not in shown
    assert max(len(cell.source.splitlines()) for cell in cells) <= 30 and max(map(len, lines)) <= 80
    assert [line for line in lines if re.search("(import|from) zucolib", line)] == ["import zucolib as zl"]


def verdict(*cells):
    names = {"np": np, "labs": labs, "checks": checks}
    with watching() as shown:
        for number, cell in enumerate([*cells, "checks.make_profile(make_profile)"]):
            linecache.cache[f"cell{number}"] = (len(cell), None, cell.splitlines(True), "")
            exec(compile(cell, f"cell{number}", "exec"), names)
    return shown.text


STUB, SOLUTION = (tagged(LABS["01_write_dfa"], tag)[0].source for tag in ("exercise", "solution"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([STUB + "\n    pass"], "not attempted yet"),
        ([STUB + "\n    ..."], "not attempted yet"),
        ([STUB + "\n    raise NotImplementedError()"], "not attempted yet"),
        ([STUB + "\n    y = x\n    raise NotImplementedError()"], "with NotImplementedError. Does it call"),
        ([STUB, SOLUTION, SOLUTION], "The worked"),
        ([STUB, SOLUTION, STUB + "\n    return x", SOLUTION], "Not yet"),
        (["make_profile = lambda x: (x - x.mean()).cumsum()", SOLUTION], "Well done"),
        (["make_profile = np.cumsum", SOLUTION], "mean is still in"),
        ([STUB + "\n    np.cumsum(x)", SOLUTION], "returns nothing"),
        ([STUB + "\n    return list(x)", SOLUTION], "returns a list"),
        ([STUB + "\n    return 'text'", SOLUTION], "numbers alone"),
        ([STUB + "\n    return x[:3]", SOLUTION], "shape (50,), but it gives an array of shape (3,)"),
        ([STUB + "\n    x -= x.mean()\n    return x.cumsum()", SOLUTION], "changes the array"),
        ([STUB + "\n    return x.cumsun()", SOLUTION], "at `` return x.cumsun() `` with AttributeError"),
        ([STUB + "\n    raise ValueError('<b>')", SOLUTION], "ValueError: &#60;b&#62;"),
    ],
)
def test_the_verdict_is_about_the_students_own_answer(cells, expected):
    assert expected in verdict(*cells)


def test_a_wrong_answer_in_the_source_notebook_holds_back_what_needs_it():
    lab = copy.deepcopy(LABS["01_write_dfa"])
    tagged(lab, "exercise")[0].source += "\n    return x"
    shown = run(lab)
    assert "**✗ Not yet.** `make_profile`" in shown.text
    assert "`my_dfa`: This worked solution calls an earlier answer of yours" in shown.text
    assert len(shown.figures) == 1


def test_the_open_task_of_lab_1_runs_as_printed():
    (call,) = re.findall("`(.*?)`", LABS["01_write_dfa"].cells[-1].source.partition("Going further")[2])
    names = worked("01_write_dfa").names
    assert eval(call, names).shape == names["scales"].shape


def percentages(name, row):
    cells = re.search(rf">{row}</td>(.*?)</tr>", worked(name).text, re.S)[1]
    return [int(number) for number in re.findall(r"(\d+)%", cells)]


def test_lab_2_shows_that_only_the_regression_interval_fails_badly():
    assert percentages("02_estimate_h", "regression")[0] < 70
    assert percentages("02_estimate_h", "bootstrap")[0] > 85
    assert percentages("02_estimate_h", "zucolib")[0] > 90


def test_lab_3_shows_the_false_positive_and_its_cure():
    assert worked("03_false_positive").names["rate"] > 0.9
    assert max(percentages("03_false_positive", "no effect")) < 10
    free, within = percentages("03_false_positive", "no effect, drift")
    assert free > 30 and within < 10
    assert min(percentages("03_false_positive", "real effect")) > 80


def small_study(channels, seconds, dead=None):
    data = np.random.default_rng(0).normal(size=(len(channels), 128 * seconds))
    if dead is not None:
        data[0] = dead
    return Study(
        title="Noise", subjects=("a_1",), conditions=("<rest>",), channels=channels, picks=channels,
        sfreq=128.0, design="recordings", fingerprint=lambda _: f"{channels}{seconds}{dead}",
        read=lambda _: iter([Recording(data, [Trial("<rest>", 0, data.shape[1])])]),
    )  # fmt: skip


MUSE = ("TP9", "AF7", "AF8", "TP10")


@pytest.mark.parametrize(
    ("study", "options", "said", "figures"),
    [
        (small_study(MUSE, 5), {"subject": ["a_1"]}, "the average reference", 3),
        (small_study(MUSE, 1, np.nan), {"band": None}, "from 4 to 32 samples", 3),
        (small_study(MUSE, 5, 0), {"reference": "recorded"}, "the recorded reference", 3),
        (small_study(MUSE, 5), {"reference": "AF7"}, "the AF7 reference", 3),
        (small_study(("O1",), 5), {}, "needs two usable channels", 2),
    ],
)
def test_lab_4_runs_on_the_smallest_studies(study, options, said, figures):
    shown = run(LAB_4, study=study, **options)
    assert said in shown.text
    assert len(shown.figures) == figures
    assert not re.search(r"<rest>|\bnan\b|Simulated data|✗", shown.text)


def test_lab_4_shows_the_same_for_the_books_default_study():
    shown = run(LAB_4, study="stored+simulated")
    assert shown.text == worked("04_real_recording").text and len(shown.figures) == 3


def test_lab_4_takes_the_simulation_for_a_study_without_time_series(shared_data):
    shown = run(LAB_4, study=str(shared_data / "zuco-bands"), subject=["ZAB"], channels=["E2", "E3"])
    assert "Subject sim01" in shown.text and "✗" not in shown.text
    assert [figure.layout.title.text for figure in shown.figures] == ["Simulated data"] * 3


def test_lab_4_runs_on_real_eeg(shared_data):
    shown = run(LAB_4, study=str(shared_data / "eegmat"), subject="Subject01")
    assert "Subject01 has 19 channels at 500 Hz" in shown.text
    assert "Simulated data" not in shown.text
    assert [trace.name for trace in shown.figures[-1].data if trace.name] == ["rest", "arithmetic"]


@pytest.mark.filterwarnings("ignore::zucolib.errors.DataWarning")
@pytest.mark.parametrize("file", ["muse.csv", "openbci_v6.txt", "test.vhdr"])
def test_lab_4_runs_on_a_students_own_recording(shared_data, tmp_path, file):
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(f"subject,condition,file\nme,rest,{shared_data / 'recordings' / file}\n", "utf-8")
    shown = run(LAB_4, study=str(manifest))
    assert len(shown.figures) == 3
    assert not re.search(r"\bnan\b|Simulated data|✗", shown.text)
    assert str(tmp_path) not in shown.text


def test_the_open_assignments_code_runs_on_its_data(shared_data):
    page = (NOTEBOOKS.parent / "book" / "assignment.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.S)[1]
    names = {"folder": shared_data / "eegmat"}
    exec(code.replace('"eegmat"', 'folder, ["Subject01"]'), names)
    assert list(names["change"].index) == ["Subject01"] and 0 < abs(names["change"].item()) < 0.5


def test_the_example_check_for_instructors_works():
    page = (NOTEBOOKS.parent / "book" / "instructors.md").read_text("utf-8")
    example = re.search(r"```python\n(.*?)```", page, re.S)[1]
    with watching() as shown:
        for rms in np.mean, lambda x: np.sqrt(np.mean(x**2)):
            exec(example, {"np": np, "labs": labs, "rms": rms})
    assert re.search("Not yet.*`rms`: 1 and 7.*Well done", shown.text, re.S)
