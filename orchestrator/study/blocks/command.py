"""The keys that say how a command runs: its arguments, its steps, and how its end is judged."""

import os
import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from evaluators import Value
from evaluators.readers.values import quote
from evaluators.templates import split_command
from orchestrator.study.blocks.block import Block, Invalid, Key
from orchestrator.study.blocks.forms import Scalar, ShortFor, WrittenAs
from orchestrator.study.blocks.values import Count, Duration, OwnFile, Regex, Several, Word

COMMANDS = ("command",)  # the kinds of evaluator that take a key
Arguments = Annotated[
    str | list[Annotated[Value, Scalar.ARGUMENT]], Scalar.ARGUMENT
]  # a command line as it is written

_SHELL_SYNTAX = re.compile(r"[|&;<]|\|\||&&|[12&]?>.*|<[\w./].*")


def _arguments(form: Any) -> tuple[str, ...]:
    if isinstance(form, str):
        try:
            form = split_command(form)
        except ValueError as error:
            raise ValueError(f"it cannot be split into arguments: {error}") from None
        if operator := next((word for word in form if _SHELL_SYNTAX.fullmatch(word)), None):
            raise ValueError(
                f"{operator!r} needs a shell, and a command has none: use `steps`, `stdin` and "
                "`outputs`, a script, or a list such as [sh, -c, '...']"
            )
    if not isinstance(form, list | tuple) or not form or form[0] == "":
        raise ValueError(f"expected a program and its arguments, got {quote(form)}")
    for at, argument in enumerate(form):
        if not isinstance(argument, str | int | float | os.PathLike) or "\0" in str(argument):
            raise Invalid((at,), f"an argument must be text, got {quote(argument)}")
    program, *rest = map(str, form)
    if re.fullmatch(r"[A-Za-z_]\w*=.*", program):
        raise ValueError(f"there is no shell to set {program!r}; put it under `env`")
    return (program, *rest)


def _step_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]{0,59}", name):
        raise ValueError(f"expected a short name such as solve, got {quote(name)}")
    return name


class CriteriaBlock(Block):
    """Signs by which the end of a command is judged. Any one of them is enough."""

    exit: Annotated[
        Several[Annotated[Count, Field(ge=1, le=255), WrittenAs(int)]], Key("Exit statuses.")
    ] = ()
    pattern: Annotated[
        Several[Annotated[Regex, WrittenAs(Word)]],
        Key("Regular expressions to look for in what the step printed."),
    ] = ()
    file: Annotated[Several[OwnFile], Key("Files in which to look for the patterns too.")] = ()

    @model_validator(mode="after")
    def _can_tell(self) -> Self:
        if not self.pattern and (self.file or not self.exit):
            raise ValueError("give a `pattern`" + ("" if self.file else ", an `exit` or both"))
        for pattern in self.pattern:
            if re.search(pattern, "") and not re.search(r"\(\?<?!", pattern):
                raise Invalid(("pattern",), f"{pattern!r} would match every log")
        return self


class RequiredBlock(Block):
    """Signs of success. All of them must be found."""

    pattern: Annotated[
        Several[Annotated[Regex, WrittenAs(Word)]],
        Key("Regular expressions to look for in what was printed."),
    ]
    file: Annotated[Several[OwnFile], Key("Files in which to look for the patterns too.")] = ()

    @model_validator(mode="after")
    def _can_tell(self) -> Self:
        if not self.pattern or any(re.search(pattern, "") for pattern in self.pattern):
            raise Invalid(("pattern",), "it would match every log")
        return self


_Criteria = Annotated[CriteriaBlock | None, ShortFor("pattern", str, only=str), Scalar.TEXT]

Command = Annotated[tuple[str, ...], PlainValidator(_arguments), WrittenAs(Arguments)]
COMMAND = Key("A program and its arguments. There is no shell.", record="never")

# The keys that a step shares with the evaluator.
Stdin = Annotated[
    Word | None, Key("A file or a template for standard input.", always=True, kinds=COMMANDS)
]
Timeout = Annotated[
    Duration | None, Key("A time limit, in seconds or as 30m, 2h or 1d.", always=True)
]


class CriteriaKeys(Block):
    """How a command's end is judged. The evaluator's `wait_if` and `fail_if` hold for each step."""

    wait_if: Annotated[
        _Criteria,
        Key(
            "Signs that the design should wait and be tried again, as for a licence.",
            record="as written",
            kinds=COMMANDS,
        ),
    ] = None
    fail_if: Annotated[
        _Criteria,
        Key(
            "Signs that the design has failed, and is not worth a retry.",
            record="as written",
            kinds=COMMANDS,
        ),
    ] = None

    fail_unless: Annotated[
        RequiredBlock | None,
        ShortFor("pattern", str, only=str),
        Scalar.TEXT,
        Key(
            "Signs of success, without which the design has failed.",
            record="as written",
            kinds=COMMANDS,
        ),
    ] = None


class StepBlock(CriteriaKeys):
    """One of several commands that run in order."""

    name: Annotated[
        Annotated[Word, AfterValidator(_step_name)] | None, Key("It names the step's logs.")
    ] = None
    command: Annotated[Command, COMMAND]
    stdin: Stdin = None
    timeout: Timeout = None
