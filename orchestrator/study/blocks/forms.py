"""How a key is written in a file: a JSON Schema, and a rule for its words.

Pydantic derives most of it from the key's type. The markers here, in `Annotated`, say the rest.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import GetJsonSchemaHandler, TypeAdapter, create_model
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from orchestrator.study.blocks.block import Block, Key
from orchestrator.study.errors import Where

Form = dict[str, Any]
"""A JSON Schema. Until `published` has seen it, it may hold a `Scalar` and `Suggested` words."""


class _Marker:
    """What a type does not say of how its values are written."""

    def amended(self, form: Form) -> Form:
        raise NotImplementedError

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Form:
        return self.amended(handler(schema))


class Scalar(_Marker, Enum):
    """How a word of the file is read. A rule holds for all below it that has none of its own."""

    YAML = auto()  # a number, true, false, null or text, by YAML 1.2
    TEXT = auto()  # as typed, unless it is null: 1.10 keeps its zero
    ARGUMENT = auto()  # as typed, even `null`
    VALUE = auto()  # a variable's value: as in YAML, but 0012 is text
    POSITION = auto()  # a whole number, or else text; in quotes it is always text
    NUMBER = auto()  # as in YAML, even in quotes
    KEYWORD = auto()  # text in any letter case

    def amended(self, form: Form) -> Form:
        return form | {"scalar": self}


@dataclass(frozen=True)
class WrittenAs(_Marker):
    """The type that a file gives, where it is not the type of the checked value."""

    annotation: Any

    def amended(self, form: Form) -> Form:
        kept = {key: form[key] for key in ("scalar", "default", "description") if key in form}
        return form_of(self.annotation) | kept


@dataclass(frozen=True)
class Suggested(_Marker):
    """Words that an editor offers, though others are allowed."""

    words: Callable[[], Iterable[str]]

    def amended(self, form: Form) -> Form:
        return {"anyOf": [{"enum": self}, form]}


class _Expansion(_Marker):
    """A short way to write a value, which is expanded before the value is checked."""

    def expand(self, value: Any) -> Any:
        raise NotImplementedError

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(self.expand, handler(source))


class OneOrMore(_Expansion):
    """A list with one item may be written as that item."""

    def expand(self, value: Any) -> Any:
        return () if value is None else value if isinstance(value, list | tuple) else [value]

    def amended(self, form: Form) -> Form:
        return {"anyOf": [form["items"], form]}


@dataclass(frozen=True)
class ShortFor(_Expansion):
    """A block that needs only `key` may be written as its value, which has the type `written`."""

    key: str
    written: Any
    only: type = object  # a value of another type is then told that a block was expected

    def expand(self, value: Any) -> Any:
        is_short = isinstance(value, self.only) and not isinstance(value, Mapping | NoneType)
        return {self.key: value} if is_short else value

    def amended(self, form: Form) -> Form:
        return {"anyOf": [form_of(self.written), form]}


class _Generator(GenerateJsonSchema):
    """Pydantic's own, but with each block in its place, no titles, and no null for a blank."""

    def generate_inner(self, schema: Any) -> Form:
        form = super().generate_inner(schema)
        if "$ref" in form:
            form = (self.get_schema_from_definitions(form.pop("$ref")) or {}) | form
        return form

    def model_schema(self, schema: Any) -> Form:
        form = super().model_schema(schema)
        keys = {
            name: form["properties"][name] | {"description": key.meaning}
            for name, key in schema["cls"].declared().items()
        }
        return {
            "type": "object",
            "properties": keys,
            "required": form.get("required", []),
            "additionalProperties": form["additionalProperties"],
        }

    def union_schema(self, schema: Any) -> Form:
        form = super().union_schema(schema)
        options = form.get("anyOf", ())
        if all({"type": kind} in options for kind in ("string", "number", "boolean")):  # a `Value`
            return {"type": ["string", "number", "boolean"], "scalar": Scalar.VALUE}
        return form

    def literal_schema(self, schema: Any) -> Form:
        return {"enum": list(schema["expected"])}

    def nullable_schema(self, schema: Any) -> Form:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Form:
        is_plain = isinstance(schema.get("default"), str | int | float)
        return super().default_schema(schema) if is_plain else self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Form:
        return {}  # a validator of our own, whose `WrittenAs` gives the form


@cache
def form_of(annotation: Any) -> Form:
    """The form of a key's type, or of a block."""
    return TypeAdapter(annotation).json_schema(schema_generator=_Generator)


def block_of(typed: Any) -> type[Block]:
    """A block of the keys that the optimiser declares, each with its meaning last, and checks."""
    fields: dict[str, Any] = {}
    for name, annotation in get_type_hints(typed, include_extras=True).items():
        kind, *_, meaning = get_args(annotation)
        rule = {float: Scalar.NUMBER, str: Scalar.TEXT, Literal: Scalar.KEYWORD}.get(
            get_origin(kind) or kind
        )
        default = ... if name in typed.__required_keys__ else None
        fields[name] = (Annotated[kind, rule, Key(meaning)], default)
    return create_model(typed.__name__, __base__=Block, **fields)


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


def _options(form: Form, rule: Scalar) -> Iterator[tuple[Form, Scalar]]:
    rule = form.get("scalar", rule)
    if "anyOf" not in form:
        yield form, rule
    for option in form.get("anyOf", ()):
        yield from _options(option, rule)


def _is_nested(form: Form) -> bool:
    return form.get("type") in ("object", "array")
