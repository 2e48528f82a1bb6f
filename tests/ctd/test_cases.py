"""Designs that must hold in several cases, through ask and tell."""

import json
from collections import Counter, defaultdict, deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctd import Optimizer, SpecError

pytestmark = pytest.mark.filterwarnings("ignore::ctd.PredictionWarning")

BOX = {"w": (1, 4), "h": (1, 4)}
LOADS = {"rest": (1, 0.1), "down": (3, 0), "side": (0, 2), "mild": (1, 0.5), "calm": (0.5, 0.2)}
CASES = {name: {"down": down, "side": side} for name, (down, side) in LOADS.items()}
LIGHT = {"objectives": {"mass": "minimize"}, "constraints": ["stress <= 0.3"]}


def beam(w, h, down, side):
    return {"mass": w * h, "stress": down / (w * h**2) + side / (h * w**2), "sag": (1 + down) / h}


def drive(optimizer, count=None, simulate=beam, workers=1):
    running = deque()
    for left in range(count or optimizer.budget, 0, -1):
        running.append(optimizer.ask())
        while running and (len(running) >= workers or left == 1):
            trial = running.popleft()
            outputs = simulate(**trial.point)
            optimizer.fail(trial) if outputs is None else optimizer.tell(trial, outputs)
    return optimizer


def in_each_case(point, name, cases=CASES):
    return {case: beam(**point, **values)[name] for case, values in cases.items()}


@pytest.fixture(scope="module")
def searched():
    return drive(Optimizer(BOX, **LIGHT, cases=CASES, budget=70))


def test_it_finds_the_design_that_two_cases_bind_and_seldom_runs_the_others(searched):
    (best,) = searched.front()
    stresses = in_each_case(best.point, "stress")
    assert best.outputs["stress"] == max(stresses.values()) <= 0.3
    assert best.governing["stress"] == max(stresses, key=stresses.get)
    assert best.outputs["mass"] < 1.03 * (3 / 0.3 * 2 / 0.3) ** (2 / 3)
    runs = Counter(trial.case for trial in searched.trials)
    assert runs["calm"] + runs["mild"] < (runs["down"] + runs["side"]) / 2


def test_predictions_give_each_case_and_the_worst(searched):
    point = searched.front()[0].point
    found = searched.predict([point])
    for case, stress in in_each_case(point, "stress").items():
        assert found[f"stress@{case}"].mean == pytest.approx([stress], rel=0.03)
    assert found["stress"].mean == pytest.approx([0.3], rel=0.05)


def test_a_saved_state_goes_on_with_the_same_simulation():
    optimizer = drive(Optimizer(BOX, **LIGHT, cases=CASES, budget=40), 13)
    loaded = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
    assert loaded.ask() == optimizer.ask()


def test_a_new_case_takes_designs_off_the_front_until_they_have_run_in_it(searched):
    cases = CASES | {"storm": {"down": 2, "side": 2}}
    resumed = Optimizer(BOX, **LIGHT, cases=cases, budget=100)
    resumed.restore(searched.trials, searched.memory())
    assert resumed.front() == []
    (best,) = drive(resumed, 30).front()
    assert best.governing["stress"] == "storm"
    assert max(in_each_case(best.point, "stress", cases).values()) <= 0.3


@pytest.mark.parametrize("last", [{"calm": {"down": 9, "side": 9}}, {"still": CASES["calm"]}])
def test_a_case_whose_name_or_values_change_does_not_keep_its_old_results(searched, last):
    resumed = Optimizer(BOX, **LIGHT, cases=dict([*CASES.items()][:-1]) | last)
    resumed.restore(searched.trials)
    assert resumed.front() == []
    assert any("their case has changed" in note for note in resumed.notes())


def test_two_results_of_one_simulation_that_differ_are_named():
    optimizer = Optimizer(BOX, **LIGHT, cases=CASES)
    for stress in (0.2, 0.9):
        optimizer.add({"w": 2, "h": 2} | CASES["down"], {"mass": 4, "stress": stress})
    assert any("1 and 2 have the same inputs" in note for note in optimizer.notes())


