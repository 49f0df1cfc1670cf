"""The rules that every measure applies to its samples."""

import numpy as np

from zucolib.errors import UserError
from zucolib.fractal._batch import EPSILON, Batch, name_series
from zucolib.fractal._checks import warn

STEADY = 1e-3  # an envelope that varies by less than this share of its height is constant
_DROPOUT_SHARE = 0.01  # of a series' samples; a judgement, as is the next
_DROPOUT_SQUARES = 0.25  # the sum of the dropouts' squared lengths, over the series' length


def require_length(batch: Batch, needed: int, purpose: str, least: int | None = None) -> None:
    """Refuse series that are all too short; warn if only some are.

    A series with breaks needs one stretch of `needed` samples. Those under `least` serve for nothing.
    """
    stretches, _ = batch.stretches()
    sizes = stretches.lengths
    if sizes.min() >= needed:
        return
    lengths = batch.pooled(sizes, np.maximum)
    if lengths.max() < needed:
        turned = batch.shape and batch.shape[-1] >= needed
        hint = " If time is not the last axis, transpose the input or pass axis." if turned else ""
        has = "its longest unbroken stretch has" if batch.breaks.size else "it has"
        raise UserError(
            f"The series is too short: {purpose} needs a length of at least {needed} samples, and {has} "
            f"{lengths.max()}. Use a longer series or a smaller setting.{hint}"
        )
    if lengths.min() < needed:
        warn(
            f"NaN for {name_series(batch, lengths < needed)}: too short, as {purpose} needs a length of "
            f"at least {needed} samples."
        )
    least = needed if least is None else least
    in_short_stretches = batch.pooled(np.where(sizes < least, sizes, 0))
    lost = in_short_stretches[lengths >= needed]
    if lost.any():
        warn(f"Left out up to {lost.max()} samples of a series, in stretches of fewer than {least}.")


def screen(
    batch: Batch, needed: int, purpose: str, least: int | None = None, known: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Apply the input rules that all measures share, with a warning for each series that breaks one.

    Returns the mask of the series that are finite and not constant, and each one's largest magnitude.
    `known` masks the series whose dropouts the caller reports itself.
    """
    from zucolib.fractal.kernels.extremes import survey

    require_length(batch, needed, purpose, least)
    found = np.empty((5, batch.edges.size - 1))
    survey(batch.samples, batch.edges, found, np.empty(16))
    low, high, filled, longest, squares = found
    peaks = np.maximum(high, -low)
    # A range of a few units in the last place, as between 0.3 and 0.1 + 0.2, is rounding and not signal.
    good = high / 2 - low / 2 > 2 * EPSILON * peaks
    if not good.all():
        if (broken := np.isnan(peaks)).any() and not batch.reported:
            warn(f"NaN for {name_series(batch, broken)}: a sample is NaN or infinite.")
        if (constant := ~good & ~broken & (batch.lengths > 1)).any():
            warn(f"NaN for {name_series(batch, constant)}: the signal is constant (flat).")
    if filled.any() and not batch.reported:
        # A dropout's weight in F² grows as its length squared, so a long one counts beyond its share.
        lengths = batch.lengths
        matter = (filled > _DROPOUT_SHARE * lengths) | (squares > _DROPOUT_SQUARES * lengths)
        gaps = good & (longest < lengths) & matter
        if known is not None:
            gaps &= ~known
        if gaps.any():
            worst = np.argmax(longest * gaps)
            rate = np.nan if batch.rates is None else batch.rates[worst]
            seconds = f" ({longest[worst] / rate:.3g} s)" if rate > 0 else ""
            warn(
                f"Dropouts in {name_series(batch, gaps)}: up to {(filled[gaps] / lengths[gaps]).max():.1%} "
                "of the samples are flat (held at one value) or filled in by interpolation, in runs of up "
                f"to {longest[worst]:.0f} samples{seconds}. They bias the result: crop them, or annotate "
                "them as bad."
            )
    return good, peaks


def check_scales(batch: Batch, scales: np.ndarray) -> None:
    """Warn where scales, which count samples, cannot mean what was intended."""
    if scales[0] < batch.filter_samples:
        warn(
            f"Scales count samples, not seconds. These run from {scales[0]} to {scales[-1]}, and "
            f"{(scales < batch.filter_samples).sum()} lie inside the envelope's filter of "
            f"{batch.filter_samples} samples, where F shows the filter and not the signal. zucolib.dfa takes "
            "seconds, and picks a valid range."
        )


def is_steady(envelopes: np.ndarray) -> np.ndarray:
    """Whether each envelope is level along the last axis, away from the ends where its filter rings."""
    points = envelopes.shape[-1]
    middle = envelopes[..., points // 4 : points - points // 4 : points // 200 + 1]
    return np.ptp(middle, axis=-1) < STEADY * middle.max(axis=-1)


def warn_steady(batch: Batch, steady: np.ndarray, band: str) -> None:
    if steady.any():
        warn(
            f"No valid exponent for {name_series(batch, steady)}: the amplitude in {band} is constant, as "
            "that of a pure tone is. F shows only rounding and the ends of the recording."
        )


def check_one_rate(batch: Batch) -> None:
    """Warn if a setting in samples stands for different durations in different series."""
    if batch.items and batch.rates is not None:
        rates = np.unique(batch.rates[batch.rates > 0])
        if rates.size > 1:
            warn(
                f"The items have different rates ({', '.join(f'{rate:g}' for rate in rates)} Hz), so a "
                "setting in samples spans a different time in each. Resample them, or use zucolib.dfa, "
                "which takes seconds."
            )
