"""The figure style, and shared panels and layouts. Importing the package changes no rcParams."""

from .style import (
    BLUE,
    GREEN,
    GREY,
    MAGENTA,
    ORANGE,
    RED,
    SKY,
    YELLOW,
    letter,
    panels,
    pi_ticks,
    use_style,
)

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "MAGENTA",
    "ORANGE",
    "RED",
    "SKY",
    "YELLOW",
    "letter",
    "panels",
    "pi_ticks",
    "use_style",
]
