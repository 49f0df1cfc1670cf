"""The playground, built as a book of one page and used in Chromium."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from browser import CHROMIUM, DESKTOP, PHONE, chromium, visit
from conftest import lacking
from scipy import signal

import zucolib as zl
from zucolib.files import sources_dir

DRAWN = """async () => {
    do await new Promise(requestAnimationFrame);
    while (document.querySelector(".playground-views").ariaBusy === "true");
}"""
MISTAKEN_PAGE = "# Mistaken\n\n```{challenge}\n:length: 1000\n\nA task.\n```\n"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The page, and what the build said. A second page holds a lecturer's mistake."""
    book = tmp_path_factory.mktemp("book")
    text = (sources_dir() / "book" / "playground.md").read_text("utf-8")
    (book / "playground.md").write_text(re.sub(r"\]\(\.\./.*?\)", "](mistaken.md)", text), "utf-8")
    (book / "mistaken.md").write_text(MISTAKEN_PAGE)
    (book / "_toc.yml").write_text("format: jb-book\nroot: playground\nchapters: [{file: mistaken}]\n")
    shutil.copy(sources_dir() / "_config.yml", book)
    (book / "book").mkdir()
    (book / "book" / "references.bib").touch()
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", "-q", "."]
    done = subprocess.run(command, cwd=book, capture_output=True, text=True, check=True)
    return book / "_build" / "html" / "playground.html", done.stderr


@pytest.fixture(scope="module")
def opened(built):
    if not CHROMIUM:
        lacking("Chromium is absent: install it, or name it in ZUCOLIB_CHROMIUM")
    path, _ = built
    with chromium() as browser, visit(browser, path) as (page, problems):
        page.emulate_media(reduced_motion="reduce")
        yield page, problems


@pytest.fixture
def page(opened):
    page, problems = opened
    press(page, "[name=reset]")
    yield page
    assert problems == []


def press(page, selector):
    page.locator(selector).dispatch_event("click")
    page.evaluate(DRAWN)


def start(page, challenge):
    press(page, f"[data-preset] >> nth={challenge - 1}")


def slide(page, values):
    move = """values => {
        for (const [name, value] of Object.entries(values)) {
            const input = document.querySelector(`input[name=${name}]`);
            input.value = JSON.parse(input.dataset.values).indexOf(value);
            input.dispatchEvent(new Event("input"));
        }
    }"""
    page.evaluate(move, values)
    page.evaluate(DRAWN)


def shown(page, what):
    return page.locator(f"[data-shows={what}]").inner_text()


def estimate(page):
    return float(shown(page, "estimate"))


def words(page, name):
    return page.locator(f"input[name={name}]").get_attribute("aria-valuetext")


def traces(page, view):
    """Each trace of a view as arrays of x and y, with NaN where the pen is lifted."""
    drawn = page.locator(f"[data-view={view}] > div").evaluate("box => box.data.map(t => [t.x, t.y])")
    return [(np.array(x, dtype=float), np.array(y, dtype=float)) for x, y in drawn]


def dots(page):
    _, (scales, F), *_ = traces(page, "log-log")
    return dict(zip(scales.astype(int).tolist(), F, strict=True))


def noises(page, length, exponent, count):
    # As bytes, which cross from the browser far sooner than a list does.
    make = """([length, exponent, seed]) => {
        const bytes = new Uint8Array(PlaygroundDFA.noise(length, exponent, seed).buffer);
        return Array.from(bytes, byte => byte.toString(16).padStart(2, "0")).join("");
    }"""
    rows = [page.evaluate(make, [length, exponent, seed]) for seed in range(1, count + 1)]
    return np.array([np.frombuffer(bytes.fromhex(row)) for row in rows])


def test_only_its_page_loads_the_scripts_and_a_mistaken_preset_is_named(built):
    path, said = built
    assert path.read_text("utf-8").count("plotly.min.js") == 1
    assert not re.search(r"playground\.js|plotly", path.with_name("mistaken.html").read_text("utf-8"))
    (complaint,) = re.findall(r".*(?:WARNING|ERROR).*", said)
    assert "mistaken.md" in complaint and "stops only at 256, 512" in complaint


