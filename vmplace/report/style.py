"""One look for all figures. Curves differ in dash as well as in colour, so they survive grey."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

# Okabe and Ito's palette for the colour-blind, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
DASHES = ("solid", (0, (5, 2)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)), (0, (9, 2)))
INK, FAINT = "#1c2330", "#e3e6ec"

_SETTINGS: Any = {
    "text.parse_math": False,  # Names come from users' files.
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
    "figure.constrained_layout.use": True,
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
    with styled():
        figure.savefig(buffer, format=kind, dpi=200, metadata=_UNDATED.get(kind))
    return buffer.getvalue()
