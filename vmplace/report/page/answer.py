"""The sentence that a page opens with."""

from collections import Counter
from collections.abc import Sequence

from vmplace.model.errors import counted, listed
from vmplace.report.figures.policies import entrants
from vmplace.results.bound import excess_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.run import Run
from vmplace.results.sweep import Sweep
from vmplace.results.wording import figure, in_prose, share


def answer(result: Run | Comparison) -> str:
    rows = entrants(result)
    if len(rows) == 1:
        metrics = rows[0].metrics
        above = [_above(result, rows[0], key) for key in ("mean", "peak")]
        return (
            f"{_name(rows[0])} needs {figure(metrics.mean_hosts)} hosts on average{above[0]}, "
            f"and {figure(metrics.peak_hosts)} at the peak{above[1]}."
        )
    on_average, at_peak = (_lead(result, rows, key) for key in ("mean", "peak"))
    return f"On average, {on_average}; at the peak, {at_peak}."


def _lead(result: Run | Comparison, rows: Sequence[Run | Standing], key: str) -> str:
    def hosts(row: Run | Standing) -> float:
        return float(getattr(row.metrics, f"{key}_hosts"))

    ordered = sorted(rows, key=hosts)
    winners = [row for row in ordered if hosts(row) == hosts(ordered[0])]
    fewest = "the fewest hosts" if key == "mean" else "the fewest"
    text = f"{listed(map(_name, winners), 3)} need{'s' * (len(winners) == 1)} {fewest}"
    text += f" ({figure(getattr(ordered[0].metrics, f'{key}_hosts'))})"
    if behind := ordered[len(winners) :]:
        text += f", {share(1 - hosts(ordered[0]) / hosts(behind[0]))} fewer than {_name(behind[0])}"
        leader = winners[0] is rows[0] and getattr(result, "rank_by", "") == key
        text += " (within noise)" * bool(leader and getattr(behind[0], "within_noise", False))
    text += _above(result, winners[0], key, " and" if behind else ",")
    served = [row.metrics.served for row in (*winners, *rows)]
    return text + ", but by serving fewer VMs" * (min(served[: len(winners)]) < max(served))


def _above(result: Run | Comparison, row: Run | Standing, key: str, joint: str = ",") -> str:
    excess = excess_keys(row.metrics, result.bound)["excess" if key == "mean" else "peak_excess"]
    if excess is None:
        return ""
    return f"{joint} {f'{share(excess)} above' if excess else 'level with'} the lower bound"


def sweep_answer(sweep: Sweep) -> str:
    points = [(point, point.comparison) for point in sweep.points if point.comparison]
    clauses = []
    for key, when in (("mean", "on average"), ("peak", "at the peak")):
        wins: Counter[str] = Counter()
        excesses, leads, short = [], [], False
        for point, comparison in points:
            hosts = {s.policy: getattr(s.metrics, f"{key}_hosts") for s in comparison.standings}
            best, *rest = sorted(comparison.standings, key=lambda s: hosts[s.policy])
            tied = (s for s in comparison.standings if hosts[s.policy] == hosts[best.policy])
            wins.update(in_prose(point.series[s.policy], s.foresight) for s in tied)
            excesses.append(best.excess if key == "mean" else best.peak_excess)
            leads += [1 - hosts[best.policy] / hosts[s.policy] for s in rest[:1] if hosts[s.policy]]
            short |= any(s.metrics.served > best.metrics.served for s in rest)
        (name, won), known = wins.most_common(1)[0], [e for e in excesses if e is not None]
        if leads:
            clause = (
                f"{when}, {name} needs the fewest hosts at {won} of {counted(len(points), 'point')}"
            )
            clause += f", and the winner leads by {_range(leads)}"
        else:
            needed = [getattr(c.standings[0].metrics, f"{key}_hosts") for _, c in points]
            clause = f"{when}, {name} needs {figure(min(needed))} to {figure(max(needed))} hosts"
        clause += f", at {_range(known)} above the lower bound" if known else ""
        clause += " where that applies" * (0 < len(known) < len(excesses))
        clauses.append(clause + ", at some by serving fewer VMs" * short)
    return f"O{'; '.join(clauses)[1:]}."


def _range(shares: list[float]) -> str:
    return " to ".join(dict.fromkeys([share(min(shares)), share(max(shares))]))


def _name(row: Run | Standing) -> str:
    return in_prose(row.policy, row.foresight)
