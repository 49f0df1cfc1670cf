"""The choices of an analysis, checked against a study."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from zucolib.analysis.scales import FEWEST_SAMPLES, PAPER_RANGE
from zucolib.errors import UserError
from zucolib.formats import _limits
from zucolib.formats.names import normalise
from zucolib.studies import Study

MIN_CHANNELS_TO_AVERAGE = 3  # the average leaves nothing of one channel, and mirror images of two
FEWEST_WINDOWS = 4  # that a trial must hold at the largest scale
_HIGHEST_ORDER = 12  # of the filter: a judgement
_LOWEST_NOTCH = 10  # Hz, a judgement: no mains are slower, and the multiples would leave little EEG
_USABLE_SHARE = 0.4  # of the rate, a judgement: above it, a recorder's own filter weakens the signal


@dataclass(frozen=True)
class Settings:
    """The choices that decide a subject's features.

    Attributes
    ----------
    reference
        ``"average"`` over all scalp channels, ``"recorded"`` to keep the files' own, or a channel.
        Several, as in ``"M1,M2"``, stand for their mean. Ears and mastoids serve too.
    channels
        ``"default"`` for the study's picks, ``"all"``, or names, as a list or as ``"O1,O2"``.
    band
        Edges of the band-pass in Hz, or None for no filter.
    filter_order
        Order of the Butterworth design, which is run forwards and backwards.
    notch
        The mains frequency in Hz, to be removed with its multiples; or None.
    reject
        Leave out a trial if, after preprocessing, a chosen channel spans more µV than this; or None.
    scale_range
        The shortest and the longest window in s, or None for the paper's 0.02 to 0.25 s.
    """

    reference: str = "average"
    channels: str | Sequence[str] = "default"
    band: Sequence[float] | None = (4.0, 50.0)
    filter_order: int = 4
    notch: float | None = None
    reject: float | None = None
    scale_range: Sequence[float] | None = None

    @property
    def shortest_trial(self) -> float:
        """The length in s under which a trial is left out."""
        return FEWEST_WINDOWS * (self.scale_range or PAPER_RANGE)[1]

    def parameters(self) -> dict[str, Any]:
        """The choices by name, for the cache and the provenance.

        A choice whose default is None is absent unless it is made, so adding one orphans no stored entry.
        """
        return {
            name: value
            for name, value in asdict(self).items()
            if value is not None or getattr(Settings, name) is not None
        }

    def resolve(self, study: Study) -> "Settings":
        """Check the choices against a study, and spell them out so that equal choices compare equal."""
        if self.reference not in ("average", "recorded"):
            reference = ",".join(_electrodes(study, self.reference))
        elif why_not_average(study):
            reference = "recorded"
        else:
            reference = self.reference
        names = self.channels
        if isinstance(names, str):
            names = {"default": study.picks, "all": study.channels}.get(names) or names.split(",")
        channels = tuple(dict.fromkeys(_channel(study, name, "channel", study.channels) for name in names))
        if not channels:
            raise UserError("No channel was chosen. Name at least one, or say 'default' or 'all'.")
        if not isinstance(self.filter_order, int) or not 1 <= self.filter_order <= _HIGHEST_ORDER:
            raise UserError(
                f"The filter order must be a whole number from 1 to {_HIGHEST_ORDER}, "
                f"not {self.filter_order!r}."
            )
        resolved = replace(
            self,
            reference=reference,
            channels=channels,
            band=_band(self.band, study.sfreq),
            notch=_notch(self.notch, study.sfreq),
            reject=positive(self.reject, "The limit for rejecting a trial", "µV, such as 500"),
            scale_range=_scale_range(self.scale_range, study.sfreq),
        )
        if study.approximation:
            _check_without_signal(resolved, study)
        return resolved


def why_not_average(study: Study) -> str:
    """Why this study keeps the reference of its files; empty if it can take the average."""
    if study.approximation:
        return "there is no time series to average"
    if len(study.channels) < MIN_CHANNELS_TO_AVERAGE:
        return "there are too few channels to average"
    return study.keep_reference


def positive(value: Any, what: str, units: str) -> float | None:
    """A number above 0, also from text; None if none was given."""
    if is_absent(value):
        return None
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise UserError(f"{what} must be one number above 0, in {units}; not {value!r}.")
    return number


def is_absent(value: object) -> bool:
    """Whether an option was left out, also where a command line says so in words."""
    return value is None or (isinstance(value, str) and value.strip().casefold() in ("", "none"))


def pair(value: Any, rule: str) -> tuple[float, float]:
    """Two numbers, also from text. ``rule`` is the error's first half."""
    try:
        low, high = map(float, value.strip("[]() ").split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise UserError(f"{rule}; not {value!r}.") from None
    return low, high


def _electrodes(study: Study, reference: str | Sequence[str]) -> list[str]:
    """The electrodes of a reference such as ``"M1,M2"``, in the study's order."""
    offered = (*study.channels, *study.off_scalp)
    if isinstance(reference, list | tuple):
        names = list(reference)
    elif reference in offered:
        names = [reference]
    else:
        names = re.split(r"[,+]", str(reference))
    role = "reference (average, recorded or channels)"
    chosen = {_channel(study, name, role, offered) for name in names or [""]}
    return [name for name in dict.fromkeys(offered) if name in chosen]


def _channel(study: Study, name: str, role: str, offered: Sequence[str]) -> str:
    """The one of the ``offered`` channels that a user's spelling stands for."""
    if name in offered:
        return str(name)
    known = {site.casefold(): channel for channel, site in study.sites.items()}
    known |= {channel.casefold(): channel for channel in offered}
    for spelling in (str(name).strip(), normalise(str(name))):
        if spelling.casefold() in known:
            return known[spelling.casefold()]
    said = f"{name!r} is no {role} of this study. It has: {', '.join(offered)}."
    why = [note for note in study.notes if re.search(rf"\b{re.escape(str(name))}\b", note, re.IGNORECASE)]
    raise UserError(" ".join([said, *why]))


def _band(band: Sequence[float] | None, sfreq: float) -> tuple[float, float] | None:
    if band is None or (isinstance(band, str) and band.casefold() == "none"):
        return None
    low, high = pair(band, "The band must be two numbers in Hz, such as 4,50, or none")
    if not 0 < low < high < sfreq / 2:
        fitting = math.floor(_USABLE_SHARE * sfreq)
        advice = (
            f" Choose one that fits, such as --band {low:g},{fitting}." if 0 < low < fitting < high else ""
        )
        raise UserError(
            f"The band {low:g}-{high:g} Hz must rise from above 0 to below {sfreq / 2:g} Hz, "
            f"half the sampling rate.{advice}"
        )
    return low, high


def _notch(notch: float | None, sfreq: float) -> float | None:
    hz = positive(notch, "The notch", "Hz, such as 50 or 60")
    if hz and not _LOWEST_NOTCH <= hz < sfreq / 2:
        raise UserError(
            f"The notch at {hz:g} Hz must lie from {_LOWEST_NOTCH} Hz to below {sfreq / 2:g} Hz, half the "
            "sampling rate. Give the frequency of the mains, or leave it out."
        )
    return hz


def _scale_range(scale_range: Sequence[float] | None, sfreq: float) -> tuple[float, float] | None:
    if is_absent(scale_range):
        return None
    low, high = pair(scale_range, "The range of scales must be two numbers in seconds, such as 0.02,0.25")
    if (low, high) == PAPER_RANGE:
        return None
    if not 0 < low < high < math.inf:
        raise UserError(f"The range of scales, {low:g} to {high:g} s, must rise from above 0.")
    if high > _limits.LONGEST_SCALE:
        raise UserError(
            f"The range of scales ends at {high:g} s, and the limit is {_limits.LONGEST_SCALE:g} s. "
            "Give it in seconds, not in samples."
        )
    if round(low * sfreq) < FEWEST_SAMPLES and low < PAPER_RANGE[0]:
        raise UserError(
            f"A window of {low:g} s has under {FEWEST_SAMPLES} samples at {sfreq:g} Hz. "
            f"Start the range of scales at {FEWEST_SAMPLES / sfreq:.2g} s or more."
        )
    if round(high * sfreq) <= max(round(low * sfreq), FEWEST_SAMPLES):
        raise UserError(f"{low:g} to {high:g} s holds a single scale at {sfreq:g} Hz. Widen the range.")
    return low, high


def _check_without_signal(settings: Settings, study: Study) -> None:
    low, high = settings.scale_range or PAPER_RANGE
    for asked, what, option in [
        (
            settings.reference not in ("recorded", study.reference),
            f"be referenced to {settings.reference}",
            "reference",
        ),
        (settings.notch, "be filtered with a notch", "notch"),
        (settings.reject, "have trials rejected by their amplitude", "reject"),
        (low < PAPER_RANGE[0] or high > PAPER_RANGE[1], "give F outside 0.02 to 0.25 s", "scale-range"),
    ]:
        if asked:
            raise UserError(
                f"{study.title} holds no time series, so it cannot {what}. "
                f"Leave out --{option}, or use the study zuco, which has the EEG itself."
            )
