"""Words the sentence that a page opens with. `experiments.ranking` decides what it says."""

from collections import Counter

from vmplace.experiments.ranking import MEASURES, lead
from vmplace.results.bound import excess_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.run import Run
from vmplace.results.sweep_result import Point, Sweep
from vmplace.text.wording import counted, figure, in_prose, listed, share

_WHEN = {"mean": "on average", "peak": "at the peak"}
_AMOUNT = {"cost": "costs {}", "energy": "uses {} kWh"}


def answer(result: Run | Comparison) -> str:
    if isinstance(result, Run):
        return _alone(result, result, "mean")
    if len(result.standings) == 1:
        return _alone(result, result.standings[0], result.rank_by)
    return _sentence([_lead(result, measure) for measure in _measures(result.rank_by)])


def _measures(rank_by: str) -> list[str]:
    """What was ranked comes first. Hosts on average and at the peak go together."""
    return list(dict.fromkeys([rank_by, *_WHEN])) if rank_by in _WHEN else [rank_by]


def _sentence(clauses: list[str]) -> str:
    text = "; ".join(clauses)
    # A policy's name keeps its letter case.
    return f"{text[0].upper()}{text[1:]}." if text.startswith(tuple(_WHEN.values())) else f"{text}."


def _alone(result: Run | Comparison, row: Run | Standing, rank_by: str) -> str:
    amount = ""
    if rank_by in _AMOUNT:
        amount = f"{_AMOUNT[rank_by].format(figure(MEASURES[rank_by].figure(row.metrics)))}, and "
    return (
        f"{_name(row)} {amount}needs {figure(row.metrics.mean_hosts)} hosts on average"
        f"{_above(result, row, 'mean')}, and {figure(row.metrics.peak_hosts)} at the peak"
        f"{_above(result, row, 'peak')}."
    )


def _lead(result: Comparison, measure: str) -> str:
    ahead = lead(result.standings, result.runs, measure)
    text = _wins(listed(map(_name, ahead.winners), 3), measure, several=len(ahead.winners) > 1)
    if measure != result.rank_by:
        text = text.removesuffix(" hosts")  # The first clause has said what is counted.
    text += f" ({figure(ahead.value)})"
    if ahead.runner_up is not None:
        less = "fewer" if measure in _WHEN else "less"
        text += f", {share(ahead.margin)} {less} than {_name(ahead.runner_up)}"
    if ahead.runner_up in ahead.within_noise:
        text += " (within noise)"
    if measure in _WHEN:
        text += _above(result, ahead.winners[0], measure, " and" if ahead.runner_up else ",")
    if ahead.served_most is not None:
        text += ", but by serving fewer VMs"
    return text


def _wins(names: str, measure: str, several: bool = False) -> str:
    if measure in _WHEN:
        return f"{_WHEN[measure]}, {names} {'need' if several else 'needs'} the fewest hosts"
    return f"{names} {'have' if several else 'has'} {MEASURES[measure].best}"


def _above(result: Run | Comparison, row: Run | Standing, measure: str, joint: str = ",") -> str:
    excess = _excess(result, row, measure)
    if excess is None:
        return ""
    return f"{joint} {f'{share(excess)} above' if excess else 'level with'} the lower bound"


def _excess(result: Run | Comparison, row: Run | Standing, measure: str) -> float | None:
    excesses = excess_keys(row.metrics, result.bound)
    return {"mean": excesses["excess"], "peak": excesses["peak_excess"]}.get(measure)


def sweep_answer(sweep: Sweep) -> str:
    points = [(point, point.comparison) for point in sweep.points if point.comparison]
    return _sentence([_sweep_lead(points, measure) for measure in _measures(sweep.first.rank_by)])


def _sweep_lead(points: list[tuple[Point, Comparison]], measure: str) -> str:
    leads = [lead(comparison.standings, comparison.runs, measure) for _, comparison in points]
    wins: Counter[str] = Counter()
    excesses = []
    for (point, comparison), ahead in zip(points, leads, strict=True):
        wins.update(in_prose(point.series[s.policy], s.foresight) for s in ahead.winners)
        excesses.append(_excess(comparison, ahead.winners[0], measure))
    name, won = wins.most_common(1)[0]
    if any(len(comparison.standings) > 1 for _, comparison in points):
        text = f"{_wins(name, measure)} at {won} of {counted(len(points), 'point')}"
    else:
        values = [ahead.value for ahead in leads]
        span = f"{figure(min(values))} to {figure(max(values))}"
        if measure in _WHEN:
            text = f"{_WHEN[measure]}, {name} needs {span} hosts"
        else:
            text = f"{name} {_AMOUNT[measure].format(span)}"
    if margins := [ahead.margin for ahead in leads if ahead.runner_up is not None]:
        text += f", and the winner leads by {_range(margins)}"
    if noisy := sum(ahead.runner_up in ahead.within_noise for ahead in leads):
        text += f" (within noise at {noisy})"
    if known := [excess for excess in excesses if excess is not None]:
        text += f", at {_range(known)} above the lower bound"
        text += " where that applies" if len(known) < len(excesses) else ""
    if any(ahead.served_most for ahead in leads):
        text += ", at some by serving fewer VMs"
    return text


def _range(shares: list[float]) -> str:
    return " to ".join(dict.fromkeys([share(min(shares)), share(max(shares))]))


def _name(row: Run | Standing) -> str:
    return in_prose(row.policy, row.foresight)
