"""This module reads all that a user brings: the VMs, and the hosts from the same file or another.

It opens the files, recognises their formats, and decides which resources both tables have.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.host_names import HostNames
from vmplace.readers.columns import HOST_ROLES, USUAL_NAMES, VM_ROLES, Header, named_column
from vmplace.readers.file_types import sheets_of
from vmplace.readers.files import File, files_of, host_files, only_host_files, vm_files
from vmplace.readers.formats import PLAIN, PLAIN_HOSTS, recognise, recognise_hosts
from vmplace.readers.formats.format import Format
from vmplace.readers.host_table import HostTable, read_hosts
from vmplace.readers.sheet import Sheet
from vmplace.readers.tables import Table
from vmplace.readers.vm_table import SPAN, VMTable, Wanted, read_vms
from vmplace.scenario.schema import Trace
from vmplace.text.units import standard_name
from vmplace.text.wording import listed, suggest

USUAL_RESOURCES = ("cores", "memory", "gpu", "disk")
_EMPTY_PAGE = re.compile(rb'\s*\{\s*"\w+"\s*:\s*\[\s*\]\s*\}\s*')


class NoHostsError(InputError):
    """The VMs come with no hosts, and the caller cannot do without."""


class Export(NamedTuple):
    vms: VMTable
    hosts: HostTable | None


class _Fleet(NamedTuple):
    """The tables of hosts, before their rows are read."""

    tables: list[Table]
    format: Format
    warnings: list[str]

    def resources(self, trace: Trace) -> list[str]:
        named = [role for role in trace.fleet_columns if role not in (*USUAL_NAMES, "count")]
        return _resources_in(self.tables[0].header, named, self.format)

    def read(self, trace: Trace, resources: Sequence[str]) -> HostTable | None:
        hosts = read_hosts(self.tables, self.format, trace, resources)
        return hosts and replace(hosts, warnings=(*hosts.warnings, *self.warnings))


def read_export(
    trace: Trace,
    declared: Sequence[str] | None,
    as_inventory: bool,
    needs_hosts: bool,
    reads_spans: bool = False,
) -> Export:
    """Read the VMs, and any hosts that come with them.

    Args:
        trace: Where the files are, and how to read them.
        declared: The resources of hosts that are declared elsewhere, or None if there are none.
            Any hosts in the VMs' file are then read only to be compared with those.
        as_inventory: Whether only the VMs that run now are wanted.
        needs_hosts: Whether to raise `NoHostsError`, before any long work, if there are no hosts.
        reads_spans: Whether to read the VMs' `numa_span`.
    """
    # The files are opened one by one, so that they are never all in memory at once.
    pages = _Pages(trace, files_of(trace.path, vm_files))
    sheets_by_file = iter(pages)
    sheets = next(sheets_by_file)
    vm_format = _format_of(sheets, trace, declared or ())
    as_inventory = as_inventory or trace.format == "inventory"

    def table_in(sheets: Sequence[Sheet], resources: Sequence[str]) -> Table:
        return vm_format.table_in(sheets, resources, trace.columns, trace.sheet)

    first = table_in(sheets, declared or USUAL_RESOURCES)
    named = [role for role in trace.columns if role not in (*USUAL_NAMES, SPAN)]
    asked_for = _resources_in(first.header, named, vm_format)
    if declared:
        resources, hosts = list(declared), None
        if as_inventory or vm_format.is_inventory:
            with suppress(InputError):
                _, hosts, _ = _read_fleet(trace, sheets, first, vm_format, asked_for)
        notes = _ignored(asked_for, resources, vm_format, "hosts have")
    else:
        resources, hosts, notes = _read_fleet(trace, sheets, first, vm_format, asked_for)
        if hosts is None and needs_hosts:
            raise NoHostsError(trace.path)
    first = table_in(sheets, resources)
    _check_options(trace, vm_format, resources)
    known = set(map(standard_name, resources))
    unmatched = [
        name for name in vm_format.rare_resources if name in asked_for and name not in known
    ]
    vm_trace, kept_hosts = _split_conditions(trace, first.header, vm_format, hosts)

    later_tables = (table_in(later, resources) for later in sheets_by_file)
    # These hold the whole first file. Unlike a list, its iterator lets go once it is used up.
    tables = chain(iter([first]), later_tables)
    first = replace(first, sheet=replace(first.sheet, read=lambda *arguments: pl.DataFrame()))
    del sheets
    wanted = Wanted(resources, bool(declared), unmatched, as_inventory, kept_hosts, reads_spans)
    vms = read_vms(first, tables, vm_format, vm_trace, wanted)
    vms = replace(vms, notes=(*vms.notes, *notes), warnings=(*vms.warnings, *pages.warnings))
    return Export(vms, hosts)


def columns_among(trace: Trace, names: Sequence[str], resources: Sequence[str]) -> list[str]:
    """Return those of some further resources for which the VMs have a column."""
    sheets = next(iter(_Pages(trace, files_of(trace.path, vm_files))))
    vm_format = _format_of(sheets, trace, resources)
    header = vm_format.table_in(sheets, [*resources, *names], trace.columns, trace.sheet).header
    return list(filter(header.has, names))


def _format_of(sheets: Sequence[Sheet], trace: Trace, declared: Sequence[str]) -> Format:
    """Recognise the VMs' format. A plain trace stays one, also if it shares columns with one."""
    known = recognise(sheets, trace.format)
    if trace.format not in (None, "inventory") or known.first_row is not None:
        return known
    if known is PLAIN and not recognise_hosts(sheets):
        return PLAIN

    def header_if_usable(candidate: Format) -> Header | None:
        with suppress(InputError):
            resources = declared or USUAL_RESOURCES
            header = candidate.table_in(sheets, resources, trace.columns, trace.sheet).header
            if any(map(header.has, resources)) and (candidate.is_inventory or header.has_times):
                return header
        return None

    plain = header_if_usable(PLAIN)
    if plain is None:
        _refuse_hosts_as_vms(sheets, known, trace)
        return known
    has_own_sizes = known.is_inventory and "cores" in plain.names
    return PLAIN if has_own_sizes or header_if_usable(known) is None else known


