"""The product as a user gets it: installed, and run away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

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


@pytest.mark.parametrize("package", [wheel, git_url])
def test_init_then_run_work_once_installed(tmp_path, package):
    source, home, work = tmp_path / "source", tmp_path / "environment", tmp_path / "work"
    source.mkdir()
    work.mkdir()
    for name in SHIPPED:
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / name, source)

    # The dependencies are borrowed. A plain path does not bring along the editable install.
    venv.create(home, symlinks=True)
    python, ctd = home / "bin" / "python", home / "bin" / "ctd"
    (site,) = home.glob(f"lib/python{sys.version_info.major}.*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = (python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", "--no-compile")
    call(*install, package(source, python), cwd=work)
    shutil.rmtree(source)
    where = call(python, "-c", "import orchestrator; print(orchestrator.__file__)", cwd=work)
    assert Path(where.strip()).is_relative_to(site)

    call(ctd, "init", cwd=work)
    summary = call(ctd, "run", "study.yaml", "--budget", "10", "--out", "run", cwd=work)
    assert "finished: 10 evaluations" in summary
    assert "compromise" in summary
    assert "behind the journal" not in summary
    assert "Which variables matter" in (work / "run" / "report.html").read_text()
