"""The DFA exponent of a rhythm's amplitude envelope, for every subject, condition and channel of a study."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from zucolib.analysis._record import record_of, with_record, with_variables
from zucolib.analysis._recordings import for_exponents
from zucolib.analysis._subject import Wanted, entries_of
from zucolib.analysis.results import Means, Results, _why_no_time_series, described
from zucolib.analysis.settings import is_absent, pair
from zucolib.analysis.stretches import LEAST_SHARE, VERSIONS, Request
from zucolib.errors import DataWarning, Unsupported, UserError
from zucolib.formats.names import some
from zucolib.fractal import earliest_fit, parse_band, white_noise_fluctuation
from zucolib.fractal.analyse import FEWEST_WINDOWS, NARROW
from zucolib.fractal.bands import Band, parse_bands
from zucolib.fractal.exponents import fit_lines
from zucolib.fractal.ranges import AMPLE_WINDOWS, NARROWEST
from zucolib.studies import Study

LEAST_WINDOWS = 2  # EEG that holds the longest window less often than this gets no exponent
FEW_WINDOWS, TOO_SHORT = "few windows", "too short"
NO_SERIES, FILES_GONE, NO_SIGNAL = "no time series", "files dropped", "no usable signal"
DIMS = ("subject", "condition", "channel")
_WHOLE, _FIRST_HALF, _SECOND_HALF, _SHUFFLED = range(len(VERSIONS))
_TITLES = {
    "exponent": {"long_name": "DFA exponent"},
    "first_half": {"long_name": "DFA exponent of the first half"},
    "second_half": {"long_name": "DFA exponent of the second half"},
    "shuffled": {"long_name": "DFA exponent with shuffled phases"},
    "amplitude": {"long_name": "mean amplitude", "units": "µV"},
    "F": {"units": "µV"},
}


class _Cell(NamedTuple):
    """One subject in one condition: the stretches among the kept trials."""

    name: str
    offered: float  # s in the kept trials
    leeway: float  # s that rounding the trials to whole samples may have cost
    F: np.ndarray  # (stretch, version, channel, scale), like windows
    windows: np.ndarray
    amplitude: np.ndarray  # (stretch, channel)
    seconds: np.ndarray  # (stretch,)

    def long(self, longest: float) -> np.ndarray:
        """The stretches to use for a fit that ends at ``longest`` s, so that all scales see the same EEG."""
        long = self.seconds >= longest - 1e-9
        return long & (self.seconds[long].sum() >= LEAST_SHARE * self.offered)

    def holds(self, longest: float) -> float:
        """How many times those stretches hold a window of ``longest`` s."""
        return float((self.seconds[self.long(longest)].sum() + self.leeway) / longest)

    def only(self, stretches: np.ndarray) -> "_Cell":
        """The cell with the stretches of a mask."""
        return self._replace(
            F=self.F[stretches],
            windows=self.windows[stretches],
            amplitude=self.amplitude[stretches],
            seconds=self.seconds[stretches],
        )


def exponents(
    results: Results | Means, envelope: Any = "alpha", fit: str | Sequence[float] | None = None
) -> xr.Dataset:
    """The DFA exponent of a band's amplitude envelope, from a study's unbroken recordings.

    A condition's abutting trials are joined into stretches. Each is filtered alone, and their windows are
    pooled. The reference, channels, notch and rejected trials are those of ``results``; its band-pass is
    not applied.

    Parameters
    ----------
    results : Results
        From `load`.
    envelope : str, (low, high), or a list of them
        A band's name, such as ``"alpha"``, or its edges in Hz.
    fit : (from, to), optional
        The window lengths to fit, in s. By default the fit starts where the band's filter allows, and ends
        where everyone's recordings do. A DataWarning names those who cut it short.

    Returns
    -------
    xarray.Dataset
        (subject, condition, channel, band): ``exponent``, the fit's ``intercept``, ``r_squared`` and
        ``rmse``, and the ``seconds`` of EEG in how many ``stretches``. The exponent again for the
        ``first_half``, the ``second_half`` and a copy with ``shuffled`` phases; the mean ``amplitude`` in
        µV; and a ``note`` on a missing or weak exponent. ``F`` also has ``scale``, in s. Each band has its
        ``fit_from``, ``fit_to`` and the exponent of ``white_noise``. The subject variables are coordinates.
        The tests of `zucolib.stats` take the whole, or any of its variables.

    Raises
    ------
    Unsupported
        If no recording is long enough.

    References
    ----------
    Hardstone et al. (2012), Frontiers in Physiology 3, 450.

    Examples
    --------
    >>> import zucolib as zl
    >>> results = zl.load("simulated-deap:subjects=1,trials=2", channels="O1,O2")
    >>> found = zl.exponents(results, "alpha", fit=(4, 10))
    >>> found.exponent.dims, found.white_noise.values.round(2).tolist()
    (('subject', 'condition', 'channel', 'band'), [0.54])
    """
    if why := _why_no_time_series(results):
        raise Unsupported(why)
    assert isinstance(results, Results)
    wanted = request(envelope, fit, results.study)
    if wanted is None:
        raise UserError("Name the band whose envelope is wanted, such as 'alpha' or (8, 13).")
    found, problems = _survey_with_variables(results, wanted)
    if found.exponent.isnull().all():
        raise Unsupported(" ".join(problems))
    for problem in problems:
        warnings.warn(problem, DataWarning, stacklevel=2)
    return found


def _survey_with_variables(results: Results, wanted: Request) -> tuple[xr.Dataset, list[str]]:
    found, problems = survey(results, wanted)
    variables = record_of(results.F).variables
    found = with_record(found, replace(record_of(found), variables=variables))
    return with_variables(found, variables), problems


def request(envelope: Any, fit: Any, study: Study) -> Request | None:
    """Check ``--envelope`` and ``--fit`` against a study. None if no envelope is asked for."""
    if is_absent(envelope) or (isinstance(envelope, tuple | list) and all(map(is_absent, envelope))):
        if not is_absent(fit):
            raise UserError(
                "--fit is the fitting range of an envelope's exponent. Add --envelope with a band, such as "
                "--envelope alpha; or use --scale-range for the windows of the trials."
            )
        return None
    limits = None if is_absent(fit) else pair(fit, "The fit must be two numbers in seconds, such as 4,30")
    if limits and not 0 < limits[0] < limits[1] < math.inf:
        raise UserError(f"The fit, {limits[0]:g} to {limits[1]:g} s, must rise from above 0.")
    wanted = Request(tuple(dict.fromkeys(_bands(envelope))), limits)
    for band in wanted.bands:
        wanted.scales(band, study.sfreq)
    return wanted


def _bands(envelope: Any) -> list[Band]:
    """Read bands as `zucolib.dfa` does, and also from text such as "alpha,beta" or "theta,8,13"."""
    if isinstance(envelope, str):
        words, bands = [word.strip("[]()'\" ") for word in envelope.split(",")], []
        while words:
            count = 2 if words[0].replace(".", "", 1).isdecimal() else 1
            bands.append(parse_band(",".join(words[:count])))
            del words[:count]
        return bands
    if isinstance(envelope, tuple | list) and all(isinstance(item, str) for item in envelope):
        return _bands(",".join(envelope))
    return parse_bands(envelope)[0]


def survey(results: Results, wanted: Request) -> tuple[xr.Dataset, list[str]]:
    """What `exponents` returns, even if all is NaN; and sentences on what is missing or doubtful.

    It holds no subject variable, so it may be stored and shared.
    """
    study = results.study
    entries: dict[Band, dict[str, xr.Dataset]] = {band: {} for band in wanted.bands}
    notes = []
    for subject in () if study.approximation else results.subjects:
        own = entries_of(study, subject, Wanted(results.settings, wanted), results.inputs[subject])
        for band, entry in zip(wanted.bands, own, strict=True):
            if entry is not None:
                entries[band][subject] = entry
                notes += [f"Subject {subject}, {note}" for note in json.loads(entry.attrs["notes"])]

    parts, problems, ranges = [], [], []
    for band in wanted.bands:
        cells, absent = _cells(results, entries[band])
        scales = wanted.scales(band, study.sfreq)
        if not wanted.fit:
            ranges += _who_set_the_end(band, scales, list(cells.values()))
            scales = scales[scales <= _common_end(scales, list(cells.values()))]
        parts.append(_of_band(results, band, scales, cells, absent))
        problems += _problems(parts[-1], band, wanted, study)
    found = xr.concat(parts, "band", coords="all", join="outer").transpose(*DIMS, "band", "scale")
    for name, attrs in _TITLES.items():
        found[name].attrs = dict(attrs)
    found = described(found, study)
    stamp = {"stamp": study.stamp} if study.stamp else {}
    found["scale"].attrs, found["band"].attrs = {"units": "s"} | stamp, stamp
    found = with_record(found, for_exponents(results, found, found.note == FEW_WINDOWS))
    found = found.assign_attrs(design=study.design, order=_order(results))
    return found, list(dict.fromkeys(problems + ranges + notes))


def _order(results: Results) -> str:
    """JSON of [subject, condition, file, trials] for each run of trials, by which a test judges the order."""
    trials = zip(results.trials.subject.values, results.trials.condition.values, results.files, strict=True)
    return json.dumps([[*key, len(list(run))] for key, run in groupby(trials)])


_Place = tuple[int, int]  # of a subject and a condition in the results


def _cells(results: Results, entries: Mapping[str, xr.Dataset]) -> tuple[dict[_Place, _Cell], list[_Place]]:
    """One band's cells from each subject's entry, and the places that have trials but no entry."""
    kept = results.ledger[results.ledger.left_out == ""].groupby(["subject", "condition"]).seconds
    trials, conditions = kept.size().to_dict(), results.F.condition.values.tolist()
    rows = {subject: row for row, subject in enumerate(results.subjects)}
    cells, absent = {}, []
    for (subject, condition), offered in kept.sum().to_dict().items():
        place = rows[subject], conditions.index(condition)
        if subject not in entries:
            absent.append(place)
            continue
        entry = entries[subject]
        arrays = {name: entry.variables[name].values for name in ("F", "windows", "amplitude", "seconds")}
        leeway = trials[subject, condition] * 0.5 / results.study.sfreq
        own = np.array([name == condition for name in json.loads(entry.attrs["conditions"])], bool)
        cells[place] = _Cell(f"{subject} in {condition}", offered, leeway, **arrays).only(own)
    return cells, absent


def _of_band(
    results: Results, band: Band, scales: np.ndarray, cells: Mapping[_Place, _Cell], absent: list[_Place]
) -> xr.Dataset:
    like = results.F.isel(scale=0, drop=True).transpose(*DIMS)
    note = np.full(like.shape, "", object)
    for at in absent:
        note[at] = NO_SERIES if results.study.approximation else FILES_GONE

    F = np.full((len(VERSIONS), *like.shape, len(scales)), np.nan)
    seconds, count, amplitude = np.zeros(like.shape), np.zeros(like.shape, int), np.full(like.shape, np.nan)
    for at, cell in cells.items():
        if cell.holds(scales[-1]) < LEAST_WINDOWS:
            note[at] = TOO_SHORT
            continue
        cell = cell.only(cell.long(scales[-1]))
        live = cell.windows[:, _WHOLE, :, 0] > 0  # (stretch, channel)
        length = cell.seconds @ live
        holds = (length + cell.leeway) / scales[-1]
        enough = holds >= LEAST_WINDOWS
        note[at] = np.select([~enough, holds < FEWEST_WINDOWS], [NO_SIGNAL, FEW_WINDOWS], "").tolist()
        F[:, *at] = np.where(enough[:, None], _pooled_versions(cell, scales), np.nan)
        seconds[at] = np.where(enough, length, 0)
        count[at] = np.where(enough, live.sum(axis=0), 0)
        amplitude[at] = cell.seconds @ np.nan_to_num(cell.amplitude) / np.where(enough, length, np.nan)

    lines = fit_lines(np.log10(scales), np.log10(np.where(F > 0, F, np.nan)), np.ones(F.shape, bool))
    values = {name: lines[name][_WHOLE] for name in ("exponent", "intercept", "r_squared", "rmse")}
    values |= {VERSIONS[place]: lines["exponent"][place] for place in (_FIRST_HALF, _SECOND_HALF, _SHUFFLED)}
    values |= {"seconds": seconds, "stretches": count, "amplitude": amplitude, "note": note}
    white, _ = np.polyfit(np.log(scales), np.log(white_noise_fluctuation(band, scales)), 1)
    return xr.Dataset(
        {name: (DIMS, own) for name, own in values.items()}
        | {"F": ((*DIMS, "scale"), F[_WHOLE]), "white_noise": white},
        {name: like[name].values for name in DIMS}
        | {"scale": scales, "band": band.name, "low_hz": band.low, "high_hz": band.high}
        | {"fit_from": scales[0], "fit_to": scales[-1]},
    )


def _latest_end(scales: np.ndarray, cells: Sequence[_Cell]) -> float:
    """The latest end in s of a default fit that suits all these cells; 0 if not even the narrowest does."""
    for end in scales[scales >= NARROW * scales[0]][::-1]:
        needed = FEWEST_WINDOWS if end <= NARROWEST * scales[0] else AMPLE_WINDOWS
        if all(cell.holds(end) >= needed for cell in cells):
            return float(end)
    return 0.0


def _common_end(scales: np.ndarray, cells: Sequence[_Cell]) -> float:
    """The end of the default fit: the latest that suits everyone.

    Those who are short even for the narrowest fit have no say, unless they are half of all or more.
    """
    earliest = float(scales[scales >= NARROW * scales[0]][0])
    able = [cell for cell in cells if cell.holds(earliest) >= FEWEST_WINDOWS]
    if len(able) <= len(cells) / 2:
        return earliest
    return _latest_end(scales, able) or earliest


def _who_set_the_end(band: Band, scales: np.ndarray, cells: Sequence[_Cell]) -> list[str]:
    """A sentence on the recordings that cut everyone's default fit short, if any did."""
    end = _common_end(scales, cells)
    own_ends = {cell.name: _latest_end(scales, [cell]) for cell in cells}
    rest = [cell for cell in cells if own_ends[cell.name] > end]
    if not rest:
        return []
    setters = [cell for cell in cells if own_ends[cell.name] == end]
    setters = setters or [cell for cell in cells if not own_ends[cell.name]]
    if not setters or (later := _common_end(scales, rest)) <= end:
        return []
    setters.sort(key=lambda cell: cell.seconds.sum())
    names = some([f"{cell.name} ({cell.seconds.sum():.0f} s)" for cell in setters], 4)
    sentence = (
        f"Everyone's fit in {band.name} ends at {end:g} s because of the shortest EEG: {names}. "
        f"Without {'it' if len(setters) == 1 else 'them'}, the fit would end at {later:g} s."
    )
    typical = float(np.median([own_ends[cell.name] for cell in rest]))
    if typical > later:
        sentence += f" Half of the others would allow {typical:.3g} s."
    return [f"{sentence} Choose the subjects with --subjects, or the range with --fit."]


