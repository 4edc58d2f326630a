"""What the commands that run policies have in common: workers, progress, printing and saving."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import vmplace
from vmplace.cli import options
from vmplace.cli.options import Command, gathering
from vmplace.model.errors import InputError

WORKERS = {
    "engine": options.text("NAME", "auto (the default), simpy or compiled. All give one result."),
    "jobs": Annotated[
        int | None, Option(metavar="N", help="Worker processes. Default: all cores.")
    ],
    "cluster": options.text("ADDRESS", "Send the work to this Dask scheduler."),
}
OUTPUT = {
    "out": Annotated[Path | None, Option(metavar="DIR", help="Save the results in this folder.")],
    "force": Annotated[bool | None, Option("--force", help="Replace what vmplace saved there.")],
    "json": Annotated[bool | None, Option("--json", help="Print one JSON object.")],
}


@dataclass(frozen=True)
class Delivery:
    has_workers: bool
    engine: str = "auto"
    jobs: int | None = None
    cluster: str | None = None
    out: Path | None = None
    force: bool = False
    json: bool = False

    def of(
        self, kind: str, experiment: Callable[..., Any], /, *arguments: Any, **keywords: Any
    ) -> None:
        """Run an experiment that gives this kind of result, and print and save the result."""
        from vmplace.cli import summaries, terminal
        from vmplace.experiments.paper.figure_data import table_names
        from vmplace.storage.safe_writing import check_target
        from vmplace.storage.saved_results import file_names

        if self.out is not None:
            tables = table_names(keywords["quick"]) if kind == "paper" else []
            names = file_names(kind, keywords.get("history", False), tables)
            check_target(self.out, names, self.force)
        with ExitStack() as stack:
            if self.has_workers:
                keywords |= self._workers(stack)
            keywords["progress"] = stack.enter_context(terminal.progress_bar())
            result = experiment(*arguments, **keywords)
        # Printing comes first, so that the figures survive a full disk; and saving, a closed pipe.
        try:
            if self.json:
                terminal.print_json(result.to_dict())
            else:
                summaries.show(result)
        finally:
            if self.out is not None:
                vmplace.save(result, self.out, force=self.force)
                terminal.remark(f"Saved in {self.out}.")
        if failures := getattr(result, "failures", ()):
            raise InputError("\n".join(failure.message for failure in failures))

    def _workers(self, stack: ExitStack) -> dict[str, Any]:
        from vmplace.experiments.execution.remote_workers import cluster_at

        executor = None if self.cluster is None else stack.enter_context(cluster_at(self.cluster))
        return {
            "engine": self.engine,
            "jobs": self.jobs,
            "executor": executor,
            "checkpoint": self.out,
        }


def delivering(*groups: dict[str, Any]) -> Callable[[Command], Command]:
    """Gives a command these options, and hands them to it as `delivery`."""
    return gathering("delivery", groups, lambda given: Delivery(WORKERS in groups, **given))
