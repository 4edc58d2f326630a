"""This module makes the workload that a scenario describes, and reads its files if it has any."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from vmplace.model.activity import now_doing
from vmplace.model.arrays import Ints
from vmplace.model.errors import InputError
from vmplace.model.requests import NO_GROUP
from vmplace.readers.export import Export, NoHostsError, columns_among, read_export
from vmplace.scenario.load import KEYS_OR_RESOURCES, with_keys_as_resources
from vmplace.scenario.resolve import catalog_of, catalog_on
from vmplace.scenario.schema import Scenario, Trace
from vmplace.scenario.validation import check_generated
from vmplace.workload.combined import combine
from vmplace.workload.generated import generate
from vmplace.workload.hosts import Hosts, hosts_for
from vmplace.workload.plausibility import AnyWorkload, with_warnings
from vmplace.workload.replayed import Replayed, replay
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")


def prepare(scenario: Scenario) -> Workload:
    """Return the scenario's workload, and log how it was read."""
    return TraceCache().prepare(scenario)


class TraceCache:
    """This prepares scenarios that may share their files, which are read and announced once."""

    def __init__(self) -> None:
        self._exports: dict[str, Export] = {}
        self.announced: set[str] = set()
        """The notes and the warnings that have been logged so far."""

    def prepare(self, scenario: Scenario) -> Workload:
        return announced(with_warnings(self.workload_of(scenario)), self.announced)

    def workload_of(self, scenario: Scenario) -> Workload:
        """Return the workload, without checking its plausibility or logging anything."""
        if scenario.trace is None and scenario.inventory is None:
            return generate(scenario, catalog_of(scenario))
        scenario = with_asked_resources(scenario)
        export = self.first_export(scenario)
        hosts = hosts_for(scenario, export)
        as_initial = scenario.inventory is not None
        if not (as_initial and (scenario.vms or scenario.trace)):
            workload = replay(scenario, hosts, export.vms, as_initial)
            check_groups(scenario, workload.vms.group)
            return workload
        arrivals = self._arrivals(scenario, hosts)
        inventory = replay(scenario, hosts, export.vms, as_initial, arrivals.window.horizon)
        if isinstance(arrivals, Replayed):
            check_groups(scenario, inventory.vms.group, arrivals.vms.group)
        elif not any(vm.batch for vm in scenario.vms.values()):
            check_groups(scenario, inventory.vms.group)
        return combine(inventory, arrivals)

    def first_export(self, scenario: Scenario, needs_hosts: bool = True) -> Export:
        """Read the inventory if there is one, or else the trace, with any hosts that it brings."""
        trace, inventory = scenario.trace, scenario.inventory
        if inventory and trace and trace.fleet:
            keys = ("fleet", "fleet_columns", "fleet_sheet")
            inventory = inventory.model_copy(update={key: getattr(trace, key) for key in keys})
        first = inventory or trace
        if first is None:
            cause = "this scenario generates its VMs, so there is no trace to inspect"
            raise scenario.origin.error(cause)
        try:
            return self._read(
                scenario, first, scenario.resources, inventory is not None, needs_hosts
            )
        except NoHostsError:
            raise InputError(
                f"{scenario.origin.name}: a trace needs hosts to run on: --host "
                "cores=32,memory=128, or --fleet FILE. (If this is a scenario, give it a name that "
                "ends in .toml.)"
            ) from None

    def _arrivals(self, scenario: Scenario, hosts: Hosts) -> Workload:
        """Return the VMs that arrive on top of an inventory, which has these hosts."""
        if scenario.trace is None:
            catalog = catalog_on(scenario, hosts.catalog)
            check_generated(scenario, catalog)
            return generate(scenario, catalog)
        table = self._read(scenario, scenario.trace, hosts.catalog.resources, False, False).vms
        # Only the inventory's VMs are there from the start, also if this file has no times.
        table = replace(table, is_inventory=False, hosts_of_hidden_vms=frozenset())
        return replay(scenario, hosts, table, as_initial=False)

    def _read(
        self,
        scenario: Scenario,
        trace: Trace,
        resources: Sequence[str],
        as_inventory: bool,
        needs_hosts: bool,
    ) -> Export:
        # Spans divide the VMs into more types, so they are read only where they matter.
        reads_spans = any((host.numa_nodes or 1) > 1 for host in scenario.hosts.values())
        key = repr((trace, resources, as_inventory, reads_spans))
        if key not in self._exports:
            now_doing(f"reading {trace.path}")
            self._exports[key] = read_export(
                trace, resources or None, as_inventory, needs_hosts, reads_spans
            )
        return self._exports[key]


def with_asked_resources(scenario: Scenario) -> Scenario:
    """`--host numa_nodes=2` gives a resource, and no NUMA nodes, if the VMs have such a column."""
    file, hosts = scenario.inventory or scenario.trace, scenario.hosts.values()
    keys = [key for key in KEYS_OR_RESOURCES if any(getattr(host, key) for host in hosts)]
    if file is None or not (keys and scenario.origin.host_specs and scenario.resources):
        return scenario
    asked_for = columns_among(file, keys, scenario.resources)
    return with_keys_as_resources(scenario, asked_for) if asked_for else scenario


def check_groups(scenario: Scenario, *groups: Ints) -> None:
    """Refuse an affinity rule if no VM of the scenario's files has a group."""
    if scenario.affinity and all((each == NO_GROUP).all() for each in groups):
        cause = "the trace has no group to keep apart. Name its column with --column group=NAME"
        raise scenario.origin.error(cause, "affinity")


def announced(workload: AnyWorkload, already: set[str]) -> AnyWorkload:
    """Log a workload's notes and warnings before any long work starts, and each only once."""
    for level, messages in ((logging.INFO, workload.notes), (logging.WARNING, workload.warnings)):
        for message in messages:
            if message not in already:
                already.add(message)
                log.log(level, message)
    return workload
