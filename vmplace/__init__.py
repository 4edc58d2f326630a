"""vmplace tells how many hosts a workload needs under each placement policy.

Start with `compare`, which ranks policies on the same VMs. `run` runs one, `size` finds the
smallest fleet, `plan` finds the moves that free hosts of a real cluster, and `score` and `chooser`
make policies of your own.

The names in `__all__` are public, with `vmplace.figures`, `vmplace.gym` and `vmplace.theory`.
Nothing else is.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from vmplace.model.version import VERSION

if TYPE_CHECKING:
    from vmplace.api import (
        Comparison,
        Configuration,
        Emulation,
        InputError,
        Inspection,
        Plan,
        Policy,
        PolicyError,
        Run,
        Scenario,
        Sizing,
        Study,
        Sweep,
        analyse,
        chooser,
        compare,
        emulate,
        grand,
        inspect,
        load,
        load_scenario,
        plan,
        reproduce_paper,
        run,
        save,
        score,
        size,
        sweep,
        write_graph,
        write_report,
        write_timeline,
    )
else:
    # Loading on first use keeps `vmplace --help` quick.
    def __getattr__(name: str) -> object:
        if name in ("figures", "gym", "theory"):
            return import_module(f"vmplace.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'vmplace' has no attribute {name!r}")
        return getattr(import_module("vmplace.api"), name)


def __dir__() -> list[str]:
    return list(__all__)


__version__ = VERSION
__all__ = [
    "Comparison",
    "Configuration",
    "Emulation",
    "InputError",
    "Inspection",
    "Plan",
    "Policy",
    "PolicyError",
    "Run",
    "Scenario",
    "Sizing",
    "Study",
    "Sweep",
    "analyse",
    "chooser",
    "compare",
    "emulate",
    "grand",
    "inspect",
    "load",
    "load_scenario",
    "plan",
    "reproduce_paper",
    "run",
    "save",
    "score",
    "size",
    "sweep",
    "write_graph",
    "write_report",
    "write_timeline",
]