def _split_conditions(
    trace: Trace, header: Header, vm_format: Format, hosts: HostTable | None
) -> tuple[Trace, HostNames | None]:
    """Return the options for the VMs, and the hosts that a condition on hosts alone has kept."""
    if hosts is None or not header.has("host"):
        return trace, None
    shares_keys = vm_format.shares_keys_with_hosts
    of_hosts = [name for name in hosts.conditions if shares_keys or not named_column(header, name)]
    if not of_hosts:
        return trace, None
    where = {name: values for name, values in trace.where.items() if name not in of_hosts}
    return trace.model_copy(update={"where": where}), HostNames([row.name for row in hosts.rows])


def _read_fleet(
    trace: Trace, vm_sheets: list[Sheet], vm_table: Table, vm_format: Format, asked_for: list[str]
) -> tuple[list[str], HostTable | None, list[str]]:
    """Return the resources that VMs and hosts share, the hosts, and notes on other resources."""
    fleet = _find_fleet(trace, vm_sheets, vm_table, vm_format)
    if fleet is None:
        if trace.fleet_columns:
            raise InputError(f"{trace.path}: --fleet-column needs a fleet. Add --fleet FILE.")
        return asked_for, None, []
    offered = fleet.resources(trace)
    header = vm_format.table_in(vm_sheets, offered, trace.columns, trace.sheet).header
    # If they share none, asking for one gives a message that names the missing column.
    resources = list(filter(header.has, offered)) or offered[:1]
    hosts = fleet.read(trace, resources)
    if hosts is None:
        if trace.fleet is not None:
            raise InputError(f"{trace.fleet}: this file lists no hosts.")
        return asked_for, None, []
    notes = _ignored(asked_for, resources, vm_format, "hosts have", "--fleet-column")
    return resources, hosts, notes + _ignored(offered, resources, vm_format, "VMs have", "--column")


def _find_fleet(
    trace: Trace, vm_sheets: list[Sheet], vm_table: Table, vm_format: Format
) -> _Fleet | None:
    """Look for hosts in the fleet's file, or else beside the VMs in theirs."""

    def hosts_among(sheets: list[Sheet]) -> list[Sheet]:
        if vm_format.lists_hosts_too:
            return sheets if recognise_hosts(sheets) else []
        others = [sheet for sheet in sheets if sheet.name != vm_table.sheet.name]
        is_fleet = any(sheet.is_named_for_hosts for sheet in others) or recognise_hosts(others)
        return others if is_fleet or trace.fleet_sheet else []

    by_file, warnings = [], []
    if trace.fleet is not None:
        pages = _Pages(trace, files_of(trace.fleet, host_files))
        by_file, warnings = list(pages), pages.warnings
    elif first := hosts_among(vm_sheets):
        by_file = [first]
        if vm_table.sheet.file != trace.path:  # Each file of a folder may bring its own hosts.
            later = islice(_Pages(trace, files_of(trace.path, vm_files)), 1, None)
            by_file += filter(None, map(hosts_among, later))
    if not by_file and vm_table.sheet.file != trace.path:  # It is a folder or an archive.
        beside = files_of(trace.path, only_host_files)
        by_file = [sheets_of(file, trace) for file in beside if file.name != vm_table.sheet.file]
    if not by_file:
        return None

    host_format = recognise_hosts(by_file[0]) or PLAIN_HOSTS
    if host_format is PLAIN_HOSTS and (other := recognise(by_file[0], None)).is_inventory:
        raise InputError(
            f"{by_file[0][0].file}: this lists the VMs of the {other.name} format, and no hosts."
        )
    chosen = {
        ("host_name" if role in ("host", "name") else role): name
        for role, name in trace.fleet_columns.items()
    }
    for role in chosen:
        if role in USUAL_NAMES and role not in HOST_ROLES:
            hint = suggest(role, ["host", "cluster", "rack", "count", *USUAL_RESOURCES])
            raise InputError(f"--fleet-column: {role!r} is no role of a host. {hint}")
    named = [role for role in chosen if role not in USUAL_NAMES]
    tables = [
        host_format.table_in(sheets, [*USUAL_RESOURCES, *named], chosen, trace.fleet_sheet)
        for sheets in by_file
    ]
    return _Fleet(tables, host_format, warnings)


