"""Compare two versions of an output file, ignoring differences that are only round-off."""

import io
from itertools import product
from pathlib import Path

lazy import numpy as np
lazy from numpy.typing import NDArray
lazy from PIL import Image, ImageSequence
lazy from scipy.ndimage import maximum_filter, minimum_filter

from ..files import JsonObject, compute_digest, read_bytes_or_empty
from .verdicts import is_number

ROUND_OFF_TOLERANCE = 1e-6
"""Relative to an array's largest magnitude: far above amplified round-off, far below a pixel."""

PIXEL_TOLERANCE = 16  # of 255: one step of a GIF's palette, which round-off can cause
DATA_SUFFIXES = (".npz", ".md")
"""The files compared with published data: a figure's arrays, and a table as it is displayed."""


def restore_previous_values(previous_entry: JsonObject, rows: list[JsonObject]) -> None:
    """Reset each computed value in ``rows`` to that in ``previous_entry``, in place.

    A value is reset only if the two differ by round-off alone and the previous value passes.
    """
    for row, previous_row in product(rows, previous_entry.get("claims", [])):
        previous_value = previous_row.get("computed")
        is_same_check = previous_row == row | {"computed": previous_value}
        if not (is_same_check and is_number(previous_value) and is_number(row["stored"])):
            continue
        round_off = ROUND_OFF_TOLERANCE * max(1, abs(previous_value))
        is_close = abs(row["computed"] - previous_value) <= round_off
        has_passed = abs(previous_value - row["stored"]) <= row["tolerance"]
        if is_close and has_passed:
            row["computed"] = previous_value


def find_unchanged_files(
    directory: Path, previous_entry: JsonObject, output: JsonObject, new_files: JsonObject
) -> dict[str, bytes]:
    """Return the contents of the files in ``directory`` that match ``new_files`` up to round-off.

    ``previous_entry`` is the notebook's entry in that directory's report.json, and ``output``
    is the description of the new output.
    """
    existing_files = {name: read_bytes_or_empty(directory / name) for name in new_files}
    hashes = previous_entry.get("hashes", {})
    intact_names = [
        name for name in new_files if compute_digest(existing_files[name]) == hashes.get(name)
    ]
    matching_names = [
        name
        for name in intact_names
        if not describe_file_difference(name, existing_files[name], new_files[name])
    ]
    # A PDF or CSV is not compared. It is kept if the first file, with the same content, is.
    is_unchanged = (
        matching_names == intact_names
        and output["files"][0] in matching_names
        and output in previous_entry["outputs"]
    )
    return {
        name: existing_files[name]
        for name in matching_names
        if is_unchanged or name.endswith(".npz")
    }


def describe_file_difference(file_name: str, old_content: bytes, new_content: bytes) -> str | None:
    """Return how ``new_content`` differs from ``old_content`` beyond round-off, or None.

    The extension of ``file_name`` selects the comparison. Other file types give None.
    """
    comparators = {
        "npz": _describe_npz_difference,
        "md": _describe_table_difference,
        "png": _describe_image_difference,
        "gif": _describe_image_difference,
    }
    extension = file_name.rpartition(".")[2]
    if old_content == new_content or extension not in comparators:
        return None
    try:
        return comparators[extension](old_content, new_content)
    except Exception:  # zipfile, zlib, NumPy and Pillow each raise their own exception types
        return "the file cannot be read"


def _describe_npz_difference(old_content: bytes, new_content: bytes) -> str | None:
    """Return the first difference beyond round-off between two .npz archives, or None."""
    old_arrays = np.load(io.BytesIO(old_content))
    new_arrays = np.load(io.BytesIO(new_content))
    unmatched_keys = set(old_arrays) ^ set(new_arrays)
    if unmatched_keys:
        return f"array {min(unmatched_keys)} is in only one of the two files"
    for key, old_array in old_arrays.items():
        new_array = new_arrays[key]
        if old_array.shape != new_array.shape:
            return f"{key} has shape {new_array.shape}, not {old_array.shape}"
        if old_array.dtype.kind in "fc":
            max_magnitude = abs(old_array[np.isfinite(old_array)]).max(initial=0)
            is_different = ~np.isclose(
                new_array,
                old_array,
                rtol=0,
                atol=ROUND_OFF_TOLERANCE * max_magnitude,
                equal_nan=True,
            )
        else:
            is_different = new_array != old_array
        if is_different.any():
            return f"{key} has {new_array[is_different][0]} instead of {old_array[is_different][0]}"
    return None


def _parse_markdown_table(content: bytes) -> list[list[str]]:
    """Return the cells of each table line in the Markdown file ``content``."""
    lines = content.decode().splitlines()
    return [line[2:-2].split(" | ") for line in lines if line.startswith("|")]


def _describe_table_difference(old_content: bytes, new_content: bytes) -> str | None:
    """Return the first difference between the cells of two Markdown tables, or None."""
    old_rows = _parse_markdown_table(old_content)
    new_rows = _parse_markdown_table(new_content)
    for line_index, (old_row, new_row) in enumerate(zip(old_rows, new_rows, strict=False)):
        row_number = max(line_index - 1, 0)  # the header and the delimiter line are both row 0
        for heading, old_cell, new_cell in zip(old_rows[0], old_row, new_row, strict=False):
            if old_cell != new_cell:
                return f"{heading} in row {row_number} is {new_cell}, not {old_cell}"
    return None if old_rows == new_rows else "the number of rows or columns differs"


def _is_within_local_range(pixels: NDArray[np.int16], reference: NDArray[np.int16]) -> bool:
    """Return True if all ``pixels`` lie in the range of their 3 × 3 block of ``reference``."""
    upper_bound = maximum_filter(reference, (3, 3, 1)) + PIXEL_TOLERANCE
    lower_bound = minimum_filter(reference, (3, 3, 1)) - PIXEL_TOLERANCE
    return (lower_bound <= pixels).all() and (upper_bound >= pixels).all()


def _describe_image_difference(old_content: bytes, new_content: bytes) -> str | None:
    """Return how two PNG or GIF images differ, or None if nothing moved by more than a pixel."""
    old_frames = ImageSequence.Iterator(Image.open(io.BytesIO(old_content)))
    new_frames = ImageSequence.Iterator(Image.open(io.BytesIO(new_content)))
    for old_frame, new_frame in zip(old_frames, new_frames, strict=True):
        old_pixels = np.asarray(old_frame.convert("RGB"), dtype=np.int16)
        new_pixels = np.asarray(new_frame.convert("RGB"), dtype=np.int16)
        if not (
            old_frame.info.get("duration") == new_frame.info.get("duration")
            and _is_within_local_range(old_pixels, new_pixels)
            and _is_within_local_range(new_pixels, old_pixels)
        ):
            return "the pixels or frame durations differ"
    return None
