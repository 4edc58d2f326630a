"""These views are what a user's function gets to see. Nothing here can change the state.

A chooser sees a `VMView` and a `FleetView`, which is made of `HostView`s. A score sees only a
`HostLoad` and a `VMSize`.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from operator import sub
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

from vmplace.model.configurations import Configuration
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import Packing, PartsDetail, Units, Usage
from vmplace.model.requests import NO_GROUP, Request
from vmplace.policies.fitting import fitting_hosts
from vmplace.text.wording import suggest


class Amounts(tuple[float, ...]):
    """This tuple has one number for each resource, in the scenario's order.

    A resource can also be looked up by name, as in `amounts["cores"]`, and an unknown name raises
    `KeyError`. The tuple is empty unless every host type has a capacity.

    Attributes:
        resources: The names of the resources.
    """

    __slots__ = ()
    resources: ClassVar[tuple[str, ...]] = ()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.resources:
                raise KeyError(f"no resource {key!r}. {suggest(key, self.resources)}")
            key = self.resources.index(key)
        return super().__getitem__(key)


class HostLoad(NamedTuple):
    """This is a host as a score sees it.

    Attributes:
        free: What is free of each resource, as a fraction of the host's capacity.
        capacity: The host's amount of each resource.
        vms: How many VMs the host holds.
    """

    free: Amounts
    capacity: Amounts
    vms: int

    @property
    def parts(self) -> Mapping[str, tuple[float, ...]]:
        """For each resource that is divided, the free amount in each NUMA node or device."""
        return {}


class _HostLoadWithParts(HostLoad):
    """The parts are no fourth field, since programs may unpack the three."""

    free_by_part: Mapping[str, tuple[float, ...]]

    @property
    def parts(self) -> Mapping[str, tuple[float, ...]]:
        return self.free_by_part


class VMSize(NamedTuple):
    """This is a VM as a score sees it.

    Attributes:
        share: The VM's size, as fractions of the capacity of the host that is being scored.
        size: The VM's amount of each resource.
    """

    share: Amounts
    size: Amounts


class VMView:
    """This is a VM as a chooser sees it.

    Attributes:
        number: The VM's number. VMs are numbered in order of arrival.
        type: The name of its type.
        size: Its amount of each resource.
        arrival: The time of this request, in seconds.
        group: The number of its group, or None if it has none.
    """

    def __init__(self, fleet: "FleetView", request: Request, foresight: bool) -> None:
        self.number = request.number
        self.type = fleet._fleet.catalog.vm_types[request.type].name
        self.size = fleet._views.sizes[request.type]
        self.arrival = request.arrival
        self.group = None if request.group == NO_GROUP else request.group
        self._type, self._request = request.type, request
        self._departure = request.departure if foresight else None

    @property
    def departure(self) -> float:
        """The time at which the VM leaves, which is infinite if it never does.

        Raises:
            AttributeError: The chooser was not declared with `foresight=True`.
        """
        if self._departure is None:
            raise AttributeError(
                "a policy cannot see when a VM leaves, "
                "unless it is declared with @vmplace.chooser(foresight=True)"
            )
        return self._departure


class HostView:
    """This is a host as a chooser sees it. It always shows the present moment.

    Attributes:
        number: The host's number in the fleet.
    """

    __slots__ = ("_fleet", "_views", "number")

    def __init__(self, fleet: Fleet, views: "Views", number: int) -> None:
        self._fleet, self._views, self.number = fleet, views, number

    def __repr__(self) -> str:
        return f"<host {self.number}: {self.configuration}{', cordoned' if self.cordoned else ''}>"

    @property
    def type(self) -> str:
        """The name of the host's type."""
        return self._fleet.catalog.host_types[self._load.host_type].name

    @property
    def cordoned(self) -> bool:
        """Whether the host takes no VM now, as when it has failed or is being emptied."""
        return self._load.cordoned

    @property
    def rack(self) -> str | None:
        """The name of the host's rack, or None if it is in none."""
        racks = self._fleet.racks
        return racks.names[racks.of_host[self.number]]

    @property
    def vms(self) -> int:
        """The number of VMs that the host holds."""
        return self._fleet.vm_counts[self.number]

    @property
    def free(self) -> Amounts:
        """What is free of each resource, as a fraction of the host's capacity."""
        return self._views.host(self._load.host_type, self._load.usage.used, self.vms).free

    @property
    def capacity(self) -> Amounts:
        """The host's amount of each resource."""
        return self._views.host(self._load.host_type, self._load.usage.used, self.vms).capacity

    @property
    def parts(self) -> Mapping[str, tuple[float, ...]]:
        """For each resource that is divided, the free amount in each NUMA node or device."""
        return self._fleet.packing.free_by_part(self._load.host_type, self._load.usage)

    @property
    def configuration(self) -> Configuration:
        """The host's type, and how many VMs it holds of each type."""
        vm_types = self._fleet.catalog.vm_types
        contents = sorted(self._fleet.contents[self.number].items())
        counts = tuple((vm_types[vm_type].name, count) for vm_type, count in contents)
        return Configuration(self.type, counts)

    def fits(self, vm: VMView) -> bool:
        """Return whether the host has room for a VM, and is neither cordoned nor barred to it.

        Args:
            vm: The VM that is being placed.
        """
        self._fleet.bar_for(vm._request)
        return self._fleet.admits(self.number, vm._type)

    @property
    def _load(self) -> Load:
        return self._fleet.loads[self.number]


