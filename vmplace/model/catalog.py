"""A catalog lists the types of VM and of host in a run. Elsewhere a type is its index here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from vmplace.text.units import find_resource

Predicate = Callable[[Mapping[str, int]], bool]
"""A user's function that says whether these counts of VMs, by type name, fit on a host."""

NUMA_NODES = "numa_nodes"


def numa_resources(resources: Sequence[str]) -> list[int]:
    """Return the positions of the resources that NUMA nodes divide: the cores and the memory."""
    found = (find_resource(resources, kind) for kind in ("cores", "memory"))
    return [position for position in found if position is not None]


@dataclass(frozen=True)
class VMType:
    name: str
    size: tuple[float, ...]
    """The amount of each of the catalog's resources."""
    numa_span: int | None = None
    """The number of NUMA nodes that it takes, or None for the fewest that could hold it."""


@dataclass(frozen=True)
class HostType:
    """A host takes the VMs that meet every constraint it has: `capacity`, `maximal`, `fits`."""

    name: str
    capacity: tuple[float, ...] | None = None
    """What can be allocated of each resource, overcommit included."""
    maximal: tuple[tuple[int, ...], ...] | None = None
    """The maximal configurations, as counts by VM type."""
    fits: Predicate | None = None
    count: int | None = None
    """The number of such hosts, or None for an unlimited supply."""
    cost: float | None = None
    """The cost of one host for each hour that it is on."""
    overcommit: tuple[float, ...] = ()
    """The ratio of `capacity` to `physical`, for each resource."""
    power: tuple[float, float] | None = None
    """The watts when it is idle, and when it is full."""
    physical: tuple[float, ...] = ()
    """The capacity before overcommit."""
    boot: float = 0.0
    idle_timeout: float = 0.0
    failures: tuple[float, float] | None = None
    """The mean time for which it is up, and the mean time under repair."""
    names: tuple[str | None, ...] = ()
    """The names that a file gives to these hosts, in the order of their numbers."""
    cordoned: bool = False
    """Whether these hosts keep the VMs that start on them, and take no other."""
    numa_nodes: int = 1
    devices: tuple[str, ...] = ()
    """The resources of which each whole unit is a part of its own."""
    rack_size: int | None = None
    racks: tuple[str | None, ...] = ()
    """The rack that a file gives to each of these hosts. It is empty if there is a `rack_size`."""

    @property
    def weight(self) -> float:
        """The host type's cost, or 1 if it has none."""
        return 1.0 if self.cost is None else self.cost

    @property
    def has_rules(self) -> bool:
        return self.maximal is not None or self.fits is not None

    @property
    def has_parts(self) -> bool:
        return self.numa_nodes > 1 or bool(self.devices)

    @property
    def by_vectors(self) -> bool:
        """Whether the total of each resource alone decides what fits."""
        return not (self.has_rules or self.has_parts)


@dataclass(frozen=True)
class Catalog:
    resources: tuple[str, ...]
    vm_types: tuple[VMType, ...]
    host_types: tuple[HostType, ...]

    @cached_property
    def finite(self) -> bool:
        """Whether the supply of every host type is limited."""
        return all(host_type.count is not None for host_type in self.host_types)

    @cached_property
    def by_vectors(self) -> bool:
        return all(host_type.by_vectors for host_type in self.host_types)

    @cached_property
    def has_rules(self) -> bool:
        return any(host_type.has_rules for host_type in self.host_types)

    @cached_property
    def has_parts(self) -> bool:
        return any(host_type.has_parts for host_type in self.host_types)

    @cached_property
    def has_racks(self) -> bool:
        return any(host_type.rack_size or host_type.racks for host_type in self.host_types)

    def parts_of(self, host_type: HostType) -> Iterator[tuple[str, list[int], int]]:
        """Yield each division of a host type: its name, its resources and its number of parts."""
        if host_type.numa_nodes > 1:
            yield NUMA_NODES, numa_resources(self.resources), host_type.numa_nodes
        for device in host_type.devices:
            resource = self.resources.index(device)
            yield f"devices.{device}", [resource], round(host_type.physical[resource])

    @cached_property
    def division_names(self) -> list[str]:
        """The names of the divisions that any host type has. A history has a column for each."""
        names = (name for each in self.host_types for name, _, _ in self.parts_of(each))
        return list(dict.fromkeys(names))

    def pooled(self) -> "Catalog":
        """Return the same catalog with each host as one pool, which holds at least as much."""
        if not self.has_parts:
            return self
        host_types = tuple(replace(each, numa_nodes=1, devices=()) for each in self.host_types)
        return replace(self, host_types=host_types)

    @cached_property
    def has_capacities(self) -> bool:
        return all(host_type.capacity is not None for host_type in self.host_types)

    @cached_property
    def has_boot_times(self) -> bool:
        return any(host_type.boot for host_type in self.host_types)

    @property
    def has_random_failures(self) -> bool:
        return any(host_type.failures for host_type in self.host_types)

    @cached_property
    def host_numbers(self) -> dict[str, range]:
        """The numbers of the hosts of each type. It is empty for a type without a count."""
        numbers = {}
        first = 0
        for host_type in self.host_types:
            numbers[host_type.name] = range(first, first + (host_type.count or 0))
            first += host_type.count or 0
        return numbers

    @cached_property
    def host_names(self) -> list[str | None]:
        """The name of each host that has a number from the start. It is empty if none is named."""
        if not any(host_type.names for host_type in self.host_types):
            return []
        names: list[str | None] = []
        for host_type in self.host_types:
            count = host_type.count or 0
            names += [*host_type.names[:count], *[None] * (count - len(host_type.names))]
        return names

    def with_host_count(self, host_type: int, count: int | None) -> "Catalog":
        host_types = list(self.host_types)
        host_types[host_type] = replace(host_types[host_type], count=count)
        return replace(self, host_types=tuple(host_types))

    def with_vm_types(self, kept: Sequence[int]) -> "Catalog":
        """Return the same hosts, in a world with only these VM types."""
        absent = dict.fromkeys((vm_type.name for vm_type in self.vm_types), 0)

        def narrowed(host_type: HostType) -> HostType:
            maximal, predicate = host_type.maximal, host_type.fits
            if maximal:
                maximal = tuple(tuple(counts[i] for i in kept) for counts in maximal)
            fits = None if predicate is None else lambda vms: predicate({**absent, **vms})
            return replace(host_type, maximal=maximal, fits=fits)

        vm_types = tuple(self.vm_types[i] for i in kept)
        return Catalog(self.resources, vm_types, tuple(map(narrowed, self.host_types)))

    def describe_vm(self, vm_type: VMType) -> str:
        span = "" if vm_type.numa_span is None else f", numa_span={vm_type.numa_span}"
        return self.describe(vm_type.size) + span

    def describe(self, amounts: tuple[float, ...]) -> str:
        """Return amounts as a user would write them, such as `cores=2, memory=3.5`."""
        pairs = zip(self.resources, amounts, strict=True)
        return ", ".join(f"{resource}={amount:.15g}" for resource, amount in pairs)
