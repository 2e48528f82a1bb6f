import math

import pytest

from orchestrator.deploy.allocation import Allocation

pytestmark = pytest.mark.quick

JOB = Allocation("7", "n1", (), 0)


@pytest.mark.parametrize(
    ("lines", "seconds"),
    [
        ("7 7 0:59", 59),
        ("7 7 1:02:03", 3723),
        ("7 7 2-00:00:01", 172801),
        ("7 7 UNLIMITED", math.inf),
        ("7 7 INVALID", 0),
        ("7_1 8 9:00\n7_2 7 5:00", 300),
    ],
)
def test_time_left_is_read_in_each_of_slurms_forms(program, lines, seconds):
    program("squeue", f"echo '{lines}'")
    assert JOB.seconds_left() == seconds


def test_a_task_of_an_array_requeues_itself_alone(program, tmp_path, monkeypatch):
    program("scontrol", f'echo "$@" > {tmp_path}/called')
    monkeypatch.setenv("SLURM_ARRAY_JOB_ID", "7")
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "2")
    JOB.requeue()
    assert (tmp_path / "called").read_text() == "requeue 7_2\n"


def test_outside_a_job_the_command_says_how_to_submit_one(cluster, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    result = cluster("slurm", "study.yaml")
    assert result.exit_code == 2
    assert "sbatch cluster/slurm.sbatch" in result.stderr
