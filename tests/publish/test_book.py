"""The whole book, built as a user would and opened in Chromium."""

import re
import subprocess
import sys
from itertools import cycle

import mne
import nbformat
import pandas as pd
import pytest
import xarray as xr
from browser import CHROMIUM, DESKTOP, PHONE, chromium, visit
from bs4 import BeautifulSoup
from conftest import lacking
from toy import write_manifest, zucolib, zucolib_here

from zucolib.files import sources_dir
from zucolib.publish import execute
from zucolib.publish.sources import copy_sources

NOTEBOOKS = sources_dir() / "notebooks"
AWKWARD = ["<b>x</b>", "../x", "{{x}}", "=1+1", "$a$ *b* --"]


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        lacking("Chromium is absent: install it, or name it in ZUCOLIB_CHROMIUM")
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("elsewhere")
    zucolib("build", "--subjects", "sim01,sim02,sim03", cwd=out)
    return out / "_build" / "html"


def pages(site):
    """All but the redirect, the search pages and the theme's templates."""
    inside = [
        path for folder in ("book", "notebooks", "subjects") for path in (site / folder).rglob("*.html")
    ]
    return sorted([*inside, site / "paper.html", site / "playground.html"])


def text_of(path):
    article = re.search(r"<article.*</article>", path.read_text("utf-8"), re.S)[0]
    return re.sub(r"<script.*?</script>|<pre>.*?</pre>", "", article, flags=re.S)


def test_notebooks_are_stored_without_outputs():
    paths = [
        *NOTEBOOKS.glob("*.ipynb"),
        *NOTEBOOKS.glob("labs/*.ipynb"),
        sources_dir() / "book" / "intro.ipynb",
    ]
    assert len(paths) >= 16
    assert not [path.name for path in paths if any(c.get("outputs") for c in nbformat.read(path, 4).cells)]


def test_pages_are_small_clean_and_marked_as_simulated(site):
    assert [path.stem for path in (site / "subjects").glob("sim*.html")].count("sim02") == 1
    for path in pages(site):
        html = path.read_text("utf-8")
        assert path.stat().st_size < 3_000_000, path
        assert "bd-header-announcement" not in html and "IPython.core" not in html, path
        if path.stem.startswith("sim"):
            assert html.count('"text":"Simulated data"') == html.count('class="zuco-figure') > 5, path
        assert not re.search(
            rf"output stderr|{re.escape(str(sources_dir()))}|{re.escape(sys.prefix)}", html
        ), path
        assert not re.search(r"\bnan\b", text_of(path)), path


def test_every_figure_is_drawn_and_all_maths_is_typeset(site, browser):
    figures, formulas, too_wide = 0, 0, []
    views = [(path, PHONE) for path in pages(site)] + [(path, DESKTOP) for path in pages(site)[::4]]
    for (path, viewport), scheme in zip(views, cycle(["dark", "light"])):
        with visit(browser, path, viewport, scheme) as (page, problems):
            boxes = page.locator(".zuco-figure:visible").count()
            assert page.locator(".zuco-figure:visible:has(.main-svg :is(.trace, .hm))").count() == boxes, path
            assert (
                page.locator("article .math:not(:has(mjx-container svg)), [data-mjx-error]").count() == 0
            ), path
            if not page.evaluate("document.documentElement.scrollWidth <= innerWidth + 1"):
                too_wide.append(path.name)
            assert problems == [], path
            if viewport == DESKTOP and re.match("0[1-7]_", path.name) and path.parent.name == "notebooks":
                assert page.locator(".zuco-figure").first.bounding_box()["y"] < 1400, path
            figures += boxes
            formulas += page.locator("mjx-container").count()
    assert figures > 60 and formulas > 100
    assert too_wide == []


def test_the_reader_can_pick_any_pair(site, browser):
    table = pd.read_csv(sources_dir() / "book" / "findings" / "zuco_curves.csv")
    F = table.query("condition == 'negative' and scale == 10").set_index("channel").F
    with visit(browser, site / "notebooks" / "05_delta_log_f.html") as (page, problems):
        picker = page.locator(".zuco-figure", has=page.get_by_label("first channel"))
        picker.get_by_label("first channel").select_option("E24 (F3)")
        picker.get_by_label("second channel").select_option("E9 (Fp2)")
        drawn = picker.evaluate("box => box.calcdata.find(line => line[0].trace.name === 'negative')[0].y")
        low, high = picker.evaluate("box => box.layout.yaxis.range")
    assert low < drawn < high
    assert 10**drawn == pytest.approx(F["E24"] / F["E9"], rel=1e-4)
    assert problems == []


def test_the_reader_can_pick_a_subject_and_meets_the_result_before_any_code(site, browser):
    with xr.open_dataset(sources_dir() / "book" / "findings" / "zuco_means.nc") as means:
        F = means.F.sel(subject="ZJS", condition="negative", scale=10).to_series()
    with visit(browser, site / "notebooks" / "05_delta_log_f.html") as (page, problems):
        figure = page.locator("#figure-5-1 .zuco-figure")
        figure.get_by_label("subject").select_option("ZJS")
        drawn = figure.evaluate("box => box.calcdata.find(line => line[0].trace.name === 'negative')[0].y")
        assert page.locator(".zuco-result, .cell_input").first.get_attribute("class") == "zuco-result"
    assert 10**drawn == pytest.approx(F["E33"] / F["E122"], rel=1e-4)


