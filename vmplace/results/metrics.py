"""The figures of one run. docs/results.md defines each."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """They cover the window from warm-up to horizon, but counts of VMs cover the whole run."""

    mean_hosts: float
    peak_hosts: float
    host_time: float
    mean_hosts_by_type: dict[str, float]
    mean_powered_hosts: float
    peak_powered_hosts: float
    mean_vms: float
    utilisation: dict[str, float | None]
    cost: float | None
    energy_kwh: float | None
    boots: float

    arrivals: float
    placed: float
    rejected: float
    rejected_share: float
    rejected_by_type: dict[str, float] = field(default_factory=dict)
    rejected_by_resource: dict[str, float] = field(default_factory=dict)
    no_lifetime: float

    delayed: float
    waiting: float
    waited_share: float
    mean_wait: float
    mean_wait_of_all: float
    wait_percentiles: dict[str, float]

    failures: float
    availability: float | None
    interrupted: float
    lost: float
    lost_share: float

    migrations: float
    cancelled_migrations: float
    hosts_saved: float | None = None
    cost_saved: float | None = None
    energy_saved_kwh: float | None = None

    draws_per_placement: float | None

    @property
    def served(self) -> float:
        return self.placed - self.lost

    @property
    def unserved(self) -> float:
        """The VMs of the whole run that were rejected, lost or left in the queue."""
        return self.rejected + self.lost + self.waiting

    @property
    def served_all(self) -> bool:
        """Whether every VM ran from its arrival to its departure."""
        return not (self.rejected or self.lost or self.delayed or self.waiting)


@dataclass(frozen=True, kw_only=True)
class Service:
    """How well a run served the VMs of its window. Policies and fleets are judged by this."""

    vms: int
    """The window's `arrivals`, and every other VM that is counted as unserved."""
    unserved: int
    """The VMs that would have run in the window, and were rejected, lost or left in the queue."""
    missed_in_warmup: int
    """Of those, the ones that were turned away before the window began."""
    waits: int
    """How many VMs `mean_wait_of_all` is the mean of."""
    most_hosts: list[int]
    """By host type. No more hosts than this were ever occupied or down at once."""
    later_wait: float = 0.0
    """In a run that was followed past its horizon: how much longer its VMs waited in all."""
    stranded: int = 0
    """In such a run: how many of those VMs were still waiting when it was given up."""
