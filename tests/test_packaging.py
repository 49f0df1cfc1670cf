"""What the files that install zucolib say agrees, from one to the next."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from zucolib.files import sources_dir


def read(name):
    return (sources_dir() / name).read_text("utf-8")


PROJECT = tomllib.loads(read("pyproject.toml"))["project"]
PYTHONS = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(8, 30)))
needs_make = pytest.mark.skipif(sys.platform == "win32" or not shutil.which("make"), reason="needs make")


@pytest.mark.parametrize(
    ("system", "machine"),
    [("linux", "x86_64"), ("darwin", "arm64"), ("darwin", "x86_64"), ("win32", "AMD64")],
)
def test_the_lock_pins_each_requirement_once_and_within_its_range(system, machine):
    lock = [Requirement(line) for line in read("requirements.lock").splitlines()]
    locked_extras = ("bids", "dask", "nbgrader", "dev")
    extras = [line for name in locked_extras for line in PROJECT["optional-dependencies"][name]]
    for python in PYTHONS:
        here = {"sys_platform": system, "platform_machine": machine, "python_full_version": f"{python}.9"}
        for wanted in map(Requirement, PROJECT["dependencies"] + extras):
            if not wanted.marker or wanted.marker.evaluate(here):
                named = [pin for pin in lock if pin.name == canonicalize_name(wanted.name)]
                (pin,) = [pin for pin in named if not pin.marker or pin.marker.evaluate(here)]
                assert str(pin.specifier).removeprefix("==") in wanted.specifier


def test_the_manual_and_the_workflows_keep_to_the_python_range():
    assert f"Python {PYTHONS[0]} to {PYTHONS[-1]}" in read("book/manual/install.md")
    files = ["environment.yml", ".github/workflows/pages.yml", ".github/workflows/tests.yml"]
    named = set(re.findall(r'python[-\w]*(?:=|: ")(3\.\d+)', "".join(map(read, files))))
    assert {PYTHONS[0], PYTHONS[-1]} <= named <= set(PYTHONS)


def test_the_citation_has_the_version_and_offers_no_choice_of_licence():
    citation = yaml.safe_load(read("CITATION.cff"))
    assert citation["version"] == PROJECT["version"] and not isinstance(citation.get("license"), list)


@pytest.fixture
def make(tmp_path):
    for name in "Makefile", "pyproject.toml", "requirements.lock":
        shutil.copy(sources_dir() / name, tmp_path)
    return lambda *words: subprocess.run(["make", *words], cwd=tmp_path, capture_output=True, text=True)


@needs_make
@pytest.mark.parametrize(
    ("target", "installs"),
    [("book", "."), ("lab", "."), ("extras", '".[bids,dask,nbgrader]"'), ("test", '".[bids,dask,dev]"')],
)
def test_make_installs_what_its_target_needs_and_shows_it(make, target, installs):
    (line,) = [line for line in make("--dry-run", target).stdout.splitlines() if "pip install" in line]
    assert line.endswith(f"--editable {installs}") and "requirements.lock" in line and "--quiet" not in line


@needs_make
@pytest.mark.parametrize("minor", [10, 11, 14, 15])
def test_make_refuses_a_python_outside_the_range_before_it_installs(make, tmp_path, minor):
    pretend = f"import sys; sys.version_info = (3, {minor}, 0); sys.argv[1] == '-c' and exec(sys.argv[2])"
    (tmp_path / "pretend.py").write_text(f"import platform; platform.machine = lambda: 'arm64'; {pretend}")
    done = make(".venv/bin/pip", f"PYTHON='{sys.executable}' pretend.py")
    assert (done.returncode == 0) == (f"3.{minor}" in PYTHONS) == ("-m venv" in done.stdout)
    assert not done.returncode or f"Python {PYTHONS[0]} to {PYTHONS[-1]}" in done.stderr
