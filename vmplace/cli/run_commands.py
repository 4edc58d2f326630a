"""The commands that run policies."""

from typing import Annotated

from typer import Option

import vmplace
from vmplace.cli import options
from vmplace.cli.experiment_options import OUTPUT, WORKERS, Delivery, delivering
from vmplace.cli.options import SCENARIO, TRACE, Settings, with_settings
from vmplace.model.errors import InputError


@with_settings(SCENARIO, TRACE)
@delivering(WORKERS, OUTPUT)
def compare(
    source: options.Input,
    policies: options.Policies = None,
    replications: options.Replications = None,
    baseline: options.Baseline = None,
    rank_by: options.RankBy = "mean",
    no_history: options.NoHistory = False,
    *,
    delivery: Delivery,
    settings: Settings,
) -> None:
    """Rank policies on the same VMs."""
    delivery.of(
        "comparison",
        vmplace.compare,
        source,
        policies or (),
        replications=replications,
        baseline=baseline,
        rank_by=rank_by,
        history=delivery.out is not None and not no_history,
        **settings,
    )


@with_settings(SCENARIO, TRACE)
@delivering(OUTPUT)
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
    delivery: Delivery,
    settings: Settings,
) -> None:
    """Run one policy once."""
    if policies and len(policies) > 1:
        raise InputError("run takes one --policy. For several, use `vmplace compare`.")
    history = delivery.out is not None and not no_history
    policy = policies[0] if policies else None
    delivery.of("run", vmplace.run, source, policy, engine=engine, history=history, **settings)


@with_settings(SCENARIO, TRACE)
@delivering(WORKERS, OUTPUT)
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
    delivery: Delivery,
    settings: Settings,
) -> None:
    """Compare policies at each point of a grid."""
    delivery.of(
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


def _axes(given: list[str]) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for text in given:
        key, _, listing = (part.strip() for part in text.partition("="))
        values = [value.strip() for value in listing.rstrip(", ").split(",")]
        if not key or not all(values) or "=" in listing:
            raise InputError(f"--vary {text}: give one key and its values, as in scale=100,1000.")
        if padded := [v for v in values[1:] if len(v) == 3 and v.isdigit() and v[0] == "0"]:
            raise InputError(
                f"--vary {text}: {padded[0]!r} looks like part of a number. Commas separate the "
                "values, so write 1000 and not 1,000."
            )
        if key in axes:
            raise InputError(f"--vary {key} is given twice. List all of its values in one.")
        axes[key] = values
    return axes


@with_settings(SCENARIO, TRACE)
@delivering(WORKERS, OUTPUT)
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
    policies: options.Policies = None,
    replications: options.Replications = None,
    *,
    delivery: Delivery,
    settings: Settings,
) -> None:
    """Find the smallest fleet that meets a target."""
    delivery.of(
        "size",
        vmplace.size,
        source,
        policies or (),
        max_rejected=max_rejected,
        max_wait=max_wait,
        host_type=host_type,
        spare=spare,
        replications=replications,
        **settings,
    )


@delivering(WORKERS, OUTPUT)
def paper(
    quick: Annotated[bool, Option("--quick", help="Use smaller scales.")] = False,
    seed: Annotated[int, Option(metavar="N", help="The seed of everything random.")] = 1,
    *,
    delivery: Delivery,
) -> None:
    """Reproduce the paper's figures, and check its claims."""
    delivery.of("paper", vmplace.reproduce_paper, quick=quick, seed=seed)
