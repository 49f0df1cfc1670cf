"""The scoreboard: each claim of Quach et al. (2021) beside our value, with a rule that gives the verdict.

The main claim is ``frontal_effect``, in `_pair_claims`. The thresholds in the rules are our judgement, except
where they are the paper's own numbers.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from zucolib.analysis.curves import crossovers, group_curves, ranking
from zucolib.analysis.scales import BAND_EDGES, band_of
from zucolib.analysis.scalp import positions
from zucolib.papers.quach.tables import _PAPER_SUBJECTS, FRONTAL, OCCIPITAL, Tables, smoothed
from zucolib.stats.anova import one_way
from zucolib.stats.design import ALPHA, band_levels, codes, difference, firsts, subject_means
from zucolib.stats.inference import all_pairs, each_channel, of_pair
from zucolib.stats.permutation import shuffles
from zucolib.studies import hydrocel

PAPER_SUBJECTS = _PAPER_SUBJECTS
MIN_SUBJECTS, MIN_SENTENCES = 2, 10  # sentences of each class; with less, values are shown without a verdict
NEAR = np.sqrt(2)  # half an octave: the paper gives round values, and the curves are flat
CLOSE = 0.1  # a number that misses by less than this share holds approximately
NEARLY, INVALID, UNTESTED = "approximately", "only with an invalid test", "not testable"
GRADES = {True: "consistent", False: "not supported", None: UNTESTED, NEARLY: NEARLY, INVALID: INVALID}
# The column ``verdict`` is a coarse form of ``grade``, which notebooks of the first release read.
VERDICTS = {True: "reproduced", False: "not reproduced", None: "not testable with these data"}
CLASSES = list(hydrocel.SENTENCES)

_ERROR_STEPS = 16  # sizes of the approximation's error that are tried; a judgement
_MOST_SINGLE_SUBJECT_DRAWS = 999  # each shuffle repeats 180 ANOVAs
_GAUSSIAN_KURTOSIS = 3
_NOT_AVAILABLE = "needs the time series"


class Claim(NamedTuple):
    """One row. ``holds`` is a key of `GRADES`: None where the data cannot say."""

    key: str
    claim: str
    paper: str
    ours: str
    rule: str
    holds: bool | str | None


def scoreboard(
    route: xr.Dataset, tables: Tables, data: str, draws: int, seed: int, error: float = 0.0
) -> pd.DataFrame:
    """Judge every claim on one route, given its tables. Lists run negative, neutral, positive, or γ to θ.

    ``error`` is that of an approximated ΔlogF, in log10 units. A claim is inconclusive if it is judged
    otherwise once left and right channels are moved apart by up to that much, in either direction.
    """
    subjects = len(np.unique(route.subject))
    sentences = [len(np.unique(route["item"][route.condition.values == name])) for name in CLASSES]
    is_testable = subjects >= MIN_SUBJECTS and min(sentences) >= MIN_SENTENCES
    full_sample = subjects >= PAPER_SUBJECTS and sum(sentences) == sum(hydrocel.BLOCK_SIZES)
    means = {
        str(name): subject_means(route[name]).reindex(condition=CLASSES)
        for name in route
        if name != "amplitude"
    }
    topics = {
        "data": [*_sample_claims(route, full_sample), *_moment_claims(route, means)],
        "curves": list(_curves(means["F"])),
        "significance": list(_significance(route, tables["tests"], full_sample, draws, seed)),
    }
    fragile = _turned_by_error(route, means, error)

    rows = []
    for topic, claims in topics.items():
        for claim in claims:
            holds = claim.holds if is_testable else None
            row = {"topic": topic, **claim._asdict()}
            del row["holds"]
            row["data"] = f"{data}; {subjects} {'subject' if subjects == 1 else 'subjects'}"
            if holds is None:
                row["verdict"], row["grade"] = VERDICTS[None], GRADES[None]
            else:
                row["verdict"] = VERDICTS[holds in (True, INVALID)]
                row["grade"] = "inconclusive" if claim.key in fragile else GRADES[holds]
            rows.append(row)
    return pd.DataFrame(rows)


def _turned_by_error(route: xr.Dataset, means: dict[str, xr.DataArray], error: float) -> set[str]:
    """The keys of the claims that are judged otherwise if left minus right is off by up to ``error``.

    The tests of significance are not tried again: an error that is the same in all trials cancels in them.
    """
    if not error:
        return set()

    def judged(gain: xr.DataArray | float) -> dict[str, bool | str | None]:
        claims = [*_moment_claims(route, means | {"sd": means["sd"] * gain}), *_curves(means["F"] * gain)]
        return {claim.key: claim.holds for claim in claims}

    x = positions(hydrocel.MONTAGE, list(route.channel.values)).x
    side = np.sign(x.round(2)).to_xarray()  # -1 on the left, 1 on the right, and 0 on the midline
    without_error = judged(1.0)
    turned = set()
    for shift in np.linspace(-error, error, _ERROR_STEPS):
        with_error = judged(10 ** (side * shift / 2))
        turned |= {key for key in with_error if with_error[key] != without_error[key]}
    return turned


def _numbers(values: Iterable[float], form: str = "#.2g") -> str:
    return ", ".join(f"{value:{form}}" if np.isfinite(value) else "–" for value in values)


def _judge(values: object, holds: object, nearly: object = False) -> bool | str | None:
    """A key of `GRADES`. It is None unless all the ``values`` on which the verdict rests are known."""
    values = np.asarray(values, float)
    if not values.size or not np.isfinite(values).all():
        return None
    if holds:
        return True
    return NEARLY if nearly else False


def _matches(ours: ArrayLike, theirs: ArrayLike, tolerance: float = 0.0) -> bool | str | None:
    """Judge our numbers by their largest relative distance from the paper's."""
    miss = np.abs(np.divide(ours, theirs) - 1).max()
    return _judge(ours, miss <= tolerance, nearly=miss <= CLOSE)


