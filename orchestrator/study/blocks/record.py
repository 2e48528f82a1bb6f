"""A study as the journal holds it, for the loop and the views."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from orchestrator.study.blocks.evaluator import EvaluatorKeys
from orchestrator.study.blocks.study import StudyBlock

if TYPE_CHECKING:
    from ctd.cases.statement import CaseProblem


class CodeRecord(BaseModel, frozen=True, defer_build=True):
    """A method or a model of the user's own.

    Attributes:
        folder: The study's folder, from which it is imported. None for a Python object.
        digests: A digest of each of its files.
    """

    folder: str | None
    digests: dict[str, str]


class EvaluatorRecord(EvaluatorKeys, extra="ignore"):
    """The evaluator's plain keys, and what was worked out when the study was loaded.

    Commands, steps and outputs are only compared, never checked again, so that a rule of a later
    release cannot lock an old run. They are in the record's `json`.

    Attributes:
        table: The name of the table that stands in for a simulator.
        scheduler: The complete `scheduler` block, as `evaluators.schedulers` takes it.
        widths: For each variable that is written into a field, the narrowest one.
    """

    table: str | None = None
    scheduler: dict[str, Any] | None = None
    widths: dict[str, int] = {}


class StudyRecord(StudyBlock, extra="ignore"):
    """A study with its defaults filled in, and with names in place of objects and secrets.

    Attributes:
        data: The name of each table of existing results.
        learn_from: The name of each earlier study.
        sources: The rows of the earlier studies, which the journal holds apart from the study.
        code: The user's own code, under `method` or `model`.
        problem: The `problem` block of a built-in problem.
        reference_point: A built-in problem's own, for the hypervolume.
    """

    name: str
    evaluator: EvaluatorRecord  # type: ignore[assignment]
    data: tuple[str, ...] = ()  # type: ignore[assignment]
    learn_from: tuple[str, ...] = ()  # type: ignore[assignment]
    sources: Any = None
    code: dict[str, CodeRecord] = {}
    problem: dict[str, Any] | None = None
    reference_point: tuple[float, ...] | None = None

    @property
    def json(self) -> Mapping[str, Any]:  # type: ignore[override]
        """The record exactly as the journal has it."""
        return self._written

    def arguments_of(self, function: Callable[..., Any]) -> dict[str, Any]:
        """As for a study's block, with `stop_if`, which was checked when the study was loaded."""
        found = super().arguments_of(function) | {"stop_if": self.evaluator.stop_if or None}
        return found | ({"learn_from": self.sources} if "learn_from" in found else {})

    def case_problem(self) -> "CaseProblem | None":
        """The problem with its cases, if the study has any."""
        if self.cases is None:
            return None
        from ctd.cases.statement import CaseProblem

        return CaseProblem(**self.arguments_of(CaseProblem))

    @property
    def unit(self) -> str:
        """What an id stands for, and the budget counts."""
        return "design" if self.cases is None else "simulation"

    @property
    def command(self) -> str:
        """The command that takes the run further."""
        return "`ctd ask`" if self.evaluator.manual else "`ctd run`"

    @property
    def method_name(self) -> str:
        """The method's name, without its options."""
        return str(self.method["name"] if isinstance(self.method, Mapping) else self.method)