def test_with_all_cases_each_design_runs_in_each():
    optimizer = drive(Optimizer(BOX, **LIGHT, cases=CASES, all_cases=True, budget=20), workers=3)
    assert [*Counter(trial.design for trial in optimizer.trials).values()] == [5] * 4


def test_a_case_that_fails_ends_its_design():
    def simulate(w, h, down, side):
        return None if (down, side) == LOADS["down"] else beam(w, h, down, side)

    optimizer = drive(Optimizer(BOX, **LIGHT, cases=CASES, all_cases=True, budget=8), 8, simulate)
    last = {trial.design: trial for trial in optimizer.trials}
    assert len(last) > 1 and optimizer.front() == []
    assert all(last[it.design] == it for it in optimizer.trials if it.status == "failed")


def test_one_fit_to_several_experiments_has_the_errors_of_their_regression():
    t, rng = np.linspace(0, 1, 40), np.random.default_rng(0)
    measured = {speed: 2 * speed * t + 1 + rng.normal(0, 0.05, len(t)) for speed in (1, 3)}
    derived = {"fit": "rms(gap)", "misfit": "mean(fit)"}
    optimizer = Optimizer(
        BOX | {"h": (0, 4)}, {"misfit": "min"}, derived=derived, cases={"speed": [1, 3]}, budget=24
    )
    drive(optimizer, 24, lambda w, h, speed: {"gap": w * speed * t + h - measured[speed]})
    line, covariance = np.polyfit(np.r_[t, 3 * t], np.r_[measured[1], measured[3]], 1, cov=True)
    fit = optimizer.calibration()
    assert [*fit.values.values()] == pytest.approx(line, rel=0.01)
    assert [*fit.errors.values()] == pytest.approx(covariance.diagonal() ** 0.5, rel=0.15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cases": {"a": {"down": 1}, "b": {"side": 1}}}, "only one of a and b"),
        ({"cases": {"w": [1, 2]}}, "also a variable"),
        ({"cases": {"a": [*range(20)], "b": [*range(20)]}}, "limit of 250"),
        ({"constraints": ["stress@dwon <= 1"]}, "did you mean 'down'"),
        ({"constraints": ["stress / max(stress) <= 1"]}, "mixes a value of each case"),
        ({"noisy": True, "cases": {"load": list(range(51))}}, "at most 50 cases"),
        ({"cost_budget": 3}, "cannot be combined"),
        ({"errors": {"mass": "sd"}}, "cannot be combined"),
        ({"cases": None, "all_cases": True}, "no `cases`"),
    ],
)
def test_what_cannot_be_right_is_refused(keys, message):
    with pytest.raises(SpecError, match=message):
        Optimizer(BOX, **LIGHT | {"cases": CASES} | keys)


# Each with its value from a design's outputs by case, worked out here without the product.
OBJECTIVES = {
    "worst": ("minimize", "sag", lambda of: max(of("sag").values())),
    "maximised": ("maximize", "sag", lambda of: min(of("sag").values())),
    "mean": ("minimize", "mean(sag * 2)", lambda of: 2 * np.mean([*of("sag").values()])),
    "blend": ("minimize", "sag@rest + sag@down", lambda of: of("sag")["rest"] + of("sag")["down"]),
    "range": ("minimize", "max(sag) - min(sag)", lambda of: np.ptp([*of("sag").values()])),
}
LIMITS = {
    "stress <= 0.6": lambda of: max(of("stress").values()) <= 0.6,
    "0.02 < stress < 1": lambda of: all(0.02 < it < 1 for it in of("stress").values()),
    "mean(stress) <= 0.3": lambda of: np.mean([*of("stress").values()]) <= 0.3,
    "stress <= sag / 2": lambda of: all(of("stress")[c] <= of("sag")[c] / 2 for c in CASES),
    "stress@side <= 0.4": lambda of: of("stress")["side"] <= 0.4,
}


