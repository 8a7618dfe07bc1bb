"""Browser tests of the Explore page at a file: URL. It starts paused: see site_browser.py."""

import json

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from site_browser import DESKTOP_VIEWPORT, PHONE_VIEWPORT, requires_browser_opt_in

from phasewaves import Model, floquet, simulate, solve_wave
from phasewaves.paper.shapes import bulged_fronts

ADVANCE_TIME_SCRIPT = """
    for (let n = Math.round(arguments[0] / FIGURE.lattice.dt); n > 0; n--) FIGURE.stepSimulation();
    FIGURE.drawFrame();
    const {length} = FIGURE.lattice;
    return JSON.stringify(Array.from({length}, (_, i) => [...FIGURE.lattice.getRows(i, i + 1)]));
"""
FIND_BUTTON_SCRIPT = """
    const buttons = [...document.querySelectorAll(`#${arguments[0]} button`)];
    const button = buttons.find((item) => item.textContent.startsWith(arguments[1]));
    button.scrollIntoView({block: "center", behavior: "instant"});
    return button;
"""
CIRCLE_PATH = [(0.5 + 0.3 * np.cos(a), 0.5 + 0.3 * np.sin(a)) for a in np.linspace(0, 6.1, 14)]
SWIPE_PATH = [(0.5, y) for y in np.linspace(0.15, 0.85, 6)]


class FigureDriver:
    """A page object for the interactive figure ``figure_id``, which is chain or sheet."""

    def __init__(self, browser, figure_id):
        self.browser = browser
        self.figure_id = figure_id

    def get_selector(self, part_name):
        return f'#{self.figure_id} [data-part="{part_name}"]'

    def get_text(self, part_name):
        return self.browser.find_visible_element(self.get_selector(part_name)).text

    def press_button(self, label):
        self.browser.run_script(FIND_BUTTON_SCRIPT, self.figure_id, label).click()

    def send_keys(self, part_name, keys):
        self.browser.find_visible_element(self.get_selector(part_name)).send_keys(keys)

    def advance_time(self, duration=0):
        """Simulate for ``duration`` with the animation loop's steps, and return the phases."""
        text = self.browser.run_script(
            ADVANCE_TIME_SCRIPT.replace("FIGURE", self.figure_id), duration
        )
        return np.array(json.loads(text)).squeeze()

    def get_parameters(self):
        """Return (mu, k), asserting that the sliders, their labels and the model agree."""
        model = self.browser.run_script(f"return {self.figure_id}.model")
        for name, value in model.items():
            assert (
                float(
                    self.browser.find_visible_element(self.get_selector(name)).get_property("value")
                )
                == value
            )
            assert parse_number(self.get_text(f"{name}-value")) == value
        return model["mu"], model["k"]


def parse_number(text):
    return float(text.replace("−", "-"))


def open_explore_page(browser, query=""):
    browser.visit_page(f"explore.html{query}")
    browser.wait_for_mathjax()
    browser.wait_for_scroll_end()
    return FigureDriver(browser, "chain"), FigureDriver(browser, "sheet")


def assert_readouts_match_solver(chain):
    mu, k = chain.get_parameters()
    speed = round(solve_wave(Model(k, mu)).speed, 4)
    assert (
        parse_number(chain.get_text("measured")) == parse_number(chain.get_text("library")) == speed
    )


def test_chain_matches_library_in_both_directions(browser):
    chain, _ = open_explore_page(browser)
    expected = simulate(Model(1.5, 0.5), chain.advance_time(), [30], dt=0.01).theta[-1]
    assert chain.advance_time(30) == pytest.approx(expected, abs=1e-10)  # round-off alone
    chain.advance_time(95)  # the front has just been shifted back
    assert_readouts_match_solver(chain)

    # A drag snaps to the nearest precomputed point, and an arrow key selects the next one.
    browser.drag_pointers(chain.get_selector("diagram"), [(0.1, 0.1), (1.2 / np.pi, 2.2 / 2.5)])
    chain.send_keys("k", Keys.RIGHT)
    assert chain.get_parameters() == (1.2, 2.25)
    chain.advance_time(30)
    assert_readouts_match_solver(chain)

    # The front reverses, and is shifted back from the other end. The diagram is mirrored.
    chain.send_keys("mu", Keys.HOME)
    browser.drag_pointers(chain.get_selector("diagram"), [(1 - 1 / np.pi, 2 / 2.5)])
    assert chain.get_parameters() == (-1, 2)
    chain.advance_time(70)
    assert_readouts_match_solver(chain)


