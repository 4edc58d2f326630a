"""Run metadata is what all the runs of one result have in common."""

from dataclasses import dataclass, replace
from typing import Any

from vmplace.model.catalog import Catalog
from vmplace.model.clock import Window
from vmplace.model.version import VERSION
from vmplace.readers.calendar import Calendar
from vmplace.scenario.host_events import host_events
from vmplace.scenario.resolve import host_tables
from vmplace.scenario.schema import HOST_EVENTS, Trace
from vmplace.workload.workload import Workload


@dataclass(frozen=True, kw_only=True)
class RunMetadata:
    """The input of a result, and what was noticed about it.

    Attributes:
        source: The input, as the user named it.
        arguments: The command-line flags that changed the input.
        scenario: The scenario as a dictionary, with every default and every flag filled in.
        catalog: The resources, the VM types and the host types.
        window: The measured window, from the warm-up to the horizon.
        start: Time 0 of the run in a trace's own terms, or None if there is no trace.
        notes: Remarks on how the input was read.
        warnings: Reasons to doubt the input or the result.
        version: The version of vmplace that made the result.
        actions: The ways in which a program drove the run, such as `fail` and `submit`.
    """

    source: str
    arguments: tuple[str, ...]
    scenario: dict[str, Any]
    catalog: Catalog
    window: Window
    start: float | str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    version: str = VERSION
    actions: tuple[str, ...] = ()

    @classmethod
    def of(cls, workload: Workload) -> "RunMetadata":
        scenario = workload.scenario.model_dump(mode="json", exclude_none=True)
        if _needs_only_sizes_of_hosts(workload):
            # With its hosts written out, the scenario can be run again without the fleet's file.
            scenario["hosts"] = host_tables(workload.scenario, workload.catalog)
            for key in ("fleet", "fleet_columns", "fleet_sheet"):
                scenario.get("trace", {}).pop(key, None)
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

    @property
    def calendar(self) -> Calendar:
        """This tells the dates of the run's times, if its trace has dates."""
        trace = self.scenario.get("trace")
        return Calendar.of(self.start, Trace.model_validate(trace) if trace else None)

    @property
    def is_static(self) -> bool:
        """Whether the VMs are an inventory's alone, and nothing happens to them after time 0."""
        scenario = self.scenario
        has_arrivals = self.start is not None or scenario.get("vms")
        has_arrivals = has_arrivals or (scenario.get("inventory") and scenario.get("trace"))
        has_events = self.actions or any(map(scenario.get, (*HOST_EVENTS, "consolidation")))
        return not (has_arrivals or has_events or self.catalog.has_random_failures)

    def warned(self, warnings: list[str]) -> "RunMetadata":
        """Return a copy that has these warnings after its own."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that every JSON output starts with."""
        return {
            "input": self.source,
            "seed": self.scenario["seed"],
            "scale": self.scenario["scale"],
            "start": self.start,
            "warmup": self.window.warmup,
            "horizon": self.window.horizon,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            **({"actions": list(self.actions)} if self.actions else {}),
        }


def _needs_only_sizes_of_hosts(workload: Workload) -> bool:
    """Return whether `[hosts]` tables would give the same run. They have no names, and scale."""
    scenario, layout = workload.scenario, workload.outlook.layout
    uses_names = layout is not None or any(
        isinstance(event.hosts, tuple) for _, event in host_events(scenario)
    )
    is_cordoned = any(host_type.cordoned for host_type in workload.catalog.host_types)
    uses_racks = any(event.rack for _, event in host_events(scenario)) or bool(
        scenario.affinity and scenario.affinity.max_per_rack
    )
    needs_file = scenario.inventory or uses_names or uses_racks or is_cordoned
    return not needs_file and scenario.scale == 1
