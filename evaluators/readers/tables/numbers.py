"""Numbers in a table. Its decimal mark is read off the whole table, and never guessed."""

import re
import unicodedata
from collections.abc import Iterable

from evaluators.readers.tables.grid import Cell, TableError
from evaluators.readers.values import parse_number

MARKS = {"point": ".", "comma": ","}

_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}


class MarkError(TableError):
    """A number whose decimal mark is in doubt: its line, its cell, and the reason."""

    def __init__(self, name: str, line: int, cell: str, reason: str, advice: str = "") -> None:
        self.line, self.cell, self.reason = line, cell, f"{_tidy(cell)!r} {reason}"
        super().__init__(f"{name}:{line}: {self.reason}{advice}")


def read_number(cell: Cell, mark: str) -> float | None:
    """The cell's value, which may be NaN or infinite; None if it is no number."""
    if not isinstance(cell, str):
        return float(cell)
    text = _tidy(cell)
    other = "," if mark == "." else "."
    if other in text and not _GROUPED[mark].fullmatch(text):
        return None
    return parse_number(text.replace(other, "").replace(mark, "."))


def decimal_mark(name: str, separator: str | None, cells: Iterable[tuple[int, Cell]]) -> str:
    """From the numeric cells and their lines. `1,234` alone could be read either way."""
    proofs: dict[str, tuple[int, str]] = {}
    doubts: dict[str, tuple[int, str]] = {}
    grouping = False
    for line, cell in cells:
        if not isinstance(cell, str) or not ("," in (text := _tidy(cell)) or "." in text):
            continue
        possible = [mark for mark in ".," if read_number(text, mark) is not None]
        if len(possible) == 2:
            doubts.setdefault("." if "." in text else ",", (line, cell))
        elif possible:
            proofs.setdefault(possible[0], (line, cell))
            grouping |= ("," if possible[0] == "." else ".") in text
    advice = "; say which with `decimal: point` or `decimal: comma`, beside `file:`"
    if len(proofs) == 2:
        (first, one), (second, other) = sorted(proofs.values())
        raise MarkError(
            name, second, other, f"has another decimal mark than {_tidy(one)!r} on line {first}"
        )
    mark = next(iter(proofs), ".")
    # Semicolons are what a spreadsheet writes where 1.250 means 1250.
    unproven = not proofs and separator == ";"
    for sign, (line, cell) in doubts.items():
        if unproven or (sign != mark and not grouping):
            raise MarkError(name, line, cell, "could be decimals or thousands", advice)
    return mark


def _tidy(cell: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus become plain ones."""
    text = cell.strip()
    if not text.isascii():
        # Full compatibility folding would also turn 10² into 102.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
            for c in text.replace("\udca0", " ").replace("−", "-")
        ).strip()
    return re.sub(r"[ '\u2019]", "", text) if _SPACED.fullmatch(text) else text
