"""A plan says how a cluster could run on fewer hosts, and by which moves. It changes nothing."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from vmplace.results.flat_tables import Tabular, flat_table
from vmplace.results.metadata import RunMetadata


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Tabular):
    """The advice for each cluster of an inventory. `vmplace.plan` makes it.

    Attributes:
        clusters: The plan of each cluster.
        room_sizes: The sizes of VM for which each cluster's `room_for` gives the room.
        time_limit: The seconds that the search was given.
        time_limit_reached: Whether the limit cut any step of the search short. If it did not, the
            same input always gives the same plan.
        asked_to_keep: The number of hosts that was given as `keep`, or None.
        metadata: The input, and what was noticed about it.

    Example:
        >>> plan = vmplace.plan("small-cluster", host="overcommit.cores=3")
        >>> plan.table().columns[:4]
        ['cluster', 'hosts', 'moves', 'moves_at_least']
        >>> plan.moves().columns
        ['vm', 'from', 'to', 'cluster']
    """

    clusters: tuple["ClusterPlan", ...]
    room_sizes: tuple[dict[str, float], ...]
    time_limit: float
    time_limit_reached: bool
    asked_to_keep: int | None
    metadata: RunMetadata = field(repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the input, which were also logged."""
        return self.metadata.warnings

    def table(self) -> pl.DataFrame:
        """Return a row for each cluster and option. The column `keep` marks the chosen ones."""
        schema = {
            "cluster": pl.String,
            **dict.fromkeys(["hosts", "moves", "moves_at_least"], pl.Int64),
            **dict.fromkeys(["fragile_hosts", "undecided_hosts"], pl.Int64),
            "keep": pl.Boolean,
        }
        rows = [
            (
                *(cluster.name, option.hosts, option.moves, option.moves_at_least),
                *(len(option.fragile_hosts), len(option.undecided_hosts)),
                option.hosts == cluster.keep,
            )
            for cluster in self.clusters
            for option in cluster.options
        ]
        return pl.DataFrame(rows, schema, orient="row")

    def moves(self) -> pl.DataFrame:
        """Return the moves of all clusters, in the order in which to do them."""
        rows = [
            (str(move.vm), move.source, move.target, cluster.name)
            for cluster in self.clusters
            for move in cluster.moves
        ]
        schema = dict.fromkeys(["vm", "from", "to", "cluster"], pl.String)
        return pl.DataFrame(rows, schema, orient="row")

    def hosts(self) -> pl.DataFrame:
        """Return a row for each host, with its VMs and its used shares before and after."""
        return flat_table(
            [
                {"cluster": cluster.name, **asdict(change)}
                for cluster in self.clusters
                for change in cluster.changes
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmplace plan --json` prints."""
        return {
            "input": self.metadata.source,
            "notes": list(self.metadata.notes),
            "warnings": list(self.warnings),
            "time_limit": self.time_limit,
            "time_limit_reached": self.time_limit_reached,
            "room_sizes": list(self.room_sizes),
            "clusters": [cluster.to_dict() for cluster in self.clusters],
        }


@dataclass(frozen=True, kw_only=True)
class ClusterPlan:
    """The plan of one cluster.

    Attributes:
        name: The cluster's name, or None if the files give none.
        vms: The number of its running VMs.
        hosts: The number of its hosts.
        hosts_on: The hosts that count as on today: all but those that are cordoned and unused.
        hosts_in_use: The hosts that hold a VM, or run a control plane.
        lower_bound: No plan leaves fewer hosts on.
        hosts_by_resource: How many hosts the total of each resource would need by itself.
        overcommit: The highest ratio of its hosts, for each resource where that is not 1.
        inferred: The resources whose ratio was not given, but taken from today's layout.
        fragile_hosts: The hosts whose VMs could not all be restarted on the others today.
        undecided_hosts: Those of the fragile hosts for which the search could not decide that.
        room_for: How many more VMs of each size fit today, with nothing moved.
        keep: The number of hosts that `moves` leaves on, or None if nothing is to change.
        options: The smaller numbers of hosts that were reached, the largest first.
        spare: If the smallest option is not N+1, a host that it frees and that would make it so by
            staying on. Otherwise, or if there is no such host, it is None.
        moves: The moves, in the order in which to do them.
        changes: Each host before and after the moves.
    """

    name: str | None
    vms: int
    hosts: int
    hosts_on: int
    hosts_in_use: int
    lower_bound: int
    hosts_by_resource: dict[str, int]
    overcommit: dict[str, float]
    inferred: tuple[str, ...]
    fragile_hosts: tuple[str, ...]
    undecided_hosts: tuple[str, ...]
    room_for: tuple[int, ...]
    keep: int | None
    options: tuple["Option", ...]
    spare: str | None
    moves: tuple["Move", ...] = field(repr=False)
    changes: tuple["HostChange", ...] = field(repr=False)

    @property
    def switch_off(self) -> list[str]:
        """The hosts that can be switched off after the moves."""
        return [each.host_name for each in self.changes if each.on_before and not each.on_after]

    def to_dict(self) -> dict[str, Any]:
        """Return the cluster's entry in the JSON."""
        entry = _with_lists(asdict(self))
        del entry["changes"]
        return entry | {
            "options": [_with_lists(asdict(option)) for option in self.options],
            "moves": [
                {"vm": each.vm, "from": each.source, "to": each.target} for each in self.moves
            ],
            "switch_off": self.switch_off,
        }


def _with_lists(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in entry.items()}


@dataclass(frozen=True)
class Option:
    """One number of hosts that a cluster could run on.

    Attributes:
        hosts: The number of hosts that stay on.
        moves: The fewest moves that were found to get there.
        moves_at_least: The fewest that are proven to be necessary.
        fragile_hosts: The hosts whose VMs could then not all be restarted on the others.
        undecided_hosts: Those of the fragile hosts for which the search could not decide that.
    """

    hosts: int
    moves: int
    moves_at_least: int
    fragile_hosts: tuple[str, ...]
    undecided_hosts: tuple[str, ...]


@dataclass(frozen=True)
class Move:
    """One live migration.

    Attributes:
        vm: The VM's name, or its number from 0 if the file gives no names.
        source: The name of the host that it leaves.
        target: The name of the host that it goes to.
    """

    vm: str | int
    source: str
    target: str


@dataclass(frozen=True, kw_only=True)
class HostChange:
    """One host before and after a plan's moves.

    Attributes:
        host: The host's number.
        host_name: Its name.
        takes_vms: Whether it is neither cordoned nor over its ratio.
        on_before: Whether it counts as on today.
        on_after: Whether it stays on.
        vms_before: The number of its VMs today.
        vms_after: That number after the moves.
        used_before: The allocated share of each resource today, overcommit included.
        used_after: Those shares after the moves.
    """

    host: int
    host_name: str
    takes_vms: bool
    on_before: bool
    on_after: bool
    vms_before: int
    vms_after: int
    used_before: dict[str, float]
    used_after: dict[str, float]
