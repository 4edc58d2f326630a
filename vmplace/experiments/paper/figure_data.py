"""The data behind each figure."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from vmplace.experiments.paper.runs import FULL, GRANDS, HORIZON, QUICK, SYSTEMS, Key, Plan
from vmplace.model.arrays import Floats
from vmplace.model.configurations import all_configurations
from vmplace.model.packing import Packing
from vmplace.results.run import Run
from vmplace.theory import System

Runs = Mapping[Key, Run]
Systems = Mapping[str, System]


def table_names(quick: bool) -> list[str]:
    """Return the keys that `tables_of` will give, so that their files can be checked ahead."""
    scales = (QUICK if quick else FULL).scales
    simulations = [f"simulation-{system}-{scale}" for system in SYSTEMS for scale in scales]
    fluid = ["fluid-and-simulation", "fluid-corner", "fluid-corner-late", "fluid-vector"]
    return ["feasible-sets", *simulations, *fluid, "conjectures"]


def tables_of(plan: Plan, runs: Runs, systems: Systems) -> dict[str, pl.DataFrame]:
    early = np.linspace(0, HORIZON, 201)
    tables = {"feasible-sets": _feasible_sets(systems)}
    for system in SYSTEMS:
        for scale in plan.scales:
            paths = (_path(runs[Key(system, scale, policy)], 1) for policy in GRANDS)
            tables[f"simulation-{system}-{scale}"] = pl.concat(paths)
    stochastic = _path(runs[Key("corner", 1000, "grand:c=1")], 1000)
    return tables | {
        "fluid-and-simulation": pl.concat([stochastic, _fluid(systems["corner"], [1e-3], early)]),
        "fluid-corner": _fluid(systems["corner"], [1e-6, 1e-7, 1e-8, 1e-9], early),
        "fluid-corner-late": _fluid(systems["corner"], [1e-8, 1e-9], np.linspace(0, 300, 601)),
        "fluid-vector": _fluid(systems["vector"], [1e-1, 1e-2, 1e-3, 1e-9], early),
        "conjectures": pl.DataFrame([_gap(key, runs, systems) for key in plan.conjectures()]),
    }


def _feasible_sets(systems: Systems) -> pl.DataFrame:
    rows = []
    for name, system in systems.items():
        feasible = [counts for _, counts in all_configurations(Packing(system.catalog))]
        for k1, k2 in sorted(feasible):
            maximal = (k1 + 1, k2) not in feasible and (k1, k2 + 1) not in feasible
            rows.append({"system": name, "k1": k1, "k2": k2, "maximal": maximal})
    return pl.DataFrame(rows)


def _path(run: Run, per: int) -> pl.DataFrame:
    hosts = np.array(run.samples["hosts"]) / per
    return pl.DataFrame({"curve": run.label, "time": run.samples["time"], "hosts": hosts})


def _fluid(system: System, values: Sequence[float], times: Floats) -> pl.DataFrame:
    return pl.concat(
        pl.DataFrame(
            {"curve": f"fluid, a = {a:g}", "time": times, "hosts": system.fluid(times, a).hosts}
        )
        for a in values
    )


def _gap(key: Key, runs: Runs, systems: Systems) -> dict[str, str | float]:
    """Per live VM, which takes the noise of the load out of the figure."""
    metrics = runs[key].metrics
    return {
        "system": key.system,
        "policy": runs[key].label,
        "scale": key.scale,
        "horizon": key.horizon,
        "gap": metrics.mean_hosts / metrics.mean_vms / systems[key.system].optimum().hosts - 1,
    }
