"""This twin scores hosts one by one for Nova and for Kubernetes, which share its loop.

Their `pick` functions make an array for every step, which is slow both to compile and to run. The
formulas are the same here, so the choices are too. Only Nova with a subset takes its `pick`.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vmplace.compiled.hosts import NUMBERED, OCCUPIED, Hosts, list_fitting
from vmplace.compiled.jit import inlined, pasted, share
from vmplace.compiled.loop import ANY_TYPE, Choice, PolicyCode, PolicySetup, existing_host, new_host
from vmplace.compiled.memo import Memo, claim_slot, hash_with, new_memo
from vmplace.compiled.policies import scan
from vmplace.model.arrays import Floats, Ints
from vmplace.model.packing import Packing
from vmplace.policies.policy import tie_margin
from vmplace.policies.scan import ABSENT, CPU, RAM, Hardware, hardware_of
from vmplace.policies.schedulers import (
    K8sSettings,
    NovaSettings,
    Scheduler,
    balance_of,
    node_scores,
    nodes_to_find,
    resource_fit,
    weighed,
)

share(balance_of, node_scores, nodes_to_find, resource_fit)


class Index(NamedTuple):
    is_nova: bool
    nova: NovaSettings
    k8s: K8sSettings
    """Both kinds of settings are here, so that the index has one type."""
    sees_empty: bool
    hardware: Hardware
    used: Ints
    """The CPU and the RAM that are in use, by host."""
    found: Ints
    """Scratch space for the candidate hosts."""
    scores: Floats
    """Scratch space for Nova's score of each host."""
    tied: Ints
    """Scratch space for the hosts that have Kubernetes' best score so far."""
    memo: Memo
    """Kubernetes' scores, since many hosts are in the same configuration."""


@pasted
def _choose(
    index: Index, hosts: Hosts, vm_type: int, now: float, predicted: float, rng: Generator
) -> Choice:
    found = index.found[: list_fitting(hosts, vm_type, 0 if index.sees_empty else 1, index.found)]
    if not len(found):
        return new_host(ANY_TYPE)
    draw = rng.random()  # Nova draws too, although its subset of one leaves no choice.
    if index.is_nova:
        return existing_host(_nova(index, hosts, found))
    return existing_host(_k8s(index, hosts, found, vm_type, draw))


@inlined
def _nova(index: Index, hosts: Hosts, found: Ints) -> int:
    """Return the lowest of the hosts with the best weight."""
    hardware, settings = index.hardware, index.nova
    most_ram = most_cpu = 0
    for host in found:
        host_type = hosts.host_type[host]
        most_ram = max(most_ram, hardware.physical[RAM, host_type] - index.used[host, RAM])
        most_cpu = max(most_cpu, hardware.allocatable[CPU, host_type] - index.used[host, CPU])
    best = -np.inf
    for host in found:
        host_type = hosts.host_type[host]
        ram = weighed(hardware.physical[RAM, host_type] - index.used[host, RAM], most_ram)
        cpu = weighed(hardware.allocatable[CPU, host_type] - index.used[host, CPU], most_cpu)
        index.scores[host] = settings.ram_multiplier * ram + settings.cpu_multiplier * cpu
        best = max(best, index.scores[host])
    n = 0  # Ties go to the lowest host, as in `pick_nova`.
    while best - index.scores[found[n]] > tie_margin(best):
        n += 1
    return int(found[n])


@inlined
def _k8s(index: Index, hosts: Hosts, found: Ints, vm_type: int, draw: float) -> int:
    """Score the next few feasible nodes, going round the cluster, and draw one of the best."""
    settings, feasible = index.k8s, len(found)
    nodes = hosts.totals[NUMBERED if index.sees_empty else OCCUPIED]
    wanted = nodes_to_find(nodes, settings.percentage)
    position = 0
    while position < feasible and found[position] < settings.next_host[0]:
        position += 1

    # Ties are kept in the order of the scan, as in `pick_k8s`, so one draw picks the same host.
    best, ties, host = -1.0, 0, 0
    for _ in range(min(wanted, feasible)):
        if position == feasible:
            position = 0
        host = found[position]
        position += 1
        score = _node_score(index, hosts, host, vm_type)
        if score > best:
            best, ties = score, 0
        index.tied[ties] = host
        ties += score == best
    if wanted <= feasible:
        settings.next_host[0] = host + 1
    return int(index.tied[int(draw * ties)])


@inlined
def _node_score(index: Index, hosts: Hosts, host: int, vm_type: int) -> float:
    slot, is_known = claim_slot(index.memo, hash_with(hosts.key[host], vm_type))
    if not is_known:
        size, capacity = index.hardware.size, index.hardware.allocatable
        host_type = hosts.host_type[host]
        before = (index.used[host, CPU], index.used[host, RAM])
        after = (before[CPU] + size[CPU, vm_type], before[RAM] + size[RAM, vm_type])
        allocatable = (capacity[CPU, host_type], capacity[RAM, host_type])
        most, balance = index.k8s.most_allocated, index.k8s.balance
        index.memo.values[slot] = node_scores(before, after, allocatable, most, balance)
    return float(index.memo.values[slot])


@inlined
def _update(index: Index, hosts: Hosts, host: int) -> None:
    for row in range(len(index.hardware.resource)):
        resource = index.hardware.resource[row]
        if resource != ABSENT:
            limit = index.hardware.limit[row, hosts.host_type[host]]
            index.used[host, row] = limit - hosts.headroom[resource, host]


_CODE = PolicyCode("schedulers", _choose, _update)


def _has_subset(policy: Scheduler) -> bool:
    return isinstance(policy.settings, NovaSettings) and policy.settings.subset > 1


def code(policy: Scheduler) -> PolicyCode:
    return scan.code(policy) if _has_subset(policy) else _CODE


def setup(policy: Scheduler, packing: Packing) -> PolicySetup:
    if _has_subset(policy):
        return scan.setup(policy, packing)
    settings, hardware, memo = policy.new_settings(), hardware_of(packing), new_memo(bits=14)
    unused_k8s = K8sSettings(False, 0, 0, np.zeros(1, np.int64))

    def new_index(hosts: Hosts) -> Index:
        slots = len(hosts.vms)
        return Index(
            is_nova=isinstance(settings, NovaSettings),
            nova=settings if isinstance(settings, NovaSettings) else NovaSettings(0.0, 0.0, 1),
            k8s=settings if isinstance(settings, K8sSettings) else unused_k8s,
            sees_empty=policy.sees_empty and packing.catalog.finite,
            hardware=hardware,
            used=np.zeros((slots, 2), np.int64),
            found=np.empty(slots, np.int64),
            scores=np.empty(slots),
            tied=np.empty(slots, np.int64),
            memo=memo,
        )

    return PolicySetup(_CODE, new_index)
