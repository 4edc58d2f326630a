"""Finds the occupied hosts where a VM fits, in order of number."""

from bisect import bisect_left, insort
from collections.abc import Callable
from functools import lru_cache

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet
from vmplace.model.loads import Load
from vmplace.model.packing import members

FEW_TYPES = 64
"""With more VM types, updating an index for each costs more than one scan over arrays."""


def worth_indexing(catalog: Catalog) -> bool:
    return len(catalog.vm_types) <= FEW_TYPES or not catalog.by_vectors


def fitting_hosts(fleet: Fleet) -> Callable[[int], list[int] | Ints]:
    """A function from a VM type to its hosts. Read its answer before the fleet changes."""
    if not worth_indexing(fleet.catalog):
        return fleet.table.fitting
    lists: list[list[int]] = [[] for _ in fleet.catalog.vm_types]

    @lru_cache(maxsize=4096)
    def lists_of(mask: int) -> list[list[int]]:
        return [lists[vm_type] for vm_type in members(mask)]

    def moved(host: int, old: Load, new: Load) -> None:
        if changed := old.spare ^ new.spare:
            for hosts in lists_of(changed & old.spare):
                del hosts[bisect_left(hosts, host)]
            for hosts in lists_of(changed & new.spare):
                insort(hosts, host)

    fleet.watch(moved)
    return lists.__getitem__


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
