"""Images pasted into Markdown cells. The .ipynb holds their only copy, and the script a link."""

from collections import defaultdict
from difflib import SequenceMatcher
from itertools import product
from urllib.parse import unquote

from ..files import JsonObject


def copy_attachments(stored_cells: list[JsonObject], cells: list[JsonObject]) -> None:
    """Copy each attachment of ``stored_cells`` to those ``cells`` that are unchanged or link to it.

    A name such as image.png is unique only within a cell, so cells are paired by their text.
    """
    owners_by_name = defaultdict(list)
    for cell in stored_cells:
        for name, bundle in (cell.get("attachments") or {}).items():
            owners_by_name[name].append(("".join(cell["source"]), bundle))
    for name, owners in owners_by_name.items():
        sources = [source for source, _ in owners]
        recipients = [cell for cell in cells if _is_recipient(cell, name, sources)]
        matches = _match_texts([cell["source"] for cell in recipients], sources)
        for index, owner_index in matches.items():
            _, bundle = owners[owner_index]
            recipients[index].setdefault("attachments", {})[name] = bundle


def _is_recipient(cell: JsonObject, attachment_name: str, owner_sources: list[str]) -> bool:
    """Return True if the text ``cell`` links to ``attachment_name`` or is in ``owner_sources``."""
    source = cell["source"]
    has_link = any(f"attachment:{attachment_name}" in text for text in (source, unquote(source)))
    return cell["cell_type"] != "code" and (has_link or source in owner_sources)


def _match_texts(texts: list[str], originals: list[str]) -> dict[int, int]:
    """Map each index of ``texts`` to the most similar original, preferring an unused one."""

    def compute_similarity(pair: tuple[int, int]) -> float:
        index, original_index = pair
        return SequenceMatcher(None, texts[index], originals[original_index]).ratio()

    pairs = product(range(len(texts)), range(len(originals)))
    ranked_pairs = sorted(pairs, key=compute_similarity, reverse=True)  # ties stay in cell order
    matches: dict[int, int] = {}
    for index, original_index in ranked_pairs:
        if original_index not in matches.values():
            matches.setdefault(index, original_index)
    for index, original_index in ranked_pairs:
        matches.setdefault(index, original_index)
    return matches
