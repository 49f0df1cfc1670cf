"""Downloads, against a server on loopback that behaves as OSF and PhysioNet are known to."""

import errno
import hashlib
import itertools
import json
import os
import pickle
import shutil
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from urllib3.util import connection
from zuco_files import LABEL_FILE, write_folder

import zucolib
from zucolib.download import web
from zucolib.errors import UserError
from zucolib.studies import open_study
from zucolib.studies.zuco import SUBJECTS

MAT = "resultsZAB_SR.mat"
CONTENT = np.random.default_rng(0).bytes(600_000)
CUT = 2**17


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *args):
        pass

    def send(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        site, (path, _, query) = self.server, self.path.partition("?")
        name = path.rpartition("/")[2]
        if path.startswith("/v2/nodes/q3zws/files/osfstorage/") or name == "SHA256SUMS.txt":
            site.listings += 1
            if site.listing_faults:
                self.send(*site.listing_faults.pop(0))
            elif name:
                lines = [f"{hashlib.sha256(body).hexdigest()} {key}\n" for key, body in site.files.items()]
                self.send(200, "".join(lines).encode())
            else:
                self.page(path, int(query.removeprefix("page=")) if query.startswith("page=") else 0)
        elif path.startswith("/download/"):
            site.signed.add(address := f"/signed/{os.urandom(4).hex()}/{name}")
            self.send(302, headers={"Location": address})
        elif path in site.signed or path.startswith("/files/eegmat/1.0.0/"):
            site.signed.discard(path)  # a signed address works once
            self.file(name)
        else:
            self.send(403)

    def page(self, path, start):
        site = self.server
        names = [name for name in site.files if (name == LABEL_FILE) == ("5af93ed67bf0b90012e5d340" in path)]
        items = [{"attributes": {"name": "old", "kind": "folder", "size": None}, "links": {}}]
        for name in names:
            body = site.files[name]
            hashes = {
                kind: hashlib.new(kind, body).hexdigest() if kind in site.hashes else None
                for kind in ("md5", "sha256")
            }
            about = {"name": name, "kind": "file", "size": len(body), "extra": {"hashes": hashes}}
            items.append({"attributes": about, "links": {"download": f"{site.url}/download/{name}"}})
        following = f"{site.url}{path}?page={start + 10}" if start + 10 < len(items) else None
        self.send(200, json.dumps({"data": items[start : start + 10], "links": {"next": following}}).encode())

    def file(self, name):
        site, body = self.server, self.server.files[name]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        fault = ""
        if name != LABEL_FILE:
            site.starts.append(start)
            fault = site.faults.pop(0) if site.faults else ""
        if isinstance(fault, tuple):
            return self.send(*fault)
        status, headers = 200, {}
        if start and fault != "ignore range":
            start -= 7 * (fault == "wrong range")
            status, headers = 206, {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"}
            body = body[start:]
        if fault == "break":
            headers["Content-Length"] = len(body)
        changed = {"break": body[:CUT], "short": body[:CUT], "corrupt": body[::-1], "long": body + b"x"}
        self.send(status, changed.get(fault, body), headers)


@pytest.fixture
def site(empty_cache, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    files = {f"results{name}_SR.mat": CONTENT for name in SUBJECTS} | {LABEL_FILE: b"1;A sentence.;;0\n"}
    vars(server).update(
        url=f"http://127.0.0.1:{server.server_port}", folder=empty_cache / "data/zuco", files=files,
        signed=set(), hashes=("md5", "sha256"), faults=[], listing_faults=[], starts=[], listings=0, waits=[],
    )  # fmt: skip
    for name in ("ZUCOLIB_OSF_URL", "ZUCOLIB_PHYSIONET_URL"):
        monkeypatch.setenv(name, server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(web, "time", SimpleNamespace(time=web.time.time, sleep=server.waits.append))
    threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def fetch(*subjects):
    open_study("zuco").fetch(subjects or ["ZAB"])


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


def test_opening_asks_nothing_of_the_network(site):
    zuco, eegmat = (pickle.loads(pickle.dumps(open_study(name))) for name in ("zuco", "eegmat"))
    assert (len(zuco.subjects), len(zuco.select()), len(eegmat.subjects)) == (12, 10, 36)
    assert zuco.fingerprint("ZAB") == eegmat.fingerprint("Subject35") == ""
    assert site.listings == 0


def test_only_what_is_missing_is_fetched_and_the_size_comes_first(site, capsys):
    fetch("ZAB", "ZPH")  # ZPH is on the second page
    assert visible(site.folder) == [MAT, "resultsZPH_SR.mat", LABEL_FILE]
    said = capsys.readouterr()
    assert said.err.startswith("Downloading 3 files of ZuCo 1.0, task 1, 1.2 MB") and "100%" in said.err
    fetch("ZAB", "ZPH")
    assert not said.out and not capsys.readouterr().err
    for subject in SUBJECTS:
        fetch(subject)
    assert (site.listings, len(site.starts)) == (3, 12)


@pytest.mark.parametrize("hashes", [("sha256",), ()])
@pytest.mark.parametrize(
    ("faults", "starts"),
    [
        (["break"] * 4, [0, CUT, 2 * CUT, 3 * CUT, 4 * CUT]),
        (["short"], [0, CUT]),
        (["break", "ignore range"], [0, CUT]),
        (["break", "wrong range"], [0, CUT, 0]),
        (["break", (416,)], [0, CUT, 0]),
        (["break", (403,), (503,)], [0, CUT, CUT, CUT]),
        (["break", (200, b"<!DOCTYPE html><p>Busy")], [0, CUT, CUT]),
        (["long"], [0, 0]),
    ],
)
def test_a_troubled_transfer_ends_whole(site, hashes, faults, starts):
    site.hashes, site.faults = hashes, list(faults)
    fetch()
    assert (site.folder / MAT).read_bytes() == CONTENT and site.starts == starts
    assert not list(site.folder.glob("*.part"))


def test_a_later_run_resumes(site):
    site.faults = ["break", *[(500,)] * web.ATTEMPTS]
    with pytest.raises(UserError, match="500.*Run again to resume"):
        fetch()
    assert visible(site.folder) == [LABEL_FILE]
    fetch()
    assert (site.folder / MAT).read_bytes() == CONTENT and site.starts[-1] == CUT


@pytest.mark.parametrize("kind", ["md5", "sha256"])
def test_a_wrong_hash_never_gets_the_final_name(site, kind):
    site.hashes, site.faults = (kind,), ["corrupt"] * 3
    with pytest.raises(UserError, match="published hash"):
        fetch()
    assert visible(site.folder) == [LABEL_FILE]
    fetch()
    assert (site.folder / MAT).read_bytes() == CONTENT


def test_a_short_wait_is_kept_and_a_long_one_reported(site):
    site.listing_faults, site.faults = [(429, b"", {"Retry-After": 7})], [(429, b"", {"Retry-After": 9})]
    fetch()
    assert site.waits == [7, 9]
    site.faults = [(429, b"", {"Retry-After": 1800})]
    with pytest.raises(UserError, match="wait of 30 minutes"):
        fetch("ZDM")
    assert site.waits == [7, 9]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ((404,), "answered 404"),
        ((200, b"<html>"), "not a list of files"),
        ((200, b'{"data": []}'), "lists no"),
    ],
)
def test_a_bad_listing_is_reported_and_not_remembered(site, fault, message):
    site.listing_faults = [fault] * web.ATTEMPTS
    with pytest.raises(UserError, match=message):
        fetch()
    site.listing_faults = []
    fetch()
    assert visible(site.folder) == [MAT, LABEL_FILE]


@pytest.mark.parametrize(("name", "subject"), [("zuco", "ZAB"), ("eegmat", "Subject03")])
def test_no_network_fails_at_once_with_directions(site, monkeypatch, name, subject):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        for variable in ("ZUCOLIB_OSF_URL", "ZUCOLIB_PHYSIONET_URL"):
            monkeypatch.setenv(variable, address)
        with pytest.raises(UserError) as caught:
            zucolib.load(name, subject)
    assert all(
        part in str(caught.value) for part in (address, subject, "by hand", str(site.folder.parent / name))
    )
    assert not site.waits


@pytest.fixture
def refuse(monkeypatch):
    """Turn the connections with these numbers, from 1, to a port of loopback where nothing listens."""
    numbers, count, connect = set(), itertools.count(1), connection.create_connection
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))

        def divert(address, *more, **options):
            return connect(closed.getsockname() if next(count) in numbers else address, *more, **options)

        monkeypatch.setattr(connection, "create_connection", divert)
        yield numbers.update


