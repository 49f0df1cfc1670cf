"""The tests of a condition's effect, side by side: the calls that the chapters make."""

import math

import numpy as np
import xarray as xr

from zucolib.stats._schemes import QUICK_DRAWS
from zucolib.stats.anova import anova, min_f, one_way, paper_test, pooled_trials
from zucolib.stats.caveats import marked, reviewed
from zucolib.stats.design import Unit, _unit_means, band_levels, difference, subject_means
from zucolib.stats.factors import interaction_units
from zucolib.stats.permutation import every_pair, pair_units, permutation_test

TEST_NAMES = {
    "paper": "Scales as observations (the paper, as we read it)",
    "trials_pooled": "Trials as observations",
    "subjects_unpaired": "Subjects as unrelated groups",
    "by_subject": "By-subject ANOVA",
    "by_item": "By-item ANOVA",
    "min_f": "min F′",
    "permutation": "Permutation",
    "family_bands": "Permutation, corrected for bands",
    "family_mirror": "Permutation, corrected for left–right pairs and bands",
    "family_wise": "Permutation, corrected for all pairs and bands",
}
_BLIND_TO_BLOCKS = ("paper", "trials_pooled", "subjects_unpaired")
TEST_NAMES |= {
    f"{key}_within_block": f"{name}, within blocks"
    for key, name in TEST_NAMES.items()
    if key not in _BLIND_TO_BLOCKS
}
_FAMILIES_AT_ONCE = 250  # each keeps its largest F of every draw in memory


def compare_tests(
    values: xr.DataArray,
    design: str,
    draws: int = QUICK_DRAWS,
    seed: int = 0,
    within_block: bool | None = None,
) -> xr.DataArray:
    """The p-values (test, ...) of every test that applies to ``values`` (trial, ...), uncorrected.

    The tests are keys of `TEST_NAMES`. ``plan(values, design).test`` names the one to trust. If even that
    one cannot be trusted, a DataWarning and the attribute ``caveat`` say why. ``within_block`` adds or omits
    the tests within blocks.
    """
    chosen, caveat = reviewed(values, design, within_block)
    within_block = chosen.within_block if within_block is None else within_block
    return marked(every_test(values, chosen.unit, within_block, draws, seed), caveat)


def every_test(values: xr.DataArray, unit: Unit, within_block: bool, draws: int, seed: int) -> xr.DataArray:
    """`compare_tests` for a given plan, with no word on whether it suits the data."""
    p = {
        "trials_pooled": pooled_trials(values).p,
        "subjects_unpaired": one_way(subject_means(values), "subject").p,
    }
    for within in sorted({False, within_block}):
        suffix = "_within_block" if within else ""
        observations = _unit_means(values, unit, within)
        by_subject = anova(
            observations if unit == "within_subject" else _unit_means(values, "within_subject", within)
        )
        p[f"by_subject{suffix}"] = by_subject.p
        if unit == "item":
            by_item = anova(observations)
            p[f"by_item{suffix}"], p[f"min_f{suffix}"] = by_item.p, min_f(by_subject, by_item).p
        p[f"permutation{suffix}"] = permutation_test(observations, draws, seed).p
    return xr.concat(list(p.values()), "test").assign_coords(test=list(p)).rename("p")


def mean_curves(F: xr.DataArray, first: str, second: str) -> xr.DataArray:
    """ΔlogF (condition, scale) of the group curves, from F (trial, channel, scale) where both are present."""
    pair = F.sel(channel=[first, second])
    means = subject_means(pair.where(pair.notnull().all("channel")))
    return difference(xr.ufuncs.log10(means.mean("subject")), first, second)


def pair_tests(
    F: xr.DataArray,
    first: str,
    second: str,
    design: str,
    sfreq: float,
    draws: int = QUICK_DRAWS,
    seed: int = 0,
    within_block: bool | None = None,
) -> xr.DataArray:
    """The p-values (test, band) for the ΔlogF of two channels: the paper's test, then `compare_tests`.

    ``F`` is (trial, channel, scale) in µV, like ``Results.trials.F``; ``sfreq`` is in Hz.
    """
    paper = paper_test(mean_curves(F, first, second), sfreq).p.expand_dims(test=["paper"])
    delta = difference(band_levels(F.sel(channel=[first, second]), sfreq), first, second)
    others = compare_tests(delta, design, draws, seed, within_block)
    return xr.concat([paper, others], "test").drop_attrs(deep=False).assign_attrs(others.attrs)


