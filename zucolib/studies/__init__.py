"""Where trials come from. Each source is one module that makes a `Study`."""

import math
import os
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from zucolib.errors import UserError
from zucolib.formats._pointers import require_fetched
from zucolib.studies.study import Recording, Study, Trial

__all__ = ["Recording", "Study", "Trial", "is_named", "open_study"]

# Each study's name, and its module.
_NAMED = {
    "simulated": "simulated",
    "simulated-deap": "simulated_deap",
    "zuco-bands": "zuco_bands",
    "zuco": "zuco",
    "eegmat": "eegmat",
    # The book's default. Its chapters read ZuCo's stored results, so only the simulation is left to open.
    "stored+simulated": "simulated",
}
_DATA_SETS = ("zuco", "zuco_bands", "eegmat", "deap", "own.bids")
_SHORTEST_TRIAL = 1.0  # s


def is_named(study: str | os.PathLike[str]) -> bool:
    """Whether ``study`` is the name of a built-in study, and so not a path."""
    return isinstance(study, str) and study.partition(":")[0] in _NAMED


def open_study(
    name_or_path: str | os.PathLike[str] | Study = "simulated",
    *,
    by: str | None = None,
    trial_length: float | None = None,
) -> Study:
    """Open a study. No EEG is downloaded until it is needed.

    Parameters
    ----------
    name_or_path
        ``"simulated"``, ``"simulated-deap"``, ``"zuco-bands"``, ``"zuco"``, ``"eegmat"``, a folder of
        ZuCo, eegmat, DEAP or BIDS files, a manifest, or one recording. Simulated studies take options, as in
        ``"simulated:effect=0.1,subjects=20"``. Write ``"./zuco"`` for a folder that has a study's name.
        The book's default, ``"stored+simulated"``, opens the simulation: its chapters add the stored results.
    by
        Split each condition by this BIDS entity, or column of the manifest or of ``participants.tsv``,
        such as ``"session"`` or ``"group"``. For your own recordings.
    trial_length
        In s; 5 by default. Recordings without onsets are cut into trials of this length, and events
        without a duration get it. For your own recordings and eegmat.

    Returns
    -------
    Study
        Its ``subjects``, ``conditions``, ``channels``, ``sfreq`` in Hz and ``design``. Nothing is computed.
    """
    options: dict[str, Any] = {"by": str(by)} if by else {}
    if trial_length is not None:
        options["trial_length"] = _seconds(trial_length)
    if isinstance(name_or_path, Study):
        if options:
            raise UserError(
                f"{name_or_path.title} is open already, so {' and '.join(options)} cannot change it. "
                "Give its name or path instead."
            )
        return name_or_path
    if is_named(name_or_path):
        name, _, text = str(name_or_path).partition(":")
        return _source(_NAMED[name], name, options).open_named(text, **options)
    path = Path(name_or_path).expanduser().absolute()
    require_fetched(path)
    if not path.exists():
        raise UserError(
            f"{name_or_path}: no such file or folder. Give the path of a recording, a data folder or a "
            f"manifest, or one of the names {', '.join(_NAMED)}."
        )
    # A manifest in a folder says how to read that folder. Any table might be one, so files come to it late.
    first = ("own.manifest", *_DATA_SETS) if path.is_dir() else (*_DATA_SETS, "own.manifest")
    for name in (*first, "own.recording"):
        if import_module(f"{__name__}.{name}").recognises(path):
            return _source(name, path.name, options).open_path(path, **options)
    raise UserError(
        f"{name_or_path}: not a study that zucolib knows. If it holds your own recordings, list them in a "
        f"manifest: a table with the columns subject, condition and file. This drafts one to edit:\n"
        f"zucolib manifest {_quoted(name_or_path)}\n"
        "It holds no manifest.csv, and no files of ZuCo (results*_SR.mat, ZAB_mean.csv), eegmat "
        "(Subject*_1.edf, with its channels), DEAP (s01.dat, s01.mat) or BIDS (dataset_description.json)."
    )


def _quoted(path: str | os.PathLike[str]) -> str:
    return f'"{path}"' if " " in str(path) else str(path)


def _seconds(trial_length: Any) -> float:
    try:
        seconds = float(trial_length)
    except (TypeError, ValueError):
        seconds = math.nan
    if not _SHORTEST_TRIAL <= seconds < 1e9:
        raise UserError(
            f"The trial length must be {_SHORTEST_TRIAL:g} or more, in seconds; not {trial_length!r}."
        )
    return seconds


def _source(module: str, name: str, options: dict[str, Any]) -> ModuleType:
    """A source's module, if it can honour the options."""
    if not module.startswith("own."):
        if "by" in options:
            raise UserError(
                f"{name} has no sessions or groups to split by {options['by']!r}. Leave out --by: it is for "
                "BIDS folders and manifests."
            )
        if "trial_length" in options and module != "eegmat":
            raise UserError(
                f"The trials of {name} have lengths of their own. Leave out --trial-length: it is for "
                "eegmat and your own recordings."
            )
    return import_module(f"{__name__}.{module}")
