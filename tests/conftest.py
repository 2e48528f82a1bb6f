"""Keeps every test off the network, and away from the developer's own Ray and MLflow."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from orchestrator.garbage import collect_seldom
from orchestrator.offline import EMBEDDED_RAY_ENVIRONMENT, MLFLOW_ENVIRONMENT

os.environ.update(EMBEDDED_RAY_ENVIRONMENT | MLFLOW_ENVIRONMENT)
for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)

# Idle threads of OpenBLAS and OpenMP would spin, on cores that other tests need.
os.environ.update(OPENBLAS_THREAD_TIMEOUT="4", OMP_WAIT_POLICY="PASSIVE")
collect_seldom()

# A shell starts a background job with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, and with no time limits, which a loaded machine would miss.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def children_without_jax():
    """BoTorch imports JAX if it can, which would cost each process that fits a model a second."""
    with pytest.MonkeyPatch.context() as patch:
        folder = Path(__file__).parent / "support" / "without_jax"
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        yield


@pytest.fixture
def hasty_maximiser(monkeypatch):
    """Few samples and steps, for where each is slow and the very best point is not at issue."""
    from ctd.acquisition.maximiser import Maximiser

    maximise = Maximiser.__call__

    def hastily(self, *arguments):
        return maximise(replace(self, samples=64, rounds=((2, 4),), edge_steps=4), *arguments)

    monkeypatch.setattr(Maximiser, "__call__", hastily)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the tests marked `quick`")


def pytest_configure(config):
    if config.getoption("quick"):
        asked = config.option.markexpr
        config.option.markexpr = f"quick and ({asked})" if asked else "quick"


def pytest_ignore_collect(collection_path, config):
    """With `--quick`, spare the import of the other tests, whose libraries may not be installed."""
    is_test_file = collection_path.match("test_*.py")
    if config.getoption("quick") and is_test_file:
        return None if "mark.quick" in collection_path.read_text() else True
    return None


def pytest_collection_modifyitems(items):
    """Start with the files that mostly wait for other processes, and end with the quick ones.

    No test process is then left alone with a long file at the end.
    """

    def rank(item):
        computes = item.nodeid.startswith("tests/ctd/")
        is_whole_product = item.path.parent.name in ("tests", "cluster", "ray", "mlflow", "cli")
        is_quick = any(mark.name == "quick" for mark in item.getparent(pytest.Module).own_markers)
        return is_quick, not is_whole_product, not computes

    items.sort(key=rank)
