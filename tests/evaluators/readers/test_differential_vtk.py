"""Random files of VTK's own writers, against the numbers that were written."""

import re
import sys

import numpy as np
import pytest
from differential import compare, examine, generators, numbers, one_of, refusal
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints

from evaluators.readers.arrays import meshes, vtk_export

pytestmark = pytest.mark.quick

CELLS = {
    "UnstructuredGrid": [
        (model.VTK_VOXEL, 8),
        (model.VTK_POLY_LINE, 3),
        (model.VTK_TETRA, 4),
        (model.VTK_PIXEL, 4),
        (model.VTK_TRIANGLE_STRIP, 5),
        (model.VTK_POLY_VERTEX, 2),
    ],
    "PolyData": [(model.VTK_POLY_LINE, 3), (model.VTK_POLYGON, 5)],
}
GRIDS = ("ImageData", "RectilinearGrid", "StructuredGrid")


@pytest.fixture
def in_process(monkeypatch):
    """Spare the start of a process for each of many sound files."""
    monkeypatch.setattr(meshes, "export", vtk_export.export)


def some_mesh(rng, kind):
    mesh, points = getattr(model, f"vtk{kind}")(), vtkPoints()
    points.SetData(numpy_to_vtk(rng.random((12, 3)), deep=True))
    if kind in GRIDS:
        mesh.SetDimensions(3, 2, 2)
    if kind == "RectilinearGrid":
        for axis, n in zip("XYZ", (3, 2, 2), strict=True):
            getattr(mesh, f"Set{axis}Coordinates")(numpy_to_vtk(np.arange(n * 1.0), deep=True))
    elif kind != "ImageData":
        mesh.SetPoints(points)
    if kind in CELLS:
        mesh.Allocate(9)
        for at in sorted(rng.integers(len(CELLS[kind]), size=rng.integers(2, 7))):
            cell, size = CELLS[kind][at]
            mesh.InsertNextCell(cell, size, rng.permutation(12)[:size].tolist())
    return mesh


def add(held, name, values):
    array = numpy_to_vtk(values, deep=True)
    array.SetName(name)
    held.AddArray(array)


def filled(rng, mesh, kind, width, has_ghosts):
    """Give the mesh the arrays `p` and `U`, and return the rows of them that are no ghosts."""
    rows = {}
    for name, held, size in (
        ("p", mesh.GetCellData(), mesh.GetNumberOfCells()),
        ("U x", mesh.GetPointData(), mesh.GetNumberOfPoints()),
    ):
        values = numbers(rng, (size, *width), "i4" if kind[0] != "u" else kind).astype(kind)
        ghosts = (rng.random(size) < 0.3 * has_ghosts).astype("u1")
        add(held, name, values)
        if has_ghosts:
            add(held, "vtkGhostType", ghosts)
        rows[name] = values[ghosts == 0]
    return rows


def write(rng, mesh, path, form):
    if form == "legacy":
        writer = vtkIOLegacy.vtkDataSetWriter()
        writer.SetFileType(one_of(rng, 1, 2))
        writer.SetFileVersion(one_of(rng, 42, 51))
    else:
        writer = getattr(vtkIOXML, f"vtkXML{mesh.GetClassName()[3:]}Writer")()
        writer.SetDataMode(one_of(rng, 0, 1, 2) if form == "xml" else 0)
        writer.SetCompressorType(one_of(rng, 0, 1, 2, 3))  # none, zlib, LZ4 and LZMA
        writer.SetEncodeAppendedData(one_of(rng, True, False))
        writer.SetHeaderType(one_of(rng, 32, 64))
        writer.SetByteOrder(one_of(rng, 0, 1))
    writer.SetFileName(str(path))
    writer.SetInputData(mesh)
    assert writer.Write()


def some_arrays(rng):
    kind = one_of(rng, "f8", "f4", "i2", "i4", "i8", "u1", "u4")
    return kind, one_of(rng, (), (3,), (9,)), one_of(rng, False, True)


