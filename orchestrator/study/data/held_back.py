"""Rows of `data` that another evaluator or other constants made, and that only guide the search."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ctd.data.earlier import Row, rows_of, why_unrelated
from orchestrator.study.data.rows import ImportedRow

if TYPE_CHECKING:
    from ctd import Spec


def differences(rows: Iterable[ImportedRow]) -> dict[str, list[str]]:
    """For each table or run with such rows, what they differ in."""
    return {
        table: list(dict.fromkeys(part for row in own for part in row.differs))
        for table, own in _by_table(rows).items()
    }


def as_sources(rows: Iterable[ImportedRow], spec: "Spec") -> dict[str, list[Row]]:
    """Those rows as earlier studies, where there are enough to learn from."""
    found = {table: rows_of(map(vars, own)) for table, own in _by_table(rows).items()}
    return {table: own for table, own in found.items() if not why_unrelated(own, spec)}


def _by_table(rows: Iterable[ImportedRow]) -> dict[str, list[ImportedRow]]:
    found: dict[str, list[ImportedRow]] = {}
    for row in (row for row in rows if row.differs):
        found.setdefault(row.origin.rpartition(":")[0], []).append(row)
    return found
