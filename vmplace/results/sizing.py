"""A sizing is the result of a search for the smallest fleet that meets a target."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from vmplace.results.flat_tables import Tabular, flat_table
from vmplace.results.metadata import RunMetadata
from vmplace.text.wording import Interval


@dataclass(frozen=True, kw_only=True, eq=False)
class Sizing(Tabular):
    """The smallest fleet that meets a target under each policy. `vmplace.size` makes it.

    Attributes:
        sizes: Each policy's answer, the smallest first. With `compare_hosts` there is one for each
            host type and policy, the cheapest first.
        host_type: The name of the host type that was sized, or else of the cheapest.
        compare_hosts: Whether a fleet of each host type alone was sized.
        spare: How many hosts of that type were down while the target had to be met.
        max_rejected: The target for the share of unserved VMs, or None.
        max_wait: The target for the mean wait in seconds, or None.
        verdict: A few sentences that give the answer.
        metadata: The input, the resolved scenario and the measured window.

    Example:
        >>> sizing = vmplace.size(
        ...     "paper-vector", "first-fit", max_rejected="5%", scale=10, replications=1,
        ...     engine="simpy", jobs=1,
        ... )
        >>> size = sizing.sizes[0]
        >>> size.policy, sizing.host_type, sizing.max_rejected
        ('first-fit', 'standard', 0.05)
        >>> size.evidence.meets
        True
    """

    sizes: tuple["Size", ...]
    host_type: str
    compare_hosts: bool = False
    spare: int
    max_rejected: float | None
    max_wait: float | None
    verdict: str
    metadata: RunMetadata = field(repr=False)

    @property
    def setting(self) -> RunMetadata:
        """This is another name for `metadata`, which earlier programs use."""
        return self.metadata

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the input and the result, which were also logged."""
        return self.metadata.warnings

    def table(self) -> pl.DataFrame:
        """Return a row for each fleet that was tried. The column `smallest` marks the answers."""
        return flat_table(
            [
                {"policy": size.policy, "smallest": trial.hosts == size.hosts, **asdict(trial)}
                | ({"host_type": size.host_type} if self.compare_hosts else {})
                for size in self.sizes
                for trial in size.trials
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmplace size --json` prints."""
        results = [
            {
                "policy": size.policy,
                "foresight": size.foresight,
                "hosts": size.hosts,
                **({"host_type": size.host_type, "cost": size.cost} if self.compare_hosts else {}),
                "proven": size.proven,
                "evidence": asdict(size.evidence) if size.evidence else None,
                "one_fewer": asdict(size.one_fewer) if size.one_fewer else None,
                "trials": list(map(asdict, size.trials)),
            }
            for size in self.sizes
        ]
        return {
            **self.metadata.to_dict(),
            "host_type": self.host_type,
            **({"compare_hosts": True} if self.compare_hosts else {}),
            "spare": self.spare,
            "max_rejected": self.max_rejected,
            "max_wait": self.max_wait,
            "verdict": self.verdict,
            "results": results,
        }


@dataclass(frozen=True, kw_only=True)
class Size:
    """The answer for one policy, and the fleets that were tried to find it.

    Attributes:
        policy: The policy's name, as it was given.
        foresight: Whether the policy is told when VMs will leave.
        hosts: The smallest number of hosts that meets the target, including the spare ones. It is
            None if no such fleet was found.
        host_type: The name of the host type that was sized.
        cost: With `compare_hosts`, `hosts` times the type's cost, which is 1 if it has none.
        proven: Whether every smaller fleet, or every fleet if `hosts` is None, was tried or ruled
            out.
        trials: The fleets that were tried, in order of size.
    """

    policy: str
    foresight: bool
    hosts: int | None
    host_type: str
    cost: float | None = None
    proven: bool | None = None
    trials: tuple["Trial", ...]

    @property
    def evidence(self) -> "Trial | None":
        """The trial of the fleet that is the answer, or None if there is no answer."""
        return self._trial(fewer=0)

    @property
    def one_fewer(self) -> "Trial | None":
        """The trial with one host fewer than the answer, or None if there was no such trial."""
        return self._trial(fewer=1)

    def _trial(self, fewer: int) -> "Trial | None":
        return next((trial for trial in self.trials if trial.hosts + fewer == self.hosts), None)


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One fleet that was tried. Its figures are means over the replications.

    Attributes:
        hosts: The number of hosts of the type that is sized, including the spare ones.
        meets: Whether the fleet meets the target.
        within_noise: Whether a target lies inside the 95% interval of its figure.
        replications: How many times the fleet was run.
        unserved_share: The share of the window's VMs that were rejected, lost or left in the queue.
        unserved_share_ci: The 95% interval of that share, or None if there is none.
        mean_wait: The mean wait of all VMs in the window, in seconds. If the target limits it, each
            wait is followed past the horizon.
        mean_wait_ci: The 95% interval of that wait, or None if there is none.
        still_queued: The VMs that are in the queue at the horizon. A result that was saved in
            format 1 may have None here and in `stranded`.
        stranded: The VMs whose wait was followed and did not end. With any such VM, the fleet
            misses a target on waits.
    """

    hosts: int
    meets: bool
    within_noise: bool
    replications: int
    unserved_share: float
    unserved_share_ci: Interval | None
    mean_wait: float
    mean_wait_ci: Interval | None
    still_queued: float | None = None
    stranded: float | None = None
