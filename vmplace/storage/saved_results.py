"""A result is saved as a folder of JSON, Parquet and CSV files, as docs/results.md describes.

`contents` turns a result into those files, and `load` turns them back into a result. The manifest,
`result.json`, holds everything but the tables, and its `kind` says which class of result it is.
"""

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
from vmplace.results.plan import ClusterPlan, HostChange, Move, Option, Plan
from vmplace.results.run import Drain, Run
from vmplace.results.sizing import Size, Sizing, Trial
from vmplace.results.study import Claim, Study
from vmplace.results.sweep_result import Point, Sweep
from vmplace.storage.checkpoints import UNFINISHED
from vmplace.storage.safe_writing import MANIFEST, Files, PathLike, folder_of

FORMAT = 1
HISTORY_TABLES = [table.name for table in fields(History)]
RUN_KEYS = ("policy", "label", "foresight", "replication", "end")

Result = Run | Comparison | Sweep | Sizing | Plan | Study
Manifest = dict[str, Any]
Tables = dict[str, pl.DataFrame]
T = TypeVar("T")


def load(folder: PathLike) -> Result:
    """Open a saved result.

    Args:
        folder: A folder that `vmplace.save` or `--out` wrote, or the `result.json` in it.

    Returns:
        The `Run`, `Comparison`, `Sweep`, `Sizing`, `Plan` or `Study` that was saved there.

    Raises:
        InputError: The folder holds no result, or one that is unfinished, damaged, or too new for
            this version of vmplace.

    Example:
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> vmplace.save(run, "kept-run", report=False)
        >>> vmplace.load("kept-run").metrics == run.metrics
        True
    """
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


def contents(result: Result) -> tuple[Manifest, Files]:
    """Return the manifest of a result, and the other files that are saved with it."""
    files: Files = {"table.csv": lambda: csv_of(result.table())}
    if isinstance(result, Study):
        manifest = _manifest_head("paper", result.version, result)
        manifest["tables"] = list(result.tables)
        for name, table in result.tables.items():
            files[f"{name}.csv"] = partial(csv_of, table)
    elif isinstance(result, Sizing):
        manifest = _manifest_head("size", result.metadata.version, result)
        manifest |= _manifest_inputs(result)
    elif isinstance(result, Plan):
        manifest = _manifest_of_plan(result)
        files["moves.csv"] = lambda: csv_of(result.moves())
    elif isinstance(result, Sweep):
        manifest = _manifest_of_sweep(result)
        files["occupancy.parquet"] = partial(_sweep_samples_file, result)
    else:
        manifest = _manifest_of_runs(result)
        files |= _files_of_runs(_runs_of(result))
    return manifest, files


def file_names(kind: str, history: bool = False, tables: Sequence[str] = ()) -> list[str]:
    """Return the names of the files that a result will have, which are known before it is run.

    `kind` is as in the manifest, and `tables` names the figures of the paper's study.
    """
    names = ["table.csv"]
    if kind == "paper":
        for table in tables:
            names += [f"{table}.csv", f"{table}.png", f"{table}.pdf"]
        return names
    names.append("report.html")
    if kind == "plan":
        names.append("moves.csv")
    elif kind != "size":
        names.append("occupancy.parquet")
    if kind == "sweep":
        names.append("sweep.png")
    if history:
        names += [f"{name}.parquet" for name in HISTORY_TABLES]
    return names


# These functions make the manifest.


def _runs_of(result: Run | Comparison) -> tuple[Run, ...]:
    return result.runs if isinstance(result, Comparison) else (result,)


def _manifest_head(kind: str, version: str, result: Result) -> Manifest:
    return {"format": FORMAT, "vmplace": version, "kind": kind, **result.to_dict()}


def _manifest_inputs(result: Run | Comparison | Sizing | Plan) -> Manifest:
    metadata = result.metadata
    catalog = _manifest_of_catalog(metadata.catalog)
    return {"arguments": metadata.arguments, "scenario": metadata.scenario, "catalog": catalog}


def _manifest_of_catalog(catalog: Catalog) -> Manifest:
    """A host type's predicate is code, so only the fact that it had one is saved."""
    return {
        "resources": catalog.resources,
        "vm_types": [asdict(vm_type) for vm_type in catalog.vm_types],
        "host_types": [
            asdict(replace(host_type, fits=None)) | {"fits": host_type.fits is not None}
            for host_type in catalog.host_types
        ],
    }


