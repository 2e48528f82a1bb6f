"""Random NetCDF files of every kind, against what netCDF4 reads back."""

import sys

import netCDF4
import numpy as np
import pytest
from differential import compare, examine, generators, numbers, one_of, refusal
from scipy.io import netcdf_file

pytestmark = pytest.mark.quick

CLASSIC = ("f8", "f4", "i1", "i2", "i4")
KINDS = {
    **dict.fromkeys(("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC"), CLASSIC),
    **dict.fromkeys(("NETCDF3_64BIT_DATA", "NETCDF4"), (*CLASSIC, "i8", "u1", "u2", "u4", "u8")),
}


def conventions(rng, kind):
    own, real = np.dtype(kind).type, one_of(rng, np.float32, np.float64)
    offered = {
        "scale_factor": real(0.01),
        "add_offset": real(273.15),
        "missing_value": one_of(rng, own(7), np.array([7, 8, 9], kind)),
        "valid_range": np.array([5, 95], kind),
        "valid_min": one_of(rng, own(3), 3.0),
        "valid_max": own(97),
        "_Unsigned": one_of(rng, "true", "false"),
    }
    return {name: value for name, value in offered.items() if rng.random() < 0.25}


def read_back(path, name):
    with netCDF4.Dataset(path) as file:
        array = file[name]
        if array.dimensions == ("x", "t"):  # read at once, a row that is short takes from the next
            return np.ma.stack([array[at] for at in range(len(array))])
        return array[...]


@pytest.mark.parametrize("form", KINDS)
def test_any_type_packing_and_part_unwritten(tmp_path, form):
    for rng in generators(60):
        kind, records, width = one_of(rng, *KINDS[form]), *rng.integers(1, 6, 2)
        axes = one_of(rng, (), ("t",), ("t", "x"), ("x",), *[("x", "t")] * (form == "NETCDF4"))
        options = {"fill_value": one_of(rng, None, None, 111)}
        if form.startswith("NETCDF4") and axes:
            options |= {
                "zlib": one_of(rng, True, False),
                "chunksizes": one_of(rng, None, [1] * len(axes)),
            }
        name = one_of(rng, "u", "flow/u") if form == "NETCDF4" else "u"
        with netCDF4.Dataset(path := tmp_path / "r.nc", "w", format=form) as file:
            file.createDimension("t", one_of(rng, None, None, records))
            file.createDimension("x", width)
            file.createVariable("time", "f8", ("t",))[:records] = np.arange(records)
            array = file.createVariable(name, kind, axes, **options)
            array.setncatts(conventions(rng, kind))
            array.set_auto_maskandscale(False)
            shape = [one_of(rng, n, n, rng.integers(n + 1)) for n in array.shape]
            is_whole = tuple(shape) == array.shape
            if all(shape):
                array[(*map(slice, shape),)] = numbers(rng, shape, kind)
        expected = read_back(path, name)
        for _ in range(3):
            found = compare(rng, path, name, expected)
            assert not (is_whole and found and found.warnings)


def test_files_that_scipy_writes(tmp_path):
    for rng in generators(40):
        kind = one_of(rng, *CLASSIC)
        with netcdf_file(path := tmp_path / "r.nc", "w", version=one_of(rng, 1, 2)) as file:
            file.createDimension("t", one_of(rng, None, 3))
            file.createDimension("x", 3)
            array = file.createVariable("u", kind, ("t", "x"))
            array[:3] = numbers(rng, (3, 3), kind)
            for name, value in conventions(rng, kind).items():
                setattr(array, name, value)
        compare(rng, path, "u", read_back(path, "u"))


@pytest.mark.parametrize("form", KINDS)
@pytest.mark.parametrize("size", [2, 50_000])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form, size):
    with netCDF4.Dataset(path := tmp_path / "r.nc", "w", format=form) as file:
        file.createDimension("t", None)
        file.createVariable("u", "f8", ("t",))[:size] = np.full(size, 0.1)
    assert examine(path, "u.-1").value == 0.1
    path.write_bytes(path.read_bytes()[:-5])
    assert any(it in refusal(path, "u.-1") for it in ("cut short", "truncated"))


def test_zeros_where_filling_is_switched_off_are_doubted(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "r.nc", "w") as file:
        file.createDimension("t", 9)
        file.createVariable("u", "f8", ("t",), fill_value=False)[:3] = [1, 2, 3]
    assert "ends in 6 zeros" in examine(path, "u", reduce="mean").warnings[0]


@pytest.mark.parametrize(("kind", "named"), [("i1", {}), ("u1", {}), ("i1", {"_Unsigned": "true"})])
def test_a_default_fill_that_netcdf4_gives_as_a_number_is_doubted(tmp_path, kind, named):
    with netCDF4.Dataset(path := tmp_path / "r.nc", "w") as file:
        file.createDimension("t", 2)
        file.createVariable("u", kind, ("t",))[0] = 1
        file["u"].setncatts(named)
    found = examine(path, "u.1")
    assert found.value == read_back(path, "u")[1]
    assert "default fill value" in found.warnings[0]


def test_a_missing_library_is_named_and_the_oldest_kinds_need_none(tmp_path, monkeypatch):
    for form in KINDS:
        with netCDF4.Dataset(tmp_path / form, "w", format=form) as file:
            file.createVariable("u", "f8")[...] = 2.5
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert examine(tmp_path / "NETCDF3_CLASSIC", "u").value == 2.5
    for form in ("NETCDF4", "NETCDF3_64BIT_DATA"):
        assert "needs netCDF4: pip install" in refusal(tmp_path / form, "u")
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "needs h5py: pip install" in refusal(tmp_path / "NETCDF4", "u")
