"""A run as text for a terminal. Users' text is never read as markup or control codes."""

from collections.abc import Iterable, Mapping

from rich.console import Console
from rich.text import Text

from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import Status
from orchestrator.views.trust import trust_lines
from orchestrator.wording import (
    count,
    duration,
    headline,
    listed,
    named,
    of_budget,
    print_lines,
    printable,
    shorten,
    show,
)

_STATE_STYLES = {"running": "cyan", "finished": "green", "interrupted": "yellow", "waiting": "cyan"}
_BAR_WIDTH = 24


def print_styled(lines: Iterable[Text]) -> None:
    console = Console(soft_wrap=True)
    with console.capture() as captured:
        console.print(*lines, sep="\n")
    print_lines([captured.get().rstrip("\n")])


def status_lines(
    status: Status, most_jobs: int | None = 8, most_running: int | None = None
) -> list[Text]:
    """Return the live view, which is also what `ctd status` prints."""
    state = "stopping" if status.state == "running" and status.reason else status.state
    title = Text.assemble(
        (printable(status.name), "bold"),
        f" ({printable(status.method)}): ",
        (state, _STATE_STYLES.get(state, "red")),
        f". {headline(status.reason, 400)}" if status.reason else "",
    )
    facts: list[tuple[str, str | Text]] = [
        ("stage", status.stage or "starting"),
        ("budget", _budget(status)),
        ("time", _time(status)),
    ]
    if status.state == "running":
        facts.append(("workers", _workers(status)))
    facts += [("" if at else "jobs", line) for at, line in enumerate(_jobs(status, most_jobs))]
    facts += [
        ("" if at else "running", line) for at, line in enumerate(_running(status, most_running))
    ]
    if status.awaited:
        facts.append(("awaited", listed(status.awaited, 40)))
        facts += [
            ("", f"on {printable(it)}: {listed(ids, 40)}") for it, ids in status.sheets.items()
        ]
    for first in status.waiting[:1]:
        words = f"{named(first)}, after {count(first.attempts, 'attempt')}"
        waiting = count(len(status.waiting), "simulation" if status.cases else "design")
        facts.append(("waiting", f"{waiting} ({words}: {headline(first.error)})"))
    observed = "observed " if status.noisy else ""
    if status.hypervolume is None:
        facts.append(("hypervolume", "known once the first results set its reference point"))
    else:
        front = count(status.front_size, "design")
        facts.append(("hypervolume", f"{show(status.hypervolume)}, {front} on the {observed}front"))
    if status.best:
        best = (f"{printable(name)} {show(value)}" for name, value in status.best.items())
        facts.append(("best draws" if status.noisy else "best", ", ".join(best)))
    if status.cases:
        facts.append(("cases", status.cases.summary))
        governed = enumerate(map(printable, status.cases.governed))
        facts += [("" if at else "governing", line) for at, line in governed]
    sources = enumerate(map(printable, trust_lines(status.sources)))
    facts += [("" if at else "learns from", line) for at, line in sources]
    for at, group in enumerate(status.failures):
        latest = f"latest, {named(group)}: {headline(group.latest_error)}"
        line = Text.assemble((f"{group.count} {printable(group.cause)}", "red"), f" ({latest})")
        facts.append(("" if at else "failures", line))
    facts += [("note", printable(note)) for note in status.notes]
    return [title, *(Text.assemble((f"  {label:<13}", "dim"), fact) for label, fact in facts)]


def progress_line(board: Scoreboard, index: int, spent: int, status: Status) -> str:
    """Return the plain line for one finished design, the `spent`-th of the budget."""
    row = board.simulations[index]
    budget = f"/{status.budget}" if status.budget else ""
    parts = [f"[{spent}{budget}] design {row.trial.id} ({row.trial.stage})"]
    if row.trial.case:
        what = f"design {row.trial.design} in case {printable(row.trial.case)}"
        parts = [f"[{spent}{budget}] simulation {row.trial.id}: {what} ({row.trial.stage})"]
    if row.trial.status == "ok":
        outputs, names = row.trial.outputs or {}, board.simulation_spec.objectives
        values = (f"{printable(it.name)}={show(outputs[it.name])}" for it in names)
        parts.append(" ".join(values))
    elif row.trial.status == "stopped":
        parts.append(f"stopped early: {_so_far(row.trial.outputs or {})}")
    elif row.trial.status == "partial":
        parts.append(f"with gaps: {_so_far(row.trial.outputs or {})}")
    else:
        parts.append(f"failed ({row.cause}): {headline(row.error or '')}")
    if (volume := board.hypervolumes[index]) is not None:
        parts.append(f"hypervolume {show(volume)}")
    if status.workers > 1:
        parts.append(f"{status.busy_workers}/{status.workers} workers busy")
    if status.seconds_left and status.seconds_left >= 1:
        parts.append(f"about {duration(status.seconds_left)} left")
    return " | ".join(parts)


def _budget(status: Status) -> Text:
    shares = [status.evaluations / status.budget if status.budget else 0.0]
    words = of_budget(status.evaluations, status.budget, "evaluations")
    if status.cost_budget and status.cost is not None:
        shares.append(status.cost / status.cost_budget)
        words += f", cost {show(status.cost)} of {show(status.cost_budget)}"
    words += f", {status.failed} failed" if status.failed else ""
    words += f", {status.stopped} stopped early" if status.stopped else ""
    words += f", plus {status.imported} imported" if status.imported else ""
    words += f"; {status.forgotten} forgotten" if status.forgotten else ""
    words += f"; {status.queued} of your own queued" if status.queued else ""
    filled = round(_BAR_WIDTH * min(max(shares), 1))
    return Text.assemble(
        "[", ("#" * filled, "cyan"), ("-" * (_BAR_WIDTH - filled), "dim"), f"] {words}"
    )


def _time(status: Status) -> str:
    left = "" if status.seconds_left is None else f", about {duration(status.seconds_left)} left"
    return f"{duration(status.elapsed_seconds)} spent{left}"


def _jobs(status: Status, most: int | None) -> Iterable[str]:
    """A line for each state, with the ids of the first `most` jobs in it."""
    seen = "" if status.state == "running" else " when last seen"
    for state in dict.fromkeys(job.state for job in status.jobs):
        jobs = [f"{it.job or '-'} ({named(it)})" for it in status.jobs if it.state == state]
        more = ", ..." if most and len(jobs) > most else ""
        yield printable(f"{len(jobs)} {state}{seen}: {', '.join(jobs[:most])}{more}")


def _running(status: Status, most: int | None) -> Iterable[str]:
    """For each of the first `most` running designs: where it runs, and how far it has come."""
    for it in status.running[:most]:
        step = f", step {it.step}" if it.step else ""
        folder = f" in {it.folder}" if it.folder else ""
        yield printable(f"{named(it)} on {it.host}{folder}{step}, for {duration(it.seconds)}")
        yield from [f"  so far: {_so_far(it.values)}"] if it.values else ()
        yield from [f"  | {headline(it.last_line, 100)}"] if it.last_line else ()


def _so_far(values: Mapping[str, object]) -> str:
    return shorten(" ".join(f"{printable(name)}={show(it)}" for name, it in values.items()), 200)


def _workers(status: Status) -> str:
    if not status.workers:
        return "none is up yet"
    words = f"{status.busy_workers} of {status.workers} busy"
    if status.running:
        oldest = max(status.running, key=lambda attempt: attempt.seconds)
        words += f", {named(oldest)} for {duration(oldest.seconds)}"
        words += f" (attempt {oldest.attempt})" if oldest.attempt > 1 else ""
    return words
