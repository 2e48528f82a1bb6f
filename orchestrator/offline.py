"""Switches off everything by which Ray and MLflow would contact an outside host.

Nothing here imports either library until it is called.
"""

import contextlib
import os
import secrets
from collections.abc import Iterator

from orchestrator.errors import Refused

# Telemetry, and a catalogue of language models that MLflow fetches. Both are read at import.
MLFLOW_ENVIRONMENT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}

RAY_ENVIRONMENT = {"RAY_USAGE_STATS_ENABLED": "0"}

# Despite its name, this works on Linux too. Ray then binds every listener to loopback, and does
# not find the machine's address by connecting to a public one. Other nodes cannot join.
EMBEDDED_RAY_ENVIRONMENT = {**RAY_ENVIRONMENT, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def own_token() -> dict[str, str]:
    """The variables that lock a new Ray with a token of its own, which is written nowhere.

    Older versions of Ray ignore a token unless the mode is set too.
    """
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}


def keep_mlflow_offline() -> None:
    """Switch off MLflow's outside contacts. It must be called before MLflow is imported."""
    os.environ.update(MLFLOW_ENVIRONMENT)


@contextlib.contextmanager
def ray_on_loopback() -> Iterator[None]:
    """Make a Ray that is started in this block listen on loopback only, and contact no one."""
    os.environ.update(EMBEDDED_RAY_ENVIRONMENT)
    try:
        from ray._private import ray_constants

        clusters_enabled = ray_constants.ENABLE_RAY_CLUSTER
    except (ImportError, AttributeError) as error:
        raise _untested_ray(error) from error
    # The variable is read at import, and the host program may have imported Ray already.
    ray_constants.ENABLE_RAY_CLUSTER = False
    try:
        with without_api_server():
            yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = clusters_enabled


@contextlib.contextmanager
def without_api_server() -> Iterator[None]:
    """Leave the API server, which a run does not need, out of a head started in this block.

    The server asks the cloud metadata address which provider it is on, even with the dashboard
    and statistics off, and has no switch for that.
    """
    try:
        from ray._private.node import Node

        start_api_server = Node.start_api_server
    except (ImportError, AttributeError) as error:
        raise _untested_ray(error) from error
    Node.start_api_server = lambda *_, **__: None  # type: ignore[method-assign]
    try:
        yield
    finally:
        Node.start_api_server = start_api_server  # type: ignore[method-assign]


def _untested_ray(error: Exception) -> Refused:
    return Refused(
        f"This version of Ray cannot be kept from contacting outside hosts ({error}). "
        "Install the version that ctd-orchestrator requires; `pip check` names it."
    )
