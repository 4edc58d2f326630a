"""The four ways of selecting a host. Their formulas are those of `vmplace.policies`."""

from vmplace.compiled.kernel import Selector, Way
from vmplace.compiled.ways import counted, drawn, ranked, scanned
from vmplace.model.packing import Packing
from vmplace.policies.classical import FirstFit
from vmplace.policies.grand import Grand
from vmplace.policies.greedy import Greedy
from vmplace.policies.policy import Policy
from vmplace.policies.scan import Scan
from vmplace.policies.scored import Scored

_WAYS = {FirstFit: drawn, Grand: drawn, Scored: ranked, Greedy: counted, Scan: scanned}


def way_for(policy: Policy) -> Way:
    way: Way = next(w for kind, w in _WAYS.items() if isinstance(policy, kind)).way(policy)
    return way


def selector_for(policy: Policy, packing: Packing) -> Selector:
    module = next(way for kind, way in _WAYS.items() if isinstance(policy, kind))
    selector: Selector = module.selector(policy, packing)
    return selector
