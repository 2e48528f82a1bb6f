import pytest

from orchestrator.errors import Refused
from orchestrator.executors.ray.target import check_lasting, choose_target

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("given", "environment", "address"),
    [
        (None, {}, None),
        ("auto", {}, "auto"),
        (None, {"RAY_ADDRESS": "head:6379"}, "head:6379"),
        ("local", {"RAY_ADDRESS": "head:6379"}, None),
        ("other:1", {"RAY_ADDRESS": "head:6379"}, "other:1"),
        (None, {"RAY_JOB_CONFIG_JSON_ENV_VAR": "{}"}, "auto"),
    ],
)
def test_the_option_comes_before_the_environment(monkeypatch, given, environment, address):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert choose_target(given, None).address == address


def test_ray_client_is_refused_with_what_to_do_instead():
    with pytest.raises(Refused, match="ray job submit"):
        choose_target("ray://head:10001", None)


@pytest.mark.parametrize(("name", "scratch"), [("SLURM_TMPDIR", "local"), ("TMPDIR", "job.918273")])
def test_a_slurm_jobs_scratch_folder_is_refused(monkeypatch, tmp_path, name, scratch):
    monkeypatch.setenv("SLURM_JOB_ID", "918273")
    monkeypatch.setenv(name, str(tmp_path / scratch))
    check_lasting(tmp_path / "runs/a")
    with pytest.raises(Refused, match="would be deleted"):
        check_lasting(tmp_path / scratch / "runs/a")
