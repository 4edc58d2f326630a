"""A sizing finds, for each policy, the smallest fleet that meets a target.

More hosts do not always serve better: a policy that spreads boots more of them, and packing has
its accidents. So the answer is defined by a rule that could be applied to every size in turn:

    A size counts if it meets the target, and that is not luck. It is luck if something is random
    and one of the next two sizes misses, without being worse than this one beyond noise.

Doubling and bisection only find a size that counts. The sizes below it are then ruled out by an
argument or run one by one, and the result says whether all of them were.

`run_sizing` works in rounds. In each, the `_Search` of every policy asks for some sizes, and gets
an `_Outcome` for each of them. `_Fleets` holds what is the same for all policies.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import count, islice
from math import ceil, inf, log
from typing import NamedTuple

import numpy as np

from vmplace.experiments.compare import is_random, run_tasks
from vmplace.experiments.execution.runner import Runner
from vmplace.experiments.lower_bound import bound_tasks
from vmplace.experiments.policy_selection import (
    check_policies,
    default_policies,
    named_policies,
    policy_warnings,
)
from vmplace.experiments.statistics import is_greater, mean, skewed_interval
from vmplace.model.errors import InputError
from vmplace.model.packing import Packing
from vmplace.model.racks import Racks
from vmplace.policies.policy import Policy
from vmplace.recording.metrics import Service
from vmplace.results.metadata import RunMetadata
from vmplace.results.run import Run
from vmplace.results.sizing import Size, Sizing, Trial
from vmplace.scenario.schema import Scenario
from vmplace.text.units import duration, share
from vmplace.text.wording import Interval, counted, in_prose, listed, suggest
from vmplace.workload.plausibility import with_warnings
from vmplace.workload.prepare import TraceCache, announced
from vmplace.workload.workload import Workload

_CONFIRMATIONS = 2
"""This many larger sizes are run to tell whether a size met the target by luck."""
_BUDGET = 200_000
"""A policy may place this many VMs in the sizes that bisection passed over. A limit in seconds
would make the answer depend on the machine."""
_SETUP = 200
"""Setting up a run takes about as long as placing this many VMs."""
_LAST_TRIES = 8
"""Before a search gives up it runs this many more sizes, whatever they cost."""
_USUAL_ROUNDS = 12
"""A search takes about this many rounds. The progress bar and the choice of engine assume so."""


def run_sizing(
    scenario: Scenario,
    given: Sequence[str | Policy],
    target: "Target",
    host_type: str | None,
    runner: Runner,
    traces: TraceCache,
) -> tuple[Sizing, Sequence[str]]:
    """Return the sizing, and the warnings that were given before the work."""
    policies = named_policies(scenario, given)
    if target.is_given:
        target.check(scenario)
    whole = traces.workload_of(scenario)
    if not target.is_given:
        target = target.by_default(whole)
    fleets = _Fleets(whole, host_type, target, traces.announced)
    workload = fleets.workload(max(fleets.least, 1))
    policies = policies or default_policies(workload)
    check_policies(workload, policies)
    if not (fleets.has_arrivals or workload.is_inventory):
        raise InputError(
            f"{scenario.origin.name}: no VM arrives in the measured window, so there is nothing "
            "to judge a fleet by. Lower --warmup."
        )

    searches = [_Search(policy, fleets) for policy in policies]
    for round_number in count():
        wanted = [(search, size) for search in searches for size in search.wanted()]
        if not wanted:
            break
        _run_round(wanted, fleets, _runner_for_round(runner, round_number))

    searches.sort(key=lambda search: inf if search.answer is None else search.answer)
    warnings = [
        *policy_warnings(workload, policies),
        *_larger_fleets_that_miss(searches),
        *_fleets_that_do_not_drain(searches),
        *_hosts_in_no_rack(searches, fleets),
    ]
    sizing = Sizing(
        sizes=tuple(_size_found(search, fleets) for search in searches),
        host_type=fleets.name,
        verdict=_verdict(searches, fleets),
        metadata=RunMetadata.of(fleets.given).warned(warnings),
        **asdict(target),
    )
    return sizing, fleets.given.warnings


@dataclass(frozen=True)
class Target:
    """What a fleet must achieve, on average over the replications."""

    max_rejected: float | None
    max_wait: float | None
    spare: int

    @classmethod
    def read(
        cls, max_rejected: float | str | None, max_wait: float | str | None, spare: int
    ) -> "Target":
        """Make a target from what the user gave, which may be text such as `"1%"` or `"30s"`."""
        if not isinstance(spare, int) or spare < 0:
            raise InputError(f"--spare must be a whole number, 0 or more, and is {spare}.")
        rejected = _read_limit("--max-rejected", share, max_rejected)
        if rejected == 1:
            raise InputError('--max-rejected 1 means all VMs. For one in a hundred, write "1%".')
        return cls(rejected, _read_limit("--max-wait", duration, max_wait), spare)

    @property
    def is_given(self) -> bool:
        return self.max_rejected is not None or self.max_wait is not None

    def by_default(self, workload: Workload) -> "Target":
        """Every VM of an inventory must have a host. Other workloads have no obvious target."""
        if not workload.is_inventory or workload.scenario.queue:
            raise InputError(
                "size needs a target: --max-rejected 0.1%, or --max-wait 30s, or both."
            )
        return replace(self, max_rejected=0.0)

    def check(self, scenario: Scenario) -> None:
        """Refuse a target that the smallest of fleets would meet by serving nobody."""
        queue = scenario.queue
        error = scenario.origin.error
        if queue is not None and queue.patience is None:
            if self.max_wait is None:
                raise error("VMs wait without limit here, so none is ever rejected. Add --max-wait")
        elif self.max_rejected is None:
            cure = "Add --max-rejected, or a [queue]" if queue is None else "Add --max-rejected"
            raise error(f"a small fleet keeps waits short by rejecting VMs. {cure}")

    def needs_every_vm_placed(self, scenario: Scenario) -> bool:
        """Return whether one VM that finds no host is enough to miss the target."""
        may_queue = scenario.queue is not None and scenario.queue.patience != 0
        return not self.max_rejected and (self.max_wait == 0 or not may_queue)


def _read_limit(flag: str, parse: Callable[[object], float], value: object) -> float | None:
    if value is None:
        return None
    try:
        limit = parse(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
    if limit < 0:
        raise InputError(f"{flag} must be 0 or more, and is {value}.")
    return limit


@dataclass
class _VMCounts:
    """How many VMs one replication has, whatever the policy."""

    vms: int
    arrivals: int = 0
    """The VMs that arrive in the window."""
    too_large: int = 0
    """The VMs that would live in the window, and fit no host."""
    too_large_arrivals: int = 0
    """The VMs that arrive in the window, and fit no host."""


class _Fleets:
    """One workload with any number of hosts of one type, and the facts that all policies share.

    Attributes:
        target: What a fleet must achieve.
        name: The name of the host type that is sized.
        host_type: The index of that host type.
        given: The scenario's own workload, from which those of all sizes are made.
    """

    def __init__(
        self, workload: Workload, host_type: str | None, target: Target, logged: set[str]
    ) -> None:
        self.target = target
        scenario = workload.scenario
        names = [candidate.name for candidate in workload.catalog.host_types]
        if host_type is None and len(names) > 1:
            raise scenario.origin.error(
                f"choose the one to size with --host-type: {listed(names, 20)}. "
                "Or size a fleet of each alone, with --compare-hosts"
            )
        self.name = host_type or names[0]
        if self.name not in names:
            cause = f"there is no host type {self.name!r}. {suggest(self.name, names)}"
            raise scenario.origin.error(cause)
        self.host_type = names.index(self.name)
        if workload.catalog.host_types[self.host_type].count == 0:
            # Otherwise the VMs that only this type can hold would be said to fit no host.
            workload = workload.with_host_count(self.host_type, 1)
        self.given = announced(with_warnings(workload), logged)

    def workload(self, hosts: int) -> Workload:
        return self.given.with_host_count(self.host_type, hosts)

    def is_valid(self, hosts: int) -> bool:
        """Return whether the scenario can run with this many hosts."""
        try:
            self.workload(hosts)
        except InputError:
            return False
        return True

    @cached_property
    def least(self) -> int:
        """The smallest size that has the hosts which the initial state and the events name."""
        powers_of_two = (2**exponent for exponent in range(24))
        enough = next(filter(self.is_valid, powers_of_two), 0)
        least = bisect_left(range(enough), True, key=self.is_valid)
        if least == 0 and self.target.max_rejected is None:
            # A VM that no host can hold is rejected at once, and a target on waits would miss that.
            placeable_without = sum(_placeable(self.workload(0)))
            if placeable_without < sum(_placeable(self.given)):
                return 1
        return least

    @cached_property
    def other_hosts(self) -> float:
        """How many hosts there are of the other types."""
        others = [other for other in self.given.catalog.host_types if other.name != self.name]
        return sum(inf if other.count is None else other.count for other in others)

    @cached_property
    def bound(self) -> int:
        """No smaller size can hold all the VMs of the window, however they are packed."""
        workload = self.given
        unlimited = workload.catalog.with_host_count(self.host_type, None)
        tasks = bound_tasks(replace(workload, catalog=unlimited), workload.scenario.replications)
        peak = max(task.run(lambda share: None).peak for task in tasks)
        return ceil(max(peak - self.other_hosts, self.least))

    def most_barred(self, hosts_in_use: int) -> int:
        """Return how many hosts affinity can bar at once, since each in use may bar its rack."""
        affinity, catalog = self.given.scenario.affinity, self.given.catalog
        if affinity is None or affinity.max_per_rack is None:
            return 0
        rack_size = catalog.host_types[self.host_type].rack_size
        return hosts_in_use * (rack_size or max(map(len, Racks(catalog).hosts), default=1))

    @property
    def most_vms(self) -> int:
        """The most VMs that any replication has."""
        return max(counts.vms for counts in self._counts)

    @property
    def has_arrivals(self) -> bool:
        return any(counts.arrivals for counts in self._counts)

    @property
    def is_hopeless(self) -> bool:
        """Whether the VMs that fit no host are enough to miss the target at any size."""
        shares = [counts.too_large / max(counts.vms, 1) for counts in self._counts]
        return self.target.max_rejected is not None and mean(shares) > self.target.max_rejected

    def too_large_arrivals(self, replication: int) -> int:
        return self._counts[replication % len(self._counts)].too_large_arrivals

    @cached_property
    def _counts(self) -> list[_VMCounts]:
        """The counts of each replication, or of only one if they all have the same VMs."""
        workload = self.given
        placeable = np.array(_placeable(workload))
        warmup = workload.window.warmup
        by_replication = []
        for replication in range(workload.scenario.replications if workload.random else 1):
            counts = _VMCounts(vms=len(workload.initial_vms(replication)))
            for batch in workload.requests(replication):
                in_window = (batch.departure > batch.arrival) & (batch.departure > warmup)
                arrives = in_window & (batch.arrival >= warmup)
                too_large = ~placeable[batch.type]
                counts.vms += len(batch)
                counts.arrivals += int(np.count_nonzero(arrives))
                counts.too_large += int(np.count_nonzero(in_window & too_large))
                counts.too_large_arrivals += int(np.count_nonzero(arrives & too_large))
            by_replication.append(counts)
        return by_replication


def _placeable(workload: Workload) -> list[bool]:
    """Return, for each VM type, whether some host can hold it."""
    packing = Packing(workload.catalog)
    return [bool(packing.holders(vm_type)) for vm_type in range(len(packing.sizes))]


class _Criterion(NamedTuple):
    """One figure in each replication, and the limit that the target puts on its mean."""

    values: list[float]
    ci: Interval | None
    limit: float | None

    @property
    def is_met(self) -> bool:
        return self.limit is None or mean(self.values) <= self.limit

    @property
    def is_within_noise(self) -> bool:
        """Whether the limit lies inside the interval, so that chance may have decided."""
        if self.ci is None or not self.limit:
            return False
        low, high = self.ci
        return low < self.limit < high


class _Outcome:
    """What the replications of one policy on one size showed.

    Attributes:
        trial: The figures that the result reports for this size.
        serves_enough: Whether the limit on rejections is met, whatever the waits are.
        peak: The most hosts that any replication occupied in its window.
        most_hosts: No replication ever had more hosts of the sized type in use, down or barred.
        drains_all: Whether every host in maintenance became empty, in every replication.
    """

    def __init__(self, hosts: int, runs: Sequence[Run], fleets: _Fleets) -> None:
        target = fleets.target
        services = [run.service for run in runs if run.service]
        shares = [service.unserved / max(service.vms, 1) for service in services]
        waits = [_mean_wait(run, fleets.too_large_arrivals(run.replication)) for run in runs]
        shares_ci = _share_interval(shares, services, fleets.given.random)
        unserved = _Criterion(shares, shares_ci, target.max_rejected)
        wait = _Criterion(waits, skewed_interval(waits), target.max_wait)
        self._criteria = (unserved, wait)
        self._stranded = [service.stranded for service in services]

        self.serves_enough = unserved.is_met
        self.peak = int(max(run.metrics.peak_hosts for run in runs))
        in_use = max(service.most_hosts[fleets.host_type] for service in services)
        self.most_hosts = in_use + fleets.most_barred(
            max(sum(each.most_hosts) for each in services)
        )
        self.drains_all = not any(run.metrics.undrained_hosts for run in runs)
        stranded = mean(self._stranded)
        self.trial = Trial(
            hosts=hosts + target.spare,
            meets=not stranded and unserved.is_met and wait.is_met,
            within_noise=any(criterion.is_within_noise for criterion in self._criteria),
            replications=len(runs),
            unserved_share=mean(shares),
            unserved_share_ci=unserved.ci,
            mean_wait=mean(waits),
            mean_wait_ci=wait.ci,
            still_queued=mean([run.metrics.waiting for run in runs]),
            stranded=stranded,
        )

    def is_surely_worse(self, other: "_Outcome") -> bool:
        """Return whether a figure by which this size misses is above the other's beyond noise."""
        if self.trial.replications == 1:
            return False
        if is_greater(self._stranded, other._stranded):
            return True
        return any(
            not criterion.is_met and is_greater(criterion.values, other_criterion.values)
            for criterion, other_criterion in zip(self._criteria, other._criteria, strict=True)
        )


