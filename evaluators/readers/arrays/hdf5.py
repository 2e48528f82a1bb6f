"""HDF5 files, which give a fill value with no complaint for whatever was never written."""

import contextlib
import math
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from evaluators.outcome import Failure
from evaluators.readers.arrays import matlab, netcdf
from evaluators.readers.arrays.stored import (
    FILLS,
    MAX_WHOLE,
    NoSuchArray,
    Stored,
    in_fields,
    parse_key,
)
from evaluators.readers.text import MAX_UNPACKED, check_size

_CONVENTIONS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_STATED = 2  # HDF5's code for a fill value that is neither undefined nor the default
_DEEPEST = 8  # virtual arrays within one another


@contextlib.contextmanager
def opened(path: Path, key: str, where: str) -> Iterator[Stored]:
    """The dataset or the attribute that the key names. MATLAB and NetCDF also write such files."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if not (parts := parse_key(key, lambda name: _find(file, name) is not None)):
            names: list[str] = []
            file.visit(lambda it: names.append(it) or len(names) > 200 or None)  # type: ignore[func-returns-value]
            raise NoSuchArray(key, names, where)
        found, what = _find(file, parts.name), f"{key!r} in {where}"
        if isinstance(found, np.ndarray):
            yield Stored(in_fields(found, parts.fields, key, where), parts.indices)
            return
        if found.shape is None:
            raise Failure("output", f"{what} holds no numbers")
        check_size(what, math.prod(found.chunks or ()) * 8, MAX_WHOLE)
        if not (_is_netcdf(found) and not found.dtype.names):
            fills = _fills(found, what)
            if "MATLAB_class" in found.attrs or matlab.has_header(path):
                yield matlab.from_hdf5(found, parts, key, where)
                return
            array = in_fields(found, parts.fields, key, where)
            for name in parts.fields:
                fills = [np.asarray(fill)[name] for fill in fills]
            named = {name: found.attrs[name] for name in _CONVENTIONS if name in found.attrs}
            # Many writers state a fill of zero, which is as likely to be a result.
            stated = [it for fill in fills for it in np.ravel(fill) if not array.dtype.names and it]
            named |= {FILLS: stated} if stated else {}
            is_blank = not stated or len(stated) < len(fills)
            yield Stored(array, parts.indices, named, may_be_unwritten=is_blank)
            return
        name = found.name.replace("_nc4_non_coord_", "")
    with netcdf.variable(path, name, parts, key, where) as stored:
        yield stored


def _find(file: Any, name: str) -> Any:
    """A dataset, the value of an attribute, or None. Dots may stand for slashes."""
    import h5py

    for path in (name, name.replace(".", "/")) if name else ():
        if isinstance(found := file.get(path), h5py.Dataset):
            return found
    group, _, attribute = name.rpartition("/")
    owner = file.get(group or "/")
    if attribute and owner is not None and attribute in owner.attrs:
        return np.asarray(owner.attrs[attribute])
    return None


def _is_netcdf(dataset: Any) -> bool:
    marks = {"_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
    if marks & {*dataset.file.attrs, *dataset.attrs}:
        return True
    # Before version 4.4, only the dimensions showed it.
    scales = (dataset.file[it] for axis in dataset.attrs.get("DIMENSION_LIST", ()) for it in axis)
    return any(marks & {*it.attrs} or b"netCDF" in it.attrs.get("NAME", b"") for it in scales)


def _fills(dataset: Any, what: str, depth: int = 0) -> list[Any]:
    """The values that stand for what was never written. A part with no storage is a `Failure`."""
    is_stated = dataset.id.get_create_plist().fill_value_defined() == _STATED
    fills = [dataset.fillvalue if is_stated else np.zeros((), dataset.dtype)]
    if dataset.is_virtual:
        with contextlib.closing(_sources(dataset, what, depth)) as sources:
            return fills + [fill for source in sources for fill in _fills(*source)]
    if dataset.size and not (dataset.external or _is_written(dataset)):
        check_size(what, dataset.nbytes, MAX_UNPACKED)
        raise Failure("output", f"{what} was never written, or only in part")
    return fills


def _is_written(dataset: Any) -> bool:
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    sizes = zip(dataset.shape, dataset.chunks, strict=True)
    return bool(dataset.id.get_num_chunks() >= math.prod(-(-n // chunk) for n, chunk in sizes))


def _sources(dataset: Any, what: str, depth: int) -> Generator[tuple[Any, str, int]]:
    """The open datasets that a virtual one is made of, as the arguments of `_fills`."""
    import h5py

    if depth > _DEEPEST:
        raise Failure("output", f"{what} is virtual more than {_DEEPEST} times over")
    own, covered = Path(dataset.file.filename), dataset.id.get_space()
    covered.select_none()
    for target, name, inner, source in dataset.virtual_sources():
        part = f"{what} is virtual, and its source {inner!r} in {name}"
        paths = [own] if name == "." else [own.parent / name, own.parent / Path(name).name]
        if not (path := next(filter(Path.is_file, paths), None)):
            raise Failure("output", f"{part} is missing")
        with h5py.File(path, "r", locking=False) as file:
            if not isinstance(found := file.get(inner), h5py.Dataset):
                raise Failure("output", f"{part} is missing")
            is_all = source.get_select_type() == h5py.h5s.SEL_ALL
            last = () if is_all else source.get_select_bounds()[1]
            is_short = any(at >= n for at, n in zip(last, found.shape, strict=False))
            if is_short or found.size < target.get_select_npoints():
                raise Failure("output", f"{part} is too short")
            yield found, part, depth + 1
        if target.get_select_type() == h5py.h5s.SEL_ALL:
            target.select_hyperslab((0,) * len(dataset.shape), dataset.shape)
        if target.is_regular_hyperslab():  # `combine_select` would need h5py 3.16
            start, stride, count, block = target.get_regular_hyperslab()
            covered.select_hyperslab(start, count, stride, block, h5py.h5s.SELECT_OR)
        else:
            for low, high in target.get_select_hyper_blocklist():
                covered.select_hyperslab(tuple(low), tuple(high - low + 1), op=h5py.h5s.SELECT_OR)
    if covered.get_select_npoints() < dataset.size:
        raise Failure("output", f"{what} is virtual, and has a part with no source")