def all_pairs(
    levels: xr.DataArray,
    design: str,
    draws: int = QUICK_DRAWS,
    seed: int = 0,
    within_block: bool | None = None,
) -> xr.Dataset:
    """The recommended test of every pair of channels and every band, as one family.

    ``levels`` is (trial, channel, band) from `band_levels`. `permutation_test` describes the result, here
    (pair, band). ``within_block`` overrides the choice that `plan` makes. If the p-values cannot be trusted,
    a DataWarning and the attribute ``caveat`` say why.
    """
    chosen, caveat = reviewed(levels, design, within_block, pairs=True)
    within_block = chosen.within_block if within_block is None else within_block
    return marked(permutation_test(pair_units(levels, chosen.unit, within_block), draws, seed), caveat)


def each_channel(levels: xr.DataArray, design: str, draws: int = QUICK_DRAWS, seed: int = 0) -> xr.Dataset:
    """The recommended test of each channel and band, or of any other measures, as one family.

    Parameters
    ----------
    levels : DataArray
        (trial, ...) in any units, such as log10 F, with the coordinates of ``results.trials``.
    design : str
        ``results.study.design``.
    draws, seed : int
        The number of times that the data are resampled, and their seed.

    Returns
    -------
    xarray.Dataset
        ``F``, ``p``, the corrected ``p_family``, and the ``largest`` F of each draw. If they cannot be
        trusted, a DataWarning and the attribute ``caveat`` say why.
    """
    chosen, caveat = reviewed(levels, design)
    return marked(
        permutation_test(_unit_means(levels, chosen.unit, chosen.within_block), draws, seed), caveat
    )


def interaction(
    values: xr.DataArray, design: str, draws: int = QUICK_DRAWS, seed: int = 0, pairs: bool = False
) -> xr.Dataset:
    """Does the effect of the condition differ between levels, such as groups or sessions?

    Each subject's difference between two conditions is compared between groups as in `each_channel`, or
    between the subject's own sessions. With more conditions every such difference is tried: ``F`` is the
    largest, and ``p`` allows for that choice. Subjects are the observations, whatever the ``design``.

    Parameters
    ----------
    values
        (trial, ...) with the coordinates ``base_condition`` and ``level``, as a study has after ``--by``.
    pairs
        Test the difference of every pair of channels, as `all_pairs` does.

    Returns
    -------
    xarray.Dataset
        Like that of `each_channel`. The attribute ``shuffle`` says what was exchanged.
    """
    changes, shuffle, doubts = interaction_units(every_pair(values) if pairs else values, design)
    family = permutation_test(changes, draws, seed)
    found = family[["F", "p", "p_family"]].min("contrast").assign(F=family.F.max("contrast"))
    if changes.sizes["contrast"] > 1:  # each measure's contrasts are a small family of their own
        flat = changes.values.reshape(len(changes), changes.sizes["contrast"], -1)
        p = []
        for part in np.array_split(flat, math.ceil(flat.shape[2] / _FAMILIES_AT_ONCE), axis=2):
            own = xr.DataArray(part, changes.unit.coords, ("unit", "contrast", "measure"))
            p.append(permutation_test(own, draws, seed, "measure").p_family.min("contrast").values)
        found["p"] = found.p.copy(data=np.concatenate(p).reshape(found.p.shape))
    return marked(
        found.assign(largest=family.largest).assign_attrs(shuffle=shuffle, method=family.method),
        " ".join(doubts),
    )


def of_pair(family: xr.Dataset, first: str, second: str) -> xr.Dataset:
    """One pair's part of `all_pairs`, whichever way round it is named."""
    match = family["first"].isin([first, second]) & family["second"].isin([first, second])
    return family.isel(pair=int(np.flatnonzero(match.values)[0]), drop=True)
