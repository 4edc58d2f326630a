"""These commands look into a saved run: hosts, host, vm, edges and report."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import vmplace
from vmplace.cli import options
from vmplace.model.errors import InputError
from vmplace.text.wording import counted, listed

if TYPE_CHECKING:
    import polars as pl

    from vmplace.results.run import Run


def hosts(
    folder: options.Folder,
    policy: Annotated[
        str | None, Option("--policy", metavar="P", help="Whose run. Default: the best policy's.")
    ] = None,
    top: Annotated[int, Option(metavar="N", min=0, help="How many to list; 0 for all.")] = 20,
    json: options.Json = False,
) -> None:
    """Rank the hosts by wasted time, with the VMs that kept each on."""
    from vmplace.cli.summaries import print_rows
    from vmplace.cli.terminal import errors_about, say
    from vmplace.report import text_tables

    run = _saved_run(folder, policy, or_best=True)
    with errors_about(folder):
        waste = run.waste()
    worst = waste[: top or None]
    if json:
        _print_json(run, wasted_time=waste["wasted_time"].sum(), hosts=worst.to_dicts())
        return
    say(f"Under {_policy_name(run)}, {text_tables.waste_sentence(waste, worst.height)}")
    if worst.height:
        say()
        print_rows(text_tables.waste_rows(worst))
        say(text_tables.WASTE_NOTE)


def host(
    folder: options.Folder,
    name: Annotated[str, Argument(metavar="ID", help="The host's name, or its number from 0.")],
    policy: options.SavedPolicy = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw its timeline: .png, .svg or .pdf.")
    ] = None,
    force: options.ForceFile = False,
    json: options.Json = False,
) -> None:
    """Show each VM that came to a host or left it."""
    from vmplace.cli.terminal import errors_about, remark, say
    from vmplace.results.history import host_label, host_number
    from vmplace.results.run import history_of
    from vmplace.text.wording import figure, share

    run = _saved_run(folder, policy)
    with errors_about(folder):
        number = host_number(history_of(run), name)
    events = run.host(number)
    names = run.metadata.catalog.host_names
    if name in names and names[number] != name:
        remark(
            f"This is host number {name}. The host named {name} has the number {names.index(name)}."
        )
    if plot is not None:
        _save_timeline_plot(run, number, plot, force)
    summary = run.hosts().row(number, named=True)
    resources = run.metadata.catalog.resources
    utilisation = {name: summary.pop(f"utilisation.{name}") for name in resources}
    if json:
        _print_json(run, **summary, utilisation=utilisation, events=events.to_dicts())
        return
    say(f"Host {host_label(history_of(run), number)} ({summary['type']}) under {_policy_name(run)}")
    facts = [
        counted(summary["stays"], "stay"),
        f"busy for {figure(summary['busy_time'])} s of {figure(run.end)} s",
    ]
    if utilisation:
        shares = ", ".join(f"{name} {share(used)}" for name, used in utilisation.items())
        facts.append(f"utilisation while busy: {shares}")
    say("; ".join(facts))
    _print_table(run, _readable_events(events))


def _readable_events(events: "pl.DataFrame") -> "pl.DataFrame":
    """Put any date beside its time, and say which way a move went."""
    import polars as pl

    is_move = pl.col("event") == "migration"
    event = pl.when(is_move).then("move " + pl.col("direction")).otherwise("event")
    dates = ["date"] if events["date"].count() else []
    others = pl.exclude("date", "time", "event", "direction")
    return events.select(*dates, "time", event.alias("event"), others)


def vm(
    folder: options.Folder,
    name: Annotated[str, Argument(metavar="ID", help="The VM's name in the trace, or its number.")],
    policy: options.SavedPolicy = None,
    json: options.Json = False,
) -> None:
    """Show where a VM lived."""
    from vmplace.cli.terminal import errors_about, say

    run = _saved_run(folder, policy)
    with errors_about(folder):
        stays = run.vm(name)
    if json:
        _print_json(run, vm=stays["vm"][0], stays=stays.to_dicts())
        return
    say(f"VM {name} under {_policy_name(run)}")
    if "host_name" in stays.columns and stays["host_name"].count() == stays["host"].count():
        stays = stays.with_columns(host=stays["host_name"]).drop("host_name")
    # The table leaves out the columns that would say nothing.
    if (stays["runs_from"] == stays["start"]).all():
        stays = stays.drop("runs_from")
    columns = [column for column in stays.drop("vm") if column.is_not_null().any()]
    _print_table(run, stays.select(columns))


def edges(
    folder: options.Folder,
    policy: options.SavedPolicy = None,
    top: Annotated[int, Option(metavar="N", min=0, help="How many to list; 0 for all.")] = 20,
    start: Annotated[str, Option(metavar="TIME", help="Count from this time or date.")] = "0",
    end: Annotated[str | None, Option(metavar="TIME", help="Count until just before this.")] = None,
    by_load: Annotated[
        bool, Option("--by-load", help="Group the configurations by how loaded the host is.")
    ] = False,
    graphml: Annotated[Path | None, Option(metavar="FILE", help="Export the graph.")] = None,
    full: Annotated[bool, Option("--full", help="Export the edges never crossed, too.")] = False,
    force: options.ForceFile = False,
    json: options.Json = False,
) -> None:
    """List the busiest edges of the configuration graph."""
    from vmplace.cli.terminal import errors_about, remark, say
    from vmplace.results.run import flows_of

    run = _saved_run(folder, policy)
    with errors_about(folder):
        flows = flows_of(run, start, end, by_load)
        graph = None if graphml is None else flows.graph(full)
    busiest = flows.table(top or None)
    if graphml is not None and graph is not None:
        vmplace.write_graph(graph, graphml, force=force)
        remark(f"Saved the graph in {graphml}.")
    if json:
        _print_json(run, edges_crossed=len(flows), edges=busiest.to_dicts())
        return
    all_edges = counted(len(flows), "edge")
    say(f"The busiest {busiest.height:,} of {all_edges} under {_policy_name(run)}")
    say("An arrival goes from source to target, and a departure goes back.")
    needless = [name for name in ("by_failure", "by_migration") if not busiest[name].sum()]
    if len(run.metadata.catalog.host_types) == 1 and not by_load:
        needless.append("host_type")
    _print_table(run, busiest.drop(needless))


def report(
    folder: options.Folder,
    timeline: Annotated[
        Path | None, Option(metavar="FILE", help="Export host histories for Perfetto instead.")
    ] = None,
    policy: options.SavedPolicy = None,
    force: options.ForceFile = False,
) -> None:
    """Make the page and figures of saved results again."""
    from vmplace.cli.terminal import errors_about, remark

    if timeline is None:
        if policy is not None:
            raise InputError("--policy goes with --timeline. The page shows every policy.")
        remark(f"Saved {listed(vmplace.write_report(folder, force=force), 3)}.")
        return
    run = _saved_run(folder, policy)
    with errors_about(folder):
        vmplace.write_timeline(run, timeline, force=force)
    remark(f"Saved the timeline in {timeline}.")


def _save_timeline_plot(run: "Run", host: int, path: Path, force: bool) -> None:
    from vmplace.cli.terminal import remark
    from vmplace.figures import timeline
    from vmplace.report.figures.style import picture
    from vmplace.storage.safe_writing import write_file

    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in ("png", "svg", "pdf"):
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf.")
    write_file(path, picture(partial(timeline, run, host), (9, 4.2), file_format), force)
    remark(f"Saved the timeline in {path}.")


def _saved_run(folder: Path, policy: str | None, or_best: bool = False) -> "Run":
    """Load a policy's first replication. The policy need not be named if there is only one."""
    result = vmplace.load(folder)
    if not isinstance(result, vmplace.Run | vmplace.Comparison):
        raise InputError(
            f"{folder}: holds no run with a history. Save one with `vmplace run --out`."
        )
    runs = result.runs if isinstance(result, vmplace.Comparison) else (result,)
    first_runs = {run.policy: run for run in runs if run.replication == 0}
    if policy is None and len(first_runs) == 1:
        return runs[0]
    if policy is None and or_best and isinstance(result, vmplace.Comparison):
        policy = result.standings[0].policy
    if policy not in first_runs:
        raise InputError(f"{folder}: holds {listed(first_runs, 20)}. Choose one with --policy.")
    return first_runs[policy]


