"""A study's methods, as a paragraph for a paper."""

import platform
from collections.abc import Iterator, Sequence

import xarray as xr

from zucolib.analysis.cache import versions
from zucolib.analysis.results import Results
from zucolib.analysis.scales import band_of
from zucolib.formats.names import some
from zucolib.plots.text import counted
from zucolib.stats._inquiry import EXPONENT, Answer, Inquiry, Outcome
from zucolib.stats._schemes import STUDY_DRAWS
from zucolib.stats._verdicts import sentences

_FEW = 19  # draws: only the description of a test is wanted here, which does not depend on them
_WITHOUT_SIGNAL = (
    "The data held no time series, so the fluctuation function F(n) of first-order detrended fluctuation "
    "analysis (DFA; Peng et al., 1994) was approximated from the amplitudes of frequency bands"
)
_FROM_SIGNAL = (
    "For each trial and channel we computed the fluctuation function F(n) of first-order detrended "
    "fluctuation analysis (DFA; Peng et al., 1994), in windows without overlap"
)
_QUESTIONS = {
    "conditions": "between conditions",
    "groups": "between groups",
    "interaction": "in the interaction",
    "relate": "in the correlation",
}
# By the words that cite them.
_REFERENCES = {
    "Hardstone et al., 2012": (
        "Hardstone R, Poil S-S, Schiavone G, Jansen R, Nikulin VV, Mansvelder HD, Linkenkaer-Hansen K "
        "(2012). Detrended fluctuation analysis: a scale-free view on neuronal oscillations. Frontiers in "
        "Physiology 3, 450."
    ),
    "Higuchi, 1988": (
        "Higuchi T (1988). Approach to an irregular time series on the basis of the fractal theory. Physica "
        "D 31, 277–283."
    ),
    "Kantelhardt et al., 2002": (
        "Kantelhardt JW, Zschiegner SA, Koscielny-Bunde E, Havlin S, Bunde A, Stanley HE (2002). "
        "Multifractal detrended fluctuation analysis of nonstationary time series. Physica A 316, 87–114."
    ),
    "Nichols and Holmes, 2002": (
        "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a primer "
        "with examples. Human Brain Mapping 15, 1–25."
    ),
    "Peng et al., 1994": (
        "Peng C-K, Buldyrev SV, Havlin S, Simons M, Stanley HE, Goldberger AL (1994). Mosaic organization of "
        "DNA nucleotides. Physical Review E 49, 1685–1689."
    ),
    "Welch, 1951": (
        "Welch BL (1951). On the comparison of several mean values: an alternative approach. Biometrika 38, "
        "330–336."
    ),
    "Winkler et al., 2014": (
        "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for the "
        "general linear model. NeuroImage 92, 381–397."
    ),
    "Wu, 1986": (
        "Wu CFJ (1986). Jackknife, bootstrap and other resampling methods in regression analysis. The Annals "
        "of Statistics 14, 1261–1295."
    ),
}


def methods(
    results: Results,
    exponents: xr.Dataset | None = None,
    *,
    measures: Sequence[xr.DataArray] = (),
    relate: Sequence[str] = (),
) -> str:
    """Plain text on how a study was analysed and tested, then any cautions, and its references.

    Parameters
    ----------
    results : Results
        From `zucolib.load`.
    exponents : Dataset, optional
        From `zucolib.exponents`.
    measures : list of DataArray
        From `zucolib.measure`.
    relate : list of str
        The subject variables that these were correlated with.

    Returns
    -------
    str
    """
    asked = [] if exponents is None else [Outcome(EXPONENT, exponents)]
    asked += [Outcome(str(values.name), values) for values in measures]
    inquiry = Inquiry(results, asked, [relate] if isinstance(relate, str) else relate, _FEW)
    text = _paragraph(inquiry, STUDY_DRAWS)
    return "\n\n".join(filter(None, [text, _cautions(inquiry), *_references(text)]))


def _references(text: str) -> list[str]:
    return [reference for citation, reference in _REFERENCES.items() if citation in text]


def _paragraph(inquiry: Inquiry, draws: int) -> str:
    results = inquiry.results
    parts = [*_sample(results), *_preprocessing(results), *_exclusions(results)]
    for outcome in inquiry.asked:
        parts += _exponents(outcome) if outcome.label == EXPONENT else _measure(outcome)
    parts += _fluctuation(results)
    parts += _tests(inquiry, draws)
    used = versions()
    parts.append(
        f"The analysis used zucolib {used['zucolib']} (code {used['code']}) on Python "
        f"{platform.python_version()}, with NumPy {used['numpy']}, SciPy {used['scipy']}, Numba "
        f"{used['numba']} and MNE-Python {used['mne']}."
    )
    return " ".join(dict.fromkeys(parts))


