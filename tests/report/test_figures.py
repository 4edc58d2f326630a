import json
import shlex
from io import BytesIO
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import vmplace
from tests.examples import tiny
from vmplace import figures
from vmplace.report.page.headline import headline
from vmplace.report.page.repeat_command import command


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_stranded_capacity_is_that_of_hosts_with_room_for_nothing(ax):
    Path("t.csv").write_text("arrival,departure,cores,memory\n0,10,4,2\n0,10,1,2")
    run = vmplace.run("t.csv", "first-fit", host="cores=4,memory=8")
    assert figures.waste(run, "memory", ax) is ax
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([4 / 16, 6 / 16, 6 / 16])
    ax.clear()
    assert [bar.get_width() for bar in figures.fullness(run, ax).patches] == [0.5, 0, 0, 0.5, 0]


def test_the_fluid_path_is_drawn_only_where_the_theory_has_one(ax):
    run = vmplace.run("paper-vector", "grand:a=0.1", scale=20)
    assert "fluid limit" in legend(figures.occupancy(run, ax))
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(20 * 0.4766, rel=1e-3)
    ax.clear()
    assert "fluid limit" not in legend(figures.occupancy(vmplace.run(tiny(), "grand"), ax))


def test_two_types_make_a_lattice_with_the_busiest_edge_widest(replay, ax):
    figures.graph(replay("0-9:1 1-2:2 3-4:2"), ax)
    (edges,) = ax.collections
    assert [edge.tolist() for edge in edges.get_segments()] == [[[1, 0], [1, 1]], [[0, 0], [1, 0]]]
    assert edges.get_linewidths()[0] > edges.get_linewidths()[1]


def test_labels_stay_text_on_a_users_own_axes(ax):
    function = lambda host, vm: 0  # noqa: E731
    function.__name__ = r"$\frac$"
    figures.ranking(vmplace.compare(tiny(), vmplace.score(function), replications=2), ax)
    ax.figure.savefig(BytesIO())
    assert ax.get_yticklabels()[0].get_text() == r"\$\frac\$"


def test_a_sweep_has_a_curve_for_each_policy_along_its_first_key(ax):
    result = vmplace.sweep(tiny(), {"horizon": ["1m", 10]}, ["grand", "greedy"], replications=1)
    assert sorted(legend(figures.sweep(result, "peak_hosts", ax))) == ["grand", "greedy"]
    assert ax.lines[0].get_xdata().tolist() == [10, 60]


def test_a_page_can_be_made_when_nothing_was_placed(replay):
    vmplace.save(replay("0-1:9"), "o")
    assert "needs 0 hosts" in Path("o/report.html").read_text("utf-8")


def test_the_answer_gives_the_lead_and_the_distance_from_the_bound(replay):
    replay("0-4:1 0-4:1 0-4:1 0-2:1")
    result = vmplace.compare("vms.csv", ["nova", "best-fit"], host="cores=2,count=9")
    sentence, figures = headline(result)
    assert sentence == "best-fit needs the fewest hosts on average."
    assert figures[2:] == [("0.0%", "above the lower bound"), ("42.9%", "ahead of nova")]


@pytest.mark.parametrize(
    "make",
    [
        lambda **keys: vmplace.run("vms.csv", "grand:c=1", **keys),
        lambda **keys: vmplace.compare("vms.csv", "grand", baseline="gss", rank_by="peak", **keys),
        lambda **keys: vmplace.sweep("vms.csv", {"grand:a": [0.5, 1]}, **keys),
        lambda **keys: vmplace.size("vms.csv", "greedy", max_rejected="5%", spare=1, **keys),
    ],
)
def test_the_command_on_the_page_gives_the_same_result(replay, cli, make):
    replay("0-4:1 0-4:3 1-4:2 0-2:1")
    result = make(host={"cores": 4}, seed=7, warmup=1)
    again = cli(*shlex.split(command(result))[1:], "--json")
    assert json.loads(again.out) == json.loads(json.dumps(result.to_dict()))


def test_timelines_put_overlapping_vms_on_separate_lanes(replay, cli):
    vmplace.save(replay("0-2:1 1-3:1 2-4:1 0-1:4"), "o", report=False)
    assert cli("report", "o", "--timeline", "t.json").code == 0
    lanes = {}
    for event in json.loads(Path("t.json").read_text())["traceEvents"]:
        if event["ph"] == "X":
            lanes.setdefault((event["pid"], event["tid"]), []).append((event["ts"], event["dur"]))
    assert sorted(lanes.values()) == [[(0, 1e6)], [(0, 2e6), (2e6, 2e6)], [(1e6, 2e6)]]
    assert len({pid for pid, _ in lanes}) == 2
    assert cli("host", "o", 0, "--plot", "h.png").code == 0
    assert Path("h.png").read_bytes().startswith(b"\x89PNG")
    assert "must end in" in cli("host", "o", 0, "--plot", "h.txt").err


def test_a_sweep_over_consolidation_draws_hosts_against_moves_from_the_run_without():
    vary = {"consolidation.threshold": [0.5, 0.2]}
    sweep = vmplace.sweep("consolidation", vary, "first-fit", replications=1, scale=0.2)
    (line,) = vmplace.figures.consolidation(sweep, Figure().subplots()).lines
    more, fewer = (point.comparison.standings[0].metrics for point in sweep.points)
    assert list(line.get_xdata()) == [0, fewer.migrations, more.migrations]
    without = more.mean_hosts + more.hosts_saved
    assert list(line.get_ydata()) == [without, fewer.mean_hosts, more.mean_hosts]
