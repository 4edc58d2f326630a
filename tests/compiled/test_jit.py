"""The cache of compiled code saves time, and never changes or stops a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import vmplace
from vmplace.compiled.jit import Cached


def double(number):
    return 2 * number


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def doubled(number):
    """With a new `Cached`, as in a new process."""
    return Cached("double", double).taking((number,))(number)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_file_is_replaced(cache, suffix, kept):
    assert doubled(2) == 4
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert doubled(3) == 6
    assert file.stat().st_size > kept


def test_a_file_that_can_be_neither_read_nor_removed_is_passed_over(cache):
    assert doubled(2) == 4
    (file,) = cache.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert doubled(3) == 6


def test_a_write_that_fails_costs_nothing(cache, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    assert doubled(3) == 6
    assert not Cached("double", double).ready


NAME_OF_THE_LOOP = """
import pathlib, sys
import vmplace.api
file = pathlib.Path("vmplace", sys.argv[1])
if len(sys.argv) > 2:
    file.write_text(file.read_text().replace(*sys.argv[2:]))
from vmplace.compiled.loop import compiled_loop
from vmplace.compiled.policies import scored
from vmplace.policies.registry import policy_named
print(compiled_loop(scored.code(policy_named("best-fit")))._loop.__qualname__)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [
        ("policies/best_fit.py", "sum(vm.share) - sum(host.free)", "sum(host.free)"),
        ("policies/policy.py", "TIE = 1e-12", "TIE = 0.1"),
    ],
)
def test_code_is_cached_under_the_name_of_what_was_imported_and_not_of_what_is_on_disk(edit):
    shutil.copytree(
        Path(vmplace.__file__).parent, "vmplace", ignore=shutil.ignore_patterns("__pycache__")
    )

    def name(*arguments):
        command = [sys.executable, "-B", "-c", NAME_OF_THE_LOOP, *arguments]
        return subprocess.check_output(command, env={**os.environ, "PYTHONPATH": "."})

    before, edited_after_import, after = name(edit[0]), name(*edit), name(edit[0])
    assert before == edited_after_import != after


@pytest.mark.slow
def test_cached_loops_run_in_a_process_that_has_compiled_nothing():
    """Loading skips most of numba's own setup. These loops allocate, and call back into Python."""
    code = (
        "import vmplace; own = vmplace.score(lambda host, vm: host.vms)\n"
        "for policy in ('lifetime', 'grand:p=0.5', own):\n"
        "    print(vmplace.run('paper-vector', policy, scale=20, engine='compiled').metrics)"
    )
    first, second = (subprocess.check_output([sys.executable, "-c", code]) for _ in range(2))
    assert first == second