@requires_browser_opt_in
def test_chain_readout_reports_pinned_and_paused(browser):
    chain, _ = open_explore_page(browser)
    assert chain.get_text("measured") == "paused"
    chain.press_button("Bistable")
    chain.advance_time(60)
    assert_readouts_match_solver(chain)
    assert chain.get_text("measured-note") == "paused"
    for key in (Keys.LEFT, Keys.RIGHT):  # hysteresis
        chain.send_keys("k", key)
        chain.advance_time(60)
        assert chain.get_text("measured") == "pinned"
    assert chain.get_text("explanations").startswith("Bistable")
    chain.press_button("Perturb")
    assert chain.get_text("measured") == "paused"
    chain.press_button("Pinned")
    assert chain.get_text("library") == "pinned"


@pytest.mark.parametrize("instability", ["Front", "Background"])
@requires_browser_opt_in
def test_chain_reports_unstable_wave_with_explanation(browser, instability):
    chain, _ = open_explore_page(browser)
    chain.press_button(instability)
    mu, k = chain.get_parameters()
    assert chain.get_text("library") == "unstable"
    assert f"{solve_wave(Model(k, mu)).speed:.4f}, but" in chain.get_text("library-note")
    assert chain.get_text("explanations").startswith(f"{instability} unstable")
    links = [
        a
        for a in browser.find_elements(f"{chain.get_selector('explanations')} a")
        if a.is_displayed()
    ]
    figures = {link.get_attribute("href").rpartition("/")[2][:5] for link in links}
    assert figures == {"fig09", "fig10", "fig11", "fig12"}
    assert chain.advance_time().min() < -0.2  # an undershoot, which tanh lacks
    chain.advance_time(40)
    assert chain.get_text("measured") == "broken up"


@requires_browser_opt_in
def test_chain_from_tanh_profile_misses_stable_wave_at_documented_points(browser):
    chain, _ = open_explore_page(browser, "?chain.mu=1.65&chain.k=0.75")
    chain.advance_time(50)
    assert chain.get_text("measured") == "broken up"
    chain.send_keys("k", 10 * Keys.RIGHT)
    chain.advance_time(50)
    assert (
        1.001
        < parse_number(chain.get_text("measured")) / parse_number(chain.get_text("library"))
        < 1.01
    )
    assert all(floquet(solve_wave(Model(k, 1.65))).stable for k in (0.75, 1.25))


@requires_browser_opt_in
def test_chain_explanation_matches_solver_at_every_slider_value(browser):
    open_explore_page(browser)
    outcomes = browser.run_script("""
        const outcomes = new Set();
        for (const [mu, column] of Object.entries(LIBRARY_DATA.points)) {
          for (const k of Object.keys(column)) {
            chain.setSliders({mu, k});
            chain.onModelChange();
            chain.showExplanations(chain.getExplanationCase());
            const explanations = chain.getElement("explanations");
            const [shown] = explanations.querySelectorAll(":scope > :not([hidden])");
            const [readout] = chain.formatLibraryReadout();
            outcomes.add(`${shown.dataset.case}: ${readout.replace(/[\\d.]+/, "c")}`);
          }
        }
        return [...outcomes];""")
    assert set(outcomes) == {
        "standing: pinned",
        "bistable: c",
        "travelling: c",
        "front-unstable: unstable",
        "background-unstable: unstable",
        "no wave: none found",
        "no wave, background-unstable: none found",
    }
    legend_text = " ".join(item.text for item in browser.find_elements("#chain .legend"))
    lines = browser.run_script("return LIBRARY_DATA.lineStyles.map(([name]) => name)")
    assert len(lines) >= 6 and all(name in legend_text for name in [*lines, "bistable", "hatched"])


