"""This module finds the occupied hosts where a VM fits, in order of number.

With few VM types it keeps a list of hosts for each type. With many, it scans the fleet's arrays.
"""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import filterfalse

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet, Load
from vmplace.model.packing import members
from vmplace.policies.policy import FEW_TYPES, NEW_HOST, Choice


def worth_indexing(catalog: Catalog) -> bool:
    """Return whether to keep an index for each VM type. A scan needs hosts with capacities."""
    return len(catalog.vm_types) <= FEW_TYPES or catalog.has_rules


def fitting_hosts(fleet: Fleet) -> Callable[[int], list[int] | Ints]:
    """Return a function from a VM type to the occupied hosts where such a VM fits.

    Its answer may be the index's own list, so read it before the fleet changes.
    """
    if not worth_indexing(fleet.catalog):
        return fleet.arrays.fitting
    hosts_by_type = _index_by_type(fleet)

    def fitting(vm_type: int) -> list[int]:
        if fleet.barred:
            return list(unbarred(fleet, hosts_by_type[vm_type]))
        return hosts_by_type[vm_type]

    return fitting


def first_fitting_host(fleet: Fleet) -> Callable[[int], Choice]:
    """Return a function from a VM type to the first occupied host where it fits, or to NEW_HOST."""
    if not worth_indexing(fleet.catalog):
        arrays = fleet.arrays
        return lambda vm_type: next(map(int, arrays.fitting(vm_type)), NEW_HOST)
    hosts_by_type = _index_by_type(fleet)
    return lambda vm_type: next(unbarred(fleet, hosts_by_type[vm_type]), NEW_HOST)


def unbarred(fleet: Fleet, hosts: Iterable[int]) -> Iterator[int]:
    """Leave out the hosts that affinity rules out for the VM that is being placed."""
    return filterfalse(fleet.barred.__contains__, hosts)


def _index_by_type(fleet: Fleet) -> list[list[int]]:
    """Return for each VM type a list of the occupied hosts with room, which stays up to date."""
    hosts_by_type: list[list[int]] = [[] for _ in fleet.catalog.vm_types]

    @lru_cache(maxsize=4096)
    def lists_of(mask: int) -> list[list[int]]:
        return [hosts_by_type[vm_type] for vm_type in members(mask)]

    def update(host: int, old: Load, new: Load) -> None:
        if changed := old.joinable ^ new.joinable:
            for hosts in lists_of(changed & old.joinable):
                del hosts[bisect_left(hosts, host)]
            for hosts in lists_of(changed & new.joinable):
                insort(hosts, host)

    fleet.watch(update)
    return hosts_by_type


def occupied_hosts(fleet: Fleet) -> list[int]:
    """Return a list of all occupied hosts, in order, which stays up to date."""
    hosts: list[int] = []

    def update(host: int, old: Load, new: Load) -> None:
        if new.occupied and not old.occupied:
            insort(hosts, host)
        elif old.occupied and not new.occupied:
            del hosts[bisect_left(hosts, host)]

    fleet.watch(update)
    return hosts