def _sample(results: Results) -> Iterator[str]:
    study = results.study
    yield (
        f"We analysed {'simulated EEG' if study.simulated else 'EEG'} of "
        f"{counted(len(results.subjects), 'subject')} at {counted(results.F.sizes['channel'], 'channel')}, "
        f"sampled at {study.sfreq:g} Hz, in {counted(results.F.sizes['condition'], 'condition')} "
        f"({'; '.join(results.F.condition.values)})."
    )
    if study.resampled_from:
        rates = " or ".join(dict.fromkeys(f"{rate:.4g}" for rate in study.resampled_from))
        yield f"Files recorded at {rates} Hz were first resampled to that rate by a polyphase filter."
    if others := [name for name in study.subjects if name not in results.subjects]:
        yield (
            f"The study had {counted(len(others), 'further subject')} ({some(others)}), whom we did not "
            "analyse."
        )


def _preprocessing(results: Results) -> Iterator[str]:
    study, settings = results.study, results.settings
    if settings.reference == "average":
        yield f"The signals were referenced to the average of {len(study.channels)} scalp channels."
    elif settings.reference == "recorded":
        yield f"The signals kept the reference of the recording ({study.reference})."
    elif "," in settings.reference:
        yield f"The signals were referenced to the mean of {' and '.join(settings.reference.split(','))}."
    else:
        yield f"The signals were referenced to {settings.reference}."
    if settings.notch:
        yield f"Mains hum was removed by zero-phase notches at {settings.notch:g} Hz and its multiples."
    if settings.band:
        low, high = settings.band
        how = "applied to the bands' power" if study.approximation else "run forwards and backwards"
        yield f"A Butterworth band-pass of {low:g}–{high:g} Hz and order {settings.filter_order} was {how}."
    if settings.reject:
        yield f"A trial was rejected if any channel spanned more than {settings.reject:g} µV peak to peak."


def _exclusions(results: Results) -> Iterator[str]:
    ledger = results.ledger
    kept, lost = ledger[ledger.left_out == ""], ledger.left_out[ledger.left_out != ""].value_counts()
    trials = counted(len(kept), "trial")
    if not results.study.approximation:
        lengths = dict.fromkeys(f"{seconds:.3g}" for seconds in (kept.seconds.min(), kept.seconds.max()))
        trials += f" of {'–'.join(lengths)} s"
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in lost.items())
    yield f"We kept {trials}, and left out {f'{lost.sum():,} ({reasons})' if len(lost) else 'none'}."
    gaps = results.trials.F.isel(scale=0).dropna("channel", how="all").isnull().any("channel")
    if count := len(set(gaps.subject.values[gaps.values])):
        yield f"In {counted(count, 'subject')}, unusable channels were left out and not interpolated."


def _fluctuation(results: Results) -> Iterator[str]:
    scales, sfreq = results.F.scale.values, results.study.sfreq
    how = _WITHOUT_SIGNAL if results.study.approximation else _FROM_SIGNAL
    yield f"{how}, at {len(scales)} scales from {scales[0] / sfreq:.3g} to {scales[-1] / sfreq:.3g} s."
    names = band_of(scales, sfreq)
    spans = [scales[names == name][[0, -1]] / sfreq for name in dict.fromkeys(names)]
    ranges = ", ".join(f"{low:.3g}–{high:.3g}" for low, high in spans)
    yield f"We averaged log10 F over {counted(len(spans), 'range')} of scales ({ranges} s)."


def _exponents(outcome: Outcome) -> Iterator[str]:
    found = outcome.data
    assert isinstance(found, xr.Dataset)
    if found.exponent.isnull().all():
        return
    if "band" not in found.dims:
        found = found.expand_dims("band")
    bands = "; ".join(
        f"{float(own.low_hz):g}–{float(own.high_hz):g} Hz, fitted from {float(own.fit_from):g} to "
        f"{float(own.fit_to):g} s"
        for own in (found.isel(band=index) for index in range(found.sizes["band"]))
    )
    yield (
        "DFA exponents of the amplitude envelope were computed from unbroken stretches of EEG, band-passed "
        "only in their own band, in half-overlapping windows with linear detrending (Hardstone et al., "
        f"2012): {bands}."
    )
    yield "The envelope was the modulus of the analytic signal after a zero-phase FIR filter of three cycles."
    lacking = ((found.note != "") & found.exponent.isnull()).all("channel").any("band")
    if lacking.any():
        subjects = found.subject.values[lacking.any("condition").values].tolist()
        yield (
            f"No exponent could be had for {counted(int(lacking.sum()), 'recording')} ({some(subjects)}), "
            "for want of enough unbroken EEG."
        )


