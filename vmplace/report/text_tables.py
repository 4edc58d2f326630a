"""This module writes results as rows of text, which the terminal and the page both show."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter

import polars as pl

from vmplace.emulator.engine import OVERTIME
from vmplace.model.catalog import Catalog, HostType
from vmplace.recording.metrics import METRICS, Metrics, Unit
from vmplace.results.bound import Bound, excess_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.metadata import RunMetadata
from vmplace.results.run import Run
from vmplace.results.sizing import Size, Sizing, Trial
from vmplace.results.sweep_result import Sweep
from vmplace.results.waste import NEARLY_EMPTY
from vmplace.text.wording import (
    Interval,
    counted,
    figure,
    in_label,
    listed,
    share,
    span,
    with_interval,
)

Row = dict[str, str]
"""A row holds the text of each of its cells, by the heading of the column."""

WORD_COLUMNS = (
    "policy",
    "fleet",
    "target",
    "host",
    "host type",
    "one host",
    "maintenance",
    "kept on by",
    "move",
    "from",
    "to",
)
"""These columns hold words. The others hold numbers, and are aligned to the right."""

SWEEP_NOTE = "Differences are from the best at the same point, and any ± is a 95% interval."
ENERGY_NOTE = "Energy follows allocation, and not measured load."
_BOUND_DOES_NOT_APPLY = "it does not apply where VMs were rejected, lost or kept waiting"


def heading(metadata: RunMetadata) -> str:
    """Return the line above a result, which names its input, its seed and its window."""
    window = metadata.window
    measured = f"measured from {span(window.warmup)} to {span(window.horizon)}"
    return f"{metadata.source}, seed {metadata.scenario['seed']}, {measured}"


def shown_name(result: Run | Standing) -> str:
    """Return a policy's name for a table or a figure, with a mark if it has foresight."""
    return in_label(result.policy, result.foresight)


# A run.


def run_row(run: Run) -> Row:
    """Return the figures of one run, without those that have nothing to show."""
    metrics = run.metrics
    mean_hosts = figure(metrics.mean_hosts)
    if len(metrics.mean_hosts_by_type) > 1:
        mean_hosts += _breakdown(metrics.mean_hosts_by_type)
    utilisation = (f"{name} {share(used)}" for name, used in metrics.utilisation.items())
    row = {
        heading_of("mean_hosts"): mean_hosts,
        heading_of("peak_hosts"): figure(metrics.peak_hosts),
        "lower bound": _bound_cell(run),
        heading_of("host_time"): f"{figure(metrics.host_time)} host-seconds",
        heading_of("mean_vms"): figure(metrics.mean_vms),
        heading_of("utilisation"): ", ".join(utilisation),
        heading_of("placed"): figure(metrics.placed),
        heading_of("rejected"): _rejections(metrics) if metrics.rejected else "none",
    }
    if metrics.no_lifetime:
        row[heading_of("no_lifetime")] = f"{figure(metrics.no_lifetime)}, which took no host"
    return {heading: text for heading, text in row.items() if text} | metric_rows([metrics])[0]


def _bound_cell(run: Run) -> str:
    if run.bound is None:
        return ""
    excess = excess_keys(run.metrics, run.bound)["excess"]
    if excess is None:
        return f"{_bound_text(run.bound)}; {_BOUND_DOES_NOT_APPLY}"
    return f"{_bound_text(run.bound)}; the mean is {share(excess)} above it"


def _bound_text(bound: Bound) -> str:
    return f"{figure(bound.mean)} on average and {figure(bound.peak)} at the peak"


def _rejections(metrics: Metrics) -> str:
    return (
        f"{counted(metrics.rejected, 'VM')}, by type{_breakdown(metrics.rejected_by_type)} "
        f"and by what was short{_breakdown(metrics.rejected_by_resource)}"
    )


def _breakdown(figures: Mapping[str, float]) -> str:
    """Return text such as " (large 9, small 2)" to put after a total, with the largest first."""
    if not figures:
        return ""
    largest_first = sorted(figures, key=lambda name: -figures[name])
    parts = [f"{name} {figure(figures[name])}" for name in largest_first]
    return f" ({listed(parts, 6)})"


