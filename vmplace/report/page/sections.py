"""What a page says, section by section."""

from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from vmplace.recording.metrics import Metrics
from vmplace.report import text_tables
from vmplace.report.figures import comparisons, graph, host_history, sweeps, waste
from vmplace.report.figures.style import picture
from vmplace.report.page.picker import picker_data
from vmplace.report.snapshots import INSTANTS, MOST_HOSTS, snapshots
from vmplace.results.comparison import Comparison
from vmplace.results.run import Run, flows_of
from vmplace.results.sweep_result import Sweep
from vmplace.text.wording import counted, listed, share

_NARROW, _WIDE = 4.6, 9.8
"""Inches. A wide figure is drawn in both widths, so that its text can be read on a phone."""
_MOST_MAPS = 4
_MOST_ROWS = 2000
_MOST_RESOURCES = 5


@dataclass(frozen=True)
class Picture:
    about: str
    narrow: str
    wide: str | None


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    tables: Sequence[list[text_tables.Row]] = ()
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = ()
    facts: text_tables.Row = field(default_factory=dict)
    picker: dict[str, Any] | None = None


def _picture(about: str, draw: Callable[..., Axes], height: float, wide: bool = False) -> Picture:
    def drawn(width: float, height: float) -> str:
        return (
            f"data:image/svg+xml;base64,{b64encode(picture(draw, (width, height), 'svg')).decode()}"
        )

    return Picture(
        about, drawn(_NARROW, height + 0.5 * wide), drawn(_WIDE, height) if wide else None
    )


def _height(result: Run | Comparison) -> float:
    return 1.25 + 0.3 * len(comparisons.entrants(result))


def sections_of_runs(result: Run | Comparison) -> Iterator[Section]:
    runs = comparisons.first_runs(result)
    if isinstance(result, Comparison):
        about = "Mean and peak hosts of each policy"
        drawn = _picture(about, partial(comparisons.ranking, result), _height(result), wide=True)
        notes = [result.verdict, *text_tables.remarks(result)]
        yield Section("Ranking", "", [text_tables.ranking_rows(result)], [drawn], notes)
    else:
        yield Section(
            "Figures",
            facts=text_tables.run_row(result),
            notes=[text_tables.ALLOCATION] * (result.metrics.energy_kwh is not None),
        )
    yield Section(
        "Hosts over time",
        "No policy that serves every VM at once can go into the grey area."
        + " These are the curves of the first replication." * isinstance(result, Comparison),
        pictures=[
            _picture("Occupied hosts over time", partial(comparisons.occupancy, result), 3.9, True)
        ],
    )
    yield from _operations(result)
    yield from _waste(result, runs[0])
    if runs[0].history is None:
        yield Section("Hosts", "This result kept no history, so single hosts cannot be shown.")
    elif runs[0].stays.height:
        yield _fleet(runs)
        text = "Each bar is a VM. Point at one, or tap it, to see its name."
        yield Section("One host", text, picker=picker_data(runs))
        yield from _graph(runs[0], len(runs))


def _operations(result: Run | Comparison) -> Iterator[Section]:
    entrants = comparisons.entrants(result)
    every = [entrant.metrics for entrant in entrants]
    if isinstance(result, Comparison) and any(table := text_tables.metric_rows(every)):
        named = [
            {"policy": text_tables.shown_name(e)} | row
            for e, row in zip(entrants, table, strict=True)
        ]
        pictures = [
            _picture(
                text_tables.heading_of(name),
                partial(comparisons.bars, result, name),
                _height(result) - 0.4,
            )
            for name in _present(every)
        ]
        yield Section("Operations", tables=[named], pictures=pictures)


def _present(every: Sequence[Metrics]) -> list[str]:
    """Return the key metrics that are worth a chart, because some run has a value besides 0."""
    names = text_tables.listed_metrics(every, key_only=True)
    return [name for name in names if any(getattr(metrics, name) for metrics in every)]


