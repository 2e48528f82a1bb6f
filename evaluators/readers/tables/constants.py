"""Names in a formula, such as `pi`, that are numbers unless the table has them as titles."""

from collections.abc import Sequence
from typing import Any, Self

from evaluators.readers.tables.header import ColumnSpec, match_columns
from evaluators.readers.tables.layout import Key, Layout, Record, filled, is_numeric, titles_of
from evaluators.readers.tables.rows import Notes


class Constant(str):
    """A title that a table need not have, as it also names a number: its `value`."""

    value: float

    @classmethod
    def of(cls, name: str, value: float) -> Self:
        """The name, with the number that it has in a table without that title."""
        constant = cls(name)
        constant.value = value
        return constant


def required(keys: Sequence[Key]) -> list[Key]:
    """The columns that a table must have. A formula of constants alone can only mean titles."""
    return [key for key in keys if not isinstance(key, Constant)] or list(keys)


def present(keys: Sequence[Key], layout: Layout, head: Sequence[Record], notes: Notes) -> list[Key]:
    """The keys that are columns of a table.

    Args:
        keys: What a formula names.
        layout: The table's layout, as its required columns show it.
        head: Its first lines.
        notes: Where a name that may have been meant the other way is recorded.
    """
    needed, titled = required(keys), set[Key]()
    specs = [ColumnSpec(key, (key,)) for key in keys if isinstance(key, str)]
    for record in _headers(layout, head) if len(needed) < len(keys) else ():
        for name, (at, *_) in match_columns(record.cells, specs).items():
            if name in needed:
                continue
            if filled(record.cells) != layout.width:
                details = f"does not fit the rows, so {name} is the number."
                notes.warn("a constant may be a title", record, details)
                continue
            titled.add(name)
            if name not in str(record.cells[at]):
                details = f"has {name} in other letters, so that column is read, not the number."
                notes.warn("a title may be a constant", record, details)
    return [key for key in keys if key in needed or key in titled]


def with_constants(keys: Sequence[Key], columns: Sequence[Key], values: Sequence[Any]) -> list[Any]:
    """A value for each key, given the `values` of the `columns`. An empty row stays empty."""
    if all(isinstance(value, str) and not value for value in values):
        return [""] * len(keys)
    found = dict(zip(columns, values, strict=True))
    return [
        key.value if isinstance(key, Constant) and key not in found else found[key] for key in keys
    ]


def _headers(layout: Layout, head: Sequence[Record]) -> list[Record]:
    """The header or, where the columns go by number, the lines of words above the rows."""
    if layout.header:
        return [Record(layout.header.line, layout.header.cells)]
    return [
        record._replace(cells=titles_of(record, layout.separator))
        for record in head
        if record.line < layout.first.line and not _is_prose(record, layout)
    ]


def _is_prose(record: Record, layout: Layout) -> bool:
    """Between spaces, a line with a number in it is no header, as in `pi = 3.14`."""
    return layout.separator == " " and any(map(is_numeric, record.cells))
