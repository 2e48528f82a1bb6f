"""Checks of the plain data that describes a problem, with errors that say where and why."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import cast

from ctd._names.spelling import suggestion
from ctd.errors import SpecError, Where


def only_keys(form: Mapping[str, object], known: Collection[str], path: Where) -> None:
    for key in form:
        if key not in known:
            raise SpecError((*path, key), f"unknown key {key!r}; {suggestion(key, known)}")


def one_of(word: object, known: Collection[str], path: Where) -> str:
    if not isinstance(word, str) or word not in known:
        raise SpecError(path, f"unknown value {word!r}; {suggestion(word, known)}")
    return word


def is_blank(value: object) -> bool:
    """Whether it stands for no value: None, or NaN as in a data frame."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def finite(value: object) -> float | None:
    """The value as a float if it is a finite number, else None."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        return float(value) if math.isfinite(value) else None
    except OverflowError:
        return None


def measured(value: object) -> float | None:
    """An output's value as a float if it is a finite number or a flag, else None."""
    return float(value) if isinstance(value, bool) else finite(value)


def number(value: object, path: Where) -> float:
    if (result := finite(value)) is None:
        raise SpecError(path, f"expected a finite number, got {value!r}")
    return result


def positive(value: object, path: Where) -> float:
    if (result := number(value, path)) <= 0:
        raise SpecError(path, f"expected a number above 0, got {value!r}")
    return result


def whole(value: object, path: Where, least: float = -math.inf) -> int:
    if not number(value, path).is_integer():
        raise SpecError(path, f"expected a whole number, got {value!r}")
    if (result := int(cast(float, value))) < least:
        raise SpecError(path, f"expected at least {least}, got {value!r}")
    return result


def flag(value: object, path: Where) -> bool:
    if not isinstance(value, bool):
        raise SpecError(path, f"expected true or false, got {value!r}")
    return value


def named(forms: object, path: Where) -> Mapping[str, object]:
    """A mapping with at least one entry, whose keys are names."""
    if not isinstance(forms, Mapping) or not forms:
        raise SpecError(path, f"expected a mapping with at least one name, got {forms!r}")
    for name in forms:
        if not isinstance(name, str) or not name.strip():
            raise SpecError((*path, name), f"a name must be text, got {name!r}; put it in quotes")
    return forms
