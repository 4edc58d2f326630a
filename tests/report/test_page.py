"""The page, in a real browser."""

import json
import re
import shlex
import shutil
import zlib
from base64 import b64decode
from contextlib import chdir
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

import vmplace
from vmplace.report.page import picker
from vmplace.report.page.page import page as page_of
from vmplace.report.page.repeat_command import command

NAMES = ["</script><script>document.title='run'</script>", r"$\frac$", "[red]", "=1+1", "_a\x07虚"]


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if found is None:
        pytest.skip("no Chromium on the PATH; on Debian, apt-get install chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=found, args=quiet)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """With everything on, and every name awkward."""
    host = {"capacity": {NAMES[1]: 8}, "count": 4, "power": {"idle": 1, "peak": 2}, "boot": 0.1}
    vms = {n: {"size": {NAMES[1]: 1 + i}, "rate": 1, "lifetime": 2} for i, n in enumerate(NAMES)}
    scenario = {"horizon": 20, "hosts": {NAMES[0]: host}, "vms": vms, "queue": {"patience": 1}}
    scenario |= {
        "outage": [{"at": 9, "hosts": 1, "repair": 2}],
        "consolidation": {"interval": 1, "move_time": 0.2},
    }
    own = [lambda host, vm: 0, lambda host, vm: host.free[0]]
    for function, name in zip(own, (NAMES[3], NAMES[1]), strict=True):
        function.__name__ = name
    result = vmplace.compare(scenario, list(map(vmplace.score, own)), history=True, replications=2)
    with chdir(folder := tmp_path_factory.mktemp("page")):
        vmplace.save(result, "o")
    return result, folder / "o"


@pytest.mark.parametrize("width", [360, 1280])
def test_it_works_offline_and_names_stay_text(browser, saved, width):
    (result, folder), noise, requests = saved, [], []
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.on("console", noise.append)
    page.on("pageerror", noise.append)
    page.on("request", lambda request: requests.append(request.url.partition(":")[0]))
    page.goto((folder / "report.html").as_uri())
    assert f"{result.standings[0].policy} needs the fewest hosts" in page.inner_text("h1")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") >= 10
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for standing in result.standings:
        page.select_option("#policy", label=standing.policy)
        for host in (2, 1):
            page.select_option("#host", str(host))
            stays = result.run(standing.policy).stays.filter(host=host)
            page.wait_for_selector(f"#reading:has-text('Host {host}: {stays.height} stays')")
            assert page.locator("#timeline rect").count() > stays.height
    page.locator("#timeline rect").first.dispatch_event("click")
    assert f"VM {stays['vm'][0]} (" in page.inner_text("#reading")
    assert {r"$\frac$", "[red]", "=1+1", "host failed"} <= set(
        page.locator("#legend span").all_inner_texts()
    )
    assert (page.title(), noise) == ("the scenario · vmplace", [])
    assert [kind for kind in requests if kind != "data"] == ["file"]


def test_a_spreadsheet_takes_no_name_for_a_formula(saved):
    lines = (saved[1] / "table.csv").read_text().splitlines()
    assert {line.split(",")[0] for line in lines} == {"policy", "'=1+1", r"$\frac$"}


def test_a_notebook_shows_a_table_of_text(saved):
    html = saved[0]._repr_html_()
    assert html.count("<tr>") == 3
    assert "&lt;script&gt;" in html
    assert "<script>" not in html


def test_report_makes_the_same_page_again_and_spares_other_files(cli, saved):
    shutil.copytree(saved[1], "o")
    Path("o/report.html").write_text("spoilt")
    assert cli("report", "o").code == 0
    assert Path("o/report.html").read_bytes() == (saved[1] / "report.html").read_bytes()
    vmplace.save(saved[0], "bare", report=False)
    Path("bare/report.html").write_text("mine")
    assert "exists already" in cli("report", "bare").err


def opened(browser, result, width=1280):
    vmplace.save(result, "sent", force=True)
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto(Path("sent/report.html").resolve().as_uri())
    page.wait_for_selector("#reading:has-text('Host')")
    return page


@pytest.fixture
def staircase(save):
    """Host n holds one VM, from n o'clock until midnight."""
    rows = (f"v{n},2026-03-02 {n:02}:00,2026-03-03 00:00,{4 - n % 2}" for n in range(20))
    trace = save("t.csv", " / ".join(["vm,arrival,departure,cores", *rows]))
    return vmplace.run(trace, "first-fit", host="cores=4")


@pytest.mark.parametrize("width", [360, 1280])
def test_a_click_on_the_heat_map_opens_the_host_under_it(browser, staircase, width):
    page = opened(browser, staircase, width)
    image = page.locator("img[data-map]")
    # The dark rows are found in the picture itself, and not from the data that the script uses.
    pixels = imread(BytesIO(image.screenshot()))[..., :3]
    column = int(0.93 * pixels.shape[1])
    rows = np.flatnonzero(np.abs(pixels[:, column] - to_rgb("#3d93c6")).sum(axis=1) < 0.02)
    for y, host in ((rows[-2], 1), (rows[1], 19)):
        image.click(position={"x": column, "y": int(y)})
        page.wait_for_selector(f"#reading:has-text('Host {host}: 1 stay')")


def test_the_timeline_zooms_and_tells_dates(browser, staircase):
    page = opened(browser, staircase)
    page.select_option("#host", "12")
    bar, box = page.locator("#timeline rect"), page.locator("#timeline").bounding_box()

    def start_of_bar():
        return round(float(bar.get_attribute("x")) / box["width"], 2)

    bar.click()
    assert "v12 (c4): from 2026-03-02 12:00:00 to 2026-03-03" in page.inner_text("#reading")
    assert start_of_bar() == 0.5
    page.click("#zoom-in")
    page.click("#later")
    assert start_of_bar() == 0
    page.click("#zoom-all")
    box = page.locator("#timeline").bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 5)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 5)
    page.mouse.up()
    assert start_of_bar() == 0.25


