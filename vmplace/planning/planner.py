"""The planner searches each cluster of an inventory, and gives the answers their names."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from vmplace.model.activity import now_doing
from vmplace.model.arrays import Flags
from vmplace.model.catalog import Catalog, VMType
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.planning.bounds import hosts_by_resource
from vmplace.planning.cluster import Cluster, Placement
from vmplace.planning.deadline import Deadline
from vmplace.planning.fragility import Losses
from vmplace.planning.inventory import Inventory, read_inventory
from vmplace.planning.ordering import Moves
from vmplace.planning.search import Reached, Search
from vmplace.results.plan import ClusterPlan, HostChange, Move, Option, Plan
from vmplace.scenario.load import HostSpec, pairs
from vmplace.scenario.schema import Scenario
from vmplace.text import units
from vmplace.text.wording import counted, listed, suggest

log = logging.getLogger("vmplace")

_LEAST_SECONDS = 1.0
"""A shorter limit is raised to this, which the heuristics need even for a small cluster."""
_MOST_PLACES = 10**12


def make_plan(
    scenario: Scenario,
    keep: int | None,
    room_for: Sequence[HostSpec],
    time_limit: float | str,
    progress: Callable[[float], None],
) -> Plan:
    """Plan every cluster within one time limit, which starts once the files have been read."""
    seconds = _read_time_limit(time_limit)
    inventory = read_inventory(scenario)
    metadata = inventory.metadata
    for note in metadata.notes:
        log.info(note)
    for warning in metadata.warnings:
        log.warning(warning)
    sizes = [_read_size(spec, metadata.catalog) for spec in room_for]
    _check_keep(keep, inventory.clusters)

    began = monotonic()
    deadline = Deadline(seconds, lambda: progress(min((monotonic() - began) / seconds, 1)))
    # Small clusters go first, since they leave most of their share to the large ones.
    by_size = sorted(inventory.clusters, key=lambda cluster: len(cluster.vms))
    plans = {}
    for index, cluster in enumerate(by_size):
        now_doing(f"planning {cluster.name or 'the cluster'}")
        share = deadline.share(1 / (len(by_size) - index))
        plans[cluster] = _plan_cluster(inventory, cluster, keep, sizes, share)
    return Plan(
        clusters=tuple(plans[cluster] for cluster in inventory.clusters),
        room_sizes=tuple(sizes),
        time_limit=seconds,
        time_limit_reached=deadline.was_reached,
        asked_to_keep=keep,
        metadata=metadata,
    )


def _read_time_limit(given: float | str) -> float:
    try:
        seconds = units.duration(given)
    except ValueError as error:
        raise InputError(f"--time-limit: {error}.") from None
    if seconds < 0:
        raise InputError(f"--time-limit must be 0 or more, and is {given}.")
    return max(seconds, _LEAST_SECONDS)


def _read_size(spec: HostSpec, catalog: Catalog) -> dict[str, float]:
    """Read a size such as `cores=4,memory=16`, with the resources named as the hosts name them."""
    resources = {units.standard_name(resource): resource for resource in catalog.resources}
    size: dict[str, float] = {}
    given: Mapping[str, object] = pairs(spec, "--room-for") if isinstance(spec, str) else spec
    for name, value in given.items():
        if (resource := resources.get(units.standard_name(name))) is None:
            hint = suggest(name, catalog.resources)
            raise InputError(f"--room-for: {name!r} is not a resource of the hosts. {hint}")
        if resource in size:
            raise InputError(f"--room-for: {resource} is given twice.")
        try:
            size[resource] = units.amount(resource, value)
        except ValueError as error:
            raise InputError(f"--room-for: {name}: {error}.") from None
    if min(size.values(), default=0) < 0 or not any(size.values()):
        raise InputError(f"--room-for {spec}: needs an amount above 0, and none below.")
    if "pods" in catalog.resources:  # Every pod takes one of its node's pods.
        size.setdefault("pods", 1.0)
    return size


def _check_keep(keep: int | None, clusters: Sequence[Cluster]) -> None:
    if keep is None:
        return
    if len(clusters) > 1:
        names = listed(cluster.name or "hosts in none" for cluster in clusters)
        raise InputError(
            f"--keep needs a single cluster, and there are {len(clusters):,} ({names}). "
            "Choose one with --where cluster=NAME, and if that name repeats, with a second --where "
            "on its data centre."
        )
    hosts_on = int(clusters[0].is_on.sum())
    if not isinstance(keep, int | np.integer) or not 0 < keep <= hosts_on:
        raise InputError(
            f"--keep must be from 1 to the {hosts_on:,} hosts that are on, and is {keep}."
        )


def _plan_cluster(
    inventory: Inventory,
    cluster: Cluster,
    keep: int | None,
    sizes: Sequence[dict[str, float]],
    deadline: Deadline,
) -> ClusterPlan:
    catalog = cluster.packing.catalog
    host_names = [inventory.host_names[host] for host in cluster.hosts]

    def named(hosts: Sequence[int]) -> tuple[str, ...]:
        return tuple(host_names[host] for host in hosts)

    today = Losses(cluster.today, cluster.is_on).judge(deadline.share(1 / 4))
    search = Search(cluster, keep)
    reached = search.run(deadline.share(0.95))
    spare = search.spare(deadline)
    if keep == cluster.is_on.sum():
        reached = {int(cluster.is_on.sum()): Reached((), 0, cluster.is_on, today), **reached}
    if keep is None:
        keep = min(
            (hosts for hosts, way in reached.items() if not way.fragility.fragile), default=None
        )
    elif keep not in reached:
        raise _not_reached(keep, min(reached, default=int(cluster.is_on.sum())), search.lower_bound)
    moves, stays_on = (
        ((), cluster.is_on) if keep is None else (reached[keep].moves, reached[keep].stays_on)
    )

    ratios = np.max([catalog.host_types[each].overcommit for each in cluster.host_type], axis=0)
    overcommit = dict(zip(catalog.resources, ratios.tolist(), strict=True))
    return ClusterPlan(
        name=cluster.name,
        vms=len(cluster.vms),
        hosts=len(cluster.hosts),
        hosts_on=int(cluster.is_on.sum()),
        hosts_in_use=int(cluster.is_in_use.sum()),
        lower_bound=search.lower_bound,
        hosts_by_resource=dict(zip(catalog.resources, hosts_by_resource(cluster), strict=True)),
        overcommit={resource: ratio for resource, ratio in overcommit.items() if ratio != 1},
        inferred=tuple(each for each in overcommit if (cluster.name, each) in inventory.inferred),
        fragile_hosts=named(today.fragile),
        undecided_hosts=named(today.undecided),
        room_for=tuple(_room_for(cluster, size) for size in sizes),
        keep=None if keep is None else int(keep),
        options=tuple(
            Option(hosts, len(way.moves), way.moves_at_least, *map(named, way.fragility))
            for hosts, way in reached.items()
        ),
        spare=None if spare is None else host_names[spare],
        moves=_named_moves(inventory, cluster, moves),
        changes=_host_changes(cluster, cluster.after(moves), stays_on, host_names),
    )


def _not_reached(keep: int, fewest: int, lower_bound: int) -> InputError:
    if keep < lower_bound:
        cause = f"these VMs need at least {counted(lower_bound, 'host')}"
    else:
        cause = "no moves to so few hosts were found. A longer --time-limit may help"
    return InputError(f"--keep {keep}: {cause}. The fewest that were reached are {fewest:,}.")


def _room_for(cluster: Cluster, size: dict[str, float]) -> int:
    catalog = cluster.packing.catalog
    vm_type = VMType("new", tuple(size.get(resource, 0.0) for resource in catalog.resources))
    packing = Packing(replace(catalog, vm_types=(*catalog.vm_types, vm_type)))
    today = replace(cluster, packing=packing).today
    return today.room_for(len(catalog.vm_types), _MOST_PLACES)


def _named_moves(inventory: Inventory, cluster: Cluster, moves: Moves) -> tuple[Move, ...]:
    host_of = cluster.source.copy()
    named = []
    for vm, target in moves:
        source, destination = (
            inventory.host_names[each] for each in cluster.hosts[[host_of[vm], target]]
        )
        named.append(Move(inventory.vm_names[cluster.vms[vm]], source, destination))
        host_of[vm] = target
    return tuple(named)


def _host_changes(
    cluster: Cluster, after: Placement, stays_on: Flags, names: Sequence[str]
) -> tuple[HostChange, ...]:
    packing = cluster.packing

    def shares(placement: Placement, host: int) -> dict[str, float]:
        used = (cluster.limit[:, host] - placement.free[:, host]).tolist()
        shares = packing.shares(cluster.host_type[host], used)
        return dict(zip(packing.catalog.resources, shares, strict=True))

    vms_after = np.bincount(after.host, minlength=len(names))
    return tuple(
        HostChange(
            host=int(cluster.hosts[host]),
            host_name=name,
            takes_vms=bool(cluster.takes_vms[host]),
            on_before=bool(cluster.is_on[host]),
            on_after=bool(stays_on[host]),
            vms_before=int(cluster.vm_counts[host]),
            vms_after=int(vms_after[host]),
            used_before=shares(cluster.today, host),
            used_after=shares(after, host),
        )
        for host, name in enumerate(names)
    )
