"""The equilibrium x*,a of GRAND(aZ), from its product form."""

from dataclasses import dataclass, field

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.theory.configuration_space import Space


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    a: float
    hosts: float
    hosts_by_type: dict[str, float]
    mix: dict[Configuration, float] = field(repr=False)
    """x*,a, the commonest configuration first."""
    multipliers: dict[str, float]
    """ν*,a, by VM type."""
    objective: float
    """L^(a), the least that any state with this load has."""
    loss_rates: dict[str, float]
    """λ̂: each host behaves as a loss system that is offered these arrivals a second."""
    loss_shares: dict[str, float]
    """The share of them that it turns away."""


def equilibrium(space: Space, load: Floats, lifetimes: Floats, a: float) -> Equilibrium:
    """x_k = a^γ · z · exp(k·θ) / c_k, with the θ that makes it carry the load."""
    present, total = load > 0, load.sum()
    rows = ~space.counts[:, ~present].any(axis=1)
    counts = space.counts[rows][:, present].astype(np.float64)
    theta, previous = np.zeros(counts.shape[1]), 1.0
    # θ grows about in proportion to −log a, so each solution starts the next, smaller a.
    for b in np.linspace(0, -np.log(a), 2 + int(-np.log(a) * space.gamma.max() / 2))[1:]:
        log_weights = (-b * space.gamma - space.log_c)[rows]
        theta = _solve(counts, log_weights, load[present] / total, theta * min(b / previous, 2))
        previous = b
    x = np.zeros(len(space))
    x[rows] = np.exp(log_weights + counts @ theta)
    names = [vm.name for vm, kept in zip(space.catalog.vm_types, present, strict=True) if kept]
    source, _, vm_type = space.edges
    lost = 1 - np.bincount(vm_type, x[source], len(load)) / x.sum()
    by_type = np.bincount(space.host_type, x * space.occupied, len(space.catalog.host_types))

    def by_name(values: Floats) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return Equilibrium(
        a=a,
        hosts=float(total * by_type.sum()),
        hosts_by_type={
            host_type.name: float(total * hosts)
            for host_type, hosts in zip(space.catalog.host_types, by_type, strict=True)
        },
        mix=space.mix(total * x),
        multipliers=by_name(theta / -np.log(a)),
        objective=float(space.objective(x, a)),
        loss_rates=by_name(np.exp(theta) / lifetimes[present]),
        loss_shares=by_name(np.maximum(lost[present], 0)),
    )


def _solve(counts: Floats, log_weights: Floats, load: Floats, theta: Floats) -> Floats:
    """Newton's method on the convex function Σ_k x_k(θ) − ρ·θ."""

    def hosts(theta: Floats) -> Floats:
        return np.exp(np.minimum(log_weights + counts @ theta, 300))

    while hosts(theta) @ counts.sum(axis=1) > 100:  # From above, Newton's steps are slow.
        theta = theta - 1 / np.sqrt(counts.max())
    for _ in range(1000):
        x = hosts(theta)
        carried = x @ counts
        if np.abs(carried / load - 1).max() < 1e-11:
            return theta
        scale = 1 / np.sqrt(np.maximum(carried, 1e-300))
        hessian = (counts.T * x) @ counts * scale * scale[:, None] + 1e-13 * np.eye(len(load))
        step = scale * np.linalg.solve(hessian, scale * (load - carried))
        step /= max(1.0, np.abs(step).max() / 5)
        # A step that changes no x_k by much is downhill, even if rounding hides that.
        while np.abs(counts @ step).max() > 0.5 and (hosts(theta + step) - x).sum() > load @ step:
            step /= 2
        theta = theta + step
    raise InputError("the equilibrium is out of reach of floating point. Take a larger a.")
