"""What all the runs of one result have in common."""

from dataclasses import dataclass, replace
from typing import Any

from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window
from vmplace.model.version import VERSION
from vmplace.scenario.resolve import host_tables
from vmplace.workload.workload import Workload


@dataclass(frozen=True, kw_only=True)
class RunMetadata:
    source: str
    """The input, as it was named."""
    arguments: tuple[str, ...]
    """The flags that changed it."""
    scenario: dict[str, Any]
    """With every default and every metadata filled in."""
    catalog: Catalog
    window: Window
    start: float | str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    version: str = VERSION

    @classmethod
    def of(cls, workload: Workload) -> "RunMetadata":
        scenario = workload.scenario.model_dump(mode="json", exclude_none=True)
        # With its hosts written out, the scenario can be run again without the fleet's file.
        scenario["hosts"] = host_tables(workload.scenario, workload.catalog)
        scenario.get("trace", {}).pop("fleet", None)
        return cls(
            source=workload.scenario.origin.name,
            arguments=workload.scenario.origin.arguments,
            scenario={**scenario, "horizon": workload.window.horizon},
            catalog=workload.catalog,
            window=workload.window,
            start=workload.start,
            notes=workload.notes,
            warnings=workload.warnings,
        )

    def warned(self, warnings: list[str]) -> "RunMetadata":
        return replace(self, warnings=(*self.warnings, *warnings))

    def to_dict(self) -> dict[str, Any]:
        """The keys that every JSON output starts with."""
        return {
            "input": self.source,
            "seed": self.scenario["seed"],
            "scale": self.scenario["scale"],
            "start": self.start,
            "warmup": self.window.warmup,
            "horizon": self.window.horizon,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }
