"""Random files of h5py's, NumPy's and MATLAB's, against what their libraries read back."""

import h5py
import numpy as np
import pytest
from differential import compare, examine, generators, numbers, one_of, refusal
from scipy.io import loadmat, savemat
from scipy.sparse import eye_array

pytestmark = pytest.mark.quick

KINDS = ("f8", "f4", "f2", ">f8", "i1", "i2", ">i4", "i8", "u1", "u2", "u8")


def some_shape(rng, least=0):
    return tuple(rng.integers(1, 7, rng.integers(least, 4)).tolist())


def test_hdf5_with_any_storage_and_a_part_unwritten(tmp_path):
    for rng in generators(150):
        shape, kind, fill = some_shape(rng), one_of(rng, *KINDS), one_of(rng, None, 0, 111)
        options = {"fillvalue": fill}
        if shape and rng.random() < 0.6:
            options |= {
                "chunks": tuple(int(rng.integers(1, n + 1)) for n in shape),
                "compression": one_of(rng, None, "gzip", "lzf"),
                "shuffle": one_of(rng, True, False),
                "fletcher32": one_of(rng, True, False),
                "maxshape": one_of(rng, None, (None, *shape[1:])),
            }
        written = np.ones(shape, bool)
        opening = {"libver": one_of(rng, None, "latest"), "userblock_size": one_of(rng, 0, 1024)}
        with h5py.File(path := tmp_path / "r.h5", "w", **opening) as file:
            array = file.create_dataset(
                name := one_of(rng, "u", "a/b/u", "t0.5/u.x"), shape, kind, **options
            )
            if shape and rng.random() < 0.5:
                written[(rows := rng.integers(shape[0])) :] = False
                array[:rows] = numbers(rng, (rows, *shape[1:]), kind)
            else:
                array[...] = numbers(rng, shape, kind)
            expected = np.ma.array(array[...], mask=~written if fill else False)
        found = compare(rng, path, name, expected, may_refuse=not written.all())
        assert not (written.all() and found.warnings)
        if not written.all():
            step = options.get("chunks", shape)[0]
            lacks_a_chunk = rows <= (shape[0] - 1) // step * step
            if fill or lacks_a_chunk:
                assert "never written" in refusal(path, name, reduce="min")
            elif (~written).sum() > 1:
                assert "ends in" in examine(path, name, reduce="mean").warnings[0]


def test_fields_of_records_in_hdf5_and_numpy(tmp_path):
    for rng in generators(40):
        shape, inner = some_shape(rng), one_of(rng, (), (3,), (2, 2))
        kinds = [
            ("id", "S4"),
            ("dose", one_of(rng, *KINDS), inner),
            ("at", [("x", "f4"), ("y", "i2")]),
        ]
        records = np.zeros(shape, np.dtype(kinds, align=one_of(rng, True, False)))
        for field in (records["dose"], records["at"]["y"]):
            field[...] = numbers(rng, field.shape, field.dtype)
        with h5py.File(tmp_path / "r.h5", "w") as file:
            file["track/hits"] = records
        np.save(tmp_path / "r.npy", records.copy(order=one_of(rng, "C", "F")))
        np.savez_compressed(tmp_path / "r.npz", hits=records)
        for file, start in (("r.h5", "track/hits."), ("r.npy", ""), ("r.npz", "hits.")):
            compare(rng, tmp_path / file, f"{start}dose", records["dose"])
            compare(rng, tmp_path / file, f"{start}at.y", records["at"]["y"])
    assert ".id, .dose, .at" in refusal(tmp_path / "r.h5", "track/hits", reduce="max")
    assert "hits.dose" in refusal(tmp_path / "r.npz", "hits.dos", reduce="max")


def test_a_fill_value_of_a_record_and_a_last_zero_are_not_taken_for_results(tmp_path):
    with h5py.File(path := tmp_path / "r.h5", "w") as file:
        fill = np.array((0, -999), [("id", "i4"), ("dose", "f8")])
        file.create_dataset("hits", (3,), fill.dtype, fillvalue=fill)[0] = (1, 2.5)
        file["u"], file["lone"] = [3.0, 2.0, 0.0], 0.0
    assert "never written" in refusal(path, "hits.dose", reduce="min")
    assert examine(path, "hits.0.dose").value == 2.5
    assert examine(path, "u.-1").warnings
    assert examine(path, "u", reduce="min").warnings
    assert not examine(path, "u", reduce="max").warnings + examine(path, "lone").warnings


