"""These integer programs, which HiGHS solves, find what the heuristics miss or prove that none did.

They count VMs by kind, and describe only the layout at the end. Any sequence of moves ends in such
a layout, so their bounds hold for all sequences. They see a host as one pool, and HiGHS forgives
tiny excesses of capacity. Neither can spoil a bound, and a layout is checked before it is used.
"""

from collections import defaultdict
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from vmplace.model.arrays import Flags, Floats, Ints
from vmplace.model.requests import NO_GROUP
from vmplace.planning.cluster import Cluster, Placement, Step
from vmplace.planning.deadline import Deadline

_MOST_PAIRS = 60_000
"""With more pairs of a kind of VM and a host than this, HiGHS does not keep to its time limit."""


class Answer(NamedTuple):
    layout: list[Step] | None
    """The best layout that was found, as the VMs that are not where they were."""
    at_least: float
    """No layout is better than this. It is infinite if there is no layout at all."""


_UNKNOWN = Answer(None, 0)


def fewest_hosts(cluster: Cluster, fewer_than: int, deadline: Deadline) -> Answer:
    """Look for the layout with the fewest hosts, among those with fewer than are known to do."""
    if _is_too_large(cluster) or deadline.has_passed():
        return _UNKNOWN
    program = _Repacking(cluster)
    return program.minimise(program.stays_on, fewer_than, deadline)


def fewest_moves(cluster: Cluster, hosts: int, fewer_than: float, deadline: Deadline) -> Answer:
    """Look for the layout on so many hosts in which the fewest VMs have changed their host."""
    if _is_too_large(cluster) or deadline.has_passed():
        return _UNKNOWN
    program = _Repacking(cluster)
    program.add_row(program.stays_on, 1, at_most=hosts)
    return program.minimise(program.leave, fewer_than, deadline)


def restart(placement: Placement, vms: Ints, allowed: Flags, deadline: Deadline) -> Answer:
    """Look for places for some VMs on the allowed hosts, with nothing else moved."""
    if deadline.has_passed():
        return _UNKNOWN
    program = _Program(placement, vms, allowed, placement.free)
    for kind, members in enumerate(program.members):
        arrivals = program.arrive[program.arriving_kind == kind]
        if not len(arrivals):
            return Answer(None, inf)
        program.add_row(arrivals, 1, at_least=len(members))
    program.limit_hosts()
    program.limit_racks(own_rack=int(placement.rack[vms[0]]))
    return program.minimise(program.arrive[:0], inf, deadline)


def _is_too_large(cluster: Cluster) -> bool:
    return (int(cluster.kind.max()) + 1) * len(cluster.hosts) > _MOST_PAIRS


