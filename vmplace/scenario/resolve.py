"""This module turns a scenario's names and numbers into the model's catalog, window and hosts."""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from fractions import Fraction
from typing import Any, NamedTuple

from vmplace.model import limits
from vmplace.model.catalog import Catalog, HostType, VMType, numa_resources
from vmplace.model.clock import LONGEST_RUN, SHORTEST_RUN, Clock, Window
from vmplace.model.packing import Packing
from vmplace.scenario.origin import Place
from vmplace.scenario.schema import Host, Scenario
from vmplace.text.units import exact, standard_name
from vmplace.text.wording import listed, suggest

_RESOURCE = "resource of the hosts"
_NUMA = "numa_nodes=2, with a whole number from 1, and in a scenario beside the capacity"
_RACKS = "rack_size=10, with a whole number from 1, and in a scenario beside the capacity"
_MEANT_KEYS = {
    "numa_nodes": _NUMA,
    "numa": _NUMA,
    "rack_size": _RACKS,
    "racks": _RACKS,
    "devices": 'devices=gpu, or in a scenario as devices = ["gpu"] beside the capacity',
}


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
    host_types = tuple(
        host_type_of(scenario, name, host, resources) for name, host in scenario.hosts.items()
    )
    return catalog_on(scenario, Catalog(resources, (), host_types))


def catalog_on(scenario: Scenario, hosts: Catalog) -> Catalog:
    """Return these hosts, with the VM types that the scenario declares."""
    resources, host_types = hosts.resources, hosts.host_types
    needs_sizes = any(not host_type.has_rules for host_type in host_types)
    vm_types = []
    for name, vm in scenario.vms.items():
        if not vm.size and needs_sizes:
            cause = f"needs size, such as {{ {resources[0]} = 1 }}"
            raise scenario.origin.error(cause, "vms", name)
        # Where no host has a capacity, sizes play no part and are ignored.
        size = vm.size if vm.size and resources else {}
        _check_names(scenario, size, resources, ("vms", name, "size"), _RESOURCE)
        amounts = tuple(size.get(resource, 0.0) for resource in resources)
        vm_types.append(VMType(name, amounts, vm.numa_span))
    return Catalog(resources, tuple(vm_types), host_types)


def hint_for_resource(name: str) -> str:
    """A resource may have any name, so a key that is misspelt or misplaced passes for one."""
    if meant := get_close_matches(name.lower(), _MEANT_KEYS, n=1, cutoff=0.75):
        return f"If {name} is not meant as a resource, write it as {_MEANT_KEYS[meant[0]]}."
    return ""


def is_settings(host: Host) -> bool:
    """Return whether a `[hosts]` table describes no host, but adjusts those of a fleet."""
    return host.capacity is None and host.maximal is None and host.fits is None


def fleet_settings(
    scenario: Scenario, sizes: Collection[str], size: str | None = None
) -> tuple[str, Host]:
    """Return the settings for the hosts of one size as one table, and its name for messages.

    A table that has the name of one of the fleet's `sizes` is for that size, and overrules the
    others, which are for all hosts.
    """
    general = [name for name in scenario.hosts if name not in sizes]
    names = [*general, *([size] if size in scenario.hosts else [])]
    values: dict[tuple[str, str], Any] = {}
    for name in names:
        host = scenario.hosts[name]
        given = {(key, ""): getattr(host, key) for key in host.model_dump(exclude_defaults=True)}
        given.pop(("overcommit", ""), None)
        given |= {("overcommit", resource): ratio for resource, ratio in host.overcommit.items()}
        for place, value in given.items():
            if name in general and values.get(place, value) != value:
                cause = (
                    "is set twice for all hosts. To set it for one type, give the table or --host "
                    f"that type's name: {listed(sizes)}"
                )
                raise scenario.origin.error(cause, "hosts", name, place[0])
            values[place] = value
    ratios = {resource: value for (_, resource), value in values.items() if resource}
    others = {key: value for (key, resource), value in values.items() if not resource}
    return (names or ["host"])[-1], Host().model_copy(update={**others, "overcommit": ratios})


def host_type_of(scenario: Scenario, name: str, host: Host, resources: Sequence[str]) -> HostType:
    """Return the model's form of a `[hosts]` table, with amounts in the order of `resources`."""
    declared = host.capacity or {}
    _check_names(
        scenario, host.overcommit, tuple(declared), ("hosts", name, "overcommit"), _RESOURCE
    )
    physical = tuple(declared.get(resource, 0.0) for resource in resources)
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
        numa_nodes=_numa_nodes(scenario, name, host, resources),
        devices=_devices(scenario, name, host, resources),
        rack_size=host.rack_size,
    )


def _numa_nodes(scenario: Scenario, name: str, host: Host, resources: Sequence[str]) -> int:
    nodes, place = host.numa_nodes or 1, ("hosts", name, "numa_nodes")
    scenario.origin.check(limits.PARTS, nodes, *place)
    divided = [resources[position] for position in numa_resources(resources)]
    if nodes > 1 and not any((host.capacity or {}).get(resource) for resource in divided):
        cause = "divides the resources cores and memory, and this host type has neither"
        raise scenario.origin.error(cause, *place)
    return nodes


