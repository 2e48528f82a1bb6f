"""A Ray cluster on the nodes of a Slurm job. `python -m` on this module is one of its workers.

Other jobs may share the nodes. So every port is a free one, the token and the folder are the
job's own, and nothing is ended with `ray stop`, which kills by name.
"""

import contextlib
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from orchestrator.deploy.allocation import Allocation
from orchestrator.errors import RunFailed
from orchestrator.executors.ray.plan import OWN_RAY_DEFAULTS
from orchestrator.offline import RAY_ENVIRONMENT, own_token, ray_on_loopback, without_api_server

# Ray's default is 30% of the node's memory, which the job may not have. Beyond this it spills.
_OBJECT_STORE_BYTES = 256 * 2**20
_LATE_SECONDS = 300.0
_END_SECONDS = 15.0
# Ray gives up if its agents take 15 s to start, as they may from a cold network file system.
_TRIES = 5
_FREE_PORTS = ("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0")


@contextlib.contextmanager
def ray_cluster(allocation: Allocation, say: Callable[[str], None]) -> Iterator[str]:
    """Start the head here and yield its address. The other nodes join as they come up."""
    os.environ.update(RAY_ENVIRONMENT | own_token())
    os.environ.update(OWN_RAY_DEFAULTS | os.environ)
    os.environ.pop("RAY_ADDRESS", None)
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(_head(allocation))
        if allocation.others:
            step = subprocess.Popen(_step(allocation, address), stdin=subprocess.PIPE)
            stack.callback(_end, step)
            ending = threading.Event()
            stack.callback(ending.set)
            arguments = (1 + len(allocation.others), step, ending, say)
            threading.Thread(target=_count_nodes, args=arguments, daemon=True).start()
        yield address


@contextlib.contextmanager
def _head(allocation: Allocation) -> Iterator[str]:
    host = _own_address(allocation.address_of(allocation.others[0])) if allocation.others else None
    with _scratch() as scratch:
        with without_api_server() if host else ray_on_loopback():
            _start_head(host, scratch)
        import ray

        try:
            yield ray.get_runtime_context().gcs_address
        finally:
            ray.shutdown()


def _start_head(host: str | None, scratch: str) -> None:
    import ray

    on_sigterm = signal.getsignal(signal.SIGTERM)
    for tries_left in reversed(range(_TRIES)):
        try:
            ray.init(
                address="local",
                num_cpus=_cpus(),
                object_store_memory=_OBJECT_STORE_BYTES,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.WARNING,
                _node_ip_address=host,
                _temp_dir=scratch,
            )
        except Exception as error:
            ray.shutdown()
            if not tries_left:
                raise RunFailed(
                    f"Ray could not start on {socket.gethostname()}: {error}"
                ) from error
        else:
            return
        finally:
            signal.signal(signal.SIGTERM, on_sigterm)  # Ray sets its own


def _own_address(neighbour: str) -> str:
    """This node's address on the network that leads to another. No packet is sent."""
    try:
        family, kind, _, _, target = socket.getaddrinfo(neighbour, 9, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as probe:
            probe.connect(target)
            return str(probe.getsockname()[0])
    except OSError as error:
        raise RunFailed(f"There is no route to the node {neighbour}: {error}") from error


def _step(allocation: Allocation, address: str) -> list[str]:
    count = len(allocation.others)
    return [
        "srun",
        f"--nodelist={','.join(allocation.others)}",
        f"--nodes={count}",
        f"--ntasks={count}",
        "--ntasks-per-node=1",
        "--whole",
        "--overlap",  # or an evaluation's own srun would wait for these cores for ever
        "--mpi=none",
        "--input=all",
        "--export=ALL",  # the token, which a command line would show to other users
        "--chdir=/",  # the job's own folder may exist on this node alone
        "--quiet",
        # One node's end is not the others'.
        "--no-kill",
        "--kill-on-bad-exit=0",
        "--wait=0",
        *(sys.executable, "-P", "-m", __name__, address),
    ]


def _count_nodes(
    expected: int, step: subprocess.Popen, ending: threading.Event, say: Callable[[str], None]
) -> None:
    import ray

    deadline = time.monotonic() + _LATE_SECONDS
    while not ending.wait(1):
        up = sum(node["Alive"] for node in ray.nodes())
        if up >= expected:
            say(f"Ray is up on all {expected} nodes.")
            return
        if step.poll() is not None or time.monotonic() > deadline:
            say(f"Ray is up on only {up} of {expected} nodes. The run goes on with those.")
            return


def _end(process: subprocess.Popen) -> None:
    """Close the tasks' input. At a signal, srun would kill them before they had cleaned up."""
    try:
        process.communicate(timeout=_END_SECONDS)
    except subprocess.TimeoutExpired:
        process.terminate()


def _cpus() -> int:
    return int(os.environ.get("SLURM_CPUS_ON_NODE") or len(os.sched_getaffinity(0)))


@contextlib.contextmanager
def _scratch() -> Iterator[str]:
    # Not in TMPDIR, which on many clusters is too long for the names of Ray's sockets.
    folder = tempfile.mkdtemp(prefix="ctd-", dir="/tmp")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _serve(address: str) -> int:
    """Be a node of the cluster until a signal or the end of input, starting again if Ray ends."""
    ending = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: ending.set())

    def end_with_input() -> None:
        os.read(0, 1)
        ending.set()

    threading.Thread(target=end_with_input, daemon=True).start()
    for _ in range(_TRIES):
        last_words = _run_node(address, ending)
        if ending.is_set():
            return 0
        print(f"Ray ended on {socket.gethostname()}: {last_words}", file=sys.stderr)
    return 1


def _run_node(address: str, ending: threading.Event) -> str:
    with _scratch() as scratch, Path(scratch, "start.log").open("w+", errors="replace") as log:
        node = subprocess.Popen(
            [
                *(sys.executable, "-P", "-m", "ray.scripts.scripts", "start", "--block"),
                f"--address={address}",
                f"--num-cpus={_cpus()}",
                f"--object-store-memory={_OBJECT_STORE_BYTES}",
                f"--temp-dir={scratch}",
                *_FREE_PORTS,
            ],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        while node.poll() is None and not ending.is_set():
            time.sleep(0.2)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(node.pid, signal.SIGKILL)
        node.wait()
        log.seek(0)
        return "\n".join(log.read().strip().splitlines()[-3:])


if __name__ == "__main__":
    sys.exit(_serve(sys.argv[1]))
