"""The earlier name for a test of exponents."""

import xarray as xr

from zucolib.stats._quality import UNEQUAL as UNEQUAL
from zucolib.stats.study import DRAWS, test


def compare_exponents(exponents: xr.Dataset, draws: int = DRAWS, seed: int = 0) -> xr.Dataset:
    """`zucolib.stats.test` of the result of `zucolib.exponents`."""
    return test(exponents, draws=draws, seed=seed)
