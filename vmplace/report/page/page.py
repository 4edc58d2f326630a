"""This module puts a result's headline and sections into the page's template."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from vmplace.recording.metrics import METRICS
from vmplace.report import advice, text_tables
from vmplace.report.page.headline import answer, sweep_answer
from vmplace.report.page.repeat_command import command
from vmplace.report.page.sections import (
    Section,
    sections_of_plan,
    sections_of_runs,
    sections_of_sweep,
)
from vmplace.results.comparison import Comparison
from vmplace.results.metadata import RunMetadata
from vmplace.results.plan import Plan
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.scenario.writing import toml_of
from vmplace.text.wording import counted

_LONGEST_SCENARIO = 200_000
"""The page shows at most this many characters of the scenario."""


def page(result: Run | Comparison | Sweep | Sizing | Plan) -> str:
    """Return the HTML of a result's report."""
    metadata = result.first.metadata if isinstance(result, Sweep) else result.metadata
    about = text_tables.heading(metadata)
    if isinstance(result, Sweep):
        about = f"{metadata.source}, {counted(len(result.points), 'point')}"
        headline = sweep_answer(result)
        sections = list(sections_of_sweep(result))
    elif isinstance(result, Sizing):
        headline = result.verdict
        sections = [Section("Evidence", tables=[text_tables.sizing_rows(result)])]
        if result.compare_hosts:
            sections.insert(0, Section("Host models", tables=[text_tables.host_model_rows(result)]))
    elif isinstance(result, Plan):
        about = metadata.source
        headline = advice.headline(result)
        sections = list(sections_of_plan(result))
    else:
        headline = answer(result)
        sections = list(sections_of_runs(result))
    failures = [failure.message for failure in getattr(result, "failures", ())]
    return _template().render(
        about=about,
        answer=headline,
        warnings=[*result.warnings, *failures],
        sections=sections,
        help={text_tables.heading_of(name): metric.help for name, metric in METRICS.items()},
        command=command(result),
        scenario=_scenario_text(metadata),
        metadata=metadata,
        word_columns=text_tables.WORD_COLUMNS,
        is_plan=isinstance(result, Plan),
        is_sweep=isinstance(result, Sweep),
    )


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
