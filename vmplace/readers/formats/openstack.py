"""This module declares OpenStack Nova's API replies, database tables and notifications.

A server holds its capacity in every state but two: deleted, and shelved and offloaded.
"""

import polars as pl

from vmplace.readers.formats.format import Format, is_one_of
from vmplace.readers.rows import Rows, amount_roles
from vmplace.text.wording import counted

_UTC = r"(Z|\+00:?00)$"
_SERVERS_WITH_SIZES = (
    "Nova gives sizes in `GET /servers/detail` from microversion 2.47 on, in "
    "`GET /os-simple-tenant-usage?detailed=1`, and in the table `instances`."
)
_HYPERVISORS_WITH_SIZES = (
    "From microversion 2.88 on, Nova gives no capacities. Export them with "
    "`openstack --os-compute-api-version 2.87 hypervisor list --long -f json`."
)


def _set_aside_without_host(rows: Rows, launched: pl.Expr) -> None:
    """Leave out the servers that are offloaded, and those that failed before they had a host."""
    rows.set_aside(is_one_of("_state", "shelved_offloaded"), "shelved and offloaded")
    is_error = is_one_of("_state", "error")
    if "host" in rows.columns:
        is_homeless = pl.col("host").is_null() & (is_error | launched.is_null())
    else:
        is_homeless = is_error & launched.is_null()
    rows.set_aside(is_homeless, "without a host, having failed or not yet started")


def _keep_present_servers(rows: Rows) -> None:
    is_gone = is_one_of("_state", "deleted") | pl.col("_terminated").is_not_null()
    rows.set_aside(is_gone & ~is_one_of("_state", "active soft_deleted"), "deleted")
    is_active = pl.when(is_one_of("_state", "active")).then(pl.lit("active"))
    _set_aside_without_host(rows, pl.coalesce("_launched", is_active))


def _take_period_of_usage(rows: Rows) -> None:
    is_offloaded = is_one_of("_state", "shelved_offloaded")
    rows.set_aside(is_offloaded, "shelved and offloaded")
    starts, stops = rows["_start"].drop_nulls().sort(), rows["_stop"].drop_nulls().sort()
    if len(starts) and len(stops):
        rows.period = (starts[0], stops[-1])


def _keep_launched_instances(rows: Rows) -> None:
    if "host" in rows.columns:
        rows.set(host=pl.coalesce("host", "_service_host"))
    has_launches = "_launched" in rows.columns
    _set_aside_without_host(rows, pl.col("_launched" if has_launches else "_created"))
    if "arrival" in rows and rows.columns["arrival"].name.lower() == "launched_at":
        rows.set(arrival=pl.coalesce("arrival", "_created"))
    if "departure" in rows and rows.columns["departure"].name.lower() == "terminated_at":
        rows.set(departure=pl.coalesce("departure", "_deleted"))
    is_deleted = is_one_of("_state", "deleted") | pl.col("_deleted").is_not_null()
    is_deleted |= ~is_one_of("_removed", "0 0.0 false") & pl.col("_removed").is_not_null()
    if "departure" in rows:
        rows.set_aside(is_deleted & pl.col("departure").is_null(), "deleted at an unknown time")
    elif "lifetime" not in rows:
        rows.set_aside(is_deleted, "deleted")


def _one_row_for_each_instance(rows: Rows) -> None:
    """Merge the notifications of each instance. It keeps the last size and host that they give."""
    event = pl.col("_event")
    is_instance = event.str.contains(r"^(compute\.)?instance\.") & pl.col("vm").is_not_null()
    rows.set_aside(~is_instance.fill_null(False), "about no instance")
    # Nova writes UTC in several ways. In one spelling, the order of the text is that of time.
    times = pl.col("_sent", "_launched", "_deleted", "_terminated")
    says_utc = rows.frame.select(pl.any_horizontal(times.str.contains(_UTC).any())).item()
    in_utc = times.str.replace(" ", "T").str.replace(_UTC, "")
    rows.frame = rows.frame.with_columns(in_utc).sort("_sent", maintain_order=True)
    notifications = rows.frame.height
    _take_period_of_notifications(rows)

    def sent_at(pattern: str) -> pl.Expr:
        return pl.col("_sent").filter(event.str.contains(pattern))

    is_offloaded = is_one_of("_state", "shelved_offloaded")
    offloaded_at = pl.when(is_offloaded.last()).then(pl.col("_sent").filter(is_offloaded).min())
    launched = pl.coalesce(pl.col("_launched").min(), sent_at(r"\.create\.end$").min())
    ends = (pl.col("_deleted").max(), pl.col("_terminated").max(), sent_at(r"\.delete\.end$").max())
    others = pl.exclude("vm", "_launched", "_ended")
    # An update may come from the controller, whose name then stands in place of the host's.
    by_trust = event.str.ends_with(".update").not_()
    sizes = amount_roles(rows)
    rows.frame = rows.frame.group_by("vm", maintain_order=True).agg(
        others.sort_by(by_trust, maintain_order=True).drop_nulls().last(),
        _launched=launched,
        _returned=is_offloaded.any() & ~is_offloaded.last(),
        _ended=pl.coalesce(*ends, offloaded_at),
        _resized=pl.any_horizontal(pl.col(size).drop_nulls().n_unique() > 1 for size in sizes),
    )
    rows.set_aside(pl.col("_launched").is_null(), "never launched")
    if says_utc:
        _mark_as_utc(rows)
    rows.derive("arrival", pl.col("_launched"))
    rows.derive("departure", pl.col("_ended"))
    rows.remarks.append(f"They are the instances of {counted(notifications, 'notification')}.")
    if resized := int(rows["_resized"].sum()):
        rows.remarks.append(f"Resized, and taken at their last size: {counted(resized, 'VM')}.")
    if returned := int(rows["_returned"].sum()):
        rows.remarks.append(
            f"Offloaded for a time, and counted throughout: {counted(returned, 'VM')}."
        )