def _sample_claims(route: xr.Dataset, full_sample: bool) -> Iterator[Claim]:
    """Counts and reading times, which only as large a sample as the paper's can match."""
    epochs = np.array([int(route.sd[route.condition.values == name].count()) for name in CLASSES])
    yield Claim(
        key="epochs",
        claim="Epochs in each class (18 channels × trials)",
        paper="22,140; 24,660; 25,200",
        ours="; ".join(f"{count:,}" for count in epochs),
        rule="equal counts; the paper's allow for no missing trial",
        holds=_matches(epochs, [22140, 24660, 25200]) if full_sample else None,
    )
    with_cz = epochs + [int((route.condition == name).sum()) for name in CLASSES]
    yield Claim(
        key="epochs_19",
        claim="Epochs in another version of the paper, which counts 19 electrodes",
        paper="23,370; 26,030; 26,600",
        ours="with Cz, the files' reference: " + "; ".join(f"{count:,}" for count in with_cz),
        rule="equal counts, with Cz as the 19th site of the 10-20 system",
        holds=_matches(with_cz, [23370, 26030, 26600]) if full_sample else None,
    )

    has_time_series = "seconds" in route.coords
    mean = shortest = longest = np.nan
    if has_time_series:
        seconds = route.seconds.to_series()
        by_sentence = seconds.groupby(route["item"].values).mean()
        mean, shortest, longest = seconds.mean(), by_sentence.min(), by_sentence.max()
    yield Claim(
        key="duration",
        claim="Mean reading time of a sentence",
        paper="5.52 s",
        ours=f"{mean:.2f} s" if has_time_series else _NOT_AVAILABLE,
        rule="within 10%",
        holds=_matches(mean, 5.52, CLOSE) if full_sample else None,
    )
    yield Claim(
        key="duration_range",
        claim="Shortest and longest reading time of a sentence",
        paper="1.1 s, 14.8 s",
        ours=f"{shortest:.1f} s, {longest:.1f} s" if has_time_series else _NOT_AVAILABLE,
        rule="each within 10%, for sentences' means over readers (our reading)",
        holds=_matches([shortest, longest], [1.1, 14.8], CLOSE) if full_sample else None,
    )


