"""End-to-end test of JupyterLab in headless Chromium. Screenshots are saved in tmp_path."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from matplotlib import font_manager, get_cachedir
from playwright.sync_api import expect

from phasewaves.replication.runner import catalog, jupytext_sync

slow_browser_test = pytest.mark.skipif(
    "PHASEWAVES_BROWSER" not in os.environ, reason="set PHASEWAVES_BROWSER to run it"
)
REPOSITORY_ROOT = Path(__file__).parents[2]
NOTEBOOK_STEM = "fig13_leftward_wave"
USER_SETTINGS = {
    # With windowing, locators would find only the cells in the viewport.
    "notebook-extension/tracker.jupyterlab-settings": '{"windowingMode": "none"}',
    # The question about news would cover links.
    "apputils-extension/notification.jupyterlab-settings": '{"fetchNews": "false"}',
}
# JupyterLab shows "idle" before a notebook has a kernel, and ignores cells run before then.
KERNEL_READY_SCRIPT = """() => {
    const kernel = jupyterapp.shell.currentWidget.sessionContext.session?.kernel;
    const language = jupyterapp.shell.currentWidget.model.getMetadata("language_info");
    return kernel?.connectionStatus === "connected" && kernel.status === "idle" && language.version;
}"""
# Delay kernel startup, as on a loaded machine, so that a missing wait fails on every machine.
DELAY_KERNEL_START_SCRIPT = """
const originalFetch = window.fetch;
window.fetch = async (request, ...rest) => {
    if (request.method === "POST" && request.url.includes("api/sessions"))
        await new Promise(resolve => setTimeout(resolve, 2000));
    return originalFetch(request, ...rest);
};"""


@pytest.fixture
def page(checkout, jupyterlab_server, browser, other_kernelspec, monkeypatch):
    # Share the font cache with kernels, or Matplotlib may log to stderr that it is building one.
    font_manager.findfont("DejaVu Sans")
    monkeypatch.setenv("MPLCONFIGDIR", get_cachedir())
    for relative_path, settings in USER_SETTINGS.items():
        path = checkout.parent / "jupyter-home/lab/user-settings/@jupyterlab" / relative_path
        path.parent.mkdir(parents=True)
        path.write_text(settings)
    command = [sys.executable, checkout / "run_all.py"]
    with jupyterlab_server(command, checkout.parent) as url:
        page = browser.new_page()
        page.add_init_script(DELAY_KERNEL_START_SCRIPT)
        page.goto(url)
        yield page
        page.screenshot(path=checkout.parent / "last.png")
        page.close()


def locate_notebook_panel(page, stem):
    tab = page.get_by_role("tab", name=f"{stem}.ipynb")
    return page.locator(f'[id="{tab.get_attribute("data-id")}"]')


def open_notebook_from_index(page, stem):
    """Click the index's link to notebook `stem`, and return that notebook's panel."""
    page.get_by_role("tab", name="index.ipynb").click()
    locate_notebook_panel(page, "index").locator(f'a[href*="{stem}.ipynb"]').first.click()
    expect(page.locator(".lm-TabBar-tab.jp-mod-current")).to_contain_text(stem)
    return locate_notebook_panel(page, stem)


def click_menu_command(page, menu_title, command):
    page.get_by_role("menuitem", name=menu_title, exact=True).click()
    page.locator(f'.lm-Menu-item[data-command="{command}"]').click()


def save_notebook(page, stem=NOTEBOOK_STEM):
    with page.expect_response(
        lambda response: response.request.method == "PUT" and stem in response.url
    ):
        page.keyboard.press("Control+s")


def run_all_cells(page, notebook_panel):
    page.wait_for_function(KERNEL_READY_SCRIPT)
    click_menu_command(page, "Edit", "editmenu:clear-all")
    expect(notebook_panel.locator(".jp-OutputArea-output")).to_have_count(0)
    click_menu_command(page, "Run", "runmenu:run-all")


def test_jupyterlab_runs_edits_and_saves_notebooks_and_widgets(page, checkout):
    expect(locate_notebook_panel(page, "index").locator("mjx-container").first).to_be_visible()
    page.screenshot(path=checkout.parent / "index.png")
    error_outputs = page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')

    # Saving an unmodified notebook with a connected kernel changes neither paired file.
    notebook_panel = open_notebook_from_index(page, NOTEBOOK_STEM)
    page.wait_for_function(KERNEL_READY_SCRIPT)
    paired_paths = sorted(checkout.glob(f"notebooks/{NOTEBOOK_STEM}.*"))
    contents_before = [path.read_bytes() for path in paired_paths]
    save_notebook(page)
    assert [path.read_bytes() for path in paired_paths] == contents_before

    run_all_cells(page, notebook_panel)
    expect(notebook_panel.locator(".jp-OutputArea table").last).to_contain_text("reproduced")
    expect(notebook_panel.locator(".jp-RenderedImage img").first).to_be_visible()
    expect(error_outputs).to_have_count(0)
    expect(page.locator("mjx-merror")).to_have_count(0)
    page.screenshot(path=checkout.parent / "run.png")

    # Nor does saving it after a run, with a drawing cell unfolded.
    page.wait_for_function(KERNEL_READY_SCRIPT)
    notebook_panel.locator(".jp-InputPlaceholder .jp-Placeholder-content").click()
    expect(notebook_panel.get_by_text("draw_wave_on_lattice")).to_be_visible()
    save_notebook(page)
    assert [path.read_bytes() for path in paired_paths] == contents_before

    # Parameters that pin the front give a one-line error; saving syncs the edit to the script.
    notebook_panel.locator(".jp-CodeCell .cm-line", has_text=re.compile(r"^mu = ")).first.click()
    page.keyboard.press("End")
    page.keyboard.insert_text("\nk = 0.1")
    run_all_cells(page, notebook_panel)
    expect(error_outputs).to_contain_text("NoTravelingWave")
    assert len(error_outputs.inner_text().strip().splitlines()) == 1
    page.wait_for_function(KERNEL_READY_SCRIPT)
    page.screenshot(path=checkout.parent / "pinned.png")
    save_notebook(page)
    script_path = checkout / f"notebooks/{NOTEBOOK_STEM}.py"
    assert "\nk = 0.1" in script_path.read_text("utf-8")
    assert '"source_hidden": true' in script_path.read_text("utf-8")
    assert jupytext_sync.is_synchronized(catalog.Notebook(script_path, {}))

    notebook_panel = open_notebook_from_index(page, "explore")
    run_all_cells(page, notebook_panel)
    speed_label = notebook_panel.locator(
        ".jupyter-widgets .widget-html-content", has_text="c = "
    ).first
    expect(speed_label).to_contain_text("c = 0.5367")
    slider = notebook_panel.locator(".widget-slider", has=page.get_by_text("k", exact=True)).first
    slider.locator(".noUi-handle").press("PageUp")
    expect(speed_label).not_to_contain_text("c = 0.5367")
    expect(speed_label).to_contain_text(re.compile(r"c = 0\.[5-9]"))
    expect(notebook_panel.locator(error_outputs)).to_have_count(0)

    # Saving after using the widgets changes neither file; after an edit it stores no stale widget.
    expect(notebook_panel.locator(".widget-dropdown")).to_be_visible()
    expect(notebook_panel.locator(".jp-OutputArea img")).to_have_count(2)
    page.wait_for_function(KERNEL_READY_SCRIPT)
    paired_paths = sorted(checkout.glob("notebooks/explore.*"))
    contents_before = [path.read_bytes() for path in paired_paths]
    save_notebook(page, "explore")
    assert [path.read_bytes() for path in paired_paths] == contents_before
    notebook_panel.locator(".jp-CodeCell .cm-line", has_text=re.compile(r"^mu = ")).first.click()
    page.keyboard.press("End")
    page.keyboard.insert_text("  # edited")
    save_notebook(page, "explore")
    assert all("# edited" in path.read_text("utf-8") for path in paired_paths)
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.evaluate("jupyterapp.shell.currentWidget.close()")
    expect(page.get_by_role("tab", name="explore.ipynb")).to_have_count(0)
    notebook_panel = open_notebook_from_index(page, "explore")
    expect(notebook_panel.locator(".jp-RenderedImage img")).to_have_count(2)

    (checkout / "notes.md").write_text("# Rendered")
    page.evaluate("void jupyterapp.commands.execute('docmanager:open', {path: 'notes.md'})")
    expect(page.locator(".jp-MarkdownViewer h1")).to_contain_text("Rendered")


@slow_browser_test
def test_partial_run_after_parameter_change_suggests_running_all_cells(page, checkout):
    notebook_panel = open_notebook_from_index(page, NOTEBOOK_STEM)
    run_all_cells(page, notebook_panel)
    expect(notebook_panel.locator(".jp-OutputArea table").last).to_contain_text("reproduced")
    notebook_panel.locator(".cm-line", has_text=re.compile(r"^mu = ")).first.click()
    page.keyboard.press("End")
    page.keyboard.insert_text("\nk = 1.8")
    page.keyboard.press("Control+Enter")
    notebook_panel.locator(".cm-line", has_text="model = Model").click()
    click_menu_command(page, "Run", "notebook:run-all-below")
    error_output = notebook_panel.locator('[data-mime-type="application/vnd.jupyter.stderr"]')
    expect(error_output).to_contain_text("If you changed a parameter, choose Run → Run All Cells")
    error_output.scroll_into_view_if_needed()
    page.screenshot(path=checkout.parent / "hint.png")

    run_all_cells(page, notebook_panel)
    expect(notebook_panel.locator(".jp-OutputArea table").last).to_contain_text("With yours")


def open_manual_page(page, path):
    """Open the Markdown file `path`, and return its viewer."""
    page.evaluate("path => void jupyterapp.commands.execute('docmanager:open', {path})", path)
    expect(page.locator(".lm-TabBar-tab.jp-mod-current")).to_contain_text(Path(path).name)
    viewer = page.locator(".jp-MarkdownViewer:visible")
    expect(viewer.locator("h1")).to_be_attached()
    return viewer


@pytest.fixture
def manual_paths(checkout):
    """Copy the manual into `checkout`, and return the relative paths of its pages."""
    (checkout / "docs").mkdir()
    paths = [f"docs/{path.name}" for path in sorted(REPOSITORY_ROOT.glob("docs/*.md"))]
    for path in paths:
        shutil.copy(REPOSITORY_ROOT / path, checkout / path)
    return ["README.md", *paths]


@slow_browser_test
def test_manual_formulas_are_typeset(manual_paths, page, checkout):
    expect(locate_notebook_panel(page, "index")).to_be_visible()
    for path in manual_paths:
        viewer = open_manual_page(page, path)
        display_count = (checkout / path).read_text("utf-8").count("$$") // 2
        expect(viewer.locator("mjx-container[display]")).to_have_count(display_count)
        expect(viewer.locator("mjx-merror, .language-math")).to_have_count(0)
        page.screenshot(path=checkout.parent / f"{Path(path).stem}.png")


@slow_browser_test
def test_manual_section_links_scroll_to_their_headings(manual_paths, page, checkout):
    def locate_heading(anchor):
        return page.locator(f'p:has(> [data-jupyter-id="{anchor}"]) + :visible')

    # A page that the link opens stays at the section while the formulas above it are typeset.
    notebook_panel = open_notebook_from_index(page, "beyond11_proof")
    notebook_panel.locator('a[href$="#9-instability"]').first.click()
    expect(page.locator(".jp-MarkdownViewer mjx-container[display]").last).to_be_attached()
    page.screenshot(path=checkout.parent / "section.png")
    expect(locate_heading("9-instability")).to_be_in_viewport()

    for path in manual_paths:
        text = (checkout / path).read_text("utf-8")
        for target, anchor in sorted(set(re.findall(r"\]\(([\w/]+\.md)?#([^)]+)\)", text))):
            viewer = open_manual_page(page, path)
            viewer.locator(f'a[href$="#{anchor}"]:not(.jp-InternalAnchorLink)').first.click()
            current_tab = page.locator(".lm-TabBar-tab.jp-mod-current")
            expect(current_tab).to_contain_text(Path(target or path).name)
            expect(locate_heading(anchor)).to_be_in_viewport()
