"""The result of a search for the smallest fleet."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from vmplace.results.flat_tables import Tabular, flat_table
from vmplace.results.metadata import RunMetadata
from vmplace.text.wording import Interval


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One fleet that was tried. The figures are means over the replications."""

    hosts: int
    """Of the type that is sized, the spare ones included."""
    meets: bool
    within_noise: bool
    """Whether a target lies inside the 95% interval of its figure."""
    replications: int
    unserved_share: float
    """Of the window's VMs, those that were rejected, lost or left in the queue."""
    unserved_share_ci: Interval | None
    mean_wait: float
    """Of all VMs in the window. For a target on waits, each is followed past the horizon."""
    mean_wait_ci: Interval | None
    still_queued: float | None = None
    """The VMs in the queue at the horizon. Results of format 1 may lack this and the next."""
    stranded: float | None = None
    """The VMs whose wait was followed and did not end. Any such VM misses a target on waits."""


@dataclass(frozen=True, kw_only=True)
class Size:
    policy: str
    foresight: bool
    hosts: int | None
    """None if no fleet was found that meets the target."""
    proven: bool | None = None
    """Whether every smaller fleet, or every fleet if `hosts` is None, was tried or ruled out."""
    trials: tuple[Trial, ...]
    """In order of size."""

    @property
    def evidence(self) -> Trial | None:
        return self._trial(0)

    @property
    def one_fewer(self) -> Trial | None:
        return self._trial(1)

    def _trial(self, fewer: int) -> Trial | None:
        return next((t for t in self.trials if t.hosts + fewer == self.hosts), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sizing(Tabular):
    sizes: tuple[Size, ...]
    """The smallest first."""
    host_type: str
    spare: int
    max_rejected: float | None
    max_wait: float | None
    verdict: str
    metadata: RunMetadata = field(repr=False)

    @property
    def setting(self) -> RunMetadata:
        """Another name for `metadata`, which earlier programs use."""
        return self.metadata

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.metadata.warnings

    def table(self) -> pl.DataFrame:
        """Every fleet that was tried. `smallest` marks each policy's answer."""
        return flat_table(
            [
                {"policy": size.policy, "smallest": trial.hosts == size.hosts, **asdict(trial)}
                for size in self.sizes
                for trial in size.trials
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """What `vmplace size --json` prints."""
        keys = ("host_type", "spare", "max_rejected", "max_wait", "verdict")
        results = [
            {
                "policy": size.policy,
                "foresight": size.foresight,
                "hosts": size.hosts,
                "proven": size.proven,
                "evidence": size.evidence and asdict(size.evidence),
                "one_fewer": size.one_fewer and asdict(size.one_fewer),
                "trials": list(map(asdict, size.trials)),
            }
            for size in self.sizes
        ]
        own = {key: getattr(self, key) for key in keys}
        return {**self.metadata.to_dict(), **own, "results": results}
