"""This module defines best-fit, worst-fit and dot-product as scores.

The highest score wins, and `scored.py` gives ties to the lowest-numbered host. Where hosts have no
resources, the fuller host is the one with more VMs.
"""

from functools import partial

from vmplace.policies.policy import Policy
from vmplace.policies.scored import Scored
from vmplace.policies.views import HostLoad, VMSize

_scored_by_resources = partial(Scored, on_arrays=True, counts_vms=False)


def best_fit() -> Policy:
    """The host with the least room left afterwards."""
    return _scored_by_resources(name="best-fit", function=fullness)


def worst_fit() -> Policy:
    """The occupied host with the most room left afterwards."""
    return _scored_by_resources(name="worst-fit", function=emptiness)


def dot_product() -> Policy:
    """The host whose free capacity lines up best with the VM's size."""
    return _scored_by_resources(name="dot-product", function=alignment, needs_resources=True)


def fullness(host: HostLoad, vm: VMSize) -> float:
    """Return minus the room that the VM would leave, summed over the resources."""
    return sum(vm.share) - sum(host.free) if len(host.free) else host.vms


def emptiness(host: HostLoad, vm: VMSize) -> float:
    """Return the room that the VM would leave, summed over the resources."""
    return sum(host.free) - sum(vm.share) if len(host.free) else -host.vms


def alignment(host: HostLoad, vm: VMSize) -> float:
    """Return the dot product of the host's free capacity and the VM's size."""
    total = 0.0
    for resource, free in enumerate(host.free):
        total = total + free * vm.share[resource]
    return total
