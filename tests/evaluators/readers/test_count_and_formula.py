import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from solver_files import attempt, read

from evaluators.templates import render
from orchestrator.study import StudyError

pytestmark = pytest.mark.quick

EXAMPLES = Path(__file__).parents[3] / "examples"
MISES = "sqrt(((sxx - syy)^2 + (syy - szz)^2 + (szz - sxx)^2) / 2 + 3 * (sxy^2 + sxz^2 + syz^2))"
FILES = {"r": "t,f\n0,3\n1,1\n2,2\n", "j": '{"f": [3, 1, 2]}'}


@pytest.mark.parametrize(
    "place",
    [
        {"file": "r", "pattern": r",(\d)"},
        {"file": "r", "column": "f"},
        {"file": "r", "formula": "f + 0 * t"},
        {"file": "j"},
    ],
)
def test_any_other_count_fails(tmp_path, place):
    for choice, value in (({}, 2), ({"match": "first"}, 3), ({"reduce": "min", "last": 2}, 1)):
        assert read(tmp_path, FILES, **place, **choice, count=3).outputs == {"f": value}
        for count in (2, 4):
            assert f"`count` is {count}" in read(tmp_path, **place, **choice, count=count).error


def test_a_count_does_not_hide_the_values_so_far_from_stop_if(tmp_path):
    evaluator = {
        "command": ["sh", "-c", "echo f 9; sleep 60"],
        "outputs": {"f": {"pattern": r"f (\S+)", "reduce": "max", "count": 5}},
        "stop_if": "f > 5",
        "watch": 0.1,
    }
    assert attempt(tmp_path, evaluator).partial == {"f": "lower"}


def test_a_reduced_pattern_that_only_some_steps_print_is_pointed_out(tmp_path):
    def run(printed, **keys):
        steps = [{"name": name, "command": ["echo", text]} for name, text in printed.items()]
        place = {"pattern": r"^pm = (\S+)", "reduce": "min", **keys}
        return attempt(tmp_path, {"steps": steps, "outputs": {"f": place}})

    printed = {"tt": "pm = 70", "ss": "pm failed!", "ff": "pm = 68"}
    assert "only some steps: not in ss." in run(printed).warnings[0]
    assert "has 2 matches, and `count` is 3" in run(printed, count=3).error
    assert run(printed, count=2).warnings == run(printed | {"ss": "pm = 57"}).warnings == ()


@pytest.mark.parametrize("rows", [3, 2500])
@pytest.mark.parametrize("label", ["", "P"])
def test_a_formula_is_what_numpy_makes_of_each_row(tmp_path, rows, label):
    a, b = np.random.default_rng(0).normal(size=(2, rows)).round(6)
    text = "id,Fx [N],F y\n" + "".join(f"{label}{n},{a[n]},{b[n]}\n" for n in range(rows))
    sizes = np.hypot(a, b)
    for formula in ("sqrt(Fx^2 + `F y`^2)", "sqrt(c2^2 + c3^2)", "sqrt(Fx^2 + c3^2)"):
        for keys, value in (({"reduce": "mean"}, sizes.mean()), ({"match": 2}, sizes[1])):
            outcome = read(tmp_path, {"r": text}, file="r", formula=formula, **keys)
            assert (outcome.outputs, outcome.warnings) == ({"f": pytest.approx(value)}, ())


@pytest.mark.parametrize("rows", [1, 1500])
@pytest.mark.parametrize("row", ["1,0", "1,", "nan,1", "*****,1"])
def test_a_row_in_which_the_formula_has_no_value_fails_a_reduction(tmp_path, row, rows):
    files = {"r": "a,b\n" + "4,2\n" * rows + f"{row}\n" + "6,2\n" * rows}
    error = read(tmp_path, files, file="r", formula="a / b", reduce="min").error
    assert f"line {rows + 2}" in error
    assert read(tmp_path, file="r", formula="a / b").outputs == {"f": 3}


def test_a_title_that_looks_like_a_columns_number_is_not_guessed(tmp_path):
    files = {"r": "t,c1,c2\n1,10,20\n"}
    assert "backticks" in read(tmp_path, files, file="r", formula="c2").error
    assert read(tmp_path, file="r", formula="`c2` + c3").outputs == {"f": 40}
    assert "no column 'tt'" in read(tmp_path, file="r", formula="tt + t").error


@pytest.mark.parametrize("repeats", [1, 1000])
@pytest.mark.parametrize(
    ("header", "formula", "value"),
    [
        ("t,pi", "pi*t", 21),
        ("t,pi", "`pi`*t", 21),
        ("t,pi", "2*pi", 14),
        ("t,pi [Pa]", "pi*c1", 21),
        ("t,true", "true - t + pi", 4 + np.pi),
        ("t,pitch", "pi*t", 3 * np.pi),
        ("t,PI", "pi*PI", 7 * np.pi),
        ("", "pi*c1", 3 * np.pi),
    ],
)
def test_a_title_wins_over_a_constant(tmp_path, header, formula, value, repeats):
    files = {"r": f"{header}\n" + "1,5\n2,6\n3,7\n" * repeats}
    outcome = read(tmp_path, files, file="r", formula=formula, reduce="max")
    assert (outcome.outputs, outcome.warnings) == ({"f": pytest.approx(value)}, ())


