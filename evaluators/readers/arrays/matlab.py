"""MATLAB's files. A key means the same in each of their versions."""

import contextlib
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from evaluators.outcome import Failure
from evaluators.readers.arrays.stored import MAX_WHOLE, Index, Key, NoSuchArray, Stored, parse_key
from evaluators.readers.text import check_size

_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def has_header(path: Path) -> bool:
    """Whether a file starts as MATLAB's do, from version 5 on."""
    with path.open("rb") as file:
        return file.read(7) == b"MATLAB "


@contextlib.contextmanager
def opened(path: Path, key: str, where: str) -> Iterator[Stored]:
    """A matrix in a file up to version 7, which may be a field of a structure."""
    from scipy.io import loadmat, whosmat

    size = _largest_variable(path) if has_header(path) else path.stat().st_size
    check_size(where, size, MAX_WHOLE)
    parts = parse_key(key.replace("/", "."), lambda name: not name)
    assert parts
    first, *fields = parts.fields or [key]
    variables = loadmat(path, variable_names=[first], struct_as_record=False)
    if first not in variables or first.startswith("__"):
        try:
            names = [it[0] for it in whosmat(path)]
        except TypeError:  # it cannot list an object
            names = []
        if not names:
            raise Failure("output", f"{where} has no array {first!r} of numbers")
        raise NoSuchArray(first, names, where)
    found = _unwrapped(variables[first])
    for name in fields:
        if name not in (names := getattr(found, "_fieldnames", [])):
            raise NoSuchArray(name, names, where)
        found = _unwrapped(getattr(found, name))
    if names := getattr(found, "_fieldnames", []):
        message = f"{key!r} in {where} is a structure; add one of its fields: .{', .'.join(names)}"
        raise Failure("output", message)
    if type(found) is not np.ndarray or found.dtype.kind not in "biufc":
        raise Failure("output", f"{key!r} in {where} is no full matrix of numbers")
    yield Stored(found, _spread(parts.indices, found.shape))


def from_hdf5(dataset: Any, parts: Key, key: str, where: str) -> Stored:
    """A matrix in a file of version 7.3, which stores its axes in reverse."""
    kind = dataset.attrs.get("MATLAB_class", "unknown")
    kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
    if kind not in _NUMERIC or dataset.attrs.get("MATLAB_object_decode"):
        message = f"{key!r} in {where} is no full matrix of numbers, but of the class {kind}"
        raise Failure("output", message)
    if dataset.attrs.get("MATLAB_empty") or dataset.dtype.names:
        what = "complex" if dataset.dtype.names else "no"
        raise Failure("output", f"{key!r} in {where} holds {what} numbers")
    if parts.fields:
        raise NoSuchArray(key, [parts.name], where)
    matrix = _Transposed(dataset)
    return Stored(matrix, _spread(parts.indices, matrix.shape))


class _Transposed:
    """A dataset with its axes in reverse."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.dtype, self.shape = dataset, dataset.dtype, dataset.shape[::-1]

    def __getitem__(self, index: Index) -> Any:
        return np.transpose(self._dataset[index[::-1]])


def _unwrapped(value: Any) -> Any:
    """The content of a lone structure or cell."""
    while type(value) is np.ndarray and value.dtype == object and value.size == 1:
        value = value.item()
    return value


def _spread(indices: Index, shape: tuple[int, ...]) -> Index:
    """MATLAB has no vectors. Too few indices therefore pass over the axes of length 1."""
    if len(indices) >= len(shape) or len(indices) > sum(n != 1 for n in shape):
        return indices
    given = iter(indices)
    return tuple(0 if n == 1 else next(given, slice(None)) for n in shape)


def _largest_variable(path: Path) -> int:
    """The unpacked size of the largest variable, from the start of each."""
    largest, compressed = 0, 15
    with path.open("rb") as file:
        order = "<II" if file.read(128).endswith(b"IM") else ">II"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order, tag)
            end = file.tell() + size
            if kind == compressed:
                size = struct.unpack(order, zlib.decompressobj().decompress(file.read(512), 8))[1]
            largest = max(largest, size)
            file.seek(end)
    return largest
