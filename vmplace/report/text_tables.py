"""Results as rows of text, for the terminal and the page alike."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter

from vmplace.emulator.emulation import OVERTIME
from vmplace.recording.metrics import METRICS, Metrics, Unit
from vmplace.results.bound import Bound, excess_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.metadata import RunMetadata
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing, Trial
from vmplace.results.sweep_result import Sweep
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

UNSERVED = "it does not apply where VMs were rejected, lost or kept waiting"
SWEEP_KEY = "Differences are from the best at the same point, and any ± is a 95% interval."
ALLOCATION = "Energy follows allocation, and not measured load."


def heading(metadata: RunMetadata) -> str:
    window = metadata.window
    measured = f"measured from {span(window.warmup)} to {span(window.horizon)}"
    return f"{metadata.source}, seed {metadata.scenario['seed']}, {measured}"


def shown_name(who: Run | Standing) -> str:
    return in_label(who.policy, who.foresight)


def bound_text(bound: Bound) -> str:
    return f"{figure(bound.mean)} on average and {figure(bound.peak)} at the peak"


def run_row(run: Run) -> Row:
    metrics, bound = run.metrics, ""
    if run.bound is not None:
        excess = excess_keys(metrics, run.bound)["excess"]
        applies = UNSERVED if excess is None else f"the mean is {share(excess)} above it"
        bound = f"{bound_text(run.bound)}; {applies}"
    by_type = by_name(metrics.mean_hosts_by_type, 2)
    utilisation = (f"{name} {share(used)}" for name, used in metrics.utilisation.items())
    row = {
        heading_of("mean_hosts"): figure(metrics.mean_hosts) + by_type,
        heading_of("peak_hosts"): figure(metrics.peak_hosts),
        "lower bound": bound,
        heading_of("host_time"): f"{figure(metrics.host_time)} host-seconds",
        heading_of("mean_vms"): figure(metrics.mean_vms),
        heading_of("utilisation"): ", ".join(utilisation),
        heading_of("placed"): figure(metrics.placed),
        heading_of("rejected"): rejections(metrics) if metrics.rejected else "none",
    }
    if metrics.no_lifetime:
        row[heading_of("no_lifetime")] = f"{figure(metrics.no_lifetime)}, which took no host"
    return {heading: text for heading, text in row.items() if text} | metric_rows([metrics])[0]


def ranking_rows(comparison: Comparison) -> list[Row]:
    return [_ranking_row(comparison, standing) for standing in comparison.standings]


def _ranking_row(comparison: Comparison, standing: Standing) -> Row:
    metrics, lead = standing.metrics, "best"
    if standing is not comparison.standings[0]:
        sign = "+" if standing.difference >= 0 else ""
        lead = sign + with_interval(standing.difference, standing.difference_ci)
        if standing.served_fewer:
            lead += " (served fewer VMs)"
        elif not any(standing.difference_ci or [standing.difference]):
            lead = "tie"
        elif standing.within_noise:
            lead += " (within noise)"
    row = {
        "#": str(standing.rank),
        "policy": shown_name(standing),
        heading_of("mean_hosts"): with_interval(metrics.mean_hosts, standing.mean_hosts_ci),
        "over bound": "n/a" if standing.excess is None else f"+{share(standing.excess)}",
        heading_of("peak_hosts"): with_interval(metrics.peak_hosts, standing.peak_hosts_ci),
        f"{comparison.rank_by} vs best": lead,
    }
    if comparison.baseline is not None:
        row["saves"] = "baseline" if standing.policy == comparison.baseline else _saving(standing)
        row["at the peak"] = "n/a" if standing.saving is None else share(standing.peak_saving)
    return row | {f"{name} used": share(used) for name, used in metrics.utilisation.items()}


def _saving(standing: Standing) -> str:
    if standing.saving is None:
        return "n/a"
    low, high = standing.saving_ci or (0, 0)
    return (
        f"{standing.saving:.1%} ± {(high - low) / 2:.1%}"
        if high > low
        else f"{standing.saving:.1%}"
    )


def heading_of(name: str) -> str:
    """Return the heading of a metric's column. It has the unit, unless each cell does."""
    metric = METRICS[name]
    return f"{metric.label}, kWh" if metric.unit is Unit.KWH else metric.label


def listed_metrics(every: Sequence[Metrics], key_only: bool = False) -> list[str]:
    """Return the names of the metrics that have something to show in any of these runs."""
    names = []
    for name, metric in METRICS.items():
        is_listed = metric.listed_if or attrgetter(name)
        if any(map(is_listed, every)) and (metric.is_key or not key_only):
            names.append(name)
    return names


