"""The top level of a study. The optimiser checks the keys that state the problem."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from ctd import DEFAULT_METHOD
from ctd.problem import keys
from evaluators import Value
from evaluators.readers.values import quote
from orchestrator.study.blocks.block import Block, Key, mistake_in
from orchestrator.study.blocks.evaluator import EvaluatorBlock, Table, TableBlock, expand_short_form
from orchestrator.study.blocks.forms import (
    OneOrMore,
    Scalar,
    ShortFor,
    Suggested,
    WrittenAs,
    block_of,
)
from orchestrator.study.blocks.scheduler import Resources
from orchestrator.study.blocks.values import (
    Amount,
    Count,
    Duration,
    OrEmpty,
    PositiveAmount,
    PositiveCount,
    Several,
    Text,
    Word,
)


def _workers(value: Any) -> Any:
    if str(value).strip().lower() == "auto":
        return "auto"
    if not re.fullmatch(r"[1-9][0-9]{0,5}", str(value).strip()):
        raise ValueError(f"expected a whole number from 1, or auto, got {quote(value)}")
    return int(value)


def _folder_name(name: str) -> str:
    if not name.strip(". ") or re.search(r"[/\\\x00-\x1f]", name) or len(name.encode()) > 200:
        raise ValueError(f"{quote(name)} cannot be the name of the run's folder")
    return name


def _evaluations(value: Any) -> Any:
    """`20 evaluations` is 20."""
    return re.sub(r"\s*evaluations?$", "", value) if isinstance(value, str) else value


def _without_secrets(uri: str | None) -> str | None:
    """The URI without the user, the password and the query, which may hold a token."""
    if uri is None or uri.startswith(("sqlite:", "file:")):
        return uri
    return re.sub(r"^([^/]*//)?.*@", r"\1", uri, flags=re.DOTALL).partition("?")[0]


def _table_names(tables: Iterable[TableBlock]) -> list[str]:
    return [table.name for table in tables]


def _method_names() -> Iterable[str]:
    from ctd.methods.registry import method_names

    return method_names()


_MethodName = Annotated[str, Suggested(_method_names)]


class VariableKeys(keys.VariableKeys, total=False):
    """A variable's keys, with the one that only a study has."""

    previous: Annotated[
        Value, "For a variable that is added to a run, its value in the earlier designs."
    ]


class MethodBlock(Block, extra="allow"):
    """A method with its options, as an editor sees it."""

    name: Annotated[_MethodName | None, Key("The method. The other keys are its options.")] = None


class StopBlock(Block):
    """Rules for ending before the budget is spent."""

    wall_time: Annotated[
        Duration | None, Key("Start nothing new once this `ctd run` has lasted so long.")
    ] = None
    stall: Annotated[
        Annotated[PositiveCount, BeforeValidator(_evaluations)] | None,
        WrittenAs(str | float),
        Key("Start nothing new once so many designs in a row have gained next to nothing."),
    ] = None
    tolerance: Annotated[
        Amount, Key("The share of the front's worth that counts as next to nothing.")
    ] = 1e-3
    when: Annotated[
        Text | None, Key("Start nothing new once a feasible result meets this condition.")
    ] = None


class Tracking(Block):
    """Where MLflow keeps its copy of the run."""

    uri: Annotated[
        Text | None,
        Field(repr=False),
        Key(
            "An MLflow server or database; else MLFLOW_TRACKING_URI, else the run folder.",
            record=_without_secrets,
            always=True,
        ),
    ] = None
    experiment: Annotated[
        Word | None, Key("The MLflow experiment; by default the study's name.", always=True)
    ] = None


_CaseValue = Annotated[Value, Scalar.VALUE]


