"""Opens a saved result."""

import json
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from vmplace.model.catalog import Catalog, HostType, VMType
from vmplace.model.clock import Window
from vmplace.model.errors import InputError
from vmplace.results.bound import Bound
from vmplace.results.comparison import Comparison, Failure, Standing
from vmplace.results.folder import MANIFEST, PathLike, folder_of
from vmplace.results.history import History
from vmplace.results.journal import UNFINISHED
from vmplace.results.metrics import Metrics
from vmplace.results.run import Run
from vmplace.results.saving import FORMAT, HISTORY_TABLES, RUN_KEYS, Manifest, Result
from vmplace.results.setting import Setting
from vmplace.results.sizing import Size, Sizing, Trial
from vmplace.results.study import Claim, Study
from vmplace.results.sweep import Point, Sweep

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


def _study(folder: Path, manifest: Manifest) -> Study:
    return Study(
        claims=_each(Claim, manifest["claims"]),
        tables={n: pl.read_csv((folder / f"{n}.csv").read_bytes()) for n in manifest["tables"]},
        quick=manifest["quick"],
        seed=manifest["seed"],
        version=manifest["vmplace"],
    )


def _sizing(folder: Path, manifest: Manifest) -> Sizing:
    sizes = (_made(Size, row, trials=_each(Trial, row["trials"])) for row in manifest["results"])
    return _made(Sizing, manifest, sizes=tuple(sizes), setting=_setting(manifest))


def _sweep(folder: Path, manifest: Manifest) -> Sweep:
    samples = _tables(folder, history=False)["occupancy"]
    points = []
    for number, point in enumerate(manifest["points"]):
        tables = {"occupancy": samples.filter(point=number).drop("point")}
        comparison = point["comparison"] and _comparison(point["comparison"], tables)
        points.append(
            Point(point["at"], point["series"], comparison, _each(Failure, point["failures"]))
        )
    axes = {key: tuple(values) for key, values in manifest["vary"].items()}
    return Sweep(axes=axes, points=tuple(points))


def _runs(folder: Path, manifest: Manifest) -> Run | Comparison:
    tables = _tables(folder, history=any(run["history"] for run in manifest["runs"]))
    if manifest["kind"] == "run":
        return _run(manifest["runs"][0], _setting(manifest), tables)
    return _comparison(manifest, tables)


_READERS: dict[str, Callable[[Path, Manifest], Result]] = {
    "run": _runs,
    "comparison": _runs,
    "sweep": _sweep,
    "size": _sizing,
    "paper": _study,
}


def _tables(folder: Path, history: bool) -> Tables:
    names = ["occupancy", *HISTORY_TABLES * history]
    return {name: pl.read_parquet((folder / f"{name}.parquet").read_bytes()) for name in names}


def _comparison(manifest: Manifest, tables: Tables) -> Comparison:
    setting = _setting(manifest)
    standings = (_made(Standing, row, metrics=_made(Metrics, row)) for row in manifest["results"])
    return _made(
        Comparison,
        manifest,
        standings=tuple(standings),
        bound=Bound(manifest["lower_bound"], manifest["peak_lower_bound"]),
        failures=_each(Failure, manifest["failures"]),
        setting=setting,
        runs=tuple(_run(run, setting, tables) for run in manifest["runs"]),
    )


def _run(saved: Manifest, setting: Setting, tables: Tables) -> Run:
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
        metrics=_made(Metrics, saved["metrics"]),
        setting=setting,
        samples=samples,
        history=History(**own).typed(setting.catalog) if saved["history"] else None,
    )


def _setting(manifest: Manifest) -> Setting:
    saved = manifest["catalog"]
    hosts = [{**row, "fits": _unsaved if row["fits"] else None} for row in saved["host_types"]]
    vm_types, host_types = _each(VMType, saved["vm_types"]), _each(HostType, hosts)
    return _made(
        Setting,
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
