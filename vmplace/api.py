"""This module has the public functions of the library, which join the layers below.

A function imports what only it needs, so that the others start sooner.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from vmplace.emulator.emulation import Emulation
from vmplace.experiments import host_models
from vmplace.experiments.compare import ComparisonPlan, first_error, reviewed
from vmplace.experiments.execution.runner import Runner, Running
from vmplace.experiments.inspection import Inspection, inspection_of
from vmplace.experiments.lower_bound import bound_tasks
from vmplace.experiments.policy_selection import (
    check_policies,
    default_baseline,
    name_of,
    select_policies,
)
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
from vmplace.results.plan import Plan
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.study import Study
from vmplace.results.sweep_result import Sweep, Value
from vmplace.run_inputs import RunInputs
from vmplace.scenario.load import HostSpec, Settings, Source, load_inventory, read_scenario
from vmplace.scenario.schema import Scenario
from vmplace.storage.checkpoints import Checkpoints
from vmplace.storage.safe_writing import PathLike, add_files, folder_of, write_file, write_folder
from vmplace.storage.saved_results import Result, contents, load
from vmplace.theory import System
from vmplace.workload.dated_keys import dates_to_times, without_dates
from vmplace.workload.prepare import TraceCache, prepare
from vmplace.workload.workload import Workload

if TYPE_CHECKING:
    import networkx as nx

__all__ = [
    "Comparison",
    "Configuration",
    "Emulation",
    "InputError",
    "Inspection",
    "Plan",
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
    "plan",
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
Warnable = TypeVar("Warnable", Run, Comparison, Sweep, Sizing)


class Options(Settings, Running, total=False):
    """The keywords that change a scenario, and those that say how an experiment is run."""


def load_scenario(source: Source, **settings: Unpack[Settings]) -> Scenario:
    """Read and check a scenario.

    Every function that takes a `source` takes these settings too. A time is a number of seconds,
    or text such as `"15m"`, `"2h"` or `"7d"`. For a trace with dates, it may also be a date.

    The settings from `format` on apply only to a trace or an inventory, whose files are not read
    until they are needed.

    Args:
        source: The path of a TOML file, the name of a shipped scenario, a dictionary in the form
            of such a file, or a `Scenario`. It may also be the file, folder or glob of a trace or
            an inventory, which needs `host` or `fleet` unless it lists its own hosts.
        **settings: The keywords below, each of which replaces the scenario's own value. One that
            is None leaves that value as it is.

    Keyword Args:
        seed: The seed of everything random.
        scale: The factor on every rate, population, host count and number of initial hosts. A
            trace or an inventory gets this many times its VMs, at the same times.
        horizon: The time at which the run ends.
        warmup: The time at the start that the metrics leave out.
        replications: How many times a comparison repeats what is random.
        host: A host type, or a list of them, in place of all the scenario's. Each is text such as
            `"cores=32,memory=128,count=100"`, or a dictionary with the same keys. Besides
            resources it takes `name`, `count`, `cost`, `boot`, `idle_timeout`, `numa_nodes`,
            `devices`, `rack_size`, `overcommit.RESOURCE`, `power.idle`, `power.peak`,
            `failures.every` and `failures.repair`. One without resources gives its settings to all
            the hosts of a fleet.
        format: The file's format, such as `"table"`, `"inventory"`, `"rvtools"` or `"google"`. By
            default it is recognised from the file.
        fleet: The path of a table with a row for each machine, in place of host types.
        fleet_columns: The same as `columns`, for the fleet.
        fleet_sheet: The same as `sheet`, for the fleet.
        where: The value, or the list of values, that a row must have in each of these columns,
            such as `{"Cluster": "prod"}`. It applies to the hosts too, if they have the column.
        machine: The `machineId` whose VM sizes are used, for Azure's packing trace.
        start: The start of the run, written like the trace's times. By default it is the first
            arrival.
        time_unit: The unit of the times that are plain numbers: `"ns"`, `"us"`, `"ms"`, `"s"`,
            `"m"`, `"h"` or `"d"`. By default they are seconds.
        columns: The name of the column for each role or resource that is not recognised, with a
            unit if it needs one, such as `{"departure": "Gone", "memory": "RAM:mb"}`. These are
            added to those that the scenario names.
        encoding: The code page of a file that is not Unicode, such as `"cp1251"`.
        decimal: The decimal mark, `"point"` or `"comma"`, where the file leaves it open.
        date_order: The order of a date's parts, `"dmy"`, `"mdy"` or `"ymd"`, where the file leaves
            it open.
        timezone: The zone of the dates that name none, such as `"Europe/Paris"`. By default it is
            UTC.
        sheet: The worksheet or the database table to read, where several of them hold VMs.
        skip_bad_rows: Whether to list the rows that cannot be read and go on without them. By
            default the first such row is an error.

    Returns:
        The scenario, with the settings applied.

    Raises:
        InputError: The source cannot be found or read, or a key or a setting has a bad value.
        TypeError: A keyword is not one of the settings.

    Example:
        >>> scenario = vmplace.load_scenario("paper-vector", scale=10, horizon="1m")
        >>> scenario.horizon, scenario.warmup
        (60.0, 10.0)
        >>> vmplace.load_scenario(scenario, host="name=big,cores=30").hosts["big"].capacity
        {'cores': 30.0}
    """
    return read_scenario(source, settings, dates_to_times)


def run(
    source: Source,
    policy: str | Policy | None = None,
    *,
    history: bool = True,
    engine: str = "simpy",
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Run:
    """Run one policy once.

    Args:
        source: A scenario file, the name of a shipped scenario, a dictionary of the same form as
            a file, a `Scenario`, or a trace together with `host="cores=32,memory=128"`.
        policy: A name such as `"best-fit"` or `"grand:a=0.01"`, or a policy of your own. The
            default is the first that `compare` would take.
        history: Whether to keep every VM's stays. Without them, memory does not grow with the run.
        engine: `"simpy"`, `"compiled"` or `"auto"`. All give the same result.
        progress: A function that is told, now and then, the share of the work that is done.
        **settings: Values that replace the scenario's own, such as `seed`, `scale`, `horizon`
            or `host`. `load_scenario` lists them all.

    Returns:
        The run, with its metrics, its lower bound and any history.

    Raises:
        InputError: The input or an argument is wrong. The message names the place and the cause.
        PolicyError: A policy of your own failed, or chose a host where the VM does not fit.

    Example:
        >>> run = vmplace.run("paper-vector", "best-fit", scale=10)
        >>> run.metrics.rejected, run.metrics.mean_hosts >= run.bound.mean
        (0, True)
    """
    workload, chosen = _workload_and_policy(source, policy, settings)
    tasks: list[Task[Any]] = [RunTask(workload, chosen, history=history), *bound_tasks(workload, 1)]
    outcome, bound = Runner(engine, progress=progress, may_start_workers=False).results(tasks)
    return _with_bound(workload, chosen, outcome, bound)


def emulate(
    source: Source,
    policy: str | Policy | None = None,
    *,
    history: bool = True,
    **settings: Unpack[Settings],
) -> Emulation:
    """Set up the same run as `run` does, at time 0, to step it, watch it and act on it.

    Args:
        source: A scenario file, the name of a shipped scenario, a dictionary of the same form as
            a file, a `Scenario`, or a trace together with `host="cores=32,memory=128"`.
        policy: A name such as `"best-fit"` or `"grand:a=0.01"`, or a policy of your own. The
            default is the first that `compare` would take.
        history: Whether to keep every VM's stays.
        **settings: Values that replace the scenario's own, such as `seed`, `scale`, `horizon`
            or `host`. `load_scenario` lists them all.

    Returns:
        The emulation. Call its `advance` or `finish`.

    Raises:
        InputError: The input or an argument is wrong. The message names the place and the cause.

    Example:
        >>> emulation = vmplace.emulate("paper-vector", "grand", scale=10)
        >>> def watch(env):
        ...     yield env.timeout(5)
        ...     print(env.now, emulation.fleet.occupied_hosts > 0)
        >>> process = emulation.env.process(watch(emulation.env))
        >>> run = emulation.finish()
        5.0 True
    """
    workload, chosen = _workload_and_policy(source, policy, settings)
    return emulation_of(RunInputs(workload, chosen), history)


def emulation_of(inputs: RunInputs, history: bool, can_repeat: bool = True) -> Emulation:
    """Set up an emulation. What consolidation saved is known only if the run can be repeated."""
    workload, policy = inputs.workload, inputs.policy

    def conclude(record: Record, actions: frozenset[str]) -> Run:
        task = RunTask(workload, policy, inputs.replication)
        if workload.scenario.consolidation and can_repeat and not actions:
            record = task.with_savings(record, lambda share: None)
        bound = None
        if "submit" not in actions:
            bound = bound_tasks(workload, inputs.replication + 1)[-1].run(lambda share: None)
        return _with_bound(workload, policy, task.result(record), bound)

    return Emulation(inputs, history, conclude)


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

    Whatever is random is repeated, five times by default, and the means get 95% intervals. A
    policy that serves fewer VMs than another is ranked after it, unless chance could explain that.

    Args:
        source: A scenario file, the name of a shipped scenario, a dictionary of the same form as
            a file, a `Scenario`, or a trace together with `host="cores=32,memory=128"`.
        policies: Names such as `"best-fit"` or `"grand:a=0.01"`, or policies of your own. The
            default is the scenario's list, or else a set that suits the input.
        baseline: A policy against which the others' savings are stated. It joins them if it is
            not among them.
        rank_by: `"mean"` or `"peak"` hosts, `"cost"` or `"energy"`.
        history: Whether the first replication of each policy keeps every VM's stays.
        **options: Values that replace the scenario's own, such as `seed`, `scale`, `host` or
            `replications`, which `load_scenario` lists. These decide only how the work is done:

            - `engine` is `"auto"`, `"simpy"` or `"compiled"`.
            - `jobs` is the number of worker processes.
            - `executor` is a `concurrent.futures` executor or a Dask client to use in their place.
            - `checkpoint` is a folder that keeps finished runs, so that the same call resumes.
            - `progress` is a function that is told the share that is done.

    Returns:
        The comparison. A policy whose run failed is left out, and listed in its `failures`.

    Raises:
        InputError: The input or an argument is wrong. The message names the place and the cause.
        PolicyError: Every policy failed. This is the first of their errors.

    Example:
        >>> result = vmplace.compare("paper-vector", ["grand:a=0.5", "best-fit"], scale=10)
        >>> [standing.policy for standing in result.standings]
        ['best-fit', 'grand:a=0.5']
    """
    scenario, runner = _split(source, options)
    workload, chosen = select_policies(scenario, _as_list(policies), baseline)
    baseline_name = name_of(baseline) or default_baseline(workload, chosen)
    plan = ComparisonPlan(workload, chosen, rank_by, baseline_name, history)
    outcomes = runner.outcomes(plan.tasks)
    if (comparison := plan.comparison(outcomes)) is None:
        raise first_error(outcomes)
    return _with_warnings_logged(comparison, workload.warnings)


