"""The claims that the mathematics alone can check."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vmplace.experiments.paper.figure_data import Systems
from vmplace.results.study import Claim
from vmplace.theory import System

_RESOLVED = 1e-6
"""Fluid paths are good to about a tenth of this, in hosts for each unit of scale."""


def checked(name: str, statement: str, measured: str, holds: object) -> Claim:
    return Claim(name, statement, measured, "holds" if holds else "does not hold")


def lp_optima(systems: Systems) -> Claim:
    vector, corner = (system.optimum().hosts for system in systems.values())
    return checked(
        "LP optima",
        "The vector system needs at least 1/6 host per VM, and the corner system 1/9.",
        f"{vector:.9f} and {corner:.9f}",
        np.allclose([vector, corner], [1 / 6, 1 / 9], rtol=1e-9, atol=0),
    )


def theorem_4(systems: Systems) -> Claim:
    parts, holds = [], True
    for name, system in systems.items():
        best = system.optimum()
        points = [system.equilibrium(a) for a in (1e-4, 1e-8, 1e-12, 1e-100)]
        gaps = [point.hosts - best.hosts for point in points]
        # In both systems the dual optimum is a single point.
        apart = [max(abs(p.multipliers[i] - eta) for i, eta in best.prices.items()) for p in points]
        for values in (gaps, apart):
            holds &= values[1] > values[2] > values[3] and values[3] < values[0] / 5
        listed = (", ".join(f"{value:.1e}" for value in values) for values in (gaps, apart))
        parts.append(f"{name}: hosts above the LP {next(listed)}; |ν − η| {next(listed)}")
    return checked(
        "Theorem 4",
        "As a falls, x*,a nears the LP's optimal set, and ν*,a the dual optimum η.",
        f"at a = 1e-4, 1e-8, 1e-12 and 1e-100, {'. '.join(parts)}",
        holds,
    )


def lyapunov(systems: Systems) -> Claim:
    times = np.linspace(0, 20, 201)
    paths = [s.fluid(times, a).objective for s in systems.values() for a in (1e-1, 1e-2, 1e-8)]
    rise = max(np.diff(path).max() for path in paths)
    fall = min(path[0] - path[-1] for path in paths)
    return checked(
        "L^(a) falls",
        "L^(a) falls along fluid paths that start with the steady-state load.",
        f"on {len(paths)} paths it falls by at least {fall:.2g}, and no step rises by more than "
        f"{max(rise, 0):.1g}",
        rise < _RESOLVED < fall,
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
        max(distances) < _RESOLVED,
    )


OF_THE_LIMIT = (lp_optima, theorem_4, lyapunov, any_start)


def settling_times(system: System) -> list[float]:
    """When the fluid path comes within 1% of its equilibrium for good, at a = 0.1, 0.01, 0.001."""
    times = np.linspace(0, 60, 601)
    errors = (
        system.fluid(times, a).hosts / system.equilibrium(a).hosts - 1 for a in (0.1, 0.01, 1e-3)
    )
    return [float(times[np.abs(error) > 0.01].max()) for error in errors]


def crossings(systems: Systems) -> Claim:
    times = np.r_[np.linspace(0.5, 4, 8), np.linspace(5, 10, 11), 200, 1000]
    ninth, eighth = (systems["corner"].fluid(times, a).hosts for a in (1e-9, 1e-8))
    lead = eighth - ninth
    shown = (f"{lead[times == time][0]:+.1e} at t = {time}" for time in (1, 4, 5, 10, 200, 1000))
    return checked(
        "Crossings",
        "In the corner system a = 1e-9 is ahead of 1e-8 until t = 4, behind from 5 to 10, and "
        "ahead in the end.",
        f"its lead is {', '.join(shown)}",
        (np.where((times >= 5) & (times <= 10), -lead, lead) > _RESOLVED).all(),
    )


def help_from_zero_servers(systems: Systems) -> Iterator[Claim]:
    times, values = np.linspace(0, 200, 801), [10.0**-n for n in range(1, 11)]
    gains = {}
    for name, system in systems.items():
        paths = [system.fluid(times, a).hosts for a in values]
        most = [float((fewer - more).max()) for more, fewer in pairwise(paths)]
        gains[name] = dict(zip(values, most, strict=False))
    helped = {a: gain for a, gain in gains["corner"].items() if gain > _RESOLVED}
    largest = max(helped, default=0)
    yield checked(
        "Help in the corner",
        "In the corner system more zero-servers help only for about a ≤ 1e-8.",
        "up to t = 200, a is at some time ahead of a/10 for "
        + (", ".join(f"a = {a:g} (by {gain:.1e})" for a, gain in helped.items()) or "no a"),
        1e-9 <= largest <= 1e-7,
    )
    gain = max(gains["vector"].values())
    yield checked(
        "No help with vectors",
        "In the vector system more zero-servers never help.",
        f"for a from 0.1 to 1e-9 and up to t = 200, a is ahead of a/10 by at most {gain:.1g}",
        gain < _RESOLVED,
    )
