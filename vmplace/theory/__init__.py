"""The mathematics of Stolyar and Zhong for a given load: LP, equilibrium and fluid limit.

`vmplace.analyse` makes a `System` of any scenario. All figures are in hosts at its scale.
"""

from vmplace.theory.equilibrium import Equilibrium
from vmplace.theory.fluid import FluidPath
from vmplace.theory.optimum import Optimum
from vmplace.theory.system import System

__all__ = ["Equilibrium", "FluidPath", "Optimum", "System"]
