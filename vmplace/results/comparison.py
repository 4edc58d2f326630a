"""A comparison is the result of running several policies on the same VMs."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from vmplace.model.errors import InputError
from vmplace.recording.metrics import Metrics
from vmplace.results.bound import Bound, bound_keys
from vmplace.results.flat_tables import Tabular, flat_table
from vmplace.results.metadata import RunMetadata
from vmplace.results.run import Run, maintenance_keys
from vmplace.text.wording import Interval, suggest


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Tabular):
    """A ranking of several policies that ran on the same VMs. `vmplace.compare` makes it.

    Attributes:
        standings: Each policy's place and figures, the best first.
        rank_by: The measure that ranks them: `"mean"`, `"peak"`, `"cost"` or `"energy"`.
        baseline: The policy against which savings are stated, or None.
        verdict: A few sentences that say who won, and whether the lead is more than noise.
        bound: The lower bound on the hosts, as a mean over the replications.
        failures: The policies that are left out because one of their runs failed.
        metadata: The input, the resolved scenario and the measured window.
        runs: Every replication of every policy. At most the first of each has a history.

    Example:
        >>> comparison = vmplace.compare(
        ...     "paper-vector", ["grand", "best-fit"], scale=10, replications=2,
        ...     engine="simpy", jobs=1,
        ... )
        >>> sorted(standing.policy for standing in comparison.standings)
        ['best-fit', 'grand']
        >>> comparison.standings[0].rank
        1
        >>> comparison.run("grand", replication=1).replication
        1
    """

    standings: tuple["Standing", ...]
    rank_by: str
    baseline: str | None
    verdict: str
    bound: Bound
    failures: tuple["Failure", ...] = ()
    metadata: RunMetadata = field(repr=False)
    runs: tuple[Run, ...] = field(repr=False)

    @property
    def setting(self) -> RunMetadata:
        """This is another name for `metadata`, which earlier programs use."""
        return self.metadata

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the input and the result, which were also logged."""
        return self.metadata.warnings

    def run(self, policy: str, replication: int = 0) -> Run:
        """Return one of the runs that were compared.

        Args:
            policy: The policy's name, as `standings` has it.
            replication: The number of the replication, from 0.

        Raises:
            InputError: The comparison has no such policy, or no such replication of it.
        """
        runs = [run for run in self.runs if run.policy == policy]
        if not runs:
            names = [standing.policy for standing in self.standings]
            raise InputError(f"policy {policy!r} is not in this result. {suggest(policy, names)}")
        if not 0 <= replication < len(runs):
            raise InputError(f"policy {policy!r} has the replications 0 to {len(runs) - 1}.")
        return runs[replication]

    def table(self) -> pl.DataFrame:
        """Return a table with one row for each policy, the best first."""
        return flat_table([standing.to_dict() for standing in self.standings])

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmplace compare --json` prints."""
        return {
            **self.metadata.to_dict(),
            **bound_keys(self.bound),
            "rank_by": self.rank_by,
            "baseline": self.baseline,
            "verdict": self.verdict,
            "failures": list(map(asdict, self.failures)),
            **maintenance_keys(self.runs),
            "results": [standing.to_dict() for standing in self.standings],
        }


@dataclass(frozen=True, kw_only=True)
class Standing:
    """One policy's place in a comparison.

    The intervals are 95% Student intervals. They are None if there was only one replication.

    Attributes:
        policy: The policy's name, as it was given.
        label: The policy's name in the literature, such as `GRAND(0.1Z)`, or else `policy`.
        foresight: Whether the policy is told when VMs will leave.
        rank: The policy's place, from 1. Policies that tie share a rank.
        served_fewer: Whether another policy served more VMs, beyond noise. This policy is then
            ranked after that one, however few hosts it used.
        replications: How many times the policy ran.
        metrics: The means over the replications.
        mean_hosts_ci: The interval of the mean hosts.
        peak_hosts_ci: The interval of the peak hosts.
        difference: The gap to the best policy in the measure that ranks them, paired by
            replication.
        difference_ci: The interval of that gap. It is widened, because the best policy was picked
            after the runs.
        within_noise: Whether that interval holds 0. It is None if something random ran only once.
        excess: The mean hosts above the lower bound, as a share of it. It is None where the bound
            does not apply.
        peak_excess: The same share for the peak hosts.
        saving: The share of the baseline's figure that this policy saves, in the measure that ranks
            them. It is None without a baseline, and for a policy that served fewer VMs than the
            baseline, beyond noise.
        saving_ci: The interval of that saving.
        peak_saving: The share of the baseline's peak hosts that this policy saves.
    """

    policy: str
    label: str
    foresight: bool
    rank: int
    served_fewer: bool = False
    replications: int
    metrics: Metrics
    mean_hosts_ci: Interval | None
    peak_hosts_ci: Interval | None
    difference: float
    difference_ci: Interval | None
    within_noise: bool | None
    excess: float | None
    peak_excess: float | None
    saving: float | None = None
    saving_ci: Interval | None = None
    peak_saving: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the policy's row of `results` in the JSON, with each metric as a key of it."""
        row = {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(self).items()
        }
        metrics: Any = row.pop("metrics")
        return {**row, **metrics}


@dataclass(frozen=True)
class Failure:
    """A run that ended in an error, for which its policy was left out.

    Attributes:
        policy: The policy's name.
        replication: The number of the replication that failed, from 0.
        message: The text of the error.
    """

    policy: str
    replication: int
    message: str
