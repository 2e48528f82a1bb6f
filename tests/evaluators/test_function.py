import os
import pickle
import signal
import threading
from contextlib import closing

import pytest
from simulators import BOTH, evaluate, eventually, function, living

from evaluators.config import EvaluatorConfig
from evaluators.function import FunctionEvaluator
from evaluators.pickling import pack

MOODY = """
    import ctypes, os, sys
    print("importing")
    def simulate(point):
        print("at", point["x"])
        exec(point.get("do", ""))
        return {"f1": point["x"], "f2": 2, "pid": os.getpid()}
"""


@pytest.fixture
def moody(tmp_path):
    with closing(function(tmp_path, MOODY, timeout=30)) as evaluator:
        yield lambda do="", x=1: evaluate(evaluator, tmp_path, {"x": x, "do": do})


def once(folder, code, **options):
    with closing(function(folder, code, **options)) as evaluator:
        return evaluate(evaluator, folder)


def test_the_process_stays_warm_and_each_attempt_has_its_own_log_and_folder(moody):
    first = moody("open('left', 'w').close(); ctypes.CDLL(None).puts(b'from C')")
    second = moody("assert os.listdir() == []", x=3e-19)
    assert first.outputs["pid"] == second.outputs["pid"] != os.getpid()
    assert second.outputs["f1"] == 3e-19
    assert first.files == {"stdout.log": b"at 1\nfrom C\n"}
    assert second.files == {"stdout.log": b"at 3e-19\n"}


@pytest.mark.parametrize(
    ("do", "cause", "error"),
    [
        ("raise ValueError('bad mesh')", "exception", "ValueError: bad mesh"),
        ("sys.exit(4)", "exception", "SystemExit: 4"),
        ("input()", "exception", "EOFError"),
        ("os._exit(5)", "exit", "exit status 5"),
        ("ctypes.string_at(0)", "crash", "killed by SIGSEGV"),
    ],
)
def test_a_function_that_fails_is_reported_and_the_next_design_runs(moody, do, cause, error):
    outcome = moody(do)
    assert (outcome.outputs, outcome.cause, outcome.retryable) == (None, cause, True)
    assert outcome.error.startswith(error)
    assert cause == "exit" or "model.py" in outcome.error
    assert moody().outputs["f1"] == 1


def test_a_function_that_never_returns_is_killed_even_inside_compiled_code(tmp_path):
    with closing(function(tmp_path, MOODY, timeout=1)) as evaluator:
        pid = evaluate(evaluator, tmp_path).outputs["pid"]
        outcome = evaluate(evaluator, tmp_path, {"x": 1, "do": "ctypes.PyDLL(None).sleep(600)"})
        assert (outcome.cause, outcome.files["stdout.log"]) == ("timeout", b"at 1\n")
        assert not living([pid])
        assert evaluate(evaluator, tmp_path).outputs["f1"] == 0.25


def test_slow_imports_do_not_count_against_the_timeout(tmp_path):
    code = "import time; time.sleep(1.3); simulate = lambda point: dict(f1=1, f2=2)"
    assert once(tmp_path, code, timeout=1).outputs == {"f1": 1, "f2": 2}


def test_a_process_that_died_while_idle_costs_no_attempt(tmp_path):
    with closing(function(tmp_path, MOODY)) as evaluator:
        os.kill(evaluate(evaluator, tmp_path).outputs["pid"], signal.SIGKILL)
        eventually(lambda: not evaluator._host.is_ready())
        assert evaluate(evaluator, tmp_path).outputs["f1"] == 0.25


@pytest.mark.parametrize("name", ["evaluators", "ctd", "orchestrator", "json", "my model"])
def test_a_module_may_have_any_name_and_import_its_siblings(tmp_path, name):
    folder = tmp_path / "étude à deux"
    folder.mkdir()
    (folder / "physics.py").write_text("G = float(open('g.txt').read())")
    (folder / "g.txt").write_text("9.81")
    code = "import physics\ndef simulate(point): return dict(f1=physics.G, f2=point['y'])"
    assert once(folder, code, file=f"{name}.py").outputs == {"f1": 9.81, "f2": 0.5}
    assert not (folder / "__pycache__").exists()


@pytest.mark.parametrize("target", ["solver/run.py:simulate", "solver.run:simulate"])
def test_a_module_in_a_package_can_import_relatively(tmp_path, target):
    function(tmp_path, "G = 3", file="solver/__init__.py")
    code = "from . import G\ndef simulate(point): return dict(f1=G, f2=G)"
    function(tmp_path, code, file="solver/run.py")
    with closing(FunctionEvaluator(target, EvaluatorConfig(BOTH))) as evaluator:
        assert evaluate(evaluator, tmp_path).outputs == {"f1": 3, "f2": 3}


