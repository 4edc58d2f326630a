"""Puts policies in order, and says in words who won."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from vmplace.experiments.statistics import interval, mean, mean_metrics, paired
from vmplace.model.errors import counted, listed
from vmplace.results.bound import Bound, excess_keys
from vmplace.results.comparison import Standing
from vmplace.results.metrics import Metrics
from vmplace.results.run import Run
from vmplace.results.wording import in_prose, share


@dataclass(frozen=True)
class Measure:
    figure: Callable[[Metrics], float]
    best: str
    """What the winner has."""
    needs: str | None = None
    """The key of a host type without which there is no such figure."""


MEASURES = {
    "mean": Measure(lambda metrics: metrics.mean_hosts, "the fewest hosts on average"),
    "peak": Measure(lambda metrics: metrics.peak_hosts, "the fewest hosts at the peak"),
    "cost": Measure(lambda metrics: metrics.cost or 0.0, "the lowest cost", "cost"),
    "energy": Measure(
        lambda metrics: metrics.energy_kwh or 0.0, "the least energy in kWh", "power"
    ),
}


def rank(
    by_policy: Sequence[Sequence[Run]],
    random: set[str],
    rank_by: str,
    bound: Bound,
    baseline: str | None,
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
    if baseline is None:
        return tuple(standings)
    (base,) = (standing for standing in standings if standing.policy == baseline)
    return tuple(_against(standing, base, figures) for standing in standings)


def _against(standing: Standing, base: Standing, figures: dict[str, list[float]]) -> Standing:
    whole, peak = mean(figures[base.policy]), base.metrics.peak_hosts
    saved = paired(figures[base.policy], figures[standing.policy])
    shares = [amount / whole if whole else 0.0 for amount in saved]
    return replace(
        standing,
        saving=mean(shares),
        saving_ci=None if standing is base else interval(shares),
        peak_saving=1 - standing.metrics.peak_hosts / peak if peak else 0.0,
    )


def verdict(standings: Sequence[Standing], rank_by: str, baseline: str | None) -> str:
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
    if baseline not in (None, first.policy):
        sentences.append(
            f"Against {baseline}, {_name(first)} saves {first.saving:.1%} by {rank_by}"
            + f", and {first.peak_saving:.1%} at the peak" * (rank_by != "peak")
            + "."
        )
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
        sentence += f", {share(saving)} below {_name(behind[0])}"
    served = min(winners, key=lambda standing: standing.metrics.served)
    most = max(standings, key=lambda standing: standing.metrics.served)
    if fewer := most.metrics.served - served.metrics.served:
        sentence += f", but {served.policy} served fewer VMs: {counted(fewer, 'VM')} short of "
        sentence += most.policy
    return f"{sentence}."


def _name(standing: Standing) -> str:
    return in_prose(standing.policy, standing.foresight)
