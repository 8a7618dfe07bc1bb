"""Format tables and checks identically on every machine, with user text escaped."""

import math
import re
from collections.abc import Sequence
from itertools import zip_longest

from ..files import JsonObject
from .verdicts import PAPER_VERDICTS, is_number

# Pandoc's rule for math delimiters, under which "$5 and $10" is plain text.
_MATH_PATTERN = re.compile(r"((?<!\\)\$\$[^$]+\$\$|(?<!\\)\$(?=\S)[^$]+(?<=[^\s\\])\$(?!\d))")
_INLINE_MARKUP_PATTERN = re.compile(r"[\\`*\[\]|~]|<(?=\S)|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")
_BLOCK_MARKER_PATTERN = re.compile(r"^(?:\d+(?=[.)](?: |$))|(?=[#>%:]|[-+](?: |$)|--))")
# GitHub parses a formula as Markdown first. These are equivalent in TeX, and inert in Markdown.
_MATH_REPLACEMENTS = {
    "|": r"\vert{}",
    r"\|": r"\Vert{}",
    "<": r"\lt{}",
    ">": r"\gt{}",
    "*": r"\ast{}",
    r"\{": r"\lbrace{}",
    r"\}": r"\rbrace{}",
    r"\,": r"\mskip3mu{}",
    r"\:": r"\mskip4mu{}",
    r"\;": r"\mskip5mu{}",
    r"\!": r"\mskip-3mu{}",
    "\\\\": r"\cr{}",
    r"\operatorname": r"\mathrm",
    "](": "] (",
    "_": " _ ",
}
_MARKUP_IN_MATH_PATTERN = re.compile(r"\\operatorname(?!\*)|\\.|[|<>*]|\]\(|(?<=[^\w$])_")
_SPREADSHEET_FORMULA_PATTERN = re.compile(r"((?:^|[;\t\r\n])[\s\"]*)(?=[-+=@])")
_NUMBER_PATTERN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|-inf")


class Markdown(str):
    """A string that is already Markdown: it is not escaped, and a notebook renders it."""

    def _repr_markdown_(self) -> str:
        return str(self)

    __repr__ = _repr_markdown_


def format_value(value: object) -> str:
    """Return ``value`` as display text. A float that needs over 12 significant digits gets six."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        short_text = f"{value + 0.0:.12g}"
        return short_text if float(short_text) == value else f"{value:.6g}"
    return str(value)


def escape_markdown(value: object) -> Markdown:
    """Return ``value`` as one line of Markdown with all markup escaped, except $…$ formulas."""
    if isinstance(value, Markdown):
        return value
    line = ""
    parts = _MATH_PATTERN.split(" ".join(format_value(value).split()))
    for plain_text, formula in zip_longest(parts[::2], parts[1::2], fillvalue=""):
        line += _INLINE_MARKUP_PATTERN.sub(r"\\\g<0>", plain_text).replace("$", r"<span>\$</span>")
        formula = _MARKUP_IN_MATH_PATTERN.sub(
            lambda match: _MATH_REPLACEMENTS.get(match[0], match[0]), formula
        )
        # GitHub detects a formula only after a space or a bracket, or at the start of an element.
        if formula and line and not line.endswith((" ", "(")):
            formula = f"<span>{formula}</span>"
        line += formula
    return Markdown(_BLOCK_MARKER_PATTERN.sub(r"\g<0>\\", line, count=1))


def _build_cell_matrix(rows: list[JsonObject]) -> list[Sequence[object]]:
    """Return the header row, which is the union of the keys of ``rows``, and each row's values."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    return [columns, *([row.get(key) for key in columns] for row in rows)]


def _format_csv_field(cell: object) -> str:
    """Return ``cell`` as a CSV field that no spreadsheet evaluates, whichever delimiter it uses."""
    field = "" if cell is None else str(cell)
    if not _NUMBER_PATTERN.fullmatch(field):
        field = _SPREADSHEET_FORMULA_PATTERN.sub(r"\1'", field)
    if re.search('[",;\t\r\n]', field):
        return '"' + field.replace('"', '""') + '"'
    return field


def encode_csv(rows: list[JsonObject]) -> bytes:
    """Return ``rows`` as CSV, with the byte-order mark that Excel needs to detect UTF-8."""
    lines = (",".join(map(_format_csv_field, cells)) or '""' for cells in _build_cell_matrix(rows))
    return "".join(f"{line}\n" for line in lines).encode("utf-8-sig")


def format_markdown_table(rows: list[JsonObject]) -> str:
    """Return ``rows`` as a Markdown table, with their keys as the columns."""
    lines = _build_cell_matrix(rows)
    lines.insert(1, [Markdown(":--")] * len(lines[0]))
    return "\n".join(f"| {' | '.join(map(escape_markdown, line))} |" for line in lines)


def _format_paper_value(row: JsonObject) -> str:
    """Return the paper's value or range in the report ``row`` as text.

    The range of a qualitative check is our interpretation of the paper's words, and is marked so.
    """
    if not isinstance(row["paper"], list):
        return format_value(row["paper"])
    low, high = row["paper"]
    prefix = "read as " if row["qualitative"] else ""
    if not is_number(low):
        return f"{prefix}≤ {format_value(high)}"
    if not is_number(high):
        return f"{prefix}≥ {format_value(low)}"
    return f"{prefix}{format_value(low)} to {format_value(high)}"


def _format_to_tolerance(value: object, tolerance: float) -> str:
    """Return ``value`` as text, rounded to the leading decimal digit of ``tolerance``."""
    if not tolerance or not is_number(value):
        return format_value(None if value == "nan" else value)
    rounded = round(value, -math.floor(math.log10(tolerance)))
    return f"{rounded:.15g}" if rounded else f"0 to within {tolerance:g}"


def format_verdict_table(rows: list[JsonObject]) -> str:
    """Return a Markdown table of the checks in ``rows``, with explanations as numbered notes.

    A check that passed shows its stored value, as the last computed digits vary between machines.
    """
    table_rows = []
    note_numbers: dict[str, int] = {}  # keyed by the note's text
    for row in rows:
        verdict = f"**{row['verdict']}**"
        has_passed = row["verdict"] in (*PAPER_VERDICTS, "ours")
        if row["explanation"] and has_passed:
            note_number = note_numbers.setdefault(
                escape_markdown(row["explanation"]), len(note_numbers) + 1
            )
            verdict += f" (note&nbsp;{note_number})"
        table_rows.append(
            {
                "Check": row["statement"],
                "The paper": _format_paper_value(row),
                "We find": _format_to_tolerance(row["stored"], row["tolerance"])
                if has_passed
                else None,
                "Verdict": Markdown(verdict),
            }
        )
    note_list = "\n".join(f"{note_number}. {note}" for note, note_number in note_numbers.items())
    return f"{format_markdown_table(table_rows)}\n\n{note_list}".strip()


def format_comparison_table(rows: list[JsonObject]) -> str:
    """Return a Markdown table of the stored values in ``rows`` and those at changed parameters."""
    table_rows = [
        {
            "Check": row["statement"],
            "With the original parameters": _format_to_tolerance(row["stored"], row["tolerance"]),
            "With yours": _format_to_tolerance(row["computed"], row["tolerance"]),
        }
        for row in rows
    ]
    return (
        "The parameters were changed, so verdicts on the paper are **not applicable**. A dash "
        f"marks a value that was not computed for yours.\n\n{format_markdown_table(table_rows)}"
    )
