"""Inputs that could give a wrong number in silence, for every measure."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import zucolib as zl
from zucolib import fractal
from zucolib.errors import DataWarning, UserError

pytestmark = pytest.mark.filterwarnings(
    "error::zucolib.errors.DataWarning", "ignore:.*unbroken stretch", "ignore:An inverted"
)

SCALES, NAMES = [10, 20, 50, 100], ["Fz", "Cz", "Pz"]
MEASURES = {
    "dfa": lambda x, **kw: zl.dfa(x, 100, fit=(0.1, 1), **kw).exponent,
    "fluctuation": lambda x, **kw: fractal.fluctuation(x, SCALES, **kw),
    "envelope": lambda x, **kw: fractal.envelope_fluctuation(x, 100, (8, 13), [50, 100], **kw),
    "mfdfa": lambda x, **kw: fractal.mfdfa(x, SCALES, [1, 2], **kw).h,
    "higuchi": lambda x, **kw: fractal.higuchi(x, 8, **kw),
    "cover_area": lambda x, **kw: fractal.cover_area(x, 8, **kw),
    "multiscale_fd": lambda x, **kw: fractal.multiscale_fd(x, 8, 3, **kw),
    "fractogram": lambda x, **kw: fractal.fractogram(x, 8, 3, length=200, **kw),
    "interval": lambda x, **kw: fractal.exponent_interval(x, SCALES, draws=20, **kw).low,
}
SURROGATES = [fractal.shuffled, fractal.phase_randomised, fractal.iaaft]


@pytest.fixture(params=MEASURES)
def measure(request):
    return MEASURES[request.param]


@pytest.fixture
def x(rng):
    return rng.standard_normal((3, 1200))


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def raw_of(x, sfreq=100, **options):
    return mne.io.RawArray(x / 1e6, mne.create_info(NAMES, sfreq, "eeg"), **options)


def test_a_long_table_has_time_in_its_rows(measure, x):
    raw, expected = raw_of(x), measure(x)
    dated = pd.DataFrame(x.T, pd.date_range("2020", periods=1200, freq="10ms", tz="UTC"), NAMES)
    for table in raw.to_data_frame(index="time"), raw.to_data_frame(), pd.DataFrame(x.T, None, NAMES), dated:
        assert measure(table).channel.values.tolist() == NAMES
        assert_allclose(measure(table), expected, rtol=1e-8)
    assert measure(pd.DataFrame(x, NAMES)).identical(expected)


def test_time_is_found_by_name_or_by_axis(measure, x):
    expected = measure(x)
    for name in "times", "Time (s)", "t", "sample":
        assert_array_equal(measure(xr.DataArray(x.T, dims=[name, "site"])), expected)
    assert_array_equal(measure(x.T, axis=0), expected)
    assert_array_equal(measure([x.T], axis=0)[0], expected)
    assert_array_equal(measure(xr.DataArray(x.T, dims=["a", "b"]), axis="a"), expected)
    assert_array_equal(measure(x[:1].T), measure(x[:1]))


def test_a_doubtful_layout_is_warned_of(rng):
    tall = rng.standard_normal((700, 64))
    with pytest.warns(DataWarning, match="700 series of only 64 samples.*axis=0"):
        assert fractal.higuchi(tall, 8).identical(fractal.higuchi(tall, 8, axis=-1))
    table = pd.DataFrame(tall[:200])
    with pytest.warns(DataWarning, match="each row"):
        assert fractal.higuchi(table, 8).identical(fractal.higuchi(table, 8, axis=1))
    with pytest.warns(DataWarning, match="each column"):
        assert fractal.higuchi(table.add_prefix("E"), 8).size == fractal.higuchi(table, 8, axis=0).size == 64


def test_labels_outweigh_the_shape(rng):
    values, times = rng.standard_normal((40, 60)).cumsum(0).cumsum(1), np.arange(40) / 100
    table, expected = pd.DataFrame(values).add_prefix("E"), fractal.higuchi(values, 3, axis=0)
    for long in (
        table.assign(time=times),
        table.rename_axis("times"),
        table.set_axis(pd.to_timedelta(times, "s")),
    ):
        assert_array_equal(fractal.higuchi(long, 3), expected)
    by_row = xr.DataArray(values, dims=["sample", "feature"])
    assert_array_equal(fractal.higuchi(by_row, 3), fractal.higuchi(values, 3))


def test_clocks_and_counters_are_told_from_signals(x):
    table = pd.DataFrame(x.T, columns=["T", "Cz", "Pz"])
    assert fractal.higuchi(table, 8).channel.values.tolist() == ["T", "Cz", "Pz"]
    with pytest.warns(DataWarning, match="no signal: index"):
        result = zl.dfa(table.reset_index().assign(**{"Time (ms)": np.arange(1200) * 4}))
    assert result.sfreq == 250 and result.channel.size == 3


def test_channels_stacked_in_one_column_are_refused(measure, x):
    tidy = raw_of(x).to_data_frame(long_format=True)
    wide = raw_of(x).to_data_frame(index="time").rename_axis(columns=None)
    for table in tidy, tidy.set_index(["time", "channel"]), tidy[["channel", "value"]], wide.stack():
        with pytest.raises(UserError, match="stacks 3 series"):
            measure(table)


@pytest.mark.parametrize("axis", [2, -3, "time", 0.5, True])
def test_an_impossible_axis_is_refused(axis, x):
    with pytest.raises(UserError, match="axis"):
        fractal.higuchi(x, 8, axis=axis)


@pytest.mark.parametrize("surrogate", SURROGATES)
def test_a_surrogate_runs_along_time_and_keeps_the_form(surrogate, x):
    expected = surrogate(x, seed=0)
    assert not np.allclose(expected, x)
    assert_array_equal(surrogate(x.T, seed=0, axis=0), expected.T)
    assert_array_equal(surrogate(x[:1].T, seed=0), expected[:1].T)
    assert_array_equal(surrogate(x[:1].T.tolist(), seed=0), expected[:1].T)
    assert_array_equal(surrogate(x[..., None], seed=0), expected[..., None])
    assert_array_equal(surrogate([x[:1].T], seed=0), [expected[:1].T])
    table = raw_of(x).to_data_frame()
    mixed = surrogate(table, seed=0)
    assert mixed.time.equals(table.time)
    assert_allclose(mixed[NAMES], expected.T, atol=1e-9)
    assert zl.dfa(surrogate(raw_of(x))).scale.units == "s"


def broken(x, kind, step):
    """Two runs, the second `step` higher, with the break between them marked in one of the usual ways."""
    first, second = x[:, :700], x[:, 700:] + step
    if kind == "concatenated":
        return mne.concatenate_raws([raw_of(first), raw_of(second)])
    if kind == "clock":
        return pd.DataFrame(np.c_[first, second].T, pd.Index(np.r_[:700, 900:1400] / 100, name="time"), NAMES)
    gap = np.full((3, 50 * kind.startswith("bad")), np.nan)
    raw = raw_of(np.c_[first, gap, second], first_samp=321)
    return raw.set_annotations(mne.Annotations([7], [0.5], [kind]))


@pytest.mark.parametrize("kind", ["concatenated", "bad blink", "boundary", "New Segment/", "clock"])
def test_a_step_at_a_break_changes_nothing(measure, kind, x):
    with pytest.warns(DataWarning, match="unbroken"):
        result = measure(broken(x, kind, 1000))
    assert_allclose(result, measure(broken(x, "concatenated", 0)), rtol=1e-8)


def test_stretches_are_pooled_window_by_window(x, window_variances):
    raws, runs = [raw_of(x), broken(x, "concatenated", 0)], (x[1, :700], x[1, 700:])
    q = np.array([-2, 2])
    for order in 0, 2:
        F = fractal.mfdfa(raws, SCALES, q, order=order, both_ends=True).F.sel(series=1, channel="Cz")
        for n in SCALES:
            each = np.concatenate([window_variances(run, n, order, both_ends=True) for run in runs])
            assert_allclose(F.sel(scale=n), np.mean(each.astype(float) ** (q[:, None] / 2), 1) ** (1 / q))
        assert_allclose(fractal.fluctuation(raws, SCALES, order=order, both_ends=True)[1, 1], F.sel(q=2))
    assert_allclose(fractal.cover_area(raws, 5)[1, 1], sum(fractal.cover_area(run, 5) for run in runs))
    steps = [np.concatenate([abs(run[k:] - run[:-k]) for run in runs]).mean() for k in range(1, 9)]
    dimension = 2 - np.polyfit(np.log(range(1, 9)), np.log(steps), 1)[0]
    assert fractal.higuchi(raws, 8)[1, 1] == pytest.approx(dimension, abs=1e-3)


def test_envelopes_and_surrogates_pass_their_breaks_on(x):
    raw = broken(x, "bad", 1000)
    envelope = fractal.envelope(raw, None, (8, 13))
    assert_allclose(envelope[:, 700:], fractal.envelope(x[:, 700:], 100, (8, 13)), atol=1e-9)
    assert_allclose(fractal.fluctuation(envelope, [50, 100]), MEASURES["envelope"](raw))
    for surrogate in SURROGATES:
        for given in raw, [raw_of(x), raw]:
            assert (abs(zl.dfa(surrogate(given, seed=0), fit=(0.1, 1)).exponent - 0.5) < 0.2).all()


def test_a_stretch_too_short_to_use_is_counted_and_spoils_nothing(x):
    raw = mne.concatenate_raws([raw_of(x[:, :5]), raw_of(x)])
    for name in "fluctuation", "envelope", "mfdfa", "higuchi", "cover_area":
        with pytest.warns(DataWarning, match="Left out up to 5 samples"):
            assert_allclose(MEASURES[name](raw), MEASURES[name](x), rtol=1e-8)
    with pytest.warns(DataWarning, match="Left out"):
        assert [own.time.size for own in fractal.envelope([raw, raw_of(x[:, :99])], None, (8, 13))] == [
            1200,
            99,
        ]
    with pytest.raises(UserError, match="longest unbroken stretch has 1200"):
        fractal.fluctuation(raw, [10, 1201])


FILLS = {
    "zeros": lambda a, b: np.zeros(100),
    "held": lambda a, b: np.full(100, a),
    "line": lambda a, b: np.linspace(a, b, 100).astype(np.float32),
    "spline": lambda a, b: a + (b - a) * (t := np.linspace(0, 1, 100)) ** 2 * (3 - 2 * t),
}


@pytest.mark.parametrize("fill", FILLS)
def test_a_dropout_is_named(measure, fill, x):
    x[1, 500:600] = FILLS[fill](x[1, 499], x[1, 600])
    with pytest.warns(DataWarning, match=r"(Dropouts|Flat stretches) in \d of \d+ series \(dim_0=1"):
        measure(x)


@pytest.mark.parametrize("kind", ["rounded line", "faint noise", "resampled zeros", "lost packets"])
def test_a_blurred_or_scattered_dropout_is_found(kind, rng):
    x = fractal.power_law_noise(20_000, 1, seed=0)
    if kind == "rounded line":
        x[5000:6000] = np.linspace(0, 7, 1000)
        x = x.round(2)
    elif kind == "lost packets":
        x.reshape(-1, 100)[:, :12] = 0
    else:
        x[5000:6000] = 0.002 * rng.standard_normal(1000) * (kind == "faint noise")
        x = x if kind == "faint noise" else mne.filter.resample(x, down=2)
    with pytest.warns(DataWarning, match=r"Dropouts.*up to [3-9]\.\d%"):
        fractal.fluctuation(x, SCALES)


def test_a_dropout_is_found_wherever_it_falls(rng):
    x = rng.standard_normal((60, 400))
    for row, start in zip(x, np.r_[0:30, 355:385], strict=True):
        row[start : start + 16] = 0
    with pytest.warns(DataWarning, match="60 of 60.*4.0%"):
        fractal.fluctuation(x, SCALES)


def test_smooth_coarse_and_uneven_signals_have_no_dropouts(rng):
    t, noise = np.arange(2**16), rng.standard_normal(2**16)
    tones = (
        np.sin(t / 700),
        np.sin(t / 5000),
        *(np.sin(2 * np.pi * t / period) for period in (13, 26)),
        np.sin(t / 3 + t**2 / 2e5),
    )
    for x in *tones, 3 - 0.1 * t, np.sign(noise), noise.round(), fractal.binomial_cascade(16, 0.8):
        assert fractal.fluctuation(x, SCALES).notnull().all()


def test_scales_meant_as_seconds_are_warned_of(rng):
    x, scales = rng.standard_normal(3000), [5, 10, 30]
    envelope = fractal.envelope(x, 250, (8, 13))
    for call in (
        lambda: fractal.envelope_fluctuation(x, 250, (8, 13), scales),
        lambda: fractal.fluctuation(envelope, scales),
        lambda: fractal.mfdfa(envelope, scales, 2),
        lambda: zl.dfa(envelope.drop_vars("seconds"), fit=(5, 30)),
    ):
        with pytest.warns(DataWarning, match="not seconds.*5 to 30.*95 samples"):
            call()


def test_an_envelope_made_beforehand_gets_the_limits_of_its_band(rng):
    x = rng.standard_normal(30_000)
    envelope = fractal.envelope(x, 100, (8, 13))
    made, direct = zl.dfa(envelope, overlap=0.5), zl.dfa(x, 100, band=(8, 13))
    assert (made.fit_from, made.fit_to) == (4, 30)
    assert made.exponent == pytest.approx(direct.exponent.item(), abs=0.01)
    with pytest.warns(DataWarning, match="starts at 1 s.*up to 4 s"):
        zl.dfa(envelope, fit=(1, 10))
    with pytest.warns(DataWarning, match="envelope already"):
        zl.dfa(envelope, band=(8, 13))


@pytest.mark.parametrize("hz", [10, 9.37])
def test_a_pure_tone_has_no_valid_exponent(hz):
    x = np.sin(2 * np.pi * hz * np.arange(18_000) / 100)
    with pytest.warns(DataWarning, match="amplitude in alpha is constant"):
        zl.dfa(x, 100, band="alpha")
    with pytest.warns(DataWarning, match="is constant"):
        fractal.envelope_fluctuation(x, 100, (8, 13), [400, 1000])


@pytest.mark.parametrize("fit", [fractal.dfa_exponent, fractal.fit_exponent])
def test_a_slope_over_a_narrow_range_is_warned_of(fit, x):
    with pytest.warns(DataWarning, match="100 to 130"):
        fit(fractal.fluctuation(x, range(10, 131)), (100, None))


@pytest.mark.parametrize(("high", "said"), [(130, "100 to 130 spans only"), (400, "inverted.*100 to 400")])
def test_an_impossible_spectrum_is_warned_of_with_its_range(high, said):
    with pytest.warns(DataWarning, match=said):
        fractal.mfdfa(
            fractal.fgn(3840, 0.5, size=300, seed=0), fractal.log_scales(100, high, 8), range(-5, 6)
        )


@pytest.mark.parametrize(
    ("hz", "noise", "said"),
    [
        (10, 0, "NaN.*after 10 s"),
        (25, 1e-8, "NaN.*after 4 s"),
        (10, 0.01, "after 10 s"),
        (10.1, 0, "after 10 s"),
        (15, 0, "after 7 s"),
        (45, 0, "after 9 s"),
    ],
)
def test_higuchi_warns_of_a_rhythm_within_kmax(hz, noise, said, rng):
    x = np.sin(2 * np.pi * hz * np.arange(2000) / 100) + noise * rng.standard_normal(2000)
    with pytest.warns(DataWarning, match=said):
        assert fractal.higuchi(x, 10).isnull() == said.startswith("NaN")


def test_items_keep_their_own_rates(x):
    raws = [raw_of(x, 100), raw_of(x, 250)]
    assert_allclose(fractal.envelope(raws, None, (8, 13))[1], fractal.envelope(x, 250, (8, 13)), atol=1e-9)
    for made in fractal.envelope(raws, None, (30, 45)), fractal.shuffled(raws, seed=0):
        assert_array_equal(fractal.window_sums(made, fit=(2, 4)).sfreq[:, 0], [100, 250])
    with pytest.raises(UserError, match="250"):
        fractal.envelope(raws, 100, (8, 13))
    for name in "fluctuation", "mfdfa", "higuchi", "multiscale_fd", "fractogram":
        with pytest.warns(DataWarning, match="100, 250 Hz"):
            MEASURES[name](raws)


def test_items_keep_their_own_labels(x):
    items = [
        xr.DataArray(x[:, :n], {"channel": NAMES, "subject": f"s{n}"}, ["channel", "time"])
        for n in (900, 800)
    ]
    assert fractal.higuchi(items, 8).subject.values.tolist() == ["s900", "s800"]
    assert [own.subject for own in fractal.envelope(items, 100, (8, 13))] == ["s900", "s800"]
    with pytest.raises(UserError, match="1 and 2 differ in their channel"):
        fractal.higuchi([x, items[0], items[1][::-1]], 8)
    events = np.c_[np.arange(4) * 300, [0] * 4, [1, 2, 1, 2]]
    epochs = mne.EpochsArray(
        x.reshape(4, 3, 300) / 1e6, raw_of(x).info, events, event_id={"rest": 1, "task": 2}
    )
    result = fractal.higuchi([epochs["rest"], epochs["task"]], 8)
    assert result.condition.values.tolist() == [["rest"] * 2, ["task"] * 2]
    assert result.trial_number.values.tolist() == [[0, 2], [1, 3]]


def test_time_frequency_and_source_objects_are_time_series(measure, x):
    info, times, power = raw_of(x).info, np.arange(1200) / 100, np.stack([x, x[::-1]], axis=1)
    average = mne.time_frequency.AverageTFRArray(info, power, times, np.array([6.0, 10.0]))
    assert_array_equal(measure(average).sel(channel="Fz", frequency=10), measure(power)[0, 1])
    trials = mne.time_frequency.EpochsTFRArray(info, power[None], times, np.array([6.0, 10.0]))
    assert measure(trials).dims[:3] == ("trial", "channel", "frequency")
    sources = measure(mne.SourceEstimate(x, [np.array([4, 9]), np.array([4])], 0, 0.01))
    assert sources.vertex.values.tolist() == [4, 9, 4] and sources.hemisphere[2] == "rh"
    assert_array_equal(sources, measure(x))


def test_what_has_no_time_axis_is_refused(measure, x):
    spectrum = mne.time_frequency.SpectrumArray(x**2, raw_of(x).info, np.arange(1200) / 24)
    labelled = (xr.DataArray(x, dims=["channel", last]) for last in ("frequency", "scale"))
    for bad in spectrum, [spectrum], spectrum.to_data_frame(), raw_of(x).info, *labelled:
        with pytest.raises(UserError, match="no time"):
            measure(bad)
