"""The cells of an OpenDocument spreadsheet, which is what LibreOffice saves by default."""

import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")

Row = tuple[int, list[Any]]


def sheets(archive: zipfile.ZipFile, most_cells: int) -> dict[str, list[Row]]:
    """By each sheet's name, its rows that hold anything, with their numbers from 1."""
    tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
    return {it.get(f"{_TABLE}name", ""): list(_rows(it, most_cells)) for it in tables}


def _rows(table: ElementTree.Element, room: int) -> Iterator[Row]:
    """Equal neighbours are stored once with a count, which for empty ones may be a million."""
    line = 1
    for row in table.iter(f"{_TABLE}table-row"):
        copies, column = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
        cells: list[str | float | bool] = []
        for cell in (cell for cell in row if cell.tag in _CELLS):
            count = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if (value := _value(cell)) != "":
                if (room := room - copies * (column + count - len(cells))) < 0:
                    raise ValueError("it has too many cells")
                cells += [""] * (column - len(cells)) + [value] * count
            column += count
        yield from ((line + at, list(cells)) for at in range(copies if cells else 0))
        line += copies


def _value(cell: ElementTree.Element) -> str | float | bool:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency") and "error" not in cell.attrib.values():
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 1000)
    # A date is given as it is stored, since the first of May may be shown as 1.5.
    stored = cell.get(f"{_OFFICE}date-value") or cell.get(f"{_OFFICE}time-value")
    return stored or "\n".join("".join(it.itertext()) for it in cell.findall(f"{_TEXT}p"))
