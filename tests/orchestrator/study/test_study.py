import contextlib
import copy
import json
import pickle
import shutil
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulators import evaluate

from orchestrator.study import Study, StudyError, load_study, optimizer_from_record

pytestmark = pytest.mark.quick

HEAD = """\
variables:
  x: {low: 0, high: 1}
  y: {low: 0, high: 1}
objectives:
  f1: minimize
  f2: maximize
"""
FUNCTION = HEAD + "evaluator:\n  function: model.py:simulate\n"
COMMAND = HEAD + "evaluator:\n  command: [echo, '{{ x }}', '{{ y }}']\n"
MODEL = "def simulate(point):\n    return dict(f1=point['x'], f2=point['y'])\n"
P = {"variables": {"x": (0, 1), "y": (0, 1)}, "objectives": {"f1": "min", "f2": "min"}}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def load(text, files=(), **options):
        write(tmp_path, {"model.py": MODEL, "s.yaml": text, **dict(files)})
        return load_study(tmp_path / "s.yaml", **options)

    return load


def outputs_of(study, source=None):
    evaluator = cloudpickle.loads(cloudpickle.dumps(study.build_evaluator()))
    with contextlib.closing(evaluator):
        outcome = evaluate(evaluator, source or study.folder)
    assert outcome.error is None
    return outcome.outputs


