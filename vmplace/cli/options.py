"""This module declares the arguments and options that several commands share.

Typer reads a command's options from its signature. A single option is therefore a type that a
parameter is annotated with. A whole group of options is a dictionary of such types, which a
decorator adds to the signature.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]

OptionGroup = dict[str, Any]
"""A group maps the name of each parameter to the annotation that makes it an option."""

Settings = dict[str, Any]
"""The scenario's options that the user gave, as keywords for the library."""


def _scenario_names(incomplete: str) -> list[str]:
    """Complete a shipped scenario's name. With nothing typed, leave the shell to offer files."""
    from vmplace.scenario.shipped import shipped_scenarios

    if not incomplete:
        return []
    return [name for name in shipped_scenarios() if name.startswith(incomplete)]


def policy_names(incomplete: str) -> list[str]:
    """Complete a policy's name for the shell."""
    from vmplace.policies.registry import BUILT_IN, installed

    return [name for name in (*BUILT_IN, *installed()) if name.startswith(incomplete)]


Input = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="A scenario file, a shipped scenario's name, a cluster's export, or a trace.",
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


def text_option(metavar: str, help: str) -> Any:
    """Return the annotation of an option whose text the library parses."""
    return Annotated[str | None, Option(metavar=metavar, help=help)]


def _repeated_option(flag: str, metavar: str, help: str) -> Any:
    """Return the annotation of an option that may be given several times."""
    return Annotated[list[str] | None, Option(flag, metavar=metavar, help=help)]


SCENARIO: OptionGroup = {
    "host": _repeated_option(
        "--host", "SPEC", "A host type: cores=32,memory=128[,count=N]. May be repeated."
    ),
    "seed": Annotated[int | None, Option(metavar="N", help="The seed of everything random.")],
    "scale": text_option("R", "Multiplies the VMs, and any count of hosts."),
    "horizon": text_option(
        "TIME", "When the run ends: seconds, 90s, 15m, 2h, 7d, or a trace's date."
    ),
    "warmup": text_option("TIME", "How much of the start the metrics leave out."),
}
FLEET_SETTINGS: OptionGroup = {
    "host": _repeated_option("--host", "SPEC", "Settings for today's hosts: overcommit.cores=4.")
}
TRACE: OptionGroup = {
    "format": text_option(
        "NAME", "The file's format, if that is not recognised; inventory for a table without times."
    ),
    "fleet": text_option("FILE", "A list of machines, in place of --host."),
    "where": _repeated_option("--where", "COLUMN=VALUE", "Keep only such rows. May be repeated."),
    "fleet_columns": _repeated_option(
        "--fleet-column", "ROLE=NAME", "A column's name in the fleet. May be repeated."
    ),
    "fleet_sheet": text_option("NAME", "The worksheet of the hosts."),
    "machine": text_option("ID", "Which machine of Azure's packing trace."),
    "start": text_option("WHEN", "When the run starts, in a trace's own terms."),
    "columns": _repeated_option("--column", "ROLE=NAME", "A column's name. May be repeated."),
    "time_unit": text_option("UNIT", "The unit of plain times: ns, us, ms, s, m, h or d."),
    "decimal": text_option("MARK", "The decimal mark, point or comma."),
    "date_order": text_option("ORDER", "The order in dates: dmy, mdy or ymd."),
    "timezone": text_option("ZONE", "The zone of dates that name none."),
    "encoding": text_option("NAME", "The file's code page, such as cp1251."),
    "sheet": text_option("NAME", "The worksheet of the VMs."),
    "skip_bad_rows": Annotated[
        bool | None, Option("--skip-bad-rows", help="List bad rows and go on without them.")
    ],
}


def with_settings(*groups: OptionGroup) -> Callable[[Command], Command]:
    """Give a command these options, and hand them to it as one dictionary, `settings`."""
    return with_option_groups("settings", groups, _settings)


def _settings(given: dict[str, Any]) -> Settings:
    from vmplace.scenario.load import pairs

    if "columns" in given:
        given["columns"] = pairs(",".join(given["columns"]), "--column")
    if "fleet_columns" in given:
        given["fleet_columns"] = pairs(",".join(given["fleet_columns"]), "--fleet-column")
    if "where" in given:
        given["where"] = _conditions(given["where"])
    return given


def _conditions(texts: Sequence[str]) -> dict[str, list[str]]:
    """Return the values for each column. A value may hold commas, so each flag gives only one."""
    from vmplace.model.errors import InputError

    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not (column.strip() and equals):
            raise InputError(f"--where: {text!r} is not of the form COLUMN=VALUE.")
        conditions.setdefault(column.strip(), []).append(value.strip())
    return conditions


def with_option_groups(
    name: str, groups: Sequence[OptionGroup], combine: Callable[[dict[str, Any]], object]
) -> Callable[[Command], Command]:
    """Return a decorator that shows Typer many options in place of one parameter of a command.

    Args:
        name: The parameter that the options replace.
        groups: The options.
        combine: Makes the parameter's value from a dictionary of the options that the user gave.
    """
    options: OptionGroup = {}
    for group in groups:
        options |= group

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapped(**arguments: Any) -> None:
            from vmplace.cli.terminal import show_log

            show_log()
            values = {key: arguments.pop(key) for key in options}
            given = {key: value for key, value in values.items() if value not in (None, [])}
            arguments[name] = combine(given)
            command(**arguments)

        original = signature(command)
        parameters = [parameter for key, parameter in original.parameters.items() if key != name]
        parameters += [
            Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for key, annotation in options.items()
        ]
        wrapped.__signature__ = original.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapped

    return decorate
