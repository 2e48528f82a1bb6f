"""Evaluators that stand in for a simulator: a built-in problem, or a model of a table."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluators import Point
from evaluators.files import digest
from evaluators.problems import Problem, ProblemEvaluator, get_problem
from orchestrator.study.blocks.evaluator import EvaluatorBlock, TableBlock
from orchestrator.study.blocks.study import StudyBlock
from orchestrator.study.data import read_samples
from orchestrator.study.errors import Mistake, did_you_mean
from orchestrator.study.simulator.config import Simulator

if TYPE_CHECKING:
    from ctd import Spec


def builtin_problem(block: EvaluatorBlock) -> Problem | None:
    """The built-in problem that the block names, if it names one."""
    if block.problem is None:
        return None
    try:
        return get_problem(block.problem.name, block.problem.dimension, block.problem.noise)
    except ValueError as error:
        raise Mistake(("evaluator", "problem"), str(error)) from None


def with_problem(study: StudyBlock, problem: Problem | None) -> StudyBlock:
    """The study with what its built-in problem supplies, all of which it may adjust."""
    if problem is None:
        for key in ("variables", "objectives"):
            if getattr(study, key) is None:
                raise Mistake((key,), "there are none; a study needs variables and objectives")
        return study
    others = [*problem.variables, *(study.derived if isinstance(study.derived, Mapping) else ())]
    own_levels = None if _fixes_fidelity(study, problem) else problem.fidelity
    supplied = {
        "variables": _adjusted(problem.variables, study.variables, "variables"),
        "objectives": _adjusted(problem.objectives, study.objectives, "objectives", others),
        # The study's own come first, so that their positions still lead to their lines.
        "constraints": [*study.constraints, *problem.constraints],
        "fidelity": study.fidelity or own_levels,
        "noisy": study.noisy if "noisy" in study.model_fields_set else bool(problem.noise),
    }
    return study.model_copy(update=supplied)


def reference_point(problem: Problem | None, spec: "Spec") -> list[float] | None:
    """The problem's own reference point, unless the study has changed its objectives."""
    own = [each.name for each in spec.objectives if each.direction == "minimize"]
    if (
        problem
        and problem.reference_point
        and len(spec.objectives) == len(own) == len(problem.objectives)
    ):
        return list(problem.reference_point)
    return None


def build_problem(problem: Problem, home: Path, spec: "Spec", example: Point) -> Simulator:
    """The evaluator of a built-in problem."""
    for variable in spec.space.variables:
        if any(isinstance(value, str) for value in getattr(variable, "choices", ())):
            raise Mistake(("variables", variable.name), f"{problem.name} takes only numbers")
    known = problem.outputs(example)
    for name in spec.required_outputs:
        if name not in known:
            hint = did_you_mean(name, [*known, *example])
            where = ("derived", user) if (user := spec.user_of(name)) else ("constraints",)
            raise Mistake(where, f"{problem.name} has no output {name!r}{hint}")
    return Simulator(ProblemEvaluator(problem), home, description={"problem": problem.name})


def build_table(block: TableBlock, home: Path, spec: "Spec") -> Simulator:
    """The evaluator that is a model of a table's rows."""
    from orchestrator.study.simulator.table_model import fit_table

    where = ("evaluator", "table")
    rows, warnings = read_samples(block, home, spec, where)
    samples = [(row.point, row.outputs) for row in rows if row.outputs]
    logarithmic = [
        variable.name
        for variable in spec.space.variables
        if getattr(getattr(variable, "scale", variable), "log", False)
    ]
    try:
        evaluator = fit_table(samples, logarithmic)
    except ValueError as error:
        raise Mistake(where, str(error)) from None
    for variable in spec.space.variables:
        for choice in getattr(variable, "choices", ()):
            if choice not in evaluator.encoding.categories.get(variable.name, [choice]):
                raise Mistake(where, f"no usable row has {variable.name} = {choice!r}")
    quality = ", ".join(f"{name} {share:.0%}" for name, share in evaluator.explained.items())
    warnings.append(
        f"Results come from a model of {len(samples)} rows, not from a simulator. The share of "
        f"the variance that it predicts for a left-out row: {quality}."
    )
    name = str(block.file) if isinstance(block.file, str | Path) else "a data frame"
    digests = {f"file {name}": digest(repr(samples).encode())}
    return Simulator(evaluator, home, (), tuple(warnings), {"table": name}, digests)


def _adjusted(own: Mapping[str, Any], given: Any, key: str, more: Collection[str] = ()) -> Any:
    if not isinstance(given, Mapping):
        return dict(own) if given is None else given
    for name in given:
        if name not in own and name not in more:
            hint = did_you_mean(name, own) or f"; it has {', '.join(own)}"
            raise Mistake((key, name), f"the problem has no {name!r}{hint}")
    return {**own, **given}


def _fixes_fidelity(study: StudyBlock, problem: Problem) -> bool:
    """A study that redefines the fidelity variable, say as a constant, has no levels to cost."""
    variables = study.variables if isinstance(study.variables, Mapping) else {}
    return bool(problem.fidelity and problem.fidelity["variable"] in variables)
