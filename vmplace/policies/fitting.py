"""Finds the occupied hosts where a VM fits, in order of number."""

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
    return len(catalog.vm_types) <= FEW_TYPES or not catalog.by_vectors


def fitting_hosts(fleet: Fleet) -> Callable[[int], list[int] | Ints]:
    """A function from a VM type to its hosts. Read its answer before the fleet changes."""
    if not worth_indexing(fleet.catalog):
        return fleet.arrays.fitting
    lists = _lists_by_type(fleet)

    def fitting(vm_type: int) -> list[int]:
        return list(unbarred(fleet, lists[vm_type])) if fleet.barred else lists[vm_type]

    return fitting


def first_fitting_host(fleet: Fleet) -> Callable[[int], Choice]:
    """A function from a VM type to the first of its hosts, if it has any."""
    if not worth_indexing(fleet.catalog):
        arrays = fleet.arrays
        return lambda vm_type: next(map(int, arrays.fitting(vm_type)), NEW_HOST)
    lists = _lists_by_type(fleet)
    return lambda vm_type: next(unbarred(fleet, lists[vm_type]), NEW_HOST)


def unbarred(fleet: Fleet, hosts: Iterable[int]) -> Iterator[int]:
    return filterfalse(fleet.barred.__contains__, hosts)


def _lists_by_type(fleet: Fleet) -> list[list[int]]:
    """For each VM type, a list of the occupied hosts with room that keeps itself up to date."""
    lists: list[list[int]] = [[] for _ in fleet.catalog.vm_types]

    @lru_cache(maxsize=4096)
    def lists_of(mask: int) -> list[list[int]]:
        return [lists[vm_type] for vm_type in members(mask)]

    def moved(host: int, old: Load, new: Load) -> None:
        if changed := old.joinable ^ new.joinable:
            for hosts in lists_of(changed & old.joinable):
                del hosts[bisect_left(hosts, host)]
            for hosts in lists_of(changed & new.joinable):
                insort(hosts, host)

    fleet.watch(moved)
    return lists


def occupied_hosts(fleet: Fleet) -> list[int]:
    """A list of all occupied hosts, in order, that keeps itself up to date."""
    hosts: list[int] = []

    def moved(host: int, old: Load, new: Load) -> None:
        if new.occupied > old.occupied:
            insort(hosts, host)
        elif new.occupied < old.occupied:
            del hosts[bisect_left(hosts, host)]

    fleet.watch(moved)
    return hosts
