"""Results that already exist: tables as people save them, and other runs' folders."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ctd.data.earlier import Row, rows_of, why_unrelated
from evaluators import Value
from evaluators.readers.tables.formulas import unescape
from evaluators.readers.tables.grid import Grid, TableError, frame_grid, read_grids
from orchestrator.journal import History
from orchestrator.journal.file import FILE_NAME
from orchestrator.study import files
from orchestrator.study.blocks.evaluator import TableBlock
from orchestrator.study.data.rows import DesignReading, ImportedRow, Reading
from orchestrator.study.data.runs import Recorded, compare_table, history_in, read_run
from orchestrator.study.data.sources import read_source_table
from orchestrator.study.data.table import read_table
from orchestrator.study.errors import Mistake, Where

if TYPE_CHECKING:
    from ctd import Spec

__all__ = ["ImportedRow", "read_designs", "read_results", "read_samples", "read_sources"]


def read_results(
    blocks: Iterable[TableBlock],
    home: Path,
    spec: "Spec",
    previous: Mapping[str, Value],
    evaluator: Recorded,
    cases: Mapping[str, Mapping[str, Value]] | None = None,
) -> tuple[list[ImportedRow], list[str]]:
    """The rows of the study's `data`, and warnings about those not taken at face value."""
    rows, warnings = [], []
    for at, block in enumerate(blocks):
        reading = Reading(spec, defaults=previous)
        reading.cases = cases or {}
        _read(block, home, reading, ("data", at), evaluator)
        rows += reading.rows
        warnings += reading.warnings()
    return rows, warnings


def read_sources(
    blocks: Iterable[TableBlock], home: Path, spec: "Spec"
) -> tuple[dict[str, list[Row] | Mistake], list[str]]:
    """The rows of each earlier study in `learn_from`, and warnings about those left out.

    One that is not there has its mistake in their place, since a resume does not need it.
    """
    found, warnings = dict[str, list[Row] | Mistake](), []
    for at, block in enumerate(blocks):
        name = block.name + (f" ({block.sheet})" if block.sheet else "")
        name += f" {at + 1}" if name in found else ""
        try:
            opened = _opened(block, home, where := ("learn_from", at))
        except Mistake as mistake:
            found[name] = mistake
            continue
        try:
            if isinstance(opened, History):
                rows = rows_of(row.trial for row in opened.rows)
            else:
                rows, notes = read_source_table(opened, block, spec)
                warnings += notes
        except TableError as error:
            raise Mistake(where, str(error)) from None
        if fault := why_unrelated(rows, spec):
            raise Mistake(where, f"{name} {fault}")
        found[name] = rows
    return found, warnings


def read_samples(
    block: TableBlock, home: Path, spec: "Spec", where: Where
) -> tuple[list[ImportedRow], list[str]]:
    """Rows to fit a model to. Here a variable may have any number, even one that is fixed."""
    reading = Reading(spec, any_number=True)
    _read(block, home, reading, where)
    return reading.rows, reading.warnings()


def read_designs(
    path: Path, spec: "Spec", given: Mapping[str, Value], others: Mapping[str, Value] | None = None
) -> list[ImportedRow]:
    """The rows of a table of designs, which needs no columns for `given` and `others`."""
    reading = DesignReading(spec, {**(others or {}), **given})
    _read(TableBlock(file=str(path)), Path.cwd(), reading, ())
    return reading.rows


def _read(
    block: TableBlock, home: Path, reading: Reading, where: Where, evaluator: Recorded | None = None
) -> None:
    opened = _opened(block, home, where)
    try:
        if isinstance(opened, History):
            return read_run(opened, files.find(home, block.name, where), reading, evaluator)
        if evaluator and not hasattr(block.file, "itertuples"):
            path = files.resolved(home, files.find(home, block.name, where))
            compare_table(path, reading, evaluator)
        read_table(opened, block, reading)
    except TableError as error:
        raise Mistake(where, str(error)) from None


def _opened(block: TableBlock, home: Path, where: Where) -> History | Iterable[Grid]:
    """The run that the block names, or the ways to read its table."""
    try:
        if hasattr(block.file, "itertuples"):
            return [frame_grid(block.file)]
        if not isinstance(block.file, str | os.PathLike) or not str(block.file).strip():
            raise Mistake(where, "expected a CSV, TSV or xlsx file, or a run's folder")
        path = files.resolved(home, name := files.find(home, block.name, where))
        if path.is_dir() or path.name == FILE_NAME:
            return history_in(path if path.is_dir() else path.parent, name)
        return map(unescaped, read_grids(path, name, block.encoding, block.sheet))
    except TableError as error:
        raise Mistake(where, str(error)) from None


def unescaped(grid: Grid) -> Grid:
    """A run's own CSV files guard text that a spreadsheet would take for a formula."""
    if grid.separator is None:
        return grid
    return replace(grid, lines=[(n, [unescape(str(c)) for c in row]) for n, row in grid.lines])
