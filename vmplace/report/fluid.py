"""The fluid path that a run should follow, where the theory has one for it."""

import re
from contextlib import suppress

import numpy as np

from vmplace.experiments.analysis import system_of
from vmplace.model.arrays import Floats
from vmplace.model.errors import InputError
from vmplace.results.run import Run
from vmplace.scenario.load import load_scenario
from vmplace.workload.prepare import prepare

_MOST_CONFIGURATIONS = 500
"""More would take longer than the rest of the page."""


def fluid_path(run: Run) -> tuple[Floats, Floats] | None:
    """Times and hosts, for GRAND(aZ) in the paper's model."""
    found, metadata = re.fullmatch(r"GRAND\(([\d.e-]+)Z\)", run.label), run.metadata
    rules = (kind.count is not None or kind.fits for kind in metadata.catalog.host_types)
    if not found or any(rules) or "trace" in metadata.scenario:
        return None
    with suppress(InputError):
        scenario = load_scenario(metadata.scenario)
        plain = all(
            vm.lifetime.distribution == "exponential" and not scenario.profile_of(vm)
            for vm in scenario.vms.values()
        )
        if plain and not (scenario.has_states or scenario.consolidation or scenario.affinity):
            system, times = system_of(prepare(scenario)), np.linspace(0, run.end, 120)
            if (system.configurations or np.inf) <= _MOST_CONFIGURATIONS:
                return times, system.fluid(times, float(found[1])).hosts
    return None
