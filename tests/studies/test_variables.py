"""Subject variables, from manifests, participants.tsv and eegmat's table."""

import pytest
from own_data import bids, edf, manifest, noise, table
from toy import write_eegmat

from zucolib import open_study


def test_further_columns_of_a_manifest_are_variables_and_no_part_of_a_fingerprint(tmp_path):
    edf(tmp_path / "a.edf", noise(2))
    columns = "subject,condition,file,block,Age (years),group,score"
    rows = ["a,x,a.edf,1,25,ill,3", "a,y,a.edf,2,25.0,ill,4", "b,x,a.edf,1,n/a,well,"]
    table(tmp_path / "participants.tsv", ("participant_id", "score", "IQ"), ("sub-b", 7, 99), ("c", 1, 80))
    study = open_study(manifest(tmp_path, *rows, columns=columns))
    assert study.variables == {
        "Age (years)": {"a": ("25",)},
        "group": {"a": ("ill",), "b": ("well",)},
        "score": {"a": ("3", "4"), "b": ("7",)},
        "IQ": {"b": ("99",)},
    }
    before = study.fingerprint("a")
    changed = open_study(manifest(tmp_path, *(row.replace("25", "52") for row in rows), columns=columns))
    assert changed.variables["Age (years)"] == {"a": ("52",)} and changed.fingerprint("a") == before


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (";", ["1,5", "-2"], ["1.5", "-2"]),
        (";", ["1,500", "2,250"], ["1.500", "2.250"]),
        (";", ["1.500", "900,5"], ["1500", "900.5"]),
        (";", ["1.500", "2.25"], ["1.500", "2.25"]),
        (";", ["1,5", "left, right"], ["1,5", "left, right"]),
        (";", ["1 500,5", "2"], ["1500.5", "2"]),
        (",", ['"1,500.5"', "2"], ["1500.5", "2"]),
        (",", ['"1,5"', "2"], ["1.5", "2"]),
        (",", ['"1,500"', "900"], ["1,500", "900"]),
    ],
)
def test_a_decimal_comma_becomes_a_point_only_where_the_file_shows_it(tmp_path, separator, cells, expected):
    edf(tmp_path / "a.edf", noise(2))
    rows = [(subject, "x", "a.edf", cell) for subject, cell in zip("ab", cells, strict=True)]
    table(tmp_path / "manifest.csv", ("subject", "condition", "file", "score"), *rows, separator=separator)
    assert [cell for (cell,) in open_study(tmp_path).variables["score"].values()] == expected


def test_the_participants_of_bids_count_also_through_a_manifest_elsewhere(tmp_path):
    file = edf(bids(tmp_path / "bids"), noise(2))
    table(tmp_path / "bids/participants.tsv", ("participant_id", "age", "hand"), ("sub-01", 31, "n/a"))
    assert open_study(tmp_path / "bids").variables == {"age": {"01": ("31",)}, "hand": {}}
    assert open_study(manifest(tmp_path, f"Ann,rest,{file}")).variables["age"] == {"Ann": ("31",)}


def test_eegmat_s_table_lies_beside_its_files(tmp_path):
    folder = write_eegmat(tmp_path / "1.0.0", seconds=(3, 3))
    before = open_study(tmp_path).fingerprint("Subject00")
    (folder / "subject-info.csv").write_text("Subject,Age,Count quality\nSubject00,40,1\nSubject01,41,0\n")
    study = open_study(tmp_path)
    assert study.variables == {"Age": {"Subject00": ("40",)}, "Count quality": {"Subject00": ("1",)}}
    assert study.fingerprint("Subject00") == before


def test_the_real_table_has_26_good_and_10_bad_counters(shared_data):
    quality = list(open_study(shared_data / "eegmat").variables["Count quality"].values())
    assert (quality.count(("1",)), quality.count(("0",))) == (26, 10)
