"""Recognises a trace's format, and finds its columns."""

from collections.abc import Sequence

from vmplace.model.errors import InputError
from vmplace.scenario.schema import Trace
from vmplace.text.units import kind_of
from vmplace.text.wording import suggest
from vmplace.workload.traces.cells import Table, find_table
from vmplace.workload.traces.columns import NAMES, Header
from vmplace.workload.traces.formats import PLAIN, PUBLIC, Format
from vmplace.workload.traces.sheet import Sheet

USUAL_RESOURCES = ("cores", "memory", "gpu", "disk")


def recognise(sheets: Sequence[Sheet], name: str | None) -> Format:
    known = {each.name: None for each in (PLAIN, *PUBLIC)}
    if name not in (None, *known):
        raise InputError(f"{sheets[0].file}: unknown format {name!r}. {suggest(name or '', known)}")
    allowed = [each for each in (*PUBLIC, PLAIN) if name in (None, each.name)]
    matching = (each for each in allowed if any(map(each.matches, sheets)))
    return next(matching, allowed[-1])


def table_in(
    sheets: Sequence[Sheet], form: Format, trace: Trace, resources: Sequence[str]
) -> Table:
    given = dict(form.columns)
    for resource in resources:
        if kind_of(resource) in form.columns:
            given[resource] = given.pop(kind_of(resource))
    given |= trace.columns
    if form.first_row is None:
        return find_table(sheets, resources, given, trace.sheet)
    sheet = next(filter(form.matches, sheets), sheets[0])
    return Table(sheet, 0, Header(form.header.split(","), given, sheet.file))


def resources_in(header: Header, trace: Trace, form: Format) -> list[str]:
    """Where no hosts say which resources matter: the usual ones, and those that the user names."""
    own = [role for role in trace.columns if role not in NAMES]
    usual = [r for r in USUAL_RESOURCES if r not in map(kind_of, own) and header.has(r)]
    if form.name == "google":
        usual.remove("disk")  # It never fills a machine, and splits the sizes many times over.
    return [*usual, *own] or ["cores"]