@pytest.mark.parametrize(("mu", "k"), [(1.65, 1.25), (1.65, 1.3), (-1.65, 1.3)])
@requires_browser_opt_in
def test_chain_explains_period_doubled_front(browser, mu, k):
    chain, _ = open_explore_page(browser, f"?chain.mu={mu}&chain.k={k}")
    chain.advance_time(100)
    assert chain.get_text("explanations").startswith("Period-doubled")
    wave_speed = solve_wave(Model(k, mu)).speed
    assert 1.001 < parse_number(chain.get_text("measured")) / wave_speed < 1.01
    chain.send_keys("mu", 2 * (Keys.LEFT if mu > 0 else Keys.RIGHT))
    chain.advance_time(100)
    assert chain.get_text("explanations").startswith("Travelling")
    assert_readouts_match_solver(chain)


def test_settings_survive_back_reload_and_copied_url(browser):
    chain, sheet = open_explore_page(browser)
    assert browser.driver.current_url.endswith("explore.html")
    chain.send_keys("mu", 14 * Keys.LEFT)
    chain.send_keys("k", 3 * Keys.RIGHT)
    sheet.press_button("Fig. 16")
    sheet.send_keys("k", Keys.RIGHT)
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH[:5])
    browser.click_element("#sheet [value='-1']")
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH)
    drawn_phases = sheet.advance_time()
    url = browser.driver.current_url

    def follow_link_and_go_back():
        browser.click_element("article li a[href^='fig03']")
        browser.wait_until(lambda: "fig03" in browser.driver.current_url)
        browser.driver.back()

    def open_copied_url():
        browser.driver.get("about:blank")
        browser.driver.get(url)

    for action in (follow_link_and_go_back, browser.driver.refresh, open_copied_url):
        action()
        assert chain.get_parameters() == (-0.2, 1.65)
        assert sheet.get_parameters() == (0.5, 1.35)
        assert browser.get_text("#sheet [data-start][aria-pressed=true]").startswith("Fig. 16")
        assert np.array_equal(sheet.advance_time(), drawn_phases)


@pytest.mark.parametrize(
    ("query", "duration"),
    [
        ("", 20),  # the fronts of Fig. 17 have moved
        ("", 250),  # the sheet is uniform
        ("?sheet.start=blank&sheet.drawing=-1.30.0.5050", 150),  # a spot has covered it with −π
        ("?sheet.start=diagonal", 20),
    ],
)
@requires_browser_opt_in
def test_drawing_on_evolved_sheet_survives_restart_and_reload(browser, query, duration):
    _, sheet = open_explore_page(browser, query)
    sheet.advance_time(duration)
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH)
    drawn_phases = sheet.advance_time()
    sheet.advance_time(3)
    sheet.press_button("Restart")
    assert np.array_equal(sheet.advance_time(), drawn_phases)
    browser.driver.refresh()
    assert np.abs(sheet.advance_time() - drawn_phases).max() < 0.1  # the URL's resolution


@requires_browser_opt_in
def test_sheet_warns_when_state_is_too_long_for_url(browser):
    _, sheet = open_explore_page(browser, "?sheet.start=fig16&sheet.mu=2.7")
    sheet.advance_time(20)
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH)
    drawn_phases = sheet.advance_time()
    assert "a reload will lose your drawing" in sheet.get_text("explanations")
    assert "snapshot" not in browser.driver.current_url
    sheet.advance_time(1)
    sheet.press_button("Restart")
    assert np.array_equal(sheet.advance_time(), drawn_phases)


@requires_browser_opt_in
def test_released_url_paints_drawing_on_preset(browser):
    query = "?sheet.start=fig16&sheet.mu=0.6&sheet.k=1.4&sheet.drawing=-1.10.0.1010_1.10.0.90109030"
    _, sheet = open_explore_page(browser, query)
    assert sheet.get_parameters() == (0.6, 1.4)
    drawn_phases = sheet.advance_time()
    sites = (len(drawn_phases) * np.array([[0.105, 0.905], [0.105, 0.2]])).astype(int)
    assert drawn_phases[*sites] == pytest.approx([-np.pi, np.pi], abs=0.05)


@requires_browser_opt_in
def test_clear_removes_drawing_and_keeps_parameters(browser):
    _, sheet = open_explore_page(browser, "?sheet.mu=0.7&sheet.k=2")
    preset_phases = sheet.advance_time()
    sheet.advance_time(3)
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH)
    browser.find_elements(sheet.get_selector("clear"))[0].click()
    assert np.array_equal(sheet.advance_time(), preset_phases)
    assert sheet.get_parameters() == (0.7, 2)
    assert "drawing" not in browser.driver.current_url


