"""Fragmentation gradient descent takes the host where a VM strands the least of a scarce resource.

It follows Weng et al., ATC 2023. A host's *fragmentation* is the free amount of that resource which
a typical VM could not use, on average over the VM types. A VM can use none of it if it does not fit
on the host, or does not ask for the resource. Otherwise it can use what is free in the parts that
have room for its slice, but no more than the host's other resources could serve: the last core
makes room for one VM, and not for all of six free GPUs.
"""

from dataclasses import dataclass
from math import ceil, inf
from operator import sub
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import Usage
from vmplace.model.requests import Request
from vmplace.policies.fitting import fitting_hosts
from vmplace.policies.parameters import checked
from vmplace.policies.policy import NEW_HOST, Choice, Choose, Policy, tie_margin
from vmplace.text.units import standard_name
from vmplace.text.wording import suggest

_GROWTH = 1.25
"""The mix of VM types is learnt anew whenever the arrivals have grown by this factor. In between,
the score of each state of a host can be remembered."""
_MOST_REMEMBERED = 1_000_000


@checked
def fgd(*, resource: str | None = None, fit: Annotated[float, Field(ge=0)] = 0.001) -> Policy:
    """The least rise in what a typical VM could not use; after Weng et al., ATC 2023."""
    return Fgd(name="fgd", resource=resource, fit=fit)


@dataclass(frozen=True, kw_only=True)
class Fgd(Policy):
    resource: str | None
    """The scarce resource. By default, the first device, or else the GPUs, or else the first."""
    fit: float
    """The weight of best-fit's score, which breaks near-ties."""

    def refusal(self, catalog: Catalog) -> str | None:
        if not catalog.has_capacities:
            return "it weighs resources, and these hosts pack by configurations. Try best-fit"
        if self._scarce(catalog) is None:
            hint = suggest(self.resource or "", catalog.resources)
            return f"{self.resource!r} is not a resource of the hosts. {hint}"
        return None

    def _scarce(self, catalog: Catalog) -> int | None:
        if self.resource in catalog.resources:
            return catalog.resources.index(self.resource)
        names = list(map(standard_name, catalog.resources))
        devices = (device for host_type in catalog.host_types for device in host_type.devices)
        wanted = standard_name(self.resource or next(devices, "gpu"))
        if wanted in names:
            return names.index(wanted)
        return None if self.resource else 0

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        scores = _Scores(fleet, self._scarce(fleet.catalog) or 0, self.fit)
        sees_empty = fleet.catalog.finite
        fitting = None if sees_empty else fitting_hosts(fleet)
        loads = fleet.loads

        def choose(vm: Request) -> Choice:
            scores.learn(vm)
            found = fitting(vm.type) if fitting else fleet.arrays.admits(vm.type).nonzero()[0]
            hosts = found if isinstance(found, list) else found.tolist()
            if not hosts:
                return NEW_HOST
            costs = list(map(scores.of_type(vm.type).__getitem__, map(loads.__getitem__, hosts)))
            # Ties go to the lowest host, because `argmax` finds the first one that is tied.
            least = min(costs)
            is_tied = np.array(costs) <= least + tie_margin(least)
            return fleet.idle_instead_of(hosts[is_tied.argmax()])

        return choose

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return 1 if catalog.finite else 0

    def relative_effort(self, catalog: Catalog) -> float:
        return min(5 + len(catalog.vm_types) / 4, 40)


