import base64
import csv
import fnmatch
import hashlib
import importlib.metadata
import os
import re
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

import zucolib
from zucolib.errors import UserError
from zucolib.files import sources_dir
from zucolib.publish.binder import FILES, link_prefix
from zucolib.publish.sources import init
from zucolib.publish.wheel import name as wheel_name

GITHUB = "https://mybinder.org/v2/gh/me/book/HEAD?urlpath=lab/tree/"


@pytest.fixture
def git(tmp_path):
    def run(*arguments):
        subprocess.run(["git", *arguments], cwd=tmp_path, check=True, capture_output=True)

    (tmp_path / "_toc.yml").touch()
    run("init")
    run("add", ".")
    return run


@pytest.mark.parametrize(
    ("remote", "prefix"),
    [
        ("git@github.com:me/book.git", GITHUB),
        ("https://me:secret@github.com/me/book.git", GITHUB),
        ("ssh://git@github.com:22/me/book", GITHUB),
        (
            "https://git.example.org/a/b/",
            "https://mybinder.org/v2/git/https%3A%2F%2Fgit.example.org%2Fa%2Fb/HEAD?urlpath=lab/tree/",
        ),
        ("/home/me/book", ""),
        ("file:///home/me/book", ""),
    ],
)
def test_the_address_comes_from_the_remote(git, tmp_path, remote, prefix):
    assert link_prefix(tmp_path) == ""
    git("remote", "add", "origin", remote)
    assert link_prefix(tmp_path) == prefix


def test_a_remote_counts_only_for_sources_that_it_tracks(git, tmp_path):
    git("remote", "add", "origin", "https://github.com/me/book")
    (tmp_path / "copy").mkdir()
    (tmp_path / "copy" / "_toc.yml").touch()
    assert link_prefix(tmp_path / "copy") == ""
    assert link_prefix(tmp_path / "copy", "https://github.com/me/book") == GITHUB
    git("add", ".")
    assert link_prefix(tmp_path / "copy") == GITHUB + "copy/"


def test_a_folder_with_accents_keeps_its_name(git, tmp_path):
    (tmp_path / "é").mkdir()
    (tmp_path / "é" / "_toc.yml").touch()
    git("add", ".")
    assert link_prefix(tmp_path / "é", "https://github.com/me/book") == GITHUB + "%C3%A9/"


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    init(folder := tmp_path_factory.mktemp("copy"))
    return folder


def test_a_copy_installs_the_wheel_that_it_carries_and_never_a_name(copy):
    *conda, pip = yaml.safe_load((copy / "environment.yml").read_text("utf-8"))["dependencies"]
    (requirement,) = pip["pip"]
    assert requirement.startswith("./") and (copy / requirement).is_file()
    assert "zucolib" not in str(conda) and requirement[2:] in (copy / "README.md").read_text("utf-8")
    for name in "postBuild", "start":
        assert (copy / name).read_bytes() == (sources_dir() / name).read_bytes().replace(b"\r", b"")


def test_pip_installs_that_wheel_and_it_holds_the_library_but_no_solution(copy, tmp_path):
    (wheel,) = copy.glob("vendor/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        (record,) = fnmatch.filter(archive.namelist(), "*.dist-info/RECORD")
        rows = {name: rest for name, *rest in csv.reader(archive.read(record).decode().splitlines())}
        assert sorted(rows) == sorted(archive.namelist())
        for name in set(rows) - {record}:
            digest = base64.urlsafe_b64encode(hashlib.sha256(archive.read(name)).digest()).decode()
            assert rows[name] == [f"sha256={digest[:-1]}", str(archive.getinfo(name).file_size)]

    site = tmp_path / "site"
    options = ["--quiet", "--no-index", "--no-deps", "--no-compile", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, wheel], check=True)
    ours = [path for path in (sources_dir() / "zucolib").rglob("*") if path.suffix in (".py", ".js", ".css")]
    assert all((site / path.relative_to(sources_dir())).read_bytes() == path.read_bytes() for path in ours)
    (installed,) = importlib.metadata.distributions(path=[str(site)])
    assert installed.requires == importlib.metadata.requires("zucolib")
    assert installed.entry_points.names == {"zucolib", "plotly"}

    # It can make a copy in its turn, and even an instructor's then has no solutions.
    command = [sys.executable, "-m", "zucolib", "init", "--instructor", tmp_path / "again"]
    subprocess.run(command, cwd=site, check=True)
    assert (tmp_path / "again" / "environment.yml").read_bytes() == (copy / "environment.yml").read_bytes()
    labs = list(tmp_path.glob("again/notebooks/labs/*.ipynb"))
    assert len(labs) >= 4 and not [lab for lab in labs if b"@labs.solution" in lab.read_bytes()]
    assignment = tmp_path / "again/marking/source/01_write_dfa/01_write_dfa.ipynb"
    assert b"BEGIN SOLUTION" in assignment.read_bytes() and b"cumsum(" not in assignment.read_bytes()


