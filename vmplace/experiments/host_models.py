"""To tell which host model to buy, this sizes a fleet of each type alone, and ranks the fleets."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import Any

from vmplace.experiments.execution.runner import Runner
from vmplace.experiments.size import Target, run_sizing
from vmplace.model.catalog import Catalog, HostType
from vmplace.model.errors import InputError
from vmplace.policies.policy import Policy
from vmplace.results.metadata import RunMetadata
from vmplace.results.sizing import Size, Sizing
from vmplace.scenario.load import document_of, validated
from vmplace.scenario.resolve import host_tables
from vmplace.scenario.schema import HOST_EVENTS, Scenario
from vmplace.text.units import exact
from vmplace.text.wording import counted, in_prose, listed, share
from vmplace.workload.prepare import TraceCache

log = logging.getLogger("vmplace")

_MOST_MODELS = 50


def compare_hosts(
    scenario: Scenario, policies: Sequence[str | Policy], target: Target, runner: Runner
) -> tuple[Sizing, Sequence[str]]:
    """Return the sizing of every host type, and the warnings that were given before the work."""
    traces = TraceCache()
    whole = traces.workload_of(scenario)
    if target.is_given:
        target.check(scenario)
    elif scenario.queue and scenario.queue.patience is None:
        raise InputError("VMs wait without limit here, so size needs a target: --max-wait 30s.")
    else:
        target = replace(target, max_rejected=0.0)
    models = [host_type for host_type in whole.catalog.host_types if not host_type.cordoned]
    if not 0 < len(models) <= _MOST_MODELS:
        raise scenario.origin.error(
            f"--compare-hosts takes from 1 to {_MOST_MODELS} host types, and there are "
            f"{len(models):,}. Give the models with --host"
        )

    unpriced = [model.name for model in models if model.cost is None]
    if 0 < len(unpriced) < len(models):
        raise scenario.origin.error(
            f"no cost is given for {listed(unpriced)}. To rank the host types, give each a cost, "
            "or none of them"
        )

    sizings: dict[str, Sizing] = {}
    refusals: dict[str, InputError] = {}
    for index, model in enumerate(models):
        try:
            alone = _with_only(scenario, whole.catalog, model.name)
        except InputError as error:  # A VM type may be too large for this model.
            refusals[model.name] = error
            continue
        log.info(f"Sizing a fleet of host type {model.name}.")
        part = _runner_for_model(runner, index, len(models))
        sizings[model.name], _ = run_sizing(alone, policies, target, None, part, traces)
    if not sizings:
        raise next(iter(refusals.values()))

    sizes = sorted(_priced(sizings, models), key=_price_then_count)
    best = sizings[sizes[0].host_type]
    warnings = [
        *_warnings(sizings),
        *(f"host type {name} is left out: {error}" for name, error in refusals.items()),
    ]
    metadata = replace(RunMetadata.of(whole), warnings=tuple(warnings))
    verdict = _verdict(sizes, models, target.spare)
    ranked = replace(
        best, sizes=tuple(sizes), compare_hosts=True, verdict=verdict, metadata=metadata
    )
    return ranked, list(traces.announced)


def _with_only(scenario: Scenario, catalog: Catalog, name: str) -> Scenario:
    """Return the scenario with one host type in place of all, on which the VMs are placed anew."""
    document = document_of(scenario)
    table: dict[str, Any] = host_tables(scenario, catalog)[name]
    table["fits"] = scenario.hosts[name].fits if name in scenario.hosts else None
    if "capacity" in table:  # A resource that this model lacks must still count for the VMs.
        table["capacity"] = dict.fromkeys(catalog.resources, 0) | table["capacity"]
    # The search sets the count. Until then, every host that an event names must exist.
    numbered = sum(host_type.count or 0 for host_type in catalog.host_types)
    table["count"] = Fraction(numbered) / scenario.scale if numbered else None
    document["hosts"] = {name: table}
    for key in HOST_EVENTS:
        document[key] = [event for event in document[key] if event.get("host_type", name) == name]
    for initial in document["initial"]:
        initial.pop("host_type", None)
    for file in (document.get("trace", {}), document.get("inventory", {})):
        for key in ("fleet", "fleet_columns", "fleet_sheet"):
            file.pop(key, None)
    return validated(document, scenario.origin)


def _runner_for_model(runner: Runner, index: int, models: int) -> Runner:
    def progress(share: float) -> None:
        if runner.progress is not None:
            runner.progress((index + share) / models)

    return replace(runner, progress=progress)


def _priced(sizings: dict[str, Sizing], models: Sequence[HostType]) -> Iterator[Size]:
    for model in models:
        for size in sizings[model.name].sizes if model.name in sizings else ():
            cost = None if size.hosts is None else float(exact(model.weight) * size.hosts)
            yield replace(size, cost=cost)


def _price_then_count(size: Size) -> tuple[float, float]:
    return (inf, inf) if size.cost is None else (size.cost, size.hosts or 0)


def _warnings(sizings: dict[str, Sizing]) -> Iterator[str]:
    """Yield each warning once. One that applies to only some of the models names them."""
    for warning in dict.fromkeys(each for sizing in sizings.values() for each in sizing.warnings):
        names = [name for name, sizing in sizings.items() if warning in sizing.warnings]
        yield warning if len(names) == len(sizings) else f"with {listed(names)}: {warning}"


def _verdict(sizes: Sequence[Size], models: Sequence[HostType], spare: int) -> str:
    """Say which model wins, and by how much. The sizes are in the order of their costs."""
    best_by_model: dict[str, Size] = {}
    for size in sizes:
        best_by_model.setdefault(size.host_type, size)
    found = [size for size in best_by_model.values() if size.hosts is not None]
    has_costs = any(model.cost is not None for model in models)

    def fleet(size: Size) -> str:
        cost = f", at a cost of {size.cost:,.10g}" if has_costs else ""
        return f"{counted(size.hosts or 0, 'host')} of type {size.host_type}{cost}"

    sentences = []
    if found:
        best, *others = found
        down = f" with {counted(spare, 'host')} down" if spare else ""
        sentences.append(
            f"The {'cheapest' if has_costs else 'smallest'} fleet that meets the target{down} has "
            f"{fleet(best)}, under {in_prose(best.policy, best.foresight)}."
        )
        if others and best.cost and others[0].cost:
            margin = others[0].cost / best.cost - 1
            gap = f"{share(margin)} more" if margin else "a tie"
            sentences.append(f"Next is a fleet of {fleet(others[0])}: {gap}.")
    if failed := [name for name, size in best_by_model.items() if size.hosts is None]:
        sentences.append(
            f"No fleet of type {listed(failed)} was found to meet the target. Some VMs may be too "
            "large for it."
        )
    if unsure := dict.fromkeys(size.host_type for size in sizes if size.hosts and not size.proven):
        sentences.append(
            f"Of type {listed(unsure)}, there were too many smaller fleets to run them all."
        )
    if not has_costs:
        sentences.append(
            "To rank by price, give each type a cost, as in --host cores=32,cost=9000."
        )
    return " ".join(sentences)
