"""Numbers, cross-references and the PDF, on small pages."""

import sys

import pytest
from bs4 import BeautifulSoup

from zucolib.publish import _apparatus, _pdf

FIGURE = '<script>{"x": "a &amp; b"}</script><div class="zuco-figure"></div>'
TABLE = '<div class="output text_html"><div class="zuco-table"></div></div>'


def soup(*parts):
    return BeautifulSoup("".join(parts), "html.parser")


def caption(text):
    return f'<div class="zuco-caption"><p>{text}</p></div>'


def links(page):
    return [(link.text, link["href"]) for link in page.find_all("a")]


def test_figures_and_tables_are_counted_apart_and_keep_their_captions():
    mentions = "<p>Figure 5.2, but not Figure 5.21, Figure 5.9 or their Table 5.1.</p>"
    page = soup(FIGURE, caption("A"), TABLE, caption("B"), FIGURE, caption("C"), caption("None."), mentions)
    _apparatus.number_figures(page, _apparatus.number_prefix("notebooks/05_delta_log_f"))
    _apparatus.link_numbers(page)
    numbered = [(own["id"], own.p.text) for own in page.find_all("figure")]
    assert numbered == [
        ("figure-5-1", "Figure 5.1. A"),
        ("table-5-1", "Table 5.1. B"),
        ("figure-5-2", "Figure 5.2. C"),
    ]
    assert FIGURE in str(page.figure)
    assert links(page.find_all("p")[-1]) == [("Figure 5.2", "#figure-5-2")]


def test_a_term_is_linked_once_by_its_longest_name_and_never_in_code_or_maths():
    entries = _apparatus.glossary_entries(
        "**Band.** x\n\n**Band-pass filter.** x\n\n**Analysis of variance (ANOVA).** x\n\n**Power.** x"
    )
    page = soup(
        '<h2>Bands</h2><p><code>band</code> <span class="math">band</span> husband, power &lt;b&gt;</p>',
        "<p>A band-pass filter keeps bands. ANOVA, the analysis of variance, and a band.</p>",
    )
    before = page.text
    _apparatus.link_terms(page, entries, "g.html")
    assert page.text == before and not page.b
    assert links(page) == [
        ("band-pass filter", "g.html#term-band-pass-filter"),
        ("bands", "g.html#term-band"),
        ("ANOVA", "g.html#term-analysis-of-variance-anova"),
    ]


def test_a_citation_prefers_the_page_s_own_list_and_an_unknown_one_stays():
    cited = ["Peng et al., 1994", "Linkenkaer-Hansen et al. (2001)", "Nobody (1900)"]
    page = soup(*(f'<a href="references.html">{text}</a>' for text in cited), '<p id="peng1994"></p>')
    _apparatus.link_citations(page, {"peng1994", "linkenkaer2001"})
    assert [href for _, href in links(page)] == [
        "#peng1994",
        "references.html#linkenkaer2001",
        "references.html",
    ]


@pytest.mark.parametrize(
    ("browser", "cause"), [("absent", "no Chromium"), (sys.executable, "could not print")]
)
def test_without_a_working_browser_the_page_stays_and_offers_no_pdf(tmp_path, monkeypatch, browser, cause):
    monkeypatch.setenv("ZUCOLIB_CHROMIUM", browser)
    (page := tmp_path / "paper.html").write_text("To keep a copy, print this page.")
    assert cause in _pdf.add_pdf(page)
    assert list(tmp_path.iterdir()) == [page] and "pdf" not in page.read_text()
