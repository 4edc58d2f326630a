"""This module computes x*,a, the equilibrium of GRAND(aZ), from its product form.

The form is x_k = a^γ · z · exp(k·θ) / c_k, where z is the total load. So the only unknown is θ,
which has an entry for each VM type and must be such that the hosts carry the load.
"""

from dataclasses import dataclass, field

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError
from vmplace.theory.configuration_space import Space

_TOLERANCE = 1e-11
"""The hosts must carry the load of each VM type to within this share of it."""
_NEWTON_STEPS = 1000
_LONGEST_STEP = 5
"""One step of Newton's method changes no entry of θ by more than this."""
_LARGEST_EXPONENT = 300
"""Exponents are capped here, so that a poor guess at θ cannot overflow."""


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    """The state in which GRAND(aZ) settles at large scale. `System.equilibrium` returns it.

    Attributes:
        a: The zero-servers for each live VM.
        hosts: The number of occupied hosts.
        hosts_by_type: The number of occupied hosts of each host type.
        mix: The number of hosts in each configuration, with the commonest first. This is the
            paper's x*,a.
        multipliers: The paper's ν*,a for each VM type. They near the LP's prices as `a` falls.
        objective: The paper's L^(a). No other state with this load has a lower one.
        loss_rates: Each host behaves as a loss system that is offered this many arrivals a second
            of each VM type. These are the paper's λ̂.
        loss_shares: For each VM type, the share of those arrivals that the host turns away.

    Example:
        >>> equilibrium = vmplace.analyse("paper-vector", scale=10).equilibrium(a=0.01)
        >>> round(equilibrium.hosts, 3)
        3.058
    """

    a: float
    hosts: float
    hosts_by_type: dict[str, float]
    mix: dict[Configuration, float] = field(repr=False)
    multipliers: dict[str, float]
    objective: float
    loss_rates: dict[str, float]
    loss_shares: dict[str, float]


def equilibrium(space: Space, load: Floats, lifetimes: Floats, a: float) -> Equilibrium:
    """Return the equilibrium. VM types without load are left out of its figures by type."""
    catalog = space.catalog
    present = load > 0
    total = load.sum()
    x, theta = _product_form(space, load, a)
    edges = space.edges
    loss_shares = 1 - np.bincount(edges.vm_type, x[edges.source], len(load)) / x.sum()
    by_type = np.bincount(space.host_type, np.where(space.occupied, x, 0), len(catalog.host_types))
    names = [catalog.vm_types[vm_type].name for vm_type in np.flatnonzero(present)]

    def by_name(values: Floats) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return Equilibrium(
        a=a,
        hosts=float(total * by_type.sum()),
        hosts_by_type={
            host_type.name: float(total * hosts)
            for host_type, hosts in zip(catalog.host_types, by_type, strict=True)
        },
        mix=space.mix(total * x),
        multipliers=by_name(theta / -np.log(a)),
        objective=float(space.objective(x, a)),
        loss_rates=by_name(np.exp(theta) / lifetimes[present]),
        loss_shares=by_name(np.maximum(loss_shares[present], 0)),
    )


def _product_form(space: Space, load: Floats, a: float) -> tuple[Floats, Floats]:
    """Return x/z for every configuration, and θ for the VM types that have a load."""
    present = load > 0
    load_shares = load[present] / load.sum()
    reachable = ~space.counts[:, ~present].any(axis=1)
    counts = space.counts[reachable][:, present].astype(np.float64)

    # Newton's method needs a good start, so a is lowered in stages. θ grows about in proportion
    # to b = −log a, so each stage starts from a multiple of the solution before it.
    stages = 1 + int(-np.log(a) * space.gamma.max() / 2)
    theta = np.zeros(counts.shape[1])
    previous_b = 1.0
    for b in np.linspace(0, -np.log(a), stages + 1)[1:]:
        log_weights = (-b * space.gamma - space.log_c)[reachable]
        theta = _solve_for_theta(counts, log_weights, load_shares, theta * min(b / previous_b, 2))
        previous_b = b

    x = np.zeros(len(space))
    x[reachable] = np.exp(log_weights + counts @ theta)
    return x, theta


def _solve_for_theta(counts: Floats, log_weights: Floats, load: Floats, theta: Floats) -> Floats:
    """Minimise the convex function Σ_k x_k(θ) − ρ·θ by Newton's method, starting from `theta`."""

    def hosts(theta: Floats) -> Floats:
        return np.exp(np.minimum(log_weights + counts @ theta, _LARGEST_EXPONENT))

    # Newton's steps are slow from above, so a start that carries far too much is lowered first.
    while hosts(theta) @ counts.sum(axis=1) > 100:
        theta = theta - 1 / np.sqrt(counts.max())
    for _ in range(_NEWTON_STEPS):
        x = hosts(theta)
        carried = x @ counts
        if np.abs(carried / load - 1).max() < _TOLERANCE:
            return theta
        # The loads may differ by many orders of magnitude, so the Hessian is scaled by them.
        scale = 1 / np.sqrt(np.maximum(carried, 1e-300))
        hessian = (counts.T * x) @ counts * scale * scale[:, None] + 1e-13 * np.eye(len(load))
        step = scale * np.linalg.solve(hessian, scale * (load - carried))
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        # A step that changes no x_k by much is downhill, even if rounding hides that.
        while np.abs(counts @ step).max() > 0.5 and (hosts(theta + step) - x).sum() > load @ step:
            step /= 2
        theta = theta + step
    raise InputError("the equilibrium is out of reach of floating point. Take a larger a.")
