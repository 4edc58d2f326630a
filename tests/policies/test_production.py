from pathlib import Path

import numpy as np
import pytest

import vmplace
from tests.examples import tiny
from vmplace.policies.schedulers import (
    BALANCE_WITH_POD,
    CHANGE_IN_BALANCE,
    NO_BALANCE,
    node_scores,
    nodes_to_find,
    weighed,
)


def score_of(after, allocatable, most=False, balance=NO_BALANCE, before=(0, 0)):
    columns = (np.array([amounts]).T for amounts in (before, after, allocatable))
    return node_scores(*columns, most, balance)


def hosts_of(policy, host, *sizes, **settings):
    rows = (f"0,9,{size}" for size in sizes)
    Path("t.csv").write_text("\n".join(["arrival,departure,vcpus,ram", *rows]))
    return vmplace.run("t.csv", policy, host=host, **settings).stays["host"].to_list()


def test_nova_divides_by_the_maximum():
    assert weighed(np.array([512, 1024, 3072, 8192]), 8192).tolist() == [0.0625, 0.125, 0.375, 1]
    assert weighed(np.array([-5, 0]), 0).tolist() == [0, 0]


def test_nova_spreads_by_default_and_packs_with_negative_multipliers():
    host, sizes = "cpu=8,mem=8,count=2", ["3,1", "1,2", "1,1", "1,1"]
    assert hosts_of("nova", host, *sizes) == [0, 1, 1, 0]
    assert hosts_of("nova:cpu=0", host, *sizes) == [0, 1, 0, 0]
    assert hosts_of("nova:ram=-1,cpu=-1", host, *sizes) == [0, 0, 0, 0]


def test_nova_weighs_overcommitted_cores_but_physical_memory():
    plain = "cores=8,memory=8,count=1"
    assert hosts_of("nova", [plain, "cores=4,memory=8,count=1,overcommit.cores=4"], "1,1") == [1]
    assert hosts_of("nova", [plain, "cores=8,memory=4,count=1,overcommit.memory=4"], "1,1") == [0]


def test_nova_draws_from_its_subset():
    hosts = [f"cores={n},memory={n},count=1" for n in (4, 9, 8, 7)]
    assert {hosts_of("nova:subset=2", hosts, "1,1", seed=seed)[0] for seed in range(12)} == {1, 2}


@pytest.mark.parametrize(
    ("requested", "allocatable", "least", "most", "balance"),
    [
        ((3000, 5000), (4000, 10000), 37, 62, 87),
        ((3000, 5000), (6000, 10000), 50, 50, 100),
        ((6000, 5000), (10000, 20000), 57, 42, 82),
        ((6000, 10000), (10000, 20000), 45, 55, 95),
        ((3000, 0), (4000, 0), 25, 75, 100),
        ((8, 6), (10, 10), 30, 70, 89),
    ],
)
def test_k8s_scores(requested, allocatable, least, most, balance):
    assert score_of(requested, allocatable, most=False) == least
    assert score_of(requested, allocatable, most=True) == most
    assert score_of(requested, allocatable, True, BALANCE_WITH_POD) == most + balance


@pytest.mark.parametrize(
    ("before", "after", "balance"),
    [((0, 0), (10, 0), 50), ((10, 0), (10, 10), 100), ((1, 1), (2, 2), 75), ((0, 0), (8, 6), 69)],
)
def test_the_change_in_balance_scores_from_50_to_100(before, after, balance):
    fit = score_of(after, (10, 10))
    assert score_of(after, (10, 10), False, CHANGE_IN_BALANCE, before) == fit + balance


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_the_two_versions_of_the_balance_score_take_different_nodes(engine):
    def vm(cores, memory, **more):
        lifetime = {"distribution": "constant", "mean": 1e9}
        return {"size": {"cores": cores, "memory": memory}, "lifetime": lifetime, **more}

    scenario = {
        "horizon": 1,
        "hosts": {"node": {"capacity": {"cores": 32, "memory": 128}, "count": 2}},
        "vms": {"a": vm(8, 32, rate=0), "b": vm(2, 48, rate=0), "pod": vm(4, 4, population=1)},
        "initial": [{"vms": {"a": 1}, "hosts": 1}, {"vms": {"b": 1}, "hosts": 1}],
    }
    policies = ["k8s", "k8s:balance=true", "k8s:balance=change"]
    assert [vmplace.run(scenario, p, engine=engine).stays["host"][2] for p in policies] == [0, 0, 1]


