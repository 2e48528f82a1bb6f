import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[4] / "benchmarks/chaos.py"
# The others add only more starts of Ray, which is what takes the time.
KINDS = [
    "worker",
    "driver",
    "runner",
    "cancel",
    "reload",
    "mlflow",
    "launcher",
    "worker_then_cancel",
    "ray_then_cancel",
    "everything_then_edit",
    "scratch_full",
    "disk_full",
]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a child subreaper")
def test_strikes_of_many_kinds_at_random_moments_lose_nothing(tmp_path):
    options = ["--kinds", ",".join(KINDS), "--strikes", str(len(KINDS)), "--budget", "50"]
    options += ["--styles", "cases", "--sheets", "1"]
    command = [sys.executable, BENCHMARK, *options, "--out", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert f"{len(KINDS) + 2} strikes" in result.stdout
