import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[4] / "benchmarks/chaos.py"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a child subreaper")
def test_one_kill_of_each_kind_at_a_random_moment_loses_nothing(tmp_path):
    options = ["--kills", "8", "--budget", "50", "--out", str(tmp_path)]
    result = subprocess.run([sys.executable, BENCHMARK, *options], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "8 kills" in result.stdout
