import numpy as np
from own_data import NAMES, edf, manifest, noise

import zucolib


def test_the_example_can_be_referenced_to_the_mastoids(tmp_path):
    x = noise(channels=6)
    path = edf(tmp_path / "a.edf", x, [*NAMES, "M1", "M2"])
    for _ in ("computed", "from the cache"):
        prepared = zucolib.load(path, reference="M1,M2").prepared(band=None)
        np.testing.assert_allclose(prepared, (x[:4] - x[4:].mean(axis=0))[:, :640], atol=1e-6)


def test_trials_of_one_second_are_long_enough_at_a_rate_that_is_not_whole(tmp_path):
    np.save(tmp_path / "a.npy", noise(5, 173.4))
    path = manifest(tmp_path, "a,rest,a.npy,173.4", columns="subject,condition,file,sfreq")
    assert zucolib.load(path, trial_length=1).ledger.left_out.tolist() == [""] * 5


def test_the_file_that_lowers_everyone_s_rate_is_named(tmp_path):
    for name, rate in {"a": 256, "b": 128, "c": 500}.items():
        np.save(tmp_path / f"{name}.npy", noise(6, rate))
    rows = ["a,rest,a.npy,256", "b,rest,b.npy,128", "c,rest,c.npy,500"]
    study = zucolib.open_study(manifest(tmp_path, *rows, columns="subject,condition,file,sfreq"))
    assert "That rate is set by b.npy. Without these, it would be 256 Hz." in study.notes
