"""What a notebook shows: computed sentences, figures and tables, alike in JupyterLab and in the book."""

import html
import json
import re
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from IPython.display import HTML, Markdown, display
from markdown_it import MarkdownIt
from plotly.io.json import to_json_plotly

from zucolib.analysis.results import Means, Results
from zucolib.errors import Unsupported, UserError
from zucolib.plots import notice
from zucolib.plots.style import stamp_title, use_conditions
from zucolib.plots.text import Sentence, counted, listed, p_text, plain
from zucolib.studies.study import SIMULATED, Study

__all__ = ["Page", "counted", "listed", "p_text", "plain"]

_APPROXIMATED = (
    "These files hold the amplitudes of eight frequency bands, and no time series. So F and the SD are "
    "approximated, and the reference is the files' own ({reference})."
)
_STORED = (
    "The book carries each subject's means and the tests' results, which the notebook's parameters do not "
    "change. The study `zuco-bands` computes them afresh."
)

# A cell with this tag and at least so many letters is at least so many em wide. Chosen by eye.
_CELL_WIDTHS = (("td", 90, 20), ("td", 30, 11), ("th", 13, 6))
_FIGURE_CONFIG = {
    "showSendToCloud": False,
    "displaylogo": False,
    "responsive": True,
    "toImageButtonOptions": {"format": "svg", "filename": "figure"},
}


