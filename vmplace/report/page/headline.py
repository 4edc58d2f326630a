"""This module words the sentence that a page opens with, and the key figures beside it.

`experiments.ranking` decides who won, so the page cannot disagree with the terminal.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vmplace.experiments.ranking import MEASURES, lead
from vmplace.report import advice
from vmplace.results.bound import excess_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.plan import Plan
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.text.wording import counted, figure, in_prose, listed, share

_UNITS = {"mean": "hosts on average", "peak": "hosts at the peak", "cost": "cost", "energy": "kWh"}


class KeyFigure(NamedTuple):
    value: str
    meaning: str


class Headline(NamedTuple):
    sentence: str
    figures: list[KeyFigure]


def headline(result: Run | Comparison | Sweep | Sizing | Plan) -> Headline:
    if isinstance(result, Sweep):
        return _of_sweep(result)
    if isinstance(result, Sizing):
        return _of_sizing(result)
    if isinstance(result, Plan):
        return _of_plan(result)
    if isinstance(result, Comparison) and len(result.standings) > 1:
        return _of_comparison(result)
    row = result if isinstance(result, Run) else result.standings[0]
    hosts = f"{figure(row.metrics.mean_hosts)} hosts on average"
    if result.metadata.is_static:
        hosts = counted(row.metrics.peak_hosts, "host")
    caveat = ", but does not serve every VM" if row.metrics.unserved else ""
    return Headline(f"{_name(row)} needs {hosts}{caveat}.", list(_figures_of(result, row)))


def _of_comparison(comparison: Comparison) -> Headline:
    measure, is_static = comparison.rank_by, comparison.metadata.is_static
    ahead = lead(comparison.standings, comparison.runs, measure)
    best, winners = ahead.winners[0], len(ahead.winners)
    names = " and ".join(map(_name, ahead.winners)) if winners < 3 else f"{winners} policies"
    sentence = _wins(names, measure, is_static, several=winners > 1)
    if is_static and measure in ("mean", "peak") and best.metrics.served_all:
        sentence = f"The VMs fit on {counted(ahead.value, 'host')}, under {names}"
    elif ahead.served_most is not None:
        sentence += ", but by serving fewer VMs"
    elif ahead.runner_up in ahead.within_noise:
        sentence += ", but within noise"

    figures = list(_figures_of(comparison, best))
    saving = best.saving if best.policy != comparison.baseline else None
    if saving is not None:
        figures.append(KeyFigure(share(saving), f"saved against {comparison.baseline}"))
    elif ahead.runner_up is not None and ahead.runner_up not in ahead.within_noise:
        figures.append(KeyFigure(share(ahead.margin), f"ahead of {_name(ahead.runner_up)}"))
    at_peak = lead(comparison.standings, comparison.runs, "peak")
    if best not in at_peak.winners and not is_static:
        meaning = f"at the peak under {_name(at_peak.winners[0])}, the fewest"
        figures.append(KeyFigure(_count(at_peak.value), meaning))
    return Headline(f"{sentence}.", figures)


def _figures_of(result: Run | Comparison, row: Run | Standing) -> Iterator[KeyFigure]:
    metrics = row.metrics
    if isinstance(result, Comparison) and result.rank_by in ("cost", "energy"):
        yield KeyFigure(figure(MEASURES[result.rank_by].figure(metrics)), _UNITS[result.rank_by])
    if result.metadata.is_static:
        yield KeyFigure(_count(metrics.peak_hosts), "hosts")
    else:
        yield KeyFigure(figure(metrics.mean_hosts), _UNITS["mean"])
        yield KeyFigure(_count(metrics.peak_hosts), _UNITS["peak"])
    if (excess := excess_keys(metrics, result.bound)["excess"]) is not None:
        yield KeyFigure(share(excess), "above the lower bound")
    elif metrics.unserved:
        yield KeyFigure(_count(metrics.unserved), "VMs not served")
    if metrics.hosts_saved is not None:
        meaning = f"hosts saved by {counted(round(metrics.migrations), 'move')}"
        yield KeyFigure(figure(metrics.hosts_saved), meaning)


def _of_sweep(sweep: Sweep) -> Headline:
    measure, is_static = sweep.first.rank_by, sweep.first.metadata.is_static
    leads, excesses = [], []
    wins: Counter[str] = Counter()
    for point in sweep.points:
        if (comparison := point.comparison) is not None:
            leads.append(ahead := lead(comparison.standings, comparison.runs, measure))
            excesses.append(excess_keys(ahead.winners[0].metrics, comparison.bound)["excess"])
            wins.update(
                in_prose(point.series[each.policy], each.foresight) for each in ahead.winners
            )

    name, points_won = wins.most_common(1)[0]
    values = _range(figure(end(each.value for each in leads)) for end in (min, max))
    sentence = f"Under {name}, the grid spans {values} {_UNITS[measure]}"
    if len(sweep.first.standings) > 1:
        where = f"at {points_won} of {counted(len(leads), 'point')}"
        sentence = f"{_wins(name, measure, is_static)} {where}"
    if any(each.served_most for each in leads):
        sentence += ", at some by serving fewer VMs"

    figures = [KeyFigure(values, f"{_UNITS[measure]}, at best")]
    if margins := [each.margin for each in leads if each.runner_up is not None]:
        noisy = sum(each.runner_up in each.within_noise for each in leads)
        meaning = "ahead of the next" + (f", within noise at {noisy}" if noisy else "")
        figures.append(KeyFigure(_range(map(share, (min(margins), max(margins)))), meaning))
    if known := [excess for excess in excesses if excess is not None]:
        meaning = "above the lower bound" + (", where it applies" if None in excesses else "")
        figures.append(KeyFigure(_range(map(share, (min(known), max(known)))), meaning))
    return Headline(f"{sentence}.", figures)


def _of_sizing(sizing: Sizing) -> Headline:
    best = sizing.sizes[0]
    if best.hosts is None:
        return Headline("No fleet was found that meets the target.", [])
    tied = [size for size in sizing.sizes if (size.hosts, size.cost) == (best.hosts, best.cost)]
    policies = dict.fromkeys(in_prose(size.policy, size.foresight) for size in tied)
    figures = [KeyFigure(figure(best.hosts), f"hosts, under {listed(policies, 2)}")]
    if sizing.spare:
        figures.append(KeyFigure(figure(sizing.spare), "of them may be down"))
    if best.cost is not None and best.cost != best.hosts:
        figures.append(KeyFigure(f"{best.cost:,.10g}", "cost of the fleet"))
    model = f" of type {best.host_type}" if len(sizing.metadata.catalog.host_types) > 1 else ""
    return Headline(f"The target needs {counted(best.hosts, 'host')}{model}.", figures)


def _of_plan(plan: Plan) -> Headline:
    today = sum(cluster.hosts_on for cluster in plan.clusters)
    freed = sum(len(cluster.switch_off) for cluster in plan.clusters)
    figures = [KeyFigure(figure(today), "hosts on today")]
    if freed:
        moves = sum(len(cluster.moves) for cluster in plan.clusters)
        figures.append(KeyFigure(figure(today - freed), f"after {counted(moves, 'move')}"))
    bound = sum(cluster.lower_bound for cluster in plan.clusters)
    figures.append(KeyFigure(figure(bound), "at the very least"))
    return Headline(advice.headline(plan), figures)


def _wins(names: str, measure: str, is_static: bool, several: bool = False) -> str:
    """Say that one policy, or several that tie, are the best by a measure."""
    if measure not in ("mean", "peak"):
        return f"{names} {'have' if several else 'has'} {MEASURES[measure].best}"
    hosts = "hosts" if is_static else _UNITS[measure]
    return f"{names} {'need' if several else 'needs'} the fewest {hosts}"


def _count(value: float) -> str:
    """A mean over replications keeps its decimals only if it has any."""
    return figure(int(value) if value == int(value) else value)


def _range(ends: Iterable[str]) -> str:
    return " to ".join(dict.fromkeys(ends))


def _name(row: Run | Standing) -> str:
    return in_prose(row.policy, row.foresight)
