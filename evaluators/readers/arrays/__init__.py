"""Arrays in HDF5, NetCDF, NumPy, MATLAB and VTK files, read by their own libraries.

Nothing is ever unpickled. Where the format allows it, an array is read a block at a time.
"""

import importlib.util
import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evaluators.outcome import Failure, NotFinite
from evaluators.readers.arrays import hdf5, matlab, meshes, netcdf, npy
from evaluators.readers.arrays.stored import Index, Stored
from evaluators.readers.places import Finding
from evaluators.readers.selection import Selection, Tally, counted
from evaluators.readers.text import MAX_UNPACKED, check_size

_BLOCK = 1 << 18  # values
_OPENERS = {
    "HDF5": hdf5.opened,
    "NetCDF": netcdf.opened,
    "NumPy": npy.opened,
    "MATLAB": matlab.opened,
    "VTK": meshes.opened,
}
_LIBRARIES = {
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), ("h5py",)),
    **dict.fromkeys((".vtk", ".vtu", ".vtp", ".vti", ".vtr", ".vts", ".pvtu"), ("vtkmodules",)),
    ".nc4": ("h5py", "netCDF4"),
}


def missing_library(name: str) -> str | None:
    """A message, if a file of this name needs a library that is not installed."""
    modules = _LIBRARIES.get(Path(name).suffix.lower(), ())
    return next((_needs(name, it) for it in modules if not importlib.util.find_spec(it)), None)


def read_array(path: Path, kind: str, key: str, selection: Selection | None, where: str) -> Finding:
    """One value from the array `key`, whose name may end in indices, as `U.*.0` does."""
    try:
        with warnings.catch_warnings(action="ignore"), _OPENERS[kind](path, key, where) as stored:
            return _selected(stored, selection, f"{key!r} in {where}")
    except ModuleNotFoundError as error:
        raise Failure("output", _needs(where, str(error.name))) from None
    except Failure:
        raise
    except Exception as error:  # each library has errors of its own
        reason = str(error) or type(error).__name__
        raise Failure("output", f"{where} cannot be read as {kind}: {reason}") from None


def selected(array: Any, selection: Selection | None, where: str) -> Finding:
    """The one value of an array, or the one that `selection` makes of its values."""
    return _selected(Stored(array), selection, where)


def _needs(name: str, module: str) -> str:
    library = module.partition(".")[0].removesuffix("modules")
    return f"reading {name} needs {library}: pip install 'ctd-orchestrator[formats]'"


def _selected(stored: Stored, selection: Selection | None, where: str) -> Finding:
    array, index = stored.array, _whole_index(stored, where)
    shape = [n for n, at in zip(array.shape, index, strict=True) if isinstance(at, slice)]
    check_size(where, math.prod(shape) * array.dtype.itemsize, MAX_UNPACKED)
    if selection is None and math.prod(shape) != 1:
        raise Failure("output", f"{where} has {math.prod(shape)} values; give `reduce` or `match`")
    selection = selection or Selection()
    if (selection.last or not selection.reduce) and sum(n > 1 for n in shape) > 1:
        raise Failure("output", f"{where} has the shape {shape}, so its values have no one order")
    tally, zeros, has_fill = Tally(selection, where, "value"), 0, False
    has_diverged = False
    for block in _blocks(array, index):
        values = stored.in_units(block)
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            has_diverged |= stored.has_diverged(block)
            if selection.reduce:
                raise _no_number(tally.count + bad[0] + 1, where, has_diverged)
        tally.add_numbers(values)
        if stored.doubtful is not None:
            has_fill |= bool((np.ravel(block)[np.isfinite(values)] == stored.doubtful).any())
        if stored.may_be_unwritten:
            others = np.flatnonzero(block)
            zeros = len(values) - 1 - others[-1] if len(others) else zeros + len(values)
    found, number = tally.result(), selection.match or tally.count
    if math.isnan(found.value) and stored.attributes:
        raise _no_number(number, where, has_diverged)
    doubts = [*stored.warnings]
    if has_fill:
        doubts.append(
            f"the array holds the default fill value: {where} has {stored.doubtful} as stored, "
            "which is also what the file gives where nothing was written."
        )
    if number > tally.count - zeros and (zeros > 1 or _is_last_zero(stored, found.value)):
        doubts.append(
            f"the array ends in zeros: {where} ends in {counted(zeros, 'zero')}, which is also "
            "what the file gives where nothing was written. A fill value would tell them apart."
        )
    return replace(found, warnings=(*doubts,))


def _whole_index(stored: Stored, where: str) -> Index:
    """An index for each axis. Raises `Failure` unless they lead to real numbers."""
    kind, shape, index = stored.array.dtype, stored.array.shape, stored.index
    if kind.names:
        message = f"{where} holds records; add one of their fields: .{', .'.join(kind.names[:12])}"
        raise Failure("output", message)
    if kind.kind not in "biuf":
        what = "complex" if kind.kind == "c" else "no"
        raise Failure("output", f"{where} holds {what} numbers ({kind})")
    if len(index) > len(shape):
        raise Failure("output", f"{where} has too many indices for its shape, {shape}")
    if any(isinstance(at, int) and not -n <= at < n for n, at in zip(shape, index, strict=False)):
        raise Failure("output", f"{where} is outside the shape {shape}; indices count from 0")
    return (*index, *[slice(None)] * (len(shape) - len(index)))


def _no_number(number: int, where: str, has_diverged: bool) -> Failure:
    message = f"value {number} of {where} is NaN, infinite or never written"
    return NotFinite(message, math.nan if has_diverged else None)


def _is_last_zero(stored: Stored, value: float) -> bool:
    """One zero at the end is common, so it matters only if it is the result and ends the array."""
    shape = stored.array.shape
    is_result = value == stored.in_units(np.zeros(1, stored.array.dtype))[0]
    return bool(is_result and math.prod(shape) > 1 and not stored.array[(-1,) * len(shape)])


def _blocks(array: Any, index: Iterable[int | slice]) -> Iterator[Any]:
    index = [*index]
    axes = [at for at, it in enumerate(index) if isinstance(it, slice)]
    inner = math.prod(array.shape[at] for at in axes[1:])
    if not axes:
        yield array[tuple(index)]
        return
    first, step = axes[0], _BLOCK // max(inner, 1)
    for start in range(0, array.shape[first], step or 1):
        part = [*index[:first], slice(start, start + step) if step else start, *index[first + 1 :]]
        yield from [array[tuple(part)]] if step else _blocks(array, part)
