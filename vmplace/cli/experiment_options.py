"""This module does what all the commands that run policies have in common.

It starts the workers, shows the progress, and prints and saves the result.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import vmplace
from vmplace.cli.options import Command, OptionGroup, text_option, with_option_groups
from vmplace.model.errors import InputError

if TYPE_CHECKING:
    from vmplace.storage.saved_results import Result

WORKERS: OptionGroup = {
    "engine": text_option("NAME", "auto (the default), simpy or compiled. All give one result."),
    "jobs": Annotated[
        int | None, Option(metavar="N", help="Worker processes. Default: all cores.")
    ],
    "cluster": text_option("ADDRESS", "Send the work to this Dask scheduler."),
}
OUTPUT: OptionGroup = {
    "out": Annotated[Path | None, Option(metavar="DIR", help="Save the results in this folder.")],
    "force": Annotated[bool | None, Option("--force", help="Replace what vmplace saved there.")],
    "json": Annotated[bool | None, Option("--json", help="Print one JSON object.")],
}


@dataclass(frozen=True)
class ExperimentOptions:
    """The options of `WORKERS` and `OUTPUT`, as the user gave them."""

    has_workers: bool
    """Whether the command takes the options of `WORKERS`, which `run` and `plan` do not."""
    engine: str = "auto"
    jobs: int | None = None
    cluster: str | None = None
    out: Path | None = None
    force: bool = False
    json: bool = False

    def run(
        self, kind: str, function: Callable[..., "Result"], /, *arguments: Any, **keywords: Any
    ) -> None:
        """Call a function of the library, and print and save its result.

        Args:
            kind: The kind of result that the function gives, as result.json names it.
            function: The function, such as `vmplace.compare`.
            *arguments: Its arguments.
            **keywords: Its keywords, to which those for the workers and the progress are added.

        Raises:
            InputError: The input is bad, or a policy failed. The result of the other policies is
                printed and saved first.
        """
        from vmplace.cli.progress import progress_bar

        self._check_folder(kind, keywords)
        with ExitStack() as stack:
            if self.has_workers:
                keywords |= self._worker_keywords(stack)
            keywords["progress"] = stack.enter_context(progress_bar())
            result = function(*arguments, **keywords)
        self._print_and_save(result)
        if failures := getattr(result, "failures", ()):
            raise InputError("\n".join(failure.message for failure in failures))

    def _check_folder(self, kind: str, keywords: dict[str, Any]) -> None:
        """Make sure that the result can be saved, before any time is spent on it."""
        if self.out is not None:
            from vmplace.experiments.paper.figure_data import table_names
            from vmplace.storage.safe_writing import check_target
            from vmplace.storage.saved_results import file_names

            tables = table_names(keywords["quick"]) if kind == "paper" else []
            names = file_names(kind, keywords.get("history", False), tables)
            check_target(self.out, names, self.force)

    def _worker_keywords(self, stack: ExitStack) -> dict[str, Any]:
        """Return the keywords that say where the work is done. `stack` closes any connection."""
        from vmplace.experiments.execution.remote_workers import cluster_at

        executor = None if self.cluster is None else stack.enter_context(cluster_at(self.cluster))
        return {
            "engine": self.engine,
            "jobs": self.jobs,
            "executor": executor,
            "checkpoint": self.out,
        }

    def _print_and_save(self, result: "Result") -> None:
        from vmplace.cli import summaries, terminal
        from vmplace.cli.progress import progress_bar
        from vmplace.model.activity import now_doing

        # Printing comes first, so that the user sees the figures even if the disk is full. Saving
        # is in `finally`, so that the result is kept even if the output's pipe was closed.
        try:
            if self.json:
                terminal.print_json(result.to_dict())
            else:
                summaries.show(result)
        finally:
            if self.out is not None:
                with progress_bar():
                    now_doing(f"saving in {self.out}")
                    vmplace.save(result, self.out, force=self.force)
                terminal.remark(f"Saved in {self.out}.")


def with_experiment_options(*groups: OptionGroup) -> Callable[[Command], Command]:
    """Give a command these options, and hand them to it as one object, `experiment`."""

    def combine(given: dict[str, Any]) -> ExperimentOptions:
        return ExperimentOptions(has_workers=WORKERS in groups, **given)

    return with_option_groups("experiment", groups, combine)
