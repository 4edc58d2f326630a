import logging

import pytest

import vmplace
from tests.examples import tiny
from vmplace.cli import progress


def test_the_line_says_what_runs_and_how_long_is_left_and_never_goes_back(monkeypatch):
    now = 100
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    status = progress.Status()
    status.emit(logging.makeLogRecord({"msg": "reading \x1b[2J.csv"}))
    assert str(status) == r"Working: reading \x1b[2J.csv"
    status.advance(0)
    status.emit(logging.makeLogRecord({"msg": "k8s"}))
    now += 10
    status.advance(0.25)
    status.advance(0.1)
    assert str(status) == "Working: k8s: 25%, about 30 s left"


def test_each_task_is_named_while_it_runs(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("vmplace.activity"), "propagate", True)
    with caplog.at_level(logging.DEBUG, "vmplace.activity"):
        vmplace.compare(tiny(), ["best-fit"], replications=2, engine="simpy", jobs=1)
    assert {"best-fit, replication 2 of 2", "the lower bound"} <= set(caplog.messages)


@pytest.mark.parametrize(
    "work",
    [
        lambda **options: vmplace.run(tiny(consolidation={"interval": 1}), **options),
        lambda **options: vmplace.compare(tiny(), "first-fit", engine="compiled", **options),
        lambda **options: vmplace.size(tiny(), "first-fit", max_rejected=0.01, **options),
        lambda **options: vmplace.size(
            tiny(), "first-fit", compare_hosts=True, host=["cores=4", "cores=6"], **options
        ),
        lambda **options: vmplace.plan("small-cluster", **options),
    ],
)
def test_a_programs_progress_never_goes_backwards(work):
    shares = []
    work(progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[-1] <= 1


def test_threads_give_the_result_of_one_job():
    options = {"policies": ["grand", "first-fit"], "engine": "compiled"}
    alone = vmplace.compare(tiny(), jobs=1, **options)
    assert vmplace.compare(tiny(), **options).to_dict() == alone.to_dict()
