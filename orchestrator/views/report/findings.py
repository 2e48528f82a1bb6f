"""What the run found, in plain sentences. The report opens with them."""

from collections.abc import Iterator, Sequence

from orchestrator.views.front import ReportedDesign, baseline_words, gains, pick, why_empty
from orchestrator.views.report.limits import Limit, PressedBound
from orchestrator.views.report.model_figures import LeftOutFit
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import count, listed, show

_MOST_BOUNDS = 4
_PRESSED = 0.5  # the share of the front that must lie on a bound


def findings(
    board: Scoreboard,
    front: Sequence[ReportedDesign],
    limits: Sequence[Limit],
    bounds: Sequence[PressedBound],
    fits: Sequence[LeftOutFit] | str,
) -> dict[str, str]:
    """Return each finding under its topic. `fits` is a reason, if there is no model."""
    topics = {
        "Gains": [*baseline_words(board, front), *_gains(board, front)],
        "Trade-off" if len(front) > 1 else "Best design": [*_trade_off(board, front)],
        "Limits": [*_limits(front, limits)],
        "Bounds": [*_bounds(front, bounds)],
        "Model": [*_trust(fits)],
    }
    if not front:
        topics = {"No front": [f"The front is empty. {why_empty(board)}"], **topics}
    return {topic: " ".join(sentences) for topic, sentences in topics.items() if sentences}


def _gains(board: Scoreboard, front: Sequence[ReportedDesign]) -> Iterator[str]:
    picks, gained = (
        pick(board, front),
        dict(zip((it.id for it in front), gains(board, front), strict=True)),
    )

    def words(gain: float) -> str:
        return f"{abs(gain):.1%} {'better' if gain >= 0 else 'worse'}"

    own = {name: it for name, it in gained.get(picks.compromise or 0, {}).items() if it is not None}
    if own:
        which = "The best compromise" if len(front) > 1 else "The best design"
        changes = _and([f"{words(gain)} in {name}" for name, gain in own.items()])
        yield f"{which}, design {picks.compromise}, is {changes}."
    if own and len(front) > 1:
        best = [
            f"{words(gained[at][n] or 0)} in {n} (design {at})"
            for n, at in picks.extremes.items()
            if n in own
        ]
        yield f"At best, a design is {_and(best)}."


def _trade_off(board: Scoreboard, front: Sequence[ReportedDesign]) -> Iterator[str]:
    if not front:
        return
    by_id, names = {design.id: design for design in front}, board.objective_names
    extremes = pick(board, front).extremes
    first = by_id[extremes[names[0]]]
    others = {at: name for name, at in reversed([*extremes.items()]) if at != first.id}
    if not others:
        values = _and([f"{name} = {show(_value(first, name), 4)}" for name in names])
        yield f"Design {first.id} is best, with {values}."
        yield from ["There is no trade-off."] if len(names) > 1 else ()
    for at, name in reversed(others.items()):
        changes = _and([_change(it, _value(first, it), _value(by_id[at], it)) for it in names])
        ends = f"the best {names[0]} (design {first.id}) to the best {name} (design {at})"
        yield f"From {ends}, {changes}."


def _value(design: ReportedDesign, name: str) -> float:
    return float((design.robust or design.outputs)[name])


def _change(name: str, before: float, after: float) -> str:
    if before == after:
        return f"{name} stays at {show(before, 4)}"
    ratio = after / before if before * after > 0 else None
    size = (
        ""
        if ratio is None
        else f" ({ratio:.3g} times)"
        if ratio >= 2
        else f" ({(after - before) / abs(before):+.1%})"
    )
    verb = "rises" if after > before else "falls"
    return f"{name} {verb} from {show(before, 4)} to {show(after, 4)}{size}"


def _limits(front: Sequence[ReportedDesign], limits: Sequence[Limit]) -> Iterator[str]:
    for limit in (it for it in limits if it.binding):
        yield f"`{limit.text}` binds {_share(len(limit.binding), front)}."
    if slack := [it for it in limits if front and it.least is not None and not it.binding]:
        rooms = [f"`{it.text}` (by at least {show(it.least, 3)})" for it in slack]
        yield f"There is room to spare in {listed(rooms)}."
    for limit in (it for it in limits if it.broken and (it.least is None or not front)):
        yield f"`{limit.text}` ruled out {count(limit.broken, 'design')}."


def _bounds(front: Sequence[ReportedDesign], bounds: Sequence[PressedBound]) -> Iterator[str]:
    pressed = [
        it for it in bounds if len(it.ids) >= _PRESSED * len(front) and it.matters is not False
    ]
    for bound in pressed[:_MOST_BOUNDS]:
        side = "upper" if bound.side == "high" else "lower"
        where = _share(len(bound.ids), front)
        yield f"{bound.name} is at its {side} bound of {show(bound.value)} in {where}."
    if more := [bound.name for bound in pressed[_MOST_BOUNDS:]]:
        yield f"The front also presses against a bound of {listed(more)}."
    if pressed:
        which = "that bound" if len(pressed) == 1 else "those bounds"
        yield f"If {which} can be widened, better designs may lie beyond."
    elif front:
        yield (
            "No bound holds back most of the front."
            if len(front) > 1
            else "No bound holds the best design back."
        )


def _trust(fits: Sequence[LeftOutFit] | str) -> Iterator[str]:
    if isinstance(fits, str):
        yield fits
        return
    verdicts = {
        "good": "Left-out results of {} are predicted well.",
        "rough": "The model of {} is rough: trust its trends, and not its numbers.",
        "poor": "The model of {} is poor: do not trust its curves, importance or predictions.",
    }
    for grade, verdict in verdicts.items():
        if names := [
            f"{it.name} (R² {max(it.r_squared or 0, 0):.2f})" for it in fits if it.grade == grade
        ]:
            yield verdict.format(listed(names))


def _share(some: int, front: Sequence[ReportedDesign]) -> str:
    if len(front) == 1:
        return "the best design"
    return f"{'all' if some == len(front) else f'{some} of the'} {len(front)} designs on the front"


def _and(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
