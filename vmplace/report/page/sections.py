"""This module decides what a page says, section by section. page.html lays it out."""

from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from vmplace.recording.metrics import Metrics
from vmplace.report import advice, text_tables
from vmplace.report.figures import comparisons, graph, host_history, plans, sweeps, waste
from vmplace.report.figures.style import picture
from vmplace.report.page.picker import picker_data
from vmplace.report.snapshots import INSTANTS, MOST_HOSTS, snapshots
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.plan import ClusterPlan, Plan
from vmplace.results.run import Run, flows_of
from vmplace.results.sweep_result import Sweep
from vmplace.text.wording import counted, listed, share

_NARROW_INCHES = 4.6
_WIDE_INCHES = 9.8
_MOST_HEAT_MAPS = 4
_MOST_TABLE_ROWS = 2000
_MOST_RESOURCES = 5
_MOST_DRAWN_CLUSTERS = 30


@dataclass(frozen=True)
class Section:
    """One section of the page.

    Attributes:
        title: The heading, which is also the section's link at the top of the page.
        text: The paragraph below the heading.
        paragraphs: Any further paragraphs.
        tables: The rows of each table.
        pictures: The figures, which the page sets in two columns.
        notes: The lines of small print at the end.
        facts: Figures that are listed one below the other, each after its name.
        picker: The data of the host picker, if the section has it.
    """

    title: str
    text: str = ""
    paragraphs: Sequence[str] = ()
    tables: Sequence[list[text_tables.Row]] = ()
    pictures: Sequence["Picture"] = ()
    notes: Sequence[str] = ()
    facts: text_tables.Row = field(default_factory=dict)
    picker: dict[str, Any] | None = None


@dataclass(frozen=True)
class Picture:
    """One figure, as data URLs.

    Attributes:
        about: The text for a reader who cannot see the figure.
        narrow: The figure at the width of one column, or of a phone.
        wide: The figure at the width of both columns, or None if it takes only one. A wide figure
            is drawn in both widths, so that its text can be read on a phone.
    """

    about: str
    narrow: str
    wide: str | None


# A run or a comparison.


def sections_of_runs(result: Run | Comparison) -> Iterator[Section]:
    """Yield the sections of a run or a comparison, without those that have nothing to show."""
    runs = comparisons.first_runs(result)
    best = runs[0]
    yield _ranking(result) if isinstance(result, Comparison) else _run_figures(result)
    yield _hosts_over_time(result)
    if isinstance(result, Comparison):
        yield from _operations(result)
    if best.maintenance:
        yield _maintenance(runs)
    yield from _waste(result, best)
    if best.history is None:
        yield Section("Hosts", "This result kept no history, so single hosts cannot be shown.")
    elif best.stays.height:
        yield _fleet(runs)
        text = "Each bar is a VM. Point at one, or tap it, to see its name."
        yield Section("One host", text, picker=picker_data(runs))
        yield from _graph(best, has_rivals=len(runs) > 1)


def _ranking(comparison: Comparison) -> Section:
    about = "Mean and peak hosts of each policy"
    draw = partial(comparisons.ranking, comparison)
    return Section(
        "Ranking",
        tables=[text_tables.ranking_rows(comparison)],
        pictures=[_picture(about, draw, _height_of_rows(comparison), wide=True)],
        notes=[comparison.verdict, *text_tables.remarks(comparison)],
    )


def _run_figures(run: Run) -> Section:
    notes = [] if run.metrics.energy_kwh is None else [text_tables.ENERGY_NOTE]
    return Section("Figures", facts=text_tables.run_row(run), notes=notes)


def _hosts_over_time(result: Run | Comparison) -> Section:
    text = "No policy that serves every VM at once can go into the grey area."
    if isinstance(result, Comparison):
        text += " These are the curves of the first replication."
    draw = partial(comparisons.occupancy, result)
    pictures = [_picture("Occupied hosts over time", draw, height=3.9, wide=True)]
    return Section("Hosts over time", text, pictures=pictures)


def _operations(comparison: Comparison) -> Iterator[Section]:
    """Yield the section on power, waits, failures and migrations, if the runs had any."""
    table = text_tables.operations_rows(comparison)
    if not table:
        return
    height = _height_of_rows(comparison) - 0.4  # These figures have no legend.
    pictures = [
        _picture(text_tables.heading_of(name), partial(comparisons.bars, comparison, name), height)
        for name in _metrics_to_chart([standing.metrics for standing in comparison.standings])
    ]
    yield Section("Operations", tables=[table], pictures=pictures)


