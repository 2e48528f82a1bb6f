"""Turns the rows under a table's header into designs and their results."""

import contextlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping

from evaluators import Value
from evaluators.readers.encoding import composed, is_undecoded, readings
from evaluators.readers.tables.grid import Cell, Grid, Line, TableError, Uncalculated, as_read
from evaluators.readers.tables.header import ColumnSpec, Header, find_header, folded, match_columns
from evaluators.readers.tables.numbers import MARKS, decimal_mark, read_number
from evaluators.readers.values import quote
from orchestrator.journal.stop_note import noted_bounds
from orchestrator.study.blocks.evaluator import TableBlock
from orchestrator.study.data.rows import Reading
from orchestrator.study.errors import did_you_mean

# No variable or output can have these names, since theirs hold more than spaces.
STATUS, CASE = " ", "  "
STATUS_TITLES = ("status", "state", "trial_status")
FAILED = re.compile(
    r"fail(ed|ure)?|err(or)?|crash(ed)?|diverged|(not |un)converged|time(d )?out|abort(ed)?"
)
# The outputs of such a row are those of a simulation that did not reach its end.
_STOPPED = re.compile(r"(early[ _-]?)?stopped( early)?|pruned|running|interrupted")
# These mark a failure in place of an output, but not in a status column, where they mean "unset".
_NO_NUMBER = re.compile(r"[+-]?(nan|inf|infinity)|<?n/?a>?|none|null|[-–—]+|\*+|#[a-z/0]+[!?]?")
FLAGS = {"true": 1.0, "false": 0.0}


class LeftOut(Exception):
    """The row is sound, but is no design of this study."""


def read_table(grids: Iterable[Grid], block: TableBlock, reading: Reading) -> None:
    wishes = wanted_columns(block, reading)
    is_frame = hasattr(block.file, "itertuples")
    name = "the data frame" if is_frame else str(block.file)
    header = find_header(grids, wishes, name)
    reading.name = name = header.grid.name
    separator = header.grid.separator
    if header.grid.fault:
        raise TableError(header.grid.fault)
    lines = list(data_lines(header, wishes, reading))
    columns = header.columns
    numeric = [at for key, at in columns.items() if key != STATUS and not is_text(key, reading)]
    cells = ((line, row[at]) for line, row in lines for at in numeric if at < len(row))
    mark = MARKS[block.decimal] if block.decimal else decimal_mark(name, separator, cells)
    width = _needed_width(header, lines, mark)
    for line, row in lines:
        named = {key: row[at] if at < len(row) else "" for key, at in columns.items()}
        named |= _frame_blanks(named, reading) if is_frame else {}
        try:
            if reading.outputs and folded(str(named.get(STATUS, ""))) == "forgotten":
                raise LeftOut("it was forgotten")
            is_stopped = bool(_STOPPED.fullmatch(folded(str(named.get(STATUS, "")))))
            failure = None if is_stopped else _failure(named, reading)
            check_length(row, header, 0 if failure else width)
            point = (
                reading.constants()
                | _case(named, reading)
                | {
                    key: _input(key, named[key], mark, reading)
                    for key in reading.variables
                    if key in named
                    and not (key in reading.conditional and is_blank(named[key], key, reading))
                }
            )
            case = _case_name(named[CASE]) if CASE in named else None
            outputs = None if failure else _outputs(named, mark, reading, is_stopped)
            bounds = _bounds(row, outputs or {}, line, reading) if is_stopped else None
            reading.add(line, point, outputs, failure, bounds, case)
        except LeftOut as reason:
            reading.note(line, f"left out, as {reason}")
        except ValueError as error:
            raise TableError(f"{reading.name}:{line}: {error}") from None
    reading.finish()


