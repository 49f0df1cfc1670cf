"""Open built pages in Chromium, from file://, and record what goes wrong."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
CHROMIUM = os.environ.get("ZUCOLIB_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 800}

READY = """() => [...document.querySelectorAll('.zuco-figure')]
    .every(box => box.closest('details:not([open])') || box.classList.contains('drawn'))"""


@contextmanager
def chromium():
    """One tab for all visits, so that plotly and MathJax are compiled once."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser.new_page(offline=True)
        browser.close()


@contextmanager
def visit(page, path, viewport=DESKTOP, scheme="light"):
    """Yield the page, once its figures are drawn, and a list of its console errors and outside requests."""
    problems = []
    watchers = {
        "console": lambda message: message.type == "error" and problems.append(message.text),
        "pageerror": lambda error: problems.append(str(error)),
        "requestfailed": lambda request: problems.append(f"failed: {request.url}"),
        "request": lambda r: r.url.startswith(("file:", "data:", "blob:")) or problems.append(r.url),
    }
    if page.viewport_size != viewport:
        page.evaluate("document.body.replaceChildren()")  # or the last page's figures are drawn again
        page.set_viewport_size(viewport)
    page.emulate_media(color_scheme=scheme)
    for event, watcher in watchers.items():
        page.on(event, watcher)
    page.goto(path.as_uri(), timeout=90_000)
    page.evaluate("window.MathJax?.startup?.promise")
    page.wait_for_function(READY, timeout=90_000)
    yield page, problems
    for event, watcher in watchers.items():
        page.remove_listener(event, watcher)
