"""The real band amplitudes: as published, as served from loopback, and as people damage or save them."""

import csv
import hashlib
import itertools
import pickle
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import zucolib
from zucolib.errors import UserError
from zucolib.studies import hydrocel, open_study
from zucolib.studies.zuco_bands import PUBLISHED

LABELS = "sentiment_labels_task1.csv"
EXPORT = (
    "/saber258/EEG_Text_alignment/b0099822c1944f7f8d3a3310dbdeee3db15c6703/main_trans_ZuCo/preprocessed_eeg/"
)
MATERIALS = "/MikeWangWZHL/EEG-To-Text/9e8b99c93a57ef8f707561a5fe5bee2990be9328/dataset/ZuCo/task_materials/"
EDGES = [(4, 6), (6.5, 8), (8.5, 10), (10.5, 13), (13.5, 18), (18.5, 30), (30.5, 40), (40.5, 49.5)]


@pytest.fixture(scope="module")
def published(shared_data):
    return shared_data / "zuco-bands"


@pytest.fixture(scope="module")
def npz(shared_data):
    return dict(np.load(shared_data / "zuco" / "band_amplitudes.npz"))


def recording(study, subject="ZDM"):
    (only,) = open_study(study).read(subject)
    return only


def amplitudes(trials):
    return np.array([np.full((8, 105), np.nan) if t.left_out else t.band_amplitudes for t in trials])


def test_the_pinned_sizes_and_hashes_are_the_files(published):
    files = {path.name: path.read_bytes() for path in published.glob("*.csv")}
    assert {name: (len(body), hashlib.sha256(body).hexdigest()) for name, body in files.items()} == PUBLISHED


def test_every_subject_reads_as_the_independent_conversion_has_it(published, npz):
    study = open_study(published)
    assert (study.subjects, study.channels) == (tuple(npz["subjects"]), tuple(npz["channels"]))
    assert set(study.subjects) - set(study.select()) == {"ZDN", "ZJS"}
    conditions = [("negative", "neutral", "positive")[label + 1] for label in npz["label"]]
    for subject, expected, present in zip(study.subjects, npz["amplitude"], npz["present"], strict=True):
        found = recording(study, subject)
        np.testing.assert_allclose(amplitudes(found.trials), expected, rtol=1e-6)
        assert [trial.left_out for trial in found.trials] == np.where(present, "", "missing").tolist()
        assert [trial.condition for trial in found.trials] == conditions
        assert ["b2 at E3" in note for note in found.notes] == [True] * (subject == "ZAB")


def log_amplitudes(amplitude):
    """(subject, sentence, band, channel) without Cz, which is zero."""
    amplitude = amplitude[..., :-1]
    return np.log10(np.where(amplitude > 0, amplitude, np.nan))


def test_the_largest_jumps_from_one_sentence_to_the_next_are_where_the_blocks_end(npz):
    jump = np.nanmean(np.diff(log_amplitudes(npz["amplitude"]), axis=1) ** 2, axis=(0, 2, 3))
    sentences_before = np.argsort(jump)[-7:] + 1
    assert sorted(sentences_before) == np.cumsum(hydrocel.BLOCK_SIZES)[:-1].tolist()


def test_no_other_order_of_the_bands_makes_neighbours_more_alike(published):
    study = open_study(published)
    amplitude = np.array([amplitudes(recording(study, name).trials) for name in study.subjects])
    level = log_amplitudes(amplitude)
    changes = np.ma.masked_invalid(level) - np.ma.masked_invalid(level).mean(axis=1, keepdims=True)
    by_band = changes.filled(np.nan).transpose(2, 0, 1, 3).reshape(8, -1)
    r = np.corrcoef(by_band[:, np.isfinite(by_band).all(axis=0)])
    orders = np.array(list(itertools.permutations(range(8))))
    best = orders[r[orders[:, :-1], orders[:, 1:]].sum(axis=1).argmax()]
    assert best.tolist() in ([*range(8)], [*range(8)][::-1])
    # Which end is which? EEG is weakest at the highest frequencies.
    assert np.nanmean(amplitude, axis=(0, 1, 3)).argmin() == 7


