"""A Selenium wrapper that opens the site in Chromium or Firefox, with no access to other hosts."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.common.exceptions import TimeoutException
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

TIMEOUT_SECONDS = 120  # far above what an idle machine needs
DESKTOP_VIEWPORT = (1300, 1000)
PHONE_VIEWPORT = (390, 664)

# A page takes seconds to load without a GPU, so most browser tests are opt-in.
requires_browser_opt_in = pytest.mark.skipif(
    "PHASEWAVES_BROWSER" not in os.environ, reason="set PHASEWAVES_BROWSER to chromium or firefox"
)

CHROMIUM_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--force-prefers-reduced-motion",  # so that nothing runs until a test presses Play
]
FIREFOX_PREFERENCES = {
    "network.dns.disabled": True,
    "browser.download.folderList": 2,
    "dom.w3c_touch_events.enabled": 1,
    "ui.prefersReducedMotion": 1,
}


def _find_executable(*names):
    """Return the path of the first of ``names`` on PATH, or else skip the test.

    If PHASEWAVES_BROWSER is set the test fails instead, so that CI cannot skip it unnoticed.
    Selenium must be given explicit paths, or it would download the executables.
    """
    if not (executable := next(filter(None, map(shutil.which, names)), None)):
        if "PHASEWAVES_BROWSER" in os.environ:
            pytest.fail(f"PHASEWAVES_BROWSER is set, but {names[0]} is not on PATH")
        pytest.skip(f"the browser tests need {names[0]}")
    return executable


def start_chromium(home_directory, prefers_dark):
    options = webdriver.ChromeOptions()
    options.binary_location = _find_executable("chromium", "google-chrome")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in CHROMIUM_FLAGS:
        options.add_argument(flag)
    if is_root:
        options.add_argument("--no-sandbox")
    if prefers_dark:
        options.add_argument("--force-dark-mode")
    options.enable_bidi = True
    service = webdriver.ChromeService(
        _find_executable("chromedriver"), env=_make_environment(home_directory)
    )
    return webdriver.Chrome(options, service)


def start_firefox(home_directory, prefers_dark):
    options = webdriver.FirefoxOptions()
    options.binary_location = _find_executable("firefox-esr", "firefox")
    options.add_argument("--headless")
    session_preferences = {
        "browser.download.dir": str(home_directory / "Downloads"),
        "ui.systemUsesDarkTheme": int(prefers_dark),
    }
    for name, value in (FIREFOX_PREFERENCES | session_preferences).items():
        options.set_preference(name, value)
    options.enable_bidi = True
    service = webdriver.FirefoxService(
        _find_executable("geckodriver"), env=_make_environment(home_directory)
    )
    return webdriver.Firefox(options, service)


def _make_environment(home_directory):
    """Return os.environ with HOME and the XDG directories set to ``home_directory``."""
    return os.environ | dict.fromkeys(
        ["HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"], str(home_directory)
    )


class SiteBrowser:
    """A browser session on the built site, which locates elements by CSS selector.

    It emulates a preference for reduced motion, and for a dark theme if ``prefers_dark``.
    """

    def __init__(self, browser_name, site_directory, home_directory, prefers_dark=True):
        self.browser_name = browser_name
        self.site_directory = site_directory
        self.download_directory = home_directory / "Downloads"
        self.driver = {"chromium": start_chromium, "firefox": start_firefox}[browser_name](
            home_directory, prefers_dark
        )
        self.driver.set_script_timeout(TIMEOUT_SECONDS)
        self.script_errors = []
        self.driver.script.add_javascript_error_handler(lambda e: self.script_errors.append(e.text))

    def resize_viewport(self, size):
        viewport = {"width": size[0], "height": size[1]}
        window = self.driver.current_window_handle
        self.driver.browsing_context.set_viewport(context=window, viewport=viewport)

    def visit_page(self, page):
        self.driver.get(f"{self.site_directory.as_uri()}/{page}")

    def wait_for_mathjax(self):
        """Wait until MathJax has typeset the formulas, which shifts the layout below them."""
        self.driver.execute_async_script("MathJax.startup.promise.then(() => arguments[0]())")

    def run_script(self, script, *arguments):
        """Run the function body ``script`` in the page with ``arguments``, and return its result.

        Firefox exposes the page's top-level constants only through window.eval.
        """
        call = "const [body, ...rest] = arguments; return window.eval(body)(...rest);"
        return self.driver.execute_script(call, f"(function () {{ {script} }})", *arguments)

    def wait_until(self, condition):
        return WebDriverWait(self.driver, TIMEOUT_SECONDS, 0.05).until(lambda _: condition())

    def find_elements(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def find_visible_element(self, selector):
        """Wait for and return the first displayed element that matches ``selector``."""
        try:
            return self.wait_until(
                lambda: next((e for e in self.find_elements(selector) if e.is_displayed()), 0)
            )
        except TimeoutException:
            pytest.fail(f"no displayed element matches {selector!r} after {TIMEOUT_SECONDS} s")

    def get_text(self, selector):
        return self.find_visible_element(selector).text

    def get_bounding_box(self, selector):
        return self.run_script(
            "return arguments[0].getBoundingClientRect().toJSON()",
            self.find_visible_element(selector),
        )

    def scroll_to(self, selector, block="center"):
        script = "arguments[0].scrollIntoView({block: arguments[1], behavior: 'instant'})"
        self.run_script(script, self.find_visible_element(selector), block)

    def click_element(self, selector):
        self.scroll_to(selector)
        self.find_visible_element(selector).click()

    def wait_for_frames(self, frame_count=3):
        """Wait until the browser has rendered ``frame_count`` animation frames."""
        self.driver.execute_async_script(
            "const [count, done] = arguments;"
            "const next = (left) => left ? requestAnimationFrame(() => next(left - 1)) : done();"
            "next(count);",
            frame_count,
        )

    def wait_for_scroll_end(self):
        """Wait until the scroll position is the same in several consecutive frames."""

        def is_scroll_position_constant():
            position = self.run_script("return scrollY")
            self.wait_for_frames(5)
            return self.run_script("return scrollY") == position

        self.wait_until(is_scroll_position_constant)

    def drag_pointers(self, selector, *paths, pointer_type="mouse"):
        """Drag one pointer along each of ``paths`` over the element ``selector``.

        Coordinates are fractions of the element's size, measured from its bottom left.
        """
        self.scroll_to(selector)
        self.wait_for_frames()
        box = self.get_bounding_box(selector)
        actions = ActionBuilder(self.driver)
        for pointer_index, path in enumerate(paths):
            input_source = actions.add_pointer_input(
                pointer_type, f"{pointer_type} {pointer_index}"
            )
            for point_index, (x, y) in enumerate(path):
                input_source.create_pointer_move(
                    duration=20 if pointer_type == "touch" else 0,
                    x=round(box["left"] + x * box["width"]),
                    y=round(box["bottom"] - y * box["height"]),
                )
                if point_index == 0:
                    input_source.create_pointer_down(button=0)
            input_source.create_pointer_up(button=0)
        actions.perform()
        self.wait_for_frames()
