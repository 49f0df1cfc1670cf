"""What a reader of a study's tests must be told, on the page, in the tables and in the methods."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from chapter_runner import run_chapter

import zucolib as zl
from zucolib.plots._sections import mean_curves
from zucolib.publish import comparisons

CHANNELS = ["Fp1", "C3", "C4", "O1"]
ORDER, REFERENCE = "much the same order", "average references differ"


def recording(path, seconds=10, marks=(), bads=(), gains=(1, 1, 1, 1)):
    noise = np.random.default_rng(list(path.name.encode())).normal(0, 1e-5, (4, 125 * seconds))
    raw = mne.io.RawArray(noise * np.c_[list(gains)], mne.create_info(CHANNELS, 125, "eeg"), verbose=False)
    raw.info["bads"] = list(bads)
    if marks:
        raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))
    raw.save(path, verbose=False)
    return path.name


def manifest(folder, rows, columns="subject condition file"):
    pd.DataFrame(rows, columns=columns.split()).to_csv(folder / "manifest.csv", index=False)
    return str(folder)


@pytest.mark.parametrize("balanced", [False, True])
def test_exponents_and_methods_tell_of_an_order_that_the_files_show(tmp_path, balanced):
    rows = []
    for n in range(6):
        first, second = "BA" if balanced and n % 2 else "AB"
        file = recording(tmp_path / f"{n}_raw.fif", 40, [(0, 20, first), (20, 20, second)])
        rows += [(n, condition, file) for condition in "AB"]
    results = zl.load(manifest(tmp_path, rows))
    exponents = zl.exponents(results, "beta", (1.5, 3))
    tested = zl.stats.compare_exponents(exponents)
    assert (ORDER in tested.caveat) == (ORDER in tested.p_family.caveat) == (not balanced)
    text = zl.plots.methods(results, exponents)
    assert text.count(ORDER) == (not balanced)
    assert "For the envelope exponents and log10 F, the conditions were compared by a sign-flipping" in text
    if not balanced:
        shown = run_chapter("report", study=str(manifest(tmp_path, rows)), envelope="beta", fit=[1.5, 3])
        assert shown.text.partition("Long-range")[0].count("These tests may mislead") == 1


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    """No effect, but the patients lack a loud channel; and one patient's file is missing."""
    folder = tmp_path_factory.mktemp("groups")
    rows = [
        (
            f"s{n}",
            condition,
            recording(folder / f"{n}{condition}_raw.fif", bads=bads, gains=(1, 1, 1, 4)),
            group,
        )
        for n, (group, bads) in enumerate([("patient", ["O1"])] * 5 + [("control", [])] * 5)
        for condition in ("open", "closed")
    ]
    return manifest(folder, [*rows, ("gone", "open", "no.edf", "patient")], "subject condition file group")


TEN = [f"s{n}" for n in range(10)]


def test_a_reference_that_differs_between_groups_gets_a_caveat(groups):
    results = zl.load(groups, TEN, by="group")
    between = zl.stats.test(results, groups=True, draws=999)
    assert between.p_family.min() < 0.05  # by the reference alone
    assert REFERENCE in between.caveat
    assert REFERENCE in zl.stats.differences(results).caveat
    assert "no test at O1" in between.limits
    assert REFERENCE not in zl.stats.test(results, draws=19).caveat  # inside each group it is the same
    recorded = zl.load(groups, TEN, "recorded", by="group")
    assert REFERENCE not in zl.stats.test(recorded, groups=True, draws=19).caveat


def test_the_page_and_methods_count_absent_subjects_and_channels(groups, tmp_path):
    shown = run_chapter("report", study=groups, subject=TEN, by="group")
    assert "were not chosen: gone" in shown.text
    results = shown.names["results"]
    text = zl.plots.methods(results)
    for part in ["1 further subject", "In 5 subjects, unusable", "the interaction was tested", REFERENCE]:
        assert part in text
    assert "inside each group" in comparisons.write(results, tmp_path)[0]


def test_one_group_alone_is_not_asked_about_groups(groups, tmp_path):
    comparisons.write(zl.load(groups, TEN[:5], by="group"), tmp_path)
    assert set(pd.read_csv(tmp_path / "tests.csv").question) == {"conditions"}


def test_each_variable_of_a_test_carries_the_caveat():
    labels = {"subject": "s", "condition": np.repeat(["a", "b"], 10), "item": "", "block": ""}
    coords = {name: ("trial", np.broadcast_to(own, 20)) for name, own in labels.items()}
    values = xr.DataArray(np.random.default_rng(0).normal(size=(20, 2)), coords, ("trial", "channel"))
    with pytest.warns(zl.DataWarning, match="runs"):
        found = zl.stats.each_channel(values, "trials", 19)
    assert "runs" in found.p.caveat
    assert found.p_family.caveat == found.caveat


@pytest.mark.parametrize(("onsets", "told"), [([0.5], True), ([0.5, 1], True), ([4, 8], False)])
def test_an_onset_that_seems_to_count_from_events_gets_a_note(tmp_path, onsets, told):
    file = recording(tmp_path / "a_raw.fif", 12, [(4, 0, "cue"), (8, 0, "cue")])
    rows = [(1, "task", file, "cue", onset, 2) for onset in onsets]
    study = zl.open_study(manifest(tmp_path, rows, "subject condition file event onset duration"))
    assert any("not from the events" in note for note in study.notes) == told


def test_a_subject_who_lacks_a_condition_does_not_move_its_curve(tmp_path):
    gains = {(0, "a"): 1, (0, "b"): 2, (1, "a"): 100}
    rows = [(*key, recording(tmp_path / f"{g}_raw.fif", gains=[g] * 4)) for key, g in gains.items()]
    curves = mean_curves(zl.load(manifest(tmp_path, rows)).F).mean("scale")
    assert float(curves[1] - curves[0]) == pytest.approx(np.log10(2), abs=0.03)


def test_groups_are_not_compared_if_one_lacks_a_condition(groups, tmp_path):
    table = pd.read_csv(f"{groups}/manifest.csv").query("group == 'patient' or condition == 'open'")
    table.assign(file=groups + "/" + table.file).to_csv(tmp_path / "manifest.csv", index=False)
    with pytest.raises(zl.UserError, match="all are in one group"):
        zl.stats.test(zl.load(str(tmp_path), TEN, by="group"), groups=True)


@pytest.mark.parametrize("layout", ["one order", "balanced", "sessions"])
def test_an_interaction_inside_one_recording_tells_of_a_shared_order(tmp_path, layout):
    rows = []
    for n, level in np.ndindex(6, 2):
        name = f"{n}{level * (layout == 'sessions')}_raw.fif"
        if not (tmp_path / name).exists():
            recording(tmp_path / name, 8)
        for place, condition in enumerate("ba" if layout == "balanced" and n % 2 else "ab"):
            rows.append((n, condition, name, level, 4 * level + 2 * place, 2))
    results = zl.load(manifest(tmp_path, rows, "subject condition file load onset duration"), by="load")
    assert (ORDER in zl.stats.interaction(results, draws=19).caveat) == (layout == "one order")
