"""Searches for the smallest fleet that meets a target.

Every size meets the same VMs and failures, which takes most of the noise out of their order. What
is left of it can make a size meet the target by luck. So the answer is a size where one host
fewer misses, and the next two larger sizes meet the target too.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

from vmplace.experiments.statistics import interval, mean
from vmplace.model.errors import InputError
from vmplace.results.metrics import Metrics
from vmplace.results.run import Run
from vmplace.results.sizing import Trial
from vmplace.scenario.schema import Scenario
from vmplace.scenario.units import duration, share

_CONFIRMATIONS = 2


@dataclass(frozen=True)
class Target:
    max_rejected: float | None
    max_wait: float | None
    spare: int

    @classmethod
    def read(
        cls, max_rejected: float | str | None, max_wait: float | str | None, spare: int
    ) -> "Target":
        if max_rejected is None and max_wait is None:
            raise InputError(
                "size needs a target: --max-rejected 0.1%, or --max-wait 30s, or both."
            )
        if not isinstance(spare, int) or spare < 0:
            raise InputError(f"--spare must be a whole number, 0 or more, and is {spare}.")
        limits = []
        for flag, read, value in (("rejected", share, max_rejected), ("wait", duration, max_wait)):
            try:
                limits.append(None if value is None else read(value))
            except ValueError as error:
                raise InputError(f"--max-{flag}: {error}.") from None
            if (limits[-1] or 0) < 0:
                raise InputError(f"--max-{flag} must be 0 or more, and is {value}.")
        if limits[0] == 1:
            raise InputError('--max-rejected 1 means all VMs. For one in a hundred, write "1%".')
        return cls(limits[0], limits[1], spare)

    def check(self, scenario: Scenario) -> None:
        """Refuse a target that the smallest of fleets would meet by serving nobody."""
        queue, error = scenario.queue, scenario.origin.error
        if queue is not None and queue.patience is None:
            if self.max_wait is None:
                raise error("VMs wait without limit here, so none is ever rejected. Add --max-wait")
        elif self.max_rejected is None:
            cure = "Add --max-rejected" + (", or a [queue]" if queue is None else "")
            raise error(f"a small fleet keeps waits short by rejecting VMs. {cure}")

    def trial(self, hosts: int, runs: Sequence[Run]) -> Trial:
        if not any(run.metrics.arrivals or run.metrics.waiting for run in runs):
            raise InputError(
                f"{runs[0].setting.source}: no VM arrives in the measured window, so there is "
                "nothing to judge a fleet by. Lower --warmup."
            )
        unserved = [_unserved(run.metrics) for run in runs]
        waits = [run.metrics.mean_wait_of_all for run in runs]
        pairs = ((unserved, self.max_rejected), (waits, self.max_wait))
        judged = [(mean(v), interval(v), most) for v, most in pairs if most is not None]
        return Trial(
            hosts=hosts + self.spare,
            meets=all(value <= most for value, _, most in judged),
            within_noise=any(ci is not None and ci[0] < most < ci[1] for _, ci, most in judged),
            replications=len(runs),
            unserved_share=mean(unserved),
            unserved_share_ci=interval(unserved),
            mean_wait=mean(waits),
            mean_wait_ci=interval(waits),
        )


def _unserved(metrics: Metrics) -> float:
    """VMs that are still queued count too, or a long patience would hide an overload."""
    failed = (metrics.rejected_share + metrics.lost_share) * metrics.arrivals
    return (failed + metrics.waiting) / max(metrics.arrivals + metrics.waiting, 1)


def search(
    trials: dict[int, Trial], least: int, guess: int
) -> Generator[list[int], None, int | None]:
    """Yields the sizes that it needs in `trials` next, and returns the answer if there is one."""
    low, high = least - 1, max(guess, least, 1)
    ample = 4 * high + 8
    yield [high]
    while not trials[high].meets:
        if high > ample and (high > 64 * ample or not _is_better(trials[high], trials[low])):
            return None
        low, high = high, 2 * high
        yield [high]
    while high - low > 1:
        yield [middle := (low + high) // 2]
        low, high = (low, middle) if trials[middle].meets else (middle, high)
    for _ in range(100):
        yield (checked := list(range(high, high + _CONFIRMATIONS + 1)))
        if not (misses := [size for size in checked if not trials[size].meets]):
            return high
        high = misses[-1] + 1
    return None


def _is_better(trial: Trial, other: Trial) -> bool:
    return trial.unserved_share < other.unserved_share or trial.mean_wait < other.mean_wait