def _maintenance(runs: Sequence[Run]) -> Section:
    text = "A host in maintenance takes no new VM, and its own move away as soon as there is room."
    if len(runs) > 1:
        text += " This is the first replication."
    table = text_tables.maintenance_rows(runs)
    notes = []
    if len(table) > _MOST_TABLE_ROWS:
        notes.append(f"These are the first {_MOST_TABLE_ROWS:,} rows. result.json has them all.")
    return Section("Maintenance", text, tables=[table[:_MOST_TABLE_ROWS]], notes=notes)


def _waste(result: Run | Comparison, best: Run) -> Iterator[Section]:
    """Yield the section on unused capacity, unless there are neither resources nor a history."""
    catalog = best.metadata.catalog
    height = _height_of_rows(result)
    pictures = [
        _picture(f"Used, stranded and free {name}", partial(waste.waste, result, name), height)
        for name in catalog.resources[:_MOST_RESOURCES]
    ]
    text = ""
    notes = []
    if left_out := catalog.resources[_MOST_RESOURCES:]:
        notes.append(f"Not drawn: {listed(left_out)}.")
    if best.history is not None:
        # This figure takes both columns if it would otherwise be alone in its row.
        wide = len(pictures) % 2 == 0
        if not wide:
            height += 0.2
        draw = partial(waste.fullness, result)
        pictures.append(_picture("How full the hosts are", draw, height, wide=wide))
        if catalog.has_capacities:
            text = (
                "Capacity is stranded when its host has room for no VM of this workload, most "
                "often because another resource has run out. A host is as full as its fullest "
                "resource."
            )
            if catalog.has_parts:
                notes.append("These figures take each host as one pool, without its parts.")
        else:
            text = "These hosts have no resources: the fullest is the one with the most VMs."
        notes.append(
            f"Stranded capacity and fullness are sampled at {INSTANTS} instants of the measured "
            f"window, on up to {MOST_HOSTS:,} evenly spaced hosts of the first replication."
        )
    if pictures:
        yield Section("Where the waste is", text, pictures=pictures, notes=notes)


def _fleet(runs: Sequence[Run]) -> Section:
    """Return the section of heat maps, which share one y axis so that they can be compared."""
    shown = runs
    notes = []
    if len(runs) > _MOST_HEAT_MAPS:
        best_count = _MOST_HEAT_MAPS - 1
        shown = [*runs[:best_count], runs[-1]]
        notes.append(f"Of {len(runs)} policies, these are the best {best_count} and the last.")
    fleets = [snapshots(run) for run in shown]
    if (stride := max(fleet.stride for fleet in fleets)) > 1:
        notes.append(
            f"There are more hosts than pixels, so a map shows one in up to {stride}, from host 0."
        )
    if max(len(fleet.hosts) for fleet in fleets) > host_history.MOST_ROWS:
        notes.append(f"Neighbouring hosts are blended, into at most {host_history.MOST_ROWS} rows.")

    text = "Each row is a host, and the darker it is, the fuller. White is empty"
    text += ", and red is failed." if any(fleet.failed.any() for fleet in fleets) else "."
    hosts = max(fleet.hosts_spanned for fleet in fleets)
    heat_maps = [
        _picture(
            f"Hosts against time under {run.policy}",
            partial(host_history.heat_map, run, hosts=hosts),
            height=3.3,
            wide=len(runs) == 1,
        )
        for run in shown
    ]
    return Section("The fleet", text, pictures=heat_maps, notes=notes)


def _graph(run: Run, has_rivals: bool) -> Iterator[Section]:
    """Yield the section on the configuration graph, if any edge was crossed."""
    flows = flows_of(run)
    subgraph = graph.busiest_subgraph(run, flows)
    if not subgraph:
        return
    policy = text_tables.shown_name(run)
    if has_rivals:
        policy += ", the first in the ranking"
    text = (
        f"Each dot is a configuration of a host under {policy}. An arrival takes a host along an "
        "edge, and a departure takes it back: the wider the edge, the more often."
    )
    notes = []
    if subgraph.size() < len(flows):
        carried = (subgraph.size("arrivals") + subgraph.size("departures")) / flows.crossings
        notes.append(
            f"These are the busiest {subgraph.size():,} of {counted(len(flows), 'edge')}, "
            f"and carry {share(carried)} of the flow."
        )
    title = "The configuration graph"
    height = 3.9 if graph.is_lattice(run) else 1.3 + 0.2 * len(subgraph)
    draw = partial(graph.draw_graph, run, subgraph)
    yield Section(title, text, pictures=[_picture(title, draw, height, wide=True)], notes=notes)


# A sweep.