# A comparison.


def ranking_rows(comparison: Comparison) -> list[Row]:
    """Return a row for each policy, the best first."""
    return [_ranking_row(comparison, standing) for standing in comparison.standings]


def _ranking_row(comparison: Comparison, standing: Standing) -> Row:
    metrics = standing.metrics
    is_best = standing is comparison.standings[0]
    row = {
        "#": str(standing.rank),
        "policy": shown_name(standing),
        heading_of("mean_hosts"): with_interval(metrics.mean_hosts, standing.mean_hosts_ci),
        "over bound": "n/a" if standing.excess is None else f"+{share(standing.excess)}",
        heading_of("peak_hosts"): with_interval(metrics.peak_hosts, standing.peak_hosts_ci),
        f"{comparison.rank_by} vs best": "best" if is_best else _gap_to_best(standing),
    }
    if comparison.baseline is not None:
        row["saves"] = "baseline" if standing.policy == comparison.baseline else _saving(standing)
        row["at the peak"] = "n/a" if standing.saving is None else share(standing.peak_saving)
    return row | {f"{name} used": share(used) for name, used in metrics.utilisation.items()}


def _gap_to_best(standing: Standing) -> str:
    sign = "+" if standing.difference >= 0 else ""
    gap = sign + with_interval(standing.difference, standing.difference_ci)
    if standing.served_fewer:
        return f"{gap} (served fewer VMs)"
    low, high = standing.difference_ci or (standing.difference, standing.difference)
    if low == high == 0:
        return "tie"
    if standing.within_noise:
        return f"{gap} (within noise)"
    return gap


def _saving(standing: Standing) -> str:
    if standing.saving is None:
        return "n/a"
    low, high = standing.saving_ci or (0, 0)
    if high > low:
        return f"{standing.saving:.1%} ± {(high - low) / 2:.1%}"
    return f"{standing.saving:.1%}"


def operations_rows(comparison: Comparison) -> list[Row]:
    """Return a row for each policy with the metrics that the ranking lacks, if there are any."""
    standings = comparison.standings
    rows = metric_rows([standing.metrics for standing in standings])
    if not any(rows):
        return []
    return [
        {"policy": shown_name(standing)} | row
        for standing, row in zip(standings, rows, strict=True)
    ]


def remarks(comparison: Comparison) -> list[str]:
    """Return the sentences that go below a ranking, to say how it should be read."""
    standings = comparison.standings
    bound = _bound_text(comparison.bound)
    if any(standing.excess is None for standing in standings):
        bound += f"; {_BOUND_DOES_NOT_APPLY} (n/a)"
    lines = [f"Lower bound: {bound}."]
    if any(standing.replications > 1 for standing in standings):
        lines.append("± is a 95% interval; differences are paired by replication.")
        if len(standings) > 2:
            lines.append(
                "Their intervals hold for all pairs of policies at once. "
                "More --replications narrow them."
            )
    for standing in standings:
        if standing.metrics.rejected:
            lines.append(f"{standing.policy} rejected {_rejections(standing.metrics)}.")
    best = standings[0].metrics
    if best.no_lifetime:
        lines.append(f"{counted(best.no_lifetime, 'VM')} lived no time, and took no host.")
    if best.energy_kwh is not None:
        lines.append(ENERGY_NOTE)
    return lines


def maintenance_rows(runs: Sequence[Run]) -> list[Row]:
    """Return a row for each drain of these runs, with its outcome under each policy."""
    rows = []
    for drains in zip(*(run.maintenance for run in runs), strict=True):
        first = drains[0]
        row = {
            "host": first.host_name or str(first.host),
            "maintenance": f"at {span(first.start)}, for {span(first.end - first.start)}",
        }
        for run, drain in zip(runs, drains, strict=True):
            outcome = "not empty in time" if drain.end <= run.end else "not empty yet"
            if drain.failed_at is not None:
                outcome = f"failed after {span(drain.failed_at - drain.start, 3)}"
            elif drain.empty_at == drain.start:
                outcome = "empty already"
            elif drain.empty_at is not None:
                outcome = f"empty after {span(drain.empty_at - drain.start, 3)}"
            row[shown_name(run)] = outcome
        rows.append(row)
    return rows


