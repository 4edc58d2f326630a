import os
from pathlib import Path

import pytest

import vmplace
from vmplace.experiments.paper.figure_data import table_names
from vmplace.storage.saved_results import file_names


@pytest.mark.slow
def test_the_quick_study_checks_every_claim_and_saves_every_figure(cli):
    outcome = cli("paper", "--quick", "--out=paper")
    study = vmplace.load("paper")
    failed = [claim.name for claim in study.claims if claim.verdict == "does not hold"]
    assert failed == ["Prose figure 4,000", "Prose figure 2,500"]
    assert outcome.out.count("[evidence only]") == 2
    assert "4,766" in outcome.out
    assert set(os.listdir("paper")) == {
        "result.json",
        *file_names("paper", False, table_names(True)),
    }
    assert len(study.tables) == 10
    for name in study.tables:
        assert Path(f"paper/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"paper/{name}.pdf").read_bytes().startswith(b"%PDF")
