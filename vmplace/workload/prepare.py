"""This module makes the workload that a scenario describes, and reads its files if it has any."""

import logging
from fractions import Fraction

from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError
from vmplace.readers.host_table import read_fleet
from vmplace.readers.numbers import size_name
from vmplace.readers.vm_table import VMTable, read_trace
from vmplace.scenario.resolve import catalog_of, host_type_of
from vmplace.scenario.schema import Host, Scenario
from vmplace.scenario.validation import check_hosts
from vmplace.workload.generated import generate
from vmplace.workload.plausibility import AnyWorkload, with_warnings
from vmplace.workload.replayed import replay
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")


def prepare(scenario: Scenario) -> Workload:
    """Return the scenario's workload, and log how it was read."""
    return TraceCache().prepare(scenario)


class TraceCache:
    """This prepares scenarios that may share a trace, which is read and announced only once."""

    def __init__(self) -> None:
        self._tables: dict[str, VMTable] = {}
        self.announced: set[str] = set()
        """The notes and the warnings that have been logged so far."""

    def prepare(self, scenario: Scenario) -> Workload:
        return announced(with_warnings(self.workload_of(scenario)), self.announced)

    def workload_of(self, scenario: Scenario) -> Workload:
        """Return the workload, without checking its plausibility or logging anything."""
        if scenario.trace is None:
            return generate(scenario)
        hosts = hosts_of(scenario)
        key = repr((scenario.trace, hosts.resources))
        if key not in self._tables:
            self._tables[key] = read_trace(scenario.trace, hosts.resources)
        return replay(scenario, hosts, self._tables[key])


def hosts_of(scenario: Scenario) -> Catalog:
    """Return a catalog of the host types that a scenario declares, or else of its fleet file."""
    if scenario.hosts:
        return catalog_of(scenario)
    if scenario.trace is None or scenario.trace.fleet is None:
        raise InputError(
            f"{scenario.origin.name}: a trace needs hosts to run on: --host cores=32,memory=128, "
            "or --fleet FILE. (If this is a scenario, give it a name that ends in .toml.)"
        )
    table = read_fleet(scenario.trace.fleet, scenario.trace)
    host_types = []
    for size, count in table.counts.items():
        host = Host(capacity=dict(zip(table.resources, size, strict=True)), count=Fraction(count))
        name = size_name(table.resources, size)
        host_types.append(host_type_of(scenario, name, host, table.resources))
    catalog = Catalog(table.resources, (), tuple(host_types))
    check_hosts(scenario, catalog)
    return catalog


def announced(workload: AnyWorkload, already: set[str]) -> AnyWorkload:
    """Log a workload's notes and warnings before any long work starts, and each only once."""
    for level, messages in ((logging.INFO, workload.notes), (logging.WARNING, workload.warnings)):
        for message in messages:
            if message not in already:
                already.add(message)
                log.log(level, message)
    return workload
