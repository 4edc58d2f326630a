"""The public functions, which join the layers below.

`source` and the keywords of `Settings` are those of `load_scenario`. The keywords of `Running`
say how an experiment is run, and never change its result.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from vmplace.emulator.emulation import Emulation
from vmplace.experiments.compare import ComparisonPlan, first_error, reviewed
from vmplace.experiments.execution.runner import Runner, Running
from vmplace.experiments.inspection import Inspection, inspection_of
from vmplace.experiments.lower_bound import bound_tasks
from vmplace.experiments.paper.reproduce import study
from vmplace.experiments.policy_selection import check_policies, name_of, select_policies
from vmplace.experiments.size import Target, run_sizing
from vmplace.experiments.sweep import run_sweep
from vmplace.experiments.tasks import Progress, RunTask, Task
from vmplace.experiments.theory_of_scenario import system_of
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError, PolicyError
from vmplace.policies.chooser import chooser
from vmplace.policies.grand import grand
from vmplace.policies.policy import Policy
from vmplace.policies.scored import score
from vmplace.recording.recorder import Record
from vmplace.report.timeline import trace_events
from vmplace.results.bound import Bound
from vmplace.results.comparison import Comparison
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.study import Study
from vmplace.results.sweep_result import Sweep, Value
from vmplace.run_inputs import RunInputs
from vmplace.scenario.load import Settings, Source, load_scenario
from vmplace.scenario.schema import Scenario
from vmplace.storage.checkpoints import Checkpoints
from vmplace.storage.safe_writing import PathLike, add_files, folder_of, write_file, write_folder
from vmplace.storage.saved_results import Result, contents, load
from vmplace.theory import System
from vmplace.workload.prepare import prepare
from vmplace.workload.workload import Workload

if TYPE_CHECKING:
    import networkx as nx

__all__ = [
    "Comparison",
    "Configuration",
    "Emulation",
    "InputError",
    "Inspection",
    "Policy",
    "PolicyError",
    "Run",
    "Scenario",
    "Sizing",
    "Study",
    "Sweep",
    "analyse",
    "chooser",
    "compare",
    "emulate",
    "grand",
    "inspect",
    "load",
    "load_scenario",
    "reproduce_paper",
    "run",
    "save",
    "score",
    "size",
    "sweep",
    "write_graph",
    "write_report",
    "write_timeline",
]

log = logging.getLogger("vmplace")

Policies = str | Policy | Sequence[str | Policy]
Reviewed = TypeVar("Reviewed", Run, Comparison, Sweep, Sizing)


class Options(Settings, Running, total=False):
    pass


def run(
    source: Source,
    policy: str | Policy | None = None,
    *,
    history: bool = True,
    engine: str = "simpy",
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Run:
    """Run one policy once: the one given, or else the first that `compare` would take."""
    workload, chosen = _one(source, policy, settings)
    tasks: list[Task[Any]] = [RunTask(workload, chosen, history=history), *bound_tasks(workload, 1)]
    outcome, bound = Runner(engine, jobs=1, progress=progress).results(tasks)
    return _with_bound(workload, chosen, outcome, bound)


def emulate(
    source: Source,
    policy: str | Policy | None = None,
    *,
    history: bool = True,
    **settings: Unpack[Settings],
) -> Emulation:
    """Set up the same run as `run` at time 0, to step it, watch it, or add processes to it."""
    workload, chosen = _one(source, policy, settings)

    def conclude(record: Record) -> Run:
        task = RunTask(workload, chosen)
        if workload.scenario.consolidation:
            record = task.with_savings(record, lambda share: None)
        bound = bound_tasks(workload, 1)[0].run(lambda share: None)
        return _with_bound(workload, chosen, task.result(record), bound)

    return Emulation(RunInputs(workload, chosen), history=history, conclude=conclude)


def compare(
    source: Source,
    policies: Policies = (),
    *,
    baseline: str | Policy | None = None,
    rank_by: str = "mean",
    history: bool = False,
    **options: Unpack[Options],
) -> Comparison:
    """Run each policy on the same VMs, and rank them.

    The others' savings are stated against `baseline`, which joins them if it is not among them.
    With `history`, the first replication of each policy keeps its own. A policy that fails is
    listed in `failures`; if all do, the first error is raised.
    """
    scenario, runner = _split(source, options)
    workload, chosen = select_policies(scenario, _several(policies), baseline)
    plan = ComparisonPlan(workload, chosen, rank_by, name_of(baseline), history)
    outcomes = runner.outcomes(plan.tasks)
    if (comparison := plan.comparison(outcomes)) is None:
        raise first_error(outcomes)
    return _warned(comparison, workload.warnings)


def sweep(
    source: Source,
    vary: Mapping[str, Sequence[Value]],
    policies: Policies = (),
    *,
    baseline: str | Policy | None = None,
    rank_by: str = "mean",
    **options: Unpack[Options],
) -> Sweep:
    """A comparison for each combination of values.

    A key of `vary` is a scenario's, such as `"scale"` or `"vms.small.rate"`, or a policy's
    parameter, such as `"grand:a"`.
    """
    scenario, runner = _split(source, options)
    result, said = run_sweep(scenario, vary, _several(policies), baseline, rank_by, runner)
    return _warned(result, said)


def size(
    source: Source,
    policies: Policies = (),
    *,
    max_rejected: float | str | None = None,
    max_wait: float | str | None = None,
    host_type: str | None = None,
    spare: int = 0,
    **options: Unpack[Options],
) -> Sizing:
    """For each policy, the smallest fleet that meets the target with `spare` hosts down."""
    scenario, runner = _split(source, options)
    target = Target.read(max_rejected, max_wait, spare)
    return _warned(*run_sizing(scenario, _several(policies), target, host_type, runner))


def inspect(source: Source, **settings: Unpack[Settings]) -> Inspection:
    """What a trace holds, and how it was read. It needs no hosts."""
    return inspection_of(load_scenario(source, **settings))


def analyse(source: Source, **settings: Unpack[Settings]) -> System:
    """The scenario's load, to ask for its LP optimum, GRAND's equilibrium and fluid paths."""
    return system_of(prepare(load_scenario(source, **settings)))


def reproduce_paper(*, quick: bool = False, seed: int = 1, **running: Unpack[Running]) -> Study:
    """Repeat the paper's simulations, and check its claims. `quick` takes smaller scales."""
    return study(quick, seed, Runner(**running))


