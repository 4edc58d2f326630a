"""Every key of every command's `--json`, on inputs that are worked out by hand.

Whole objects are compared, so a new key fails these tests until it has a value here.
"""

import json
from math import exp, log
from pathlib import Path
from statistics import fmean
from unittest.mock import ANY

import pytest
from scipy import stats

import vmplace
from tests.examples import tiny

BUSY_DAY = """
horizon = 110
warmup = 10
seed = 7
queue = { patience = 8 }
outage = [{ at = 50, hosts = 0, repair = 20 }]
trace = { path = "t.csv" }

[hosts.small]
capacity = { cores = 4 }
count = 2
cost = 1
power = { idle = 100, peak = 200 }
boot = 5
idle_timeout = 10

[hosts.big]
capacity = { cores = 8 }
count = 1
cost = 3
power = { idle = 200, peak = 600 }
"""

BUSY_VMS = [
    "a,0,20,4",  # Host 0 boots, so it runs from 5 to 25.
    "b,12,60,3",  # Host 1 boots, so it runs from 17 to 77. That host then idles until 87.
    "c,20,0,1",
    "d,30,40,4",  # Host 0 is still on, and fails at 50. The VM waits for 8 s, and is lost.
    "e,40,30,6",  # It runs on host 2 until 70.
    "f,55,10,3",  # It waits for 8 s, and is rejected.
    "g,66,10,4",  # Host 0 is repaired at 70 and boots, so it runs from 75 to 85.
    "h,90,1,9",  # No host could hold it.
    "i,100,50,8",  # It runs on host 2 to the end.
    "j,104,50,8",  # It is still queued at the end.
]

QUIET = {
    "cost": None,
    "energy_kwh": None,
    "boots": 0,
    "rejected": 0,
    "rejected_share": 0,
    "rejected_by_type": {},
    "rejected_by_resource": {},
    "no_lifetime": 0,
    "delayed": 0,
    "waiting": 0,
    "waited_share": 0,
    "mean_wait": 0,
    "mean_wait_of_all": 0,
    "wait_percentiles": {"p50": 0, "p90": 0, "p99": 0, "max": 0},
    "failures": 0,
    "availability": 1,
    "interrupted": 0,
    "lost": 0,
    "lost_share": 0,
    "migrations": 0,
    "cancelled_migrations": 0,
    "hosts_saved": None,
    "cost_saved": None,
    "energy_saved_kwh": None,
    "undrained_hosts": 0,
    "drain_time": None,
    "draws_per_placement": None,
    "foresight": False,
    "replications": 1,
    "mean_hosts_ci": None,
    "peak_hosts_ci": None,
}
"""The row of one run in which nothing happens but placements and departures."""

THREE_VMS = ("vms.csv", "--host=cores=4,count=3")
HEAD = {
    "input": "vms.csv",
    "seed": 1,
    "scale": 1,
    "start": 100,
    "warmup": 0,
    "horizon": 8,
    "notes": [
        "Read 3 VMs of 2 sizes from vms.csv, as comma-separated text: "
        "arrival, departure, cores, vm = 'name'; times in s.",
        "The VMs ask for 4 cores in all.",
    ],
    "warnings": [],
}


