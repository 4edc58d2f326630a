"""Results as rows of text, for the terminal and the page alike."""

from collections.abc import Callable, Mapping, Sequence

from vmplace.emulator.emulation import OVERTIME
from vmplace.recording.metrics import Metrics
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
NAMES = {
    "mean_hosts": "mean hosts",
    "peak_hosts": "peak hosts",
    "mean_powered_hosts": "mean powered hosts",
    "excess": "mean hosts above the bound, %",
    "energy_kwh": "energy, kWh",
    "cost": "cost",
    "mean_wait": "mean wait, s",
    "rejected_share": "VMs rejected, %",
    "lost": "VMs lost",
    "migrations": "moves",
    "hosts_saved": "hosts saved by consolidation",
    "cost_saved": "cost saved by consolidation",
    "energy_saved_kwh": "energy saved by consolidation, kWh",
}
"""The metrics that can be drawn."""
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
    row = {
        "mean hosts": figure(metrics.mean_hosts) + by_name(metrics.mean_hosts_by_type, 2),
        "peak hosts": figure(metrics.peak_hosts),
        "lower bound": bound,
        "host time": f"{figure(metrics.host_time)} host-seconds",
        "mean live VMs": figure(metrics.mean_vms),
        "utilisation": ", ".join(f"{key} {share(v)}" for key, v in metrics.utilisation.items()),
        "placed": figure(metrics.placed),
        "rejected VMs": rejections(metrics) if metrics.rejected else "none",
        "no lifetime": f"{figure(metrics.no_lifetime)}, which took no host"
        * bool(metrics.no_lifetime),
    }
    return {key: text for key, text in row.items() if text} | operation_rows([metrics])[0]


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
        "mean hosts": with_interval(metrics.mean_hosts, standing.mean_hosts_ci),
        "over bound": "n/a" if standing.excess is None else f"+{share(standing.excess)}",
        "peak hosts": with_interval(metrics.peak_hosts, standing.peak_hosts_ci),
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


def _percentile(name: str) -> Callable[[Metrics], str]:
    return lambda metrics: span(metrics.wait_percentiles[name], 3)


def _hosts_saved(metrics: Metrics) -> str:
    if metrics.migrations and metrics.hosts_saved is None:
        return "n/a (served fewer VMs)"
    return figure(metrics.hosts_saved)


_OPERATIONS: list[tuple[Callable[[Metrics], object], dict[str, Callable[[Metrics], str]]]] = [
    (
        lambda m: m.boots or m.mean_powered_hosts != m.mean_hosts,
        {
            "mean powered": lambda m: figure(m.mean_powered_hosts),
            "peak powered": lambda m: figure(m.peak_powered_hosts),
        },
    ),
    (lambda m: m.boots, {"boots": lambda m: figure(m.boots)}),
    (lambda m: m.energy_kwh is not None, {"energy, kWh": lambda m: figure(m.energy_kwh)}),
    (lambda m: m.cost is not None, {"cost": lambda m: figure(m.cost)}),
    (lambda m: m.rejected, {"rejected": lambda m: share(m.rejected_share)}),
    (
        lambda m: m.delayed or m.waiting,
        {
            "waited": lambda m: share(m.waited_share),
            "mean wait": lambda m: span(m.mean_wait, 3),
            **{f"{name} wait": _percentile(name) for name in ("p50", "p90", "p99")},
        },
    ),
    (lambda m: m.waiting, {"still queued": lambda m: figure(m.waiting)}),
    (
        lambda m: m.failures or m.interrupted or m.availability not in (None, 1),
        {
            "host failures": lambda m: figure(m.failures),
            "availability": lambda m: "-" if m.availability is None else f"{m.availability:.3%}",
            "VMs interrupted": lambda m: figure(m.interrupted),
            "VMs lost": lambda m: figure(m.lost),
        },
    ),
    (
        lambda m: m.migrations or m.hosts_saved is not None,
        {"moves": lambda m: figure(m.migrations), "hosts saved": _hosts_saved},
    ),
    (lambda m: m.cost_saved is not None, {"cost saved": lambda m: figure(m.cost_saved)}),
    (
        lambda m: m.energy_saved_kwh is not None,
        {"kWh saved": lambda m: figure(m.energy_saved_kwh)},
    ),
    (lambda m: m.draws_per_placement, {"draws/VM": lambda m: figure(m.draws_per_placement)}),
]
"""Groups of columns, each with the test of whether a run has anything to show in them."""


def operation_rows(every: Sequence[Metrics]) -> list[Row]:
    shown = [columns for applies, columns in _OPERATIONS if any(map(applies, every))]
    return [{name: cell(m) for group in shown for name, cell in group.items()} for m in every]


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
    """Of the figures on operations, only the first of each kind."""
    compared = [(point.at, point.comparison) for point in sweep.points if point.comparison]
    ranks = [
        {key: str(value) for key, value in at.items()}
        | {key: text for key, text in row.items() if not key.endswith(" used")}
        for at, comparison in compared
        for row in ranking_rows(comparison)
    ]
    more = operation_rows([s.metrics for _, comparison in compared for s in comparison.standings])
    main = ("mean powered", "energy, kWh", "cost", "rejected", "mean wait", "VMs lost", "moves")
    return [
        row
        | {
            key: extra[key]
            for key in (*main, "hosts saved", "cost saved", "kWh saved")
            if key in extra
        }
        for row, extra in zip(ranks, more, strict=True)
    ]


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
