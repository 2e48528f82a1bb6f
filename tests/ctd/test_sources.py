"""Earlier studies and estimates guide the search, and are never shown as results."""

import json
import warnings
from functools import cache

import numpy as np
import pytest
from scipy.stats import spearmanr
from searching import drive

from ctd import Optimizer, PredictionWarning, SpecError

BEAM = {"width": (10, 60), "height": (20, 120)}
MASS = {"mass": "minimize"}
LIMITS = ["sag <= 2", "stress <= 180"]
SAG, STRESS = "4e4 * load / (70 * width * height^3) * 1e3", "6e3 * load / (width * height^2)"


def beam(width, height, load=1000):
    stiffening = 1 + 0.2 * np.sin(width / 15)
    return {
        "mass": 2.7e-3 * width * height * (1 + 20 / width),
        "sag": 4e7 * load / (70 * width * height**3) / 1e3 / stiffening * 4,
        "stress": 6e3 * load / (width * height**2),
    }


def lightest(load):
    width, height = np.meshgrid(np.linspace(10, 60, 1200), np.linspace(20, 120, 1200))
    grid = beam(width, height, load)
    return grid["mass"][(grid["sag"] <= 2) & (grid["stress"] <= 180)].min()


def sampled(simulate=beam, variables=BEAM, count=40, **keys):
    return drive(Optimizer(variables, MASS, method="sobol", **keys), simulate, count).trials


@cache
def earlier():
    return sampled()


def today(load=1300, budget=7, simulate=beam, workers=1, **keys):
    keys = {"constraints": LIMITS, "budget": budget} | keys
    optimizer = Optimizer(keys.pop("variables", BEAM) | {"load": load}, MASS, **keys)
    return drive(optimizer, simulate, budget, workers)


def excess(optimizer, load=1300):
    return optimizer.front()[0].outputs["mass"] / lightest(load) - 1


def verdicts(optimizer):
    return {(it.source, it.output): it.verdict for it in optimizer.trust()}


def test_a_study_under_another_load_saves_the_initial_design_and_is_no_result():
    optimizer = today(learn_from=[earlier()])
    assert excess(optimizer) < 0.01
    assert [it.stage for it in optimizer.trials].count("initial") == 3
    assert len(optimizer.trials) == 7 and set(verdicts(optimizer).values()) == {"used"}
    assert all(it.outputs == beam(**it.point) for it in optimizer.front())
    feasible = [it for it in earlier() if it.outputs["sag"] <= 2 and it.outputs["stress"] <= 180]
    best = min(feasible, key=lambda it: it.outputs["mass"])
    assert optimizer.trials[0].point == pytest.approx(best.point | {"load": 1300}, rel=1e-4)
    ratios = {it.output: it.ratio for it in optimizer.trust()}
    assert ratios == pytest.approx({"mass": 1, "sag": 1.3, "stress": 1.3}, rel=0.02)


def test_predictions_come_from_todays_results_alone():
    guided = today(learn_from=[earlier()], budget=4)
    alone = Optimizer(BEAM | {"load": 1300}, MASS, constraints=LIMITS)
    alone.restore(guided.trials)
    far, near = [{"width": 55, "height": 110}], [guided.trials[-1].point]
    with pytest.warns(PredictionWarning, match="cover little of the space"):
        assert guided.predict(far)["sag"].mean == alone.predict(far)["sag"].mean
    with warnings.catch_warnings(action="error"):
        guided.predict(near)


def test_a_crowd_of_like_designs_at_the_end_of_a_source_does_not_spoil_its_model():
    crowd = [{"width": 10 + 1e-4 * at, "height": 21 + 1e-4 * at**2} for at in range(30)]
    rows = [*earlier()[:8], *({"point": it, "outputs": beam(**it)} for it in crowd)]
    (source,) = today(learn_from=[rows], budget=1)._guidance.sources
    assert len(source.x) == 9


def test_a_source_may_be_in_other_units_and_have_an_offset():
    def in_other_units(**point):
        own = beam(**point)
        return {
            "mass": 1e3 * own["mass"] + 4e3,
            "sag": own["sag"] / 1e3,
            "stress": own["stress"] * 145,
        }

    optimizer = today(learn_from=[sampled(in_other_units)], budget=9)
    assert excess(optimizer) < 0.02 and set(verdicts(optimizer).values()) == {"used"}


