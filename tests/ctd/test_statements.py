"""Derived values, targets, ordered and conditional variables, standard errors and tolerances."""

import json

import numpy as np
import pytest
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from scipy import stats
from searching import BOTH, SQUARE, bowls, drive, search

from ctd import Optimizer, SpaceExhausted, Spec, SpecError
from ctd.methods.framework import OneStage
from ctd.methods.stages.from_botorch import BoTorchStage
from ctd.surrogate.stock import single_task_gp

GOAL = {"f": "minimize"}
KINDS = {"kind": {"choices": ["plain", "ribbed"]}}
RIBBED = "kind == 'ribbed'"


def points(optimizer):
    return [trial.point for trial in optimizer.trials]


# Derived values


def test_derived_values_follow_each_other_in_any_order_and_a_count_stays_whole():
    optimizer = Optimizer(
        {"n": {"low": 1, "high": 4, "type": "int"}, "t": (1, 2), "density": 7.5},
        {"mass": "minimize", "t": "maximize"},
        derived={"mass": "volume * density + area", "area": "nodes * t", "nodes": "2 * n + 1"},
    )
    trial = optimizer.add({"n": 2, "t": 1.5}, {"volume": 4.0})
    assert trial.outputs == {"volume": 4.0, "mass": 37.5, "area": 7.5, "nodes": 5, "t": 1.5}
    assert repr(optimizer.spec.computed(trial.point)) == "{'area': 7.5, 'nodes': 5}"
    assert optimizer.spec.required_outputs == ("volume",)


def test_a_constraint_on_a_formula_of_variables_is_never_broken():
    optimizer = search(derived={"area": "x * y"}, constraints=["area >= 0.3"], budget=10)
    assert min(trial.outputs["area"] for trial in optimizer.trials) >= 0.3


def test_a_problem_of_formulas_alone_is_solved_at_once():
    derived = {"f": "(x - 0.3)^2 + (y - 0.6)^2"}
    (best,) = search(lambda x, y: {}, objectives=GOAL, derived=derived, budget=6).front()
    assert best.point == pytest.approx({"x": 0.3, "y": 0.6}, abs=2e-3)


def test_an_edited_formula_applies_to_the_results_so_far():
    first = Optimizer(SQUARE, GOAL, derived={"f": "2 * u"})
    first.add({"x": 0, "y": 0}, {"u": 1.0})
    second = Optimizer(SQUARE, GOAL, derived={"f": "3 * u"})
    second.restore(first.trials)
    assert second.front()[0].outputs == {"u": 1.0, "f": 3.0}


def test_an_unknown_name_and_a_formula_without_a_value_are_named():
    optimizer = Optimizer(SQUARE, GOAL, derived={"f": "2 * root", "root": "sqrt(volme - x)"})
    with pytest.raises(ValueError, match=r"'root' names 'volme'.*did you mean 'volume'"):
        optimizer.add({"x": 1, "y": 0}, {"volume": 2.0})
    with pytest.raises(
        ValueError, match=r"'root' \(sqrt\(volme - x\)\) has no value for volme = 0.5"
    ):
        optimizer.add({"x": 1, "y": 0}, {"volme": 0.5})


def test_a_result_is_kept_when_only_a_column_has_no_value():
    optimizer = Optimizer(SQUARE, GOAL, derived={"inverse": "1 / f"})
    optimizer.add({"x": 1, "y": 0}, {"f": 0.0})
    assert optimizer.front()[0].outputs == {"f": 0.0, "inverse": None}
    assert "'inverse' (1 / f) has no value for some results" in optimizer.notes()[0]


def test_no_simulation_is_spent_where_a_formula_of_the_variables_has_no_value():
    derived = {"wall": "sqrt(x - y)", "slenderness": "1 / y"}
    optimizer = search(derived=derived, budget=12)
    assert all(point["x"] >= point["y"] > 0 for point in points(optimizer))
    assert "'wall' (sqrt(x - y)) has no value for some designs" in optimizer.notes()[0]


def test_a_formula_among_the_variables_gets_a_warning_and_other_text_none():
    variables = SQUARE | {"area": "x*y", "solver": "k-omega", "kept": {"value": "x*y"}}
    (note,) = Optimizer(variables, GOAL).notes()
    assert "area is the constant text 'x*y'" in note and "`derived`" in note


