"""What the chapter on long-range correlations shows: a study's own exponents, or those of eegmat."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from zucolib.analysis._envelope_exponents import FEW_WINDOWS, request, survey
from zucolib.analysis.cache import FORMAT_VERSION, versions, write_netcdf
from zucolib.analysis.results import Results, load
from zucolib.analysis.stretches import SHORTEST, Request
from zucolib.errors import Unsupported, UserError
from zucolib.fractal import fgn, parse_band
from zucolib.fractal.analyse import FEWEST_WINDOWS
from zucolib.fractal.surrogates import Seed
from zucolib.papers.findings import _write_provenance, findings_dir
from zucolib.studies import Study, open_study

STORED, PROVENANCE = "long_range_exponents.nc", "long_range_provenance.json"
FITS = ((4.0, 15.0), (2.0, 15.0))  # s: from where the filter allows, and from half of that
LEAST_SECONDS = 160  # of rest, which all but one of eegmat's subjects have
FEWEST_SUBJECTS = 6  # for a correlation over subjects; a judgement
_DEFAULT_FIT, _EARLIER_FIT = FITS
_STAND_IN = (
    "This chapter shows stored results: the alpha band (8-13 Hz) of the {count} people of eegmat who rested "
    "for three minutes, with the average reference. The notebook's parameters do not change them."
)


@dataclass(frozen=True)
class Evidence:
    """The ``exponents`` of a ``study``, as from `zucolib.exponents`, and a ``notice`` of what to know."""

    study: Study
    exponents: xr.Dataset
    notice: str
    results: Results | None = None  # None if the exponents are the stored ones

    @property
    def main(self) -> xr.Dataset:
        """(subject, channel) of the first band that has exponents, in the condition with the most EEG."""
        return self._main_of(self.exponents)

    def both_starts(self) -> xr.Dataset:
        """`main`, and the same with a fit that starts at half the length; along the dimension ``fit``."""
        main = self.main
        if self.results is None:
            earlier = read(_EARLIER_FIT)
        else:
            band = parse_band((main.low_hz, main.high_hz))._replace(name=main.band.item())
            wanted = Request((band,), (float(main.fit_from) / 2, float(main.fit_to)))
            earlier, problems = survey(self.results, wanted)
            if earlier.exponent.sel(condition=main.condition.item()).isnull().all():
                raise Unsupported(" ".join(problems))
        parts = [part.drop_dims("scale") for part in (self._main_of(earlier), main)]
        names = [f"{float(part.fit_from):g} to {float(part.fit_to):g} s" for part in parts]
        return xr.concat(parts, "fit", coords="all", join="inner").assign_coords(fit=names)

    def _main_of(self, found: xr.Dataset) -> xr.Dataset:
        seconds = self.exponents.seconds.sum(["subject", "channel"])
        band = seconds.band.values[seconds.any("condition").values][0]
        found = found.sel(band=band, condition=seconds.sel(band=band).idxmax().item())
        known = found.exponent.notnull()
        scales = found.F.notnull().any(["subject", "channel"])
        return found.sel(subject=known.any("channel"), channel=known.any("subject"), scale=scales)


def real_first(results: Results, envelope: Any = "alpha", fit: Any = None) -> Evidence:
    """What `zucolib.exponents` gives for a study; where its recordings are too short, eegmat's."""
    wanted = request(envelope or "alpha", fit, results.study)
    short_simulation = results.study.simulated and results.ledger.seconds.max() < SHORTEST
    problems: list[str] = []
    if wanted and not short_simulation and not results.study.approximation:
        found, problems = survey(results, wanted)
        if found.exponent.notnull().any():
            return Evidence(results.study, found, " ".join(problems), results)
    stored = read(_DEFAULT_FIT)
    notice = " ".join([*problems, _STAND_IN.format(count=stored.sizes["subject"])])
    return Evidence(open_study("eegmat"), stored, notice)


def agreement(found: xr.Dataset, first: str, second: str) -> xr.DataArray:
    """Pearson's r over subjects, of two variables that are each averaged over channels."""
    both = found[[first, second]].where(found[first].notnull() & found[second].notnull()).mean("channel")
    if both[first].count("subject").min() < FEWEST_SUBJECTS:
        raise Unsupported(f"A correlation over subjects needs {FEWEST_SUBJECTS} of them with enough EEG.")
    return xr.corr(both[first], both[second], "subject")


def rhythm(exponent: float, seconds: int = 180, count: int = 1, seed: Seed = None) -> xr.DataArray:
    """Simulated alpha waves, (series, time) in µV at 100 Hz, whose amplitude has this DFA exponent.

    The amplitude is fractional Gaussian noise around 10 µV, the frequency wanders around 10.5 Hz, and there
    is a little white noise. The coordinate ``amplitude`` holds the truth.
    """
    sfreq, steps_per_second = 100, 4  # the amplitude and the frequency change at each step
    steps, samples_per_step = steps_per_second * seconds, sfreq // steps_per_second
    rng = np.random.default_rng(seed)
    amplitude = (10 + 3 * fgn(steps, exponent, size=count, seed=rng)).clip(0).repeat(samples_per_step, axis=1)
    hz = rng.normal(10.5, 0.5, (count, steps)).repeat(samples_per_step, axis=1)
    waves = amplitude * np.sin(2 * np.pi * hz.cumsum(axis=1) / sfreq) + rng.normal(0, 2, hz.shape)
    dims = ("series", "time")
    time = np.arange(steps * samples_per_step) / sfreq
    coords = {"time": ("time", time, {"units": "s"}), "amplitude": (dims, amplitude)}
    return xr.DataArray(waves, coords, dims, attrs={"units": "µV"})


def write(study: Study, out: Path) -> None:
    """Store the alpha exponents of eegmat in ``out``, for each subject, condition and channel."""
    results, parts = load(study), []
    for fit in FITS:
        found, _ = survey(results, Request((parse_band("alpha"),), fit))
        found = found.reindex(condition=list(study.conditions)).drop_vars("note")
        rested = found.seconds.sel(condition="rest", drop=True).max(["channel", "band"])
        parts.append(found.sel(subject=rested >= LEAST_SECONDS))
    if not (kept := parts[0].subject.values.tolist()):
        raise UserError(f"No recording of rest in {study.title} lasts {LEAST_SECONDS} s. Add more files.")
    stored = xr.concat(parts, "fit", coords="all", join="outer").assign_attrs(credit=study.credit)
    write_netcdf(stored.map(lambda v: v.astype(np.float32), keep_attrs=True), out / STORED)
    record = {
        "format_version": FORMAT_VERSION,
        "data": study.title,
        "credit": study.credit,
        "command": "zucolib findings PATH --out book/findings",
        "parameters": results.settings.parameters() | {"envelope": "alpha", "fits": FITS},
        "too_short": [name for name in results.subjects if name not in kept],
        "inputs": {name: results.inputs[name] for name in kept},
        "versions": versions(),
    }
    _write_provenance(out / PROVENANCE, record)


def read(fit: tuple[float, float] = _DEFAULT_FIT, folder: Path | None = None) -> xr.Dataset:
    """The stored exponents for one of `FITS`, from ``folder`` or as in `read_findings`."""
    path = (folder or findings_dir(STORED)) / STORED
    found = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False).isel(fit=FITS.index(fit))
    found = found.dropna("scale", how="all", subset=["F"]).map(lambda v: v.astype(float), keep_attrs=True)
    has_few_windows = found.seconds / found.fit_to < FEWEST_WINDOWS
    note = np.where(has_few_windows, FEW_WINDOWS, "").astype(object)
    return found.assign(note=(has_few_windows.dims, note))