class _Scores:
    """This learns the mix of VM types, and remembers what each placement costs under that mix."""

    def __init__(self, fleet: Fleet, scarce: int, fit: float) -> None:
        self._packing, self._scarce, self._fit = fleet.packing, scarce, fit
        self._largest = max(limits[scarce] for limits in fleet.packing.limits) or 1
        self._arrivals = np.zeros(len(fleet.packing.sizes))
        self._asks = np.array([size[scarce] > 0 for size in fleet.packing.sizes])
        self._last_number = -1
        self._seen = self._next_lesson = 0
        self._sizes = np.array(fleet.packing.sizes, np.float64)
        self._mix = np.zeros_like(self._arrivals)
        """For each VM type that asks for the scarce resource, its share of all arrivals."""
        self._ratios: list[tuple[int, float]] = []
        """Each other resource, with how much of the scarce one those VMs take for a unit of it."""
        self._forget()

    def _forget(self) -> None:
        self._remembered = 0
        self._costs: dict[int, _Costs] = {}
        self._fragmentation: dict[tuple[int, Usage], float] = {}
        self._chances: dict[int, float] = {}

    def learn(self, vm: Request) -> None:
        """Count a VM, unless it is one that is placed again."""
        if vm.number > self._last_number:
            self._last_number = vm.number
            self._arrivals[vm.type] += 1
            self._seen += 1
        if self._seen > self._next_lesson:
            self._next_lesson = ceil(self._seen * _GROWTH)
            self._mix = self._arrivals * self._asks / self._seen
            demand = (self._mix[:, None] * self._sizes).sum(axis=0).tolist()
            self._ratios = [
                (other, demand[self._scarce] / amount)
                for other, amount in enumerate(demand)
                if amount and other != self._scarce
            ]
            self._forget()
        elif self._remembered > _MOST_REMEMBERED:
            self._forget()

    def of_type(self, vm_type: int) -> "_Costs":
        if vm_type not in self._costs:
            self._costs[vm_type] = _Costs(self, vm_type)
        return self._costs[vm_type]

    def cost(self, load: Load, vm_type: int) -> float:
        """Return the rise in fragmentation, plus a little for the room that the VM would leave."""
        self._remembered += 1
        host_type, packing = load.host_type, self._packing
        after, _ = packing.packers[host_type].add(load.usage, vm_type)
        rise = self._fragments(host_type, after) - self._fragments(host_type, load.usage)
        room_left = packing.limits[host_type][self._scarce] - after.used[self._scarce]
        return (rise + self._fit * room_left) / self._largest

    def _fragments(self, host_type: int, usage: Usage) -> float:
        """Return a host's fragmentation, in the packing's units."""
        if (key := (host_type, usage)) not in self._fragmentation:
            room = self._packing.packers[host_type].room(usage)
            parts = self._parts(host_type, usage)
            usable = sum(free * self._chance(room & types) for free, types in parts)
            free = list(map(sub, self._packing.limits[host_type], usage.used))
            served = min((free[other] * ratio for other, ratio in self._ratios), default=inf)
            usable = min(usable, served * self._chance(room)) if usable else 0.0
            self._fragmentation[key] = free[self._scarce] - usable
        return self._fragmentation[key]

    def _parts(self, host_type: int, usage: Usage) -> list[tuple[float, int]]:
        """Return what is free of the scarce resource in each part, and the types that fit there."""
        for index, division in enumerate(self._packing.divisions[host_type].values()):
            if self._scarce in division.resources:
                position = division.resources.index(self._scarce)
                return [
                    (free[position] / division.scale, division.types_within(free))
                    for free in usage.detail.free[index]
                ]
        free = self._packing.limits[host_type][self._scarce] - usage.used[self._scarce]
        return [(free, -1)]  # An undivided resource is one part, and -1 is the mask of all types.

    def _chance(self, types: int) -> float:
        """Return the chance that a VM is of one of these types, and asks for the resource."""
        if types not in self._chances:
            as_bytes = np.frombuffer(types.to_bytes(len(self._mix) // 8 + 1, "little"), np.uint8)
            is_member = np.unpackbits(as_bytes, count=len(self._mix), bitorder="little")
            self._chances[types] = float((self._mix * is_member).sum())
        return self._chances[types]


class _Costs(dict[Load, float]):
    """The cost of one VM type on a host in each state. It is worked out when it is first needed."""

    def __init__(self, scores: _Scores, vm_type: int) -> None:
        self._scores, self._vm_type = scores, vm_type

    def __missing__(self, load: Load) -> float:
        cost = self[load] = self._scores.cost(load, self._vm_type)
        return cost
