"""The whole book, built as a user would and opened in Chromium."""

import re
import subprocess
import sys
from itertools import accumulate, cycle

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
PROJECTOR = {"width": 1280, "height": 720}
# What is wrong with a slide, with its answers shown.
SLIDE_FAULTS = """number => {
    Reveal.slide(number, 0, Infinity);
    const slide = Reveal.getCurrentSlide(), frame = slide.getBoundingClientRect(), faults = [];
    if (frame.left < -1 || frame.top < -1 || frame.right > innerWidth + 1 || frame.bottom > innerHeight + 1)
        faults.push("off the screen");
    for (const box of [slide, ...slide.querySelectorAll(".zuco-table, pre")])
        if (box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > box.clientWidth + 1)
            faults.push("too full");
    for (const figure of slide.querySelectorAll(".zuco-figure")) {
        if (!figure.querySelector(".main-svg :is(.trace, .hm)")) faults.push("an empty figure");
        const edge = figure.getBoundingClientRect();
        for (const text of figure.querySelectorAll(".gtitle, .legendtext, [class^=g-x] text")) {
            const size = parseFloat(getComputedStyle(text).fontSize) * Reveal.getScale();
            if (size < 16) faults.push(`too small: ${text.textContent}`);
            if (text.getBoundingClientRect().bottom > edge.bottom + 1) faults.push("cut off");
        }
    }
    return faults;
}"""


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
    """All but the decks, the redirect, the search pages and the theme's templates."""
    inside = [
        path for folder in ("book", "notebooks", "subjects") for path in (site / folder).rglob("*.html")
    ]
    return sorted([*inside, site / "paper.html", site / "playground.html", site / "slides" / "index.html"])


def decks(site):
    return [site / "slides" / f"class-{number}.html" for number in (1, 2, 3, 4)]


def parse(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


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
    parsed = {path: parse(path).article for path in pages(site)}
    parsed |= {path: parse(path).body for path in decks(site)}
    anchors = {path: {own["id"] for own in page.select("[id]")} for path, page in parsed.items()}
    for path, page in parsed.items():
        for notice in page.select(".zuco-notice"):
            assert not re.search(
                "This needs|known truth|cannot show|does not carry|shows nothing", notice.text
            ), path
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


def test_every_slide_fits_and_its_figures_are_drawn_legibly(site, browser):
    for deck in decks(site):
        with visit(browser, deck, PROJECTOR) as (page, problems):
            count = page.evaluate("Reveal.getTotalSlides()")
            faults = {number + 1: page.evaluate(SLIDE_FAULTS, number) for number in range(count)}
            assert 15 <= count <= 20 and not any(faults.values()), (deck, faults)
            assert page.locator(".zuco-figure.drawn").count() >= 5, deck
            assert page.locator(".math:not(:has(mjx-container svg)), [data-mjx-error]").count() == 0, deck
            assert problems == [], deck


def test_a_slide_has_the_chapters_own_figure_with_its_stamp_and_slider(site, browser):
    chapter = parse(site / "notebooks" / "00_what_is_dfa.html")
    slide = parse(decks(site)[0]).select_one("#step-4-repeat-at-other-scales")
    assert slide.script.string == chapter.select_one(".tag_slide-four-steps script").string
    with visit(browser, decks(site)[0], PROJECTOR) as (page, problems):
        for _ in range(3):
            page.keyboard.press("Space")
        figure = page.locator("section.present .zuco-figure")
        assert figure.locator(".gtitle").text_content() == "Simulated data"
        panels = [area.bounding_box() for area in figure.locator(".nsewdrag").all()]
        assert len({panel["x"] for panel in panels}) == 3 and len({panel["y"] for panel in panels}) == 1
        rail = figure.locator(".slider-rail-touch-rect").bounding_box()
        page.mouse.click(rail["x"] + rail["width"] - 10, rail["y"] + 10)
        figure.get_by_text("Scale n: 256").wait_for()
        assert problems == []


def test_the_slides_minutes_add_up_to_each_activity_of_the_plan(site):
    guide = parse(site / "book" / "instructors.html").article
    for deck, plan in zip(decks(site), guide.select("section[id^=class-]"), strict=True):
        assert plan.select_one(f'a[href="../slides/{deck.name}"]')
        planned = list(accumulate(int(cell.text) for cell in plan.select("td:first-child")))
        slides = parse(deck).select("section")
        timed = list(accumulate(int(slide["data-timing"]) / 60 for slide in slides))
        assert set(planned) <= set(timed) and planned[-1] == timed[-1] == 120, deck
        assert all(slide.select("aside.notes p") for slide in slides), deck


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
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    cell.source = "pass"  # the slides ask for some by their tags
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
    for path in decks(tmp_path / "html"):
        assert not re.search(rf"<b>x|<i>{{|b<u>|{tmp_path.name}", path.read_text("utf-8")), path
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
