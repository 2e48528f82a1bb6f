"""From the `evaluator` block to an evaluator that is known to be able to start."""

from evaluators.problems import Problem
from orchestrator.study.simulator import command, function, stand_ins
from orchestrator.study.simulator.config import Context, Simulator

__all__ = ["Context", "Simulator", "build_simulator"]


def build_simulator(context: Context, problem: Problem | None) -> Simulator:
    """The simulator of whichever kind the block names. Raises `Mistake`."""
    if problem:
        return stand_ins.build_problem(problem, context.home, context.spec, context.example)
    if table := context.block.table:
        return stand_ins.build_table(table, context.home, context.spec)
    if context.block.manual:
        return Simulator(None, context.home)
    builders = {
        "command": command.build_command,
        "function": function.build_function,
        "plugin": function.build_plugin,
    }
    return builders[context.block.kind](context)