def test_predictions_of_derived_values_are_formulas_of_the_predicted_outputs():
    derived = {"sum": "f1 + f2", "area": "x * y"}
    optimizer = search(objectives={"sum": "min", "area": "max"}, derived=derived, budget=12)
    found = optimizer.predict([{"x": 0.4, "y": 0.5}])
    assert found["sum"].mean == pytest.approx(found["f1"].mean + found["f2"].mean)
    assert found["sum"].sd == pytest.approx(np.hypot(found["f1"].sd, found["f2"].sd), rel=0.1)
    assert (found["area"].mean[0], found["area"].sd[0]) == (pytest.approx(0.2), 0)
    assert optimizer.importance()["area"] == pytest.approx({"x": 0.5, "y": 0.5}, abs=0.05)


# Targets and conditions on outputs


def laser(x, y):
    return {"w": 500 + 60 * x + 20 * y * y, "f": (x - 0.2) ** 2 + (y - 0.4) ** 2}


def test_two_targets_are_met_in_a_few_steps_and_the_outputs_stay_as_they_are():
    objectives = {"w": {"target": 532}, "f": {"target": 0.1}}
    best = search(laser, objectives=objectives, budget=14).front()
    assert any(it.outputs == pytest.approx({"w": 532, "f": 0.1}, rel=5e-3) for it in best)


def test_a_near_hit_does_not_make_penalties_of_the_misses_but_a_real_one_is_seen():
    optimizer = Optimizer(SQUARE, {"hertz": {"target": 2.4e9}})
    for at, miss in enumerate([3e8, -2e8, 40, -9, 2, 1]):
        optimizer.add({"x": at / 10, "y": 0}, {"hertz": 2.4e9 + miss})
    assert optimizer.notes() == []
    optimizer.add({"x": 1, "y": 1}, {"hertz": -1e50})
    assert "look like penalties" in optimizer.notes()[0]


def test_a_limit_may_hold_for_one_choice_only():
    optimizer = search(
        lambda kind, x: {"f": x + 0.1 * (kind == "ribbed"), "stress": 1 - x},
        KINDS | {"x": (0, 1)}, GOAL, constraints=[f"{RIBBED} or stress <= 0.5"], budget=8,
    )  # fmt: skip
    assert optimizer.front()[0].point == {"kind": "ribbed", "x": 0}


def test_formulas_of_outputs_work_with_fidelities():
    optimizer = search(
        lambda x, y, mesh: laser(x, y + 0.05 / mesh), SQUARE | {"mesh": {"choices": [1, 8]}},
        {"w": {"target": 532, "threshold": 3}, "area": "max"},
        derived={"area": "x * y"}, constraints=["f * x <= 1"],
        fidelity={"variable": "mesh", "target": 8, "costs": {1: 1, 8: 20}}, budget=14,
    )  # fmt: skip
    assert {point["mesh"] for point in points(optimizer)} == {1, 8}
    assert min(abs(trial.outputs["w"] - 532) for trial in optimizer.front()) < 3


def test_a_band_by_abs_is_the_band_by_two_limits_and_a_square_does_as_well():
    by_abs, by_limits, by_square = (
        search(laser, objectives=GOAL, constraints=[text], budget=16).front()[0]
        for text in ("abs(w - 532) <= 0.5", "531.5 <= w <= 532.5", "(w - 532)^2 <= 0.25")
    )
    for best in (by_abs, by_square):
        assert best.outputs["f"] == pytest.approx(by_limits.outputs["f"], rel=0.01)


def test_a_flag_that_must_differ_from_a_value_is_learnt():
    def simulate(x, y):
        return {"f": x + y, "code": 0 if x > 0.5 else 7}

    optimizer = search(simulate, objectives=GOAL, constraints=["code != 7"], budget=20)
    assert optimizer.front()[0].outputs["f"] < 0.6


# Ordered and conditional variables


