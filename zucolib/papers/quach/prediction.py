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
_ROUNDING = 1e-12  # a standardised value that is zero but for rounding


def features(levels: xr.DataArray) -> np.ndarray:
    """(trial, feature): each channel's log F minus the channels' mean, which spans the ΔlogF of all pairs.

    Each subject's block means are removed. That uses held-out EEG, but no label.
    """
    relative = levels - levels.mean("channel", skipna=False)
    x = relative.transpose("trial", ...).values.reshape(len(levels), -1)
    group = codes(levels.subject, levels.block)
    return np.nan_to_num(x - group_means(x, group)[group])


def splits(held_out: str, subject: np.ndarray, fold: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Masks of the training and test trials. Every trial is tested once."""
    by_item = [(fold != number, fold == number) for number in np.unique(fold)]
    by_subject = [(subject != number, subject == number) for number in np.unique(subject)]
    if held_out == "sentences and subjects":
        for other_items, test_items in by_item:
            for other_subjects, test_subject in by_subject:
                yield other_items & other_subjects, test_items & test_subject
    elif held_out == "subjects":
        yield from by_subject
    else:
        yield from by_item


def balanced_accuracy(
    x: np.ndarray, item: np.ndarray, labels: np.ndarray, folds: Iterator[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Cross-validate a ridge classifier with equal class weights, for each row of (labelling, item).

    The fit is linear in the labels, so one solve for each fold serves every labelling.
    """
    in_class = (labels.T[:, :, None] == np.arange(labels.max() + 1)).astype(float)  # (item, labelling, class)
    items, labellings, classes = in_class.shape
    targets = in_class.reshape(items, labellings * classes)
    trials = np.arange(len(item))
    of_item = sparse.csc_array((np.ones(len(item)), (item, trials)), (items, len(item)))  # sums over trials
    hits = np.zeros((items, labellings))
    for train, test in folds:
        if train.sum() < 2:
            return np.full(labellings, np.nan)
        centre, spread = x[train].mean(axis=0), x[train].std(axis=0)
        z = (x - centre) / np.where(spread > 0, spread, 1)
        z[np.abs(z) < _ROUNDING] = 0  # or rounding would pick the class of a trial that is alone in its block
        # A class's score is z × the inverse covariance × the class's mean z in the training set.
        covariance = z[train].T @ z[train] / train.sum() + RIDGE * np.eye(x.shape[1])
        item_sums = of_item[:, train] @ z[train]
        class_sizes = np.bincount(item[train], minlength=items) @ targets
        scores = np.linalg.multi_dot([z[test], np.linalg.inv(covariance), item_sums.T, targets])
        scores /= np.maximum(class_sizes, 1)
        guess = scores.reshape(test.sum(), labellings, classes).argmax(axis=2)
        hits += of_item[:, test] @ (guess == labels.T[item[test]])
    class_hits = np.einsum("il,ilc->lc", hits, in_class)
    class_trials = np.einsum("i,ilc->lc", np.bincount(item, minlength=items), in_class)
    return (class_hits / class_trials).mean(axis=1)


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
    fold_rng = np.random.default_rng([seed, 1])  # independent of the shuffles
    fold = fold_rng.permutation(len(first)) % FOLDS
    scores = {}
    for name, channels in channel_sets.items():
        by_trial = features(levels.sel(channel=list(channels)))
        for held_out in HELD_OUT:
            if held_out == "sentences, subjects averaged":
                x, rows = group_means(by_trial, item), first
            else:
                x, rows = by_trial, np.arange(len(by_trial))
            folds = splits(held_out, subject[rows], fold[item[rows]])
            scores[held_out, name] = balanced_accuracy(x, item[rows], labels, folds)
    table = pd.DataFrame(scores).round(12)  # equal counts of hits must tie
    observed, null = table.iloc[0], table.iloc[1:]  # the real labels came first
    largest_z = ((table - table.mean()) / table.std()).max(axis=1).to_numpy()
    observed_z = (observed - table.mean()) / table.std()
    result = {
        "accuracy": observed,
        "chance": null.mean(),
        "low": null.quantile(0.025),
        "high": null.quantile(0.975),
        "p": (table >= observed).mean().where(observed.notna()),
        "p_family": observed_z.map(lambda z: (largest_z >= z).mean(), na_action="ignore"),
    }
    return pd.DataFrame(result).rename_axis(["held_out", "channels"]).reset_index()