def _moment_claims(route: xr.Dataset, means: dict[str, xr.DataArray]) -> Iterator[Claim]:
    """Descriptive statistics. ``means`` are (subject, condition, channel); amplitudes give the SD alone."""
    has_time_series = "seconds" in route.coords
    unknown = means["sd"] * np.nan
    group = {
        name: means.get(name, unknown).mean("subject") for name in ("mean", "sd", "skewness", "kurtosis")
    }
    p = pd.Series({name: float(one_way(values, "channel").p) for name, values in group.items()})
    sd_alone = f"SD: p = {_numbers([p['sd']], '.3f')}; the rest {_NOT_AVAILABLE}"
    yield Claim(
        key="moments",
        claim="Mean, SD, skewness and kurtosis do not differ by sentiment",
        paper="p = 0.070, 0.995, 0.901, 0.169",
        ours=f"p = {_numbers(p)}" if has_time_series else sd_alone,
        rule="all p > 0.05, with channels as observations (our reading)",
        holds=_judge(p, (p > ALPHA).all()),
    )
    skewness = float(abs(group["skewness"]).max())
    yield Claim(
        key="skewness",
        claim="The signals are fairly symmetrical",
        paper="skewness within ±0.5",
        ours=f"within ±{skewness:.2f}" if has_time_series else _NOT_AVAILABLE,
        rule="every channel and class within ±0.5",
        holds=_judge(skewness, skewness < 0.5),
    )
    low, high = float(group["kurtosis"].min()), float(group["kurtosis"].max())  # excess kurtosis
    kurtosis = f"{low + _GAUSSIAN_KURTOSIS:.2f} to {high + _GAUSSIAN_KURTOSIS:.2f}"
    yield Claim(
        key="kurtosis",
        claim="The tails are thinner than a Gaussian's",
        paper="kurtosis below 3",
        ours=f"{kurtosis} (excess: {low:.2f} to {high:.2f})" if has_time_series else _NOT_AVAILABLE,
        rule="below 3 on the scale on which a Gaussian has 3",
        holds=_judge(high, high < 0),
    )
    largest_sd = group["sd"].idxmax("channel").fillna("–").values
    yield Claim(
        key="sd",
        claim="E70 has the largest SD in each class",
        paper="E70, E70, E70",
        ours=", ".join(largest_sd),
        rule="E70 in all three",
        holds=_judge(group["sd"].sel(channel="E70"), (largest_sd == "E70").all()),
    )


@cache
def _places() -> dict[str, np.ndarray]:
    from mne.channels import make_standard_montage

    return make_standard_montage(hydrocel.MONTAGE).get_positions()["ch_pos"]


def _curves(F: xr.DataArray) -> Iterator[Claim]:
    """The paper's Figs. 3 to 5, from F (subject, condition, channel, scale)."""
    from scipy.stats import rankdata

    log_F, level = xr.ufuncs.log10(group_curves(F)), ranking(F)
    top_two = [str(name) for name in level.channel.values[:2]]
    occipital = level.reindex(channel=list(OCCIPITAL))
    yield Claim(
        key="most_active",
        claim="The two occipital channels have the largest F",
        paper="E70, E83",
        ours=", ".join(sorted(top_two)),
        rule="the same two, by mean log F",
        holds=_judge(occipital, set(top_two) == set(OCCIPITAL)),
    )

    places = _places()
    others = level.drop_sel(channel="E70", errors="ignore")
    distance = {name: float(np.linalg.norm(places[name] - places["E70"])) for name in others.channel.values}
    rho = np.nan
    if len(others) > 2:
        rho = np.corrcoef(rankdata(list(distance.values())), rankdata(-others))[0, 1]
    yield Claim(
        key="distance",
        claim="ΔlogF from E70 is smaller for nearer electrodes (Fig. 3)",
        paper="clusters by distance",
        ours=f"rank correlation {_numbers([rho], '.2f')}",
        rule="rank correlation with distance above 0.5",
        holds=_judge([rho, *occipital], rho > 0.5),
    )

    from_e70 = (log_F.sel(channel="E70", drop=True) - log_F.drop_sel(channel="E70")).dropna("channel")
    yield _clusters(from_e70.mean("condition"), distance)
    yield from _crossover_claims(log_F)

    class_pairs = list(combinations(CLASSES, 2))
    gaps = np.array(
        [abs(from_e70.sel(condition=a) - from_e70.sel(condition=b)).mean("scale") for a, b in class_pairs]
    )
    closest = int((gaps.argmin(axis=0) == class_pairs.index(("neutral", "positive"))).sum())
    channels = from_e70.sizes["channel"]
    yield Claim(
        key="neutral_like_positive",
        claim="Neutral and positive behave alike",
        paper="most channels",
        ours=f"the closest two classes at {closest} of {channels} channels",
        rule="they are the closest two curves of Fig. 3 in more than half",
        holds=_judge(gaps, closest > channels / 2, nearly=closest > (1 - CLOSE) * channels / 2),
    )