@pytest.mark.parametrize("form", ["legacy", "xml"])
def test_any_mesh_and_any_encoding(tmp_path, in_process, form):
    for rng in generators(60):
        mesh, arrays = some_mesh(rng, one_of(rng, *CELLS, *GRIDS)), some_arrays(rng)
        expected = filled(rng, mesh, *arrays)
        if arrays[1] == (3,):
            mesh.GetPointData().SetActiveVectors("U x")
        elif not arrays[1] and arrays[0] != "u1":  # bytes would be written as colours
            mesh.GetCellData().SetActiveScalars("p")
        write(rng, mesh, path := tmp_path / "r", form)
        for name, rows in expected.items():
            assert not getattr(compare(rng, path, name, rows, whole_axes=arrays[2]), "warnings", ())


def test_a_grid_has_points_and_a_name_may_be_spelt_as_in_a_legacy_file(tmp_path, in_process):
    mesh = some_mesh(rng := np.random.default_rng(0), "ImageData")
    mesh.SetSpacing(0.25, 1, 1)
    rows = filled(rng, mesh, "f8", (9,), False)["U x"]
    write(rng, mesh, path := tmp_path / "r", "legacy")
    assert examine(path, "points.*.0", reduce="max").value == 0.5
    assert examine(path, "U%20x.4.1.2").value == rows[4, 5]


def in_pieces(rng, folder, kind, parts):
    """Write each part as a file, and return the text of one file that has them all."""
    texts = []
    for at, mesh in enumerate(parts):
        write(rng, mesh, path := folder / f"{at}.{'vtp' if kind == 'PolyData' else 'vtu'}", "text")
        texts.append(path.read_text())
    pieces = [re.search(r"<Piece.*</Piece>", text, re.DOTALL)[0] for text in texts]
    return texts[0].replace(pieces[0], "\n".join(pieces))


def test_all_the_pieces_count(tmp_path, in_process):
    for rng in generators(30):
        kind, arrays = one_of(rng, *CELLS), some_arrays(rng)
        parts = [some_mesh(rng, kind) for _ in range(rng.integers(2, 4))]
        rows = [filled(rng, mesh, *arrays) for mesh in parts]
        (path := tmp_path / "r").write_text(in_pieces(rng, tmp_path, kind, parts))
        compare(rng, path, "U x", np.concatenate([it["U x"] for it in rows]), whole_axes=arrays[2])
        total = sum(it["p"].sum(dtype=float) for it in rows)
        if any(it["p"].size for it in rows):
            assert examine(path, "cell_data/p", reduce="sum").value == total


def test_a_piece_that_is_missing_or_lacks_the_array_is_refused(tmp_path):
    rng = np.random.default_rng(0)
    parts = [some_mesh(rng, "UnstructuredGrid") for _ in range(2)]
    total = sum(filled(rng, mesh, "f8", (), False)["p"].sum() for mesh in parts)
    whole = in_pieces(rng, tmp_path, "UnstructuredGrid", parts)
    (path := tmp_path / "r.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
        '<PCellData><PDataArray type="Float64" Name="p"/></PCellData>'
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        '<Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    assert examine(path, "p", reduce="sum").value == total
    second = tmp_path / "1.vtu"
    second.write_text(second.read_text().replace('Name="p"', 'Name="q"'))
    assert "array p not found" in refusal(path, "p", reduce="sum")
    second.unlink()
    assert "piece 1 cannot be read" in refusal(path, "p", reduce="sum")
    path.write_text('Name="q"'.join(whole.rsplit('Name="p"', 1)))
    assert "'p'" in refusal(path, "p", reduce="sum")


def test_a_file_that_is_cut_anywhere_gives_no_wrong_number(tmp_path):
    for rng in generators(6):
        mesh = some_mesh(rng, one_of(rng, *CELLS, *GRIDS))
        rows = filled(rng, mesh, "f8", (3,), False)["U x"]
        write(rng, mesh, path := tmp_path / "r", one_of(rng, "legacy", "xml"))
        content = path.read_bytes()
        path.write_bytes(content[: int(len(content) * rng.uniform(0.6, 1))])
        try:
            compare(rng, path, "U x", rows, may_refuse=True)
        except AssertionError:
            assert "cut short" in examine(path, "U x", reduce="sum").warnings[0]


def test_a_list_of_meshes_and_a_missing_library_are_refused_with_advice(tmp_path, monkeypatch):
    (path := tmp_path / "r.pvd").write_text('<VTKFile type="Collection"><Collection/></VTKFile>')
    assert "name a file that it lists" in refusal(path, "p")
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    assert "needs vtk: pip install" in refusal(path, "p")
