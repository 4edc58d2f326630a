"""This module prints each kind of result as text for a person to read."""

from vmplace.cli.terminal import print_table, say
from vmplace.report import advice, text_tables
from vmplace.results.comparison import Comparison
from vmplace.results.plan import Plan
from vmplace.results.run import Run
from vmplace.results.sizing import Sizing
from vmplace.results.study import Study
from vmplace.results.sweep_result import Sweep
from vmplace.storage.saved_results import Result
from vmplace.text.wording import counted

_MOST_ROWS = 40
_MOST_MOVES = 20


def show(result: Result) -> None:
    if isinstance(result, Run):
        _show_run(result)
    elif isinstance(result, Comparison):
        _show_comparison(result)
    elif isinstance(result, Sweep):
        _show_sweep(result)
    elif isinstance(result, Sizing):
        _show_sizing(result)
    elif isinstance(result, Plan):
        _show_plan(result)
    else:
        _show_study(result)


def _show_run(run: Run) -> None:
    name = run.policy
    if run.label != run.policy:
        name += f", that is {run.label},"
    if run.foresight:
        name += " with foresight"
    say(f"{name} on {text_tables.heading(run.metadata)}")
    say()
    print_table(["", ""], text_tables.run_row(run).items(), align="<<")
    if run.maintenance:
        say()
        _print_maintenance([run])
    if run.metrics.energy_kwh is not None:
        say()
        say(text_tables.ENERGY_NOTE)


def _show_comparison(comparison: Comparison) -> None:
    replications = max(standing.replications for standing in comparison.standings)
    say(f"{text_tables.heading(comparison.metadata)}, {counted(replications, 'replication')}")
    say()
    print_rows(text_tables.ranking_rows(comparison))
    if operations := text_tables.operations_rows(comparison):
        print_rows(operations)
    if comparison.runs[0].maintenance:
        if replications > 1:
            say("In the first replication:")
        _print_maintenance([comparison.run(standing.policy) for standing in comparison.standings])
    for line in (comparison.verdict, *text_tables.remarks(comparison)):
        say(line)


def _print_maintenance(runs: list[Run]) -> None:
    rows = text_tables.maintenance_rows(runs)
    print_rows(rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        say(f"These are the first {_MOST_ROWS} of {len(rows):,} drains. --json lists them all.")


def _show_sweep(sweep: Sweep) -> None:
    say(f"{sweep.first.metadata.source}, {counted(len(sweep.points), 'point')}")
    say()
    print_rows(text_tables.sweep_rows(sweep))
    say(text_tables.SWEEP_NOTE)


def _show_sizing(sizing: Sizing) -> None:
    say(text_tables.heading(sizing.metadata))
    say()
    print_rows(text_tables.sizing_rows(sizing, best_of_each_type=sizing.compare_hosts))
    if sizing.compare_hosts:
        print_rows(text_tables.host_model_rows(sizing))
    say(sizing.verdict)


def _show_plan(plan: Plan) -> None:
    say(f"{plan.metadata.source}: {advice.headline(plan)}")
    say()
    for cluster in plan.clusters:
        say(advice.title(cluster))
        say()
        for paragraph in advice.advice(plan, cluster):
            say(paragraph, indent=2)
            say()
        if cluster.options:
            print_rows(advice.option_rows(cluster))
        if moves := advice.move_rows(cluster):
            print_rows(moves[:_MOST_MOVES])
        if len(moves) > _MOST_MOVES:
            say(
                f"These are the first {_MOST_MOVES} of {len(moves):,} moves. --out DIR saves them "
                "all as moves.csv, and --json prints them."
            )
            say()
    for note in advice.closing_notes(plan):
        say(note)


def _show_study(study: Study) -> None:
    for claim in study.claims:
        say(f"[{claim.verdict}] {claim.name}: {claim.statement}")
        say(f"Measured: {claim.measured}.", indent=4)
        say()


def print_rows(rows: list[text_tables.Row]) -> None:
    """Print a table with the columns of its first row, and then an empty line."""
    headings = list(rows[0])
    align = "".join("<" if heading in text_tables.WORD_COLUMNS else ">" for heading in headings)
    cells = [[row.get(heading, "-") for heading in headings] for row in rows]
    print_table(headings, cells, align)
    say()
