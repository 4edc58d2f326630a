"""Decides which policies take part in an experiment."""

from collections.abc import Sequence

from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError
from vmplace.policies.naming import policy_named
from vmplace.policies.policy import Policy
from vmplace.scenario.schema import Scenario

DEFAULT = ("grand", "greedy", "first-fit", "best-fit")


def lineup(scenario: Scenario, given: Sequence[str | Policy]) -> list[Policy]:
    """Those that are given; or else the scenario's own; or else a default set."""
    own = []
    for index, name in enumerate(scenario.policies):
        try:
            own.append(policy_named(name, files=False))
        except InputError as error:
            raise scenario.origin.error(str(error), "policies", index) from None
    policies = [_resolved(policy) for policy in given] or own or list(map(policy_named, DEFAULT))
    names = [policy.name for policy in policies]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"policy {name!r} is named twice. Keep one, or rename the other.")
    return policies


def check_policies(scenario: Scenario, catalog: Catalog, policies: Sequence[Policy]) -> None:
    for policy in policies:
        if refusal := policy.refusal(catalog):
            raise scenario.origin.error(f"policy {policy.name!r} cannot run here: {refusal}")


def _resolved(policy: str | Policy) -> Policy:
    if isinstance(policy, str):
        return policy_named(policy)
    if not isinstance(policy, Policy):
        raise InputError(
            f"{policy!r} is not a policy. Give a name, or put @vmplace.score or @vmplace.chooser "
            "on the function."
        )
    return policy