class Page:
    """Shows the results of a notebook. Each figure and table of simulated or approximated data says so.

    Parameters
    ----------
    study
        The results, or the study, that the notebook is about. Their source is shown at once.
    simulated
        For a notebook without a study: whether its signals are simulated.
    quiet
        Do not show the source, as the notebook's own text credits it.
    source
        A link to where the data are described. Real data then get one line, in place of their full credit.

    Notes
    -----
    The methods display their output, and return nothing unless they say so.
    """

    def __init__(
        self,
        study: Study | Results | Means | None = None,
        *,
        simulated: bool = False,
        quiet: bool = False,
        source: str = "",
    ) -> None:
        self.results = study if isinstance(study, Results | Means) else None
        self.study = study = study.study if isinstance(study, Results | Means) else study
        self.simulated = study.simulated if study else simulated
        self._pages = {id(self.results): self}
        self._source = source
        self._sentence = Sentence(study.label if study else str)
        use_conditions(study.conditions if study else [])
        notice.install(lambda message: self.box(plain(message)))
        if study and not quiet:
            self._show_source(study)

    def _show_source(self, study: Study) -> None:
        if study.simulated:
            text = f"**{SIMULATED}.** They are no evidence for or against either paper. {plain(study.truth)}"
            self.box(text, "simulated")
            return
        stored = isinstance(self.results, Means)
        if self._source:
            title = f"{plain(study.title)}, from stored results" if stored else plain(study.title)
            self.box(f"Data: {title}. [Sources and their limits]({self._source}).", "source")
            return
        parts = [f"**Data: {plain(study.title)}.** {plain(study.credit)}"]
        if study.approximation:
            parts.append(_APPROXIMATED.format(reference=plain(study.reference)))
        if stored:
            parts.append(_STORED)
        self.box(" ".join(parts), "source")

    def about(self, results: Results | Means) -> "Page":
        """The page for a section on other results. Their source is shown the first time.

        Parameters
        ----------
        results
            From `zucolib.load`, or stored means.

        Returns
        -------
        Page
        """
        if id(results) not in self._pages:
            self._pages[id(results)] = Page(results, source=self._source)
            self._pages[id(results)]._pages = self._pages
        return self._pages[id(results)]

    def needs(self, *what: str) -> None:
        """End the cell with a notice unless the results have all that it needs.

        Parameters
        ----------
        *what
            Any of ``"two channels"``, ``"two conditions"``, ``"two subjects"``, ``"time series"``,
            ``"measured quality"``, ``"a test"`` that the design allows, and ``"a known truth"``.
        """
        for need in what:
            if need not in notice.NEEDS or self.results is None:
                raise UserError(f"A page made from results can ask for: {', '.join(notice.NEEDS)}.")
            if lack := notice.NEEDS[need](self.results):
                raise Unsupported(lack)

    def say(self, markdown: str, /, **values: Any) -> None:
        """Show prose.

        Parameters
        ----------
        markdown
            The text, with ``{fields}``. Beside Python's formats there are ``{x:p}`` for a p-value,
            ``{x:channel}``, ``{x:pair}``, ``{x:band}``, and ``{x:#trial}`` for "2 trials".
        **values
            What goes into the fields, as plain text. A list reads "a, b and c".
        """
        if text := self._filled(markdown, values):
            display(Markdown(text))

    def box(self, markdown: str, kind: str = "notice", **values: Any) -> None:
        """Show prose in a box.

        Parameters
        ----------
        markdown, **values
            As in `say`.
        kind
            The look: ``"notice"`` of a limit, ``"source"``, ``"simulated"``, ``"result"`` or ``"caption"``.
        """
        if text := self._filled(markdown, values):
            self.say(f'<div class="zuco-{kind}">\n\n{text}\n\n</div>')

    def result(self, markdown: str, /, *, simulated: bool | None = None, **values: Any) -> None:
        """Show a chapter's answer, in its box.

        Parameters
        ----------
        markdown, **values
            As in `say`.
        simulated
            As in `show`.
        """
        self.box(self._marked(self._filled(markdown, values), simulated), "result")

    def limits(self, answer: xr.Dataset) -> None:
        """Show what a test cannot tell, and any reason not to trust it.

        Parameters
        ----------
        answer
            The result of a test in `zucolib.stats`.
        """
        caveat = answer.attrs.get("caveat", "")
        self._caveat(caveat)
        self.box(plain(answer.attrs.get("limits", "").replace(caveat, "").strip()))

    def show(self, figure: go.Figure, caption: str, *, simulated: bool | None = None) -> None:
        """Show a figure and its caption.

        Parameters
        ----------
        figure
            Its text is shown as it is, and a newline breaks the line.
        caption
            Markdown.
        simulated
            Whether the data are simulated, if they are not the page's own.
        """
        content = _escaped(figure.to_dict())
        if stamp := self._stamp(simulated):
            content["layout"]["title"] = stamp_title(stamp)
        content["config"] = _FIGURE_CONFIG
        # What `figure.show` displays, without the 2 s that its imports take in each kernel.
        display({"application/vnd.plotly.v1+json": json.loads(to_json_plotly(content))}, raw=True)
        self.box(self._marked(caption, simulated) if stamp == SIMULATED else caption, "caption")
        self._caveat((figure.layout.meta or {}).get("caveat", ""))

    def table(
        self,
        table: pd.DataFrame | xr.DataArray | xr.Dataset,
        caption: str,
        *,
        simulated: bool | None = None,
        folded: str = "",
    ) -> None:
        """Show every row of a table, and its caption.

        Parameters
        ----------
        table
            An array's last dimension, or a Dataset's variables, make the columns. An index without a
            name is hidden.
        caption, simulated
            As in `show`.
        folded
            Words on which the reader clicks to open both. The caption can then hold no link or formula.
        """
        caveat = table.attrs.get("caveat", "")
        if not isinstance(table, pd.DataFrame):
            table = self._framed(table)
        if table.empty:
            return self.box(f"{caption} There is nothing to list.", "caption")
        if any(table.index.names):
            table = table.reset_index()
        markup = table.rename_axis(columns=[None] * table.columns.nlevels).to_html(
            index=False, border=0, na_rep="–", float_format=_number, justify="left"
        )
        # A short value such as 1.2e-05 must not break at its hyphen.
        markup = re.sub(r"<td>(?=[^<]{1,14}</td>)", '<td style="white-space:nowrap">', markup)
        # On a phone a table scrolls, rather than wrap a word to a line.
        for tag, letters, width in _CELL_WIDTHS:
            markup = re.sub(f"<{tag}>(?=[^<]{{{letters}}})", f'<{tag} style="min-width:{width}em">', markup)
        markup = f'<div class="zuco-table tex2jax_ignore mathjax_ignore">{markup}</div>'
        caption = self._marked(caption, simulated)
        if folded:  # the caption folds with its table
            below = f'<div class="zuco-caption">{MarkdownIt().render(caption)}</div>'
            display(HTML(f"<details><summary>{html.escape(folded)}</summary>{markup}{below}</details>"))
        else:
            display(HTML(markup))
            self.box(caption, "caption")
        self._caveat(caveat)

    def _framed(self, values: xr.DataArray | xr.Dataset) -> pd.DataFrame:
        """A table that keeps the order of the labels, and names channels and bands as the figures do."""
        values = values.reset_coords(drop=True)
        for dim in {"channel", "band"} & set(values.dims):
            values = values.assign_coords({dim: list(map(self._sentence.names[dim], values[dim].values))})
        if isinstance(values, xr.DataArray):
            wide = values.to_dataset(values.dims[-1]) if values.ndim > 1 else None
            values = wide or values.to_dataset(name=values.name or "value")
        first_column = next(iter(values.values()))
        return values.to_dataframe(list(first_column.dims)).dropna(how="all")

    def _filled(self, markdown: str, values: dict[str, Any]) -> str:
        return self._sentence.vformat(markdown, (), values) if values else markdown

    def _stamp(self, simulated: bool | None) -> str:
        """The words that mark simulated or approximated data; empty for any other."""
        if simulated is None and self.study:
            return self.study.stamp
        if simulated is None:
            simulated = self.simulated
        return SIMULATED if simulated else ""

    def _marked(self, markdown: str, simulated: bool | None) -> str:
        stamp = self._stamp(simulated)
        if stamp == SIMULATED:
            return f"**{stamp}.** {markdown}"
        if stamp:
            return f"{markdown} *{stamp}.*"
        return markdown

    def _caveat(self, caveat: str) -> None:
        if caveat and notice._is_new_in_cell(caveat):
            self.box(f"**These tests may mislead.** {plain(caveat)}")
            notice.said(caveat)


def _number(value: float) -> str:
    """Three digits. A rounded value keeps its zeros, so that 0.4996 does not pass for exactly 0.5."""
    if abs(value) >= 99.95:  # which rounds to 100
        return f"{value:,.0f}"
    short = f"{value:.3g}"
    return short if np.isclose(float(short), value, rtol=1e-6, atol=0) else f"{value:#.3g}"


def _escaped(value: Any) -> Any:
    """Escape what plotly would read as HTML or LaTeX, everywhere but in hover templates."""
    if isinstance(value, str):
        return html.escape(value, quote=False).replace("$", "&#36;").replace("\n", "<br>")
    if isinstance(value, dict):
        return {
            key: item if key in ("hovertemplate", "template") else _escaped(item)
            for key, item in value.items()
        }
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        return _escaped(value.tolist())
    if isinstance(value, list | tuple):
        return [_escaped(item) for item in value]
    return value
