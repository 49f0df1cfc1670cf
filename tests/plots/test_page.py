import html

import numpy as np
import pandas as pd
import pytest
from chapter_runner import run_cells
from markdown_it.renderer import RendererHTML
from myst_parser.config.main import MdParserConfig
from myst_parser.parsers.mdit import create_md_parser

import zucolib as zl
from zucolib.errors import UserError
from zucolib.plots import page


@pytest.mark.parametrize(
    "name", ["<b>x</b>", "{{x}}", "% correct", "$5 or $6", "# 1", "1. _a_", "+++", "(a)="]
)
def test_a_name_at_the_start_of_a_line_stays_text(name):
    parser = create_md_parser(MdParserConfig(enable_extensions={"dollarmath", "substitution"}), RendererHTML)
    assert parser.render(page.plain(name)) == f"<p>{html.escape(name)}</p>\n"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (999.7, "1,000"),
        (99.97, "100"),
        (0.4996, "0.500"),
        (-1.004, "-1.00"),
        (0.5, "0.5"),
        (0.1 + 0.2, "0.3"),
    ],
)
def test_a_table_shows_three_digits_of_a_rounded_number_and_an_exact_one_as_it_is(monkeypatch, value, text):
    shown = []
    monkeypatch.setattr(page, "display", shown.append)
    page.Page().table(pd.DataFrame({"F": [value]}), "")
    assert f">{text}<" in shown[0].data


START = ("import warnings, zucolib as zl\npage = zl.Page(zl.papers.quach.stored_means(), quiet=True)", [])


def test_cells_that_the_study_cannot_support_share_one_notice_and_the_rest_run():
    stops = [(f"page.needs('time series')\nreached = {number}", []) for number in range(2)]
    shown = run_cells([START, *stops, ("page.needs('two channels')\nend = True", [])])
    assert shown.text.count("needs the EEG's time series") == 1
    assert shown.names["end"] and "reached" not in shown.names


def test_a_cell_that_needs_what_an_ended_one_would_have_made_ends_too_and_a_typo_does_not():
    ended = ("page.needs('time series')\nlow, high = 1, 2", [])
    shown = run_cells([START, ended, ("between = 1", []), ("width = high", []), ("twice = 2 * width", [])])
    assert shown.text.count("needs the EEG's time series") == 2 and "NameError" not in shown.text
    with pytest.raises(NameError, match="hihg"):
        run_cells([START, ended, ("hihg", [])])


def test_any_other_error_still_stops_the_notebook():
    with pytest.raises(UserError, match="can ask for"):
        run_cells([START, ("page.needs('luck')", [])])


def test_a_warning_about_the_data_becomes_one_notice_in_plain_text():
    warn = ("warnings.warn('<b>O1</b> is flat', zl.DataWarning)", [])
    shown = run_cells([START, warn, warn])
    assert html.unescape(shown.text).count("<b>O1</b> is flat") == 1 and "<b>" not in shown.text


def test_each_page_in_a_kernel_shows_a_warning_that_comes_before_it_is_made():
    warn = "warnings.warn('O1 is flat', zl.DataWarning)\n"
    shown = run_cells([START, (warn, []), (warn + START[0], [])])
    assert shown.text.count("O1 is flat") == 2


def test_a_caveat_follows_its_figure_and_its_table_once_in_each_cell():
    test = "p = zl.stats.compare(page.results, ('E33', 'E122')).assign_attrs(caveat='One order <for> all.')"
    figure, table = "page.show(zl.plots.p_values(p), '')", "page.table(p, '')"

    def times_shown(*cells):
        shown = run_cells([START, (test, []), *((cell, []) for cell in cells)])
        return html.unescape(shown.text).count("One order <for> all.")

    assert times_shown(figure, table) == 2
    assert times_shown(f"{figure}\n{table}") == 1


def test_a_figure_made_without_a_page_has_units_names_and_its_stamp():
    F = zl.group_curves(zl.papers.quach.stored_means().F)
    figure = zl.plots.by_scale(F[0], highlight=["E70"])
    assert (figure.layout.yaxis.title.text, figure.data[-1].name) == ("F (µV)", "E70 (O1)")
    np.testing.assert_allclose(figure.data[-1].y, F[0].sel(channel="E70"), rtol=1e-6)
    for own in (figure, zl.plots.scalp_map(np.log10(F).mean(["condition", "scale"]))):
        assert "approximated" in own.layout.title.text
