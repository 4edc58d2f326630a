import tomllib
from pathlib import Path

import pytest

import vmplace
from vmplace.scenario.shipped import shipped_scenarios
from vmplace.text import units

GOOD = """horizon = 20
policies = ["grand"]

[hosts.standard]
capacity = { cores = 15 }

[vms.small]
size = { cores = 2 }
rate = 0.5
lifetime = 1

[[initial]]
vms = { small = 1 }
hosts = 2
"""


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("horizon", "horizn", "line 1, horizn: unknown key. Did you mean 'horizon'?"),
        ("lifetime", "liftime", "line 10, vms.small.liftime: unknown key. Did you mean 'lifetime'"),
        ("rate = 0.5", "rate = -1", "line 9, vms.small.rate: must be 0 or more, and is -1"),
        ("rate = 0.5", "rate = nan", "line 9, vms.small.rate: nan is not a finite number"),
        ("rate = 0.5", "rate = true", "True is not a rate"),
        ("rate = 0.5", "rate = 0,5", "not valid TOML"),
        ("rate = 0.5", "rate = 1\npopulation = 1", "needs one of rate"),
        ("cores = 2", "cores = inf", "vms.small.size.cores: inf is not a finite"),
        ("cores = 2", "cores = 16", "line 7, vms.small: this VM type (cores=16) fits no host"),
        ("cores = 2", "coers = 2", "Did you mean 'cores'?"),
        ("small = 1", "small = 8", "line 13, initial[1].vms: this configuration is infeasible"),
        ("small = 1", "smal = 1", "not a VM type. Did you mean 'small'?"),
        ("15 }", "15 }\ncount = 1", "needs 1 more hosts than the fleet has"),
        ('"grand"', '"gramd"', "line 2, policies[1]: policy 'gramd': there is no such policy. Did"),
        ('"grand"', '"grand:b=1"', "unknown parameter 'b'"),
        ('"grand"', '"grand:a=-1"', "a must be greater than or equal to 0"),
        ('"grand"', '"grand:a=nan"', "a must be a finite number"),
        ('"grand"', '"grand:a=1,c=1"', "Give only one"),
        ('"grand"', '"grand:blind=true"', "blind needs zero-servers"),
        ("horizon = 20", "", "needs horizon"),
        ("horizon = 20", 'horizon = "2 parsecs"', "is not a time"),
        ("horizon = 20", "horizon = 20\nwarmup = 20", "must end before the run"),
        ("horizon = 20", "horizon = 20\nscale = 1e15", "past the limit of 20,000,000"),
        ("lifetime = 1", 'lifetime = { distribution = "lognormal", mean = 1 }', "needs cv"),
        ("lifetime = 1", 'lifetime = { distribution = "pareto", mean = 1, shape = 1 }', "above 1"),
        ("lifetime = 1", "lifetime = 0", "must be above 0"),
        ("15 }", '15 }\nfits = "os.system"', "only be given from the library"),
    ],
)
def test_a_bad_scenario_exits_with_2_and_names_the_place_and_cause(cli, right, wrong, message):
    Path("plan.toml").write_text(GOOD.replace(right, wrong))
    outcome = cli("compare", "plan.toml")
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.startswith("error: plan.toml")
    assert message in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_scenario_survives_how_editors_save_it(encoding, newline):
    Path("clean.toml").write_text(GOOD)
    Path("saved.toml").write_text(GOOD, encoding, newline=newline)
    assert vmplace.run("saved.toml").metrics == vmplace.run("clean.toml").metrics


def test_times_rates_and_sizes_take_units():
    assert [units.duration(t) for t in ("90s", "15m", "2h", "7d", 0.1)] == [
        90,
        900,
        7200,
        604800,
        0.1,
    ]
    assert [units.rate(r) for r in ("120/h", "3/15m", "1/2", 2)] == [1 / 30, 1 / 300, 0.5, 2]
    assert [units.amount("ram", a) for a in ("4 GiB", "512Mi", "2048 MB", 3)] == [4, 0.5, 2, 3]
    assert units.amount("cpu", "500m") == 0.5


def test_a_trace_is_found_relative_to_its_scenario():
    Path("plans").mkdir()
    Path("plans/t.csv").write_text("a,b,c\n0,5,2")
    Path("plans/p.toml").write_text(
        '[hosts.h]\ncapacity = { cores = 4 }\n[trace]\npath = "t.csv"\n'
        'columns = { arrival = "a", lifetime = "b", cores = "c" }'
    )
    assert vmplace.run("plans/p.toml").metrics.host_time == 5


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_loads_by_name_and_is_commented(name):
    scenario = vmplace.load_scenario(name)
    assert scenario.policies or Path(scenario.trace.path).exists()
    assert shipped_scenarios()[name].read_text("utf-8").startswith("# ")


def test_a_sound_scenario_is_parsed_once_and_a_fault_is_found_by_bisection(monkeypatch):
    vms = "".join(
        f"[vms.v{n}]\nsize = {{ cores = 1 }}\nrate = 1\nlifetime = 1\n\n" for n in range(390)
    )
    text = (
        GOOD.replace("15 }", "15 }\nfailures = { every = 9, repair = 1 }") + f"{vms}[consolidation]"
    )
    parses, parse = [], tomllib.loads
    monkeypatch.setattr(tomllib, "loads", lambda text: parses.append(1) or parse(text))
    Path("plan.toml").write_text(text)
    assert (len(vmplace.load_scenario("plan.toml").vms), len(parses)) == (391, 1)
    Path("plan.toml").write_text(text.replace("v300]\nsize", "v300]\nsise"))
    with pytest.raises(vmplace.InputError, match=f"line {16 + 5 * 300 + 1}, vms.v300.sise"):
        vmplace.load_scenario("plan.toml")
    assert len(parses) < 15


def test_a_fault_in_a_value_of_several_lines_is_placed_at_its_first():
    Path("plan.toml").write_text(GOOD.replace('["grand"]', '[\n"grand",\n"gramd",\n]'))
    with pytest.raises(vmplace.InputError, match=r"line 2, policies\[2\]"):
        vmplace.compare("plan.toml")
