"""This module gives all figures one look, and renders them as files.

Curves differ in dash as well as in colour, so that they can be told apart in grey.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from io import BytesIO
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmplace.text.wording import harmless, unit_of_time

# This is Okabe and Ito's palette for the colour-blind, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
DASHES = ("solid", (0, (5, 2)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)), (0, (9, 2)))
INK = "#1c2330"
MUTED = "#6b7484"
FAINT = "#e3e6ec"
ALARM = "#D55E00"
AXIS_COLOUR = "#8b93a1"
FALLBACK = "#b9c0cc"
"""The VM types for which `COLOURS` has run out share this colour."""

LegendEntries = list[tuple[Artist, str]]
"""Each entry of a legend is something that was drawn, and its name."""

_RC_PARAMS: Any = {
    "text.parse_math": True,
    "text.usetex": False,
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": AXIS_COLOUR,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.5,
    "font.sans-serif": ["DejaVu Sans"],
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "vmplace",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None, "Creator": None, "Type": None}}
"""Files leave out this metadata, so that the same result always gives the same bytes."""


@contextmanager
def styled() -> Iterator[None]:
    """Apply vmplace's style for a while, and then restore the user's own."""
    with rc_context(_RC_PARAMS):
        yield


@contextmanager
def drawing(ax: Axes | None) -> Iterator[Axes]:
    """Apply the style, and yield the given Axes or else that of a new pyplot figure."""
    with styled():
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(figsize=(7.5, 4.2), layout="constrained")
        yield ax


def picture(draw: Callable[..., Axes], size: tuple[float, float], file_format: str) -> bytes:
    """Return the file of a figure that `draw` fills. It avoids pyplot, so no window opens."""
    return rendered(drawn(draw, size), file_format)


def drawn(draw: Callable[..., Axes], size: tuple[float, float]) -> Figure:
    with styled():
        figure = Figure(size, layout="constrained")
        draw(ax=figure.subplots())
    return figure


def rendered(figure: Figure, file_format: str) -> bytes:
    """Return a figure as the content of a "png", "svg" or "pdf" file."""
    buffer = BytesIO()
    with styled(), warnings.catch_warnings():
        if file_format == "svg":  # Its text is drawn by the viewer, which has more fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)  # Left to savefig, this would draw everything twice.
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=file_format, dpi=200, metadata=_UNDATED.get(file_format))
    return buffer.getvalue()


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and the dashes of the curve with this index, as keywords for `plot`."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def label(name: object, max_length: int = 30) -> str:
    """Return a name from a user's file as short text that matplotlib takes literally."""
    return shortened(name, max_length).replace("$", r"\$")


def shortened(name: object, max_length: int) -> str:
    """Return a name without control characters, and cut to an ellipsis if it is too long."""
    text = harmless(name)
    return text if len(text) <= max_length else f"{text[: max_length - 1]}…"


def time_axis(ax: Axes, end: float, start: datetime | None = None) -> float:
    """Make the x axis show time from 0 to `end`, and return the seconds in its unit."""
    unit, seconds = unit_of_time(end)
    since = "" if start is None else f" since {start:%Y-%m-%d %H:%M %Z}"
    ax.set(xlabel=f"time, {unit}{since}", xlim=(0, end / seconds or 1))
    return seconds


def width_in_inches(ax: Axes) -> float:
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def add_legend(ax: Axes, entries: LegendEntries, handle_length: float = 2) -> None:
    """Put a legend above the Axes, in as many columns as its width allows."""
    handles, labels = zip(*entries, strict=True)
    # A column holds a gap, a handle and the longest label. These are estimates in inches.
    column_width = 0.25 + handle_length / 8 + 0.068 * max(map(len, labels))
    # Without a left spine the rows have names, and a legend that is set right can reach over them.
    is_on_right = not ax.spines["left"].get_visible()
    ax.legend(
        handles,
        labels,
        ncols=max(1, int(width_in_inches(ax) / column_width)),
        loc="lower right" if is_on_right else "lower left",
        bbox_to_anchor=(1, 1) if is_on_right else (0, 1),
        fontsize=9,
        handlelength=handle_length,
        columnspacing=1.2,
        borderaxespad=0.2,
    )


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Give the y axis one row for each name, with the first at the top."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    ax.spines["left"].set_visible(False)
