"""HTTP that copes with rate limits, expiring redirects, ignored ranges and broken connections."""

import math
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from zucolib.files import atomic, text_digest

if TYPE_CHECKING:
    import requests

TIMEOUT = (5, 60)  # seconds to connect, and to wait for the next bytes
ATTEMPTS = 4  # in a row that bring nothing new
PAUSE = 1.0  # seconds before the second of them; it then doubles
MAX_WAIT = 120  # seconds that a server may ask for
_REMEMBER_SECONDS = 24 * 3600
_PROXY_VARIABLES = "HTTPS_PROXY, HTTP_PROXY and ALL_PROXY"
_WEB_PAGE = re.compile(rb"\W*<(!doctype html|html|\?xml)", re.IGNORECASE)

T = TypeVar("T")

# The folders for which a server has answered in this run. For those, the network is known to be up.
_answered: set[Path] = set()


class Failed(Exception):
    """A request failed for good. The message names the address and the cause."""


class _Setback(Exception):
    """A request failed in a way that another try may mend, after ``wait`` seconds."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


def listing(url: str, folder: Path, parse: Callable[[bytes], T]) -> T:
    """Parse a small document. It is remembered in ``folder`` for a day, to spare the server's rate limit."""
    memo = folder / f".{text_digest(url)[:16]}.listing"
    with suppress(OSError, ValueError, LookupError, TypeError):
        if time.time() - memo.stat().st_mtime < _REMEMBER_SECONDS:
            return parse(memo.read_bytes())

    def attempt() -> T:
        with _get(url, {}, folder) as response:
            content = response.content
        try:
            parsed = parse(content)
        except (ValueError, LookupError, TypeError):
            raise _Setback("its answer is not a list of files") from None
        with atomic(memo) as partial:
            partial.write_bytes(content)
        return parsed

    return _persist(url, attempt, lambda: 0, folder)


def forget(folder: Path) -> None:
    """Drop the listings remembered in ``folder``, in case they are out of date."""
    for memo in folder.glob(".*.listing"):
        memo.unlink(missing_ok=True)


def transfer(url: str, part: Path, size: int | None, label: str) -> None:
    """Complete the file ``part`` from ``url``, showing progress. ``size`` is in bytes, if it is known."""
    from tqdm import tqdm

    def attempt() -> None:
        if (start := part.stat().st_size) == size:
            return
        # Always from the first address: the one that it redirects to may have expired.
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
        with _get(url, headers, part.parent) as response, part.open("r+b") as file:
            if response.status_code == 200:
                start = 0
            elif not response.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
                file.truncate(0)
                raise _Setback("it did not send the range that was asked for")
            if not size and (length := response.headers.get("Content-Length", "")).isdecimal():
                bar.total = start + int(length)
            bar.n = bar.last_print_n = file.seek(start)
            for chunk in response.iter_content(1 << 16):
                if not file.tell() and _WEB_PAGE.match(chunk):
                    raise _Setback("it sent a web page in place of the file")
                if size is not None and file.tell() + len(chunk) > size:
                    file.truncate(0)
                    raise _Setback(f"it sent more than the listed {size:,} bytes")
                if not file.tell():
                    file.truncate(0)
                bar.update(file.write(chunk))
            file.flush()
            os.fsync(file.fileno())
        if size is not None and (got := part.stat().st_size) < size:
            raise _Setback(f"it stopped after {got:,} of {size:,} bytes")

    part.touch()
    pace = 0.2 if sys.stderr.isatty() else 5  # seconds between updates: a log needs few
    with tqdm(
        desc=label, total=size, initial=part.stat().st_size, unit="B", unit_scale=True, mininterval=pace
    ) as bar:
        _persist(url, attempt, lambda: part.stat().st_size, part.parent)


def _persist(url: str, attempt: Callable[[], T], progress: Callable[[], int], folder: Path) -> T:
    """Try until several attempts in a row bring no progress. If nothing has answered yet, fail at once."""
    import requests
    from urllib3.exceptions import MaxRetryError

    best, failures = progress(), 0
    while True:
        try:
            return attempt()
        except _Setback as setback:
            cause, wait = str(setback), setback.wait
        except requests.RequestException as error:
            if isinstance(error, ValueError):
                raise Failed(_why_invalid(url, error)) from None
            cause, wait = "the connection broke or timed out", 0
            if error.args and isinstance(error.args[0], MaxRetryError):
                known = _why_no_connection(error)
                if folder not in _answered:
                    cause = known or "is the network up?"
                    raise Failed(f"no connection could be made to {url} ({cause})") from None
                cause = known or "no connection could be made"
        failures = 0 if progress() > best else failures + 1
        best = max(best, progress())
        if wait > MAX_WAIT:
            raise Failed(f"{url} is limiting requests, and asks for a wait of {math.ceil(wait / 60)} minutes")
        if failures == ATTEMPTS:
            raise Failed(f"{url} failed {ATTEMPTS} times in a row: {cause}")
        if wait:
            print(f"The server asks for a wait of {wait:.0f} s.", file=sys.stderr)
        time.sleep(wait or PAUSE * 2 ** (failures - 1))


def _why_invalid(url: str, error: Exception) -> str:
    """Why a request could not even be sent. A proxy's address may hold a password, and is not shown."""
    import requests

    if "Missing dependencies for SOCKS" in str(error):
        return "your SOCKS proxy needs the package PySocks (pip install PySocks)"
    unknown_scheme = "proxy" in str(error).lower() or "SOCKS" in str(error)
    if isinstance(error, requests.exceptions.InvalidProxyURL) or unknown_scheme:
        return f"the address of your proxy is not valid (see {_PROXY_VARIABLES})"
    return f"{url} is not a valid address"


def _why_no_connection(error: Exception) -> str:
    import requests

    if isinstance(error, requests.exceptions.ProxyError):
        return f"your proxy does not answer, or refuses; see {_PROXY_VARIABLES}"
    if isinstance(error, requests.exceptions.SSLError):
        return "its certificate was not accepted"
    return ""


def _get(url: str, headers: dict[str, str], folder: Path) -> "requests.Response":
    import requests
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    hooks = {"response": lambda *_, **__: _answered.add(folder)}  # a redirect is an answer too
    try:
        response = requests.get(url, headers=headers, stream=True, timeout=TIMEOUT, hooks=hooks)
    except requests.RequestException:
        raise
    except OSError as error:  # requests raises a plain one for a missing file of certificates
        raise Failed(f"{error} (see REQUESTS_CA_BUNDLE and CURL_CA_BUNDLE)") from None
    status = response.status_code
    if status == 200 or (status in (206, 416) and "Range" in headers):
        return response
    response.close()
    expired = response.history and status in (400, 401, 403, 410)
    if not (expired or status in (408, 429) or status >= 500):
        raise Failed(f"{url} answered {status} {response.reason}")
    try:
        wait = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except InvalidHeader:
        wait = 0
    raise _Setback(f"it answered {status} {response.reason}", wait)
