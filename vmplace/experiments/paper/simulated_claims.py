"""This module checks those of the paper's claims that need simulated runs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import polars as pl

from vmplace.experiments.paper.figure_data import Runs, Systems
from vmplace.experiments.paper.fluid_claims import checked
from vmplace.experiments.paper.runs import (
    CONJECTURED,
    GRAND_A,
    GRANDS,
    HORIZON,
    SYSTEMS,
    Plan,
    RunKey,
)
from vmplace.model.configurations import Configuration, named
from vmplace.results.run import Run
from vmplace.results.study import Claim

_QUOTED_SCALE = 10_000
_QUOTED_HOSTS = {"grand:a=0.1": 4000, "grand:a=0.01": 2500}
"""The hosts near which the paper's text says that each policy settles, at that scale."""


def theorem_3(plan: Plan, runs: Runs, systems: Systems) -> Claim:
    scales = plan.theorem_scales()
    parts = []
    holds = True
    for name, system in systems.items():
        for policy, a in GRAND_A.items():
            target = system.equilibrium(a).mix
            distances = [
                _mean_distance(runs[RunKey(name, scale, policy)], scale, target) for scale in scales
            ]
            is_falling = all(near < far for far, near in pairwise(distances))
            holds = holds and is_falling and distances[-1] < distances[0] / 2
            distances_text = ", ".join(f"{distance:.3f}" for distance in distances)
            parts.append(f"{name}, a = {a}: {distances_text}")
    scales_text = ", ".join(f"{scale:,}" for scale in scales)
    return checked(
        "Theorem 3",
        "As r grows, X/r nears x*,a, configuration by configuration.",
        f"the mean of ‖X/r − x*,a‖₁ at r = {scales_text} is, for {'; '.join(parts)}",
        holds,
    )


def _mean_distance(run: Run, scale: int, target: Mapping[Configuration, float]) -> float:
    """Return ‖X/r − target‖₁, averaged over the whole times in the second half of the run."""
    errors = []
    for time in range(HORIZON // 2, HORIZON):
        hosts = _configuration_counts(run, time)
        errors.append([abs(hosts[k] / scale - x) for k, x in target.items()])
    return float(np.sum(errors, axis=1).mean())


def _configuration_counts(run: Run, time: float) -> Counter[Configuration]:
    """Count the occupied hosts in each configuration. The paper's systems have one host type."""
    catalog = run.metadata.catalog
    present = run.stays.filter(pl.col("start") <= time, pl.col("end") > time)
    by_host = present.group_by("host").agg(
        (pl.col("type") == vm_type.name).sum().alias(vm_type.name) for vm_type in catalog.vm_types
    )
    return Counter(named(catalog, 0, counts) for _, *counts in by_host.iter_rows())


def remarks(plan: Plan, runs: Runs, systems: Systems) -> Iterator[Claim]:
    target = systems["vector"].equilibrium(0.01).hosts
    hosts_per_vm = {}
    for key in plan.remark_runs():
        metrics = runs[key].metrics
        hosts_per_vm[key.variant] = metrics.mean_hosts / metrics.mean_vms
    for name, subject, variants in (
        ("Remark 2", "The closed system reaches", ["closed"]),
        ("Remark 3", "Other lifetime distributions reach", ["constant", "lognormal"]),
    ):
        values = ", ".join(f"{hosts_per_vm[variant]:.4f} ({variant})" for variant in variants)
        yield checked(
            name,
            f"{subject} the same equilibrium.",
            f"{values} hosts per VM at r = {plan.remark_scale:,} and a = 0.01, against "
            f"{target:.4f}; the test is 2%",
            all(abs(hosts_per_vm[variant] / target - 1) < 0.02 for variant in variants),
        )


def fewer_hosts(plan: Plan, runs: Runs) -> Claim:
    parts = []
    holds = True
    for system in SYSTEMS:
        for scale in plan.scales:
            means = [runs[RunKey(system, scale, policy)].metrics.mean_hosts for policy in GRANDS]
            holds = holds and all(fewer < more for more, fewer in pairwise(means))
            means_text = " / ".join(f"{hosts:,.0f}" for hosts in means)
            parts.append(f"{system}, r = {scale:,}: {means_text}")
    return checked(
        "Fewer hosts",
        "Fewer zero-servers give fewer hosts.",
        f"with 0.1Z, 0.01Z, 1 and 0 of them, the mean hosts are, for {'; '.join(parts)}",
        holds,
    )


def main_conclusion(plan: Plan, runs: Runs) -> Claim:
    shares = {}
    for system in SYSTEMS:
        for scale in plan.scales:
            samples = [runs[RunKey(system, scale, policy)].samples for policy in GRANDS]
            hosts = np.array([sample["hosts"] for sample in samples])
            # GRAND(0) is the last policy. Each sample stands for the interval that ends with it.
            is_best = (hosts[-1] <= hosts.min(axis=0))[1:]
            shares[f"{system}, r = {scale:,}"] = np.diff(samples[0]["time"]) @ is_best / HORIZON
    shares_text = ", ".join(f"{share:.0%} of the time ({case})" for case, share in shares.items())
    return checked(
        "GRAND(0) is best",
        "At these scales GRAND(0) is the best GRAND at almost all times.",
        f"up to t = {HORIZON}, none of the other three has fewer hosts for {shares_text}; "
        "the test is 80%",
        min(shares.values()) >= 0.8,
    )


def conjectures(gaps: pl.DataFrame) -> Iterator[Claim]:
    """Report the gaps to the LP optimum. No finite run can settle a claim about the limit."""
    labels = gaps["policy"].unique(maintain_order=True)
    for number, label in zip(CONJECTURED, labels, strict=True):
        by_system = {system: gaps.filter(policy=label, system=system) for system in SYSTEMS}
        scales = by_system[SYSTEMS[0]]["scale", "horizon"].rows()
        scales_text = ", ".join(f"{scale:,} (horizon {horizon})" for scale, horizon in scales)
        parts = []
        for system, rows in by_system.items():
            gaps_text = ", ".join(f"{gap:.0%}" for gap in rows["gap"])
            parts.append(f"{gaps_text} ({system})")
        yield Claim(
            f"Conjecture {number}",
            f"{label} reaches the LP optimum as r grows.",
            f"at r = {scales_text}, the second half of the run is above the LP by "
            f"{'; '.join(parts)}. A run that has not settled overstates the gap",
            "evidence only",
        )


def prose_figures(plan: Plan, runs: Runs, systems: Systems) -> Iterator[Claim]:
    """Check the numbers of hosts that the paper quotes in its text, to within 10%."""
    scale = plan.scales[-1]
    for policy, quoted in _QUOTED_HOSTS.items():
        a = GRAND_A[policy]
        exact = _QUOTED_SCALE * systems["vector"].equilibrium(a).hosts
        simulated = runs[RunKey("vector", scale, policy)].metrics.mean_hosts * _QUOTED_SCALE / scale
        scaled = "" if scale == _QUOTED_SCALE else f" (scaled up from r = {scale:,})"
        yield checked(
            f"Prose figure {quoted:,}",
            f"In the vector system at r = 10,000, GRAND({a}Z) settles near {quoted:,} hosts.",
            f"its own Theorem 3 gives {exact:,.0f}, and simulation {simulated:,.0f}{scaled}",
            abs(simulated / quoted - 1) < 0.1,
        )
