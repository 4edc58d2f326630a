"""Both engines take the inputs of a run from here, so that they draw the same random numbers."""

from collections.abc import Iterator
from itertools import chain

from numpy.random import Generator

from vmplace.model.random_streams import Purpose, stream
from vmplace.model.requests import Requests
from vmplace.policies.policy import Policy
from vmplace.workload.workload import Workload


class RunInputs:
    """The inputs of a run are one workload, one policy and the number of the replication."""

    def __init__(self, workload: Workload, policy: Policy, replication: int = 0) -> None:
        self.workload = workload
        self.replication = replication
        self.policy = policy.informed(workload.outlook)

    def policy_rng(self) -> Generator:
        return stream(self.workload.scenario.seed, self.replication, Purpose.POLICY)

    def batches(self) -> Iterator[Requests]:
        """Yield the initial VMs and then the arrivals, with any departures the policy predicts."""
        workload, replication = self.workload, self.replication
        prediction_rng = stream(workload.scenario.seed, replication, Purpose.PREDICTIONS)
        for batch in chain([workload.initial_vms(replication)], workload.requests(replication)):
            yield self.policy.foreseen(batch, prediction_rng)
