"""The table of calibration.py for `zucolib.stats.association`. All values are simulated and seeded."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.stats import binom

from zucolib.stats import association

DRAWS = 199
CHANNELS = 19
PLANTED = 0.5  # the correlation behind the column "power"


@dataclass(frozen=True)
class Case:
    """How many subjects there are, and what is awkward about their values."""

    subjects: int
    levels: int = 0  # of a variable with ties, such as a rating
    skewed: bool = False
    missing: float = 0  # the chance that a subject lacks the variable, and that of lacking a channel
    group_gap: float = 0  # in SDs, between two groups, in both the variable and the measure


CASES = {
    "association, 8 subjects": Case(8),
    "association, 30 subjects": Case(30),
    "association, 30, three levels": Case(30, levels=3),
    "association, 30, skewed": Case(30, skewed=True),
    "association, 30, a fifth missing": Case(30, missing=0.2),
    "association, groups 2 SD apart": Case(30, group_gap=2),
}


def simulate(case: Case, rng: np.random.Generator, correlation: float) -> xr.DataArray:
    """(subject, condition, channel). Half of each channel's variance is shared with the others."""
    variable = rng.standard_normal(case.subjects)
    noise = (
        rng.standard_normal((case.subjects, 1)) + rng.standard_normal((case.subjects, CHANNELS))
    ) / 2**0.5
    y = correlation * variable[:, None] + np.sqrt(1 - correlation**2) * noise
    group = np.arange(case.subjects) % 2
    variable, y = variable + case.group_gap * group, y + case.group_gap * group[:, None]
    if case.skewed:
        variable, y = np.exp(variable), np.exp(y)
    if case.levels:
        variable = np.floor(variable.argsort().argsort() * case.levels / case.subjects)
    variable[rng.random(variable.shape) < case.missing] = np.nan
    y[rng.random(y.shape) < case.missing] = np.nan
    by_group = np.where(group[:, None, None] == np.arange(2)[:, None], y[:, None], np.nan)
    return xr.DataArray(by_group, {"variable": ("subject", variable)}, ("subject", "condition", "channel"))


def table(experiments: int, families: int, tolerated: float) -> list[str]:
    """Print the rates in %, and return the cases with too many false positives and no caveat."""
    failed, count = [], max(families, experiments // CHANNELS)
    print(f"\n{'simulated association':40}  false  power warned family silent")
    for name, case in CASES.items():
        rng, rows = np.random.default_rng(0), []
        for seed in range(count):
            null, planted = (
                association(simulate(case, rng, r), "variable", DRAWS, seed) for r in (0, PLANTED)
            )
            false, power = ((own.p <= 0.05).sum() / own.p.count() for own in (null, planted))
            found = bool(null.p_family.min() <= 0.05)
            rows.append([false, power, bool(null.caveat), found, found and not null.caveat])
        rates = np.array(rows, float).mean(axis=0)
        print(f"{name:40}" + "".join(f"{100 * rate:7.1f}" for rate in rates), flush=True)
        if rates[-1] * count > binom.ppf(0.999, count, tolerated):
            failed.append(name)
    return failed
