"""The product as a user gets it: installed, and run away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
SHIPPED = ("ctd", "evaluators", "orchestrator", "pyproject.toml", "README.md")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")


def call(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source, python):
    call(python, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", "dist", ".", cwd=source)
    (built,) = (source / "dist").glob("*.whl")
    return built


def git_url(source, python):
    shutil.copy(ROOT / ".gitignore", source)
    identity = ("-c", "user.name=test", "-c", "user.email=test@localhost")
    call("git", "init", cwd=source)
    call("git", "add", ".", cwd=source)
    call("git", *identity, "commit", "--no-gpg-sign", "--no-verify", "-m", "test", cwd=source)
    return f"git+{source.as_uri()}"


def copy(name, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    if (ROOT / name).is_dir():
        shutil.copytree(ROOT / name, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(ROOT / name, target)


def borrowing_environment(home):
    """Its site-packages. A plain path brings the dependencies, and not the editable install."""
    venv.create(home, symlinks=True)
    (site,) = home.glob(f"lib/python{sys.version_info.major}.*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return site


def as_docker(root):
    """Follow the Dockerfile's COPY lines under `root`, and return the line that installs."""
    lines = (ROOT / "cluster/Dockerfile").read_text().splitlines()
    for *names, target in (line.split()[1:] for line in lines if line.startswith("COPY ")):
        for name in names:
            copy(name, root / (target + name if target.endswith("/") else target).lstrip("/"))
    (install,) = (line[4:] for line in lines if line.startswith("RUN pip "))
    return f"{root}/.ctd/venv/bin/python -m {install.replace(' /source', f' {root}/source')}"


def as_ray_up(root):
    """Follow the file's mounts into the home `root`, and return the lines that install."""
    config = yaml.safe_load((ROOT / "ray_cluster.yaml").read_text())
    for target, name in config["file_mounts"].items():
        if not name.startswith("~"):
            copy(name, root / target.removeprefix("~/"))
    return " && ".join(config["setup_commands"])


@pytest.mark.parametrize("recipe", [as_docker, as_ray_up])
def test_the_files_that_a_cluster_recipe_copies_give_a_working_ctd(tmp_path, monkeypatch, recipe):
    site = borrowing_environment(tmp_path / ".ctd/venv")
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("NO_DEPS", "NO_INDEX", "IGNORE_INSTALLED"):
        monkeypatch.setenv(f"PIP_{name}", "1")
    for name in ("NO_BUILD_ISOLATION", "COMPILE"):  # pip reads the first the wrong way round
        monkeypatch.setenv(f"PIP_{name}", "0")
    call("sh", "-c", recipe(tmp_path), cwd=tmp_path)

    def modules(root):
        return {it.relative_to(root) for name in SHIPPED for it in (root / name).rglob("*.py")}

    assert modules(site) == modules(ROOT)
    ctd = tmp_path / ".ctd/venv/bin/ctd"
    assert "mass_kg" in call(ctd, "check", ROOT / "cluster/example/study.yaml", cwd=tmp_path)


def installed(package, root):
    """Install the package in a new environment. Returns its site-packages and its `ctd`."""
    source, home = root / "source", root / "environment"
    for name in SHIPPED:
        copy(name, source / name)
    site = borrowing_environment(home)
    python = home / "bin" / "python"
    install = (python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", "--no-compile")
    call(*install, package(source, python), cwd=root)
    shutil.rmtree(source)
    where = call(python, "-c", "import orchestrator; print(orchestrator.__file__)", cwd=root)
    assert Path(where.strip()).is_relative_to(site)
    return site, home / "bin" / "ctd"


def contents(site):
    files = (it for name in SHIPPED for it in (site / name).rglob("*") if it.is_file())
    return {it.relative_to(site): it.read_bytes() for it in files if it.suffix != ".pyc"}


def test_a_wheel_and_a_git_url_install_the_same_files_with_which_init_and_run_work(tmp_path):
    site, ctd = installed(wheel, tmp_path / "wheel")
    git_site, git_ctd = installed(git_url, tmp_path / "git")
    assert contents(git_site) == contents(site)
    (work := tmp_path / "work").mkdir()

    call(git_ctd, "init", cwd=work)
    summary = call(ctd, "run", "study.yaml", "--budget", "10", "--out", "run", cwd=work)
    assert "finished: 10 evaluations" in summary
    assert "compromise" in summary
    assert "behind the journal" not in summary
    assert "Which variables matter" in (work / "run" / "report.html").read_text()
