"""Predict each trial's condition from ΔlogF, against the same pipeline run on shuffled labels."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from zucolib.stats.design import codes, firsts, group_means, membership
from zucolib.stats.permutation import shuffles

FOLDS = 5
RIDGE = 0.1  # added to the unit diagonal of the features' correlation matrix; fixed, never tuned
HELD_OUT = ("sentences", "subjects", "sentences and subjects", "sentences, subjects averaged")


def features(levels: xr.DataArray) -> np.ndarray:
    """(trial, feature): each channel's log F minus the channels' mean, which spans the ΔlogF of all pairs.

    Each subject's block means are removed. That uses held-out EEG, but no label.
    """
    x = (
        (levels - levels.mean("channel", skipna=False))
        .transpose("trial", ...)
        .values.reshape(len(levels), -1)
    )
    group = codes(levels.subject, levels.block)
    return np.nan_to_num(x - group_means(x, group)[group])


def splits(held_out: str, subject: np.ndarray, fold: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Masks of the training and test trials. Every trial is tested once."""
    by_item = [(fold != number, fold == number) for number in np.unique(fold)]
    by_subject = [(subject != number, subject == number) for number in np.unique(subject)]
    if held_out == "sentences and subjects":
        yield from ((a & c, b & d) for a, b in by_item for c, d in by_subject)
    else:
        yield from by_subject if held_out == "subjects" else by_item


def balanced_accuracy(
    x: np.ndarray, item: np.ndarray, labels: np.ndarray, folds: Iterator[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Cross-validate a ridge classifier with equal class weights, for each row of (labelling, item).

    The fit is linear in the labels, so one solve for each fold serves every labelling.
    """
    onehot = (labels.T[:, :, None] == np.arange(labels.max() + 1)).astype(float)  # (item, labelling, class)
    by_item = onehot.reshape(len(onehot), -1)
    hits = np.zeros(onehot.shape[:2])
    member = sparse.csc_array((np.ones(len(item)), (item, np.arange(len(item)))), (len(onehot), len(item)))
    for train, test in folds:
        if train.sum() < 2:
            return np.full(len(labels), np.nan)
        centre, spread = x[train].mean(axis=0), x[train].std(axis=0)
        z = (x - centre) / np.where(spread > 0, spread, 1)
        z[np.abs(z) < 1e-12] = 0  # or rounding would pick the class of a trial that is alone in its block
        sums = member[:, train] @ z[train]
        sizes = np.bincount(item[train], minlength=len(onehot)) @ by_item
        covariance = z[train].T @ z[train] / train.sum() + RIDGE * np.eye(x.shape[1])
        scores = np.linalg.multi_dot([z[test], np.linalg.inv(covariance), sums.T, by_item]) / np.maximum(
            sizes, 1
        )
        guess = scores.reshape(test.sum(), *onehot.shape[1:]).argmax(axis=2)
        hits += member[:, test] @ (guess == labels.T[item[test]])
    trials = np.einsum("i,ilc->lc", np.bincount(item, minlength=len(onehot)), onehot)
    return (np.einsum("il,ilc->lc", hits, onehot) / trials).mean(axis=1)


def predict(
    levels: xr.DataArray, channel_sets: Mapping[str, Sequence[str]], draws: int = 499, seed: int = 0
) -> pd.DataFrame:
    """Balanced accuracy for each set of channels and each way of holding data out; subjects share items.

    ``levels`` is (trial, channel, band) from `band_levels`. The baseline shuffles the items' labels
    inside blocks, alike for all subjects.

    Returns
    -------
    pandas.DataFrame
        ``accuracy``; the shuffles' ``chance`` (mean), ``low`` and ``high`` (their middle 95%); the
        one-sided ``p``; and ``p_family``, corrected for all rows by the largest standardised accuracy.
    """
    item, stratum = membership(levels, "item", True)
    first, subject = firsts(item), codes(levels.subject)
    label = codes(levels.condition)[first]
    labels = np.vstack([label, label[shuffles(stratum[first], draws, seed)]])
    fold = np.random.default_rng([seed, 1]).permutation(len(first)) % FOLDS
    scores = {}
    for name, channels in channel_sets.items():
        x = features(levels.sel(channel=list(channels)))
        for held_out in HELD_OUT:
            own, rows = (group_means(x, item), first) if "averaged" in held_out else (x, np.arange(len(x)))
            folds = splits(held_out, subject[rows], fold[item[rows]])
            scores[held_out, name] = balanced_accuracy(own, item[rows], labels, folds)
    table = pd.DataFrame(scores).round(12)  # equal counts of hits must tie
    observed, null = table.iloc[0], table.iloc[1:]
    z = (table - table.mean()) / table.std()
    largest = z.max(axis=1).to_numpy()
    result = {
        "accuracy": observed,
        "chance": null.mean(),
        "low": null.quantile(0.025),
        "high": null.quantile(0.975),
        "p": (table >= observed).mean().where(observed.notna()),
        "p_family": z.iloc[0].map(lambda own: (largest >= own).mean(), na_action="ignore"),
    }
    return pd.DataFrame(result).rename_axis(["held_out", "channels"]).reset_index()
