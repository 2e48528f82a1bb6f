"""Accounts for each line of a table whose layout is known: a row, a known non-row, or an error."""

import math
import re
from collections.abc import Sequence

from evaluators.readers.last_line import skeleton
from evaluators.readers.tables.dialects import ZONE
from evaluators.readers.tables.grid import Cell, TableError
from evaluators.readers.tables.layout import Layout, Record, filled, is_numeric, titles_of
from evaluators.readers.tables.numbers import MARKS, decimal_mark, read_number
from evaluators.readers.text import shown
from evaluators.readers.values import quote

_SUMMARY = re.compile(
    r"\W*(grand |sub)?(totals?|sum|mean|average|avg|peak|max(imum)?|min(imum)?|overall|std)\b.*",
    re.I,
)
# Two numbers that have lost the separator between them.
_JOINED = re.compile(r"-?\d*\.\d+([eE][-+]\d+)?(-[\d.]+([eE][-+]\d+)?)+|-?\d+-\d*\.\d+")
_PROSE = {"is", "are", "was", "the", "of", "in", "for", "by", "with", "and", "="}
_EXPONENT = re.compile(r"\.\d* [eEdD] ?[-+]?\d{1,3}(?!\S)")
_AS_SUMMARY = "is read as a row. If it is a summary, end the section with `before`."
_SHOWN = 3  # of the lines that were passed over