def test_items_that_are_arrays(tmp_path):
    for rng in generators(5):
        with h5py.File(path := tmp_path / "r.h5", "w") as file:
            file.create_dataset("u", (4,), np.dtype(("f8", (3,))))[...] = numbers(rng, (4, 3), "f8")
            expected = file["u"][...]
        compare(rng, path, "u", expected)


def test_virtual_hdf5_with_any_fault_in_a_source(tmp_path):
    faults = (None, None, "no file", "no array", "unwritten", "half", "short", "gap", "overlap")
    for rng in generators(60):
        parts, fault = int(rng.integers(2, 4)), one_of(rng, *faults)
        layout, faulty = h5py.VirtualLayout((parts, 4), "f8"), rng.integers(parts)
        for at in range(parts):
            own, source = fault if at == faulty else None, tmp_path / f"part{at}.h5"
            with h5py.File(source, "w") as file:
                size = 3 if own == "short" else 6
                array = file.create_dataset(
                    "v" if own == "no array" else "u", size, "f8", fillvalue=-999
                )
                if own != "unwritten":
                    array[: 2 if own == "half" else size] = rng.uniform(1, 100)
            if own == "no file":
                source.unlink()
            if own != "gap":
                name = one_of(rng, source.name, str(source))
                layout[at - (own == "overlap")] = h5py.VirtualSource(name, "u", (6,))[1:5]
        with h5py.File(path := tmp_path / "r.h5", "w") as file:
            file.create_virtual_dataset("u", layout, fillvalue=one_of(rng, None, -1))
        if fault:
            assert any(it in refusal(path, "u", reduce="max") for it in ("source", "never written"))
        else:
            with h5py.File(path) as file:
                expected = file["u"][...]
            assert expected.min() >= 1
            assert not compare(rng, path, "u", expected).warnings


def as_version_73(path, name, matrix, kind):
    """Write a matrix as MATLAB does with -v7.3."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file[name] = matrix.T
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_each_version_of_matlab_gives_the_same(tmp_path):
    classes = {"f8": "double", "f4": "single", "i2": "int16", "i4": "int32", "u1": "uint8"}
    for rng in generators(60):
        kind, path = one_of(rng, *classes), tmp_path / "r.mat"
        matrix = numbers(rng, rng.integers(1, 4, one_of(rng, 2, 2, 3)), kind)
        savemat(path, {"a": "text", "s": {"m": matrix}}, do_compression=one_of(rng, True, False))
        expected = loadmat(path)["s"]["m"][0, 0]
        compare(rng, path, "s.m", expected)
        as_version_73(path, "s/m", matrix, classes[kind])
        compare(rng, path, "s.m", expected)
        if matrix.ndim == 2:
            savemat(path, {"Aclass": "Atrajectory", "data_2": matrix}, format="4")
            compare(rng, path, "data_2", loadmat(path)["data_2"])


@pytest.mark.parametrize("shape", [(1, 3), (3, 1)])
def test_a_matlab_vector_takes_one_index_or_two(tmp_path, shape):
    vector = np.array([4.0, 5.0, 6.0]).reshape(shape)
    savemat(tmp_path / "7.mat", {"U": vector})
    as_version_73(tmp_path / "73.mat", "U", vector, "double")
    for path in tmp_path.iterdir():
        assert examine(path, "U.2").value == 6
        assert examine(path, "U.*.0", reduce="sum").value == vector[:, 0].sum()


def test_only_matlabs_numbers_and_flags_are_read(tmp_path):
    path = tmp_path / "r.mat"
    for kind in ("duration", "datetime", "char", "categorical", "table"):
        as_version_73(path, "m", np.array([[3707764736, 2, 1]], "u4"), kind)
        assert f"of the class {kind}" in refusal(path, "m", reduce="max")
    as_version_73(path, "m", np.array([[1, 0, 0]], "u1"), "logical")
    assert examine(path, "m", reduce="sum").value == 1
    savemat(
        path, {"text": "12", "sparse": eye_array(2).tocsc(), "cell": np.array([1, "a"], object)}
    )
    for name in ("text", "sparse", "cell"):
        assert "no full matrix of numbers" in refusal(path, name, reduce="max")
