"""`setup`, `python` and `fail_unless`, and what a failure is blamed on."""

import venv

import pytest
from simulators import evaluate
from solver_files import attempt

from orchestrator import Study, StudyError

RESULT = """echo '{"f": 1}'"""


def shell(script, **keys):
    return {"command": ["sh", "-c", script], **keys}


@pytest.fixture
def other_python(tmp_path):
    """An environment that has one module of its own, and nothing of this product."""
    venv.create(tmp_path / ".venv", symlinks=True)
    (packages,) = (tmp_path / ".venv").glob("lib/*/site-packages")
    (packages / "chemistry.py").write_text("HEAT = 42")
    return ".venv/bin/python"


def test_setup_runs_before_a_command_and_before_a_functions_process(tmp_path):
    (tmp_path / "env.sh").write_text("export LEVEL=7; echo '{\"f\": 0}'")
    (tmp_path / "m.py").write_text("import os\ndef f(p): return {'f': int(os.environ['LEVEL'])}")
    for block in (shell('echo "{\\"f\\": $LEVEL}"'), {"function": "m.py:f"}):
        assert attempt(tmp_path, block | {"setup": ["source env.sh"]}).outputs == {"f": 7}


def test_a_solver_may_be_on_the_path_that_setup_makes(tmp_path):
    (tmp_path / "bin").mkdir()
    (solver := tmp_path / "bin/far-solver").write_text(f"#!/bin/sh\n{RESULT}")
    solver.chmod(0o700)
    block = {"command": ["far-solver", "{{ x }}"]}
    with pytest.raises(StudyError, match="setup"):
        attempt(tmp_path, block)
    assert attempt(tmp_path, block | {"setup": [f"PATH={tmp_path}/bin:$PATH"]}).outputs == {"f": 1}


def test_a_setup_line_that_fails_is_named_and_none_takes_a_designs_value(tmp_path):
    error = attempt(tmp_path, shell(RESULT, setup=["true", "ls /no/such/module"])).error
    assert "`setup` line 'ls /no/such/module'" in error
    with pytest.raises(StudyError, match="setup"):
        attempt(tmp_path, shell(RESULT, setup=["export X={{ x }}"]))


def test_a_function_runs_in_another_interpreter_that_is_kept(tmp_path, other_python):
    (tmp_path / "m.py").write_text(
        "import chemistry, importlib.util, os\n"
        "def f(point):\n"
        "    assert not importlib.util.find_spec('numpy')\n"
        "    return {'f': chemistry.HEAT, 'pid': os.getpid()}\n"
    )
    block = {"function": "m.py:f", "python": other_python}
    study = Study(
        variables={"x": (0, 1)}, objectives={"f": "min"}, evaluator=block, folder=tmp_path
    )
    evaluator = study.build_evaluator()
    first, second = (evaluate(evaluator, study.folder, {"x": x}).outputs for x in (0, 1))
    evaluator.close()
    assert first == second and first["f"] == 42


def test_an_environments_interpreter_as_a_command_runs_in_it(tmp_path, other_python):
    (tmp_path / "m.py").write_text("import chemistry; print('{\"f\": %d}' % chemistry.HEAT)")
    assert attempt(tmp_path, {"command": [other_python, "m.py"]}).outputs == {"f": 42}


@pytest.mark.parametrize(("said", "cause"), [("solution converged", None), ("End", "rejected")])
def test_fail_unless_needs_its_words(tmp_path, said, cause):
    block = shell(f"echo {said}; {RESULT}", fail_unless={"pattern": "solution converged"})
    outcome = attempt(tmp_path, block)
    assert (outcome.cause, outcome.retryable) == (cause, False)


def test_a_banner_is_never_the_cause_of_a_failure(tmp_path):
    banner = "trapFpe: Floating point exception trapping enabled (FOAM_SIGFPE)."
    error = attempt(tmp_path, shell(f"echo '{banner}'; echo 'mesh is tangled'; exit 1")).error
    assert error.splitlines()[0] == "exit status 1: mesh is tangled"
