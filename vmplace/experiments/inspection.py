"""An inspection describes what a trace holds, and can fit a generated workload to it."""

from dataclasses import dataclass, field, replace
from math import ceil, log2
from typing import Any

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.packing import Packing
from vmplace.readers.vm_table import VMTable
from vmplace.scenario.resolve import host_tables, host_type_of
from vmplace.scenario.schema import Host, Scenario
from vmplace.scenario.writing import table_of, value_of
from vmplace.text.wording import counted
from vmplace.workload.demand import changes_of, signed
from vmplace.workload.hosts import Hosts, hosts_for
from vmplace.workload.plausibility import with_warnings
from vmplace.workload.prepare import TraceCache, announced, with_asked_resources
from vmplace.workload.replayed import Replayed, replay

_PERCENTILES = (10, 50, 90, 99, 100)
_LIFETIME_CLASSES = 40
"""The fitted lifetime distribution of a VM type has at most this many values."""


@dataclass(frozen=True)
class Inspection:
    """What a trace holds, and how it was read. `vmplace.inspect` makes it.

    Example:
        >>> from pathlib import Path
        >>> rows = ["arrival,departure,cores", "0,10,2", "5,20,4"]
        >>> _ = Path("two-vms.csv").write_text("\\n".join(rows))
        >>> inspection = vmplace.inspect("two-vms.csv")
        >>> inspection.to_dict()["peak_demand"]
        {'cores': 6.0}
        >>> inspection.fit().splitlines()[0]
        '# Fitted to a trace of 2 VMs.'
    """

    _table: VMTable = field(repr=False)
    _workload: Replayed = field(repr=False)
    _guessed_hosts: bool = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Describe the trace as `vmplace inspect --json` does.

        Returns:
            Its format and columns, its VM sizes, its mean and peak demand, percentiles of its
            lifetimes, and anything odd that was found in it.
        """
        table = self._table
        workload = self._workload
        return {
            "input": workload.scenario.origin.name,
            "format": table.format,
            "inventory": table.is_inventory,
            "columns": table.columns,
            "hosts": self._hosts(),
            "vms": len(workload.vms),
            "sizes": self._sizes(),
            "start": table.start,
            "horizon": workload.window.horizon,
            **self._demand(),
            "lifetime_percentiles": self._lifetime_percentiles(),
            "never_leave": int(np.isinf(workload.vms.departure).sum()),
            "oddities": self._oddities(),
            "notes": list(workload.notes),
            "warnings": list(workload.warnings),
        }

    def fit(self) -> str:
        """Fit a generated workload to the trace.

        Returns:
            A scenario in TOML with the trace's sizes, rates and lifetimes, but without the names
            of its VMs. Its arrivals are Poisson, so the trace's bursts are lost.

        Raises:
            InputError: The file is an inventory, which has no rates or lifetimes.
        """
        workload = self._workload
        if workload.is_inventory:
            cause = "an inventory has no arrivals or lifetimes to fit. To grow it, use --scale"
            raise workload.scenario.origin.error(cause)
        span = workload.window.horizon
        lines = [
            f"# Fitted to a trace of {counted(len(workload.vms), 'VM')}.",
            "# Arrivals are Poisson here, without the trace's bursts.",
            "# Lives that outlast the trace are cut at its end, which keeps its mean load.",
            f"\nhorizon = {2 * span!r}\nwarmup = {span!r}   # no life is longer\nscale = 1",
            *self._host_lines(),
            *self._vm_lines(),
        ]
        return "\n".join(lines) + "\n"

    def _hosts(self) -> list[dict[str, Any]]:
        """Return each host type that was given or read, with its size before overcommit."""
        resources = self._table.resources
        return [
            {
                "type": host_type.name,
                "capacity": dict(zip(resources, host_type.physical, strict=True)),
                "overcommit": dict(zip(resources, host_type.overcommit, strict=True)),
                "count": host_type.count,
            }
            for host_type in (() if self._guessed_hosts else self._workload.catalog.host_types)
        ]

    def _sizes(self) -> list[dict[str, Any]]:
        """Return each VM type with its size and its number of VMs, the commonest first."""
        table = self._table
        counts = np.bincount(self._workload.vms.type, minlength=len(table.vm_types))
        sizes = [
            {
                "type": vm_type.name,
                "size": dict(zip(table.resources, vm_type.size, strict=True)),
                "vms": count,
            }
            for vm_type, count in zip(table.vm_types, counts.tolist(), strict=True)
        ]
        return sorted(sizes, key=lambda size: -size["vms"])

    def _lifetime_percentiles(self) -> dict[str, float]:
        table = self._table
        lifetimes = (table.departure - table.arrival)[np.isfinite(table.departure)]
        if not len(lifetimes):
            return {}
        return {str(percent): float(np.percentile(lifetimes, percent)) for percent in _PERCENTILES}

    def _demand(self) -> dict[str, Any]:
        """Return the mean and the peak of the live VMs, and of their demand for each resource."""
        workload = self._workload
        resources = workload.catalog.resources
        # The first column counts the VM itself, and the others hold its resources.
        amounts = np.array([(1, *vm_type.size) for vm_type in workload.catalog.vm_types])
        changes = signed(amounts)
        current = np.zeros(amounts.shape[1])
        peak = np.zeros(amounts.shape[1])
        for _, code in changes_of(workload, replication=0):
            demand = np.vstack([current, changes[code]]).cumsum(axis=0)
            current = demand[-1]
            peak = np.maximum(peak, demand.max(axis=0))
        mean_vms, *mean_demand = _rounded(workload.typical_loads()[0] @ amounts, digits=10)
        peak_vms, *peak_demand = _rounded(peak, digits=10)
        return {
            "mean_vms": mean_vms,
            "mean_demand": dict(zip(resources, mean_demand, strict=True)),
            "peak_vms": int(peak_vms),
            "peak_demand": dict(zip(resources, peak_demand, strict=True)),
        }

    def _oddities(self) -> list[str]:
        """Count the VMs that may point to a fault in the trace, or in how it was read."""
        table = self._table
        names = table.names
        counts = {
            "never leave": 0 if table.is_inventory else np.isinf(table.departure).sum(),
            "live no time": (table.departure == table.arrival).sum(),
            "were already alive at the start": ((table.arrival < 0) & (table.departure > 0)).sum(),
            "reuse an earlier VM's name": 0 if names is None else len(names) - names.n_unique(),
        }
        sizes = np.array([vm_type.size for vm_type in table.vm_types])[table.type]
        for resource, vms in zip(table.resources, (sizes == 0).sum(axis=0), strict=True):
            counts[f"ask for no {resource}"] = vms
        return [f"VMs that {oddity}: {vms:,}" for oddity, vms in counts.items() if vms]

    def _host_lines(self) -> list[str]:
        """Return the fitted scenario's tables of host types."""
        lines = []
        if self._guessed_hosts:
            lines.append("\n# No --host was given, so this is a guess: put your own hosts here.")
        for name, host in host_tables(self._workload.scenario, self._workload.catalog).items():
            given = {key: value for key, value in host.items() if value or key == "count"}
            lines.append(f"\n{table_of(f'hosts.{value_of(name)}', given)}")
        return lines

    def _vm_lines(self) -> list[str]:
        """Return the fitted scenario's tables of VM types."""
        catalog = self._workload.catalog
        packing = Packing(catalog)
        lines = []
        for index, lifetimes in enumerate(self._lifetimes_by_type()):
            if not len(lifetimes):
                continue
            vm_type = catalog.vm_types[index]
            name = value_of(vm_type.name)
            if not packing.holders(index):
                lines.append(f"\n# Left out, as no host holds them: {len(lifetimes):,} of {name}")
                continue
            size = dict(zip(catalog.resources, vm_type.size, strict=True))
            lines += [
                f"\n[vms.{name}]",
                f"size = {value_of(size)}",
                *([f"numa_span = {vm_type.numa_span}"] if vm_type.numa_span else []),
                f"rate = {len(lifetimes) / self._workload.window.horizon:.7g}",
                f"lifetime = {value_of(_empirical_distribution(lifetimes))}",
            ]
        return lines

    def _lifetimes_by_type(self) -> list[Floats]:
        """Return each VM type's lifetimes above 0, sorted, and cut at the end of the trace."""
        workload = self._workload
        vms = workload.vms
        lifetimes = np.minimum(vms.departure, workload.window.horizon) - vms.arrival
        order = np.argsort(vms.type, kind="stable")
        ends = np.bincount(vms.type, minlength=len(workload.catalog.vm_types)).cumsum()[:-1]
        return [np.sort(group[group > 0]) for group in np.split(lifetimes[order], ends)]


