"""Runs the manual. A block with a file's name is saved, and a `text` block is expected output."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from vmplace.recording.metrics import METRICS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)

RUN_ELSEWHERE = (
    "python3 -m venv",  # by .ci/run, but for the demo at its end
    "vmplace paper --quick",  # by test_paper.py
)


def commands(text):
    for line in text.splitlines():
        if demo := re.search(r"\.venv/bin/(vmplace .*)", line):
            yield demo[1]
        elif not line.startswith(RUN_ELSEWHERE):
            yield line


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda p: p.stem
)
def test_every_command_and_example_works(cli, monkeypatch, page):
    monkeypatch.setenv("COLUMNS", "100")
    names, printed = {}, ""
    for kind, file, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(text, "utf-8")
        elif kind == "python":
            exec(text, names)
        elif kind == "text":
            assert text in printed
        else:
            assert kind == "sh"
            for line in commands(text):
                command, _, target = line.partition(" > ")
                program, *arguments = shlex.split(command)
                outcome = cli(*arguments)
                assert (program, outcome.code) == ("vmplace", 0), outcome.err
                printed += outcome.out
                if target:
                    Path(target).write_text(outcome.out, "utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
def test_the_command_for_each_question_of_the_readme_works(cli, exports, save):
    shutil.copy(exports / "rvtools.xlsx", "rv.xlsx")
    save("vms.csv", "arrival,departure,cores,memory / 0,9,2,4")
    save("mine.py", "import vmplace / tight_memory = vmplace.score(lambda host, vm: -host.free[0])")
    lines = re.findall(r"\? \| `(vmplace .*)` \|", PAGES[0].read_text("utf-8"))
    assert len(lines) > 5
    for line in lines:
        if not line.startswith(RUN_ELSEWHERE):
            outcome = cli(*shlex.split(line)[1:])
            assert outcome.code == 0, (line, outcome.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_table_of_metrics_is_that_of_their_declarations():
    lines = (ROOT / "docs" / "results.md").read_text("utf-8").splitlines()
    rows = [f"| `{name}` | {each.unit.value} | {each.help} |" for name, each in METRICS.items()]
    missing = [row for row in rows if row not in lines]
    assert not missing, "docs/results.md needs these rows:\n" + "\n".join(missing)