def wanted_columns(block: TableBlock, reading: Reading) -> list[ColumnSpec]:
    """A run's own CSV writes x/NAME or y/NAME where a name clashes with one of its columns."""
    prefixes = dict.fromkeys(reading.variables, "x/")
    prefixes |= dict.fromkeys((*reading.outputs, *reading.optional), "y/")
    # A table has a misfit under its derived name, and not the curve.
    titles = {name: reading.spec.misfits.get(name, name) for name in prefixes}
    for name in block.columns:
        if name not in titles.values():
            hint = did_you_mean(name, titles.values())
            raise TableError(f"`columns` names {name!r}, which is no variable or output{hint}")
    optional = {*reading.constants(), *reading.optional, *reading.case_inputs()}
    wishes = [
        ColumnSpec(name, (block.columns[title],))
        if title in block.columns
        else ColumnSpec(name, (prefixes[name] + title, title), optional=name in optional)
        for name, title in titles.items()
    ]
    wishes += (
        [ColumnSpec(CASE, ("case",), optional=True)] if reading.cases or reading.has_cases else []
    )
    return [*wishes, ColumnSpec(STATUS, STATUS_TITLES, optional=True)]


def data_lines(header: Header, wishes: list[ColumnSpec], reading: Reading) -> Iterator[Line]:
    """Without comments, a row of units, and the headers that joining files has repeated."""
    numeric = [at for key, at in header.columns.items() if not is_text(key, reading)]
    under_header = True
    for line, row in header.grid.lines[header.at + 1 :]:
        for at in header.columns.values():
            if at < len(row) and isinstance(cell := row[at], Uncalculated):
                raise cell.error()
        cells = [row[at] for at in numeric if at < len(row)]
        has_numbers = any(_is_number(cell) for cell in cells)
        if _is_comment(row, header, reading):
            if has_numbers:
                reading.note(line, "skipped as a comment")
            continue
        if not has_numbers:
            again = match_columns(row, wishes)
            if again == header.matches:
                under_header = True
                continue
            if len(again) >= len(header.matches):
                raise TableError(f"{reading.name}:{line}: the header comes again, in another order")
            if under_header and not _names_a_choice(row, header, reading):
                reading.note(line, "skipped as a row of units")
                under_header = False
                continue
        under_header = False
        yield line, row


def _is_comment(row: list[Cell], header: Header, reading: Reading) -> bool:
    first = [key for key, at in header.columns.items() if at == 0 and key in reading.variables]
    is_choice = any(row[0] in (reading.levels(key) or ()) for key in first)
    return bool(header.grid.separator and re.match(r"#(\s|$)", str(row[0])) and not is_choice)


def _names_a_choice(row: list[Cell], header: Header, reading: Reading) -> bool:
    """In a study of choices alone, a failed design's row holds no number either."""
    return any(
        at < len(row) and row[at] in (reading.levels(key) or ())
        for key, at in header.columns.items()
        if key in reading.variables and is_text(key, reading)
    )


def _needed_width(header: Header, lines: list[Line], mark: str) -> int:
    """A row may lack only trailing remarks; short of a number, it could have lost any cell."""
    if header.grid.separator is None:
        return 0
    numbers = (
        at
        for _, row in lines
        for at in range(max(header.columns.values()), min(len(row), len(header.cells)))
        if read_number(row[at], mark) is not None
    )
    return 1 + max(max(header.columns.values()), max(numbers, default=0))


def check_length(row: list[Cell], header: Header, width: int) -> None:
    if header.grid.separator is None:
        return
    titled = max(at for at, cell in enumerate(header.cells) if str(cell).strip()) + 1
    is_long = any(str(cell).strip() for cell in row[titled:])
    if is_long or len(row) < width:
        comma = is_long and header.grid.separator == ","
        hint = "; in this file, a number with a comma needs quotes" if comma else ""
        raise ValueError(f"the row has {len(row)} cells, and the header {titled}{hint}")


def _frame_blanks(named: dict[str, Cell], reading: Reading) -> dict[str, Cell]:
    """A frame holds a blank as NaN or NA, so that marks a failure only if no output is left."""
    given = [key for key in reading.outputs if str(named.get(key, "")).strip()]
    blank = [key for key in given if str(named[key]) in ("nan", "<NA>")]
    return dict.fromkeys(blank, "") if len(blank) < len(given) else {}


def _failure(named: dict[str, Cell], reading: Reading) -> str | None:
    """The marker of a failed design: in its status, or in place of an output."""
    for key in (STATUS, *reading.outputs):
        text = folded(str(named.get(key, "")))
        if FAILED.fullmatch(text) or (key != STATUS and _NO_NUMBER.fullmatch(text)):
            return f"{key.strip() or 'status'} is {str(named[key]).strip()!r}"
    return None


