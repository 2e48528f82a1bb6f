"""Finds a table's header, under any titles, and the column of each variable and output."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from ctd._names.spelling import nearest
from evaluators.readers.encoding import composed, is_undecoded, readings
from evaluators.readers.tables.grid import Cell, Grid, TableError
from evaluators.readers.values import quote

# How many rows of titles and export details may stand above the header.
MAX_PREAMBLE = 100

_UNIT = re.compile(r"\s*(\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\))$")
# What may be a unit with no brackets, as in T/K. After one letter, so may the end of T_K.
_BARE_UNIT = re.compile(r"\s*[/,{<].+| in .+|(?<=^.)[ _]\S{1,4}")


@dataclass(frozen=True)
class ColumnSpec:
    """A column to look for. `titles` are tried in order; `name` is what the study calls it."""

    name: str
    titles: tuple[str, ...]
    optional: bool = False


@dataclass(frozen=True)
class Header:
    """A row of a grid, and for each name the columns in it that could be meant, from 0."""

    grid: Grid
    at: int  # its index in the grid's lines
    matches: Mapping[str, list[int]]

    @property
    def line(self) -> int:
        """The row's line in the file."""
        return self.grid.lines[self.at][0]

    @property
    def place(self) -> str:
        """The file and the line, as a message starts with them."""
        return f"{self.grid.name}:{self.line}"

    @property
    def cells(self) -> list[Cell]:
        """The titles."""
        return self.grid.lines[self.at][1]

    @property
    def columns(self) -> dict[str, int]:
        """The column of each name, from 0."""
        return {name: found[0] for name, found in self.matches.items()}

    def check_unique(self, advice: str) -> None:
        """Raise `TableError`, ending in `advice`, if two columns could have one name."""
        for name, found in self.matches.items():
            if len(found) > 1:
                raise TableError(
                    f"{self.place}: columns {found[0] + 1} and {found[1] + 1} could both be "
                    f"{name!r}; {advice}"
                )


def headers_in(grid: Grid, specs: list[ColumnSpec], rows: int | None = None) -> Iterator[Header]:
    """Each of the first `rows` rows that has a title in `specs`, unless it repeats another."""
    seen, titles = set(), [folded(title) for spec in specs for title in spec.titles]
    for at, (_, cells) in enumerate(grid.lines[:rows]):
        text = folded(" ".join(map(str, cells)))
        if text.isascii() and not any(title in text for title in titles):
            continue  # as most rows, which is far quicker to see than by matching each cell
        if tuple(cells) not in seen and (matches := match_columns(cells, specs)):
            seen.add(tuple(cells))
            yield Header(grid, at, matches)


def find_header(grids: Iterable[Grid], specs: list[ColumnSpec], name: str) -> Header:
    """The first row that has every column which is not optional.

    Args:
        grids: The ways to read the file.
        specs: The columns to look for.
        name: What messages call the file.

    Raises:
        TableError: If no row has them all, or it is not clear which sheet or column is meant.
    """
    needed = [spec for spec in specs if not spec.optional]

    def score(header: Header | None) -> int:
        return sum(spec.name in header.matches for spec in needed) if header else 0

    found = (max(headers_in(g, specs, MAX_PREAMBLE + 1), key=score, default=None) for g in grids)
    best = [header for header in found if header and score(header)]
    if not best:
        titles = ", ".join(repr(spec.titles[-1]) for spec in needed[:8])
        raise TableError(f"{name} has no header row with the columns {titles}")
    header = max(best, key=score)
    if missing := [spec for spec in needed if spec.name not in header.matches]:
        raise TableError(f"{header.place}: {_no_column(missing[0], header)}")
    sheets = [h.grid.name for h in best if h.grid.separator is None and score(h) == len(needed)]
    if len(sheets) > 1:
        raise TableError(f"{' and '.join(sheets)} hold results; choose one with `sheet`")
    header.check_unique("rename one")
    return header


def match_columns(cells: list[Cell], specs: list[ColumnSpec]) -> dict[str, list[int]]:
    """For each name in `specs`, the cells that have its title.

    The exact letter case comes first, with or without a unit, so that `T` and `t [s]` stay apart.
    A match in another case is in doubt beside a title such as `T/K`, so both are listed.
    """
    spellings = [[text.strip() for text in readings(str(cell))] for cell in cells]
    if spellings:  # NumPy writes its header as a comment
        spellings[0] += [text.lstrip("#% ") for text in spellings[0]]
    matches: dict[str, list[int]] = {}
    for form, has_unit in itertools.product((composed, _spaced, folded), (False, True)):
        if len(matches) == len(specs):
            break
        taken = {at for found in matches.values() for at in found}
        index: dict[str, list[int]] = {}
        for at, texts in enumerate(spellings):
            forms = (form(_UNIT.sub("", text) if has_unit else text) for text in texts)
            for text in set(forms) if at not in taken else ():
                index.setdefault(text, []).append(at)
        for spec in (spec for spec in specs if spec.name not in matches):
            titles = (form(title.strip()) for title in spec.titles)
            if title := next((title for title in titles if title in index), None):
                matches[spec.name] = index.pop(title)
                if form is folded:
                    rivals = {at for at, texts in enumerate(spellings) if _may_be(texts, spec)}
                    matches[spec.name] += sorted(rivals - taken - {*matches[spec.name]})
    return matches


def folded(text: str) -> str:
    """The text in lower case, with one space for each run of spaces and underscores."""
    return _spaced(text).casefold()


def _spaced(text: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text)).strip()


def _may_be(texts: list[str], spec: ColumnSpec) -> bool:
    pairs = itertools.product(texts, spec.titles)
    return any(a.startswith(b) and _BARE_UNIT.fullmatch(a, len(b)) for a, b in pairs)


def _no_column(spec: ColumnSpec, header: Header) -> str:
    used = {at for found in header.matches.values() for at in found}
    others = [str(cell).strip() for at, cell in enumerate(header.cells) if at not in used]
    message = f"there is no column {spec.titles[-1]!r}"
    if any(map(is_undecoded, others)):
        return f"{message}, and the file is not UTF-8; give its `encoding`"
    if near := nearest(spec.titles[-1], others):
        return f"{message}; if it is {quote(near)}, add `columns: {{{spec.name}: {near}}}`"
    return message
