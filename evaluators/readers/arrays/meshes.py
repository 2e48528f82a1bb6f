"""VTK's files, read by VTK in a process of its own, since a damaged one can crash it."""

import contextlib
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from evaluators.outcome import Failure
from evaluators.readers.arrays import vtk_export
from evaluators.readers.arrays.stored import MAX_WHOLE, NoSuchArray, Stored, parse_key
from evaluators.readers.text import check_size, shown

_LONGEST_READING = 600  # seconds
# The bits of `vtkGhostType` for a copy from another piece, and for what is refined or hidden.
_GHOSTS = {"point_data": 1 | 2, "cell_data": 1 | 8 | 32}


@contextlib.contextmanager
def opened(path: Path, key: str, where: str) -> Iterator[Stored]:
    """An array of the points, the cells or the whole mesh. `*` passes over the ghosts."""
    with tempfile.TemporaryDirectory() as folder:
        doubts = _check(path, where)
        export(path, target := Path(folder, "arrays.npz"), f"{key} {unquote(key)}")
        with np.load(target) as arrays:
            names = {name: name.partition("/")[2] or name for name in arrays}
            exists = {*names, *names.values()}.__contains__
            parts = parse_key(key, exists) or parse_key(unquote(key), exists)  # a legacy file's %20
            if not parts or parts.fields:
                raise NoSuchArray(key, names.values(), where)
            found = [name for name, short in names.items() if parts.name in (name, short)]
            if len(found) > 1 and parts.name not in found:
                message = f"{where} has both {' and '.join(found)}; say which is meant"
                raise Failure("output", message)
            name, indices = parts.name if parts.name in found else found[0], parts.indices
            array, group = arrays[name], "point_data" if name == "points" else name.split("/")[0]
            ghosts = arrays.get(f"{group}/vtkGhostType") if group in _GHOSTS else None
    if ghosts is not None and not (indices and isinstance(indices[0], int)):
        array = array[ghosts.astype(int) & _GHOSTS[group] == 0]
    if len(indices) > array.ndim:  # a scalar as one component, or a tensor as a matrix
        shapes = {(): (1,), (9,): (3, 3)}
        array = array.reshape(len(array), *shapes.get(array.shape[1:], array.shape[1:]))
    yield Stored(array, indices, warnings=doubts)


def export(path: Path, target: Path, key: str) -> None:
    """Have VTK copy a file's arrays into an archive of NumPy's, or raise `ValueError`."""
    if not importlib.util.find_spec("vtkmodules"):
        raise ModuleNotFoundError(name="vtk")
    command = [sys.executable, "-P", vtk_export.__file__, str(path), str(target), key]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    done = subprocess.run(
        command, env=env, capture_output=True, timeout=_LONGEST_READING, check=False
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(shown(said) if done.returncode > 0 else "it is damaged, and crashed VTK")


def _check(path: Path, where: str) -> tuple[str, ...]:
    """Refuse a file that is too large, and doubt a legacy text that may end within a number."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
        file.seek(-1, 2)
        end = file.read()
    counts = re.findall(rb'NumberOf(?:Points|Cells)="\s*(\d+)', start)
    check_size(where, max(path.stat().st_size, 32 * sum(map(int, counts))), MAX_WHOLE)
    if re.match(rb"#.*\n.*\n\s*ASCII", start, re.IGNORECASE) and not end.isspace():
        return (f"the last line has no line end: {where} may be cut short.",)
    return ()
