"""A block of keys: how a key is declared, checked and recorded.

    retries: Annotated[Count, Key("Further attempts after a crash.")] = 2

The type checks the value and says how it is written (`forms.py`), and `Key` gives the rest.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from ctd._names.spelling import nearest
from evaluators.readers.values import quote
from orchestrator.study.errors import Mistake, Where

_EXPECTED = {
    "model_type": "a block of keys",
    "dict_type": "a block of keys",
    "string_type": "text",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
}


@dataclass(frozen=True)
class Key:
    """What a key means, and how the journal records it.

    Attributes:
        meaning: A sentence for editors and for the manual.
        record: What the journal gets: the checked value, the value as written, nothing, or what a
            function makes of the value.
        always: Whether it is recorded at its default too. A new key leaves this off, so that the
            records of existing studies stay as they are.
        kinds: For a key of the evaluator, the kinds of evaluator that take it; by default all.
    """

    meaning: str
    record: Literal["value", "as written", "never"] | Callable[[Any], Any] = "value"
    always: bool = False
    kinds: tuple[str, ...] = ()


class Invalid(ValueError):
    """Raised by a validator for a fault at `path`, below the value that it checks."""

    def __init__(self, path: Where, message: str) -> None:
        super().__init__(message)
        self.path = path


class Block(BaseModel):
    """A mapping of known keys in a study, checked and frozen."""

    # Built on first use, as `ctd status` needs only the record.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    _written: Mapping[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _only_known_keys(cls, form: Any, check: Callable[[Any], Self]) -> Self:
        if not isinstance(form, Mapping):
            return check(form)
        for key in form if cls.model_config["extra"] == "forbid" else ():
            if key not in cls.model_fields:
                context = {"key": key, "known": tuple(cls.declared())}
                raise PydanticCustomError("unknown_key", "unknown key", context)
        block = check(form)
        block._written = form
        return block

    @classmethod
    def declared(cls) -> dict[str, Key]:
        """The block's keys by name: its own, and then those that it inherits."""
        fields = cls.model_fields
        names = sorted(fields, key=lambda name: name not in cls.__annotations__)
        return {n: it for n in names for it in fields[n].metadata if isinstance(it, Key)}

    def recorded(self) -> dict[str, Any]:
        """The keys as the journal has them."""
        found = {}
        for name, key in self.declared().items():
            value = getattr(self, name)
            is_default = value is None or _equal(value, type(self).model_fields[name].default)
            if key.record == "never" or (is_default and not key.always):
                continue
            if key.record == "as written":
                value = self._written.get(name)
            elif callable(key.record):
                value = key.record(value)
            found[name] = value.recorded() if isinstance(value, Block) else value
        return found


def mistake_in(error: ValidationError, places: Mapping[str, type[Block]]) -> Mistake:
    """The first fault, in the user's terms. `places` are where a misplaced key may belong."""
    first = error.errors()[0]
    where, context, given = first["loc"], first.get("ctx", {}), first["input"]
    if first["type"] == "unknown_key":
        key = context["key"]
        return Mistake((*where, key), _unknown_key(key, context["known"], places))
    if first["type"] == "missing":
        return Mistake(where[:-1], f"{where[-1]!r} is missing")
    if first["type"] == "value_error":
        return Mistake((*where, *getattr(context["error"], "path", ())), str(context["error"]))
    if given is None or _equal(given, ""):
        return Mistake(where, "it has no value")
    wanted = _EXPECTED.get(first["type"]) or _EXPECTED.get(first["type"].partition("_")[0])
    wanted = wanted or first["msg"].replace("Input should be", "a value that is")
    return Mistake(where, f"expected {wanted}, got {quote(given)}")


def _unknown_key(key: object, known: tuple[str, ...], places: Mapping[str, type[Block]]) -> str:
    for place, block in places.items():
        if key in block.model_fields:
            return f"unknown key {key!r} here; it belongs {place}"
    if near := nearest(key, known):
        return f"unknown key {key!r}; did you mean {near!r}?"
    return f"unknown key {quote(key)}; the keys here are {', '.join(known)}"


def _equal(value: Any, other: Any) -> bool:
    """Equality that a user's array or data frame cannot upset."""
    return type(value) is type(other) and value == other
