"""Hosts made of namespaces, joined by a bridge that leads nowhere."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Iterator
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
USER, USER_ID = "me", 4242
HOME = f"/home/{USER}"
ADDRESSES = {"laptop": "10.77.0.1", "head": "10.77.0.2", "worker": "10.77.0.3"}
DEPENDENCIES = "/run/dependencies"  # the packages of the environment that runs this script
SHARED = "/run/shared"  # configuration, read-only
BYTECODE = "/run/bytecode"  # or each process would compile the read-only packages again

# Generous, since the whole cluster may be sharing two busy cores.
PATIENCE_SECONDS = 600


class CheckFailed(Exception):
    pass


def check(holds: object, claim: str) -> None:
    if not holds:
        raise CheckFailed(f"not true: {claim}")
    print(f"  ok: {claim}", flush=True)


def wait_until(condition: Callable[[], object], claim: str | None = None) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise CheckFailed(f"still not true after {PATIENCE_SECONDS} s: {claim or condition}")
        time.sleep(2)
    if claim:
        check(True, claim)


class Command:
    """A shell script that is running on a host."""

    def __init__(self, argv: list[str], log: Path) -> None:
        self._script, self._log = argv[-1], log
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                argv, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            )

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def running(self) -> bool:
        """True, unless it has ended, which is an error."""
        if self._process.poll() is not None:
            raise CheckFailed(f"ended too soon: {self._script}\n{self.output[-3000:]}")
        return True

    def wait(self, status: int | None = 0) -> str:
        """Its output, once it has ended with this status; None accepts any."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(PATIENCE_SECONDS)
        found = self._process.returncode
        if found is None or status not in (None, found):
            raise CheckFailed(f"status {found}: {self._script}\n{self.output[-3000:]}")
        return self.output

    def kill(self, number: int = signal.SIGKILL) -> None:
        os.killpg(self._process.pid, number)
        self.wait(None)


