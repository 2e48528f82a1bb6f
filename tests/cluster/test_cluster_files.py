"""The cluster files, against Ray's own checks. Nothing here starts or contacts a cluster."""

import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import yaml
from jsonschema import ValidationError
from ray.autoscaler._private.kuberay.autoscaling_config import (
    _derive_autoscaling_config_from_ray_cr,
)
from ray.autoscaler._private.util import prepare_config, validate_config

from orchestrator.study import load_study

PROJECT = Path(__file__).parents[2]
FOR_RAY_UP = ["ray_cluster.yaml", "cluster/aws.yaml"]


def load(name):
    return list(yaml.safe_load_all((PROJECT / name).read_text()))[-1]


@pytest.mark.parametrize("name", FOR_RAY_UP)
def test_rays_schema_accepts_the_file_and_would_notice_a_mistake(name):
    config = prepare_config(load(name))
    validate_config(config)
    assert config.get("auth_mode", "token") == "token"
    with pytest.raises(ValidationError):
        validate_config(config | {"setup_command": []})


@pytest.mark.parametrize("name", FOR_RAY_UP)
def test_the_nodes_get_all_that_the_installer_reads_and_no_ray_of_another_version(name):
    config = prepare_config(load(name))
    installer = (PROJECT / "cluster/install.sh").read_text()
    needed = re.search(r'&& "\$@" (.*)\)', installer)[1].split()
    source = {f"~/.ctd/source/{it}": it for it in ["cluster", *needed]}
    assert config["file_mounts"] == source | {"~/.ray/auth_token": "~/.ray/auth_token"}
    assert all((PROJECT / it).exists() for it in needed)
    setup = [*config["head_setup_commands"], *config["worker_setup_commands"]]
    assert not any(re.search(r"pip.*\bray\b", command) for command in setup)


def test_kuberays_autoscaler_accepts_the_cluster():
    cluster = load("cluster/kuberay.yaml")
    cluster["metadata"]["namespace"] = "wings"  # as kubectl adds it
    config = _derive_autoscaling_config_from_ray_cr(cluster)
    validate_config(config)
    cpus = {name: kind["resources"]["CPU"] for name, kind in config["available_node_types"].items()}
    assert cpus == {config["head_node_type"]: 0, "workers": 8}
    assert cluster["spec"]["authOptions"] == {"mode": "token"}
    pins = (PROJECT / "constraints.txt").read_text().split()
    assert f"ray=={cluster['spec']['rayVersion']}" in pins


def test_the_cluster_and_its_claim_both_go_to_the_users_namespace():
    objects = yaml.safe_load_all((PROJECT / "cluster/kuberay.yaml").read_text())
    assert [it["metadata"].get("namespace") for it in objects] == [None, None]


def test_a_node_asks_for_the_token_whatever_its_rays_default(tmp_path):
    (tmp_path / ".ctd/venv/bin").mkdir(parents=True)
    (tmp_path / ".ctd/venv/bin/activate").touch()
    command = ["sh", "-c", '. "$0" && printenv RAY_AUTH_MODE', PROJECT / "cluster/node.sh"]
    assert subprocess.check_output(command, env={"HOME": tmp_path}) == b"token\n"


def test_the_two_host_script_types_every_block_of_the_docs_but_kuberays():
    page = (PROJECT / "docs/cluster.md").read_text().partition("## KubeRay")[0]
    marked = re.findall(r"<!-- two_hosts: (\S+) -->\n```sh", page)
    script = "".join(path.read_text() for path in (PROJECT / "cluster/two_hosts").glob("*.py"))
    assert len(marked) == page.count("```sh")
    assert set(marked) == set(re.findall(r'site\.type\("(\S+?)"', script))


def test_the_submitted_script_hands_its_arguments_to_the_installed_command(tmp_path):
    def submit():
        command = [sys.executable, PROJECT / "cluster/submit.py", "wing", "--budget", "3"]
        return subprocess.run(command, env={"HOME": tmp_path}, capture_output=True, text=True)

    assert "not installed" in submit().stderr
    ctd = tmp_path / ".ctd/venv/bin/ctd"
    ctd.parent.mkdir(parents=True)
    ctd.write_text('#!/bin/sh\necho "$@"\n')
    ctd.chmod(0o755)
    assert submit().stdout == "cluster start wing --budget 3\n"


def test_the_example_agrees_with_the_formula_for_a_uniform_beam():
    study = load_study(PROJECT / "cluster/example")
    point = {"width": 40, "root_height": 100, "tip_height": 100}
    outcome = study.build_evaluator().evaluate(
        point, source=study.folder, seed=0, cancel=threading.Event()
    )
    loads = {400: 2000, 700: 1500, 1000: 1000}
    stiffness = 210e3 * 40 * 100**3 / 12
    sag = sum(force * at**2 * (3000 - at) for at, force in loads.items()) / (6 * stiffness)
    assert outcome.outputs == pytest.approx({"mass_kg": 31.4, "sag_mm": sag}, rel=1e-5)
