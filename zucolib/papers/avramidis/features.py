"""The four feature sets of Avramidis et al.: PSD, Higuchi dimension, multiscale dimension and MFDFA."""

import json
import warnings
from collections import Counter
from dataclasses import asdict, dataclass
from fractions import Fraction

import numpy as np
import xarray as xr

from zucolib.analysis._notes import collected
from zucolib.analysis.cache import cached
from zucolib.analysis.preprocess import band_pass
from zucolib.errors import DataWarning, UserError
from zucolib.fractal import cover_area, higuchi, log_scales, mfdfa
from zucolib.fractal.exponents import sliding_slope
from zucolib.studies import Study

# These settings are the paper's. What it leaves open is in FeatureChoices.
SFREQ = 128.0
WINDOW = 1920  # samples: 15 s
MAX_SCALE = 274  # of the cover: a seventh of a window
PROFILE_POINTS = 30
Q = np.linspace(-5, 5, 16)
DEAP_BAND = (4.0, 45.0)
BANDS = {"alpha": (8.0, 13.0), "beta": (14.0, 29.0), "gamma": (30.0, 45.0)}
SIGNALS = ("raw", *BANDS)
FEATURES = ("PSD", "HFD", "MFD", "MFDFA")
# The paper's channels, ordered so that each faces its mirror image.
LEFT = ("Fp1", "AF3", "F7", "F3", "FC5", "FC1", "T7", "C3", "CP5", "CP1", "P3", "P7")
RIGHT = ("Fp2", "AF4", "F8", "F4", "FC6", "FC2", "T8", "C4", "CP6", "CP2", "P4", "P8")


