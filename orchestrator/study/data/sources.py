"""Reads the earlier studies of `learn_from`, which may lack some variables and outputs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ctd.data.earlier import Row, rows_of
from evaluators import Value
from evaluators.readers.tables.grid import Grid
from evaluators.readers.tables.header import MAX_PREAMBLE, headers_in
from orchestrator.study.blocks.evaluator import TableBlock
from orchestrator.study.data.rows import Reading
from orchestrator.study.data.table import read_table, wanted_columns

if TYPE_CHECKING:
    from ctd import Spec


class _SourceReading(Reading):
    """Takes each row with what it has."""

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec, any_number=True)
        self.outputs = spec.scope.outputs_behind(spec.searched)
        self.has_cases = True
        self.found: list[dict[str, Any]] = []

    def add(
        self,
        line: int,
        point: Mapping[str, Value],
        outputs: dict[str, Any] | None,
        error: str | None = None,
        bounds: Mapping[str, str] | None = None,
        case: str | None = None,
    ) -> None:
        self.found.append({"point": point, "outputs": outputs, "bounds": bounds, "case": case})

    def constants(self) -> dict[str, Value]:
        """None are filled in, since they may have been others."""
        return {}

    def finish(self) -> None:
        """The optimiser says what a source lacks."""


def read_source_table(
    grids: Iterable[Grid], block: TableBlock, spec: "Spec"
) -> tuple[list[Row], list[str]]:
    """A table's rows, by those of today's variables and outputs that it has, and any warnings."""
    reading, grids = _SourceReading(spec), list(grids)
    wanted = [replace(it, optional=True) for it in wanted_columns(block, reading)]
    headers = (it for grid in grids for it in headers_in(grid, wanted, MAX_PREAMBLE + 1))
    titled = max((it.matches.keys() for it in headers), key=len, default=())
    kept = {name for name in (*reading.variables, *reading.outputs) if name in titled}
    kept |= {*block.columns, *(it for it, name in spec.misfits.items() if name in block.columns)}
    # With none of a kind, all stay wanted, and the table's reader names what is missing.
    chosen = (name for name, it in reading.variables.items() if it.width)
    if not kept.isdisjoint(chosen) and not kept.isdisjoint(reading.outputs):
        reading.variables = {name: it for name, it in reading.variables.items() if name in kept}
        reading.outputs = tuple(name for name in reading.outputs if name in kept)
    read_table(grids, block, reading)
    return rows_of(reading.found), reading.warnings()
