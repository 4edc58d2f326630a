"""Turns the names and numbers of a scenario into the model's catalog, window and hosts."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from vmplace.model import limits
from vmplace.model.catalog import Catalog, HostType, VMType
from vmplace.model.clock import LONGEST_RUN, SHORTEST_RUN, Clock, Window
from vmplace.model.packing import Packing
from vmplace.scenario.origin import Place
from vmplace.scenario.schema import Host, Outage, Scenario
from vmplace.text.units import exact
from vmplace.text.wording import suggest


def window_of(scenario: Scenario, catalog: Catalog, horizon: float) -> Window:
    """Return the window of a run to this horizon, unless the run would be too long."""
    origin = scenario.origin
    if not SHORTEST_RUN <= horizon <= LONGEST_RUN:
        cause = f"a run lasts from {SHORTEST_RUN:g} to {LONGEST_RUN:g} s, and not {horizon:g} s"
        raise origin.error(cause, "horizon")
    if scenario.consolidation:
        rounds = horizon / scenario.consolidation.interval
        origin.check(limits.ROUNDS, rounds, "consolidation", "interval")
    for host_type in catalog.host_types:
        if host_type.failures:
            failures = (host_type.count or 1) * horizon / sum(host_type.failures)
            origin.check(limits.FAILURES, failures, "hosts", host_type.name, "failures")
    clock = Clock.reaching(horizon)
    window = Window(clock.snap(scenario.warmup), clock.snap(horizon))
    if window.warmup >= window.horizon:
        cause = f"the warm-up ({window.warmup:.15g} s) must end before the run ({horizon:.15g} s)"
        raise origin.error(cause, "warmup")
    return window


def catalog_of(scenario: Scenario) -> Catalog:
    """Return the types that the scenario declares. One with a trace declares no VM types."""
    resources = scenario.resources
    host_types = tuple(host_type_of(scenario, *each, resources) for each in scenario.hosts.items())
    needs_sizes = any(host_type.by_vectors for host_type in host_types)
    vm_types = []
    for name, vm in scenario.vms.items():
        if not vm.size and needs_sizes:
            cause = f"needs size, such as {{ {resources[0]} = 1 }}"
            raise scenario.origin.error(cause, "vms", name)
        given = vm.size if vm.size and resources else {}
        vm_types.append(VMType(name, _in_order(scenario, given, resources, ("vms", name, "size"))))
    return Catalog(resources, tuple(vm_types), host_types)


def host_type_of(scenario: Scenario, name: str, host: Host, resources: Sequence[str]) -> HostType:
    own = host.capacity or {}
    _in_order(scenario, host.overcommit, tuple(own), ("hosts", name, "overcommit"))
    physical = tuple(own.get(resource, 0.0) for resource in resources)
    overcommit = tuple(host.overcommit.get(resource, 1.0) for resource in resources)
    pairs = zip(physical, overcommit, strict=True)
    capacity = tuple(float(exact(amount) * exact(ratio)) for amount, ratio in pairs)
    maximal = tuple(
        _counts(scenario, vms, ("hosts", name, "maximal", index))
        for index, vms in enumerate(host.maximal or ())
    )
    return HostType(
        name,
        capacity=None if host.capacity is None else capacity,
        maximal=None if host.maximal is None else maximal,
        fits=host.fits,
        count=None if host.count is None else scenario.scaled(host.count),
        cost=host.cost,
        overcommit=overcommit,
        power=(host.power.idle, host.power.peak) if host.power else None,
        physical=physical,
        boot=host.boot,
        idle_timeout=host.idle_timeout,
        failures=(host.failures.every, host.failures.repair) if host.failures else None,
    )


def host_tables(scenario: Scenario, catalog: Catalog) -> dict[str, Any]:
    """Return `[hosts]` tables for a run's hosts, also if the scenario did not declare them."""
    hosts = scenario.hosts or {
        host_type.name: Host(
            capacity=dict(zip(catalog.resources, host_type.physical, strict=True)),
            count=None if host_type.count is None else Fraction(host_type.count),
        )
        for host_type in catalog.host_types
    }
    return {name: host.model_dump(mode="json", exclude_none=True) for name, host in hosts.items()}


