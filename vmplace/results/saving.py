"""Saved results: a folder of JSON and Parquet. docs/results.md describes the format."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl

from vmplace.model.catalog import Catalog, HostType, VMType
from vmplace.model.clock import Window
from vmplace.model.errors import InputError
from vmplace.results.bound import Bound, bound_keys
from vmplace.results.comparison import Comparison, Standing
from vmplace.results.folder import MANIFEST, Files, PathLike
from vmplace.results.history import History
from vmplace.results.metrics import Metrics
from vmplace.results.run import Run
from vmplace.results.setting import Setting
from vmplace.results.study import Claim, Study

FORMAT = 1
_HISTORY_TABLES = [table.name for table in fields(History)]
_RUN_KEYS = ("policy", "label", "foresight", "replication", "end")


def contents(result: Run | Comparison | Study) -> tuple[dict[str, Any], Files]:
    """The manifest, and the other files."""
    if isinstance(result, Study):
        tables = {f"{name}.csv": table.write_csv().encode for name, table in result.tables.items()}
        head = {"format": FORMAT, "vmplace": result.version, "kind": "paper"}
        return {**head, **result.to_dict(), "tables": list(result.tables)}, dict(tables)
    return _contents_of_runs(result)


def _contents_of_runs(result: Run | Comparison) -> tuple[dict[str, Any], Files]:
    runs = result.runs if isinstance(result, Comparison) else (result,)
    manifest = {
        "format": FORMAT,
        "vmplace": result.setting.version,
        "kind": "comparison" if isinstance(result, Comparison) else "run",
        **result.to_dict(),
        "scenario": result.setting.scenario,
        "catalog": _write_catalog(result.setting.catalog),
        "runs": [
            {key: getattr(run, key) for key in _RUN_KEYS}
            | bound_keys(run.bound)
            | {"history": run.history is not None, "metrics": asdict(run.metrics)}
            for run in runs
        ],
    }
    tables = {"occupancy": [(run, _samples(run)) for run in runs]}
    if with_history := [run for run in runs if run.history is not None]:
        for name in _HISTORY_TABLES:
            tables[name] = [(run, getattr(run.history, name)) for run in with_history]
    return manifest, {f"{name}.parquet": partial(_parquet, parts) for name, parts in tables.items()}


def load(folder: PathLike) -> Run | Comparison | Study:
    """Open a saved result."""
    folder = Path(folder)
    if folder.name == MANIFEST and folder.is_file():
        folder = folder.parent
    if not (folder / MANIFEST).is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not a saved result: {cause}. Save one with --out {folder}.")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] > FORMAT:
            raise InputError(
                f"{folder}: saved in format {manifest['format']} by vmplace {manifest['vmplace']}. "
                f"This version reads formats up to {FORMAT}: upgrade vmplace."
            )
        return (_read_study if manifest["kind"] == "paper" else _read)(folder, manifest)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{folder}: the saved result is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or run it again."
        ) from None


def _samples(run: Run) -> pl.DataFrame:
    bound = None if run.bound is None else pl.Series(run.bound.samples)
    return pl.DataFrame(run.samples).with_columns(lower_bound=pl.lit(bound, pl.Int64))


def _parquet(parts: list[tuple[Run, pl.DataFrame]]) -> bytes:
    labelled = [
        table.select(
            pl.lit(run.policy).alias("policy"),
            pl.lit(run.replication, pl.Int64).alias("replication"),
            pl.all(),
        ).with_columns(pl.col(pl.Enum).cast(pl.String))
        for run, table in parts
    ]
    buffer = BytesIO()
    pl.concat(labelled).write_parquet(buffer)
    return buffer.getvalue()


def _read_study(folder: Path, manifest: dict[str, Any]) -> Study:
    return Study(
        claims=tuple(Claim(**claim) for claim in manifest["claims"]),
        tables={n: pl.read_csv((folder / f"{n}.csv").read_bytes()) for n in manifest["tables"]},
        quick=manifest["quick"],
        seed=manifest["seed"],
        version=manifest["vmplace"],
    )


def _read(folder: Path, manifest: dict[str, Any]) -> Run | Comparison:
    setting = Setting(
        source=manifest["input"],
        scenario=manifest["scenario"],
        catalog=_read_catalog(manifest["catalog"]),
        window=Window(manifest["warmup"], manifest["horizon"]),
        start=manifest["start"],
        notes=tuple(manifest["notes"]),
        warnings=tuple(manifest["warnings"]),
        version=manifest["vmplace"],
    )
    has_history = any(run["history"] for run in manifest["runs"])
    tables = {
        name: pl.read_parquet((folder / f"{name}.parquet").read_bytes())
        for name in ["occupancy", *_HISTORY_TABLES * has_history]
    }
    runs = tuple(_read_run(run, setting, tables) for run in manifest["runs"])
    if manifest["kind"] == "run":
        return runs[0]
    return Comparison(
        standings=tuple(map(_read_standing, manifest["results"])),
        rank_by=manifest["rank_by"],
        baseline=manifest["baseline"],
        verdict=manifest["verdict"],
        bound=Bound(manifest["lower_bound"], manifest["peak_lower_bound"]),
        setting=setting,
        runs=runs,
    )


def _read_run(saved: dict[str, Any], setting: Setting, tables: dict[str, pl.DataFrame]) -> Run:
    own = {
        name: table.filter(policy=saved["policy"], replication=saved["replication"]).drop(
            "policy", "replication"
        )
        for name, table in tables.items()
    }
    samples = own.pop("occupancy").to_dict(as_series=False)
    bound = Bound(
        saved["lower_bound"], saved["peak_lower_bound"], tuple(samples.pop("lower_bound"))
    )
    return Run(
        bound=None if saved["lower_bound"] is None else bound,
        **{key: saved[key] for key in _RUN_KEYS},
        metrics=Metrics(**saved["metrics"]),
        setting=setting,
        samples=samples,
        history=History(**own).typed(setting.catalog) if saved["history"] else None,
    )


def _read_standing(row: dict[str, Any]) -> Standing:
    def of(kind: type) -> dict[str, Any]:
        return {key.name: _frozen(row[key.name]) for key in fields(kind) if key.name in row}

    return Standing(**of(Standing), metrics=Metrics(**of(Metrics)))


def _write_catalog(catalog: Catalog) -> dict[str, Any]:
    """A predicate is code, so only the fact that there was one is saved."""
    return {
        "resources": catalog.resources,
        "vm_types": [asdict(vm_type) for vm_type in catalog.vm_types],
        "host_types": [
            asdict(replace(host_type, fits=None)) | {"fits": host_type.fits is not None}
            for host_type in catalog.host_types
        ],
    }


def _read_catalog(saved: dict[str, Any]) -> Catalog:
    def each(kind: Callable[..., Any], rows: list[dict[str, Any]]) -> tuple[Any, ...]:
        return tuple(kind(**{key: _frozen(value) for key, value in row.items()}) for row in rows)

    hosts = [{**row, "fits": _unsaved if row["fits"] else None} for row in saved["host_types"]]
    return Catalog(
        tuple(saved["resources"]), each(VMType, saved["vm_types"]), each(HostType, hosts)
    )


def _unsaved(counts: Mapping[str, int]) -> bool:
    raise InputError("a predicate is not saved with a result")


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
