"""The pages and figures that are saved with a result."""

from vmplace.report.paper import study_files
from vmplace.results.folder import Files
from vmplace.results.saving import Result
from vmplace.results.study import Study


def report_files(result: Result) -> Files:
    if isinstance(result, Study):
        return study_files(result)
    return {}