def inspection_of(scenario: Scenario) -> Inspection:
    """Read a scenario's trace. If the scenario has no hosts, make up some that hold its VMs."""
    if scenario.trace is not None and scenario.inventory is not None:
        raise scenario.origin.error("this scenario has two files of VMs. Inspect each by its path")
    scenario = with_asked_resources(scenario)
    export = TraceCache().first_export(scenario, needs_hosts=False)
    guesses_hosts = not scenario.resources and export.hosts is None
    if guesses_hosts:
        hosts = Hosts(_roomy_hosts(scenario, export.vms), were_read=False)
        vms = replace(export.vms, hosts=None)  # Nothing is to be said of a layout on made-up hosts.
    else:
        hosts, vms = hosts_for(scenario, export), export.vms
    workload = replay(scenario, hosts, vms, as_initial=False)
    if (layout := workload.outlook.layout) and layout.fault:
        workload = replace(workload, warnings=(*workload.warnings, layout.fault))
    return Inspection(export.vms, announced(with_warnings(workload), set()), guesses_hosts)


def _roomy_hosts(scenario: Scenario, table: VMTable) -> Catalog:
    """Make up a host type that holds two of the largest VMs, in powers of two."""
    largest = np.array([vm_type.size for vm_type in table.vm_types]).max(axis=0)
    amounts = [2.0 ** ceil(log2(2 * size)) if size else 1.0 for size in largest]
    host = Host(capacity=dict(zip(table.resources, amounts, strict=True)))
    return Catalog(table.resources, (), (host_type_of(scenario, "host", host, table.resources),))


def _empirical_distribution(lifetimes: Floats) -> dict[str, Any]:
    """Return a scenario's table for these lifetimes, which groups them if they are many.

    The classes have equal widths on a log scale. Each stands at its own mean, so the mean is kept.
    """
    values, weights = np.unique(lifetimes, return_counts=True)
    if len(values) > _LIFETIME_CLASSES:
        boundaries = np.geomspace(values[0], values[-1], _LIFETIME_CLASSES + 1)[1:-1]
        classes = boundaries.searchsorted(lifetimes)
        members = np.bincount(classes)
        weights = members[members > 0]
        values = np.bincount(classes, lifetimes)[members > 0] / weights
    return {
        "distribution": "empirical",
        "values": _rounded(values, digits=7),
        "weights": weights.tolist(),
    }


def _rounded(values: Floats, digits: int) -> list[float]:
    """Round each value to this many significant digits."""
    return [float(f"{value:.{digits}g}") for value in values]
