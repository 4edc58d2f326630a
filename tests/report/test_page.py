"""The page, in a real browser."""

import shutil
from contextlib import chdir
from pathlib import Path

import pytest

import vmplace
from vmplace.report.page import picker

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
            assert f"Host {host}: {stays.height} stays" in page.inner_text("#reading")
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


def test_a_picker_with_only_some_hosts_says_so(saved, monkeypatch):
    monkeypatch.setattr(picker, "_BYTES", 3500)
    (shown,) = picker.picker_data([saved[0].runs[0]])["runs"]
    assert 0 < len(shown["hosts"]) < 4
    assert f"{len(shown['hosts'])} of the 4 hosts" in shown["note"]
