"""`outputs`, `steps`, `wait_if` and `fail_if`, from a study file to a real command."""

import textwrap

import pytest

from orchestrator.study import StudyError, check, load_study

pytestmark = pytest.mark.quick

HEAD = "variables: {x: {low: 0, high: 1}}\nobjectives: {f: minimize, g: minimize}\nevaluator:\n"


def study(folder, evaluator, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    (folder / "study.yaml").write_text(HEAD + textwrap.indent(textwrap.dedent(evaluator), "  "))
    return load_study(folder)


def outputs_of(loaded):
    outcome = check.evaluate(loaded, {"x": 0.5})
    assert outcome.error is None
    return outcome.outputs


def test_each_steps_script_is_copied_and_its_arguments_are_as_typed(tmp_path):
    loaded = study(
        tmp_path,
        """
        steps:
          - {name: solve, command: [sh, solve.sh, 1.10, '{{ x }}'], timeout: 10m}
          - python post.py
          - [./made]
        outputs:
          f: {pattern: 'f (\\S+)', step: solve}
          g: 'f (\\S+)'
          typed: {file: typed, pattern: '(.+)'}
        """,
        solve_sh="echo f $2; echo v$1 > typed; printf '#!/bin/sh\\ntrue' > made; chmod +x made",
        post_py="import units; print('f', units.KG)",
        units_py="KG = 1000",
    )
    assert loaded.warnings == []
    assert outputs_of(loaded) == {"f": 0.5, "g": 1000, "typed": "v1.10"}


def test_a_script_inside_a_shell_line_is_pointed_out(tmp_path):
    (warning,) = study(tmp_path, "command: [sh, -c, 'true {{x}} && python p.py']", p_py="").warnings
    assert "'p.py'" in warning and "`steps`" in warning


@pytest.mark.parametrize(
    ("against", "measured"),
    [
        ("rig.csv", "Y [N];T\n2,5;0,5\n"),
        ("rig.csv", "0.5 2.5\n"),
        ("{file: rig.csv, x: Time, column: 3}", "Time,a,b\n0.5,9,2.5\n"),
    ],
)
def test_columns_and_misfits_are_read_from_yaml(tmp_path, against, measured):
    evaluator = f"""
        command: [printf, 't,y,1\\n0,0,7\\n1,{{{{ 2 * x }}}},8\\n']
        outputs:
          f: {{column: y, x: t, against: {against}}}
          g: {{column: '1', match: 1}}
          h: {{column: 1, reduce: mean, last: 100}}
    """
    assert outputs_of(study(tmp_path, evaluator, rig_csv=measured)) == {"f": 2, "g": 7, "h": 0.5}


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ("{pattern: (a), match: 0}", "first, last or a number from 1"),
        ("{pattern: (a), reduce: median}", "'absmax'"),
        ("{pattern: (a), match: last, reduce: max}", "not both"),
        ("{pattern: (a), last: 5}", "needs a `reduce`"),
        ("{pattern: (a), column: 2}", "a column takes no 'pattern'"),
        ("{pattern: (a), colum: 2}", "did you mean 'column'"),
        ("{pattern: (a), step: solve}", "no step 'solve'"),
        ("{after: a}", "add a `pattern` or a `column`"),
        ("{column: 0}", "its number from 1"),
        ("{column: y, against: rig.csv}", "'x' is missing"),
        ("{column: y, x: t, against: gone.csv}", "does not exist"),
        ("{column: y, x: t, against: rig.csv}", "rig.csv has no column 't'.*To name its columns"),
        ("{column: y, x: t, against: rig.csv, reduce: max}", "takes no 'reduce'"),
    ],
)
def test_a_mistake_in_an_output_is_found_with_its_line(tmp_path, place, message):
    with pytest.raises(StudyError, match=rf"study.yaml:7: evaluator.outputs.f.*{message}"):
        evaluator = f"command: [echo]\noutputs:\n  g: (a)\n  f: {place}"
        study(tmp_path, evaluator, rig_csv="force,time\n1,2\n")


@pytest.mark.parametrize(
    ("evaluator", "message"),
    [
        ("steps: [echo]\ncommand: echo", "not command and steps"),
        ("steps: []", "expected a list"),
        ("steps: [{name: a}]", "'command' is missing"),
        ("steps: [{name: a, command: echo}, {name: A, command: echo}]", "two steps are called"),
        ("steps: [{name: ../a, command: echo}]", "a short name"),
        ("steps:\n- echo\n- no-such-solver", r":6: evaluator.steps.command: .* not on the PATH"),
        ("steps: [echo, python gone.py]", "'gone.py' does not exist"),
        ("steps: [echo, 'echo {{ y }}']", "'y' is no variable"),
        ("steps: [echo]\nstdin: study.yaml", "give `stdin` to the step"),
        ("command: echo\nwait_if: {exit: [0]}", "greater than or equal to 1"),
        ("command: echo\nwait_if: {exit: 3}\nfail_if: {exit: 3}", "in `wait_if` too"),
        ("command: echo\nfail_if: {pattern: '*ERROR'}", "not a regular expression"),
        ("command: echo\nfail_if: {pattern: 'ERROR|'}", "would match every log"),
        ("command: echo\nfail_if: {file: a.msg}", "give a `pattern`"),
        ("function: math:sin\nwait_if: {exit: 3}", "a function takes no 'wait_if'"),
    ],
)
def test_a_mistake_in_the_steps_is_found_before_any_run(tmp_path, evaluator, message):
    with pytest.raises(StudyError, match=message):
        study(tmp_path, evaluator)
