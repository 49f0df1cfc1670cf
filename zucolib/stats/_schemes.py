"""Which resampling scheme each design gets, and the draws that all its measures share.

`choose_scheme` is the second table under "Which test" in the manual; `design.plan` has applied the first.
`_resampling` has each scheme, with its assumption and its reference.
"""

from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr

from zucolib.errors import UserError
from zucolib.stats import _resampling
from zucolib.stats._resampling import Null
from zucolib.stats.design import ENOUGH_TO_REFLECT, MIN_SUBJECTS_TO_SWAP, codes
from zucolib.stats.order import members
from zucolib.stats.spread import is_even, is_paired, is_spherical, may_pool, uneven_trials

# With the observed data these make 5,000 and 2,000, so that a p of exactly 0.05 is possible.
STUDY_DRAWS = 4999  # behind every p-value that a page or a stored table gives for a whole study
QUICK_DRAWS = 1999  # the default of the calls on bare arrays

# "permutation if even" gives way to Welch's test for a measure whose missing values leave uneven conditions.
Scheme = Literal["sign flipping", "sign flipping of T²", "permutation", "permutation if even", "Welch"]

# What ran, in the words of a methods section.
SIGN_FLIP = (
    "a sign-flipping permutation test of the repeated-measures F, in which all of a subject's differences "
    "were reversed together (Winkler et al., 2014)"
)
SIGN_FLIP_HOTELLING = (
    "a sign-flipping permutation test of Hotelling's T², in which all of a subject's differences were "
    "reversed together (Winkler et al., 2014)"
)
PERMUTATION = "a permutation test of the ANOVA's F"
WELCH = (
    "a resampling test of Welch's F (Welch, 1951), taking the larger of two p-values: that of a permutation "
    "of the labels, and that of a wild bootstrap with random signs (Wu, 1986)"
)
WELCH_WITH_FLOOR = (
    f"{WELCH}; as one group was very small, p was not allowed below Hsu's bound, the p of the F distribution "
    "on that group's degrees of freedom"
)


def choose_scheme(units: xr.DataArray) -> Scheme:
    """The scheme for the observations in (unit, ...)."""
    if is_paired(units):  # several conditions for each subject
        if _few_subjects_may_be_permuted(units):
            return "permutation"
        if uneven_trials(units):
            return "sign flipping of T²"
        return "sign flipping"
    if np.bincount(codes(units.condition)).min() < 2:  # a single observation has no variance for Welch's F
        return "permutation"
    if may_pool(units):  # items or trials, about equal in number and variance: the scheme of ZuCo
        return "permutation if even"
    return "Welch"  # groups of subjects, and all other items or trials


def _few_subjects_may_be_permuted(units: xr.DataArray) -> bool:
    """A few subjects have few patterns of signs, so permuting their conditions has more power.

    It needs sphericity. The very few are permuted regardless, and get the caveat `FEW_SUBJECTS`.
    """
    conditions_of_subject = np.bincount(codes(units.stratum))
    subjects = (conditions_of_subject > 1).sum()
    if conditions_of_subject.max() <= 2:  # the two schemes are then one
        return False
    return bool(subjects < MIN_SUBJECTS_TO_SWAP or (subjects < ENOUGH_TO_REFLECT and is_spherical(units)))


def check_draws(draws: int) -> None:
    if draws < 1:
        raise UserError(f"A permutation test needs at least one draw, not {draws}.")


def shuffles(stratum: np.ndarray, draws: int, seed: int) -> np.ndarray:
    """(draw, unit) indices, each row a random order that keeps every unit in its stratum."""
    check_draws(draws)
    # Strata are whole numbers, so a random fraction changes the order only inside each.
    by_stratum = np.argsort(stratum + np.random.default_rng(seed).random((draws, len(stratum))), axis=1)
    place_by_stratum = np.argsort(np.argsort(stratum, kind="stable"))
    return by_stratum[:, place_by_stratum]