def sweep(
    source: Source,
    vary: Mapping[str, Sequence[Value]],
    policies: Policies = (),
    *,
    baseline: str | Policy | None = None,
    rank_by: str = "mean",
    **options: Unpack[Options],
) -> Sweep:
    """Run a comparison for each combination of some values.

    Args:
        source: A scenario file, the name of a shipped scenario, a dictionary of the same form as
            a file, a `Scenario`, or a trace together with `host="cores=32,memory=128"`.
        vary: The values to take, by key. A key is a scenario's, such as `"scale"` or
            `"vms.small.rate"`, or a policy's parameter, such as `"grand:a"`.
        policies: Names such as `"best-fit"` or `"grand:a=0.01"`, or policies of your own. The
            default is the scenario's list, or else a set that suits the input.
        baseline: A policy against which the others' savings are stated. It joins them if it is
            not among them.
        rank_by: `"mean"` or `"peak"` hosts, `"cost"` or `"energy"`.
        **options: Values that replace the scenario's own, such as `seed`, `scale`, `host` or
            `replications`, which `load_scenario` lists. These decide only how the work is done:

            - `engine` is `"auto"`, `"simpy"` or `"compiled"`.
            - `jobs` is the number of worker processes.
            - `executor` is a `concurrent.futures` executor or a Dask client to use in their place.
            - `checkpoint` is a folder that keeps finished runs, so that the same call resumes.
            - `progress` is a function that is told the share that is done.

    Returns:
        The sweep. Its `table()` has a row for each point and policy.

    Raises:
        InputError: The input or an argument is wrong. The message names the place and the cause.
        PolicyError: Every policy failed at every point.

    Example:
        >>> result = vmplace.sweep("paper-vector", {"scale": [6, 12]}, "first-fit")
        >>> result.table()["scale"].to_list()
        [6, 12]
    """
    scenario, runner = _split(source, options)
    result, announced = run_sweep(scenario, vary, _as_list(policies), baseline, rank_by, runner)
    return _with_warnings_logged(result, announced)


