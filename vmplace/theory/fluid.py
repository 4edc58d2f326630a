"""A fluid path of GRAND(aZ) is the limit of its state X(t)/r as the scale r grows.

The path obeys a differential equation with an unknown x_k for each configuration. That equation
is stiff when a is small, so it is integrated by an implicit method with a sparse Jacobian.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.theory.configuration_space import Space

if TYPE_CHECKING:
    import networkx as nx


_TOLERANCE = 1e-6
"""The relative error that one step of the integration may make."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FluidPath:
    """The course of GRAND(aZ) at large scale. `System.fluid` returns it.

    Each array has one row for each of `times`.

    Attributes:
        a: The zero-servers for each live VM.
        times: The times in seconds, in the order in which they were given.
        hosts: The number of occupied hosts.
        objective: The paper's L^(a) at x/z, where z is the total load in the steady state.
        configurations: The configurations, in the order of the columns of `x`.
        x: The number of occupied hosts, with a column for each configuration.
        edges: For each edge (k, i), the configurations k − e_i and k, and the name of VM type i.
        arrivals: The paper's v, in VMs a second, with a column for each edge.
        departures: The paper's w, in VMs a second, with a column for each edge.

    Example:
        >>> path = vmplace.analyse("paper-vector", scale=10).fluid([1, 20], a=0.1)
        >>> path.x.shape == (2, len(path.configurations))
        True
        >>> round(float(path.hosts[-1]), 2)
        4.77
    """

    a: float
    times: Floats
    hosts: Floats
    objective: Floats = field(repr=False)
    configurations: list[Configuration] = field(repr=False)
    x: Floats = field(repr=False)
    edges: list[tuple[Configuration, Configuration, str]] = field(repr=False)
    arrivals: Floats = field(repr=False)
    departures: Floats = field(repr=False)

    def graph(self, index: int = -1) -> "nx.DiGraph[Configuration]":
        """Return the hosts and the flows at one of the times, as a NetworkX graph.

        Args:
            index: The position of that time in `times`. The default is the last.

        Returns:
            A graph whose nodes are the configurations, each with its `hosts`. Each edge has a VM
            `type`, and its `arrivals` and `departures` in VMs a second.

        Raises:
            IndexError: `times` has no such position.
        """
        import networkx as nx

        graph: nx.DiGraph[Configuration] = nx.DiGraph()
        for node, hosts in zip(self.configurations, self.x[index].tolist(), strict=True):
            graph.add_node(node, hosts=hosts)
        flows = zip(
            self.edges, self.arrivals[index].tolist(), self.departures[index].tolist(), strict=True
        )
        for (source, target, vm_type), arrivals, departures in flows:
            graph.add_edge(source, target, type=vm_type, arrivals=arrivals, departures=departures)
        return graph


def fluid_path(
    space: Space, load: Floats, lifetimes: Floats, a: float, start: Floats, times: Floats
) -> FluidPath:
    """Return the path from `start`. It is solved for a total load of 1, and then scaled back."""
    total = load.sum()
    mu = 1 / lifetimes
    dynamics = Dynamics(space, a, load / total * mu, mu, start / total)
    # The flows of an empty system are 0/0, so those of a moment later stand in for them.
    earliest = 0 if start.any() else 1e-9 * times[times > 0].min(initial=lifetimes.min())
    distinct_times, order = np.unique(np.maximum(times, earliest), return_inverse=True)
    states = dynamics.solve(distinct_times)
    flows = [dynamics.flows(time, x) for time, x in zip(distinct_times, states, strict=True)]
    x = np.where(times[:, None] > 0, states[order], start / total)
    return FluidPath(
        a=a,
        times=times,
        hosts=total * x.sum(axis=1),
        objective=space.objective(x, a),
        configurations=space.names,
        x=total * x,
        edges=[
            (space.names[source], space.names[target], space.catalog.vm_types[vm_type].name)
            for source, target, vm_type in zip(*space.edges, strict=True)
        ],
        arrivals=total * np.array([flow.arrivals for flow in flows])[order],
        departures=total * np.array([flow.departures for flow in flows])[order],
    )


def with_missing_vms(space: Space, a: float, start: Floats, missing: Floats) -> Floats:
    """Return the state after GRAND has placed the VMs that a closed system lacks at the start.

    They arrive over one unit of time in which no VM leaves.
    """
    total = missing.sum() + (start @ space.counts).sum()
    dynamics = Dynamics(space, a, missing / total, np.zeros(len(missing)), start / total)
    state: Floats = total * dynamics.solve(np.ones(1))[0]
    return state


class Flows(NamedTuple):
    """The rates at which hosts change their configuration at one instant."""

    arrivals: Floats
    """The paper's v along each edge."""
    departures: Floats
    """The paper's w along each edge."""
    available: Floats
    """The paper's x_(i): for each VM type, the hosts with room for it, zero-servers included."""


