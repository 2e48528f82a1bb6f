"""What must hold under any mix of features. `CTD_SECONDS=60` gives each test that much time."""

import math
import os
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import reject
from random_studies import (
    CRASHES_BEYOND,
    FIDELITY,
    GAPS,
    LIMITS,
    NOISE,
    QUICK_METHODS,
    TOLERANCE,
    UNCERTAINTY,
    mixes,
    mixes_with_cases,
    over,
)
from searching import searched_model

from ctd import Optimizer, SpecError
from ctd.acquisition.protocol import Scored
from ctd.methods.table import method_names

IS_LONG = os.environ.keys() & {"CTD_MIXES", "CTD_SECONDS"}
METHODS = method_names() if IS_LONG else QUICK_METHODS
MANY_VARIABLES = ("chain", "distinct")
NOT_SMOOTH = ("round-off", "penalties", *GAPS, *MANY_VARIABLES)


def made(build, *arguments, **keywords):
    """A mix that cannot work must be refused by the name of a key."""
    try:
        return build(*arguments, **keywords)
    except SpecError as error:
        assert error.path and "no design was found" not in str(error)
        assert "converged" not in str(error)
        reject()


def ids(trials):
    return [trial.id for trial in trials]


def check_front(mix, optimizer):
    front, done = optimizer.front(), [it for it in optimizer.designs if it.status == "ok"]
    good = {
        it.id: np.array(mix.losses(mix.truth(it.point)))
        for it in done
        if mix.is_feasible(it.point) and not mix.is_penalised(it.point)
    }
    slack = 12 * NOISE * mix.noisy + 1e-9
    for trial in front:
        assert trial.id in good or (mix.has("band") and mix.noisy), "an infeasible design"
        true = mix.truth(trial.point)
        assert abs(trial.outputs["f2"] - true["f2"]) <= slack, "a value that noise cannot explain"
        if "life" in trial.outputs or not mix.has("cases"):  # a design has only what is asked about
            assert 0.01 < trial.outputs["life"] / true["life"] < 100
        if not mix.robust and trial.id in good:
            assert not [it for it in good.values() if (it < good[trial.id] - slack).all()]
    if not front:
        assert any("empty" in it or "No feasible" in it for it in optimizer.notes())
    if good and not (mix.noisy or mix.robust):
        exact = {number: losses.round(10) for number, losses in good.items()}
        assert ids(front) == [
            number
            for number, own in exact.items()
            if not any((it <= own).all() and (it < own).any() for it in exact.values())
        ]
    return front, good


@over(mixes_with_cases(methods=METHODS), 14)
def test_a_search_spends_its_budget_on_valid_new_designs_and_reports_a_true_front(mix):
    optimizer = made(mix.searched)
    asked = [it for it in optimizer.trials if it.stage != "imported"]
    assert len(asked) == 14 and all(mix.is_valid(it.point) for it in asked)
    assert mix.noisy or len({tuple(it.point.values()) for it in asked}) == len(asked)
    assert not [it.fallback for it in asked if it.fallback and "usable" not in it.fallback]
    check_front(mix, optimizer)


@over(mixes_with_cases(), 40)
def test_the_front_of_given_results_is_true(mix):
    front, good = check_front(mix, made(mix.explored))
    assert front or len(good) < 8 or mix.has("band", *MANY_VARIABLES)


@over(mixes(never=MANY_VARIABLES, methods=METHODS), 5)
def test_an_acquisition_that_is_not_finite_in_places_ends_no_run(mix):
    values, with_gradient = Scored.values, Scored.with_gradient

    def holes(points):
        return np.where(np.sin(40 * points.sum(1)) > 0.3, np.nan, 1.0)

    def with_holes(self, points):
        found, gradient = with_gradient(self, points)
        return found * holes(points), gradient * holes(points)[:, None]

    with (
        mock.patch.object(Scored, "values", lambda self, it: values(self, it) * holes(it)),
        mock.patch.object(Scored, "with_gradient", with_holes),
    ):
        trials = made(mix.searched).trials
    assert all(mix.is_valid(it.point) for it in trials)
    assert all(len(it.fallback or "") < 300 for it in trials)


@over(mixes(never=(*UNCERTAINTY, "target", "threshold", "errors", "formula", "root")), 25)
def test_other_units_signs_spellings_and_orders_give_the_same_front(mix):
    optimizer, keys = made(mix.explored), mix.arguments()
    spelt = {
        "life >= 2e6": "2 <= life / 1e6",
        "code != 3": "not code == 3",
        "y <= 0.2": "5 * y <= 1",
    }
    other = Optimizer(**keys | {
        "variables": dict(reversed(keys["variables"].items())),
        "objectives": {"f2": "maximize", "f1": "minimize"},
        "constraints": [spelt.get(it, it) for it in reversed(keys["constraints"])],
    })  # fmt: skip
    for trial in optimizer.trials:
        own = trial.outputs if trial.status == "ok" else None
        other.add(trial.point, own and own | {"f1": own["f1"] * 1e-9, "f2": own["f2"] * -3e7})
    assert ids(other.front()) == ids(optimizer.front())


