"""Chooses the workload that a scenario describes."""

import logging

from vmplace.scenario.schema import Scenario
from vmplace.workload.generated import generate
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")


def prepare(scenario: Scenario) -> Workload:
    if scenario.trace is None:
        return generate(scenario)
    from vmplace.workload.replayed import replay  # Only a trace needs polars.

    workload = replay(scenario, scenario.trace)
    for note in workload.notes:
        log.info(note)
    for warning in workload.warnings:
        log.warning(warning)
    return workload
