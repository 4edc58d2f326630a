"""The resource scoring of two schedulers that people run: OpenStack Nova, and kube-scheduler."""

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
from vmplace.policies.scan import CPU, RAM, Hardware, Scan, Scene, nth_best, used
from vmplace.text.units import find_resource
from vmplace.text.wording import listed

Pair = tuple[Ints, Ints]

NO_BALANCE, BALANCE_WITH_POD, CHANGE_IN_BALANCE = range(3)
"""How BalancedAllocation scores: not at all; as up to Kubernetes 1.35; as from 1.36 on."""


@dataclass(frozen=True, kw_only=True)
class Scheduler(Scan):
    packing_form: str | None
    """If these settings spread VMs, the name of settings that pack them."""
    settings: "NovaSettings | K8sSettings"

    def new_settings(self) -> "NovaSettings | K8sSettings":
        return deepcopy(self.settings)  # Each run of k8s moves a cursor of its own.

    def refusal(self, catalog: Catalog) -> str | None:
        if len(_missing(catalog)) == 2:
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
        if not (missing := _missing(catalog)):
            return None
        return (
            f"{self.name} scores cores and memory, and finds no {missing[0]} among the resources "
            f"({listed(catalog.resources)}). If one of them is that, name it {missing[0]}."
        )


def _missing(catalog: Catalog) -> list[str]:
    return [kind for kind in ("cores", "memory") if find_resource(catalog.resources, kind) is None]


class NovaSettings(NamedTuple):
    ram_multiplier: float
    cpu_multiplier: float
    subset: int
    """The host is drawn from this many of the best."""


def weighed(raw: Ints) -> Floats:
    """Nova divides raw weights by their maximum, and does not shift them."""
    return np.maximum(raw, 0) / max(raw.max(), 1)


def pick_nova(scene: Scene, hardware: Hardware, settings: NovaSettings, rng: Generator) -> int:
    hosts, kinds = scene.hosts, scene.host_type[scene.hosts]
    ram = hardware.physical[RAM][kinds] - used(scene, hardware, hosts, RAM)
    cpu = hardware.allocatable[CPU][kinds] - used(scene, hardware, hosts, CPU)
    scores = settings.ram_multiplier * weighed(ram) + settings.cpu_multiplier * weighed(cpu)
    return nth_best(scores, int(rng.random() * min(settings.subset, len(hosts))))


class K8sSettings(NamedTuple):
    most_allocated: bool
    balance: int
    percentage: int
    """The scheduler's percentageOfNodesToScore, or 0 for its adaptive default."""
    next_host: Ints
    """Its one element is the host at which the next scan starts."""


def node_scores(before: Pair, after: Pair, allocatable: Pair, most: bool, balance: int) -> Ints:
    """NodeResourcesFit plus BalancedAllocation, from the requests without and with the new pod."""
    cpu_fit = resource_fit(after[CPU], allocatable[CPU], most)
    ram_fit = resource_fit(after[RAM], allocatable[RAM], most)
    has_both = (allocatable[CPU] > 0) & (allocatable[RAM] > 0)
    fit: Ints = (cpu_fit + ram_fit) // np.where(has_both, 2, 1)
    if balance == NO_BALANCE:
        return fit
    balanced = balance_of(after, allocatable)
    if balance == CHANGE_IN_BALANCE:
        balanced = 50 + (50 + balanced - balance_of(before, allocatable)) // 2
    return fit + balanced


def resource_fit(requested: Ints, allocatable: Ints, most: bool) -> Ints:
    taken = np.minimum(requested, allocatable)
    return 100 * (taken if most else allocatable - taken) // np.maximum(allocatable, 1)


def balance_of(requested: Pair, allocatable: Pair) -> Ints:
    """Go truncates the same floats, so shares of 0.8 and 0.6 score 89 and not 90."""
    cpu = np.minimum(requested[CPU], allocatable[CPU]) / np.maximum(allocatable[CPU], 1)
    ram = np.minimum(requested[RAM], allocatable[RAM]) / np.maximum(allocatable[RAM], 1)
    has_both = (allocatable[CPU] > 0) & (allocatable[RAM] > 0)
    deviation = np.where(has_both, np.abs((cpu - ram) / 2), 0.0)
    score: Ints = ((1 - deviation) * 100).astype(np.int64)
    return score


def nodes_to_find(nodes: int, pct: int) -> int:
    return max(100, nodes * (pct if pct > 0 else max(5, 50 - nodes // 125)) // 100)


def pick_k8s(scene: Scene, hardware: Hardware, settings: K8sSettings, rng: Generator) -> int:
    """Score the next few feasible nodes, going round the cluster, and draw one of the best."""
    feasible, wanted = len(scene.hosts), nodes_to_find(scene.nodes, settings.percentage)
    first = np.searchsorted(scene.hosts, settings.next_host[0])
    found = (first + np.arange(min(wanted, feasible))) % feasible
    hosts = scene.hosts[found]
    if wanted <= feasible:
        settings.next_host[0] = hosts[-1] + 1
    kinds, size = scene.host_type[hosts], hardware.size[:, scene.vm_type]
    cpu, ram = used(scene, hardware, hosts, CPU), used(scene, hardware, hosts, RAM)
    requested = (cpu + size[CPU], ram + size[RAM])
    allocatable = (hardware.allocatable[CPU][kinds], hardware.allocatable[RAM][kinds])
    scores = node_scores(
        (cpu, ram), requested, allocatable, settings.most_allocated, settings.balance
    )
    best = found[scores == scores.max()]
    return int(best[int(rng.random() * len(best))])


@checked
def nova(*, ram: float = 1, cpu: float = 1, subset: Annotated[int, Field(ge=1)] = 1) -> Policy:
    """OpenStack's RAM and CPU weighers; negative multipliers pack."""
    return Scheduler(
        name="nova",
        pick=pick_nova,
        settings=NovaSettings(float(ram), float(cpu), min(subset, 2**62)),
        random=subset > 1,
        picks_among=subset,
        packing_form="nova:ram=-1,cpu=-1" if max(ram, cpu) > 0 else None,
    )


@checked
def k8s(
    *,
    strategy: Literal["least", "most"] = "least",
    balance: bool | Literal["change"] = True,
    pct: Annotated[int, Field(ge=1, le=100)] | None = None,
) -> Policy:
    """kube-scheduler's resource scores; strategy=most packs."""
    scoring = {False: NO_BALANCE, True: BALANCE_WITH_POD, "change": CHANGE_IN_BALANCE}[balance]
    return Scheduler(
        name="k8s",
        pick=pick_k8s,
        settings=K8sSettings(strategy == "most", scoring, pct or 0, np.zeros(1, np.int64)),
        random=True,
        packing_form="k8s:strategy=most" if strategy == "least" else None,
    )
