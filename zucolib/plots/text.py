"""Values from the data, made into text that is shown exactly as it is."""

import re
import string
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from zucolib.analysis.scales import BAND_SYMBOLS


def plain(text: object) -> str:
    """Make a name safe to put in Markdown: it is shown exactly as it is, and never as markup."""
    return re.sub(r"[^\w\s,;/=?']|_|[\n\r]", lambda match: f"&#{ord(match[0])};", str(text))


def listed(names: Iterable[object], last: str = "and") -> str:
    """Join names as in a sentence, "a, b and c", each made `plain`."""
    *rest, final = [plain(name) for name in names] or ["none"]
    return f"{', '.join(rest)} {last} {final}" if rest else final


def counted(number: int, noun: str) -> str:
    """A number with its noun: "1 trial", "2,400 trials"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_text(p: float) -> str:
    """A p-value to two significant digits; a dash where there is none."""
    if not np.isfinite(p):
        return "–"
    if p < 1e-300:  # near the smallest float
        return "< 1e-300"
    return f"{p:.1e}" if p < 0.001 else f"{p:#.2g}"


class Sentence(string.Formatter):
    """`str.format` for Markdown. Text stays text, a list reads "a, b and c", and NaN is a dash.

    The formats ``p``, ``channel``, ``pair`` and ``band`` suit those values, and ``#trial`` counts trials.
    """

    def __init__(self, label: Callable[[str], str] = str) -> None:
        self.names: dict[str, Callable[[Any], str]] = {
            "p": p_text,
            "channel": label,
            "pair": lambda pair: " − ".join(map(label, pair)),
            "band": lambda band: BAND_SYMBOLS.get(band, band),
        }

    def format_field(self, value: Any, spec: str) -> str:
        if getattr(value, "ndim", None) == 0:
            value = value.item()
        dimensions_of_one = 1 if spec == "pair" else 0  # one pair is itself a list of two
        if np.ndim(value) > dimensions_of_one:
            return listed(self._one(item, spec) for item in np.asarray(value).tolist())
        return plain(self._one(value, spec))

    def _one(self, value: Any, spec: str) -> str:
        if isinstance(value, float) and not np.isfinite(value):
            return "–"
        if spec in self.names:
            return self.names[spec](value)
        return counted(value, spec[1:]) if re.fullmatch(r"#[a-z ]{2,}", spec) else format(value, spec)