def test_the_heat_maps_legend_names_every_colour_in_it(saved):
    ax = vmplace.figures.heat_map(saved[0].runs[0], Figure().subplots())
    named = {patch.get_facecolor()[:3] for patch in ax.get_legend().get_patches()}
    used = set(map(tuple, ax.images[0].get_array().reshape(-1, 3).tolist()))
    assert used == named


def test_a_picker_that_must_leave_hosts_out_keeps_the_most_wasteful():
    run = vmplace.run("paper-vector", "grand", scale=200)
    data = picker.picker_data([run], None, budget=12_000)
    (shown,) = data["runs"]
    hosts = json.loads(zlib.decompress(b64decode(data["columns"][shown["columns"]["hosts"]])))
    assert 1 < len(hosts) < run.waste().height
    assert {number for number, *_ in hosts} == set(run.waste()["host"][: len(hosts)])
    assert f"the most wasteful {len(hosts)} of" in shown["note"]
    assert len(json.dumps(data)) < 12_500


@pytest.mark.parametrize(
    ("trace", "host"),
    [("huawei-east-1.csv.gz", "cores=64,memory=128"), ("azure-2017.csv.gz", "cores=32,memory=128")],
)
def test_the_page_of_a_real_trace_holds_every_host_in_5_mb(browser, traces, trace, host):
    result = vmplace.compare(
        traces / trace, "first-fit", baseline="grand", replications=1, host=host, history=True
    )
    page = opened(browser, result)
    assert Path("sent/report.html").stat().st_size < 5e6
    for policy in ("grand", "first-fit"):
        page.select_option("#policy", label=policy)
        stays = result.run(policy).hosts()["stays"]
        page.wait_for_function("n => document.getElementById('host').length == n", arg=len(stays))
        page.select_option("#host", str(len(stays) - 1))
        assert f": {stays[-1]:,} stay" in page.inner_text("#reading")


def test_an_inventory_has_no_chart_over_time_and_lists_a_hosts_vms(browser):
    result = vmplace.compare("small-cluster", ["recorded", "best-fit"], history=True)
    page = opened(browser, result, 360)
    assert not {"Hosts over time", "The fleet"} & set(page.locator("h2").all_inner_texts())
    vms = result.run("best-fit").stays.filter(host=0)["vm"].to_list()
    assert page.locator("#vms td:first-child").all_inner_texts() == vms


def test_the_page_names_no_folder_of_the_sender(cli, save, tmp_path):
    save("secret/vms.csv", "arrival,departure,cores / 0,9,1")
    save("secret/hosts.csv", "cores,count / 4,2")
    save("secret/mine.py", "import vmplace / tight = vmplace.score(lambda host, vm: 0)")
    flags = ["--fleet", "./secret/hosts.csv", "--policy", f"{tmp_path}/secret/mine.py:tight"]
    assert cli("compare", tmp_path / "secret/vms.csv", *flags, "--out", "o").code == 0
    html = Path("o/report.html").read_text("utf-8")
    pictures = b"".join(map(b64decode, re.findall(r"svg\+xml;base64,([^\"]+)", html))).decode()
    assert "vmplace compare vms.csv --fleet hosts.csv --policy mine.py:tight" in html
    assert "secret" not in html + pictures
    assert tmp_path.name not in html


def test_a_name_that_looks_like_a_path_stays_and_a_scenarios_fleet_does_not(save, tmp_path):
    save("prod/vms.csv", "name,host,vcpus / prod/web,h1,1 / web,h2,2")
    save("secret/hosts.csv", "host,cores / h1,4 / h2,4")
    plan = vmplace.plan("prod/vms.csv", fleet="secret/hosts.csv", keep=1)
    assert ">prod/web<" in page_of(plan)
    save("t.csv", "arrival,departure,cores / 0,9,1")
    trace = {"path": "t.csv", "fleet": tmp_path / "secret/hosts.csv"}
    assert "secret" not in page_of(vmplace.run({"trace": trace}, history=False))


@pytest.mark.parametrize(
    "line",
    [
        "size small-cluster --compare-hosts --policy best-fit --host cores=64 --host cores=96",
        "sweep small-cluster --vary scale=1,2 --replications 2",
        "plan small-cluster --room-for cores=4 --keep 7",
    ],
)
@pytest.mark.usefixtures("no_report")
def test_the_command_on_a_page_gives_its_result_again(cli, line):
    first = cli(*line.split(), "--json", "--out", "o").out
    assert cli(*shlex.split(command(vmplace.load("o")))[1:], "--json").out == first