def _pooled_versions(cell: _Cell, scales: np.ndarray) -> np.ndarray:
    """F (version, channel, scale) over all stretches, as the root of their windows' mean square.

    A stretch is halved only if the middle of the EEG falls in its own middle half. Any other goes whole
    into the half of the EEG that holds most of it.
    """
    past_middle = (cell.seconds.cumsum() - cell.seconds.sum() / 2) / cell.seconds  # as a share of each
    halved = (abs(past_middle - 0.5) < 0.25) & (cell.seconds >= 2 * scales[-1])
    take = np.zeros((len(VERSIONS), *cell.F.shape[:2]), bool)  # (pooled version, stretch, its version)
    take[_WHOLE, :, _WHOLE] = True
    take[_SHUFFLED, :, _SHUFFLED] = True
    take[_FIRST_HALF, :, _FIRST_HALF] = halved
    take[_FIRST_HALF, :, _WHOLE] = ~halved & (past_middle <= 0.5)
    take[_SECOND_HALF, :, _SECOND_HALF] = halved
    take[_SECOND_HALF, :, _WHOLE] = ~halved & (past_middle > 0.5)
    F, windows = np.nan_to_num(cell.F[..., : len(scales)]), cell.windows[..., : len(scales)]
    squares = np.einsum("vsw,swcn->vcn", take.astype(float), F**2 * windows)
    counts = np.einsum("vsw,swcn->vcn", take.astype(float), windows)
    return np.sqrt(squares / np.where(counts > 0, counts, np.nan))


