"""Everything that names an option is held to its one declaration."""

import dataclasses
import inspect
import os

import pytest
from toy import write_manifest, zucolib

import zucolib as zl
from zucolib.analysis._options import OPTIONS
from zucolib.analysis.settings import Settings
from zucolib.cli import main
from zucolib.files import sources_dir
from zucolib.publish import execute


def declared(*stages):
    return {option.name: option.default for option in OPTIONS if option.stage in stages}


def defaults(function, leaving):
    parameters = inspect.signature(function).parameters
    return {name: own.default for name, own in parameters.items() if name not in leaving}


def test_the_library_takes_the_declared_options_with_their_defaults():
    assert dataclasses.asdict(Settings()) == declared("setting")
    assert defaults(zl.load, ["study", "subject"]) == declared("setting", "cutting")
    assert defaults(zl.Report, ["results"]) == declared("question")
    of_pages = ["study", "pages", "subject_pages", "drop_files", "repository", "choices"]
    assert defaults(zl.run, of_pages) == declared("cutting", "question", "run")


@pytest.mark.parametrize("command", ["analyse", "report", "build"])
def test_each_command_has_every_option(command):
    assert {option.name for option in OPTIONS} <= {own.name for own in main.commands[command].params}


@pytest.mark.parametrize("path", sorted(sources_dir().glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_that_takes_the_settings_takes_them_all_and_passes_them_on(path):
    notebook = execute.read(path)
    own = execute.defaults(notebook)
    if "filter_order" not in own:
        assert not set(own) & set(declared("setting", "cutting")) - {"band", "channels", "reference"}
        return
    expected = declared("setting", "cutting")
    if path.stem == "report":
        expected |= declared("question")
    given = {name: tuple(value) if isinstance(value, list) else value for name, value in own.items()}
    assert {name: given.get(name, "absent") for name in expected} == expected
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    uses = " ".join(cell.source for cell in code if "parameters" not in cell.metadata.tags)
    assert [name for name in expected if name not in uses] == []


def test_the_manual_s_table_is_the_declared_one():
    rows = [f"| `{own.flag} {own.metavar}` | {own.default_in_words} | {own.meaning} |" for own in OPTIONS]
    table = "\n".join(rows)
    assert table in (sources_dir() / "book/manual/running.md").read_text("utf-8"), f"It should be:\n{table}"


def test_redirected_output_on_windows_survives_any_letter(tmp_path):
    folder = tmp_path / "zamknięte"
    write_manifest(folder, ["a"], ["rest"], ["C3"], seconds=5)[0].unlink()
    done = zucolib("manifest", folder, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "zamkni\\u0119te" in done.stdout