@pytest.mark.parametrize("order", [1, 2])
def test_its_F_is_the_librarys(page, order):
    x = 50 + zl.fractal.power_law_noise(1000, 1.5, seed=0) + np.linspace(0, 8, 1000)
    scales = [4, 5, 11, 64, 91, 250, 1000]
    F = page.evaluate(
        "([x, n, order]) => PlaygroundDFA.fluctuation(x, n, order)", [x.tolist(), scales, order]
    )
    np.testing.assert_allclose(F, zl.fluctuation(x, scales, order=order), rtol=1e-9)


@pytest.mark.parametrize("exponent", [0.3, 0.5, 1, 1.5])
def test_its_noise_has_the_exponent_asked_for(page, exponent):
    x = noises(page, 4096, exponent, 10)
    np.testing.assert_allclose(x.std(axis=1), 1)
    found = zl.dfa_exponent(zl.fluctuation(x, zl.fractal.log_scales(16, 256, 12)))
    assert float(found.mean()) == pytest.approx(exponent, abs=0.04)  # one estimate has an SD of 0.03 to 0.05
    if exponent == 0.5:  # Gaussian, and independent from seed to seed
        assert np.mean(x**4) == pytest.approx(3, abs=0.1)
        assert np.abs(np.corrcoef(x) - np.eye(10)).max() < 0.06


def test_the_three_views_and_the_text_are_of_one_signal(page):
    slide(page, {"length": 512, "window": 27, "from": 8, "to": 64})
    (_, noise), _ = traces(page, "signal")
    slide(page, {"strength": 2, "frequency": 7, "trend": 3, "spikes": 4})
    (k, x), _ = traces(page, "signal")
    spikes = x - noise - 2 * np.sin(2 * np.pi * 7 * k / 250) - np.linspace(-1.5, 1.5, 512)
    assert np.sort(np.abs(spikes)).round(9).tolist() == [0] * 508 + [20] * 4

    (_, profile), (places, lines), _ = traces(page, "profile")
    np.testing.assert_allclose(profile, np.cumsum(x - x.mean()), atol=1e-9)
    windows = profile[: 18 * 27].reshape(18, 27)
    fitted = (windows - signal.detrend(windows)).ravel()
    drawn = np.isfinite(places)
    np.testing.assert_allclose(lines[drawn], fitted[places[drawn].astype(int)], atol=1e-9)
    assert np.sum(~drawn) == 18

    (_, noise_F), (scales, F), (ends, line), (ring_x, ring_y), _ = traces(page, "log-log")
    expected = zl.fluctuation(x, scales.astype(int))
    np.testing.assert_allclose(F, expected, rtol=1e-9)
    np.testing.assert_allclose(noise_F, zl.fluctuation(noise, scales.astype(int)), rtol=1e-9)
    assert (ring_x[0], ring_y[0]) == pytest.approx((27, float(expected.sel(scale=27))))
    assert shown(page, "F") == f"F(27) = {ring_y[0]:#.3g}"
    slope = float(zl.dfa_exponent(expected.sel(scale=slice(8, 64))))
    assert (shown(page, "estimate"), shown(page, "truth")) == (f"{slope:.2f}", "0.70")
    assert ends.tolist() == [8, 64] and line[1] / line[0] == pytest.approx(8**slope)


def test_a_long_signal_is_thinned_but_shows_its_spike(page):
    slide(page, {"length": 16384, "spikes": 1})
    (_, x), _ = traces(page, "signal")
    assert len(x) < 2000 and np.abs(x).max() > 15


def test_the_range_and_the_window_keep_within_the_signal(page):
    slide(page, {"from": 4096, "window": 512, "length": 256})
    assert [words(page, name) for name in ("window", "from", "to")] == [
        "64 samples",
        "45 samples",
        "64 samples",
    ]
    assert np.isfinite(estimate(page))
    slide(page, {"length": 4096, "to": 4, "order": 2})
    assert [words(page, name) for name in ("window", "from", "to")] == [
        "512 samples",
        "4 samples",
        "6 samples",
    ]
    assert np.isfinite(estimate(page))


