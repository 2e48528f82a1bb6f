"""A script that copies the arrays of a VTK file into an archive of NumPy's.

VTK reports a damaged file in its log, and still gives arrays. Any such report is an error here.
"""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

_KINDS = ("UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid", "StructuredGrid", "Table")
_TAG = re.compile(rb"<(/?)(Piece|PointData|CellData|DataArray)\b([^>]*)>")
_NAME = re.compile(rb"""\bName\s*=\s*(["'])(.*?)\1""")
_LEGACY_ARRAYS = ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields")


def export(path: Path, target: Path, key: str) -> None:
    """Write `points`, and each array as `point_data/NAME`, `cell_data/NAME` and so on.

    An array whose name is no part of `key` is left empty, unless it marks the ghosts.

    Raises:
        ValueError: If VTK has anything to say of the file.
    """
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(log := vtkStringOutputWindow())
    reader = _reader(path)
    reader.SetFileName(str(path))
    reader.Update()
    if said := log.GetOutput().strip():
        first = said.split("\n\n")[0].partition("\n")[2] or said
        raise ValueError(" ".join(re.sub(r"^\w+ \(\w+\): ", "", first).split()))
    mesh = reader.GetOutputDataObject(0)
    if mesh is None or mesh.IsA("vtkCompositeDataSet"):
        raise ValueError("it holds no single mesh; write each block to a file of its own")
    groups = {"point_data": mesh.POINT, "cell_data": mesh.CELL, "row_data": mesh.ROW}
    arrays: dict[str, Any] = {}
    for group, kind in (groups | {"field_data": mesh.FIELD}).items():
        held = mesh.GetAttributesAsFieldData(kind)
        for array in filter(
            None, map(held.GetArray, range(held.GetNumberOfArrays())) if held else ()
        ):
            if group in groups and array.GetNumberOfTuples() != mesh.GetNumberOfElements(kind):
                raise ValueError(
                    f"{array.GetName()!r} does not have one value for each of its places"
                )
            if str(array.GetName()) not in f"{key} vtkGhostType":
                values = np.empty(0)
            elif array.IsA("vtkBitArray"):
                values = np.array([*map(array.GetValue, range(array.GetNumberOfValues()))])
            else:
                values = vtk_to_numpy(array)
            arrays[f"{group}/{array.GetName()}"] = values
    if mesh.IsA("vtkDataSet") and mesh.GetNumberOfPoints():
        arrays["points"] = vtk_to_numpy(mesh.GetPoints().GetData()) if "points" in key else ()
    np.savez(target, **arrays)


def _reader(path: Path) -> Any:
    from vtkmodules import vtkIOLegacy, vtkIOXML

    with path.open("rb") as file:
        start = file.read(1 << 16)
    if not start.lstrip().startswith(b"#"):
        named = re.search(rb"""<VTKFile[^>]*?\stype\s*=\s*["'](\w+)""", start)
        kind = named[1].decode() if named else "nameless"
        if kind not in _KINDS and kind.removeprefix("P") not in _KINDS:
            raise ValueError(f"it is a {kind}, and no single mesh; name a file that it lists")
        _check_pieces(path)
        return getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    reader = vtkIOLegacy.vtkGenericDataObjectReader()
    for arrays in _LEGACY_ARRAYS:  # or else it reads only the first of each kind
        getattr(reader, f"ReadAll{arrays}On")()
    return reader


def _check_pieces(path: Path) -> None:
    """VTK takes the arrays of the first piece for those of all, and says nothing if they differ."""
    pieces: list[list[bytes]] = []
    is_open = is_data = False
    for end, tag, attributes in _TAG.findall(path.read_bytes().partition(b"<AppendedData")[0]):
        if tag == b"Piece":
            pieces += [] if end else [[]]
            is_empty = re.search(rb"""NumberOfPoints\s*=\s*["']\s*0\s*["']""", attributes)
            pieces = pieces[:-1] if is_empty else pieces
            is_open = not (end or is_empty)
        elif tag in (b"PointData", b"CellData"):
            is_data = is_open and not (end or attributes.endswith(b"/"))
        elif is_data and not end:
            pieces[-1] += [name for _, name in _NAME.findall(attributes)]
    for number, names in enumerate(pieces, 1):
        if names != pieces[0]:
            odd = sorted(it.decode(errors="replace") for it in {*names} ^ {*pieces[0]})
            how = f"in {odd[0]!r}" if odd else "in the order of its arrays"
            raise ValueError(f"piece {number} differs from the first {how}")


if __name__ == "__main__":
    try:
        export(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
    except ValueError as error:
        sys.exit(str(error))
