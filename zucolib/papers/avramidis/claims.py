"""The scoreboard: each claim of Avramidis et al. (2021), a rule for its verdict, and what the data say.

The thresholds in the rules are our judgement. Each stands in words in its claim's rule.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from zucolib.errors import DataWarning
from zucolib.papers.avramidis.comparison import mean_interval
from zucolib.papers.avramidis.description import AS_GIVEN, FILTERED, describe_subjects
from zucolib.papers.avramidis.experiment import COMBINATIONS, MODEL
from zucolib.papers.avramidis.features import BANDS, FEATURES, SFREQ
from zucolib.papers.avramidis.published import HIGH_SHARE, accuracies
from zucolib.papers.findings import read_findings
from zucolib.studies import Study, deap

CONSISTENT, APPROXIMATELY, INVALID = "consistent", "approximately", "only with an invalid test"
INCONCLUSIVE, NOT_SUPPORTED, NOT_TESTABLE = "inconclusive", "not supported", "not testable"
WAITS = "waits for DEAP"
MIN_SUBJECTS = 6  # for a verdict; a judgement
SMALL = 0.02  # the gain in accuracy that the paper reports for the left side, and counts as one

Tables = Mapping[str, pd.DataFrame]
Judged = tuple[str, str, str]  # the claim's key, what was found, the verdict

_SIGNAL_CLAIMS = {
    "stationary": (
        "The EEG and its running sum are stationary in windows over 0.8 s",
        "The ADF test passes 90% of windows of 1 s or more, in both; approximately, 75%.",
    ),
    "bands": (
        "In single bands, a few signals are not stationary",
        "In the worst band, 75% or more of those windows pass, but not all; approximately, over half. "
        "Failures at one length of window alone are inconclusive.",
    ),
    "filter": (
        "The band-pass filter causes the stationarity",
        "Most of those windows fail before the filter and pass after it; approximately, more pass after it.",
    ),
    "exponent": (
        "The DFA exponent is near 0",
        "The median is under 0.1, and under 0.2 for the running sum and each band; approximately, 0.5.",
    ),
    "band_sums": (
        "Summing the α or β band raises its exponent",
        "Both are over 0.2; approximately, both over the band's own. The paper does not give its scales.",
    ),
    "dimension": (
        "The fractal dimension is above 1.5",
        "The mean profile is above it at every scale; approximately, at every scale from 10 samples.",
    ),
    "multifractal": (
        "The EEG is multifractal",
        "Most signals are wider than all their phase-randomised surrogates; approximately, subjects are on "
        "average. Beating shuffled surrogates alone is no valid test.",
    ),
}


class _Contrast(NamedTuple):
    """A claim that the models ``first`` beat each of ``second`` or, if ``adds_little``, hardly do.

    Models are picked by queries. Another task can speak to a claim about the ``"method"``, gives a mere
    parallel to one about the ``"brain"``, and has nothing like one about the ``"ratings"``.
    """

    claim: str
    rule: str
    about: str
    first: str
    second: tuple[str, ...]
    adds_little: bool = False
    setting: str = "rating == 'arousal' and folds == 'mixed'"


_SIDED, _SINGLE = "channels in ('left', 'right')", f"features in {FEATURES}"
_FRACTAL, _TABLED = "features in ('MFD', 'MFDFA')", f"{_SIDED} and {_SINGLE}"
_RAW_OR_ALPHA = f"{_SIDED} and signal in ('raw', 'alpha')"
_WITH_MFD = f"{_SIDED} and features in ('MFD', 'MFD+HFD')"
_HELD_OUT = "rating == 'arousal' and folds == 'held out'"
_BEST_PART = ("each combination's best part",)  # no query: `_gain` finds them
_CONTRASTS = {
    "arousal": _Contrast(
        "Arousal can be recognised across subjects",
        "The paper's best model (MFD+HFD, left, α) minus the majority baseline, with subjects held out.",
        "ratings", "channels == 'left' and features == 'MFD+HFD' and signal == 'alpha'",
        ("features == 'majority'",), setting=_HELD_OUT,
    ),
    "within": _Contrast(
        "Scores are higher within a subject than across subjects",
        "Table I minus Table II, for both ratings.",
        "ratings", f"{_TABLED} and folds == 'within'", (f"{_TABLED} and folds == 'mixed'",),
        setting="folds != 'held out'",
    ),
    "valence": _Contrast(
        "Within a subject, power tells valence better than MFD and MFDFA",
        "PSD minus the mean of MFD and MFDFA, for valence within subjects.",
        "ratings", f"{_SIDED} and features == 'PSD'", (f"{_SIDED} and {_FRACTAL}",),
        setting="rating == 'valence' and folds == 'within'",
    ),
    "psd": _Contrast(
        "MFD and MFDFA beat the paper's PSD features",
        "Their mean minus PSD, over both sides and all signals.",
        "method", f"{_SIDED} and {_FRACTAL}", (f"{_SIDED} and features == 'PSD'",),
    ),
    "power": _Contrast(
        "Fractal features carry over between people better than power",
        "The mean of MFD and MFDFA minus log power, from both sides together, with subjects held out.",
        "method", f"channels == 'both' and {_FRACTAL}", ("channels == 'both' and features == 'log power'",),
        setting=_HELD_OUT,
    ),
    "higuchi": _Contrast(
        "MFD beats Higuchi's dimension",
        "MFD minus HFD, over both sides and all signals.",
        "method", f"{_SIDED} and features == 'MFD'", (f"{_SIDED} and features == 'HFD'",),
    ),
    "joined": _Contrast(
        "MFD and HFD together beat either alone",
        "MFD+HFD minus the better of the two, for the raw and α signals.",
        "method", f"{_RAW_OR_ALPHA} and features == 'MFD+HFD'",
        tuple(f"{_RAW_OR_ALPHA} and features == '{name}'" for name in ("MFD", "HFD")),
    ),
    "combinations": _Contrast(
        "Other combinations of feature sets add little",
        "The mean of the ten others, each minus its best part, for the raw signal.",
        "method", f"features in {COMBINATIONS}", _BEST_PART, adds_little=True,
    ),
    "combined": _Contrast(
        "Adding the three bands to the raw signal adds little",
        "The combined signals minus the raw one, over both sides and the four sets.",
        "method", f"{_TABLED} and signal == 'combined'", (f"{_TABLED} and signal == 'raw'",),
        adds_little=True,
    ),
    "alpha": _Contrast(
        "The α band tells most about arousal",
        "α minus the better of β and γ, over both sides, for MFD alone and with HFD.",
        "brain", f"{_WITH_MFD} and signal == 'alpha'",
        tuple(f"{_WITH_MFD} and signal == '{name}'" for name in ("beta", "gamma")),
    ),
    "left": _Contrast(
        "The left side tells more about arousal than the right",
        "Left minus right, for MFD and MFDFA over all signals.",
        "brain", f"channels == 'left' and {_FRACTAL}", (f"channels == 'right' and {_FRACTAL}",),
    ),
    "both": _Contrast(
        "Joining the two sides does not help",
        "Both sides minus the left, for the combined signals of the four sets.",
        "brain", f"channels == 'both' and {_SINGLE}",
        (f"channels == 'left' and signal == 'combined' and {_SINGLE}",), adds_little=True,
    ),
    "asymmetry": _Contrast(
        "The sides' difference or quotient beats joining them",
        "The mean of difference and quotient minus both sides joined, over the four sets.",
        "brain", f"channels in ('difference', 'quotient') and {_SINGLE}",
        (f"channels == 'both' and {_SINGLE}",),
    ),
}  # fmt: skip
_TABLES = (
    "The accuracies of Tables I to III",
    "With all 32 subjects, ours are within 2 points of them on average; approximately, 4.",
)


def scoreboard(study: Study | None = None, found: Tables | None = None) -> pd.DataFrame:
    """Each claim with its verdict on eegmat and, if ``study`` is DEAP, on DEAP.

    ``found`` is what `tables` gave for the study. Any other study, simulated or not, is ignored.

    Returns
    -------
    DataFrame
        ``topic`` ("signal" or "classifier"), ``claim``, the verdicts ``eegmat`` and ``DEAP``, what was
        ``found on eegmat`` and ``found on DEAP``, and the ``rule``.
    """
    rows = [(key, "signal", *text) for key, text in _SIGNAL_CLAIMS.items()]
    rows += [("tables", "classifier", *_TABLES)]
    rows += [(key, "classifier", one.claim, one.rule) for key, one in _CONTRASTS.items()]
    board = pd.DataFrame(rows, columns=["key", "topic", "claim", "rule"]).set_index("key")
    stored = read_findings("eegmat")["claims"].set_index("key")
    board = board.assign(
        eegmat=stored.verdict, DEAP=WAITS, **{"found on eegmat": stored.found, "found on DEAP": "–"}
    )
    if study and found and study.evidence_for == "avramidis2021" and not study.simulated:
        on_deap = _on_deap(study, found).set_index("key")
        board = board.assign(DEAP=on_deap.verdict, **{"found on DEAP": on_deap.found})
    return board[
        ["topic", "claim", "eegmat", "DEAP", "found on eegmat", "found on DEAP", "rule"]
    ].rename_axis(None)


def on_another_task(signals: Tables, accuracy: pd.DataFrame) -> pd.DataFrame:
    """``key``, ``found`` and ``verdict`` of each claim, from EEG of a task that is not emotion.

    ``signals`` is from `describe`, and ``accuracy`` is (model, subject) with subjects held out. Only the
    direction of a gain is judged, as its size belongs to the task.
    """
    rows = [*_signal(signals), ("tables", "needs DEAP", NOT_TESTABLE)]
    for key, contrast in _CONTRASTS.items():
        if contrast.about == "ratings":
            rows.append((key, "needs ratings of emotion", NOT_TESTABLE))
            continue
        found, verdict = _judge(contrast, accuracy, size=0)
        if contrast.about == "method":
            rows.append((key, found, verdict))
        else:
            rows.append((key, f"for arithmetic, {found}", NOT_TESTABLE))
    return pd.DataFrame(rows, columns=["key", "found", "verdict"])


def _on_deap(study: Study, found: Tables) -> pd.DataFrame:
    rng, trials = np.random.default_rng(0), {}
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # they are among the notes
        for subject in found["classes"].subject.unique():
            usable = [one.data for one in study.read(subject) if np.isfinite(one.data).all(axis=1).any()]
            trials[subject] = usable[rng.integers(len(usable))]
    judged = _signal(describe_subjects(trials, filtered=True))
    rows = [(key, text, verdict) for key, text, verdict in judged if key != "filter"]
    rows.append(("filter", "the files are filtered already", NOT_TESTABLE))
    altered = found["notes"].note.str.contains("altered labels").any()
    rows += [
        (key, "the labels seem altered", NOT_TESTABLE) if altered else (key, text, verdict)
        for key, text, verdict in _ratings(found)
    ]
    return pd.DataFrame(rows, columns=["key", "found", "verdict"])


def _graded(holds: bool, nearly: bool) -> str:
    if holds:
        return CONSISTENT
    return APPROXIMATELY if nearly else NOT_SUPPORTED


def _signal(tables: Tables) -> Iterator[Judged]:
    enough = len(tables["subject_widths"]) >= MIN_SUBJECTS
    for key, found, verdict in _signal_verdicts(tables):
        yield key, found, verdict if enough else INCONCLUSIVE


def _signal_verdicts(tables: Tables) -> Iterator[Judged]:
    """The rules of `_SIGNAL_CLAIMS`, applied to the tables of `describe`."""
    adf = pd.concat([tables["adf"], tables["adf_bands"]])
    adf = adf[adf.samples >= SFREQ]  # windows of 1 s or more
    passed = adf.groupby("version").rejected.mean()  # a window passes if a unit root is rejected
    before, after, sums = passed[[AS_GIVEN, FILTERED, f"profile of {FILTERED}"]]
    verdict = _graded(min(after, sums) >= 0.9, nearly=min(after, sums) >= 0.75)
    yield "stationary", f"{after:.1%} pass, and {sums:.1%} of the sums", verdict

    worst_band = passed[list(BANDS)].idxmin()
    verdict = _graded(0.75 <= passed[worst_band] < 1, nearly=passed[worst_band] > 0.5)
    lengths_with_failures = (adf.rejected[adf.version == worst_band] < 1).sum()
    if lengths_with_failures == 1:  # which the test's lags alone can cause
        verdict = INCONCLUSIVE
    yield "bands", f"{passed[worst_band]:.1%} pass in {worst_band}", verdict

    verdict = _graded(before < 0.5 < after, nearly=before < after)
    yield "filter", f"{before:.0%} pass before it, {after:.0%} after", verdict

    exponents = tables["band_exponents"].set_index("version")
    broadband = exponents.signal[FILTERED]
    others = max(exponents.profile[FILTERED], *exponents.signal[list(BANDS)])
    verdict = _graded(broadband < 0.1 and others < 0.2, nearly=max(broadband, others) < 0.5)
    yield "exponent", f"{broadband:.2f}; the others up to {others:.2f}", verdict

    bands = exponents.loc[["alpha", "beta"]]
    verdict = _graded((bands.profile > 0.2).all(), nearly=(bands.profile > bands.signal).all())
    yield "band_sums", f"{bands.profile['alpha']:.2f} and {bands.profile['beta']:.2f}", verdict

    dimension = tables["profiles"].query("version == @FILTERED").set_index("scale").estimate
    verdict = _graded(dimension.min() > 1.5, nearly=dimension.loc[10:].min() > 1.5)
    yield "dimension", f"{dimension.min():.2f} to {dimension.max():.2f}", verdict

    linear = tables["widths"].set_index(["version", "surrogate"]).loc[FILTERED, "phase-randomised"]
    widths = tables["subject_widths"]
    excess_width = widths[["phase-randomised", "shuffled"]].rsub(widths.original, axis=0)
    is_wider = mean_interval(excess_width).low > 0
    verdict = _graded(linear.beyond > linear.series / 2, nearly=is_wider["phase-randomised"])
    if verdict == NOT_SUPPORTED and is_wider["shuffled"]:
        verdict = INVALID
    found = (
        f"{linear.beyond:.0f} of {linear.series:.0f} signals; "
        f"width {linear.width:.2f} against {linear.surrogate_width:.2f}"
    )
    yield "multifractal", found, verdict


def _ratings(found: Tables) -> Iterator[Judged]:
    """The claims about the classifier, from the result of `tables`."""
    classes = found["classes"].set_index(["rating", "subject"])[["low", "high"]]
    scores = pd.concat(found[f"table_{number}"] for number in (1, 2, 3)).dropna(subset="published")
    gap = (scores.accuracy - scores.published).abs().mean()
    full_sample = classes.loc["arousal"].sum(axis=1).tolist() == [deap.VIDEOS] * deap.SUBJECTS
    text = "too few trials" if np.isnan(gap) else f"{100 * gap:.1f} points apart on average"
    yield "tables", text, _graded(gap <= 0.02, nearly=gap <= 0.04) if full_sample else NOT_TESTABLE

    keys = ["rating", "folds", *MODEL]
    accuracy = found["by_subject"].pivot(index=keys, columns="subject", values="accuracy")
    printed = accuracies().set_index(keys).sort_index()
    arousal = classes.loc["arousal"]
    majority = arousal[arousal.sum().idxmax()] / arousal.sum(axis=1)
    for folds in "mixed", "held out":
        accuracy.loc[("arousal", folds, "", "majority", ""), :] = majority
    printed.loc[("arousal", "mixed", "", "majority", ""), :] = HIGH_SHARE["arousal"]

    for key, contrast in _CONTRASTS.items():
        mixed = contrast.setting.replace("folds == 'held out'", "folds == 'mixed'")
        printed_gain = _gain(contrast, printed.query(mixed)).mean()
        size = SMALL if np.isnan(printed_gain) else max(printed_gain, 0)
        text, verdict = _judge(contrast, accuracy.query(contrast.setting), size)
        if mixed != contrast.setting and verdict in (INCONCLUSIVE, NOT_SUPPORTED):
            other, with_mixing = _judge(contrast, accuracy.query(mixed), size)
            if with_mixing in (CONSISTENT, APPROXIMATELY):
                text, verdict = f"{text}; with subjects mixed, {other}", INVALID
        yield key, text, verdict


def _gain(contrast: _Contrast, accuracy: pd.DataFrame) -> pd.Series:
    """Each subject's gain, from (model, subject). Of several rivals, the one that scores best counts."""
    models = accuracy.index.to_frame(index=False)

    def best(queries: tuple[str, ...]) -> pd.Series:
        means = (accuracy[models.eval(query).to_numpy()].mean() for query in queries)
        return max(means, key=lambda one: one.mean())

    if contrast.second == _BEST_PART:
        parts = (
            tuple(f"{_SIDED} and signal == 'raw' and features == '{part}'" for part in names.split("+"))
            for names in COMBINATIONS
        )
        return best((contrast.first,)) - sum(map(best, parts)) / len(COMBINATIONS)
    return best((contrast.first,)) - best(contrast.second)


def _judge(contrast: _Contrast, accuracy: pd.DataFrame, size: float) -> tuple[str, str]:
    """What was found, and the verdict of its 95% interval on a claimed gain of ``size``."""
    gain = _gain(contrast, accuracy).dropna()
    if gain.size < MIN_SUBJECTS:
        return f"needs scores of {MIN_SUBJECTS} subjects", NOT_TESTABLE
    mean, low, high = mean_interval(gain.to_frame("gain"))[["estimate", "low", "high"]].loc["gain"]
    if contrast.adds_little and high < SMALL:
        verdict = CONSISTENT
    elif contrast.adds_little:
        verdict = NOT_SUPPORTED if low > SMALL else INCONCLUSIVE
    elif low > 0:
        verdict = CONSISTENT if high >= size else APPROXIMATELY
    else:
        verdict = NOT_SUPPORTED if high < size else INCONCLUSIVE
    text = f"gain {100 * mean:+z.1f} points ({100 * low:+z.1f} to {100 * high:+z.1f})"
    return text.replace("-", "−"), verdict
