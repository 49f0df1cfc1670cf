"""A study's methods, as a paragraph for a paper."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib.metadata import version

import xarray as xr

from zucolib.analysis.results import Results
from zucolib.analysis.scales import band_of
from zucolib.errors import Unsupported
from zucolib.plots.text import counted
from zucolib.stats.exponents import compare_exponents
from zucolib.stats.study import DRAWS, interaction, test

_FEW = 19  # rearrangements: only the description of a test is wanted here, which does not depend on them
_WITHOUT_SIGNAL = (
    "The data held no time series, so the fluctuation function F(n) of first-order detrended fluctuation "
    "analysis (DFA; Peng et al., 1994) was approximated from the amplitudes of frequency bands"
)


def methods(results: Results, exponents: xr.Dataset | None = None) -> str:
    """Plain text on how ``results``, and ``exponents`` if given, were made and tested."""
    parts = [*_data(results), *_measure(results), *_test(results), *_factors(results)]
    parts += [] if exponents is None else _exponents(exponents)
    return " ".join([*dict.fromkeys(parts), f"The analysis used zucolib {version('zucolib')}."])


def _data(results: Results) -> Iterator[str]:
    study, settings, ledger = results.study, results.settings, results.ledger
    kept, lost = ledger[ledger.left_out == ""], ledger.left_out[ledger.left_out != ""].value_counts()
    yield (
        f"We analysed {'simulated ' * study.simulated}EEG of {counted(len(results.subjects), 'subject')} at "
        f"{counted(results.F.sizes['channel'], 'channel')}, sampled at {study.sfreq:g} Hz, in "
        f"{counted(results.F.sizes['condition'], 'condition')} ({'; '.join(results.F.condition.values)})."
    )
    if study.resampled_from:
        rates = " or ".join(dict.fromkeys(f"{rate:.4g}" for rate in study.resampled_from))
        yield f"Files recorded at {rates} Hz were first resampled to that rate by a polyphase filter."
    if others := len(study.subjects) - len(results.subjects):
        yield f"The study had {counted(others, 'further subject')}, whom we did not analyse."
    if settings.reference == "average":
        yield f"The signals were referenced to the average of {len(study.channels)} scalp channels."
    elif settings.reference == "recorded":
        yield f"The signals kept the reference of the recording ({study.reference})."
    else:
        yield f"The signals were referenced to {settings.reference}."
    if settings.notch:
        yield f"Mains hum was removed by zero-phase notches at {settings.notch:g} Hz and its multiples."
    if settings.band:
        yield (
            "A Butterworth band-pass of {:g}–{:g} Hz and order {} was ".format(
                *settings.band, settings.filter_order
            )
            + ("applied to the bands' power." if study.approximation else "run forwards and backwards.")
        )
    if settings.reject:
        yield f"A trial was rejected if any channel spanned more than {settings.reject:g} µV peak to peak."
    length = "–".join(dict.fromkeys(f"{seconds:.3g}" for seconds in kept.seconds.agg(["min", "max"])))
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in lost.items())
    yield (
        f"We kept {counted(len(kept), 'trial')}{'' if study.approximation else f' of {length} s'}, and left "
        f"out {f'{lost.sum():,} ({reasons})' if len(lost) else 'none'}."
    )
    gaps = results.trials.F.isel(scale=0).dropna("channel", how="all").isnull().any("channel")
    if count := len(set(gaps.subject.values[gaps.values])):
        yield f"In {counted(count, 'subject')}, unusable channels were left out and not interpolated."


def _measure(results: Results) -> Iterator[str]:
    scales, sfreq = results.F.scale.values, results.study.sfreq
    how = (
        _WITHOUT_SIGNAL
        if results.study.approximation
        else "For each trial and channel we computed the fluctuation function F(n) of first-order detrended "
        "fluctuation analysis (DFA; Peng et al., 1994), in windows without overlap"
    )
    yield f"{how}, at {len(scales)} scales from {scales[0] / sfreq:.3g} to {scales[-1] / sfreq:.3g} s."
    names = band_of(scales, sfreq)
    spans = [scales[names == name][[0, -1]] / sfreq for name in dict.fromkeys(names)]
    ranges = ", ".join(f"{low:.3g}–{high:.3g}" for low, high in spans)
    yield f"We averaged log10 F over {counted(len(spans), 'range')} of scales ({ranges} s)."


def _test(results: Results) -> Iterator[str]:
    try:
        found = test(results, draws=_FEW)
    except Unsupported as why:
        yield f"The conditions were not tested. {why}"
        return
    yield (
        f"Conditions were compared at each channel and range by a permutation test with {DRAWS:,} "
        f"rearrangements, in which {found.shuffle}. P-values were corrected for all channels and ranges by "
        "the largest statistic (Nichols and Holmes, 2002)."
    )
    if results.F.sizes["channel"] > 1:
        yield "The differences in log10 F between pairs of channels were tested likewise, as a second family."
    yield from _cautions(found)


def _factors(results: Results) -> Iterator[str]:
    asked: dict[str, Callable[..., xr.Dataset]] = {
        "The groups were compared on each subject's mean over the conditions": partial(test, groups=True),
        "The interaction was tested on each subject's differences between conditions": interaction,
    }
    for what, ask in asked.items() if results.crossed else ():
        with suppress(Unsupported):
            found = ask(results, draws=_FEW)
            yield f"{what}, by a permutation test with the same correction."
            yield from _cautions(found)


def _cautions(found: xr.Dataset) -> list[str]:
    """The sentences of a test's caveat and limits."""
    return [
        text for name in ("caveat", "limits") for text in re.split(r"(?<=\.) ", found.attrs[name]) if text
    ]


def _exponents(found: xr.Dataset) -> Iterator[str]:
    bands = "; ".join(
        f"{float(own.low_hz):g}–{float(own.high_hz):g} Hz, fitted from {float(own.fit_from):g} to "
        f"{float(own.fit_to):g} s"
        for own in (found.isel(band=index) for index in range(found.sizes["band"]))
    )
    yield (
        "DFA exponents of the amplitude envelope were computed from unbroken stretches of EEG without the "
        f"band-pass above, in half-overlapping windows (Hardstone et al., 2012): {bands}."
    )
    with suppress(Unsupported):
        tested = compare_exponents(found, draws=_FEW)
        yield (
            f"They were compared by a permutation test in which {tested.shuffle}, corrected for all channels "
            "and bands."
        )
        yield from _cautions(tested)
