import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from toy import plain_higuchi

from zucolib import fractal
from zucolib.errors import DataWarning, UserError


def filtered_areas(x, max_scale):
    upper, lower, areas = x, x, []
    for _ in range(max_scale):
        upper, lower = maximum_filter1d(upper, 3, mode="nearest"), minimum_filter1d(lower, 3, mode="nearest")
        areas.append(np.sum(upper - lower))
    return np.array(areas)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.integers(-4, 4), min_size=2, max_size=40).filter(lambda x: len(set(x)) > 1),
    st.integers(1, 39),
)
def test_cover_areas_equal_scipys_filters_with_ties(x, max_scale):
    max_scale = min(max_scale, len(x) - 1)
    assert_array_equal(fractal.cover_area(x, max_scale), filtered_areas(np.array(x), max_scale))


def test_cover_areas_keep_their_digits(rng):
    noise, t = rng.standard_normal(1920), np.arange(1920)
    for x in noise, noise.cumsum(), noise + 1e12, noise + 1e12 * (t == 5), np.sin(t / 900), -0.1 * t:
        assert_allclose(fractal.cover_area(x, 274), filtered_areas(x, 274), rtol=1e-12)


def test_the_multiscale_dimension_is_two_minus_the_local_slope(rng):
    x = rng.standard_normal(500).cumsum()
    log_s, log_a = np.log(np.arange(1, 31)), np.log(filtered_areas(x, 30))
    expected = [2 - np.polyfit(log_s[s : s + 6], log_a[s : s + 6], 1)[0] for s in range(25)]
    dimension = fractal.multiscale_fd(x, 30, 6)
    assert_allclose(dimension, expected, rtol=1e-11)
    assert dimension.scale.values.tolist() == list(range(1, 26))


@pytest.mark.parametrize("dimension", [1.3, 1.5, 1.7])
@pytest.mark.parametrize("kind", ["fbm", "weierstrass"])
def test_known_dimensions_and_the_covers_bias_at_small_scales(kind, dimension):
    if kind == "fbm":
        x = fractal.fbm(2**15, 2 - dimension, size=8, seed=3)
    else:
        x = np.array([fractal.weierstrass(2**14, dimension, seed=seed) for seed in range(2)])
    assert fractal.higuchi(x, 32).mean() == pytest.approx(dimension, abs=0.02)
    shortfall = dimension - fractal.multiscale_fd(x, 150, 20).mean("dim_0")
    # Samples miss the extremes between them, and most so in short windows.
    assert shortfall.sel(scale=1) > 0.04
    assert shortfall.sel(scale=1) > shortfall.sel(scale=10) > shortfall.sel(scale=100)
    assert abs(shortfall.sel(scale=100)) < 0.08


def test_the_covers_bias_for_a_random_walk_is_what_theory_says():
    # Kac's formula: the expected range of m Gaussian steps is proportional to the sum of 1 / sqrt(1..m).
    ranges = np.cumsum(np.arange(1, 41) ** -0.5)[1::2]
    expected = 2 - np.diff(np.log(ranges)) / np.diff(np.log(np.arange(1, 21)))
    assert_allclose(fractal.multiscale_fd(fractal.fbm(2**18, 0.5, seed=0), 20, 2), expected, atol=0.005)


@pytest.mark.parametrize(("length", "kmax"), [(4, 2), (20, 10), (21, 10), (47, 7), (1920, 10), (1001, 70)])
def test_higuchi_equals_the_definition_and_is_one_for_a_line(length, kmax, rng):
    x = rng.standard_normal(length)
    assert fractal.higuchi(x, kmax) == pytest.approx(plain_higuchi(x, kmax), rel=1e-12)
    assert fractal.higuchi(3 - 0.1 * np.arange(length), kmax) == pytest.approx(1, abs=1e-12)


def test_higuchi_of_a_signal_that_repeats_is_nan():
    with pytest.warns(DataWarning, match="repeats"):
        assert fractal.higuchi([0, 1, 5] * 20, 4).isnull()


def test_the_fractogram_is_the_dimension_of_each_frame(rng):
    x = rng.standard_normal((2, 1000))
    frames = fractal.fractogram(x, 20, 5, length=240)
    assert frames.dims == ("dim_0", "frame", "scale")
    assert frames.frame.values.tolist() == list(range(0, 721, 120))
    assert_allclose(frames.sel(frame=360), fractal.multiscale_fd(x[:, 360:600], 20, 5), rtol=1e-13)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: fractal.higuchi(x, 1),
        lambda x: fractal.higuchi(x, 2.5),
        lambda x: fractal.cover_area(x, 0),
        lambda x: fractal.multiscale_fd(x, 10, 1),
        lambda x: fractal.multiscale_fd(x, 10, 11),
        lambda x: fractal.fractogram(x, 10, 5, length=20),
        lambda x: fractal.fractogram(x, 10, 5, length=101),
        lambda x: fractal.fractogram([x, x[:50]], 10, 5, length=30),
    ],
)
def test_impossible_settings_are_refused(call, rng):
    with pytest.raises(UserError):
        call(rng.standard_normal(100))