def size(
    source: Source,
    policies: Policies = (),
    *,
    max_rejected: float | str | None = None,
    max_wait: float | str | None = None,
    host_type: str | None = None,
    spare: int = 0,
    compare_hosts: bool = False,
    **options: Unpack[Options],
) -> Sizing:
    """Find, for each policy, the smallest fleet that meets a target.

    The target is `max_rejected`, `max_wait` or both, on average over the replications. For an
    inventory, or with `compare_hosts`, it is by default that no VM is rejected.

    Args:
        source: A scenario file, the name of a shipped scenario, a dictionary of the same form as
            a file, a `Scenario`, or a trace together with `host="cores=32,memory=128"`.
        policies: Names such as `"best-fit"` or `"grand:a=0.01"`, or policies of your own. The
            default is the scenario's list, or else a set that suits the input.
        max_rejected: The largest share of VMs that may be rejected, lost or left in the queue,
            such as `0.001` or `"0.1%"`.
        max_wait: The longest mean wait, in seconds or as text such as `"2m"`.
        host_type: The name of the host type to size, which a mixed fleet needs.
        spare: How many hosts of that type are down throughout.
        compare_hosts: Whether to size a fleet of each host type alone, and rank those fleets by
            `cost` times count.
        **options: Values that replace the scenario's own, such as `seed`, `scale`, `host` or
            `replications`, which `load_scenario` lists. These decide only how the work is done:

            - `engine` is `"auto"`, `"simpy"` or `"compiled"`.
            - `jobs` is the number of worker processes.
            - `executor` is a `concurrent.futures` executor or a Dask client to use in their place.
            - `checkpoint` is a folder that keeps finished runs, so that the same call resumes.
            - `progress` is a function that is told the share that is done.

    Returns:
        The sizing. For each policy it has the number of `hosts`, or None if no fleet was found,
        and whether that answer is `proven`.

    Raises:
        InputError: The input is wrong, or the target could be met by serving no VM.

    Example:
        >>> vms = {"web": {"size": {"cores": 4}, "population": 10, "lifetime": "1h"}}
        >>> scenario = {"horizon": "2h", "vms": vms}
        >>> vmplace.size(scenario, "best-fit", max_rejected=0, host="cores=16").sizes[0].hosts
        3
    """
    scenario, runner = _split(source, options)
    target = Target.read(max_rejected, max_wait, spare)
    if not compare_hosts:
        outcome = run_sizing(scenario, _as_list(policies), target, host_type, runner, TraceCache())
    elif host_type is None:
        outcome = host_models.compare_hosts(scenario, _as_list(policies), target, runner)
    else:
        raise InputError("--compare-hosts sizes every host type. Leave out --host-type.")
    return _with_warnings_logged(*outcome)


