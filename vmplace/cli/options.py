"""Arguments and options that several commands share."""

from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _scenario_names(incomplete: str) -> list[str]:
    """With nothing typed it offers none, so that the shell offers files."""
    from vmplace.scenario.shipped import shipped_scenarios

    return [name for name in shipped_scenarios() if incomplete and name.startswith(incomplete)]


def policy_names(incomplete: str) -> list[str]:
    from vmplace.policies.registry import BUILT_IN, installed

    return [name for name in (*BUILT_IN, *installed()) if name.startswith(incomplete)]


Input = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="A scenario file, a shipped scenario's name, or a trace with --host.",
        autocompletion=_scenario_names,
    ),
]
Folder = Annotated[Path, Argument(metavar="DIR", help="Results saved with --out.")]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="P",
        help="NAME, NAME:key=value or FILE.py:NAME. May be repeated.",
        autocompletion=policy_names,
    ),
]
SavedPolicy = Annotated[
    str | None, Option("--policy", metavar="P", help="Whose run, if DIR holds a comparison.")
]
Replications = Annotated[
    int | None, Option(metavar="N", help="How often to repeat whatever is random.")
]
Baseline = Annotated[str | None, Option(metavar="P", help="State savings against this policy.")]
RankBy = Annotated[str, Option(metavar="FIGURE", help="mean, peak, cost or energy.")]
ForceFile = Annotated[bool, Option("--force", help="Replace that file if it exists.")]
NoHistory = Annotated[
    bool, Option("--no-history", help="Save only the metrics, not what happened on each host.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]

Settings = dict[str, Any]


def text(metavar: str, help: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help)]


def _texts(flag: str, metavar: str, help: str) -> Any:
    return Annotated[list[str] | None, Option(flag, metavar=metavar, help=help)]


SCENARIO = {
    "host": _texts(
        "--host", "SPEC", "A host type: cores=32,memory=128[,count=N]. May be repeated."
    ),
    "seed": Annotated[int | None, Option(metavar="N", help="The seed of everything random.")],
    "scale": text("R", "Multiplies rates, populations, counts and initial hosts."),
    "horizon": text("TIME", "When the run ends: seconds, or 90s, 15m, 2h, 7d."),
    "warmup": text("TIME", "How much of the start the metrics leave out."),
}
TRACE = {
    "format": text("NAME", "Trace: table, azure-vmtable, azure-packing, huawei, google, alibaba."),
    "fleet": text("FILE", "Trace: a list of machines, in place of --host."),
    "machine": text("ID", "Trace: which machine of Azure's packing trace."),
    "start": text("WHEN", "Trace: when the run starts, in the trace's own terms."),
    "columns": _texts("--column", "ROLE=NAME", "Trace: a column's name. May be repeated."),
    "time_unit": text("UNIT", "Trace: the unit of plain times: ns, us, ms, s, m, h or d."),
    "decimal": text("MARK", "Trace: the decimal mark, point or comma."),
    "date_order": text("ORDER", "Trace: dmy, mdy or ymd."),
    "timezone": text("ZONE", "Trace: the zone of dates that name none."),
    "encoding": text("NAME", "Trace: its code page, such as cp1251."),
    "sheet": text("NAME", "Trace: the worksheet."),
    "skip_bad_rows": Annotated[
        bool | None, Option("--skip-bad-rows", help="Trace: list bad rows and go on without them.")
    ],
}

Command = Callable[..., None]


def gathering(
    name: str, groups: Sequence[dict[str, Any]], make: Callable[[dict[str, Any]], object]
) -> Callable[[Command], Command]:
    """Gives a command these options, and hands it what `make` makes of those given, as `name`."""
    options = {key: annotation for group in groups for key, annotation in group.items()}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapped(**given: Any) -> None:
            from vmplace.cli.terminal import show_log

            values = {key: given.pop(key) for key in options}
            show_log()
            command(
                **given, **{name: make({k: v for k, v in values.items() if v not in (None, [])})}
            )

        own = [p for p in signature(command).parameters.values() if p.name != name]
        added = [
            Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for key, annotation in options.items()
        ]
        wrapped.__signature__ = signature(command).replace(parameters=own + added)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {p.name: p.annotation for p in own + added}
        return wrapped

    return decorate


def with_settings(*groups: dict[str, Any]) -> Callable[[Command], Command]:
    """Gives a command these options, and hands them to it as one dictionary, `settings`."""
    return gathering("settings", groups, _settings)


def _settings(given: dict[str, Any]) -> Settings:
    from vmplace.scenario.load import pairs

    if "columns" in given:
        given["columns"] = pairs(",".join(given["columns"]), "--column")
    return given