def test_a_wrong_balance_is_told_the_choices():
    with pytest.raises(vmplace.InputError, match="balance must be true, false or 'change'"):
        vmplace.run(tiny(), "k8s:balance=chnage")


def test_k8s_scans_on_from_where_it_stopped():
    assert [nodes_to_find(nodes, 0) for nodes in (50, 1000, 6000)] == [100, 420, 300]
    hosts = hosts_of("k8s:pct=10", "cores=4,memory=4,count=1000", *["1,1"] * 12)
    assert [host // 100 for host in hosts] == [*range(10), 0, 1]
    assert len({host % 100 for host in hosts}) > 6


@pytest.mark.parametrize("policy", ["nova", "nova:ram=-1", "k8s"])
def test_spreading_needs_a_finite_fleet(policy):
    with pytest.raises(vmplace.InputError, match="count"):
        vmplace.run(tiny(), policy)


def test_lifetime_takes_the_host_that_outlasts_the_vm_least_or_else_the_longest_lived(replay):
    hosts = "0-9:3 0-5:3 0-7:3 0-2:3 1-99:4 "
    assert replay(hosts + "1-6:1", "lifetime").stays["host"][-1] == 2
    assert replay(hosts + "1-20:1", "lifetime").stays["host"][-1] == 0


def test_lifetime_reads_a_traces_predictions():
    Path("t.csv").write_text(
        "arrival,lifetime,predicted_lifetime,cores\n0,100,10,3\n0,10,100,3\n1,50,50,1"
    )
    assert vmplace.run("t.csv", "lifetime", host="cores=4").stays["host"][-1] == 1


@pytest.mark.parametrize(
    ("file", "host", "most", "first_fit"),
    [
        ("azure-2017.csv.gz", "cores=32,memory=128", 1.035 * 754.16, 822.612),
        ("huawei-east-1.csv.gz", "cores=64,memory=128", 1.20 * 29.7602, 42.9109),
    ],
)
def test_what_foresight_saves_on_real_traces(traces, file, host, most, first_fit):
    policies = ["lifetime", "lifetime:noise=1"]
    result = vmplace.compare(
        traces / file, policies, host=host, replications=1, engine="compiled", jobs=1
    )
    assert result.run("lifetime").metrics.mean_hosts <= most
    assert result.run("lifetime:noise=1").metrics.mean_hosts < first_fit


def spread(policy, *resources):
    """Four small VMs on twenty hosts."""
    rows = [",".join(["arrival", "departure", *resources]), *["0,9" + ",1" * len(resources)] * 4]
    Path("t.csv").write_text("\n".join(rows))
    return vmplace.run("t.csv", policy, host={**dict.fromkeys(resources, 8), "count": 20})


@pytest.mark.parametrize("policy", ["nova", "k8s"])
@pytest.mark.parametrize(
    "resources",
    ["cpu_milli memory_mib", "pcpu dram", "MEMORY_MB VCPU", "millicores ram-gb", "num_cpus memGiB"],
)
def test_the_usual_spellings_of_cores_and_memory_are_scored(policy, resources):
    run = spread(policy, *resources.split())
    assert (run.metrics.peak_hosts, run.warnings) == (4, ())


@pytest.mark.parametrize("policy", ["nova", "k8s"])
def test_one_scored_resource_gives_a_warning_and_none_an_error(policy):
    (warning,) = spread(policy, "pcpu", "gpu_memory", "memory_bandwidth").warnings
    assert "finds no memory among the resources (pcpu, gpu_memory, memory_bandwidth)" in warning
    with pytest.raises(
        vmplace.InputError, match="scores cores and memory, and these hosts have a, b"
    ):
        spread(policy, "a", "b")
