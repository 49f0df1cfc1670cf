"""Print the paper's page to a PDF, with a headless Chromium or Chrome."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from bs4 import BeautifulSoup

_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
)
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-pdf-header-footer",
    "--generate-pdf-document-outline",
    "--window-size=1400,1000",  # wide enough for figures to be drawn at their printed width
    "--virtual-time-budget=20000",  # ms of the page's own time, in which it draws its figures and maths
)
_PATIENCE = 120  # s; printing takes about 5
_OFFER = "To keep a copy, print this page."  # in the paper; where there is a PDF, a link takes its place


def find_browser() -> str | None:
    """The browser that ``ZUCOLIB_CHROMIUM`` names, or else one that is installed."""
    named = os.environ.get("ZUCOLIB_CHROMIUM")
    for name in [named] if named else _BROWSERS:
        if path := shutil.which(name):
            return path
    return None


def add_pdf(page: Path) -> str:
    """Write a PDF beside the page, and link to it. Returns why there is none, or else nothing."""
    browser = find_browser()
    if browser is None:
        return "no Chromium or Chrome was found (ZUCOLIB_CHROMIUM can name one)"
    html = page.read_text("utf-8")
    pdf = page.with_suffix(".pdf")
    copy = page.with_name(f"{page.stem}-to-print.html")
    copy.write_text(_without_local_links(html), "utf-8")
    try:
        _print(browser, copy, pdf)
    except (OSError, subprocess.SubprocessError) as error:
        pdf.unlink(missing_ok=True)
        return f"{browser} could not print it ({type(error).__name__})"
    finally:
        copy.unlink()
    if not pdf.is_file():
        return f"{browser} printed nothing"
    page.write_text(html.replace(_OFFER, f'<a href="{pdf.name}">Download the PDF.</a>'), "utf-8")
    return ""


def _without_local_links(html: str) -> str:
    """In a PDF, a link to another page of the book would be a dead path on the builder's disk."""
    page = BeautifulSoup(html, "html.parser")
    for link in page.select('article a[href]:not([href^="#"], [href^="http"])'):
        link.unwrap()
    return str(page)


def _print(browser: str, page: Path, pdf: Path) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *_FLAGS, f"--user-data-dir={profile}", f"--print-to-pdf={pdf}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")  # Chromium does not start as root without it
        subprocess.run([*command, page.as_uri()], capture_output=True, check=True, timeout=_PATIENCE)
