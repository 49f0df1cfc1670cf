import os
import runpy
from pathlib import Path

import pytest

# Tests run side by side, and BLAS threads that compete for a core are many times slower than one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# On Linux, keep freed arrays' memory for the next array. Taking it from the system anew is slow.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))

STARTUP = Path(__file__).parent / "startup"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(STARTUP)]))
runpy.run_path(str(STARTUP / "sitecustomize.py"))

# These start first, so that no core is left to finish a long file alone.
LONGEST = [
    "publish/test_book.py",
    "papers/quach/test_findings.py",
    "papers/test_eegmat_control.py",
    "test_chapters.py",
    "publish/test_build.py",
    "publish/test_report.py",
    "papers/avramidis/test_chapters.py",
    "test_cli.py",
    "test_released_notebooks.py",
    "course/test_marking.py",
    "publish/test_playground.py",
    "analysis/test_upgrade.py",
]


def pytest_configure(config):
    config.option.loadscopereorder = False  # or xdist would start with the files that have the most tests


def pytest_collection_modifyitems(items):
    place = {Path(__file__).parent / name: number for number, name in enumerate(LONGEST)}
    items.sort(key=lambda item: place.get(item.path, len(place)))


def lacking(reason):
    """Skip on a user's machine; fail under CI, which must provide everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("ZUCOLIB_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        lacking("the real files are absent: set ZUCOLIB_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def session_cache(tmp_path_factory, pytestconfig):
    """One cache for all workers, empty at the start. A test that looks into it takes `empty_cache`."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if hasattr(pytestconfig, "workerinput") else own) / "cache"
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ZUCOLIB_CACHE", str(folder))
        yield folder


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ZUCOLIB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
