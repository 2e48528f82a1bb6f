"""NetCDF files. SciPy reads the two oldest kinds, and netCDF4 the others."""

import contextlib
import mmap
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evaluators.outcome import Failure
from evaluators.readers.arrays.stored import FILLS, Key, NoSuchArray, Stored, in_fields, parse_key

# What the library writes in advance, where a variable states no `_FillValue`.
_DEFAULT_FILLS = {
    **{"i1": -127, "i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u1": 255, "u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}
_READ_AHEAD = 1 << 16  # bytes past its end that the library may ask of a header


@contextlib.contextmanager
def opened(path: Path, key: str, where: str) -> Iterator[Stored]:
    """A variable of a file that is not HDF5 inside."""
    with path.open("rb") as file:
        is_cdf5 = file.read(4) == b"CDF\x05"
    with _cdf5(path, where) if is_cdf5 else _classic(path) as variables:
        if not (parts := parse_key(key, variables.__contains__)):
            raise NoSuchArray(key, variables, where)
        yield _stored(*variables[parts.name], parts, key, where)


@contextlib.contextmanager
def variable(path: Path, name: str, parts: Key, key: str, where: str) -> Iterator[Stored]:
    """A variable of a NetCDF-4 file. HDF5 alone does not know of the records that it lacks."""
    import netCDF4

    with _mapped(path) as content, netCDF4.Dataset(path.name, memory=content) as file:
        try:
            array, attributes = _packed(file[name])
        except IndexError:  # it is only a dimension
            raise NoSuchArray(key, file.variables, where) from None
        stored = _stored(_Rows(array), attributes, parts, key, where)
        yield replace(stored, may_be_unwritten=array.get_fill_value() is None)


class _Rows:
    """A variable of netCDF4's, whose type is always NumPy's."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape = array, array.shape
        is_ragged = type(array.datatype).__name__ == "VLType"
        self.dtype = np.dtype(object if is_ragged else array.dtype)

    def __getitem__(self, index: Any) -> Any:
        return self._array[index]


@contextlib.contextmanager
def _classic(path: Path) -> Iterator[dict[str, tuple[Any, dict[str, Any]]]]:
    from scipy.io import netcdf_file

    file = None
    with contextlib.suppress(ValueError, TypeError, IndexError):
        file = netcdf_file(path, mmap=True)
    if file is None:
        raise ValueError("it is damaged or cut short")
    with file:
        yield {name: (it.data, it._attributes) for name, it in file.variables.items()}


@contextlib.contextmanager
def _cdf5(path: Path, where: str) -> Iterator[dict[str, tuple[Any, dict[str, Any]]]]:
    """From a path, the library reads zeros past the end of a file. From memory, it refuses."""
    import netCDF4

    cut = Failure("output", f"{where} is damaged or cut short")
    with _mapped(path) as content, contextlib.ExitStack() as stack:
        try:
            if len(content) > 4 * _READ_AHEAD:
                file = stack.enter_context(netCDF4.Dataset(path.name, memory=content))
            else:  # it is whole if what follows it makes no difference
                padded = (bytes(content) + byte * _READ_AHEAD for byte in (b"\0", b"\1"))
                files = [
                    stack.enter_context(netCDF4.Dataset(path.name, memory=it)) for it in padded
                ]
                file, ends = files[0], [_ends(it) for it in files]
                if ends[0] != ends[1]:
                    raise cut
            _ends(file)
        except (OSError, RuntimeError):
            raise cut from None
        yield {name: _packed(it) for name, it in file.variables.items()}


def _ends(file: Any) -> list[bytes]:
    arrays = (_packed(it)[0] for it in file.variables.values() if it.size)
    return [np.asarray(it[(-1,) * it.ndim]).tobytes() for it in arrays]


@contextlib.contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    """The file's content, which the library can open though a running solver has locked it."""
    with path.open("rb") as file:
        yield mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _packed(array: Any) -> tuple[Any, dict[str, Any]]:
    array.set_auto_maskandscale(False)
    array.set_auto_chartostring(False)
    return array, {name: array.getncattr(name) for name in array.ncattrs()}


def _stored(array: Any, attributes: dict[str, Any], parts: Key, key: str, where: str) -> Stored:
    """A byte may hold the default fill as a result, so netCDF4 gives it."""
    array = in_fields(array, parts.fields, key, where)
    kind = array.dtype
    fill = None if "_FillValue" in attributes else _DEFAULT_FILLS.get(kind.str[1:])
    if fill is not None and kind.itemsize > 1:
        attributes = {**attributes, FILLS: fill}
    return Stored(array, parts.indices, attributes, doubtful=fill)