@pytest.mark.parametrize(
    "name", ["environment.yml", "postBuild", "start", "requirements.txt", "binder/apt.txt"]
)
def test_a_users_own_set_up_is_kept_and_not_overridden(tmp_path, capsys, name):
    mine = [tmp_path / name, tmp_path / "README.md", tmp_path / ".gitignore"]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    init(tmp_path, instructor=True)
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert not [other for other in FILES if other != name and (tmp_path / other).exists()]
    assert f"./vendor/{next(tmp_path.glob('vendor/*')).name}" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name", ["vendor", "book", f"vendor/{wheel_name()}", "marking", "marking/nbgrader_config.py"]
)
def test_a_file_in_the_way_stops_init_before_it_writes(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(UserError, match="new or empty folder"):
        init(tmp_path, instructor=True)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


@pytest.mark.skipif(sys.platform != "linux", reason="Binder runs Linux")
def test_start_runs_its_command_and_names_no_processor_that_this_one_is_not(copy):
    command = ["bash", copy / "start", "sh", "-c", 'echo "$0, $NUMBA_CPU_NAME"', "two words"]
    said = subprocess.run(command, env={"PATH": os.environ["PATH"]}, capture_output=True, text=True).stdout
    modern = {"avx2", "bmi2", "f16c", "fma", "movbe"} <= set(Path("/proc/cpuinfo").read_text().split())
    assert said == f"two words, {'x86-64-v3' * modern}\n"


def test_post_build_compiles_every_kernel_and_outlives_a_failed_download(empty_cache, monkeypatch, capsys):
    program = (sources_dir() / "postBuild").read_text("utf-8").split("PYTHON")[1].lstrip("'")
    load, loaded, called = zucolib.load, [], set()

    def load_one_subject(study, subject):
        loaded.append((study, subject))
        return load(study, zucolib.open_study(study).subjects[0])

    kernels = [
        (module, name)
        for file in (sources_dir() / "zucolib/fractal/kernels").glob("*.py")
        for name in re.findall(r"@kernel\ndef (\w+)", file.read_text("utf-8"))
        for module in [importlib.import_module(f"zucolib.fractal.kernels.{file.stem}")]
    ]
    # A kernel that another one calls is compiled as a part of it.
    inner = {used for module, name in kernels for used in getattr(module, name).py_func.__code__.co_names}
    kernels = [(module, name) for module, name in kernels if name not in inner]
    for module, name in kernels:
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, k=kernel, n=name: called.add(n) or k(*a))
    monkeypatch.setitem(vars(zucolib), "load", load_one_subject)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for host in ("ZUCOLIB_GITHUB_URL", "ZUCOLIB_PHYSIONET_URL"):
            monkeypatch.setenv(host, f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        exec(program, {})
    assert called == {name for _, name in kernels} and len(called) >= 5
    assert loaded == [("simulated", "all"), ("zuco-bands", "all"), ("eegmat", "Subject00")]
    assert "could not be downloaded" in capsys.readouterr().err
