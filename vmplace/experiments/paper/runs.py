"""Which runs the study makes."""

from dataclasses import dataclass
from typing import NamedTuple

from vmplace.scenario.load import document_of, load_scenario
from vmplace.scenario.schema import Scenario
from vmplace.scenario.shipped import shipped_scenarios

SYSTEMS = ("vector", "corner")
GRANDS = ("grand:a=0.1", "grand:a=0.01", "grand:c=1", "grand")
"""From the most zero-servers to the fewest."""
CONJECTURED = ("grand:p=0.5", "grand")
VARIANTS = {
    "closed": {"rate": None, "population": 0.5},
    "constant": {"lifetime": {"distribution": "constant", "mean": 1}},
    "lognormal": {"lifetime": {"distribution": "lognormal", "mean": 1, "cv": 2}},
}
HORIZON = 20


class Key(NamedTuple):
    """One run. The first half of it is warm-up."""

    system: str
    scale: int
    policy: str
    horizon: int = HORIZON
    variant: str | None = None

    def scenario(self, seed: int) -> Scenario:
        document = document_of(scenario_of(self.system))
        for vm in document["vms"].values():
            vm.update(VARIANTS.get(self.variant or "", {}))
        if self.variant:  # Long first lives would keep the paper's bad start in place.
            document["initial"] = []
        times = {"horizon": self.horizon, "warmup": self.horizon / 2}
        return load_scenario({**document, **times, "scale": self.scale, "seed": seed})


def scenario_of(system: str) -> Scenario:
    """By path, so that no file of that name in the working folder can stand in for it."""
    return load_scenario(shipped_scenarios()[f"paper-{system}"], scale=1)


@dataclass(frozen=True)
class Plan:
    scales: tuple[int, int]
    remark_scale: int
    conjecture_runs: tuple[tuple[int, int], ...]
    """Scales and horizons."""

    def paths(self) -> list[Key]:
        return [Key(s, r, policy) for s in SYSTEMS for r in self.scales for policy in GRANDS]

    def theorem(self, system: str, policy: str) -> list[Key]:
        return [Key(system, scale, policy) for scale in (self.scales[0] // 10, *self.scales)]

    def remarks(self) -> list[Key]:
        return [Key("vector", self.remark_scale, "grand:a=0.01", 50, name) for name in VARIANTS]

    def conjectures(self) -> list[Key]:
        return [
            Key(system, scale, policy, horizon)
            for system in SYSTEMS
            for policy in CONJECTURED
            for scale, horizon in self.conjecture_runs
        ]

    def with_history(self) -> list[Key]:
        return [key for s in SYSTEMS for policy in GRANDS[:2] for key in self.theorem(s, policy)]

    def runs(self) -> list[Key]:
        keys = [*self.paths(), *self.with_history(), *self.remarks(), *self.conjectures()]
        return sorted(dict.fromkeys(keys), key=lambda key: -key.scale * key.horizon)


FULL = Plan((1000, 10_000), 5000, ((100, 4000), (1000, 2000), (10_000, 1000)))
QUICK = Plan((1000, 2000), 2000, ((30, 200), (100, 100), (300, 100)))
