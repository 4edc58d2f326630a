"""What a trace holds, and a generated workload that resembles it."""

from dataclasses import dataclass, field
from math import ceil, log2
from typing import Any

import numpy as np

from vmplace.model.arrays import Floats
from vmplace.model.catalog import Catalog
from vmplace.model.packing import Packing
from vmplace.readers.vm_table import VMTable, read_trace
from vmplace.scenario.resolve import host_tables, host_type_of
from vmplace.scenario.schema import Host, Scenario
from vmplace.scenario.writing import table_of, value_of
from vmplace.text.wording import counted
from vmplace.workload.demand import changes_of
from vmplace.workload.plausibility import with_warnings
from vmplace.workload.prepare import announced, hosts_of
from vmplace.workload.replayed import Replayed, replay

_PERCENTILES = (10, 50, 90, 99, 100)
_LIFETIME_CLASSES = 40


@dataclass(frozen=True)
class Inspection:
    _table: VMTable = field(repr=False)
    _workload: Replayed = field(repr=False)
    _guessed_hosts: bool = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `vmplace inspect --json` prints."""
        table, workload, vms = self._table, self._workload, self._workload.vms
        lifetimes = (table.departure - table.arrival)[np.isfinite(table.departure)]
        counts = np.bincount(vms.type, minlength=len(table.vm_types))
        sizes = [
            {
                "type": vm_type.name,
                "size": dict(zip(table.resources, vm_type.size, strict=True)),
                "vms": n,
            }
            for vm_type, n in zip(table.vm_types, counts.tolist(), strict=True)
        ]
        return {
            "input": workload.scenario.origin.name,
            "format": table.format,
            "columns": table.columns,
            "vms": len(vms),
            "sizes": sorted(sizes, key=lambda size: -size["vms"]),
            "start": table.start,
            "horizon": workload.window.horizon,
            **self._demand(),
            "lifetime_percentiles": {
                str(p): float(np.percentile(lifetimes, p)) for p in _PERCENTILES if len(lifetimes)
            },
            "never_leave": int(np.isinf(vms.departure).sum()),
            "oddities": self._oddities(),
            "notes": list(workload.notes),
            "warnings": list(workload.warnings),
        }

    def _demand(self) -> dict[str, Any]:
        workload = self._workload
        amounts = np.array([(1, *vm_type.size) for vm_type in workload.catalog.vm_types])
        signed, peak = np.concatenate([amounts, -amounts[::-1]]), np.zeros(amounts.shape[1])
        now = peak
        for _, code in changes_of(workload, 0):
            demand = np.vstack([now, signed[code]]).cumsum(axis=0)
            now, peak = demand[-1], np.maximum(peak, demand.max(axis=0))
        figures: dict[str, Any] = {}
        for key, values in (("mean", workload.typical_loads()[0] @ amounts), ("peak", peak)):
            vms, *rest = (float(f"{value:.10g}") for value in values)
            figures[f"{key}_vms"] = vms if key == "mean" else int(vms)
            figures[f"{key}_demand"] = dict(zip(workload.catalog.resources, rest, strict=True))
        return figures

    def _oddities(self) -> list[str]:
        table, names = self._table, self._table.names
        zeros = np.array([vm_type.size for vm_type in table.vm_types])[table.type] == 0
        found = {
            "never leave": np.isinf(table.departure).sum(),
            "live no time": (table.departure == table.arrival).sum(),
            "were already alive at the start": ((table.arrival < 0) & (table.departure > 0)).sum(),
            "reuse an earlier VM's name": 0 if names is None else len(names) - names.n_unique(),
        }
        found |= {
            f"ask for no {r}": n for r, n in zip(table.resources, zeros.sum(axis=0), strict=True)
        }
        return [f"VMs that {what}: {vms:,}" for what, vms in found.items() if vms]

    def fit(self) -> str:
        """A scenario in TOML with the trace's sizes, rates and lifetimes, and none of its names."""
        workload, vms = self._workload, self._workload.vms
        span, packing = workload.window.horizon, Packing(workload.catalog)
        lives = np.minimum(vms.departure, span) - vms.arrival
        lines = [
            f"# Fitted to a trace of {counted(len(vms), 'VM')}.",
            "# Arrivals are Poisson here, without the trace's bursts.",
            "# Lives that outlast the trace are cut at its end, which keeps its mean load.",
            f"\nhorizon = {2 * span!r}\nwarmup = {span!r}   # no life is longer\nscale = 1",
        ]
        if self._guessed_hosts:
            lines.append("\n# No --host was given, so this is a guess: put your own hosts here.")
        for name, host in host_tables(workload.scenario, workload.catalog).items():
            given = {key: value for key, value in host.items() if value or key == "count"}
            lines.append(f"\n{table_of(f'hosts.{value_of(name)}', given)}")
        by_type = np.argsort(vms.type, kind="stable")
        ends = np.bincount(vms.type, minlength=len(packing.sizes)).cumsum()[:-1]
        for index, own in enumerate(np.split(lives[by_type], ends)):
            vm_type, own = workload.catalog.vm_types[index], np.sort(own[own > 0])
            if len(own) and not packing.holders(index):
                lines.append(
                    f"\n# Left out, as no host holds them: {len(own):,} of {value_of(vm_type.name)}"
                )
            elif len(own):
                size = dict(zip(workload.catalog.resources, vm_type.size, strict=True))
                lines += [f"\n[vms.{value_of(vm_type.name)}]", f"size = {value_of(size)}"]
                lines += [
                    f"rate = {len(own) / span:.7g}",
                    f"lifetime = {value_of(_empirical(own))}",
                ]
        return "\n".join(lines) + "\n"


def _empirical(lives: Floats) -> dict[str, Any]:
    """Classes of equal width on a log scale, each at its own mean, so the mean is kept."""
    values, weights = np.unique(lives, return_counts=True)
    if len(values) > _LIFETIME_CLASSES:
        classes = np.geomspace(values[0], values[-1], _LIFETIME_CLASSES + 1)[1:-1].searchsorted(
            lives
        )
        members, sums = np.bincount(classes), np.bincount(classes, lives)
        values, weights = sums[members > 0] / members[members > 0], members[members > 0]
    rounded = [float(f"{value:.7g}") for value in values]
    return {"distribution": "empirical", "values": rounded, "weights": weights.tolist()}


def inspection_of(scenario: Scenario) -> Inspection:
    if scenario.trace is None:
        raise scenario.origin.error(
            "this scenario generates its VMs, so there is no trace to inspect"
        )
    guesses_hosts = not scenario.hosts and scenario.trace.fleet is None
    if guesses_hosts:
        table = read_trace(scenario.trace, None)
        hosts = _roomy_hosts(scenario, table)
    else:
        hosts = hosts_of(scenario)
        table = read_trace(scenario.trace, hosts.resources)
    workload = announced(with_warnings(replay(scenario, hosts, table)), set())
    return Inspection(table, workload, guesses_hosts)


def _roomy_hosts(scenario: Scenario, table: VMTable) -> Catalog:
    """Make up a host type that holds two of the largest VMs, in powers of two."""
    largest = np.array([vm_type.size for vm_type in table.vm_types]).max(axis=0)
    amounts = (2.0 ** ceil(log2(2 * size or 1)) for size in largest)
    host = Host(capacity=dict(zip(table.resources, amounts, strict=True)))
    return Catalog(table.resources, (), (host_type_of(scenario, "host", host, table.resources),))
