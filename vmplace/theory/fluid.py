"""Fluid sample paths of GRAND(aZ): the limit of X(t)/r as the scale grows."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.theory.configuration_space import Space

if TYPE_CHECKING:
    import networkx as nx


_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class FluidPath:
    """Each array has one row for each of `times`."""

    a: float
    times: Floats
    hosts: Floats
    objective: Floats = field(repr=False)
    """L^(a) of x/z, with z the total steady-state load."""
    configurations: list[Configuration] = field(repr=False)
    x: Floats = field(repr=False)
    """Occupied hosts, with a column for each configuration."""
    edges: list[tuple[Configuration, Configuration, str]] = field(repr=False)
    """k − e_i, k and i."""
    arrivals: Floats = field(repr=False)
    """The paper's v, in VMs a second, with a column for each edge."""
    departures: Floats = field(repr=False)
    """The paper's w."""

    def graph(self, index: int = -1) -> "nx.DiGraph[Configuration]":
        """The hosts and the flows at `times[index]`."""
        import networkx as nx

        graph: nx.DiGraph[Configuration] = nx.DiGraph()
        for node, hosts in zip(self.configurations, self.x[index].tolist(), strict=True):
            graph.add_node(node, hosts=hosts)
        flows = (self.arrivals[index].tolist(), self.departures[index].tolist())
        for (source, target, vm_type), v, w in zip(self.edges, *flows, strict=True):
            graph.add_edge(source, target, type=vm_type, arrivals=v, departures=w)
        return graph


class Dynamics:
    """The paper's differential equation, with arrival rates λ and departure rates μ."""

    def __init__(self, space: Space, a: float, lam: Floats, mu: Floats, start: Floats) -> None:
        from scipy.sparse import csr_array

        self._space, self._lam, self._mu, self._start = space, lam, mu, start
        self._source, self._target, self._type = source, target, vm_type = space.edges
        self._zeros = np.where(space.occupied, 0, a**space.gamma)
        self._first_load = start @ space.counts
        self._leaving = space.counts[target, vm_type] * mu[vm_type]
        edge, shape = np.arange(len(source)), (len(source), len(space))
        self._from: Any
        self._to: Any
        self._from, self._to = (
            csr_array((space.occupied[end] * 1.0, (edge, end)), shape) for end in (source, target)
        )
        self._of_type: Any = csr_array((np.ones(len(edge)), (edge, vm_type)), (len(edge), len(lam)))
        self._incidence = (self._to - self._from).T.tocsr()
        self._linearised_at = np.zeros(len(lam))
        self._room = (self._of_type.T @ self._from).tocsr()

    def flows(self, time: float, x: Floats) -> tuple[Floats, Floats, Floats]:
        """v and w along each edge, and the hosts x_(i) that are open to each type."""
        mu = np.maximum(self._mu, 1e-300)
        load = self._first_load * np.exp(-mu * time) - self._lam * np.expm1(-mu * time) / mu
        offered = (x + self._zeros * load.sum())[self._source]
        available = np.abs(np.bincount(self._type, offered)) + 1e-100
        arrivals = offered / available[self._type] * self._lam[self._type]
        return arrivals, self._leaving * x[self._target], available

    def solve(self, times: Floats) -> Floats:
        """The states at rising times. An empty start needs times above 0."""
        from scipy.integrate import BDF

        from vmplace.theory.sparse_solver import Step

        begin, x = self._beginning(times)
        size, least = len(x), self._zeros[self._zeros > 0].min(initial=1) * x.sum()
        floor = float(np.clip(1e-3 * least, 1e-40, 1e-10))
        # The sums x_(i) get places in the state, but only the linear systems use them.
        state = np.r_[x, np.zeros(len(self._lam))]
        solver: Any = BDF(
            self._derivative,
            begin,
            state,
            times[-1],
            rtol=_TOLERANCE,
            atol=floor,
            jac=self._jacobian,
        )
        solver.lu = lambda m: Step(m, self._room, np.abs(solver.y[:size]) + floor / _TOLERANCE)
        states = []
        for time in times:
            while solver.t < time:
                if failure := solver.step():
                    raise InputError(f"the fluid path failed at {solver.t:g} s: {failure}")
                # The solver renews its Jacobian only when Newton's method fails. But one from a
                # much stiffer moment would damp every correction, and so fake convergence.
                if (self.flows(solver.t, solver.y[:size])[2] > 2 * self._linearised_at).any():
                    solver.J, solver.LU = self._jacobian(solver.t, solver.y), None
            states.append(solver.dense_output()(time)[:size] if time > begin else x)
        return np.maximum(states, 0)

    def _beginning(self, times: Floats) -> tuple[float, Floats]:
        """From empty the equation is 0/0. Its limit forgets how the first few VMs were placed."""
        if self._start.any():
            return 0.0, self._start
        time = 1e-7 * min(times[0], 1 / max(self._mu.max(), 1e-300))
        x = np.zeros(len(self._start))
        opens = self._zeros[self._source] > 0
        ways = np.bincount(self._type, opens)[self._type]
        x[self._target[opens]] = (time * self._lam[self._type] / np.maximum(ways, 1))[opens]
        return time, x

    def _derivative(self, time: float, state: Floats) -> Floats:
        arrivals, departures, _ = self.flows(time, state[: len(self._start)])
        change = self._incidence @ (arrivals - departures)
        return np.concatenate([change, np.zeros(len(self._lam))])

    def _jacobian(self, time: float, state: Floats) -> Any:
        """Every x_k acts on every other through x_(i). With that as an unknown, it is sparse."""
        from scipy.sparse import diags_array, hstack

        arrivals, _, available = self.flows(time, state[: len(self._start)])
        self._linearised_at = available
        per_host = 1 / available[self._type]
        by_hosts = diags_array(self._lam[self._type] * per_host) @ self._from
        by_hosts -= diags_array(self._leaving) @ self._to
        by_sums = diags_array(-arrivals * per_host) @ self._of_type
        jacobian = (self._incidence @ hstack([by_hosts, by_sums])).tocsc()
        jacobian.resize(len(state), len(state))
        return jacobian


