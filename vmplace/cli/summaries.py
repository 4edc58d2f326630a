"""A result, as text."""

from vmplace.cli.terminal import print_table, say
from vmplace.report import text_tables
from vmplace.results.comparison import Comparison
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.sweep_result import Sweep
from vmplace.storage.saved_results import Result
from vmplace.text.wording import counted


def show(result: Result) -> None:
    if isinstance(result, Run):
        _show_run(result)
    elif isinstance(result, Comparison):
        _show_comparison(result)
    elif isinstance(result, Sweep):
        say(f"{result.first.metadata.source}, {counted(len(result.points), 'point')}")
        _print_rows(text_tables.sweep_rows(result))
        say(text_tables.SWEEP_KEY)
    elif isinstance(result, Sizing):
        say(text_tables.heading(result.metadata))
        _print_rows(text_tables.sizing_rows(result))
        say(result.verdict)
    else:
        for claim in result.claims:
            say(f"[{claim.verdict}] {claim.name}: {claim.statement}")
            say(f"Measured: {claim.measured}.", indent=4)
            say()


def _show_run(run: Run) -> None:
    name = run.policy if run.label == run.policy else f"{run.policy}, that is {run.label},"
    say(f"{name}{' with foresight' * run.foresight} on {text_tables.heading(run.metadata)}")
    say()
    print_table(["", ""], text_tables.run_row(run).items(), "<<")
    if run.metrics.energy_kwh is not None:
        say()
        say(text_tables.ALLOCATION)


def _show_comparison(comparison: Comparison) -> None:
    standings = comparison.standings
    most = max(standing.replications for standing in standings)
    say(f"{text_tables.heading(comparison.metadata)}, {counted(most, 'replication')}")
    _print_rows(text_tables.ranking_rows(comparison))
    if any(more := text_tables.metric_rows([standing.metrics for standing in standings])):
        named = zip(standings, more, strict=True)
        _print_rows([{"policy": text_tables.shown_name(s)} | row for s, row in named], gap=False)
    for line in (comparison.verdict, *text_tables.remarks(comparison)):
        say(line)


def _print_rows(table: list[text_tables.Row], gap: bool = True) -> None:
    names = list(table[0])
    align = "".join("<" if name in ("policy", "fleet", "target") else ">" for name in names)
    if gap:
        say()
    print_table(names, ([row.get(name, "-") for name in names] for row in table), align)
    say()
