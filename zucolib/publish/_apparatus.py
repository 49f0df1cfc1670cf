"""A book's apparatus, added to each rendered page: numbers for figures and tables, and cross-references.

It is added here and not in the notebooks, where MyST's roles would show raw in JupyterLab.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath

from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString
from docutils.nodes import make_id

_ENTRY = re.compile(r"^\*\*([^*]+)\.\*\* ", re.MULTILINE)  # in the glossary: "**Term.** Its meaning."
_CITATION = re.compile(r"(\w+).*(\d{4})", re.DOTALL)  # the first author and the year make an entry's key
# The book mostly uses these words in another sense than the glossary's, so a link would mislead.
_EVERYDAY_WORDS = {"Gain", "Power", "Span", "Stretch"}
_NOT_PROSE = "a, code, table, summary, .math, .zuco-source, .zuco-simulated, .zuco-references"


def number_figures(page: BeautifulSoup, prefix: str) -> None:
    """Put each figure or table that has a caption into a numbered element, such as ``#figure-5-2``."""
    counts: Counter[str] = Counter()
    for caption in page.select("div.zuco-caption"):
        kind, parts = _captioned(caption)
        first_paragraph = caption.find("p")
        if not kind or first_paragraph is None:
            continue
        counts[kind] += 1
        label = f"{kind} {prefix}{counts[kind]}"
        numbered = parts[0].wrap(
            page.new_tag("figure", attrs={"id": make_id(label), "class": "zuco-numbered"})
        )
        numbered.extend([*parts[1:], caption])

        link = page.new_tag("a", attrs={"href": f"#{make_id(label)}", "class": "zuco-number"})
        link.string = f"{label}."
        written = first_paragraph.find("strong", string=f"{label}.")  # the paper has them for JupyterLab too
        if written:
            written.decompose()
        first_paragraph.insert(0, " ")
        first_paragraph.insert(0, link)


def _captioned(caption: Tag) -> tuple[str, list[Tag]]:
    """Whether a caption follows a "Figure" or a "Table", and the elements of that; or else nothing."""
    above = caption.find_previous_sibling()
    if above is None:
        return "", []
    if above.css.match(".zuco-figure"):
        description = above.find_previous_sibling("script")  # figures.js draws from it
        return "Figure", [part for part in (description, above) if part]
    if above.css.match(".zuco-table, .output:has(> .zuco-table)"):
        return "Table", [above]
    return "", []


def number_prefix(name: str) -> str:
    """What a page's numbers begin with: "5." in chapter 5, "L2." in lab 2, and nothing elsewhere."""
    path = PurePosixPath(name)
    number = re.match(r"(\d+)_", path.name)
    if number and path.parent.name == "notebooks":
        return f"{int(number[1])}."
    if number and path.parent.name == "labs":
        return f"L{int(number[1])}."
    return ""


def link_numbers(page: BeautifulSoup) -> None:
    """Link each mention such as "Figure 2" to that figure, if it is on this page."""
    for numbered in page.select(".zuco-numbered"):
        label = numbered.select(".zuco-number")[0].text.removesuffix(".")
        mention = re.compile(rf"(?<!their )(?<!its )\b{re.escape(label)}(?!\.?\d)")
        for text in list(_prose(page, mention)):
            if found := mention.search(text):
                _link(page, text, found, {"href": f"#{numbered['id']}"})


def link_citations(page: BeautifulSoup, keys: set[str]) -> None:
    """Make "Peng et al., 1994" land on its own entry: on this page if it lists its references."""
    for link in page.select('a[href$="references.html"]'):
        cited = _CITATION.match(link.text)
        if not cited:
            continue
        key = cited[1].lower() + cited[2]
        if page.find(id=key):
            link["href"] = f"#{key}"
        elif key in keys:
            link["href"] = f"{link['href']}#{key}"


def glossary_entries(markdown: str) -> list[str]:
    """The headwords of the glossary, such as "Analysis of variance (ANOVA)"."""
    return _ENTRY.findall(markdown)


def _anchor(entry: str) -> str:
    return make_id(f"term {entry}")


def anchor_terms(page: BeautifulSoup, entries: list[str]) -> None:
    """Give each entry on the glossary's own page an anchor."""
    for paragraph in page.select("p:has(> strong:first-child)"):
        entry = paragraph.select("strong")[0].text.removesuffix(".")
        if entry in entries:
            paragraph["id"] = _anchor(entry)


def link_terms(page: BeautifulSoup, entries: list[str], glossary: str) -> None:
    """Link the first use of each term to its entry on the page ``glossary``."""
    entry_of = {}
    for entry in set(entries) - _EVERYDAY_WORDS:
        for name in re.findall(r"[^,() ][^,()]*[^,() ]", entry):  # "Valence, arousal" is two names
            entry_of[name] = entry
            entry_of[name[0].lower() + name[1:]] = entry
    # The longest name wins, so that "band-pass filter" is not taken for "band".
    names = "|".join(map(re.escape, sorted(entry_of, key=len, reverse=True)))
    term = re.compile(rf"(?<![\w-])({names})s?(?![\w-])")

    linked = set()
    for text in list(_prose(page, term)):
        while unlinked := [found for found in term.finditer(text) if entry_of[found[1]] not in linked]:
            found = unlinked[0]
            entry = entry_of[found[1]]
            linked.add(entry)
            text = _link(page, text, found, {"href": f"{glossary}#{_anchor(entry)}", "class": "zuco-term"})


def _prose(page: BeautifulSoup, pattern: re.Pattern[str]) -> Iterator[NavigableString]:
    """The pieces of a page's running text in which the pattern occurs, in order."""
    for paragraph in page.find_all("p"):
        for text in paragraph.find_all(string=True):
            if pattern.search(text) and text.parent and not text.parent.css.closest(_NOT_PROSE):
                yield text


def _link(
    page: BeautifulSoup, text: NavigableString, found: re.Match[str], attributes: dict[str, str]
) -> NavigableString:
    """Turn a match into a link, and return the text after it."""
    link = page.new_tag("a", attrs=attributes)
    link.string = found[0]
    rest = NavigableString(text[found.end() :])
    text.replace_with(text[: found.start()], link, rest)
    return rest


def fold_further_sections(page: BeautifulSoup) -> None:
    """Fold each subsection of "Going further" under its heading."""
    for section in page.select("section#going-further > section"):
        heading, *content = section.find_all(recursive=False)
        summary = heading.wrap(page.new_tag("summary"))
        fold = summary.wrap(page.new_tag("details", attrs={"class": "zuco-further"}))
        fold.extend(content)
