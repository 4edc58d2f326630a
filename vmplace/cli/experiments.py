"""The commands that run policies."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import vmplace
from vmplace.cli import options
from vmplace.cli.options import SCENARIO, TRACE, Settings, with_settings
from vmplace.model.errors import InputError

if TYPE_CHECKING:
    from vmplace.experiments.cells import Progress
    from vmplace.results.comparison import Comparison
    from vmplace.results.run import Run
    from vmplace.results.study import Study


@with_settings(SCENARIO, TRACE)
def compare(
    source: options.Input,
    policies: options.Policies = None,
    replications: options.Replications = None,
    baseline: Annotated[
        str | None, Option(metavar="P", help="State savings against this policy.")
    ] = None,
    rank_by: Annotated[str, Option(metavar="FIGURE", help="mean, peak or cost.")] = "mean",
    jobs: options.Jobs = None,
    out: options.Out = None,
    force: options.Force = False,
    no_history: options.NoHistory = False,
    json: options.Json = False,
    *,
    settings: Settings,
) -> None:
    """Rank policies on the same VMs."""
    _deliver(
        lambda progress: vmplace.compare(
            source,
            policies or (),
            replications=replications,
            baseline=baseline,
            rank_by=rank_by,
            history=out is not None and not no_history,
            jobs=jobs,
            progress=progress,
            **settings,
        ),
        out,
        force,
        json,
    )


@with_settings(SCENARIO, TRACE)
def run(
    source: options.Input,
    policies: Annotated[
        list[str] | None,
        Option("--policy", metavar="P", help="NAME, NAME:key=value or FILE.py:NAME."),
    ] = None,
    out: options.Out = None,
    force: options.Force = False,
    no_history: options.NoHistory = False,
    json: options.Json = False,
    *,
    settings: Settings,
) -> None:
    """Run one policy once."""
    if policies and len(policies) > 1:
        raise InputError("run takes one --policy. For several, use `vmplace compare`.")
    _deliver(
        lambda progress: vmplace.run(
            source,
            policies[0] if policies else None,
            history=out is not None and not no_history,
            progress=progress,
            **settings,
        ),
        out,
        force,
        json,
    )


def paper(
    out: options.Out = None,
    quick: Annotated[bool, Option("--quick", help="Use smaller scales.")] = False,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Reproduce the paper's figures, and check its claims."""
    _deliver(
        lambda progress: vmplace.reproduce_paper(
            quick=quick, seed=1 if seed is None else seed, jobs=jobs, progress=progress
        ),
        out,
        force,
        json,
    )


def _deliver(
    work: "Callable[[Progress], Run | Comparison | Study]",
    out: Path | None,
    force: bool,
    json: bool,
) -> None:
    from vmplace.cli import summaries, terminal
    from vmplace.results.folder import check_target

    if out is not None:
        check_target(out, force)
    with terminal.progress_bar() as progress:
        result = work(progress)
    # Printing comes first, so that the figures survive a full disk; and saving, a closed pipe.
    try:
        if json:
            terminal.print_json(result.to_dict())
        else:
            summaries.show(result)
    finally:
        if out is not None:
            vmplace.save(result, out, force=force)
            terminal.remark(f"Saved in {out}.")
