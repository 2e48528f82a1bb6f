"""A real Ray cluster of several nodes, on loopback."""

import contextlib
import os
import secrets
import subprocess
import sys
from unittest import mock

from orchestrator.offline import ray_on_loopback


class LoopbackCluster:
    """The head has no cores for workers, so that every evaluation runs on another node."""

    def __init__(self):
        from ray.cluster_utils import Cluster

        self._cluster = Cluster(shutdown_at_exit=False)
        # Notice a dead node in seconds, and leave a loaded test machine's memory alone.
        config = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        self.head = self.add_node(0, _system_config=config | {"memory_monitor_refresh_ms": 0})
        self.address = self._cluster.address

    def add_node(self, cpus, niceness=0, **options):
        """Beside the other tests, a raylet now and then does not come up, and is started again."""
        for tries_left in (2, 1, 0):
            try:
                return self._started_node(cpus, niceness, **options)
            except Exception as error:  # Ray raises nothing narrower
                if not tries_left or "timed out during startup" not in str(error):
                    raise

    def _started_node(self, cpus, niceness, **options):
        """At Ray's own niceness, its actors would hardly run beside the other tests."""
        with ray_on_loopback(), mock.patch.dict(os.environ, RAY_worker_niceness=str(niceness)):
            return self._cluster.add_node(
                num_cpus=cpus,
                object_store_memory=100 * 2**20,
                include_dashboard=False,
                include_log_monitor=False,
                no_monitor=True,
                **options,
            )

    @contextlib.contextmanager
    def node_without(self, folder, resource):
        """A node with another host name, for which `folder` is empty. It offers `resource`."""
        apart = ["unshare", "--uts", "--mount", "--pid", "--mount-proc", "--kill-child"]
        script = 'hostname 127.0.0.1; mount -t tmpfs empty "$0"; exec "$@"'
        join = [sys.executable, __file__, self.address, resource]
        folder.mkdir(exist_ok=True)
        with ray_on_loopback():
            node = subprocess.Popen(
                [*apart, "sh", "-ec", script, folder, *join], stdin=subprocess.PIPE
            )
        with node:  # which closes its input, and so ends it
            yield

    def lose(self, node):
        self._cluster.remove_node(node, allow_graceful=False)

    def live_actors(self):
        from ray.core.generated.gcs_pb2 import ActorTableData

        actors = self._cluster.global_state.actor_table(None).values()
        dead = ActorTableData.ActorState.Name(ActorTableData.DEAD)
        return [actor for actor in actors if actor["State"] != dead]

    def close(self):
        self._cluster.shutdown()


@contextlib.contextmanager
def loopback_cluster():
    with (
        mock.patch.dict(os.environ, RAY_AUTH_TOKEN=secrets.token_hex(32)),
        contextlib.closing(LoopbackCluster()) as cluster,
    ):
        yield cluster


def _be_a_node(address, resource):
    """Join the cluster until the input ends. `ray start` refuses to join one on loopback only."""
    with ray_on_loopback():
        from ray._private.node import Node
        from ray._private.parameter import RayParams

        settings = RayParams(
            gcs_address=address, node_ip_address="127.0.0.1", num_cpus=2, resources={resource: 2},
            object_store_memory=100 * 2**20, include_log_monitor=False,
        )  # fmt: skip
        Node(settings, head=False, shutdown_at_exit=True, spawn_reaper=False)
    sys.stdin.read()


if __name__ == "__main__":
    _be_a_node(*sys.argv[1:])
