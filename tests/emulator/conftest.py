from pathlib import Path

import pytest

import vmplace


@pytest.fixture
def operate():
    """Runs VMs written as `arrival-departure:cores[:group]` on hosts of 4 cores."""

    def run(vms, policy="first-fit", host=(), **tables):
        rows = [(vm.replace("-", ":").split(":") + [""])[:4] for vm in vms.split()]  # noqa: RUF005
        Path("t.csv").write_text("\n".join(["arrival,departure,cores,group", *map(",".join, rows)]))
        hosts = {"h": {"capacity": {"cores": 4}, **dict(host)}}
        scenario = {"horizon": 100, "hosts": hosts, "trace": {"path": "t.csv"}, **tables}
        return vmplace.run(scenario, policy)

    return run
