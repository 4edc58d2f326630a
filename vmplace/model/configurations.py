"""Configurations and the graph of the edges between them."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from vmplace.model.arrays import Ints
from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError
from vmplace.model.limits import CONFIGURATIONS
from vmplace.model.packing import Packing, changed_count, members

if TYPE_CHECKING:
    import networkx as nx


T = TypeVar("T")

FLOWS = ("arrivals", "departures", "by_failure", "by_migration")
"""Along an edge. The last two say how many of the crossings, either way, had that cause."""

TOO_MANY = f"there are more than {CONFIGURATIONS:,} configurations, the limit for a full list."


class TooManyConfigurationsError(InputError):
    """The full list of configurations was needed, and is too long."""


class Configuration(NamedTuple):
    """A host type, and the VMs on such a host as (type, count) pairs in the scenario's order."""

    host_type: str
    vms: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        return " + ".join(f"{count}×{vm_type}" for vm_type, count in self.vms) or "empty"


def named(catalog: Catalog, host_type: int, counts: Sequence[int]) -> Configuration:
    pairs = zip(catalog.vm_types, counts, strict=True)
    vms = tuple((vm_type.name, int(count)) for vm_type, count in pairs if count)
    return Configuration(catalog.host_types[host_type].name, vms)


def all_configurations(packing: Packing) -> list[tuple[int, tuple[int, ...]]]:
    """Every (host type, counts) that is feasible, the empty ones included."""
    kinds = enumerate(packing.catalog.host_types)
    present = [index for index, host_type in kinds if host_type.count != 0]
    return _listed((index, counts) for index in present for counts in _feasible(packing, index))


def feasible_counts(packing: Packing, host_type: int) -> list[tuple[int, ...]]:
    return _listed(_feasible(packing, host_type))


def _listed(configurations: Iterator[T]) -> list[T]:
    found = list(islice(configurations, CONFIGURATIONS + 1))
    if len(found) > CONFIGURATIONS:
        raise TooManyConfigurationsError(TOO_MANY)
    return found


def _feasible(packing: Packing, host_type: int) -> Iterator[tuple[int, ...]]:
    """Add VMs in rising order of type, which reaches each configuration once."""
    packer, none = packing.packers[host_type], (0,) * len(packing.sizes)
    stack = [(0, packer.empty, none)]
    yield none
    while stack:
        lowest, usage, counts = stack.pop()
        for vm_type in members(packer.room(usage) >> lowest << lowest):
            grown = changed_count(counts, vm_type, 1)
            yield grown
            stack.append((vm_type, packer.add(usage, vm_type)[0], grown))


def full_graph(catalog: Catalog) -> "nx.DiGraph[Configuration]":
    """Every configuration k, and every edge (k, i) from k − e_i to k, with no flow yet."""
    import networkx as nx

    graph: nx.DiGraph[Configuration] = nx.DiGraph()
    for host_type, counts in all_configurations(Packing(catalog)):
        node = named(catalog, host_type, counts)
        graph.add_node(node, hosts_at_start=0, hosts_at_end=0)
        for vm_type, count in enumerate(counts):
            if count:
                below = changed_count(counts, vm_type, -1)
                name = catalog.vm_types[vm_type].name
                source = named(catalog, host_type, below)
                graph.add_edge(source, node, type=name, **dict.fromkeys(FLOWS, 0))
    return graph


def configuration_keys(catalog: Catalog) -> tuple[Ints, Ints]:
    """Return a random 62-bit number for each host type, and one for each VM type.

    A configuration's key is the number of its host type plus those of its VMs. So the key of
    k + e_i is one addition away from that of k, however many types there are.
    """
    draw = np.random.default_rng(0).integers
    return draw(2**62, size=len(catalog.host_types)), draw(2**62, size=len(catalog.vm_types))
