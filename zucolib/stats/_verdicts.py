"""An answer in plain words, alike on the command line and on the page."""

import re

import xarray as xr

from zucolib.stats.design import ALPHA


def verdict(answer: xr.Dataset, question: str) -> str:
    """How many channels, or pairs of them, pass the corrected test of a question."""
    dim = "pair" if "pair" in answer.dims else "channel"
    others = [name for name in answer.p.dims if name != dim]
    passed = int((answer.p_family <= ALPHA).any(others).sum())
    tested = int(answer.p.notnull().any(others).sum())
    share = f"{passed} of {tested} {dim if tested == 1 else f'{dim}s'} (corrected p ≤ {ALPHA})"
    if question == "relate":
        variable = answer.attrs["variable"]
        if not passed:
            return f"No correlation with {variable} was found: it passes at {share}."
        return f"It correlates with {variable} at {share}."
    if question == "interaction":
        if not passed:
            return f"No interaction with the group or session was found: it passes at {share}."
        return f"The effect of the condition differs between the groups or sessions at {share}."
    claim = f"The {question} differ at {share}."
    return claim if passed else f"No difference was found. {claim}"


def sentences(text: str) -> list[str]:
    """The sentences of a caveat or of limits."""
    return [sentence for sentence in re.split(r"(?<=\.) ", text) if sentence]


def limits_of(answer: xr.Dataset) -> str:
    """What the test cannot tell, less what its caveat has said."""
    said = sentences(answer.attrs.get("caveat", ""))
    return " ".join(own for own in sentences(answer.attrs.get("limits", "")) if own not in said)