def _waste(result: Run | Comparison, run: Run) -> Iterator[Section]:
    resources, height = run.metadata.catalog.resources, _height(result)
    pictures = [
        _picture(f"Used, stranded and free {name}", partial(waste.waste, result, name), height)
        for name in resources[:_MOST_RESOURCES]
    ]
    text, notes = (
        "",
        [f"Not drawn: {listed(resources[_MOST_RESOURCES:])}."] * (len(resources) > _MOST_RESOURCES),
    )
    if run.history is not None:
        draw, alone = partial(waste.fullness, result), len(pictures) % 2 == 0
        pictures.append(_picture("How full the hosts are", draw, height + 0.2 * (not alone), alone))
        text = "Capacity is stranded when its host has room for no VM of this workload, most often "
        text += "because another resource has run out. A host is as full as its fullest resource."
        if not run.metadata.catalog.has_capacities:
            text = "These hosts have no resources: the fullest is the one with the most VMs."
        notes.append(
            f"Stranded capacity and fullness are sampled at {INSTANTS} instants of the measured "
            f"window, on up to {MOST_HOSTS:,} evenly spaced hosts of the first replication."
        )
    if pictures:
        yield Section("Where the waste is", text, pictures=pictures, notes=notes)


def _fleet(runs: Sequence[Run]) -> Section:
    shown, notes = list(runs), []
    if len(runs) > _MOST_MAPS:
        shown[_MOST_MAPS - 1 :] = runs[-1:]
        notes.append(f"Of {len(runs)} policies, these are the best {_MOST_MAPS - 1} and the last.")
    seen = [snapshots(run) for run in shown]
    if (stride := max(each.stride for each in seen)) > 1:
        notes.append(
            f"There are more hosts than pixels, so a map shows one in up to {stride}, from host 0."
        )
    if max(len(each.hosts) for each in seen) > host_history.MOST_ROWS:
        notes.append(f"Neighbouring hosts are blended, into at most {host_history.MOST_ROWS} rows.")
    top = max(each.hosts[-1] + each.stride for each in seen)
    text = "Each row is a host, and the darker it is, the fuller. White is empty"
    text += ", and red is failed." if any(each.failed.any() for each in seen) else "."
    maps = [
        _picture(
            f"Hosts against time under {run.policy}",
            partial(host_history.heat_map, run, hosts=top),
            3.3,
            len(runs) == 1,
        )
        for run in shown
    ]
    return Section("The fleet", text, pictures=maps, notes=notes)


def _graph(run: Run, policies_in_all: int) -> Iterator[Section]:
    flows = flows_of(run)
    part = graph.shown_part(run, flows)
    if not part:
        return
    text = (
        f"Each dot is a configuration of a host under {text_tables.shown_name(run)}"
        f"{', the first in the ranking' * (policies_in_all > 1)}. An arrival takes a host along an "
        "edge, and a departure takes it back: the wider the edge, the more often."
    )
    carried = (part.size("arrivals") + part.size("departures")) / flows.crossings
    note = f"These are the busiest {part.size():,} of {counted(len(flows), 'edge')}, "
    note += f"and carry {share(carried)} of the flow."
    height = 3.9 if graph.is_lattice(run) else 1.3 + 0.2 * len(part)
    drawn = _picture("The configuration graph", partial(graph.draw_graph, run, part), height, True)
    yield Section(
        "The configuration graph", text, pictures=[drawn], notes=[note] * (part.size() < len(flows))
    )


def sections_of_sweep(sweep: Sweep) -> Iterator[Section]:
    standings = [s for p in sweep.points if p.comparison for s in p.comparison.standings]
    metrics = [
        "mean_hosts",
        "peak_hosts",
        *["excess"] * (sum(s.excess is not None for s in standings) > len(standings) / 2),
    ]
    metrics += _present([standing.metrics for standing in standings])
    curves = len(sweeps.curves_of(sweep, "mean_hosts"))
    height = 3.2 + 0.17 * min(curves, sweeps.MOST_CURVES)
    pictures = [
        _picture(comparisons.metric_axis(name)[0], partial(sweeps.sweep, sweep, name), height)
        for name in metrics
    ]
    note = f"Only the first {sweeps.MOST_CURVES} of {curves} curves are drawn. The table has all."
    yield Section(
        "Across the grid", pictures=pictures, notes=[note] * (curves > sweeps.MOST_CURVES)
    )
    notes = [text_tables.SWEEP_KEY]
    if len(table := text_tables.sweep_rows(sweep)) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS:,} rows. table.csv has all {len(table):,}.")
    yield Section("Every point", tables=[table[:_MOST_ROWS]], notes=notes)
