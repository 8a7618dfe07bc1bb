"""Serialise figures and arrays deterministically: the bytes depend only on the content."""

import io
import zipfile
from numbers import Real

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.colorizer import ColorizingArtist
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from ...errors import ParameterError
from ..files import JsonObject, JsonValue, compute_digest

SAVED_DPI = 170
DISPLAY_DPI = 110
DATA_FORMAT_VERSION = 1
_STYLE_PROPERTIES = (
    *("fontsize", "fontfamily", "fontweight", "color", "alpha", "zorder", "rasterized"),
    *("linewidth", "linestyle", "marker", "markersize", "markeredgewidth", "sizes", "hatch"),
)


def render_png(figure: Figure) -> bytes:
    """Close ``figure`` and return it as PNG. Its layout is then frozen, so the PDF shares it."""
    plt.close(figure)
    figure.set_dpi(SAVED_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")
    stream = io.BytesIO()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    image.convert("RGB").save(stream, "PNG", dpi=(SAVED_DPI, SAVED_DPI))
    return stream.getvalue()


def render_pdf(figure: Figure) -> bytes:
    """Return ``figure`` as PDF, without a creation date."""
    stream = io.BytesIO()
    FigureCanvasPdf(figure).print_pdf(stream, metadata={"CreationDate": None})
    return stream.getvalue()


def hash_figure_style(figure: Figure) -> str:
    """Return a hash of the settings, texts, colours and line styles of ``figure``.

    Positions are not included.
    """
    artists = figure.findobj(lambda artist: artist.get_visible())
    artist_hashes = {compute_digest(_list_style_properties(artist)) for artist in artists}
    return compute_digest([sorted(artist_hashes), plt.rcParams.find_all("^pdf")])[:12]


def _list_style_properties(artist: Artist) -> list[JsonValue]:
    """Return the normalised style properties of ``artist``, with [] for each that it lacks."""
    properties: list[object] = []
    for name in _STYLE_PROPERTIES:
        getter = getattr(artist, f"get_{name}", None)
        properties.append(getter() if getter else [])
    if isinstance(artist, Text):
        properties.append(artist.get_text())
    # Colours mapped from data can vary with round-off, so hash the colour map instead.
    if isinstance(artist, ColorizingArtist) and artist.get_array() is not None:
        properties.append(artist.get_cmap()(np.linspace(0, 1, 9)))
    elif hasattr(artist, "get_facecolor") and hasattr(artist, "get_edgecolor"):
        properties += [artist.get_facecolor(), artist.get_edgecolor()]
    return _normalize_style_value(properties)


def _normalize_style_value(value: object) -> JsonValue:
    """Return ``value`` in JSON types: numbers rounded, and other objects as their type name."""
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_normalize_style_value, value))
    if isinstance(value, Real):
        return round(float(value), 4) + 0.0
    return value if isinstance(value, str) else type(value).__name__


def encode_npz(data: JsonObject) -> bytes:
    """Return the arrays in ``data`` as a compressed .npz archive with a format version.

    Unlike numpy.savez_compressed, it stores no timestamps and reserves no key names.
    """
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for key, values in {"format_version": DATA_FORMAT_VERSION, **data}.items():
            try:
                with archive.open(f"{key}.npy", "w") as member:
                    np.save(member, values, allow_pickle=False)
            except ValueError as error:
                raise ParameterError(
                    f"Figure data {key} must be a rectangular array of numbers or strings: {error}"
                ) from error
    return stream.getvalue()
