"""This command shows what vmplace understood of a trace."""

from typing import Annotated, Any

from typer import Argument, Option

import vmplace
from vmplace.cli import options
from vmplace.cli.options import SCENARIO, TRACE, Settings, with_settings

_MOST_SIZES = 10


@with_settings({key: SCENARIO[key] for key in ("host", "horizon")}, TRACE)
def inspect(
    source: Annotated[
        str, Argument(metavar="TRACE", help="A trace or an inventory, or a scenario with one.")
    ],
    fit: Annotated[bool, Option("--fit", help="Print a scenario that resembles it.")] = False,
    json: options.Json = False,
    *,
    settings: Settings,
) -> None:
    """Show what a trace holds, and how it was read."""
    from vmplace.cli.terminal import print_json

    inspection = vmplace.inspect(source, **settings)
    if fit and json:
        print_json({**inspection.to_dict(), "fit": inspection.fit()})
    elif fit:
        print(inspection.fit(), end="")
    elif json:
        print_json(inspection.to_dict())
    else:
        _show(inspection.to_dict())


def _show(facts: dict[str, Any]) -> None:
    from vmplace.cli.terminal import say

    _show_overview(facts)
    say()
    _show_columns(facts)
    say()
    _show_sizes(facts)
    say()
    if facts["hosts"]:
        _show_hosts(facts["hosts"])
        say()
    none = "No other oddities than the warnings above." if facts["warnings"] else "No oddities."
    for oddity in facts["oddities"] or [none]:
        say(oddity)


def _show_overview(facts: dict[str, Any]) -> None:
    from vmplace.cli.terminal import print_table
    from vmplace.text.wording import figure, span

    def demand(vms: float, by_resource: dict[str, float]) -> str:
        amounts = [f"{name} {figure(amount)}" for name, amount in by_resource.items()]
        return ", ".join([f"{figure(vms)} VMs", *amounts])

    lifetimes = [
        f"{percent}th percentile {span(lifetime)}"
        if percent != "100"
        else f"longest {span(lifetime)}"
        for percent, lifetime in facts["lifetime_percentiles"].items()
    ]
    rows = {
        "format": facts["format"],
        "VMs": f"{facts['vms']:,}, of {len(facts['sizes']):,} sizes",
        "span": f"{span(facts['horizon'])}, from {facts['start']}",
        "mean demand": demand(facts["mean_vms"], facts["mean_demand"]),
        "peak demand": demand(facts["peak_vms"], facts["peak_demand"]),
        "ended lives": ", ".join(lifetimes) or "-",
    }
    if facts["inventory"]:
        totals = demand(facts["peak_vms"], facts["peak_demand"])
        rows = {"format": rows["format"], "VMs": rows["VMs"], "demand": totals}
    print_table(["", ""], rows.items(), align="<<")


def _show_columns(facts: dict[str, Any]) -> None:
    """Print which column of the file was taken for each role."""
    from vmplace.cli.terminal import print_table

    rows = [
        (role, column["name"], column["unit"] or "") for role, column in facts["columns"].items()
    ]
    print_table(["role", "column", "unit"], rows, align="<<<")


def _show_sizes(facts: dict[str, Any]) -> None:
    """Print the most common VM sizes."""
    from vmplace.cli.terminal import print_table, say
    from vmplace.text.wording import share

    rows = []
    for entry in facts["sizes"][:_MOST_SIZES]:
        amounts = [f"{amount:g}" for amount in entry["size"].values()]
        rows.append([*amounts, f"{entry['vms']:,}", share(entry["vms"] / facts["vms"])])
    resources = list(facts["peak_demand"])
    print_table([*resources, "VMs", "share"], rows, align=">" * len(rows[0]))
    if left_out := len(facts["sizes"]) - len(rows):
        say(f"and {left_out:,} rarer ones, which --json lists")


def _show_hosts(host_types: list[dict[str, Any]]) -> None:
    """Print the most common host types, with each ratio of overcommit beside its amount."""
    from vmplace.cli.terminal import print_table, say

    rows = []
    for entry in sorted(host_types, key=lambda entry: -(entry["count"] or 0))[:_MOST_SIZES]:
        amounts = [
            f"{amount:g}" + (f" × {ratio:.4g}" if ratio != 1 else "")
            for amount, ratio in zip(
                entry["capacity"].values(), entry["overcommit"].values(), strict=True
            )
        ]
        rows.append([*amounts, "unlimited" if entry["count"] is None else f"{entry['count']:,}"])
    print_table([*host_types[0]["capacity"], "hosts"], rows, align=">" * len(rows[0]))
    if left_out := len(host_types) - len(rows):
        say(f"and {left_out:,} rarer ones, which --json lists")