# Why hosts were on.

WASTE_NOTE = (
    "A host wastes the share of its time that its fullest resource is free. It is nearly empty "
    f"while that resource is at most {NEARLY_EMPTY:.0%} used. Beside a VM stands how long it was "
    "there in such periods."
)
_NAMED_VMS = 3


def waste_sentence(waste: pl.DataFrame, shown: int) -> str:
    """Say how much the hosts waste, and what share of that the worst few explain."""
    wasted, busy = (float(waste[column].sum()) for column in ("wasted_time", "busy_time"))
    if not wasted:
        return "no host time is wasted."
    text = f"{share(wasted / busy)} of the host time is wasted"
    if shown >= waste.height:
        return f"{text}, on {counted(waste.height, 'host')}."
    explained = share(float(waste["share_of_waste"][:shown].sum()))
    verb = "explains" if shown == 1 else "explain"
    return f"{text}. The worst {shown:,} of {waste.height:,} hosts {verb} {explained} of that."


def waste_rows(waste: pl.DataFrame) -> list[Row]:
    rows = []
    for host in waste.iter_rows(named=True):
        vms = [f"{vm['vm']} ({span(vm['time'], 3)})" for vm in host["kept_on_by"][:_NAMED_VMS]]
        others = ", and others" if len(host["kept_on_by"]) > _NAMED_VMS else ""
        rows.append(
            {
                "host": str(host.get("host_name") or host["host"]),
                "occupied": span(host["busy_time"], 3),
                "wasted": span(host["wasted_time"], 3),
                "of all waste": share(host["share_of_waste"]),
                "nearly empty": span(host["nearly_empty_time"], 3) if vms else "never",
                "kept on by": ", ".join(vms) + others or "-",
            }
        )
    return rows


# A sweep.


def sweep_rows(sweep: Sweep) -> list[Row]:
    """Return a row for each point and policy, with its ranking and its key metrics."""
    rows = []
    all_metrics = []
    for point in sweep.points:
        if point.comparison is None:
            continue
        values = {key: str(value) for key, value in point.at.items()}
        for standing in point.comparison.standings:
            ranking = _ranking_row(point.comparison, standing)
            # The utilisation is left out, since the table is wide enough without it.
            cells = {key: text for key, text in ranking.items() if not key.endswith(" used")}
            rows.append(values | cells)
            all_metrics.append(standing.metrics)
    key_metrics = metric_rows(all_metrics, key_only=True)
    return [row | cells for row, cells in zip(rows, key_metrics, strict=True)]


# A sizing.


def sizing_rows(sizing: Sizing, best_of_each_type: bool = False) -> list[Row]:
    """Return a row for each of the trials that are the evidence for each policy's answer."""
    shows_unserved = sizing.max_rejected is not None or any(
        size.trials[-1].unserved_share for size in sizing.sizes
    )
    shows_queued = any(trial.still_queued for size in sizing.sizes for trial in size.trials)
    rows = []
    best = {size.host_type: size for size in reversed(sizing.sizes)}
    for size in sizing.sizes:
        if best_of_each_type and size is not best[size.host_type]:
            continue
        policy = in_label(size.policy, size.foresight)
        for role, trial in _shown_trials(size).items():
            row = {"policy": policy, "fleet": role, "hosts": figure(trial.hosts)}
            if sizing.compare_hosts:
                row = {"host type": size.host_type} | row
            if shows_unserved:
                row["unserved"] = _with_range(
                    trial.unserved_share, trial.unserved_share_ci, "{:.3%}".format
                )
            if sizing.max_wait is not None:
                row["mean wait, s"] = _with_range(trial.mean_wait, trial.mean_wait_ci, figure)
            if shows_queued:
                row["still queued"] = figure(trial.still_queued)
            row["target"] = _target_cell(trial)
            rows.append(row)
    return rows


