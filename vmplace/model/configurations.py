"""This module lists the configurations that hosts can have, and builds the graph between them.

A configuration is the paper's k: how many VMs of each type a host holds. An arrival or a departure
moves a host along an edge of the graph, to a configuration with one VM more or one fewer.
"""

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
"""The counts that an edge carries. The last two count crossings, either way, by their cause."""

TOO_MANY = f"there are more than {CONFIGURATIONS:,} configurations, the limit for a full list."
HAS_PARTS = (
    "the configurations of hosts with NUMA nodes or devices cannot be listed, since what fits "
    "depends on the order of arrival."
)


class TooManyConfigurationsError(InputError):
    """The full list of configurations was needed, and is too long or cannot be made."""


class Configuration(NamedTuple):
    """A configuration says how many VMs of each type are on one host.

    Configurations are the nodes of `Run.graph`, and a chooser sees one on each host.

    Attributes:
        host_type: The name of the host's type.
        vms: Pairs of a VM type's name and its count, in the scenario's order. Types of which the
            host holds none are left out.

    Example:
        >>> full = vmplace.Configuration("standard", (("small", 3), ("large", 3)))
        >>> print(full)
        3×small + 3×large
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10, engine="simpy")
        >>> full in run.graph(full=True)
        True
    """

    host_type: str
    vms: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        return " + ".join(f"{count}×{vm_type}" for vm_type, count in self.vms) or "empty"


def named(catalog: Catalog, host_type: int, counts: Sequence[int]) -> Configuration:
    """Return the configuration with these counts, with names in place of the types' indices."""
    pairs = zip(catalog.vm_types, counts, strict=True)
    vms = tuple((vm_type.name, int(count)) for vm_type, count in pairs if count)
    return Configuration(catalog.host_types[host_type].name, vms)


def all_configurations(packing: Packing) -> list[tuple[int, tuple[int, ...]]]:
    """Return every feasible pair of a host type and counts, the empty configurations included."""
    host_types = packing.catalog.host_types
    in_fleet = [index for index, host_type in enumerate(host_types) if host_type.count != 0]
    return _list_within_limit(
        (host_type, counts) for host_type in in_fleet for counts in _feasible(packing, host_type)
    )


def feasible_counts(packing: Packing, host_type: int) -> list[tuple[int, ...]]:
    return _list_within_limit(_feasible(packing, host_type))


def _list_within_limit(configurations: Iterator[T]) -> list[T]:
    found = list(islice(configurations, CONFIGURATIONS + 1))
    if len(found) > CONFIGURATIONS:
        raise TooManyConfigurationsError(TOO_MANY)
    return found


def _feasible(packing: Packing, host_type: int) -> Iterator[tuple[int, ...]]:
    """Yield the counts that fit. Adding VMs in rising order of type reaches each just once."""
    if packing.catalog.host_types[host_type].has_parts:
        raise TooManyConfigurationsError(HAS_PARTS)
    packer = packing.packers[host_type]
    no_vms = (0,) * len(packing.sizes)
    stack = [(0, packer.empty, no_vms)]
    yield no_vms
    while stack:
        lowest_type, usage, counts = stack.pop()
        # The two shifts clear the bits of the types below the lowest.
        for vm_type in members(packer.room(usage) >> lowest_type << lowest_type):
            grown_counts = changed_count(counts, vm_type, 1)
            yield grown_counts
            grown_usage, _ = packer.add(usage, vm_type)
            stack.append((vm_type, grown_usage, grown_counts))


def full_graph(catalog: Catalog) -> "nx.DiGraph[Configuration]":
    """Return every configuration k and every edge (k, i) from k − e_i to k, with no flow yet."""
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
