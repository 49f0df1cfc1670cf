"""A Sphinx extension for the playground's page, with the directives ``playground`` and ``challenge``.

This module writes the controls. In static/, playground.js reads them, playground-dfa.js computes, and
playground-views.js draws.
"""

import html
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

_SCRIPTS = ("plotly.min.js", "playground-dfa.js", "playground-views.js", "playground.js")


class _Slider(NamedTuple):
    """A slider stops only at its ``values``. They are in order, and need not be evenly spaced."""

    name: str
    label: str
    values: Sequence[float]
    default: float


def _steps(first: float, last: float, step: float) -> list[float]:
    count = round((last - first) / step) + 1
    return [round(first + number * step, 2) for number in range(count)]


_LENGTHS = [256, 512, 1024, 2048, 4096, 8192, 16384]  # samples; playground-dfa.js makes none longer
_SCALES = [round(2**power) for power in _steps(2, 12, 0.25)]  # 4 to 4,096 samples, four to each doubling
_SLIDERS = {
    "The noise": [
        _Slider("exponent", "True exponent", _steps(0.3, 1.5, 0.05), 0.7),
        _Slider("length", "Length", _LENGTHS, 4096),
    ],
    "Added to it": [
        _Slider("strength", "Rhythm's strength", _steps(0, 5, 0.25), 0),
        _Slider("frequency", "Rhythm's frequency", _steps(1, 30, 1), 10),
        _Slider("trend", "Trend", _steps(0, 10, 0.25), 0),
        _Slider("spikes", "Spikes", _steps(0, 50, 1), 0),
    ],
    "The analysis": [
        _Slider("window", "Window size", _SCALES, 128),
        _Slider("from", "Fit from", _SCALES, 16),
        _Slider("to", "Fit to", _SCALES, 1024),
        _Slider("order", "Detrending order", [1, 2], 1),
    ],
}
_BY_NAME = {slider.name: slider for group in _SLIDERS.values() for slider in group}

_PLAYGROUND = """\
<div class="playground tex2jax_ignore mathjax_ignore" id="playground-tool">
<noscript><p>The playground needs JavaScript.</p></noscript>
<div class="playground-task" tabindex="-1" hidden></div>
<div class="playground-views">
  <div class="playground-readout">
    <p role="status">Estimate <strong data-shows="estimate"></strong>
      <span>Truth <strong data-shows="truth"></strong></span></p>
    <button type="button" name="new-noise">New noise</button>
  </div>
  <p class="playground-draws" data-shows="draws"></p>
  <div data-view="signal">
    <p><b>Simulated signal.</b> Shaded: the part below.</p>
    <div role="img" aria-label="The simulated signal against time"></div>
  </div>
  <div data-view="profile">
    <p><b>Its profile,</b> with a fit in each window.</p>
    <div role="img" aria-label="The start of the profile, cut into windows"></div>
  </div>
  <div data-view="log-log">
    <p><b>What the fits leave:</b> <span data-shows="F"></span></p>
    <div role="img" aria-label="F against the window size, on logarithmic axes"></div>
  </div>
</div>
<div class="playground-controls">
{groups}
<button type="button" name="reset">Reset</button>
</div>
</div>
"""
_SLIDER = """\
<div class="playground-slider">
  <label for="playground-{name}">{label}</label><span aria-hidden="true"></span>
  <input type="range" id="playground-{name}" name="{name}" min="0" max="{last}" step="1" value="{place}"
    data-values="{values}" autocomplete="off">
  <button type="button" hidden>Reveal</button>
</div>
"""


def _slider_markup(slider: _Slider) -> str:
    return _SLIDER.format(
        name=slider.name,
        label=html.escape(slider.label),
        last=len(slider.values) - 1,
        place=slider.values.index(slider.default),
        values=json.dumps(slider.values),
    )


class _Playground(SphinxDirective):
    """The sliders and the three views. A page can have one."""

    def run(self) -> list[nodes.Node]:
        groups = ""
        for title, sliders in _SLIDERS.items():
            rows = "".join(_slider_markup(slider) for slider in sliders)
            groups += f"<fieldset><legend>{title}</legend>\n{rows}</fieldset>\n"
        return [nodes.raw("", _PLAYGROUND.format(groups=groups), format="html")]


def _value_of(slider: _Slider) -> Callable[[str], float]:
    """A reader for an option of ``challenge``, which must be a value that its slider stops at."""

    def read(text: str) -> float:
        value = float(directives.unchanged_required(text))
        if value not in slider.values:
            stops = ", ".join(f"{stop:g}" for stop in slider.values)
            raise ValueError(f"this slider stops only at {stops}")
        return value

    return read


def _slider_name(text: str) -> str:
    return directives.choice(text, list(_BY_NAME))


class _Challenge(SphinxDirective):
    """A task, and a button that sets the playground up for it.

    Each option is a slider's name and its value; the others return to their defaults. The option ``hide``
    names a slider whose value the reader must find out.
    """

    has_content = True
    option_spec = {name: _value_of(slider) for name, slider in _BY_NAME.items()} | {"hide": _slider_name}

    def run(self) -> list[nodes.Node]:
        self.assert_has_content()
        task = nodes.container(classes=["playground-challenge"])
        self.state.nested_parse(self.content, self.content_offset, task)
        preset = html.escape(json.dumps(self.options))
        task += nodes.raw(
            "", f'<button type="button" data-preset="{preset}">Set it up</button>', format="html"
        )
        return [task]


def _add_scripts(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Only the page with the playground loads them, wherever in the site it is written."""
    if 'id="playground-tool"' in context.get("body", ""):
        app.add_css_file("playground.css")
        for script in _SCRIPTS:
            app.add_js_file(script, loading_method="defer")


def setup(app: Sphinx) -> dict[str, Any]:
    """Called by Sphinx. The book's main extension puts the scripts and styles into the site."""
    app.add_directive("playground", _Playground)
    app.add_directive("challenge", _Challenge)
    app.connect("html-page-context", _add_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
