"""The one page of the manual, tab completion and the reference all list the same interface."""

import inspect
import re
from functools import reduce

import pytest

import zucolib as zl
from zucolib.files import sources_dir

MANUAL = sources_dir() / "book" / "manual"
PAGE = (MANUAL / "api.md").read_text("utf-8")
PACKAGES = ["zl", "zl.stats", "zl.plots", "zl.fractal", "zl.papers", "zl.papers.quach"]


def find(name):
    return reduce(getattr, name.split(".")[1:], zl)


def listed():
    """The first column of each table, under the package that its heading names."""
    names = []
    for section in PAGE.split("\n## ")[1:]:
        package = re.match(r".*`([\w.]+)`", section)[1]
        for cell in re.findall(r"^\| (`.*?) \|", section, re.MULTILINE):
            names += [f"{package}.{name}" for name in re.findall(r"`([\w.]+)[^`]*`", cell)]
    return names


def test_tab_completion_offers_what_the_page_lists_and_nothing_else():
    offered = [f"{package}.{name}" for package in PACKAGES for name in dir(find(package))]
    modules = {name for name in offered if inspect.ismodule(find(name))}
    assert sorted(set(offered) - modules) == sorted(listed())
    assert [name for name in modules - set(PACKAGES) if f"`{name}`" not in PAGE] == []


def test_the_reference_describes_the_same_calls():
    text = (MANUAL / "reference.md").read_text("utf-8")
    described = re.findall(r"auto(?:function|class|exception):: zucolib(\.[\w.]+)$", text, re.MULTILINE)
    assert sorted(f"zl{name}" for name in described) == sorted(listed())


@pytest.mark.parametrize("name", listed())
def test_a_call_documents_each_parameter_and_what_it_returns(name):
    call = find(name)
    if inspect.isclass(call) and issubclass(call, Exception):
        assert call.__doc__
        return
    text = inspect.getdoc(call)
    section = re.search(r"Parameters\n-+\n(.*?)(\n\w[\w ]*\n---|\Z)", text, re.DOTALL)
    assert section, "it has no Parameters"
    headings = " ".join(line for line in section[1].splitlines() if not line.startswith(" "))
    assert set(inspect.signature(call).parameters) <= set(re.findall(r"\w+", headings))
    assert inspect.isclass(call) or "Returns\n---" in text


def test_older_names_still_work_also_in_a_star_import():
    names = {}
    exec("from zucolib.stats import *\nfrom zucolib.fractal import *", names)
    assert names["compare_exponents"] is zl.stats.compare_exponents and "compare_exponents" not in dir(
        zl.stats
    )
    assert "shuffled" in zl.stats.__all__ and "shuffled" not in dir(zl.stats)
    assert names["window_sums"] is zl.fractal.window_sums and "window_sums" not in dir(zl.fractal)