@over(mixes(never=(*UNCERTAINTY, *NOT_SMOOTH, "crashes", "band")), 12)
def test_a_feature_that_does_nothing_changes_no_answer_by_much(mix):
    plain, keys = made(mix.explored).front(), mix.arguments()
    always = mix.explored(constraints=[*keys["constraints"], "x + y <= 5", "f2 <= 1e6"])
    assert ids(always.front()) == ids(plain)
    tiny = keys["variables"] | {"x": {"low": 0, "high": 1, "tolerance": 1e-9}}
    built = mix.explored(variables=tiny).front()
    assert len(set(ids(built)) & set(ids(plain))) >= 0.7 * len(plain)


@over(mixes("three sigmas", never=(*NOT_SMOOTH, *LIMITS, "noise", "errors", "target")), 10)
def test_robust_values_and_chances_are_near_the_truth(mix):
    for trial in made(mix.explored, 50).front():
        x, cost = trial.point["x"], trial.robust["f2"] - trial.outputs["f2"]
        assert cost == pytest.approx(3 * TOLERANCE * 2 * (1 - x), abs=0.08)
        if mix.has("crashes") and x > CRASHES_BEYOND - 0.002:
            assert trial.chance < 0.9


@over(mixes(never=(*NOT_SMOOTH, "noise", "errors", "crashes", "sum rule", "target")), 8)
def test_importance_is_that_of_the_valid_designs(mix):
    shares, rng = made(mix.explored, 60).importance()["f2"], np.random.default_rng(0)
    groups = {"x": ["x"], "y": ["y"], "kind": ["kind", "rib"], "grade": ["grade"], "n": ["n"]}
    effects = dict.fromkeys((name for name in groups if name in shares), 0.0)
    effects |= {"rib": 0.0} if "rib" in shares else {}
    for _ in range(1500):
        base, other = mix.design(rng), mix.design(rng)
        for name in effects:
            moved = base | {name: other[name]}
            if name in ("kind", "rib"):  # a rib has a value for when the switch brings it in
                rib = base["rib"] if name == "kind" and base["rib"] else rng.uniform(1, 5)
                moved["rib"] = rib if moved["kind"] == "ribbed" else 0
            effects[name] += (mix.truth(moved)["f2"] - mix.truth(base)["f2"]) ** 2
    total = sum(effects.values())
    for name, effect in effects.items():
        assert shares[name] == pytest.approx(effect / total, abs=0.07), name


@over(mixes("root", never=(*NOT_SMOOTH, "switch", "ordered", "crashes", *FIDELITY)), 6)
def test_a_prediction_says_when_it_cannot_be_trusted(mix):
    optimizer, design = made(mix.explored), mix.design(np.random.default_rng(0))
    with warnings.catch_warnings(action="ignore"):
        assert math.isnan(optimizer.predict([design | {"x": 0.1, "y": 0.1}])["root"].mean[0])
    with pytest.warns(UserWarning, match="outside the bounds of x|breaks the rule"):
        optimizer.predict([design | {"x": 50}])


@over(mixes(never=("noise", "errors", "baseline", "crashes", "penalties", *GAPS)), 8)
def test_results_that_cannot_be_right_are_refused_or_named(mix):
    optimizer = made(mix.explored, 8)
    first = optimizer.trials[0]
    with pytest.raises(ValueError, match="f2"):
        optimizer.add(first.point, first.outputs | {"f2": np.ma.masked})
    lucky = optimizer.add(first.point, first.outputs | {"f2": first.outputs["f2"] - 0.5})
    assert any(f"{first.id}, {lucky.id}" in note for note in optimizer.notes())


@over(mixes(never=MANY_VARIABLES), 8)
def test_a_missing_value_changes_no_model_of_that_output(mix):
    optimizer, rng = made(mix.explored, 16), np.random.default_rng(mix.seed + 2)
    if sum(it.status == "ok" for it in optimizer.trials) < 4:
        reject()
    designs = [mix.design(rng) for _ in range(6)]

    def of_f2():
        mean, sd = searched_model(optimizer, designs, method=mix.method)
        with warnings.catch_warnings(action="ignore"):
            shown = optimizer.predict(designs)["f2"]
        return np.array([mean[:, 1], sd[:, 1], shown.mean, shown.sd])

    before = of_f2()
    for design in designs[:3]:
        optimizer.add(design, mix.truth(design) | {"f2": None}, partial=True)
    # Round-off differs in a batch of other models, and a fit that is cut short magnifies it.
    assert of_f2() == pytest.approx(before, rel=0.02, abs=2e-3)
