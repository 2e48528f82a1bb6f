"""Each of our evaluators passes the shipped contract, and a faulty one does not."""

import pytest
from simulators import function, shell

from evaluators import Outcome
from evaluators.problems import ProblemEvaluator, get_problem
from evaluators.testing.evaluator import EvaluatorContract
from orchestrator.study.simulator.table_model import fit_table


class TestCommand(EvaluatorContract):
    point, failing_point, endless_point = {"t": 0}, {"t": "never"}, {"t": 600}

    def build(self, source):
        return shell("""sleep {{ t }} && echo '{"f1": 1, "f2": {{ ctd.seed }} }'""")


class TestFunction(EvaluatorContract):
    point, failing_point, endless_point = {"t": 0}, {"t": "never"}, {"t": 600}

    def build(self, source):
        code = "import time\ndef simulate(p): return time.sleep(p['t']) or dict(f1=1, f2=2)"
        return function(source, code)


class TestProblem(EvaluatorContract):
    point = dict.fromkeys(["x1", "x2", "x3", "x4"], 2.0)
    failing_point = point | {"x1": 0.0}

    def build(self, source):
        return ProblemEvaluator(get_problem("truss", noise=0.1))


class TestTable(EvaluatorContract):
    point, failing_point = {"x": 0.5}, None

    def build(self, source):
        return fit_table([({"x": x}, {"y": x * x}) for x in range(6)])


class Careless:
    def evaluate(self, point, *, source, seed, cancel):
        (source / "scratch").touch()
        return Outcome({"y": float("nan")}, files={"../log": b""})

    def close(self):
        pass


@pytest.mark.parametrize(
    "test",
    [name for name in dir(EvaluatorContract) if name.startswith("test_")],
)
def test_each_rule_of_the_contract_can_fail(tmp_path, test):
    contract = EvaluatorContract()
    contract.point = contract.failing_point = contract.endless_point = {"x": 1}
    contract.build = lambda source: Careless()
    with pytest.raises(AssertionError):
        getattr(contract, test)(tmp_path)
