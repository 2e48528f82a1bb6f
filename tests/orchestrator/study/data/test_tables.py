import contextlib
import csv
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulators import evaluate

from orchestrator.study import Study, StudyError
from orchestrator.views.spreadsheet import to_csv

pytestmark = pytest.mark.quick

KEYS = {
    "variables": {
        "width": (0.5, 4),
        "ribs": {"low": 1, "high": 8, "type": "int"},
        "metal": {"choices": ["01", "1", "béton"]},
    },
    "objectives": {"mass": "minimize", "load": "maximize"},
    "evaluator": {"command": ["echo", "{{ point }}"]},
}
HEADER = "width,ribs,metal,mass,load\n"
CLEAN = HEADER + "1.5,3,01,2.25,1200.5\n2.75,5,béton,1.125,-4\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [
    ({"width": 1.5, "ribs": 3, "metal": "01"}, {"mass": 2.25, "load": 1200.5}),
    ({"width": 2.75, "ribs": 5, "metal": "béton"}, {"mass": 1.125, "load": -4}),
]
CELLS = [HEADER.strip().split(","), *([*p.values(), *o.values()] for p, o in ROWS)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("données")

    def study(content, keys=(), **options):
        (folder / "d.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return Study(**KEYS | dict(keys), data={"file": "d.csv", **options}, folder=folder)

    return study


def rows(study):
    return [(row.point, row.outputs) for row in study.imported_rows()]


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(content := io.BytesIO())
    return content.getvalue()


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252", "mac_roman", "gbk")},
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "numpy": "# " + CLEAN.replace(",", "  "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200").encode("cp1252"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "separator line": "sep=;\n" + GERMAN,
    "title": "Tests of width, mass\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n \n"),
    "comments": CLEAN.replace("\n", "\n# checked, 2 May\n"),
    "letter case": CLEAN.upper(),
    "units in titles": CLEAN.replace("mass", "Mass [kg]").replace("width", "width (mm)"),
    "index": "".join(f"{at or ''},{line}\n" for at, line in enumerate(CLEAN.split())),
    "a remark on one row": CLEAN.replace("load", "load,note").replace("-4", '-4,"a\nb"'),
    "other spellings": CLEAN.replace(",3,", ",3.0,").replace("-4", "−0.4D+01"),
    "workbook": workbook(notes=[["mass"]], data=[["Tests"], [], *([None, *r] for r in CELLS)]),
    "workbook of text": workbook(data=list(csv.reader(GERMAN.split(), delimiter=";"))),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(study, form):
    loaded = study(SAVED[form])
    assert (rows(loaded), loaded.warnings) == (ROWS, [])


def test_an_untidy_table_is_handled_or_named_by_line(study):
    text = CLEAN + HEADER + "3,2,1,FAILED\n3,4,01,nan,nan\n9,2,1,5,6\n2,2,tin,1,1\n2,3,1,,\n"
    loaded = study(text)
    assert rows(loaded) == [
        *ROWS,
        ({"width": 3, "ribs": 2, "metal": "1"}, None),
        ({"width": 3, "ribs": 4, "metal": "01"}, None),
        ({"width": 9, "ribs": 2, "metal": "1"}, {"mass": 5, "load": 6}),
    ]
    assert loaded.imported_rows()[2].error == "failed in d.csv:5: mass is 'FAILED'"
    assert [warning[:40] for warning in loaded.warnings] == [
        "d.csv, lines 5, 6: taken as failed desig",
        "d.csv, line 7: outside the bounds or rul",
        "d.csv, line 8: left out, as metal is 'ti",
        "d.csv, line 9: left out, as mass is empt",
    ]
    with pytest.raises(StudyError, match=r"d\.csv:10: the row has 4 cells, and the header 5"):
        study(text + "2,2,1,7\n")


def test_imported_rows_shorten_the_initial_design_and_only_those_in_bounds_count(study):
    lines = [f"{0.5 + i / 4},{i % 8 + 1},01,{i},{i * i}\n" for i in range(8)]
    loaded = study(HEADER + "".join(lines) + "9,2,1,-5,600\n", {"method": "ctd"})
    optimizer = loaded.optimizer()
    assert len(optimizer.trials) == 9 and not loaded.optimizer(data=False).trials
    assert optimizer.ask().stage != "initial"
    assert [trial.outputs["mass"] for trial in optimizer.front()] == list(range(8))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,5,3,01,2,1\n", ":4: the row has 6 cells"),
        (CLEAN + '1,3,01,2,"1\n1,3,01,2,1\n', ":4: a quote is left open"),
        (CLEAN + "1,3,01,about 2,1\n", ":4: mass is 'about 2', not a finite number"),
        (CLEAN + "1,3,01,10²,1\n", ":4: mass is '10²'"),
        (CLEAN + "1,3.5,01,2,1\n", ":4: ribs must be a whole number"),
        (CLEAN + ",3,01,2,1\n", ":4: width is empty"),
        (CLEAN + "ribs,width,metal,mass,load\n", ":4: the header comes again, in another order"),
        (CLEAN + '1,3,01,2,"1,200"\n', ":4: '1,200' could be decimals or thousands"),
        (GERMAN + "1;3;01;2;1.200\n", ":4: '1.200' could be decimals or thousands"),
        (GERMAN + "1.5;3;01;2;1\n", ":4: '1.5' has another decimal mark than '1,5' on line 2"),
        (CLEAN.replace("load", "load,mass"), ":1: columns 4 and 6 could both be 'mass'"),
        (CLEAN.replace("load", "loads"), ":1: there is no column 'load'; if it is 'loads'"),
        (CLEAN.encode().replace("é".encode(), b"\xff\xff"), ":3: metal is not UTF-8"),
        (CLEAN.removeprefix(HEADER), " has no header row"),
        (HEADER, " holds no results"),
        ("\n", " is empty"),
        (b"PK\x03\x04cut short", " is not a readable xlsx file"),
        (workbook(a=CELLS, b=CELLS), r"\[a\] and d.csv\[b\] hold results"),
    ],
    ids=lambda value: value if len(value) < 70 and isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_line(study, content, message):
    with pytest.raises(StudyError, match=rf"d\.csv{message}"):
        study(content)


def test_options_settle_what_a_table_leaves_open(study):
    text = "w;ribs;metal;mass;load\n2;3;01;1.250;1\n"
    with pytest.raises(StudyError, match="decimals or thousands"):
        study(text, columns={"width": "w"})
    for decimal, mass in (("point", 1.25), ("comma", 1250)):
        assert rows(study(text, columns={"width": "w"}, decimal=decimal))[0][1]["mass"] == mass
    assert rows(study(workbook(a=CELLS[:2], b=CELLS), sheet="b")) == ROWS
    assert rows(study(CLEAN.encode("cp500"), encoding="cp500")) == ROWS


def test_names_that_differ_only_in_case_stay_apart_and_a_constant_needs_no_column(study):
    keys = {"variables": {"t": (0, 9), "T": (0, 9), "g": 9.81}}
    assert rows(study("T,t,mass,load\n1,2,3,4", keys))[0][0] == {"t": 2, "T": 1, "g": 9.81}


def test_a_failed_status_outweighs_the_penalty_values_beside_it(study):
    loaded = study(f"Status,{HEADER}ok,1,1,01,2,3\nfailed,2,1,01,1e9,0\nNone,3,1,01,2,3\n")
    assert [outputs is None for _, outputs in rows(loaded)] == [False, True, False]


def test_a_data_frame_is_a_table_too():
    assert rows(Study(**KEYS, data=pd.DataFrame(CELLS[1:], columns=CELLS[0]))) == ROWS


@pytest.mark.parametrize("kind", ["float64", "Float64", object])
def test_a_blank_in_a_data_frame_is_a_gap_and_a_row_of_them_a_failure(kind):
    keys = {"variables": {"x": (0, 1)}, "objectives": {"a": "min", "b": "min"}, "evaluator": dict}
    nan = float("nan")
    frame = pd.DataFrame({"x": [0.1, 0.2, 0.3], "a": [1, 2, nan], "b": [1, nan, nan]}, dtype=kind)
    found = Study(**keys, data=frame).imported_rows()
    assert [it.status for it in found] == ["ok", "partial", "failed"]
    assert found[1].outputs == {"a": 2}


FLOATS = st.floats(allow_nan=False, allow_infinity=False)
CHOICES = ["=1+1", "'=x", " a ", "a", "-", 'say "x"; y,z', "two\nlines", "# 1", "failed", "1.10"]


@given(st.lists(st.tuples(st.sampled_from(CHOICES), st.floats(0, 1), FLOATS), min_size=1))
def test_a_runs_own_csv_reads_back_exactly(study, values):
    keys = {
        "variables": {"id": {"choices": CHOICES}, "=w": (0, 1)},
        "objectives": {"error": "minimize"},
    }
    columns = ["x/id", "id", "status", "error", "=w", "y/error"]
    text = to_csv(columns, [(choice, 1, "ok", None, w, error) for choice, w, error in values])
    expected = [({"id": choice, "=w": w}, {"error": error}) for choice, w, error in values]
    assert rows(study(text, keys)) == expected


@given(
    st.integers(0, len(CLEAN)),
    st.binary(max_size=4) | st.text('",;\n .', max_size=4).map(str.encode),
)
def test_any_damage_gives_rows_or_one_message(study, at, damage):
    with contextlib.suppress(StudyError):
        assert rows(study(CLEAN.encode()[:at] + damage + CLEAN.encode()[at + 1 :]))


def test_a_table_can_stand_in_for_the_simulator_at_a_fixed_fidelity(tmp_path):
    grid = [(x / 7, s / 3) for x in range(8) for s in range(4) if (x + s) % 2]
    lines = [f"{x},{s},{x * x + s},{1 - x}\n" for x, s in grid]
    (tmp_path / "t.csv").write_text("x,s,f1,f2\n" + "".join(lines) + "0.5,1,failed,\n")
    study = Study(
        variables={"x": (0, 1), "s": 1},
        objectives={"f1": "minimize", "f2": "minimize"},
        evaluator={"table": "t.csv"},
        folder=tmp_path,
    )
    (tmp_path / "t.csv").unlink()
    outputs = evaluate(study.build_evaluator(), tmp_path, {"x": 0.4, "s": 1}).outputs
    assert outputs == pytest.approx({"f1": 1.16, "f2": 0.6}, abs=0.01)
    assert "a model of 16 rows" in study.warnings[-1]


def test_the_exact_case_with_a_unit_wins_over_another_case(study):
    text = "width,ribs,metal,MASS,mass [kg],load\n1.5,3,01,99,2.25,1200.5\n"
    assert rows(study(text)) == ROWS[:1]
    with pytest.raises(StudyError, match="columns 4 and 5 could both be 'mass'"):
        study(text.replace("mass [kg]", "mass/kg"))


@pytest.mark.parametrize(("at", "cell"), [(0, "A3"), (2, "C3"), (4, "E3")])
def test_a_formula_that_was_never_calculated_is_refused_where_it_is_used(study, at, cell):
    cells = [[*row, "=1+1"] for row in CELLS]
    assert rows(study(workbook(results=cells))) == ROWS
    cells[2][at] = "=A2*2"
    with pytest.raises(StudyError, match=f"cell {cell}, is a formula that was never calculated"):
        study(workbook(results=cells))
