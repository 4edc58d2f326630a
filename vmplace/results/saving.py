"""A result as a folder of JSON, Parquet and CSV. docs/results.md describes the format."""

from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from functools import partial
from io import BytesIO
from typing import Any

import polars as pl

from vmplace.model.catalog import Catalog
from vmplace.results.bound import bound_keys
from vmplace.results.comparison import Comparison
from vmplace.results.folder import Files
from vmplace.results.history import History
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.study import Study
from vmplace.results.sweep import Sweep
from vmplace.results.tables import csv_of

FORMAT = 1
HISTORY_TABLES = [table.name for table in fields(History)]
RUN_KEYS = ("policy", "label", "foresight", "replication", "end")

Result = Run | Comparison | Sweep | Sizing | Study
Manifest = dict[str, Any]


def contents(result: Result) -> tuple[Manifest, Files]:
    """The manifest, and the other files."""
    files: Files = {"table.csv": lambda: csv_of(result.table())}
    if isinstance(result, Study):
        files |= {f"{name}.csv": partial(csv_of, table) for name, table in result.tables.items()}
        return _head("paper", result.version, result) | {"tables": list(result.tables)}, files
    if isinstance(result, Sizing):
        return _head("size", result.setting.version, result) | _inputs(result), files
    if isinstance(result, Sweep):
        return _sweep(result), files | {"occupancy.parquet": partial(_sweep_samples, result)}
    runs = runs_of(result)
    files["occupancy.parquet"] = lambda: _parquet([_samples(run) for run in runs])
    if with_history := [run for run in runs if run.history is not None]:
        files |= {
            f"{name}.parquet": partial(_history, with_history, name) for name in HISTORY_TABLES
        }
    return _runs(result), files


def file_names(kind: str, history: bool = False, tables: Sequence[str] = ()) -> list[str]:
    """Return the names of the files that a result will have, which are known before it is run.

    `kind` is as in the manifest, and `tables` names the figures of the paper's study.
    """
    if kind == "paper":
        return ["table.csv", *(f"{name}.{end}" for name in tables for end in ("csv", "png", "pdf"))]
    names = ["table.csv", "report.html"]
    if kind != "size":
        names.append("occupancy.parquet")
    if kind == "sweep":
        names.append("sweep.png")
    if history:
        names += [f"{name}.parquet" for name in HISTORY_TABLES]
    return names


def runs_of(result: Run | Comparison) -> tuple[Run, ...]:
    return result.runs if isinstance(result, Comparison) else (result,)


def _head(kind: str, version: str, result: Result) -> Manifest:
    return {"format": FORMAT, "vmplace": version, "kind": kind, **result.to_dict()}


def _inputs(result: Run | Comparison | Sizing) -> Manifest:
    setting = result.setting
    catalog = _catalog(setting.catalog)
    return {"arguments": setting.arguments, "scenario": setting.scenario, "catalog": catalog}


def _runs(result: Run | Comparison) -> Manifest:
    kind = "comparison" if isinstance(result, Comparison) else "run"
    runs = [
        {key: getattr(run, key) for key in RUN_KEYS}
        | bound_keys(run.bound)
        | {"history": run.history is not None, "metrics": asdict(run.metrics)}
        for run in runs_of(result)
    ]
    return _head(kind, result.setting.version, result) | _inputs(result) | {"runs": runs}


def _sweep(sweep: Sweep) -> Manifest:
    points = [
        {
            "at": point.at,
            "series": point.series,
            "failures": list(map(asdict, point.failures)),
            "comparison": point.comparison and _runs(point.comparison),
        }
        for point in sweep.points
    ]
    return _head("sweep", sweep.first.setting.version, sweep) | {"points": points}


def _sweep_samples(sweep: Sweep) -> bytes:
    return _parquet(
        [
            _samples(run).with_columns(point=pl.lit(number, pl.Int64))
            for number, point in enumerate(sweep.points)
            for run in (point.comparison.runs if point.comparison else ())
        ]
    )


def _samples(run: Run) -> pl.DataFrame:
    bound = None if run.bound is None else pl.Series(run.bound.samples)
    samples = pl.DataFrame(run.samples).with_columns(lower_bound=pl.lit(bound, pl.Int64))
    return _labelled(run, samples)


def _history(runs: Sequence[Run], name: str) -> bytes:
    return _parquet([_labelled(run, getattr(run.history, name)) for run in runs])


def _labelled(run: Run, table: pl.DataFrame) -> pl.DataFrame:
    return table.select(
        pl.lit(run.policy).alias("policy"),
        pl.lit(run.replication, pl.Int64).alias("replication"),
        pl.all(),
    ).with_columns(pl.col(pl.Enum).cast(pl.String))


def _parquet(parts: list[pl.DataFrame]) -> bytes:
    buffer = BytesIO()
    pl.concat(parts, how="diagonal").write_parquet(buffer)
    return buffer.getvalue()


def _catalog(catalog: Catalog) -> Manifest:
    """A predicate is code, so only the fact that there was one is saved."""
    return {
        "resources": catalog.resources,
        "vm_types": [asdict(vm_type) for vm_type in catalog.vm_types],
        "host_types": [
            asdict(replace(host_type, fits=None)) | {"fits": host_type.fits is not None}
            for host_type in catalog.host_types
        ],
    }