def test_a_function_can_use_a_process_pool(tmp_path):
    code = """
        import multiprocessing
        def square(v): return v * v
        def simulate(point):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return dict(zip(["f1", "f2"], pool.map(square, [2, 3])))
    """
    assert once(tmp_path, code).outputs == {"f1": 4, "f2": 9}


def test_numpy_values_become_plain_and_what_fits_no_cell_is_left_out(tmp_path):
    code = """
        import numpy as np
        def simulate(point):
            return dict(f1=np.longdouble(0.5), f2=np.array([2.0]), n=[np.int64(3)], ok=np.True_,
                        mode="stall", tip={"sag": 1.5}, field=np.zeros(9), gap=np.nan, no=None)
    """
    expected = {"f1": 0.5, "f2": 2, "n": 3, "ok": True, "mode": "stall", "tip.sag": 1.5}
    assert once(tmp_path, code).outputs == expected


@pytest.mark.parametrize(
    ("result", "error"),
    [
        ("None", "the function returned None, not a dict"),
        ("1.0, 2.0", "the function returned a tuple, not a dict"),
        ("dict(f1=1, F2=2)", "output 'f2' is missing from the result, which has 'F2'"),
        ("dict(f1=1, f2=float('nan'))", "output 'f2' is nan, not a finite number"),
        ("dict(f1=1, f2=__import__('numpy').ma.masked)", "output 'f2' is nan"),
        ("dict(f1=1, f2=10**5000)", "output 'f2' is inf"),
        ("dict(f1=1, f2=None)", "output 'f2' is None, not a finite number"),
        ("dict(f1=1, f2=[1, 2])", "output 'f2' is 'a list', not a finite number"),
        ("dict(f1=1, f2=1j)", "output 'f2' is 'a complex', not a finite number"),
    ],
)
def test_a_result_without_finite_objectives_fails_at_once(tmp_path, result, error):
    outcome = once(tmp_path, f"def simulate(point): return {result}")
    assert outcome.error.startswith(error) and not outcome.retryable


def test_files_threads_and_kept_files_work_as_for_a_command(tmp_path):
    (tmp_path / "deck").write_text("{{ x }}")
    code = """
        import os
        THREADS = os.environ["OMP_NUM_THREADS"]
        def simulate(point):
            open("plot.txt", "w").write(os.environ["CTD_SEED"])
            return dict(f1=open("deck").read(), f2=THREADS)
    """
    outcome = once(tmp_path, code, templates=("deck",), cpus=3, keep=("plot.txt",))
    assert outcome.outputs == {"f1": 0.25, "f2": 3}
    assert outcome.files == {"inputs/deck": b"0.25", "files/plot.txt": b"0"}


def test_a_file_that_stayed_beside_the_study_gets_a_hint(tmp_path):
    (tmp_path / "g.txt").touch()
    assert "list it under `files`" in once(tmp_path, "simulate = lambda p: open('g.txt')").error
    assert "`files`" not in once(tmp_path, "simulate = lambda p: open('h.txt')").error


def test_closing_lets_the_function_clean_up(tmp_path):
    code = f"""
        import atexit, pathlib
        atexit.register(pathlib.Path({str(tmp_path / "closed")!r}).touch)
        def simulate(point): return dict(f1=1, f2=2)
    """
    once(tmp_path, code)
    assert (tmp_path / "closed").exists()


def test_a_closure_travels_to_another_process_and_a_copy_shares_nothing(tmp_path):
    scale = 3
    target = pack(lambda point: {"f1": scale * point["x"], "f2": os.getpid()})
    with closing(FunctionEvaluator(target, EvaluatorConfig(BOTH))) as evaluator:
        first = evaluate(evaluator, tmp_path).outputs
        with closing(pickle.loads(pickle.dumps(evaluator))) as copy:
            second = evaluate(copy, tmp_path).outputs
    assert first["f1"] == second["f1"] == 0.75
    assert first["f2"] != second["f2"]


def test_cancelling_reaches_a_function_that_is_still_importing(tmp_path):
    cancel = threading.Event()
    cancel.set()
    with closing(function(tmp_path, "import time; time.sleep(600)")) as evaluator:
        assert evaluate(evaluator, tmp_path, cancel=cancel).cause == "cancelled"
