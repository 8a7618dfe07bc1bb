"""Tests of the built files, for the real site and for a small project with deliberate errors."""

import base64
import html
import io
import json
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from PIL import Image, ImageSequence

import phasewaves

PROJECT_ROOT = Path(__file__).parents[2]
STORED_REPORT = json.loads((PROJECT_ROOT / "figures/report.json").read_bytes())


def read_article_html(path):
    return re.search(r"<article.*</article>", path.read_text("utf-8"), re.S)[0]


def extract_text(markup):
    text = re.sub(r"<(pre|code|script)\b.*?</\1>|<[^>]*>", "", markup, flags=re.S)
    return " ".join(html.unescape(text).split())


def list_pages(site_directory):
    return [path for path in site_directory.glob("*.html") if path.stem != "search"]


def find_downloads(page):
    """Return the paths of the files that ``page`` links for download, by file name."""
    links = re.findall(r'href="(_downloads/[^"]*)"', read_article_html(page))
    return {Path(link).name: page.parent / link for link in links}


def test_build_has_no_warnings_and_removes_generated_sources(site_directory):
    assert site_directory.with_name("site.log").read_text(errors="replace").strip() == "status 0"
    assert list(PROJECT_ROOT.glob("docs/*generated")) == []


def test_page_links_and_assets_resolve_within_site(site_directory):
    """MyST checks only Markdown links. This also checks those in raw HTML and in the theme."""
    for page in [*list_pages(site_directory), site_directory / "generated/phasewaves.Wave.html"]:
        links = re.findall(r'<(\w+)\b[^<>]*\s(?:href|src)="([^"#]+)', page.read_text("utf-8"))
        for tag, link in set(links):
            url = urlsplit(link)
            if url.scheme:
                assert tag == "a" or url.scheme == "data", (page.name, link)
            else:
                assert (page.parent / unquote(url.path)).is_file(), (page.name, link)


def test_sidebar_lists_every_notebook_and_document(site_directory):
    home_html = (site_directory / "index.html").read_text("utf-8")
    sidebar_html = re.search(r'<nav class="bd-links.*?</nav>', home_html, re.S)[0]
    names = [
        path.stem
        for path in (*PROJECT_ROOT.glob("notebooks/*.ipynb"), *PROJECT_ROOT.glob("docs/*.md"))
    ]
    names += [
        "gallery",
        "about",
        "names",
        *(p.stem.lower() for p in PROJECT_ROOT.glob("CHANGELOG.md")),
    ]
    sidebar_names = re.findall(r'href="(\w+)\.html"', sidebar_html)
    assert sorted([*sidebar_names, "index"]) == sorted(names)
    beyond_numbers = [
        int(name[6:].partition("_")[0]) for name in sidebar_names if name.startswith("beyond")
    ]
    assert beyond_numbers == list(range(1, len(beyond_numbers) + 1))


def test_api_reference_has_page_for_each_public_name(site_directory):
    stems = [path.stem for path in site_directory.glob("generated/*.html")]
    assert len({stem.lower() for stem in stems}) == len(stems)  # as Windows and macOS need
    names = {stem.rpartition(".")[2].removesuffix("-class") for stem in stems}
    assert {*phasewaves.__all__, "Sweep", "Record", "disc"} <= names
    text = extract_text(read_article_html(site_directory / "generated/phasewaves.solve_wave.html"))
    assert "solve_wave(model" in text


def test_home_page_summarizes_verdicts_and_differences(site_directory):
    summary = extract_text(read_article_html(site_directory / "index.html")).partition(
        "Download this notebook"
    )[0]
    statements = STORED_REPORT["statements"]
    unconfirmed = [s for s in statements if s["verdict"] in ("undetermined", "differs")]
    confirmed_count = len(statements) - len(unconfirmed)
    assert f"{confirmed_count} of its {len(statements)} statements hold" in summary
    for item in statements:
        assert (item["result"] in summary and item["statement"] in summary) == (
            item["verdict"] == "differs"
        )


def test_home_page_states_claims_before_verdict_and_links_difference(site_directory):
    article = read_article_html(site_directory / "index.html")
    assert article.index("The paper claims") < article.index("Does the paper hold up?")
    assert 'href="differences.html#statements-that-come-out-differently"' in article
    for name in ("differences", "gallery"):
        assert "index.html#the-verdicts" in read_article_html(site_directory / f"{name}.html")


def test_notebook_page_starts_with_linked_verdicts(site_directory):
    summaries = {}
    for name, entry in STORED_REPORT["notebooks"].items():
        page = site_directory / entry["notebook"].replace(".ipynb", ".html")
        summary = read_article_html(page).partition("Download this notebook")[0]
        checks = [check for check in STORED_REPORT["claims"] if check["notebook"] == name]
        for verdict, count in Counter(check["verdict"] for check in checks).items():
            link_pattern = rf'\b{count}\s<a [^>]*href="differences.html#the-rule"[^>]*>(<[^>]*>)*'
            assert re.search(link_pattern + verdict, summary), (name, verdict)
        summaries[name] = extract_text(summary)
    assert "5% faster" in summaries["fig11"]
    assert "We find" not in summaries["fig16"]