# Each challenge, solved as its folded answer says.


def test_challenge_1_two_dots(page):
    start(page, 1)
    assert (dots(page)[16], dots(page)[64]) == pytest.approx((1, 2), rel=0.06)
    slide(page, {"exponent": 1})
    assert dots(page)[64] / dots(page)[16] == pytest.approx(4, rel=0.06)


def errors_of_eight_draws(page):
    for _ in range(8):
        press(page, "[name=new-noise]")
    estimates = [float(number) for number in shown(page, "draws").split()[1:]]
    assert len(estimates) == 8
    return np.abs(np.array(estimates) - 0.5).round(2)


def test_challenge_2_a_short_signal(page):
    start(page, 2)
    errors = errors_of_eight_draws(page)
    assert np.sum(errors >= 0.08) >= 3 and errors.max() > 0.2
    slide(page, {"length": 16384})
    assert shown(page, "draws") == ""
    assert errors_of_eight_draws(page).max() <= 0.03


def test_challenge_3_a_trend(page):
    start(page, 3)
    slide(page, {"order": 2})
    without_trend = dots(page)
    slide(page, {"trend": 4.25})
    assert dots(page) == pytest.approx(without_trend) and abs(estimate(page) - 0.5) < 0.05
    slide(page, {"order": 1})
    assert estimate(page) == 0.8
    slide(page, {"to": 128})
    assert abs(estimate(page) - 0.5) < 0.05


def test_challenge_4_a_hidden_rhythm(page):
    start(page, 4)
    assert "Hz" not in page.locator(".playground").inner_text()
    assert not page.locator("input[name=frequency]").is_visible()
    F = dots(page)
    assert F[64] > 2 * F[32] and F[1024] < 1.25 * F[64] and abs(estimate(page) - 0.5) < 0.1
    page.get_by_role("button", name="Reveal").press("Enter")
    assert page.locator(":focus").get_attribute("aria-valuetext") == "4 Hz"


def test_challenge_5_spikes(page):
    start(page, 5)
    clean = dots(page)
    assert abs(estimate(page) - 1.5) < 0.05
    slide(page, {"spikes": 12})
    spoilt = dots(page)
    assert abs(estimate(page) - 1) < 0.03
    assert spoilt[4] / clean[4] > spoilt[16] / clean[16] > spoilt[256] / clean[256]


def test_challenge_6_three_ranges(page):
    start(page, 6)
    slide(page, {"from": 4, "to": 16})
    assert estimate(page) > 1.4
    slide(page, {"from": 32, "to": 128})
    assert estimate(page) < 0.4
    slide(page, {"from": 256, "to": 4096})
    assert abs(estimate(page) - 0.9) < 0.1


UNCOVERED = """element => {
    const {x, y, width, height} = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""


def test_by_keyboard_on_a_phone_each_slider_stays_in_sight_with_the_views(page):
    page.set_viewport_size(PHONE)
    page.locator("[data-preset]").nth(2).press("Enter")
    assert "Raise the estimate to 0.8" in page.locator(":focus").inner_text()
    for _ in "link", "button":
        page.keyboard.press("Tab")
    sliders = page.locator("input[type=range]").count()
    for key in ["Tab"] * sliders + ["Shift+Tab"] * (sliders - 1):
        page.keyboard.press(key)
        assert page.locator("input:focus").evaluate(UNCOVERED)
    assert page.locator("[data-shows=estimate]").evaluate(UNCOVERED)
    page.keyboard.press("ArrowRight")
    page.evaluate(DRAWN)
    assert shown(page, "truth") == "0.55"
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert "Simulated" in page.locator(".playground-views").inner_text()
    page.set_viewport_size(DESKTOP)


def test_the_views_follow_the_theme(page):
    brightness = {}
    for theme in "dark", "light":
        page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        page.evaluate(DRAWN)
        fill = page.locator("[data-view=log-log] .xtitle").evaluate("text => text.style.fill")
        brightness[theme] = np.mean([int(part) for part in re.findall(r"\d+", fill)])
    assert brightness["light"] < 80 and brightness["dark"] > 175
