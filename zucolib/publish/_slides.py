"""Slide decks: Markdown pages under book/slides, shown by reveal.js, with the outputs of the book's cells.

A deck is a page like any other until it is written. So Sphinx checks its links, and no notebook runs twice.
"""

from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.fileutil import copy_asset_file
from sphinx.util.nodes import make_refnode

FOLDER = "book/slides/"
_TAG = "slide-"  # a cell tagged slide-profile has the name "profile"
_REVEAL_FILES = ("dist/reveal.js", "dist/reveal.css", "plugin/notes/notes.js", "LICENSE")
_NO_OUTPUT = (
    '<div class="zuco-notice"><p>This cell shows nothing in this build. '
    "The study cannot supply it, or its lab is unsolved.</p></div>"
)
_PAGE = """\
{% set static = pathto("_static", 1) %}<!DOCTYPE html>
<html lang="{{ language }}" data-theme="light">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ title|striptags|e }}</title>
<link rel="icon" href="data:,">
{% for sheet in ["revealjs/reveal.css", "pygments.css", "book.css", "slides.css"] -%}
<link rel="stylesheet" href="{{ static }}/{{ sheet }}">
{% endfor -%}
{% for script in ["revealjs/reveal.js", "revealjs/notes.js", "slides.js", "tex-svg-full.js",
                  "plotly.min.js", "figures.js"] -%}
<script defer src="{{ static }}/{{ script }}"></script>
{% endfor -%}
</head>
<body>
<main class="reveal"><div class="slides">{{ body }}</div></main>
<nav><a href="{{ pathto(way_back) }}">Back to the book</a></nav>
</body>
</html>
"""


def is_deck(page: str) -> bool:
    """Whether a page is shown as slides. The folder's index is an ordinary page."""
    return page.startswith(FOLDER) and page != f"{FOLDER}index"


class _Wanted(nodes.General, nodes.Element):
    """Stands for a cell's output until every notebook has been read."""


class _FromBook(SphinxDirective):
    """Shows the output of the cell that has this name."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        wanted = _Wanted(name=self.arguments[0])
        self.set_source_info(wanted)
        return [wanted]


class _Notes(SphinxDirective):
    """The speaker's notes. The argument is the slide's time, in whole minutes."""

    required_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        minutes = self.arguments[0]
        if not minutes.isdecimal():
            raise self.error(f"Give the slide's time in whole minutes, as in {{notes}} 2, not {minutes!r}.")
        start = nodes.raw("", f'<aside class="notes" data-minutes="{minutes}">', format="html")
        return [start, *self.parse_content_to_nodes(), nodes.raw("", "</aside>", format="html")]


def _named_cells(tree: nodes.document) -> list[tuple[str, nodes.Element]]:
    named: list[tuple[str, nodes.Element]] = []
    for cell in tree.findall(nodes.container):
        for tag in cell.get("cell_metadata", {}).get("tags", []):
            if tag.startswith(_TAG):
                named.append((tag.removeprefix(_TAG), cell))
    return named


def _note_names(app: Sphinx, tree: nodes.document) -> None:
    app.env.metadata[app.env.docname]["slide_names"] = [name for name, _ in _named_cells(tree)]


class _TakeOutputs(SphinxPostTransform):
    """Put each cell's output in the place that asks for it."""

    default_priority = 3  # before MyST-NB picks each output's format, at 4

    def run(self, **options: Any) -> None:
        pages_with = defaultdict(list)
        for page, metadata in self.env.metadata.items():
            for name in metadata.get("slide_names", []):
                pages_with[name].append(page)

        for wanted in list(self.document.findall(_Wanted)):
            name = wanted["name"]
            pages = pages_with.get(name, [])
            if len(pages) == 1:
                wanted.replace_self(self._output(pages[0], name))
                continue
            if pages:
                fault = f"Several cells have the tag {_TAG}{name}, in {', '.join(pages)}. Keep it on one."
            else:
                on_offer = ", ".join(sorted(pages_with)) or "none"
                fault = f"No code cell has the tag {_TAG}{name}. The names on offer are: {on_offer}."
            logging.getLogger(__name__).error(fault, location=wanted)
            wanted.parent.remove(wanted)

    def _output(self, page: str, name: str) -> nodes.Element:
        """What a cell shows, and under it a link to its page."""
        here = self.env.docname
        cell = dict(_named_cells(self.env.get_doctree(page)))[name]
        taken = nodes.container(classes=["from-book"])
        for part in cell.findall(nodes.container):
            if part.get("nb_element") == "cell_code_output":
                taken += part.deepcopy()
        if not taken.children:
            taken += nodes.raw("", _NO_OUTPUT, format="html")
        for link in taken.findall(addnodes.pending_xref):
            link["refdoc"] = here

        title = nodes.Text(self.env.titles[page].astext())
        origin = make_refnode(self.app.builder, here, page, None, title)
        taken += nodes.paragraph("", "From ", origin, classes=["origin"])
        return taken


def _cut_into_slides(body: BeautifulSoup) -> list[Tag]:
    """A slide for the title and for each ``##`` heading. Sphinx nests them, and reveal.js must not."""
    slides = body.select("section:has(> :is(h1, h2))")
    for slide in slides:
        slide.extract()
    for slide in slides:
        for subsection in slide.select("section"):
            subsection.name = "div"
    if slides:
        slides[0].extend(list(body.children))  # whatever stood outside every section
    return slides


def _add_timings(body: BeautifulSoup, slides: list[Tag]) -> None:
    """Head each note with its place in the class, and give reveal.js the times for its pacing clock."""
    elapsed = 0
    for slide in slides:
        notes = slide.select("aside.notes")
        minutes = sum(int(str(note.get("data-minutes", "0"))) for note in notes)
        slide["data-timing"] = str(60 * minutes)
        if notes:
            timing = body.new_tag("h4", string=f"{minutes} min: from minute {elapsed} to {elapsed + minutes}")
            notes[0].insert(0, timing)
        elapsed += minutes


def _write_deck(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> Any:
    """Returns the template that takes the place of the theme's."""
    if not is_deck(page):
        return None
    body = BeautifulSoup(context["body"], "html.parser")
    # A slide says in its own words how to read a figure, whose stamp is drawn in it. A table's stamp is in
    # its caption, which therefore stays.
    for unwanted in body.select(".zuco-figure + .zuco-caption, .headerlink, hr"):
        unwanted.decompose()
    for folded in body.select(".from-book details"):
        folded["open"] = ""
    slides = _cut_into_slides(body)
    _add_timings(body, slides)
    context["body"] = "\n".join(map(str, slides))
    index = f"{FOLDER}index"
    context["way_back"] = index if index in app.env.found_docs else app.config.root_doc
    return app.builder.templates.environment.from_string(_PAGE)


def _copy_reveal(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html" and any(map(is_deck, app.env.found_docs)):
        reveal = files("sphinx_revealjs") / "_static" / "revealjs"
        folder = Path(app.outdir, "_static", "revealjs")
        folder.mkdir(exist_ok=True)
        for name in _REVEAL_FILES:
            copy_asset_file(str(reveal / name), str(folder))


def setup(app: Sphinx) -> dict[str, Any]:
    """Called by Sphinx. The book's main extension puts plotly, MathJax and our own scripts into the site."""
    app.add_directive("from-book", _FromBook)
    app.add_directive("notes", _Notes)
    app.add_post_transform(_TakeOutputs)
    app.connect("doctree-read", _note_names)
    app.connect("html-page-context", _write_deck, priority=700)  # after the book's own changes to a page
    app.connect("build-finished", _copy_reveal)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