@settings(max_examples=25, deadline=None)
@given(
    objective=st.sampled_from([*OBJECTIVES]),
    limit=st.sampled_from([*LIMITS]),
    workers=st.sampled_from([1, 4]),
    crashes=st.booleans(),
    seed=st.integers(0, 99),
    more=st.sampled_from([{}, {"all_cases": True}, {"baseline": {"w": 3, "h": 3}}]),
)
def test_the_front_is_that_of_the_designs_that_ran_in_every_case(
    objective, limit, workers, crashes, seed, more
):
    def simulate(w, h, down, side):
        return None if crashes and side > 1 and w < 1.7 else beam(w, h, down, side)

    sense, formula, worked_out = OBJECTIVES[objective]
    keys = {"derived": {"aim": formula}, "constraints": [limit], "cases": CASES, "seed": seed}
    keys |= {"objectives": {"mass": "minimize", "aim": sense}, "method": "sobol", "budget": 45}
    optimizer = drive(Optimizer(BOX, **keys, **more), None, simulate, workers)
    assert len({(it.design, it.case) for it in optimizer.trials}) == 45

    ran, values = defaultdict(list), {}
    for trial in (trial for trial in optimizer.trials if trial.status == "ok"):
        ran[trial.design].append({name: trial.point[name] for name in BOX})
    for design, points in ran.items():

        def of(name, point=points[0]):
            return in_each_case(point, name)

        if len(points) == len(CASES) and LIMITS[limit](of):
            values[design] = (of("mass")["rest"], worked_out(of))
    losses = {n: np.multiply(it, (1, 1 if sense == "minimize" else -1)) for n, it in values.items()}
    best = [n for n in losses if not any((it < losses[n]).all() for it in losses.values())]
    front = {it.id: (it.outputs["mass"], it.outputs["aim"]) for it in optimizer.front()}
    assert front == {design: pytest.approx(values[design]) for design in best}

    imported = Optimizer(BOX, **keys)
    for trial in optimizer.trials:
        imported.add(trial.point, trial.outputs)
    assert [it.outputs for it in imported.front()] == [it.outputs for it in optimizer.front()]


def test_the_worst_of_noisy_cases_is_that_of_their_means_and_not_of_their_draws():
    """Nine cases tie, so the worst draw is 1.5 deviations too high. One has the most stress."""
    rng, cases = np.random.default_rng(0), {"corner": list(range(9))}
    objectives = {"sag": "minimize", "stress": "minimize"}
    optimizer = Optimizer({"h": (0, 1)}, objectives, cases=cases, noisy=True)
    for h in np.linspace(0, 1, 12):
        for corner in range(9):
            true = {"sag": 2 * h, "stress": 3 - 2 * h + 0.6 * (corner == 4)}
            optimizer.add(
                {"h": h, "corner": corner}, {n: rng.normal(it, 0.1) for n, it in true.items()}
            )
    front = optimizer.front()
    misses = np.array([
        (it.outputs["sag"] - 2 * it.point["h"], it.outputs["stress"] - 3.6 + 2 * it.point["h"])
        for it in front
    ])  # fmt: skip
    assert len(front) == 12 and np.abs(misses.mean(0)).max() < 0.07
    assert all(it.governing["stress"] == "4" and 0 < it.uncertainty["sag"] < 0.1 for it in front)


@pytest.mark.parametrize(("workers", "budget"), [(4, 36), (5, 24), (7, 42)])
def test_the_budget_lasts_to_complete_the_designs_that_ran_side_by_side(workers, budget):
    def loaded(h, load):
        return {"mass": h, "sag": load / h**2}

    keys = {"cases": {"load": [1, 3, 2]}, "budget": budget, "method": "sobol"}
    optimizer = Optimizer({"h": (1, 4)}, {"mass": "minimize", "sag": "minimize"}, **keys)
    for first in range(0, budget, workers):
        for trial in [optimizer.ask() for _ in range(min(workers, budget - first))]:
            optimizer.tell(trial, loaded(**trial.point))
    assert optimizer.promising() == [] and len(optimizer.front()) == budget // 3
