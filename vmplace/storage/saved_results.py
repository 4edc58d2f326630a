"""A result is saved as a folder of JSON, Parquet and CSV files, as docs/results.md describes."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from vmplace.model.catalog import Catalog, HostType, VMType
from vmplace.model.clock import Window
from vmplace.model.errors import InputError
from vmplace.recording.metrics import Metrics
from vmplace.results.bound import Bound, bound_keys
from vmplace.results.comparison import Comparison, Failure, Standing
from vmplace.results.flat_tables import csv_of
from vmplace.results.history import History
from vmplace.results.metadata import RunMetadata
from vmplace.results.run import Run
from vmplace.results.sizing import Size, Sizing, Trial
from vmplace.results.study import Claim, Study
from vmplace.results.sweep_result import Point, Sweep
from vmplace.storage.checkpoints import UNFINISHED
from vmplace.storage.safe_writing import MANIFEST, Files, PathLike, folder_of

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
        return _manifest_head("paper", result.version, result) | {
            "tables": list(result.tables)
        }, files
    if isinstance(result, Sizing):
        return _manifest_head("size", result.metadata.version, result) | _manifest_inputs(
            result
        ), files
    if isinstance(result, Sweep):
        return _manifest_of_sweep(result), files | {
            "occupancy.parquet": partial(_sweep_samples_file, result)
        }
    runs = runs_of(result)
    files["occupancy.parquet"] = lambda: _parquet([_samples(run) for run in runs])
    if with_history := [run for run in runs if run.history is not None]:
        files |= {
            f"{name}.parquet": partial(_history_file, with_history, name) for name in HISTORY_TABLES
        }
    return _manifest_of_runs(result), files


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


def _manifest_head(kind: str, version: str, result: Result) -> Manifest:
    return {"format": FORMAT, "vmplace": version, "kind": kind, **result.to_dict()}


def _manifest_inputs(result: Run | Comparison | Sizing) -> Manifest:
    metadata = result.metadata
    catalog = _manifest_of_catalog(metadata.catalog)
    return {"arguments": metadata.arguments, "scenario": metadata.scenario, "catalog": catalog}


def _manifest_of_runs(result: Run | Comparison) -> Manifest:
    kind = "comparison" if isinstance(result, Comparison) else "run"
    runs = [
        {key: getattr(run, key) for key in RUN_KEYS}
        | bound_keys(run.bound)
        | {
            "grand_a": run.grand_a,
            "history": run.history is not None,
            "metrics": asdict(run.metrics),
        }
        for run in runs_of(result)
    ]
    return (
        _manifest_head(kind, result.metadata.version, result)
        | _manifest_inputs(result)
        | {"runs": runs}
    )


def _manifest_of_sweep(sweep: Sweep) -> Manifest:
    points = [
        {
            "at": point.at,
            "series": point.series,
            "failures": list(map(asdict, point.failures)),
            "comparison": point.comparison and _manifest_of_runs(point.comparison),
        }
        for point in sweep.points
    ]
    return _manifest_head("sweep", sweep.first.metadata.version, sweep) | {"points": points}


def _sweep_samples_file(sweep: Sweep) -> bytes:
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


def _history_file(runs: Sequence[Run], name: str) -> bytes:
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


def _manifest_of_catalog(catalog: Catalog) -> Manifest:
    """A predicate is code, so only the fact that there was one is saved."""
    return {
        "resources": catalog.resources,
        "vm_types": [asdict(vm_type) for vm_type in catalog.vm_types],
        "host_types": [
            asdict(replace(host_type, fits=None)) | {"fits": host_type.fits is not None}
            for host_type in catalog.host_types
        ],
    }


T = TypeVar("T")
Tables = dict[str, pl.DataFrame]


def load(folder: PathLike) -> Result:
    """Open a saved result."""
    folder = folder_of(folder)
    if not (folder / MANIFEST).is_file():
        if (folder / UNFINISHED).is_dir():
            raise InputError(f"{folder}: its work is unfinished. Give the same command to resume.")
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not a saved result: {cause}. Save one with --out {folder}.")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] > FORMAT:
            raise InputError(
                f"{folder}: saved in format {manifest['format']} by vmplace {manifest['vmplace']}. "
                f"This version reads formats up to {FORMAT}: upgrade vmplace."
            )
        if manifest["kind"] not in _READERS:
            raise InputError(
                f"{folder}: holds a {manifest['kind']!r} saved by vmplace {manifest['vmplace']}, "
                "which this version does not know: upgrade vmplace."
            )
        return _READERS[manifest["kind"]](folder, manifest)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{folder}: the saved result is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or run it again."
        ) from None


def _read_study(folder: Path, manifest: Manifest) -> Study:
    return Study(
        claims=_each(Claim, manifest["claims"]),
        tables={n: pl.read_csv((folder / f"{n}.csv").read_bytes()) for n in manifest["tables"]},
        quick=manifest["quick"],
        seed=manifest["seed"],
        version=manifest["vmplace"],
    )


def _read_sizing(folder: Path, manifest: Manifest) -> Sizing:
    sizes = (_made(Size, row, trials=_each(Trial, row["trials"])) for row in manifest["results"])
    return _made(Sizing, manifest, sizes=tuple(sizes), metadata=_read_metadata(manifest))


def _read_sweep(folder: Path, manifest: Manifest) -> Sweep:
    samples = _read_tables(folder, history=False)["occupancy"]
    points = []
    for number, point in enumerate(manifest["points"]):
        tables = {"occupancy": samples.filter(point=number).drop("point")}
        comparison = point["comparison"] and _read_comparison(point["comparison"], tables)
        points.append(
            Point(point["at"], point["series"], comparison, _each(Failure, point["failures"]))
        )
    axes = {key: tuple(values) for key, values in manifest["vary"].items()}
    return Sweep(axes=axes, points=tuple(points))


def _read_runs(folder: Path, manifest: Manifest) -> Run | Comparison:
    tables = _read_tables(folder, history=any(run["history"] for run in manifest["runs"]))
    if manifest["kind"] == "run":
        return _read_run(manifest["runs"][0], _read_metadata(manifest), tables)
    return _read_comparison(manifest, tables)


_READERS: dict[str, Callable[[Path, Manifest], Result]] = {
    "run": _read_runs,
    "comparison": _read_runs,
    "sweep": _read_sweep,
    "size": _read_sizing,
    "paper": _read_study,
}


def _read_tables(folder: Path, history: bool) -> Tables:
    names = ["occupancy", *HISTORY_TABLES * history]
    return {name: pl.read_parquet((folder / f"{name}.parquet").read_bytes()) for name in names}


def _read_comparison(manifest: Manifest, tables: Tables) -> Comparison:
    metadata = _read_metadata(manifest)
    standings = (_made(Standing, row, metrics=_made(Metrics, row)) for row in manifest["results"])
    return _made(
        Comparison,
        manifest,
        standings=tuple(standings),
        bound=Bound(manifest["lower_bound"], manifest["peak_lower_bound"]),
        failures=_each(Failure, manifest["failures"]),
        metadata=metadata,
        runs=tuple(_read_run(run, metadata, tables) for run in manifest["runs"]),
    )


def _read_run(saved: Manifest, metadata: RunMetadata, tables: Tables) -> Run:
    labels = {key: saved[key] for key in ("policy", "replication")}
    own = {name: table.filter(**labels).drop(*labels) for name, table in tables.items()}
    columns = own.pop("occupancy")
    samples = {column.name: column.to_list() for column in columns if not column.has_nulls()}
    bound = Bound(
        saved["lower_bound"], saved["peak_lower_bound"], tuple(samples.pop("lower_bound", ()))
    )
    return Run(
        bound=None if saved["lower_bound"] is None else bound,
        **{key: saved[key] for key in RUN_KEYS},
        grand_a=_read_grand_a(saved),
        metrics=_made(Metrics, saved["metrics"]),
        metadata=metadata,
        samples=samples,
        history=History(**own).typed(metadata.catalog) if saved["history"] else None,
    )


def _read_grand_a(saved: Manifest) -> float | None:
    """A result without the key `grand_a` has GRAND's a only in the policy's label."""
    in_label = re.fullmatch(r"GRAND\(([\d.e-]+)Z\)", saved["label"])
    a: float | None = saved.get("grand_a", in_label and float(in_label[1]))
    return a


def _read_metadata(manifest: Manifest) -> RunMetadata:
    saved = manifest["catalog"]
    hosts = [{**row, "fits": _unsaved if row["fits"] else None} for row in saved["host_types"]]
    vm_types, host_types = _each(VMType, saved["vm_types"]), _each(HostType, hosts)
    return _made(
        RunMetadata,
        manifest,
        source=manifest["input"],
        catalog=Catalog(tuple(saved["resources"]), vm_types, host_types),
        window=Window(manifest["warmup"], manifest["horizon"]),
        version=manifest["vmplace"],
    )


def _unsaved(counts: Mapping[str, int]) -> bool:
    raise InputError("a predicate is not saved with a result")


def _made(kind: type[T], saved: Manifest, **given: Any) -> T:
    """A dataclass from the keys that it knows. Later versions may add others."""
    names = (field.name for field in fields(kind))  # type: ignore[arg-type]
    return kind(**{name: _frozen(saved[name]) for name in names if name in saved} | given)


def _each(kind: type[T], rows: list[Manifest]) -> tuple[T, ...]:
    return tuple(_made(kind, row) for row in rows)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