def _devices(
    scenario: Scenario, name: str, host: Host, resources: Sequence[str]
) -> tuple[str, ...]:
    """Return the resources that are devices. A host that has none of one has no such parts."""
    place = ("hosts", name, "devices")
    by_standard_name = {standard_name(resource): resource for resource in resources}
    devices = []
    for given in host.devices:
        resource = given if given in resources else by_standard_name.get(standard_name(given))
        if resource is None:
            hint = suggest(given, resources) if resources else "There is none."
            cause = f"{given!r} is not a resource that both the hosts and the VMs have. {hint}"
            raise scenario.origin.error(cause, *place)
        if (host.numa_nodes or 1) > 1 and resources.index(resource) in numa_resources(resources):
            raise scenario.origin.error(f"{resource} is divided into NUMA nodes already", *place)
        amount = (host.capacity or {}).get(resource, 0.0)
        if amount % 1:
            cause = f"a host has a whole number of devices, and this one has {resource}={amount:g}"
            raise scenario.origin.error(cause, *place)
        scenario.origin.check(limits.PARTS, amount, *place)
        if amount:
            devices.append(resource)
    return tuple(dict.fromkeys(devices))


def host_tables(scenario: Scenario, catalog: Catalog) -> dict[str, Any]:
    """Return `[hosts]` tables for a run's hosts, also if the scenario did not declare them."""
    hosts = scenario.hosts
    if all(map(is_settings, hosts.values())):
        hosts = {each.name: _table_of(each, catalog, scenario) for each in catalog.host_types}
    return {name: host.model_dump(mode="json", exclude_none=True) for name, host in hosts.items()}


def _table_of(host_type: HostType, catalog: Catalog, scenario: Scenario) -> Host:
    settings = Host()
    if scenario.hosts:  # A type's name is that of its size, and then perhaps further words.
        sizes = {each.name.partition(" ")[0] for each in catalog.host_types}
        _, settings = fleet_settings(scenario, sizes, host_type.name.partition(" ")[0])
    ratios = zip(catalog.resources, host_type.overcommit, strict=True)
    own = {
        "capacity": dict(zip(catalog.resources, host_type.physical, strict=True)),
        "overcommit": {resource: ratio for resource, ratio in ratios if ratio != 1},
        "count": None if host_type.count is None else Fraction(host_type.count),
    }
    return settings.model_copy(update=own)


class InitialGroup(NamedTuple):
    """These hosts start in one configuration. In the fluid limit their number need not be whole."""

    host_type: int
    counts: tuple[int, ...]
    hosts: Fraction


def initial_hosts(scenario: Scenario, packing: Packing, rounded: bool = True) -> list[InitialGroup]:
    """Share out the `[[initial]]` tables among the host types, as far as their hosts last.

    The engines need the numbers of hosts `rounded` down. The theory takes them as they are.
    """

    def scaled(number: Fraction) -> Fraction:
        return Fraction(scenario.scaled(number)) if rounded else number * scenario.scale

    # These are the hosts of each type that are still empty, or None for an unlimited supply.
    if rounded:
        host_counts = [host_type.count for host_type in packing.catalog.host_types]
        hosts_left = [None if count is None else Fraction(count) for count in host_counts]
    else:
        declared = [host.count for host in scenario.hosts.values()]
        hosts_left = [None if count is None else scaled(count) for count in declared]

    groups = []
    for index, initial in enumerate(scenario.initial):
        counts = _counts(scenario, initial.vms, ("initial", index, "vms"))
        wanted = scaled(initial.hosts)
        for host_type in _initial_host_types(scenario, packing, index, counts):
            supply = hosts_left[host_type]
            hosts = wanted if supply is None else min(wanted, supply)
            if hosts:
                groups.append(InitialGroup(host_type, counts, hosts))
                wanted -= hosts
                hosts_left[host_type] = None if supply is None else supply - hosts
        if wanted:
            cause = f"needs {float(wanted):,g} more hosts than the fleet has. Raise count"
            raise scenario.origin.error(cause, "initial", index, "hosts")

    for vm_type, (name, vm) in enumerate(scenario.vms.items()):
        present = sum(group.counts[vm_type] * group.hosts for group in groups)
        if vm.population is not None and present > scaled(vm.population):
            cause = f"is less than the {float(present):,g} VMs of this type in [[initial]]"
            raise scenario.origin.error(cause, "vms", name, "population")
    return groups


def _initial_host_types(
    scenario: Scenario, packing: Packing, index: int, counts: tuple[int, ...]
) -> list[int]:
    """Return the host types that may take the VMs of one `[[initial]]` table, or refuse it."""
    error = scenario.origin.error
    if not any(counts):
        raise error("names no VM; hosts start empty anyway", "initial", index, "vms")
    names = list(scenario.hosts)
    requested = scenario.initial[index].host_type
    if requested is not None and requested not in names:
        cause = f"unknown host type. {suggest(requested, names)}"
        raise error(cause, "initial", index, "host_type")
    host_types = [
        host_type
        for host_type, name in enumerate(names)
        if requested in (None, name) and packing.allows(host_type, counts)
    ]
    if not host_types:
        cause = "this configuration is infeasible: these VMs do not fit on one host together"
        raise error(cause, "initial", index, "vms")
    return host_types


def _counts(scenario: Scenario, vms: Mapping[str, int], place: Place) -> tuple[int, ...]:
    """Return a table of counts in the order of the VM types, with 0 for those it leaves out."""
    _check_names(scenario, vms, tuple(scenario.vms), place, "VM type")
    return tuple(vms.get(name, 0) for name in scenario.vms)


def _check_names(
    scenario: Scenario, table: Mapping[str, object], known: Sequence[str], place: Place, noun: str
) -> None:
    """Refuse a key of a table that is not among the known names. `noun` says what those are."""
    for name in table:
        if name not in known:
            hint = suggest(name, known) if known else "There is none."
            raise scenario.origin.error(f"not a {noun}. {hint}", *place, name)
