"""User-supplied text is escaped in Markdown and in CSV."""

import codecs
import csv
import html
import io
import random
import re

import pytest
from markdown_it import MarkdownIt

from phasewaves.replication.claims import markup
from phasewaves.replication.runner import gallery

render_markdown = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render


def render_to_plain_text(markdown):
    return html.unescape(re.sub(r"</?(p|span)>", "", render_markdown(markdown))).strip()


@pytest.mark.parametrize(
    "text",
    ["<theta>", "2*k*mu", "[a", "_a_ b_c", "# 1", "1. one", "- x", "---", "&amp;", "$5 and $10"],
)
def test_escape_markdown_round_trips_markup_characters(text):
    assert render_to_plain_text(markup.escape_markdown(text)) == text


def test_escape_markdown_round_trips_random_punctuation():
    rng = random.Random(0)
    for _ in range(500):
        characters = rng.choices("ab1 \\`*_[]()<>#+-.!|~&;:=", k=8)
        text = " ".join("".join(characters).split())
        assert render_to_plain_text(markup.escape_markdown(text)) == text


def test_escape_markdown_preserves_math():
    assert markup.escape_markdown(r"$a_1 * \mu$ and *b*") == r"$a_1 \ast{} \mu$ and \*b\*"
    assert markup.escape_markdown("$a<b$") == r"$a\lt{}b$"


def test_gallery_escapes_titles_captions_and_errors(tmp_path):
    entry = {
        "notebook": "fig01_a.ipynb",
        "title": "An [a",
        "error": "```\n# no heading",
        "applies": False,
        "parameters": {"name": "`<b>`"},
        "files": [],
        "outputs": [{"files": ["fig01.png"], "caption": "<theta> is 2*k*mu"}],
        "claims": [],
    }
    html_page = render_markdown(
        gallery.format_gallery_page({"fig01": entry}, [], tmp_path, tmp_path)
    )
    assert '<img src="fig01.png"' in html_page
    assert "&lt;theta&gt; is 2*k*mu" in html_page
    assert "```\n# no heading\n</code>" in html_page
    assert "<b>" not in html_page


@pytest.mark.parametrize(
    "caption",
    [r"$\{a\,b\;c\!\}$", r"$x^*$ and $y^*$", r"$\bar{u}_j + v_{j}$", r"$[a](b)$, large-$k$"],
)
def test_escaped_math_is_unchanged_by_markdown_as_github_requires(caption):
    escaped_caption = markup.escape_markdown(caption)
    assert render_to_plain_text(escaped_caption) == re.sub("</?span>", "", escaped_caption)
    assert not re.search(r"[^ (>]\$", re.sub(r"\$[^$]+\$", "$", escaped_caption))


def test_escape_markdown_replaces_macros_unsupported_by_github():
    assert markup.escape_markdown(r"$\operatorname{Re}\,\{z\}$") == (
        r"$\mathrm{Re}\mskip3mu{}\lbrace{}z\rbrace{}$"
    )


def read_csv(content, separator):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), ""), delimiter=separator))


def test_encode_csv_preserves_cells_and_writes_bom():
    cells = ["λ", "a\rb", 'a "b", c; d', "-0.29", -1.5, "-inf", None]
    content = markup.encode_csv([{"x": cell} for cell in cells])
    assert content.startswith(codecs.BOM_UTF8)
    assert b'c; d"' in content
    assert read_csv(content, ",") == [["x"], *([str(cell or "")] for cell in cells)]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("cell", ["=1+1", " @a", "-a", "+a", "x;=1+1", "x\t=1", 'x;"=1', "x\n=1"])
def test_encode_csv_escapes_formulas_for_any_separator(cell, separator):
    rows = read_csv(markup.encode_csv([{"=x": cell, "y": cell}]), separator)
    assert not [field for row in rows for field in row if re.match(r"\s*[-+=@]", field)]