def test_each_section_settles_what_pi_is_and_an_empty_row_stays_empty(tmp_path):
    files = {"r": "RUN\nn,t,pi\n1,2,5\n2,,\nRUN\nn,t\n1,3\n2,\n"}
    outcome = read(
        tmp_path, files, file="r", formula="pi*t", after="RUN", section="all", reduce="sum"
    )
    assert outcome.outputs == {"f": pytest.approx(10 + 3 * np.pi)}


def test_a_constant_that_may_be_meant_the_other_way_is_pointed_out(tmp_path):
    def outcome(text, formula):
        return read(tmp_path, {"r": text}, file="r", formula=formula)

    assert "other letters" in outcome("t,PI\n1,5\n", "pi*t").warnings[0]
    assert "does not fit" in outcome("t pi\n1 2 5\n2 3 6\n", "pi*c1").warnings[0]
    for formula in ("`pi`*t", "2*pi"):
        assert "no column 'pi'" in outcome("t,u\n1,5\n", formula).error


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"formula": "2 * 3"}, "names no column"),
        ({"formula": "sqr(a)"}, "unknown function"),
        ({"formula": "a + 'b'"}, "is text"),
        ({"formula": "a", "column": 1}, "takes no 'column'"),
        ({"column": 1, "match": 3, "count": 2}, "no number 3"),
    ],
)
def test_a_formula_or_a_count_that_cannot_work_is_refused(tmp_path, keys, cause):
    with pytest.raises(StudyError, match=cause):
        read(tmp_path, file="r", **keys)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs Debian's ngspice")
def test_a_measurement_that_ngspice_fails_in_one_corner_is_not_passed_over(tmp_path):
    for name, level in (("tt", 0.5), ("ss", 2)):
        (tmp_path / f"{name}.cir").write_text(
            "RC\nV1 a 0 pulse(0 1 0 1n)\nR1 a b 1k\nC1 b 0 1n\n.tran 10n 5u\n"
            f".meas tran rise when v(b)={level}\n.end\n"
        )

    def run(place=(), **keys):
        steps = [{"name": it, "command": ["ngspice", "-b", f"{it}.cir"]} for it in ("tt", "ss")]
        outputs = {"f": {"pattern": r"^rise\s*=\s*(\S+)", "reduce": "max", **dict(place)}}
        files = ["tt.cir", "ss.cir"]
        return attempt(tmp_path, {"steps": steps, "files": files, "outputs": outputs, **keys})

    assert "not in ss" in run().warnings[0]
    assert "`count` is 2" in run({"count": 2}).error
    assert run(fail_if={"pattern": "failed!"}).cause == "rejected"


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs Debian's calculix-ccx")
def test_von_mises_stress_comes_from_the_six_columns_of_calculix(tmp_path):
    sizes = {"width": 20, "height": 40, "length": 1000, "rho": 7.85e-9, "load": 500}
    deck = render((EXAMPLES / "calculix/beam.inp").read_text(), sizes).partition("*EL FILE")[0]
    prints = "*EL PRINT, ELSET=BEAM\nE\nS\n*NODE PRINT, NSET=NALL\nRF\n*END STEP\n"
    (made := tmp_path / "made").mkdir()
    (made / "b.inp").write_text(deck + prints)
    subprocess.run(["ccx", "b"], cwd=made, check=True, capture_output=True)
    block = (made / "b.dat").read_text().partition(" stresses")[2].split("\n\n")[1]
    rows = np.loadtxt(block.splitlines())
    principal = np.linalg.eigvalsh(rows[:, [[2, 5, 6], [5, 3, 7], [6, 7, 4]]])
    peak = np.sqrt(((principal - np.roll(principal, 1, 1)) ** 2).sum(1) / 2).max()
    assert peak == pytest.approx(500 * 1000 * 6 / (20 * 40**2) * 0.775, rel=0.1)  # at Gauss points

    numbered = MISES
    for at, title in enumerate(("sxx", "syy", "szz", "sxy", "sxz", "syz"), 3):
        numbered = numbered.replace(title, f"c{at}")
    for keys in (
        {"formula": MISES},
        {"formula": MISES, "after": "stresses"},
        {"formula": numbered, "after": "stresses"},
    ):
        outcome = read(tmp_path, file="b.dat", reduce="max", count=20 * 27, **keys)
        assert (outcome.error, outcome.warnings) == (None, ())
        assert outcome.outputs["f"] == pytest.approx(peak, rel=1e-12)
    sag = read(tmp_path, file="b.dat", column="vz", reduce="absmax").outputs["f"]
    assert sag == pytest.approx(4 * 500 * 1000**3 / (210000 * 20 * 40**3), rel=0.02)


def test_half_a_line_of_json_does_not_hide_the_one_before_from_stop_if(tmp_path):
    evaluator = {
        "command": ["sh", "-c", """printf '{"n": 1, "f": 9}\\n{"n": 2,'; sleep 60"""],
        "outputs": {"f": {"key": "f"}},
        "stop_if": "f > 5",
        "watch": 0.1,
    }
    assert attempt(tmp_path, evaluator).outputs == {"f": 9}