def test_ordered_choices_are_searched_just_as_their_indices():
    series = [10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82]

    def simulate(**ohms):
        return {
            "f": sum(
                np.log(r / want) ** 2
                for r, want in zip(ohms.values(), (15, 47, 22, 33), strict=True)
            )
        }

    ordered = search(
        simulate, {n: {"choices": series, "ordered": True} for n in "abcd"}, GOAL, budget=12
    )
    indexed = search(
        lambda **at: simulate(**{name: series[index] for name, index in at.items()}),
        {name: {"low": 0, "high": 11, "type": "int"} for name in "abcd"}, GOAL, budget=12,
    )  # fmt: skip
    assert points(ordered) == [{n: series[at] for n, at in it.items()} for it in points(indexed)]


@pytest.mark.parametrize("workers", [1, 4])
def test_a_design_is_not_repeated_under_other_values_of_its_inactive_variables(workers):
    variables = KINDS | {
        "h": {"low": 1, "high": 2, "when": RIBBED, "default": 0},
        "w": {"low": 1, "high": 2, "when": RIBBED},
    }
    optimizer = search(
        lambda kind, h, w: {"f1": h * w, "f2": 1 / (1 + h * h * w)},
        variables,
        budget=14,
        workers=workers,
    )
    plain = [point for point in points(optimizer) if point["kind"] == "plain"]
    assert plain == [{"kind": "plain", "h": 0, "w": 1}]
    assert plain[0] in [trial.point for trial in optimizer.front()]


def test_conditions_may_be_nested_and_each_distinct_design_is_counted_once():
    variables = {
        "gap": {"low": 1, "high": 3, "type": "int", "when": "shape == 'T'"},
        "shape": {"choices": ["I", "T"], "when": RIBBED, "default": "none"},
        **KINDS,
    }
    optimizer = Optimizer(variables, GOAL, method="sobol")
    tried = {tuple(optimizer.ask().point.values()) for _ in range(5)}
    assert {(1, "none", "plain"), (1, "I", "ribbed"), (3, "T", "ribbed")} < tried
    with pytest.raises(SpaceExhausted, match="all 5 valid"):
        optimizer.ask()


@pytest.mark.parametrize("when", ["cooled", "cooled == true", "not (not cooled or cooled < 1)"])
def test_a_variable_that_is_true_or_false_is_a_condition_by_itself(when):
    fans = {"low": 1, "high": 2, "type": "int", "when": when, "default": 0}
    optimizer = Optimizer(
        {"cooled": {"choices": [True, False]}, "fans": fans}, GOAL, method="sobol"
    )
    tried = {tuple(optimizer.ask().point.values()) for _ in range(3)}
    assert tried == {(False, 0), (True, 1), (True, 2)}


def test_a_users_design_may_leave_out_what_is_inactive_and_nothing_else():
    spec = Spec(KINDS | {"h": {"low": 1, "high": 2, "when": RIBBED}}, GOAL)
    for given in ({}, {"h": 1.7}, {"h": float("nan")}):
        assert spec.completed({"kind": "plain", **given}) == {"kind": "plain", "h": 1}
    with pytest.raises(ValueError, match="lacks 'h'"):
        spec.completed({"kind": "ribbed"})


# Standard errors


def lucky(model):
    """A line, with one result far below it that says how little it is worth."""
    objectives = {"f": {"direction": "minimize", "error": "sem"}}
    optimizer = Optimizer({"x": (0, 1)}, objectives, model=model)
    for x in np.linspace(0, 1, 9):
        optimizer.add({"x": x}, {"f": x, "sem": 0.01})
    optimizer.add({"x": 0.8}, {"f": -1.0, "sem": 2.0})
    return optimizer


@pytest.mark.parametrize("model", [None, "botorch"])
def test_a_result_counts_as_much_as_its_standard_error_says(model):
    optimizer = lucky(model)
    assert [trial.point for trial in optimizer.front()] == [{"x": 0}]
    assert optimizer.predict([{"x": 0.8}])["f"].mean[0] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("form", [{"direction": "min", "error": "sem"}, "min"])
