"""Colours, and matplotlib's settings."""

from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib.style

INK, MUTED, RULE, GRID, PALE, WARM = "#1f2933", "#5c6773", "#d5dae0", "#e4e8ec", "#f2f5f8", "#fdf3dc"
NAVY, BLUE, SKY, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#17406b", "#2f7ebc", "#a6cbe8", "#e08a1e", "#2a9d78", "#c8482f", "#8e62ad", "#98a2ad",
)  # fmt: skip
PALETTE = (NAVY, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#8c6d31", "#d873ae")
CHART_TEXT = 7.5  # points: 11 px on a phone
POINTS_PER_INCH, DOTS_PER_INCH = 72, 200
FONT_FOLDER = Path(matplotlib.get_data_path(), "fonts", "ttf")
FONTS = ("DejaVu Sans", "Verdana")

_SETTINGS = {
    "text.parse_math": False,  # a name such as $x$ stays as it is
    "font.size": CHART_TEXT,
    "font.sans-serif": list(FONTS),
    "text.color": INK,
    "axes.titley": 1,  # or else it is worked out at length for each chart
    "lines.linewidth": 1.3,
    "path.snap": False,  # or else a grid's lines differ in thickness
    "svg.fonttype": "none",
    "svg.hashsalt": "omphale",
}


def styled() -> AbstractContextManager[None]:
    """Our settings, whatever the user's own."""
    return matplotlib.style.context(["default", _SETTINGS])