def test_no_section_is_dead_and_every_link_lands_on_its_anchor(site):
    parsed = {path: BeautifulSoup(path.read_text("utf-8"), "html.parser").article for path in pages(site)}
    anchors = {path: {own["id"] for own in page.select("[id]")} for path, page in parsed.items()}
    for path, page in parsed.items():
        for notice in page.select(".zuco-notice"):
            assert not re.search("This needs|known truth|cannot show|does not carry", notice.text), path
        for link in page.select('a[href]:not([href^="http"])'):
            address, _, anchor = link["href"].partition("#")
            target = (path.parent / address).resolve() if address else path
            assert target.exists() and (not anchor or anchor in anchors[target]), (path, link)
            assert anchor or not address.endswith("references.html"), (path, link)
    chapter = parsed[site / "notebooks" / "05_delta_log_f.html"]
    assert len(chapter.select("figure[id^=figure-5-]")) == len(chapter.select(".zuco-figure"))
    assert chapter.select_one('a[href$="glossary.html#term-crossover"]').text == "crossover"


def test_the_paper_has_a_pdf_that_holds_no_path_of_the_build(site):
    pdf = (site / "paper.pdf").read_bytes()
    assert 4 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 12 and b"file:" not in pdf
    assert 'href="paper.pdf"' in (site / "paper.html").read_text("utf-8")


def test_the_line_up_keeps_its_secret_until_asked_and_follows_the_theme(site, browser):
    with visit(browser, site / "book" / "intro.html", PHONE, "dark") as (page, problems):
        background = "box => box._fullLayout.paper_bgcolor.match(/\\d+/g).map(Number)[0]"
        figure = page.locator(".zuco-figure")
        assert figure.evaluate(background) < 40 and page.locator(".modebar-btn").count() == 0
        assert figure.locator(".shape-label-text").count() == 0
        figure.get_by_text("Show the real one").click(force=True)
        assert figure.locator(".shape-label-text").text_content() == "real"
        page.evaluate("document.documentElement.dataset.theme = 'light'")
        page.wait_for_function("document.querySelector('.zuco-figure').dataset.dark === 'false'")
        assert figure.evaluate("box => box._fullLayout.paper_bgcolor") == "white" and problems == []


def test_a_chapter_runs_alone_under_plain_papermill(tmp_path, empty_cache):
    out = tmp_path / "out.ipynb"
    run = [sys.executable, "-m", "papermill", NOTEBOOKS / "04_dfa.ipynb", out, "-p", "subject", "sim03"]
    subprocess.run(run, cwd=tmp_path, check=True, capture_output=True)
    assert "The most active channel is" in out.read_text("utf-8")
    assert [path.name.split("-")[1] for path in empty_cache.glob("features/*.nc")] == ["sim03"]


def copy_for_another_study(folder):
    """The sources, less the code of notebooks that take no study: `site` has their pages already."""
    copy_sources(sources_dir(), folder)
    for path in folder.rglob("*.ipynb"):
        if not {"study", "subject"} & set(execute.defaults(execute.read(path))):
            notebook = nbformat.read(path, 4)
            notebook.cells = [cell for cell in notebook.cells if cell.cell_type != "code"]
            nbformat.write(notebook, path)
    return folder


def test_a_book_of_awkward_recordings_keeps_names_as_text(tmp_path, browser):
    """One subject, five conditions, four channels without positions, 128 Hz, and a channel that dies."""
    manifest, _ = write_manifest(
        tmp_path / "data", ["<i>{{y}}/.."], AWKWARD, ["a1x", "b<u>", "c", "d"], 128.0
    )
    raw = mne.io.read_raw(tmp_path / "data" / "1_raw.fif", preload=True, verbose="error")
    raw.apply_function(lambda x: 0 * x, picks="c").save(raw.filenames[0], overwrite=True, verbose="error")
    copy = copy_for_another_study(tmp_path / "copy")
    zucolib_here("build", manifest, "--out", tmp_path, "--jobs", 1, cwd=copy)
    for path in pages(tmp_path / "html"):
        html = path.read_text("utf-8")
        assert not re.search(rf"<b>x|<i>{{|b<u>|output stderr|{tmp_path.name}", html), path
        assert not re.search(r"\bnan\b", text_of(path)), path
    assert "<i>" not in (tmp_path / "html" / "searchindex.js").read_text("utf-8")
    (subject,) = set((tmp_path / "html" / "subjects").iterdir()) - {
        tmp_path / "html" / "subjects" / "index.html"
    }
    with visit(browser, subject) as (page, problems):
        assert page.locator("article h1").inner_text().rstrip("#") == "<i>{{y}}/.."
        assert all(name in page.locator(".zuco-result").first.inner_text() for name in AWKWARD)
        assert set(AWKWARD) <= set(page.locator(".legendtext").all_text_contents())
        assert problems == []
