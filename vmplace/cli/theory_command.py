"""This command prints what the paper's mathematics says about a scenario."""

from typing import Annotated, Any

from typer import Option

import vmplace
from vmplace.cli import options
from vmplace.cli.options import SCENARIO, TRACE, Settings, with_settings
from vmplace.model.activity import now_doing

_MOST_CONFIGURATIONS = 20


@with_settings(SCENARIO, TRACE)
def theory(
    source: options.Input,
    a: Annotated[
        float | None, Option("--a", metavar="A", help="The a of GRAND(aZ). Default: 0.01.")
    ] = None,
    times: Annotated[
        str, Option(metavar="T,T,...", help="Also give the fluid path at these times.")
    ] = "",
    json: options.Json = False,
    *,
    settings: Settings,
) -> None:
    """Solve for the LP optimum, GRAND's equilibrium and its fluid path."""
    from vmplace.cli.progress import progress_bar
    from vmplace.cli.terminal import errors_about, print_json
    from vmplace.experiments.theory_of_scenario import summary
    from vmplace.readers.calendar import Calendar

    with errors_about("--times"):
        path_times = [Calendar(None).seconds(time) for time in times.split(",") if time.strip()]
    system = vmplace.analyse(source, **settings)
    with errors_about(source), progress_bar():
        now_doing("solving")
        figures = summary(system, a, path_times)
    if json:
        print_json(figures)
    else:
        _show_optimum(figures)
        _show_equilibrium(figures)
        _show_vm_types(figures)
        _show_fluid_path(figures)


def _show_optimum(figures: dict[str, Any]) -> None:
    """Print the fewest hosts, and the least cost where that differs."""
    from vmplace.cli.terminal import say

    live_vms = sum(figures["load"].values())
    say(f"LP optimum: {figures['lp_hosts']:,.6g} hosts for {live_vms:,.6g} live VMs.")
    _show_mix(figures["lp_mix"])
    if figures["lp_cost"] != figures["lp_hosts"]:
        say(f"Least cost: {figures['lp_cost']:,.6g} an hour.")
        if figures["lp_cost_mix"] != figures["lp_mix"]:
            _show_mix(figures["lp_cost_mix"])


def _show_mix(mix: list[dict[str, Any]]) -> None:
    """Print how many hosts a solution of the LP has in each configuration."""
    from vmplace.cli.terminal import print_table, say
    from vmplace.model.configurations import Configuration

    rows = [
        (f"{row['hosts']:,.6g}", row["host_type"], Configuration("", tuple(row["vms"].items())))
        for row in mix[:_MOST_CONFIGURATIONS]
    ]
    say()
    print_table(["hosts", "host type", "configuration"], rows, align="><<")
    if len(mix) > len(rows):
        say(f"and {len(mix) - len(rows):,} more, which --json lists")
    say()


def _show_equilibrium(figures: dict[str, Any]) -> None:
    from vmplace.cli.terminal import say

    hosts = figures["equilibrium_hosts"]
    if hosts is None:
        return
    excess = hosts / figures["lp_hosts"] - 1
    say(
        f"Equilibrium of GRAND({figures['a']:g}Z): {hosts:,.6g} hosts, {excess:.1%} "
        f"above the optimum, over {figures['configurations']:,} configurations."
    )
    say()


def _show_vm_types(figures: dict[str, Any]) -> None:
    """Print each VM type's load and price, and its figures at the equilibrium if there is one."""
    from vmplace.cli.terminal import print_table

    columns = {"live VMs ρ": figures["load"], "price η": figures["lp_prices"]}
    if figures["equilibrium_hosts"] is not None:
        columns |= {"multiplier ν": figures["multipliers"], "loss rate /s": figures["loss_rates"]}
    rows = []
    for vm_type in figures["load"]:
        cells = [
            f"{column[vm_type]:,.6g}" if vm_type in column else "-" for column in columns.values()
        ]
        rows.append([vm_type, *cells])
    print_table(["VM type", *columns], rows, align="<" + ">" * len(columns))


def _show_fluid_path(figures: dict[str, Any]) -> None:
    from vmplace.cli.terminal import print_table, say

    if not figures["times"]:
        return
    say()
    say("The fluid path takes lifetimes to be exponential.")
    path = zip(figures["times"], figures["fluid_hosts"], strict=True)
    rows = [(f"{time:g}", f"{hosts:,.9g}") for time, hosts in path]
    print_table(["time", "hosts"], rows, align=">>")
