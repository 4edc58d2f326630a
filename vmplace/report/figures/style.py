"""One look for all figures. Curves differ in dash as well as in colour, so they survive grey."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmplace.text.wording import harmless, unit_of_time

# Okabe and Ito's palette for the colour-blind, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
DASHES = ("solid", (0, (5, 2)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)), (0, (9, 2)))
INK, MUTED, FAINT, ALARM = "#1c2330", "#6b7484", "#e3e6ec", "#D55E00"
FALLBACK = "#b9c0cc"

_SETTINGS: Any = {
    "text.parse_math": True,
    "text.usetex": False,
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8b93a1",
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


@contextmanager
def styled() -> Iterator[None]:
    with rc_context(_SETTINGS):
        yield


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = BytesIO()
    with styled(), warnings.catch_warnings():
        if kind == "svg":  # Its text is drawn by the viewer, which has more fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)  # Left to savefig, this would draw everything twice.
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, dpi=200, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def picture(draw: Callable[..., Axes], size: tuple[float, float], kind: str) -> bytes:
    """A figure's file, made without pyplot and so without a window."""
    with styled():
        figure = Figure(size, layout="constrained")
        draw(ax=figure.subplots())
    return rendered(figure, kind)


@contextmanager
def drawing(ax: Axes | None) -> Iterator[Axes]:
    """The Axes that was given, or else that of a new pyplot figure."""
    with styled():
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(7.5, 4.2), layout="constrained")[1]
        yield ax


def label(name: object, most: int = 30) -> str:
    """A name from a user's file, as text that matplotlib takes literally."""
    text = harmless(name)
    return (text if len(text) <= most else f"{text[: most - 1]}…").replace("$", r"\$")


def time_axis(ax: Axes, end: float) -> float:
    """Labels the x axis, and gives the seconds in its unit."""
    unit, seconds = unit_of_time(end)
    ax.set(xlabel=f"time, {unit}", xlim=(0, end / seconds or 1))
    return seconds


def width_of(ax: Axes) -> float:
    """In inches."""
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def key(ax: Axes, entries: Sequence[tuple[Artist, str]], handle: float = 2) -> None:
    """A legend above the Axes, in as many columns as its width allows."""
    handles, labels = zip(*entries, strict=True)
    columns = max(1, int(width_of(ax) / (0.25 + handle / 8 + 0.068 * max(map(len, labels)))))
    options = {"fontsize": 9, "handlelength": handle, "columnspacing": 1.2, "borderaxespad": 0.2}
    right = not ax.spines["left"].get_visible()  # Then it may reach over the names of the rows.
    corner: Any = "lower right" if right else "lower left"
    ax.legend(handles, labels, ncols=columns, loc=corner, bbox_to_anchor=(right, 1), **options)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """One row for each name, from the top."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    ax.spines["left"].set_visible(False)
