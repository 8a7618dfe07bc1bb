"""The Matplotlib style of every figure, and the helpers that apply it."""

from collections.abc import Iterable
from fractions import Fraction
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MultipleLocator

# The colour-blind-safe palette of Okabe and Ito.
BLUE = "#0072B2"
RED = "#D55E00"  # their vermilion, which readers see as orange: so a caption calls it orange
GREEN = "#009E73"
MAGENTA = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
YELLOW = "#F0E442"
GREY = "#666666"
FIGURE_WIDTH_INCHES = 7.2  # the text width of a printed page

STYLE_RCPARAMS: Any = {
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # skips Matplotlib's slow automatic title positioning
    "axes.prop_cycle": cycler(color=[BLUE, RED, GREEN, MAGENTA, ORANGE, SKY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "image.cmap": "viridis",
    "pdf.fonttype": 42,  # TrueType; publishers reject the default, Type 3
    # Makes an SVG's element ids reproducible. It also marks the style as applied, for ensure_style.
    "svg.hashsalt": "phasewaves",
}


def use_style() -> None:
    """Reset rcParams to Matplotlib's defaults, ignoring any matplotlibrc, and apply the style.

    The first call of ``panels`` does this. To change a setting, call it yourself beforehand.
    """
    plt.switch_backend(plt.get_backend())  # the inline backend changes settings as it loads
    plt.style.use(["default", STYLE_RCPARAMS])


def ensure_style() -> None:
    """Apply the style unless rcParams already has it, so that later changes to rcParams persist."""
    if plt.rcParams["svg.hashsalt"] != STYLE_RCPARAMS["svg.hashsalt"]:
        use_style()


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.0, **options: Any
) -> tuple[Figure, Any]:
    """Return a page-wide figure, ``height`` inches tall, and its ``rows`` × ``columns`` axes.

    The axes are a flat array, or a single ``Axes`` for one panel. ``options`` are passed to
    ``plt.subplots``. The style is applied first, if it has not been already.
    """
    ensure_style()
    figure, axes = plt.subplots(rows, columns, figsize=(FIGURE_WIDTH_INCHES, height), **options)
    return figure, axes.ravel() if rows * columns > 1 else axes


def letter(axes: Iterable[Axes], *titles: str) -> None:
    """Title the ``axes`` (a), (b), ..., each followed by its entry of ``titles``, if any."""
    for index, ax in enumerate(axes):
        title = titles[index] if index < len(titles) else ""
        ax.set_title(rf"$\bf({ascii_lowercase[index]})$ {title}")


def pi_ticks(axis: Axis, step: float = 0.5) -> None:
    """Put the ticks of ``axis`` at multiples of ``step`` × π, labelled as fractions of π."""

    def format_tick(value: float, _tick_index: int) -> str:
        ratio = Fraction(value / np.pi).limit_denominator(12)
        numerator = {0: "0", 1: "π", -1: "-π"}.get(ratio.numerator, f"{ratio.numerator}π")
        text = numerator if ratio.denominator == 1 else f"{numerator}/{ratio.denominator}"
        return text.replace("-", "−")  # plain text, which renders faster than mathtext

    axis.set_major_locator(MultipleLocator(step * np.pi))
    axis.set_major_formatter(FuncFormatter(format_tick))
