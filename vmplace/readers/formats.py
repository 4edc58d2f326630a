"""This module declares the formats of public traces, and recognises which of them a file has.

A format names its columns, and may adjust the rows before and after they are read as lives. All
else is the same as for a user's own table, whose format is `PLAIN`.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers.columns import USUAL_NAMES, Header
from vmplace.readers.rows import Rows, Table, find_table
from vmplace.readers.sheet import Sheet
from vmplace.readers.times import SECOND, int128
from vmplace.scenario.schema import Trace
from vmplace.text.units import standard_name
from vmplace.text.wording import counted, suggest

USUAL_RESOURCES = ("cores", "memory", "gpu", "disk")


def _leave_unchanged(rows: Rows) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    header: str = ""
    """The names of the columns as they were published, with commas between them."""
    first_row: str | None = None
    """A pattern that the first row matches, if the format's files have no header."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column for each role that its name would not reveal, as `NAME` or `NAME:UNIT`."""
    extra_roles: tuple[str, ...] = ()
    """The roles that only `adjust_text` needs."""
    adjust_text: Callable[[Rows], None] = _leave_unchanged
    """This changes the rows while their cells are still text."""
    adjust_lives: Callable[[Rows], None] = _leave_unchanged
    """This changes the rows once each is a VM, with its arrival, departure and size."""
    in_file_order: bool = False
    """Whether the events of one instant are listed in the order in which they happened."""
    in_fractions: bool = False
    """Whether sizes are fractions of a machine."""
    collected_from: int | None = None
    """The second at which collection began. An earlier time only means "before the trace"."""
    collected_until: int | None = None
    """The second at which collection ended. Later departures are known, but not later arrivals."""
    note: str = ""
    """A sentence that tells the user how such a trace is read."""

    def matches(self, sheet: Sheet) -> bool:
        first_line = ",".join(sheet.head[0].cells) if sheet.head else ""
        if self.first_row is not None:
            return re.fullmatch(self.first_row, first_line) is not None
        if not self.header:
            return False
        return set(self.header.split(",")) <= set(first_line.lower().split(","))


def recognise(sheets: Sequence[Sheet], name: str | None) -> Format:
    """Return the format of a file, which must be one of this name if the user gave a name."""
    known_names = [file_format.name for file_format in (PLAIN, *PUBLIC)]
    if name is not None and name not in known_names:
        raise InputError(f"{sheets[0].file}: unknown format {name!r}. {suggest(name, known_names)}")
    allowed = [file_format for file_format in (*PUBLIC, PLAIN) if name in (None, file_format.name)]
    for file_format in allowed:
        if any(map(file_format.matches, sheets)):
            return file_format
    return allowed[-1]  # This is `PLAIN`, unless the user named another.


def table_in(
    sheets: Sequence[Sheet], file_format: Format, trace: Trace, resources: Sequence[str]
) -> Table:
    """Return a file's table. The user's choice of columns overrules that of the format."""
    given = dict(file_format.columns)
    for resource in resources:
        # The hosts may have another name for a resource, such as `gpus` for the format's `gpu`.
        if standard_name(resource) in file_format.columns:
            given[resource] = given.pop(standard_name(resource))
    given |= trace.columns
    if file_format.first_row is None:
        return find_table(sheets, resources, given, trace.sheet)
    sheet = next(filter(file_format.matches, sheets), sheets[0])
    header = Header(file_format.header.split(","), given, sheet.file)
    return Table(sheet, header_line=0, header=header)


def resources_in(header: Header, trace: Trace, file_format: Format) -> list[str]:
    """Choose the resources where no hosts decide: the usual ones, and any that the user names."""
    named = [role for role in trace.columns if role not in USUAL_NAMES]
    covered = {standard_name(resource) for resource in named}
    usual = [name for name in USUAL_RESOURCES if name not in covered and header.has(name)]
    if file_format.name == "google":
        usual.remove("disk")  # It never fills a machine, and splits the sizes many times over.
    # If there is no resource, asking for cores gives a message that names the missing column.
    return [*usual, *named] or ["cores"]


# Azure.


def _read_open_buckets(rows: Rows) -> None:
    """Azure gives its largest sizes only as bounds. These values are those that Microsoft uses."""
    buckets = {">24": "30", ">64": "70"}
    rows.set(**{role: pl.col(role).replace(buckets) for role in rows.columns if role != "vm"})


def _raise_short_lives(rows: Rows) -> None:
    """Azure's times are multiples of 300 s, so a shorter life would otherwise count as none."""
    earliest = pl.col("arrival.at") + int128(300 * SECOND)
    departure = pl.col("departure.at")
    rows.set(**{"departure.at": pl.when(departure < earliest).then(earliest).otherwise(departure)})


def _leave_out_other_machines(rows: Rows) -> None:
    rows.leave_out(pl.col("supported").is_null(), "VMs of types that this machine cannot run")


# Huawei.


def _name_huawei_events(rows: Rows) -> None:
    rows.set(event=pl.col("event").replace({"0": "create", "1": "delete"}))