class _Program:
    """Whole numbers of VMs, by kind, arrive on hosts within their capacity and the affinity rule.

    Attributes:
        members: The VMs of each kind.
        arrive: The variable of each pair of a kind and a host that could take one such VM.
        leave: The variable of each pair of a kind and a host that such VMs may leave.
    """

    def __init__(self, placement: Placement, vms: Ints, allowed: Flags, most_room: Ints) -> None:
        import highspy

        self._highs = highspy.Highs()
        self._highs.silent()
        self._placement, self._cluster = placement, placement.cluster
        kinds = self._cluster.kind[vms]
        self.members = [vms[kinds == kind] for kind in np.unique(kinds)]
        self._example = np.array([members[0] for members in self.members], np.int64)
        """One VM of each kind."""

        size = self._cluster.size[:, self._example, None]
        most = np.where(size > 0, most_room[:, None, :] // size.clip(1), len(vms)).min(axis=0)
        most = np.minimum(most, np.array([len(members) for members in self.members])[:, None])
        self.arriving_kind, self.target = np.nonzero((most > 0) & allowed & self._cluster.takes_vms)
        self.arrive = self.add_variables(0, most[self.arriving_kind, self.target])
        self.leaving_kind = self.source = self.leave = np.zeros(0, np.int64)

    def add_variables(self, least: Flags | int, most: Ints | Flags) -> Ints:
        first, count = self._highs.getNumCol(), len(most)
        variables = np.arange(first, first + count)
        self._highs.addVars(count, np.broadcast_to(least, count).astype(float), most.astype(float))
        self._highs.changeColsIntegrality(count, variables, np.ones(count, np.uint8))
        return variables

    def add_row(
        self, variables: Ints, factors: Floats | int, at_least: float = -inf, at_most: float = inf
    ) -> None:
        values = np.broadcast_to(factors, len(variables)).astype(float)
        self._highs.addRow(at_least, at_most, len(variables), variables, values)

    def limit_hosts(self, stays_on: Ints | None = None) -> None:
        """Keep each host within its capacity and the affinity rule. One that is off has no room."""
        cluster, placement = self._cluster, self._placement
        for host in np.unique(self.target).tolist():
            arrives, leaves = self.target == host, self.source == host
            variables = np.r_[self.arrive[arrives], self.leave[leaves]]
            vms = self._example[np.r_[self.arriving_kind[arrives], self.leaving_kind[leaves]]]
            signs = np.r_[np.ones(arrives.sum()), -np.ones(leaves.sum())]
            for sizes, limit, free in zip(
                cluster.size[:, vms], cluster.limit[:, host], placement.free[:, host], strict=True
            ):
                if not limit:
                    continue
                # These rows count in thousandths of a host, which suits the solver's tolerances.
                factors, room = 1000 * signs * (sizes / limit), 1000 * (free / limit)
                if stays_on is None:
                    self.add_row(variables, factors, at_most=room)
                else:
                    with_switch = np.r_[variables, stays_on[host]]
                    self.add_row(with_switch, np.r_[factors, -1000], at_most=room - 1000)
            groups = cluster.group[vms]
            for group in np.unique(groups[groups != NO_GROUP]).tolist():
                places = max(cluster.max_per_host - placement.members(group).get(host, 0), 0)
                self.add_row(variables[groups == group], signs[groups == group], at_most=places)

    def limit_racks(self, own_rack: int | None = None) -> None:
        """Keep each rack within the affinity rule, except one that all the VMs are in already."""
        cluster = self._cluster
        if cluster.max_per_rack is None:
            return
        variables = np.r_[self.arrive, self.leave]
        signs = np.r_[np.ones(len(self.arrive)), -np.ones(len(self.leave))]
        groups = cluster.group[self._example[np.r_[self.arriving_kind, self.leaving_kind]]]
        racks = cluster.rack[np.r_[self.target, self.source]]
        terms = defaultdict(list)
        for index, pair in enumerate(zip(groups.tolist(), racks.tolist(), strict=True)):
            terms[pair].append(index)
        for (group, rack), indices in terms.items():
            if group != NO_GROUP and rack != own_rack:
                present = self._placement.members_by_rack(group)[rack]
                places = max(cluster.max_per_rack - present, 0)
                self.add_row(variables[indices], signs[indices], at_most=places)

    def minimise(self, variables: Ints, fewer_than: float, deadline: Deadline) -> Answer:
        """Minimise the sum of some variables, among the solutions in which it is below a number."""
        from highspy import HighsModelStatus

        highs = self._highs
        highs.changeColsCost(len(variables), variables, np.ones(len(variables)))
        if fewer_than < inf:
            self.add_row(variables, 1, at_most=fewer_than - 1)
        highs.setOptionValue("time_limit", deadline.seconds_left)
        highs.setOptionValue("mip_rel_gap", 0.0)
        self._solve(deadline)

        status = highs.getModelStatus()
        if status == HighsModelStatus.kInfeasible:
            return Answer(None, fewer_than)
        if status in (HighsModelStatus.kTimeLimit, HighsModelStatus.kInterrupt):
            deadline.note_cut_short()
        elif status != HighsModelStatus.kOptimal:
            return _UNKNOWN
        solution = highs.getSolution()
        values = np.rint(solution.col_value).astype(np.int64) if solution.value_valid else None
        at_least = ceil(min(max(highs.getInfo().mip_dual_bound, 0), fewer_than, 1e15) - 1e-4)
        return Answer(None if values is None else self._layout(values), at_least)

    def _solve(self, deadline: Deadline) -> None:
        """HiGHS runs in a thread of its own, so that this one shows progress and hears Ctrl-C."""
        self._highs.HandleUserInterrupt = True
        solver = self._highs.startSolve()
        try:
            while solver.is_alive() and not deadline.has_passed():
                solver.join(0.1)
        finally:
            self._highs.cancelSolve()
            solver.join()

    def _layout(self, values: Ints) -> list[Step]:
        """Name the VMs behind the numbers by kind, the largest first."""
        steps = []
        for kind in (-self._cluster.bulk[self._example]).argsort(kind="stable").tolist():
            arrives = self.arriving_kind == kind
            targets = np.repeat(self.target[arrives], values[self.arrive[arrives]]).tolist()
            steps += self._paired(kind, targets, values)
        return steps

    def _paired(self, kind: int, targets: list[int], values: Ints) -> list[Step]:
        return list(map(Step, self.members[kind].tolist(), targets))


class _Repacking(_Program):
    """Any VM that is not pinned may leave its host, and a host that is switched off holds none."""

    def __init__(self, cluster: Cluster) -> None:
        movable = np.flatnonzero(~cluster.is_pinned)
        super().__init__(cluster.today, movable, cluster.is_on, cluster.limit)
        present = np.array(
            [np.bincount(cluster.source[vms], minlength=len(cluster.hosts)) for vms in self.members]
        )
        self.leaving_kind, self.source = np.nonzero(present)
        counts = present[self.leaving_kind, self.source]
        self.leave = self.add_variables(0, counts)
        self.stays_on = self.add_variables(cluster.must_stay_on, cluster.is_on)

        for leave, host, vms in zip(self.leave, self.source, counts, strict=True):
            self.add_row(np.array([leave, self.stays_on[host]]), np.array([1, vms]), at_least=vms)
        for kind, members in enumerate(self.members):
            arrives, leaves = self.arriving_kind == kind, self.leaving_kind == kind
            signs = np.r_[np.ones(arrives.sum()), -np.ones(leaves.sum())]
            self.add_row(np.r_[self.arrive[arrives], self.leave[leaves]], signs, 0, 0)
            if not cluster.size[:, members[0]].any():  # No capacity keeps these off a host.
                for arrive, host in zip(self.arrive[arrives], self.target[arrives], strict=True):
                    variables = np.array([arrive, self.stays_on[host]])
                    self.add_row(variables, np.array([1, -len(members)]), at_most=0)
        self.limit_hosts(self.stays_on)
        self.limit_racks()

    def _paired(self, kind: int, targets: list[int], values: Ints) -> list[Step]:
        """A VM need not leave a host on which another of its kind is to arrive."""
        on_host = defaultdict(list)
        for vm in self.members[kind].tolist():
            on_host[int(self._cluster.source[vm])].append(vm)
        leaves = self.leaving_kind == kind
        leaving = []
        for host in np.repeat(self.source[leaves], values[self.leave[leaves]]).tolist():
            if host in targets:
                targets.remove(host)
            else:
                leaving.append(on_host[host].pop(0))
        return list(map(Step, leaving, targets))
