"""Arrays in HDF5, NetCDF, NumPy, MATLAB and VTK files, read by their own libraries.

Nothing is ever unpickled. Where the format allows it, an array is read a block at a time.
"""

import contextlib
import importlib.util
import math
import re
import shutil
import struct
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ctd._names.spelling import suggestion
from evaluators.outcome import Failure
from evaluators.readers.places import Finding
from evaluators.readers.selection import Selection, Tally
from evaluators.readers.text import MAX_UNPACKED, check_size

MAX_WHOLE = 250_000_000  # bytes, unpacked, of a format that can only be read whole

_BLOCK = 1 << 18  # values
_LIBRARIES = {
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".nc4"), "h5py"),
    **dict.fromkeys((".vtk", ".vtu"), "meshio"),
}
_NETCDF_FILLS = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i4": -2147483647}
_INSTALL = "pip install 'ctd-orchestrator[formats]'"

Opened = Iterator[tuple[Any, Mapping[str, Any]]]
"""Yields an array that can be sliced, with its attributes."""


def missing_library(name: str) -> str | None:
    """A message, if a file of this name needs a library that is not installed."""
    library = _LIBRARIES.get(Path(name).suffix.lower())
    if library is None or importlib.util.find_spec(library):
        return None
    return f"reading {name} needs {library}: {_INSTALL}"


def read_array(path: Path, kind: str, key: str, selection: Selection | None, where: str) -> Finding:
    """One value from the array `key`, whose name may end in indices, as `U.*.0` does."""
    opener = {"HDF5": _hdf5, "NetCDF": _netcdf, "NumPy": _numpy, "MATLAB": _matlab, "VTK": _vtk}
    name, dots = re.fullmatch(r"(.*?)((?:(?:^|\.)(?:-?\d+|\*))*)", key, re.DOTALL).groups()  # type: ignore[union-attr]
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.ExitStack() as stack:
            try:
                array, attributes = stack.enter_context(opener[kind](path, key, where))
                dots = ""
            except _NoSuchArray:
                array, attributes = stack.enter_context(opener[kind](path, name, where))
            index = [slice(None) if it == "*" else int(it) for it in dots.split(".") if it]
            return selected(array, selection, f"{key!r} in {where}", index, attributes)
    except ModuleNotFoundError as error:
        raise Failure("output", f"reading {where} needs {error.name}: {_INSTALL}") from None
    except Failure:
        raise
    except Exception as error:  # each library has errors of its own
        raise Failure("output", f"{where} cannot be read as {kind}: {error}") from None


def selected(
    array: Any,
    selection: Selection | None,
    where: str,
    index: Iterable[int | slice] = (),
    attributes: Mapping[str, Any] | None = None,
) -> Finding:
    """The one value of an array, or the one that `selection` makes of its values."""
    if array.dtype.kind not in "biuf":
        what = "complex" if array.dtype.kind == "c" or array.dtype.names else "no"
        raise Failure("output", f"{where} holds {what} numbers ({array.dtype})")
    index = [*index]
    if len(index) > len(array.shape):
        raise Failure("output", f"{where} has too many indices for its shape, {array.shape}")
    index += [slice(None)] * (len(array.shape) - len(index))
    shape = [n for n, at in zip(array.shape, index, strict=True) if isinstance(at, slice)]
    check_size(where, math.prod(shape) * array.dtype.itemsize, MAX_UNPACKED)
    if selection is None and math.prod(shape) != 1:
        raise Failure("output", f"{where} has {math.prod(shape)} values; give `reduce` or `match`")
    selection = selection or Selection()
    if (selection.last or not selection.reduce) and sum(n > 1 for n in shape) > 1:
        raise Failure("output", f"{where} has the shape {shape}, so its values have no one order")
    tally = Tally(selection, where, "value")
    for block in _blocks(array, index):
        values = _in_units(block, attributes or {})
        if len(bad := np.flatnonzero(~np.isfinite(values))) and selection.reduce:
            number = tally.count + bad[0] + 1
            raise Failure("output", f"value {number} of {where} is NaN, infinite or never written")
        tally.add_numbers(values)
    return tally.result()


def _blocks(array: Any, index: list[int | slice]) -> Iterator[Any]:
    axes = [at for at, it in enumerate(index) if isinstance(it, slice)]
    inner = math.prod(array.shape[at] for at in axes[1:])
    if not axes:
        yield array[tuple(index)]
        return
    first, step = axes[0], _BLOCK // max(inner, 1)
    for start in range(0, array.shape[first], step or 1):
        part = [*index[:first], slice(start, start + step) if step else start, *index[first + 1 :]]
        yield from [array[tuple(part)]] if step else _blocks(array, part)