def _measure(outcome: Outcome) -> Iterator[str]:
    if outcome.values.notnull().any():
        what = outcome.values.attrs.get("description", outcome.label)
        yield f"For each trial and channel we computed {what}, and averaged it over each condition's trials."


def _name(outcome: Outcome) -> str:
    if outcome.label == EXPONENT:
        return "the envelope exponents"
    return (
        "log10 F"
        if isinstance(outcome.data, Results)
        else outcome.values.attrs.get("long_name", outcome.label)
    )


def _answers(inquiry: Inquiry) -> Iterator[tuple[str, Outcome, Answer]]:
    """Each question, with each measure that has values and its answer."""
    for question in inquiry.questions:
        for outcome in _with_values([*inquiry.asked, inquiry.log_f]):
            yield question, outcome, inquiry.answer(outcome, question)
    for variable in inquiry.relate:
        for outcome in _with_values(inquiry.related):
            yield "relate", outcome, inquiry.answer(outcome, "relate", variable)


def _with_values(outcomes: list[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.values.notnull().any()]


def _cautions(inquiry: Inquiry) -> str:
    """The tests' caveats and limits, each said once. They are for the author, and so stand apart."""
    parts, said = [], set()
    for question, outcome, answer in _answers(inquiry):
        if isinstance(answer, str):
            continue
        own = sentences(answer.caveat) + ([] if question == "relate" else sentences(answer.limits))
        if new := [sentence for sentence in dict.fromkeys(own) if sentence not in said]:
            said.update(new)
            parts.append(f"For {_name(outcome)}, {_QUESTIONS[question]}: {' '.join(new)}")
    return " ".join(["Cautions to mend or to report.", *parts]) if parts else ""


def _tests(inquiry: Inquiry, draws: int) -> Iterator[str]:
    """Measures that were tested in the same way share a sentence."""
    outcomes = _with_values([*inquiry.asked, inquiry.log_f])
    is_single_recording = inquiry.results.F.isel(channel=0, scale=0).size == 1
    names_by_test: dict[str, list[str]] = {}
    remarks = []
    for question, outcome, answer in _answers(inquiry):
        if isinstance(answer, xr.Dataset):
            names_by_test.setdefault(_test_in_words(answer, question), []).append(_name(outcome))
            if question == "relate":  # its limits count who was left out
                remarks += sentences(answer.limits)
        elif question == "conditions" and not is_single_recording:
            remarks += [f"For {_name(outcome)}, the conditions were not tested.", *sentences(answer)]
    for test, names in names_by_test.items():
        listed = f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]
        yield f"For {listed}, {test}."
    yield from remarks
    if not names_by_test:
        return
    yield (
        f"Each test was made at every channel and any band, with {draws:,} seeded draws. P-values were "
        "corrected within each measure and question by the largest statistic (Nichols and Holmes, 2002)."
    )
    if len(inquiry.of_f) > 1 and isinstance(inquiry.answer(inquiry.log_f, "conditions"), xr.Dataset):
        yield from _pairs(inquiry)
    if any(isinstance(inquiry.answer(own, "mean differences"), xr.Dataset) for own in outcomes):
        yield (
            "Means over channels are given with uncorrected 95% intervals over subjects, from the paired t "
            "test or between groups from Welch's, and with Cohen's d (for paired values, d_z)."
        )


def _pairs(inquiry: Inquiry) -> Iterator[str]:
    channels, pairs = (inquiry.answer(own, "conditions") for own in inquiry.of_f)
    if isinstance(channels, xr.Dataset) and isinstance(pairs, xr.Dataset):
        how = "likewise" if pairs.method == channels.method else f"by {pairs.method}"
        yield (
            f"The differences in log10 F between pairs of channels were tested {how}, as a family of their "
            "own."
        )


def _test_in_words(answer: xr.Dataset, question: str) -> str:
    if question == "relate":
        return f"the relation to {answer.attrs['variable']} was measured by {answer.method}"
    if question == "groups":
        return f"the groups were compared on each subject's mean over the conditions, by {answer.method}"
    if question == "interaction":
        return (
            f"the interaction was tested on each subject's differences between conditions, by {answer.method}"
        )
    return f"the conditions were compared by {answer.method}; in the permutations, {answer.shuffle}"