class Dynamics:
    """The paper's differential equation, with arrival rates λ and departure rates μ."""

    def __init__(self, space: Space, a: float, lam: Floats, mu: Floats, start: Floats) -> None:
        from scipy.sparse import csr_array

        self._lam = lam
        self._mu = mu
        self._start = start
        self._start_load = start @ space.counts
        self._source, self._target, self._vm_type = space.edges
        self._zero_servers = np.where(space.occupied, 0, a**space.gamma)
        """For each empty configuration, its zero-servers for each live VM."""
        self._departure_rates = space.counts[self._target, self._vm_type] * mu[self._vm_type]
        """For each edge (k, i), the rate k_i·μ_i at which one host in k loses such a VM."""
        self._available_at_jacobian = np.zeros(len(lam))
        """The x_(i) at which the Jacobian was last computed."""

        edges = np.arange(len(self._source))

        def by_edge(values: Floats, columns: Ints, width: int) -> Any:
            """Return a sparse matrix with a row for each edge, and one value in each row."""
            return csr_array((values, (edges, columns)), (len(edges), width))

        # The zero-servers follow from the load, so empty configurations take no part in these.
        occupied = space.occupied.astype(np.float64)
        self._source_matrix = by_edge(occupied[self._source], self._source, len(space))
        self._target_matrix = by_edge(occupied[self._target], self._target, len(space))
        self._type_matrix = by_edge(np.ones(len(edges)), self._vm_type, len(lam))
        self._incidence = (self._target_matrix - self._source_matrix).T.tocsr()
        """This turns the net flow along each edge into the change of each x_k."""
        self._has_room = (self._type_matrix.T @ self._source_matrix).tocsr()
        """For each VM type, which occupied configurations have room for it."""

    def flows(self, time: float, x: Floats) -> Flows:
        # The live VMs do not depend on where they are placed, so they have a closed form.
        mu = np.maximum(self._mu, 1e-300)
        load = self._start_load * np.exp(-mu * time) - self._lam * np.expm1(-mu * time) / mu
        offered = (x + self._zero_servers * load.sum())[self._source]
        available = np.abs(np.bincount(self._vm_type, offered)) + 1e-100
        arrivals = offered / available[self._vm_type] * self._lam[self._vm_type]
        return Flows(arrivals, self._departure_rates * x[self._target], available)

    def solve(self, times: Floats) -> Floats:
        """Return the state at each of these rising times. An empty start needs times above 0."""
        first_time, first_x = self._beginning(times)
        solver = self._integrator(first_time, first_x, times[-1])
        states = []
        for time in times:
            while solver.t < time:
                self._step(solver)
            if time > first_time:
                states.append(solver.dense_output()(time)[: len(first_x)])
            else:
                states.append(first_x)
        return np.maximum(states, 0)

    def _beginning(self, times: Floats) -> tuple[float, Floats]:
        """Return the time and the state from which to integrate.

        In an empty system the equation is 0/0. Its limit forgets how the first few VMs were placed,
        so such a path begins a moment later, with each of those VMs on a host of its own.
        """
        if self._start.any():
            return 0.0, self._start
        time = 1e-7 * min(times[0], 1 / max(self._mu.max(), 1e-300))
        opens_host = self._zero_servers[self._source] > 0
        holders = np.bincount(self._vm_type, opens_host)[self._vm_type]
        hosts_opened = time * self._lam[self._vm_type] / np.maximum(holders, 1)
        x = np.zeros(len(self._start))
        x[self._target[opens_host]] = hosts_opened[opens_host]
        return time, x

    def _integrator(self, time: float, x: Floats, end: float) -> Any:
        """Return SciPy's BDF integrator at this state, with `StepSolver` for its linear systems."""
        from scipy.integrate import BDF

        from vmplace.theory.sparse_solver import StepSolver

        # The zero-servers steer the path, so the absolute error must stay well below them.
        fewest_zero_servers = self._zero_servers[self._zero_servers > 0].min(initial=1) * x.sum()
        atol = float(np.clip(1e-3 * fewest_zero_servers, 1e-40, 1e-10))
        # The sums x_(i) get places in the state, but only the linear systems use them.
        state = np.r_[x, np.zeros(len(self._lam))]
        solver: Any = BDF(
            self._derivative, time, state, end, rtol=_TOLERANCE, atol=atol, jac=self._jacobian
        )

        def factor(matrix: Any) -> StepSolver:
            scale = np.abs(solver.y[: len(x)]) + atol / _TOLERANCE
            return StepSolver(matrix, self._has_room, scale)

        solver.lu = factor
        solver.D[2:] = 0  # SciPy leaves these rows uninitialised, and computes with them once.
        return solver

    def _step(self, solver: Any) -> None:
        if failure := solver.step():
            raise InputError(f"the fluid path failed at {solver.t:g} s: {failure}")
        # The solver renews its Jacobian only when Newton's method fails. But one from a much
        # stiffer moment would damp every correction, and so fake convergence.
        available = self.flows(solver.t, solver.y[: len(self._start)]).available
        if (available > 2 * self._available_at_jacobian).any():
            solver.J = self._jacobian(solver.t, solver.y)
            solver.LU = None

    def _derivative(self, time: float, state: Floats) -> Floats:
        flows = self.flows(time, state[: len(self._start)])
        change = self._incidence @ (flows.arrivals - flows.departures)
        return np.concatenate([change, np.zeros(len(self._lam))])

    def _jacobian(self, time: float, state: Floats) -> Any:
        """Return the Jacobian, with the sums x_(i) as unknowns of their own.

        Every x_k acts on every other through those sums, so it would otherwise be dense.
        """
        from scipy.sparse import diags_array, hstack

        flows = self.flows(time, state[: len(self._start)])
        self._available_at_jacobian = flows.available
        per_host = 1 / flows.available[self._vm_type]
        by_hosts = diags_array(self._lam[self._vm_type] * per_host) @ self._source_matrix
        by_hosts -= diags_array(self._departure_rates) @ self._target_matrix
        by_sums = diags_array(-flows.arrivals * per_host) @ self._type_matrix
        jacobian = (self._incidence @ hstack([by_hosts, by_sums])).tocsc()
        jacobian.resize(len(state), len(state))
        return jacobian
