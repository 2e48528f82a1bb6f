"""Starts an embedded Ray, or joins a cluster."""

import contextlib
import logging
import math
import os
import platform
import re
import socket
import sys
import threading
import time
from typing import Any

import psutil
import ray
from ray.exceptions import AuthenticationError

from orchestrator.errors import Refused
from orchestrator.executors.ray.plan import Plan
from orchestrator.executors.ray.quick_start import speed_up
from orchestrator.offline import ray_on_loopback

logger = logging.getLogger(__name__)

# Only results pass through it, and Ray spills to disk beyond this. Its default is 30% of memory.
_OBJECT_STORE_BYTES = 256 * 2**20
_REACH_SECONDS = 10.0
# As Slurm, Grid Engine, PBS and LSF tell a job. Not every site also confines it to them.
_ALLOCATED_CORES = ("SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
_VITAL_PROCESSES = ("gcs_server", "raylet")
_QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.WARNING}


def connect(plan: Plan) -> None:
    """Make this process a job of the plan's Ray, or raise Refused."""
    if plan.target.address is None:
        _embed(plan)
    else:
        join(plan.target.address, plan.target.runtime_env)


def _embed(plan: Plan) -> None:
    threading.Thread(target=_die_with_ray, daemon=True).start()
    speed_up()
    with ray_on_loopback():
        ray.init(
            address="local",
            num_cpus=_embedded_cpus(plan),
            object_store_memory=_OBJECT_STORE_BYTES,
            include_dashboard=False,
            **_QUIET,
        )


def _die_with_ray() -> None:
    """End this process once the embedded Ray has died. Ray would wait a minute for it."""
    vital: list[psutil.Process] = []
    with contextlib.suppress(psutil.NoSuchProcess):
        while all(process.status() != psutil.STATUS_ZOMBIE for process in vital):
            time.sleep(0.5)
            if len(vital) < len(_VITAL_PROCESSES):
                vital = [each for each in psutil.Process().children() if _is_vital(each)]
    time.sleep(1)  # for Ray to say why, if it knows
    print("Ray's control server or its raylet has ended.", file=sys.stderr, flush=True)
    os._exit(1)


def _is_vital(process: psutil.Process) -> bool:
    try:
        return process.name() in _VITAL_PROCESSES
    except psutil.NoSuchProcess:
        return False


def usable_cores() -> int:
    """How many cores this process may run on, and no more than its batch job was given."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    given = (os.environ.get(name, "") for name in _ALLOCATED_CORES)
    return min([cores or 1, *(int(count) for count in given if count.isdecimal() and int(count))])


def _embedded_cpus(plan: Plan) -> int | None:
    """The cores to declare: enough for all workers, whose simulators may mostly be waiting."""
    cores, each = usable_cores(), plan.resources["CPU"]
    if plan.workers == "auto" or each > cores:
        return cores if cores < (os.cpu_count() or 1) else None  # Ray knows a container's quota
    needed = math.ceil(min(plan.workers, plan.remaining) * each - 1e-6)
    if needed > cores:
        logger.warning(
            "The workers ask for %d cores and this machine has %d, so they will share them.",
            needed,
            cores,
        )
    return max(needed, 1)


def join(address: str, runtime_env: Any = None) -> None:
    """Join a cluster that this machine is a node of, or raise Refused."""
    if address != "auto":
        _reach(address)
    try:
        ray.init(address=address, runtime_env=runtime_env, **_QUIET)
    except AuthenticationError as error:
        raise Refused(
            f"The Ray cluster at {address} did not accept this user's token. Copy the cluster's "
            "~/.ray/auth_token here, or set RAY_AUTH_TOKEN. Ray before 2.61 also needs "
            "RAY_AUTH_MODE=token."
        ) from error
    except (ConnectionError, RuntimeError, ValueError) as error:
        if "version mismatch" in str(error).lower():
            raise Refused(_mismatch(address, str(error))) from error
        if address == "auto" and error.__cause__ is None and isinstance(error, ConnectionError):
            raise Refused(
                "No Ray cluster is running on this machine. Start one with `ray start`, "
                "or leave out --address to run here."
            ) from error
        raise Refused(
            f"Cannot join the Ray cluster at {address}: {error.__cause__ or error}\n"
            "`ctd run --address` must be started on one of the cluster's own nodes."
        ) from error


def _mismatch(address: str, report: str) -> str:
    """Advice on Ray's report of versions, which gives the cluster's first and then ours."""
    rays, pythons = (re.findall(rf"{name}: (\S+)", report) or ["?"] for name in ("Ray", "Python"))
    return (
        f"The cluster at {address} runs Ray {rays[0]} on Python {pythons[0]}, and this environment "
        f"has Ray {ray.__version__} on Python {platform.python_version()}. They must agree: use "
        f"that Python, and `pip install 'ray[default]=={rays[0]}'`."
    )


def _reach(address: str) -> None:
    """Raise Refused if nothing listens at the address. Ray would keep trying for minutes."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise Refused(f"--address must be HOST:PORT, auto or local, not {address!r}.")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _REACH_SECONDS).close()
    except OSError as error:
        raise Refused(f"No Ray cluster answers at {address}: {error.strerror or error}.") from error
