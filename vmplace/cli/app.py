"""This module lists the commands, in the order in which `--help` shows them."""

from typing import Annotated

import typer

from vmplace.cli import (
    history_commands,
    inspect_command,
    list_commands,
    run_commands,
    theory_command,
)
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
    run_commands.compare,
    run_commands.run,
    run_commands.sweep,
    run_commands.size,
    run_commands.plan,
    history_commands.hosts,
    history_commands.host,
    history_commands.vm,
    history_commands.edges,
    history_commands.report,
    inspect_command.inspect,
    theory_command.theory,
    run_commands.paper,
    list_commands.scenarios,
    list_commands.policies,
    list_commands.schema,
):
    app.command()(command)