def _case(named: dict[str, Cell], reading: Reading) -> dict[str, Value]:
    """The values of the case that a row names, for those that the table has no column of."""
    if not (lacking := [name for name in reading.case_inputs() if name not in named]):
        return {}
    if CASE not in named:
        raise ValueError(f"the table needs a column `case`, or a column {lacking[0]!r}")
    if (name := _case_name(named[CASE])) not in reading.cases:
        raise LeftOut(f"the study has no case {name!r}")
    return dict(reading.cases[name])


def _case_name(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else str(cell).strip()


def _input(name: str, cell: Cell, mark: str, reading: Reading) -> Value:
    """As `variable_in`, but a constant or a case may have had any other value."""
    try:
        return variable_in(name, cell, mark, reading)
    except LeftOut:
        if not reading.is_fixed(name):
            raise
    number = read_number(cell, mark)
    return str(cell).strip() if number is None else number


def variable_in(name: str, cell: Cell, mark: str, reading: Reading) -> Value:
    levels = reading.levels(name)
    for level in levels or ():
        if isinstance(level, str) and level != as_read(level) == composed(str(cell)):
            return level
    if not str(cell).strip() and "" not in (levels or ()):
        raise ValueError(f"{name} is empty")
    if levels is None or (reading.any_number and not is_text(name, reading)):
        number = _finite(name, cell, mark)
        return number if levels else reading.spec.coerce(name, number)
    candidates: list[Cell | None] = [read_number(cell, mark)]
    if is_text(name, reading):
        candidates[:0] = readings(cell) if isinstance(cell, str) else [cell]
    elif candidates[0] is None:
        _finite(name, cell, mark)
    for candidate in candidates:
        with contextlib.suppress(ValueError):
            return reading.spec.coerce(name, "\0" if candidate is None else candidate)
    if is_undecoded(str(cell)):
        raise ValueError(f"{name} is not UTF-8, and matches no choice; give the file's `encoding`")
    raise LeftOut(f"{name} is {quote(cell)}, which the study does not offer")


def _outputs(
    named: dict[str, Cell], mark: str, reading: Reading, is_stopped: bool
) -> dict[str, Value | None]:
    """The outputs that the row has. One that is only displayed may be blank in a whole result."""
    outputs: dict[str, Value | None] = {}
    for name in (*reading.outputs, *reading.optional):
        if name in named and not is_blank(named[name], name, reading):
            flag = FLAGS.get(str(named[name]).strip().lower())
            outputs[name] = _finite(name, named[name], mark) if flag is None else flag
    if is_stopped or not reading.outputs:
        return outputs
    if outputs.keys().isdisjoint(reading.outputs):
        # It may be a failure, or a run still to be done; taken for the first, it would mislead.
        name = reading.outputs[0]
        raise LeftOut(f"{name} is empty (write 'failed' for a design that failed)")
    return (
        outputs if reading.any_number else dict.fromkeys(reading.spec.displayed_outputs) | outputs
    )


def _bounds(
    row: list[Cell], outputs: Mapping[str, object], line: int, reading: Reading
) -> dict[str, str]:
    """What a stopped row's values say of the final ones: nothing, unless its run noted that."""
    if (bounds := noted_bounds(row)) is not None:
        return bounds
    if outputs:
        reading.note(line, "the table does not say which values were final, so none is used")
    return dict.fromkeys(outputs, "so far")


def is_blank(cell: Cell, name: str, reading: Reading) -> bool:
    """Empty, or a mark such as n/a that is none of the variable's choices."""
    is_choice = name in reading.variables and cell in (reading.levels(name) or ())
    text = folded(str(cell))
    return not is_choice and (text in ("", "-") or bool(_NO_NUMBER.fullmatch(text)))


def _finite(name: str, cell: Cell, mark: str) -> float:
    number = read_number(cell, mark)
    if number is None or not math.isfinite(number):
        raise ValueError(f"{name} is {quote(cell)}, not a finite number")
    return number


def _is_number(cell: Cell) -> bool:
    return any(read_number(cell, mark) is not None for mark in MARKS.values())


def is_text(name: str, reading: Reading) -> bool:
    if name not in reading.variables:
        return name in (STATUS, CASE)
    return any(isinstance(level, str | bool) for level in reading.levels(name) or ())