def _crossover_claims(log_F: xr.DataArray) -> Iterator[Claim]:
    """Where the ΔlogF of the paper's two pairs crosses zero. ``log_F`` is (condition, channel, scale)."""
    occipital = smoothed(difference(log_F, *OCCIPITAL))
    negative, neutral, positive = (_downward_crossing(occipital.sel(condition=name)) for name in CLASSES)
    yield Claim(
        key="occipital_crossover",
        claim="E83 overtakes E70 as the scale grows (Fig. 4)",
        paper="near n = 30",
        ours=_crossings(occipital),
        rule="one fall through zero in each class, within half an octave",
        holds=_judge(occipital, all(_is_near(n, 30) for n in (negative, neutral, positive))),
    )
    yield Claim(
        key="negative_first",
        claim="E83 overtakes E70 first for negative sentences",
        paper="negative first",
        ours=_crossings(occipital),
        rule="negative has the smallest crossover",
        holds=_judge(occipital, negative < neutral and negative < positive),
    )

    frontal = smoothed(difference(log_F, *FRONTAL))
    neutral = _downward_crossing(frontal.sel(condition="neutral"))
    positive = _downward_crossing(frontal.sel(condition="positive"))
    yield Claim(
        key="frontal_order",
        claim="E122 overtakes E33 first for negative, then positive, then neutral (Fig. 5)",
        paper="always below, n ≈ 35, n ≈ 20",
        ours=_crossings(frontal),
        rule="negative always below zero; positive falls through it before neutral",
        holds=_judge(frontal, (frontal.sel(condition="negative") < 0).all() and positive < neutral),
    )
    yield Claim(
        key="frontal_crossover",
        claim="Where Fig. 5's neutral and positive curves cross zero",
        paper="n ≈ 35, n ≈ 20",
        ours=_crossings(frontal.sel(condition=["neutral", "positive"])),
        rule="one fall through zero in each, within half an octave",
        holds=_judge(frontal, _is_near(neutral, 35) and _is_near(positive, 20)),
    )
    first_alpha_scale, _ = BAND_EDGES["alpha"]
    slow = frontal.sel(scale=slice(first_alpha_scale, None))
    yield Claim(
        key="frontal_slow",
        claim="E122 exceeds E33 at α and θ scales in every class",
        paper="ΔlogF < 0",
        ours=f"largest ΔlogF {_numbers([float(slow.max())])}",
        rule="below zero from n = 38",
        holds=_judge(slow, (slow < 0).all()),
    )

    scales = np.array([n for curve in (*occipital, *frontal) for n in crossovers(curve)])
    in_beta = (band_of(scales, hydrocel.SFREQ) == "beta").sum()
    yield Claim(
        key="beta",
        claim="Most crossovers lie at β scales",
        paper="the majority",
        ours=f"{in_beta} of {len(scales)} crossovers",
        rule="more than half",
        holds=_judge([occipital, frontal], in_beta > len(scales) / 2),
    )


