"""A Ray that has renamed the private parts that an embedded run patches."""

import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import ray
from packaging.requirements import Requirement
from ray._private.node import Node

from orchestrator.errors import Refused
from orchestrator.executors.ray.quick_start import _IDLE_AGENT
from orchestrator.offline import ray_on_loopback

WITHOUT_SPEED_UPS = """\
from ray._private import services
from orchestrator.executors.ray.quick_start import speed_up

del services.start_ray_process
speed_up()
"""


def test_a_speed_up_that_does_not_fit_is_left_out():
    done = subprocess.run([sys.executable, "-c", WITHOUT_SPEED_UPS], capture_output=True, text=True)
    assert (done.returncode, "does not fit this Ray" in done.stderr) == (0, True)


def test_a_ray_that_cannot_be_kept_offline_is_refused_by_name(monkeypatch):
    monkeypatch.delattr(Node, "start_api_server")
    with pytest.raises(Refused, match="This version of Ray"), ray_on_loopback():
        pass


def test_no_later_minor_version_than_the_tested_one_is_admitted():
    project = tomllib.loads((Path(__file__).parents[4] / "pyproject.toml").read_text())["project"]
    (admitted,) = (it for it in map(Requirement, project["dependencies"]) if it.name == "ray")
    major, minor = map(int, ray.__version__.split(".")[:2])
    assert ray.__version__ in admitted.specifier
    assert f"{major}.{minor + 1}" not in admitted.specifier


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_an_idle_agent_whose_parent_is_no_raylet_ends():
    assert subprocess.run(shlex.split(_IDLE_AGENT), timeout=60).returncode == 0