def test_the_defaults_are_the_documented_ones(load):
    study = load(FUNCTION)
    assert (study.name, study.budget, study.workers, study.seed) == ("s", 100, 1, 0)
    assert (study.retries, study.resources.cpus, study.noisy, study.batch) == (2, 1, False, False)
    assert (study.stop.wall_time, study.stop.stall, study.warnings) == (None, None, [])
    assert outputs_of(study) == {"f1": 0.25, "f2": 0.5}


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("1.5s", 1.5), ("2h", 7200), ("1h 30m", 5400), ("1D", 86400), ("01:00:05", 3605)],
)
def test_a_time_may_have_units(load, text, seconds):
    study = load(f"{COMMAND}  timeout: {text}\nstop: {{wall_time: '{text}', stall: 9 evaluations}}")
    assert study.build_evaluator().config.timeout == study.stop.wall_time == seconds
    assert study.stop.stall == 9


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (FUNCTION + "budgte: 5", 9, "unknown key 'budgte'; did you mean 'budget'?"),
        (FUNCTION + "  timout: 5", 9, "did you mean 'timeout'?"),
        (FUNCTION + "timeout: 5", 9, "it belongs under evaluator"),
        (FUNCTION + "  budget: 5", 9, "it belongs at the top level"),
        (FUNCTION + "budget: 0", 9, "greater than or equal to 1"),
        (FUNCTION + "budget: true", 9, "expected a number, got true"),
        (FUNCTION + "budget:", 9, "it has no value"),
        (FUNCTION + "workers: many", 9, "or auto"),
        (FUNCTION + "method: cdt", 9, "did you mean 'ctd'?"),
        (FUNCTION + "name: ../up", 9, "cannot be the name"),
        (FUNCTION + "constraints:\n  - x <= 1\n  - x +", 11, "constraints: "),
        (FUNCTION + "constraints: [x + y >= 3]", 9, "constraints: "),
        (FUNCTION + "data: gone.csv", 9, "'gone.csv' does not exist"),
        (FUNCTION + "  timeout: 1:30", 9, "expected a time"),
        (FUNCTION + "  resources: {cpus: 1.5}", 9, "must be whole"),
        (FUNCTION + "  stdin: model.py", 9, "a function takes no 'stdin'"),
        (FUNCTION + "  command: echo", 7, "not function and command"),
        (FUNCTION + "  files:\n    - model.py\n    - modle.py", 11, "did you mean 'model.py'?"),
        (FUNCTION + "  files: [.]", 9, "holds the study itself"),
        (FUNCTION + "  keep: [../x]", 9, "inside the evaluation's folder"),
        (FUNCTION.replace("y: {low: 0", "y: {low: 2"), 3, "low (2) is above high (1)"),
        (FUNCTION.replace("y: {low", "y: {lo"), 3, "did you mean 'low'?"),
        (FUNCTION.replace("maximize", "bigger"), 6, "minimize or maximize"),
        (FUNCTION.replace("model.py", "gone.py"), 8, "'gone.py' does not exist"),
        (FUNCTION.replace(":simulate", ""), 8, "expected file.py:name"),
        (FUNCTION.replace("simulate", "simulte"), 8, "did you mean 'simulate'?"),
        (FUNCTION.replace("model.py", "no.such"), 8, "No module named 'no'"),
        (HEAD, 1, "'evaluator' is missing"),
        (COMMAND.replace("echo", "no-such-solver"), 8, "is not on the PATH"),
        (COMMAND.replace("echo", "python, gone.py"), 8, "'gone.py' does not exist"),
        (COMMAND.replace("echo", "./model.py"), 8, "not executable"),
        (COMMAND.replace("{{ y }}", "{{ yy }}"), 8, "did you mean {{ y }}?"),
        (HEAD + "evaluator:\n  command: cat < model.py", 8, "needs a shell"),
        (COMMAND + "  outputs: {f1: '(.)', F2: '(.)'}", 9, "'f2' has no entry here; did you"),
        (COMMAND + "  outputs:\n    f1: '(.)'\n    f2: '(.'", 11, "not a regular expression"),
        (COMMAND + "  outputs:\n    f1: '(.)'\n    f2: 'f2='", 11, "expected one group"),
        (HEAD + "evaluator:\n  command: A=1 echo", 8, "put it under `env`"),
        (COMMAND + "  outputs: /shared/out.json", 9, "inside the evaluation's folder"),
        ("evaluator: {problem: dtlz2}", 1, "did you mean 'dtlz2-"),
        ("evaluator: {problem: truss}\nobjectives: {mass: min}", 2, "it has f1, f2"),
        ("evaluator: {problem: truss}\nconstraints: [g1 <= 0]", 2, "no output 'g1'"),
    ],
)
def test_a_mistake_gives_one_message_with_its_line(load, tmp_path, text, line, message):
    with pytest.raises(StudyError) as raised:
        load(text)
    assert str(raised.value).startswith(f"{tmp_path / 's.yaml'}:{line}: ")
    assert message in str(raised.value) and "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("\nimport no_such_solver", r"No module named 'no_such_solver' \(model.py, line 2\)"),
        ("def simulate(point:", r"SyntaxError: .*\(model.py, line 1\)"),
        ("def simulate(x, y): pass", r"simulate\(x, y\) must take one argument"),
        ("import ctypes; ctypes.string_at(0)", "killed by SIGSEGV"),
    ],
)
def test_a_function_that_cannot_be_used_is_found_unless_only_workers_need_it(load, model, message):
    with pytest.raises(StudyError, match=rf"s\.yaml:8: .*{message}"):
        load(FUNCTION, {"model.py": model})
    assert load(FUNCTION, {"model.py": model}, verify=False).shipped_files() == [Path("model.py")]


def test_a_templates_mistake_names_its_own_line_too(load):
    with pytest.raises(StudyError, match=r"s\.yaml:9: .*deck, line 2: 'z' is no variable"):
        load(COMMAND + "  templates: [deck]", {"deck": "{{ x }}\n{{ z }}"})


def test_a_command_that_cannot_see_a_variable_or_a_file_is_warned_of(load):
    study = load(HEAD + "evaluator: {command: 'cat mesh.txt {{ x }}'}", {"mesh.txt": ""})
    assert ["'mesh.txt'" in study.warnings[0], "uses 'y'" in study.warnings[1]] == [True, True]


def test_overrides_replace_the_files_keys_and_their_faults_cite_no_line(load):
    study = load(COMMAND + "budget: 7\nseed: 3", budget=9, seed=None, workers="auto")
    assert (study.budget, study.seed, study.workers) == (9, 3, "auto")
    changed = study.with_overrides(seed=4, budget=None)
    assert (changed.budget, changed.seed, study.seed) == (9, 4, 3)
    with pytest.raises(StudyError, match=r"^budget: "):
        study.with_overrides(budget=-1)


