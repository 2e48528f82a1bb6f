"""Random workbooks of openpyxl's and XlsxWriter's, against the numbers that were written."""

import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from differential import generators, one_of

from evaluators.outcome import Failure
from evaluators.readers import Selection, TableColumn, TableFile

pytestmark = pytest.mark.quick

FORMATS = ("General", "0.0", "0%", "0.00E+00", "#,##0")


def by_openpyxl(rng, path, cells):
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        cell = book.active.cell(
            row + 1, column + 1, value[0] if isinstance(value, tuple) else value
        )
        cell.number_format = one_of(rng, *FORMATS)
    book.save(path)


def by_xlsxwriter(rng, path, cells):
    with xlsxwriter.Workbook(path, {"constant_memory": one_of(rng, True, False)}) as book:
        book.set_calc_mode(one_of(rng, "auto", "manual", "auto_except_tables"))
        sheet, style = book.add_worksheet(), book.add_format({"num_format": one_of(rng, *FORMATS)})
        for (row, column), value in sorted(cells.items()):
            if not isinstance(value, tuple):
                sheet.write(row, column, value, style)
            elif rng.random() < 0.3:
                sheet.write_array_formula(row, column, row, column, value[0], style, *value[1:])
            else:
                sheet.write_formula(row, column, value[0], style, *value[1:])


def total(path):
    place = TableColumn("load", TableFile(path.name), Selection(reduce="sum"))
    return place.examine(lambda _: path)


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])
def test_numbers_and_stored_results_are_read_and_bare_formulas_refused(tmp_path, write):
    for rng in generators(40):
        top, left, own = rng.integers(3, size=3).tolist()
        values = rng.normal(size=(rng.integers(1, 6), 3)) * 10.0 ** rng.integers(-5, 6)
        cells = {(top, left + at): "load" if at == own else f"x{at}" for at in range(3)}
        bare = []
        for (row, at), value in np.ndenumerate(values):
            place = top + 1 + row, left + at
            form = one_of(rng, *[float(value)] * 10, ("=1+1",), ("=1+1", float(value)))
            if isinstance(form, tuple) and at == own and (len(form) == 1 or write is by_openpyxl):
                bare.append(f"{'ABCDE'[place[1]]}{place[0] + 1}")
            cells[place] = form
        write(rng, path := tmp_path / "r.xlsx", cells)
        if bare:
            with pytest.raises(Failure, match=f"cell {bare[0]}, is a formula that was never"):
                total(path)
        else:
            assert total(path).value == pytest.approx(values[:, own].sum(), rel=1e-9)


def test_each_cell_of_a_bare_array_formula_is_refused(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "r.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "load"])
        sheet.write_array_formula("A2:B2", "{=TRANSPOSE(D1:D2)}")
    with pytest.raises(Failure, match="cell B2"):
        total(path)


def test_a_zero_or_an_empty_text_that_was_calculated_counts(tmp_path):
    with xlsxwriter.Workbook(first := tmp_path / "first.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["load", 2.5, "=1-1", '=""'])
    # A spreadsheet program saves the results, and drops the request to calculate them.
    with zipfile.ZipFile(first) as old, zipfile.ZipFile(path := tmp_path / "r.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace(' fullCalcOnLoad="1"', "")
            new.writestr(name, text.replace('><f>""</f><v>0</v>', ' t="str"><f>""</f><v></v>'))
    assert total(path).value == 2.5
    assert total(path).account.startswith("r.xlsx, lines 2 to 3")
