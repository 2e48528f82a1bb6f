"""Headers that are no row of titles, as Grace, Tecplot, CalculiX and LAMMPS write them."""

import re
from collections.abc import Sequence

from evaluators.readers.tables.grid import Cell, TableError
from evaluators.readers.tables.header import ColumnSpec, match_columns
from evaluators.readers.tables.layout import Record

# Grace's files, which GROMACS writes, name their columns in commands to the plotter.
_LEGEND = re.compile(r'^@ *(?:s(\d+) +legend|legend +string +(\d+)) +"(.*)"', re.MULTILINE)
_AXIS = re.compile(r'^@ *([xy])axis +label +"(.*)"', re.MULTILINE)
# Tecplot's titles may go on over further lines, each of which starts with a quote.
_VARIABLES = re.compile(
    r"""^[ \t#]*variables[ \t]*=[\s\\]*(.*(?:\n[ \t,]*["'].*)*)""", re.MULTILINE | re.IGNORECASE
)
_TITLE = re.compile(r""""([^"\n]*)"|'([^'\n]*)'|([^\s,\\]+)""")
ZONE = re.compile(r"\s*zone\b\s*(?:,?\s*\w+\s*=|$)", re.IGNORECASE)
_NOT_IN_ROWS = re.compile(
    r"\b(?:f|datapacking|zonetype)\s*=\s*(?:block|fe(?:point|block|line|tri|quad|tet|brick|poly))",
    re.IGNORECASE,
)
_HEADING = re.compile(r"^(?: [a-z].* for set \S+ and time +\S+ *|ITEM: [A-Z].*)$", re.MULTILINE)
_COMPONENTS = re.compile(r"\(([^()]*,[^()]*)\)")
_LONGEST_ZONE_HEAD = 1000  # characters
_ZONES = re.compile(rf"^[ \t]*zone\b[\s\S]{{0,{_LONGEST_ZONE_HEAD}}}?(?=\n\s*[-+.\d])", re.I | re.M)


def stated_header(text: str, first: int) -> Record | None:
    """The header that a plotter's commands amount to, if the text has any. It starts on `first`."""
    if variables := _VARIABLES.search(text):
        titles: list[Cell] = ["".join(it) for it in _TITLE.findall(variables[1])]
        if not any(re.fullmatch(r"[-+.\d]+", str(title)) for title in titles[:1]):  # or a count
            return Record(first + text.count("\n", 0, variables.end()), titles, is_comment=True)
    axes, named = list(_AXIS.finditer(text)), list(_LEGEND.finditer(text))
    if not (axes or named):
        return None
    labels = {found[1]: found[2] for found in axes}
    sets = {int(found[1] or found[2]): found[3] for found in named} or {0: labels.get("y", "y")}
    titles = [
        labels.get("x", "x"),
        *(sets.get(at, f"s{at}") for at in range(min(max(sets), 9999) + 1)),
    ]
    end = max(found.start() for found in (*axes, *named))
    return Record(first + text.count("\n", 0, end), titles, is_comment=True)


def check_zones(text: str, first: int, name: str) -> None:
    """Raise `TableError` if the lines of one of Tecplot's zones are not each a point's values."""
    for zone in _ZONES.finditer(text) if "=" in text else ():
        if _NOT_IN_ROWS.search(zone[0]):
            line = first + text.count("\n", 0, zone.start())
            raise TableError(
                f"{name}:{line}: this zone of Tecplot's is in blocks or lists its elements, so "
                "its lines are no rows of a table; a `reader` of your own can read it"
            )


class Listing:
    """Rewrites the headings of CalculiX and LAMMPS as titles, in a text that comes in lines.

    Args:
        titles: The columns that are read. The lines of a table that lacks one become empty.
    """

    def __init__(self, titles: Sequence[str]) -> None:
        self._specs = [ColumnSpec(title, (title,)) for title in titles]
        self._is_other = False

    def rewritten(self, text: str) -> str:
        """The next lines. They keep their numbers."""
        parts, at = [], 0
        has_any = ("f" in text and " for set " in text) or ("I" in text and "ITEM: " in text)
        for heading in _HEADING.finditer(text) if has_any else ():
            parts.append(self._kept(text[at : heading.start()]))
            titles, at = _components(heading[0]), heading.end()
            self._is_other = len(match_columns([*titles], self._specs)) < len(self._specs)
            parts.append("" if self._is_other else " ".join(titles))
        return "".join([*parts, self._kept(text[at:])])

    def _kept(self, text: str) -> str:
        return "\n" * text.count("\n") if self._is_other else text


def _components(heading: str) -> list[str]:
    """The titles in a heading. CalculiX leaves out that of the nodes, which a total lacks."""
    if heading.startswith("ITEM:"):
        return heading.split()[2:] if heading.startswith(("ITEM: ATOMS", "ITEM: ENTRIES")) else []
    if not (listed := _COMPONENTS.search(heading)):
        return []
    titles = ["".join(title.split()) for title in listed[1].split(",")]
    is_whole = heading.startswith(" total") or titles[0].startswith(("elem", "node", "slave"))
    return titles if is_whole else ["node", *titles]