@requires_browser_opt_in
def test_space_after_mouse_stroke_scrolls_and_does_not_draw(browser):
    _, sheet = open_explore_page(browser)
    sheet.press_button("Blank")  # if this button kept the focus, Space would press it
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH[:3])
    drawn_phases = sheet.advance_time()
    initial_scroll = browser.run_script("return scrollY")
    plot_area = browser.find_visible_element(sheet.get_selector("plot-area"))
    ActionChains(browser.driver).move_to_element(plot_area).send_keys(" ").perform()
    assert np.array_equal(sheet.advance_time(), drawn_phases)
    browser.wait_until(lambda: browser.run_script("return scrollY") > initial_scroll)


@requires_browser_opt_in
def test_uniform_sheet_keeps_time_and_grows_chequerboard_when_unstable(browser):
    _, sheet = open_explore_page(browser, "?sheet.start=blank")
    assert not sheet.advance_time(5).any()
    assert sheet.get_text("time") == "5.0"
    sheet.send_keys("mu", 44 * Keys.RIGHT)
    assert sheet.get_parameters() == (2.7, 1.3)
    phases = sheet.advance_time(2)
    for axis in (0, 1):
        assert np.abs(np.diff(phases, axis=axis)).mean() > 1


@pytest.mark.parametrize("viewport", [DESKTOP_VIEWPORT, PHONE_VIEWPORT])
@requires_browser_opt_in
def test_link_opens_at_figure_that_changed_last(browser, viewport):
    def assert_opens_at_figure(url, figure):
        browser.driver.get("about:blank")
        browser.driver.get(url)
        browser.wait_for_mathjax()
        browser.wait_for_scroll_end()
        assert 0 <= browser.get_bounding_box(f"#{figure.figure_id}")["top"] < 150

    browser.resize_viewport(viewport)
    chain, sheet = open_explore_page(browser)
    assert_opens_at_figure(f"{browser.driver.current_url}?sheet.start=fig16", sheet)
    chain.press_button("Pinned")
    assert_opens_at_figure(browser.driver.current_url, chain)


@requires_browser_opt_in
def test_invalid_query_string_is_normalized(browser):
    query = "?chain.mu=abc&chain.k=99&sheet.start=constructor&sheet.k=1.234&sheet.drawing=1.x"
    query += "&sheet.snapshot=Y.99999999999."
    chain, sheet = open_explore_page(browser, query)
    assert chain.get_parameters() == (0.5, 2.5)
    assert sheet.get_parameters() == (0.5, 1.25)
    expected_query = "?chain.mu=0.5&chain.k=2.5&sheet.start=fig17&sheet.k=1.25&sheet.mu=0.5#sheet"
    browser.wait_until(lambda: browser.driver.current_url.endswith(expected_query))


@requires_browser_opt_in
def test_panel_fits_short_viewport_and_runs_when_partly_visible(browser):
    chain, sheet = open_explore_page(browser)
    for viewport in [(1366, 650), PHONE_VIEWPORT, (375, 553), (844, 340)]:
        browser.resize_viewport(viewport)
        assert browser.run_script("return document.documentElement.scrollWidth") <= viewport[0]
        available_height = viewport[1] - browser.get_bounding_box(".bd-header-article")["height"]
        for figure, extra_parts in [(chain, ["diagram", "measured"]), (sheet, [])]:
            parts = ["plot-area", "mu", "k", "play", "restart", *extra_parts]
            boxes = [browser.get_bounding_box(figure.get_selector(name)) for name in parts]
            assert (
                max(box["bottom"] for box in boxes) - min(box["top"] for box in boxes)
                <= available_height
            ), viewport

        chain.press_button("Play")
        browser.scroll_to(chain.get_selector("diagram"), "end")  # only the panel's top
        time = chain.get_text("time")
        browser.wait_until(
            lambda time=time: parse_number(chain.get_text("time")) > parse_number(time) + 0.5
        )
        chain.press_button("Pause")
        chain.press_button("Restart")
        browser.wait_for_frames()
        assert chain.get_text("time") == "0.0"


