"""What a user's machines have before the first command of the docs: a login, Python, a clone."""

import re
import shutil
import sys
import zipfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from hosts import BYTECODE, DEPENDENCIES, HOME, PROJECT, SHARED, USER, Command, Host, wait_until

CLONE = "ctd-orchestrator"

_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
_SOURCES = ("cluster", "ctd", "evaluators", "orchestrator")
_FILES = ("README.md", "constraints.txt", "pyproject.toml", "ray_cluster.yaml")
_GATE = """\
import os, time
while os.path.exists("/tmp/hold"):
    time.sleep(0.2)
"""


def documented(name: str) -> str:
    """The block of commands that docs/cluster.md marks with this name."""
    page = (PROJECT / "docs" / "cluster.md").read_text()
    return re.search(rf"<!-- two_hosts: {name} -->\n```sh\n(.*?)```", page, re.DOTALL)[1]


@dataclass(frozen=True)
class Site:
    laptop: Host
    head: Host
    worker: Host

    @property
    def nodes(self) -> tuple[Host, Host]:
        return self.head, self.worker

    def type(self, name: str, host: Host | None = None, before: str = "") -> Command:
        """Type one of the docs' blocks, in the clone."""
        host, block = host or self.laptop, documented(name)
        print("".join(f"{host.name}$ {line}\n" for line in block.splitlines()), end="", flush=True)
        return host.start(f"cd {CLONE}\n{before}\n{block}")

    def hold_evaluations(self, held: bool) -> None:
        for node in self.nodes:
            if held:
                (node.tmp / "hold").touch()
            else:
                (node.tmp / "hold").unlink()


def furnish(site: Site, scratch: Path) -> None:
    _snapshot(scratch / "shared" / CLONE)
    _pack_build_tools(scratch / "shared" / "wheels")
    python = Path(sys.base_prefix).resolve() / "bin"
    variables = f"CTD_PYTHON={python / _PYTHON} PYTHONPYCACHEPREFIX={BYTECODE}"
    for host in (site.laptop, *site.nodes):
        host.write(".bashrc", f'export PATH="$PATH:{python}" {variables}\n')
        host.write(".profile", ". ~/.bashrc\n")
    laptop = site.laptop
    clone(laptop)
    laptop.run(f"{python / _PYTHON} -m venv --without-pip venv")
    _provide_dependencies(laptop, "venv", f"{HOME}/{CLONE}")
    laptop.write("venv/bin/ctd", _script("venv", "orchestrator.cli"), 0o755)
    laptop.write(".profile", ". ~/.bashrc; . ~/venv/bin/activate\n")
    public = laptop.run(
        "mkdir -m 700 .ssh; ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519; cat .ssh/*.pub"
    )
    for node in site.nodes:
        _provide_dependencies(node, ".ctd/venv")
        node.write(
            ".config/pip/pip.conf", f"[global]\nno-index = yes\nfind-links = {SHARED}/wheels\n"
        )
        node.write(".ssh/authorized_keys", public, 0o600)
        node.start(
            "ssh-keygen -q -t ed25519 -N '' -f /run/host_key; "
            "exec /usr/sbin/sshd -D -e -f /dev/null -h /run/host_key -o PasswordAuthentication=no",
            root=True,
        )
        wait_until(lambda node=node: "0.0.0.0:22" in node.listeners())
    laptop.run(f"ssh -o StrictHostKeyChecking=accept-new {USER}@login true")


def clone(host: Host) -> None:
    host.run(f"[ -e {CLONE} ] || cp -r {SHARED}/{CLONE} .")


def _pack_build_tools(wheels: Path) -> None:
    """The hosts have no network, so they get this environment's setuptools as a wheel."""
    tools = metadata.distribution("setuptools")
    wheels.mkdir()
    with zipfile.ZipFile(wheels / f"setuptools-{tools.version}-py3-none-any.whl", "w") as wheel:
        for file in tools.files:
            if file.suffix != ".pyc":
                wheel.write(file.locate(), file.as_posix())


def _snapshot(target: Path) -> None:
    for name in _SOURCES:
        shutil.copytree(PROJECT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in _FILES:
        shutil.copy(PROJECT / name, target)
    example = target / "cluster" / "example"
    (example / ".gitignore").write_text("loads.csv\n")
    (example / "solve.py").write_text(_GATE + (example / "solve.py").read_text())


def _provide_dependencies(host: Host, venv: str, *first: str) -> None:
    paths = "".join(f"{path}\n" for path in (*first, DEPENDENCIES))
    host.write(f"{venv}/lib/{_PYTHON}/site-packages/dependencies.pth", paths)
    host.write(f"{venv}/bin/ray", _script(venv, "ray.scripts.scripts"), 0o755)


def _script(venv: str, module: str) -> str:
    return f"#!{HOME}/{venv}/bin/python\nfrom {module} import main\nraise SystemExit(main())\n"
