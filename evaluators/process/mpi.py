"""The environment in which `mpirun` and `srun` stay within one evaluation's share of a cluster."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping
from pathlib import Path

# Each mpirun would pin its ranks from core 0 upward, on top of those of every other evaluation.
_UNPINNED = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",  # Open MPI 4
    "PRTE_MCA_hwloc_default_binding_policy": "none",  # Open MPI 5
    "I_MPI_PIN": "off",
    "MV2_ENABLE_AFFINITY": "0",
}
# Open MPI counts no second thread of a core as a slot, and a worker may be sharing its cores.
_OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_SESSION_FOLDERS = ("OMPI_MCA_orte_tmpdir_base", "PRTE_MCA_prte_tmpdir_base")
# srun reads one line of a host file for each task, and ignores the rest.
_MOST_TASKS = 4096
_PER_TASK = "SLURM_TRES_PER_TASK"


def in_batch_job() -> bool:
    """Whether the scheduler's allocation is this evaluation's own."""
    return "CTD_BATCH_JOB" in os.environ


def mpi_environment(tasks: int, cpus: int, inherited: Mapping[str, str]) -> dict[str, str]:
    """The variables to add to `inherited` for an evaluation of `tasks` ranks with `cpus` each."""
    defaults = _UNPINNED if in_batch_job() else _UNPINNED | _OVERSUBSCRIBE
    added = {name: value for name, value in defaults.items() if name not in inherited}
    if "SLURM_JOB_ID" not in inherited:
        return added
    added["SRUN_CPUS_PER_TASK"] = str(cpus)  # Slurm 22.05 does not pass the job's on to srun
    # Since 23.11 it passes them on in two variables, and srun fails if those differ.
    per_task, found = re.subn(r"(?<=\bcpu[:=])\d+", str(cpus), inherited.get(_PER_TASK, ""))
    if found:
        added |= {_PER_TASK: per_task, "SLURM_CPUS_PER_TASK": str(cpus)}
    # After `sbatch --export=NONE`, srun would start the ranks without this environment.
    added |= {name: "ALL" for name in ("SLURM_EXPORT_ENV", "SRUN_EXPORT_ENV") if name in inherited}
    if not (node := _shared_node(inherited)):
        return added
    # The job's variables describe the whole cluster, but the attempt's folder is on this node.
    shape = {
        ("SLURM_NODELIST", "SLURM_JOB_NODELIST"): node,
        ("SLURM_NNODES", "SLURM_JOB_NUM_NODES"): 1,
        ("SLURM_NTASKS", "SLURM_NPROCS", "SLURM_TASKS_PER_NODE"): tasks,
        ("SLURM_NTASKS_PER_NODE",): tasks,
        ("SLURM_CPUS_PER_TASK",): cpus,
        ("SLURM_OVERLAP",): 1,  # Ray's own step holds every core
        ("SLURM_CPU_BIND",): "none",
    }
    return added | {name: str(value) for names, value in shape.items() for name in names}


def with_own_files(folder: Path, environment: Mapping[str, str]) -> dict[str, str]:
    """The environment, with the files of `mpirun` and `srun` in a folder of this evaluation's."""
    added = {}
    if environment.get("CTD_NODES") == "1":
        # In the usual folder, an mpirun fails now and then if another starts at the same moment.
        added = dict.fromkeys(_SESSION_FOLDERS, str(folder))
    own = added | dict(environment)
    node = _shared_node(environment)
    return own | _srun_on(node, folder, environment.get("PATH", os.defpath)) if node else own


def _srun_on(node: str, folder: Path, path: str) -> dict[str, str]:
    """The variables that keep srun on this node. It would take the first ones of the whole job.

    Since Slurm 23.11 a host file makes `srun -N1` an error, and MPICH's mpiexec calls that. So a
    script on the PATH names the node instead. The file serves those who call srun by its path.
    """
    (folder / "hosts").write_text(f"{node}\n" * _MOST_TASKS)
    added = {"SLURM_HOSTFILE": str(folder / "hosts")}
    if srun := shutil.which("srun", path=path):
        script = folder / "bin" / "srun"
        script.parent.mkdir(exist_ok=True)
        command = shlex.join([srun, f"--nodelist={node}"])  # the later of two options counts
        script.write_text(f'#!/bin/sh\nunset SLURM_HOSTFILE\nexec {command} "$@"\n')
        script.chmod(0o700)
        added["PATH"] = f"{script.parent}{os.pathsep}{path}"
    return added


def _shared_node(environment: Mapping[str, str]) -> str | None:
    """This node's name, inside a Slurm job that holds more than this evaluation."""
    if in_batch_job() or "SLURM_JOB_ID" not in environment:
        return None
    return environment.get("SLURMD_NODENAME")