def plan(
    source: Source,
    *,
    keep: int | None = None,
    room_for: HostSpec | Sequence[HostSpec] = (),
    time_limit: float | str = 30,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Plan:
    """Find how many hosts of each cluster could be switched off today, and by which moves.

    The plan also says how many more VMs fit, and whether the loss of any one host can be survived.
    It is only advice: nothing is done to a real cluster.

    Args:
        source: A cluster's export, a table of VMs together with `fleet`, or a scenario with an
            `[inventory]`, whose `[affinity]` is then kept.
        keep: How many hosts to leave on, which needs a single cluster. By default it is the fewest
            among which no host is fragile.
        room_for: A size of VM such as `"cores=4,memory=16"`, or a dictionary with those keys, or a
            list of either. The plan says how many more of each fit today.
        time_limit: The time for all of the search, in seconds or as text such as `"2m"`.
        progress: A function that is told, now and then, the share of that time which has passed.
        **settings: How to read the files, such as `fleet` or `where`, and settings for the hosts,
            such as `host="overcommit.cores=4"`. `load_scenario` lists them all.

    Returns:
        The plan, with the options and the moves of each of its `clusters`.

    Raises:
        InputError: The input is wrong or leaves a VM's host unknown, or `keep` was not reached.

    Example:
        >>> plan = vmplace.plan("small-cluster", host="overcommit.cores=3", room_for="cores=4")
        >>> office = plan.clusters[0]
        >>> office.hosts, office.keep, len(office.moves)
        (8, 6, 10)
    """
    from vmplace.planning.planner import make_plan

    sizes = [room_for] if isinstance(room_for, str | Mapping) else room_for
    scenario = load_inventory(source, settings, without_dates)
    return make_plan(scenario, keep, sizes, time_limit, progress or (lambda share: None))


def inspect(source: Source, **settings: Unpack[Settings]) -> Inspection:
    """Show what a trace holds, and how it was read. This needs no hosts.

    Args:
        source: A trace, or a scenario that has one.
        **settings: How to read the trace, such as `columns` or `time_unit`. `load_scenario`
            lists them all.

    Returns:
        The inspection. Its `to_dict()` has the facts, and its `fit()` a scenario that resembles
        the trace.

    Raises:
        InputError: The file cannot be read, or the scenario generates its VMs.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("vms.csv").write_text("start,end,vcpus\\n0,60,2\\n30,90,4")
        >>> vmplace.inspect("vms.csv").to_dict()["peak_demand"]
        {'cores': 6.0}
    """
    return inspection_of(load_scenario(source, **settings))


def analyse(source: Source, **settings: Unpack[Settings]) -> System:
    """Put a scenario's load to the theory, without running it.

    Args:
        source: A scenario file, the name of a shipped scenario, a dictionary of the same form as
            a file, a `Scenario`, or a trace together with `host="cores=32,memory=128"`.
        **settings: Values that replace the scenario's own, such as `seed`, `scale`, `horizon`
            or `host`. `load_scenario` lists them all.

    Returns:
        The system, which gives the LP optimum, GRAND's equilibrium and its fluid paths.

    Raises:
        InputError: The input is wrong, or has no load.

    Example:
        >>> round(vmplace.analyse("paper-vector", scale=600).optimum().hosts)
        100
    """
    return system_of(prepare(load_scenario(source, **settings)))


def reproduce_paper(*, quick: bool = False, seed: int = 1, **running: Unpack[Running]) -> Study:
    """Repeat the simulations of Stolyar and Zhong, arXiv:1306.4991, and check its claims.

    This takes about a minute.

    Args:
        quick: Whether to take smaller scales.
        seed: The seed of everything random.
        **running: How to do the work, which never changes the result.
            `engine` is `"auto"`, `"simpy"` or `"compiled"`. `jobs` is the number of worker
            processes. `executor` is a `concurrent.futures` executor or a Dask client to use in
            their place. `checkpoint` is a folder in which finished runs are kept, so that the same
            call resumes. `progress` is a function that is told the share that is done.

    Returns:
        The study, with its `claims` and the `tables` behind its figures.

    Raises:
        InputError: An argument is wrong.

    Example:
        >>> study = vmplace.reproduce_paper(quick=True)  # doctest: +SKIP
        >>> study.claims[0].verdict  # doctest: +SKIP
        'holds'
    """
    from vmplace.experiments.paper.reproduce import study

    return study(quick, seed, Runner(**running))


def save(result: Result, folder: PathLike, *, force: bool = False, report: bool = True) -> None:
    """Save a result in a folder, which appears whole or not at all.

    Files that vmplace did not write are never touched. The runs that `checkpoint` kept in this
    folder are removed, unless some failed and may be tried again.

    Args:
        result: What `run`, `compare`, `sweep`, `size`, `plan` or `reproduce_paper` returned.
        folder: Where to save it. It is made if it does not exist.
        force: Whether to replace a result that was saved there before.
        report: Whether to write the HTML page and the figures too, which takes some seconds.

    Raises:
        InputError: The folder cannot be written, or holds a result or a file in the way.

    Example:
        >>> run = vmplace.run("paper-vector", "first-fit", scale=10)
        >>> vmplace.save(run, "saved", report=False)
        >>> vmplace.load("saved").metrics == run.metrics
        True
    """
    manifest, files = contents(result)
    if report:
        from vmplace.report.report_files import report_files

        files |= report_files(result)
    write_folder(folder, manifest, files, force)
    if not isinstance(result, Run) and not getattr(result, "failures", ()):
        Checkpoints(folder).clear()


def write_report(folder: PathLike, *, force: bool = False) -> list[Path]:
    """Make the page and the figures of a saved result, or make them again.

    Args:
        folder: Where the result is saved.
        force: Whether to replace files of those names that vmplace did not write.

    Returns:
        The paths of the files.

    Raises:
        InputError: The folder holds no result, or cannot be written.

    Example:
        >>> sizing = vmplace.size("paper-vector", "first-fit", max_rejected=0.1, scale=6)
        >>> vmplace.save(sizing, "sized", report=False)
        >>> [path.name for path in vmplace.write_report("sized")]
        ['report.html']
    """
    from vmplace.report.report_files import report_files

    files, folder = report_files(load(folder)), folder_of(folder)
    add_files(folder, files, force)
    return [folder / name for name in files]


def write_timeline(run: Run, path: PathLike, *, force: bool = False) -> None:
    """Export every host's history in the Trace Event format, which Perfetto opens.

    Args:
        run: A run with history.
        path: The file to write.
        force: Whether to replace a file that exists.

    Raises:
        InputError: The run kept no history, or the file cannot be written.

    Example:
        >>> vmplace.write_timeline(vmplace.run("paper-vector", scale=6), "timeline.json")
    """
    write_file(path, trace_events(run), force)


def write_graph(graph: "nx.DiGraph[Any]", path: PathLike, *, force: bool = False) -> None:
    """Export a configuration graph as GraphML.

    Args:
        graph: What `Run.graph()` returned. Attributes that you have added are written too.
        path: The file to write.
        force: Whether to replace a file that exists.

    Raises:
        InputError: The file cannot be written.

    Example:
        >>> vmplace.write_graph(vmplace.run("paper-vector", scale=6).graph(), "graph.xml")
    """
    from vmplace.report.graphml import graphml_of

    write_file(path, graphml_of(graph), force)


def _split(source: Source, options: Mapping[str, Any]) -> tuple[Scenario, Runner]:
    """Separate the keywords that say how to do the work from those that change the scenario."""
    running = {key: value for key, value in options.items() if key in Running.__annotations__}
    settings = {key: value for key, value in options.items() if key not in running}
    return load_scenario(source, **settings), Runner(**running)


def _as_list(policies: Policies) -> Sequence[str | Policy]:
    return [policies] if isinstance(policies, str | Policy) else policies


def _workload_and_policy(
    source: Source, policy: str | Policy | None, settings: Settings
) -> tuple[Workload, Policy]:
    workload, chosen = select_policies(
        load_scenario(source, **settings), [] if policy is None else [policy]
    )
    check_policies(workload, chosen[:1])
    return workload, chosen[0]


def _with_bound(workload: Workload, policy: Policy, run: Run, bound: Bound | None) -> Run:
    whole = replace(run, metadata=reviewed(workload, [policy], [[run]]), bound=bound)
    return _with_warnings_logged(whole, workload.warnings)


def _with_warnings_logged(result: Warnable, announced: Sequence[str]) -> Warnable:
    """Log the warnings that came up during the work, and not those announced before it."""
    for warning in result.warnings:
        if not warning.endswith(tuple(announced)):
            log.warning(warning)
    for failure in getattr(result, "failures", ()):
        log.warning(f"{failure.policy} failed, and is left out.")
    return result
