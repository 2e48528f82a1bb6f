"""A file with known values never gives another number silently, whatever its layout or damage."""

import re
from dataclasses import dataclass

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from evaluators.outcome import Failure
from evaluators.readers import Pattern, Section, Selection, TableColumn, TableFile

pytestmark = pytest.mark.quick

FORMATS = ["{:.4E}", "{:.3f}", "{:.6g}", "{!r}"]
REDUCTIONS = {None: lambda it: it[-1], "max": max, "min": min, "sum": sum, "count": len}


@dataclass
class Table:
    rows: list  # of the cells as written
    separator: str
    header: str
    title: str
    end: str

    def lines(self):
        titles = (
            [self.header + self.separator.join(["t", "Fx", "Fz"])] if self.header != "-" else []
        )
        return [*self.title.splitlines(), *titles, *map(self.separator.join, self.rows)]

    def text(self, lines=None):
        return "".join(line + self.end for line in lines or self.lines())

    def place(self, column, reduce):
        key = column + 1 if self.header == "-" else ["t", "Fx", "Fz"][column]
        return TableColumn(key, TableFile("f", Section()), Selection(reduce=reduce))

    def truth(self, column, reduce, count=None):
        return REDUCTIONS[reduce]([float(row[column]) for row in self.rows[:count]])


@st.composite
def tables(draw):
    form, numbers = draw(st.sampled_from(FORMATS)), st.integers(-(10**6), 10**6)
    values = draw(st.lists(st.tuples(numbers, numbers), min_size=4, max_size=12))
    rows = [[form.format(it) for it in (at / 8, a / 7, b / 7)] for at, (a, b) in enumerate(values)]
    choices = (
        [",", ", ", ";", "\t", " ", "    "],
        ["", "# ", "-"],
        ["", "Forces on the wing\n\n", "% written by the solver\n"],
        ["\n", "\r\n"],
    )
    return Table(rows, *(draw(st.sampled_from(it)) for it in choices))


columns, reductions = st.sampled_from([1, 2]), st.sampled_from(list(REDUCTIONS))


@pytest.fixture(scope="module")
def examine(tmp_path_factory):
    path = tmp_path_factory.mktemp("damaged") / "f"

    def silent_value(place, text):
        """The value, or None if it comes with a warning or there is none."""
        path.write_bytes(text.encode())
        try:
            found = place.examine(lambda _: path)
        except Failure:
            return None
        return None if found.warnings or isinstance(found.value, str) else found.value

    return silent_value


@settings(max_examples=200)
@given(tables(), columns, reductions)
def test_a_whole_table_is_read_without_a_word(examine, table, column, reduce):
    found = examine(table.place(column, reduce), table.text())
    assert found == pytest.approx(table.truth(column, reduce))


@settings(max_examples=400)
@given(tables(), columns, reductions, st.integers(1, 40))
def test_a_table_that_is_cut_in_its_last_row(examine, table, column, reduce, lost):
    text = table.text()[: -len(table.end) - min(lost, len(table.lines()[-1]) - 1)]
    found = examine(table.place(column, reduce), text)
    assert found in (None, pytest.approx(table.truth(column, reduce)))


@pytest.mark.parametrize("separator", [", ", "\t"])
def test_a_table_that_is_cut_just_before_its_last_cell(examine, separator):
    table = Table([[f"{it}.0"] * 3 for it in range(1, 6)], separator, "", "", "\n")
    assert examine(table.place(2, "max"), table.text().removesuffix("5.0\n")) is None


@settings(max_examples=400)
@given(tables(), columns, st.integers(0, 3), st.sampled_from(["stars", "touching", "run on"]))
def test_a_field_that_overflows_or_runs_into_its_neighbour(examine, table, column, row, damage):
    truth, (cells, lines) = table.truth(column, "sum"), (table.rows[row], table.lines())
    left, own = table.separator.join(cells[:column]), cells[column]
    damaged = {"stars": f"{table.separator}*******", "touching": "*******", "run on": own}[damage]
    lines[row - len(table.rows)] = table.separator.join([left + damaged, *cells[column + 1 :]])
    assume(damage != "run on" or "." in left + own)  # 0 and 5 make 05, which is a number
    found = examine(table.place(column, "sum"), table.text(lines))
    assert found is None or (damage == "run on" and found == pytest.approx(truth))


@settings(max_examples=200)
@given(tables(), columns, st.sampled_from(["max", "sum"]), st.integers(2, 3))
def test_a_heading_that_comes_again(examine, table, column, reduce, first_page):
    lines = table.lines()
    head, rows = lines[: -len(table.rows)], lines[-len(table.rows) :]
    text = table.text(
        ["FORCES", *head, *rows[:first_page], "", "FORCES", *head, *rows[first_page:]]
    )
    key, truth = table.place(column, reduce).column, pytest.approx(table.truth(column, reduce))
    pages = {
        which: examine(
            TableColumn(
                key, TableFile("f", Section("FORCES", None, which)), Selection(reduce=reduce)
            ),
            text,
        )
        for which in (None, "all")
    }
    assert pages[None] in (None, truth) and pages["all"] == truth


@settings(max_examples=300)
@given(tables(), reductions, st.integers(0, 25), st.booleans())
def test_a_log_that_is_cut_or_overflows(examine, table, reduce, lost, has_stars):
    lines = [f"step {at}: peak = {row[2]}" for at, row in enumerate(table.rows)]
    lines[-1] = re.sub(r"\S+$", "******", lines[-1]) if has_stars else lines[-1]
    text = "\n".join(lines)[: -min(lost, len(lines[-1]) - 1) or None] + "\n" * (not lost)
    found = examine(Pattern(r"peak = (\S+)", "f", selection=Selection(reduce=reduce)), text)
    assert found in (None, pytest.approx(table.truth(2, reduce))) and (
        found is not None or lost or has_stars
    )
    assert found is None or reduce == "count" or not has_stars