def fluid_path(
    space: Space, load: Floats, lifetimes: Floats, a: float, start: Floats, times: Floats
) -> FluidPath:
    total, mu = load.sum(), 1 / lifetimes
    dynamics = Dynamics(space, a, load / total * mu, mu, start / total)
    # The flows of an empty system are those of a moment later.
    moment = 0 if start.any() else 1e-9 * times[times > 0].min(initial=lifetimes.min())
    distinct, order = np.unique(np.maximum(times, moment), return_inverse=True)
    states = dynamics.solve(distinct)
    flows = [dynamics.flows(time, x) for time, x in zip(distinct, states, strict=True)]
    x = np.where(times[:, None] > 0, states[order], start / total)
    names, vm_types = space.names, space.catalog.vm_types
    return FluidPath(
        a=a,
        times=times,
        hosts=total * x.sum(axis=1),
        objective=space.objective(x, a),
        configurations=names,
        x=total * x,
        edges=[
            (names[s], names[t], vm_types[i].name) for s, t, i in zip(*space.edges, strict=True)
        ],
        arrivals=total * np.array([flow[0] for flow in flows])[order],
        departures=total * np.array([flow[1] for flow in flows])[order],
    )


def filled(space: Space, a: float, start: Floats, missing: Floats) -> Floats:
    """The state after GRAND has placed the VMs that a closed system lacks, with none leaving."""
    total = missing.sum() + (start @ space.counts).sum()
    dynamics = Dynamics(space, a, missing / total, np.zeros(len(missing)), start / total)
    state: Floats = total * dynamics.solve(np.ones(1))[0]
    return state
