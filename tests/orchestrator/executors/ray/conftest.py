import contextlib
import functools
import itertools

import pytest
from live_run import LiveRun
from ray_cluster import loopback_cluster

_running = contextlib.ExitStack()


@functools.cache
def _shared_cluster():
    cluster = _running.enter_context(loopback_cluster())
    _running.callback(_shared_cluster.cache_clear)
    cluster.add_node(4)
    return cluster


@pytest.fixture
def cluster(pytestconfig):
    """A head without cores, and one node with four, which this folder's tests share."""
    pytestconfig.add_cleanup(_running.close)
    return _shared_cluster()


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    """End the cluster after this folder's last test: even an idle one takes CPU time."""
    if nextitem is None or nextitem.path.parent != item.path.parent:
        _running.close()


@pytest.fixture(scope="session")
def tracking_uri(tmp_path_factory):
    """One MLflow store for all runs, since making one takes longer than most of these tests."""
    return f"sqlite:///{tmp_path_factory.mktemp('tracking')}/mlflow.db"


@pytest.fixture
def make_run(tmp_path, tracking_uri):
    runs, numbers = [], itertools.count()

    def make(**keys):
        root = tmp_path / str(next(numbers))
        runs.append(LiveRun(root, tracking={"uri": tracking_uri}, **keys))
        return runs[-1]

    yield make
    for run in runs:
        run.close()
