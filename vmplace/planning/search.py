"""The search finds, for one cluster, the fewest moves that reach each smaller number of hosts."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Flags, Ints
from vmplace.planning import bounds, heuristics, ordering, programs
from vmplace.planning.cluster import Cluster, Step
from vmplace.planning.deadline import Deadline
from vmplace.planning.fragility import Fragility, Losses
from vmplace.planning.ordering import Moves

MOST_OPTIONS = 20
_SOLVER = 0.9
"""The solver gets this share of a step's time, so that its layout can still be put in order."""
_SPARES_TO_TRY = 4
_MANY_VMS = 3000
"""With more VMs than this, only the rules that pack are tried, until one succeeds."""


class Reached(NamedTuple):
    """One way to run on fewer hosts."""

    moves: Moves
    moves_at_least: int
    stays_on: Flags
    fragility: Fragility


class Search:
    """The steps of `run` only ever add ways and raise bounds, so any of them may be cut short."""

    def __init__(self, cluster: Cluster, wanted: int | None) -> None:
        self._cluster = cluster
        self._hosts_on = int(cluster.is_on.sum())
        self._wanted = wanted
        """This number of hosts must be among the options, if it can be reached."""
        self.lower_bound = bounds.fewest_hosts(cluster)
        self._ways: defaultdict[int, list[Moves]] = defaultdict(list)
        """The sequences of moves that were found, by the number of hosts that they leave in use."""
        self._ways[int(cluster.is_in_use.sum())].append(())
        self._proven_moves: dict[int, float] = {}
        self._tried: set[int] = set()
        self._losses: dict[tuple[int, Moves], tuple[Flags, Losses]] = {}

    def run(self, deadline: Deadline) -> dict[int, Reached]:
        """Return the best way to each number of hosts that is listed, the largest number first."""
        quick = deadline.share(3 / 5)
        self._descend(quick)
        for hosts in reversed(self._listed(self._fewest_reached)):
            self._try_heuristics(hosts, quick)
        # Knowing which options are N+1 matters more than a proof that their moves are the fewest.
        self._options(deadline.share(3 / 4))

        exact = deadline.share(2 / 3)
        fewest_that_fit = self._look_below(exact.share(1 / 2))
        # Larger numbers are easier, so the smallest get the time that the others leave.
        unproven = [hosts for hosts in self._listed(fewest_that_fit)[::-1] if self._gap(hosts)]
        for index, hosts in enumerate(unproven):
            self._improve(hosts, exact.share(2 / (len(unproven) - index)))

        return self._options(deadline)

    def spare(self, deadline: Deadline) -> int | None:
        """Return a host that the smallest option frees, and that would make it N+1 if left on."""
        cluster, hosts = self._cluster, self._fewest_reached
        if hosts == self._hosts_on:
            return None
        smallest = self._sturdiest(hosts, deadline)
        if not smallest.fragility.fragile:
            return None
        placement = cluster.after(smallest.moves)
        freed = self._largest_first(cluster.is_on & cluster.takes_vms & ~smallest.stays_on)
        _, first_of_each_type = np.unique(cluster.host_type[freed], return_index=True)
        for spare in freed[np.sort(first_of_each_type)[:_SPARES_TO_TRY]].tolist():
            stays_on = smallest.stays_on.copy()
            stays_on[spare] = True
            if not Losses(placement, stays_on).judge(deadline).fragile:
                return int(spare)
        return None

    def _options(self, deadline: Deadline) -> dict[int, Reached]:
        listed = self._listed(self._fewest_reached)[::-1]
        return {
            hosts: self._sturdiest(hosts, deadline.share(3 / (len(listed) - index)))
            for index, hosts in enumerate(listed)
        }

    def _listed(self, fewest: int) -> list[int]:
        """Return the numbers of hosts to report, rising. They are closest near the smallest."""
        span = self._hosts_on - fewest
        if span <= MOST_OPTIONS:
            return list(range(fewest, self._hosts_on))
        listed = {self._wanted} if self._wanted in range(fewest, self._hosts_on) else set()
        hosts = fewest - 1
        for offset in np.geomspace(1, span, MOST_OPTIONS - len(listed)):
            hosts = max(hosts + 1, fewest - 1 + round(offset))
            listed.add(hosts)
        return sorted(count for count in listed if count is not None)

    # What is known so far.

    @property
    def _fewest_reached(self) -> int:
        return min(self._ways)

    def _best_ways(self, hosts: int) -> list[Moves]:
        """A way to fewer hosts also serves for more: the others stay on, and empty."""
        ways = [way for used in sorted(self._ways) if used <= hosts for way in self._ways[used]]
        fewest = min(map(len, ways), default=0)
        return list(dict.fromkeys(way for way in ways if len(way) == fewest))

    def _fewest_found(self, hosts: int) -> float:
        return min(map(len, self._best_ways(hosts)), default=inf)

    def _fewest_proven(self, hosts: int) -> float:
        by_counting = bounds.fewest_moves(self._cluster, self._cluster.vm_counts, hosts)
        proven = [moves for larger, moves in self._proven_moves.items() if larger >= hosts]
        return max([by_counting, *proven])

    def _gap(self, hosts: int) -> bool:
        return self._fewest_proven(hosts) < self._fewest_found(hosts)

    def _add_layout(self, layout: Iterable[Step] | None, deadline: Deadline) -> bool:
        if layout is None:
            return False
        return self._add_moves(ordering.in_order(self._cluster, layout, deadline))

    def _add_moves(self, moves: Moves | None) -> bool:
        if moves is not None:
            self._ways[int(self._cluster.after(moves).is_in_use.sum())].append(moves)
        return moves is not None

    # The steps.

    def _descend(self, deadline: Deadline) -> None:
        """Bisect for the fewest hosts that the heuristics reach, which is often near the bound."""
        failed, parts = self.lower_bound - 1, 8
        while (untried := self._fewest_reached - failed - 1) > 0 and not deadline.has_passed():
            hosts = failed + 1 + untried // parts
            self._try_heuristics(hosts, deadline.share(1 / 2))
            if self._fewest_reached > hosts:
                failed, parts = hosts, 2

    def _try_heuristics(self, hosts: int, deadline: Deadline) -> None:
        if hosts in self._tried or not self._fewest_found(hosts) or deadline.has_passed():
            return
        self._tried.add(hosts)
        one_is_enough = len(self._cluster.vms) > _MANY_VMS
        rules = heuristics.PACKING_RULES if one_is_enough else heuristics.ALL_RULES
        for layout in heuristics.layouts(self._cluster, hosts, rules, deadline):
            if (self._add_layout(layout, deadline) and one_is_enough) or deadline.has_passed():
                return

    def _look_below(self, deadline: Deadline) -> int:
        """Close the gap to the lower bound. Return the fewest hosts on which a layout fits."""
        if self.lower_bound < self._fewest_reached and not deadline.has_passed():
            self.lower_bound = max(self.lower_bound, bounds.fewest_hosts_by_lp(self._cluster))
        if self.lower_bound >= self._fewest_reached:
            return self._fewest_reached
        layout, at_least = programs.fewest_hosts(
            self._cluster, self._fewest_reached, deadline.share(_SOLVER)
        )
        self.lower_bound = max(self.lower_bound, int(at_least))
        if layout is None:
            return self._fewest_reached
        self._add_layout(layout, deadline)
        return int(self._cluster.after(tuple(layout)).is_in_use.sum())

    def _improve(self, hosts: int, deadline: Deadline) -> None:
        """Find fewer moves to this many hosts, or prove that there are none."""
        cluster = self._cluster
        self._try_heuristics(hosts, deadline)
        if self._gap(hosts):
            answer = programs.fewest_moves(
                cluster, hosts, self._fewest_found(hosts), deadline.share(_SOLVER)
            )
            self._proven_moves[hosts] = answer.at_least
            self._add_layout(answer.layout, deadline)
        if self._gap(hosts):
            moves, at_least = ordering.shortest(cluster, hosts, self._fewest_found(hosts), deadline)
            self._proven_moves[hosts] = max(self._proven_moves[hosts], at_least)
            self._add_moves(moves)

    def _sturdiest(self, hosts: int, deadline: Deadline) -> Reached:
        """Among the ways with the fewest moves, return one with the fewest fragile hosts."""
        judged = []
        for moves in self._best_ways(hosts):
            judged.append(self._judged(moves, hosts, deadline))
            if not judged[-1].fragility.fragile:
                break
        return min(judged, key=lambda way: len(way.fragility.fragile))

    def _judged(self, moves: Moves, hosts: int, deadline: Deadline) -> Reached:
        if (hosts, moves) not in self._losses:
            placement = self._cluster.after(moves)
            stays_on = self._with_spares(placement.is_in_use, hosts)
            self._losses[hosts, moves] = stays_on, Losses(placement, stays_on)
        stays_on, losses = self._losses[hosts, moves]
        return Reached(moves, int(self._fewest_proven(hosts)), stays_on, losses.judge(deadline))

    def _with_spares(self, in_use: Flags, hosts: int) -> Flags:
        """Leave the largest of the empty hosts on, as far as the number allows."""
        spares = self._largest_first(self._cluster.is_on & ~in_use)
        stays_on = in_use.copy()
        stays_on[spares[: hosts - in_use.sum()]] = True
        return stays_on

    def _largest_first(self, is_chosen: Flags) -> Ints:
        cluster = self._cluster
        room = (cluster.weights[:, None] * cluster.limit).sum(axis=0) * cluster.takes_vms
        order = (-room).argsort(kind="stable")
        return np.asarray(order[is_chosen[order]])
