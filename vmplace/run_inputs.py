"""What every engine starts a run with."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from numpy.random import Generator

from vmplace.model.requests import Requests
from vmplace.model.streams import Purpose, stream
from vmplace.policies.policy import Policy
from vmplace.workload.workload import Workload


class Briefing(NamedTuple):
    policy: Policy
    rng: Generator
    batches: Iterator[Requests]
    """The initial VMs, and then the arrivals."""


def briefed(policy: Policy, workload: Workload, replication: int) -> Briefing:
    seed, informed = workload.scenario.seed, policy.informed(workload.outlook)
    errors = stream(seed, replication, Purpose.PREDICTIONS)
    batches = chain([workload.initial_vms(replication)], workload.requests(replication))
    foreseen = (informed.foreseen(batch, errors) for batch in batches)
    return Briefing(informed, stream(seed, replication, Purpose.POLICY), foreseen)
