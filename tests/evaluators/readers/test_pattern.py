import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluators.outcome import Failure
from evaluators.readers import JsonKey, Pattern, Section, Selection, section

pytestmark = pytest.mark.quick

DAT = """
 displacements (vx,vy,vz) for set TIP
   5  -9.247E+00
   6  -9.100E+00

     E I G E N V A L U E
 displacements (vx,vy,vz) for set TIP
   5   3.000E+01
 displacements (vx,vy,vz) for set TIP
   5  -2.000E-12
"""
ROW = r"^ +\d+ +(\S+)"


@pytest.fixture(scope="module")
def holding(tmp_path_factory):
    path = tmp_path_factory.mktemp("patterns") / "beam.dat"

    def write(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return lambda _: path

    return write


def pattern(expression=ROW, after=None, before=None, **selection):
    return Pattern(expression, "beam.dat", Section(after, before), Selection(**selection))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "latin-1"])
@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({}, -2e-12),
        ({"match": 1}, -9.247),
        ({"match": 3}, 30),
        ({"after": "E I G E N", "match": 1}, 30),
        ({"before": "E I G E N"}, -9.1),
        ({"after": "displacements"}, -9.1),
        ({"after": "displacements", "reduce": "absmax"}, 9.247),
        ({"after": "displacements", "match": 3}, 30),
        ({"after": "displacements", "before": r"\Z"}, -2e-12),
        ({"after": "displacements", "before": "displacements"}, -9.1),
        ({"after": "displacements (vx,vy,vz)", "before": "^$", "reduce": "absmax"}, 9.247),
        ({"after": "displacements (vx", "reduce": "count"}, 2),
        ({"before": "no such line", "reduce": "max", "last": 1}, -2e-12),
    ],
)
def test_a_match_is_chosen_within_its_section(holding, encoding, options, value):
    text = f"20 °C{DAT}".replace("\n", "\r\n")
    assert pattern(**options).find(holding(text, encoding)) == value


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=30), st.integers(1, 40))
def test_reductions_agree_with_numpy(holding, values, last):
    locate = holding("".join(f" 1 {value!r}\n" for value in values))
    v = np.array(values[-last:])
    expected = {"max": v.max(), "min": v.min(), "absmax": np.abs(v).max(), "count": len(v)}
    expected |= {"mean": v.mean(), "sum": v.sum(), "rms": np.sqrt(np.mean(v**2))}
    found = {name: pattern(reduce=name, last=last).find(locate) for name in expected}
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"match": 5}, "beam.dat has 4 matches, so no number 5"),
        ({"after": "stresses"}, "nothing in beam.dat matches `after`"),
        ({"after": "E I G", "before": "disp"}, "nothing in the section of beam.dat"),
        ({"expression": r"(TIP)", "reduce": "max"}, "line 2: 'TIP' is not a finite number"),
    ],
)
def test_what_is_not_there_is_never_replaced_by_something_else(holding, options, message):
    with pytest.raises(Failure, match=message):
        pattern(**options).find(holding(DAT))


def test_a_count_may_be_zero(holding):
    assert pattern("WARNING", reduce="count").find(holding(DAT)) == 0


def test_a_section_that_starts_within_a_line_does_not_start_a_line(holding):
    assert pattern(after="STEP", match=1).find(holding("STEP 1 2\n 3 4\n")) == 4


def test_the_explanation_shows_the_line_the_count_and_the_other_matches(holding):
    lines = pattern().explain(holding(DAT)).split("\n")
    assert lines[:2] == ["beam.dat, line 10: the last of 4 matches", "|    5  -2.000E-12"]
    assert "-9.247 (line 3)" in lines[2]
    peak = pattern(before="EIGEN", reduce="absmax").explain(holding(DAT))
    assert peak.startswith("beam.dat, line 8: the absmax of 4 matches on lines 3 to 10")
    assert "Nothing matches `before`" in peak


@given(st.lists(st.sampled_from(["a 1", "b 22", "", "c", "a\n333"]), max_size=60))
def test_a_search_in_pieces_finds_what_one_in_the_whole_text_does(holding, lines):
    text, expression = "\n".join(lines), re.compile(r"^[ab]\s(\d+)$", re.MULTILINE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(section, "OVERLAP", 8)
        found = [(f.match[0], f.line) for f in section.search(holding(text)(""), expression)]
    whole = expression.finditer(text)
    assert found == [(m[0], text.count("\n", 0, m.start(1)) + 1) for m in whole]


def test_a_json_list_is_reduced_too(holding):
    peak = JsonKey("stress", "out.json", Selection(reduce="absmax"))
    assert peak.find(holding('{"stress": [1, -7.5D0, 3]}')) == 7.5
    with pytest.raises(Failure, match="not a finite number"):
        peak.find(holding('{"stress": [1, NaN]}'))


def test_the_explanation_says_that_a_heading_has_come_again(holding):
    account = pattern(after="displacements").explain(holding(DAT))
    assert "ends at line 7, where `after` matches again" in account


@pytest.mark.parametrize(
    ("expression", "line", "whole"),
    [
        (r"U.*([\d.]+E[-+]\d+)", "U -5.768312E+00", "-5.768312E+00"),
        (r"U.*(\S+)", "U 1.5E-03", "1.5E-03"),
        (r"U\D*([\d.]+)", "U = -9.247", "-9.247"),
        (r"U = (\d+)", "U = 12.5", "12.5"),
        (r"U = (\S+)", "U = -9.247", None),
        (r"U = ([\d.]+)", "U = 1.5D-03", None),
        (r"U = (\d+)", "U = 12.", None),
        (r"mode-(\d+)", "mode-3", None),
        (r"^.{7}(.{8})", "1.0E+00-2.0E+00", None),
        (r"^.{2}(.{6})", "12   4.5", None),
    ],
)
def test_the_explanation_warns_of_a_group_that_cuts_a_number(holding, expression, line, whole):
    warning = re.search(r"only a part of (\S+)\.\n", pattern(expression).explain(holding(line)))
    assert (warning and warning[1]) == whole
