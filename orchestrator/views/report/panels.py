"""A grid of small plots, built as plain data: Plotly's own subplots take seconds to check."""

from collections.abc import Sequence
from typing import Any

from orchestrator.views.report.scales import Axis
from orchestrator.views.report.style import TEMPLATE, Figure

Side = tuple[Axis | Sequence[str] | None, str]  # a stretch, categories or neither; and a title

# In pixels: the room for the numbers beside and below a panel, for a character, and for a line.
_LEFT, _BELOW, _CHARACTER, _LINE = 58, 36, 7, 16


class Panels:
    """A figure of panels in `columns`, each `height` pixels high. The page fits it to its width.

    If they are `shared`, each row has one vertical axis and each column one horizontal one.
    """

    def __init__(self, columns: int, height: int, *, shared: bool = False) -> None:
        self._columns, self._count = columns, 0
        self._sizes = {"height": height, "shared": shared, "left": _LEFT, "below": _BELOW}
        self._grid: list[list[str]] = []
        self.layout: dict[str, Any] = {
            "template": TEMPLATE,
            "margin": {"l": 90, "r": 14, "t": 34, "b": 70},
            "font": {"size": 11},
            "grid": {"subplots": self._grid, "xgap": 0.35, "ygap": 0.35},
            "shapes": [],
            "meta": {"scales": {}, "panels": self._sizes},
        }
        self.figure: Figure = {"data": [], "layout": self.layout}

    def add(
        self,
        at: int,
        traces: Sequence[dict[str, Any]],
        across: Side,
        up: Side,
        shapes: Sequence[dict[str, Any]] = (),
    ) -> str:
        """Fill a panel, counted along the rows, and return the number in its axes' names.

        A shape that gives no ends on an axis spans all of it.
        """
        self._count += 1
        number, (row, column) = (
            str(self._count) if self._count > 1 else "",
            divmod(at, self._columns),
        )
        self._grid += [[""] * self._columns for _ in range(row + 1 - len(self._grid))]
        self._grid[row][column] = f"x{number}y{number}"
        self.layout["height"] = len(self._grid) * (self._sizes["height"] + 70) + 34
        self._add_axis(f"xaxis{number}", f"y{number}", *across)
        self._add_axis(f"yaxis{number}", f"x{number}", *up)
        place = {"type": "scatter", "xaxis": f"x{number}", "yaxis": f"y{number}"}
        self.figure["data"] += [{"showlegend": False, **place, **trace} for trace in traces]
        for shape in shapes:
            own = dict(shape)
            for letter in "xy":
                own[f"{letter}ref"] = letter + number
                if f"{letter}0" not in shape:
                    own[f"{letter}ref"] += " domain"
                    own |= {f"{letter}0": 0, f"{letter}1": 1}
            self.layout["shapes"].append(own)
        return number

    def _add_axis(
        self, name: str, anchor: str, stretch: Axis | Sequence[str] | None, title: str
    ) -> None:
        settings = {"anchor": anchor, "automargin": False, "title": {"text": title}}
        side, usual = ("left", _LEFT) if name[0] == "y" else ("below", _BELOW)
        more = 0
        if isinstance(stretch, Axis):
            self.layout["meta"]["scales"][name] = stretch.switch
            settings |= stretch.layout
            more = stretch.digits - Axis.digits if side == "left" else 0
        elif stretch is not None:
            ticks = {"tickvals": [*range(len(stretch))], "ticktext": list(stretch)}
            settings |= ticks | {"range": [-0.5, len(stretch) - 0.5]}
            settings |= {"tickangle": "auto", "autotickangles": [0, 90]}
            more = min(max(map(len, stretch)), 16) - (7 if side == "left" else 1)
        room = usual + _CHARACTER * max(more, 0) + _LINE * (1 + title.count("<br>"))
        self._sizes[side] = max(self._sizes[side], room)
        self.layout[name] = settings


def level(axis: str, value: float, colour: str, dash: str = "dash") -> dict[str, Any]:
    """Return the shape of a line across a panel, at a value of its axis "x" or "y"."""
    line = {"color": colour, "width": 1, "dash": dash}
    return {"type": "line", f"{axis}0": value, f"{axis}1": value, "line": line}
