"""Binary and gzipped files as their own libraries write them, and the keys that choose a part."""

import gzip
import json

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file, savemat
from solver_files import read

pytestmark = pytest.mark.quick

STRESS = np.array([[1.5, -7.0], [2.25, 3.0], [0.5, 4.0]])


def as_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("solid/stress", data=STRESS, compression="gzip")
    return "solid/stress"


def as_netcdf(path):
    with netcdf_file(path, "w") as file:
        file.createDimension("node", 3)
        file.createDimension("part", 2)
        packed = file.createVariable("stress", "h", ("node", "part"))
        packed[:], packed.scale_factor = STRESS * 4, 0.25
    return "stress"


def as_mesh(path):
    cells = [("triangle", np.array([[0, 1, 2]]))]
    meshio.write_points_cells(path, np.eye(3), cells, {"stress": np.c_[STRESS, np.zeros(3)]})
    return "stress"


WRITERS = {
    "r.h5": as_hdf5,
    "r.nc": as_netcdf,
    "r.npz": lambda path: np.savez_compressed(path, stress=STRESS) or "stress",
    "r.mat": lambda path: savemat(path, {"out": {"stress": STRESS}}) or "out.stress",
    "r.vtu": as_mesh,
    "r.vtk": as_mesh,
}


@pytest.fixture
def made(tmp_path):
    (tmp_path / "made").mkdir()
    return tmp_path / "made"


@pytest.mark.parametrize("file", WRITERS)
def test_an_array_is_reduced_or_indexed_and_a_wrong_name_is_refused(made, file):
    key = WRITERS[file](made / file)
    assert read(made.parent, file=file, key=key, reduce="absmax").outputs == {"f": 7}
    assert read(made.parent, file=file, key=f"{key}.*.0", reduce="max").outputs == {"f": 2.25}
    assert read(made.parent, file=file, key=f"{key}.2.1").outputs == {"f": 4}
    assert "give `reduce`" in read(made.parent, file=file, key=key).error
    assert "has no array" in read(made.parent, file=file, key=f"{key}s").error


def test_nothing_is_unpickled(made):
    np.savez(made / "r.npz", stress=np.array([{"a": 1}], object))
    assert read(made.parent, file="r.npz", key="stress").outputs is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (10**10,), "dtype": "f8", "chunks": (1000,)}, "limit"),
        ({"shape": (100,), "dtype": "f8"}, "never written"),
        ({"data": [1.0, np.nan]}, "NaN"),
        ({"data": [1j]}, "complex"),
    ],
)
def test_an_array_that_is_too_large_or_unsound_is_refused(made, options, cause):
    with h5py.File(made / "r.h5", "w") as file:
        file.create_dataset("u", **options)
    assert cause in read(made.parent, file="r.h5", key="u", reduce="max").error


def test_a_binary_file_is_not_read_as_text_but_gzipped_text_is(made):
    as_hdf5(made / "r.h5")
    assert "binary HDF5" in read(made.parent, file="r.h5", column=1).error
    files = {"r.gz": gzip.compress(b"t,f\n0,1.5\n1,2.5\n")}
    assert read(made.parent, files, file="r.gz", column="f").outputs == {"f": 2.5}
    assert read(made.parent, file="r.gz", pattern=r"^0,(\S+)").outputs == {"f": 1.5}
    cut = {"r.gz": files["r.gz"][:-9]}
    assert read(made.parent, cut, file="r.gz", column="f").outputs is None


@pytest.mark.parametrize(("section", "value"), [("first", 2), ("last", 4), ("all", 9), (2, 9)])
def test_a_section_is_chosen(tmp_path, section, value):
    text = "".join(f"FORCE\n 1 {a}\n 2 {b}\n\n" for a, b in ((1, 2), (9, 3), (4, 0)))
    place = {"file": "r", "after": "FORCE", "column": 2, "reduce": "max", "section": section}
    outcome = read(tmp_path, {"r": text}, **place)
    assert (outcome.outputs, outcome.warnings) == ({"f": value}, ())


def test_a_banner_of_stars_ends_a_table_but_a_row_of_stars_fails_it(tmp_path):
    place = {"file": "r", "after": "DEPTHS", "column": 2, "reduce": "max"}
    text = "DEPTHS\n 1 0.5\n 2 1.5\n\n******\nFLOWS\n******\n"
    assert read(tmp_path, {"r": text}, **place).outputs == {"f": 1.5}
    assert read(tmp_path, {"r": text.replace("\n\n", "\n")}, **place).outputs is None


def test_files_are_picked_in_the_order_of_their_numbers(tmp_path):
    files = {f"forces/{time}/f.dat": f"# t fx\n0 {time}\n" for time in (0.5, 9, 100, 20)}
    place = {"file": "forces/*/f.dat", "column": "fx"}
    assert "pick" in read(tmp_path, files, **place).error
    assert [read(tmp_path, **place, pick=it).outputs["f"] for it in ("first", "last")] == [0.5, 100]


def test_a_path_leads_into_json_lists(tmp_path):
    files = {"r.json": json.dumps({"modes": [{"hz": 12.5}, {"hz": 40}]})}
    assert read(tmp_path, files, file="r.json", key="modes.0.hz").outputs == {"f": 12.5}
    assert read(tmp_path, file="r.json", key="modes.*.hz", reduce="sum").outputs == {"f": 52.5}
    assert read(tmp_path, file="r.json", key="modes.2.hz").outputs is None