@pytest.fixture
def printed(cli, no_report):
    """First-fit has 1 host for 8 s. Nova has one for each VM: 16 host-seconds, and 3 at once."""
    Path("vms.csv").write_text(
        "name,arrival,departure,cores\na,100,108,1\nb,100,104,1\nc,102,106,2"
    )

    def call(*arguments):
        outcome = cli(*arguments, "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return call


def near(value):
    if isinstance(value, dict):
        return {key: near(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(near, value))
    return pytest.approx(value, rel=1e-9) if isinstance(value, float) else value


def row_of(policy, mean, peak):
    return QUIET | {
        "policy": policy,
        "label": policy,
        "mean_hosts": mean,
        "peak_hosts": peak,
        "host_time": 8 * mean,
        "mean_hosts_by_type": {"host": mean},
        "mean_powered_hosts": mean,
        "peak_powered_hosts": peak,
        "mean_vms": 16 / 8,
        "utilisation": {"cores": 20 / (4 * 8 * mean)},
        "arrivals": 3,
        "placed": 3,
        "excess": mean - 1,
        "peak_excess": peak - 1,
    }


RANKED = {"served_fewer": False, "difference_ci": None, "within_noise": False, "saving_ci": None}
FIRST_FIT = row_of("first-fit", 1, 1) | RANKED
FIRST_FIT |= {"rank": 1, "difference": 0, "saving": 1 / 2, "peak_saving": 2 / 3}
NOVA = row_of("nova", 2, 3) | RANKED | {"rank": 2, "difference": 1, "saving": 0, "peak_saving": 0}
NOVA_HEAD = HEAD | {
    "warnings": [
        "nova scores cores and memory, and finds no memory among the resources (cores). "
        "If one of them is that, name it memory."
    ]
}
BOUNDS = {"lower_bound": 1, "peak_lower_bound": 1}


def test_every_metric_of_a_day_with_boots_a_queue_and_an_outage(printed):
    Path("day.toml").write_text(BUSY_DAY)
    Path("t.csv").write_text("\n".join(["name,arrival,lifetime,cores", *BUSY_VMS]))
    small, big = 15 + 20 + 15 + 65, 30 + 10  # The host-seconds that are occupied in the window.
    powered_small = small + 5 + 10 + 10
    small_cores, big_cores = 4 * (15 + 20 + 15) + 3 * 65, 6 * 30 + 8 * 10
    joules = 100 * powered_small + 100 * small_cores / 4 + 200 * big + 400 * big_cores / 8
    result = printed("run", "day.toml", "--policy=first-fit")
    assert (result["seed"], result["warmup"], result["horizon"]) == (7, 10, 110)
    assert result["warnings"] == [
        "1 VM cannot fit on any host, and will be rejected: 1 of (cores=9)."
    ]
    expected = {
        "policy": "first-fit",
        "label": "first-fit",
        "mean_hosts": (small + big) / 100,
        "peak_hosts": 3,
        "host_time": small + big,
        "mean_hosts_by_type": {"small": small / 100, "big": big / 100},
        "mean_powered_hosts": (powered_small + big) / 100,
        "peak_powered_hosts": 3,
        "mean_vms": (15 + 60 + 20 + 30 + 10 + 10) / 100,
        "utilisation": {"cores": (small_cores + big_cores) / (4 * small + 8 * big)},
        "cost": (powered_small + 3 * big) / 3600,
        "energy_kwh": joules / 3.6e6,
        "boots": 2,
        "arrivals": 7,
        "placed": 6,
        "rejected": 2,
        "rejected_share": 2 / 7,
        "rejected_by_type": {"c3": 1, "c9": 1},
        "rejected_by_resource": {"cores": 2},
        "no_lifetime": 1,
        "delayed": 4,
        "waiting": 1,
        "waited_share": 3 / 5,
        "mean_wait": (5 + 8 + 9) / 5,
        "mean_wait_of_all": (5 + 8 + 9 + 8 + 6) / 8,
        "wait_percentiles": {"p50": 5, "p90": 9, "p99": 9, "max": 9},
        "failures": 1,
        "availability": 1 - 20 / 300,
        "interrupted": 1,
        "lost": 1,
        "lost_share": 1 / 7,
        "excess": None,
        "peak_excess": None,
    }
    assert result["results"] == near([QUIET | expected])


def test_run(printed):
    result = printed("run", *THREE_VMS, "--policy=nova")
    assert result == near(NOVA_HEAD | BOUNDS | {"results": [row_of("nova", 2, 3)]})


def test_compare(printed):
    verdict = (
        "first-fit has the fewest hosts on average (1), 50.0% below nova. first-fit has the fewest "
        "hosts at the peak (1), 66.7% below nova. Against nova, first-fit saves 50.0% by mean, and "
        "66.7% at the peak."
    )
    own = {"rank_by": "mean", "baseline": "nova", "verdict": verdict, "failures": []}
    result = printed("compare", *THREE_VMS, "--policy=first-fit", "--baseline=nova")
    assert result == near(NOVA_HEAD | BOUNDS | own | {"results": [FIRST_FIT, NOVA]})


def test_sweep(printed):
    result = printed(
        "sweep", *THREE_VMS, "--policy=first-fit", "--baseline=nova", "--vary=seed=4,5"
    )
    rows = [
        row | BOUNDS | {"seed": seed, "series": row["policy"]}
        for seed in (4, 5)
        for row in (FIRST_FIT, NOVA)
    ]
    own = {"vary": {"seed": [4, 5]}, "rank_by": "mean", "failures": [], "results": rows}
    assert result == near({key: NOVA_HEAD[key] for key in ("input", "notes", "warnings")} | own)


def test_size(printed):
    def trial(hosts, unserved):
        return {
            "hosts": hosts,
            "meets": not unserved,
            "within_noise": False,
            "replications": 1,
            "unserved_share": unserved,
            "unserved_share_ci": None,
            "mean_wait": 0,
            "mean_wait_ci": None,
            "still_queued": 0,
            "stranded": 0,
        }

    flags = "--host=cores=2 --policy=first-fit --max-rejected=10% --max-wait=1m --spare=1"
    trials = [trial(2, 1 / 3), trial(3, 0), trial(4, 0), trial(5, 0)]
    answer = {"hosts": 3, "proven": True, "evidence": trials[1], "one_fewer": trials[0]}
    own = {
        "host_type": "host",
        "spare": 1,
        "max_rejected": 0.1,
        "max_wait": 60,
        "verdict": "The smallest fleet that meets the target has 3 hosts of type host, with 1 of "
        "them down, under first-fit.",
        "results": [{"policy": "first-fit", "foresight": False, **answer, "trials": ANY}],
    }
    result = printed("size", "vms.csv", *flags.split())
    assert result == near(HEAD | own)
    assert result["results"][0]["trials"][-4:] == near(trials)


def test_intervals_follow_their_formulas():
    scenario = tiny(scale=4, replications=3, queue={"patience": 0.2})
    scenario["hosts"]["h"]["count"] = 2
    result = vmplace.compare(scenario, "first-fit")
    (size,) = vmplace.size(scenario, "first-fit", max_rejected=0.001).sizes
    trial = next(trial for trial in size.trials if trial.hosts < size.hosts)
    scenario["hosts"]["h"]["count"] = trial.hosts / 4
    runs = vmplace.compare(scenario, "first-fit").runs

    def student(values):
        return stats.ttest_1samp(values, 0).confidence_interval()

    peaks = [run.metrics.peak_hosts for run in result.runs]
    assert result.standings[0].peak_hosts_ci == pytest.approx(student(peaks))
    shares = [run.metrics.unserved / (run.metrics.arrivals + run.metrics.waiting) for run in runs]
    waits = [run.metrics.mean_wait_of_all for run in runs]
    for values, interval in ((shares, trial.unserved_share_ci), (waits, trial.mean_wait_ci)):
        (low, high), mean = student(values), fmean(values)
        assert interval == pytest.approx((max(low, 0), exp(log(mean) + (high - mean) / mean)))


def test_host_vm_and_edges(printed):
    printed("run", *THREE_VMS, "--policy=first-fit", "--out=o")
    head = {"policy": "first-fit", "foresight": False}
    events = [
        (0, "arrival", "a", "c1", 1, "1×c1"),
        (0, "arrival", "b", "c1", 2, "2×c1"),
        (2, "arrival", "c", "c2", 3, "2×c1 + 1×c2"),
        (4, "departure", "b", "c1", 2, "1×c1 + 1×c2"),
        (6, "departure", "c", "c2", 1, "1×c1"),
        (8, "departure", "a", "c1", 0, "empty"),
    ]
    keys = ("time", "event", "vm", "type", "vms", "configuration")
    assert printed("host", "o", 0) == head | {
        "host": 0,
        "type": "host",
        "stays": 3,
        "busy_time": 8,
        "utilisation": {"cores": 20 / 32},
        "events": [
            dict(zip(keys, event, strict=True))
            | {"direction": "in" if event[1] == "arrival" else "out", "date": None}
            for event in events
        ],
    }
    stay = {"vm": "c", "type": "c2", "host": 0, "start": 2, "end": 6, "runs_from": 2}
    stay |= {
        "began": "arrival",
        "ended": "departure",
        "short": None,
        "start_date": None,
        "end_date": None,
    }
    assert printed("vm", "o", "c") == head | {"vm": "c", "stays": [stay]}
    waste = {"host": 0, "type": "host", "busy_time": 8, "wasted_time": 3, "share_of_waste": 1}
    waste |= {"nearly_empty_time": 2, "kept_on_by": [{"vm": "a", "type": "c1", "time": 2}]}
    assert printed("hosts", "o") == head | {"wasted_time": 3, "hosts": [waste]}
    edge = {"host_type": "host", "source": "empty", "target": "1×c1", "type": "c1"}
    edge |= {"arrivals": 1, "departures": 1, "by_failure": 0, "by_migration": 0}
    assert printed("edges", "o", "--top=1") == head | {"edges_crossed": 5, "edges": [edge]}


def test_inspect(printed):
    units = {"arrival": "s", "departure": "s", "cores": None}
    columns = {role: {"name": role, "unit": unit} for role, unit in units.items()}
    assert printed("inspect", "vms.csv") == near(
        {key: HEAD[key] for key in ("input", "start", "horizon", "notes", "warnings")}
        | {
            "format": "table",
            "inventory": False,
            "hosts": [],
            "columns": columns | {"vm": {"name": "name", "unit": None}},
            "vms": 3,
            "sizes": [
                {"type": "c1", "size": {"cores": 1}, "vms": 2},
                {"type": "c2", "size": {"cores": 2}, "vms": 1},
            ],
            "mean_vms": 2,
            "mean_demand": {"cores": 20 / 8},
            "peak_vms": 3,
            "peak_demand": {"cores": 4},
            "lifetime_percentiles": {"10": 4, "50": 4, "90": 7.2, "99": 7.92, "100": 8},
            "never_leave": 0,
            "oddities": [],
        }
    )


def test_theory(printed):
    Path("s.toml").write_text(
        "horizon = 9\nhosts.h = { capacity = { cores = 2 }, cost = 3 }\n"
        "vms.v = { size = { cores = 1 }, rate = 5, lifetime = 2 }"
    )
    # For each live VM there are x₁ = a·y hosts with one VM and x₂ = a·y²/2 with two. Since
    # x₁ + 2·x₂ = 1, a = 1/12 gives y = 3.
    a, y, one, two = 1 / 12, 3, 1 / 4, 3 / 8
    objective = (one * (log(one / a) - 1) + two * (log(2 * two / a) - 1)) / -log(a)
    mix = [{"host_type": "h", "vms": {"v": 2}, "hosts": 5.0}]
    assert printed("theory", "s.toml", f"--a={a}", "--times=0,200") == near(
        {
            "configurations": 3,
            "load": {"v": 10},
            "lp_hosts": 5.0,
            "lp_hosts_at_least": 5.0,
            "lp_solved": True,
            "lp_mix": mix,
            "lp_prices": {"v": 0.5},
            "lp_cost": 15.0,
            "lp_cost_mix": mix,
            "a": a,
            "equilibrium_hosts": 10 * (one + two),
            "equilibrium_hosts_by_type": {"h": 10 * (one + two)},
            "multipliers": {"v": log(y) / -log(a)},
            "objective": objective,
            "loss_rates": {"v": y / 2},
            "times": [0, 200],
            "fluid_hosts": [0, pytest.approx(10 * (one + two))],
            "warnings": [],
        }
    )
