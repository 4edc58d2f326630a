"""This module decides which policies take part in an experiment."""

from collections.abc import Callable, Sequence

from vmplace.model.errors import InputError
from vmplace.policies.policy import FEW_TYPES, Policy
from vmplace.policies.recorded import Recorded
from vmplace.policies.registry import policy_named
from vmplace.scenario.schema import Scenario
from vmplace.text.units import find_resource
from vmplace.workload.prepare import prepare
from vmplace.workload.workload import Workload


def select_policies(
    scenario: Scenario,
    given: Sequence[str | Policy],
    baseline: str | Policy | None = None,
    prepare: Callable[[Scenario], Workload] = prepare,
) -> tuple[Workload, list[Policy]]:
    """Return the prepared workload, and the policies to run on it, the baseline among them.

    They are the given ones, or else the scenario's own, or else a set that suits the workload.
    Names are checked before a trace is read, since reading may take a while.
    """
    policies = named_policies(scenario, given)
    baseline_policy = None if baseline is None else _as_policy(baseline)
    workload = prepare(scenario)
    policies = policies or [*_recorded_if_possible(workload), *default_policies(workload)]
    names = [policy.name for policy in policies]
    if baseline_policy is not None and baseline_policy.name not in names:
        policies.append(baseline_policy)
    return workload, policies


def named_policies(scenario: Scenario, given: Sequence[str | Policy]) -> list[Policy]:
    """Return the policies that are given, or else the scenario's own, which may be none."""
    in_scenario = []
    for index, name in enumerate(scenario.policies):
        try:
            in_scenario.append(policy_named(name, files=False))
        except InputError as error:
            raise scenario.origin.error(str(error), "policies", index) from None
    return [_as_policy(policy) for policy in given] or in_scenario


def check_policies(workload: Workload, policies: Sequence[Policy]) -> None:
    """Refuse two policies of the same name, and any policy that cannot run on this workload."""
    names = [policy.name for policy in policies]
    for policy in policies:
        if names.count(policy.name) > 1:
            raise InputError(
                f"policy {policy.name!r} is named twice. Keep one, or rename the other."
            )
        if refusal := policy.informed(workload.outlook).refusal(workload.catalog):
            error = workload.scenario.origin.error
            raise error(f"policy {policy.name!r} cannot run here: {refusal}")


def policy_warnings(workload: Workload, policies: Sequence[Policy]) -> list[str]:
    return [warning for policy in policies if (warning := policy.warning(workload.catalog))]


def name_of(policy: str | Policy | None) -> str | None:
    return policy.name if isinstance(policy, Policy) else policy


def default_policies(workload: Workload) -> list[Policy]:
    """Return the policies that are worth comparing on this workload."""
    catalog = workload.catalog
    names = ["grand"]
    # Among very many types no two hosts share a configuration, so Greedy has nothing to count.
    if len(catalog.vm_types) <= FEW_TYPES:
        names.append("greedy")
    names += ["first-fit", "best-fit"]
    if catalog.has_capacities and any(host_type.devices for host_type in catalog.host_types):
        names.append("fgd")
    scored_resources = [find_resource(catalog.resources, name) for name in ("cores", "memory")]
    if catalog.has_capacities and None not in scored_resources:
        names += ["nova:ram=-1,cpu=-1", "k8s:strategy=most"]
        if catalog.finite:
            names += ["nova", "k8s"]
    if workload.outlook.prediction_error is not None:
        names.append("lifetime")
    return [policy_named(name) for name in names]


def default_baseline(workload: Workload, policies: Sequence[Policy]) -> str | None:
    """Savings on an inventory are stated against today's layout, if that is among the policies."""
    recorded = (policy.name for policy in policies if isinstance(policy, Recorded))
    return next(recorded, None) if workload.is_inventory and len(policies) > 1 else None


def _recorded_if_possible(workload: Workload) -> list[Policy]:
    layout = workload.outlook.layout
    applies = workload.is_inventory and layout is not None and layout.obstacle is None
    return [policy_named("recorded")] if applies else []


def _as_policy(policy: str | Policy) -> Policy:
    if isinstance(policy, str):
        return policy_named(policy)
    if not isinstance(policy, Policy):
        raise InputError(
            f"{policy!r} is not a policy. Give a name, or put @vmplace.score or @vmplace.chooser "
            "on the function."
        )
    return policy
