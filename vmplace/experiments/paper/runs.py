"""This module lists the runs that the study makes, at the paper's scales or at quick ones."""

from dataclasses import dataclass
from typing import NamedTuple

from vmplace.scenario.load import document_of, read_scenario
from vmplace.scenario.schema import Scenario
from vmplace.scenario.shipped import shipped_scenarios

SYSTEMS = ("vector", "corner")
GRANDS = ("grand:a=0.1", "grand:a=0.01", "grand:c=1", "grand")
"""The policies of the paper's figures, from the most zero-servers to the fewest."""
GRAND_A = {"grand:a=0.1": 0.1, "grand:a=0.01": 0.01}
"""The policies of the form GRAND(aZ), to which Theorem 3 applies, each with its a."""
CONJECTURED = {9: "grand:p=0.5", 10: "grand"}
"""The policy that each of the paper's conjectures is about, by the number of the conjecture."""
VARIANTS = {
    "closed": {"rate": None, "population": 0.5},
    "constant": {"lifetime": {"distribution": "constant", "mean": 1}},
    "lognormal": {"lifetime": {"distribution": "lognormal", "mean": 1, "cv": 2}},
}
"""The changes to every VM type with which Remarks 2 and 3 are checked."""
HORIZON = 20


class RunKey(NamedTuple):
    """This identifies one run of the study. The first half of its horizon is warm-up."""

    system: str
    scale: int
    policy: str
    horizon: int = HORIZON
    variant: str | None = None

    def scenario(self, seed: int) -> Scenario:
        document = document_of(scenario_of(self.system))
        if self.variant:
            for vm in document["vms"].values():
                vm.update(VARIANTS[self.variant])
            document["initial"] = []  # Long first lives would keep the paper's bad start in place.
        window = {"horizon": self.horizon, "warmup": self.horizon / 2}
        return read_scenario({**document, **window, "scale": self.scale, "seed": seed}, {})


def scenario_of(system: str) -> Scenario:
    """Load one of the paper's systems by its path, so that no local file can stand in for it."""
    return read_scenario(shipped_scenarios()[f"paper-{system}"], {"scale": 1})


@dataclass(frozen=True)
class Plan:
    """A plan sets the scales of the study, and lists the runs that each part of it needs."""

    scales: tuple[int, int]
    """The smaller and the larger scale r of the figures."""
    remark_scale: int
    conjecture_horizons: dict[int, int]
    """For each scale at which the conjectures are tried, the horizon of those runs."""

    def figure_runs(self) -> list[RunKey]:
        return [
            RunKey(system, scale, policy)
            for system in SYSTEMS
            for scale in self.scales
            for policy in GRANDS
        ]

    def theorem_scales(self) -> tuple[int, ...]:
        """Return the scales for Theorem 3, which needs a third one to show a trend."""
        return (self.scales[0] // 10, *self.scales)

    def theorem_runs(self) -> list[RunKey]:
        """Return the runs for Theorem 3. Only these keep their history."""
        return [
            RunKey(system, scale, policy)
            for system in SYSTEMS
            for policy in GRAND_A
            for scale in self.theorem_scales()
        ]

    def remark_runs(self) -> list[RunKey]:
        return [
            RunKey("vector", self.remark_scale, "grand:a=0.01", horizon=50, variant=variant)
            for variant in VARIANTS
        ]

    def conjecture_runs(self) -> list[RunKey]:
        return [
            RunKey(system, scale, policy, horizon)
            for system in SYSTEMS
            for policy in CONJECTURED.values()
            for scale, horizon in self.conjecture_horizons.items()
        ]

    def all_runs(self) -> list[RunKey]:
        """Return every run once, with the longest first."""
        keys = [
            *self.figure_runs(),
            *self.theorem_runs(),
            *self.remark_runs(),
            *self.conjecture_runs(),
        ]
        return sorted(dict.fromkeys(keys), key=lambda key: -key.scale * key.horizon)


FULL = Plan(
    scales=(1000, 10_000),
    remark_scale=5000,
    conjecture_horizons={100: 4000, 1000: 2000, 10_000: 1000},
)
QUICK = Plan(
    scales=(1000, 2000),
    remark_scale=2000,
    conjecture_horizons={30: 200, 100: 100, 300: 100},
)
