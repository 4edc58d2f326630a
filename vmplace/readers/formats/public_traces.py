"""This module declares the formats of the traces that researchers have published."""

from dataclasses import replace

import polars as pl

from vmplace.readers.columns import USUAL_NAMES
from vmplace.readers.formats.format import Format
from vmplace.readers.rows import Rows
from vmplace.readers.times import SECOND, int128
from vmplace.text.units import standard_name
from vmplace.text.wording import counted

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
    rows.leave_out(pl.col("_supported").is_null(), "VMs of types that this machine cannot run")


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
    rows.leave_out(pl.col("_scheduled").is_null(), "pods that were never scheduled")
    for role, column in rows.columns.items():
        if column.name == "num_gpu":
            gpus = pl.col(role).cast(pl.Int64, strict=False)
            thousandths_of_each = pl.col("_gpu_share").cast(pl.Int64, strict=False)
            total = pl.format("{}m", gpus * thousandths_of_each)
            # A null would be reported as a blank cell, although the cell is there and is wrong.
            rows.set(**{role: total.fill_null("unreadable")})


# OpenDC.

_MOST_MIB_A_CORE = 100_000


def _settle_opendc_memory(rows: Rows) -> None:
    """OpenDC's own files disagree on the unit of memory, so its size has to tell."""
    names = {standard_name(role): role for role in rows.columns}
    if "memory" not in names or "cores" not in names:
        return
    memory, cores = (pl.col(names[r]).cast(pl.Float64, strict=False) for r in ("memory", "cores"))
    column = rows.columns[names["memory"]]
    a_core = rows.frame.select((memory / cores).median()).item() or 0
    if column.unit == "mib" and a_core > _MOST_MIB_A_CORE:
        rows.columns[names["memory"]] = replace(column, unit="kib")
        rows.remarks.append(
            f"mem_capacity was read as KiB, since as MiB it would be {a_core / 1024:,.0f} GiB for "
            "each core. If it is in MB all the same, add --column memory=mem_capacity:mb."
        )


FORMATS = (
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
        columns={
            "arrival": "starttime:d",
            "departure": "endtime:d",
            "group": "tenantId",
            "_supported": "supported",
        },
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
        unwanted_resources=("disk",),  # It fills no machine, and multiplies the sizes.
        in_file_order=True,
        in_fractions=True,
        note="A VM is one run of a task. Sizes are fractions of the largest machine.",
    ),
    Format(
        name="alibaba",
        header="name,cpu_milli,memory_mib,num_gpu,gpu_milli,creation_time,deletion_time,scheduled_time",
        columns={"gpu": "num_gpu", "_gpu_share": "gpu_milli", "_scheduled": "scheduled_time"},
        adjust_text=_keep_scheduled_pods,
        note="A node's GPUs are pooled, so fractions add up across them; GPU models are ignored.",
    ),
    Format(
        name="alibaba-dlrm",
        header="instance_sn,app_name,cpu_request,memory_request,creation_time,deletion_time",
        columns={"vm": "instance_sn", "group": "app_name"},
        collected_from=0,
        blank_arrival_is_early=True,
        note="An instance with no creation time is alive at the start. Its group is its app.",
    ),
    Format(
        name="opendc",
        header="id,submission_time,duration,cpu_count,mem_capacity",
        columns={
            "vm": "id",
            "arrival": "submission_time:ms",
            "lifetime": "duration:ms",
            "cores": "cpu_count",
            "memory": "mem_capacity:mib",
            "gpu": "gpu_count",
        },
        guesses=False,
        adjust_text=_settle_opendc_memory,
    ),
)
