"""The machines that a Ray cluster file names, and making them ready for `ray up`."""

import contextlib
import os
import re
import secrets
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from orchestrator.deploy.ssh import Remote
from orchestrator.errors import Refused, RunFailed

_PLACEHOLDERS = ("HEAD_ADDRESS", "WORKER_ADDRESS", "USER_NAME")
_TOKEN = "~/.ray/auth_token"
# The file of 0.3.0 mounts a package that is now part of `ctd`, and `ray up` would miss it.
_OLD_MOUNT = re.compile(rb"^ +~/\.ctd/source/ctd_names:.*\n", re.MULTILINE)

_AUTHORISE = (
    "umask 077; mkdir -p .ssh; "
    'grep -qsxF "$1" .ssh/authorized_keys || printf "\\n%s\\n" "$1" >>.ssh/authorized_keys'
)
_VERSION = "import ensurepip, sys; v = sys.version_info[:2]; v < (3, 11) or print('%d.%d' % v)"
# The interpreters that cluster/install.sh tries, in its order and in the shell that Ray gives it.
_FIND_PYTHON = (
    "for name in .ctd/venv/bin/python "
    "${CTD_PYTHON:-python3 python3.11 python3.12 python3.13 python3.14}; "
    'do "$name" -c "$0" | sed "s/^/python=/"; done'
)
_INVENTORY = (
    "command -v rsync >/dev/null && echo rsync=yes; "
    """bash --login -i -c "source ~/.bashrc; $1" "$2" 2>/dev/null; true"""
)


@dataclass(frozen=True)
class ClusterFile:
    """The parts of a Ray cluster file that say which machines there are, and how to log in."""

    path: Path
    provider: dict[str, Any]
    auth: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "ClusterFile":
        try:
            config = YAML(typ="safe").load(path)
        except OSError as error:
            raise Refused(f"Cannot read {path}: {error.strerror}.") from None
        except YAMLError as error:
            raise Refused(f"{path} is not valid YAML: {error}") from None
        blocks = [isinstance(config, dict) and config.get(key) for key in ("provider", "auth")]
        provider, auth = blocks
        if not isinstance(provider, dict) or not isinstance(auth, dict) or "ssh_user" not in auth:
            raise Refused(f"{path} is not a Ray cluster file: it needs provider and auth.ssh_user.")
        if config.get("docker"):
            raise Refused(f"{path} runs Ray in Docker. Use `ray job submit` with such a cluster.")
        if left := [name for name in _PLACEHOLDERS if f"'{name}'" in repr(blocks)]:
            raise Refused(f"Fill in {' and '.join(left)} in {path} first.")
        return cls(path, provider, auth)

    @property
    def addresses(self) -> list[str]:
        """The user's own machines, the head first; none if a cloud provides them."""
        if "head_ip" not in self.provider:
            return []
        workers = self.provider.get("worker_ips")
        if not isinstance(workers, list):
            raise Refused(f"In {self.path}, worker_ips must be a list, such as [a, b] or [].")
        head = self.provider.get("external_head_ip") or self.provider["head_ip"]
        return [str(address) for address in (head, *workers)]

    @property
    def key(self) -> Path | None:
        key = self.auth.get("ssh_private_key")
        return Path(key).expanduser() if key else None

    def remote(self, address: str, *options: str) -> Remote:
        if proxy := self.auth.get("ssh_proxy_command"):
            options += (f"-oProxyCommand={proxy}",)
        destination = f"{self.auth['ssh_user']}@{address}"
        return Remote(destination, (*options, "-oStrictHostKeyChecking=accept-new"))


