"""This module declares what every workload offers to an engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window
from vmplace.model.digests import digest_of
from vmplace.model.requests import NO_HOST, InitialHosts, Layout, Outlook, Requests
from vmplace.scenario.host_events import (
    host_events,
    hosts_by_number,
    hosts_of,
    with_events_renumbered,
)
from vmplace.scenario.schema import Scenario
from vmplace.scenario.validation import check_hosts

if TYPE_CHECKING:
    import polars as pl

CHUNK = 16_384
"""A workload hands over about this many VMs at a time."""


@dataclass(frozen=True, kw_only=True)
class Workload(ABC):
    """A workload is a scenario that is ready to run.

    Its VMs depend on the scenario, the seed and the replication, and never on a policy.
    """

    scenario: Scenario
    catalog: Catalog
    window: Window
    expected_vms: float
    """The number of arrivals that one run is expected to have."""
    is_inventory: bool = False
    """Whether the VMs are only those that run now."""
    initial_hosts: tuple[InitialHosts, ...] = ()
    initial_layout: Layout = field(default_factory=Layout)
    """The host of each initial VM, if they come from an inventory and not from `initial_hosts`."""
    pinned: frozenset[int] = frozenset()
    """The numbers of the VMs that may not migrate."""
    outlook: Outlook = field(default_factory=Outlook)
    start: float | str | None = None
    """The start of the run in a trace's own terms."""
    vm_names: "pl.Series | None" = None
    """The name that a trace gives to each VM, by number. Later VMs may have none."""
    notes: tuple[str, ...] = ()
    """The sentences that tell the user how a trace was read."""
    warnings: tuple[str, ...] = ()

    @property
    def random(self) -> bool:
        """Whether the VMs differ from one replication to the next."""
        return bool(self.scenario.vms)

    @property
    def has_failures(self) -> bool:
        return bool(self.scenario.outage) or self.catalog.has_random_failures

    @property
    def has_states(self) -> bool:
        """Whether there is more to a host than being occupied or empty."""
        return self.has_failures or any(
            host_type.boot or host_type.idle_timeout for host_type in self.catalog.host_types
        )

    def name_of_vm(self, number: int) -> str | int:
        """Return what the tables call a VM. Beside named VMs, one without a name is `#number`."""
        if self.vm_names is None:
            return number
        name: str | int = (
            self.vm_names[number] if 0 <= number < len(self.vm_names) else f"#{number}"
        )
        return name

    def with_host_count(self, host_type: int, count: int) -> "Workload":
        """Return the same VMs on a fleet with another number of hosts of one type.

        Raises:
            InputError: That fleet lacks hosts which an event or the initial state needs.
        """
        catalog = self._keeping_named_hosts(host_type, count).with_host_count(host_type, count)
        scenario = with_events_renumbered(self.scenario, self.catalog, catalog)
        check_hosts(scenario, catalog)
        if NO_HOST in self.initial_layout.host_numbers(catalog):
            raise scenario.origin.error("this fleet lacks hosts on which VMs start")
        layout = self.outlook.layout
        if layout is not None:
            layout = replace(
                layout, obstacle="it needs today's hosts, and their number varies here"
            )
        outlook = replace(self.outlook, layout=layout)
        return replace(self, scenario=scenario, catalog=catalog, outlook=outlook)

    def _keeping_named_hosts(self, host_type: int, count: int) -> Catalog:
        """Drop the last hosts of a type, but none that VMs start on or that an event names."""
        catalog = self.catalog
        shrunk = catalog.host_types[host_type]
        if count >= len(shrunk.names or shrunk.racks):
            return catalog
        needed = set(self.initial_layout.host_numbers(catalog).tolist())
        numbers = catalog.host_numbers[shrunk.name]
        for place, event in host_events(self.scenario):
            if event.hosts is not None or event.rack is not None:
                needed.update(hosts_of(self.scenario, catalog, place))
            # A number means the same host only while all the hosts before it are kept.
            numbered = [host for host in hosts_by_number(event, catalog) if host in numbers]
            needed.update(range(numbers.start, max(numbered, default=0)))
        if count < len(needed.intersection(numbers)):
            raise self.scenario.origin.error("this fleet lacks hosts that the scenario names")
        kept = sorted(sorted(numbers, key=lambda host: host not in needed)[:count])
        ranks = [host - numbers.start for host in kept]
        names, racks = (
            tuple(labels[rank] for rank in ranks if rank < len(labels))
            for labels in (shrunk.names, shrunk.racks)
        )
        host_types = list(catalog.host_types)
        host_types[host_type] = replace(shrunk, names=names, racks=racks)
        return replace(catalog, host_types=tuple(host_types))

    @cached_property
    def fingerprint(self) -> str:
        """A digest that is equal for workloads that give a run the same VMs on the same hosts."""
        irrelevant = {"policies", "replications", "trace", "inventory"}
        scenario = self.scenario.model_dump_json(exclude=irrelevant)
        # The repr of a function has its address and not its code, so predicates go in separately.
        predicates = [host_type.fits for host_type in self.catalog.host_types]
        host_types = [replace(host_type, fits=None) for host_type in self.catalog.host_types]
        types = repr((self.catalog.resources, self.catalog.vm_types, host_types))
        return digest_of((scenario, types, predicates, self._recorded()))

    def _recorded(self) -> object:
        """Return whatever decides the VMs besides the scenario, for the fingerprint."""
        return None

    @abstractmethod
    def initial_vms(self, replication: int) -> Requests:
        """Return the VMs that are on `initial_hosts` or in `initial_layout` at time 0."""

    @abstractmethod
    def requests(self, replication: int) -> Iterator[Requests]:
        """Yield every arrival up to and including the horizon, in batches."""

    @abstractmethod
    def typical_loads(self) -> list[Floats]:
        """Return loads as live VMs by type: the mean ρ, and then any other mixes that matter."""

    @abstractmethod
    def mean_lifetimes(self) -> Floats:
        """Return the mean lifetime of each VM type, such that ρ is the arrival rate times it."""
