"""Rules agree with exact arithmetic, and proposed numbers are short."""

import itertools
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctd import Optimizer, SpaceExhausted, Spec
from ctd.problem.digits import short_design
from ctd.problem.sampling import listing, sample

pytestmark = pytest.mark.quick

GOAL = {"f": "minimize"}
MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}
OPPOSITE = {"<": ">=", "<=": ">", "==": "!=", "!=": "==", ">=": "<", ">": "<="}


def valid_designs(variables, rule):
    space = Spec(variables, GOAL, [rule]).space
    return {tuple(space.decode(point).values()) for point in listing(space)}


def test_a_sum_of_tenths_keeps_the_designs_on_its_limit():
    tenths = {"low": 0, "high": 0.3, "step": 0.1}
    optimizer = Optimizer({"a": tenths, "b": tenths}, GOAL, constraints=["a + b <= 0.3"])
    tried = {tuple(optimizer.ask().point.values()) for _ in range(10)}
    assert {(0.1, 0.2), (0.2, 0.1)} < tried
    with pytest.raises(SpaceExhausted, match="all 10 valid designs"):
        optimizer.ask()


@pytest.mark.parametrize("rule", ["a + b + c == 1", "a + b + c - 1 == 0", "1 <= a + b + c <= 1"])
def test_every_mixture_of_tenths_is_found(rule):
    assert (
        len(valid_designs({key: {"low": 0, "high": 1, "step": 0.1} for key in "abc"}, rule)) == 66
    )


decimals = st.integers(1, 30).map(lambda n: Decimal(n) / 10)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    step=st.sampled_from(["0.1", "0.05", "0.3", "0.007", "1e-9", "1100.1"]).map(Decimal),
    first=st.integers(-4, 1000),
    weights=st.tuples(decimals, decimals),
    on_limit=st.tuples(st.integers(0, 5), st.integers(0, 5)),
    op=st.sampled_from(sorted(MIRRORED)),
)
def test_every_spelling_gives_the_designs_of_exact_arithmetic(step, first, weights, on_limit, op):
    levels, (p, q) = [step * (first + at) for at in range(6)], weights
    limit = p * levels[on_limit[0]] + q * levels[on_limit[1]]
    gaps = {(a, b): p * a + q * b - limit for a, b in itertools.product(levels, repeat=2)}
    signs = {"<": [-1], "<=": [-1, 0], "==": [0], "!=": [-1, 1], ">=": [0, 1], ">": [1]}[op]
    exact = {(float(a), float(b)) for (a, b), gap in gaps.items() if gap.compare(0) in signs}
    form = {"low": float(levels[0]), "high": float(levels[-1]), "step": float(step)}
    for rule in (
        f"{p} * a + {q} * b {op} {limit}",
        f"{p} * a + {q} * b - ({limit}) {op} 0",
        f"{limit} - b * {q} {MIRRORED[op]} a * {p}",
        f"a {op} ({limit} - {q} * b) / {p}",
        f"({p} * a + {q} * b) / 3 + 0.7 * {step} {op} {limit} / 3 + 0.7 * {step}",
        f"not ({q} * b {OPPOSITE[op]} {limit} - {p} * a)",
        f"({p} * a + {q} * b {op} {limit}) >= 1",
    ):
        assert valid_designs({"a": form, "b": form}, rule) == exact, rule


@pytest.mark.parametrize(
    ("rule", "exactly"),
    [
        ("floor(a / 0.1) >= 3", lambda a, b: a >= Fraction(3, 10)),
        ("ceil((a + b) / 0.3) <= 1", lambda a, b: a + b <= Fraction(3, 10)),
        ("(a + b) % 0.3 == 0", lambda a, b: (a + b) % Fraction(3, 10) == 0),
        ("sqrt(0.3 - a - b) >= 0", lambda a, b: a + b <= Fraction(3, 10)),
        ("sqrt(a - b) + 1 <= 0.5 or a > b", lambda a, b: a > b),
        ("a^2 + b^2 <= 0.25", lambda a, b: a * a + b * b <= Fraction(1, 4)),
        ("abs(a - b) < 0.2", lambda a, b: abs(a - b) < Fraction(1, 5)),
        ("min(a, b) + 0.1 > 0.3", lambda a, b: min(a, b) > Fraction(1, 5)),
        ("0.3 >= max(a + 0.2, b)", lambda a, b: max(a + Fraction(1, 5), b) <= Fraction(3, 10)),
    ],
)
def test_functions_agree_with_exact_arithmetic(rule, exactly):
    pairs = itertools.product([Fraction(n, 10) for n in range(11)], repeat=2)
    variables = {key: {"low": 0, "high": 1, "step": 0.1} for key in "ab"}
    assert valid_designs(variables, rule) == {
        (float(a), float(b)) for a, b in pairs if exactly(a, b)
    }


def test_large_neighbours_are_not_taken_for_equal():
    hertz = {"low": 10**10, "high": 10**10 + 9, "type": "int"}
    assert valid_designs({"n": hertz}, "n == 10000000005") == {(10**10 + 5,)}


def digits(value):
    return len(Decimal(repr(value)).normalize().as_tuple().digits)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(1e-15, 1e15), st.floats(1.5, 1e6), st.booleans(), st.floats(0, 1))
def test_a_proposed_value_is_short_and_as_good_as_the_long_one(low, ratio, log, share):
    space = Spec({"x": {"low": low, "high": low * ratio, "log": log}}, GOAL).space
    design = short_design(space, np.array([share]))
    assert digits(design["x"]) <= 8 or design["x"] in (low, low * ratio)
    assert space.contains(design)
    assert space.encode(design)[0] == pytest.approx(share, abs=1.01e-6)


def test_an_optimum_on_the_bounds_is_proposed_as_the_bounds():
    variables = {"a": {"low": 1e-4, "high": 0.2, "log": True}, "b": (0.1, 0.3), "c": (1, math.pi)}
    space = Spec(variables, GOAL).space
    assert short_design(space, np.full(3, 1 - 2e-16)) == {"a": 0.2, "b": 0.3, "c": math.pi}
    optimizer = Optimizer(variables, GOAL, budget=12)
    for _ in range(12):
        trial = optimizer.ask()
        optimizer.tell(
            trial, {"f": -math.log(trial.point["a"]) - trial.point["b"] - trial.point["c"]}
        )
    assert optimizer.front()[0].point == {"a": 0.2, "b": 0.3, "c": math.pi}


@pytest.mark.parametrize(
    ("rules", "most"),
    [
        (["a + b + c == 1"], 8),
        (["a + b + c == 1", "a == 2 * b"], 10),
        (["a * b == 0.1"], 12),
        (["a + b + c >= 2.999"], 8),
    ],
)
def test_rounding_keeps_the_rules(rules, most):
    spec = Spec({"a": (0, 1), "b": (0, 1), "c": (0, 30 if "==" in rules[0] else 1)}, GOAL, rules)
    for point in sample(spec.space, 12, np.random.default_rng(0)):
        design = short_design(spec.space, point)
        assert spec.admits(design)
        assert max(map(digits, design.values())) <= most, design