def find_head(cluster: str) -> Remote:
    """The head of a Ray cluster file, or the machine that `cluster` names as ssh would."""
    if not cluster.endswith((".yaml", ".yml")) and not Path(cluster).is_file():
        return Remote(cluster)
    file = ClusterFile.read(Path(cluster))
    if file.addresses:
        return file.remote(file.addresses[0], *_only(file.key))
    from ray.autoscaler import sdk

    try:
        with contextlib.redirect_stdout(sys.stderr):
            config = sdk.bootstrap_config(YAML(typ="safe").load(file.path))
            address = sdk.get_head_node_ip(config)
    except Exception as error:  # each provider has errors of its own
        raise RunFailed(f"Ray cannot find the head of {cluster}: {error}") from error
    file = ClusterFile(file.path, config["provider"], config["auth"])
    # A cloud gives the same address to other machines, so, like Ray, remember no host key.
    forget = (f"-oUserKnownHostsFile={os.devnull}", "-oLogLevel=ERROR")
    return file.remote(address, *_only(file.key), *forget)


def prepare(path: Path, say: Callable[[str], None]) -> None:
    """Make the token, let the cluster's key into every machine, and check them for `ray up`."""
    file = ClusterFile.read(path)
    try:
        _make_token(say)
        if _OLD_MOUNT.search(text := path.read_bytes()):
            path.write_bytes(_OLD_MOUNT.sub(b"", text))
            say(f"Removed ctd_names from the file_mounts of {path}: it is now part of ctd.")
    except OSError as error:
        raise Refused(f"Cannot write {error.filename}: {error.strerror}.") from None
    if not file.addresses or file.key is None:
        say(f"{path} has no head_ip with an ssh_private_key, so no machine needs preparing.")
        return
    public = _public_key(file.key, say)
    versions, faults = {}, []
    for address in file.addresses:
        try:
            versions[address] = _prepare_machine(file, address, public)
            say(f"{address} is ready, with Python {versions[address]}.")
        except RunFailed as error:
            faults.append(str(error))
    if len(set(versions.values())) > 1:
        found = ", ".join(f"{address} has {version}" for address, version in versions.items())
        faults.append(
            f"Ray needs one version of Python on every machine, but {found}. "
            "Export CTD_PYTHON in their ~/.bashrc to choose it."
        )
    if faults:
        raise RunFailed("\n".join(faults))


def _prepare_machine(file: ClusterFile, address: str, public: str) -> str:
    with_key = file.remote(address, *_only(file.key), "-oBatchMode=yes", "-oControlPath=none")
    try:
        with_key.output("true")
    except RunFailed:
        file.remote(address).output(_AUTHORISE, public)  # by the user's usual way in
    lines = with_key.output(_INVENTORY, _FIND_PYTHON, _VERSION).decode(errors="replace").split()
    versions = [line.removeprefix("python=") for line in lines if line.startswith("python=")]
    lacking = [] if "rsync=yes" in lines else ["rsync"]
    lacking += [] if versions else ["Python 3.11 or later with venv (Debian: python3-venv)"]
    if lacking:
        raise RunFailed(f"{address} lacks {' and '.join(lacking)}.")
    return versions[0]


def _make_token(say: Callable[[str], None]) -> None:
    path = Path(_TOKEN).expanduser()
    if not path.exists():
        path.parent.mkdir(mode=0o700, exist_ok=True)
        path.touch(mode=0o600)
        path.write_text(os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32))
        say(f"Made the token {path}.")


def _public_key(key: Path, say: Callable[[str], None]) -> str:
    if not key.exists():
        key.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        _keygen("-q", "-t", "ed25519", "-N", "", "-C", "ctd-cluster", "-f", str(key))
        say(f"Made the key {key}.")
    return _keygen("-y", "-P", "", "-f", str(key))


def _keygen(*arguments: str) -> str:
    try:
        done = subprocess.run(["ssh-keygen", *arguments], capture_output=True, text=True)
    except FileNotFoundError:
        raise Refused("This needs ssh-keygen, which is not installed here.") from None
    if done.returncode:
        raise Refused(f"The head needs a key without a passphrase. {done.stderr.strip()}")
    return done.stdout.strip()


def _only(key: Path | None) -> tuple[str, ...]:
    return ("-i", str(key), "-oIdentitiesOnly=yes") if key else ()