class Notes:
    """What `ctd check` says of a table: the lines passed over, and one warning of each kind."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.passed = 0
        self.examples: list[str] = []
        self.warnings: dict[str, str] = {}

    def pass_over(self, record: Record) -> None:
        self.passed += 1
        if self.passed <= _SHOWN:
            self.examples.append(f"{record.line}: {shown(_text(record))}")

    def warn(self, kind: str, record: Record, details: str) -> None:
        place = f"{self.name}, line {record.line}, {quote(_text(record))},"
        self.warnings.setdefault(kind, f"{kind}: {place} {details}")


class Rows:
    """Tells the rows of one table from its other lines, as they come.

    Args:
        layout: The table's layout.
        head: Its first lines, from which that was found.
        notes: Where doubts are recorded.
        ends_at_heading: Whether it is the one table under a heading, and no more.
        is_bounded: Whether the study says where it ends, so that several blocks are meant.
    """

    def __init__(
        self,
        layout: Layout,
        head: Sequence[Record],
        notes: Notes,
        *,
        ends_at_heading: bool,
        is_bounded: bool,
    ) -> None:
        self.layout, self._notes = layout, notes
        self._ends_at_heading, self._is_bounded = ends_at_heading, is_bounded
        self.shape = [is_numeric(cell) for cell in layout.first.cells]
        above = [record for record in head if record.line < layout.first.line]
        self._above = [titles_of(record, layout.separator) for record in above]
        self._page_heads = {skeleton(_text(record)) for record in above}
        self.has_ended = False
        self.previous = 0  # the line of the latest record
        self._heading: Record | None = None  # text under an empty line, since the latest row
        self._again: Record | None = None  # the header, since the latest row
        self._other_header: Record | None = None
        self._labels: dict[str, int] = {}
        self._rule = 0  # the line of a rule of dashes, since the latest row
        self._has_unruled = False  # whether a row has followed another with no rule between
        self._latest: tuple[Record, bool] | None = None  # and whether it is under a rule
        self._sum = self._latest_value = 0.0  # in the first column that is read
        self._terms = 0  # of that sum, but for zeros
        if layout.separator == " " and _EXPONENT.search(_text(layout.first)):
            notes.warn("an exponent is set apart", layout.first, "has it as a column of its own.")
        header = layout.header
        if header and layout.separator == " " and _PROSE & {str(it) for it in header.cells}:
            notes.warn(
                "the header may be a sentence",
                Record(header.line, header.cells),
                "is taken for it.",
            )

    @property
    def is_running(self) -> bool:
        """Whether rows have begun, and nothing since has raised a question."""
        pending = self._heading or self._again or self._other_header or self._rule
        return self.previous >= self.layout.first.line and not (pending or self.has_ended)

    def take_rule(self, line: int) -> None:
        """Note a line of dashes, under which a total may stand."""
        self._rule = line

    def take_block(self, last_line: int) -> None:
        """Note that plain rows were read at once, up to that line."""
        self.previous, self._has_unruled = last_line, True

    def take_value(self, value: float | str) -> None:
        """Note the latest row's value, in a table whose rows have labels."""
        self._sum += self._latest_value
        self._terms += bool(self._latest_value)
        self._latest_value = value if isinstance(value, float) else 0.0

    def end(self) -> None:
        """Warn if the last row has a label like any other, and is the sum of those above."""
        if self._latest and self._terms >= (1 if self._latest[1] else 3):
            is_rounded = not (self._sum.is_integer() and self._latest_value.is_integer())
            if math.isclose(self._sum, self._latest_value, rel_tol=1e-3 * is_rounded):
                self._notes.warn("a row may be a total", self._latest[0], _AS_SUMMARY)

    def is_row(self, record: Record) -> bool:
        """Whether the next line is a row. Raises `TableError` if it is not even harmless."""
        layout, name = self.layout, self._notes.name
        is_set_off = record.line > max(self.previous + 1, layout.first.line)
        self.previous = record.line
        if self.has_ended or (layout.header and record.line <= layout.header.line):
            return False
        # Stars alone may be a row that has overflowed, but not under an empty line or a heading.
        is_stars = not _text(record).strip("*") and not layout.fits(record.cells)
        is_banner = is_stars and bool(is_set_off or self._heading)
        if record.is_comment or is_banner or not self._holds_values(record):
            if record.line > layout.first.line:
                self._take_text(record, is_set_off)
            return False
        if self._heading and self._ends_at_heading:
            if self._other_header is None and layout.fits(record.cells):
                raise TableError(
                    f"{name}:{self._heading.line}: another table with as many columns seems to "
                    "begin here; say with `before` where the section ends"
                )
            self.has_ended = True
            return False
        if self._other_header and any(map(is_numeric, record.cells)):
            raise TableError(
                f"{name}:{self._other_header.line}: another table seems to begin here; end the "
                "first with `before`, or give the column by its number"
            )
        if not layout.fits(record.cells):
            raise TableError(self._misfit(record))
        if any(map(is_numeric, record.cells[len(layout.first.cells) :])) and layout.separator:
            advice = "has fewer cells than later rows, and may have lost any of them."
            self._notes.warn("the first row is short", layout.first, advice)
        if (start := self._heading or self._again) and not self._is_bounded:
            advice = "starts rows that are read too. `after` and `before` choose one table."
            self._notes.warn("the table comes again", start, advice)
        self._check_rule(record, starts_again=bool(start))
        self._heading = self._again = None
        if not self.shape[0]:
            self._check_label(record)
        return True

    def _check_rule(self, record: Record, *, starts_again: bool) -> None:
        """Warn of a row under a rule of dashes, unless every row has one."""
        follows = bool(self._latest) and not starts_again
        is_ruled = follows and bool(self._rule)
        if is_ruled and self._has_unruled:
            self._notes.warn("a row may be a total", record, _AS_SUMMARY)
        self._has_unruled |= follows and not is_ruled
        self._latest, self._rule = (record, is_ruled), 0

    def _holds_values(self, record: Record) -> bool:
        layout, cells = self.layout, record.cells
        numeric = [is_numeric(cell) for cell in cells]
        if self.shape[0]:
            joined = [bool(_JOINED.fullmatch(str(cell).strip())) for cell in cells]
            if any(joined) and all(map(max, numeric, joined)):
                return record.line >= layout.first.line or self._is_near(record)
        if numeric == self.shape and record.line >= layout.first.line:
            return not (
                layout.header and titles_of(record, layout.separator) == layout.header.cells
            )
        mostly = 2 * sum(numeric) >= filled(cells)
        if record.line < layout.first.line:
            # Above the first row: titles and units, unless it looks like a row that went wrong.
            if (
                numeric[0]
                and layout.fits(cells)
                and mostly
                and (layout.header or self._is_near(record))
            ):
                return True
            is_long = bool(layout.header) or len(cells) > max(*layout.columns, 1)
            is_damaged = any(_is_damaged(cell) for cell in cells) and self._is_near(record)
            return sum(numeric) == sum(bool(str(it).strip()) for it in cells) and (
                is_long or is_damaged
            )
        if self.shape[0] and str(cells[0]).strip():
            if not numeric[0] or (skeleton(_text(record)) in self._page_heads and not all(numeric)):
                return False
            if layout.width > 1 and numeric[: layout.width] == self.shape:
                return True  # a remark has run into a row
            # As in "100 iterations were needed", or under Fortran's sign for a new page.
            is_paged = (
                layout.separator == " "
                and cells[0] in ("0", "1")
                and len(cells) > 1
                and not numeric[1]
                and len(str(cells[1])) > 3
                and not layout.fits(cells)
            )
            return layout.fits(cells) or (mostly and not is_paged)
        if layout.header and titles_of(record, layout.separator) == layout.header.cells:
            return False
        if layout.separator == " ":
            return (
                layout.fits(cells)
                or (len(cells) > 1 and all(numeric[1:]))
                or "**" in str(cells[-1]).lstrip("*")[1:]
            )
        return layout.fits(cells) or len(cells) > 1

    def _is_near(self, record: Record) -> bool:
        return record.line == self.layout.first.line - 1

    def _take_text(self, record: Record, is_set_off: bool) -> None:
        layout, titles = self.layout, titles_of(record, self.layout.separator)
        if (layout.header and titles == layout.header.cells) or ZONE.match(_text(record)):
            self._again, self._other_header = record, None
            return
        if layout.header and not self._other_header and self._is_header(record, titles):
            self._other_header = record
        if record.is_comment:
            return
        is_page_head = layout.header and skeleton(_text(record)) in self._page_heads
        if is_set_off and not self._heading and not is_page_head:
            self._heading = record
        if titles not in self._above and not (self._heading and self._ends_at_heading):
            self._notes.pass_over(record)
            tail = [is_numeric(cell) for cell in record.cells[-layout.width :]]
            if (
                len(tail) == layout.width > 1
                and tail[1:] == self.shape[1:]
                and (tail[0] or len(record.cells) == layout.width)
                and any(tail)
            ):
                self._notes.warn("a line like a row is left out", record, "starts unlike the rows.")

    def _is_header(self, record: Record, titles: list[Cell]) -> bool:
        assert self.layout.header
        if filled(titles) != self.layout.width or any(map(is_numeric, titles)):
            return False
        if titles in self._above:  # units, under a repeated header
            return False
        return not record.is_comment or bool(set(titles) & set(self.layout.header.cells))

    def _check_label(self, record: Record) -> None:
        """Warn of a summary among labelled rows, such as `Peak` under hours of the day."""
        label = str(record.cells[0]).strip()
        form = skeleton(label)
        others_are_alike = len(self._labels) == 1 and sum(self._labels.values()) > 1
        is_odd = others_are_alike and form not in self._labels and "#" in next(iter(self._labels))
        if self._labels and ((is_odd and "#" not in form) or _SUMMARY.fullmatch(label)):
            self._notes.warn("a row's label is unlike the others", record, _AS_SUMMARY)
        if form in self._labels or len(self._labels) < 2:
            self._labels[form] = self._labels.get(form, 0) + 1

    def _misfit(self, record: Record) -> str:
        layout = self.layout
        model = "the header" if layout.header else f"line {layout.first.line}"
        if layout.header and record.line == layout.first.line:
            advice = "if the titles do not match the cells, give the column by its number"
        else:
            advice = "if the file holds more than this table, bound it with `after` and `before`"
        cells = f"the row has {len(record.cells)} cells, and {model} {layout.width}"
        return f"{self._notes.name}:{record.line}: {cells}; {advice}"


