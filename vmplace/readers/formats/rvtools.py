"""This module declares RVTools' export of a VMware estate: the sheets vInfo and vHost.

The second name of each column is the one that RVTools writes with `-DBColumnNames`.
"""

import polars as pl

from vmplace.readers.formats.format import Format, is_one_of, is_true
from vmplace.readers.rows import Rows


def _keep_running_vms(rows: Rows) -> None:
    _tell_clusters_apart(rows)
    rows.set_aside(is_true("_template"), "templates")
    rows.set_aside(is_true("_placeholder"), "placeholders for disaster recovery")
    rows.set_aside(is_one_of("_power", "poweredoff"), "powered off")
    rows.set_aside(is_one_of("_power", "suspended"), "suspended")


def _mark_hosts_in_maintenance(rows: Rows) -> None:
    _tell_clusters_apart(rows)
    rows.set(cordoned=is_true("_maintenance"))


def _tell_clusters_apart(rows: Rows) -> None:
    """A cluster's name is unique only within its data centre, so add that where it repeats."""
    if "cluster" in rows:
        repeats = pl.col("_datacenter").n_unique().over("cluster") > 1
        qualified = pl.format("{}/{}", "_datacenter", "cluster")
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
        },
        guesses=False,
        whole_numbers=True,
        adjust_text=_mark_hosts_in_maintenance,
    ),
)
