"""First-fit runs in GRAND's loop, with no zero-servers and no draw, which saves compiling one."""

from vmplace.compiled.loop import PolicyCode, PolicySetup
from vmplace.compiled.policies import grand
from vmplace.model.packing import Packing
from vmplace.policies.first_fit import FirstFit
from vmplace.policies.grand import NO_ZERO_SERVERS


def code(policy: FirstFit) -> PolicyCode:
    return grand.CODE


def setup(policy: FirstFit, packing: Packing) -> PolicySetup:
    return grand.setup_for(packing, NO_ZERO_SERVERS, random=False, blind=False)