@requires_browser_opt_in
def test_sheet_matches_library_and_accepts_mouse_and_keyboard(browser):
    _, sheet = open_explore_page(browser)
    sheet.press_button("Fig. 20")
    initial_phases = sheet.advance_time()
    assert initial_phases == pytest.approx(
        bulged_fronts(160, 150, -42), abs=1e-5
    )  # stored to five decimals
    expected = simulate(Model(2, 0.15), initial_phases, [1], dt=0.1).theta[-1]
    assert np.abs(sheet.advance_time(1) - expected).max() < 1e-10  # round-off alone

    sheet.press_button("Blank")
    browser.drag_pointers(sheet.get_selector("plot-area"), [(0.1, 0.8), (0.4, 0.8)])
    browser.click_element("#sheet [value='-1']")
    sheet.send_keys("plot-area", 12 * Keys.RIGHT + 20 * Keys.DOWN)
    keys = ActionChains(browser.driver).key_down(" ").send_keys(8 * Keys.DOWN).key_up(" ")
    keys.perform()
    drawn_phases = sheet.advance_time()
    # On the mouse's stroke, between the strokes, and on the keyboard's stroke.
    samples = drawn_phases[[25, 55, 70], [80, 55, 15]]
    assert samples == pytest.approx([np.pi, 0, -np.pi], abs=0.02)
    pixel_script = (
        "return [...sheet.getElement('field').getContext('2d').getImageData(25, 19, 1, 1).data]"
    )
    red, _, blue, _ = browser.run_script(pixel_script)
    assert red > 240 and blue < 60  # j increases upwards

    # The lower phase advances, and its front reaches a boundary of the sheet.
    final_phases = sheet.advance_time(15)
    assert (
        np.abs(final_phases - simulate(Model(1.3, 0.5), drawn_phases, [15], dt=0.1).theta[-1]).max()
        < 1e-10
    )
    assert final_phases.max() < 0.1 and (final_phases < -3).sum() > 2 * (drawn_phases < -3).sum()
    sheet.press_button("Restart")
    assert np.array_equal(sheet.advance_time(), drawn_phases)
    sheet.press_button("Blank")
    assert not sheet.advance_time().any()


@requires_browser_opt_in
def test_brush_respects_fill_checkbox_and_width_slider(browser):
    _, sheet = open_explore_page(browser, "?sheet.start=blank")
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH)
    disc = sheet.advance_time()
    assert disc[30:70, 30:70].min() > 3.1
    final_phases = sheet.advance_time(10)
    assert final_phases[50, 50] > 3.1 and (final_phases > 3).sum() < 0.8 * (disc > 3).sum()

    sheet.press_button("Blank")
    browser.click_element(sheet.get_selector("fill"))
    browser.drag_pointers(sheet.get_selector("plot-area"), CIRCLE_PATH)
    assert sheet.advance_time()[50, 50] < 0.01
    sheet.press_button("Blank")
    sheet.send_keys("width", Keys.END)
    browser.drag_pointers(sheet.get_selector("plot-area"), [(0.5, 0.5)])
    assert (sheet.advance_time() > np.pi / 2).sum() == pytest.approx(np.pi * 25**2, rel=0.02)


@requires_browser_opt_in
def test_diagonal_preset_is_transversely_unstable_but_stable_at_paper_mu(browser):
    def measure_transverse_variation(theta):
        """Return the largest variation of ``theta`` along the fronts."""
        return np.abs(np.sin((theta - np.roll(theta, (5, -5), (0, 1))) / 2)).max()

    _, sheet = open_explore_page(browser)
    sheet.press_button("Transverse")
    mu, k = sheet.get_parameters()
    assert floquet(solve_wave(Model(k, mu))).stable
    assert not floquet(solve_wave(Model(k, mu), normal=(1, 1))).stable
    assert "diagonal" in sheet.get_text("explanations")

    # The boundaries are periodic: the centre of a 3 × 3 tiling evolves identically.
    initial_phases = sheet.advance_time()
    side = len(initial_phases)
    tiled_phases = simulate(Model(k, mu), np.tile(initial_phases, (3, 3)), [3], dt=0.1).theta[-1]
    assert (
        np.abs(np.sin((sheet.advance_time(3) - tiled_phases[side:-side, side:-side]) / 2)).max()
        < 1e-10
    )
    unstable_variation = measure_transverse_variation(sheet.advance_time(47))
    assert unstable_variation > 5 * measure_transverse_variation(initial_phases)
    sheet.send_keys("mu", 12 * Keys.LEFT)
    assert measure_transverse_variation(sheet.advance_time(45)) < unstable_variation / 5


