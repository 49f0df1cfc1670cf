"""The releases, taken from git's history."""

import io
import subprocess
import tarfile

from conftest import lacking

from zucolib.files import sources_dir

FIRST, SECOND = COMMITS = ("3272267", "54627d6")


def unpack(commit, folder):
    """Put the files of a released commit into ``folder``."""
    done = subprocess.run(["git", "archive", commit], cwd=sources_dir(), capture_output=True)
    if done.returncode:
        lacking(f"this checkout lacks the released commit {commit}: fetch the whole history")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
