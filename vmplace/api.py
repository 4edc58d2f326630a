"""The public functions, which join the layers below."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from vmplace.emulator.emulation import Emulation
from vmplace.experiments.analysis import system_of
from vmplace.experiments.bound import bound_cells
from vmplace.experiments.cells import Cell, Progress, Work
from vmplace.experiments.compare import cells_of, check_measure, comparison_of, reviewed
from vmplace.experiments.inspection import Inspection, inspection_of
from vmplace.experiments.lineup import lineup
from vmplace.experiments.paper.study import study
from vmplace.experiments.parallel import run_cells
from vmplace.model.configurations import Configuration
from vmplace.model.errors import InputError, PolicyError
from vmplace.policies.choosers import chooser
from vmplace.policies.grand import grand
from vmplace.policies.policy import Policy
from vmplace.policies.scored import score
from vmplace.results.comparison import Comparison
from vmplace.results.folder import PathLike, write_folder
from vmplace.results.run import Run
from vmplace.results.saving import contents, load
from vmplace.results.study import Study
from vmplace.scenario.load import NoHostsError, Settings, Source, load_scenario
from vmplace.scenario.schema import Scenario
from vmplace.theory import System
from vmplace.workload.prepare import prepare
from vmplace.workload.workload import Workload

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
    "Study",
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
]


def run(
    source: Source,
    policy: str | Policy | None = None,
    *,
    history: bool = True,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Run:
    """Run one policy once: the one given, or else the first that `compare` would take.

    `source` and `settings` are those of `load_scenario`.
    """
    workload, chosen = _one(source, policy, settings)
    cells: list[Work[Any]] = [Cell(workload, chosen, history=history), *bound_cells(workload, 1)]
    outcomes: list[Any] = run_cells(cells, 1, progress)
    result: Run = outcomes[0]
    return replace(result, setting=reviewed(workload, [[result]]), bound=outcomes[1])


def emulate(
    source: Source,
    policy: str | Policy | None = None,
    *,
    history: bool = True,
    **settings: Unpack[Settings],
) -> Emulation:
    """Set up the same run as `run` at time 0, to step it, watch it, or add processes to it."""
    return Emulation(*_one(source, policy, settings), history=history)


def compare(
    source: Source,
    policies: Sequence[str | Policy] = (),
    *,
    baseline: str | Policy | None = None,
    rank_by: str = "mean",
    history: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Comparison:
    """Run each policy on the same VMs, and rank them.

    The others' savings are stated against `baseline`, which joins them if it is not among them.
    With `history`, the first replication of each policy keeps its own.
    """
    given = [policies] if isinstance(policies, str | Policy) else policies
    workload, chosen = lineup(load_scenario(source, **settings), given, baseline)
    check_measure(workload, rank_by)
    outcomes = run_cells(cells_of(workload, chosen, history), jobs, progress)
    against = baseline.name if isinstance(baseline, Policy) else baseline
    return comparison_of(workload, chosen, outcomes, rank_by, against)


def inspect(source: Source, **settings: Unpack[Settings]) -> Inspection:
    """What a trace holds, and how it was read. It needs no hosts."""
    try:
        return inspection_of(load_scenario(source, **settings), guess_hosts=False)
    except NoHostsError:
        settings["host"] = "cores=1"
        return inspection_of(load_scenario(source, **settings), guess_hosts=True)


def analyse(source: Source, **settings: Unpack[Settings]) -> System:
    """The scenario's load, to ask for its LP optimum, GRAND's equilibrium and fluid paths."""
    return system_of(prepare(load_scenario(source, **settings)))


def reproduce_paper(
    *, quick: bool = False, seed: int = 1, jobs: int | None = None, progress: Progress | None = None
) -> Study:
    """Repeat the paper's simulations, and check its claims. `quick` takes smaller scales."""
    return study(quick, seed, jobs, progress)


def save(result: Run | Comparison | Study, folder: PathLike, *, force: bool = False) -> None:
    """Save a result. With `force` it replaces an earlier one; other files are never touched."""
    manifest, files = contents(result)
    if isinstance(result, Study):
        from vmplace.report.paper import study_files  # matplotlib is slow to load.

        files |= study_files(result)
    write_folder(folder, manifest, files, force)


def _one(
    source: Source, policy: str | Policy | None, settings: Settings
) -> tuple[Workload, Policy]:
    workload, chosen = lineup(load_scenario(source, **settings), [] if policy is None else [policy])
    return workload, chosen[0]
