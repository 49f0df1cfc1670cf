"""ZuCo's mean F of each subject, which the book carries so that it can open with real data offline."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zucolib.analysis.cache import FORMAT_VERSION, write_netcdf
from zucolib.analysis.results import Means, Results, described, load
from zucolib.files import atomic
from zucolib.papers.findings import findings_dir
from zucolib.papers.quach.tables import PAIRS
from zucolib.stats import study as tests
from zucolib.studies import Study, open_study
from zucolib.studies.study import Subjects

MEANS, ANSWERS = "zuco_means.nc", "zuco_answers.nc"


def write_means(study: Study, out: Path, provenance: Mapping[str, object]) -> None:
    """Store everyone's means, and what the chapters' tests give for the study's default subjects."""
    everyone, group = load(study, "all"), load(study, None)
    attrs = {
        name: value if isinstance(value, str) else json.dumps(value) for name, value in provenance.items()
    }
    attrs |= {"format_version": FORMAT_VERSION, "approximation": study.approximation}  # type: ignore[dict-item]
    means = xr.Dataset(
        {
            "F": everyone.F.astype(np.float32),
            "sd": everyone.moments["sd"],
            "trials": (("subject", "fate"), everyone.counts.to_numpy()),
        },
        {"fate": list(everyone.counts)},
        attrs,
    )
    write_netcdf(means, out / MEANS)
    answers = {
        f"/{number}": answer.assign_attrs(question=key)
        for number, (key, answer) in enumerate(_answers(group))
    }
    tree = xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs=attrs | {"subjects": ",".join(group.subjects)})} | answers
    )
    with atomic(out / ANSWERS) as partial:
        tree.to_netcdf(partial, engine="h5netcdf")


def _answers(results: Results) -> Iterator[tuple[str, xr.Dataset]]:
    """Each call of `zucolib.stats` that the chapters make, as a key, and its result."""

    def ask(call: Callable[..., xr.Dataset], *arguments: Any, **options: Any) -> tuple[str, xr.Dataset]:
        return tests.question(call, *arguments, **options), call(results, *arguments, **options)

    key, all_pairs = ask(tests.test, pairs=True)
    yield key, all_pairs
    yield ask(tests.test)
    yield ask(tests.each_subject)
    yield ask(tests.differences, tests.strongest(all_pairs).pair)
    for pair in PAIRS.values():
        yield ask(tests.compare, pair)
        yield ask(tests.false_alarms_p, pair)
        yield ask(tests.differences, pair)
        key, by_scale = ask(tests.differences, pair, "scale", within_block=False)
        yield key, by_scale[["estimate", "low", "high"]]


def stored_means(subjects: Subjects = None, folder: Path | None = None) -> Means:
    """ZuCo's stored means, of the paper's ten subjects unless others are named, or ``"all"``.

    They come from ``folder``, by default as in `read_findings`.

    Parameters
    ----------
    subjects
        ``"all"``, one name or a list.
    folder
        Where ``zucolib findings`` wrote them.

    Returns
    -------
    Means
        Like the results of `zucolib.load`, with F in µV, but without single trials.
    """
    folder = folder or findings_dir(MEANS)
    stored = xr.load_dataset(folder / MEANS, engine="h5netcdf")
    study = replace(open_study("zuco-bands"), subjects=tuple(map(str, stored.subject.values)))
    chosen = study.select(subjects)
    means = described(stored.sel(subject=list(chosen)), study)
    answers = {}
    with xr.open_datatree(folder / ANSWERS, engine="h5netcdf") as tree:
        if tree.attrs["subjects"] == ",".join(chosen):  # the stored tests are of these subjects only
            answers = {node.attrs["question"]: node.to_dataset().load() for node in tree.children.values()}
    counts = pd.DataFrame(means.trials.to_pandas()).rename_axis(columns=None)
    moments = means[["sd"]].drop_attrs(deep=False)
    return Means(study, chosen, means.F.astype(float), moments, counts, answers)