def _in_units(block: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """Floats, unpacked by NetCDF's conventions. A fill value becomes NaN."""
    stored = np.ravel(block)
    values = np.ma.filled(stored.astype(float), np.nan)
    for key in ("_FillValue", "missing_value"):
        if key in attributes:
            values[np.isin(stored, np.asarray(attributes[key]).astype(stored.dtype))] = np.nan
    factor, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return np.asarray(values * np.ravel(factor)[0] + np.ravel(offset)[0])


class _NoSuchArray(Failure):
    def __init__(self, name: str, names: Iterable[str], where: str) -> None:
        super().__init__("output", f"{where} has no array {name!r}; {suggestion(name, names)}")


def _with_default_fill(array: Any, attributes: Mapping[str, Any]) -> dict[str, Any]:
    fill = _NETCDF_FILLS.get(array.dtype.str[1:])
    return ({"_FillValue": fill} if fill else {}) | dict(attributes)


@contextlib.contextmanager
def _hdf5(path: Path, name: str, where: str) -> Opened:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        found = file.get(name or "/", file.get(name.replace(".", "/") or "/"))
        group, _, attribute = name.rpartition("/")
        owner = file.get(group or "/")
        if found is None and owner is not None and attribute in owner.attrs:
            yield np.asarray(owner.attrs[attribute]), {}
            return
        if not isinstance(found, h5py.Dataset):
            names: list[str] = []
            file.visit(lambda it: names.append(it) or len(names) > 200 or None)  # type: ignore[func-returns-value]
            raise _NoSuchArray(name, names, where)
        attributes = dict(found.attrs)
        if attributes.get("MATLAB_empty") or attributes.get("MATLAB_class") in (b"char", b"string"):
            raise Failure("output", f"{name!r} in {where} holds no numbers")
        check_size(f"{name!r} in {where}", math.prod(found.chunks or ()) * 8, MAX_WHOLE)
        if found.size and not (found.is_virtual or found.external or _is_written(found)):
            check_size(f"{name!r} in {where}", found.nbytes, MAX_UNPACKED)
            raise Failure("output", f"{name!r} in {where} was never written, or only in part")
        is_netcdf = "_NCProperties" in file.attrs
        yield found, _with_default_fill(found, attributes) if is_netcdf else attributes


def _is_written(dataset: Any) -> bool:
    """HDF5 gives zeros for what a solver reserved and never wrote."""
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    sizes = zip(dataset.shape, dataset.chunks, strict=True)
    return bool(dataset.id.get_num_chunks() >= math.prod(-(-n // chunk) for n, chunk in sizes))


@contextlib.contextmanager
def _netcdf(path: Path, name: str, where: str) -> Opened:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=True) as file:
        if name not in file.variables:
            raise _NoSuchArray(name, list(file.variables), where)
        variable = file.variables[name]
        yield variable.data, _with_default_fill(variable.data, variable._attributes)


@contextlib.contextmanager
def _numpy(path: Path, name: str, where: str) -> Opened:
    if not zipfile.is_zipfile(path):  # one array, with no name
        if re.search(r"(?:^|\.)(?:-?\d+|\*)$", name):
            raise _NoSuchArray(name, (), where)
        yield np.load(path, mmap_mode="r"), {}
        return
    with zipfile.ZipFile(path) as archive, tempfile.NamedTemporaryFile() as copy:
        if name not in (names := [it.removesuffix(".npy") for it in archive.namelist()]):
            raise _NoSuchArray(name, names, where)
        check_size(f"{name!r} in {where}", archive.getinfo(f"{name}.npy").file_size, MAX_UNPACKED)
        with archive.open(f"{name}.npy") as member:
            shutil.copyfileobj(member, copy)
        copy.flush()
        yield np.load(copy.name, mmap_mode="r"), {}


@contextlib.contextmanager
def _matlab(path: Path, name: str, where: str) -> Opened:
    from scipy.io import loadmat, whosmat

    check_size(where, _largest_variable(path), MAX_WHOLE)
    first, *fields = re.split("[./]", name)
    found = loadmat(path, variable_names=[first], simplify_cells=True)
    for part in (first, *fields):
        if not isinstance(found, dict) or part not in found:
            inner = isinstance(found, dict) and part != first
            raise _NoSuchArray(name, found if inner else [it[0] for it in whosmat(path)], where)
        found = found[part]
    yield np.asarray(found), {}


def _largest_variable(path: Path) -> int:
    """The unpacked size of a MATLAB file's largest variable, from the start of each."""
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


@contextlib.contextmanager
def _vtk(path: Path, name: str, where: str) -> Opened:
    import meshio

    with path.open("rb") as file:
        start = file.read(1 << 16)
    counts = re.findall(rb'NumberOf(?:Points|Cells)="\s*(\d+)', start)
    check_size(where, max(path.stat().st_size, 32 * sum(map(int, counts))), MAX_WHOLE)
    mesh = (meshio.vtu if b"<VTKFile" in start else meshio.vtk).read(str(path))
    cells = {key: np.concatenate(blocks) for key, blocks in mesh.cell_data.items()}
    groups = {"point_data": mesh.point_data, "cell_data": cells, "field_data": mesh.field_data}
    arrays = {f"{group}/{key}": it for group, own in groups.items() for key, it in own.items()}
    arrays["points"] = mesh.points
    found = [key for key in arrays if name in (key, key.partition("/")[2] or key)]
    if len(found) > 1:
        raise Failure("output", f"{where} has both {' and '.join(found)}; say which is meant")
    if not found:
        raise _NoSuchArray(name, [key.rpartition("/")[2] for key in arrays], where)
    yield np.asarray(arrays[found[0]]), {}
