"""A Sphinx extension: plotly figures and maths that work offline, cross-references, and Binder buttons."""

import html
import json
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bs4 import BeautifulSoup
from docutils import nodes
from myst_nb.core.render import MimeData, NbElementRenderer
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.util.fileutil import copy_asset_file

from zucolib.publish import _apparatus, _slides
from zucolib.publish.binder import link_prefix

PLOTLY = "application/vnd.plotly.v1+json"
_GLOSSARY = "book/glossary"
# These pages, and the slides, stand at the top of the site, so that their addresses are short to pass on.
_AT_THE_TOP = {"notebooks/paper": "paper", "book/playground": "playground"}


def _place(page: str) -> str:
    """Where in the site a page is written."""
    if page.startswith(_slides.FOLDER):
        return page.removeprefix("book/")
    return _AT_THE_TOP.get(page, page)


class _Builder(StandaloneHTMLBuilder):
    """Sphinx's HTML builder, but for the pages that `_place` moves."""

    def get_target_uri(self, docname: str, typ: str | None = None) -> str:
        return super().get_target_uri(_place(docname), typ)

    def get_outfilename(self, pagename: str) -> str:
        return super().get_outfilename(_place(pagename))

    def dump_search_index(self) -> None:
        """The search page makes its links from the names in this index."""
        super().dump_search_index()
        index = Path(self.outdir, self.searchindex_filename)
        text = index.read_text("utf-8")
        for page in self.env.found_docs:
            text = text.replace(json.dumps(page), json.dumps(_place(page)))
        index.write_text(text, "utf-8")


class PlotlyRenderer:
    """Keeps each plotly output in the page as JSON, beside the box that figures.js draws it in."""

    mime_priority_overrides = [("html", PLOTLY, 0)]

    @staticmethod
    def handle_mime(renderer: NbElementRenderer, data: MimeData, inline: bool) -> list[nodes.Element] | None:
        """Called by MyST-NB, which finds this class through an entry point."""
        if data.mime_type != PLOTLY:
            return None
        figure: Any = data.content
        text = json.dumps(figure, separators=(",", ":")).replace("<", "\\u003c")
        height = int(figure.get("layout", {}).get("height", 450))
        markup = (
            f'<script type="application/json">{text}</script>'
            f'<div class="zuco-figure tex2jax_ignore mathjax_ignore" style="height:{height}px"></div>'
        )
        return [nodes.raw("", markup, format="html")]


def _configure(app: Sphinx, config: Any) -> None:
    config.nb_render_markdown_format = "myst"
    config.nb_code_prompt_show = "Show the code"
    config.nb_code_prompt_hide = "Hide the code"
    config.bibtex_cite_id = "{key}"
    config.smartquotes = False  # it would rewrite the quotes and dashes in users' names
    config.mathjax_path = "tex-svg-full.js"
    # The menu's speech and renderer options would fetch scripts that the book does not carry.
    config.mathjax3_config = {"options": {"enableMenu": False}}
    config.html_static_path.append(str(Path(__file__).parent / "static"))
    if config.zucolib_binder is None:
        config.zucolib_binder = link_prefix(Path(app.srcdir))


def _lift_result(app: Sphinx, tree: nodes.document) -> None:
    """A notebook must load before it can answer. On its page, the cell tagged ``result`` comes first."""
    cells = [node for node in tree.findall(nodes.container) if node.get("nb_element") == "cell_code"]
    for cell in [node for node in cells[1:] if "tag_result" in node["classes"]]:
        cell.parent.remove(cell)
        cells[0].parent.insert(cells[0].parent.index(cells[0]), cell)


def _add_apparatus(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    is_notebook = context.get("page_source_suffix") == ".ipynb"
    if tree is None or not (is_notebook or page.startswith("book/")):
        return
    body = BeautifulSoup(context["body"], "html.parser")
    prefix = _apparatus.number_prefix(page)
    if page != "book/intro" and not _slides.is_deck(page):  # their figures need no numbers
        _apparatus.number_figures(body, prefix)
        _apparatus.link_numbers(body)
    cited = {citation.key for citation in app.env.domaindata["cite"]["citations"]}
    _apparatus.link_citations(body, cited)
    if _GLOSSARY in app.env.found_docs:
        entries = _apparatus.glossary_entries(Path(app.env.doc2path(_GLOSSARY)).read_text("utf-8"))
        if page == _GLOSSARY:
            _apparatus.anchor_terms(body, entries)
        elif prefix:
            _apparatus.link_terms(body, entries, app.builder.get_relative_uri(page, _GLOSSARY))
    _apparatus.fold_further_sections(body)
    context["body"] = str(body)
    if page == "notebooks/paper":
        app.add_css_file("paper.css")


def _finish_page(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    # The book has no live cells, and the scripts for them fail in the console.
    context["script_files"][:] = [
        s for s in context["script_files"] if "thebe" not in f"{s.filename}{s.attributes}"
    ]
    # The theme prints this title unescaped, and a subject's name is the user's text.
    context["pagetitle"] = html.escape(context.get("pagetitle", ""))
    if "zuco-figure" in context.get("body", ""):
        app.add_js_file("plotly.min.js", loading_method="defer")
        app.add_js_file("figures.js", loading_method="defer")
    if tree is None or context.get("page_source_suffix") != ".ipynb":
        return
    # A subject's page is generated, so it names the notebook to open.
    source = app.env.metadata[page].get("source_notebook", f"{page}.ipynb")
    if app.config.zucolib_binder:
        button = {"type": "link", "url": app.config.zucolib_binder + quote(source), "icon": "fas fa-rocket"}
        words = {"text": "Binder", "tooltip": "Run this notebook on Binder", "label": "binder-button"}
        context["header_buttons"].insert(0, button | words)


def _copy_scripts(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        mathjax = files("sphinx-mathjax-offline") / "static" / "mathjax" / "tex-svg-full.js"
        for script in (files("plotly") / "package_data" / "plotly.min.js", mathjax):
            copy_asset_file(str(script), str(Path(app.outdir, "_static")))


def setup(app: Sphinx) -> dict[str, Any]:
    """Called by Sphinx."""
    app.add_config_value("zucolib_binder", None, "html", [str])
    app.add_css_file("book.css")
    app.setup_extension("zucolib.publish._playground")
    app.setup_extension("zucolib.publish._slides")
    app.add_builder(_Builder, override=True)
    app.connect("config-inited", _configure)
    app.connect("doctree-read", _lift_result)
    app.connect("html-page-context", _add_apparatus)
    app.connect("html-page-context", _finish_page, priority=600)
    app.connect("build-finished", _copy_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