def test_f_is_that_of_plain_dfa_on_sinusoids_of_the_bands_power(published, npz):
    """Each band is 100 sinusoids. F² adds over them, and over two phases a quarter turn apart."""
    results, scales = zucolib.load(published, "ZAB", channels=["E3", "E70"]), [10, 38, 125]
    hz = np.array([np.linspace(low, high, 201)[1::2] for low, high in EDGES])
    sos = signal.butter(4, (4, 50), "bandpass", fs=500, output="sos")
    gain = np.abs(signal.sosfreqz(sos, hz.ravel(), fs=500)[1]).reshape(hz.shape) ** 2  # forth and back
    weights = []
    for n in scales:
        angle = 2 * np.pi * hz[..., None] * np.arange(n) / 500
        waves = np.sqrt(2) * gain[..., None] * np.array([np.sin(angle), np.cos(angle)])
        weights.append((signal.detrend(waves.cumsum(axis=-1)) ** 2).mean(axis=(0, 2, 3)))

    present = npz["present"][0]
    envelope = npz["amplitude"][0, present, :, list(npz["channels"]).index("E70")].astype(float)
    F = np.sqrt(2 / np.pi * envelope**2 @ np.transpose(weights))  # a Rayleigh mean is SD × √(π/2)
    np.testing.assert_allclose(results.trials.F.sel(channel="E70", scale=scales), F, rtol=1e-3)
    means = [F[npz["label"][present] == label].mean(axis=0) for label in (-1, 0, 1)]
    np.testing.assert_allclose(results.F.sel(subject="ZAB", channel="E70", scale=scales), means, rtol=1e-3)
    assert results.F.sel(channel="E3").isnull().all()
    assert "approximated" in results.study.stamp and not results.study.simulated


