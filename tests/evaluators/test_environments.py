"""`setup`, `python` and `fail_unless`, and what a failure is blamed on."""

import shutil
import venv
from contextlib import closing

import pytest
from simulators import evaluate, function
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


def in_chemistry(folder, **keys):
    """The outcome of a function that needs the other environment's module and its programs."""
    (folder / "m.py").write_text(
        "import chemistry, shutil, sys\n"
        "def f(point):\n"
        "    assert shutil.which('python') == sys.prefix + '/bin/python'\n"
        "    return {'f': chemistry.HEAT}\n"
    )
    return attempt(folder, {"function": "m.py:f", **keys})


@pytest.mark.parametrize(
    "keys",
    [
        {"python": ".venv/bin/python"},
        {"python": ".venv/bin/python", "env": {"PATH": "/usr/bin:/bin"}},
        {"setup": ["source .venv/bin/activate"]},
        {"setup": ["set -eu", 'PATH="$CTD_STUDY_DIR/.venv/bin:/usr/bin:/bin"']},
        {  # it was active already
            "setup": ["source .venv/bin/activate"],
            "env": {"PATH": "{{ ctd.study_dir }}/.venv/bin:/usr/bin:/bin"},
        },
    ],
)
def test_a_function_gets_the_python_and_the_path_of_its_environment(tmp_path, other_python, keys):
    assert in_chemistry(tmp_path, **keys).outputs == {"f": 42}


@pytest.mark.parametrize("line", ["true", "PATH=$PATH:/opt/solver", "PATH=/usr/bin:$PATH"])
def test_a_setup_that_activates_no_environment_leaves_our_python(tmp_path, other_python, line):
    (tmp_path / "m.py").write_text("import pymoo\ndef f(point): return {'f': 1}")
    env = {"PATH": f"{tmp_path}/.venv/bin:/usr/bin:/bin"}
    assert attempt(tmp_path, {"function": "m.py:f", "setup": [line], "env": env}).outputs == {
        "f": 1
    }


# As the real one, it can only activate through the function that its hook defines.
CONDA = """#!/bin/sh
[ "$*" = "shell.bash hook" ] || { echo "Run 'conda init' before 'conda activate'" >&2; exit 1; }
echo 'conda() { PATH=$2/bin:$PATH; }'
"""


@pytest.mark.parametrize("tool", ["stand-in", "conda", "micromamba"])
def test_conda_activate_works_in_setup(tmp_path, other_python, monkeypatch, tool):
    monkeypatch.setenv("HOME", str(tmp_path))
    if tool == "stand-in":
        (program := tmp_path / (tool := "conda")).write_text(CONDA)
        program.chmod(0o700)
        monkeypatch.setenv("CONDA_EXE", str(program))
    elif not shutil.which(tool):
        pytest.skip(f"needs {tool}")
    (tmp_path / ".venv/conda-meta").mkdir()
    (tmp_path / ".venv/conda-meta/history").touch()
    setup = [f'{tool} activate "$CTD_STUDY_DIR/.venv"']
    assert in_chemistry(tmp_path, setup=setup).outputs == {"f": 42}


PROBE = """
    import multiprocessing, os
    def probe(_=None):
        return float(open("x.txt").read()), float(os.environ["CTD_SEED"])
    def simulate(point):
        x, seed = ask()
        return {"f1": x, "f2": seed, "pid": os.getpid()}
"""
POOLS = {
    "joblib": """
    def ask():
        from joblib import Parallel, delayed
        return Parallel(2)(delayed(probe)() for _ in "ab")[0]
    """,
    "fork server": """
    def ask():
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            return pool.apply(probe)
    """,
    "its own": """
    pools = []
    def ask():
        pools[:] = pools or [multiprocessing.Pool(1)]
        return pools[0].apply(probe)
    """,
}


@pytest.mark.parametrize("pool", POOLS)
def test_a_pools_workers_get_each_designs_folder_and_environment(tmp_path, pool):
    (tmp_path / "x.txt").write_text("{{ x }}")
    with closing(function(tmp_path, PROBE + POOLS[pool], templates=("x.txt",))) as evaluator:
        found = [evaluate(evaluator, tmp_path, {"x": x}, seed=10 * x).outputs for x in (1, 2)]
    assert [(it["f1"], it["f2"]) for it in found] == [(1, 10), (2, 20)]
    assert (found[0]["pid"] == found[1]["pid"]) == (pool != "its own")


def test_a_designs_env_reaches_setup_and_imports_and_the_same_env_keeps_the_process(tmp_path):
    code = """
        import os
        T, TWICE = float(os.environ["T"]), float(os.environ["TWICE"])
        def simulate(point):
            return {"f1": T, "f2": TWICE, "pid": os.getpid()}
    """
    config = {"env": {"T": "{{ x }}"}, "setup": ("export TWICE=$((2 * T))",)}
    with closing(function(tmp_path, code, **config)) as evaluator:
        found = [evaluate(evaluator, tmp_path, {"x": x}).outputs for x in (1, 2, 2)]
    assert [(it["f1"], it["f2"]) for it in found] == [(1, 2), (2, 4), (2, 4)]
    assert found[1]["pid"] == found[2]["pid"]


@pytest.mark.parametrize(("said", "cause"), [("solution converged", None), ("End", "rejected")])
def test_fail_unless_needs_its_words(tmp_path, said, cause):
    block = shell(f"echo {said}; {RESULT}", fail_unless={"pattern": "solution converged"})
    outcome = attempt(tmp_path, block)
    assert (outcome.cause, outcome.retryable) == (cause, False)


def test_a_banner_is_never_the_cause_of_a_failure(tmp_path):
    banner = "trapFpe: Floating point exception trapping enabled (FOAM_SIGFPE)."
    error = attempt(tmp_path, shell(f"echo '{banner}'; echo 'mesh is tangled'; exit 1")).error
    assert error.splitlines()[0] == "exit status 1: mesh is tangled"
