"""A template that would hand the solver another number than the design's is pointed out."""

import pytest

from orchestrator.study import Study, StudyError, check

pytestmark = pytest.mark.quick

DENSITY = {"low": 7e-9, "high": 8e-9}
UNIT = {"low": 0, "high": 1}


def study(folder, text, x):
    (folder / "deck.inp").write_text(f"*DENSITY\n{text}\n")
    outputs = dict.fromkeys("fg", r"^([-\d.].*)$")
    evaluator = {"command": ["cat", "deck.inp"], "templates": ["deck.inp"], "outputs": outputs}
    objectives = {"f": "minimize", "g": "maximize"}
    return Study(folder=folder, variables={"x": x, "y": UNIT}, objectives=objectives,
                 evaluator=evaluator | {"env": {"Y": "{{ y }}"}})  # fmt: skip


@pytest.mark.parametrize(
    ("text", "x", "words"),
    [
        ("{{ '%.6f' % x }}", DENSITY, "Line 2 of deck.inp gives the solver 0.000000 where x is 7."),
        ("{{ '%.6f' | format(x) }}", 7.85e-9, "0.000000 where x is 7.85e-09"),
        ("{{ '{:.1f}'.format(x) }}", UNIT | {"step": 0.25}, "0.2 where x is 0.25"),
        ("{{ x | round(3) }}", {"low": 1e-5, "high": 1, "log": True}, "the solver 0.0 where"),
        ("{{ x | int }}", {"low": 1, "high": 9}, "give it a `step`"),
        ("{{ x | field(6) }}", DENSITY, "Write more digits"),
        ("{{ '%.15e' % x }}", DENSITY, "e-09. CalculiX and similar solvers read only 20"),
    ],
)
def test_a_format_that_changes_the_number_is_warned_of(tmp_path, text, x, words):
    (warning,) = study(tmp_path, text, x).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("{{ '%.4f' % x }}", {"low": -1, "high": 1}),
        ("{{ '%10.4E' % x }}", DENSITY),
        ("{{ x | field(8) }} {{ x / 3 }}", DENSITY),
        ("{{ '%d' % x }}", {"low": 1, "high": 9, "step": 1}),
        ("{{ '%-8s' % x }}", {"choices": ["a", "b"]}),
        ("{{ (x * 10) | int }}", UNIT),
        ("{{ x }}\n** was 7.851234567890123e-09", DENSITY),
    ],
)
def test_a_format_that_keeps_the_number_is_not(tmp_path, text, x):
    assert study(tmp_path, text, x).warnings == []


def test_a_template_may_compute_geometry(tmp_path):
    loaded = study(tmp_path, "{{ max(sqrt(x) * cos(radians(60)), pi / 10) }}", UNIT)
    assert check.evaluate(loaded, {"x": 0.64, "y": 0}).outputs["f"] == pytest.approx(0.4)
    with pytest.raises(StudyError, match="'max' is no variable"):
        study(tmp_path, "{{ x }} {{ max }}", UNIT)