class Host:
    def __init__(self, name: str, scratch: Path) -> None:
        self.name, self.address = name, ADDRESSES[name]
        self.disk = scratch / name
        self.home = self.disk / "home" / USER
        self.tmp = self.disk / "tmp"
        self._commands = 0
        for folder in (self.home, self.tmp, self.disk / "log"):
            folder.mkdir(parents=True)
        self.tmp.chmod(0o1777)
        namespaces = ["--net", "--pid", "--mount", "--uts", "--ipc", "--mount-proc"]
        self._unshare = subprocess.Popen(
            ["unshare", *namespaces, "--kill-child", "bash", "-ec", self._boot(scratch)],
            stdout=subprocess.PIPE,
        )
        if not self._unshare.stdout.readline():
            raise CheckFailed(f"{name} did not boot")
        pid = self._unshare.pid
        self._init = Path(f"/proc/{pid}/task/{pid}/children").read_text().strip()
        _ip(f"link add {name} type veth peer name eth0 netns {self._init}")
        _ip(f"link set {name} master bridge0 up")
        self.run(
            f"ip link set lo up; ip addr add {self.address}/24 dev eth0; ip link set eth0 up",
            root=True,
        )

    def start(self, script: str, *, root: bool = False) -> Command:
        self._commands += 1
        user = [] if root else ["setpriv", f"--reuid={USER}", f"--regid={USER}", "--clear-groups"]
        environment = ["env", "-i", f"--chdir={HOME}", f"HOME={HOME}", f"USER={USER}"]
        path = "PATH=/usr/sbin:/usr/bin:/sbin:/bin"
        enter = ["nsenter", f"--target={self._init}", "--net", "--pid", "--mount", "--uts", "--ipc"]
        argv = [*enter, *user, *environment, path, "LANG=C.UTF-8", "bash", "-lec", script]
        return Command(argv, self.disk / "log" / f"{self._commands:04d}.txt")

    def run(self, script: str, *, root: bool = False, status: int | None = 0) -> str:
        return self.start(script, root=root).wait(status)

    def write(self, name: str, text: str, mode: int = 0o644) -> None:
        """Put a file into the user's home."""
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(mode)
        for part in (path, *path.parents):
            if part.is_relative_to(self.home):
                os.chown(part, USER_ID, USER_ID)

    def listeners(self) -> set[str]:
        return {line.split()[3] for line in self.run("ss -ltnH").splitlines()}

    def processes(self) -> str:
        """The user's live ones, apart from ssh connections."""
        lines = self.run(f"ps -ww -u {USER} -o args=", root=True, status=None).splitlines()
        return "\n".join(it for it in lines if not it.startswith("sshd") and "<defunct>" not in it)

    def power_off(self) -> None:
        self._unshare.kill()  # the kernel ends everything in its process namespace
        self._unshare.wait()

    def _boot(self, scratch: Path) -> str:
        """The host sees this machine's system, but neither the project nor another's files."""
        python = Path(sys.base_prefix).resolve()
        hidden = [path for path in (PROJECT, Path("/root")) if path.exists()]
        quote = shlex.quote
        return "\n".join(
            [
                f"hostname {self.name}",
                "mount -t tmpfs -o mode=755 run /run; mount -t tmpfs shm /dev/shm",
                f"mkdir {DEPENDENCIES} {SHARED} {BYTECODE} /run/python /run/disk /run/sshd",
                f"mount --bind {quote(str(scratch / 'bytecode'))} {BYTECODE}",
                f"mount --bind -o ro {quote(sysconfig.get_path('purelib'))} {DEPENDENCIES}",
                f"mount --bind -o ro {quote(str(scratch / 'shared'))} {SHARED}",
                f"mount --bind -o ro {quote(str(python))} /run/python",
                f"mount --bind {quote(str(self.disk))} /run/disk; cd /",
                *(f"mount -t tmpfs -o mode=755 hidden {quote(str(path))}" for path in hidden),
                "mount --bind /run/disk/home /home; mount --bind /run/disk/tmp /tmp",
                f"mkdir -p {quote(str(python))}; mount --bind /run/python {quote(str(python))}",
                f"for file in {SHARED}/etc/*; do mount --bind $file /etc/$(basename $file); done",
                "echo up; sleep infinity & wait",  # bash reaps orphans while it waits
            ]
        )


@contextlib.contextmanager
def network(scratch: Path) -> Iterator[list[Host]]:
    """The laptop, the head and the worker. Call this inside a network namespace of its own."""
    etc = scratch / "shared" / "etc"
    etc.mkdir(parents=True)
    _offer_bytecode(scratch / "bytecode")
    names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
    accounts = {
        "passwd": f"{USER}:*:{USER_ID}:{USER_ID}::{HOME}:/bin/bash\n",
        "group": f"{USER}:x:{USER_ID}:\n",
    }
    for name, line in accounts.items():
        (etc / name).write_text(line + Path("/etc", name).read_text())
    (etc / "hosts").write_text(f"127.0.0.1 localhost\n{names}{ADDRESSES['head']} login\n")
    (etc / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
    (etc / "profile").write_text("")
    (etc / "bash.bashrc").write_text("")
    _ip("link add bridge0 up type bridge")
    with contextlib.ExitStack() as stack:
        hosts = []
        for name in ADDRESSES:
            hosts.append(Host(name, scratch))
            stack.callback(hosts[-1].power_off)
        yield hosts


def _offer_bytecode(cache: Path) -> None:
    """Make the hosts' cache of bytecode, with links to all that this machine has compiled."""
    library = Path(sysconfig.get_path("stdlib")).resolve()
    seen_as = {Path(sysconfig.get_path("purelib")): Path(DEPENDENCIES), library: library}
    cache.mkdir()
    for here, there in seen_as.items():
        for compiled in here.rglob("__pycache__"):
            target = there / compiled.relative_to(here)
            folder = cache / target.parent.relative_to("/")
            folder.mkdir(parents=True, exist_ok=True)
            for file in compiled.iterdir():
                (folder / file.name).symlink_to(target / file.name)
    for folder, _, _ in os.walk(cache):
        os.chown(folder, USER_ID, USER_ID)


def _ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)
