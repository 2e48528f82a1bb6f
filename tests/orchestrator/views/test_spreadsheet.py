import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scripted import Script, make_study

from orchestrator.study import StudyError
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.spreadsheet import escape, to_csv, unescape
from orchestrator.views.tables import write_tables

pytestmark = pytest.mark.quick

TEXT = st.text("'=+-@ \t\r\n\",;a1\uff1d", max_size=8) | st.text(max_size=8)


def read(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1"])
def test_text_that_would_start_a_formula_is_marked_as_text(text):
    assert escape(text) == f"'{text}"


@pytest.mark.parametrize("text", ["steel", "01", "a=b", "'tis", "mass [kg]", ""])
def test_other_text_is_left_alone(text):
    assert escape(text) == unescape(text) == text


@given(st.lists(TEXT, min_size=2, max_size=4))
def test_any_text_reads_back_exactly_and_starts_no_formula(cells):
    rows = read(to_csv(cells, [cells]))
    assert [[unescape(cell) for cell in row] for row in rows] == [cells, cells]
    assert not any(cell.lstrip(" ").startswith(tuple("=+-@\t\r")) for cell in rows[0] + rows[1])


@given(st.floats(allow_nan=False), st.integers())
def test_numbers_are_untouched_and_at_full_precision(real, whole):
    assert read(to_csv(["a", "b", "c"], [[real, whole, None]]))[1] == [repr(real), str(whole), ""]


def test_a_semicolon_starts_no_cell_in_an_import_that_splits_there():
    assert to_csv(["a;=1+1"], []) == '"a;=1+1"\n'


def with_choices(*choices):
    return {"x": [0, 1], "y": [0, 1], "paint": {"choices": list(choices)}}


@pytest.mark.parametrize(
    "choice", ["\x1b[31mred\x1b[0m", "\x1b[0m", "a\r\nb", "\ufeffa", "a\0b", "e\u0301", "\x1b[1m=1"]
)
def test_a_choice_with_what_a_reader_drops_reads_back_from_a_runs_table(tmp_path, choice):
    variables = with_choices(choice, "plain")
    history = Script().run(tmp_path, variables=variables, budget=4)
    write_tables(Scoreboard(history), tmp_path)
    rows = make_study(variables=variables, data=str(tmp_path / "evaluations.csv")).imported_rows()
    assert [row.point for row in rows] == [trial.point for trial in history.trials]
    assert choice in [row.point["paint"] for row in rows]


@pytest.mark.parametrize("choices", [("\x1b[31mred", "red"), ("a\rb", "a\nb"), ("é", "e\u0301")])
def test_choices_that_would_read_back_as_one_are_refused(choices):
    with pytest.raises(StudyError, match=r"variables\.paint\.choices: .* as the same text"):
        make_study(variables=with_choices(*choices))
