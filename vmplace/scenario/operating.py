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
