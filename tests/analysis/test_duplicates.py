"""One recording under two names."""

import numpy as np
import pytest
from noise_study import hum, in_trials, noise, noise_study, study_of

import zucolib as zl
from zucolib.studies import Recording, Trial

X = noise(30, 1)
TWICE = "appears twice"


def said(first, second):
    recordings = {"a": [first], "b": [in_trials(noise(30, 2), "rest", "b.edf")], "c": [second]}
    return [note for note in zl.load(study_of(recordings)).warnings.note if TWICE in note]


@pytest.mark.parametrize(
    "copy",
    [
        X.round(1),
        -1000 * X[::-1] + 40,
        X - X[0],
        X[:, 1003:2500],
        np.vstack([np.full_like(X[0], np.nan), X[1:]]),
    ],
    ids=["rounded", "rescaled and reordered", "other reference", "cropped", "a channel marked bad"],
)
def test_a_copy_is_found_and_both_names_are_given(copy):
    notes = said(in_trials(X, "rest", "a.edf"), in_trials(copy, "rest", "c.fif"))
    assert len(notes) == 2 and "a.edf of subject a" in notes[0] and "c.fif of subject c" in notes[0]


def test_other_spans_of_one_file_are_no_duplicates():
    first, second = (Recording(X, [Trial("rest", n, n + 1875)], (), "a.edf") for n in (0, 1875))
    assert not said(first, second)


def test_shared_hum_and_stimuli_make_no_duplicates():
    times = np.random.default_rng(0).integers(70, 120, 36).cumsum()

    def with_shared(x):
        x = hum(x, 30)
        x[0, times] += 2000
        return in_trials(x, "rest")

    assert not said(with_shared(X), with_shared(noise(30, 3)))


def test_a_test_is_warned_only_while_both_copies_are_in_it():
    study = noise_study(groups="xy", subjects=12, change=lambda x, number, *_: X if number in (0, 7) else x)
    spread = zl.load(study).moments["sd"]
    assert "0_rest.edf of subject s0 and 7_rest.edf of subject s7" in zl.stats.test(spread, draws=9).caveat
    assert "twice" not in zl.stats.test(spread.drop_sel(subject="s7"), draws=9).caveat
