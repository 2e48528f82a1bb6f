import pytest
from hypothesis import given
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric

from orchestrator.views.mlflow.keys import Keys

pytestmark = pytest.mark.quick

NAMES = (
    st.text("a_2/.[ \n", max_size=5)
    | st.text()
    | st.text("a/.", max_size=9).map(lambda tail: "a" * 232 + tail * 3)
)


@given(st.lists(NAMES, unique=True, max_size=12), st.integers(0, 12))
def test_any_names_get_distinct_keys_that_mlflow_accepts(names, declared):
    keys = Keys("y", names[:declared])
    given_out = [keys.key(name) for name in names]
    assert len(set(given_out)) == len(names)
    assert given_out == [keys.key(name) for name in names]
    for key in given_out:
        _validate_metric(key, 1.0, 0, 0)


def test_forbidden_characters_become_underscores_and_a_valid_name_keeps_its_key():
    keys = Keys("y", ["mass [kg]", "a*", "a_"])
    assert [keys.key(name) for name in ("mass [kg]", "a_", "a*")] == [
        "y/mass _kg_",
        "y/a_",
        "y/a__2",
    ]


def test_keys_stay_distinct_in_a_database_that_ignores_case_accents_and_trailing_spaces():
    keys = Keys("x", fold=True)
    assert [keys.key(name) for name in ("D", "d", "e", "é", "e ")] == [
        "x/D",
        "x/d_2",
        "x/e",
        "x/é_2",
        "x/e _2",
    ]
