"""What newer Slurms need of the environment. tests/cluster runs Debian's."""

import subprocess

import pytest

from evaluators.process.mpi import mpi_environment, with_own_files

pytestmark = pytest.mark.quick


def test_the_two_counts_of_cores_agree_and_the_ranks_get_the_environment():
    job = {"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "64", "SLURM_TRES_PER_TASK": "cpu=64"}
    added = mpi_environment(4, 2, job | {"SLURM_EXPORT_ENV": "NONE"})
    assert (added["SLURM_CPUS_PER_TASK"], added["SLURM_TRES_PER_TASK"]) == ("2", "cpu=2")
    assert added["SLURM_EXPORT_ENV"] == "ALL"


def test_srun_is_kept_on_its_node_without_a_host_file(tmp_path):
    (srun := tmp_path / "srun").write_text('#!/bin/sh\necho "$@" "$SLURM_HOSTFILE"\n')
    srun.chmod(0o700)
    (own := tmp_path / "own").mkdir()
    job = {"SLURM_JOB_ID": "7", "SLURMD_NODENAME": "n2", "PATH": f"{tmp_path}:/usr/bin:/bin"}
    printed = subprocess.check_output(["srun", "-N1"], env=with_own_files(own, job), text=True)
    assert printed.split() == ["--nodelist=n2", "-N1"]
