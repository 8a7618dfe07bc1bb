"""The formulas of the docs survive GitHub, which reads Markdown first and mathematics second."""

import re
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
DOC_PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CODE_PATTERN = re.compile(r"^ *(`{3,}).*?^ *\1|(`+)[^`]+?\2|\\\$", re.M | re.S)
FORMULA_PATTERN = re.compile(r"\$\$[^$]+\$\$|\$[^$]+\$|\$")
MARKDOWN_PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def iter_plain_text(text):
    """Yield the spans of `text` in which Markdown finds no markup, with escapes resolved."""
    for block in MARKDOWN_PARSER.parse(text):
        replacements = {"softbreak": " ", "text": None}
        line = "".join(
            replacements.get(part.type, "\0") or part.content for part in block.children or []
        )
        yield from (" ".join(run.split()) for run in line.split("\0"))


def find_mangled_formulas(text):
    """Return the formulas in `text` that Markdown would alter, or GitHub would not detect."""
    text = CODE_PATTERN.sub("`code`", text)
    plain_text = "\0".join(iter_plain_text(text))
    mangled = []
    for match in FORMULA_PATTERN.finditer(text):
        formula = match[0]
        before = text[: match.start()]
        after = text[match.end() :]
        if formula.startswith("$$"):  # a paragraph of its own
            is_delimited = re.search(r"(\A|\n\n)[ >]*\Z", before[-20:]) and re.match(
                r"\n\n|\n?\Z", after
            )
        else:
            has_no_padding = re.fullmatch(r"\$\S(.*\S)?\$", formula)
            is_delimited = has_no_padding and before[-1:] in " \n(*" and not after[:1].isalnum()
        normalized = " ".join(re.sub(r"^ *>", "", formula, flags=re.M).split())
        if not is_delimited or "<" in formula or normalized not in plain_text:
            mangled.append(formula)
    return mangled


@pytest.mark.parametrize(
    "text",
    [
        r"$a\,b$",
        r"$\{a\}$",
        "$k^*$ and $k^*$",
        "$a<b$",
        r"$\bar{a}_j$ and $b_{j}$",
        "| a |\n| - |\n| $|x|$ |",
        "$$\na\n+ b\n$$",
        "$$\na \\\\ b\n$$",
        "text\n$$a$$",
        "$ a$",
        "$a +\nb$",
        "the $n$th",
        "half-$x$",
        "a lone $",
    ],
)
def test_formula_check_detects_each_kind_of_mangling(text):
    assert find_mangled_formulas(text)


def test_formula_check_accepts_valid_formulas_and_code():
    text = "($a_j + b_j$), `$HOME`\n\n```sh\n$ ls\n```\n\n$$\n\\lvert x \\rvert \\lt 1\n$$\n"
    assert find_mangled_formulas(text) == []


@pytest.mark.parametrize("page", DOC_PAGES, ids=lambda page: page.name)
def test_doc_formulas_survive_github_markdown(page):
    assert find_mangled_formulas(page.read_text("utf-8")) == []


@pytest.mark.parametrize("page", DOC_PAGES, ids=lambda page: page.name)
def test_docs_avoid_math_syntax_that_jupyterlab_shows_as_code(page):
    assert not re.search(r"^[ >]*(```|~~~)+ ?math|\$`.+`\$", page.read_text("utf-8"), re.M)
