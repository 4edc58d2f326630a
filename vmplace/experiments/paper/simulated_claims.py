"""The claims that need runs."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from vmplace.experiments.paper.figure_data import Runs, Systems
from vmplace.experiments.paper.fluid_claims import checked, settling_times
from vmplace.experiments.paper.runs import CONJECTURED, GRANDS, HORIZON, SYSTEMS, Key, Plan
from vmplace.model.configurations import Configuration, named
from vmplace.results.run import Run
from vmplace.results.study import Claim

_A = {"grand:a=0.1": 0.1, "grand:a=0.01": 0.01}


def _census(run: Run, time: float) -> Counter[Configuration]:
    catalog = run.metadata.catalog
    present = run.stays.filter(pl.col("start") <= time, pl.col("end") > time)
    by_host = present.group_by("host").agg(
        (pl.col("type") == vm_type.name).sum().alias(vm_type.name) for vm_type in catalog.vm_types
    )
    return Counter(named(catalog, 0, counts) for _, *counts in by_host.iter_rows())


def theorem_3(plan: Plan, runs: Runs, systems: Systems) -> Claim:
    parts, holds = [], True
    for name, system in systems.items():
        for policy, a in _A.items():
            target, keys = system.equilibrium(a).mix, plan.theorem(name, policy)
            distances = []
            for key in keys:
                censuses = [_census(runs[key], time) for time in range(HORIZON // 2, HORIZON)]
                errors = [[abs(c[k] / key.scale - x) for k, x in target.items()] for c in censuses]
                distances.append(np.sum(errors, axis=1).mean())
            holds &= all(near < far for far, near in pairwise(distances))
            holds &= distances[-1] < distances[0] / 2
            parts.append(f"{name}, a = {a}: {', '.join(f'{d:.3f}' for d in distances)}")
    return checked(
        "Theorem 3",
        "As r grows, X/r nears x*,a, configuration by configuration.",
        f"the mean of ‖X/r − x*,a‖₁ at r = {', '.join(f'{key.scale:,}' for key in keys)} is, for "
        + "; ".join(parts),
        holds,
    )


def remarks(plan: Plan, runs: Runs, systems: Systems) -> Iterator[Claim]:
    target = systems["vector"].equilibrium(0.01).hosts
    per_vm = {
        k.variant: runs[k].metrics.mean_hosts / runs[k].metrics.mean_vms for k in plan.remarks()
    }
    for name, subject, variants in (
        ("Remark 2", "The closed system reaches", ["closed"]),
        ("Remark 3", "Other lifetime distributions reach", ["constant", "lognormal"]),
    ):
        values = ", ".join(f"{per_vm[variant]:.4f} ({variant})" for variant in variants)
        yield checked(
            name,
            f"{subject} the same equilibrium.",
            f"{values} hosts per VM at r = {plan.remark_scale:,} and a = 0.01, against "
            f"{target:.4f}; the test is 2%",
            all(abs(per_vm[variant] / target - 1) < 0.02 for variant in variants),
        )


def trade_off(plan: Plan, runs: Runs, systems: Systems) -> Iterator[Claim]:
    means = {
        f"{system}, r = {scale:,}": [runs[Key(system, scale, p)].metrics.mean_hosts for p in GRANDS]
        for system in SYSTEMS
        for scale in plan.scales
    }
    yield checked(
        "Fewer hosts",
        "Fewer zero-servers give fewer hosts.",
        "with 0.1Z, 0.01Z, 1 and 0 of them, the mean hosts are, for "
        + "; ".join(
            f"{case}: {' / '.join(f'{n:,.0f}' for n in row)}" for case, row in means.items()
        ),
        all(fewer < more for row in means.values() for more, fewer in pairwise(row)),
    )
    times = {name: settling_times(system) for name, system in systems.items()}
    yield checked(
        "Slower convergence",
        "Fewer zero-servers give slower convergence.",
        "at a = 0.1, 0.01 and 0.001 the fluid path comes within 1% of its equilibrium at t = "
        + "; ".join(
            f"{', '.join(f'{t:.1f}' for t in row)} ({name})" for name, row in times.items()
        ),
        all(sooner < later for row in times.values() for sooner, later in pairwise(row)),
    )


def main_conclusion(plan: Plan, runs: Runs) -> Claim:
    shares = {}
    for system in SYSTEMS:
        for scale in plan.scales:
            samples = [runs[Key(system, scale, policy)].samples for policy in GRANDS]
            hosts = np.array([sample["hosts"] for sample in samples])
            best = (hosts[-1] <= hosts.min(axis=0))[1:]
            shares[f"{system}, r = {scale:,}"] = np.diff(samples[0]["time"]) @ best / HORIZON
    return checked(
        "GRAND(0) is best",
        "At these scales GRAND(0) is the best GRAND at almost all times.",
        f"up to t = {HORIZON}, none of the other three has fewer hosts for "
        + ", ".join(f"{share:.0%} of the time ({case})" for case, share in shares.items())
        + "; the test is 80%",
        min(shares.values()) >= 0.8,
    )


def conjectures(gaps: pl.DataFrame) -> Iterator[Claim]:
    labels = gaps["policy"].unique(maintain_order=True)
    for number, label in zip(range(9, 9 + len(CONJECTURED)), labels, strict=True):
        own = {system: gaps.filter(policy=label, system=system) for system in SYSTEMS}
        scales = own[SYSTEMS[0]]["scale", "horizon"].rows()
        yield Claim(
            f"Conjecture {number}",
            f"{label} reaches the LP optimum as r grows.",
            f"at r = {', '.join(f'{r:,} (horizon {horizon})' for r, horizon in scales)}, the "
            "second half of the run is above the LP by "
            + "; ".join(
                f"{', '.join(f'{gap:.0%}' for gap in rows['gap'])} ({system})"
                for system, rows in own.items()
            )
            + ". A run that has not settled overstates the gap",
            "evidence only",
        )


def prose_figures(plan: Plan, runs: Runs, systems: Systems) -> Iterator[Claim]:
    scale = plan.scales[-1]
    for (policy, a), quoted in zip(_A.items(), (4000, 2500), strict=True):
        exact = 10_000 * systems["vector"].equilibrium(a).hosts
        simulated = runs[Key("vector", scale, policy)].metrics.mean_hosts * 10_000 / scale
        scaled = "" if scale == 10_000 else f" (scaled up from r = {scale:,})"
        yield checked(
            f"Prose figure {quoted:,}",
            f"In the vector system at r = 10,000, GRAND({a}Z) settles near {quoted:,} hosts.",
            f"its own Theorem 3 gives {exact:,.0f}, and simulation {simulated:,.0f}{scaled}",
            abs(simulated / quoted - 1) < 0.1,
        )
