"""From a scenario's names to the model's types, with the checks that span several tables."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from vmplace.model import limits
from vmplace.model.catalog import Catalog, HostType, VMType
from vmplace.model.clock import LONGEST_RUN, SHORTEST_RUN, Clock, Window
from vmplace.model.packing import Packing
from vmplace.scenario.operating import check_event_counts, check_operations
from vmplace.scenario.origin import Place
from vmplace.scenario.schema import Scenario
from vmplace.text.units import exact
from vmplace.text.wording import suggest

NO_SCALE_ON_TRACE = (
    "a trace cannot be scaled. `vmplace inspect --fit` turns one into a scenario that can"
)


def check(scenario: Scenario) -> None:
    """Refuse whatever cannot run, as far as that shows without reading a trace."""
    error = scenario.origin.error
    if scenario.trace is not None and scenario.trace.fleet is not None:
        if scenario.hosts:
            raise error(
                "the hosts are given twice. Keep the fleet, or the host types", "trace", "fleet"
            )
        return
    if not scenario.hosts:
        raise error("needs a host type, such as [hosts.standard]", "hosts")
    if bool(scenario.vms) == (scenario.trace is not None):
        raise error("needs one workload: either [vms.NAME] tables or [trace]")
    scenario.origin.check(limits.HOST_TYPES, len(scenario.hosts), "hosts")
    scenario.origin.check(limits.RESOURCES, len(scenario.resources), "hosts")
    scenario.origin.check(limits.VM_TYPES, len(scenario.vms), "vms")
    if scenario.trace is None:
        _check_generated(scenario)
    else:
        _check_replayed(scenario)
    counts = [host_type.count for host_type in _host_types(scenario)]
    scenario.origin.check(limits.HOSTS, sum(count or 0 for count in counts), "hosts")
    if all(count == 0 for count in counts):
        raise error("the fleet has no host: count, times the scale, rounds down to 0", "hosts")
    check_operations(scenario)


def _check_replayed(scenario: Scenario) -> None:
    error = scenario.origin.error
    if scenario.scale != 1:
        raise error(NO_SCALE_ON_TRACE, "scale")
    if scenario.profile:
        raise error("varies generated arrivals, and a trace has its own", "profile")
    if scenario.initial:
        raise error("a trace brings its own VMs; set trace.start to begin midway", "initial")
    for name, host in scenario.hosts.items():
        if host.capacity is None or host.maximal is not None or host.fits is not None:
            raise error("a trace gives sizes, so hosts pack by capacity alone", "hosts", name)


def _check_generated(scenario: Scenario) -> None:
    error = scenario.origin.error
    if scenario.horizon is None:
        raise error('needs horizon, the time at which the run ends, such as horizon = "7d"')
    window_of(scenario, scenario.horizon)
    arrivals = [scenario.peak_rate(vm) * scenario.horizon for vm in scenario.vms.values()]
    live = sum(
        scenario.load(vm)
        if vm.population
        else min(scenario.peak_rate(vm) * vm.lifetime.average, arriving)
        for vm, arriving in zip(scenario.vms.values(), arrivals, strict=True)
    ) + sum(scenario.scaled(entry.hosts) * sum(entry.vms.values()) for entry in scenario.initial)
    scenario.origin.check(limits.LIVE_VMS, live, "scale")
    scenario.origin.check(limits.ARRIVALS, sum(arrivals), "horizon")
    packing = Packing(catalog_of(scenario))
    catalog = packing.catalog
    for index, vm_type in enumerate(catalog.vm_types):
        if not any(room >> index & 1 for room in packing.empty_room):
            size = f" ({catalog.describe(vm_type.size)})" if catalog.resources else ""
            cause = f"this VM type{size} fits no host, even an empty one"
            raise error(f"{cause}. Shrink it, or add a host that holds it", "vms", vm_type.name)
    initial_hosts(scenario, packing)


def window_of(scenario: Scenario, horizon: float) -> Window:
    if not SHORTEST_RUN <= horizon <= LONGEST_RUN:
        cause = f"a run lasts from {SHORTEST_RUN:g} to {LONGEST_RUN:g} s, and not {horizon:g} s"
        raise scenario.origin.error(cause, "horizon")
    check_event_counts(scenario, horizon)
    clock = Clock.reaching(horizon)
    window = Window(clock.snap(scenario.warmup), clock.snap(horizon))
    if window.warmup >= window.horizon:
        cause = f"the warm-up ({window.warmup:.15g} s) must end before the run ({horizon:.15g} s)"
        raise scenario.origin.error(cause, "warmup")
    return window


def catalog_of(scenario: Scenario, traced: Sequence[VMType] = ()) -> Catalog:
    """The scenario's host types, with its own VM types or those found in its trace."""
    vm_types, host_types = list(traced), _host_types(scenario)
    by_vectors = any(host_type.by_vectors for host_type in host_types)
    for name, vm in scenario.vms.items():
        if not vm.size and by_vectors:
            cause = f"needs size, such as {{ {scenario.resources[0]} = 1 }}"
            raise scenario.origin.error(cause, "vms", name)
        given = vm.size if vm.size and scenario.resources else {}
        size = _in_order(scenario, given, scenario.resources, ("vms", name, "size"))
        vm_types.append(VMType(name, size))
    return Catalog(scenario.resources, tuple(vm_types), host_types)


def _host_types(scenario: Scenario) -> tuple[HostType, ...]:
    host_types = []
    for name, host in scenario.hosts.items():
        own = host.capacity or {}
        _in_order(scenario, host.overcommit, tuple(own), ("hosts", name, "overcommit"))
        overcommit = tuple(host.overcommit.get(resource, 1.0) for resource in scenario.resources)
        capacity = tuple(
            float(exact(own.get(resource, 0)) * exact(factor))
            for resource, factor in zip(scenario.resources, overcommit, strict=True)
        )
        maximal = tuple(
            _counts(scenario, vms, ("hosts", name, "maximal", index))
            for index, vms in enumerate(host.maximal or ())
        )
        host_types.append(
            HostType(
                name,
                capacity=None if host.capacity is None else capacity,
                maximal=None if host.maximal is None else maximal,
                fits=host.fits,
                count=None if host.count is None else scenario.scaled(host.count),
                cost=host.cost,
                overcommit=overcommit,
                power=(host.power.idle, host.power.peak) if host.power else None,
            )
        )
    return tuple(host_types)


def initial_hosts(
    scenario: Scenario, packing: Packing, rounded: bool = True
) -> list[tuple[int, tuple[int, ...], Fraction]]:
    """A host type, a configuration and a number of hosts. Only engines need that rounded."""

    def scaled(number: Fraction) -> Fraction:
        return Fraction(scenario.scaled(number)) if rounded else number * scenario.scale

    error = scenario.origin.error
    names = list(scenario.hosts)
    left = [None if host.count is None else scaled(host.count) for host in scenario.hosts.values()]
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
