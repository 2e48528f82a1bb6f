"""Settings that shorten Ray's start, and for which `ray.init` has no options.

They patch Ray's private parts for good, so only the supervisor and the actors' processes call them.
"""

import contextlib
import inspect
import os
import socket
import sys
from collections.abc import Callable
from typing import Any

import ray

_LISTEN_PORT = "dashboard_agent_listen_port"
_AGENT_PORTS = ("metrics_agent_port", "metrics_export_port", "runtime_env_agent_port", _LISTEN_PORT)
# By these, a site or an enclosing Ray job gives every Ray a runtime environment.
_RUNTIME_ENV_SOURCES = {"RAY_RUNTIME_ENV_HOOK", "RAY_JOB_CONFIG_JSON_ENV_VAR"}
# The raylet insists on starting each agent, and ends if one does. A killed raylet may stay as a
# zombie, or be gone before the agent notes its parent, so Linux is asked what that parent is.
_IDLE_AGENT = (
    "/bin/sh -c 'while kill -0 $PPID; do if read -r _ name state _ </proc/$PPID/stat; then "
    "case $name$state in *raylet?[!Z]) ;; *) exit;; esac; fi; sleep 5; done' idle-agent"
)


def speed_up() -> None:
    """Leave out what an embedded Ray does not need."""
    _apply(_leave_out_monitors, _leave_out_agents, _leave_out_dashboard_libraries)


def speed_up_supervisor() -> None:
    """Leave out what the supervisor does not need, on any Ray."""
    _apply(_leave_out_serialisers)


def speed_up_actor() -> None:
    """The same, if Ray has started this process for an actor.

    The actor's module calls it on import, as Ray sets up its serialisers before the actor exists.
    """
    if ray.is_initialized():  # any other process imports it before it has a Ray
        _apply(_leave_out_serialisers)


def _apply(*patches: Callable[[], None]) -> None:
    """Apply each patch that fits this version of Ray. A run needs none of them."""
    for patch in patches:
        try:
            patch()
        except (ImportError, AttributeError, LookupError) as error:
            print(f"{patch.__name__} does not fit this Ray: {error!r}", file=sys.stderr)


def _leave_out_serialisers() -> None:
    """Spare the import of Arrow, Starlette and pydantic 1, whose objects nothing here sends."""
    from ray.util import serialization_addons

    serialization_addons.apply = lambda _: None


def _leave_out_dashboard_libraries() -> None:
    """Ray imports them all, only to tell an agent whether they are installed."""
    from ray._private import utils

    utils.get_dashboard_dependency_error = lambda: ImportError("there is no dashboard")


def _leave_out_monitors() -> None:
    """Spare a second of CPU and 160 MB: nothing here scales, or forwards its output."""
    from ray._private import node

    for method in ("start_monitor", "start_log_monitor"):
        setattr(node.Node, method, lambda _: None)


def _leave_out_agents() -> None:
    """Spare another 130 MB: nothing here exports metrics, or builds a runtime environment.

    The agents' ports must still be chosen, or the raylet would wait for them and abort after 15 s.
    """
    from ray._private import parameter, services

    initialise, start = parameter.RayParams.__init__, services.start_ray_process
    if unknown := set(_AGENT_PORTS) - set(inspect.signature(initialise).parameters):
        raise LookupError(unknown)
    with contextlib.ExitStack() as probes:
        ports = {
            name: probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for name in _AGENT_PORTS
        }

    unused = ["--dashboard_agent_command"]
    if not _RUNTIME_ENV_SOURCES & os.environ.keys():
        unused.append("--runtime_env_agent_command")

    def initialise_with_ports(self: Any, *arguments: Any, **options: Any) -> None:
        initialise(self, *arguments, **options | ports)

    def start_with_port(*arguments: Any, **options: Any) -> Any:
        if arguments[1:2] == ("raylet",):  # the later of two flags counts
            command = [*arguments[0], *(f"{flag}={_IDLE_AGENT}" for flag in unused)]
            # Ray tells it the other three ports, but not this one.
            command += [f"--{_LISTEN_PORT}={ports[_LISTEN_PORT]}", f"--undefok={_LISTEN_PORT}"]
            arguments = (command, *arguments[1:])
        return start(*arguments, **options)

    parameter.RayParams.__init__ = initialise_with_ports  # type: ignore[method-assign]
    services.start_ray_process = start_with_port
