"""What the compiled engine can run. Asking does not load numba."""

from vmplace.model.configurations import TooManyConfigurationsError, feasible_counts
from vmplace.model.limits import CONFIGURATIONS
from vmplace.model.packing import Packing
from vmplace.policies.classical import FirstFit
from vmplace.policies.grand import Grand
from vmplace.policies.greedy import Greedy
from vmplace.policies.policy import Policy
from vmplace.policies.scan import Scan
from vmplace.policies.scored import Scored
from vmplace.policies.zero_servers import OfState
from vmplace.text.wording import listed
from vmplace.workload.workload import Workload


def beyond_policy(policy: Policy) -> str | None:
    """Why it cannot run this policy, if it cannot."""
    covered = isinstance(policy, FirstFit | Grand | Greedy | Scan | Scored)
    if not covered or (isinstance(policy, Grand) and isinstance(policy.zero_servers, OfState)):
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
