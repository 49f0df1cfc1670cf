"""Links and small text files that stand in for a file which was never fetched."""

import os
from contextlib import suppress
from pathlib import Path

from zucolib.errors import UserError

_ANNEX = "/annex/objects/"  # where git-annex's links point, and how its pointer files begin
_LFS = "version https://git-lfs"


def require_fetched(path: Path) -> None:
    """Refuse a stand-in of DataLad, git-annex or Git LFS, and any other link that leads nowhere."""
    start = ""
    if os.path.islink(path) and not os.path.exists(path):
        target = Path(os.path.realpath(path)).as_posix()
        if _ANNEX not in target:
            raise UserError(
                f"{path} is a link to a file that is not there. Restore the file or remove the link."
            )
        start = _ANNEX
    elif os.path.isfile(path):
        with suppress(OSError), path.open("rb") as file:
            start = file.read(len(_LFS)).decode("latin-1")
    if start.startswith(_ANNEX):
        raise UserError(
            f"{path.name} is a DataLad (git-annex) link whose content was never fetched. "
            f'Fetch it with: datalad get "{path}"'
        )
    if start.startswith(_LFS):
        raise UserError(
            f"{path.name} is a Git LFS pointer whose content was never fetched. Fetch it with: git lfs pull"
        )