def sections_of_sweep(sweep: Sweep) -> Iterator[Section]:
    if sweeps.consolidation_key(sweep):
        title = "Hosts against moves"
        text = "A curve starts without consolidation. The steeper it is, the more a move buys."
        picture = _picture(title, partial(sweeps.consolidation, sweep), 4.0, wide=True)
        yield Section(title, text, pictures=[picture])
    yield _across_the_grid(sweep)
    yield _every_point(sweep)


def _across_the_grid(sweep: Sweep) -> Section:
    standings: list[Standing] = []
    for point in sweep.points:
        if point.comparison is not None:
            standings += point.comparison.standings
    metrics = ["mean_hosts", "peak_hosts"]
    with_excess = [standing for standing in standings if standing.excess is not None]
    if len(with_excess) > len(standings) / 2:
        metrics.append("excess")
    metrics += _metrics_to_chart([standing.metrics for standing in standings])

    curves = len(sweeps.curves_of(sweep, "mean_hosts"))
    height = 3.2 + 0.17 * min(curves, sweeps.MOST_CURVES)  # Each curve has a line in the legend.
    pictures = []
    for name in metrics:
        title, _ = comparisons.metric_axis(name)
        pictures.append(_picture(title, partial(sweeps.sweep, sweep, name), height))
    notes = []
    if curves > sweeps.MOST_CURVES:
        notes.append(
            f"Only the first {sweeps.MOST_CURVES} of {curves} curves are drawn. The table has all."
        )
    return Section("Across the grid", pictures=pictures, notes=notes)


def _every_point(sweep: Sweep) -> Section:
    table = text_tables.sweep_rows(sweep)
    notes = [text_tables.SWEEP_NOTE]
    if len(table) > _MOST_TABLE_ROWS:
        notes.append(
            f"These are the first {_MOST_TABLE_ROWS:,} rows. table.csv has all {len(table):,}."
        )
    return Section("Every point", tables=[table[:_MOST_TABLE_ROWS]], notes=notes)


# A plan.


def sections_of_plan(plan: Plan) -> Iterator[Section]:
    for index, cluster in enumerate(plan.clusters):
        first, *others = advice.advice(plan, cluster)
        yield Section(
            advice.title(cluster),
            first,
            paragraphs=others,
            tables=[advice.option_rows(cluster)] if cluster.options else [],
            pictures=_hosts_before_and_after(cluster) if index < _MOST_DRAWN_CLUSTERS else [],
        )
        if moves := advice.move_rows(cluster):
            text = "Do them one at a time, in this order. moves.csv has them too."
            notes = []
            if len(moves) > _MOST_TABLE_ROWS:
                notes.append(f"These are the first {_MOST_TABLE_ROWS:,} of {len(moves):,}.")
            title = "The moves" if len(plan.clusters) == 1 else f"The moves in {cluster.name}"
            yield Section(title, text, tables=[moves[:_MOST_TABLE_ROWS]], notes=notes)
    notes = []
    if len(plan.clusters) > _MOST_DRAWN_CLUSTERS:
        notes.append(f"The hosts of only the first {_MOST_DRAWN_CLUSTERS} clusters are drawn.")
    yield Section("How to read this", paragraphs=advice.closing_notes(plan), notes=notes)


def _hosts_before_and_after(cluster: ClusterPlan) -> list[Picture]:
    height = 1.3 + 0.24 * cluster.hosts if cluster.hosts <= plans.MOST_NAMED_HOSTS else 3.4
    pictures = [_picture("The hosts today", partial(plans.hosts, cluster, False), height)]
    if cluster.switch_off:
        draw = partial(plans.hosts, cluster, True)
        pictures.append(_picture("The hosts after the moves", draw, height))
    return pictures


# Pictures.


def _metrics_to_chart(all_metrics: Sequence[Metrics]) -> list[str]:
    """Return the key metrics that are worth a chart, because some run has a value besides 0."""
    names = text_tables.listed_metrics(all_metrics, key_only=True)
    return [name for name in names if any(getattr(metrics, name) for metrics in all_metrics)]


def _height_of_rows(result: Run | Comparison) -> float:
    """Return the height in inches of a figure that has a row for each policy."""
    return 1.25 + 0.3 * len(comparisons.policy_results(result))


def _picture(about: str, draw: Callable[..., Axes], height: float, wide: bool = False) -> Picture:
    if not wide:
        return Picture(about, narrow=_data_url(draw, _NARROW_INCHES, height), wide=None)
    # The narrow form of a wide figure is taller, because its legend takes more rows.
    return Picture(
        about,
        narrow=_data_url(draw, _NARROW_INCHES, height + 0.5),
        wide=_data_url(draw, _WIDE_INCHES, height),
    )


def _data_url(draw: Callable[..., Axes], width: float, height: float) -> str:
    svg = picture(draw, (width, height), "svg")
    return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
