"""Scenarios that several tests share."""

from hypothesis import strategies as st

LIFETIMES = [
    1,
    {"distribution": "constant", "mean": 1},
    {"distribution": "lognormal", "mean": 1, "cv": 2},
    {"distribution": "weibull", "mean": 1, "shape": 0.7},
    {"distribution": "pareto", "mean": 1, "shape": 3.5},
    {"distribution": "empirical", "values": [0, 0.5, 4], "weights": [1, 4, 1]},
]

POLICIES = [
    "grand",
    "grand:a=0.07",
    "grand:c=2",
    "grand:p=0.5",
    "grand:a=0.1,blind=true",
    "grand-f",
    "greedy",
    "greedy:alpha=1",
    "greedy-d",
    "gss",
    "first-fit",
    "best-fit",
    "worst-fit",
    "dot-product",
]


SCANNING = [
    "nova",
    "nova:ram=-1,cpu=-2,subset=2",
    "k8s",
    "k8s:strategy=most,balance=change",
    "lifetime",
    "lifetime:noise=1",
]
EVERY_POLICY = [*POLICIES, *SCANNING]


def tiny(**changes):
    return {
        "horizon": 20,
        "hosts": {"h": {"capacity": {"cores": 4}}},
        "vms": {
            "one": {"size": {"cores": 1}, "rate": 1, "lifetime": 1},
            "two": {"size": {"cores": 2}, "rate": 1, "lifetime": 0.5},
        },
        **changes,
    }


@st.composite
def scenarios(draw, finite=False, vectors=False):
    """Small, and with every feature of the basic model."""
    resources = ["cores", "memory"][: draw(st.integers(1, 2))]
    names = "abc"[: draw(st.integers(1, 3))]
    vms = {
        name: {
            "size": {r: draw(st.sampled_from([0.1, 0.3, 1, 1.5, 2, 3])) for r in resources},
            draw(st.sampled_from(["rate", "rate", "population"])): draw(st.integers(1, 9)),
            "lifetime": draw(st.sampled_from(LIFETIMES)),
        }
        for name in names
    }
    if "rate" in vms["a"]:
        vms["a"]["batch"] = draw(st.sampled_from([None, 3]))
        vms["a"]["profile"] = draw(st.sampled_from([None, {"factors": [2, 0], "period": 2.5}]))
    hosts = {}
    for name in "xy"[: draw(st.integers(1, 2))]:
        host = {"capacity": {r: draw(st.sampled_from([3, 4, 6.3])) for r in resources}}
        if not vectors and draw(st.integers(0, 4)) == 0:
            host = {"maximal": [{n: draw(st.integers(1, 3)) for n in names}, {"a": 5}]}
        if finite or draw(st.booleans()):
            host["count"] = draw(st.integers(1, 6))
        hosts[name] = {**host, "cost": draw(st.sampled_from([1, 1.5, 2]))}
    initial = [{"vms": {"a": 1}, "hosts": 1}] * draw(st.integers(0, 1))
    seed, warmup = draw(st.integers(0, 99)), draw(st.sampled_from([0, 2]))
    return {
        "horizon": 6,
        "warmup": warmup,
        "seed": seed,
        "hosts": hosts,
        "vms": vms,
        "initial": initial,
    }


def scenarios_for(policy):
    weighs_resources = str(policy).startswith(("dot-product", "nova", "k8s"))
    return scenarios(finite=policy in ("grand-f", "nova", "k8s"), vectors=weighs_resources)
