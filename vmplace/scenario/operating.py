"""The checks on power, failures and the like that span several tables."""

from vmplace.model import limits
from vmplace.scenario.schema import Scenario


def check_operations(scenario: Scenario) -> None:
    _check_power(scenario)
    counted = sum(scenario.scaled(host.count) for host in scenario.hosts.values() if host.count)
    for index, outage in enumerate(scenario.outage):
        if outage.hosts[-1] >= counted:
            known = f"The fleet has the hosts 0 to {counted - 1}"
            cure = (
                known if counted else "Give the host type a count, so that its hosts have numbers"
            )
            cause = f"host {outage.hosts[-1]} does not exist. {cure}"
            raise scenario.origin.error(cause, "outage", index, "hosts")
    generated = scenario.vms.values()
    if scenario.affinity and generated and not any(vm.batch for vm in generated):
        raise scenario.origin.error(
            "there is no group to keep apart. Give a VM type a batch", "affinity"
        )


def with_same_outages(scenario: Scenario, original: Scenario) -> Scenario:
    """Renumber the outages of a scenario whose counts are no longer those of the `original`.

    An outage stays with the hosts that its author meant: the same places within the same types.
    """
    before, after = _numbers_by_type(original), _numbers_by_type(scenario)
    outages = []
    for index, outage in enumerate(scenario.outage):
        if outage.hosts[-1] >= sum(map(len, before.values())):
            outages.append(outage)  # These numbers can only be meant for the new fleet.
            continue
        ranges: list[range] = []
        for name, old in before.items():
            first, end = max(outage.hosts.start, old.start), min(outage.hosts.stop, old.stop)
            if first >= end:
                continue
            new = after.get(name, range(0))
            if end - old.start > len(new):
                cause = (
                    f"host {end - 1} does not exist in this fleet. It is one of the first "
                    f"{end - old.start} hosts of type {name}, and there are only {len(new)}"
                )
                raise scenario.origin.error(cause, "outage", index, "hosts")
            hosts = new[first - old.start : end - old.start]
            if ranges and ranges[-1].stop == hosts.start:
                hosts = range(ranges.pop().start, hosts.stop)
            ranges.append(hosts)
        outages += [outage.model_copy(update={"hosts": hosts}) for hosts in ranges]
    return scenario.model_copy(update={"outage": outages})


def _numbers_by_type(scenario: Scenario) -> dict[str, range]:
    numbers, first = {}, 0
    for name, host in scenario.hosts.items():
        numbers[name] = range(first, first + scenario.scaled(host.count) if host.count else first)
        first = numbers[name].stop
    return numbers


def check_event_counts(scenario: Scenario, horizon: float) -> None:
    if scenario.consolidation:
        scenario.origin.check(
            limits.ROUNDS, horizon / scenario.consolidation.interval, "consolidation", "interval"
        )
    for name, host in scenario.hosts.items():
        if host.failures:
            hosts = scenario.scaled(host.count) if host.count else 1
            cycle = host.failures.every + host.failures.repair
            scenario.origin.check(
                limits.FAILURES, hosts * horizon / cycle, "hosts", name, "failures"
            )


def _check_power(scenario: Scenario) -> None:
    error = scenario.origin.error
    if not any(host.power for host in scenario.hosts.values()):
        return
    first = next(iter(scenario.resources), "")
    for name, host in scenario.hosts.items():
        if host.power is None:
            raise error(
                "needs power as the other host types have, or its energy is unknown", "hosts", name
            )
        if host.power.peak > host.power.idle and not (host.capacity or {}).get(first):
            cause = (
                "rises with the allocated share of the first resource, which this host type lacks"
            )
            raise error(
                f"{cause}. Give it a capacity, or make peak equal idle", "hosts", name, "power"
            )
