"""The types of VM and of host that a run knows. Elsewhere a type is its index here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

Predicate = Callable[[Mapping[str, int]], bool]


@dataclass(frozen=True)
class VMType:
    name: str
    size: tuple[float, ...]


@dataclass(frozen=True)
class HostType:
    """A host takes the VMs that meet every constraint it has: `capacity`, `maximal`, `fits`."""

    name: str
    capacity: tuple[float, ...] | None = None
    """What can be allocated: overcommit is included."""
    maximal: tuple[tuple[int, ...], ...] | None = None
    fits: Predicate | None = None
    count: int | None = None
    cost: float | None = None
    overcommit: tuple[float, ...] = ()
    power: tuple[float, float] | None = None
    """Watts when idle, and when full."""

    @property
    def weight(self) -> float:
        return 1.0 if self.cost is None else self.cost

    @property
    def by_vectors(self) -> bool:
        """Whether capacity alone decides what fits."""
        return self.maximal is None and self.fits is None


@dataclass(frozen=True)
class Catalog:
    resources: tuple[str, ...]
    vm_types: tuple[VMType, ...]
    host_types: tuple[HostType, ...]

    @property
    def finite(self) -> bool:
        return all(host_type.count is not None for host_type in self.host_types)

    @property
    def by_vectors(self) -> bool:
        return all(host_type.by_vectors for host_type in self.host_types)

    @property
    def has_capacities(self) -> bool:
        return all(host_type.capacity is not None for host_type in self.host_types)

    def with_vm_types(self, kept: Sequence[int]) -> "Catalog":
        """The same hosts, in a world with only these VM types."""
        absent = dict.fromkeys((vm_type.name for vm_type in self.vm_types), 0)

        def narrowed(kind: HostType) -> HostType:
            maximal = kind.maximal and tuple(tuple(k[i] for i in kept) for k in kind.maximal)
            whole = kind.fits
            fits = None if whole is None else lambda vms: whole({**absent, **vms})
            return replace(kind, maximal=maximal, fits=fits)

        vm_types = tuple(self.vm_types[i] for i in kept)
        return Catalog(self.resources, vm_types, tuple(map(narrowed, self.host_types)))

    def describe(self, amounts: tuple[float, ...]) -> str:
        """`cores=2, memory=3.5`."""
        pairs = zip(self.resources, amounts, strict=True)
        return ", ".join(f"{resource}={amount:.15g}" for resource, amount in pairs)
