"""This module lists the page and the figures that are saved with a result."""

from functools import partial

from vmplace.report.figures.paper import study_files
from vmplace.report.figures.style import picture
from vmplace.report.figures.sweeps import consolidation, consolidation_key, sweep
from vmplace.report.page.page import page
from vmplace.results.study import Study
from vmplace.results.sweep_result import Sweep
from vmplace.storage.safe_writing import Files
from vmplace.storage.saved_results import Result


def report_files(result: Result) -> Files:
    """Return the name of each file of a result's report, with a function that makes its bytes."""
    if isinstance(result, Study):
        return study_files(result)
    files: Files = {"report.html": lambda: page(result).encode(errors="replace")}
    if isinstance(result, Sweep):
        draw = partial(consolidation if consolidation_key(result) else sweep, result)
        files["sweep.png"] = partial(picture, draw, (7.5, 4.6), "png")
    return files