def test_each_output_takes_the_source_that_predicts_it_and_a_misleading_one_is_dropped():
    mirrored = sampled(lambda width, height: beam(70 - width, 140 - height))
    wrong_mass = sampled(lambda **point: beam(**point) | {"mass": np.sin(point["height"] / 5)})
    optimizer = today(learn_from={"mirrored": mirrored, "other": wrong_mass}, budget=9)
    used = {key for key, verdict in verdicts(optimizer).items() if verdict == "used"}
    assert used == {("other", "sag"), ("other", "stress")}
    (note,) = [it for it in optimizer.notes() if "misleads" in it]
    assert "mirrored" in note


def test_a_source_may_have_other_bounds_and_lack_a_variable_and_an_output():
    def without_stress(height):
        return {name: it for name, it in beam(30, height).items() if name != "stress"}

    old = sampled(without_stress, {"height": (60, 200)}, 12)
    optimizer = today(learn_from=[old], budget=12)
    assert all(optimizer.spec.admits(it.point) for it in optimizer.trials)
    assert {it.output for it in optimizer.trust()} == {"mass", "sag"} and excess(optimizer) < 0.05


def test_estimates_that_are_wrong_by_a_factor_guide_the_search_and_are_reported_as_they_are():
    estimates = {"mass": "width * height", "sag": SAG, "stress": f"{STRESS} / 3"}
    optimizer = today(estimates=estimates, budget=9)
    assert excess(optimizer) < 0.02
    judged = optimizer.trials[:-1]
    (sag,) = [it for it in optimizer.trust() if it.output == "sag"]
    said = [4e7 * 1300 / (70 * it.point["width"] * it.point["height"] ** 3) for it in judged]
    seen = [it.outputs["sag"] for it in judged]
    assert (sag.source, sag.results, sag.verdict) == ("estimates", 8, "used")
    assert sag.ratio == pytest.approx(np.median(np.divide(seen, said)))
    assert sag.correlation == pytest.approx(spearmanr(seen, said).statistic)


def test_one_estimate_saves_the_initial_design_where_the_rest_is_computed():
    keys = {"derived": {"area": "width * height"}, "constraints": LIMITS[:1], "budget": 20}
    variables, objectives = BEAM | {"load": 1300}, {"area": "minimize"}
    optimizer = drive(Optimizer(variables, objectives, estimates={"sag": SAG}, **keys), beam, 4)
    assert [it.stage for it in optimizer.trials] == ["initial"] * 3 + ["converge"]


def test_a_formula_is_followed_into_detail_that_no_sample_of_it_would_show():
    def rough(x, y):
        return {"f": 3 * (np.sin(70 * x) * np.cos(50 * y) + (x - 0.7) ** 2 + (y - 0.2) ** 2) + 9}

    estimates = {"f": "sin(70 * x) * cos(50 * y) + (x - 0.7)^2 + (y - 0.2)^2"}
    optimizer = Optimizer({"x": (0, 1), "y": (0, 1)}, {"f": "minimize"}, estimates=estimates)
    assert drive(optimizer, rough, 7).front()[0].outputs["f"] < 6.05


def test_an_estimate_may_have_no_value_for_some_designs():
    optimizer = today(estimates={"mass": "width * sqrt(height - 50)"}, budget=8)
    assert [it.output for it in optimizer.trust()] == ["mass"]


def test_a_saved_state_holds_the_sources_and_goes_on_alike():
    optimizer = today(learn_from=[earlier()], estimates={"sag": SAG}, budget=5, workers=2)
    again = Optimizer.from_state(json.loads(json.dumps(optimizer.state(), allow_nan=False)))
    assert again.ask() == optimizer.ask() and again.trust() == optimizer.trust()


def test_sources_work_with_noise_stops_and_gaps():
    rng, keys = np.random.default_rng(0), {"noisy": True, "constraints": LIMITS, "budget": 10}
    optimizer = Optimizer(BEAM | {"load": 1300}, MASS, learn_from=[earlier()], **keys)
    for at in range(10):
        trial = optimizer.ask()
        outputs = {n: it * rng.normal(1, 0.01) for n, it in beam(**trial.point).items()}
        if at % 4 == 1:
            optimizer.tell(trial, {"sag": outputs["sag"] / 2}, bounds={"sag": "lower"})
        else:
            optimizer.tell(trial, outputs)
    assert not any(it.fallback for it in optimizer.trials) and excess(optimizer) < 0.1
    assert {it.results for it in optimizer.trust()} == {7}  # a bound is no value to compare with


def test_a_stopped_trial_of_a_source_teaches_only_its_final_values():
    old = Optimizer(BEAM, MASS, constraints=LIMITS, method="sobol")
    old.restore(earlier())
    old.tell(old.ask(), {"mass": 1e-3, "sag": 0.1}, bounds={"mass": "so far"})
    old.forget(1)
    (rows,) = today(learn_from=old.trials, budget=1).state()["arguments"]["learn_from"].values()
    assert len(rows) == 40 and rows[-1]["outputs"] == {"sag": 0.1}


