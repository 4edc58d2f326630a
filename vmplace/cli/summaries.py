"""A run or a comparison, as text."""

from collections.abc import Callable, Mapping

from vmplace.cli.terminal import print_table, say
from vmplace.model.errors import counted, listed
from vmplace.results.bound import Bound, excess_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.metrics import Metrics
from vmplace.results.run import Run
from vmplace.results.saving import Result
from vmplace.results.setting import Setting
from vmplace.results.study import Study
from vmplace.results.sweep import Sweep
from vmplace.results.wording import figure, share, span, with_interval

_UNSERVED = "it does not apply where VMs were rejected, lost or kept waiting"


def show(result: Result) -> None:
    if isinstance(result, Run):
        _show_run(result)
    elif isinstance(result, Comparison):
        _show_comparison(result)
    elif isinstance(result, Sweep):
        _show_sweep(result)
    elif isinstance(result, Study):
        for claim in result.claims:
            say(f"[{claim.verdict}] {claim.name}: {claim.statement}")
            say(f"Measured: {claim.measured}.", indent=4)
            say()


def _heading(setting: Setting) -> str:
    window = setting.window
    measured = f"measured from {span(window.warmup)} to {span(window.horizon)}"
    return f"{setting.source}, seed {setting.scenario['seed']}, {measured}"


def _show_run(run: Run) -> None:
    metrics = run.metrics
    name = run.policy if run.label == run.policy else f"{run.policy}, that is {run.label},"
    say(f"{name}{' with foresight' * run.foresight} on {_heading(run.setting)}")
    say()
    rows = {
        "mean hosts": figure(metrics.mean_hosts) + _by_name(metrics.mean_hosts_by_type, 2),
        "peak hosts": figure(metrics.peak_hosts),
        "lower bound": run.bound and _bound(run.bound) + _applies(metrics, run.bound),
        "host time": f"{figure(metrics.host_time)} host-seconds",
        "mean live VMs": figure(metrics.mean_vms),
        "utilisation": ", ".join(f"{key} {share(v)}" for key, v in metrics.utilisation.items()),
        "cost": metrics.cost is not None and figure(metrics.cost),
        "placed": figure(metrics.placed),
        "rejected": figure(metrics.rejected),
        "  in the window": metrics.rejected and share(metrics.rejected_share),
        "  by type": _by_name(metrics.rejected_by_type).strip(" ()"),
        "  short of": _by_name(metrics.rejected_by_resource).strip(" ()"),
        "no lifetime": metrics.no_lifetime and f"{figure(metrics.no_lifetime)}, which took no host",
        "draws per placement": metrics.draws_per_placement and figure(metrics.draws_per_placement),
    }
    print_table(["", ""], [row for row in rows.items() if row[1]], "<<")


def _bound(bound: Bound) -> str:
    return f"{figure(bound.mean)} on average and {figure(bound.peak)} at the peak"


def _applies(metrics: Metrics, bound: Bound) -> str:
    excess = excess_keys(metrics, bound)["excess"]
    return f"; {_UNSERVED}" if excess is None else f"; the mean is {share(excess)} above it"


def _by_name(figures: Mapping[str, float], least: int = 1) -> str:
    ordered = sorted(figures.items(), key=lambda item: -item[1])
    parts = [f"{name} {figure(value)}" for name, value in ordered]
    return f" ({listed(parts, 6)})" if len(parts) >= least else ""


def _show_comparison(comparison: Comparison) -> None:
    standings = comparison.standings
    most = max(standing.replications for standing in standings)
    say(f"{_heading(comparison.setting)}, {counted(most, 'replication')}")
    say()
    columns = _columns(comparison)
    rows = ([cell(standing) for cell in columns.values()] for standing in standings)
    print_table(list(columns), rows, "><" + ">" * (len(columns) - 2))
    say()
    say(comparison.verdict)
    exempt = f"; {_UNSERVED} (n/a)" * any(standing.excess is None for standing in standings)
    say(f"Lower bound: {_bound(comparison.bound)}{exempt}.")
    if most > 1:
        say("± is a 95% interval; differences are paired by replication.")
    for standing in standings:
        if standing.metrics.rejected:
            say(f"{standing.policy} rejected {_rejections(standing.metrics)}.")
    if instant := standings[0].metrics.no_lifetime:
        say(f"{counted(instant, 'VM')} lived no time, and took no host.")


def _show_sweep(sweep: Sweep) -> None:
    say(f"{sweep.first.setting.source}, {counted(len(sweep.points), 'point')}")
    say()
    rows = [
        point.at | {name: cell(standing) for name, cell in _columns(point.comparison).items()}
        for point in sweep.points
        if point.comparison
        for standing in point.comparison.standings
    ]
    names = list(dict.fromkeys(name for row in rows for name in row))
    align = "".join("<" if name == "policy" else ">" for name in names)
    print_table(names, ([row.get(name, "-") for name in names] for row in rows), align)
    say()
    say("± is a 95% interval; differences are from the best at the same point.")


def _rejections(metrics: Metrics) -> str:
    return (
        f"{counted(metrics.rejected, 'VM')}, by type{_by_name(metrics.rejected_by_type)} "
        f"and by what was short{_by_name(metrics.rejected_by_resource)}"
    )


def _columns(comparison: Comparison) -> dict[str, Callable[[Standing], str]]:
    every = [standing.metrics for standing in comparison.standings]
    columns: dict[str, Callable[[Standing], str]] = {
        "#": lambda s: str(s.rank),
        "policy": lambda s: s.policy + " (foresight)" * s.foresight,
        "mean hosts": lambda s: with_interval(s.metrics.mean_hosts, s.mean_hosts_ci),
        "over bound": lambda s: _excess(s.excess),
        "peak hosts": lambda s: with_interval(s.metrics.peak_hosts, s.peak_hosts_ci),
        f"{comparison.rank_by} vs best": lambda s: _difference(s, comparison.standings[0]),
    }
    if comparison.baseline is not None:
        columns["saves"] = lambda s: "baseline" if s.policy == comparison.baseline else _saving(s)
        columns["at the peak"] = lambda s: share(s.peak_saving)
    for resource in every[0].utilisation:
        columns[f"{resource} used"] = _utilisation(resource)
    if every[0].cost is not None:
        columns["cost"] = lambda s: figure(s.metrics.cost)
    if any(metrics.rejected for metrics in every):
        columns["rejected"] = lambda s: share(s.metrics.rejected_share)
    if any(metrics.draws_per_placement for metrics in every):
        columns["draws/VM"] = lambda s: figure(s.metrics.draws_per_placement)
    return columns


def _saving(standing: Standing) -> str:
    low, high = standing.saving_ci or (0, 0)
    return f"{standing.saving:.1%}" + f" ± {(high - low) / 2:.1%}" * (high > low)


def _excess(excess: float | None) -> str:
    return "n/a" if excess is None else f"+{share(excess)}"


def _utilisation(resource: str) -> Callable[[Standing], str]:
    return lambda standing: share(standing.metrics.utilisation[resource])


def _difference(standing: Standing, best: Standing) -> str:
    if standing is best:
        return "best"
    noise = " (within noise)" if standing.within_noise else ""
    return f"+{with_interval(standing.difference, standing.difference_ci)}{noise}"