class Numbers:
    """Reads a table's cells by the decimal mark that its first rows show. Later ones must agree."""

    def __init__(
        self, name: str, layout: Layout, rows: Sequence[Record], decimal: str | None
    ) -> None:
        self._name, self._separator, self._is_declared = name, layout.separator, bool(decimal)
        self.is_used = False  # whether a value has depended on the mark
        self._examples: dict[tuple[bool, ...], tuple[int, Cell]] = {}
        self.mark = MARKS[decimal] if decimal else "."
        for columns in () if decimal else (layout.columns, range(layout.width)):
            for line, cells, _ in rows:
                for cell in (cells[at] for at in columns if at < len(cells)):
                    self._examples.setdefault(_kind(cell), (line, cell))
            try:
                self.mark = decimal_mark(name, self._separator, self._examples.values())
                break
            except TableError:  # the other columns may settle it
                if columns is not layout.columns:
                    raise

    @property
    def is_settled(self) -> bool:
        """Whether a cell with the mark alone raises no question."""
        return (
            self._is_declared or self._separator != ";" or any(k[2] != k[3] for k in self._examples)
        )

    def value(self, cell: Cell, line: int) -> float | str:
        """A finite number, or else the text of the cell."""
        kind = _kind(cell)
        if not self._is_declared and kind not in self._examples:
            self._examples[kind] = (line, cell)
            mark = decimal_mark(self._name, self._separator, self._examples.values())
            if mark != self.mark and self.is_used:
                raise TableError(
                    f"{self._name}:{line}: {cell!r} has another decimal mark than the rows above "
                    "were read with; give `decimal: point` or `decimal: comma`"
                )
            self.mark = mark
        self.is_used |= kind[0] or kind[1]
        number = read_number(cell, self.mark)
        return number if number is not None and math.isfinite(number) else str(cell).strip()


def _kind(cell: Cell) -> tuple[bool, ...]:
    """Which marks a cell holds, and with which of them it is a number."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return (False,) * 4
    return "." in cell, "," in cell, *(read_number(cell, mark) is not None for mark in ".,")


def _is_damaged(cell: Cell) -> bool:
    text = str(cell)
    return any(map(str.isdigit, text)) and all(read_number(text, mark) is None for mark in ".,")


def _text(record: Record) -> str:
    return " ".join(str(cell).strip() for cell in record.cells)