# Google.

_SCHEDULE = "1"
_ENDS_OF_A_RUN = ["2", "3", "4", "5", "6"]
"""These events are EVICT, FAIL, FINISH, KILL and LOST."""
_PENDING_EVENTS = ["0", "7"]
"""SUBMIT and UPDATE_PENDING concern tasks that are on no machine."""
_UPDATE_RUNNING = "8"
_AFTER_THE_TRACE = str(2**63 - 1)


def _keep_google_runs(rows: Rows) -> None:
    """Turn Google's task events into a log in which each run of a task is one VM."""
    event = pl.col("event")
    is_pending = event.is_in(_PENDING_EVENTS).fill_null(False)
    rows.frame = rows.frame.filter(~is_pending & pl.col("time").ne_missing(_AFTER_THE_TRACE))
    if updates := rows.drop(event == _UPDATE_RUNNING):
        rows.remarks.append(
            f"Ignored {counted(updates, 'UPDATE_RUNNING event')}: a run keeps its first request."
        )
    event_names = {_SCHEDULE: "create"} | dict.fromkeys(_ENDS_OF_A_RUN, "delete")
    # A task's index is unique only within its job, which is the group.
    rows.set(event=event.replace(event_names), vm=pl.col("group") + "-" + pl.col("vm"))
    # A run with a blank request is left out only later, so that its end still finds its start.
    requests = pl.col([role for role in rows.columns if role not in USUAL_NAMES])
    rows.set(blank_request=pl.any_horizontal(requests.is_null()))
    rows.frame = rows.frame.with_columns(requests.fill_null("0"))


def _leave_out_blank_requests(rows: Rows) -> None:
    if runs := rows.drop(pl.col("blank_request")):
        rows.remarks.append(f"Left out {counted(runs, 'SCHEDULE event')} with a blank request.")


# Alibaba.


def _keep_scheduled_pods(rows: Rows) -> None:
    """Keep the pods that ran, and give each the total of its shares of GPUs."""
    rows.leave_out(pl.col("scheduled").is_null(), "pods that were never scheduled")
    for role, column in rows.columns.items():
        if column.name == "num_gpu":
            gpus = pl.col(role).cast(pl.Int64, strict=False)
            thousandths_of_each = pl.col("gpu_share").cast(pl.Int64, strict=False)
            total = pl.format("{}m", gpus * thousandths_of_each)
            # A null would be reported as a blank cell, although the cell is there and is wrong.
            rows.set(**{role: total.fill_null("unreadable")})


PLAIN = Format(name="table")
PUBLIC = (
    Format(
        name="azure-vmtable",
        header="vm,subscription,deployment,created,deleted,max,mean,p95,category,cores,memory",
        first_row=r"([^,]+,){3}\d+,\d+,([^,]*,){3}(Delay-insensitive|Interactive|Unk\w+)(,>?[\d.]+){2}",
        columns={"group": "deployment"},
        adjust_text=_read_open_buckets,
        adjust_lives=_raise_short_lives,
        note="As Microsoft reads it, >24 cores are 30, >64 GB are 70, and no life is under 300 s.",
    ),
    Format(
        name="azure-packing",
        header="vmid,tenantid,starttime,endtime,supported",
        columns={"arrival": "starttime:d", "departure": "endtime:d", "group": "tenantId"},
        extra_roles=("supported",),
        adjust_text=_leave_out_other_machines,
        in_fractions=True,
        collected_from=0,
        collected_until=14 * 86_400,
        note="Sizes are fractions of one machine, so hosts have 1 of each resource; NULL is 0.",
    ),
    Format(
        name="huawei",
        header="vmid,cpu,mem,at,lt",
        note="This conversion of Huawei-East-1 lacks the VMs that were never deleted.",
    ),
    Format(name="huawei", header="vmid,cpu,memory,time,type", adjust_text=_name_huawei_events),
    Format(
        name="google",
        header="time,missing,job,task,machine,event,user,class,priority,cpu,memory,disk,apart",
        first_row=r"\d+,\d?,\d+,\d+,\d*,[0-8],[^,]*,\d*,\d+(,[\d.e-]*){3},[01]?",
        columns={"time": "time:us", "vm": "task", "group": "job"},
        adjust_text=_keep_google_runs,
        adjust_lives=_leave_out_blank_requests,
        collected_from=600,
        in_file_order=True,
        in_fractions=True,
        note="A VM is one run of a task. Sizes are fractions of the largest machine.",
    ),
    Format(
        name="alibaba",
        header="name,cpu_milli,memory_mib,num_gpu,gpu_milli,creation_time,deletion_time,scheduled_time",
        columns={"gpu": "num_gpu", "gpu_share": "gpu_milli", "scheduled": "scheduled_time"},
        extra_roles=("gpu_share", "scheduled"),
        adjust_text=_keep_scheduled_pods,
        note="A node's GPUs are pooled, so fractions add up across them; GPU models are ignored.",
    ),
)
