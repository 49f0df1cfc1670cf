"""Any measure of a trial, for every subject, condition and channel of a study."""

import json
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from zucolib.analysis._record import record_of, with_record, with_variables
from zucolib.analysis._subject import Wanted, entries_of, is_complete
from zucolib.analysis._trial_measures import Measure, parse_measure
from zucolib.analysis._workers import run_each
from zucolib.analysis.quality import _mean
from zucolib.analysis.results import Means, Results, _why_no_time_series
from zucolib.errors import DataWarning, Unsupported, UserError
from zucolib.formats.names import some
from zucolib.studies import Study

Entries = Mapping[str, xr.Dataset | None]  # of one measure, by subject
_MOST_NOTES = 5  # of one measure's own warnings; the rest are counted


def measure(
    results: Results,
    what: str | Callable[[np.ndarray, float], Any],
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> xr.DataArray:
    """A measure of every kept trial, averaged over each subject's trials of a condition.

    It sees the very trials that F does, after the same reference, filters and rejection. Named measures
    are cached. A function of your own is run afresh at every call, so editing it is safe.

    Parameters
    ----------
    results : Results
        From `load`.
    what : str or callable
        A name, with any options after a colon, as in ``"higuchi:kmax=8"`` or ``"dfa:from=0.05,to=0.5"``:

        - ``"higuchi"``: Higuchi's fractal dimension, with lags up to ``kmax`` samples (10).
        - ``"dfa"``: the exponent that `zucolib.dfa` gives for the trial, with detrending of ``order`` 1 and
          windows ``from`` and ``to`` in s. By default they run from 16 samples to a tenth of the trial.
        - ``"width"``: the range of the singularity exponent of `zucolib.mfdfa`, over 11 moments from minus
          to plus ``q`` (5). It takes the options of ``"dfa"`` too; its windows end at a quarter of the trial.

        Or a function ``f(x, sfreq)`` of one trial, (channel, time) in µV, and the rate in Hz. It must give a
        number for each channel. A channel that is unusable in that trial is a row of NaN.
    jobs : int or None
        The number of processes; None takes one for each core. With more than one, a script must call this
        under ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a Dask cluster, to use instead.

    Returns
    -------
    xarray.DataArray
        (subject, condition, channel), NaN where no trial has a value. The subject variables are coordinates.
        The tests of `zucolib.stats` take it, also after selection and arithmetic.

    Raises
    ------
    UserError
        If the function raises or gives the wrong shape. The message names the subject and the trial.

    Examples
    --------
    >>> import zucolib as zl
    >>> results = zl.load("simulated-deap:subjects=1,trials=2", channels="F3,O1")
    >>> roughness = zl.measure(results, "higuchi:kmax=8")
    >>> roughness.dims, bool(((1 < roughness) & (roughness < 2)).all())
    (('subject', 'condition', 'channel'), True)
    >>> spread = zl.measure(results, lambda x, sfreq: x.std(axis=1))
    >>> bool(abs(spread - results.moments["sd"]).max() < 1e-9)
    True
    """
    if not isinstance(results, Results | Means):
        raise UserError("measure takes the results of zl.load. For an array, see zl.higuchi and zl.dfa.")
    chosen = parse_measure(what)
    if why := _why_no_time_series(results):
        raise Unsupported(why)
    values, problems = averaged(results, chosen, entries(results, chosen, jobs, scheduler))
    if values.isnull().all():
        raise Unsupported(" ".join(problems))
    for problem in problems:
        warnings.warn(problem, DataWarning, stacklevel=2)
    return values


def entries(results: Results, chosen: Measure, jobs: int | None = 1, scheduler: str | None = None) -> Entries:
    """Each subject's values for every trial, from the cache or the files."""
    study, wanted = results.study, Wanted(results.settings, measures=(chosen,))
    if study.approximation:
        return dict.fromkeys(results.subjects)
    found: dict[str, Any] = {}
    if jobs != 1 or scheduler:
        absent = [
            name for name, known in results.inputs.items() if not is_complete(study, name, wanted, known)
        ]
        task = partial(_entry, study, portable(wanted), results.inputs)
        found = run_each(task, absent, chosen.label, jobs, scheduler, stop_on_error=True)
    return {
        subject: found[subject] if subject in found else _entry(study, wanted, results.inputs, subject)
        for subject in results.subjects
    }


def _entry(study: Study, wanted: Wanted, inputs: Mapping[str, str], subject: str) -> xr.Dataset | None:
    return entries_of(study, subject, wanted, inputs[subject])[0]


def portable(wanted: Wanted) -> Wanted:
    """The same, with functions that can be sent to a worker even if they were written in a notebook."""
    if not any(own.function for own in wanted.measures):
        return wanted
    from joblib import wrap_non_picklable_objects

    measures = [
        replace(own, function=wrap_non_picklable_objects(own.function)) if own.function else own
        for own in wanted.measures
    ]
    return wanted._replace(measures=tuple(measures))


def averaged(results: Results, chosen: Measure, by_subject: Entries) -> tuple[xr.DataArray, list[str]]:
    """What `measure` returns, even if all is NaN; and sentences on what is missing or doubtful."""
    like = results.F.isel(scale=0, drop=True)
    means = np.full(like.shape, np.nan)
    subjects, conditions = results.trials.subject.values, results.trials.condition.values
    usable = results.trials["sd"].notnull().values
    gaps = np.zeros(len(results.subjects), int)
    for row, subject in enumerate(results.subjects):
        if (entry := by_subject[subject]) is None:
            continue
        own = subjects == subject
        finite = np.isfinite(entry["value"].values)
        values = np.where(finite & usable[own], entry["value"].values, np.nan)
        gaps[row] = (usable[own] & ~finite).sum()
        for column, condition in enumerate(like.condition.values):
            means[row, column] = _mean(values[conditions[own] == condition])

    problems = _problems(results, chosen, by_subject)
    if gaps.any():
        who = some(np.array(results.subjects)[gaps > 0].tolist(), 4)
        problems.append(
            f"{chosen.label} has no finite value for {gaps.sum():,} of {usable.sum():,} pairs of a trial and "
            f"a channel, in {who}. The means are of the others."
        )
    return labelled(results, chosen, means), problems


def labelled(results: Results, chosen: Measure, means: np.ndarray) -> xr.DataArray:
    """(subject, condition, channel), with all that a test must know."""
    record = replace(record_of(results.F), length_matters="trial" if chosen.depends_on_length else "")
    values = results.F.isel(scale=0, drop=True).copy(data=means).rename(chosen.label)
    values.attrs = {"long_name": chosen.title, "description": chosen.description}
    return with_variables(with_record(values, record), record.variables)


def _problems(results: Results, chosen: Measure, by_subject: Entries) -> list[str]:
    if results.study.approximation:
        return [f"No {chosen.label}: {results.study.title} holds no time series."]
    problems = []
    if dropped := [subject for subject, entry in by_subject.items() if entry is None]:
        problems.append(
            f"No {chosen.label} for {some(dropped, 4)}: the files were dropped. After `zucolib download`, "
            "the next run adds it."
        )
    seconds = results.trials.seconds.values
    if chosen.options.get("to", 1) is None and seconds.max() > 1.1 * seconds.min():  # a judgement
        problems.append(
            f"The trials last from {seconds.min():.3g} to {seconds.max():.3g} s, and the longest window of "
            f"{chosen.label} grows with the trial. To give all the same windows, set it in s, as in "
            f"{chosen.name}:to={seconds.min() / 4:.2g}."
        )
    subjects_of = defaultdict(list)
    for subject, entry in by_subject.items():
        for note in () if entry is None else json.loads(entry.attrs["notes"]):
            subjects_of[note].append(subject)
    notes = [f"{chosen.label}, in {some(who, 4)}: {note}" for note, who in subjects_of.items()]
    problems += notes[:_MOST_NOTES]
    if notes[_MOST_NOTES:]:
        problems.append(f"{chosen.label} gave {len(notes) - _MOST_NOTES} more warnings like these.")
    return problems
