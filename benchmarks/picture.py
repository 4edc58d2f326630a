"""Draws the README's picture: python benchmarks/picture.py"""

from functools import partial
from pathlib import Path

import vmplace
from vmplace import figures
from vmplace.report.figures.style import picture

if __name__ == "__main__":
    draw = partial(figures.occupancy, vmplace.compare("datacenter"))
    Path(__file__).parents[1].joinpath("docs", "demo.png").write_bytes(
        picture(draw, (9, 3.2), "png")
    )
