"""The command that shows what was understood of a trace."""

from typing import Annotated, Any

from typer import Argument, Option

import vmplace
from vmplace.cli import options
from vmplace.cli.options import SCENARIO, TRACE, Settings, with_settings


@with_settings({key: SCENARIO[key] for key in ("host", "horizon")}, TRACE)
def inspect(
    source: Annotated[str, Argument(metavar="TRACE", help="A trace, or a scenario with one.")],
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
    else:
        (print_json if json else _show)(inspection.to_dict())


def _show(facts: dict[str, Any]) -> None:
    from vmplace.cli.terminal import print_table, say
    from vmplace.text.wording import figure, share, span

    def demand(key: str) -> str:
        amounts = (f"{name} {figure(value)}" for name, value in facts[f"{key}_demand"].items())
        return ", ".join([f"{figure(facts[f'{key}_vms'])} VMs", *amounts])

    percentiles = facts["lifetime_percentiles"].items()
    rows = {
        "format": facts["format"],
        "VMs": f"{facts['vms']:,}, of {len(facts['sizes']):,} sizes",
        "span": f"{span(facts['horizon'])}, from {facts['start']}",
        "mean demand": demand("mean"),
        "peak demand": demand("peak"),
        "lifetimes": ", ".join(f"{p}% within {span(life)}" for p, life in percentiles) or "-",
    }
    print_table(["", ""], rows.items(), "<<")
    say()
    columns = [(role, c["name"], c["unit"] or "") for role, c in facts["columns"].items()]
    print_table(["role", "column", "unit"], columns, "<<<")
    say()
    sizes = [
        (
            *(f"{amount:g}" for amount in s["size"].values()),
            f"{s['vms']:,}",
            share(s["vms"] / facts["vms"]),
        )
        for s in facts["sizes"][:10]
    ]
    print_table([*facts["peak_demand"], "VMs", "share"], sizes, ">" * len(sizes[0]))
    if more := len(facts["sizes"]) - len(sizes):
        say(f"and {more:,} rarer ones, which --json lists")
    say()
    for oddity in facts["oddities"] or ["No oddities."]:
        say(oddity)
