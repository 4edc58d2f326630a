"""This module declares RVTools' export of a VMware estate: the sheets vInfo and vHost.

The second name of each column is the one that RVTools writes with `-DBColumnNames`.
"""

import polars as pl

from vmplace.readers.formats.format import Format, is_one_of, says_yes
from vmplace.readers.rows import Rows


def _keep_running_vms(rows: Rows) -> None:
    _tell_clusters_apart(rows)
    rows.set_aside(says_yes(rows, "_template"), "templates")
    rows.set_aside(says_yes(rows, "_placeholder"), "placeholders for disaster recovery")
    rows.set_aside(is_one_of("_power", "poweredoff"), "powered off")
    rows.set_aside(is_one_of("_power", "suspended"), "suspended")
    rows.set_aside(pl.col("_power").is_null(), "without a power state")


def _mark_hosts_in_maintenance(rows: Rows) -> None:
    _tell_clusters_apart(rows)
    rows.set(cordoned=says_yes(rows, "_maintenance"))


def _tell_clusters_apart(rows: Rows) -> None:
    """A cluster's name is unique only within its data centre and its vCenter.

    So those are put before it where it repeats.
    """
    for owner in ("_datacenter", "_vcenter") if "cluster" in rows else ():
        repeats = pl.col(owner).n_unique().over("cluster") > 1
        qualified = pl.format("{}/{}", pl.col(owner).fill_null(""), "cluster")
        rows.set(cluster=pl.when(repeats).then(qualified).otherwise("cluster"))


_MEMORY = "Memory|vInfoMemory|Memory MiB|Memory MB"

FORMATS = (
    Format(
        name="rvtools",
        is_inventory=True,
        header=f"VM|vInfoVMName,Powerstate|vInfoPowerstate,CPUs|vInfoCPUs,{_MEMORY}",
        columns={
            "vm": "VM|vInfoVMName",
            "cores": "CPUs|vInfoCPUs",
            "memory": f"{_MEMORY}:mib",
            "host": "Host|vInfoHost",
            "cluster": "Cluster|vInfoCluster",
            "pinned": "Pinned",
            "group": "Group",
            "_power": "Powerstate|vInfoPowerstate",
            "_template": "Template|vInfoTemplate",
            "_placeholder": "SRM Placeholder|vInfoSRMPlaceHolder",
            "_datacenter": "Datacenter|vInfoDataCenter",
            "_vcenter": "VI SDK Server|vInfoVISDKServer",
        },
        guesses=False,
        whole_numbers=True,
        adjust_text=_keep_running_vms,
    ),
    Format(
        name="rvtools",
        of_hosts=True,
        header="Host|vHostName,# Cores|vHostNumCpuCores,# Memory|vHostMemorySize",
        columns={
            "host_name": "Host|vHostName",
            "cores": "# Cores|vHostNumCpuCores",
            "memory": "# Memory|vHostMemorySize:mib",
            "cluster": "Cluster|vHostCluster",
            "rack": "Rack",
            "_maintenance": "in Maintenance Mode|vHostinMaintenanceMode",
            "_datacenter": "Datacenter|vHostDatacenter",
            "_vcenter": "VI SDK Server|vHostVISDKServer",
        },
        guesses=False,
        whole_numbers=True,
        adjust_text=_mark_hosts_in_maintenance,
    ),
)
