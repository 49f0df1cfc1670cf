"""Made-up data sets, served as their hosts serve the real ones."""

import hashlib
import json
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from toy import write_eegmat
from zuco_files import write_folder


@contextmanager
def host(folder, **eegmat_options):
    """Serve files on loopback, at the addresses of OSF and PhysioNet."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    url = f"http://127.0.0.1:{server.server_port}"
    eegmat = write_eegmat(folder / "files/eegmat/1.0.0", **eegmat_options)
    sums = [f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.name}\n" for path in eegmat.iterdir()]
    (eegmat / "SHA256SUMS.txt").write_text("".join(sums))
    listing = [
        {
            "attributes": {"name": path.name, "kind": "file", "size": path.stat().st_size},
            "links": {"download": f"{url}/zuco/{path.name}"},
        }
        for path in write_folder(folder / "zuco", count=3).iterdir()
    ]
    for name in ("5b4eee366d4eb300106ec69c", "5af93ed67bf0b90012e5d340"):
        (place := folder / "v2/nodes/q3zws/files/osfstorage" / name).mkdir(parents=True)
        (place / "index.html").write_text(json.dumps({"data": listing}))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield {"ZUCOLIB_OSF_URL": url, "ZUCOLIB_PHYSIONET_URL": url, "no_proxy": "127.0.0.1"}
    finally:
        server.shutdown()
        server.server_close()
