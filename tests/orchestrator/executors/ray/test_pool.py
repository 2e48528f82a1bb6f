"""When workers that do not come up end a run."""

import itertools
from unittest import mock

import pytest
from ray.exceptions import ActorDiedError, RayTaskError

from orchestrator.errors import RunFailed
from orchestrator.executors.ray import pool

pytestmark = pytest.mark.quick

BROKEN = RayTaskError("prepare", "", ImportError("no module named solver"))


@pytest.mark.parametrize(
    ("error", "tries", "blames_versions"), [(BROKEN, 4, True), (ActorDiedError(), 12, False)]
)
def test_workers_that_are_killed_as_they_start_get_more_tries_than_broken_ones(
    error, tries, blames_versions, monkeypatch
):
    ray = mock.Mock(get=mock.Mock(side_effect=error), wait=lambda calls, **_: (calls, []))
    monkeypatch.setattr(pool, "ray", ray)
    monkeypatch.setattr(pool, "time", mock.Mock(monotonic=itertools.count(step=100).__next__))
    workers = pool.Pool(mock.Mock(resources={}, seats=1), files=None)
    with pytest.raises(RunFailed, match="could not start") as failure:
        for _ in range(100):
            workers.tend(1, ())
    assert ray.get.call_count == tries
    assert ("same versions" in str(failure.value)) == blames_versions
