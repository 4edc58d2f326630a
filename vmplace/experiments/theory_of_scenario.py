"""Puts a scenario to the theory."""

import logging
from collections import defaultdict
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.catalog import HostType
from vmplace.model.configurations import Configuration, TooManyConfigurationsError, named
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.results.run import Run
from vmplace.scenario.load import load_scenario
from vmplace.scenario.resolve import initial_hosts
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import listed
from vmplace.theory.optimum import Optimum
from vmplace.theory.system import System, countable
from vmplace.workload.prepare import prepare
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")


def system_of(workload: Workload) -> System:
    """Nothing is rounded: a sixth of 1,000 hosts stays a sixth."""
    scenario, catalog, packing = workload.scenario, workload.catalog, Packing(workload.catalog)
    load, lifetimes = workload.typical_loads()[0], workload.mean_lifetimes()
    initial: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    for host_type, counts, hosts in initial_hosts(scenario, packing, rounded=False):
        initial[host_type, counts] += float(hosts)
    used = [i for i, rho in enumerate(load) if rho > 0 or any(k[i] for _, k in initial)]
    kept = sorted(set(used) & set(countable(packing)))
    if not load[kept].any():
        raise scenario.origin.error(
            "there is no load: no VM that has a size and fits is ever alive"
        )
    if left_out := [catalog.vm_types[i].name for i in used if i not in kept]:
        log.warning(
            f"the theory leaves out types that have no size or fit no host: {listed(left_out)}."
        )
    catalog = catalog.with_vm_types(kept)
    start: dict[Configuration, float] = defaultdict(float)
    for (host_type, counts), number in initial.items():
        start[named(catalog, host_type, [counts[i] for i in kept])] += number
    closed = {name for name, vm in scenario.vms.items() if vm.population is not None}
    return System(
        catalog=catalog,
        load=load[kept],
        lifetimes=lifetimes[kept],
        closed=np.array([vm_type.name in closed for vm_type in catalog.vm_types]),
        supply=np.array([_supply(scenario, host_type) for host_type in catalog.host_types]),
        initial=dict(start),
    )


def _supply(scenario: Scenario, host_type: HostType) -> float:
    """Return how many hosts a type has. A count that the scale multiplies is not rounded."""
    if host_type.count is None:
        return inf
    declared = scenario.hosts.get(host_type.name)
    if declared is None or declared.count is None:
        return float(host_type.count)
    return float(declared.count * scenario.scale)


_MOST_CONFIGURATIONS = 500
"""With more than this, a fluid path would take longer than the rest of a report."""


def fluid_limit(run: Run) -> tuple[Floats, Floats] | None:
    """Return the times and hosts of the path that a run of GRAND(aZ) follows at large scale.

    There is none for other policies, or for a scenario that goes beyond the paper's model.
    """
    host_types, document = run.metadata.catalog.host_types, run.metadata.scenario
    is_limited = any(each.count is not None or each.fits for each in host_types)
    if run.grand_a is None or is_limited or "trace" in document:
        return None
    with suppress(InputError):
        workload = prepare(load_scenario(document))
        if _is_in_the_papers_model(workload):
            system, times = system_of(workload), np.linspace(0, run.end, 120)
            if (system.configurations or inf) <= _MOST_CONFIGURATIONS:
                return times, system.fluid(times, run.grand_a).hosts
    return None


def _is_in_the_papers_model(workload: Workload) -> bool:
    scenario = workload.scenario
    if workload.has_states or scenario.consolidation or scenario.affinity:
        return False
    return all(
        vm.lifetime.distribution == "exponential" and not scenario.profile_of(vm)
        for vm in scenario.vms.values()
    )


def summary(system: System, a: float | None, times: list[float]) -> dict[str, Any]:
    """What `vmplace theory --json` prints. Unless asked for, what is out of reach is null."""
    warnings: list[str] = []
    asked, a = a is not None or bool(times), 0.01 if a is None else a
    try:
        settled = system.equilibrium(a)
    except TooManyConfigurationsError as error:
        if asked:
            raise
        settled = None
        warnings.append(str(error))
    fewest = system.optimum()
    costs = {host_type.weight for host_type in system.catalog.host_types}
    cheapest = system.optimum(by_cost=True) if len(costs) > 1 else fewest
    if not (fewest.solved and cheapest.solved):
        warnings.append(
            "the search for the LP optimum was cut short. The mix shown can be reached, and no "
            f"mix has fewer than {fewest.at_least:,.6g} hosts."
        )
    for (name, hosts), supply in zip(
        settled.hosts_by_type.items() if settled else (), system.supply, strict=False
    ):
        if hosts > supply:
            warnings.append(
                f"the equilibrium and the fluid path ignore count. The equilibrium has "
                f"{hosts:,.1f} hosts of type {name}, and the fleet only {supply:,.6g}."
            )
    for warning in warnings:
        log.warning(warning)
    names = [vm_type.name for vm_type in system.catalog.vm_types]
    return {
        "configurations": system.configurations,
        "load": dict(zip(names, system.load.tolist(), strict=True)),
        "lp_hosts": fewest.hosts,
        "lp_hosts_at_least": fewest.at_least,
        "lp_solved": fewest.solved and cheapest.solved,
        "lp_mix": _mix(fewest),
        "lp_prices": fewest.prices,
        "lp_cost": cheapest.cost,
        "lp_cost_mix": _mix(cheapest),
        "a": a,
        "equilibrium_hosts": settled and settled.hosts,
        "equilibrium_hosts_by_type": settled and settled.hosts_by_type,
        "multipliers": settled and settled.multipliers,
        "objective": settled and settled.objective,
        "loss_rates": settled and settled.loss_rates,
        "times": times,
        "fluid_hosts": system.fluid(times, a).hosts.tolist() if times else [],
        "warnings": warnings,
    }


def _mix(optimum: Optimum) -> list[dict[str, Any]]:
    return [
        {"host_type": host_type, "vms": dict(vms), "hosts": hosts}
        for (host_type, vms), hosts in optimum.mix.items()
    ]