def metric_rows(every: Sequence[Metrics], key_only: bool = False) -> list[Row]:
    """Return a row for each run, with the metrics that the ranking does not show."""
    names = listed_metrics(every, key_only)
    return [
        {heading: text for name in names for heading, text in _cells(name, metrics).items()}
        for metrics in every
    ]


def _cells(name: str, metrics: Metrics) -> Row:
    """Return the cell of a metric. One that is a dictionary gets a cell for each key."""
    value, heading = getattr(metrics, name), heading_of(name)
    if isinstance(value, dict):
        return {f"{key} {heading}": _written(name, each) for key, each in value.items()}
    if name == "hosts_saved" and value is None and metrics.migrations:
        return {heading: "n/a (served fewer VMs)"}
    return {heading: _written(name, value)}


def _written(name: str, value: float | None) -> str:
    unit = METRICS[name].unit
    if value is None:
        return "-"
    if unit is Unit.SECONDS:
        return span(value, 3)
    if unit is Unit.SHARE:
        # A share that is close to the whole, such as availability, shows only in its last digits.
        return f"{value:.3%}" if 0.99 < value < 1 else share(value)
    return figure(value)


def remarks(comparison: Comparison) -> list[str]:
    standings = comparison.standings
    exempt = f"; {UNSERVED} (n/a)" * any(standing.excess is None for standing in standings)
    lines = [f"Lower bound: {bound_text(comparison.bound)}{exempt}."]
    if any(standing.replications > 1 for standing in standings):
        lines.append("± is a 95% interval; differences are paired by replication.")
        if len(standings) > 2:
            lines.append(
                "Their intervals hold for all pairs of policies at once. "
                "More --replications narrow them."
            )
    lines += [
        f"{s.policy} rejected {rejections(s.metrics)}." for s in standings if s.metrics.rejected
    ]
    if instant := standings[0].metrics.no_lifetime:
        lines.append(f"{counted(instant, 'VM')} lived no time, and took no host.")
    return lines + [ALLOCATION] * (standings[0].metrics.energy_kwh is not None)


def sweep_rows(sweep: Sweep) -> list[Row]:
    """Return a row for each point and policy, with its ranking and its key metrics."""
    compared = [(point.at, point.comparison) for point in sweep.points if point.comparison]
    ranks = [
        {key: str(value) for key, value in at.items()}
        | {key: text for key, text in row.items() if not key.endswith(" used")}
        for at, comparison in compared
        for row in ranking_rows(comparison)
    ]
    every = [standing.metrics for _, comparison in compared for standing in comparison.standings]
    return [row | more for row, more in zip(ranks, metric_rows(every, key_only=True), strict=True)]


def sizing_rows(sizing: Sizing) -> list[Row]:
    always_unserved = any(size.trials[-1].unserved_share for size in sizing.sizes)

    def row(policy: str, role: str, trial: Trial) -> Row:
        cells = {"policy": policy, "fleet": role, "hosts": figure(trial.hosts)}
        if sizing.max_rejected is not None or always_unserved:
            shares = (trial.unserved_share, trial.unserved_share_ci)
            cells["unserved"] = _with_range(*shares, "{:.3%}".format)
        if sizing.max_wait is not None:
            cells["mean wait, s"] = _with_range(trial.mean_wait, trial.mean_wait_ci, figure)
        if any(each.still_queued for size in sizing.sizes for each in size.trials):
            cells["still queued"] = figure(trial.still_queued)
        noise = " (within noise)" if trial.within_noise else ""
        if trial.stranded:
            stranded = counted(trial.stranded, "VM")
            noise = f" ({stranded} still waiting after {OVERTIME} more horizons)"
        return cells | {"target": ("met" if trial.meets else "missed") + noise}

    rows = []
    for size in sizing.sizes:
        name = in_label(size.policy, size.foresight)
        trials = {"smallest": size.evidence, "one fewer": size.one_fewer}
        for role, trial in (
            trials if size.evidence else {"largest tried": size.trials[-1]}
        ).items():
            rows += [row(name, role, trial)] if trial else []
    return rows


def _with_range(value: float, interval: Interval | None, shown: Callable[[float], str]) -> str:
    """Give both ends of an interval, since it is not symmetric."""
    if interval is None or interval[0] == interval[1]:
        return shown(value)
    return f"{shown(value)} ({shown(interval[0])} to {shown(interval[1])})"


def rejections(metrics: Metrics) -> str:
    return (
        f"{counted(metrics.rejected, 'VM')}, by type{by_name(metrics.rejected_by_type)} "
        f"and by what was short{by_name(metrics.rejected_by_resource)}"
    )


def by_name(figures: Mapping[str, float], least: int = 1) -> str:
    ordered = sorted(figures.items(), key=lambda item: -item[1])
    parts = [f"{name} {figure(value)}" for name, value in ordered]
    return f" ({listed(parts, 6)})" if len(parts) >= least else ""