def _resources_in(header: Header, named: Sequence[str], file_format: Format) -> list[str]:
    """Return the resources that a table has: the usual ones, and any that the user names."""
    covered = {*map(standard_name, named), *file_format.unwanted_resources}
    usual = (*USUAL_RESOURCES, *file_format.other_resources)
    resources = [*(name for name in usual if name not in covered and header.has(name)), *named]
    if not resources and file_format.without_sizes:
        raise InputError(f"{header.where}: this export has no sizes. {file_format.without_sizes}")
    # If there is no resource, asking for cores gives a message that names the missing column.
    return resources or ["cores"]


def _ignored(
    present: Sequence[str], used: Sequence[str], vm_format: Format, lacking: str, flag: str = ""
) -> list[str]:
    """Return a note on the resources that only one side has, or none if there are none."""
    implied = (*vm_format.rare_resources, *vm_format.other_resources)
    known = {*map(standard_name, used), *implied}
    ignored = [name for name in present if standard_name(name) not in known]
    if not ignored:
        return []
    cure = f" If a column has it, name that with {flag} {ignored[0]}=NAME." if flag else ""
    return [f"Ignored, since the {lacking} none: {listed(ignored)}.{cure}"]


def _refuse_hosts_as_vms(sheets: Sequence[Sheet], vm_format: Format, trace: Trace) -> None:
    """A file of hosts has sizes too, and might otherwise pass for an inventory."""
    host_format = None if vm_format.header or trace.columns else recognise_hosts(sheets)
    if host_format is None:
        return
    # In JSON, the lists that are nested in a host's record are sheets too.
    is_json = "JSON" in sheets[0].description
    if is_json or all(map(host_format.header_in, sheets)):
        raise InputError(
            f"{sheets[0].file}: this lists the hosts of the {host_format.name} format, and no VMs. "
            "Give it as --fleet, after the file with the VMs. If it does list VMs, name their "
            "column with --column vm=NAME."
        )


def _check_options(trace: Trace, file_format: Format, resources: Sequence[str]) -> None:
    """Refuse the options that make no sense for this format and these resources."""
    roles = [*VM_ROLES, SPAN, *resources]
    for role in trace.columns:
        if role not in roles:
            hint = suggest(role, roles)
            if trace.fleet is not None and not hint.startswith("Did"):
                hint = f"If it is a resource, name the hosts' too: --fleet-column {role}=NAME."
            raise InputError(f"{trace.path}: {role!r} is neither a role nor a resource. {hint}")
    for resource in resources:
        if resource in (*USUAL_NAMES, "file", "line"):  # The rows have columns of these names.
            raise InputError(f"{trace.path}: a resource of a trace cannot be named {resource!r}.")
    if trace.machine is not None and file_format.name != "azure-packing":
        raise InputError(f"{trace.path}: --machine is only for Azure's packing trace.")


class _Pages:
    """This opens files one by one. OpenStack answers in pages, all but the last with a link."""

    def __init__(self, trace: Trace, files: Iterator[File]) -> None:
        self._trace, self._files = trace, files
        self.warnings: list[str] = []
        """This is complete once all the files have been opened."""

    def __iter__(self) -> Iterator[list[Sheet]]:
        has_last_page = False
        for number, file in enumerate(self._files):
            name = file.name
            if number and _EMPTY_PAGE.fullmatch(file.data):
                has_last_page = True
                continue
            # The list hands the sheets over without keeping them, as they may be large.
            opened = [sheets_of(file, self._trace)]
            del file
            has_last_page = has_last_page or not any(map(_links_to_next_page, opened[0]))
            yield opened.pop()
        if not has_last_page:
            self.warnings.append(
                f"{name}: this reply links to a next page, so it may not be the whole list. Save "
                "every page in one folder, and give that folder."
            )


def _links_to_next_page(sheet: Sheet) -> bool:
    names = sheet.head[0].cells if sheet.head else []
    if not (sheet.name or "").endswith("_links") or "rel" not in names:
        return False
    index = names.index("rel")
    return "next" in sheet.read(0, [index], len(names))[str(index)]
