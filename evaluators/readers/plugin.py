"""An output that a function of the user's own reads from a file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ctd._names.plugins import PluginKind, load, trace
from evaluators.outcome import Failure
from evaluators.pickling import Pickled
from evaluators.readers.places import ExaminedPlace, Finding, Locate, Pick, located
from evaluators.readers.selection import Selection

READERS = PluginKind("ctd.readers", {})


@dataclass(frozen=True)
class PluginPlace(ExaminedPlace):
    """The place of an output that a function gives: one number, or numbers to select from.

    Attributes:
        target: A reference to the function, or its pickle. It is called with the file's path.
        file: The file or stream.
        selection: How several numbers become one.
        pick: Which file is read, if a wildcard matches several.
        home: This node's copy of the study's folder, where a reference is looked up.
    """

    target: str | Pickled
    file: str = "stdout"
    selection: Selection | None = None
    pick: Pick | None = None
    home: Path = Path()

    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Call the function. Whatever it raises is a `Failure`."""
        import numpy as np

        from evaluators.readers.arrays import selected

        path, where = located(locate, self.file, self.pick)
        try:
            target = self.target
            found = (load(target, self.home) if isinstance(target, str) else target.load())(path)
            values = np.ma.asarray(list(found) if hasattr(found, "__next__") else found)
        except (Exception, SystemExit) as error:
            message = f"its reader raised {type(error).__name__}: {error}\n{trace(error)}"
            raise Failure("output", message) from None
        return selected(values, self.selection, f"what its reader gave for {where}")

    def at(self, home: Path) -> Self:
        """The place for a node whose copy of the study's folder is `home`."""
        return replace(self, home=home)
