"""Keeps every test off the network, and away from the developer's own Ray and MLflow."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from orchestrator.offline import EMBEDDED_RAY_ENVIRONMENT, MLFLOW_ENVIRONMENT

os.environ.update(EMBEDDED_RAY_ENVIRONMENT | MLFLOW_ENVIRONMENT)
for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)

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

# The files that take minutes go first, so that no test process is left alone with one at the end.
SLOW = (
    "tests/cluster/",
    "ray/test_chaos",
    "ray/test_faults",
    "/test_tracker",
    "cli/",
    "tests/test_",
)

# What `--quick` runs: the tests that start no Ray, server, browser, solver or long search.
QUICK = """
    ctd/names
    ctd/acquisition ctd/data ctd/problem ctd/surrogate/test_warp.py ctd/methods/test_pieces.py
    ctd/test_optimizer.py ctd/test_released.py
    evaluators/readers evaluators/schedulers/test_listings.py evaluators/test_command.py
    evaluators/test_fields.py evaluators/process/test_mpi.py evaluators/test_templates.py
    orchestrator/bench/test_scoring.py
    orchestrator/cli/test_front.py orchestrator/cli/test_init_and_check.py
    orchestrator/deploy/test_allocation.py orchestrator/deploy/test_studies.py
    orchestrator/executors/ray/test_capacity.py orchestrator/executors/ray/test_pool.py
    orchestrator/executors/ray/test_target.py
    orchestrator/journal/test_folder.py orchestrator/journal/test_formats.py
    orchestrator/journal/test_file.py
    orchestrator/runtime/test_stopping.py orchestrator/runtime/test_loop.py
    orchestrator/runtime/test_session.py
    orchestrator/study/data orchestrator/study/test_document*.py
    orchestrator/study/test_formulas.py orchestrator/study/test_json_schema.py
    orchestrator/study/test_outputs_and_steps.py orchestrator/study/test_precision.py
    orchestrator/study/test_scheduler.py orchestrator/study/test_study.py
    orchestrator/views/mlflow/test_destination.py orchestrator/views/mlflow/test_keys.py
    orchestrator/views/test_front.py orchestrator/views/test_s*.py
    orchestrator/views/test_tables.py orchestrator/test_wording.py
"""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the quick tests")


def pytest_configure(config):
    if not config.getoption("quick"):
        return
    found = {pattern: sorted(Path(__file__).parent.glob(pattern)) for pattern in QUICK.split()}
    if gone := [pattern for pattern, paths in found.items() if not paths]:
        raise pytest.UsageError(f"QUICK in tests/conftest.py names {gone[0]}, which does not exist")
    # Choosing by path spares the import of every other test's libraries.
    config.args = [str(path) for paths in found.values() for path in paths]


def pytest_collection_modifyitems(items):
    def rank(item):
        file = item.nodeid.partition("::")[0]
        return next((place for place, part in enumerate(SLOW) if part in file), len(SLOW))

    items.sort(key=lambda item: (rank(item), not item.nodeid.startswith("tests/orchestrator")))
