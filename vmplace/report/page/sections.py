"""This module decides what a page says, section by section. page.html lays it out."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from vmplace.recording.metrics import Metrics
from vmplace.report import advice, text_tables
from vmplace.report.figures import comparisons, graph, host_history, layouts, sweeps, waste
from vmplace.report.figures.style import drawn, rendered
from vmplace.report.snapshots import INSTANTS, MOST_HOSTS, snapshots
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.plan import ClusterPlan, Plan
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.text.wording import listed

_NARROW_INCHES = 4.6
_WIDE_INCHES = 9.8
_MOST_HEAT_MAPS = 4
_MOST_TABLE_ROWS = 2000
_MOST_RESOURCES = 5
_WORST_HOSTS = 5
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
        has_picker: Whether the section has the host picker.
    """

    title: str
    text: str = ""
    paragraphs: Sequence[str] = ()
    tables: Sequence[list[text_tables.Row]] = ()
    pictures: Sequence["Picture"] = ()
    notes: Sequence[str] = ()
    facts: text_tables.Row = field(default_factory=dict)
    has_picker: bool = False


@dataclass(frozen=True)
class Picture:
    """One figure, as data URLs.

    Attributes:
        about: The text for a reader who cannot see the figure.
        narrow: The figure at the width of one column, or of a phone.
        wide: The figure at the width of both columns, or None if it takes only one. A wide figure
            is drawn in both widths, so that its text can be read on a phone.
        map: For a heat map, what picker.js needs to tell which host was clicked.
    """

    about: str
    narrow: str
    wide: str | None
    map: dict[str, Any] | None = None


# A run or a comparison.


def sections_of_runs(result: Run | Comparison) -> Iterator[Section]:
    """Yield the sections of a run or a comparison, without those that have nothing to show."""
    runs = comparisons.first_runs(result)
    best = runs[0]
    is_static = best.metadata.is_static
    has_stays = best.history is not None and best.stays.height > 0
    yield _ranking(result) if isinstance(result, Comparison) else _run_figures(result)
    if not is_static:
        yield _hosts_over_time(result)
    if isinstance(result, Comparison):
        yield from _operations(result)
    if has_stays and any(run.metrics.migrations for run in runs):
        yield _migrations(result)
    if best.maintenance:
        yield _maintenance(runs)
    if is_static and has_stays:
        yield _layouts(result)
    yield from _waste(result, best)
    if best.history is None:
        yield Section("Hosts", "This result kept no history, so single hosts cannot be shown.")
    elif is_static and has_stays:
        yield Section("One host", has_picker=True)
    elif has_stays:
        yield from _why_hosts_were_on(best, has_rivals=len(runs) > 1)
        yield _fleet(runs)
        text = "Each bar is a VM. Point at one, or tap it, to see its name. Drag across to zoom."
        yield Section("One host", text, has_picker=True)
        yield from _graph(best, has_rivals=len(runs) > 1)


def _ranking(comparison: Comparison) -> Section:
    about, draw = "Mean and peak hosts of each policy", partial(comparisons.ranking, comparison)
    if comparison.metadata.is_static:
        about, draw = "Hosts of each policy", partial(comparisons.bars, comparison, "peak_hosts")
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


def _migrations(result: Run | Comparison) -> Section:
    text = "A move holds capacity on both hosts while it lasts, and counts here once it is over."
    picture = _picture("Moves over time", partial(comparisons.moves, result), 3.0, wide=True)
    return Section("Moves", text, pictures=[picture])


def _layouts(result: Run | Comparison) -> Section:
    """Return the hosts of an inventory under the best policy, after those under the baseline."""
    best, *others = comparisons.first_runs(result)
    baseline = result.baseline if isinstance(result, Comparison) else None
    runs = [*(run for run in others if run.policy == baseline), best]
    text = "A policy places all the VMs anew. To get there by few moves, ask “vmplace plan”."
    return Section("The hosts", text, pictures=_layout_pictures(map(layouts.layout_of_run, runs)))


def _why_hosts_were_on(run: Run, has_rivals: bool) -> Iterator[Section]:
    waste = run.waste()
    if not waste["wasted_time"].sum():
        return
    sentence = text_tables.waste_sentence(waste, _WORST_HOSTS)
    yield Section(
        "Why hosts were on",
        f"Under {_name_of_best(run, has_rivals)}, {sentence}",
        tables=[text_tables.waste_rows(waste[:_WORST_HOSTS])],
        notes=[text_tables.WASTE_NOTE, "“vmplace hosts DIR” ranks them all."],
    )


