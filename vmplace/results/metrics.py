"""The figures of one run."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """They cover the window from warm-up to horizon, but counts of VMs cover the whole run."""

    mean_hosts: float
    peak_hosts: float
    host_time: float
    """The integral of occupied hosts, in host-seconds."""
    mean_hosts_by_type: dict[str, float]
    mean_vms: float
    utilisation: dict[str, float | None]
    """By resource, the allocated share of the occupied hosts' capacity."""
    cost: float | None
    placed: float
    rejected: float
    rejected_share: float
    rejected_by_type: dict[str, float] = field(default_factory=dict)
    rejected_by_resource: dict[str, float] = field(default_factory=dict)
    no_lifetime: float = 0
    mean_wait: float = 0
    energy_kwh: float | None = None
    draws_per_placement: float | None = None

    @property
    def served_all(self) -> bool:
        """Whether every VM ran from its arrival to its departure."""
        return not self.rejected
