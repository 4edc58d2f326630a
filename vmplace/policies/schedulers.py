"""This module models how two production schedulers score CPU and RAM.

They are OpenStack Nova (`pick_nova`) and Kubernetes' kube-scheduler (`pick_k8s`). Kubernetes calls
a host a node, and what it places a pod.
"""

from copy import deepcopy
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.policies.parameters import checked
from vmplace.policies.policy import Policy
from vmplace.policies.scan import CPU, RAM, Candidates, Hardware, Scan, nth_best, units_used
from vmplace.text.units import find_resource
from vmplace.text.wording import listed

_SCORED_RESOURCES = ("cores", "memory")


@dataclass(frozen=True, kw_only=True)
class Scheduler(Scan):
    """This class holds what the two schedulers share: their checks of a scenario's hosts."""

    packing_form: str | None
    """If these settings spread VMs, the name of settings that pack them."""
    settings: "NovaSettings | K8sSettings"

    def new_settings(self) -> "NovaSettings | K8sSettings":
        return deepcopy(self.settings)  # Each run of k8s moves a cursor of its own.

    def refusal(self, catalog: Catalog) -> str | None:
        if len(_missing_resources(catalog)) == len(_SCORED_RESOURCES):
            found = listed(catalog.resources) or "no resources"
            return (
                f"it scores cores and memory, and these hosts have {found}. "
                "Name the resources cores and memory, or try best-fit"
            )
        if self.packing_form is None or catalog.finite:
            return None
        return (
            "it spreads VMs over all hosts, so the fleet must be finite. Give every host type a "
            f"count (as in --host cores=32,memory=128,count=500), or pack with {self.packing_form}"
        )

    def warning(self, catalog: Catalog) -> str | None:
        if not (missing := _missing_resources(catalog)):
            return None
        return (
            f"{self.name} scores cores and memory, and finds no {missing[0]} among the resources "
            f"({listed(catalog.resources)}). If one of them is that, name it {missing[0]}."
        )


def _missing_resources(catalog: Catalog) -> list[str]:
    return [name for name in _SCORED_RESOURCES if find_resource(catalog.resources, name) is None]


# OpenStack Nova.

_LARGEST_SUBSET = 2**62
"""This is more hosts than any fleet has, and it still fits the compiled engine's integers."""


class NovaSettings(NamedTuple):
    ram_multiplier: float
    cpu_multiplier: float
    subset: int
    """The host is drawn from this many of the best."""


@checked
def nova(*, ram: float = 1, cpu: float = 1, subset: Annotated[int, Field(ge=1)] = 1) -> Policy:
    """OpenStack's RAM and CPU weighers; negative multipliers pack."""
    return Scheduler(
        name="nova",
        pick=pick_nova,
        settings=NovaSettings(float(ram), float(cpu), min(subset, _LARGEST_SUBSET)),
        random=subset > 1,
        picks_among=subset,
        packing_form="nova:ram=-1,cpu=-1" if max(ram, cpu) > 0 else None,
    )


def pick_nova(
    candidates: Candidates, hardware: Hardware, settings: NovaSettings, rng: Generator
) -> int:
    """Weigh free RAM and free CPU, and draw one of the best hosts. Only CPU counts overcommit."""
    hosts = candidates.hosts
    host_types = candidates.host_type[hosts]
    ram = hardware.physical[RAM][host_types] - units_used(candidates, hardware, hosts, RAM)
    cpu = hardware.allocatable[CPU][host_types] - units_used(candidates, hardware, hosts, CPU)
    ram_weight, cpu_weight = weighed(ram, ram.max()), weighed(cpu, cpu.max())
    scores = settings.ram_multiplier * ram_weight + settings.cpu_multiplier * cpu_weight
    rank = int(rng.random() * min(settings.subset, len(hosts)))
    return nth_best(scores, rank)


def weighed(raw: Ints, most: int) -> Floats:
    """Nova divides raw weights by their maximum, and does not shift them."""
    return np.maximum(raw, 0) / max(most, 1)


# Kubernetes' kube-scheduler.

CpuAndRam = tuple[Ints, Ints]
"""An amount of CPU and an amount of RAM for each of several nodes. The compiled engine gives these
formulas one node's plain numbers instead, so they keep to what works for both."""

NO_BALANCE, BALANCE_WITH_POD, CHANGE_IN_BALANCE = range(3)
"""How BalancedAllocation scores: not at all; as up to Kubernetes 1.35; as from 1.36 on."""

_MAX_SCORE = 100
_HALF_SCORE = 50
_MIN_NODES_TO_FIND = 100


