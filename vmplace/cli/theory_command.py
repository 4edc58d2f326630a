"""The commands about the mathematics."""

from typing import Annotated, Any

from typer import Option

import vmplace
from vmplace.cli import options
from vmplace.cli.options import SCENARIO, TRACE, Settings, with_settings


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
    from vmplace.cli.terminal import naming, print_json, progress_bar
    from vmplace.experiments.theory_of_scenario import summary
    from vmplace.results.run import seconds

    with naming("--times"):
        when = [seconds(time) for time in times.split(",") if time.strip()]
    system = vmplace.analyse(source, **settings)
    with naming(source), progress_bar():
        figures = summary(system, a, when)
    (print_json if json else _show)(figures)


def _show(figures: dict[str, Any]) -> None:
    from vmplace.cli.terminal import print_table, say

    least = figures["lp_hosts"]
    say(f"LP optimum: {least:,.6g} hosts for {sum(figures['load'].values()):,.6g} live VMs.")
    _show_mix(figures["lp_mix"])
    if figures["lp_cost"] != least:
        say(f"Least cost: {figures['lp_cost']:,.6g} an hour.")
        if figures["lp_cost_mix"] != figures["lp_mix"]:
            _show_mix(figures["lp_cost_mix"])
    columns = {"live VMs ρ": figures["load"], "price η": figures["lp_prices"]}
    if (hosts := figures["equilibrium_hosts"]) is not None:
        say(
            f"Equilibrium of GRAND({figures['a']:g}Z): {hosts:,.6g} hosts, {hosts / least - 1:.1%} "
            f"above the optimum, over {figures['configurations']:,} configurations."
        )
        say()
        columns |= {"multiplier ν": figures["multipliers"], "loss rate /s": figures["loss_rates"]}
    rows = (
        [name, *(f"{values[name]:,.6g}" if name in values else "-" for values in columns.values())]
        for name in figures["load"]
    )
    print_table(["VM type", *columns], rows, "<" + ">" * len(columns))
    if figures["times"]:
        say()
        say("The fluid path takes lifetimes to be exponential.")
        path = zip(figures["times"], figures["fluid_hosts"], strict=True)
        print_table(["time", "hosts"], ([f"{t:g}", f"{x:,.9g}"] for t, x in path), ">>")


def _show_mix(mix: list[dict[str, Any]]) -> None:
    from vmplace.cli.terminal import print_table, say
    from vmplace.model.configurations import Configuration

    rows = [
        (f"{row['hosts']:,.6g}", row["host_type"], Configuration("", tuple(row["vms"].items())))
        for row in mix[:20]
    ]
    say()
    print_table(["hosts", "host type", "configuration"], rows, "><<")
    if len(mix) > len(rows):
        say(f"and {len(mix) - len(rows):,} more, which --json lists")
    say()
