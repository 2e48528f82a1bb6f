"""Results that already exist: tables as people save them, and other runs' folders."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluators import Value
from evaluators.readers.tables.formulas import unescape
from evaluators.readers.tables.grid import Grid, TableError, frame_grid, read_grids
from orchestrator.study import files
from orchestrator.study.blocks.evaluator import TableBlock
from orchestrator.study.data.rows import DesignReading, ImportedRow, Reading
from orchestrator.study.data.runs import read_run
from orchestrator.study.data.table import read_table
from orchestrator.study.errors import Mistake, Where

if TYPE_CHECKING:
    from ctd import Spec

__all__ = ["ImportedRow", "read_designs", "read_results", "read_samples"]


def read_results(
    blocks: Iterable[TableBlock],
    home: Path,
    spec: "Spec",
    previous: Mapping[str, Value],
    evaluator: Mapping[str, Any],
    cases: Mapping[str, Mapping[str, Value]] | None = None,
) -> tuple[list[ImportedRow], list[str]]:
    """The rows of the study's `data`, and warnings about those not taken at face value.

    `evaluator` is the study's, as its record holds it.
    """
    rows, warnings = [], []
    for at, block in enumerate(blocks):
        reading = Reading(spec, defaults=previous)
        reading.cases = cases or {}
        _read(block, home, reading, ("data", at), evaluator)
        rows += reading.rows
        warnings += reading.warnings()
    return rows, warnings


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
    block: TableBlock,
    home: Path,
    reading: Reading,
    where: Where,
    evaluator: Mapping[str, Any] | None = None,
) -> None:
    grids: Iterable[Grid]
    try:
        if hasattr(block.file, "itertuples"):
            grids = [frame_grid(block.file)]
        elif not isinstance(block.file, str | os.PathLike) or not str(block.file).strip():
            raise Mistake(where, "expected a CSV, TSV or xlsx file, or a run's folder")
        else:
            name = files.find(home, str(block.file), where)
            path = files.resolved(home, name)
            if path.is_dir() or path.name == "journal.jsonl":
                return read_run(path if path.is_dir() else path.parent, name, reading, evaluator)
            grids = map(unescaped, read_grids(path, name, block.encoding, block.sheet))
        read_table(grids, block, reading)
    except TableError as error:
        raise Mistake(where, str(error)) from None


def unescaped(grid: Grid) -> Grid:
    """A run's own CSV files guard text that a spreadsheet would take for a formula."""
    if grid.separator is None:
        return grid
    return replace(grid, lines=[(n, [unescape(str(c)) for c in row]) for n, row in grid.lines])
