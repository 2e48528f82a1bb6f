"""How many workers the cluster can hold, and what to tell the user when it holds none."""

import contextlib
import json
import logging
import math
import os
import time
from collections.abc import Mapping
from pathlib import Path

import ray

from orchestrator.errors import Refused, RunFailed
from orchestrator.executors.ray.connection import usable_cores
from orchestrator.executors.ray.plan import Plan

logger = logging.getLogger(__name__)

_RECOUNT_SECONDS = 1.0
# Nodes of a fixed cluster join seconds after its head. A cloud needs minutes to boot one, and
# a node that was there before may be rebooting.
_FIXED_CLUSTER_SECONDS = 60.0
_GROWING_CLUSTER_SECONDS = 1800.0
_QUIET_SECONDS = 30.0  # how long workers may take to start before that is worth a word

Resources = Mapping[str, float]


class Capacity:
    """Compares the workers that a plan wants with what the cluster's nodes can hold."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.workers = plan.workers  # a reload may change it
        self._nodes: list[Resources] = []
        self._counted = -math.inf
        self._fitted_once = False
        self._unfit_since: float | None = None
        self._short_since: float | None = None
        self._told_of_shortage = False

    def wanted(self) -> int:
        """How many workers to ask Ray for. Those it cannot place tell an autoscaler to grow."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
            self._counted = time.monotonic()
        if self.workers != "auto":
            return self.workers
        if self._plan.workers != "auto" and self._plan.target.address is None:
            # This Ray was told of only as many cores as the workers then needed.
            cores = {"CPU": float(usable_cores())}
            return max(sum(places({**it, **cores}, self._plan.resources) for it in self._nodes), 1)
        return max(self._room(), 1)

    def check(self, up: int, wanted: int) -> None:
        """Say why workers are missing, and raise once none can be expected any more."""
        now = time.monotonic()
        if up == 0 and self._room() == 0:
            self._wait_for_node(now)
            return
        self._fitted_once, self._unfit_since = True, None
        if up >= wanted:
            self._short_since = None
        elif self._short_since is None:
            self._short_since = now
        elif now - self._short_since > _QUIET_SECONDS and not self._told_of_shortage:
            if self._room() < wanted:
                why = f"the cluster has room for {self._room()}"
            elif places(ray.available_resources(), self._plan.resources) == 0:
                why = "other jobs are using the cluster"
            else:
                return
            self._told_of_shortage = True
            logger.warning("%d of %d workers are up: %s. More start as they fit.", up, wanted, why)

    def _room(self) -> int:
        return sum(places(node, self._plan.resources) for node in self._nodes)

    def _wait_for_node(self, now: float) -> None:
        need = self._plan.resources
        offers = {_describe({name: node.get(name, 0) for name in need}) for node in self._nodes}
        problem = f"Each evaluation needs {_describe(need)}, but "
        if self._plan.target.address is None:
            raise Refused(
                f"{problem}this machine offers {offers.pop()}. "
                "Change the evaluator's `resources`, or run on a cluster with --address."
            )
        problem += f"no node offers that; they have {'; '.join(sorted(offers))}."
        if self._unfit_since is None:
            self._unfit_since, self._patience = now, self._judge_patience()
            if self._patience > 0:
                logger.warning("%s Waiting up to %.0f s for one to join.", problem, self._patience)
        if now - self._unfit_since < self._patience:
            return
        if self._fitted_once:
            raise RunFailed(f"{problem} Once one is back, the same command resumes the run.")
        raise Refused(
            f"{problem} Change the evaluator's `resources`, add a node, or allow more time "
            "with --wait-for-nodes."
        )

    def _judge_patience(self) -> float:
        if self._plan.target.wait_seconds is not None:
            return self._plan.target.wait_seconds
        growing = self._fitted_once or may_grow(self._plan.resources, len(self._nodes))
        return _GROWING_CLUSTER_SECONDS if growing else _FIXED_CLUSTER_SECONDS


def places(node: Resources, need: Resources) -> int:
    """How many workers fit on a node. Workers that need nothing get a core each."""
    amounts = {name: amount for name, amount in need.items() if amount > 0} or {"CPU": 1}
    # 0.3 / 0.1 falls just short of 3.
    return min(math.floor(node.get(name, 0) / amount + 1e-6) for name, amount in amounts.items())


def may_grow(need: Resources, nodes: int) -> bool:
    """Whether an autoscaler may add a node that fits."""
    groups = []
    with contextlib.suppress(ImportError, AttributeError):  # a private name, and only a hint
        from ray._private.state import state

        # None, unless Ray's newer autoscaler has published its node types.
        groups = state.get_cluster_config().node_group_configs
    if any(group.max_count != 0 and places(dict(group.resources), need) for group in groups):
        return True
    if "SLURM_JOB_ID" in os.environ:  # its nodes are fixed, whatever an old `ray up` left behind
        return False
    return "KUBERNETES_SERVICE_HOST" in os.environ or ray_up_expects_more(Path.home(), nodes)


def ray_up_expects_more(home: Path, nodes: int) -> bool:
    """Whether `ray up` has more nodes to start, by the JSON file that it leaves on a head."""
    try:
        provider = json.loads((home / "ray_bootstrap_config.yaml").read_bytes())["provider"]
    except (OSError, ValueError, LookupError, TypeError):
        return False
    # The user's own machines are a fixed list, but may spend minutes installing packages.
    return "worker_ips" not in provider or nodes < 1 + len(provider["worker_ips"])


def _describe(resources: Resources) -> str:
    names = {"CPU": "cpus", "GPU": "gpus"}
    return ", ".join(f"{names.get(name, name)}: {amount:g}" for name, amount in resources.items())
