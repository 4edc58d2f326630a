"""Puts policies in order, and says in words who won."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from vmplace.experiments.statistics import interval, mean, mean_metrics, paired
from vmplace.model.errors import counted, listed
from vmplace.results.bound import Bound, excess_keys
from vmplace.results.comparison import Standing
from vmplace.results.metrics import Metrics
from vmplace.results.run import Run


@dataclass(frozen=True)
class Measure:
    figure: Callable[[Metrics], float]
    best: str
    """What the winner has."""


MEASURES = {
    "mean": Measure(lambda metrics: metrics.mean_hosts, "the fewest hosts on average"),
    "peak": Measure(lambda metrics: metrics.peak_hosts, "the fewest hosts at the peak"),
    "cost": Measure(lambda metrics: metrics.cost or 0.0, "the lowest cost"),
}


def rank(
    by_policy: Sequence[Sequence[Run]], random: set[str], rank_by: str, bound: Bound
) -> tuple[Standing, ...]:
    """`random` names the policies whose runs would differ if they were repeated."""
    figures = {
        runs[0].policy: [MEASURES[rank_by].figure(run.metrics) for run in runs]
        for runs in by_policy
    }
    means = {policy: mean(values) for policy, values in figures.items()}
    ordered = sorted(by_policy, key=lambda runs: means[runs[0].policy])
    best = ordered[0][0].policy
    standings = []
    for runs in ordered:
        policy = runs[0].policy
        differences = paired(figures[policy], figures[best])
        spread = None if policy == best else interval(differences)
        within_noise = None if policy != best and random & {policy, best} else False
        if spread is not None:
            within_noise = spread[0] <= 0 <= spread[1]
        metrics = mean_metrics([run.metrics for run in runs])
        standings.append(
            Standing(
                policy=policy,
                label=runs[0].label,
                foresight=runs[0].foresight,
                rank=1 + sum(other < means[policy] for other in means.values()),
                replications=len(runs),
                metrics=metrics,
                mean_hosts_ci=interval([run.metrics.mean_hosts for run in runs]),
                peak_hosts_ci=interval([run.metrics.peak_hosts for run in runs]),
                difference=mean(differences),
                difference_ci=spread,
                within_noise=within_noise,
                **excess_keys(metrics, bound),
            )
        )
    return tuple(standings)


def verdict(standings: Sequence[Standing], rank_by: str) -> str:
    first, *others = standings
    if not others:
        mean_hosts, peak = first.metrics.mean_hosts, first.metrics.peak_hosts
        return (
            f"{_name(first)} needs {mean_hosts:,.1f} hosts on average, "
            f"and {counted(peak, 'host')} at the peak."
        )
    sentences = [_lead(standings, rank_by)]
    if near := [_name(other) for other in others if other.within_noise and other.rank > 1]:
        sentences.append(f"Its lead over {listed(near)} is within noise.")
    if any(other.within_noise is None for other in others):
        sentences.append("One replication cannot tell a lead from noise.")
    sentences += [_lead(standings, key) for key in ("mean", "peak") if key != rank_by]
    return " ".join(sentences)


def _lead(standings: Sequence[Standing], key: str) -> str:
    measure = MEASURES[key]
    ordered = sorted(standings, key=lambda standing: measure.figure(standing.metrics))
    least = measure.figure(ordered[0].metrics)
    winners = [standing for standing in ordered if measure.figure(standing.metrics) == least]
    shown = f"{least:,.0f}" if least == int(least) else f"{least:,.{1 if least >= 10 else 2}f}"
    verb = "has" if len(winners) == 1 else "tie for"
    sentence = f"{listed(map(_name, winners))} {verb} {measure.best} ({shown})"
    if behind := ordered[len(winners) :]:
        saving = 1 - least / measure.figure(behind[0].metrics)
        sentence += f", {saving:.{1 if saving >= 0.001 else 3}%} below {_name(behind[0])}"
    served = min(winners, key=lambda standing: standing.metrics.placed)
    most = max(standings, key=lambda standing: standing.metrics.placed)
    if fewer := most.metrics.placed - served.metrics.placed:
        sentence += f", but {served.policy} served fewer VMs: {counted(fewer, 'VM')} short of "
        sentence += most.policy
    return f"{sentence}."


def _name(standing: Standing) -> str:
    return standing.policy + (" (with foresight)" if standing.foresight else "")