def _manifest_of_runs(result: Run | Comparison) -> Manifest:
    kind = "comparison" if isinstance(result, Comparison) else "run"
    return {
        **_manifest_head(kind, result.metadata.version, result),
        **_manifest_inputs(result),
        "runs": [_manifest_of_run(run) for run in _runs_of(result)],
    }


def _manifest_of_run(run: Run) -> Manifest:
    return {
        **{key: getattr(run, key) for key in RUN_KEYS},
        **bound_keys(run.bound),
        "grand_a": run.grand_a,
        "drains": list(map(asdict, run.maintenance)),
        "history": run.history is not None,
        "metrics": asdict(run.metrics),
    }


def _manifest_of_plan(plan: Plan) -> Manifest:
    manifest = plan.metadata.to_dict() | _manifest_head("plan", plan.metadata.version, plan)
    for entry, cluster in zip(manifest["clusters"], plan.clusters, strict=True):
        entry["changes"] = list(map(asdict, cluster.changes))
    return manifest | _manifest_inputs(plan) | {"asked_to_keep": plan.asked_to_keep}


def _manifest_of_sweep(sweep: Sweep) -> Manifest:
    points = [
        {
            "at": point.at,
            "series": point.series,
            "failures": list(map(asdict, point.failures)),
            "comparison": _manifest_of_runs(point.comparison) if point.comparison else None,
        }
        for point in sweep.points
    ]
    return _manifest_head("sweep", sweep.first.metadata.version, sweep) | {"points": points}


# These functions make the Parquet files. All the runs of a result share each file.


def _files_of_runs(runs: Sequence[Run]) -> Files:
    files: Files = {"occupancy.parquet": lambda: _parquet([_samples(run) for run in runs])}
    if with_history := [run for run in runs if run.history is not None]:
        for name in HISTORY_TABLES:
            files[f"{name}.parquet"] = partial(_history_file, with_history, name)
    return files


def _sweep_samples_file(sweep: Sweep) -> bytes:
    tables = []
    for number, point in enumerate(sweep.points):
        if point.comparison:
            for run in point.comparison.runs:
                tables.append(_samples(run).with_columns(point=pl.lit(number, pl.Int64)))
    return _parquet(tables)


def _samples(run: Run) -> pl.DataFrame:
    bound = None if run.bound is None else pl.Series(run.bound.samples)
    samples = pl.DataFrame(run.samples).with_columns(lower_bound=pl.lit(bound, pl.Int64))
    return _labelled(run, samples)


def _history_file(runs: Sequence[Run], name: str) -> bytes:
    return _parquet([_labelled(run, getattr(run.history, name)) for run in runs])


def _labelled(run: Run, table: pl.DataFrame) -> pl.DataFrame:
    """Return the table with columns that say which run it is from, and with its enums as text."""
    return table.select(
        pl.lit(run.policy).alias("policy"),
        pl.lit(run.replication, pl.Int64).alias("replication"),
        pl.all(),
    ).with_columns(pl.col(pl.Enum).cast(pl.String))


def _parquet(tables: list[pl.DataFrame]) -> bytes:
    buffer = BytesIO()
    pl.concat(tables, how="diagonal").write_parquet(buffer)
    return buffer.getvalue()


# These functions read a result back.


def _read_study(folder: Path, manifest: Manifest) -> Study:
    return Study(
        claims=_restore_all(Claim, manifest["claims"]),
        tables={
            name: pl.read_csv((folder / f"{name}.csv").read_bytes()) for name in manifest["tables"]
        },
        quick=manifest["quick"],
        seed=manifest["seed"],
        version=manifest["vmplace"],
    )


def _read_sizing(folder: Path, manifest: Manifest) -> Sizing:
    sizes = tuple(
        _restore(
            Size,
            {"host_type": manifest["host_type"], **row},
            trials=_restore_all(Trial, row["trials"]),
        )
        for row in manifest["results"]
    )
    return _restore(Sizing, manifest, sizes=sizes, metadata=_read_metadata(manifest))


def _read_plan(folder: Path, manifest: Manifest) -> Plan:
    clusters = tuple(
        _restore(
            ClusterPlan,
            entry,
            options=_restore_all(Option, entry["options"]),
            moves=tuple(Move(move["vm"], move["from"], move["to"]) for move in entry["moves"]),
            changes=_restore_all(HostChange, entry["changes"]),
        )
        for entry in manifest["clusters"]
    )
    return _restore(Plan, manifest, clusters=clusters, metadata=_read_metadata(manifest))


