"""This module declares Proxmox's `/cluster/resources`, which lists guests and nodes together.

Its keys `cpu` and `mem` are usage. The sizes are `maxcpu` and `maxmem`.
"""

import polars as pl

from vmplace.readers.formats.format import Format, is_one_of, is_true
from vmplace.readers.rows import Rows


def _keep_running_guests(rows: Rows) -> None:
    is_guest = is_one_of("_type", "qemu lxc openvz") | pl.col("_type").is_null()
    rows.set_aside(~is_guest, "not guests")
    rows.set_aside(is_true("_template"), "templates")
    # A paused guest keeps its memory.
    rows.set_aside(is_one_of("_status", "stopped"), "stopped")
    rows.set_aside(is_one_of("_status", "unknown"), "of unknown status")
    if "vm" in rows:
        rows.set(vm=pl.coalesce("vm", "_id"))
        # Only a guest's id is unique, so it stands beside a name that repeats.
        with_id = pl.coalesce(pl.format("{} ({})", "vm", "_id"), "vm")
        rows.set(vm=pl.when(pl.col("vm").is_duplicated()).then(with_id).otherwise("vm"))


def _keep_online_nodes(rows: Rows) -> None:
    rows.drop(~is_one_of("_type", "node"))
    rows.set_aside(is_one_of("_status", "offline unknown"), "offline")
    rows.set(cordoned=is_one_of("_ha_state", "maintenance"))


_HEADER = "type,node,maxcpu,maxmem"
_SHARED = {"cores": "maxcpu", "memory": "maxmem:bytes", "_type": "type", "_status": "status"}

FORMATS = (
    Format(
        name="proxmox",
        is_inventory=True,
        header=_HEADER,
        columns={
            **_SHARED,
            "vm": "name|id|vmid",
            "host": "node",
            "_template": "template",
            "_id": "id|vmid",
        },
        guesses=False,
        lists_hosts_too=True,
        adjust_text=_keep_running_guests,
    ),
    # This is one node's own list, from `/nodes/NODE/qemu`.
    Format(
        name="proxmox",
        is_inventory=True,
        header="vmid,cpus,maxmem",
        columns={
            **_SHARED,
            "cores": "cpus",
            "vm": "name|vmid",
            "_template": "template",
            "_id": "vmid",
        },
        guesses=False,
        lists_hosts_too=True,
        adjust_text=_keep_running_guests,
    ),
    Format(
        name="proxmox",
        of_hosts=True,
        header=_HEADER,
        columns={**_SHARED, "host_name": "node", "_ha_state": "hastate"},
        guesses=False,
        adjust_text=_keep_online_nodes,
    ),
)
