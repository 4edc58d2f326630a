"""This package computes the mathematics of Stolyar and Zhong (arXiv:1306.4991) for a given load.

`vmplace.analyse` makes a `System` of any scenario. Ask it for the `Optimum` of the linear program,
the `Equilibrium` of GRAND(aZ), or a `FluidPath`. Numbers of hosts are at the scenario's scale, and
are not rounded. docs/theory.md maps the paper's symbols to the names here.
"""

from vmplace.theory.equilibrium import Equilibrium
from vmplace.theory.fluid import FluidPath
from vmplace.theory.optimum import Optimum
from vmplace.theory.system import System

__all__ = ["Equilibrium", "FluidPath", "Optimum", "System"]
