import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctd import Spec, SpecError

pytestmark = pytest.mark.quick

GOAL = {"f": "minimize"}
lows = st.floats(-1e6, 1e6).map(lambda value: round(value, 3))
forms = st.one_of(
    st.builds(lambda low, span: (low, low + span), lows, st.floats(1e-3, 1e6)),
    st.builds(
        lambda low, ratio: {"low": low, "high": low * ratio, "log": True},
        st.floats(1e-20, 1e5), st.floats(1.1, 1e12),
    ),
    st.builds(
        lambda low, span, log: {"low": low, "high": low + span, "type": "int", "log": log},
        st.integers(1, 1000), st.integers(1, 10**6), st.booleans(),
    ),
    st.builds(
        lambda low, step, count: {"low": low, "high": low + step * count, "step": step},
        lows, st.sampled_from([0.001, 0.1, 0.25, 7]), st.floats(1.5, 500),
    ),
    st.lists(st.integers(2, 9) | st.text(max_size=3), min_size=1, max_size=4, unique=True).map(
        lambda choices: {"choices": choices}
    ),
)  # fmt: skip


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.lists(forms, max_size=4))
def test_any_point_of_the_cube_decodes_to_a_valid_design_that_encodes_back(listed):
    space = Spec({"x": (0, 1)} | {f"v{i}": form for i, form in enumerate(listed)}, GOAL).space
    raw = np.random.default_rng(0).uniform(-0.3, 1.3, (6, space.width))
    for point in space.snap(raw):
        design = space.decode(point)
        assert space.contains(design)
        assert space.encode(design) == pytest.approx(point, abs=1e-6)


def test_the_corners_of_the_cube_are_the_bounds_exactly():
    space = Spec({"a": (0.1, 0.7), "b": {"low": 3e-19, "high": 7e-3, "log": True}}, GOAL).space
    assert space.decode(np.zeros(2)) == {"a": 0.1, "b": 3e-19}
    assert space.decode(np.ones(2)) == {"a": 0.7, "b": 7e-3}


def test_each_integer_is_drawn_equally_often_the_ends_too():
    space = Spec({"n": {"low": 1, "high": 4, "type": "int"}}, GOAL).space
    points = space.spread((np.arange(100)[:, None] + 0.5) / 100)
    assert np.bincount([space.decode(point)["n"] for point in points]).tolist() == [
        0,
        25,
        25,
        25,
        25,
    ]


@pytest.mark.parametrize(
    ("form", "key", "message"),
    [
        ({"low": 2, "high": 1}, "low", "above high"),
        ({"low": 0, "hihg": 1}, "hihg", "did you mean 'high'"),
        ({"low": 0, "high": "1,5"}, "high", "finite number"),
        ({"low": 0, "high": float("inf")}, "high", "finite number"),
        ({"low": 0, "high": 1, "log": True}, "low", "above 0"),
        ({"low": 0.5, "high": 4, "type": "int"}, "low", "whole number"),
        ({"low": 0, "high": 1, "step": 2}, "step", "larger than"),
        ({"low": 0, "choices": [1, 2]}, "low", "cannot be combined"),
        ({"choices": []}, "choices", "at least one"),
    ],
)
def test_a_bad_variable_is_named_with_its_key(form, key, message):
    with pytest.raises(SpecError, match=message) as caught:
        Spec({"v": form}, GOAL)
    assert caught.value.path == ("variables", "v", key)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind == 'steal'", "did you mean 'steel'"),
        ("kind == steel", "put a choice in quotes"),
        ("knd == 'steel'", "did you mean 'kind'"),
        ("kind + 1 < 2", "is text"),
        ("1 < 2", "names no variable"),
    ],
)
def test_a_constraint_that_cannot_be_meant_is_refused(text, message):
    with pytest.raises(SpecError, match=message) as caught:
        Spec({"x": (0, 1), "kind": {"choices": ["steel", "wood"]}}, GOAL, ["x < 1", text])
    assert caught.value.path == ("constraints", 1)


def test_a_conjunction_is_split_into_what_is_known_beforehand_and_what_is_learned():
    spec = Spec({"x": (0, 1)}, GOAL, ["x >= 0.2 and stress * x <= 3"])
    assert spec.required_outputs == ("f", "stress")
    assert not spec.admits({"x": 0.1})
    assert spec.counts({"x": 0.5}, {"f": 0, "stress": 6})
    assert not spec.counts({"x": 0.5}, {"f": 0, "stress": 7})


def test_a_tables_text_becomes_the_variables_own_value():
    spec = Spec(
        {"c": {"choices": ["01", "Steel"]}, "n": {"low": 1, "high": 9, "type": "int"}}, GOAL
    )
    assert [spec.coerce("c", text) for text in ("01", 1, " steel")] == ["01", "01", "Steel"]
    assert repr(spec.coerce("n", "3.0")) == "3"
    with pytest.raises(ValueError, match="whole number"):
        spec.coerce("n", "3.5")