@dataclass(frozen=True)
class FeatureChoices:
    """What the paper leaves open about its features.

    Attributes
    ----------
    filter_order
        Order of the Butterworth design for each band, which is run forwards and backwards.
    welch_segment
        Samples in a Hann segment; they overlap by half. Without 0 Hz, 128 gives the paper's 64 values.
    log_power
        Whether the PSD is taken as log10 of µV²/Hz.
    kmax
        Higuchi's largest lag, in samples.
    element
        Samples in the flat structuring element of the cover: 3, 5, 7 and so on.
    slope_window
        Scales in each fit of the multiscale dimension.
    spacing
        ``"log"`` or ``"linear"``: how MFDFA's ten scales run from 30 to 500 samples.
    """

    filter_order: int = 10
    welch_segment: int = 128
    log_power: bool = False
    kmax: int = 10
    element: int = 3
    slope_window: int = 10
    spacing: str = "log"

    def __post_init__(self) -> None:
        ranges = {"filter_order": (1, 12), "welch_segment": (4, WINDOW), "kmax": (2, WINDOW // 2),
                  "element": (3, 15), "slope_window": (2, 30)}  # fmt: skip
        for name, (low, high) in ranges.items():
            if not isinstance(value := getattr(self, name), int) or not low <= value <= high:
                raise UserError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
        if self.element % 2 == 0:
            raise UserError(f"element must be odd, so that it has a middle sample; {self.element} is not.")
        if self.spacing not in ("log", "linear"):
            raise UserError(f"spacing must be 'log' or 'linear', not {self.spacing!r}.")

    @property
    def scales(self) -> np.ndarray:
        """MFDFA's scales, in samples."""
        linear = np.rint(np.linspace(30, 500, 10)).astype(int)
        return log_scales(30, 500, 10) if self.spacing == "log" else linear


DEFAULT_FEATURES = FeatureChoices()


def to_128_hz(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Resample the last axis from ``sfreq`` Hz to the paper's rate, with an anti-aliasing filter."""
    from scipy import signal

    ratio = Fraction(SFREQ / sfreq).limit_denominator(1000)
    if ratio == 1:
        return x
    return signal.resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="line")


def trial_features(x: np.ndarray, choices: FeatureChoices = DEFAULT_FEATURES) -> dict[str, np.ndarray]:
    """The features of one trial.

    Parameters
    ----------
    x
        (channel, time) in µV at 128 Hz, 15 s or longer.

    Returns
    -------
    dict
        For each of `FEATURES`, an array (signal, channel, value) whose signals are `SIGNALS`. A trial of
        60 s has 64, 7, 90 and 30 values. A channel that is flat or not finite is NaN throughout. In the
        narrow bands, HFD and MFDFA describe the signal but are no true dimensions.
    """
    x = np.array(x, dtype=np.float64)
    if x.ndim != 2 or x.shape[1] < WINDOW:
        raise UserError(f"A trial must be (channel, time) with {WINDOW} samples or more, not {x.shape}.")
    usable = _usable(x)
    if not usable.any():
        raise UserError("Every channel of the trial is flat or has values that are not finite.")
    x = x[usable]
    signals = np.stack([x, *(band_pass(x, SFREQ, band, choices.filter_order) for band in BANDS.values())])
    windows = np.ascontiguousarray(_frames(signals, WINDOW))
    with warnings.catch_warnings():
        # A narrow band is a rhythm, and follows no power law. The paper uses its values all the same.
        warnings.filterwarnings("ignore", "No valid dimension|An inverted spectrum", DataWarning)
        computed = {
            "PSD": _welch(signals, choices),
            "HFD": higuchi(windows, choices.kmax).values,
            "MFD": _multiscale(windows, choices),
            "MFDFA": _spectrum(signals[..., signals.shape[-1] // 2 :], choices),
        }
    features = {}
    for name, values in computed.items():
        features[name] = np.full((len(SIGNALS), len(usable), values.shape[-1]), np.nan)
        features[name][:, usable] = values
    return features


def _usable(x: np.ndarray) -> np.ndarray:
    return np.isfinite(x).all(axis=1) & (x != x[:, :1]).any(axis=1)


def _frames(x: np.ndarray, length: int) -> np.ndarray:
    """Windows of ``length`` samples that overlap by half: (..., window, time)."""
    return np.lib.stride_tricks.sliding_window_view(x, length, axis=-1)[..., :: length - length // 2, :]


def _welch(signals: np.ndarray, choices: FeatureChoices) -> np.ndarray:
    """scipy.signal.welch without 0 Hz. All segments go through one FFT, which is several times quicker."""
    from scipy import fft, signal

    taper = signal.get_window("hann", choices.welch_segment)
    segments = _frames(signals, taper.size)
    segments = segments - segments.mean(axis=-1, keepdims=True)
    segments *= taper
    parts = fft.rfft(segments).view(np.float64)  # real and imaginary parts in turn; the first two are 0 Hz
    squares = np.einsum("...sf,...sf->...f", parts, parts)
    power = (squares[..., 2::2] + squares[..., 3::2]) / (segments.shape[-2] * SFREQ * (taper**2).sum())
    power[..., : (taper.size - 1) // 2] *= 2  # one-sided; the Nyquist frequency has no mirror image
    return np.log10(power) if choices.log_power else power


def _multiscale(windows: np.ndarray, choices: FeatureChoices) -> np.ndarray:
    """Mean, median and SD over windows of 30 evenly spaced points of the dimension profile."""
    reach = choices.element // 2  # a wider flat element is so many passes of the 3-sample one
    areas = cover_area(windows, MAX_SCALE).values[..., reach - 1 :: reach]
    scales = np.arange(1, areas.shape[-1] + 1)
    profile = 2 - sliding_slope(np.log(scales), np.log(areas), choices.slope_window)
    points = profile[..., np.rint(np.linspace(0, profile.shape[-1] - 1, PROFILE_POINTS)).astype(int)]
    return np.concatenate([summary(points, axis=-2) for summary in (np.mean, np.median, np.std)], axis=-1)


def _spectrum(signals: np.ndarray, choices: FeatureChoices) -> np.ndarray:
    """15 singularity exponents and their 15 dimensions, by the paper's one-sided differences of tau."""
    tau = mfdfa(signals, choices.scales, Q).tau.values
    alpha = np.diff(tau) / np.diff(Q)
    return np.concatenate([alpha, Q[:-1] * alpha - tau[..., :-1]], axis=-1)


def log_power(psd: np.ndarray, choices: FeatureChoices = DEFAULT_FEATURES) -> np.ndarray:
    """The fair baseline: log10 of the raw signal's power from 4 to 45 Hz, as (trial, channel, value).

    ``psd`` is (trial, signal, channel, value). Most of its values lie in a filter's stop-band, and
    people differ in power by factors; either handicaps a classifier.
    """
    hz = np.arange(1, psd.shape[-1] + 1) * SFREQ / choices.welch_segment
    passed = psd[:, SIGNALS.index("raw")][..., (hz >= DEAP_BAND[0]) & (hz <= DEAP_BAND[1])]
    with np.errstate(divide="ignore"):
        return passed if choices.log_power else np.log10(passed)


def subject_features(study: Study, subject: str, choices: FeatureChoices = DEFAULT_FEATURES) -> xr.Dataset:
    """The features of one subject of a study with ratings, from the cache if they are there.

    Returns
    -------
    xarray.Dataset
        Each of `FEATURES` as (trial, signal, channel, value), over `LEFT` then `RIGHT`; each rating and
        ``item`` as (trial). The attribute ``notes`` is JSON: what was left out or changed, and how often.
    """
    if not study.ratings:
        raise UserError(f"{study.title} has no ratings to predict. Use a DEAP folder or 'simulated-deap'.")
    return cached(study, subject, "emotion", asdict(choices), lambda: _compute(study, subject, choices))


def _compute(study: Study, subject: str, choices: FeatureChoices) -> xr.Dataset:
    if absent := [site for site in LEFT + RIGHT if study.channel_at(site) not in study.channels]:
        raise UserError(f"{study.title} lacks channels that the experiment needs: {', '.join(absent)}.")
    rows = [study.channels.index(study.channel_at(site)) for site in LEFT + RIGHT]
    kept, features = [], []
    notes: Counter[str] = Counter()
    for recording in study.read(subject):
        notes.update(recording.notes)
        for trial in recording.trials:
            x = recording.data[rows, trial.start : trial.stop]
            if trial.left_out or not _usable(x).any():
                notes[f"A trial was left out: {trial.left_out or 'no usable channel'}."] += 1
                continue
            with collected() as warned:
                values = trial_features(to_128_hz(x, study.sfreq), choices)
            if warned:
                notes["A trial has flat stretches, which distort its fractal features."] += 1
            if any(np.isnan(array).any() for array in values.values()):
                notes["A trial lacks the features of a channel; the training mean stands in for them."] += 1
            kept.append(trial)
            features.append({name: array.astype(np.float32) for name, array in values.items()})
    if not kept:
        raise UserError(
            f"Subject {subject} has no usable trial. {' '.join(notes)} Check the file, or leave it out."
        )
    result = xr.Dataset(
        coords={"signal": list(SIGNALS), "channel": list(LEFT + RIGHT)}, attrs={"notes": json.dumps(notes)}
    )
    for name in FEATURES:
        result[name] = (
            ("trial", "signal", "channel", f"{name}_value"),
            np.stack([f[name] for f in features]),
        )
    for name in study.ratings:
        result[name] = ("trial", [trial.ratings[name] for trial in kept])
    return result.assign_coords(item=("trial", [trial.item for trial in kept]))