def _clusters(delta: xr.DataArray, distance: dict[str, float]) -> Claim:
    """``delta`` is (channel, scale), and ``distance`` each channel's from E70."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from sklearn.metrics import silhouette_score

    curves, group_counts = delta.transpose("channel", "scale").values, (2, 3, 4, 5, 6)
    ours, holds = "–", None
    if len(curves) > max(group_counts) and np.ptp(curves, axis=0).any():
        groups = {count: fcluster(linkage(curves, "ward"), count, "maxclust") for count in group_counts}
        best = max(groups, key=lambda count: silhouette_score(curves, groups[count]))
        channels = pd.DataFrame(
            {"delta": curves.mean(axis=1), "distance": [distance[name] for name in delta.channel.values]}
        )
        four_groups = channels.groupby(groups[4]).mean().sort_values("delta")
        ordered = four_groups.distance.is_monotonic_increasing
        ours = f"{best} groups fit best; four groups are {'' if ordered else 'not '}in order of distance"
        holds = _judge(curves, ordered and best == 4, nearly=ordered)
    return Claim(
        key="clusters",
        claim="The curves of Fig. 3 form four clusters, by distance from E70",
        paper="four clusters",
        ours=ours,
        rule="of 2 to 6 groups (Ward), four have the best silhouette, and lie in order of distance; "
        "approximately if only the order holds",
        holds=holds,
    )


def _downward_crossing(curve: xr.DataArray) -> float:
    """The scale at which a curve that starts above zero crosses it, if it does so just once; else NaN."""
    scales = crossovers(curve)
    return scales[0] if len(scales) == 1 and curve.isel(scale=0) > 0 else np.nan


def _is_near(ours: float, theirs: float) -> bool:
    return abs(np.log(ours / theirs)) <= np.log(NEAR)


def _crossings(curves: xr.DataArray) -> str:
    words = []
    for curve in curves:
        if scales := crossovers(curve):
            words.append("n = " + " and ".join(f"{n:.0f}" for n in scales))
        elif curve.isnull().all():
            words.append("–")
        else:
            words.append("always below" if curve.mean() < 0 else "always above")
    return ", ".join(words)


def _significance(
    route: xr.Dataset, tests: pd.DataFrame, full_sample: bool, draws: int, seed: int
) -> Iterator[Claim]:
    """What differs by sentiment: single channels, the paper's two pairs, and DFA against the SD."""
    yield _per_electrode_claim(route, min(draws, _MOST_SINGLE_SUBJECT_DRAWS), seed)

    least_p = float(each_channel(band_levels(route.F, hydrocel.SFREQ), "items", draws, seed).p_family.min())
    yield Claim(
        key="single_channel",
        claim="No electrode's own F differs by sentiment, by a valid test of the group",
        paper="not tested in this way",
        ours=f"smallest corrected p = {_numbers([least_p])}",
        rule="p > 0.05 within blocks, corrected for all channels and bands",
        holds=_judge(least_p, least_p > ALPHA),
    )

    yield from _pair_claims("occipital", tests, full_sample)
    yield from _pair_claims("frontal", tests, full_sample)

    dfa = _p_values(tests, FRONTAL).min(skipna=False)  # the best band of each test
    sd = of_pair(all_pairs(xr.ufuncs.log10(route.sd), "items", draws, seed), *FRONTAL)
    dfa_corrected, sd_corrected = dfa["family_wise_within_block"], float(sd.p_family)
    yield Claim(
        key="beyond_sd",
        claim="At E33 − E122, DFA finds what descriptive statistics miss",
        paper="only DFA is significant",
        ours=f"within blocks, best band of DFA: {_numbers([dfa['permutation_within_block']])}, "
        f"SD: {_numbers([float(sd.p)])}; corrected: {_numbers([dfa_corrected, sd_corrected], '.2f')}",
        rule="the same corrected test rejects for DFA and not for the SD",
        holds=_judge_effect(
            [dfa_corrected, sd_corrected], dfa_corrected <= ALPHA < sd_corrected, full_sample
        ),
    )


def _p_values(tests: pd.DataFrame, pair: tuple[str, str]) -> pd.DataFrame:
    """One pair's part of the table ``tests``: a row for each band, γ to θ, and a column for each test."""
    rows = tests[tests.contrast == "-".join(pair)]
    return rows.pivot(index="band", columns="test", values="p").loc[list(BAND_EDGES)]


def _judge_effect(values: object, is_found: object, full_sample: bool) -> bool | str | None:
    """As `_judge`; but not finding an effect in a part of the paper's data says nothing against the paper."""
    return _judge(values, is_found) if is_found or full_sample else None


