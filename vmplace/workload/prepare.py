"""Chooses the workload that a scenario describes."""

import logging
from typing import TypeVar

from vmplace.scenario.load import document_of, validated
from vmplace.scenario.schema import Scenario
from vmplace.workload.generated import generate
from vmplace.workload.replayed import replay
from vmplace.workload.traces.nodes import read_fleet
from vmplace.workload.traces.reader import read_trace
from vmplace.workload.workload import Workload

log = logging.getLogger("vmplace")
Kind = TypeVar("Kind", bound=Workload)


def prepare(scenario: Scenario) -> Workload:
    if (trace := scenario.trace) is None:
        return generate(scenario)
    scenario = with_fleet(scenario)
    return announced(replay(scenario, read_trace(trace, scenario.resources)))


def with_fleet(scenario: Scenario) -> Scenario:
    """With the list of machines that its trace names, if any, turned into host types."""
    if scenario.trace is None or scenario.trace.fleet is None:
        return scenario
    document = document_of(scenario)
    document["hosts"] = read_fleet(document["trace"].pop("fleet"), scenario.trace)
    return validated(document, scenario.origin)


def announced(workload: Kind) -> Kind:
    """Say how a trace was read before any long work starts."""
    for note in workload.notes:
        log.info(note)
    for warning in workload.warnings:
        log.warning(warning)
    return workload