def _read_sweep(folder: Path, manifest: Manifest) -> Sweep:
    samples = _read_tables(folder, history=False)["occupancy"]
    points = []
    for number, point in enumerate(manifest["points"]):
        tables = {"occupancy": samples.filter(point=number).drop("point")}
        comparison = _read_comparison(point["comparison"], tables) if point["comparison"] else None
        failures = _restore_all(Failure, point["failures"])
        points.append(Point(point["at"], point["series"], comparison, failures))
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
    "plan": _read_plan,
    "paper": _read_study,
}


def _read_tables(folder: Path, history: bool) -> Tables:
    names = ["occupancy"]
    if history:
        names += HISTORY_TABLES
    return {name: pl.read_parquet((folder / f"{name}.parquet").read_bytes()) for name in names}


def _read_comparison(manifest: Manifest, tables: Tables) -> Comparison:
    metadata = _read_metadata(manifest)
    standings = tuple(
        _restore(Standing, row, metrics=_restore(Metrics, row)) for row in manifest["results"]
    )
    return _restore(
        Comparison,
        manifest,
        standings=standings,
        bound=Bound(manifest["lower_bound"], manifest["peak_lower_bound"]),
        failures=_restore_all(Failure, manifest["failures"]),
        metadata=metadata,
        runs=tuple(_read_run(run, metadata, tables) for run in manifest["runs"]),
    )


def _read_run(saved: Manifest, metadata: RunMetadata, tables: Tables) -> Run:
    labels = {key: saved[key] for key in ("policy", "replication")}
    run_tables = {name: table.filter(**labels).drop(*labels) for name, table in tables.items()}
    occupancy = run_tables.pop("occupancy")
    # A column that only other runs have is filled with nulls here.
    samples = {column.name: column.to_list() for column in occupancy if not column.has_nulls()}
    bound_samples = tuple(samples.pop("lower_bound", ()))
    bound = Bound(saved["lower_bound"], saved["peak_lower_bound"], bound_samples)
    return Run(
        bound=None if saved["lower_bound"] is None else bound,
        **{key: saved[key] for key in RUN_KEYS},
        grand_a=_read_grand_a(saved),
        maintenance=_restore_all(Drain, saved.get("drains", [])),
        metrics=_restore(Metrics, saved["metrics"]),
        metadata=metadata,
        samples=samples,
        history=History(**run_tables).typed(metadata.catalog) if saved["history"] else None,
    )


def _read_grand_a(saved: Manifest) -> float | None:
    """A result without the key `grand_a` has GRAND's a only in the policy's label."""
    match = re.fullmatch(r"GRAND\(([\d.e-]+)Z\)", saved["label"])
    from_label = float(match[1]) if match else None
    a: float | None = saved.get("grand_a", from_label)
    return a


def _read_metadata(manifest: Manifest) -> RunMetadata:
    saved = manifest["catalog"]
    host_rows = [
        {**row, "fits": _unsaved_predicate if row["fits"] else None} for row in saved["host_types"]
    ]
    vm_types = _restore_all(VMType, saved["vm_types"])
    host_types = _restore_all(HostType, host_rows)
    return _restore(
        RunMetadata,
        manifest,
        source=manifest["input"],
        catalog=Catalog(tuple(saved["resources"]), vm_types, host_types),
        window=Window(manifest["warmup"], manifest["horizon"]),
        version=manifest["vmplace"],
    )


def _unsaved_predicate(counts: Mapping[str, int]) -> bool:
    raise InputError("a predicate is not saved with a result")


def _restore(cls: type[T], saved: Manifest, **overrides: Any) -> T:
    """Make a dataclass from saved keys. Unknown keys are ignored, as later versions may add any."""
    names = [field.name for field in fields(cls)]  # type: ignore[arg-type]
    values = {name: _lists_as_tuples(saved[name]) for name in names if name in saved}
    return cls(**(values | overrides))


def _restore_all(cls: type[T], rows: list[Manifest]) -> tuple[T, ...]:
    return tuple(_restore(cls, row) for row in rows)


def _lists_as_tuples(value: Any) -> Any:
    return tuple(map(_lists_as_tuples, value)) if isinstance(value, list) else value
