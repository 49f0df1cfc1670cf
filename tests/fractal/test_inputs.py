"""The input rules, which hold for every measure."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from zucolib import fractal
from zucolib.errors import DataWarning, UserError

SCALES = np.arange(10, 41)
MEASURES = {
    "fluctuation": lambda x: fractal.fluctuation(x, SCALES),
    "exponent": lambda x: fractal.dfa_exponent(fractal.fluctuation(x, SCALES, order=2)),
    "mfdfa": lambda x: fractal.mfdfa(x, SCALES, [-2, 0, 2]).h,
    "higuchi": lambda x: fractal.higuchi(x, 20),
    "cover_area": lambda x: fractal.cover_area(x, 39),
    "multiscale_fd": lambda x: fractal.multiscale_fd(x, 20, 5),
}
FORMS = {
    "int16": lambda x: x.astype(np.int16),
    "uint16": lambda x: np.abs(x).astype(np.uint16),
    "float32": lambda x: x.astype(np.float32) / 7,
    "big-endian": lambda x: x.astype(">f8"),
    "read-only": lambda x: np.frombuffer(x.tobytes()).reshape(x.shape),
    "unaligned": lambda x: np.frombuffer(b"." + x.tobytes(), offset=1).reshape(x.shape),
    "strided": lambda x: x[::-1, ::2],
    "fortran": np.asfortranarray,
    "nested lists": lambda x: x.tolist(),
}


@pytest.fixture(params=MEASURES)
def measure(request):
    return MEASURES[request.param]


@pytest.fixture
def x(rng):
    return rng.integers(-32768, 32768, (3, 400)).astype(float)


@pytest.mark.parametrize("form", FORMS)
def test_storage_makes_no_difference(measure, form, x):
    given = FORMS[form](x)
    assert_array_equal(measure(given), measure(np.array(given, dtype=np.float64, order="C")))


def test_the_input_is_left_as_it_was(measure, x):
    before = x.copy()
    measure(x)
    assert x.flags.writeable
    assert_array_equal(x, before)


@pytest.mark.parametrize("name", ["exponent", "mfdfa", "higuchi", "multiscale_fd"])
@pytest.mark.parametrize("gain", [1e-6, 1e-15, 1e-200, 1e200])
def test_units_do_not_change_an_exponent(name, gain, x):
    assert_allclose(MEASURES[name](x * gain), MEASURES[name](x), rtol=1e-9)


@pytest.mark.parametrize(
    ("where", "value", "cause"),
    [
        (slice(None), 0.1, "constant"),
        (slice(None), 0, "constant"),
        (slice(None), [0.3, 0.1 + 0.2] * 200, "constant"),
        (17, np.nan, "NaN or infinite"),
        (0, np.inf, "NaN or infinite"),
        (-1, -np.inf, "NaN or infinite"),
    ],
)
def test_a_bad_series_is_named_and_spares_the_others(measure, where, value, cause, x):
    clean = measure(x)
    x[1, where] = value
    with pytest.warns(DataWarning, match=f"channel=Cz.*{cause}") as caught:
        result = measure(xr.DataArray(x, {"channel": ["Fz", "Cz", "Pz"]}, ["channel", "time"]))
    assert [warning.filename for warning in caught] == [__file__]
    assert result[1].isnull().all()
    assert_array_equal(result[[0, 2]], clean[[0, 2]])


def test_masked_samples_are_missing(measure, x):
    with pytest.warns(DataWarning, match="dim_0=2"):
        assert measure(np.ma.masked_equal(x, x[2, 5]))[2].isnull().all()


@pytest.mark.parametrize("length", [0, 1, 39])
def test_too_short_is_refused_with_the_length_needed(measure, length, x):
    with pytest.raises(UserError, match="at least 4[01] samples"):
        measure(x[:, :length])


def test_time_along_the_wrong_axis_gets_a_hint(x):
    with pytest.raises(UserError, match="transpose"), pytest.warns(DataWarning, match="axis=0"):
        fractal.fluctuation(x.T, SCALES)


@pytest.mark.parametrize("length", [0, 1, 30])
def test_a_short_series_in_a_list_is_nan(measure, length, x):
    with pytest.warns(DataWarning, match="series=1.*at least 4[01] samples"):
        result = measure([x[0], x[1, :length], x[2, :301]])
    assert np.isnan(result[1].values.ravel()[-1])
    assert_allclose(result[2], measure(x[2, :301]), rtol=1e-13)


def test_leading_dimensions(measure, x):
    result = measure(x.reshape(3, 2, 200))
    assert result.dims[:2] == ("dim_0", "dim_1")
    assert_allclose(result[2, 1], measure(x[2, 200:]), rtol=1e-13)


def test_a_list_of_trials_keeps_its_channels(measure, x):
    trials = [xr.DataArray(x[:, :n], {"channel": list("abc")}, ["channel", "time"]) for n in (400, 250)]
    assert_allclose(measure(trials).sel(series=1, channel="c"), measure(x[2, :250]), rtol=1e-13)
    with pytest.raises(UserError, match="channel labels"):
        measure([trials[0], trials[1][::-1]])
    with pytest.raises(UserError, match="length only"):
        measure([x, x[:2]])


def test_xarray_keeps_its_labels_wherever_time_is(measure, x):
    coords = {
        "site": list("abc"),
        "side": ("site", list("LRL")),
        "subject": "s1",
        "time": np.arange(400) / 100,
    }
    result = measure(xr.DataArray(x.T, coords, ["time", "site"]))
    assert (
        result.side.values.tolist() == list("LRL") and result.subject == "s1" and "time" not in result.coords
    )
    assert_array_equal(result, measure(x))


def test_results_share_no_state(x):
    first = fractal.fluctuation(x, SCALES)
    first.scale.attrs["units"] = "s"
    first["scale"] = first.scale / 100
    second = fractal.fluctuation(x, SCALES)
    assert second.scale.attrs == {"units": "samples"} and second.scale[0] == 10


@pytest.mark.parametrize(
    "bad", [None, 3.0, "eeg.edf", ["a", "b"], [], np.ones(99, complex), np.ones((0, 99)), {}]
)
def test_what_is_not_a_signal_is_refused(measure, bad):
    with pytest.raises(UserError):
        measure(bad)


@pytest.mark.parametrize(
    ("scales", "said"),
    [([10, 20, 20, 40], "duplicate"), ([40, 10, 20], "unsorted"), ([10.2, 19.7, 40], "rounded")],
)
@pytest.mark.parametrize("call", [fractal.fluctuation, lambda x, scales: fractal.mfdfa(x, scales, [1, 2])])
def test_untidy_scales_are_put_right_visibly(call, scales, said, x):
    with pytest.warns(DataWarning, match=said):
        assert call(x, scales).identical(call(x, [10, 20, 40]))


@pytest.mark.parametrize(
    ("scales", "order"),
    [
        ([2, 10], 1),
        ([3, 10], 2),
        ([-5], 1),
        ([], 1),
        ([np.nan], 1),
        ([[4, 5]], 1),
        (None, 1),
        ("10", 1),
        ([1e30], 1),
    ],
)
def test_impossible_scales_are_refused(scales, order, x):
    with pytest.raises(UserError, match="(?i)scales"):
        fractal.fluctuation(x, scales, order=order)


@pytest.mark.parametrize("order", [-1, 1.5, "2", None, True])
def test_impossible_orders_are_refused(order, x):
    with pytest.raises(UserError, match="order"):
        fractal.fluctuation(x, SCALES, order=order)


@pytest.fixture
def mne():
    import mne

    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*unlike EEG")  # x fills the range of 16 bits
        yield mne


def test_raw_is_read_in_microvolts(measure, mne, x):
    result = measure(mne.io.RawArray(x / 1e6, mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")))
    assert result.channel.values.tolist() == ["Fz", "Cz", "Pz"]
    assert_allclose(result, measure(x), rtol=1e-9)


def test_what_raw_marks_as_bad_is_left_out_and_reported(mne, x, window_variances):
    raw = mne.io.RawArray(x / 1e6, mne.create_info(["Fz", "Cz", "EOG"], 100, ["eeg", "eeg", "eog"]))
    raw.info["bads"] = ["Cz"]
    raw.set_annotations(mne.Annotations([1], [0.5], ["BAD_blink"]))
    with pytest.warns(DataWarning) as caught:
        F = fractal.fluctuation(raw, SCALES)
    assert "Cz (bad), EOG (eog)" in str(caught[0].message) and "50 of 400" in str(caught[1].message)
    assert F.units == "µV"
    pooled = [np.r_[window_variances(x[0, :100], n), window_variances(x[0, 150:], n)].mean() for n in SCALES]
    assert_allclose(F[0] ** 2, np.array(pooled, float), rtol=1e-9)


def test_a_recording_without_eeg_keeps_its_own_units(mne, x):
    F = fractal.fluctuation(mne.io.RawArray(x, mne.create_info(3, 100)), SCALES)
    assert_array_equal(F, fractal.fluctuation(x, SCALES))


def test_epochs_keep_trials_and_conditions(mne, x):
    data, events = x.reshape(2, 3, 200), np.array([[0, 0, 2], [300, 0, 1]])
    info = mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
    F = fractal.fluctuation(
        mne.EpochsArray(data / 1e6, info, events, event_id={"rest": 1, "task": 2}), SCALES
    )
    assert F.dims == ("trial", "channel", "scale") and F.condition.values.tolist() == ["task", "rest"]
    assert_allclose(F, fractal.fluctuation(data, SCALES), rtol=1e-9)


def test_evoked_is_read_like_raw(mne, x):
    info = mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
    evoked, raw = mne.EvokedArray(x / 1e6, info), mne.io.RawArray(x / 1e6, info)
    assert fractal.fluctuation(evoked, SCALES).identical(fractal.fluctuation(raw, SCALES))


def test_an_envelope_takes_its_rate_from_the_recording(mne, x):
    raw = mne.io.RawArray(x / 1e6, mne.create_info(3, 100, "eeg"))
    assert_allclose(fractal.envelope(raw, None, (8, 13)), fractal.envelope(x, 100, (8, 13)), rtol=1e-9)
    with pytest.raises(UserError, match="100"):
        fractal.envelope(raw, 250, (8, 13))