@pytest.mark.parametrize("kind", ["study", "estimates"])
def test_sources_work_with_cases_whose_loads_have_risen(kind):
    def cases(factor):
        return {
            name: {"load": factor * load} for name, load in (("a", 500), ("b", 1000), ("c", 200))
        }

    if kind == "study":
        old = Optimizer(BEAM, MASS, constraints=LIMITS, cases=cases(1), method="sobol", budget=60)
        keys = {"learn_from": [drive(old, beam, 60).trials]}
    else:
        keys = {"estimates": {"mass": "(width + 20) * height", "sag": SAG, "stress": STRESS}}
    optimizer = Optimizer(BEAM, MASS, constraints=LIMITS, cases=cases(1.3), budget=21, **keys)
    drive(optimizer, beam, 21)
    assert excess(optimizer) < 0.02 and optimizer.front()[0].governing["sag"] == "b"
    assert "used" in verdicts(optimizer).values()
    assert Optimizer.from_state(json.loads(json.dumps(optimizer.state()))).ask() == optimizer.ask()


def test_a_source_works_beside_a_curve():
    times = np.linspace(0, 1, 20)

    def gap(a, b, shift=0.0):
        return {"gap": (a * np.exp(-b * times) - (2 + shift) * np.exp(-3 * times)).tolist()}

    problem = ({"a": (0.5, 5), "b": (0.5, 9)}, {"misfit": "minimize"})
    old = drive(Optimizer(*problem, derived={"misfit": "rms(gap)"}, method="sobol"), gap, 40)
    optimizer = Optimizer(*problem, derived={"misfit": "rms(gap)"}, learn_from=[old.trials])
    drive(optimizer, lambda **point: gap(**point, shift=0.3), 10)
    assert optimizer.front()[0].point == pytest.approx({"a": 2.3, "b": 3}, rel=0.03)


def test_another_model_is_said_to_take_only_the_first_designs():
    optimizer = today(learn_from=[earlier()], budget=1, model="botorch")
    assert any("only give the first designs" in it for it in optimizer.notes(fit=False))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"estimates": {"sgg": "width"}}, "did you mean 'sag'"),
        ({"estimates": {"sag": "widht"}}, "did you mean 'width'"),
        ({"estimates": {"sag": "stress / width"}}, "it is an output"),
        ({"estimates": {"sag": "2 * load"}}, "says nothing"),
        ({"estimates": {"width": "height"}}, "computed already"),
        ({"estimates": {"sag": "width +"}}, "estimates.sag"),
        ({"learn_from": "runs/old"}, "expected a list"),
        ({"learn_from": [[]]}, "has 0 results"),
        ({"learn_from": [[1, 2]]}, "expected a trial"),
        (
            {"learn_from": [[{"point": {"w": 1}, "outputs": {"sag": 1}}] * 2]},
            "none of the variables",
        ),
        (
            {"learn_from": [[{"point": {"width": 1}, "outputs": {"m": 1}}] * 2]},
            "none of the outputs",
        ),
    ],
)
def test_a_mistake_is_named(keys, words):
    with pytest.raises(SpecError, match=words):
        today(**keys)


ODD_SOURCES = {
    "no choice in common": lambda it: it | {"alloy": "tin"},
    "far outside the bounds": lambda it: it | {"width": 1e3 * it["width"]},
    "all at one design": lambda it: it | {"width": 30, "height": 60},
}


@pytest.mark.parametrize("odd", ODD_SOURCES.values(), ids=ODD_SOURCES)
def test_a_source_that_is_of_no_use_costs_no_decision(odd):
    rows = [
        {"point": odd(it.point | {"alloy": "a"}), "outputs": it.outputs} for it in earlier()[:8]
    ]
    keys = {"variables": BEAM | {"alloy": {"choices": ["a", "b"]}}, "learn_from": [rows]}
    limits = [*LIMITS, "width <= height"]
    optimizer = today(simulate=lambda alloy, **it: beam(**it), constraints=limits, budget=6, **keys)
    assert all(optimizer.spec.admits(it.point) for it in optimizer.trials)
    assert "used" not in verdicts(optimizer).values()
    has_note = any("can learn nothing" in it for it in optimizer.notes(fit=False))
    assert has_note == (odd({}.fromkeys(BEAM, 1)).get("alloy") == "tin")