def _name_of_best(run: Run, has_rivals: bool) -> str:
    return text_tables.shown_name(run) + (", the first in the ranking" if has_rivals else "")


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
        when = "" if best.metadata.is_static else f" at {INSTANTS} instants of the measured window,"
        notes.append(
            f"Stranded capacity and fullness are sampled{when} on up to {MOST_HOSTS:,} evenly "
            "spaced hosts of the first replication."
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
    if (step := max(map(host_history.hosts_per_row, shown))) > 1:
        notes.append(f"There are more hosts than pixels, so a map shows one in up to {step}.")
    hosts = max(snapshots(run).hosts_spanned for run in shown)
    heat_maps = [
        _picture(
            f"Hosts against time under {run.policy}",
            partial(host_history.heat_map, run, hosts=hosts),
            height=3.3,
            wide=len(runs) == 1,
            map={
                "run": runs.index(run),
                "hosts": hosts,
                "hostsPerRow": host_history.hosts_per_row(run),
            },
        )
        for run in shown
    ]
    text = "Each row is a host, and the darker it is, the fuller. Click a row to open that host."
    return Section("The fleet", text, pictures=heat_maps, notes=notes)


def _graph(run: Run, has_rivals: bool) -> Iterator[Section]:
    """Yield the section on the configuration graph, if any edge was crossed."""
    drawable = graph.drawable_graph(run)
    if not drawable:
        return
    policy = _name_of_best(run, has_rivals)
    text = f"Each dot is a configuration, which is a set of VMs that a host held, under {policy}."
    height = 3.9 if graph.is_lattice(run) else 1.3 + 0.2 * len(drawable)
    notes = []
    if graph.is_by_load(drawable):
        text = (
            f"Under {policy}, hosts held too many different sets of VMs to draw. So each dot "
            "stands for all that load a host about equally. The one in the corner is an empty host."
        )
        height = 5.0
        notes.append("All of the flow is drawn. “vmplace edges DIR --by-load” lists it.")
    text += (
        " An arrival takes a host along an edge, and a departure takes it back: the wider the "
        "edge, the more often."
    )
    title = "The configuration graph"
    draw = partial(graph.draw_graph, run, drawable)
    yield Section(title, text, pictures=[_picture(title, draw, height, wide=True)], notes=notes)


# A sizing.


def sections_of_sizing(sizing: Sizing) -> Iterator[Section]:
    models = [text_tables.host_model_rows(sizing)] if sizing.compare_hosts else []
    yield Section("The answer", sizing.verdict, tables=models)
    yield Section("Evidence", tables=[text_tables.sizing_rows(sizing)])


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
    moments = [False, True] if cluster.switch_off else [False]
    return _layout_pictures(layouts.layout_of_plan(cluster, after) for after in moments)


# Pictures.


def _layout_pictures(to_draw: Iterable[layouts.Layout]) -> list[Picture]:
    """The pictures share their scale and their height, so that they can be compared."""
    shown = list(to_draw)
    fullest = max(max(shares.values()) for layout in shown for shares in layout.used)
    hosts = max(len(layout.names) for layout in shown)
    height = 1.3 + 0.24 * hosts if hosts <= layouts.MOST_NAMED_HOSTS else 3.4
    return [_picture(each.title, partial(layouts.hosts, each, fullest), height) for each in shown]


def _metrics_to_chart(all_metrics: Sequence[Metrics]) -> list[str]:
    """Return the key metrics that are worth a chart, because some run has a value besides 0."""
    names = text_tables.listed_metrics(all_metrics, key_only=True)
    return [name for name in names if any(getattr(metrics, name) for metrics in all_metrics)]


def _height_of_rows(result: Run | Comparison) -> float:
    """Return the height in inches of a figure that has a row for each policy."""
    return 1.25 + 0.3 * len(comparisons.policy_results(result))


def _picture(
    about: str,
    draw: Callable[..., Axes],
    height: float,
    wide: bool = False,
    map: dict[str, Any] | None = None,
) -> Picture:
    sizes = {"narrow": (_NARROW_INCHES, height)}
    if wide:  # The narrow form of a wide figure is taller, because its legend takes more rows.
        sizes = {"narrow": (_NARROW_INCHES, height + 0.5), "wide": (_WIDE_INCHES, height)}
    urls, plot_areas = {}, {}
    for form, size in sizes.items():
        figure = drawn(draw, size)
        urls[form] = f"data:image/svg+xml;base64,{b64encode(rendered(figure, 'svg')).decode()}"
        plot_areas[form] = [round(each, 5) for each in figure.axes[0].get_position().bounds]
    return Picture(about, urls["narrow"], urls.get("wide"), map and map | plot_areas)