def assert_browser_handles_gesture(browser, selector, gesture, condition_script):
    """Assert that ``selector`` allows ``gesture``, and wait until ``condition_script`` is true.

    Firefox's driver sends touch events only to the page, which then neither scrolls nor zooms.
    """
    touch_action = browser.find_visible_element(selector).value_of_css_property("touch-action")
    assert touch_action in ("auto", gesture)
    if browser.browser_name != "firefox":
        browser.wait_until(lambda: browser.run_script(f"return {condition_script}"))


@requires_browser_opt_in
def test_swipe_only_scrolls_and_tap_selects_parameters(browser):
    browser.resize_viewport(PHONE_VIEWPORT)
    chain, sheet = open_explore_page(browser, "?sheet.start=blank")
    browser.drag_pointers(
        chain.get_selector("diagram"), [(1 / np.pi, 2 / 2.5)], pointer_type="touch"
    )
    browser.wait_until(lambda: chain.get_text("k-value") == "2.00")
    for selector in (chain.get_selector("diagram"), sheet.get_selector("plot-area")):
        browser.scroll_to(selector)
        initial_scroll = browser.run_script("return scrollY")
        browser.drag_pointers(selector, SWIPE_PATH, pointer_type="touch")
        assert_browser_handles_gesture(
            browser, selector, "pan-y", f"scrollY > {initial_scroll} + 30"
        )
    assert chain.get_parameters() == (1, 2)
    assert not sheet.advance_time().any()


@requires_browser_opt_in
def test_slider_ignores_vertical_swipe_and_accepts_tap_and_drag(browser):
    browser.resize_viewport(PHONE_VIEWPORT)
    chain, sheet = open_explore_page(browser)
    initial_phases = chain.advance_time(5)
    for figure, name in [(chain, "mu"), (chain, "k"), (sheet, "mu"), (sheet, "width")]:
        selector = figure.get_selector(name)
        slider = browser.find_visible_element(selector)
        initial_value = slider.get_property("value")
        browser.scroll_to(selector)
        initial_scroll = browser.run_script("return scrollY")
        swipe_path = [(0.9, y) for y in np.linspace(0.5, 5, 6)]
        browser.drag_pointers(selector, swipe_path, pointer_type="touch")
        assert_browser_handles_gesture(browser, selector, "pan-y", f"scrollY > {initial_scroll}")
        browser.wait_for_scroll_end()
        assert slider.get_property("value") == initial_value
    assert np.array_equal(chain.advance_time(), initial_phases)
    assert not any(button.is_displayed() for button in browser.find_elements("#pst-back-to-top"))

    if browser.browser_name != "firefox":  # whose driver's touches do not move a slider
        browser.drag_pointers(chain.get_selector("k"), [(0.99, 0.5)], pointer_type="touch")
        assert chain.get_parameters() == (0.5, 2.5)
        drag_path = [(x, 0.5) for x in np.linspace(0.95, 0.5, 6)]
        browser.drag_pointers(chain.get_selector("k"), drag_path, pointer_type="touch")
        assert chain.get_parameters() == pytest.approx((0.5, 1.275), abs=0.03)


def test_touch_draws_when_enabled_and_pinch_only_zooms(browser):
    browser.resize_viewport(PHONE_VIEWPORT)
    _, sheet = open_explore_page(browser, "?sheet.start=blank")
    plot_selector = sheet.get_selector("plot-area")
    sheet.press_button("Touch draws")
    browser.drag_pointers(plot_selector, SWIPE_PATH, pointer_type="touch")
    drawn_phases = sheet.advance_time()
    assert drawn_phases[50, 20:80].min() > 3  # a complete stroke, so no scrolling

    offsets = np.linspace(0.1, 0.4, 6)
    touch_paths = [[(0.5 + side * x, 0.5) for x in offsets] for side in (-1, 1)]
    browser.drag_pointers(plot_selector, *touch_paths, pointer_type="touch")
    assert_browser_handles_gesture(
        browser, plot_selector, "pinch-zoom", "visualViewport.scale > 1.2"
    )
    assert np.array_equal(sheet.advance_time(), drawn_phases)
