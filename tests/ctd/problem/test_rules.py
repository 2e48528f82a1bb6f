"""Rules that leave valid designs which chance alone never meets."""

import pytest

from ctd import Optimizer, SpecError

pytestmark = pytest.mark.quick

GOAL = {"f": "minimize"}
SIX = {f"x{i}": (0, 1) for i in range(6)}


def first_designs(variables, rules, count=40, seed=0):
    optimizer = Optimizer(variables, GOAL, constraints=rules, method="sobol", seed=seed)
    designs = [optimizer.ask().point for _ in range(count)]
    assert all(map(optimizer.spec.admits, designs))
    return designs


def total(term, names=SIX):
    return " + ".join(term.replace("#", name) for name in names)


@pytest.mark.parametrize(
    "other",
    [f"{total('#')} >= 1", "1 - x0 - x1 <= x2 + x3 + x4 + x5", f"{total('100 * #')} >= 100"],
)
def test_two_inequalities_with_no_room_between_are_the_equality(other):
    expected = first_designs(SIX, [f"{total('#')} == 1"], 10)
    assert first_designs(SIX, [f"{total('#')} <= 1", other], 10) == expected


def test_a_ring_of_inequalities_is_an_equality_too():
    designs = first_designs(SIX, ["x0 <= x1 <= x2 <= x0"], 10)
    assert all(design["x0"] == design["x1"] == design["x2"] for design in designs)
    assert len({design["x0"] for design in designs}) > 5


@pytest.mark.parametrize(
    "rules",
    [
        [f"{total('ceil(#)')} <= 3"],
        [f"{total('(# > 0)')} <= 3"],
        [f"{total('(# == 0)')} >= 3"],
        [f"{total('(# != 0)')} == 3"],
        [f"{total('(# > 0)')} <= 3", f"{total('#')} == 1"],
    ],
)
def test_at_most_three_of_six_ingredients_ranges_over_the_subsets(rules):
    subsets = {tuple(value > 0 for value in it.values()) for it in first_designs(SIX, rules)}
    assert max(map(sum, subsets)) == 3
    assert len(subsets) >= 14


def test_zero_in_the_middle_of_a_range_and_choices_are_counted_too():
    variables = dict.fromkeys(SIX, (-1, 2))
    designs = first_designs(variables, [f"{total('(# != 0)')} <= 2"], 20)
    assert min(min(design.values()) for design in designs) < 0
    variables = {f"c{i}": {"choices": ["none", *"abcde"]} for i in range(12)}
    designs = first_designs(variables, [total("(# != 'none')", variables) + " <= 2"], 30)
    assert len({name for it in designs for name in it if it[name] != "none"}) >= 10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("high", [1, 50])
def test_the_initial_design_tries_each_branch_of_an_or(seed, high):
    variables = {"kind": {"choices": ["plain", "ribbed"]}, "h": (0, high), "w": (0, 1), "t": (0, 1)}
    designs = first_designs(variables, ["kind == 'ribbed' or (h == 0.5 and w == 0.5)"], 5, seed)
    assert {design["kind"] for design in designs} == {"plain", "ribbed"}


def test_an_ingredient_that_is_absent_or_above_a_least_amount_is_both():
    amounts = [design["x0"] for design in first_designs(SIX, ["x0 == 0 or x0 >= 0.001"], 6)]
    assert min(amounts) == 0 < max(amounts)


@pytest.mark.parametrize("rules", [["x0 < 0.5", "x0 > 0.5"], [f"{total('(# > 0)')} >= 7"]])
def test_rules_that_nothing_meets_are_still_refused(rules):
    with pytest.raises(SpecError, match="no design was found"):
        Optimizer(SIX, GOAL, constraints=rules)


def searched(variables, rules, function, budget):
    optimizer = Optimizer(variables, GOAL, constraints=rules, budget=budget)
    for _ in range(budget):
        trial = optimizer.ask()
        assert optimizer.spec.admits(trial.point) and not trial.fallback
        optimizer.tell(trial, {"f": function(**trial.point)})
    return optimizer.front()[0]


def test_the_search_finds_the_best_subset_and_its_amounts():
    wanted = dict(zip(SIX, [0.1, 0.7, 0.2, 0.5, 0.1, 0.6], strict=True))
    best = searched(
        SIX, [f"{total('ceil(#)')} <= 3"], lambda **x: sum((x[n] - wanted[n]) ** 2 for n in x), 30
    )
    assert [name for name, value in best.point.items() if value] == ["x1", "x3", "x5"]
    assert best.outputs["f"] == pytest.approx(0.06, abs=0.01)


def test_the_search_refines_a_branch_that_has_no_volume():
    best = searched(
        {"kind": {"choices": ["plain", "ribbed"]}, "h": (0, 1), "w": (0, 1), "t": (0, 1)},
        ["kind == 'ribbed' or (h == 0.5 and w == 0.5)"],
        lambda kind, h, w, t: (t - 0.3) ** 2 + (kind == "ribbed") * (0.3 + 0.1 * h * w),
        18,
    )
    assert best.point == {"kind": "plain", "h": 0.5, "w": 0.5, "t": pytest.approx(0.3, abs=0.02)}
