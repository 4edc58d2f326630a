"""Chooses the workload that a scenario describes."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from vmplace.model.packing import TOLERANCE, Packing
from vmplace.readers.host_table import read_fleet
from vmplace.readers.vm_table import VMTable, read_trace
from vmplace.scenario.load import document_of, validated
from vmplace.scenario.schema import Scenario
from vmplace.text.wording import listed
from vmplace.workload.generated import generate
from vmplace.workload.replayed import replay
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")
Kind = TypeVar("Kind", bound=Workload)


def prepare(scenario: Scenario) -> Workload:
    return Shelf().prepare(scenario)


class Shelf:
    """Prepares scenarios that may share a trace, which is then read and announced once."""

    def __init__(self) -> None:
        self._tables: dict[str, VMTable] = {}
        self.said: set[str] = set()

    def prepare(self, scenario: Scenario) -> Workload:
        workload: Workload
        if (trace := scenario.trace) is None:
            workload = generate(scenario)
        else:
            scenario = with_fleet(scenario)
            if (key := repr((trace, scenario.resources))) not in self._tables:
                self._tables[key] = read_trace(trace, scenario.resources)
            workload = replay(scenario, self._tables[key])
        warnings = (*workload.warnings, *_late_outages(workload), *_beyond_physical(workload))
        workload = replace(workload, warnings=warnings)
        return announced(workload, self.said)


def _late_outages(workload: Workload) -> list[str]:
    return [
        f"the outage at {outage.at:.15g} s comes after the end of the run, and has no effect."
        for outage in workload.scenario.outage
        if outage.at > workload.window.horizon
    ]


def _beyond_physical(workload: Workload) -> Iterator[str]:
    """Warn of the VM types that fit a host type only because it is overcommitted."""
    catalog, hosts = workload.catalog, workload.scenario.hosts.items()
    if not any(host.overcommit for _, host in hosts):
        return
    packing = Packing(catalog)
    for host_type, (name, host) in enumerate(hosts):
        physical = [(host.capacity or {}).get(resource, 0.0) for resource in catalog.resources]
        sizes = [
            f"({catalog.describe(vm_type.size)})"
            for index, vm_type in enumerate(catalog.vm_types)
            if packing.empty_room[host_type] >> index & 1
            and any(
                size > most * (1 + 1 / TOLERANCE)
                for size, most in zip(vm_type.size, physical, strict=True)
            )
        ]
        if sizes and host.capacity:
            yield (
                f"some VMs are larger than a physical host of type {name}, and fit there only by "
                f"overcommit: {listed(sizes)}. Nova would refuse them that host at any ratio."
            )


def with_fleet(scenario: Scenario) -> Scenario:
    """With the list of machines that its trace names, if any, turned into host types."""
    if scenario.trace is None or scenario.trace.fleet is None:
        return scenario
    document = document_of(scenario)
    document["hosts"] = read_fleet(document["trace"].pop("fleet"), scenario.trace)
    return validated(document, scenario.origin)


def announced(workload: Kind, said: set[str]) -> Kind:
    """Say how a trace was read before any long work starts, but nothing that is `said` already."""
    for tell, texts in ((log.info, workload.notes), (log.warning, workload.warnings)):
        for text in texts:
            if text not in said:
                said.add(text)
                tell(text)
    return workload
