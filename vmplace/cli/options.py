"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Input = Annotated[
    str,
    Argument(
        metavar="INPUT", help="A scenario file, a shipped scenario's name, or a trace with --host."
    ),
]
Folder = Annotated[Path, Argument(metavar="DIR", help="Results saved with --out.")]
Policies = Annotated[
    list[str] | None,
    Option("--policy", metavar="P", help="NAME, NAME:key=value or FILE.py:NAME. May be repeated."),
]
SavedPolicy = Annotated[
    str | None, Option("--policy", metavar="P", help="Whose run, if DIR holds a comparison.")
]
Replications = Annotated[
    int | None, Option(metavar="N", help="How often to repeat whatever is random.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of everything random.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. Default: all cores.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the results in this folder.")]
Force = Annotated[bool, Option("--force", help="Replace what vmplace saved there before.")]
NoHistory = Annotated[
    bool, Option("--no-history", help="Save only the metrics, not what happened on each host.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]

Settings = dict[str, Any]


def _text(metavar: str, help: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help)]


def _texts(flag: str, metavar: str, help: str) -> Any:
    return Annotated[list[str] | None, Option(flag, metavar=metavar, help=help)]


SCENARIO = {
    "host": _texts(
        "--host", "SPEC", "A host type: cores=32,memory=128[,count=N]. May be repeated."
    ),
    "seed": Seed,
    "scale": _text("R", "Multiplies rates, populations, counts and initial hosts."),
    "horizon": _text("TIME", "When the run ends: seconds, or 90s, 15m, 2h, 7d."),
    "warmup": _text("TIME", "How much of the start the metrics leave out."),
}
TRACE = {
    "format": _text("NAME", "Trace: table, azure-vmtable, azure-packing, huawei, google, alibaba."),
    "fleet": _text("FILE", "Trace: a list of machines, in place of --host."),
    "machine": _text("ID", "Trace: which machine of Azure's packing trace."),
    "start": _text("WHEN", "Trace: when the run starts, in the trace's own terms."),
    "columns": _texts("--column", "ROLE=NAME", "Trace: a column's name. May be repeated."),
    "time_unit": _text("UNIT", "Trace: the unit of plain times: ns, us, ms, s, m, h or d."),
    "decimal": _text("MARK", "Trace: the decimal mark, point or comma."),
    "date_order": _text("ORDER", "Trace: dmy, mdy or ymd."),
    "timezone": _text("ZONE", "Trace: the zone of dates that name none."),
    "encoding": _text("NAME", "Trace: its code page, such as cp1251."),
    "sheet": _text("NAME", "Trace: the worksheet."),
    "skip_bad_rows": Annotated[
        bool | None, Option("--skip-bad-rows", help="Trace: list bad rows and go on without them.")
    ],
}

Command = Callable[..., None]


def with_settings(*groups: dict[str, Any]) -> Callable[[Command], Command]:
    """Gives a command these options, and hands them to it as one dictionary, `settings`."""
    options = {name: annotation for group in groups for name, annotation in group.items()}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapped(**given: Any) -> None:
            from vmplace.cli.terminal import show_log
            from vmplace.scenario.load import pairs

            settings = {name: given.pop(name) for name in options}
            settings = {name: value for name, value in settings.items() if value not in (None, [])}
            if "columns" in settings:
                settings["columns"] = pairs(",".join(settings["columns"]), "--column")
            show_log()
            command(**given, settings=settings)

        own = [p for p in signature(command).parameters.values() if p.name != "settings"]
        added = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        wrapped.__signature__ = signature(command).replace(parameters=own + added)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {p.name: p.annotation for p in own + added}
        return wrapped

    return decorate
