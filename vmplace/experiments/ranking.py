"""This module decides which policy won a comparison, and whether its lead is more than noise.

The terminal, the JSON and the page all take that decision from here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb

from vmplace.experiments.statistics import (
    differences,
    interval,
    is_greater,
    mean,
    mean_metrics,
    saving,
)
from vmplace.recording.metrics import Metrics
from vmplace.results.bound import Bound, excess_keys
from vmplace.results.comparison import Standing
from vmplace.results.run import Run
from vmplace.text.wording import Interval, counted, in_prose, listed, share


@dataclass(frozen=True)
class Measure:
    """A figure by which policies can be ranked. Less is better."""

    figure: Callable[[Metrics], float]
    best: str
    """The words for what the winner has, such as "the lowest cost"."""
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

_NOTABLE = 0.01
"""A shortfall in the time for which VMs ran is mentioned if it is at least this share."""

Figures = Mapping[str, Sequence[float]]
"""For each policy, the value of one figure in each replication."""


@dataclass(frozen=True)
class Lead:
    """This says who is ahead by one measure. Policies that served fewer VMs do not compete."""

    winners: tuple[Standing, ...]
    """The policies with the best figure. There are several if they tie."""
    value: float
    runner_up: Standing | None
    margin: float
    """How far the winners are below the runner-up, as a share of its figure."""
    within_noise: tuple[Standing, ...]
    """The others whose gap to the winners may be chance."""
    served_most: Standing | None
    """A policy that served more VMs than a winner did, though not beyond noise."""


def rank(
    runs: Sequence[Run], random: set[str], rank_by: str, bound: Bound, baseline: str | None
) -> tuple[Standing, ...]:
    """Order the policies by a measure, but after every policy that served more VMs.

    `random` names the policies whose runs would differ if they were repeated.
    """
    figures = _figures(runs, rank_by)
    unserved = _by_policy(runs, _unserved)
    tiers = _tiers(unserved)
    sort_keys = {policy: (tiers[policy], mean(values)) for policy, values in figures.items()}
    order = sorted(sort_keys, key=lambda policy: sort_keys[policy])
    best = order[0]
    standings = []
    for policy in order:
        replications = [run for run in runs if run.policy == policy]
        metrics = mean_metrics([run.metrics for run in replications])
        gap_ci = None if policy == best else _gap_interval(figures, policy, best)
        is_noise_unknown = policy != best and gap_ci is None and bool(random & {policy, best})
        ahead = [other for other in order if sort_keys[other] < sort_keys[policy]]
        standing = Standing(
            policy=policy,
            label=replications[0].label,
            foresight=replications[0].foresight,
            rank=1 + len(ahead),
            served_fewer=tiers[policy] > 0,
            replications=len(replications),
            metrics=metrics,
            mean_hosts_ci=interval([run.metrics.mean_hosts for run in replications]),
            peak_hosts_ci=interval([run.metrics.peak_hosts for run in replications]),
            difference=mean(differences(figures[policy], figures[best])),
            difference_ci=gap_ci,
            within_noise=None if is_noise_unknown else _holds_zero(gap_ci),
            **excess_keys(metrics, bound),
        )
        if baseline is not None and not _served_fewer(unserved, policy, baseline):
            standing = _with_savings(standing, baseline, figures, _figures(runs, "peak"))
        standings.append(standing)
    return tuple(standings)


def lead(standings: Sequence[Standing], runs: Sequence[Run], measure: str) -> Lead:
    """Find who is ahead by a measure, which need not be the one that ranks the policies."""
    figures = _figures(runs, measure)
    means = {policy: mean(values) for policy, values in figures.items()}
    contenders = [standing for standing in standings if not standing.served_fewer]
    contenders.sort(key=lambda standing: means[standing.policy])
    best = contenders[0].policy
    winners = [standing for standing in contenders if means[standing.policy] == means[best]]
    behind = contenders[len(winners) :]
    served_most = min(contenders, key=lambda standing: standing.metrics.unserved)
    falls_short = any(winner.metrics.unserved > served_most.metrics.unserved for winner in winners)
    return Lead(
        winners=tuple(winners),
        value=means[best],
        runner_up=behind[0] if behind else None,
        margin=1 - means[best] / means[behind[0].policy] if behind else 0.0,
        within_noise=tuple(
            rival for rival in behind if _holds_zero(_gap_interval(figures, rival.policy, best))
        ),
        served_most=served_most if falls_short else None,
    )


def _by_policy(runs: Sequence[Run], figure: Callable[[Run], float]) -> Figures:
    figures: dict[str, list[float]] = {}
    for run in runs:
        figures.setdefault(run.policy, []).append(figure(run))
    return figures


def _figures(runs: Sequence[Run], measure: str) -> Figures:
    return _by_policy(runs, lambda run: MEASURES[measure].figure(run.metrics))


def _unserved(run: Run) -> float:
    assert run.service is not None  # Only a run that was loaded has none.
    return run.service.unserved


def _served_fewer(unserved: Figures, policy: str, other: str) -> bool:
    """Return whether a policy left more VMs unserved than another did, beyond noise.

    Among many pairs some differ by chance, so the test allows for their number. With few
    replications that would excuse even a gross shortfall, which therefore gets the plain test.
    """
    is_gross = mean(unserved[policy]) > 2 * mean(unserved[other])
    comparisons = 1 if is_gross else _noisy_pairs(unserved)
    return is_greater(unserved[policy], unserved[other], comparisons)


def _noisy_pairs(figures: Figures) -> int:
    """Count the pairs of policies whose difference has noise."""
    ran_once = [policy for policy, values in figures.items() if len(values) == 1]
    return max(comb(len(figures), 2) - comb(len(ran_once), 2), 1)


def _tiers(unserved: Figures) -> dict[str, int]:
    """Return each policy's tier of service.

    Tier 0 has the policies that served no fewer VMs than any other, as far as noise lets one tell.
    Tier 1 is chosen in the same way among the rest, and so on.
    """
    tiers: dict[str, int] = {}
    tier = 0
    while rest := [policy for policy in unserved if policy not in tiers]:
        for policy in rest:
            if not any(_served_fewer(unserved, policy, other) for other in rest):
                tiers[policy] = tier
        tier += 1
    return tiers


def _gap_interval(figures: Figures, policy: str, best: str) -> Interval | None:
    """Return the interval of a policy's gap to the best one.

    The best is picked after the runs, so any pair could have been this one. The interval is
    therefore wide enough to hold for all pairs at once, except those in which nothing is random.
    """
    return interval(differences(figures[policy], figures[best]), _noisy_pairs(figures))


def _holds_zero(spread: Interval | None) -> bool:
    return spread is not None and spread[0] <= 0 <= spread[1]


def _with_savings(standing: Standing, baseline: str, figures: Figures, peaks: Figures) -> Standing:
    saved, saved_ci = saving(figures[standing.policy], figures[baseline])
    saved_at_peak, _ = saving(peaks[standing.policy], peaks[baseline])
    return replace(
        standing,
        saving=saved,
        saving_ci=None if standing.policy == baseline else saved_ci,
        peak_saving=saved_at_peak,
    )


def verdict(
    standings: Sequence[Standing], runs: Sequence[Run], rank_by: str, baseline: str | None
) -> str:
    """Say in a few sentences who won."""
    first = standings[0]
    if len(standings) == 1:
        return _verdict_on_one_policy(first, rank_by)
    sentences = []
    for measure in dict.fromkeys([rank_by, "mean", "peak"]):
        sentences += _lead_sentences(lead(standings, runs, measure), MEASURES[measure])
    if any(standing.within_noise is None for standing in standings):
        sentences.append("One replication cannot tell a lead from noise.")
    if fewer := [_name(standing) for standing in standings if standing.served_fewer]:
        sentences.append(f"{listed(fewer)} served fewer VMs, and so cannot win.")
    sentences += _delay_sentences(standings)
    rivals = [standing.policy for standing in standings[1:] if not standing.served_fewer]
    if baseline in rivals and first.saving is not None:
        at_peak = "" if rank_by == "peak" else f", and {first.peak_saving:.1%} at the peak"
        sentences.append(
            f"Against {baseline}, {_name(first)} saves {first.saving:.1%} by {rank_by}{at_peak}."
        )
    return " ".join(sentences)


def _delay_sentences(standings: Sequence[Standing]) -> list[str]:
    """Say so if the winner pushed work past the horizon by keeping VMs waiting."""
    first = standings[0]
    busiest = max(standings, key=lambda standing: standing.metrics.mean_vms)
    waited_longer = first.metrics.mean_wait_of_all > busiest.metrics.mean_wait_of_all
    if not waited_longer or first.metrics.mean_vms >= (1 - _NOTABLE) * busiest.metrics.mean_vms:
        return []
    less = share(1 - first.metrics.mean_vms / busiest.metrics.mean_vms)
    return [
        f"But {first.policy} kept VMs waiting longer than {busiest.policy} did, and so ran them "
        f"for {less} less time."
    ]


def _verdict_on_one_policy(standing: Standing, rank_by: str) -> str:
    metrics = standing.metrics
    sentence = (
        f"{_name(standing)} needs {metrics.mean_hosts:,.1f} hosts on average, "
        f"and {counted(metrics.peak_hosts, 'host')} at the peak."
    )
    if rank_by == "cost":
        return f"{sentence} Its cost is {_formatted(metrics.cost or 0)}."
    if rank_by == "energy":
        return f"{sentence} Its energy is {_formatted(metrics.energy_kwh or 0)} kWh."
    return sentence


def _lead_sentences(ahead: Lead, measure: Measure) -> list[str]:
    is_tie = len(ahead.winners) > 1
    verb = "tie for" if is_tie else "has"
    winners = listed(map(_name, ahead.winners))
    sentence = f"{winners} {verb} {measure.best} ({_formatted(ahead.value)})"
    if ahead.runner_up is not None:
        sentence += f", {share(ahead.margin)} below {_name(ahead.runner_up)}"
    if (most := ahead.served_most) is not None:
        least = max(ahead.winners, key=lambda standing: standing.metrics.unserved)
        shortfall = counted(least.metrics.unserved - most.metrics.unserved, "VM")
        sentence += f", but {least.policy} served fewer VMs: {shortfall} short of {most.policy}"
    sentences = [f"{sentence}."]
    if ahead.within_noise:
        whose = "Their" if is_tie else "Its"
        rivals = listed(map(_name, ahead.within_noise))
        sentences.append(f"{whose} lead over {rivals} is within noise.")
    return sentences


def _formatted(value: float) -> str:
    if 0 < value < 1:
        return f"{value:.3g}"
    if value == int(value):
        return f"{value:,.0f}"
    return f"{value:,.1f}" if value >= 10 else f"{value:,.2f}"


def _name(standing: Standing) -> str:
    return in_prose(standing.policy, standing.foresight)
