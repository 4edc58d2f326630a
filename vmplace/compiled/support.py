"""This module says what the compiled engine can run. Asking it does not load numba."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from vmplace.model.configurations import TooManyConfigurationsError, feasible_counts
from vmplace.model.limits import CONFIGURATIONS
from vmplace.model.packing import Packing
from vmplace.policies.chooser import Chooser
from vmplace.policies.policy import Policy
from vmplace.text.wording import listed
from vmplace.workload.workload import Workload

# Only the SimPy emulator implements these keys of a scenario and of a host type.
_EMULATOR_SCENARIO_KEYS = ("queue", "consolidation", "affinity", "outage", "maintenance")
_EMULATOR_HOST_KEYS = ("boot", "idle_timeout", "failures", "cordoned")


def beyond_policy(policy: Policy) -> str | None:
    """Say why the compiled engine cannot run this policy, if it cannot."""
    if policy.reads_fleet_from_python or isinstance(policy, Chooser):
        return f"policy {policy.name} looks at the whole fleet from Python (a score would work)"
    if _twin_name(policy) is None:
        return f"only the SimPy emulator has the policy {policy.name}"
    return None


def beyond_workload(workload: Workload) -> str | None:
    """Say why the compiled engine cannot run this workload, if it cannot."""
    scenario, catalog = workload.scenario, workload.catalog
    unsupported = [key for key in _EMULATOR_SCENARIO_KEYS if getattr(scenario, key)]
    for key in _EMULATOR_HOST_KEYS:
        if any(getattr(host_type, key) for host_type in catalog.host_types):
            unsupported.append(key)
    if catalog.has_parts:
        unsupported.append("NUMA nodes and devices")
    if unsupported:
        return f"only the SimPy emulator has {listed(unsupported, len(unsupported))}"

    for index, host_type in enumerate(catalog.host_types):
        if host_type.by_vectors:
            continue
        try:
            feasible_counts(Packing(catalog), index)
        except TooManyConfigurationsError:
            return (
                f"hosts.{host_type.name} packs by rules, which it lists in full, and they allow "
                f"more than {CONFIGURATIONS:,} configurations"
            )
    return None


def twin_of(policy: Policy) -> ModuleType:
    """Import the compiled twin of a policy that has one."""
    return import_module(_twin_name(policy) or "")


def _twin_name(policy: Policy) -> str | None:
    """Return the module of a policy's twin, or None if it has no twin.

    The twin has the same file name as the policy's class, or else as one of its base classes.
    """
    for policy_class in type(policy).__mro__:
        package, _, module = policy_class.__module__.rpartition(".")
        name = f"vmplace.compiled.policies.{module}"
        if package == "vmplace.policies" and find_spec(name):
            return name
    return None
