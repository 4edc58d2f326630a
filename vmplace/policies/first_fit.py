"""First-fit takes the lowest-numbered occupied host that has room."""

from dataclasses import dataclass

from numpy.random import Generator

from vmplace.model.catalog import Catalog
from vmplace.model.fleet import Fleet
from vmplace.policies.fitting import first_fitting_host
from vmplace.policies.policy import Choose, Policy


@dataclass(frozen=True, kw_only=True)
class FirstFit(Policy):
    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        return 0

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        first_host_for = first_fitting_host(fleet)
        return lambda vm: first_host_for(vm.type)


def first_fit() -> Policy:
    """The lowest-numbered host."""
    return FirstFit(name="first-fit")
