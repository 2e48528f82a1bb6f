import tracemalloc

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluators.outcome import Failure
from evaluators.readers import Misfit, Section, Selection, TableColumn, TableFile, text

pytestmark = pytest.mark.quick

# Each has Fz, the second column, as 1.5, -4 and 2.25.
TITLED = {
    "csv": "t,Fz\n0,1.5\n1,-4\n2,2.25\n",
    "no last line end": "t, Fz\n0, 1.5\n1, -4\n2, 2.25",
    "separators at the end": "t,Fz,\n0,1.5,\n1,-4,\n2,2.25,\n,,\n",
    "quoted": '"t","FZ [N]","note"\n"0","1,5","a\nb"\n"1","-4",\n"2","2,25","c, d"\n',
    "semicolons": "t;Fz\r\n0,0;1,5\r\n0,1;-4\r\n0,2;2,25\r\n",
    "tabs": "Time step\tFz (N)\tMy\n0\t1.5\t\n1\t-4\t1\n2\t2.25\t\n",
    "spaces with units": " t [s]   Fz [N]\n 0  1.5\n 1  -4\n 2  2.25\n",
    "decimal commas between spaces": "t Fz\n0,0 1,5\n0,1 -4,0\n0,2 2,25\n",
    "titles and units": "Force Fz\nby solver 3.1\n\nt,Fz\ns,N\n0,1.5\n1,-4\n2,2.25\n",
    "comment": "# Fz history\n#Time Fz\n0 1.5\n# 0.5 99\n1 -4\n2 2.25\n# the end\n",
    "vectors": "# Time \tFz Fy Fx\n0\t(1.5 0 0)\n1\t(-4 0 0)\n2\t(2.25e+00 0 0)\n",
    "titles in brackets": '("Time Step" "Fz" "flow time")\n0 1.5 0\n1 -4 0\n2 2.25 0\n',
    "fortran": "  T  FZ\n ---- ----\n 0.0D+00 1.5D+00\n 1.0D+00-4.0D+00\n 2.0D+00 .225D+01\n",
    "bars": "| t | Fz |\n|---|----|\n| 0 | 1.5 |\n| 1 | -4 |\n| 2 | 2.25 |\n",
    "restarted": "t,Fz\ns,N\n0,1.5\nt,Fz\ns,N\n1,-4\n2,2.25\n",
    "remarks": "t Fz\n0 1.5\nWARNING: flow reversed\n1 -4\n2 2.25\nTotal -0.25\n3 steps were run\n",
    "names first": "case,Fz\nup,1.5\ndown,-4\nside,2.25\nDone\n",
}
BARE = {
    "bare csv": "0,1.5\n1,-4\n2,2.25\n",
    "bare spaces": " Mach = 0.1  Re = 1 e 6\n 0 1.5\n 1 -4\n 2 2.25\n",
    "blocks": " set A at time 1.0\n\n 0 1.5\n\n set B at time 2.0\n 1 -4\n 2 2.25\n",
}


@pytest.fixture(scope="module")
def holding(tmp_path_factory):
    path = tmp_path_factory.mktemp("columns") / "f.csv"

    def write(content, encoding="utf-8"):
        path.write_bytes(content.encode(encoding))
        return lambda _: path

    return write


def column(key="Fz", after=None, before=None, decimal=None, **selection):
    table = TableFile("f.csv", Section(after, before), decimal=decimal)
    return TableColumn(key, table, Selection(**selection))


