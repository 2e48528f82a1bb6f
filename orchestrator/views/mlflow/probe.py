"""A quick look at whether a tracking store would answer, without MLflow's import or patience."""

import os
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from orchestrator.views.mlflow import database
from orchestrator.views.mlflow.destination import Destination
from orchestrator.views.mlflow.refusals import Refusal

_OTHER_SIGNING = ("MLFLOW_TRACKING_AUTH", "MLFLOW_TRACKING_AWS_SIGV4")
_DEFAULT_PORTS = {"postgresql": 5432, "mysql": 3306, "mssql": 1433}


def obstacle(destination: Destination, timeout: float) -> str | None:
    """Return what stands in the way of writing now, or None if nothing is seen to."""
    try:
        return passing_obstacle(destination, timeout)
    except Refusal as refusal:
        return str(refusal)


def passing_obstacle(destination: Destination, timeout: float) -> str | None:
    """Like `obstacle`, but raises `Refusal` if waiting would not help."""
    if destination.database:
        return (
            "its database is locked" if database.is_locked(destination.database, timeout) else None
        )
    if destination.is_server:
        return _server_obstacle(destination, timeout)
    if destination.uri.startswith("databricks"):  # what follows is a profile, and no address
        return None
    try:
        address = urlsplit(destination.public)
        port = address.port or _DEFAULT_PORTS.get(address.scheme.partition("+")[0])
        if address.hostname and port:
            socket.create_connection((address.hostname, port), timeout).close()
    except (OSError, ValueError) as error:
        return f"its database cannot be reached: {error}"
    return None


def _server_obstacle(destination: Destination, timeout: float) -> str | None:
    import requests  # MLflow's own client, so that the same proxy settings apply

    # Not /health, which answers even while the server's database hangs.
    lookup = f"{destination.public.rstrip('/')}/api/2.0/mlflow/experiments/get?experiment_id=0"
    env = {**os.environ, **destination.environment()}
    try:
        answer = requests.get(lookup, timeout=timeout, allow_redirects=False, **_credentials(env))
    except requests.exceptions.SSLError as error:
        if "CERTIFICATE_VERIFY_FAILED" not in str(error):
            return "its TLS handshake fails"
        message = "its certificate is not trusted; set MLFLOW_TRACKING_SERVER_CERT_PATH"
        raise Refusal(message) from None
    except requests.Timeout:
        return f"it gave no answer in {timeout:g} s"
    except (requests.RequestException, OSError):
        return "it cannot be reached"
    # MLflow's own refusals are JSON, and its client reports them. Others come from a gateway.
    is_mlflows = "json" in answer.headers.get("Content-Type", "") and "error_code" in answer.text
    signs_otherwise = (
        any(name in env for name in _OTHER_SIGNING)
        or Path("~/.mlflow/credentials").expanduser().exists()
    )
    status, goes_to = answer.status_code, answer.headers.get("Location", "")
    wants_sign_in = status in (401, 403) or (
        answer.is_redirect and not urlsplit(goes_to).path.endswith("/experiments/get")
    )
    if wants_sign_in and not (is_mlflows or signs_otherwise):
        raise Refusal(
            f"it answers {status}, and wants a sign-in; set MLFLOW_TRACKING_TOKEN, or "
            "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD"
        )
    if status == 404 and not is_mlflows:
        raise Refusal(
            "it answers 404, so no MLflow is there; check MLFLOW_TRACKING_URI or `tracking`"
        )
    return f"it answers {status}" if status >= 500 else None


def _credentials(env: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of a request, from the variables that MLflow's client reads."""
    user, password, token, client, server, insecure = (
        env.get(f"MLFLOW_TRACKING_{name}")
        for name in (
            "USERNAME",
            "PASSWORD",
            "TOKEN",
            "CLIENT_CERT_PATH",
            "SERVER_CERT_PATH",
            "INSECURE_TLS",
        )
    )
    return {
        "auth": (user.encode(), password.encode()) if user and password else None,
        "headers": {"Authorization": f"Bearer {token}"} if token else {},
        "cert": client,
        "verify": False if (insecure or "").lower() in ("true", "1") else server or True,
    }
