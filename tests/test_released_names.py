"""Every public module, name and argument of every release is still there."""

import ast
import dataclasses
import inspect
import pickle
import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest
import released

import zucolib as zl
from zucolib._moved import MOVED, RENAMED
from zucolib.papers.quach.means import stored_means


def public(name):
    return not name.startswith("_")


def faults_of_function(node, now):
    """Released parameters keep their names, places and optional status. New ones are optional."""
    if not inspect.isfunction(inspect.unwrap(now)) or any(
        "self_check" in ast.unparse(line) for line in node.decorator_list
    ):
        return
    parameters = inspect.signature(now).parameters
    placed = [arg.arg for arg in node.args.posonlyargs + node.args.args]
    named = [arg.arg for arg in node.args.kwonlyargs]
    if list(parameters)[: len(placed)] != placed or set(named) - set(parameters):
        yield f"takes {list(parameters)}, and took {placed + named}"
    required = placed[: len(placed) - len(node.args.defaults)]
    required += [name for name, default in zip(named, node.args.kw_defaults, strict=True) if not default]
    for name, own in parameters.items():
        if own.default is own.empty and own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD):
            yield from [] if name in required else [f"now requires {name}"]


def offered(value):
    """The names in ``__all__``: a list, or the words of the table that a package gives to `_lazy.offer`."""
    if isinstance(value, ast.Call):
        return " ".join(ast.literal_eval(value.args[1]).values()).split()
    return ast.literal_eval(value)


def faults(body, owner, where):
    fields = [node.target.id for node in body if isinstance(node, ast.AnnAssign)]
    if isinstance(owner, type) and fields:
        is_dataclass = dataclasses.is_dataclass(owner)
        now = list(inspect.signature(owner).parameters)
        # A named tuple is unpacked, so it cannot grow.
        if (now[: len(fields)] if is_dataclass else now) != fields:
            yield f"{where} has the fields {now}, and had {fields}"
        body = [node for node in body if not isinstance(node, ast.AnnAssign)]
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = getattr(node, "targets", None) or [node.target]
            names = [n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]
            names = offered(node.value) if "__all__" in names else names
        else:
            continue
        for name in [name for name in names if public(name) or name == "__init__"]:
            if not hasattr(owner, name):
                yield f"{where}.{name} is gone"
            elif isinstance(node, ast.ClassDef):
                yield from faults(node.body, getattr(owner, name), f"{where}.{name}")
            elif isinstance(node, ast.FunctionDef):
                yield from (f"{where}.{name} {why}" for why in faults_of_function(node, getattr(owner, name)))


@pytest.mark.parametrize("commit", released.COMMITS)
def test_released_names_and_arguments_remain(commit, tmp_path):
    found, count = [], 0
    for path in sorted(released.unpack(commit, tmp_path).glob("zucolib/**/*.py")):
        parts = [part for part in path.relative_to(tmp_path).with_suffix("").parts if part != "__init__"]
        if all(map(public, parts)):
            name, count = ".".join(parts), count + 1
            found += faults(ast.parse(path.read_text("utf-8")).body, import_module(name), name)
    assert found == []
    assert count > 90


def test_an_old_path_is_the_new_module_itself():
    for old, new in MOVED.items():
        module = import_module(f"zucolib.{old}")
        assert module is import_module(f"zucolib.{new}")
        assert module.__name__ == module.__spec__.name == f"zucolib.{new}"


def test_an_old_name_is_the_new_thing_itself_and_is_not_offered():
    for path, names in RENAMED.items():
        module = import_module(f"zucolib.{path}")
        for old, new in names.items():
            assert getattr(module, old) is pkgutil.resolve_name(f"zucolib.{new}")
            assert old not in dir(module)
        assert not hasattr(module, "never_released")
        assert inspect.getsource(module).startswith('"""')


def test_old_paths_work_in_every_form_of_import_and_in_pickles():
    program = """
import zucolib.publish.checks.lab1
from zucolib.studies import download, mat
from zucolib.analysis.design import Plan
import zucolib.analysis.anova
assert zucolib.analysis.anova.one_way and zucolib.publish.checks.lab1.detrend and download.fetch
from zucolib.analysis.design import *
from zucolib.stats.resampling import shuffled
assert units and plan and zucolib.stats.shuffled is not shuffled
import zucolib.course.checks.lab1
assert zucolib.publish.checks.lab1 is zucolib.course.checks.lab1
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert pickle.loads(b"czucolib.analysis.design\nPlan\n.") is import_module("zucolib.stats.design").Plan


def test_an_answer_stored_under_an_old_name_is_found(tmp_path):
    means = stored_means(folder=released.unpack(released.SECOND, tmp_path) / "book" / "findings")
    stored = means.answers["shuffled(pair=E33-E122, draws=1000, seed=1)"]
    assert zl.stats.false_alarms_p(means, ("E33", "E122")).p.equals(stored.p)
