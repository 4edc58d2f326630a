"""The smallest fleet for each policy."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import asdict, replace
from fractions import Fraction
from itertools import count, islice
from math import ceil

from vmplace.experiments.bound import bound_cells
from vmplace.experiments.compare import cells_of
from vmplace.experiments.lineup import check_lineup, lineup
from vmplace.experiments.running.runner import Runner
from vmplace.experiments.search import Target, search
from vmplace.model.errors import InputError, counted, listed, suggest
from vmplace.model.packing import Packing
from vmplace.policies.policy import Policy
from vmplace.results.setting import Setting
from vmplace.results.sizing import Size, Sizing, Trial
from vmplace.results.wording import in_prose
from vmplace.scenario.load import document_of, validated
from vmplace.scenario.schema import Scenario
from vmplace.workload.prepare import Shelf, with_fleet
from vmplace.workload.workload import Workload

_USUAL_ROUNDS = 12


class _Fleets:
    """The scenario with any number of hosts of one type."""

    def __init__(self, scenario: Scenario, host_type: str | None) -> None:
        self._scenario, self.shelf = with_fleet(scenario), Shelf()
        names = list(self._scenario.hosts)
        if host_type is None and len(names) > 1:
            raise scenario.origin.error(
                f"choose the one to size with --host-type: {listed(names, 20)}"
            )
        self.host_type = host_type or names[0]
        if self.host_type not in names:
            cause = f"there is no host type {host_type!r}. {suggest(self.host_type, names)}"
            raise scenario.origin.error(cause)

    def scenario(self, hosts: int) -> Scenario:
        document = document_of(self._scenario)
        document["hosts"][self.host_type]["count"] = Fraction(hosts) / self._scenario.scale
        return validated(document, self._scenario.origin)

    def least(self) -> int:
        """The initial state, an outage, or VMs that fit no other host may rule out the smallest."""
        enough = next(filter(self._is_valid, (2**n for n in range(24))), 0)
        least = bisect_left(range(enough), True, key=self._is_valid)
        return least or int(self._placeable(0) < self._placeable(1))

    def _placeable(self, hosts: int) -> int:
        packing = Packing(self.workload(hosts).catalog)
        return sum(bool(packing.holders(vm_type)) for vm_type in range(len(packing.sizes)))

    def _is_valid(self, hosts: int) -> bool:
        try:
            return bool(self.scenario(hosts))
        except InputError:
            return False

    def workload(self, hosts: int) -> Workload:
        """Quietly: a fleet that is only being tried deserves no warning."""
        return self.shelf.prepare(self.scenario(hosts), quietly=True)


def run_sizing(
    scenario: Scenario,
    given: Sequence[str | Policy],
    target: Target,
    host_type: str | None,
    runner: Runner,
) -> Sizing:
    target.check(scenario)
    fleets = _Fleets(scenario, host_type)
    least = fleets.least()
    workload, policies = lineup(fleets.scenario(max(least, 1)), given, None, fleets.shelf.prepare)
    check_lineup(workload, policies)
    guess = ceil(bound_cells(workload, 1)[0].run(lambda share: None).peak)
    trials: dict[str, dict[int, Trial]] = {policy.name: {} for policy in policies}
    searches = {policy.name: search(trials[policy.name], least, guess) for policy in policies}
    answers: dict[str, int | None] = {}
    for round_number in count():
        wanted = []
        for policy in (policy for policy in policies if policy.name not in answers):
            try:
                sizes = next(searches[policy.name])
            except StopIteration as found:
                answers[policy.name] = found.value
            else:
                wanted += [(policy, size) for size in sizes if size not in trials[policy.name]]
        if len(answers) == len(policies):
            break
        groups = [cells_of(fleets.workload(size), policy) for policy, size in wanted]
        cells = [replace(cell, control=False) for group in groups for cell in group]
        runs = iter(_in_round(runner, round_number).results(cells))
        for (policy, size), group in zip(wanted, groups, strict=True):
            trials[policy.name][size] = target.trial(size, list(islice(runs, len(group))))
    sizes_found = sorted(
        (_size(policy, answers[policy.name], trials[policy.name], target) for policy in policies),
        key=lambda size: (size.hosts is None, size.hosts),
    )
    return Sizing(
        sizes=tuple(sizes_found),
        host_type=fleets.host_type,
        verdict=_verdict(sizes_found, fleets.host_type, target),
        setting=Setting.of(fleets.shelf.prepare(scenario)),
        **asdict(target),
    )


def _in_round(runner: Runner, number: int) -> Runner:
    """The number of rounds is not known ahead, so each takes a share of what is left."""

    def progress(share: float) -> None:
        if runner.progress is not None:
            runner.progress(1 - (1 - 2 / _USUAL_ROUNDS) ** (number + share))

    return replace(runner, progress=progress, rounds=_USUAL_ROUNDS)


def _size(policy: Policy, answer: int | None, trials: dict[int, Trial], target: Target) -> Size:
    return Size(
        policy=policy.name,
        foresight=policy.foresight,
        hosts=None if answer is None else answer + target.spare,
        trials=tuple(trials[size] for size in sorted(trials)),
    )


def _verdict(sizes: Sequence[Size], host_type: str, target: Target) -> str:
    sentences = []
    if (fewest := sizes[0].hosts) is not None:
        names = [in_prose(s.policy, s.foresight) for s in sizes if s.hosts == fewest]
        spare = f", with {target.spare} of them down" * bool(target.spare)
        sentences.append(
            f"The smallest fleet that meets the target has {counted(fewest, 'host')} of type "
            f"{host_type}{spare}, under {listed(names)}."
        )
    if hopeless := [size.policy for size in sizes if size.hosts is None]:
        sentences.append(
            f"No number of these hosts meets it under {listed(hopeless)}: what is left comes from "
            "something else, such as boot time or VMs too large for this type."
        )
    return " ".join(sentences)
