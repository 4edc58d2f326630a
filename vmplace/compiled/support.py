"""What the compiled engine can run. Asking does not load numba."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from vmplace.model.configurations import TooManyConfigurationsError, feasible_counts
from vmplace.model.limits import CONFIGURATIONS
from vmplace.model.packing import Packing
from vmplace.policies.policy import Policy
from vmplace.text.wording import listed
from vmplace.workload.workload import Workload


def twin_of(policy: Policy) -> ModuleType:
    """Import the compiled twin of a policy that has one."""
    return import_module(_twin_name(policy) or "")


def _twin_name(policy: Policy) -> str | None:
    """A policy's twin has the file name of its class, or else that of its family's class."""
    for family in type(policy).__mro__:
        package, _, module = family.__module__.rpartition(".")
        name = f"vmplace.compiled.policies.{module}"
        if package == "vmplace.policies" and find_spec(name):
            return name
    return None


def beyond_policy(policy: Policy) -> str | None:
    """Say why the compiled engine cannot run this policy, if it cannot."""
    if policy.reads_fleet_from_python or _twin_name(policy) is None:
        return f"policy {policy.name} looks at the whole fleet from Python (a score would work)"
    return None


def beyond_workload(workload: Workload) -> str | None:
    """Why it cannot run this scenario, if it cannot."""
    scenario, catalog = workload.scenario, workload.catalog
    used = [
        key for key in ("queue", "consolidation", "affinity", "outage") if getattr(scenario, key)
    ]
    for key in ("boot", "idle_timeout", "failures"):
        if any(getattr(host_type, key) for host_type in catalog.host_types):
            used.append(key)
    if used:
        return f"only the SimPy emulator has {listed(used, 7)}"
    for host_type, kind in enumerate(catalog.host_types):
        try:
            if not kind.by_vectors:
                feasible_counts(Packing(catalog), host_type)
        except TooManyConfigurationsError:
            return (
                f"hosts.{kind.name} packs by rules, which it lists in full, and they allow more "
                f"than {CONFIGURATIONS:,} configurations"
            )
    return None
