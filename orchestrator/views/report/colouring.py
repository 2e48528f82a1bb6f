"""The two ways to colour designs: by the order they finished in, and by their stage."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from plotly.colors import sample_colorscale

from orchestrator.views.report.cloud import Cloud
from orchestrator.views.report.style import STAGE_COLOURS, Figure

_SCALE = "Viridis"
_LINE_SHADES = 16  # a line has one colour, and a trace for each of hundreds would be slow


class Colouring(Protocol):
    def markers(self, chosen: np.ndarray) -> dict[str, Any]:
        """The marker settings that colour the chosen designs."""
        ...

    def groups(self, chosen: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """The chosen designs in groups of one colour."""
        ...

    def explained(self, figure: Figure) -> Figure:
        """The figure, with the key to the colours added."""
        ...


class ByOrder:
    def __init__(self, cloud: Cloud) -> None:
        self._steps = cloud.steps
        self._last = max(int(cloud.steps.max()), 2)

    def markers(self, chosen: np.ndarray) -> dict[str, Any]:
        return {"color": self._steps[chosen], "coloraxis": "coloraxis"}

    def groups(self, chosen: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        shades = np.round((self._steps - 1) / (self._last - 1) * _LINE_SHADES) / _LINE_SHADES
        for shade in np.unique(shades[chosen]):
            yield sample_colorscale(_SCALE, float(shade))[0], chosen & (shades == shade)

    def explained(self, figure: Figure) -> Figure:
        bar = {"title": {"text": "evaluation", "side": "right"}, "thickness": 12, "outlinewidth": 0}
        scale = {"colorscale": _SCALE, "cmin": 1, "cmax": self._last, "colorbar": bar}
        figure["layout"]["coloraxis"] = scale
        return figure


class ByStage:
    def __init__(self, cloud: Cloud) -> None:
        self._stages = cloud.stages

    def markers(self, chosen: np.ndarray) -> dict[str, Any]:
        return {"color": [STAGE_COLOURS[stage] for stage in self._stages[chosen]]}

    def groups(self, chosen: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        for stage, colour in STAGE_COLOURS.items():
            if (members := chosen & (self._stages == stage)).any():
                yield colour, members

    def explained(self, figure: Figure) -> Figure:
        space = {"type": "scatter3d", "z": [None]} if "scene" in figure["layout"] else {}
        figure["data"] += [
            key(stage, marker={"color": colour, "size": 10}, **space)
            for stage, colour in STAGE_COLOURS.items()
            if stage in self._stages
        ]
        # The entries are only a key: hiding one would hide no design.
        figure["layout"]["legend"] = {"itemclick": False, "itemdoubleclick": False}
        return figure


def key(name: str, **look: Any) -> dict[str, Any]:
    """Return a legend entry that draws nothing."""
    return {"x": [None], "y": [None], "mode": "markers", "name": name, "showlegend": True} | look