def save(result: Result, folder: PathLike, *, force: bool = False, report: bool = True) -> None:
    """Save a result, with its report unless that is turned off.

    With `force` it replaces an earlier one; other files are never touched. The tasks that
    `checkpoint` kept in this folder go, unless some failed and may be tried again.
    """
    manifest, files = contents(result)
    if report:
        from vmplace.report.report_files import report_files

        files |= report_files(result)
    write_folder(folder, manifest, files, force)
    if not isinstance(result, Run) and not getattr(result, "failures", ()):
        Checkpoints(folder).clear()


def write_report(folder: PathLike, *, force: bool = False) -> list[Path]:
    """Make the page and the figures of a saved result again, and say where they are."""
    from vmplace.report.report_files import report_files

    files, folder = report_files(load(folder)), folder_of(folder)
    add_files(folder, files, force)
    return [folder / name for name in files]


def write_timeline(run: Run, path: PathLike, *, force: bool = False) -> None:
    """Export every host's history in the Trace Event format, which Perfetto opens."""
    write_file(path, trace_events(run), force)


def write_graph(graph: "nx.DiGraph[Configuration]", path: PathLike, *, force: bool = False) -> None:
    """Export `run.graph()` as GraphML."""
    from vmplace.report.graphml import graphml_of

    write_file(path, graphml_of(graph), force)


def _split(source: Source, options: Mapping[str, Any]) -> tuple[Scenario, Runner]:
    running = {key: value for key, value in options.items() if key in Running.__annotations__}
    settings = {key: value for key, value in options.items() if key not in running}
    return load_scenario(source, **settings), Runner(**running)


def _several(policies: Policies) -> Sequence[str | Policy]:
    return [policies] if isinstance(policies, str | Policy) else policies


def _one(
    source: Source, policy: str | Policy | None, settings: Settings
) -> tuple[Workload, Policy]:
    workload, chosen = select_policies(
        load_scenario(source, **settings), [] if policy is None else [policy]
    )
    check_policies(workload, chosen[:1])
    return workload, chosen[0]


def _with_bound(workload: Workload, policy: Policy, run: Run, bound: Bound) -> Run:
    whole = replace(run, metadata=reviewed(workload, [policy], [[run]]), bound=bound)
    return _warned(whole, workload.warnings)


def _warned(result: Reviewed, said: Sequence[str]) -> Reviewed:
    """Give the warnings that came up since those that were `said` before the work."""
    for warning in result.warnings:
        if not warning.endswith(tuple(said)):
            log.warning(warning)
    for failure in getattr(result, "failures", ()):
        log.warning(f"{failure.policy} failed, and is left out.")
    return result