def test_inline_code_links_to_api_page(site_directory):
    def find_linked_names(page):
        article = read_article_html(site_directory / page)
        return set(re.findall(r'href="generated/[^"#]*#phasewaves\.([\w.]+)"', article))

    assert {"solve_wave", "Model", "Instability", "NotProved"} <= find_linked_names("api.html")
    helper_names = {"plots.chain.snapshots", "plots.sheet.snapshots", "replication.Record"}
    assert helper_names <= find_linked_names("reference.html")


def test_api_pages_link_manual_instead_of_citing_paths(site_directory):
    articles = {path.stem: read_article_html(path) for path in site_directory.glob("generated/*")}
    assert [name for name, text in articles.items() if re.search(r"docs/\w+\.md", text)] == []
    assert 'href="../proof.html"' in articles["phasewaves.prove_wave"]


def test_every_glossary_entry_becomes_sphinx_terms(site_directory):
    article = read_article_html(site_directory / "theory2_primer.html")
    glossary = re.search(r'<section id="glossary">.*?</section>', article, re.S)[0]
    assert 'id="term-saddle-node"' in glossary
    assert "<li>" not in glossary


def test_explore_page_loads_stylesheet_in_head(site_directory):
    page_html = (site_directory / "explore.html").read_text("utf-8")
    assert "explore.css" in page_html.partition("</head>")[0]


def test_notebook_page_links_output_files_and_notebook(site_directory):
    for entry in STORED_REPORT["notebooks"].values():
        page = site_directory / entry["notebook"].replace(".ipynb", ".html")
        files = [
            PROJECT_ROOT / "figures" / name
            for output in entry["outputs"]
            for name in output["files"]
        ]
        files = [path for path in files if path.suffix != ".md"]
        files.append(PROJECT_ROOT / "notebooks" / entry["notebook"])
        download_contents = {name: path.read_bytes() for name, path in find_downloads(page).items()}
        assert download_contents.keys() == {path.name for path in files}
        assert all(download_contents[path.name] == path.read_bytes() for path in files)
        alt_texts = map(html.unescape, re.findall(r'<img alt="([^"]*)"', read_article_html(page)))
        captions = [alt_text for alt_text in alt_texts if alt_text != "A figure with no caption"]
        assert captions == [
            output["caption"] for output in entry["outputs"] if "table" not in output
        ]


def test_sprite_sheet_contains_every_gif_frame(site_directory):
    with Image.open(PROJECT_ROOT / "figures/fig16.gif") as gif:
        frames = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    with Image.open(site_directory / "_images/fig16.gif.png") as sprite_sheet:
        assert np.array_equal(sprite_sheet, np.vstack(frames))
    assert f"--frames: {len(frames)};" in read_article_html(
        next(site_directory.glob("fig16*.html"))
    )


def test_pages_have_no_raw_markup_or_duplicate_navigation(site_directory):
    for page in list_pages(site_directory):
        text = extract_text(re.sub(r'class="math[^>]*>[^<]*', "", read_article_html(page)))
        assert re.findall(r".{0,30}(?:\$|\*\*|Previous: |Next: ).{0,30}", text) == [], page.name


