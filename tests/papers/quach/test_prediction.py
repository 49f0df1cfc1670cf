import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import balanced_accuracy_score
from sklearn.preprocessing import StandardScaler
from trial_values import reading

from zucolib.papers.quach.prediction import HELD_OUT, RIDGE, balanced_accuracy, predict, splits

SUBJECT, ITEM = np.divmod(np.arange(4 * 40), 40)


def test_accuracy_matches_scikit_learn():
    rng = np.random.default_rng(0)
    labels = rng.choice(3, (2, 40), p=[0.5, 0.3, 0.2])
    x = rng.normal(size=(len(ITEM), 5)) + labels[0, ITEM, None]
    expected = []
    for y in labels[:, ITEM]:
        guess = np.empty_like(y)
        for train, test in splits("sentences", SUBJECT, ITEM % 5):
            z = StandardScaler().fit(x[train]).transform(x)
            target = np.eye(3)[y[train]] / np.bincount(y[train])
            guess[test] = (
                Ridge(RIDGE * train.sum(), fit_intercept=False)
                .fit(z[train], target)
                .predict(z[test])
                .argmax(1)
            )
        expected.append(balanced_accuracy_score(y, guess))
    np.testing.assert_allclose(
        balanced_accuracy(x, ITEM, labels, splits("sentences", SUBJECT, ITEM % 5)), expected
    )


@pytest.mark.parametrize("held_out", HELD_OUT[:3])
def test_what_is_held_out_is_never_trained_on(held_out):
    folds = list(splits(held_out, SUBJECT, ITEM % 5))
    assert (sum(test for _, test in folds) == 1).all()
    for train, test in folds:
        assert "sentences" not in held_out or not set(ITEM[train]) & set(ITEM[test])
        assert "subjects" not in held_out or not set(SUBJECT[train]) & set(SUBJECT[test])


def test_a_planted_effect_is_predicted_only_from_its_channel():
    levels = reading(items=90, channel=list("pqr"), band=["x"])
    levels[:, 0] += 2 * (levels.condition == "c") - 2 * (levels.condition == "a")
    scores = predict(levels, {"with": "pq", "without": "qr"}, 199).set_index("channels")
    assert (scores.p_family["with"] <= 0.01).all() and (scores.p_family["without"] > 0.05).all()
    np.testing.assert_allclose(scores.chance["without"], 1 / 3, atol=0.03)


def test_recognising_sentences_does_not_pass_for_reading_sentiment():
    levels = reading(items=30, channel=range(20), band=["x"])
    levels += 5 * np.random.default_rng(1).normal(size=(30, 20, 1))[levels["item"]]
    scores = predict(levels, {"all": range(20)}, 199).set_index("held_out")
    assert scores.accuracy["subjects"] > 0.7 and scores.chance["subjects"] > 0.7
    assert (scores.p_family > 0.05).all()


def test_rounding_does_not_decide_a_trial_that_is_alone_in_its_block():
    """Without its block's mean such a trial is all zeros, and every class fits it equally."""
    rng = np.random.default_rng(0)
    x, labels = rng.normal(size=(4, 40, 5)), rng.integers(3, size=(50, 40))
    x[:, 1:] -= x[:, 1:].mean(axis=1, keepdims=True)
    x[:, 0] = 0
    first, second = (
        balanced_accuracy(unit * x.reshape(-1, 5), ITEM, labels, splits("subjects", SUBJECT, ITEM % 5))
        for unit in (1, 1 / 3)
    )
    np.testing.assert_array_equal(first, second)
