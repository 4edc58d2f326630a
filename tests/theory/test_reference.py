"""Values that were computed apart from vmplace."""

import json

import pytest

import vmplace

TIMES = [1, 2, 4, 5, 10, 20, 200]
# The equilibrium, its two multipliers, and the fluid path at those times.
VALUES = {
    ("paper-vector", 0.1): (
        0.476605875,
        [-0.0581756, -0.0545524],
        [0.499064526, 0.483351361, 0.477181169, 0.476774105, 0.476606236, 0.476605875, 0.476605875],
    ),
    ("paper-vector", 0.01): (
        0.305799289,
        [0.1180357, 0.1315595],
        [0.412237812, 0.358190871, 0.31976577, 0.31314238, 0.306104749, 0.305799827, 0.305799289],
    ),
    ("paper-vector", 0.001): (
        0.23349568,
        [0.1484817, 0.1731646],
        [0.399806577, 0.336211186, 0.280854595, 0.267281571, 0.240960298, 0.233944038, 0.23349568],
    ),
    ("paper-vector", 1e-08): (
        0.175017767,
        [0.1510326, 0.2016197],
        [0.398354837, 0.33351432, 0.275335301, 0.260183944, 0.225408566, 0.205383947, 0.182052275],
    ),
    ("paper-vector", 1e-09): (
        0.173124923,
        [0.1496774, 0.2022787],
        [0.398354824, 0.333514296, 0.275335249, 0.260183877, 0.225408398, 0.205383486, 0.182038226],
    ),
    ("paper-corner", 0.1): (
        0.477077025,
        [-0.0559765, -0.0559765],
        [0.397649691, 0.453117617, 0.475033387, 0.476483783, 0.477075804, 0.477077025, 0.477077025],
    ),
    ("paper-corner", 0.01): (
        0.305844435,
        [0.1251553, 0.1251553],
        [0.248286985, 0.274595074, 0.296522687, 0.300776423, 0.305609452, 0.305843938, 0.305844435],
    ),
    ("paper-corner", 0.001): (
        0.228743242,
        [0.1597242, 0.1597242],
        [0.190323546, 0.198361787, 0.208683217, 0.212407889, 0.223145085, 0.228157633, 0.228743242],
    ),
    ("paper-corner", 1e-08): (
        0.123716941,
        [0.1540783, 0.1540783],
        [0.166713536, 0.166715381, 0.166671999, 0.16657569, 0.165794799, 0.164263581, 0.150947451],
    ),
    ("paper-corner", 1e-09): (
        0.119231055,
        [0.1502175, 0.1502175],
        [0.166681414, 0.166681919, 0.166660125, 0.166585381, 0.165825718, 0.164290079, 0.150940406],
    ),
}


@pytest.mark.parametrize(("name", "a"), VALUES)
def test_equilibria_and_fluid_paths(name, a):
    hosts, multipliers, fluid = VALUES[name, a]
    system = vmplace.analyse(name, scale=1)
    assert system.equilibrium(a).hosts == pytest.approx(hosts, abs=1e-6)
    assert list(system.equilibrium(a).multipliers.values()) == pytest.approx(multipliers, abs=1e-6)
    assert system.fluid(TIMES, a).hosts == pytest.approx(fluid, abs=1e-6)


def test_the_command_keeps_fractions_and_the_order_of_times(cli):
    figures = json.loads(cli("theory", "paper-corner", "--times=5,0,1", "--json").out)
    assert (figures["configurations"], figures["a"]) == (36, 0.01)
    assert figures["lp_hosts"] == figures["lp_cost"] == pytest.approx(1000 / 9)
    assert figures["equilibrium_hosts"] == pytest.approx(305.844435)
    assert figures["fluid_hosts"] == pytest.approx([300.776423, 1000 / 6, 248.286985])
    assert "8×small + 1×large" in cli("theory", "paper-corner", "--times=1").out


def test_past_the_limit_the_lp_works_and_the_rest_says_so(cli):
    figures = json.loads(cli("theory", "datacenter", "--json").out)
    assert (figures["configurations"], figures["equilibrium_hosts"]) == (None, None)
    assert figures["lp_hosts"] == pytest.approx(75.1875)
    refusal = cli("theory", "datacenter", "--times=1")
    assert refusal.code == 2
    assert "20,000 configurations" in refusal.err
    assert "The LP optimum, the lower bound and every run work" in refusal.err


def test_the_azure_sizes_solve_by_column_generation(traces):
    system = vmplace.analyse(traces / "azure-2017.csv.gz", host="cores=32,memory=128")
    cores = system.load @ [vm_type.size[0] for vm_type in system.catalog.vm_types]
    assert system.optimum().solved
    assert system.optimum().hosts == pytest.approx(cores / 32)