# Three pages of listings, then a redirect and a transfer for each of three files.
@pytest.mark.parametrize("number", range(2, 10))
def test_a_refused_connection_is_tried_again_once_anything_has_answered(site, refuse, number):
    refuse([number, number + 1])
    fetch("ZAB", "ZPH")
    assert visible(site.folder) == [MAT, "resultsZPH_SR.mat", LABEL_FILE]
    assert site.waits == [1, 2]


def test_a_server_that_goes_away_is_not_blamed_on_the_network(site, refuse):
    refuse(range(7, 99))  # after two listings and two files
    fetch("ZAB")
    with pytest.raises(UserError, match="4 times in a row: no connection.*resume.*resultsZDM") as caught:
        fetch("ZDM")
    assert "network" not in str(caught.value) and visible(site.folder) == [MAT, LABEL_FILE]


def test_a_full_disk_is_reported(site, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    fetch("ZDM")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=300_000))
        with pytest.raises(UserError, match="only 0.3 MB is free"):
            fetch()
    assert len(site.starts) == 1
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UserError, match="No space left"):
        fetch()
    assert MAT not in visible(site.folder)


def test_runs_that_share_a_cache_download_once(site):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(fetch, ["ZAB"] * 3))
    assert site.starts == [0] and (site.folder / MAT).read_bytes() == CONTENT


