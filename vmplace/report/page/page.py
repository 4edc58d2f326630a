"""This module puts a result's headline and sections into the page's template."""

from functools import partial
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from vmplace.recording.metrics import METRICS
from vmplace.report import text_tables
from vmplace.report.figures.comparisons import first_runs
from vmplace.report.page.folders import without_folders
from vmplace.report.page.headline import headline
from vmplace.report.page.picker import picker_data
from vmplace.report.page.repeat_command import command, why_no_command
from vmplace.report.page.sections import (
    sections_of_plan,
    sections_of_runs,
    sections_of_sizing,
    sections_of_sweep,
)
from vmplace.results.comparison import Comparison
from vmplace.results.metadata import RunMetadata
from vmplace.results.plan import Plan
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.scenario.writing import toml_of
from vmplace.text.wording import counted, span

_MOST_BYTES = 4_950_000
"""The host picker gets what the rest of the page leaves of this, so that it stays under 5 MB."""
_LONGEST_SCENARIO = 200_000
"""The page shows at most this many characters of the scenario."""


def page(result: Run | Comparison | Sweep | Sizing | Plan) -> str:
    """Return the HTML of a result's report."""
    result = without_folders(result, _metadata_of(result), _policies_of(result))
    metadata = _metadata_of(result)
    about = metadata.source if metadata.is_static else text_tables.heading(metadata)
    if isinstance(result, Sweep):
        about = f"{metadata.source}, {counted(len(result.points), 'point')}"
        sections = list(sections_of_sweep(result))
    elif isinstance(result, Sizing):
        sections = list(sections_of_sizing(result))
    elif isinstance(result, Plan):
        about = metadata.source
        sections = list(sections_of_plan(result))
    else:
        sections = list(sections_of_runs(result))
    failures = [failure.message for failure in getattr(result, "failures", ())]
    warnings = [*result.warnings, *failures]
    if isinstance(result, Run) and result.end < metadata.window.horizon:
        about = f"{metadata.source}, seed {metadata.scenario['seed']}"
        reached, horizon = span(result.end), span(metadata.window.horizon)
        warnings.append(
            f"this run is unfinished: its figures reach only to {reached} of {horizon}."
        )
    render = partial(
        _template().render,
        about=about,
        headline=headline(result),
        warnings=warnings,
        sections=sections,
        help={text_tables.heading_of(name): metric.help for name, metric in METRICS.items()},
        command=command(result),
        why_no_command=why_no_command(result),
        scenario=_scenario_text(metadata),
        metadata=metadata,
        word_columns=text_tables.WORD_COLUMNS,
        is_plan=isinstance(result, Plan),
        is_sweep=isinstance(result, Sweep),
    )
    html = render(picker=None)
    if isinstance(result, Run | Comparison) and any(section.has_picker for section in sections):
        room = _MOST_BYTES - len(html.encode(errors="replace"))
        baseline = result.baseline if isinstance(result, Comparison) else None
        html = render(picker=picker_data(first_runs(result), baseline, room))
    return html


def _metadata_of(result: Run | Comparison | Sweep | Sizing | Plan) -> RunMetadata:
    return result.first.metadata if isinstance(result, Sweep) else result.metadata


def _policies_of(result: Run | Comparison | Sweep | Sizing | Plan) -> list[str]:
    ran = [row["policy"] for row in result.to_dict().get("results", ())]
    return ran + [failure.policy for failure in getattr(result, "failures", ())]


def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # The picker's data can be most of the page, so its JSON is written without spaces.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html")


def _scenario_text(metadata: RunMetadata) -> str:
    text = toml_of(metadata.scenario)
    if len(text) > _LONGEST_SCENARIO:
        return f"{text[:_LONGEST_SCENARIO]}\n# Cut short here: result.json has all of it."
    return text
