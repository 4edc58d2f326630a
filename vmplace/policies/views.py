"""What a policy written as a plain function gets to see. Nothing here can change the state."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from operator import sub
from typing import Any, ClassVar, NamedTuple

from vmplace.model.configurations import Configuration
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import Packing, Units
from vmplace.model.requests import NO_GROUP, Request
from vmplace.policies.fitting import fitting_hosts
from vmplace.text.wording import suggest


class Amounts(tuple[float, ...]):
    """One number for each resource, in the scenario's order; also `amounts["cores"]`."""

    __slots__ = ()
    resources: ClassVar[tuple[str, ...]] = ()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.resources:
                raise KeyError(f"no resource {key!r}. {suggest(key, self.resources)}")
            key = self.resources.index(key)
        return super().__getitem__(key)


class HostLoad(NamedTuple):
    """A host as a score sees it."""

    free: Amounts
    """Fractions of its capacity."""
    capacity: Amounts
    vms: int


class VMSize(NamedTuple):
    """A VM as a score sees it."""

    share: Amounts
    """Fractions of that host's capacity."""
    size: Amounts


class Views:
    """Makes the arguments of a score. Without capacities on every host, amounts are empty."""

    def __init__(self, packing: Packing) -> None:
        catalog, self._packing = packing.catalog, packing
        self._shown = len(catalog.resources) if catalog.has_capacities else 0
        resources = catalog.resources[: self._shown]
        self._amounts = type("Amounts", (Amounts,), {"resources": resources, "__slots__": ()})
        self._capacities = [self._view(host.capacity or ()) for host in catalog.host_types]
        self.sizes = [self._view(vm_type.size) for vm_type in catalog.vm_types]
        self._vms: dict[tuple[int, int], VMSize] = {}

    def host(self, host_type: int, used: Units, vms: int) -> HostLoad:
        free = list(map(sub, self._packing.capacities[host_type], used))
        shares = self._view(self._packing.shares(host_type, free))
        return HostLoad(shares, self._capacities[host_type], vms)

    def vm(self, host_type: int, vm_type: int) -> VMSize:
        if (host_type, vm_type) not in self._vms:
            shares = self._packing.shares(host_type, self._packing.sizes[vm_type])
            self._vms[host_type, vm_type] = VMSize(self._view(shares), self.sizes[vm_type])
        return self._vms[host_type, vm_type]

    def _view(self, values: Sequence[float]) -> Amounts:
        amounts: Amounts = self._amounts(values[: self._shown])
        return amounts


class VMView:
    """A VM as a chooser sees it."""

    def __init__(self, fleet: "FleetView", request: Request, foresight: bool) -> None:
        self.number = request.number
        self.type = fleet._fleet.catalog.vm_types[request.type].name
        self.size = fleet._views.sizes[request.type]
        self.arrival = request.arrival
        self.group = None if request.group == NO_GROUP else request.group
        self._type = request.type
        self._departure = request.departure if foresight else None

    @property
    def departure(self) -> float:
        if self._departure is None:
            raise AttributeError(
                "a policy cannot see when a VM leaves, "
                "unless it is declared with @vmplace.chooser(foresight=True)"
            )
        return self._departure


class HostView:
    """A host as a chooser sees it, at the present moment."""

    __slots__ = ("_fleet", "_views", "number")

    def __init__(self, fleet: Fleet, views: Views, number: int) -> None:
        self._fleet, self._views, self.number = fleet, views, number

    def __repr__(self) -> str:
        return f"<host {self.number}: {self.configuration}>"

    @property
    def type(self) -> str:
        return self._fleet.catalog.host_types[self._load.host_type].name

    @property
    def vms(self) -> int:
        return self._fleet.vm_counts[self.number]

    @property
    def free(self) -> Amounts:
        """Fractions of its capacity."""
        return self._views.host(self._load.host_type, self._load.usage.used, self.vms).free

    @property
    def capacity(self) -> Amounts:
        return self._views.host(self._load.host_type, self._load.usage.used, self.vms).capacity

    @property
    def configuration(self) -> Configuration:
        vm_types = self._fleet.catalog.vm_types
        contents = sorted(self._fleet.contents[self.number].items())
        return Configuration(self.type, tuple((vm_types[i].name, count) for i, count in contents))

    def fits(self, vm: VMView) -> bool:
        return self._fleet.admits(self.number, vm._type)

    @property
    def _load(self) -> Load:
        return self._fleet.loads[self.number]


class FleetView:
    """All hosts, at the present moment."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._views = Views(fleet.packing)
        self._hosts: list[HostView] = []
        self.notes: dict[Any, Any] = {}
        """A policy's own memory. It starts empty in every run."""

    @property
    def live_vms(self) -> int:
        """The paper's Z."""
        return self._fleet.live_vms

    @property
    def occupied_hosts(self) -> int:
        return self._fleet.occupied_hosts

    @property
    def hosts(self) -> list[HostView]:
        """Every host that has a number so far, empty ones too."""
        return list(self._all_hosts())

    @property
    def configurations(self) -> Counter[Configuration]:
        """The paper's X: how many occupied hosts are in each configuration."""
        return Counter(host.configuration for host in self._all_hosts() if host.vms)

    def fitting(self, vm: VMView) -> list[HostView]:
        """The occupied hosts where `vm` fits, in order of number."""
        return list(map(self._all_hosts().__getitem__, self._fitting(vm._type)))

    @cached_property
    def _fitting(self) -> Any:
        return fitting_hosts(self._fleet)

    def _all_hosts(self) -> list[HostView]:
        for number in range(len(self._hosts), len(self._fleet.loads)):
            self._hosts.append(HostView(self._fleet, self._views, number))
        return self._hosts