def test_the_shipped_files_suffice_on_another_machine_and_leave_the_rest_behind(tmp_path):
    code = "import sibling\ndef simulate(p): return dict(f1=sibling.G, f2=open('g.txt').read())"
    files = {
        "étude/s.yaml": FUNCTION + "  files: [../common/g.txt, 'mesh/*.msh']",
        "étude/model.py": code,
        "étude/sibling.py": "from physics.constants import G",
        "étude/physics/constants.py": "G = 1",
        "étude/mesh/a.msh": "",
        "common/g.txt": "2",
    }
    unneeded = ("étude/runs/a/journal.jsonl", "étude/venv/x.py", "étude/mesh/b.bak", "common/x")
    write(tmp_path / "here", files | dict.fromkeys(unneeded, ""))
    study = load_study(tmp_path / "here/étude/s.yaml")
    assert set(map(str, study.shipped_files())) == set(files) - {"étude/s.yaml"}
    write(tmp_path / "there", {n: (study.folder / n).read_text() for n in study.shipped_files()})
    shutil.rmtree(tmp_path / "here")
    assert outputs_of(study, tmp_path / "there") == {"f1": 1, "f2": 2}


def test_a_script_and_an_input_beside_the_study_need_no_entry_in_files(load):
    script = """import sys; print('{"f1": %s, "f2": %s}' % (sys.argv[1], input()))"""
    text = HEAD + "evaluator: {command: 'python solve.py {{ x }}', stdin: in.txt}"
    study = load(text, {"solve.py": script, "in.txt": "7"})
    assert outputs_of(study) == {"f1": 0.25, "f2": 7}


@pytest.mark.parametrize("run", ["python solve.py", "python -m solve"])
def test_a_python_script_brings_what_it_imports_and_no_more(load, run):
    script = "import json; from physics import g; print(json.dumps(dict(f1=g.G, f2=0)))"
    files = {"solve.py": script, "physics/g.py": "from units import G", "units.py": "G = 3"}
    study = load(f"{HEAD}evaluator: {{command: {run}}}", files | {"solve/old.py": ""})
    assert set(map(str, study.shipped_files())) == set(files)
    assert outputs_of(study) == {"f1": 3, "f2": 0}


