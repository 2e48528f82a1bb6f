"""Cases from a table, with one to a row."""

import os
from pathlib import Path
from typing import Any

from evaluators import Value
from evaluators.readers.tables.grid import Cell, Grid, TableError, Uncalculated, read_grids
from evaluators.readers.tables.numbers import decimal_mark, read_number
from orchestrator.study import files
from orchestrator.study.errors import Mistake

_WHERE = ("cases",)
_NAME_TITLES = ("case", "name")


def resolved_cases(form: Any, home: Path) -> Any:
    """The `cases` key, with the cases by name in place of a table's file."""
    if not isinstance(form, str | os.PathLike):
        return form
    name = files.find(home, str(form), _WHERE)
    try:
        grids = read_grids(files.resolved(home, name), name, None, None)
        sheets = [grid for grid in grids if len(grid.lines) > 1]
        if sheets and sheets[0].separator:  # one text, split in each way: the titles tell which
            sheets = [max(sheets, key=_fit_of_the_separator)]
        if len(sheets) != 1:
            raise TableError(
                f"{name} must hold one table: a row of titles, and a row for each case"
            )
        (grid,) = sheets
        if grid.fault:
            raise TableError(grid.fault)
        (_, header), *lines = grid.lines
        mark = decimal_mark(name, grid.separator, ((n, it) for n, row in lines for it in row))
        return _by_name([str(title).strip() for title in header], lines, mark, name)
    except TableError as error:
        raise Mistake(_WHERE, str(error)) from None


def _fit_of_the_separator(grid: Grid) -> tuple[bool, bool, int]:
    """A title may hold a space, so spaces separate only where nothing else does."""
    count = len(grid.lines[0][1])
    return count > 1, grid.separator != " ", count


def _by_name(
    titles: list[str], lines: list[tuple[int, list[Cell]]], mark: str, file: str
) -> dict[str, dict[str, Value]]:
    """A column `case` or `name` names the cases. Without one, their values do."""
    while titles and not titles[-1]:
        titles.pop()
    if not all(titles) or len(set(titles)) < len(titles):
        raise TableError(f"{file}: each column needs a title of its own")
    naming = next((title for title in titles if title.lower() in _NAME_TITLES), None)
    cases: dict[str, dict[str, Value]] = {}
    for line, row in lines:
        for cell in (cell for cell in row if isinstance(cell, Uncalculated)):
            raise cell.error()
        filled = [bool(str(cell).strip()) for cell in row]
        if sum(filled) != len(titles) or not all(filled[: len(titles)]):
            raise TableError(f"{file}:{line}: expected a value in each of {len(titles)} columns")
        cells = dict(zip(titles, row, strict=False))
        values = {title: _value(cell, mark) for title, cell in cells.items() if title != naming}
        name = ",".join(map(str, values.values()))
        if naming:
            name = str(it if isinstance(it := cells[naming], str) else _value(it, mark)).strip()
        if name in cases:
            raise TableError(f"{file}:{line}: the case {name!r} comes twice")
        cases[name] = values
    return cases


def _value(cell: Cell, mark: str) -> Value:
    if isinstance(cell, bool) or (number := read_number(cell, mark)) is None:
        return cell if isinstance(cell, bool) else str(cell).strip()
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