class StudyBlock(Block):
    """A whole study."""

    name: Annotated[
        Annotated[Word, AfterValidator(_folder_name)] | None,
        Key("The run goes to runs/NAME. By default it is named after the file."),
    ] = None
    variables: Annotated[
        Any,
        WrittenAs(dict[str, Annotated[Value, Scalar.VALUE] | list[float] | block_of(VariableKeys)]),
        Key("What may vary: each is a constant, a list [low, high], or a block."),
    ] = None
    objectives: Annotated[
        Any,
        WrittenAs(dict[str, keys.Direction | block_of(keys.ObjectiveKeys)]),
        Key("What should be small or large."),
    ] = None
    constraints: Annotated[
        list[Annotated[Any, WrittenAs(Text)]],
        OneOrMore(),
        Key("Conditions on variables and outputs, as stress <= 250.", always=True),
    ] = []
    derived: Annotated[
        Any, WrittenAs(dict[str, str | float]), Key("Named formulas of variables and outputs.")
    ] = None
    errors: Annotated[
        Any, WrittenAs(dict[str, Text]), Key("For an output, the name of its standard error.")
    ] = None
    robust: Annotated[
        Any,
        WrittenAs(Literal["mean"] | block_of(keys.RobustKeys)),
        Key("What is asked of designs with tolerances; by default their mean."),
    ] = None
    fidelity: Annotated[
        Any,
        WrittenAs(block_of(keys.FidelityKeys)),
        Key("Cheaper and less accurate levels of the simulation.", always=True),
    ] = None
    baseline: Annotated[
        Any,
        WrittenAs(dict[str, Value]),
        Key("Today's design. It is simulated first, and gains are measured from it."),
    ] = None
    cases: Annotated[
        Any,
        WrittenAs(Text | dict[str, dict[str, _CaseValue] | list[_CaseValue]]),
        Key("What each design must hold in: cases by name, lists to combine, or a table's file."),
    ] = None
    all_cases: Annotated[
        bool, Key("Run every design in every case, and not only in those that can matter.")
    ] = False
    evaluator: Annotated[
        EvaluatorBlock,
        BeforeValidator(expand_short_form),
        WrittenAs(Literal["manual"] | EvaluatorBlock),
        Key("The simulator: a function, command, steps, problem or table; or manual, for a rig."),
    ]
    budget: Annotated[
        PositiveCount,
        Key("The number of simulations, with the initial and the failed ones.", always=True),
    ] = 100
    cost_budget: Annotated[
        PositiveAmount | None,
        Key("With `fidelity`, the summed cost at which the run ends.", always=True),
    ] = None
    workers: Annotated[
        int | Literal["auto"],
        BeforeValidator(_workers),
        Key("The number of evaluations at a time, or auto for all that fit.", always=True),
    ] = 1
    batch: Annotated[
        bool, Key("Wait for all running designs before choosing the next ones.", always=True)
    ] = False
    method: Annotated[
        Any,
        BeforeValidator(lambda value: DEFAULT_METHOD if value is None else value),
        WrittenAs(_MethodName | MethodBlock),
        Key("The search method, or your own as search.py:build.", always=True),
    ] = DEFAULT_METHOD
    model: Annotated[
        Any,
        WrittenAs(str),
        Suggested(lambda: ("default", "botorch")),
        Key("The model, or your own as surrogate.py:build.", always=True),
    ] = None
    noisy: Annotated[bool, Key("The same design can give different results.", always=True)] = False
    seed: Annotated[Count, Key("The seed of the search's random numbers.", always=True)] = 0
    stop: Annotated[
        StopBlock,
        OrEmpty,
        Key(
            "Rules for ending before the budget is spent.", record=BaseModel.model_dump, always=True
        ),
    ] = StopBlock()
    data: Annotated[
        Several[Table], Key("Results that already exist.", record=_table_names, always=True)
    ] = ()
    learn_from: Annotated[
        Several[Table],
        Key("Earlier studies, which guide the search and are never results.", record=_table_names),
    ] = ()
    estimates: Annotated[
        Any,
        WrittenAs(dict[str, str]),
        Key("For an output, a rough formula of the variables that guides the search."),
    ] = None
    tracking: Annotated[
        Tracking,
        OrEmpty,
        ShortFor("uri", Text),
        Key("Where MLflow keeps its copy of the run.", always=True),
    ] = Tracking()

    def arguments_of(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The keys that `function` has parameters for, such as `ctd.Spec` or `ctd.Optimizer`."""
        parameters = inspect.signature(function).parameters
        return {name: value for name, value in self if name in parameters}


_PLACES: dict[str, type[Block]] = {
    "at the top level": StudyBlock,
    "under evaluator": EvaluatorBlock,
    "under evaluator.resources": Resources,
    "under stop": StopBlock,
}


def validated(form: Mapping[str, Any]) -> StudyBlock:
    """The study's keys, checked. Raises `Mistake` for the first thing wrong with them."""
    try:
        return StudyBlock.model_validate(form)
    except ValidationError as error:
        raise mistake_in(error, _PLACES) from None
