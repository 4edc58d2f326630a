"""These commands give a result that can be saved: compare, run, sweep, size, plan and paper."""

from typing import Annotated

from typer import Argument, Option

import vmplace
from vmplace.cli import options
from vmplace.cli.experiment_options import (
    OUTPUT,
    WORKERS,
    ExperimentOptions,
    with_experiment_options,
)
from vmplace.cli.options import FLEET_SETTINGS, SCENARIO, TRACE, Settings, with_settings
from vmplace.model.errors import InputError


@with_settings(SCENARIO, TRACE)
@with_experiment_options(WORKERS, OUTPUT)
def compare(
    source: options.Input,
    policies: options.Policies = None,
    replications: options.Replications = None,
    baseline: options.Baseline = None,
    rank_by: options.RankBy = "mean",
    no_history: options.NoHistory = False,
    *,
    experiment: ExperimentOptions,
    settings: Settings,
) -> None:
    """Rank policies on the same VMs."""
    experiment.run(
        "comparison",
        vmplace.compare,
        source,
        policies or (),
        replications=replications,
        baseline=baseline,
        rank_by=rank_by,
        history=experiment.out is not None and not no_history,
        **settings,
    )


@with_settings(SCENARIO, TRACE)
@with_experiment_options(OUTPUT)
def run(
    source: options.Input,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            metavar="P",
            help="NAME, NAME:key=value or FILE.py:NAME.",
            autocompletion=options.policy_names,
        ),
    ] = None,
    engine: Annotated[str, Option(metavar="NAME", help="simpy, compiled or auto.")] = "simpy",
    no_history: options.NoHistory = False,
    *,
    experiment: ExperimentOptions,
    settings: Settings,
) -> None:
    """Run one policy once."""
    if policies and len(policies) > 1:
        raise InputError("run takes one --policy. For several, use `vmplace compare`.")
    history = experiment.out is not None and not no_history
    policy = policies[0] if policies else None
    experiment.run("run", vmplace.run, source, policy, engine=engine, history=history, **settings)


@with_settings(SCENARIO, TRACE)
@with_experiment_options(WORKERS, OUTPUT)
def sweep(
    source: options.Input,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=V,V,...",
            help="A scenario key (scale, vms.small.rate) or a policy's parameter (grand:a), "
            "with its values. May be repeated.",
        ),
    ],
    policies: options.Policies = None,
    replications: options.Replications = None,
    baseline: options.Baseline = None,
    rank_by: options.RankBy = "mean",
    *,
    experiment: ExperimentOptions,
    settings: Settings,
) -> None:
    """Compare policies at each point of a grid."""
    experiment.run(
        "sweep",
        vmplace.sweep,
        source,
        _axes(vary),
        policies or (),
        replications=replications,
        baseline=baseline,
        rank_by=rank_by,
        **settings,
    )


def _axes(vary: list[str]) -> dict[str, list[str]]:
    """Return the values of each key, from the texts of the --vary options."""
    axes: dict[str, list[str]] = {}
    for text in vary:
        key, _, listing = (part.strip() for part in text.partition("="))
        values = [value.strip() for value in listing.rstrip(", ").split(",")]
        if not key or not all(values) or "=" in listing:
            raise InputError(f"--vary {text}: give one key and its values, as in scale=100,1000.")
        for value in values[1:]:
            if _looks_like_digit_group(value):
                raise InputError(
                    f"--vary {text}: {value!r} looks like part of a number. Commas separate the "
                    "values, so write 1000 and not 1,000."
                )
        if key in axes:
            raise InputError(f"--vary {key} is given twice. List all of its values in one.")
        axes[key] = values
    return axes


def _looks_like_digit_group(value: str) -> bool:
    """Return whether a value is like the 000 of 1,000, which nobody would write on its own."""
    return len(value) == 3 and value.isdigit() and value.startswith("0")


@with_settings(SCENARIO, TRACE)
@with_experiment_options(WORKERS, OUTPUT)
def size(
    source: options.Input,
    max_rejected: Annotated[
        str | None, Option(metavar="SHARE", help="Of VMs rejected or lost, such as 0.1%.")
    ] = None,
    max_wait: Annotated[str | None, Option(metavar="TIME", help="The longest mean wait.")] = None,
    host_type: Annotated[
        str | None, Option(metavar="NAME", help="Which to size, in a mixed fleet.")
    ] = None,
    spare: Annotated[int, Option(metavar="K", help="Meet the target with K hosts down.")] = 0,
    compare_hosts: Annotated[
        bool, Option("--compare-hosts", help="Size each host type alone, and rank them by cost.")
    ] = False,
    policies: options.Policies = None,
    replications: options.Replications = None,
    *,
    experiment: ExperimentOptions,
    settings: Settings,
) -> None:
    """Find the smallest fleet that meets a target."""
    experiment.run(
        "size",
        vmplace.size,
        source,
        policies or (),
        max_rejected=max_rejected,
        max_wait=max_wait,
        host_type=host_type,
        spare=spare,
        compare_hosts=compare_hosts,
        replications=replications,
        **settings,
    )


@with_settings(FLEET_SETTINGS, TRACE)
@with_experiment_options(OUTPUT)
def plan(
    source: Annotated[
        str,
        Argument(
            metavar="INVENTORY",
            help="A cluster's export, a table of VMs, or a scenario with an [inventory].",
        ),
    ],
    keep: Annotated[
        int | None,
        Option(metavar="N", help="Hosts to leave on. Default: the fewest that are still N+1."),
    ] = None,
    room_for: Annotated[
        list[str] | None,
        Option(metavar="SIZE", help="Count the room for cores=4,memory=16. May be repeated."),
    ] = None,
    time_limit: Annotated[str, Option(metavar="TIME", help="For all of the search.")] = "30s",
    *,
    experiment: ExperimentOptions,
    settings: Settings,
) -> None:
    """Advise which hosts to switch off, by which moves. It touches no cluster."""
    experiment.run(
        "plan",
        vmplace.plan,
        source,
        keep=keep,
        room_for=room_for or (),
        time_limit=time_limit,
        **settings,
    )


@with_experiment_options(WORKERS, OUTPUT)
def paper(
    quick: Annotated[bool, Option("--quick", help="Use smaller scales.")] = False,
    seed: Annotated[int, Option(metavar="N", help="The seed of everything random.")] = 1,
    *,
    experiment: ExperimentOptions,
) -> None:
    """Reproduce the paper's figures, and check its claims."""
    experiment.run("paper", vmplace.reproduce_paper, quick=quick, seed=seed)
