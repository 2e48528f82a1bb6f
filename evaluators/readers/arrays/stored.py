"""An array as a file stores it, and the key that leads to it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ctd._names.spelling import suggestion
from evaluators.outcome import Failure

MAX_WHOLE = 250_000_000  # bytes, unpacked, of a format that can only be read whole

Index = tuple[int | slice, ...]
_INDEX = re.compile(r"-?\d+|\*")


class NoSuchArray(Failure):
    """A key leads to nothing in a file that has the arrays `names`."""

    def __init__(self, key: str, names: Iterable[str], where: str) -> None:
        name = ".".join(part for part in key.split(".") if not _INDEX.fullmatch(part)) or key
        super().__init__("output", f"{where} has no array {name!r}; {suggestion(name, names)}")


class Key(NamedTuple):
    """The parts of a key such as `track/hits.dose.*.0`: a name, fields of records, and indices."""

    name: str
    fields: tuple[str, ...]
    indices: Index


def parse_key(key: str, exists: Callable[[str], bool]) -> Key | None:
    """The key, taken apart after the longest name that exists. A name may hold dots."""
    parts = key.split(".") if key else []
    for length in range(len(parts), -1, -1):
        if exists(name := ".".join(parts[:length])):
            rest = parts[length:]
            indices = (slice(None) if it == "*" else int(it) for it in rest if _INDEX.fullmatch(it))
            return Key(name, (*(it for it in rest if not _INDEX.fullmatch(it)),), (*indices,))
    return None


@dataclass(frozen=True)
class Stored:
    """An array in a file.

    Attributes:
        array: Anything with a `shape` and a `dtype` that can be sliced.
        index: The part that is read, along its first axes.
        attributes: Those by which NetCDF's conventions unpack it and mark what is missing.
        may_be_unwritten: Whether a zero is also what the file gives where nothing was written.
        doubtful: A stored value that may be either a result or a fill.
        warnings: The reasons to doubt it.
    """

    array: Any
    index: Index = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    may_be_unwritten: bool = False
    doubtful: float | None = None
    warnings: tuple[str, ...] = ()

    def in_units(self, block: Any) -> np.ndarray:
        """A block of the array as flat floats, as netCDF4 unpacks it. What is missing is NaN."""
        packed, named = np.ravel(block), self.attributes
        if not named:
            return np.asarray(np.ma.filled(packed.astype(float), np.nan))
        packed = packed.astype(kind := packed.dtype.newbyteorder("="))
        if kind.kind == "i" and _text(named.get("_Unsigned")) in ("true", "True"):
            packed = packed.view(f"u{kind.itemsize}")

        def stated(name: str) -> np.ndarray:
            return _as_kind(named.get(name, ()), kind).view(packed.dtype)

        marks = np.concatenate([stated(name) for name in _MARKS])
        missing = np.isin(packed, marks, kind="sort")  # NumPy 2.0's table overflows on uint64
        limits = stated("valid_range")
        low, high = limits[:, None] if len(limits) == 2 else map(stated, ("valid_min", "valid_max"))
        missing |= (packed[:, None] < low).any(1) | (packed[:, None] > high).any(1)
        values = packed
        for name, apply in (("scale_factor", np.multiply), ("add_offset", np.add)):
            if name in named:
                term = np.ravel(named[name])[0]
                values = apply(values, term if term.dtype.kind == "f" else float(term))
        return np.where(missing, np.nan, values.astype(float))

    def has_diverged(self, block: Any) -> bool:
        """Whether a block holds a NaN or an infinity that was written, and marks no gap."""
        marks = (_as_kind(self.attributes.get(name, ()), np.dtype(float)) for name in _MARKS)
        values = np.ma.filled(np.ravel(block).astype(float), 0.0)
        is_nan_a_mark = any(np.isnan(each).any() for each in marks)
        return bool((np.isinf(values) if is_nan_a_mark else ~np.isfinite(values)).any())


FILLS = " fills"
"""The attribute under which a format gives its own fill values, which no file can have."""

_MARKS = ("_FillValue", "missing_value", FILLS)


class Fields:
    """One field of an array of records, or with no name the items of an array of arrays."""

    def __init__(self, records: Any, name: str | None) -> None:
        self._records, self._name = records, name
        item = records.dtype[name] if name else records.dtype
        self.dtype, self.shape = item.base, (*records.shape, *item.shape)

    def __getitem__(self, index: Index) -> Any:
        axes = len(self._records.shape)
        values = np.asarray(self._records[index[:axes]])
        return (values[self._name] if self._name else values)[(..., *index[axes:])]


def in_fields(array: Any, fields: Sequence[str], key: str, where: str) -> Any:
    """The array that the `fields` lead to, each within the one before."""
    array = Fields(array, None) if array.dtype.shape else array
    for name in fields:
        if name not in (array.dtype.names or ()):
            start = key.rpartition(name)[0]
            raise NoSuchArray(key, [start + it for it in array.dtype.names or ()], where)
        array = Fields(array, name)
    return array


def _as_kind(value: Any, kind: np.dtype) -> np.ndarray:
    """An attribute's numbers in an array's type; none if they are text, or no integers that fit."""
    numbers = np.ravel(value)
    if numbers.dtype.kind not in "biuf":
        return np.empty(0, kind)
    cast = numbers.astype(kind)
    return cast if kind.kind == "f" or (cast == numbers).all() else cast[:0]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
