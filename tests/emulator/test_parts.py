"""NUMA nodes and devices, on cases that can be worked out by hand and on the real traces."""

import pytest

import vmplace


@pytest.fixture
def place(save):
    """Runs VMs that arrive one a second and stay."""

    def run(columns, vms, host, policy="first-fit"):
        rows = (f"{time},,{vm}" for time, vm in enumerate(vms.split()))
        trace = save("t.csv", " / ".join([f"arrival,departure,{columns}", *rows]))
        return vmplace.run(trace, policy, host=host, horizon=99)

    return run


def test_three_vms_of_0_6_do_not_fit_on_two_gpus(place):
    run = place("gpu", "0.6 0.6 0.6 0.4 3", "gpu=2,devices=gpu,count=1")
    assert run.stays["vm", "devices.gpu"].rows() == [(0, [0]), (1, [1]), (3, [0])]
    assert run.metrics.rejected_by_resource == {"fragmented parts": 1, "gpu": 1}
    assert place("gpu", "0.6 0.6 0.6", "gpu=2,count=1").metrics.rejected == 0


def test_a_vm_takes_the_fullest_parts_and_the_fewest(place):
    run = place("gpu", "0.3 0.8 0.2 2 0 0.7", "gpu=4,devices=gpu")
    assert run.stays["devices.gpu"].to_list() == [[0], [1], [1], [2, 3], [], [0]]
    assert run.host(0)["devices.gpu"][3].to_list() == [2, 3]


def test_a_large_vm_takes_equal_slices_of_both_nodes(place):
    run = place("cores", "48 9 8 8", "cores=64,numa_nodes=2")
    assert run.stays["host", "numa_nodes"].rows() == [(0, [0, 1]), (1, [0]), (0, [0]), (0, [1])]


def test_the_physical_size_decides_the_span_and_overcommit_what_a_node_holds(place):
    run = place("cores", "6 5 5 5", "cores=8,numa_nodes=2,overcommit.cores=2")
    assert run.stays["host", "numa_nodes"].rows() == [(0, [0, 1])] * 3 + [(1, [0, 1])]


def test_numa_span_fixes_the_number_and_is_ignored_without_nodes(place):
    vms = ("cores,numa_span", "2,2 2, 6,1")
    run = place(*vms, "cores=8,numa_nodes=2")
    assert (run.stays["numa_nodes"].to_list(), run.metrics.rejected) == ([[0, 1], [0]], 1)
    assert "numa_span=1" in run.warnings[0]
    assert place(*vms, "cores=10").metrics.peak_hosts == 1


def test_numa_nodes_stays_a_resource_where_the_vms_ask_for_it(place):
    run = place("cores,numa_nodes", "6,1 1,1 1,1", "cores=8,numa_nodes=2")
    assert run.stays["host"].to_list() == [0, 0, 1]


def test_scores_and_choosers_see_what_is_free_in_each_part(place):
    seen = []

    @vmplace.score
    def score(host, vm):
        seen.append(host.parts["gpu"])
        return 0

    @vmplace.chooser
    def chooser(vm, fleet):
        return next((host for host in fleet.fitting(vm) if not score.function(host, vm)), None)

    for policy in (score, chooser):
        seen.clear()
        place("gpu", "0.25 0.5 1", "gpu=2,devices=gpu", policy)
        assert {(0.75, 1), (0.25, 1)} <= set(seen)


def test_fgd_leaves_no_gap_that_is_too_small_for_a_typical_vm(place):
    vms = ("gpu", "0.5 0.5 0.5 0.3", "gpu=1,devices=gpu,count=3")
    assert place(*vms, "best-fit").stays["host"].to_list() == [0, 0, 1, 1]
    assert place(*vms, "fgd").stays["host"].to_list() == [0, 0, 1, 2]


def test_the_compiled_engine_and_the_theory_decline_parts():
    with pytest.raises(vmplace.InputError, match="only the SimPy emulator has NUMA nodes"):
        vmplace.run("gpu-cluster", "first-fit", engine="compiled")
    with pytest.raises(vmplace.InputError, match="NUMA nodes or devices"):
        vmplace.run("gpu-cluster", "first-fit", horizon="25h").graph(full=True)


@pytest.mark.usefixtures("no_report")
def test_parts_are_saved_and_printed(cli, place):
    run = place("cores,gpu", "1,0.5 1,2", "cores=4,gpu=4,devices=gpu,numa_nodes=2")
    vmplace.save(run, "saved")
    assert vmplace.load("saved").stays.equals(run.stays)
    assert "1,2" in cli("host", "saved", "0").out


@pytest.mark.parametrize(
    ("host", "cause"),
    [
        ("cores=4,gpu=2.5,devices=gpu", "a whole number of devices"),
        ("cores=4,gpu=2,devices=gup", "Did you mean 'gpu'"),
        ("cores=4,numa_node=2", "write it as numa_nodes=2"),
        ("cores=4,rack_size=0", "a whole number from 1"),
        ("gpu=2,numa_nodes=2", "this host type has neither"),
    ],
)
def test_parts_that_cannot_be_are_refused(place, host, cause):
    with pytest.raises(vmplace.InputError, match=cause):
        place("cores,gpu", "1,1", host)


HUAWEI = ("huawei-east-1.csv.gz", "cores=64,memory=128,numa_nodes=2")
AZURE = ("azure-2017.csv.gz", "cores=32,memory=128,numa_nodes=2")
GPUS = ("gpu-pods.csv.gz", "devices=gpu")


@pytest.mark.parametrize(
    ("source", "policy", "expected"),
    [
        (HUAWEI, "first-fit", (118_621_305, 85, 0)),
        (HUAWEI, "best-fit", (128_510_416, 86, 0)),
        (AZURE, "first-fit", (253_328_700, 1557, 0)),
        (AZURE, "best-fit", (253_916_100, 1542, 0)),
        (GPUS, "first-fit", (7_656_205, 1213, 3025)),
        (GPUS, "best-fit", (7_656_662, 1213, 3016)),
    ],
)
def test_real_traces_give_the_values_of_an_independent_replay(traces, source, policy, expected):
    fleet = {"fleet": traces / "gpu-nodes.csv"} if source is GPUS else {}
    run = vmplace.run(traces / source[0], policy, host=source[1], history=False, **fleet)
    assert (run.metrics.host_time, run.metrics.peak_hosts, run.metrics.rejected) == expected


def test_fgd_allocates_as_many_gpus_as_was_published(traces):
    run = vmplace.run(traces / GPUS[0], "fgd", host=GPUS[1], fleet=traces / "gpu-nodes.csv")
    catalog = run.metadata.catalog
    gpus = {each.name: each.size[catalog.resources.index("gpu")] for each in catalog.vm_types}
    assert sum(map(gpus.get, run.stays["type"])) / 6212 >= 0.954
