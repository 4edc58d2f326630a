import json
from pathlib import Path

import numpy as np
import pytest

import vmplace

TRACE = (
    "name,start,end,vcpus,memory_mb\nsecret,10,20,2,512\nb,15,,4,1024\nc,20,20,2,512\nd,20,50,2,512"
)


def test_inspect_shows_what_was_understood(cli):
    Path("t.csv").write_text(TRACE)
    facts = json.loads(cli("inspect", "t.csv", "--json").out)
    assert facts["columns"]["memory"] == {"name": "memory_mb", "unit": "mb"}
    assert (facts["vms"], facts["start"], facts["horizon"], facts["peak_vms"]) == (4, 10, 40, 2)
    assert facts["peak_demand"] == {"cores": 6, "memory": 1.5}
    assert facts["lifetime_percentiles"]["50"] == 10
    outcome = cli("inspect", "t.csv")
    assert "VMs that never leave: 1" in outcome.out
    assert outcome.err.startswith("Read 4 VMs of 2 sizes from t.csv")


@pytest.mark.parametrize("host", [[], ['--host=name=a "b",cores=3,memory=4,count=9']])
def test_a_fit_is_a_scenario_with_the_traces_load_and_none_of_its_names(cli, host):
    lives = np.random.default_rng(0).lognormal(size=300)
    Path("t.csv").write_text(TRACE + "".join(f"\nx,11,{11 + life},1,128" for life in lives))
    Path("fit.toml").write_text(text := cli("inspect", "t.csv", "--fit", *host).out)
    fitted = vmplace.analyse("fit.toml", scale=2)
    traced = vmplace.analyse("t.csv", host=f"cores={3 if host else 8},memory=4")
    assert fitted.load == pytest.approx(2 * traced.load)
    assert "secret" not in text
    assert ("Left out" in text) == bool(host)