def _pair_claims(key: str, tests: pd.DataFrame, full_sample: bool) -> Iterator[Claim]:
    """Two claims on one of the paper's pairs: that its ANOVA is significant, and that the effect is real."""
    if key == "occipital":
        pair, stated = OCCIPITAL, "α: 0.0075, θ: 0.0026"
        bands, where = ["alpha", "theta"], "α and θ"
    else:
        pair, stated = FRONTAL, "2e-14, 6.2e-21, 6.8e-24, 5.7e-19"
        bands, where = list(BAND_EDGES), "all four bands"
    name, p = " − ".join(pair), _p_values(tests, pair)

    holds = _judge_effect(p["paper"], (p.loc[bands, "paper"] <= ALPHA).all(), full_sample)
    if holds and not (p.loc[bands, "by_item"] <= ALPHA).all():
        holds = INVALID
    yield Claim(
        key=f"{key}_anova",
        claim=f"A one-way ANOVA of {name} gives small p-values in {where}",
        paper=stated,
        ours=f"scales as observations (not a valid test): {_numbers(p['paper'])}",
        rule=f"p ≤ 0.05 in {where}, with scales as observations (our reading); "
        "consistent if also with sentences",
        holds=holds,
    )

    corrected = p["family_wise_within_block"]  # from `tables._all_pairs_test`
    yield Claim(
        key=f"{key}_effect",
        claim=f"Sentiment changes {name}",
        paper=f"significant in {where}",
        ours=f"free shuffles: {_numbers(p['permutation'])}; within blocks: "
        f"{_numbers(p['permutation_within_block'])}; corrected: {_numbers(corrected, '.2f')}",
        rule="p ≤ 0.05 in any band, within blocks, corrected for all pairs and bands",
        holds=_judge_effect(corrected, (corrected <= ALPHA).any(), full_sample),
    )


def _per_electrode_claim(route: xr.Dataset, draws: int, seed: int) -> Claim:
    """Are the p-values of single subjects and channels more often small, or smaller, than under shuffles?

    Their count notices a weak effect in many channels, and their least a strong one in few. One subject's
    channels rise and fall together, so the count does not follow a binomial law.
    """
    p = _single_subject_anovas(route.F.mean("scale"), draws, seed)
    counts, least = (p <= ALPHA).sum(axis=1), p.min(axis=1, initial=1)
    observed = pd.Series(p[0])
    significant = (observed <= ALPHA).sum()
    as_many = (counts >= significant).mean()
    as_small = (least <= observed.min()).mean()
    ours = "–"
    if len(observed):
        ours = (
            f"p = {observed.mean():.2f} ± {observed.std():.2f}; {significant} of {len(observed)} at or below "
            f"0.05, where chance gives {ALPHA * len(observed):.0f} (as many or more in {as_many:.0%} of "
            f"shuffles); the least is {observed.min():#.2g} (as small or smaller in {as_small:.0%})"
        )
    return Claim(
        key="per_electrode",
        claim="F does not differ by sentiment for any participant and electrode",
        paper="p = 0.55 ± 0.27, all > 0.05",
        ours=ours,
        rule="ANOVAs of each subject's trials give neither more nor smaller p-values "
        "than 97.5% of shuffles do",
        holds=_judge(observed, min(as_many, as_small) > ALPHA / 2),  # Bonferroni, for the two checks
    )


def _single_subject_anovas(values: xr.DataArray, draws: int, seed: int) -> np.ndarray:
    """The p-values (labelling, subject and channel) of (trial, channel). The real labelling comes first."""
    item = codes(values["item"])
    label = codes(values.condition)[firsts(item)]
    one_stratum = np.zeros_like(label)
    labellings = np.vstack([label, label[shuffles(one_stratum, draws, seed)]])
    p = []
    for subject in np.unique(values.subject):
        trials = values.subject.values == subject
        for channel in values.values[trials].T.astype(float):
            present = ~np.isnan(channel)
            y, items = channel[present], item[trials][present]
            if len(np.unique(label[items])) > 1 and len(y) > len(CLASSES) and np.ptp(y):
                p.append(_one_way_p(y, labellings[:, items]))
    return np.reshape(p, (-1, draws + 1)).T


def _one_way_p(y: np.ndarray, labellings: np.ndarray) -> np.ndarray:
    """The p of a one-way ANOVA of ``y`` (trial) under each row of ``labellings`` (labelling, trial)."""
    y = y - y.mean()
    in_class = [labellings == number for number in range(len(CLASSES))]
    sums = np.array([members @ y for members in in_class])
    sizes = np.array([members.sum(axis=1) for members in in_class])
    between = (sums**2 / np.maximum(sizes, 1)).sum(axis=0)
    within = y @ y - between
    df1 = (sizes > 0).sum(axis=0) - 1
    df2 = len(y) - df1 - 1
    return fdtrc(df1, df2, between / df1 / (within / df2))
