"""Titles, totals and exponents as other programs write them."""

import json

import pytest
from solver_files import read

pytestmark = pytest.mark.quick


def found(tmp_path, text, **place):
    outcome = read(tmp_path, {"r": text}, file="r", **place)
    return outcome.error or (outcome.outputs["f"], *outcome.warnings)


@pytest.mark.parametrize(
    "header",
    ["t,T [K]", "t (s),T (K)", "t,T(W/(m K))", "t [s],T", "t T (K)", "t (1/s) T (m2)", "t T(K)"],
)
def test_the_exact_case_wins_with_or_without_a_unit(tmp_path, header):
    text = f"{header}\n" + "0,295\n30,371.5\n".replace(",", "," if "," in header else " ")
    assert found(tmp_path, text, column="T") == (371.5,)
    assert found(tmp_path, text, column="t") == (30,)


@pytest.mark.parametrize("title", ["T/K", "T_K", "T in K", "T {K}"])
def test_another_case_is_in_doubt_beside_a_unit_without_brackets(tmp_path, title):
    assert "could both be 'T'" in found(tmp_path, f"t,{title}\n0,295\n", column="T")


@pytest.mark.parametrize("title", ["V(2)", "v(1,2)", "I(R1)", "vdb(v(12))", "V(1)", "x(3.)"])
def test_a_title_may_end_in_a_digit_and_a_bracket(tmp_path, title):
    text = f"Index TIME {title} V(out)\n0 0.0 2.75 1.5\n1 1.0e-6 1.25 3.0\n"
    assert found(tmp_path, text, column=title, reduce="max") == (2.75,)


@pytest.mark.parametrize(
    "header",
    [
        'TITLE = "run"\nVARIABLES = "Step" "Lift force" "Roll"\nZONE T="all"',
        'variables="Step","Lift force","Roll"\nzone t="a b", i=2, f=point',
        'VARIABLES = "Step"\n"Lift force"\n"Roll"\nZONE T="a"\n I=2, J=1\n DATAPACKING=POINT',
        'VARIABLES = \\\n"Step",  "Lift force [N]",  "Roll"',
        "VARIABLES = Step, Lift_force, Roll\nZONE",
    ],
)
@pytest.mark.parametrize("separator", [" ", ", "])
def test_tecplot_names_its_columns(tmp_path, header, separator):
    text = f"{header}\n" + "1 0.5 -4\n2 0.25 7\n".replace(" ", separator)
    assert found(tmp_path, text, column="Lift force", reduce="max") == (0.5,)
    assert found(tmp_path, text, column="Step") == found(tmp_path, text, column=1) == (2,)


def test_tecplots_zones_are_not_joined_in_silence_or_read_across_their_blocks(tmp_path):
    start = 'VARIABLES = "x" "y" "p"\nZONE T="a"\n0 0 1.5\n'
    assert "comes again" in found(tmp_path, start + 'ZONE T="b"\n0 0 2\n', column="p")[1]
    for zone in ("F=BLOCK", "N=3, E=1, F=FEPOINT", "I=3\n DATAPACKING=BLOCK"):
        assert "r:4: this zone" in found(tmp_path, f"{start}ZONE {zone}\n1 2 3\n", column="p")


@pytest.mark.parametrize(
    "rows",
    [
        "N12 3.5\nWeir 6.0\n-----\nNetwork 9.5",
        "N12 3.5\nWeir 6.0\n=====\nNetwork 6.0\n=====",
        "Weir 6.0\n-----\nNetwork 6.0",
        "N12 3.5\n-----\nWeir 6.0\n-----\nNetwork 9.5",
        "N12 3.5\nWeir 6.0\nEast 1.25\nNetwork 10.75",
        "1 3.5\n" * 5000 + "-----\n999 17500.0\n" + "1 3.5\n" * 5000,
    ],
    ids=range(6),
)
def test_a_total_with_a_name_of_its_own_is_pointed_out(tmp_path, rows):
    _, warning = found(tmp_path, f"Outlet Flow\n-----\n{rows}\n", column="Flow", reduce="sum")
    assert "may be a total" in warning
    assert "'Network" in warning or "'999" in warning


def test_rules_round_a_table_or_under_each_row_are_no_sign_of_a_total(tmp_path):
    for rows in ("a 1\nb 2\nc 3", "a 1\n---\nb 2\n---\nc 4\n---\nd -1"):
        assert found(tmp_path, f"---\nat F\n---\n{rows}\n---\n", column="F", reduce="sum") == (6,)


@pytest.mark.parametrize("rest", [" e 6", " E+06", " e-3", "  D 6", " x 10^6", " × 10⁶", "E 06"])
def test_an_exponent_that_is_set_apart_is_pointed_out(tmp_path, rest):
    _, warning = found(tmp_path, f"Re = 0.100{rest}   N = 9\n", pattern=r"Re = ([\d.]+)")
    assert f"0.100{rest}" in warning


@pytest.mark.parametrize("rest", ["e6", " eV", " E = 6", " e1 = 5", " x 10 mm", " d 2.5"])
def test_what_only_looks_like_an_exponent_is_not(tmp_path, rest):
    assert len(found(tmp_path, f"Re = 0.100{rest}\n", pattern=r"Re = ([\d.]+)")) == 1


def test_an_exponent_that_is_set_apart_in_a_table_is_pointed_out(tmp_path):
    assert "exponent" in found(tmp_path, "1 0.100 e 6\n2 0.200 e 6\n", column=2)[1]


@pytest.mark.parametrize("after", ["", "\n", "\nKilled\n"])
def test_json_lines_fail_wherever_the_last_is_cut(tmp_path, after):
    lines = [json.dumps({"step": n, "at": {"t": n}, "drag": 0.5 * n}) for n in (1, 2)]
    assert found(tmp_path, "\n".join(lines) + after, key="drag") == (1.0,)
    for cut in range(2 if after.strip() else 1, len(lines[1]), 4):  # any log may have a lone brace
        assert "cut short" in found(tmp_path, f"{lines[0]}\n{lines[1][:cut]}{after}", key="drag")


def test_a_dump_of_lammps_names_its_columns(tmp_path):
    text = "".join(
        f"ITEM: TIMESTEP\n{step}\nITEM: BOX BOUNDS\n0 9 9\nITEM: ATOMS id x fx\n1 0.5 {force}\n"
        for step, force in ((0, 7.5), (10, 2.5))
    )
    assert found(tmp_path, text, after="ITEM: ATOMS", section="last", column="fx") == (2.5,)
    assert "comes again" in found(tmp_path, text, column="fx", reduce="max")[1]


def test_a_nul_in_a_text_does_not_hide_the_cause(tmp_path):
    error = found(tmp_path, "title" + "\0" * 80 + "\n1 2.5 10\n2 3.5 12\n3 1.5\n", column=3)
    assert "the row has 2 cells" in error
    assert "binary" not in error
    assert "binary data file" in found(tmp_path, bytes(range(256)) * 4, pattern="mass = (.+)")


@pytest.mark.parametrize(
    ("form", "place"),
    [
        ("f = {}\n", {"pattern": r"f = (\S+)"}),
        ("f = {}\n", {"pattern": r"f = ([\d.]+)", "reduce": "max"}),
        ("f\n{}\n", {"column": "f"}),
    ],
)
def test_a_number_of_megabytes_is_refused(tmp_path, form, place):
    error = found(tmp_path, form.format(f"1.{'0' * 6_000_000}e-5"), **place)
    assert "not a finite number" in error or "at most 1 MiB" in error
    assert len(error) < 500