def host_model_rows(sizing: Sizing) -> list[Row]:
    """Return a row for each host type, with its smallest fleet under any policy, the best first."""
    catalog = sizing.metadata.catalog
    host_types = {host_type.name: host_type for host_type in catalog.host_types}
    rows = []
    for name in dict.fromkeys(size.host_type for size in sizing.sizes):
        best, *others = (size for size in sizing.sizes if size.host_type == name)
        winners = [best, *(size for size in others if size.hosts == best.hosts)]
        host_type = host_types[name]
        row = {
            "host type": name,
            "one host": _host_description(catalog, host_type),
            "hosts": "none found" if best.hosts is None else figure(best.hosts),
        }
        if any(each.cost is not None for each in catalog.host_types):
            row["cost of one"] = f"{host_type.weight:,.10g}"
            row["cost of all"] = "-" if best.cost is None else f"{best.cost:,.10g}"
        policies = (in_label(size.policy, size.foresight) for size in winners)
        rows.append(row | {"policy": "" if best.hosts is None else listed(policies, 3)})
    return rows


def _host_description(catalog: Catalog, host_type: HostType) -> str:
    amounts = zip(catalog.resources, host_type.physical, host_type.overcommit, strict=True)
    return ", ".join(
        f"{resource}={amount:.6g}" + (f" × {ratio:.4g}" if ratio != 1 else "")
        for resource, amount, ratio in amounts
        if amount
    )


def _shown_trials(size: Size) -> dict[str, Trial]:
    """Return the trials that support an answer, by the words that say which fleet each is."""
    if size.evidence is None:
        return {"largest tried": size.trials[-1]}
    if size.one_fewer is None:
        return {"smallest": size.evidence}
    return {"smallest": size.evidence, "one fewer": size.one_fewer}


def _target_cell(trial: Trial) -> str:
    outcome = "met" if trial.meets else "missed"
    if trial.stranded:
        stranded = counted(trial.stranded, "VM")
        return f"{outcome} ({stranded} still waiting after {OVERTIME} more horizons)"
    if trial.within_noise:
        return f"{outcome} (within noise)"
    return outcome


def _with_range(value: float, interval: Interval | None, write: Callable[[float], str]) -> str:
    """Write a value with both ends of its interval, since that is not symmetric."""
    if interval is None or interval[0] == interval[1]:
        return write(value)
    low, high = interval
    return f"{write(value)} ({write(low)} to {write(high)})"


# The columns of the metrics.


def heading_of(name: str) -> str:
    """Return the heading of a metric's column. It has the unit, unless each cell does."""
    metric = METRICS[name]
    return f"{metric.label}, kWh" if metric.unit is Unit.KWH else metric.label


def listed_metrics(all_metrics: Sequence[Metrics], key_only: bool = False) -> list[str]:
    """Return the names of the metrics that have something to show in any of these runs."""
    names = []
    for name, metric in METRICS.items():
        is_listed = metric.listed_if or attrgetter(name)
        if any(map(is_listed, all_metrics)) and (metric.is_key or not key_only):
            names.append(name)
    return names


def metric_rows(all_metrics: Sequence[Metrics], key_only: bool = False) -> list[Row]:
    """Return a row for each run, with the metrics that the ranking does not show."""
    names = listed_metrics(all_metrics, key_only)
    rows = []
    for metrics in all_metrics:
        row: Row = {}
        for name in names:
            row |= _cells(name, metrics)
        rows.append(row)
    return rows


def _cells(name: str, metrics: Metrics) -> Row:
    """Return the cell of a metric. One that is a dictionary gets a cell for each key."""
    value = getattr(metrics, name)
    heading = heading_of(name)
    if isinstance(value, dict):
        return {f"{key} {heading}": _written(name, number) for key, number in value.items()}
    if name == "hosts_saved" and value is None and metrics.migrations:
        return {heading: "n/a (served fewer VMs)"}
    return {heading: _written(name, value)}


def _written(name: str, value: float | None) -> str:
    """Write a metric's value in the way that suits its unit."""
    unit = METRICS[name].unit
    if value is None:
        return "-"
    if unit is Unit.SECONDS:
        return span(value, 3)
    if unit is Unit.SHARE:
        # A share that is close to the whole, such as availability, shows only in its last digits.
        return f"{value:.3%}" if 0.99 < value < 1 else share(value)
    return figure(value)
