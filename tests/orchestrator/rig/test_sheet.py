"""Sheets as spreadsheets save them."""

import zipfile

import openpyxl
import pytest
from rig import Rig

from orchestrator.errors import Refused

CHOICES = ["007", "=1+1", "1-2", "Größe"]


@pytest.fixture
def rig(tmp_path):
    """Its one awaited design is at x = 1.234, and is dry."""
    variables = {"x": [0, 2], "dry": {"choices": [True, False]}}
    rig = Rig(tmp_path, variables=variables, baseline={"x": 1.234, "dry": True})
    rig.ask(1)
    return rig


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,x,dry,f1,f2\r\n1,1.234,TRUE,1.125,2000\r\n", "utf-8-sig"),
        ("id;x;dry;f1;f2;Prüfer\r\n1;1,234;WAHR;1,125;2000;Jörg\r\n;;;;;\r\n", "cp1252"),
        ("id;x;dry;f1;f2\n1;1.234;True;1,125;2.000,0\n", "utf-8"),
        ('id,x,dry,f1,f2\n1,"1,234",VRAI,"1,125","2\u202f000"\n', "utf-8"),
        ("Monday\n\nF2 [N]\tf1 (mm)\tID\n2E+03\t1.125\t1.00\n", "utf-16"),
    ],
)
def test_it_is_read_in_any_locale(rig, text, encoding):
    rig.path.write_bytes(text.encode(encoding))
    rig.tell()
    trial = rig.trials[1]
    assert (trial.point, trial.outputs) == ({"x": 1.234, "dry": True}, {"f1": 1.125, "f2": 2000})


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1;1,234;true;1,5;3 kg", "cell E3: f2 is '3 kg', not a finite number"),
        ("1;1,234;true;#DIV/0!;1", "cell D3: f1 is '#DIV/0!'"),
        ("1;1,234;true;01. Mai;1", "cell D3: f1 is '01. Mai'"),
        ("1;1,234;true;1,5;2.5", "cell E3: '2.5' has another decimal mark"),
        ("1;;true;1.250;2", "cell D3: '1.250' could be decimals or thousands"),
        ("1;1234;true;1;2", r"cell B3: x is '1234', which is 1\.234 without its decimal point"),
        ("1;1,234;damp;1;2", "cell C3: dry is 'damp'"),
        ("9;1,5;true;1;2", "cell A3: no design was asked for"),
        (";;true;1;2", "cell B3: a row with no id needs x"),
        ("1;1,234;true;1;2;3", "row 3: the row has 6 cells"),
    ],
)
def test_a_mistake_refuses_the_whole_sheet_with_its_cell(rig, row, message):
    rig.path.write_text(f"id;x;dry;f1;f2\n;1;true;1;1\n{row}\n")
    journal = rig.journal
    with pytest.raises(Refused, match=message):
        rig.tell()
    assert rig.journal == journal


def test_the_decimal_mark_can_be_given(rig):
    rig.path.write_text("id;f1;f2\n1;1.250;2\n")
    rig.tell(decimal="comma")
    assert rig.trials[1].outputs["f1"] == 1250


def test_text_stays_text_in_a_workbook(tmp_path):
    rig = Rig(tmp_path, variables={"id": {"choices": CHOICES}})
    rig.path = tmp_path / "next.xlsx"
    rig.ask(4)
    book = openpyxl.load_workbook(rig.path)
    titles, *rows = book.active.iter_rows()
    assert [cell.value for cell in titles] == ["id", "x/id", "f1", "f2"]
    assert {(row[1].value, row[1].data_type) for row in rows} == {(it, "s") for it in CHOICES}
    for row in rows:
        row[2].value, row[3].value = row[0].value, "=1+1"
    book.save(rig.path)
    with pytest.raises(Refused, match="cell D2, is a formula that was never calculated"):
        rig.tell()
    for row in rows:
        row[3].value = 0.5
    book.save(rig.path)
    assert rig.tell() == "Recorded 4 results (ids: 1, 2, 3, 4)."


def test_text_reads_back_from_a_csv_file(tmp_path):
    rig = Rig(tmp_path, variables={"part": {"choices": CHOICES}})
    rows = rig.ask(4)
    assert "'=1+1" in [row["part"] for row in rows]
    rows = [row | {"part": row["part"].lstrip("0"), "f1": 1, "f2": 1} for row in rows]
    assert rig.tell(rows) == "Recorded 4 results (ids: 1, 2, 3, 4)."


def test_it_is_read_from_libreoffices_own_format(rig):
    def row(*cells, copies=1):
        return f'<t:table-row t:number-rows-repeated="{copies}">{"".join(cells)}</t:table-row>'

    def cell(text, stored="", copies=1):
        count = f't:number-columns-repeated="{copies}"'
        return f"<t:table-cell {count} {stored}><x:p>{text}</x:p></t:table-cell>"

    def save(*cells):
        names = {"t": "table", "o": "office", "x": "text"}
        spaces = " ".join(
            f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{it}:1.0"'
            for key, it in names.items()
        )
        rows = row(*map(cell, ["id", "x", "dry", "f1", "f2"])) + row(cell(""), copies=2)
        rows += row(cell(1), cell("", copies=2), *cells) + row(cell("", copies=999), copies=10**6)
        with zipfile.ZipFile(rig.path, "w") as file:
            file.writestr("content.xml", f"<t:table {spaces}>{rows}</t:table>")

    save(cell("1.5", 'o:value-type="date" o:date-value="2026-05-01"'))
    with pytest.raises(Refused, match="cell D4: f1 is '2026-05-01'"):
        rig.tell()
    save(cell("1,2", 'o:value-type="float" o:value="1.25"', copies=2))
    rig.tell()
    assert rig.trials[1].outputs == {"f1": 1.25, "f2": 1.25}