def test_javascript_passes_eslint():
    linter = PROJECT_ROOT / "node_modules/eslint/bin/eslint.js"
    if not (linter.exists() and shutil.which("node")):
        pytest.skip("linting the site's scripts needs Node.js and `npm ci`")
    command = ["node", linter, "docs/_static"]
    result = subprocess.run(command, cwd=PROJECT_ROOT, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stdout + result.stderr


def make_markdown_cell(text):
    return {"cell_type": "markdown", "source": text}


def make_code_cell(text, *outputs, tags=()):
    return {"cell_type": "code", "source": text, "metadata": {"tags": tags}, "outputs": outputs}


@pytest.fixture
def small_project(tmp_path):
    """Return a project without results, phase diagram or API pages, which are slow to build."""
    root = tmp_path / "my project"
    shutil.copytree(
        PROJECT_ROOT / "docs", root / "docs", ignore=shutil.ignore_patterns("*generated")
    )
    for path in root.glob("docs/*.md"):
        path.unlink()
    for name in (
        "api.md",
        "reference.md",
        "_templates/names.md",
        "../README.md",
        "../CHANGELOG.md",
    ):
        (root / "docs" / name).write_text("# A page\n")
    (root / "notebooks").mkdir()
    (root / "LICENSE").write_text("A file to download.")
    write_notebook(root / "notebooks/index.ipynb", make_markdown_cell("# Home\n## The verdicts"))
    write_notebook(root / "notebooks/explore.ipynb", make_markdown_cell("# Explore\nThe stills."))
    return root


def write_notebook(path, *cells):
    path.write_text(json.dumps({"cells": cells}))


def test_build_preserves_content_and_reports_invalid_markup(small_project):
    root = small_project
    png_buffer = io.BytesIO()
    Image.new("P", (2, 2)).save(png_buffer, "PNG")
    png_base64 = base64.b64encode(png_buffer.getvalue()).decode()
    captions = ["(a)=", "+++", "% of all"]
    figure_outputs = [
        {"data": data}
        for caption in captions
        for data in (
            {"image/png": png_base64, "text/plain": "<picture mine.png>"},
            {"text/markdown": caption},
        )
    ]
    write_notebook(
        root / "notebooks/fig23_mine.ipynb",
        make_markdown_cell(
            "## The background's band\n[1](#The-background's-band)\n```math\na < b\n```"
        ),
        make_code_cell('print("<b>", 6 * 7)', {"text": ["<b> 42\n"]}, tags=["hide-input"]),
        make_code_cell(
            "draw()",
            *figure_outputs,
            {"data": {"image/png": png_base64}},
            {"data": {"text/html": "<u>u</u>"}},
        ),
    )
    (root.parent / "private.txt").write_text("not for the site")
    (root / "docs/mine.md").write_text(
        "# Mine\n\n## report.json\n\n[1](#reportjson) [2](../figures/README.md) [3](../README.md) "
        "[4](../notebooks/fig23_mine.ipynb#The-background%27s-band) [5](../LICENSE)\n\n"
        "[6](absent.md)\n\n[7](#nowhere)\n\n[8](api.md#lost)\n\n[9](../../private.txt)\n\n"
        "![10](https://example.invalid/a.png)\n\n```{nonsense}\n```\n",
        "utf-8-sig",
    )
    site_directory = root / "site"
    command = [sys.executable, root / "docs/build.py", site_directory]
    result = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert result.returncode == 1
    expected_warnings = ["absent", "nowhere", "lost", "private.txt", "example.invalid", "nonsense"]
    lines = result.stderr.splitlines()
    assert [warning for warning in expected_warnings if warning not in result.stderr] == []
    assert [
        line for line in lines if not any(warning in line for warning in expected_warnings)
    ] == []
    assert list(site_directory.rglob("private.txt")) == []

    page = read_article_html(site_directory / "fig23_mine.html")
    assert (
        list(map(extract_text, re.findall("<figcaption>(.*?)</figcaption>", page, re.S)))
        == captions
    )
    assert page.count("<img") == 4 and "<u>u</u>" in page and r"\[a &lt; b\]" in page
    collapsed_html, following_html = re.search(r"<details>(.*?)</details>(.*)", page, re.S).groups()
    assert (
        "print" in collapsed_html
        and "42" not in collapsed_html
        and "&lt;b&gt; 42" in following_html
    )
    assert list(find_downloads(site_directory / "mine.html")) == ["LICENSE"]
    assert "hold up" not in read_article_html(site_directory / "index.html")
    assert "The stills." in read_article_html(site_directory / "explore.html")
    home_html = (site_directory / "index.html").read_text("utf-8")
    assert all(f'href="{name}.html"' in home_html for name in ("mine", "changelog", "fig23_mine"))


def test_build_without_dependencies_names_book_extra(tmp_path):
    command = [
        sys.executable,
        "-I",
        "-S",
        PROJECT_ROOT / "docs/build.py",
        tmp_path,
    ]  # with no packages
    result = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert result.returncode == 2 and 'pip install ".[book]"' in result.stderr


def test_publish_site_replaces_only_unmodified_manifest_files(tmp_path_factory):
    output_directory = tmp_path_factory.mktemp("out")
    publish_site = runpy.run_path(str(PROJECT_ROOT / "docs/build.py"))["publish_site"]

    def publish_files(**files):
        site_directory = tmp_path_factory.mktemp("built")
        for name, text in files.items():
            (site_directory / name).parent.mkdir(exist_ok=True)
            (site_directory / name).write_text(text)
        publish_site(site_directory, output_directory)

    def read_output_files():
        return {path.name: path.read_text() for path in output_directory.glob("[!.]*")}

    (output_directory / "notes").write_text("mine")
    (output_directory / "identical").write_text("1")
    publish_files(page="1", old="1", edited="1", identical="1")
    (output_directory / "edited").write_text("mine")
    expected_files = read_output_files()
    for conflicting_path in ("notes", "edited", "identical", "notes/inside"):
        name = conflicting_path.partition("/")[0]
        with pytest.raises(FileExistsError, match=f"{name} was not written by --book"):
            publish_files(page="2", **{conflicting_path: "2"})
        assert read_output_files() == expected_files
    publish_files(page="2")
    assert read_output_files() == {"notes": "mine", "identical": "1", "edited": "mine", "page": "2"}