@pytest.fixture
def site(published, empty_cache, monkeypatch):
    files = {(MATERIALS if name == LABELS else EXPORT) + name: published / name for name in PUBLISHED}

    class Handler(BaseHTTPRequestHandler):
        def log_message(self, *args):
            pass

        def do_GET(self):
            server.asked.append(self.path.rpartition("/")[2])
            if self.path not in files:
                return self.send_error(404)
            body = files[self.path].read_bytes()
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body.replace(b"7", b"8", 1) if server.asked[-1] == server.altered else body)

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    vars(server).update(asked=[], altered="", folder=empty_cache / "data" / "zuco-bands")
    monkeypatch.setenv("ZUCOLIB_GITHUB_URL", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_each_file_is_fetched_once_from_its_pinned_address_when_it_is_needed(site, published):
    study = pickle.loads(pickle.dumps(open_study("zuco-bands")))
    assert (len(study.subjects), len(study.select()), study.fingerprint("ZDM"), site.asked) == (
        12,
        10,
        "",
        [],
    )
    assert zucolib.load(study, "ZDM").trials.sizes["trial"] == 384
    assert site.asked == [LABELS, "ZDM_mean.csv"]
    study.fetch(study.subjects)
    study.fetch(study.subjects)
    assert sorted(site.asked) == sorted(PUBLISHED)
    folder = open_study(published)
    assert list(map(study.fingerprint, study.subjects)) == list(map(folder.fingerprint, study.subjects))


@pytest.mark.parametrize("name", [LABELS, "ZDM_mean.csv"])
def test_a_file_with_a_wrong_hash_is_never_used(site, name):
    site.altered = name
    with pytest.raises(UserError, match=f"{name} twice sent.*published hash.*by hand"):
        zucolib.load("zuco-bands", "ZDM")
    assert not (site.folder / name).exists()
    site.altered = ""
    open_study("zuco-bands").fetch(["ZDM"])
    assert (site.folder / name).exists()


def test_a_download_that_was_changed_later_is_not_taken_for_the_published_file(site):
    zucolib.load("zuco-bands", "ZDM")
    file = site.folder / "ZDM_mean.csv"
    file.write_bytes(file.read_bytes().replace(b"0.7", b"9.7", 50))
    with pytest.raises(UserError, match="ZDM_mean.csv is not the published file.*Delete"):
        zucolib.load("zuco-bands", "ZDM")
    file.unlink()
    assert zucolib.load("zuco-bands", "ZDM").trials.sizes["trial"] == 384


def test_options_are_refused():
    with pytest.raises(UserError, match="takes no options"):
        open_study("zuco-bands:subjects=2")


@pytest.fixture
def file(published, tmp_path):
    """One subject's file in a user's folder, too deep for the search for labels to leave it."""
    folder = tmp_path / "a" / "b" / "c"
    folder.mkdir(parents=True)
    shutil.copyfile(published / LABELS, folder / LABELS)
    return shutil.copyfile(published / "ZDM_mean.csv", folder / "ZDM_mean.csv")


def rewrite(change=lambda rows: rows, encoding="utf-8", **dialect):
    def save(file):
        with file.open(encoding="utf-8", newline="") as text:
            rows = change(list(csv.reader(text)))
        with file.open("w", encoding=encoding, errors="replace", newline="") as text:
            csv.writer(text, **dialect).writerows(rows)

    return save


def cell(value, row=6, column=50):
    def change(rows):
        rows[row][column] = value
        return rows

    return rewrite(change)


def decimal_commas(rows):
    return [rows[0], *([*row[:3], *(value.replace(".", ",") for value in row[3:])] for row in rows[1:])]


SAVED = {
    "a mark and CRLF": rewrite(encoding="utf-8-sig"),
    "Windows-1252": rewrite(encoding="cp1252"),
    "UTF-16 with tabs": rewrite(encoding="utf-16", delimiter="\t"),
    "semicolons and decimal commas": rewrite(decimal_commas, delimiter=";"),
    "all quoted, with blank rows": rewrite(lambda rows: [*rows, [], ["", ""]], quoting=csv.QUOTE_ALL),
    "pandas, with its index": lambda file: pd.read_csv(file).to_csv(file),
    "the label column removed": rewrite(lambda rows: [row[:1] + row[2:] for row in rows]),
    "in lower case": lambda file: file.rename(file.with_name("zdm_mean.CSV")),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_that_was_saved_again_reads_the_same(file, npz, save):
    save(file)
    np.testing.assert_allclose(amplitudes(recording(file.parent).trials), npz["amplitude"][1], rtol=1e-6)


def drop_columns(start, stop):
    return rewrite(lambda rows: [row[:start] + row[stop:] for row in rows])


DAMAGED = {
    "empty": (lambda file: file.write_bytes(b""), "new_words|empty"),
    "a web page": (lambda file: file.write_text("<!DOCTYPE html>\n<p>Sign in</p>"), "new_words|web page"),
    "cut short": (lambda file: file.write_bytes(file.read_bytes()[:2_000_000]), "but there are 400 labels"),
    "cut in its last row": (lambda file: file.write_bytes(file.read_bytes()[:-500]), "row 401.*fields"),
    "a row lost": (rewrite(lambda rows: rows[:9] + rows[10:]), "399 sentences"),
    "shifted": (rewrite(lambda rows: [rows[0], *rows[2:], rows[1]]), "row 2.*shifted or reordered"),
    "sorted": (rewrite(lambda rows: [rows[0], *sorted(rows[1:], key=lambda row: row[2])]), "reordered"),
    "a block lost": (drop_columns(108, 213), "eight blocks"),
    "the end lost": (drop_columns(800, 999), "eight blocks"),
    "a value lost": (rewrite(lambda rows: [*rows[:6], rows[6][:50] + rows[6][51:], *rows[7:]]), "row 7"),
    "blocks swapped": (
        rewrite(lambda rows: [row[:3] + row[108:213] + row[3:108] + row[213:] for row in rows]),
        "eight blocks",
    ),
    "text": (cell("n/a?"), "row 7"),
    "negative": (cell("-1.5"), "row 7.*negative"),
    "infinite": (cell("inf"), "row 7.*infinite"),
}


@pytest.mark.parametrize(("damage", "message"), DAMAGED.values(), ids=DAMAGED)
def test_a_damaged_file_is_refused_by_name(file, damage, message):
    damage(file)
    with pytest.raises(UserError, match=message) as caught:
        recording(file.parent)
    assert file.name in str(caught.value)


def test_a_blank_value_is_unknown_and_is_reported(file):
    cell("")(file)
    found = recording(file.parent)
    assert np.isnan(found.trials[5].band_amplitudes).sum() == 1
    assert "1 blank amplitude" in found.notes[0]


def test_labels_come_from_the_label_file_alone(file):
    labels = file.with_name(LABELS)
    lines, before = labels.read_bytes().splitlines(True), open_study(file.parent).fingerprint("ZDM")
    labels.write_bytes(b"".join([*lines[:2], *lines[3:], lines[2]]))
    assert open_study(file.parent).fingerprint("ZDM") != before
    with pytest.raises(UserError, match="shifted or reordered"):
        recording(file.parent)
    labels.unlink()
    with pytest.raises(UserError, match=f"{LABELS} is not in or near"):
        open_study(file.parent)