class FleetView:
    """This is the fleet as a chooser sees it. It always shows the present moment.

    Attributes:
        notes: A dictionary in which a policy may keep what it likes. It starts empty in every run.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._views = Views(fleet.packing)
        self._hosts: list[HostView] = []
        self.notes: dict[Any, Any] = {}

    @property
    def live_vms(self) -> int:
        """The number of VMs on hosts, which is the paper's Z."""
        return self._fleet.live_vms

    @property
    def occupied_hosts(self) -> int:
        """The number of hosts that hold at least one VM."""
        return self._fleet.occupied_hosts

    @property
    def hosts(self) -> list[HostView]:
        """Every host that has a number so far, empty ones too."""
        return list(self._all_hosts())

    @property
    def configurations(self) -> Counter[Configuration]:
        """The number of occupied hosts in each configuration, which is the paper's X."""
        return Counter(host.configuration for host in self._all_hosts() if host.vms)

    def fitting(self, vm: VMView) -> list[HostView]:
        """Return the occupied hosts where a VM fits, in order of number.

        Args:
            vm: The VM that is being placed.
        """
        self._fleet.bar_for(vm._request)
        return list(map(self._all_hosts().__getitem__, self._fitting_hosts(vm._type)))

    @cached_property
    def _fitting_hosts(self) -> Any:
        """This index costs time at every change to the fleet, so it is made only when needed."""
        return fitting_hosts(self._fleet)

    def _all_hosts(self) -> list[HostView]:
        for number in range(len(self._hosts), len(self._fleet.loads)):
            self._hosts.append(HostView(self._fleet, self._views, number))
        return self._hosts


class Views:
    """This class turns the packing's whole units into the amounts that a user's function sees."""

    def __init__(self, packing: Packing) -> None:
        catalog = packing.catalog
        self._packing = packing
        self._resources_shown = len(catalog.resources) if catalog.has_capacities else 0
        resources = catalog.resources[: self._resources_shown]
        # A subclass holds the names of the resources, so that each tuple need not carry them.
        self._amounts_class = type("Amounts", (Amounts,), {"resources": resources, "__slots__": ()})
        self._capacities = [
            self._amounts(host_type.capacity or ()) for host_type in catalog.host_types
        ]
        self.sizes = [self._amounts(vm_type.size) for vm_type in catalog.vm_types]
        self._vms: dict[tuple[int, int], VMSize] = {}

    def host(self, host_type: int, used: Units, vms: int, detail: Hashable = None) -> HostLoad:
        """Return a host's load. If the host has parts, that needs the detail of its usage."""
        free = list(map(sub, self._packing.capacities[host_type], used))
        shares = self._amounts(self._packing.shares(host_type, free))
        if not isinstance(detail, PartsDetail):
            return HostLoad(shares, self._capacities[host_type], vms)
        load = _HostLoadWithParts(shares, self._capacities[host_type], vms)
        load.free_by_part = MappingProxyType(
            self._packing.free_by_part(host_type, Usage(used, detail))
        )
        return load

    def vm(self, host_type: int, vm_type: int) -> VMSize:
        if (host_type, vm_type) not in self._vms:
            shares = self._packing.shares(host_type, self._packing.sizes[vm_type])
            self._vms[host_type, vm_type] = VMSize(self._amounts(shares), self.sizes[vm_type])
        return self._vms[host_type, vm_type]

    def _amounts(self, values: Sequence[float]) -> Amounts:
        amounts: Amounts = self._amounts_class(values[: self._resources_shown])
        return amounts
