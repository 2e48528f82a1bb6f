"""How a key is written in a file, derived from its type: a JSON Schema, and a rule for its words.

A type says most of it. The markers here, given in `Annotated`, say the rest.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic_core import core_schema
from typing_extensions import is_typeddict

from evaluators import Value
from orchestrator.study.blocks.block import Block
from orchestrator.study.errors import Where

Form = dict[str, Any]
"""A JSON Schema. Until `published` has seen it, it may hold a `Scalar` and `Suggested` words."""

_JSON_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean"}


class Scalar(Enum):
    """How a word of the file is read. A rule holds for all below it that has none of its own."""

    YAML = auto()  # a number, true, false, null or text, by YAML 1.2
    TEXT = auto()  # as typed, unless it is null: 1.10 keeps its zero
    ARGUMENT = auto()  # as typed, even `null`
    VALUE = auto()  # a variable's value: as in YAML, but 0012 is text
    POSITION = auto()  # a whole number, or else text; in quotes it is always text
    NUMBER = auto()  # as in YAML, even in quotes
    KEYWORD = auto()  # text in any letter case


@dataclass(frozen=True)
class WrittenAs:
    """The type that a file gives, where it is not the type of the checked value."""

    annotation: Any


@dataclass(frozen=True)
class Suggested:
    """Words that an editor offers, though others are allowed."""

    words: Callable[[], Iterable[str]]


class _Expansion:
    """A short way to write a value, which is expanded before the value is checked."""

    def expand(self, value: Any) -> Any:
        raise NotImplementedError

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(self.expand, handler(source))


class OneOrMore(_Expansion):
    """A list with one item may be written as that item."""

    def expand(self, value: Any) -> Any:
        return () if value is None else value if isinstance(value, list | tuple) else [value]


@dataclass(frozen=True)
class ShortFor(_Expansion):
    """A block that needs only `key` may be written as its value, which has the type `written`."""

    key: str
    written: Any
    only: type = object  # a value of another type is then told that a block was expected

    def expand(self, value: Any) -> Any:
        is_short = isinstance(value, self.only) and not isinstance(value, Mapping | NoneType)
        return {self.key: value} if is_short else value


def form_of(annotation: Any) -> Form:
    """The form of a key's type, or of a block."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        written = [it.annotation for it in arguments[1:] if isinstance(it, WrittenAs)]
        form = form_of([arguments[0], *written][-1])
        for marker in arguments[1:]:
            form = _marked(form, marker, is_replaced=bool(written))
        return form
    if annotation == Value:
        return {"type": ["string", "number", "boolean"], "scalar": Scalar.VALUE}
    if origin in (Union, UnionType):
        options = [it for it in arguments if it is not NoneType]
        if len(options) > 1 and all(it in _JSON_TYPES for it in options):
            return {"type": [name for it, name in _JSON_TYPES.items() if it in options]}
        return {"anyOf": [*map(form_of, options)]} if len(options) > 1 else form_of(options[0])
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (tuple, list):
        return {"type": "array", "items": form_of(arguments[0])}
    if origin is dict:
        return {"type": "object", "additionalProperties": form_of(arguments[1])}
    if annotation in _JSON_TYPES:
        return {"type": _JSON_TYPES[annotation]}
    return _typed_dict(annotation) if is_typeddict(annotation) else _block(annotation)


def scalar_at(form: Form, where: Where, inherited: Scalar = Scalar.YAML) -> Scalar:
    """The rule for the word at `where` below a value of this form."""
    options = [*_options(form, inherited)]
    if not where:
        return next(rule for _, rule in sorted(options, key=lambda it: _is_nested(it[0])))
    for option, rule in options:
        if isinstance(where[0], int):
            inner = option.get("items")
        else:
            inner = option.get("properties", {}).get(where[0], option.get("additionalProperties"))
        if isinstance(inner, dict):
            return scalar_at(inner, where[1:], rule)
    return form.get("scalar", inherited)


def published(form: Any) -> Any:
    """The form as a plain JSON Schema."""
    if isinstance(form, Suggested):
        return list(form.words())
    if isinstance(form, list):
        return [published(item) for item in form]
    if isinstance(form, dict):
        return {key: published(it) for key, it in form.items() if not isinstance(it, Scalar)}
    return form


def _marked(form: Form, marker: object, *, is_replaced: bool) -> Form:
    match marker:
        case Scalar():
            return form | {"scalar": marker}
        case Suggested():
            return {"anyOf": [{"enum": marker}, form]}
        case OneOrMore() if not is_replaced:
            return {"anyOf": [form["items"], form]}
        case ShortFor():
            return {"anyOf": [form_of(marker.written), form]}
    return form


def _block(block: type[Block]) -> Form:
    fields, keys = block.model_fields, {}
    for name, key in block.declared().items():
        default = fields[name].default
        keys[name] = form_of(fields[name].rebuild_annotation()) | {"description": key.meaning}
        keys[name] |= {"default": default} if isinstance(default, str | int | float) else {}
    required = [name for name in keys if fields[name].is_required()]
    return _object(keys, required, is_open=block.model_config["extra"] == "allow")


def _typed_dict(block: Any) -> Form:
    """A block that the optimiser checks. Each annotation ends with its key's meaning."""
    keys = {}
    for name, annotation in get_type_hints(block, include_extras=True).items():
        kind, *_, meaning = get_args(annotation)
        rule = {float: Scalar.NUMBER, str: Scalar.TEXT, Literal: Scalar.KEYWORD}.get(
            get_origin(kind) or kind
        )
        keys[name] = form_of(Annotated[kind, rule]) | {"description": meaning}
    return _object(keys, [name for name in keys if name in block.__required_keys__])


def _object(keys: Form, required: list[str], *, is_open: bool = False) -> Form:
    return {
        "type": "object",
        "properties": keys,
        "required": required,
        "additionalProperties": is_open,
    }


def _options(form: Form, rule: Scalar) -> Iterator[tuple[Form, Scalar]]:
    rule = form.get("scalar", rule)
    if "anyOf" not in form:
        yield form, rule
    for option in form.get("anyOf", ()):
        yield from _options(option, rule)


def _is_nested(form: Form) -> bool:
    return form.get("type") in ("object", "array")
