"""This module checks those of the paper's claims that need only the mathematics, and no run."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vmplace.experiments.paper.figure_data import Systems
from vmplace.results.study import Claim
from vmplace.theory import System

_RESOLUTION = 1e-6
"""Smaller differences, in hosts for each unit of scale, are ignored. Fluid paths are accurate to
about a tenth of this."""


def limit_claims(systems: Systems) -> list[Claim]:
    """Check the claims about the optimum, the equilibrium, and convergence to it."""
    return [lp_optima(systems), theorem_4(systems), lyapunov(systems), any_start(systems)]


def small_a_claims(systems: Systems) -> list[Claim]:
    """Check the claims about how fluid paths compare when a is very small."""
    return [crossings(systems), *help_from_zero_servers(systems)]


def checked(name: str, statement: str, measured: str, holds: object) -> Claim:
    """Return a claim whose verdict says whether `holds` is true."""
    return Claim(name, statement, measured, "holds" if holds else "does not hold")


def lp_optima(systems: Systems) -> Claim:
    vector = systems["vector"].optimum().hosts
    corner = systems["corner"].optimum().hosts
    return checked(
        "LP optima",
        "The vector system needs at least 1/6 host per VM, and the corner system 1/9.",
        f"{vector:.9f} and {corner:.9f}",
        np.allclose([vector, corner], [1 / 6, 1 / 9], rtol=1e-9, atol=0),
    )


def theorem_4(systems: Systems) -> Claim:
    parts = []
    holds = True
    for name, system in systems.items():
        optimum = system.optimum()
        host_gaps = []
        price_gaps = []
        for a in (1e-4, 1e-8, 1e-12, 1e-100):
            equilibrium = system.equilibrium(a)
            host_gaps.append(equilibrium.hosts - optimum.hosts)
            # In both systems the dual optimum is a single point, so ν must near these very prices.
            nu, eta = equilibrium.multipliers, optimum.prices
            price_gaps.append(max(abs(nu[vm_type] - eta[vm_type]) for vm_type in eta))
        holds = holds and _tends_to_zero(host_gaps) and _tends_to_zero(price_gaps)
        hosts_text = ", ".join(f"{gap:.1e}" for gap in host_gaps)
        prices_text = ", ".join(f"{gap:.1e}" for gap in price_gaps)
        parts.append(f"{name}: hosts above the LP {hosts_text}; |ν − η| {prices_text}")
    return checked(
        "Theorem 4",
        "As a falls, x*,a nears the LP's optimal set, and ν*,a the dual optimum η.",
        f"at a = 1e-4, 1e-8, 1e-12 and 1e-100, {'. '.join(parts)}",
        holds,
    )


def _tends_to_zero(gaps: list[float]) -> bool:
    """Return whether the gaps fall from the second one on, and end below a fifth of the first."""
    is_falling = all(later < earlier for earlier, later in pairwise(gaps[1:]))
    return is_falling and gaps[-1] < gaps[0] / 5


def lyapunov(systems: Systems) -> Claim:
    times = np.linspace(0, 20, 201)
    paths = [
        system.fluid(times, a).objective for system in systems.values() for a in (1e-1, 1e-2, 1e-8)
    ]
    rise = max(np.diff(path).max() for path in paths)
    fall = min(path[0] - path[-1] for path in paths)
    return checked(
        "L^(a) falls",
        "L^(a) falls along fluid paths that start with the steady-state load.",
        f"on {len(paths)} paths it falls by at least {fall:.2g}, and no step rises by more than "
        f"{max(rise, 0):.1g}",
        rise < _RESOLUTION < fall,
    )


def any_start(systems: Systems) -> Claim:
    distances = []
    for system in systems.values():
        target = system.equilibrium(0.01).mix
        commonest, *_, rarest = target
        for start in ({}, system.initial, {commonest: 3.0}, {rarest: 0.5}):
            path = system.fluid([100], 0.01, initial=start)
            hosts = dict(zip(path.configurations, path.x[0], strict=True))
            distances.append(sum(abs(hosts[k] - x) for k, x in target.items()))
    return checked(
        "Any start",
        "Fluid paths reach x*,a from any start.",
        f"from {len(distances)} starts, empty and overloaded ones among them, ‖x(100) − x*,a‖₁ is "
        f"at most {max(distances):.1g} at a = 0.01",
        max(distances) < _RESOLUTION,
    )


def slower_convergence(systems: Systems) -> Claim:
    parts = []
    holds = True
    for name, system in systems.items():
        times = [_settling_time(system, a) for a in (0.1, 0.01, 0.001)]
        holds = holds and all(sooner < later for sooner, later in pairwise(times))
        times_text = ", ".join(f"{time:.1f}" for time in times)
        parts.append(f"{times_text} ({name})")
    return checked(
        "Slower convergence",
        "Fewer zero-servers give slower convergence.",
        "at a = 0.1, 0.01 and 0.001 the fluid path comes within 1% of its equilibrium at t = "
        + "; ".join(parts),
        holds,
    )


def _settling_time(system: System, a: float) -> float:
    """Return the time after which the fluid path stays within 1% of its equilibrium's hosts."""
    times = np.linspace(0, 60, 601)
    error = system.fluid(times, a).hosts / system.equilibrium(a).hosts - 1
    return float(times[np.abs(error) > 0.01].max())


def crossings(systems: Systems) -> Claim:
    times = np.r_[np.linspace(0.5, 4, 8), np.linspace(5, 10, 11), 200, 1000]
    corner = systems["corner"]
    lead = corner.fluid(times, 1e-8).hosts - corner.fluid(times, 1e-9).hosts
    should_be_behind = (times >= 5) & (times <= 10)
    parts = [f"{lead[times == time][0]:+.1e} at t = {time}" for time in (1, 4, 5, 10, 200, 1000)]
    return checked(
        "Crossings",
        "In the corner system a = 1e-9 is ahead of 1e-8 until t = 4, behind from 5 to 10, and "
        "ahead in the end.",
        f"its lead is {', '.join(parts)}",
        (np.where(should_be_behind, -lead, lead) > _RESOLUTION).all(),
    )


def help_from_zero_servers(systems: Systems) -> Iterator[Claim]:
    corner_gains = _gains_from_zero_servers(systems["corner"])
    helped = {a: gain for a, gain in corner_gains.items() if gain > _RESOLUTION}
    helped_text = ", ".join(f"a = {a:g} (by {gain:.1e})" for a, gain in helped.items()) or "no a"
    yield checked(
        "Help in the corner",
        "In the corner system more zero-servers help only for about a ≤ 1e-8.",
        f"up to t = 200, a is at some time ahead of a/10 for {helped_text}",
        1e-9 <= max(helped, default=0) <= 1e-7,
    )
    gain = max(_gains_from_zero_servers(systems["vector"]).values())
    yield checked(
        "No help with vectors",
        "In the vector system more zero-servers never help.",
        f"for a from 0.1 to 1e-9 and up to t = 200, a is ahead of a/10 by at most {gain:.1g}",
        gain < _RESOLUTION,
    )


def _gains_from_zero_servers(system: System) -> dict[float, float]:
    """For each a from 0.1 to 1e-9, return the most hosts that it ever saves against a/10."""
    times = np.linspace(0, 200, 801)
    a_values = [10.0**-exponent for exponent in range(1, 11)]
    hosts = {a: system.fluid(times, a).hosts for a in a_values}
    return {a: float((hosts[tenth] - hosts[a]).max()) for a, tenth in pairwise(a_values)}
