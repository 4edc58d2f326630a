"""This module declares the lists of pods and of nodes that `kubectl get -o json` prints."""

import json
import re
from contextlib import suppress
from fractions import Fraction
from typing import Any

import polars as pl

from vmplace.readers.formats.format import Format, amounts, is_one_of, is_true
from vmplace.readers.rows import Rows
from vmplace.text.units import NUMBER, standard_name
from vmplace.text.wording import listed

_KEYS = {
    "cores": ("cpu",),
    "memory": ("memory",),
    "gpu": ("nvidia.com/gpu", "amd.com/gpu"),
    "disk": ("ephemeral-storage",),
}
"""Kubernetes' names for each resource."""
_UNIT = {"memory": 2**30, "disk": 2**30}

_SUFFIXES = {"n": Fraction(1, 10**9), "u": Fraction(1, 10**6), "m": Fraction(1, 1000)}
_SUFFIXES |= {letter: Fraction(1000**power) for power, letter in enumerate("kMGTPE", 1)}
_SUFFIXES |= {f"{letter}i": Fraction(1024**power) for power, letter in enumerate("KMGTPE", 1)}


def quantity(text: object) -> Fraction:
    """Read a quantity, in which M and G are decimal and Mi and Gi are binary."""
    found = re.fullmatch(rf"({NUMBER})([A-Za-z]*)", str(text).strip())
    if not found or (found[2] and found[2] not in _SUFFIXES):
        raise ValueError(text)
    return Fraction(found[1]) * _SUFFIXES.get(found[2], 1)


def effective_request(containers: list[Any], init_containers: list[Any], key: str) -> Fraction:
    """Return what a pod's containers need at once, as kube-scheduler counts it.

    Init containers run one by one before the others. But a sidecar, which is an init container
    that always restarts, goes on running beside all that start after it.
    """

    def request(container: dict[str, Any]) -> Fraction:
        requests = (container.get("resources") or {}).get("requests") or {}
        return quantity(requests.get(key, 0))

    sidecars = while_starting = Fraction()
    for container in init_containers:
        while_starting = max(while_starting, sidecars + request(container))
        if container.get("restartPolicy") == "Always":
            sidecars += request(container)
    return max(while_starting, sidecars + sum(map(request, containers)))


def _pod_size(pod: dict[str, Any], resource: str) -> float | None:
    with suppress(ValueError, AttributeError, TypeError):
        containers, init_containers = (_listed(pod[key]) for key in ("_containers", "_init"))
        size = sum(effective_request(containers, init_containers, key) for key in _KEYS[resource])
        if whole_pod := pod.get(f"_pod_{resource}"):
            size = quantity(whole_pod)
        size += quantity(pod.get(f"_overhead_{resource}") or 0)
        return float(size / _UNIT.get(resource, 1))
    return None


def _other_requests(pod: dict[str, Any]) -> set[str]:
    """Return the resources for which a pod asks, and which vmplace does not read."""
    keys: set[str] = set()
    with suppress(ValueError, AttributeError, TypeError):
        for container in _listed(pod["_containers"]):
            keys.update((container.get("resources") or {}).get("requests") or {})
    return keys.difference(*_KEYS.values())


def _listed(cell: str | None) -> list[Any]:
    return list(json.loads(cell or "[]"))


def _size_pods(rows: Rows) -> None:
    rows.drop(pl.col("_containers").is_null())  # One list may hold nodes and pods together.
    rows.set_aside(is_one_of("_phase", "succeeded failed"), "finished pods")
    rows.set_aside(pl.col("_node").is_null(), "pods on no node")
    pods = rows.frame.to_dicts()
    if others := sorted({key for pod in pods for key in _other_requests(pod)}):
        rows.warnings.append(f"these requests of the pods are ignored: {listed(others):.300}.")
    for resource in set(map(standard_name, rows.columns)) & set(_KEYS):
        rows.derive(resource, amounts([_pod_size(pod, resource) for pod in pods]))
    rows.derive("pods", pl.lit("1"))
    rows.derive("vm", pl.concat_str("_namespace", "_name", separator="/", ignore_nulls=True))
    rows.derive("host", pl.col("_node"))
    belongs_to_node = pl.col("_owners").str.contains(r'"kind": "(DaemonSet|Node)"').fill_null(False)
    rows.set(overhead=belongs_to_node | pl.col("_mirror").is_not_null())


def _node_size(text: str | None, resource: str) -> float | None:
    with suppress(ValueError):
        return float(quantity(text or 0) / _UNIT.get(resource, 1))
    return None


def _size_nodes(rows: Rows) -> None:
    rows.drop(pl.col("_cores").is_null())
    rows.set(_gpu=pl.coalesce("_gpu", "_other_gpu"))
    for resource in (*_KEYS, "pods"):
        rows.derive(
            resource, amounts([_node_size(cell, resource) for cell in rows[f"_{resource}"]])
        )
    is_tainted = pl.col("_taints").str.contains(r'"effect": "(NoSchedule|NoExecute)"')
    rows.set(cordoned=is_true("_unschedulable") | is_tainted.fill_null(False))
    has_role = pl.col("_labels").str.contains(r'"node-role.kubernetes.io/(control-?plane|master)"')
    rows.set(control_plane=has_role.fill_null(False))


FORMATS = (
    Format(
        name="kubernetes",
        is_inventory=True,
        header="metadata.name,spec.containers",
        columns={
            "_name": "metadata.name",
            "_namespace": "metadata.namespace",
            "_node": "spec.nodeName",
            "_phase": "status.phase",
            "_owners": "metadata.ownerReferences",
            "_mirror": "metadata.annotations.kubernetes.io/config.mirror",
            "_containers": "spec.containers",
            "_init": "spec.initContainers",
            "_pod_cores": "spec.resources.requests.cpu",
            "_pod_memory": "spec.resources.requests.memory",
            "_overhead_cores": "spec.overhead.cpu",
            "_overhead_memory": "spec.overhead.memory",
        },
        derived={"vm": "_name", "host": "_node", **dict.fromkeys([*_KEYS, "pods"], "_containers")},
        guesses=False,
        other_resources=("pods",),
        rare_resources=("gpu", "disk"),
        lists_hosts_too=True,
        shares_keys_with_hosts=True,
        adjust_text=_size_pods,
        note="A pod's size is its effective request. Selectors and tolerations are ignored.",
    ),
    Format(
        name="kubernetes",
        of_hosts=True,
        header="metadata.name,status.allocatable.cpu",
        columns={
            "host_name": "metadata.name",
            "_cores": "status.allocatable.cpu",
            "_memory": "status.allocatable.memory",
            "_pods": "status.allocatable.pods",
            "_disk": "status.allocatable.ephemeral-storage",
            "_gpu": "status.allocatable.nvidia.com/gpu",
            "_other_gpu": "status.allocatable.amd.com/gpu",
            "_unschedulable": "spec.unschedulable",
            "_taints": "spec.taints",
            "_labels": "metadata.labels",
        },
        derived={
            "cores": "_cores",
            "memory": "_memory",
            "gpu": "_gpu _other_gpu",
            "disk": "_disk",
            "pods": "_pods",
        },
        guesses=False,
        other_resources=("pods",),
        adjust_text=_size_nodes,
    ),
)