def _problems(found: xr.Dataset, band: Band, wanted: Request, study: Study) -> list[str]:
    if study.approximation:
        return [f"No exponents: {study.title} holds no time series, and an envelope needs minutes of EEG."]
    low, high = float(found.fit_from), float(found.fit_to)
    shortest = max(high, wanted.shortest(band, study.sfreq))
    total = int(((found.note != "") | found.exponent.notnull()).any("channel").sum())
    problems = []
    for note, lead, why in [
        (
            TOO_SHORT,
            "No",
            f"the EEG is too short. A fit from {low:g} to {high:g} s needs unbroken stretches of "
            f"{shortest:g} s or more, which hold at least {LEAST_SHARE:.0%} of the condition's EEG and "
            f"{max(shortest, LEAST_WINDOWS * high):g} s in all.",
        ),
        (FILES_GONE, "No", "the files were dropped. After `zucolib download`, the next run adds them."),
        (
            FEW_WINDOWS,
            "An unreliable",
            f"the EEG is short for a fit that ends at {high:g} s, which wants {FEWEST_WINDOWS * high:g} s.",
        ),
    ]:
        hit = (found.note == note).any("channel").to_series()
        if names := [f"{subject} in {condition}" for subject, condition in hit.index[hit]]:
            who = f"{len(names)} of {total} recordings"
            if len(names) < total:
                who += f" ({some(names, 3)})"
            problems.append(f"{lead} exponent in {band.name} for {who}: {why}")
    if (dead := (found.note == NO_SIGNAL).sum(["subject", "condition"])).any():
        where = some(found.channel.values[dead.values > 0].tolist())
        problems.append(
            f"Too little usable signal for {int(dead.sum())} exponents in {band.name}, at {where}."
        )
    if found.exponent.notnull().any():
        if low < (start := earliest_fit(band)):
            problems.append(
                f"The fit starts at {low:g} s, but the filter for {band.name} shapes the envelope up to "
                f"{start:g} s: from {low:g} to {high:g} s, white noise reads {float(found.white_noise):.2f} "
                f"and not 0.5. Start the fit at {start:g} s, or compare with that value."
            )
        if high < NARROW * low:
            problems.append(
                f"From {low:g} to {high:g} s is under a factor of 2, so the slope is mostly noise."
            )
    return problems
