"""Every address that a local run binds or sends to, as the kernel sees it."""

import ipaddress
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from live_run import PATIENCE_SECONDS, LiveRun

from orchestrator.executors.ray import process
from orchestrator.executors.ray.plan import Target
from orchestrator.offline import EMBEDDED_RAY_ENVIRONMENT, MLFLOW_ENVIRONMENT

pytestmark = pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")

OWN_ADDRESS = "10.99.0.1"
# A network that looks connected and leads nowhere: both ends of the cable are in the namespace.
NETWORK = f"""
ip link set lo up && ip link add near type veth peer name far && ip link set far up &&
ip address add {OWN_ADDRESS}/24 dev near && ip link set near up &&
ip route add default dev near && exec "$@"
"""
ISOLATED = ["unshare", "--net", "--map-root-user", "sh", "-c", NETWORK, "isolated"]
ADDRESS = re.compile(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"')
CALL = re.compile(r"\d+ +(\w+)\(")


@pytest.fixture(scope="module")
def isolation():
    possible = shutil.which("unshare") and not subprocess.run([*ISOLATED, "true"]).returncode
    return ISOLATED if possible else []


def trace(command, isolation, folder):
    """Run the command, and return the calls that named an internet address, with the address."""
    log = folder / "strace.log"
    calls = "trace=bind,connect,sendto,sendmsg,sendmmsg"
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-s0", "-e", calls, "-o", str(log)]
    # The product must set its own switches.
    unset = [f"--unset={name}" for name in EMBEDDED_RAY_ENVIRONMENT | MLFLOW_ENVIRONMENT]
    result = subprocess.run(
        [*isolation, "env", *unset, *strace, *command],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE_SECONDS,
    )
    assert result.returncode == 0, result.stderr
    return [
        (call[1], address, line)
        for line in log.read_text().splitlines()
        if (call := CALL.match(line))
        for address in ADDRESS.findall(line)
    ]


def beyond_loopback(calls):
    def is_loopback(text):
        address = ipaddress.ip_address(text)
        return (getattr(address, "ipv4_mapped", None) or address).is_loopback

    # A name server on loopback would pass the question on.
    return [line for _, address, line in calls if not is_loopback(address) or "htons(53)" in line]


def test_the_trace_notices_an_open_listener_and_a_contact(isolation, tmp_path):
    if not isolation:
        pytest.skip("needs a network namespace")
    program = (
        "import socket; server = socket.create_server(('', 0));"
        f"socket.create_connection(({OWN_ADDRESS!r}, server.getsockname()[1]))"
    )
    assert len(beyond_loopback(trace([sys.executable, "-c", program], isolation, tmp_path))) == 2


def test_a_local_ray_asks_for_a_new_token_whatever_the_default(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    local = SimpleNamespace(target=Target(None))
    first, second = (process._environment(local) for _ in range(2))
    assert first["RAY_AUTH_MODE"] == "token"
    assert first["RAY_AUTH_TOKEN"] != second["RAY_AUTH_TOKEN"]


def test_a_local_run_listens_only_on_loopback_and_contacts_no_other_host(
    isolation, tmp_path, monkeypatch
):
    run = LiveRun(tmp_path, budget=8, method="ctd", workers=2)
    run.allow(99)
    # Ray would put the working folder first on its workers' import path.
    (tmp_path / "evaluators.py").write_text("raise SystemExit('the wrong evaluators')")

    # Too long for the paths of Ray's sockets.
    monkeypatch.setenv("TMPDIR", str(tmp_path))

    calls = trace(run.command(views=True), isolation, tmp_path)
    assert {"bind", "connect"} <= {name for name, _, _ in calls}
    assert beyond_loopback(calls) == []
    assert [row.trial.status for row in run.history.rows] == ["ok"] * 8
    assert (run.folder / "mlflow.db").exists()