def test_a_program_may_lie_in_the_home_folder_but_arguments_are_not_expanded(
    load, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    write(tmp_path, {"bin/solve": """#!/bin/sh\necho '{"f1": 1, "f2": 2}'"""})
    (tmp_path / "bin/solve").chmod(0o755)
    study = load(HEAD + "evaluator: {command: '~/bin/solve $HOME/a {{ point }}'}")
    assert outputs_of(study) == {"f1": 1, "f2": 2}
    assert ["no shell to expand '$HOME/a'" in warning for warning in study.warnings] == [True]


def test_a_template_that_fails_only_at_the_trial_design_is_accepted(load):
    assert load(COMMAND.replace("{{ x }}", "{{ 1 / (x - 0.5) }}")).warnings == []


def test_the_record_is_json_without_secrets_and_rebuilds_the_optimiser(load):
    study = load(f"""{COMMAND}  env: {{LICENCE: hunter2}}
tracking: {{uri: "https://me:hunter2@x@localhost:5000/m?token=hunter2", experiment: e}}
constraints: [x + y <= 1]
seed: 5
""")
    text = json.dumps(study.record(), allow_nan=False)
    assert "hunter2" not in text + repr(study.tracking) + repr(study.build_evaluator())
    assert json.loads(text)["tracking"] == {"uri": "https://localhost:5000/m", "experiment": "e"}
    assert optimizer_from_record(json.loads(text)).ask() == study.optimizer().ask()


def test_a_relative_tracking_database_lies_beside_the_study(load, tmp_path):
    assert load(COMMAND + "tracking: sqlite:///m.db").tracking.uri == f"sqlite:///{tmp_path}/m.db"


def test_a_problem_supplies_the_study_which_may_adjust_it():
    study = Study(
        evaluator={"problem": {"name": "welded-beam", "noise": 0.1}},
        objectives={"f1": {"direction": "minimize", "threshold": 9}},
        variables={"x2": 5},
    )
    assert (list(study.objectives), study.variables["x2"]) == (["f1", "f2"], 5)
    assert (study.noisy, len(study.constraints), study.reference_point) == (True, 4, [40, 0.015])


def test_fidelities_survive_the_record_and_a_cost_budget_implies_the_budget():
    study = Study(evaluator={"problem": "branin-currin-mf"}, cost_budget=600)
    rebuilt = optimizer_from_record(json.loads(json.dumps(study.record())))
    assert (study.budget, rebuilt.spec.cost({"s": 0.5})) == (600, 11)
    assert Study(evaluator={"problem": "branin-currin-mf"}, variables={"s": 1}).fidelity is None


class Scaled:
    def __init__(self, factor):
        self.factor = factor

    def __call__(self, point):
        return {"f1": self.factor * point["x"], "f2": np.float64(point["y"])}


def test_a_study_built_in_python_takes_any_callable_and_numpy_values():
    variables = {"x": np.array([0.0, 1.0]), "y": {"low": np.int64(0), "high": 1}}
    study = Study(**P | {"variables": variables}, evaluator={"function": Scaled(4), "retries": 0})
    assert outputs_of(study) == {"f1": 1, "f2": 0.5}
    assert json.loads(json.dumps(study.record()))["variables"]["x"] == [0, 1]
    assert outputs_of(Study(**P, evaluator=lambda p: {"f1": 1, "f2": 2})) == {"f1": 1, "f2": 2}


def test_a_callable_that_cannot_reach_a_worker_is_refused():
    with pytest.raises(StudyError, match="cannot be sent to a worker"):
        Study(**P, evaluator=Scaled(threading.Lock()))
    with pytest.raises(StudyError, match="must take one argument"):
        Study(**P, evaluator=lambda x, y: {})


def test_a_loaded_study_can_be_pickled(load):
    study = load(FUNCTION)
    assert pickle.loads(pickle.dumps(study)).record() == study.record()


FULL = {
    **{key: dict(value) for key, value in P.items()},
    "constraints": ["x <= 0.9"],
    "evaluator": {
        "command": ["echo", "{{ x }}"],
        **{key: [] for key in ("files", "templates", "keep")},
        **dict.fromkeys(("stdin", "timeout", "function", "problem", "table")),
        "env": {"A": "b"},
        "outputs": {"f1": {"file": "a", "pattern": "(.)"}, "f2": "(.)"},
        "resources": {"cpus": 1, "custom": {"seat": 1}},
        "keep_limit": "1MB",
    },
    "stop": {"wall_time": 1, "stall": 2},
    "tracking": {"uri": "http://localhost:1"},
    **dict.fromkeys(("name", "budget", "cost_budget", "fidelity", "method", "workers", "data")),
}


def places(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


ODD = st.recursive(
    st.sampled_from([None, True, -1, 0, 2.5, 10**400, float("nan"), float("inf"), "", " ", "."])
    | st.sampled_from(["\0", "x" * 5000, "a\udc80", "{{", "**a", "[", "a:b", "~nobody", "(", "1"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["name", "file", "x", 1]), inner, max_size=2)
    ),
    max_leaves=3,
)


@settings(max_examples=500)
@given(st.sampled_from(list(places(FULL))), ODD)
def test_any_value_anywhere_gives_a_study_or_one_message(path, value):
    block = keys = copy.deepcopy(FULL)
    for key in path[:-1]:
        block = block[key]
    block[path[-1]] = value
    with contextlib.suppress(StudyError):
        json.dumps(Study(**keys, folder=Path(__file__).parent).record(), allow_nan=False)
