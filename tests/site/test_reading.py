"""Browser tests of the site's static pages, opened from file: URLs."""

import html
import io
import re
from itertools import product
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Keys
from site_browser import DESKTOP_VIEWPORT, PHONE_VIEWPORT, requires_browser_opt_in

PROJECT_ROOT = Path(__file__).parents[2]
ANIMATION_PAGE = "fig16_collapsing_circle"
HORIZONTAL_OVERFLOW_SCRIPT = (
    "return document.documentElement.scrollWidth - document.documentElement.clientWidth"
)
INVALID_FORMULAS_SCRIPT = """return arguments[0].filter(
    text => MathJax.tex2mml(text.slice(2, -2), {display: text[1] == "["}).includes("<merror"))"""


def test_mathjax_renders_every_formula(site_directory, browser):
    """All formulas are parsed on one page, which is much faster than visiting each page."""
    browser.visit_page("index.html")
    browser.wait_for_mathjax()
    assert browser.find_visible_element("div.math svg")
    site_html = "".join(path.read_text("utf-8") for path in site_directory.glob("**/*.html"))
    formulas = re.findall(r'class="math notranslate nohighlight">\s*([^<]+?)\s*<', site_html)
    assert len(formulas) > 100
    assert browser.run_script(INVALID_FORMULAS_SCRIPT, [r"\(\nosuch\)"]) == [r"\(\nosuch\)"]
    assert (
        browser.run_script(INVALID_FORMULAS_SCRIPT, sorted(set(map(html.unescape, formulas)))) == []
    )


@requires_browser_opt_in
def test_theme_follows_system_dark_preference(browser):
    browser.visit_page("gallery.html")
    assert browser.run_script("return document.documentElement.dataset.theme") == "dark"
    assert (
        browser.run_script("return document.documentElement.scrollHeight") < 6 * DESKTOP_VIEWPORT[1]
    )


@pytest.mark.parametrize(
    ("query", "expected_pattern"),
    [
        ("Figure 9", "fig09_"),
        ("fig. 1", "fig01_"),
        ("table 1", "table1_"),
        ("solve_wave", "generated/phasewaves.solve_wave."),
        ("solve_wave()", "generated/phasewaves.solve_wave."),
        ("floquet()", "generated/phasewaves.floquet."),
        ("fig9", "fig09_"),
        ("beyond1", "beyond1_"),
        ("glossary", "theory2_primer.html#glossary"),
        ("Floquet", "theory2_primer.html#term-Floquet-multiplier"),
        ("pitchfork", "theory2_primer.html#term-Pitchfork"),
        ("pinned", "theory2_primer.html#term-pinned-front"),
        ("essential spectrum", "theory2_primer.html#term-Essential-spectrum"),
        ("stability", "(?!generated|names)"),
    ],
)
@requires_browser_opt_in
def test_search_ranks_expected_page_first(site_directory, browser, query, expected_pattern):
    browser.visit_page(f"search.html?q={quote(query)}")
    link = browser.find_visible_element("#search-results li a").get_attribute("href")
    assert re.match(expected_pattern, link.removeprefix(f"{site_directory.as_uri()}/"))


@requires_browser_opt_in
def test_search_extracts_contain_only_prose(site_url, browser):
    """Extracts need HTTP, since a file: page cannot fetch another."""
    browser.driver.get(f"{site_url}/search.html?q=floquet")
    browser.wait_until(lambda: "finished" in browser.get_text(".search-summary"))
    browser.wait_until(lambda: not browser.find_elements("li.kind-text:not(:has(.context))"))
    extracts = [element.text for element in browser.find_elements("p.context")]
    assert len(extracts) > 10
    assert [text for text in extracts if re.search(r"\\|import |Color mode|Contents", text)] == []


@requires_browser_opt_in
def test_contents_drawer_closes_at_chosen_section(browser):
    browser.resize_viewport(PHONE_VIEWPORT)
    browser.visit_page("api.html")
    browser.find_visible_element(".secondary-toggle").click()
    browser.wait_for_frames(30)  # the drawer slides in
    browser.find_visible_element("dialog[open] a[href='#stability']").click()
    browser.wait_for_scroll_end()
    assert browser.find_elements("dialog[open]") == []
    assert 0 <= browser.get_bounding_box("#stability")["top"] < 150


@requires_browser_opt_in
def test_equation_has_shadow_only_at_cut_off_edge(browser):
    def find_shaded_edges():
        browser.scroll_to("div.math")
        screenshot = browser.find_visible_element("div.math").screenshot_as_png
        top_row = np.array(Image.open(io.BytesIO(screenshot)).convert("L"), int)[1]
        background = np.median(top_row)
        edges = {"left": top_row[2], "right": top_row[-3]}
        return [name for name, value in edges.items() if abs(value - background) > 20]

    browser.visit_page("index.html")
    browser.wait_for_mathjax()
    assert find_shaded_edges() == []
    browser.resize_viewport(PHONE_VIEWPORT)
    assert find_shaded_edges() == ["right"]
    browser.run_script("document.querySelector('div.math').scrollLeft = 1e4")
    assert find_shaded_edges() == ["left"]


