"""A grid of small plots, built as plain data: Plotly's own subplots take seconds to check."""

from typing import Any

from orchestrator.views.report.scales import Axis
from orchestrator.views.report.style import TEMPLATE

Figure = dict[str, Any]  # what `plotly.graph_objects.Figure.to_dict` gives

_TOP, _BOTTOM = 34, 52  # pixels


class Panels:
    """A figure of `rows` by `columns` panels, each `height` pixels high.

    `gaps` is the room between two columns, as a share of the width, and between two rows, in
    pixels.
    """

    def __init__(self, rows: int, columns: int, height: int, gaps: tuple[float, int]) -> None:
        self._columns, self._height, self._gaps = columns, height, gaps
        self._whole = rows * (height + gaps[1]) - gaps[1]
        self._count = 0
        self.figure: Figure = {
            "data": [],
            "layout": {
                "template": TEMPLATE,
                "height": self._whole + _TOP + _BOTTOM,
                "margin": {"l": 76, "r": 14, "t": _TOP, "b": _BOTTOM},
                "font": {"size": 11},
                "meta": {"scales": {}},
            },
        }

    def add(
        self,
        row: int,
        column: int,
        traces: list[dict[str, Any]],
        across: tuple[Axis | None, dict[str, Any]],
        up: tuple[Axis | None, dict[str, Any]],
    ) -> None:
        """Fill one panel. Each axis is its stretch, unless it has categories, and more settings."""
        self._count += 1
        number = "" if self._count == 1 else str(self._count)
        width = (1 + self._gaps[0]) / self._columns
        top = 1 - row * (self._height + self._gaps[1]) / self._whole
        domains = {
            "x": [column * width, min((column + 1) * width - self._gaps[0], 1)],
            "y": [max(top - self._height / self._whole, 0), top],
        }
        layout = self.figure["layout"]
        for letter, other, (axis, settings) in (("x", "y", across), ("y", "x", up)):
            name = f"{letter}axis{number}"
            place = {"domain": domains[letter], "anchor": f"{other}{number}", "automargin": False}
            layout[name] = {**place, **(axis.layout if axis else {}), **settings}
            if axis:
                layout["meta"]["scales"][name] = axis.switch
        place = {"type": "scatter", "xaxis": f"x{number}", "yaxis": f"y{number}"}
        self.figure["data"] += [{"showlegend": False, **place, **trace} for trace in traces]

    def add_key(self, name: str, **look: Any) -> None:
        """Add a legend entry that draws nothing."""
        nothing = {"type": "scatter", "x": [None], "y": [None], "name": name, "showlegend": True}
        self.figure["data"].append(nothing | look)
        legend = {"itemclick": False, "itemdoubleclick": False, "y": 1 + 6 / self._whole}
        self.figure["layout"]["legend"] = legend
