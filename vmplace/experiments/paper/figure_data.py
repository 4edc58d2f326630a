"""This module makes the table of data behind each figure of the paper's study."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from vmplace.experiments.paper.runs import FULL, GRANDS, HORIZON, QUICK, SYSTEMS, Plan, RunKey
from vmplace.model.arrays import Floats
from vmplace.model.configurations import all_configurations
from vmplace.model.packing import Packing
from vmplace.results.run import Run
from vmplace.theory import System

Runs = Mapping[RunKey, Run]
Systems = Mapping[str, System]
"""The paper's two systems by name, each at scale 1."""


def tables_of(plan: Plan, runs: Runs, systems: Systems) -> dict[str, pl.DataFrame]:
    """Return the data of each figure, by the figure's name."""
    tables = {"feasible-sets": _feasible_sets(systems)}
    for system in SYSTEMS:
        for scale in plan.scales:
            curves = [_simulated_curve(runs[RunKey(system, scale, policy)]) for policy in GRANDS]
            tables[f"simulation-{system}-{scale}"] = pl.concat(curves)

    early = np.linspace(0, HORIZON, 201)
    late = np.linspace(0, 300, 601)
    corner, vector = systems["corner"], systems["vector"]
    # One zero-server among about 1,000 live VMs corresponds to a = 0.001.
    simulated = _simulated_curve(runs[RunKey("corner", 1000, "grand:c=1")], divisor=1000)
    gaps = [_gap_to_optimum(key, runs, systems) for key in plan.conjecture_runs()]
    return tables | {
        "fluid-and-simulation": pl.concat([simulated, _fluid_curves(corner, [1e-3], early)]),
        "fluid-corner": _fluid_curves(corner, [1e-6, 1e-7, 1e-8, 1e-9], early),
        "fluid-corner-late": _fluid_curves(corner, [1e-8, 1e-9], late),
        "fluid-vector": _fluid_curves(vector, [1e-1, 1e-2, 1e-3, 1e-9], early),
        "conjectures": pl.DataFrame(gaps),
    }


def table_names(quick: bool) -> list[str]:
    """Return the keys that `tables_of` will give, so that their files can be checked ahead."""
    scales = (QUICK if quick else FULL).scales
    simulations = [f"simulation-{system}-{scale}" for system in SYSTEMS for scale in scales]
    fluid = ["fluid-and-simulation", "fluid-corner", "fluid-corner-late", "fluid-vector"]
    return ["feasible-sets", *simulations, *fluid, "conjectures"]


def _feasible_sets(systems: Systems) -> pl.DataFrame:
    """List each system's configurations, and mark those that have room for no more VMs."""
    rows = []
    for name, system in systems.items():
        feasible = [counts for _, counts in all_configurations(Packing(system.catalog))]
        for k1, k2 in sorted(feasible):
            maximal = (k1 + 1, k2) not in feasible and (k1, k2 + 1) not in feasible
            rows.append({"system": name, "k1": k1, "k2": k2, "maximal": maximal})
    return pl.DataFrame(rows)


def _simulated_curve(run: Run, divisor: int = 1) -> pl.DataFrame:
    hosts = np.array(run.samples["hosts"]) / divisor
    return pl.DataFrame({"curve": run.label, "time": run.samples["time"], "hosts": hosts})


def _fluid_curves(system: System, a_values: Sequence[float], times: Floats) -> pl.DataFrame:
    curves = []
    for a in a_values:
        hosts = system.fluid(times, a).hosts
        curves.append(pl.DataFrame({"curve": f"fluid, a = {a:g}", "time": times, "hosts": hosts}))
    return pl.concat(curves)


def _gap_to_optimum(key: RunKey, runs: Runs, systems: Systems) -> dict[str, str | float]:
    """Return a row that says how far a run is above the LP optimum.

    Hosts are counted for each live VM, which takes the noise of the load out of the figure.
    """
    metrics = runs[key].metrics
    return {
        "system": key.system,
        "policy": runs[key].label,
        "scale": key.scale,
        "horizon": key.horizon,
        "gap": metrics.mean_hosts / metrics.mean_vms / systems[key.system].optimum().hosts - 1,
    }
