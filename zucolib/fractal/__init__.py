"""Fractal measures of time series: arrays in, labelled arrays out."""

from zucolib.fractal.analyse import pool_windows
from zucolib.fractal.bands import BANDS, earliest_fit, parse_band, white_noise_fluctuation
from zucolib.fractal.crossover import crossover_test
from zucolib.fractal.dfa import fluctuation, log_scales, plain_dfa
from zucolib.fractal.dimensions import cover_area, fractogram, higuchi, multiscale_fd
from zucolib.fractal.envelopes import envelope, envelope_fluctuation
from zucolib.fractal.exponents import delta_log_f, dfa_exponent, fit_exponent, hurst, local_slopes
from zucolib.fractal.intervals import exponent_interval
from zucolib.fractal.multifractal import mfdfa
from zucolib.fractal.signals import (
    binomial_cascade,
    cascade_h,
    fbm,
    fgn,
    power_law_noise,
    weierstrass,
)
from zucolib.fractal.surrogates import iaaft, phase_randomised, shuffled
from zucolib.fractal.windows import window_sums

__all__ = [
    "BANDS",
    "binomial_cascade",
    "cascade_h",
    "cover_area",
    "crossover_test",
    "delta_log_f",
    "dfa_exponent",
    "earliest_fit",
    "envelope",
    "envelope_fluctuation",
    "exponent_interval",
    "fbm",
    "fgn",
    "fit_exponent",
    "fluctuation",
    "fractogram",
    "higuchi",
    "hurst",
    "iaaft",
    "local_slopes",
    "log_scales",
    "mfdfa",
    "multiscale_fd",
    "parse_band",
    "phase_randomised",
    "plain_dfa",
    "pool_windows",
    "power_law_noise",
    "shuffled",
    "weierstrass",
    "white_noise_fluctuation",
    "window_sums",
]

# These still work, but tab completion does not offer them. The second line's are offered by `zl.`.
_OLDER = """
    BANDS earliest_fit envelope_fluctuation parse_band pool_windows white_noise_fluctuation window_sums
    cover_area delta_log_f dfa_exponent fluctuation higuchi mfdfa multiscale_fd
"""


def __dir__() -> list[str]:
    return sorted(set(__all__) - set(_OLDER.split()))