def _mark_as_utc(rows: Rows) -> None:
    """Put back the mark that was taken off for sorting, so that `--timezone` shifts no time."""

    def marked(times: pl.Expr) -> pl.Expr:
        return pl.when(times.str.contains(r"T[\d:.]+$")).then(times + "Z").otherwise(times)

    rows.set(_launched=marked(pl.col("_launched")), _ended=marked(pl.col("_ended")))
    if rows.period:
        start, end = pl.select(marked(pl.lit(pl.Series(rows.period)))).to_series()
        rows.period = (start, end)


def _take_period_of_notifications(rows: Rows) -> None:
    """Before the log begins, only the VMs that survived are known. So the run keeps to the log."""
    created = rows.frame.filter(pl.col("_event").str.contains(".create.", literal=True))
    starts = pl.concat([rows["_sent"], created["_launched"]]).drop_nulls().sort()
    ends = pl.concat([rows["_sent"], rows["_launched"], rows["_deleted"]]).drop_nulls().sort()
    if rows["_sent"].drop_nulls().n_unique() > 1:
        rows.period = (starts[0], ends[-1])


def _mark_hypervisors_out_of_service(rows: Rows) -> None:
    rows.set(cordoned=is_one_of("_state", "down") | is_one_of("_status", "disabled"))


def _in_payload(*keys: str) -> str:
    """Name a key of a notification: in a flat dump, a legacy payload or a versioned one."""
    prefixes = ("", "payload.", "payload.nova_object.data.")
    return "|".join(prefix + key for key in keys for prefix in prefixes)


_FLAVOR = "flavor.nova_object.data"

FORMATS = (
    Format(
        name="openstack",
        header=f"event_type,{_in_payload('instance_id', 'uuid')},{_in_payload('launched_at')}",
        columns={
            "vm": _in_payload("instance_id", "uuid"),
            "cores": _in_payload("vcpus", f"{_FLAVOR}.vcpus"),
            "memory": _in_payload("memory_mb", f"{_FLAVOR}.memory_mb") + ":mib",
            "host": _in_payload("node", "host"),
            "_event": "event_type",
            "_sent": "generated|timestamp|metadata.timestamp",
            "_state": _in_payload("state"),
            "_launched": _in_payload("launched_at"),
            "_deleted": _in_payload("deleted_at"),
            "_terminated": _in_payload("terminated_at"),
        },
        derived={"arrival": "_launched", "departure": "_deleted _terminated _event"},
        guesses=False,
        adjust_text=_one_row_for_each_instance,
    ),
    Format(
        name="openstack",
        is_inventory=True,
        header="id,status,flavor.vcpus|flavor.id",
        columns={
            "vm": "id",
            "cores": "flavor.vcpus",
            "memory": "flavor.ram:mib",
            "host": "OS-EXT-SRV-ATTR:hypervisor_hostname|OS-EXT-SRV-ATTR:host",
            "_state": "status",
            "_launched": "OS-SRV-USG:launched_at",
            "_terminated": "OS-SRV-USG:terminated_at",
        },
        guesses=False,
        without_sizes=_SERVERS_WITH_SIZES,
        adjust_text=_keep_present_servers,
        note="A stopped server keeps its capacity.",
    ),
    Format(
        name="openstack",
        header="instance_id,started_at,ended_at,vcpus,memory_mb",
        columns={
            "vm": "instance_id",
            "arrival": "started_at",
            "departure": "ended_at",
            "cores": "vcpus",
            "memory": "memory_mb:mb",
            "_state": "state",
            "_start": "tenant_usages.start|tenant_usage.start",
            "_stop": "tenant_usages.stop|tenant_usage.stop",
        },
        files_overlap=True,
        adjust_text=_take_period_of_usage,
    ),
    Format(
        name="openstack",
        header="tenant_id,total_vcpus_usage",
        guesses=False,
        without_sizes=_SERVERS_WITH_SIZES,
    ),
    Format(
        name="openstack",
        header="vm_state,vcpus,memory_mb",
        columns={
            "vm": "uuid|id",
            "arrival": "launched_at|created_at",
            "departure": "terminated_at|deleted_at",
            "host": "node|host",
            "_state": "vm_state",
            "_service_host": "host",
            "_created": "created_at",
            "_launched": "launched_at",
            "_deleted": "deleted_at",
            "_removed": "deleted",
        },
        adjust_text=_keep_launched_instances,
    ),
    Format(
        name="openstack",
        header="ID,Name,Flavor|Flavor Name,Host|Networks",
        without_sizes=f"`openstack server list` names only the flavors. {_SERVERS_WITH_SIZES}",
    ),
    Format(
        name="openstack",
        of_hosts=True,
        header="hypervisor_hostname|Hypervisor Hostname",
        columns={
            "host_name": "hypervisor_hostname|Hypervisor Hostname",
            "_state": "state",
            "_status": "status",
        },
        without_sizes=_HYPERVISORS_WITH_SIZES,
        adjust_text=_mark_hypervisors_out_of_service,
    ),
)