@requires_browser_opt_in
def test_phone_layout_has_no_overflow_and_scrolls_long_equation(browser):
    browser.resize_viewport(PHONE_VIEWPORT)
    for page in ("gallery", "names", "generated/phasewaves.simulate", ANIMATION_PAGE, "index"):
        browser.visit_page(f"{page}.html")
        browser.wait_for_mathjax()
        assert browser.run_script(HORIZONTAL_OVERFLOW_SCRIPT) == 0, page
    phone_box = browser.get_bounding_box("div.math svg")
    assert phone_box["width"] > PHONE_VIEWPORT[0]
    assert phone_box["left"] >= browser.get_bounding_box("div.math")["left"]
    browser.run_script("document.querySelector('div.math').scrollLeft = 1e4")
    assert browser.get_bounding_box("div.math svg")["right"] <= PHONE_VIEWPORT[0]
    browser.resize_viewport(DESKTOP_VIEWPORT)
    assert browser.get_bounding_box("div.math svg")["height"] >= phone_box["height"] > 0


@requires_browser_opt_in
def test_enlarged_image_is_larger_scrollable_and_keeps_aspect_ratio(browser):
    browser.visit_page(f"{ANIMATION_PAGE}.html")
    for viewport, figure in product(
        [DESKTOP_VIEWPORT, PHONE_VIEWPORT, (844, 340)], ["figure:not(.animation)", ".animation"]
    ):
        browser.resize_viewport(viewport)
        inline_box = browser.get_bounding_box(f"{figure} img")
        browser.click_element(f"{figure} .enlarge")
        enlarged_box = browser.get_bounding_box("dialog.enlarged img")
        assert enlarged_box["width"] > 1.49 * inline_box["width"]
        assert enlarged_box["left"] >= 0 and enlarged_box["top"] >= 0
        browser.run_script("document.querySelector('dialog.enlarged').scrollTo(1e4, 1e4)")
        scrolled_box = browser.get_bounding_box("dialog.enlarged img")
        assert scrolled_box["right"] < viewport[0] + 1 and scrolled_box["bottom"] < viewport[1] + 1
        aspect_ratio = inline_box["width"] / inline_box["height"]
        assert enlarged_box["width"] / enlarged_box["height"] == pytest.approx(
            aspect_ratio, rel=0.01
        )
        ActionChains(browser.driver).send_keys(Keys.ESCAPE).perform()
        browser.wait_until(lambda: not browser.find_elements("dialog.enlarged"))
    assert browser.find_visible_element("figure img").get_property("naturalWidth") > 1200


@requires_browser_opt_in
def test_pause_button_toggles_animation(browser):
    def get_frame_position():
        return browser.find_visible_element(".animation img").value_of_css_property(
            "object-position"
        )

    browser.visit_page(f"{ANIMATION_PAGE}.html")
    initial_position = get_frame_position()
    assert browser.get_text(".pause") == "Play"  # because of prefers-reduced-motion
    browser.click_element(".pause")
    browser.wait_until(lambda: get_frame_position() != initial_position)
    browser.click_element(".pause")
    browser.wait_for_frames()
    paused_position = get_frame_position()
    browser.wait_for_frames(20)
    assert get_frame_position() == paused_position


@requires_browser_opt_in
def test_download_link_saves_notebook_and_copy_button_omits_prompts(browser):
    browser.visit_page(f"{ANIMATION_PAGE}.html")
    browser.click_element("a.download[href$='.ipynb']")
    downloaded_path = browser.download_directory / f"{ANIMATION_PAGE}.ipynb"
    expected_bytes = (PROJECT_ROOT / "notebooks" / downloaded_path.name).read_bytes()
    browser.wait_until(
        lambda: downloaded_path.exists() and downloaded_path.read_bytes() == expected_bytes
    )

    browser.visit_page("generated/phasewaves.solve_wave.html")
    browser.run_script(
        "addEventListener('copy', () => window.copied = document.activeElement.value)"
    )
    button = browser.wait_until(lambda: browser.find_elements(".highlight:has(.gp) .copybtn"))[0]
    browser.scroll_to(".highlight:has(.gp)")
    ActionChains(browser.driver).move_to_element(button).click().perform()
    copied_text = browser.wait_until(lambda: browser.run_script("return window.copied"))
    assert copied_text.startswith("from phasewaves import") and "0.4153" not in copied_text
