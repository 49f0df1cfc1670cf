import numpy as np
import pytest
import xarray as xr
from scipy import signal

from zucolib import fluctuation
from zucolib.fractal.response import approximate_fluctuation, band_weights, filter_gain, frequency_response
from zucolib.papers.quach.approximation import _error_measures, approximation_error, mean_envelopes

SCALES = np.array([3, 10, 38, 125])


def test_the_response_is_the_formula_of_chapter_7():
    hz = np.linspace(4, 200, 50)
    n, w = SCALES[:, None], 2 * np.pi * hz / 500
    D = np.sin(n * w / 2) / (n * np.sin(w / 2))
    slope = np.cos(n * w / 2) / (2 * np.sin(w / 2)) - D / (2 * np.tan(w / 2))
    expected = (1 - D**2 - 12 / (n**2 - 1) * slope**2) / (4 * np.sin(w / 2) ** 2)
    np.testing.assert_allclose(frequency_response(SCALES, hz, 500), expected, rtol=1e-6)


def test_a_flat_spectrum_gives_the_known_f_of_white_noise():
    H = frequency_response(SCALES, (np.arange(1000) + 0.5) / 4, 500)
    np.testing.assert_allclose(H.mean("frequency"), (SCALES**2 - 4) / (15 * SCALES))


def test_the_response_is_exact_dfa_of_a_sine_and_a_cosine():
    phase = 2 * np.pi * 11.3 * np.arange(1000) / 500
    F = fluctuation(np.array([np.sin(phase), np.cos(phase)]), SCALES).values
    np.testing.assert_allclose((F**2).sum(axis=0), frequency_response(SCALES, 11.3, 500)[:, 0], rtol=1e-8)


def test_the_gain_is_that_of_scipys_butterworth_run_twice():
    hz = np.arange(1.0, 200)
    _, h = signal.sosfreqz(signal.butter(4, [4, 50], "bandpass", fs=500, output="sos"), hz, fs=500)
    np.testing.assert_allclose(filter_gain(hz, 500, (4, 50)), abs(h) ** 2, rtol=1e-8)


def test_the_envelope_of_gaussian_noise_in_one_band_gives_its_f():
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=400_000))
    hz = np.fft.rfftfreq(400_000, 1 / 500)
    x = np.fft.irfft(spectrum * ((hz > 13.5) & (hz < 18)))
    amplitude = xr.DataArray(
        [[abs(signal.hilbert(x)).mean()], [0], [np.nan]], dims=("channel", "source_band")
    )
    F = approximate_fluctuation(amplitude, band_weights(SCALES, 500, {"b1": (13.5, 18)}, None))
    np.testing.assert_allclose(F[0], fluctuation(x, SCALES), rtol=0.015)
    assert F[1:].isnull().all()


@pytest.mark.parametrize("kind", ["Butterworth", "FIR"])
def test_the_envelope_of_a_sine_is_its_amplitude(kind):
    x = 7 * np.sin(2 * np.pi * 24 * np.arange(5000) / 500)[None] + 100
    np.testing.assert_allclose(mean_envelopes(x, [(1000, 4000)], kind)[0, :, 0], 7 * np.eye(8)[5], atol=0.05)


def test_agreement_by_hand():
    exact = xr.DataArray(
        10.0 ** np.array([[[1], [0]], [[3], [0]]]), {"scale": [10]}, ("trial", "channel", "scale")
    )
    found = _error_measures(exact, exact * xr.DataArray([100, 10], dims="channel"), np.zeros(2))
    expected = {
        "trials": 2,
        "r": 14 / 200**0.5,
        "rms": 1,
        "rms_of_means": 1,
        "r_within": 1,
        "level_bias": 1.5,
    }
    assert found == pytest.approx(expected)


def test_channel_gains_come_through_the_approximation_and_a_dead_channel_is_skipped():
    x = np.random.default_rng(0).normal(size=20_000) * np.array([[1], [2], [5], [np.nan]])
    errors = approximation_error([("one", x, [(0, 10_000), (10_000, 20_000)])])
    np.testing.assert_allclose(errors[["r", "rms"]], [[1, 0], [1, 0]], atol=1e-9)
