"""Declares the known file formats, and recognises which of them a file has."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from vmplace.model.errors import InputError
from vmplace.readers.columns import NAMES, Header
from vmplace.readers.rows import Rows, Table, find_table
from vmplace.readers.sheet import Sheet
from vmplace.readers.times import SECOND, exactly
from vmplace.scenario.schema import Trace
from vmplace.text.units import kind_of
from vmplace.text.wording import counted, suggest


def _unchanged(rows: Rows) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    header: str = ""
    """The names of the columns, as published."""
    first_row: str | None = None
    """For a file without a header: a pattern that its first row matches."""
    columns: Mapping[str, str] = field(default_factory=dict)
    extras: tuple[str, ...] = ()
    """Roles that only `before` needs."""
    before: Callable[[Rows], None] = _unchanged
    """Works on the cells, as text."""
    after: Callable[[Rows], None] = _unchanged
    """Works on the lives."""
    in_file_order: bool = False
    in_fractions: bool = False
    """Sizes are fractions of a machine."""
    collected_from: int | None = None
    """The second at which collection began. An earlier time only means "before the trace"."""
    collected_until: int | None = None
    """The second at which it ended. Later departures are known, but later arrivals are not."""
    note: str = ""

    def matches(self, sheet: Sheet) -> bool:
        first = ",".join(sheet.head[0][1]) if sheet.head else ""
        if self.first_row is not None:
            return re.fullmatch(self.first_row, first) is not None
        return bool(self.header) and set(self.header.split(",")) <= set(first.lower().split(","))


def _read_open_buckets(rows: Rows) -> None:
    buckets = {">24": "30", ">64": "70"}
    rows.set(**{role: pl.col(role).replace(buckets) for role in rows.columns if role != "vm"})


def _raise_short_lives(rows: Rows) -> None:
    least = pl.col("arrival.at") + exactly(300 * SECOND)
    departure = pl.col("departure.at")
    rows.set(**{"departure.at": pl.when(departure < least).then(least).otherwise(departure)})


def _leave_out_other_machines(rows: Rows) -> None:
    rows.leave_out(pl.col("supported").is_null(), "VMs of types that this machine cannot run")


def _name_huawei_events(rows: Rows) -> None:
    rows.set(event=pl.col("event").replace({"0": "create", "1": "delete"}))


def _keep_google_runs(rows: Rows) -> None:
    event = pl.col("event")
    # The greatest 64-bit time stands for "after the trace". Events 0 and 7 concern pending tasks.
    rows.frame = rows.frame.filter(
        ~event.is_in(["0", "7"]).fill_null(False) & pl.col("time").ne_missing(str(2**63 - 1))
    )
    if updates := rows.drop(event == "8"):
        rows.remarks.append(
            f"Ignored {counted(updates, 'UPDATE_RUNNING event')}: a run keeps its first request."
        )
    names = {"1": "create"} | dict.fromkeys("23456", "delete")
    rows.set(event=event.replace(names), vm=pl.col("group") + "-" + pl.col("vm"))
    # A run with a blank request is left out only later, so that its end still finds its start.
    requests = pl.col([role for role in rows.columns if role not in NAMES])
    rows.set(blank_request=pl.any_horizontal(requests.is_null()))
    rows.frame = rows.frame.with_columns(requests.fill_null("0"))


def _leave_out_blank_requests(rows: Rows) -> None:
    if runs := rows.drop(pl.col("blank_request")):
        rows.remarks.append(f"Left out {counted(runs, 'SCHEDULE event')} with a blank request.")


def _pool_gpus(rows: Rows) -> None:
    rows.leave_out(pl.col("scheduled").is_null(), "pods that were never scheduled")
    for role, column in rows.columns.items():
        if column.name == "num_gpu":
            count, milli = (pl.col(r).cast(pl.Int64, strict=False) for r in (role, "gpu_share"))
            rows.set(**{role: pl.format("{}m", count * milli).fill_null("unreadable")})


PLAIN = Format(name="table")
PUBLIC = (
    Format(
        name="azure-vmtable",
        header="vm,subscription,deployment,created,deleted,max,mean,p95,category,cores,memory",
        first_row=r"([^,]+,){3}\d+,\d+,([^,]*,){3}(Delay-insensitive|Interactive|Unk\w+)(,>?[\d.]+){2}",
        columns={"group": "deployment"},
        before=_read_open_buckets,
        after=_raise_short_lives,
        note="As Microsoft reads it, >24 cores are 30, >64 GB are 70, and no life is under 300 s.",
    ),
    Format(
        name="azure-packing",
        header="vmid,tenantid,starttime,endtime,supported",
        columns={"arrival": "starttime:d", "departure": "endtime:d", "group": "tenantId"},
        extras=("supported",),
        before=_leave_out_other_machines,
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
    Format(name="huawei", header="vmid,cpu,memory,time,type", before=_name_huawei_events),
    Format(
        name="google",
        header="time,missing,job,task,machine,event,user,class,priority,cpu,memory,disk,apart",
        first_row=r"\d+,\d?,\d+,\d+,\d*,[0-8],[^,]*,\d*,\d+(,[\d.e-]*){3},[01]?",
        columns={"time": "time:us", "vm": "task", "group": "job"},
        before=_keep_google_runs,
        after=_leave_out_blank_requests,
        collected_from=600,
        in_file_order=True,
        in_fractions=True,
        note="A VM is one run of a task. Sizes are fractions of the largest machine.",
    ),
    Format(
        name="alibaba",
        header="name,cpu_milli,memory_mib,num_gpu,gpu_milli,creation_time,deletion_time,scheduled_time",
        columns={"gpu": "num_gpu", "gpu_share": "gpu_milli", "scheduled": "scheduled_time"},
        extras=("gpu_share", "scheduled"),
        before=_pool_gpus,
        note="A node's GPUs are pooled, so fractions add up across them; GPU models are ignored.",
    ),
)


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
