"""The `evaluator` block: what turns a design into numbers."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from ctd._names.plugins import is_reference
from evaluators import Value
from evaluators.config import KEEP_LIMIT
from evaluators.plugin import EVALUATORS
from evaluators.readers.values import quote
from orchestrator.study.blocks.block import Block, Invalid, Key
from orchestrator.study.blocks.command import (
    COMMAND,
    COMMANDS,
    Arguments,
    Command,
    CriteriaKeys,
    Stdin,
    StepBlock,
    Timeout,
)
from orchestrator.study.blocks.forms import Scalar, ShortFor, Suggested, WrittenAs
from orchestrator.study.blocks.outputs import Outputs
from orchestrator.study.blocks.scheduler import Resources, SchedulerBlock, SchedulerName
from orchestrator.study.blocks.values import (
    Amount,
    AnyText,
    Count,
    Duration,
    OrEmpty,
    PositiveCount,
    Several,
    Size,
    Text,
    TextTableKeys,
    Word,
    shell_line,
)

_KINDS = ("function", "command", "steps", "problem", "table", "plugin", "manual")
_SIMULATORS = ("function", "command")  # the kinds that run in a folder of their own


def problem_names() -> Iterable[str]:
    """The names of the built-in problems."""
    from evaluators.problems import PROBLEMS

    return PROBLEMS


def _wildcard(pattern: str) -> str:
    parts = Path(pattern).parts
    is_malformed = any("**" in part and part != "**" for part in parts)
    if not parts or parts[0] == "/" or ".." in parts or is_malformed:
        raise ValueError(
            f"expected a name inside the evaluation's folder, such as out/*.vtk: {pattern!r}"
        )
    return pattern


def _environment(env: dict[str, str]) -> dict[str, str]:
    for name in env:
        if "=" in name:
            raise Invalid((name,), "write NAME: value, with a colon")
    return env


def _delimiters(form: Any) -> Any:
    is_pair = isinstance(form, list | tuple) and len(form) == 2
    if form is not None and not (
        is_pair and all(isinstance(it, str) and it.strip() for it in form)
    ):
        raise ValueError(f"expected two marks, such as ['<<', '>>'], got {quote(form)}")
    return form


def _steps(form: Any) -> Any:
    if not isinstance(form, list | tuple) or not form:
        example = "[{name: solve, command: [ccx, beam]}]"
        raise ValueError(f"expected a list such as {example}: {quote(form)}")
    return form


_Wildcards = Several[Annotated[Word, AfterValidator(_wildcard)]]
_ProblemName = Annotated[Text, Suggested(problem_names)]
_Steps = Annotated[
    tuple[Annotated[StepBlock, ShortFor("command", Arguments)], ...], BeforeValidator(_steps)
]


class ProblemBlock(Block):
    """A built-in problem."""

    name: Annotated[_ProblemName, Key("The name of the problem.")]
    dimension: Annotated[
        Annotated[PositiveCount, Field(le=1000), WrittenAs(int)] | None,
        Key("The number of variables of a DTLZ problem."),
    ] = None
    noise: Annotated[Amount, Key("A standard deviation, as a share of each objective's range.")] = (
        0.0
    )


class TableBlock(TextTableKeys):
    """A table of results. In Python, `file` may be a data frame."""

    file: Annotated[Any, WrittenAs(Text), Key("A CSV, TSV or xlsx file, or the folder of a run.")]
    sheet: Annotated[Word | None, Key("The sheet of a workbook.")] = None
    columns: Annotated[
        dict[Word, Word], OrEmpty, Key("For a name in the study, the title of its column.")
    ] = {}

    @property
    def name(self) -> str:
        """The file as the study writes it, or the kind of object that stands for one."""
        is_path = isinstance(self.file, str | os.PathLike)
        return str(self.file) if is_path else type(self.file).__name__


Table = Annotated[TableBlock, ShortFor("file", Text)]


class EvaluatorKeys(Block):
    """The evaluator's keys that the journal records as they are, and gives back typed."""

    manual: Annotated[
        Literal[True] | None, Key("A person runs the designs, with `ctd ask` and `ctd tell`.")
    ] = None
    stdin: Stdin = None
    timeout: Timeout = None
    files: Annotated[
        Several[Word],
        Key(
            "Files, folders or wildcards to copy into each evaluation's folder.",
            always=True,
            kinds=_SIMULATORS,
        ),
    ] = ()
    templates: Annotated[
        Several[Word],
        Key(
            "Files, folders or wildcards to copy with each {{ name }} filled in.",
            always=True,
            kinds=_SIMULATORS,
        ),
    ] = ()
    delimiters: Annotated[
        tuple[Text, Text] | None,
        BeforeValidator(_delimiters),
        WrittenAs(list[Text]),
        Key("What opens and closes a placeholder in template files.", kinds=_SIMULATORS),
    ] = None
    python: Annotated[
        Text | None,
        Key("The function's interpreter, which need not have this product.", kinds=("function",)),
    ] = None
    stop_if: Annotated[
        Text | None,
        Key("A condition on the outputs so far that ends a simulation early.", kinds=COMMANDS),
    ] = None
    watch: Annotated[
        Duration | None,
        Key("How often the outputs so far are read; by default every 10 s.", kinds=COMMANDS),
    ] = None
    keep: Annotated[
        _Wildcards,
        Key(
            "Wildcards for the files or folders to bring back to the run folder.",
            always=True,
            kinds=_SIMULATORS,
        ),
    ] = ()
    retries: Annotated[
        Count,
        Key(
            "Further attempts after an exception, a non-zero exit, a crash or a timeout.",
            always=True,
        ),
    ] = 2
    restart: Annotated[
        _Wildcards,
        Key(
            "Checkpoint files, which an interrupted attempt hands to the next.",
            always=True,
            kinds=_SIMULATORS,
        ),
    ] = ()
    resources: Annotated[
        Resources,
        OrEmpty,
        Key("What is reserved for each evaluation.", record=BaseModel.model_dump, always=True),
    ] = Resources()


