"""front.png: the front as a still picture, for MLflow and for slides."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from orchestrator.views.report.cloud import Cloud
from orchestrator.views.report.style import GRID, INK, MUTED, STAGE_COLOURS, axis_title
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import count, printable, shorten, show


def draw_front(board: Scoreboard, cloud: Cloud) -> bytes:
    """Return a PNG of the front, coloured by stage, beside the hypervolume."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    front, curve = figure.subplots(1, 2, width_ratios=(3, 2))
    titles = [axis_title(it, _plain(it.name)) for it in board.spec.objectives]
    colours = np.array([STAGE_COLOURS[stage] for stage in cloud.stages])
    if len(titles) > 2 and cloud.on_front.any():
        _parallel(front, board, cloud, colours, titles)
    elif len(cloud.ids):
        _scatter(front, cloud, colours, titles)
    on_front = count(int(cloud.on_front.sum()), "design")
    front.set_title(f"{_plain(board.name)}: {on_front} on the front", loc="left")

    if board.reference is not None:
        steps = np.arange(1, len(board.rows) + 1)
        curve.step(steps, np.array(board.hypervolumes), where="post", color=INK)
    if board.switch is not None:
        curve.axvline(board.switch + 1, color=MUTED, linestyle="--", linewidth=1, label="switch")
        curve.legend(frameon=False, loc="lower right")
    curve.set_title("hypervolume", loc="left")
    curve.set_xlabel("evaluation")

    stages = [stage for stage in STAGE_COLOURS if stage in cloud.stages]
    keys = [Line2D([], [], marker="o", linestyle="", color=STAGE_COLOURS[it]) for it in stages]
    if cloud.is_compromise.any():
        ring = Line2D([], [], color=INK, marker="o", ls="", markersize=11, markerfacecolor="none")
        keys.append(ring if len(titles) <= 2 else Line2D([], [], color=INK))
        stages.append("best compromise")
    if keys:
        figure.legend(keys, stages, loc="outside lower center", ncols=len(keys), frameon=False)
    for axes in (front, curve):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=GRID)
        axes.set_axisbelow(True)
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(png, format="png", dpi=130)
    return png.getvalue()


def _scatter(axes: Axes, cloud: Cloud, colours: np.ndarray, titles: list[str]) -> None:
    x, y = cloud.values.T[:2] if len(titles) > 1 else (cloud.steps, cloud.values[:, 0])
    dominated, front, best = cloud.counts & ~cloud.on_front, cloud.on_front, cloud.is_compromise
    axes.scatter(x[~cloud.counts], y[~cloud.counts], 18, "#b0b8c1", marker="x", linewidths=1)
    axes.scatter(x[dominated], y[dominated], 20, colours[dominated], alpha=0.35, linewidths=0)
    size = 48 if front.sum() < 150 else 14
    axes.scatter(x[front], y[front], size, colours[front], edgecolors="white", linewidths=size / 80)
    axes.scatter(x[best], y[best], 220, "none", edgecolors=INK, linewidths=1.5)
    if not np.isnan(cloud.robust).all():
        across = cloud.robust[:, 0] if len(titles) > 1 else x
        up = cloud.robust[:, min(len(titles) - 1, 1)]
        axes.scatter(across, up, 22, "none", marker="D", edgecolors=INK, label="robust")
        axes.legend(frameon=False)
    axes.set_xlabel(titles[0] if len(titles) > 1 else "evaluation")
    axes.set_ylabel(titles[min(len(titles) - 1, 1)])
    axes.set_ylim(cloud.axis(min(len(titles) - 1, 1)).linear)
    if len(titles) > 1:
        axes.set_xlim(cloud.axis(0).linear)


def _parallel(
    axes: Axes, board: Scoreboard, cloud: Cloud, colours: np.ndarray, titles: list[str]
) -> None:
    signs = np.array([objective.sign for objective in board.spec.objectives])
    heights, best, worst = cloud.heights(signs)
    for line, colour in zip(heights[cloud.on_front], colours[cloud.on_front], strict=True):
        axes.plot(line, color=colour, alpha=0.5, linewidth=0.9)
    axes.plot(heights[cloud.is_compromise].T, color=INK, linewidth=2.2)
    for at in range(len(titles)):
        axes.text(at, 1.03, show(float(best[at]), 4), ha="center", fontsize=9)
        axes.text(at, -0.03, show(float(worst[at]), 4), ha="center", va="top", fontsize=9)
    axes.set_xticks(range(len(titles)), titles, rotation=20 if len(titles) > 3 else 0)
    axes.set_yticks((0, 1), ("worst", "best"))
    axes.set(xlim=(-0.3, len(titles) - 0.7), ylim=(-0.1, 1.1))


def _plain(text: str) -> str:
    """Matplotlib would typeset what stands between dollar signs."""
    return shorten(printable(text), 32).replace("$", r"\$")
