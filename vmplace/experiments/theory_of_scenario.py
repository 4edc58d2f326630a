"""This module applies the theory to a scenario.

`system_of` reduces a workload to the `System` that the theory works on. `summary` reports on such
a system, and `fluid_limit` gives the curve that a report draws beside a run.
"""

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
from vmplace.scenario.load import read_scenario
from vmplace.scenario.resolve import initial_hosts
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import listed
from vmplace.theory.equilibrium import Equilibrium
from vmplace.theory.optimum import Column, Optimum
from vmplace.theory.system import System, countable
from vmplace.workload.prepare import prepare
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")

_DEFAULT_A = 0.01
_MOST_CONFIGURATIONS = 500
"""With more configurations than this, a fluid path would take longer than the rest of a report."""
_CURVE_POINTS = 120


def system_of(workload: Workload) -> System:
    """Return the workload's system. Nothing is rounded, so a sixth of 1,000 hosts stays a sixth."""
    scenario = workload.scenario
    packing = Packing(workload.catalog)
    load = workload.typical_loads()[0]
    lifetimes = workload.mean_lifetimes()
    initial_columns: dict[Column, float] = defaultdict(float)
    for host_type, counts, hosts in initial_hosts(scenario, packing, rounded=False):
        initial_columns[Column(host_type, counts)] += float(hosts)

    if workload.catalog.has_parts:
        log.warning(
            "the LP takes each host as one pool, so it understates the hosts that are needed."
        )
    kept = _vm_types_to_analyse(scenario, packing, load, list(initial_columns))
    catalog = workload.catalog.with_vm_types(kept)
    initial: dict[Configuration, float] = defaultdict(float)
    for column, column_hosts in initial_columns.items():
        kept_counts = [column.counts[vm_type] for vm_type in kept]
        initial[named(catalog, column.host_type, kept_counts)] += column_hosts
    with_population = {name for name, vm in scenario.vms.items() if vm.population is not None}
    return System(
        catalog=catalog,
        load=load[kept],
        lifetimes=lifetimes[kept],
        closed=np.array([vm_type.name in with_population for vm_type in catalog.vm_types]),
        supply=np.array([_supply(scenario, host_type) for host_type in catalog.host_types]),
        initial=dict(initial),
    )


def _vm_types_to_analyse(
    scenario: Scenario, packing: Packing, load: Floats, initial: list[Column]
) -> list[int]:
    """Return the VM types that are ever alive, and warn of those that the theory cannot count."""
    alive = [
        vm_type
        for vm_type in range(len(load))
        if load[vm_type] > 0 or any(column.counts[vm_type] for column in initial)
    ]
    kept = sorted(set(alive) & set(countable(packing)))
    if not load[kept].any():
        raise scenario.origin.error(
            "there is no load: no VM that has a size and fits is ever alive"
        )
    vm_types = packing.catalog.vm_types
    if left_out := [vm_types[vm_type].name for vm_type in alive if vm_type not in kept]:
        log.warning(
            f"the theory leaves out types that have no size or fit no host: {listed(left_out)}."
        )
    return kept


def _supply(scenario: Scenario, host_type: HostType) -> float:
    """Return how many hosts a type has. A count that the scale multiplies is not rounded."""
    if host_type.count is None:
        return inf
    declared = scenario.hosts.get(host_type.name)
    if declared is None or declared.count is None:
        return float(host_type.count)
    return float(declared.count * scenario.scale)


def fluid_limit(run: Run) -> tuple[Floats, Floats] | None:
    """Return the times and hosts of the path that a run of GRAND(aZ) follows at large scale.

    There is none for other policies, or for a scenario that goes beyond the paper's model.
    """
    document = run.metadata.scenario
    host_types = run.metadata.catalog.host_types
    is_limited = any(host_type.count is not None or host_type.fits for host_type in host_types)
    if run.grand_a is None or is_limited or {"trace", "inventory"} & set(document):
        return None
    with suppress(InputError):
        workload = prepare(read_scenario(document, {}))
        if _is_in_the_papers_model(workload):
            system = system_of(workload)
            if system.configurations and system.configurations <= _MOST_CONFIGURATIONS:
                times = np.linspace(0, run.end, _CURVE_POINTS)
                return times, system.fluid(times, run.grand_a).hosts
    return None


def _is_in_the_papers_model(workload: Workload) -> bool:
    scenario = workload.scenario
    if workload.has_states or scenario.consolidation or scenario.affinity or scenario.maintenance:
        return False
    return all(
        vm.lifetime.distribution == "exponential" and not scenario.profile_of(vm)
        for vm in scenario.vms.values()
    )


def summary(system: System, a: float | None, times: list[float]) -> dict[str, Any]:
    """Return what `vmplace theory --json` prints.

    If there are too many configurations to list, the equilibrium's figures are null. That is an
    error only if the user asked for them, by giving `a` or `times`.
    """
    warnings: list[str] = []
    needs_equilibrium = a is not None or bool(times)
    if a is None:
        a = _DEFAULT_A
    try:
        equilibrium = system.equilibrium(a)
    except TooManyConfigurationsError as error:
        if needs_equilibrium:
            raise
        equilibrium = None
        warnings.append(str(error))
    fewest = system.optimum()
    costs = {host_type.weight for host_type in system.catalog.host_types}
    cheapest = system.optimum(by_cost=True) if len(costs) > 1 else fewest
    if not (fewest.solved and cheapest.solved):
        warnings.append(
            "the search for the LP optimum was cut short. The mix shown can be reached, and no "
            f"mix has fewer than {fewest.at_least:,.6g} hosts."
        )
    if equilibrium is not None:
        warnings += _supply_warnings(equilibrium, system)
    for warning in warnings:
        log.warning(warning)
    names = [vm_type.name for vm_type in system.catalog.vm_types]
    return {
        "configurations": system.configurations,
        "load": dict(zip(names, system.load.tolist(), strict=True)),
        "lp_hosts": fewest.hosts,
        "lp_hosts_at_least": fewest.at_least,
        "lp_solved": fewest.solved and cheapest.solved,
        "lp_mix": _mix_as_json(fewest),
        "lp_prices": fewest.prices,
        "lp_cost": cheapest.cost,
        "lp_cost_mix": _mix_as_json(cheapest),
        "a": a,
        "equilibrium_hosts": equilibrium.hosts if equilibrium else None,
        "equilibrium_hosts_by_type": equilibrium.hosts_by_type if equilibrium else None,
        "multipliers": equilibrium.multipliers if equilibrium else None,
        "objective": equilibrium.objective if equilibrium else None,
        "loss_rates": equilibrium.loss_rates if equilibrium else None,
        "times": times,
        "fluid_hosts": system.fluid(times, a).hosts.tolist() if times else [],
        "warnings": warnings,
    }


def _supply_warnings(equilibrium: Equilibrium, system: System) -> list[str]:
    """Warn of each host type of which the equilibrium uses more hosts than the fleet has."""
    warnings = []
    for (name, hosts), supply in zip(equilibrium.hosts_by_type.items(), system.supply, strict=True):
        if hosts > supply:
            warnings.append(
                f"the equilibrium and the fluid path ignore count. The equilibrium has "
                f"{hosts:,.1f} hosts of type {name}, and the fleet only {supply:,.6g}."
            )
    return warnings


def _mix_as_json(optimum: Optimum) -> list[dict[str, Any]]:
    return [
        {"host_type": host_type, "vms": dict(vms), "hosts": hosts}
        for (host_type, vms), hosts in optimum.mix.items()
    ]
