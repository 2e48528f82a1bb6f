"""The search after its aim has changed, or a design was given up."""

import itertools
import json
import math

import pytest

from ctd import Optimizer
from ctd.methods.protocol import Proposal

SQUARE = {"x": (0, 1), "y": (0, 1)}


def run(optimizer, count):
    for _ in range(count):
        x, y = (trial := optimizer.ask()).point.values()
        optimizer.tell(trial, {"f": (x - 0.3) ** 2 + (y - 0.6) ** 2, "g": x + y})


def test_the_search_starts_over_from_coarse_to_fine_only_if_its_aim_has_changed():
    class Noting:
        def initial_size(self, dimension, noisy):
            return 2

        def propose(self, data, state, rng):
            paces.append(data.progress)
            return Proposal(rng.random(2))

    def optimizer(variables=SQUARE, **keys):
        keys = {"constraints": ["g < 1"], "budget": 12, "method": Noting()} | keys
        return Optimizer(variables, {"f": "minimize"}, **keys)

    def paces_after(**edits):
        (resumed := optimizer(**edits)).restore(
            first.trials, json.loads(json.dumps(first.memory()))
        )
        run(resumed, 2)
        return [round(pace, 6) for pace in paces[-2:]]

    paces = []
    run(first := optimizer(), 8)
    assert paces_after() == paces_after(derived={"shown": "2 * f"}) == [0.6, 0.7]
    assert paces_after(constraints=["g < 0.5"]) == [0, 0.25]
    assert paces_after(variables=SQUARE | {"x": (0, 0.9)}, budget=18) == [0, 0.1]


@pytest.mark.parametrize(
    "narrow", [{"variables": SQUARE | {"x": (0, 0.4)}}, {"constraints": ["g < 0.7"]}]
)
def test_a_region_that_has_opened_gets_initial_designs(narrow):
    keys = {"variables": SQUARE, "objectives": {"f": "minimize"}, "constraints": ["g < 3"]}
    run(first := Optimizer(**keys | narrow, budget=30), 8)
    (wide := Optimizer(**keys, budget=30)).restore(first.trials, first.memory())
    probes = list(itertools.takewhile(lambda it: it.stage == "initial", iter(wide.ask, None)))
    assert 3 <= len(probes) <= 6
    assert all(it.point["x"] > 0.4 or sum(it.point.values()) > 0.6 for it in probes)


def test_a_design_that_was_given_up_is_kept_away_from_for_a_while():
    run(optimizer := Optimizer(SQUARE, {"f": "minimize"}, budget=30), 12)
    given_up = optimizer.fail(optimizer.ask(), blame_design=False, cancelled=True)
    run(optimizer, 13)
    away = [math.dist(it.point.values(), given_up.point.values()) for it in optimizer.trials[13:]]
    assert min(away[:10]) > 0.05 > min(away[10:])
