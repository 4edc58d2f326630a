"""These checks span several tables of a scenario. Each table checks its own keys in `schema`."""

from vmplace.model import limits
from vmplace.model.catalog import Catalog
from vmplace.model.packing import Packing
from vmplace.scenario.host_events import host_events, hosts_of
from vmplace.scenario.resolve import (
    catalog_of,
    hint_for_resource,
    initial_hosts,
    is_settings,
    window_of,
)
from vmplace.scenario.schema import Scenario


def check_scenario(scenario: Scenario) -> None:
    """Refuse whatever cannot run, as far as that shows without reading any other file."""
    error = scenario.origin.error
    files = {key: file for key in ("trace", "inventory") if (file := getattr(scenario, key))}
    declares_hosts = not all(map(is_settings, scenario.hosts.values()))
    _check_settings(scenario, may_have_fleet=bool(files) and not declares_hosts)
    fleets = [key for key, file in files.items() if file.fleet is not None]
    if fleets and (declares_hosts or len(fleets) > 1):
        cause = "the hosts are given twice. Keep the fleet, or the host types"
        hints = filter(None, map(hint_for_resource, scenario.resources))
        raise error(". ".join([cause, *hints]), fleets[0], "fleet")
    if not files and not scenario.hosts:
        raise error("needs a host type, such as [hosts.standard]", "hosts")
    if (scenario.vms and scenario.trace) or not (scenario.vms or files):
        raise error("needs one workload: either [vms.NAME] tables or [trace]")
    scenario.origin.check(limits.VM_TYPES, len(scenario.vms), "vms")
    if files:
        _check_replayed(scenario)
    if declares_hosts:
        catalog = catalog_of(scenario)
        check_hosts(scenario, catalog)
        if scenario.vms:
            check_generated(scenario, catalog)


def _check_settings(scenario: Scenario, may_have_fleet: bool) -> None:
    error = scenario.origin.error
    for name, host in scenario.hosts.items():
        if is_settings(host) and not may_have_fleet and len(scenario.hosts) > 1:
            cause = (
                "needs a capacity. To adjust another host type, write the settings beside its own"
            )
            raise error(cause, "hosts", name)
        if is_settings(host) and not may_have_fleet:
            raise error("needs capacity, such as { cores = 32 }, or maximal", "hosts", name)
        if is_settings(host) and host.count is not None:
            cause = "goes with a capacity, such as cores=32. A fleet's file has its own counts"
            raise error(cause, "hosts", name, "count")


def check_hosts(scenario: Scenario, catalog: Catalog) -> None:
    """Check a scenario's hosts, whether it declares them or they were read from a file."""
    origin = scenario.origin
    counts = [host_type.count for host_type in catalog.host_types]
    origin.check(limits.HOST_TYPES, len(counts), "hosts")
    origin.check(limits.RESOURCES, len(catalog.resources), "hosts")
    numbered = sum(count or 0 for count in counts)
    origin.check(limits.HOSTS, numbered, "hosts")
    if all(count == 0 for count in counts):
        cause = "the fleet has no host: count, times the scale, rounds down to 0"
        raise origin.error(cause, "hosts")
    _check_power(scenario, catalog)
    if scenario.affinity and scenario.affinity.max_per_rack and not catalog.has_racks:
        cause = "no host is in a rack. Give a host type a rack_size, or the fleet a column rack"
        raise origin.error(cause, "affinity", "max_per_rack")
    for place, _ in host_events(scenario):
        hosts_of(scenario, catalog, place)


def _check_power(scenario: Scenario, catalog: Catalog) -> None:
    if not any(host_type.power for host_type in catalog.host_types):
        return
    for host_type in catalog.host_types:
        if host_type.power is None:
            cause = "needs power as the other host types have, or its energy is unknown"
            raise scenario.origin.error(cause, "hosts", host_type.name)
        idle, peak = host_type.power
        if peak > idle and not (host_type.capacity and host_type.capacity[0]):
            cause = (
                "rises with the allocated share of the first resource, which this host type "
                "lacks. Give it a capacity, or make peak equal idle"
            )
            raise scenario.origin.error(cause, "hosts", host_type.name, "power")


def _check_replayed(scenario: Scenario) -> None:
    error = scenario.origin.error
    if scenario.initial and scenario.inventory:
        raise error("the inventory is the initial state. Keep one of the two", "initial")
    if scenario.profile and not scenario.vms:
        raise error("varies generated arrivals, and a trace has its own", "profile")
    if scenario.initial:
        raise error("a trace brings its own VMs; set trace.start to begin midway", "initial")
    for name, host in scenario.hosts.items():
        if host.maximal is not None or host.fits is not None:
            raise error("a trace gives sizes, so hosts pack by capacity alone", "hosts", name)


def check_generated(scenario: Scenario, catalog: Catalog) -> None:
    """Check the `[vms]` tables against the hosts that they are to run on."""
    error = scenario.origin.error
    if scenario.horizon is None:
        raise error('needs horizon, the time at which the run ends, such as horizon = "7d"')
    window_of(scenario, catalog, scenario.horizon)
    _check_number_of_vms(scenario, scenario.horizon)
    packing = Packing(catalog)
    for index, vm_type in enumerate(catalog.vm_types):
        if not any(room >> index & 1 for room in packing.empty_room):
            size = f" ({catalog.describe_vm(vm_type)})" if catalog.resources else ""
            cause = f"this VM type{size} fits no host, even an empty one"
            if vm_type.numa_span:
                cause += ". Its span needs that many NUMA nodes, each with room for an equal slice"
            raise error(f"{cause}. Shrink it, or add a host that holds it", "vms", vm_type.name)
    initial_hosts(scenario, packing)
    has_batches = any(vm.batch for vm in scenario.vms.values())
    if scenario.affinity and not has_batches and not scenario.inventory:
        raise error("there is no group to keep apart. Give a VM type a batch", "affinity")


def _check_number_of_vms(scenario: Scenario, horizon: float) -> None:
    arrivals = 0.0
    live = 0.0
    for initial in scenario.initial:
        live += scenario.scaled(initial.hosts) * sum(initial.vms.values())
    for vm in scenario.vms.values():
        rate = scenario.peak_rate(vm)
        arrivals += rate * horizon
        live += scenario.load(vm) if vm.population else rate * min(vm.lifetime.average, horizon)
    scenario.origin.check(limits.LIVE_VMS, live, "scale")
    scenario.origin.check(limits.ARRIVALS, arrivals, "horizon")