def test_features_outlive_a_dropped_file(site, tmp_path):
    own = write_folder(tmp_path / "own", count=3)
    site.files = {path.name: path.read_bytes() for path in own.iterdir()}
    study = open_study("zuco")
    first = zucolib.load(study, "ZAB")
    study.discard("ZAB")
    assert visible(site.folder) == [LABEL_FILE]
    assert zucolib.load(study, "ZAB").F.equals(first.F) and site.starts == [0]
    assert study.fingerprint("ZAB") == open_study(own).fingerprint("ZAB")


def test_a_file_put_there_by_hand_is_never_dropped(site, tmp_path):
    study = open_study("zuco")
    fetch("ZAB", "ZDM")
    shutil.copy2(site.folder / MAT, tmp_path)
    study.discard("ZAB")
    shutil.copy2(tmp_path / MAT, site.folder)
    for subject in ("ZDM", "ZPH"):
        (site.folder / f"results{subject}_SR.mat").write_bytes(b"mine")
    for subject in SUBJECTS:
        study.discard(subject)
    assert visible(site.folder) == [MAT, "resultsZDM_SR.mat", "resultsZPH_SR.mat", LABEL_FILE]


@pytest.mark.parametrize("fault", ["", "break", "short", "corrupt"])
def test_eegmat_is_checked_against_its_hashes(site, fault):
    site.files, site.faults = {"Subject03_1.edf": CONTENT, "Subject03_2.edf": CONTENT[:999]}, [fault]
    study, folder = open_study("eegmat"), site.folder.with_name("eegmat")
    study.fetch(["Subject03"])
    assert {name: (folder / name).read_bytes() for name in visible(folder)} == site.files
    study.discard("Subject03")
    assert not visible(folder) and study.fingerprint("Subject03") and site.listings == 1


EEGMAT = {"Subject03_1.edf": CONTENT[:99], "Subject03_2.edf": CONTENT[:999]}
SUBJECT_INFO = {"subject-info.csv": b"Subject,Age\nSubject03,40\n"}


def test_eegmat_s_variables_come_with_its_first_download(site):
    site.files = EEGMAT | SUBJECT_INFO
    study = pickle.loads(pickle.dumps(open_study("eegmat")))
    assert study.variables == {}
    study.fetch(["Subject03"])
    study.discard("Subject03")
    assert study.variables == open_study("eegmat").variables == {"Age": {"Subject03": ("40",)}}


@pytest.mark.parametrize("faults", [None, [(404,)], ["corrupt"] * 2])
def test_eegmat_does_without_its_table_until_that_is_asked_for(site, faults, capsys):
    site.files = EEGMAT | (SUBJECT_INFO if faults else {})
    site.faults = ["", "", *(faults or [])]
    study = open_study("eegmat")
    study.fetch(["Subject03"])
    assert study.variables == {} and study.fingerprint("Subject03")
    assert "Going on without subject-info.csv" in capsys.readouterr().err

    site.files, requests = EEGMAT | SUBJECT_INFO, (site.listings, len(site.starts))
    study.fetch(["Subject03"])
    assert (site.listings, len(site.starts)) == requests
    web.forget(site.folder.with_name("eegmat"))
    study.fetch([])
    assert study.variables == {"Age": {"Subject03": ("40",)}}


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("https_proxy", "socks5://{}", "SOCKS proxy needs the package PySocks"),
        ("https_proxy", "http://{}", "your proxy does not answer"),
        ("https_proxy", "ftp://{}", "address of your proxy is not valid"),
        ("REQUESTS_CA_BUNDLE", "absent.pem", "certificate bundle.*absent.pem.*REQUESTS_CA_BUNDLE"),
    ],
)
def test_a_faulty_proxy_or_bundle_is_named(site, monkeypatch, variable, value, message):
    if "socks" in value and find_spec("socks"):
        pytest.skip("PySocks is installed")
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("ZUCOLIB_OSF_URL", f"https://{address}")
        monkeypatch.setenv(variable, value.format(address))
        with pytest.raises(UserError, match=message) as caught:
            fetch()
    assert "Make room" not in str(caught.value)
