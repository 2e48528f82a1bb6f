import json
from types import SimpleNamespace

import pytest

from orchestrator.errors import Refused, RunFailed
from orchestrator.executors.ray import capacity
from orchestrator.executors.ray.capacity import Capacity, places, ray_up_expects_more
from orchestrator.executors.ray.plan import Target

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("node", "need", "count"),
    [
        ({"CPU": 8}, {"CPU": 3}, 2),
        ({"CPU": 0.3}, {"CPU": 0.1}, 3),
        ({"CPU": 8, "GPU": 1}, {"CPU": 1, "GPU": 0.5}, 2),
        ({"CPU": 8}, {"CPU": 1, "licence": 1}, 0),
        ({"CPU": 8}, {"CPU": 0}, 8),
    ],
)
def test_the_scarcest_resource_decides_how_many_workers_fit(node, need, count):
    assert places(node, need) == count


@pytest.mark.parametrize(
    ("provider", "nodes", "expected"),
    [
        ({"type": "aws"}, 5, True),
        ({"type": "local", "worker_ips": ["a", "b"]}, 2, True),
        ({"type": "local", "worker_ips": ["a", "b"]}, 3, False),
    ],
)
def test_a_list_of_machines_grows_only_until_all_have_joined(tmp_path, provider, nodes, expected):
    assert not ray_up_expects_more(tmp_path, nodes)
    (tmp_path / "ray_bootstrap_config.yaml").write_text(json.dumps({"provider": provider}))
    assert ray_up_expects_more(tmp_path, nodes) == expected


@pytest.fixture
def world(monkeypatch):
    """A clock and a list of nodes, since these waits last up to half an hour."""
    world = SimpleNamespace(now=0.0, nodes=[{"CPU": 2}], growing=False)
    monkeypatch.setattr(capacity, "time", SimpleNamespace(monotonic=lambda: world.now))
    monkeypatch.setattr(capacity, "may_grow", lambda *_: world.growing)
    monkeypatch.setattr(capacity.ray, "available_resources", dict)
    monkeypatch.setattr(
        capacity.ray, "nodes", lambda: [{"Alive": True, "Resources": n} for n in world.nodes]
    )

    def watcher(address="auto", workers=1):
        plan = SimpleNamespace(target=Target(address), workers=workers, resources={"CPU": 4})
        watched = Capacity(plan)

        def check_at(seconds, up=0):
            world.now = seconds
            watched.check(up, watched.wanted())

        return check_at

    world.watcher = watcher
    return world


@pytest.mark.parametrize(("growing", "patience"), [(False, 60), (True, 1800)])
def test_a_cluster_that_can_grow_gets_more_time_for_a_node(world, caplog, growing, patience):
    world.growing = growing
    check_at = world.watcher()
    check_at(0)
    check_at(patience - 1)
    assert caplog.text.count("needs cpus: 4, but no node offers that") == 1
    with pytest.raises(Refused):
        check_at(patience + 1)


def test_an_embedded_ray_that_is_too_small_is_refused_at_once(world):
    with pytest.raises(Refused, match="this machine offers cpus: 2"):
        world.watcher(address=None)(0)


def test_nodes_that_left_get_time_to_return_and_are_no_fault_of_the_study(world):
    check_at, world.nodes = world.watcher(), [{"CPU": 4}]
    check_at(0, up=1)
    world.nodes = [{"CPU": 0}]
    check_at(10)
    check_at(1800)
    with pytest.raises(RunFailed, match="resumes"):
        check_at(1811)


@pytest.mark.parametrize(("workers", "why"), [(1, "other jobs"), (3, "has room for 1")])
def test_a_full_cluster_is_explained_once_and_waited_for(world, caplog, workers, why):
    world.nodes = [{"CPU": 4}]
    check_at = world.watcher(workers=workers)
    for seconds in (0, 100, 10**6):
        check_at(seconds)
    assert caplog.text.count(why) == 1