def with_outages_renumbered(scenario: Scenario, before: Catalog, after: Catalog) -> Scenario:
    """Return the scenario with its outages moved from one fleet to another with other counts.

    An outage stays with the hosts that its author meant: the same places within the same types.
    """
    old_numbers, new_numbers = before.host_numbers, after.host_numbers
    outages: list[Outage] = []
    for index, outage in enumerate(scenario.outage):
        if outage.hosts[-1] >= sum(map(len, old_numbers.values())):
            outages.append(outage)  # These numbers can only be meant for the new fleet.
            continue
        ranges: list[range] = []
        for name, old in old_numbers.items():
            first, end = max(outage.hosts.start, old.start), min(outage.hosts.stop, old.stop)
            if first >= end:
                continue
            new = new_numbers.get(name, range(0))
            if end - old.start > len(new):
                cause = (
                    f"host {end - 1} does not exist in this fleet. It is one of the first "
                    f"{end - old.start} hosts of type {name}, and there are only {len(new)}"
                )
                raise scenario.origin.error(cause, "outage", index, "hosts")
            hosts = new[first - old.start : end - old.start]
            if ranges and ranges[-1].stop == hosts.start:
                hosts = range(ranges.pop().start, hosts.stop)
            ranges.append(hosts)
        outages += [outage.model_copy(update={"hosts": hosts}) for hosts in ranges]
    return scenario.model_copy(update={"outage": outages})


def initial_hosts(
    scenario: Scenario, packing: Packing, rounded: bool = True
) -> list[tuple[int, tuple[int, ...], Fraction]]:
    """A host type, a configuration and a number of hosts. Only engines need that rounded."""

    def scaled(number: Fraction) -> Fraction:
        return Fraction(scenario.scaled(number)) if rounded else number * scenario.scale

    error = scenario.origin.error
    names = list(scenario.hosts)
    if rounded:
        numbers = [host_type.count for host_type in packing.catalog.host_types]
        left = [None if count is None else Fraction(count) for count in numbers]
    else:
        left = [host.count and scaled(host.count) for host in scenario.hosts.values()]
    groups = []
    for index, entry in enumerate(scenario.initial):
        counts = _counts(scenario, entry.vms, ("initial", index, "vms"))
        if not any(counts):
            raise error("names no VM; hosts start empty anyway", "initial", index, "vms")
        if entry.host_type not in (None, *names):
            cause = f"unknown host type. {suggest(entry.host_type or '', names)}"
            raise error(cause, "initial", index, "host_type")
        able = [
            host_type
            for host_type, name in enumerate(names)
            if entry.host_type in (None, name) and packing.allows(host_type, counts)
        ]
        if not able:
            cause = "this configuration is infeasible: these VMs do not fit on one host together"
            raise error(cause, "initial", index, "vms")
        wanted = scaled(entry.hosts)
        for host_type in able:
            supply = left[host_type]
            if hosts := wanted if supply is None else min(wanted, supply):
                groups.append((host_type, counts, hosts))
                wanted -= hosts
                left[host_type] = None if supply is None else supply - hosts
        if wanted:
            cause = f"needs {float(wanted):,g} more hosts than the fleet has. Raise count"
            raise error(cause, "initial", index, "hosts")
    for vm_type, (name, vm) in enumerate(scenario.vms.items()):
        present = sum(counts[vm_type] * hosts for _, counts, hosts in groups)
        if vm.population is not None and present > scaled(vm.population):
            cause = f"is less than the {float(present):,g} VMs of this type in [[initial]]"
            raise error(cause, "vms", name, "population")
    return groups


def _counts(scenario: Scenario, vms: Mapping[str, int], place: Place) -> tuple[int, ...]:
    return tuple(map(int, _in_order(scenario, vms, tuple(scenario.vms), place, "VM type")))


def _in_order(
    scenario: Scenario,
    given: Mapping[str, float],
    names: Sequence[str],
    place: Place,
    noun: str = "resource of the hosts",
) -> tuple[float, ...]:
    """A table's values in the order of `names`, with 0 for those that it leaves out."""
    for name in given:
        if name not in names:
            hint = suggest(name, names) if names else "There is none."
            raise scenario.origin.error(f"not a {noun}. {hint}", *place, name)
    return tuple(given.get(name, 0.0) for name in names)
