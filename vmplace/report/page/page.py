"""Puts a result's sections into the template."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from vmplace.recording.metrics import METRICS
from vmplace.report import text_tables
from vmplace.report.page.headline import answer, sweep_answer
from vmplace.report.page.repeat_command import command
from vmplace.report.page.sections import Section, sections_of_runs, sections_of_sweep
from vmplace.results.comparison import Comparison
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.scenario.writing import toml_of
from vmplace.text.wording import counted

_LONGEST_SCENARIO = 200_000


def page(result: Run | Comparison | Sweep | Sizing) -> str:
    metadata = result.first.metadata if isinstance(result, Sweep) else result.metadata
    about = text_tables.heading(metadata)
    if isinstance(result, Sweep):
        about = f"{metadata.source}, {counted(len(result.points), 'point')}"
        opening, sections = sweep_answer(result), list(sections_of_sweep(result))
    elif isinstance(result, Sizing):
        opening, sections = (
            result.verdict,
            [Section("Evidence", tables=[text_tables.sizing_rows(result)])],
        )
    else:
        opening, sections = answer(result), list(sections_of_runs(result))
    if len(scenario := toml_of(metadata.scenario)) > _LONGEST_SCENARIO:
        scenario = f"{scenario[:_LONGEST_SCENARIO]}\n# Cut short here: result.json has all of it."
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template("page.html").render(
        about=about,
        answer=opening,
        warnings=[*result.warnings, *(each.message for each in getattr(result, "failures", ()))],
        sections=sections,
        help={text_tables.heading_of(name): metric.help for name, metric in METRICS.items()},
        command=command(result),
        scenario=scenario,
        metadata=metadata,
        is_sweep=isinstance(result, Sweep),
    )