class EvaluatorBlock(EvaluatorKeys, CriteriaKeys):
    """The simulator: exactly one of a function, a command, steps, a problem, a table or a plug-in.

    The journal's name for each of those comes from the code that builds it.
    """

    function: Annotated[
        Any,
        WrittenAs(Text),
        Key("A Python function, as model.py:simulate or package.module:name.", record="never"),
    ] = None
    command: Annotated[Command | None, COMMAND] = None
    steps: Annotated[
        _Steps | None,
        Scalar.TEXT,
        Key("Commands that run in order, in one folder.", record="as written"),
    ] = None
    problem: Annotated[
        ProblemBlock | None,
        ShortFor("name", _ProblemName),
        Key("A built-in problem, in place of a simulator.", record="never"),
    ] = None
    table: Annotated[
        Table | None,
        Key("A table of results, whose model stands in for a simulator.", record="never"),
    ] = None
    plugin: Annotated[
        Any,
        WrittenAs(Text),
        Key("An evaluator of your own: its installed name, or site.py:build.", record="never"),
    ] = None
    setup: Annotated[
        Several[Annotated[Text, AfterValidator(shell_line)]],
        Field(repr=False),
        Key(
            "Lines for bash, before each step or the function's process.",
            record="never",  # a line may hold a password; the version has their digest
            kinds=_SIMULATORS,
        ),
    ] = ()
    env: Annotated[
        dict[Word, Annotated[AnyText, WrittenAs(Value)]],
        OrEmpty,
        AfterValidator(_environment),
        Field(repr=False),
        Key(
            "Environment variables to add. Each value is a template.",
            record=sorted,  # only the names, as a value may be a password
            always=True,
            kinds=_SIMULATORS,
        ),
    ] = {}
    outputs: Annotated[
        Outputs | None,
        Key(
            "A JSON file, or the place of each output; by default the last JSON object printed.",
            record="as written",
            always=True,
            kinds=COMMANDS,
        ),
    ] = None
    keep_limit: Annotated[
        Size,
        Key(
            "The most that one attempt may keep, in bytes or as 50MB, which is the default.",
            record="never",
            kinds=_SIMULATORS,
        ),
    ] = KEEP_LIMIT
    scheduler: Annotated[
        SchedulerBlock | None,
        ShortFor("name", SchedulerName),
        Key("Run each evaluation as a batch job.", record="never"),
    ] = None

    @property
    def kind(self) -> str:
        """The key that names the simulator. Steps count as a command."""
        kind = next(kind for kind in _KINDS if getattr(self, kind) is not None)
        return "command" if kind == "steps" else kind

    @model_validator(mode="after")
    def _keys_fit_its_kind(self) -> Self:
        if len(given := [kind for kind in _KINDS if getattr(self, kind) is not None]) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(
                f"give exactly one of function, command, steps, problem or table{found}"
            )
        for name, key in sorted(self.declared().items()):
            is_given = name in self.model_fields_set and getattr(self, name)
            if is_given and key.kinds and self.kind not in key.kinds:
                what = "manual evaluator" if self.manual else self.kind
                raise Invalid((name,), f"a {what} takes no {name!r}")
        if self.manual and self.scheduler:
            raise Invalid(("scheduler",), "a manual evaluator has no batch jobs")
        if self.steps and self.stdin:
            raise Invalid(("stdin",), "with `steps`, give `stdin` to the step that reads it")
        if self.wait_if and self.fail_if and (both := {*self.wait_if.exit} & {*self.fail_if.exit}):
            raise Invalid(("fail_if",), f"the exit status {min(both)} is in `wait_if` too")
        return self


def is_evaluator(value: object) -> bool:
    """Whether it is an object, or a class, that implements `evaluators.Evaluator`."""
    return hasattr(value, "evaluate") and hasattr(value, "close")


def expand_short_form(value: Any) -> Any:
    """The block that a function, an evaluator or a name alone stands for."""
    if isinstance(value, str) and value == "manual":
        return {"manual": True}
    if is_reference(value) or (isinstance(value, str) and value in EVALUATORS.names()):
        return {"plugin": value}
    if is_evaluator(value):
        return {"plugin": value}
    return {"function": value} if callable(value) else value