def test_the_small_values_of_a_noisy_output_that_spans_decades_are_told_apart(form):
    optimizer, rng = Optimizer({"x": (0, 1)}, {"f": form}, noisy=True), np.random.default_rng(0)
    for x in np.linspace(0, 1, 30):
        true = np.exp(18 * (x - 0.3) ** 2)
        optimizer.add({"x": x}, {"f": true * (1 + 0.05 * rng.normal()), "sem": 0.05 * true})
    found = optimizer.predict([{"x": x} for x in (0.1, 0.3, 0.5)])["f"].mean
    assert found == pytest.approx(np.exp([0.72, 0, 0.72]), rel=0.1)


def test_a_users_model_gets_the_variances_of_objectives_and_of_constrained_outputs():
    seen = []

    def build(train_X, train_Y, train_Yvar=None):
        seen.append(None if train_Yvar is None else train_Yvar.sqrt().mean().item())
        return single_task_gp(train_X, train_Y, train_Yvar)

    search(
        lambda x, y: bowls(x, y) | {"sd": 0.4, "stress": x, "stress_sem": 0.03},
        objectives={"f1": {"direction": "max", "error": "sem"}, "f2": "min"},
        derived={"sem": "sd / sqrt(16)"}, errors={"stress": "stress_sem"},
        constraints=["10 * stress <= 9"], model=build, budget=4,
    )  # fmt: skip
    assert seen[:3] == [pytest.approx(0.1), None, pytest.approx(0.03)]


def test_an_error_that_never_comes_is_pointed_out_and_a_negative_one_is_refused():
    optimizer = Optimizer(SQUARE, {"f": {"direction": "min", "error": "sme"}})
    optimizer.add({"x": 0, "y": 0}, {"f": 1.0, "sem": 0.1})
    assert "No result has a number for 'sme'" in optimizer.notes()[0]
    with pytest.raises(ValueError, match="'sme' is -1"):
        optimizer.add({"x": 1, "y": 0}, {"f": 1.0, "sme": -1})


# Tolerances


def test_the_broad_valley_wins_over_a_deeper_narrow_one():
    def valleys(x):
        return {"f": -np.exp(-(((x - 0.2) / 0.07) ** 2)) - 0.8 * np.exp(-(((x - 0.7) / 0.3) ** 2))}

    loose = {"x": {"low": 0, "high": 1, "tolerance": 0.08}}
    (best,) = search(valleys, loose, GOAL, budget=16).front()
    built = stats.norm(best.point["x"], 0.08)
    assert best.point["x"] == pytest.approx(0.7, abs=0.04)
    assert best.outputs == valleys(**best.point)
    assert best.robust["f"] == pytest.approx(built.expect(lambda x: valleys(x)["f"]), abs=0.01)


@pytest.mark.parametrize("constraint", ["load <= 1.4", "x <= 0.7"])
@pytest.mark.parametrize(
    ("robust", "sigmas", "chance"),
    [("mean", 0, 0.95), ({"sigmas": 3}, 3, 0.99865), ({"sigmas": 1, "chance": 0.8}, 1, 0.8)],
)
def test_the_best_design_keeps_the_margin_that_was_asked_for(constraint, robust, sigmas, chance):
    optimizer = search(
        lambda x: {"gain": 5 * x, "load": 2 * x}, {"x": {"low": 0, "high": 1, "tolerance": 0.05}},
        {"gain": "maximize"}, constraints=[constraint], robust=robust, budget=10,
    )  # fmt: skip
    (best,) = optimizer.front()
    assert best.point["x"] == pytest.approx(0.7 - 0.05 * stats.norm.ppf(chance), abs=0.003)
    assert best.chance == pytest.approx(chance, abs=0.015)
    assert best.robust["gain"] == pytest.approx(best.outputs["gain"] - sigmas * 0.25, abs=0.01)


# All at once

EVERYTHING = {
    "variables": KINDS | {
        "x": {"low": 0, "high": 1, "tolerance": 0.02},
        "y": {"low": 0.1, "high": 1, "when": RIBBED, "default": 0},
        "r": {"choices": [1, 2, 5], "ordered": True},
    },
    "objectives": {"w": {"target": 532}, "merit": "minimize"},
    "derived": {"size": "r * (1 + y)", "merit": "f * size"},
    "constraints": ["f / size <= 0.5 or x <= 0.1"],
    "budget": 7,
}  # fmt: skip


def everything(kind, x, y, r):
    return laser(x, y) | {"sem": 0.01}


