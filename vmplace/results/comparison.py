"""The result of several policies on the same VMs."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.recording.metrics import Metrics
from vmplace.results.bound import Bound, bound_keys
from vmplace.results.flat_tables import Tabular, flat_table
from vmplace.results.metadata import RunMetadata
from vmplace.results.run import Run
from vmplace.text.wording import Interval, suggest


@dataclass(frozen=True)
class Failure:
    policy: str
    replication: int
    message: str


@dataclass(frozen=True, kw_only=True)
class Standing:
    """One policy's place. Intervals are 95% Student intervals, and None for a single run."""

    policy: str
    label: str
    foresight: bool
    rank: int
    served_fewer: bool = False
    """Whether another policy served more VMs, beyond noise. It is then ranked after that one."""
    replications: int
    metrics: Metrics
    """The means over the replications."""
    mean_hosts_ci: Interval | None
    peak_hosts_ci: Interval | None
    difference: float
    """From the first policy, in the figure that ranks them, paired by replication."""
    difference_ci: Interval | None
    """It is widened to allow for the first policy having been picked after the runs."""
    within_noise: bool | None
    """Whether that interval holds 0. None where something random ran only once."""
    excess: float | None
    """Mean hosts above the lower bound, as a share of it. None where that does not apply."""
    peak_excess: float | None
    saving: float | None = None
    """Against the baseline, as a share of its value of the figure that ranks them.

    It is None for a policy that served fewer VMs than the baseline, beyond noise.
    """
    saving_ci: Interval | None = None
    peak_saving: float | None = None

    def to_dict(self) -> dict[str, Any]:
        row = {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self).items()}
        metrics: Any = row.pop("metrics")
        return {**row, **metrics}


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Tabular):
    standings: tuple[Standing, ...]
    """The best first."""
    rank_by: str
    baseline: str | None
    verdict: str
    bound: Bound
    """The mean over the replications."""
    failures: tuple[Failure, ...] = ()
    """The policies that are left out because a run of theirs failed."""
    metadata: RunMetadata = field(repr=False)
    runs: tuple[Run, ...] = field(repr=False)
    """Every replication of every policy. At most the first of each has history."""

    @property
    def setting(self) -> RunMetadata:
        """Another name for `metadata`, which earlier programs use."""
        return self.metadata

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.metadata.warnings

    def run(self, policy: str, replication: int = 0) -> Run:
        runs = [run for run in self.runs if run.policy == policy]
        if not runs:
            names = [standing.policy for standing in self.standings]
            raise InputError(f"policy {policy!r} is not in this result. {suggest(policy, names)}")
        if not 0 <= replication < len(runs):
            raise InputError(f"policy {policy!r} has the replications 0 to {len(runs) - 1}.")
        return runs[replication]

    def table(self) -> pl.DataFrame:
        """One row for each policy, the best first."""
        return flat_table([standing.to_dict() for standing in self.standings])

    def to_dict(self) -> dict[str, Any]:
        """What `vmplace compare --json` prints."""
        return {
            **self.metadata.to_dict(),
            **bound_keys(self.bound),
            "rank_by": self.rank_by,
            "baseline": self.baseline,
            "verdict": self.verdict,
            "failures": list(map(asdict, self.failures)),
            "results": [standing.to_dict() for standing in self.standings],
        }