class K8sSettings(NamedTuple):
    most_allocated: bool
    """Whether NodeResourcesFit prefers the most allocated node, and not the least."""
    balance: int
    """One of NO_BALANCE, BALANCE_WITH_POD and CHANGE_IN_BALANCE."""
    percentage: int
    """The scheduler's percentageOfNodesToScore, or 0 for its adaptive default."""
    next_host: Ints
    """Its one element is the host at which the next scan starts."""


@checked
def k8s(
    *,
    strategy: Literal["least", "most"] = "least",
    balance: bool | Literal["change"] = True,
    pct: Annotated[int, Field(ge=1, le=100)] | None = None,
) -> Policy:
    """kube-scheduler's resource scores; strategy=most packs."""
    balance_modes = {False: NO_BALANCE, True: BALANCE_WITH_POD, "change": CHANGE_IN_BALANCE}
    settings = K8sSettings(
        most_allocated=strategy == "most",
        balance=balance_modes[balance],
        percentage=pct or 0,
        next_host=np.zeros(1, np.int64),
    )
    return Scheduler(
        name="k8s",
        pick=pick_k8s,
        settings=settings,
        random=True,
        packing_form="k8s:strategy=most" if strategy == "least" else None,
    )


def pick_k8s(
    candidates: Candidates, hardware: Hardware, settings: K8sSettings, rng: Generator
) -> int:
    """Score the next few feasible nodes, going round the cluster, and draw one of the best."""
    feasible = len(candidates.hosts)
    wanted = nodes_to_find(candidates.nodes, settings.percentage)
    first = np.searchsorted(candidates.hosts, settings.next_host[0])
    positions = (first + np.arange(min(wanted, feasible))) % feasible
    hosts = candidates.hosts[positions]
    if wanted <= feasible:  # Otherwise the scan went all the way round, back to where it began.
        settings.next_host[0] = hosts[-1] + 1

    host_types = candidates.host_type[hosts]
    size = hardware.size[:, candidates.vm_type]
    cpu = units_used(candidates, hardware, hosts, CPU)
    ram = units_used(candidates, hardware, hosts, RAM)
    before = (cpu, ram)
    after = (cpu + size[CPU], ram + size[RAM])
    allocatable = (hardware.allocatable[CPU][host_types], hardware.allocatable[RAM][host_types])
    scores = node_scores(before, after, allocatable, settings.most_allocated, settings.balance)

    # Ties are drawn at random. The scores are whole numbers, so they need no margin.
    tied = positions[scores == scores.max()]
    return int(tied[int(rng.random() * len(tied))])


def nodes_to_find(nodes: int, pct: int) -> int:
    """Return the number of feasible nodes at which a scan stops. A `pct` of 0 is the default."""
    if pct <= 0:
        # The default starts at 50%, loses a point for every 125 nodes, and stops at 5%.
        pct = max(5, 50 - nodes // 125)
    return max(_MIN_NODES_TO_FIND, nodes * pct // 100)


def node_scores(
    before: CpuAndRam, after: CpuAndRam, allocatable: CpuAndRam, most: bool, balance: int
) -> Floats:
    """Add NodeResourcesFit and BalancedAllocation, from the requests before and after the pod."""
    cpu_fit = resource_fit(after[CPU], allocatable[CPU], most)
    ram_fit = resource_fit(after[RAM], allocatable[RAM], most)
    has_both = (allocatable[CPU] > 0) & (allocatable[RAM] > 0)
    fit: Floats = np.floor((cpu_fit + ram_fit) / (1 + has_both))
    if balance == NO_BALANCE:
        return fit
    balanced = balance_of(after, allocatable)
    if balance == CHANGE_IN_BALANCE:
        balanced = _HALF_SCORE + (_HALF_SCORE + balanced - balance_of(before, allocatable)) // 2
    return fit + balanced


def resource_fit(requested: Ints, allocatable: Ints, most: bool) -> Ints:
    """Return the percentage of one resource that is taken if `most` is set, and else free."""
    taken = np.minimum(requested, allocatable)
    rewarded = taken if most else allocatable - taken
    return _MAX_SCORE * rewarded // np.maximum(allocatable, 1)


def balance_of(requested: CpuAndRam, allocatable: CpuAndRam) -> Floats:
    """Score how close each node's shares of CPU and RAM are to each other.

    This truncates the same floats as the Go code, so shares of 0.8 and 0.6 score 89 and not 90.
    """
    cpu = np.minimum(requested[CPU], allocatable[CPU]) / np.maximum(allocatable[CPU], 1)
    ram = np.minimum(requested[RAM], allocatable[RAM]) / np.maximum(allocatable[RAM], 1)
    has_both = (allocatable[CPU] > 0) & (allocatable[RAM] > 0)
    deviation = has_both * np.abs((cpu - ram) / 2)
    return np.floor((1 - deviation) * _MAX_SCORE)
