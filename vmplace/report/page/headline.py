"""This module words the sentence that a page opens with.

`experiments.ranking` decides who won, so the page cannot disagree with the terminal.
"""

from collections import Counter

from vmplace.experiments.ranking import MEASURES, Lead, lead
from vmplace.results.bound import excess_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.run import Run
from vmplace.results.sweep_result import Point, Sweep
from vmplace.text.wording import counted, figure, in_prose, listed, share

_HOST_MEASURES = {"mean": "on average", "peak": "at the peak"}
"""The measures that count hosts, with the words that say when they are counted."""

_AMOUNT_MEASURES = {"cost": "costs {}", "energy": "uses {} kWh"}
"""The other measures, with the words that state an amount."""


def answer(result: Run | Comparison) -> str:
    """Return the headline of a run or a comparison."""
    if isinstance(result, Run):
        return _one_policy_sentence(result, result, "mean")
    if len(result.standings) == 1:
        return _one_policy_sentence(result, result.standings[0], result.rank_by)
    return _sentence([_lead_clause(result, measure) for measure in _measures(result.rank_by)])


def sweep_answer(sweep: Sweep) -> str:
    """Return the headline of a sweep."""
    points = [(point, point.comparison) for point in sweep.points if point.comparison]
    return _sentence([_sweep_clause(points, measure) for measure in _measures(sweep.first.rank_by)])


def _measures(rank_by: str) -> list[str]:
    """Return the measures that get a clause. Mean and peak go together, the ranking one first."""
    if rank_by not in _HOST_MEASURES:
        return [rank_by]
    return [rank_by, *(measure for measure in _HOST_MEASURES if measure != rank_by)]


def _sentence(clauses: list[str]) -> str:
    text = "; ".join(clauses)
    # Any other sentence starts with a policy's name, which must keep its letter case.
    if text.startswith(tuple(_HOST_MEASURES.values())):
        text = text[0].upper() + text[1:]
    return f"{text}."


def _one_policy_sentence(result: Run | Comparison, row: Run | Standing, rank_by: str) -> str:
    """Say what a policy needs, when there is no other to compare it with."""
    metrics = row.metrics
    amount = ""
    if rank_by in _AMOUNT_MEASURES:
        value = MEASURES[rank_by].figure(metrics)
        amount = f"{_AMOUNT_MEASURES[rank_by].format(figure(value))}, and "
    mean = f"{figure(metrics.mean_hosts)} hosts on average{_above_bound(result, row, 'mean')}"
    peak = f"{figure(metrics.peak_hosts)} at the peak{_above_bound(result, row, 'peak')}"
    return f"{_name(row)} {amount}needs {mean}, and {peak}."


def _lead_clause(comparison: Comparison, measure: str) -> str:
    """Say who wins by one measure, and how far that is from the runner-up and from the bound."""
    ahead = lead(comparison.standings, comparison.runs, measure)
    winners = listed(map(_name, ahead.winners), 3)
    text = _wins(winners, measure, several=len(ahead.winners) > 1)
    if measure != comparison.rank_by:
        text = text.removesuffix(" hosts")  # The first clause has said what is counted.
    text += f" ({figure(ahead.value)})"
    if ahead.runner_up is not None:
        less = "fewer" if measure in _HOST_MEASURES else "less"
        text += f", {share(ahead.margin)} {less} than {_name(ahead.runner_up)}"
    if ahead.runner_up in ahead.within_noise:
        text += " (within noise)"
    if measure in _HOST_MEASURES:
        conjunction = " and" if ahead.runner_up else ","
        text += _above_bound(comparison, ahead.winners[0], measure, conjunction)
    if ahead.served_most is not None:
        text += ", but by serving fewer VMs"
    return text


def _sweep_clause(points: list[tuple[Point, Comparison]], measure: str) -> str:
    """Say who wins most often by one measure, and how the lead and the excess vary."""
    leads = []
    excesses = []
    wins: Counter[str] = Counter()
    for point, comparison in points:
        ahead = lead(comparison.standings, comparison.runs, measure)
        leads.append(ahead)
        excesses.append(_excess(comparison, ahead.winners[0], measure))
        for winner in ahead.winners:
            wins[in_prose(point.series[winner.policy], winner.foresight)] += 1

    name, points_won = wins.most_common(1)[0]
    if any(len(comparison.standings) > 1 for _, comparison in points):
        text = f"{_wins(name, measure)} at {points_won} of {counted(len(points), 'point')}"
    else:
        text = _needs_range(name, measure, leads)
    if margins := [ahead.margin for ahead in leads if ahead.runner_up is not None]:
        text += f", and the winner leads by {_share_range(margins)}"
    if noisy_leads := [ahead for ahead in leads if ahead.runner_up in ahead.within_noise]:
        text += f" (within noise at {len(noisy_leads)})"
    if known_excesses := [excess for excess in excesses if excess is not None]:
        text += f", at {_share_range(known_excesses)} above the lower bound"
        if len(known_excesses) < len(excesses):
            text += " where that applies"
    if any(ahead.served_most for ahead in leads):
        text += ", at some by serving fewer VMs"
    return text


def _wins(names: str, measure: str, several: bool = False) -> str:
    """Say that one policy, or several that tie, are the best by a measure."""
    if measure in _HOST_MEASURES:
        verb = "need" if several else "needs"
        return f"{_HOST_MEASURES[measure]}, {names} {verb} the fewest hosts"
    verb = "have" if several else "has"
    return f"{names} {verb} {MEASURES[measure].best}"


def _needs_range(name: str, measure: str, leads: list[Lead]) -> str:
    """Say between which values a sweep's only policy moves."""
    values = [ahead.value for ahead in leads]
    span = f"{figure(min(values))} to {figure(max(values))}"
    if measure in _HOST_MEASURES:
        return f"{_HOST_MEASURES[measure]}, {name} needs {span} hosts"
    return f"{name} {_AMOUNT_MEASURES[measure].format(span)}"


def _above_bound(
    result: Run | Comparison, row: Run | Standing, measure: str, conjunction: str = ","
) -> str:
    """Say how far a policy is above the lower bound, or nothing if the bound does not apply."""
    excess = _excess(result, row, measure)
    if excess is None:
        return ""
    distance = f"{share(excess)} above" if excess else "level with"
    return f"{conjunction} {distance} the lower bound"


def _excess(result: Run | Comparison, row: Run | Standing, measure: str) -> float | None:
    """Return a policy's share above the lower bound. Cost and energy have no bound."""
    excesses = excess_keys(row.metrics, result.bound)
    return {"mean": excesses["excess"], "peak": excesses["peak_excess"]}.get(measure)


def _share_range(shares: list[float]) -> str:
    lowest, highest = share(min(shares)), share(max(shares))
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _name(row: Run | Standing) -> str:
    return in_prose(row.policy, row.foresight)