class Resampler:
    """The null distributions of the measures in (unit, ...).

    Every measure takes its part of the same draws, so that the family keeps its correlations. Draw 0 is the
    data as observed. ``methods`` gathers the descriptions of the schemes that were used.
    """

    def __init__(self, units: xr.DataArray, draws: int, seed: int) -> None:
        self.units, self.seed = units, seed
        self.label, self.stratum = codes(units.condition), codes(units.stratum)
        self.order = np.vstack([np.arange(len(self.label)), shuffles(self.stratum, draws, seed)])
        self.methods: dict[str, None] = {}

    @cached_property
    def scheme(self) -> Scheme:
        return choose_scheme(self.units)

    def null_for(self, present: np.ndarray) -> tuple[np.ndarray, Null | None]:
        """From a mask of the units that have a measure: those that can be compared, and their null."""
        rows = present & (np.bincount(self.stratum, present) > 1)[self.stratum]
        if not rows.any():
            return rows, None
        if self.scheme in ("sign flipping", "sign flipping of T²"):
            return rows, self._sign_flipping(rows)
        if self.scheme == "permutation":
            return rows, self._permutation(rows)
        if self.scheme == "permutation if even" and is_even(self.label[rows]):
            return rows, self._permutation(rows)
        rows = self._with_variance(rows)
        return rows, self._welch(rows) if rows.any() else None

    def _sign_flipping(self, rows: np.ndarray) -> Null:
        subjects, subject = np.unique(self.stratum[rows], return_inverse=True)
        signs = self._signs_of_subjects[:, subjects]
        hotelling = self.scheme == "sign flipping of T²"
        null = _resampling.sign_flipping(self.label[rows], subject, signs, hotelling)
        hotelling = hotelling and _resampling.allows_hotelling(null.df1, len(subjects))
        self.methods[SIGN_FLIP_HOTELLING if hotelling else SIGN_FLIP] = None
        return null

    def _permutation(self, rows: np.ndarray) -> Null:
        self.methods[PERMUTATION] = None
        return _resampling.permutation(self._permuted_labels(rows), codes(self.stratum[rows]))

    def _welch(self, rows: np.ndarray) -> Null:
        signs = self._signs_of_units[:, rows]
        null = _resampling.welch(self._permuted_labels(rows), codes(self.stratum[rows]), signs)
        self.methods[WELCH_WITH_FLOOR if null.safe_df else WELCH] = None
        return null

    def _with_variance(self, rows: np.ndarray) -> np.ndarray:
        """Welch's F needs two units of a condition, and a stratum of one condition compares nothing."""
        while True:
            counts = np.zeros((self.stratum.max() + 1, self.label.max() + 1))
            np.add.at(counts, (self.stratum, self.label), rows)
            has_two_units = counts.sum(axis=0) > 1
            has_two_conditions = (counts > 0).sum(axis=1) > 1
            kept = rows & has_two_units[self.label] & has_two_conditions[self.stratum]
            if (kept == rows).all():
                return kept
            rows = kept

    @cached_property
    def _signs_of_subjects(self) -> np.ndarray:
        """(draw, subject): -1 where the draw's order swaps the subject's first and last unit."""
        first, last = np.array([rows[[0, -1]] for rows in members(self.stratum)]).T
        return np.where(self.order[:, first] <= self.order[:, last], 1.0, -1.0)

    @cached_property
    def _signs_of_units(self) -> np.ndarray:
        """(draw, unit): the wild bootstrap's Rademacher weights."""
        signs = np.random.default_rng([self.seed, 1]).choice([-1.0, 1.0], self.order.shape)
        signs[0] = 1
        return signs

    @cached_property
    def _units_by_label(self) -> np.ndarray:
        """(draw, position): the unit that gets each label, with the labels sorted within their strata."""
        return np.argsort(self.order, axis=1)[:, np.lexsort((self.label, self.stratum))]

    def _permuted_labels(self, rows: np.ndarray) -> np.ndarray:
        """(draw, unit in rows). Units with no value are left out of the permutation."""
        labels = codes(self.label[rows])
        if rows.all():
            return labels[self.order]
        position_in_rows = np.where(rows, np.cumsum(rows) - 1, -1).astype(np.int32)
        receivers = position_in_rows[self._units_by_label]
        permuted = np.empty((len(self.order), len(labels)), np.int16)
        sorted_labels = labels[np.lexsort((labels, self.stratum[rows]))]
        np.put_along_axis(permuted, receivers[receivers >= 0].reshape(permuted.shape), sorted_labels, axis=1)
        return permuted
