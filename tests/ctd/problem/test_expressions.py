import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctd.problem.expressions import parse_condition

pytestmark = pytest.mark.quick

VALUES = {"a": 2, "b": 3.0, "yield": 0.5, "mass [kg]": 2.5, "kind": "01", "größe": 1}


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a + 2 * b <= 8", True),
        ("a + 2 * b < 8", False),
        ("-a^2 == -4", True),
        ("1 <= a <= b <= 2.9", False),
        ("`mass [kg]` ≤ 3 and yield > 4e-1", True),
        ("kind == '01' and not (a > 2)", True),
        ("kind != '01' or größe >= 2", False),
        ("max(a, b, 1) == sqrt(9)", True),
        ("0.1 * a + 0.1 == 0.3", True),
        ("sin(pi / a) >= 01", True),
        ("a / 0 <= 1", False),
        ("not sqrt(-a) > 1", False),
        ("9 ** 9 ** 9 ** 9 > a", True),
    ],
)
def test_a_condition_means_what_it_says(text, holds):
    assert parse_condition(text).holds(VALUES) is holds


@pytest.mark.parametrize(
    "text",
    [
        "", "a + 1", "a = 1", "a <= ", "a.real > 0", "a[0] > 0", "open('x') > 0", "sqrt(a, b) > 0",
        "(lambda: 1)() > 0", "a in b", "a is b", "a <= 1 # b", "`a <= 1", "a << 1 > 0",
        "(" * 400 + "a" + ")" * 400 + " > 0", "-" * 3000 + "a > 0", "a" * 6000,
    ],
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"cannot read|characters"):
        parse_condition(text)


def test_names_leave_out_functions_and_a_known_pi_is_a_name():
    assert parse_condition("max(a, pi) < log").names == ("a", "log")
    assert "pi" in parse_condition("pi < 1", known=["pi"]).names


@settings(max_examples=300, derandomize=True)
@given(st.lists(st.sampled_from([*"ab12()+-*/^<>=,`'. ", "<=", "and", "not", "min", "_0"])))
def test_any_text_is_refused_or_can_be_judged(tokens):
    try:
        condition = parse_condition(" ".join(tokens))
        verdict = condition.holds(dict.fromkeys(condition.names, 1.0))
    except ValueError:
        return
    assert isinstance(verdict, bool)


def test_the_excess_is_negative_exactly_where_the_condition_holds():
    condition = parse_condition("0.2 < a < 0.7 or not (a * b <= 0.5)")
    values = dict(zip("ab", np.random.default_rng(0).random((2, 500)), strict=True))
    assert ((condition.excess(values) < 0) == condition.holds(values)).all()