def _share_interval(
    shares: Sequence[float], services: Sequence[Service], drawn_vms: bool
) -> Interval | None:
    """Return a 95% interval for the unserved share, which allows for rejections too rare to see."""
    if (spread := skewed_interval(shares)) is None:
        return None
    low, high = spread
    if drawn_vms:
        # A share this large leaves no VM unserved one time in forty, so none smaller is excluded.
        high = max(high, log(40) / max(sum(service.vms for service in services), 1))
    return low, min(high, 1.0)


def _mean_wait(run: Run, too_large: int) -> float:
    """Return the mean wait without the VMs that fit no host, which are turned away at once."""
    assert run.service is not None  # Only a run that was loaded has none.
    vms = run.service.waits
    mean_of_all = run.metrics.mean_wait_of_all + run.service.later_wait / max(vms, 1)
    return mean_of_all * (vms / max(vms - too_large, 1))


class _Search:
    """One policy's search. It asks for sizes until it has seen enough, and never runs any."""

    def __init__(self, policy: Policy, fleets: _Fleets) -> None:
        self.policy = policy
        self.outcomes: dict[int, _Outcome] = {}
        """The outcome of each size that has been run."""
        self._fleets = fleets
        workload = fleets.workload(max(fleets.least, 1))
        self._random = is_random(workload, policy)
        # A VM that is being moved counts at both ends.
        self._empty_hosts_seen = policy.empty_hosts_seen(workload.catalog, 2 * fleets.most_vms)
        effort_of_a_size = len(run_tasks(workload, policy)) * (fleets.most_vms + _SETUP)
        self._affordable_sizes = _BUDGET // effort_of_a_size
        self._has_filled_in = False

    def wanted(self) -> list[int]:
        """Return the sizes to run next, or none if the search is over."""
        if not self.outcomes:
            return [max(self._fleets.bound, 1)]
        if self._fleets.is_hopeless:
            return []
        if (answer := self.answer) is not None:
            return (
                self._bisect_below(answer)
                or self._evidence_for(answer)
                or self._fill_in(self._affordable_sizes)
            )
        largest = max(self.outcomes)
        if not self._had_room(largest) and self._can_run(2 * largest):
            return [2 * largest]
        # More hosts can mean more boots, so waits may be shortest where rejections just end.
        enough = [size for size, outcome in self.outcomes.items() if outcome.serves_enough]
        closer = self._bisect_below(min(enough)) if enough else []
        return closer or self._fill_in(max(self._affordable_sizes, _LAST_TRIES))

    @property
    def answer(self) -> int | None:
        """The smallest size that counts, as far as the sizes that were run can tell."""
        meeting = (size for size in sorted(self.outcomes) if self.outcomes[size].trial.meets)
        return next((size for size in meeting if not self._is_luck(size)), None)

    @property
    def is_proven(self) -> bool:
        """Whether no size that was skipped could change the answer, or the lack of one."""
        if self.answer is not None:
            return not self.unknown_sizes
        if any(outcome.trial.meets for outcome in self.outcomes.values()):
            return False
        return self._fleets.is_hopeless or (self._plateau is not None and not self.unknown_sizes)

    @property
    def unknown_sizes(self) -> list[int]:
        """The sizes that could change the answer, and were neither run nor ruled out."""
        ends = (self.answer, self._plateau, max(self.outcomes))
        end = next(end for end in ends if end is not None)
        return [size for size in range(self._floor, end) if size not in self.outcomes]

    def _is_luck(self, size: int) -> bool:
        """Return whether a slightly larger size misses the target without being surely worse."""
        if not self._random:
            return False
        for larger in _confirming_sizes(size):
            outcome = self.outcomes.get(larger)
            if outcome is None or outcome.trial.meets:
                continue
            if not outcome.is_surely_worse(self.outcomes[size]):
                return True
        return False

    @property
    def _floor(self) -> int:
        """Every smaller size is sure to miss the target."""
        fleets = self._fleets
        if not fleets.target.needs_every_vm_placed(fleets.given.scenario):
            return fleets.least
        if self._empty_hosts_seen or fleets.other_hosts or fleets.given.window.warmup:
            return fleets.bound
        if fleets.given.scenario.maintenance:  # A drain opens hosts that no arrival needs.
            return fleets.bound
        # This policy opens a host only when it must. On a smaller fleet it makes the same choices
        # as on a larger one, up to the VM for which no host is left.
        return max(fleets.bound, *(outcome.peak for outcome in self.outcomes.values()))

    @property
    def _plateau(self) -> int | None:
        """The size from which all fleets give the same runs, if one of them has been run.

        That is so once there are always as many empty hosts as the policy can see.
        """
        empty_hosts = max(self._empty_hosts_seen, 1)
        starts = {size: outcome.most_hosts + empty_hosts for size, outcome in self.outcomes.items()}
        return min((int(start) for size, start in starts.items() if size >= start), default=None)

    def _had_room(self, size: int) -> bool:
        """Return whether hosts were so plentiful at this size that adding more is of no use."""
        in_use = self.outcomes[size].most_hosts
        return self._plateau is not None or size > 2 * in_use

    def _can_run(self, size: int) -> bool:
        is_new = size >= self._fleets.least and size not in self.outcomes
        return is_new and self._fleets.is_valid(size)

    def _bisect_below(self, high: int) -> list[int]:
        """Return the next size to try in the gap below `high`, or none if the gap is closed."""
        low = max((size for size in self.outcomes if size < high), default=-1)
        floor = self._floor
        # A floor that has reached the lower bound is often the answer, so it is tried first.
        if low < floor < high and floor >= self._fleets.bound:
            return [floor]
        low = max(low, floor - 1)
        return [(low + high) // 2] if high - low > 1 else []

    def _evidence_for(self, answer: int) -> list[int]:
        """Return the sizes that back an answer: one fewer, the next few, and one with spares up."""
        larger = {*_confirming_sizes(answer), answer + self._fleets.target.spare}
        return [size for size in (answer - 1, *sorted(larger)) if self._can_run(size)]

    def _fill_in(self, most: int) -> list[int]:
        """Return at most this many of the unknown sizes, and none if it was asked before.

        If there are too many, half of those chosen are the largest, and half are spread out.
        """
        if self._has_filled_in:
            return []
        self._has_filled_in = True
        unknown = self.unknown_sizes
        if len(unknown) <= most:
            return unknown
        first_of_largest = len(unknown) - most // 2
        spread = np.linspace(0, first_of_largest, most - most // 2, endpoint=False).astype(int)
        return [unknown[index] for index in spread] + unknown[first_of_largest:]


def _confirming_sizes(size: int) -> range:
    return range(size + 1, size + _CONFIRMATIONS + 1)


def _run_round(wanted: Sequence[tuple[_Search, int]], fleets: _Fleets, runner: Runner) -> None:
    """Run all the wanted sizes as one batch, and give each search its outcomes."""
    sizes = {size for _, size in wanted}
    workloads = {size: fleets.workload(size) for size in sizes}
    groups = [run_tasks(workloads[size], search.policy) for search, size in wanted]
    follow_waits = fleets.target.max_wait is not None
    tasks = [task for group in groups for task in group]
    tasks = [replace(task, control=False, follow_waits=follow_waits) for task in tasks]
    runs = iter(runner.results(tasks))
    for (search, size), group in zip(wanted, groups, strict=True):
        search.outcomes[size] = _Outcome(size, list(islice(runs, len(group))), fleets)


def _runner_for_round(runner: Runner, number: int) -> Runner:
    """Return a runner that reports one round's progress as a part of the whole sizing's.

    The number of rounds is not known ahead, so each takes a fixed share of what is left.
    """

    def progress(share: float) -> None:
        if runner.progress is not None:
            runner.progress(1 - (1 - 2 / _USUAL_ROUNDS) ** (number + share))

    return replace(runner, progress=progress, rounds=_USUAL_ROUNDS)


def _size_found(search: _Search, fleets: _Fleets) -> Size:
    return Size(
        host_type=fleets.name,
        policy=search.policy.name,
        foresight=search.policy.foresight,
        hosts=None if search.answer is None else search.answer + fleets.target.spare,
        proven=search.is_proven,
        trials=tuple(search.outcomes[size].trial for size in sorted(search.outcomes)),
    )


def _larger_fleets_that_miss(searches: Sequence[_Search]) -> list[str]:
    """Warn of each policy that misses the target on a fleet that is larger than its answer."""
    warnings = []
    for search in searches:
        if (answer := search.answer) is None:
            continue
        larger = sorted(size for size in search.outcomes if size > answer)
        if misses := [size for size in larger if not search.outcomes[size].trial.meets]:
            warnings.append(
                f"more hosts can be worse under {search.policy.name}: it meets the target with "
                f"{counted(answer, 'host')} in service, and misses it with {listed(misses)}."
            )
    return warnings


def _fleets_that_do_not_drain(searches: Sequence[_Search]) -> list[str]:
    """A VM that stays on a host in maintenance is served, so no target notices it."""
    policies = [
        search.policy.name
        for search in searches
        if search.answer is not None and not search.outcomes[search.answer].drains_all
    ]
    if not policies:
        return []
    return [
        f"under {listed(policies, 20)}, the smallest fleet meets the target, but a host in "
        "maintenance never becomes empty. To size for that, write it as an [[outage]]."
    ]


def _hosts_in_no_rack(searches: Sequence[_Search], fleets: _Fleets) -> list[str]:
    """A fleet's file cannot say where the hosts that are yet to be bought will stand."""
    affinity, catalog = fleets.given.scenario.affinity, fleets.given.catalog
    with_racks = len(catalog.host_types[fleets.host_type].racks)
    largest = max(search.answer or 0 for search in searches)
    if not (affinity and affinity.max_per_rack and 0 < with_racks < largest):
        return []
    return [
        f"the hosts beyond the file's {with_racks:,} are each taken to stand in a rack of their "
        "own. If they will share racks, give the host type a rack_size."
    ]


def _verdict(searches: Sequence[_Search], fleets: _Fleets) -> str:
    """Say in a few sentences what was found. The searches are in the order of their answers."""
    spare = fleets.target.spare
    answered = [search for search in searches if search.answer is not None]
    unanswered = [search for search in searches if search.answer is None]
    sentences = []
    if (fewest := searches[0].answer) is not None:
        winners = [search.policy for search in searches if search.answer == fewest]
        names = listed(in_prose(policy.name, policy.foresight) for policy in winners)
        down = f", with {spare} of them down" if spare else ""
        sentences.append(
            f"The smallest fleet that meets the target has {counted(fewest + spare, 'host')} of "
            f"type {fleets.name}{down}, under {names}."
        )
        if fewest == fleets.least and fewest > 1:
            sentences.append(
                "A smaller one lacks hosts that an outage, maintenance or the initial state names."
            )
    if unsure := [search.policy.name for search in answered if not search.is_proven]:
        sentences.append(
            f"Under {listed(unsure, 20)}, there were too many smaller fleets to run them all, and "
            "none that was run meets the target reliably."
        )
    if hopeless := [search.policy.name for search in unanswered if search.is_proven]:
        sentences.append(
            f"No number of these hosts meets the target under {listed(hopeless, 20)}: what is left "
            "comes from something else, such as an outage, boot time, or VMs too large for them."
        )
    for search in unanswered:
        if not search.is_proven:
            sentences.append(
                f"Under {search.policy.name} the search gave up, after "
                f"{counted(len(search.outcomes), 'size')} of up to "
                f"{max(search.outcomes) + spare:,} hosts. That does not show that no size works."
            )
    return " ".join(sentences)
