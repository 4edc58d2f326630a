"""First-fit shares GRAND's loop, with no zero-servers and no draw. So one is compiled, not two."""

from vmplace.compiled.loop import PolicyCode, PolicySetup
from vmplace.compiled.policies import grand
from vmplace.model.packing import Packing
from vmplace.policies.first_fit import FirstFit
from vmplace.policies.grand import PowerLaw


def code(policy: FirstFit) -> PolicyCode:
    return grand.CODE


def setup(policy: FirstFit, packing: Packing) -> PolicySetup:
    return grand.setup_for(packing, PowerLaw(0, 0), random=False, blind=False)