def _policy_name(run: "Run") -> str:
    from vmplace.text.wording import in_prose

    return in_prose(run.policy, run.foresight)


def _print_json(run: "Run", **content: object) -> None:
    from vmplace.cli.terminal import print_json

    print_json({"policy": run.policy, "foresight": run.foresight, **content})


def _print_table(run: "Run", table: "pl.DataFrame") -> None:
    """Print a table of a run's history, in which every column of floats holds times."""
    import polars as pl

    from vmplace.cli.terminal import print_table, say
    from vmplace.text.wording import instants

    if table.is_empty():
        return
    table = table.with_columns(
        column.cast(pl.List(pl.String)).list.join(",").replace("", None)
        for column in table
        if column.dtype == pl.List
    )
    zones = {column.dtype.time_zone for column in table if isinstance(column.dtype, pl.Datetime)}
    table = table.with_columns(pl.col(pl.Datetime).dt.to_string("%Y-%m-%d %H:%M:%S%.f"))
    columns = [
        instants(column.to_list(), run.end) if column.dtype.is_float() else column.to_list()
        for column in table
    ]
    rows = []
    for row in zip(*columns, strict=True):
        rows.append(["-" if cell is None else cell for cell in row])
    align = "".join(">" if column.dtype.is_numeric() else "<" for column in table)
    if zones:
        say(f"Dates are in {listed(zones)}, and times are seconds since the start.")
    say()
    print_table(table.columns, rows, align)
