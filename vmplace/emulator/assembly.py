"""Puts together the processes that a scenario asks for, and no others."""

from collections.abc import Callable

from vmplace.emulator.affinity import Affinity
from vmplace.emulator.consolidation import Consolidation
from vmplace.emulator.controller import Controller
from vmplace.emulator.environment import Environment
from vmplace.emulator.failures import Failures
from vmplace.emulator.host import Host
from vmplace.emulator.ledger import Ledger
from vmplace.emulator.power import PoweredHost
from vmplace.emulator.queue import Queue
from vmplace.model.fleet import Fleet
from vmplace.policies.policy import Choose, Policy
from vmplace.scenario.schema import Scenario


class _OnDemand(dict[int, Host]):
    def __init__(self, make: Callable[[int], Host]) -> None:
        self._make = make

    def __missing__(self, number: int) -> Host:
        self[number] = self._make(number)
        return self[number]


def assemble(
    scenario: Scenario,
    replication: int,
    env: Environment,
    fleet: Fleet,
    ledger: Ledger,
    policy: Policy,
    choose: Choose,
) -> Controller:
    kinds, has_states = list(scenario.hosts.values()), scenario.has_states

    def make_host(number: int) -> Host:
        host_type = fleet.loads[number].host_type
        if has_states:
            return PoweredHost(env, ledger, fleet, number, kinds[host_type])
        return Host(env, ledger, number, host_type)

    controller = Controller(env, fleet, ledger, _OnDemand(make_host), policy, choose)
    if scenario.affinity:
        controller.affinity = Affinity(fleet, scenario.affinity.max_per_host)
    if scenario.queue:
        by_group, place, turn_away = bool(scenario.affinity), controller.place, controller.turn_away
        controller.queue = Queue(env, fleet, ledger, scenario.queue, by_group, place, turn_away)
    if scenario.has_failures:
        Failures(controller, scenario, replication)
    if scenario.consolidation:
        Consolidation(controller, scenario.consolidation)
    return controller