@pytest.mark.parametrize(
    ("form", "key"), [*((form, "Fz") for form in TITLED), *((form, 2) for form in TITLED | BARE)]
)
def test_a_column_is_read_however_its_table_is_written(holding, form, key):
    locate = holding((TITLED | BARE)[form])
    found = [column(key, reduce=way).find(locate) for way in (None, "sum", "absmax", "count")]
    assert found == [2.25, -0.25, 4, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_title_is_found_in_any_encoding(holding, encoding):
    assert column("Höhe").find(holding("t;Höhe [µm]\n0;1,5\n", encoding)) == 1.5


def test_a_table_may_have_one_column_or_be_a_workbook(holding, tmp_path):
    assert column().find(holding("Fz\n1\n2.5\n")) == column(1).find(holding("1\n2.5\n")) == 2.5
    book = openpyxl.Workbook()
    for row in (["Forces"], ["t", "Fz"], [0, 1.5], [1, 2]):
        book.active.append(row)
    book.save(tmp_path / "f.xlsx")
    assert column(reduce="sum").find(lambda _: tmp_path / "f.xlsx") == 3.5


@pytest.mark.parametrize(
    ("key", "after", "before", "total"),
    [
        (2, "static", "modal", 3),
        (2, "static\n", r"\s*modal", 3),
        (2, None, "modal", 3),
        ("u", "static", "modal", 3),
        ("u", "node", r"\nmodal", 3),
        ("u", "modal", None, 70),
    ],
)
def test_a_section_picks_one_table_of_several(holding, key, after, before, total):
    locate = holding("static\nnode u\n1 1\n2 2\nmodal\nnode v u\n1 5 30\n2 5 40\n")
    assert column(key, after, before, reduce="sum").find(locate) == total


BLOCKS = """
 displacements at time 1.0

 1 0 -3
WARNING: slow
 2 0 -4

 total mass at time 1.0

 0.5

 forces at time 1.0

 1 0 900

 reactions at time 1.0

 1 0 800

 displacements at time 2.0

 1 0 70
"""


@pytest.mark.parametrize(
    ("after", "key", "total"), [("displacements", 3, -7), ("total mass", 1, 0.5)]
)
def test_a_numbered_column_after_a_heading_is_in_the_table_under_it(holding, after, key, total):
    assert column(key, after, reduce="sum").find(holding(BLOCKS)) == total


def test_a_next_table_of_the_same_width_is_neither_read_nor_dropped_in_silence(holding):
    with pytest.raises(Failure, match=r"f\.csv:16: another table with as many columns"):
        column(3, "forces", reduce="sum").find(holding(BLOCKS))
    assert column(3, "forces", "displacements", reduce="sum").find(holding(BLOCKS)) == 1700


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        ("t,Fz,My\n0,1,2\n1,3", "Fz", "f.csv:3: the row has 2 cells, and the header 3"),
        ("t Fz\n0 1\n1", "Fz", "f.csv:3: the row has 1 cells"),
        ("t,Fz\n0,1,5\n", "Fz", "the row has 3 cells"),
        ("Time step Fz My\n0 1 2\n", "Fz", "give the column by its number"),
        ("t Fz\n0 1\n\nt My\n0 9\n", "Fz", "f.csv:4: another table"),
        ("# t Fz\n0 1\n# Fz t\n9 0\n", "Fz", "f.csv:3: another table"),
        ("1 2\n1 2 3\n1 2 3\n", 2, "bound it with `after` and `before`"),
        ("t,Fz\n0,NaN\n1,2\n", "Fz", "line 2: 'NaN' is not a finite number"),
        ("t Fz\n0 1\n1 *******\n", 2, r"line 3: '\*+' is not a finite number"),
        ("case,Fz\na,1\nb,crashed\n", "Fz", "line 3: 'crashed' is not"),
        ("t,Fz,Fz\n0,1,2\n", "Fz", "columns 2 and 3 could both be 'Fz'"),
        ("t,Fzz\n0,1\n", "Fz", "no column 'Fz'; did you mean 'Fzz'"),
        ("t,Fz\n", "Fz", "no row with a number"),
        (" 1 1 Reynolds number fixed\n alpha CL\n ----- ---\n", 2, "no row with a number"),
        ("t;Fz\n0;1.250\n", "Fz", "could be decimals or thousands"),
        ('t,Fz,note\n0,1,"open\n1,2,\n', "Fz", "a quote is left open|no row"),
        ("", 1, "f.csv is empty"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(holding, content, key, message):
    with pytest.raises(Failure, match=message):
        column(key, reduce="max").find(holding(content))


def test_the_decimal_mark_comes_from_the_whole_table_or_from_the_study(holding):
    assert column().find(holding("t;Fz\n0,5;1,250\n")) == 1.25
    assert column(decimal="comma").find(holding("t;Fz\n0;1.250\n")) == 1250
    assert column(match=1).find(holding("t\tFz\n0\t1.250\n1\t2.000,5\n")) == 1250


def test_an_empty_cell_is_left_out_of_a_reduction_but_is_no_last_value(holding):
    locate = holding("t,Fz\n0,1\n1,3\n2,\n")
    assert (column(reduce="mean").find(locate), column().find(locate)) == (2, "")


def test_memory_does_not_grow_with_the_table(holding, monkeypatch):
    monkeypatch.setattr(text.pieces, "__defaults__", (None, 4096))
    peaks = []
    for rows in (2_000, 20_000):
        locate = holding("t,Fz\n" + "0.123456789,2\n" * rows)
        tracemalloc.start()
        assert column(reduce="sum").find(locate) == 2 * rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000


def misfit(measured):
    return Misfit("t", "y", tuple(measured), TableFile("f.csv"))


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans())
def test_a_misfit_agrees_with_numpy(holding, seed, falling):
    rng = np.random.default_rng(seed)
    t, y = np.sort(rng.uniform(-3, 3, 20)), rng.normal(size=20)
    at, measured = np.append(rng.uniform(t[0], t[-1], 7), t[[0, -1]]), rng.normal(size=9)
    rows = [f"{b},{a}\n" for a, b in zip(t, y, strict=True)]
    locate = holding("".join(["y,t\n", *(reversed(rows) if falling else rows)]))
    expected = np.sqrt(np.mean((np.interp(at, t, y) - measured) ** 2))
    assert misfit(zip(at, measured, strict=True)).find(locate) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0\n0.7,1\n", "ends at x = 0.7, and the measured one at 1"),
        ("0.2,0\n1,1\n", "starts at x = 0.2"),
        ("0,0\n0.6,1\n0.5,1\n1,1\n", "line 4: x turns back"),
        ("0,0\n0.5,nan\n1,1\n", "line 3: 'nan' is not a finite number"),
        ("0,0\n", "has no curve"),
    ],
)
def test_a_curve_is_never_extrapolated_or_mended(holding, rows, message):
    with pytest.raises(Failure, match=message):
        misfit([(0, 0), (1, 1)]).find(holding(f"t,y\n{rows}"))


def test_a_curve_may_fall_short_by_rounding(holding):
    assert misfit([(0, 0), (1, 1)]).find(holding("t,y\n0,0\n0.999999,1\n")) == 0
