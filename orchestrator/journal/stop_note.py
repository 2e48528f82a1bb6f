"""The note in a table that says which values of a stopped design are final."""

import contextlib
import json
from collections.abc import Iterable, Mapping

_START = "stopped early; values that are not final: "


def stop_note(bounds: Mapping[str, str] | None) -> str:
    """The note of a stopped design with these `Trial.bounds`."""
    return _START + json.dumps(dict(bounds or {}), ensure_ascii=False)


def noted_bounds(cells: Iterable[object]) -> dict[str, str] | None:
    """The bounds that a note among a row's cells gives; None if it has no sound note."""
    for cell in cells:
        if isinstance(cell, str) and cell.startswith(_START):
            with contextlib.suppress(ValueError, AttributeError):
                bounds = json.loads(cell.removeprefix(_START))
                if all(kind in ("lower", "upper", "so far") for kind in bounds.values()):
                    return dict(bounds)
    return None