@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in ("ctd-plus", "ctd-tch", "parego", "morbo", "ts-tch")),
        {"method": {"name": "jes", "fronts": 1, "generations": 2}},
        {"method": "ctd", "errors": {"f": "sem"}},
        {"errors": {"f": "sem"}},
        {"method": "ehvi", "model": "botorch"},
        {
            "method": OneStage(
                BoTorchStage(qLogNoisyExpectedHypervolumeImprovement, cache_root=False)
            )
        },
    ],
    ids=lambda options: " ".join(str(it)[:14] for it in options.values()),
)
def test_every_method_takes_every_form_with_a_design_pending(options, request):
    if options.get("method", "ctd-plus") not in ("ctd-plus", "ctd"):
        request.getfixturevalue("hasty_maximiser")
    optimizer = drive(Optimizer(**EVERYTHING, **options), everything, 5, workers=2)
    assert len({json.dumps(point) for point in points(optimizer)}) == 5
    assert all(map(optimizer.spec.admits, points(optimizer)))
    assert optimizer.trials[-1].stage != "initial"


def test_a_saved_state_goes_on_with_the_same_designs_through_both_stages():
    first = drive(Optimizer(**EVERYTHING, robust={"sigmas": 2}), everything, 4)
    second = Optimizer.from_state(json.loads(json.dumps(first.state())))
    assert drive(first, everything, 3).trials == drive(second, everything, 3).trials
    assert {"converge", "diversify"} < {trial.stage for trial in first.trials}


@pytest.mark.parametrize(
    ("keys", "path", "message"),
    [
        ({"derived": {"a": "b + 1", "b": "c", "c": "a"}}, "derived.a", "a -> b -> c -> a"),
        ({"derived": {"x": "2 * y"}}, "derived.x", "also the name of a variable"),
        ({"derived": {"a": "x +"}}, "derived.a", "cannot read"),
        ({"derived": {"a": "2 * kind"}}, "derived.a", "is text"),
        ({"derived": {"a": "kind == 'ribed'"}}, "derived.a", "did you mean 'ribbed'"),
        ({"derived": {"a": "log(-1 - x)"}}, "derived.a", "no value for any design"),
        ({"derived": {f"a{i}": f"a{i + 1} * a{i + 1}" for i in range(40)}}, "derived", "terms"),
        ({"objectives": {"kind": "min"}}, "objectives.kind", "is text"),
        ({"objectives": {"f": {"target": 1, "direction": "max"}}}, "f.direction", "needs none"),
        ({"objectives": {"f": {"direction": "min", "error": 0.1}}}, "f.error", "name of the"),
        ({"objectives": {"x": {"direction": "min", "error": "e"}}}, "x.error", "has no error"),
        ({"errors": {"f3": "e"}}, "errors.f3", "nothing in the study uses"),
        ({"robust": "mean"}, "robust", "no variable has a `tolerance`"),
        ({"x": {"tolerance": 0.1}, "robust": "worst"}, "robust", "expected mean"),
        ({"x": {"tolerance": 0.1}, "robust": {"chance": 95}}, "robust.chance", "below 1"),
        ({"x": {"tolerance": -1}}, "x.tolerance", "above 0"),
        ({"kind": {"tolerance": 1}}, "kind.tolerance", "only a range"),
        ({"x": {"when": "knd > 1"}}, "x.when", "did you mean 'kind'"),
        ({"x": {"when": "y > 0"}, "y": {"when": "x > 0"}}, "x.when", "depends on itself"),
        ({"x": {"default": 0}}, "x.default", "goes with 'when'"),
        ({"x": {"ordered": True}}, "x.ordered", "goes with 'choices'"),
    ],
)
def test_a_mistake_is_named_with_its_place(keys, path, message):
    variables = KINDS | {name: {"low": 0, "high": 1} for name in "xy"}
    variables = {name: form | keys.get(name, {}) for name, form in variables.items()}
    others = {key: form for key, form in keys.items() if key not in variables}
    with pytest.raises(SpecError, match=message) as caught:
        Spec(**{"variables": variables, "objectives": BOTH, **others})
    assert path in ".".join(caught.value.path)
