"""What every workload offers to an engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window
from vmplace.model.digests import digest_of
from vmplace.model.requests import InitialHosts, Outlook, Requests
from vmplace.scenario.resolve import with_outages_renumbered
from vmplace.scenario.schema import Scenario
from vmplace.scenario.validation import check_hosts

if TYPE_CHECKING:
    import polars as pl

CHUNK = 16_384
"""About how many VMs are handed over at a time."""


@dataclass(frozen=True, kw_only=True)
class Workload(ABC):
    """The VMs depend on the scenario, its seed and the replication, and never on a policy."""

    scenario: Scenario
    catalog: Catalog
    window: Window
    expected_vms: float
    initial_hosts: tuple[InitialHosts, ...] = ()
    outlook: Outlook = field(default_factory=Outlook)
    start: float | str | None = None
    """The start of the run in a trace's own terms."""
    vm_names: "pl.Series | None" = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def random(self) -> bool:
        return self.scenario.trace is None

    @property
    def has_failures(self) -> bool:
        return bool(self.scenario.outage) or self.catalog.has_random_failures

    @property
    def has_states(self) -> bool:
        """Whether there is more to a host than being occupied or empty."""
        host_types = self.catalog.host_types
        return self.has_failures or any(each.boot or each.idle_timeout for each in host_types)

    def with_host_count(self, host_type: int, count: int) -> "Workload":
        """Return the same VMs on a fleet with another number of hosts of one type.

        Raises:
            InputError: That fleet lacks hosts which an outage or the initial state needs.
        """
        catalog = self.catalog.with_host_count(host_type, count)
        scenario = with_outages_renumbered(self.scenario, self.catalog, catalog)
        check_hosts(scenario, catalog)
        return replace(self, scenario=scenario, catalog=catalog)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for workloads that give every run the same VMs on the same hosts."""
        scenario = self.scenario.model_dump_json(exclude={"policies", "replications", "trace"})
        predicates = [kind.fits for kind in self.catalog.host_types]
        host_types = [replace(host_type, fits=None) for host_type in self.catalog.host_types]
        types = repr((self.catalog.resources, self.catalog.vm_types, host_types))
        return digest_of((scenario, types, predicates, self._recorded()))

    def _recorded(self) -> object:
        """What decides the VMs, besides the scenario."""
        return None

    @abstractmethod
    def initial_vms(self, replication: int) -> Requests:
        """The VMs on `initial_hosts`, host by host."""

    @abstractmethod
    def requests(self, replication: int) -> Iterator[Requests]:
        """Every arrival up to and including the horizon."""

    @abstractmethod
    def typical_loads(self) -> list[Floats]:
        """Live VMs by type: their mean ρ, and then other mixes that matter, if there are any."""

    @abstractmethod
    def mean_lifetimes(self) -> Floats:
        """By type, such that ρ is the arrival rate times this."""
