"""The commands that look into a saved run."""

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


def host(
    folder: options.Folder,
    number: Annotated[int, Argument(metavar="ID", help="The host's number, from 0.")],
    policy: options.SavedPolicy = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw its timeline: .png, .svg or .pdf.")
    ] = None,
    force: options.ForceFile = False,
    json: options.Json = False,
) -> None:
    """Show each VM that came to a host or left it."""
    from vmplace.cli.terminal import naming, say
    from vmplace.text.wording import figure, share

    run = _saved_run(folder, policy)
    with naming(folder):
        events = run.host(number)
    if plot is not None:
        _draw(run, number, plot, force)
    summary = run.hosts().row(number, named=True)
    used = {name: summary.pop(f"utilisation.{name}") for name in run.metadata.catalog.resources}
    if json:
        _print_json(run, **summary, utilisation=used, events=events.to_dicts())
        return
    shares = ", ".join(f"{name} {share(value)}" for name, value in used.items())
    say(f"Host {number} ({summary['type']}) under {_policy(run)}")
    say(
        f"{counted(summary['stays'], 'stay')}; busy for {figure(summary['busy_time'])} s of "
        f"{figure(run.end)} s" + f"; utilisation while busy: {shares}" * bool(used)
    )
    _print_table(run, events)


def vm(
    folder: options.Folder,
    name: Annotated[str, Argument(metavar="ID", help="The VM's name in the trace, or its number.")],
    policy: options.SavedPolicy = None,
    json: options.Json = False,
) -> None:
    """Show where a VM lived."""
    from vmplace.cli.terminal import naming, say

    run = _saved_run(folder, policy)
    with naming(folder):
        stays = run.vm(name)
    if json:
        _print_json(run, vm=stays["vm"][0], stays=stays.to_dicts())
        return
    say(f"VM {name} under {_policy(run)}")
    if (stays["runs_from"] == stays["start"]).all():
        stays = stays.drop("runs_from")
    _print_table(run, stays.select(c for c in stays.drop("vm") if c.is_not_null().any()))


def edges(
    folder: options.Folder,
    policy: options.SavedPolicy = None,
    top: Annotated[int, Option(metavar="N", min=0, help="How many to list; 0 for all.")] = 20,
    start: Annotated[str, Option(metavar="TIME", help="Count from this time.")] = "0",
    end: Annotated[str | None, Option(metavar="TIME", help="Count until just before this.")] = None,
    graphml: Annotated[Path | None, Option(metavar="FILE", help="Export the graph.")] = None,
    full: Annotated[bool, Option("--full", help="Export the edges never crossed, too.")] = False,
    force: options.ForceFile = False,
    json: options.Json = False,
) -> None:
    """List the busiest edges of the configuration graph."""
    from vmplace.cli.terminal import naming, remark, say
    from vmplace.results.run import flows_of

    run = _saved_run(folder, policy)
    with naming(folder):
        crossed = flows_of(run, start, end)
        graph = None if graphml is None else crossed.graph(full)
    busiest = crossed.table(top or None)
    if graphml is not None and graph is not None:
        vmplace.write_graph(graph, graphml, force=force)
        remark(f"Saved the graph in {graphml}.")
    if json:
        _print_json(run, edges_crossed=len(crossed), edges=busiest.to_dicts())
        return
    say(f"The busiest {busiest.height:,} of {counted(len(crossed), 'edge')} under {_policy(run)}")
    say("An arrival goes from source to target, and a departure goes back.")
    idle = [name for name in ("by_failure", "by_migration") if not busiest[name].sum()]
    _print_table(
        run, busiest.drop(idle + ["host_type"] * (len(run.metadata.catalog.host_types) == 1))
    )


def report(
    folder: options.Folder,
    timeline: Annotated[
        Path | None, Option(metavar="FILE", help="Export host histories for Perfetto instead.")
    ] = None,
    policy: options.SavedPolicy = None,
    force: options.ForceFile = False,
) -> None:
    """Make the page and figures of saved results again."""
    from vmplace.cli.terminal import naming, remark

    if timeline is None:
        if policy is not None:
            raise InputError("--policy goes with --timeline. The page shows every policy.")
        remark(f"Saved {listed(vmplace.write_report(folder, force=force), 3)}.")
        return
    run = _saved_run(folder, policy)
    with naming(folder):
        vmplace.write_timeline(run, timeline, force=force)
    remark(f"Saved the timeline in {timeline}.")


def _draw(run: "Run", host: int, path: Path, force: bool) -> None:
    from vmplace.cli.terminal import remark
    from vmplace.figures import timeline
    from vmplace.report.figures.style import picture
    from vmplace.storage.safe_writing import write_file

    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf.")
    write_file(path, picture(partial(timeline, run, host), (9, 4.2), kind), force)
    remark(f"Saved the timeline in {path}.")


def _saved_run(folder: Path, policy: str | None) -> "Run":
    result = vmplace.load(folder)
    if not isinstance(result, vmplace.Run | vmplace.Comparison):
        raise InputError(
            f"{folder}: holds no run with a history. Save one with `vmplace run --out`."
        )
    runs = result.runs if isinstance(result, vmplace.Comparison) else (result,)
    first = {run.policy: run for run in runs if run.replication == 0}
    if policy is None and len(first) == 1:
        return runs[0]
    if policy not in first:
        raise InputError(f"{folder}: holds {listed(first, 20)}. Choose one with --policy.")
    return first[policy]


def _policy(run: "Run") -> str:
    from vmplace.text.wording import in_prose

    return in_prose(run.policy, run.foresight)


def _print_json(run: "Run", **content: object) -> None:
    from vmplace.cli.terminal import print_json

    print_json({"policy": run.policy, "foresight": run.foresight, **content})


def _print_table(run: "Run", table: "pl.DataFrame") -> None:
    from vmplace.cli.terminal import print_table, say
    from vmplace.text.wording import instants

    if table.is_empty():
        return
    columns = [
        instants(column.to_list(), run.end) if column.dtype.is_float() else column.to_list()
        for column in table
    ]
    rows = (["-" if cell is None else cell for cell in row] for row in zip(*columns, strict=True))
    say()
    print_table(table.columns, rows, "".join(">" if c.dtype.is_numeric() else "<" for c in table))
