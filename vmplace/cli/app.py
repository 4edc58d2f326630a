"""The list of commands."""

from typing import Annotated

import typer

from vmplace.cli import experiments, histories, inspection, listings, theory
from vmplace.model.version import VERSION

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"vmplace {VERSION}")
        raise typer.Exit


@app.callback()
def _vmplace(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """How many hosts does a workload need under each placement policy?

    Start with: vmplace compare datacenter
    """


for command in (
    experiments.compare,
    experiments.run,
    experiments.sweep,
    experiments.size,
    histories.host,
    histories.vm,
    histories.edges,
    histories.report,
    inspection.inspect,
    theory.theory,
    experiments.paper,
    listings.scenarios,
    listings.policies,
    listings.schema,
):
    app.command()(command)
