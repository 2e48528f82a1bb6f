"""Small run folders, written by the real loop, for the tests of views."""

import json
import shutil

from scripted import Script

from evaluators import Outcome
from orchestrator.journal import read_history
from orchestrator.views.scoreboard import Scoreboard

# Text that would act, if a page, a terminal, a spreadsheet, Rich or Matplotlib interpreted it.
MARKUP = "</script><img src=x onerror=alert(1)><b>[/red]$\\bad{$"
CONTROL = "\x1b[2J\x1b]0;title\x07"
FORMULA = "=1+1"


def board_of(folder):
    return Scoreboard(read_history(folder))


def run(folder, answer=lambda point, call: None, **keys):
    Script(answer).run(folder, **keys)
    return board_of(folder)


def replay(folder, results, **keys):
    """A run whose n-th design gives the n-th of `results`: (f1, f2), any outputs, or a failure."""

    def answer(point, call):
        result = results[call - 1]
        return {"f1": result[0], "f2": result[1]} if isinstance(result, tuple) else result

    return run(folder, answer, **{"budget": len(results), **keys})


def failure(error="it diverged", cause="output", **files):
    logs = {f"{name}.log": text.encode() for name, text in files.items()}
    return Outcome(error=error, cause=cause, files=logs)


def hostile_run(folder):
    """A run in which every name, choice and error is text that must not act."""

    def answer(point, call):
        if call == 3:
            return failure(f"{FORMULA}{MARKUP}{CONTROL}", stderr=f"last words {MARKUP}{CONTROL}")
        return {MARKUP: point["@x"], "-f": (1 - point["@x"]) ** 2, "note": f"+{CONTROL}"}

    return run(
        folder,
        answer,
        variables={"@x": {"low": -1, "high": 1}, "kind": {"choices": [FORMULA, MARKUP, "'=a"]}},
        objectives={MARKUP: "minimize", "-f": "minimize"},
        budget=12,
    )


def entries(folder):
    return [json.loads(line) for line in (folder / "journal.jsonl").read_text().splitlines()]


def rewrite(folder, kept):
    (folder / "journal.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in kept))


def cut(source, folder, results):
    """A copy of a run, as if it had been killed just after that many results."""
    shutil.copytree(source, folder, dirs_exist_ok=True)
    whole = entries(source)
    ends = [at for at, entry in enumerate(whole) if entry["event"] == "result"]
    rewrite(folder, whole[: ends[results - 1] + 1 if results else 1])
    return board_of(folder)


def long_run(folder, count):
    """A run of `count` designs: the entries of one real design, repeated with other numbers."""
    import numpy as np

    run(folder, budget=1)
    start, *middle, end = entries(folder)
    start["study"]["budget"] = count
    design = [entry for entry in middle if entry["event"] in ("ask", "dispatch", "result")]
    ask, dispatch, result = design
    written = [start]
    for number, (x, y) in enumerate(np.random.default_rng(0).random((count, 2)).tolist(), 1):
        y, now = y**3, start["time"] + number
        trial = {**ask["trial"], "id": number, "point": {"x": x, "y": y}, "stage": "search"}
        outputs = {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2}
        written += [
            {**ask, "time": now, "trial": trial},
            {**dispatch, "time": now, "id": number, "worker": number % 8 + 1},
            {**result, "time": now + 0.9, "id": number, "outputs": outputs},
        ]
    rewrite(folder, [*written, {**end, "time": start["time"] + count + 1}])
    return board_of(folder)


def busy_run(folder):
    """A run with four objectives, one of them a curve's misfit, and cases and a baseline."""
    times = [0.25 * step for step in range(12)]

    def answer(point, call):
        h, k, load = point["wall_thickness_mm"], point["spring_rate"], point["load"]
        return {
            "gap": [k * t / 1e4 + h / 9 - 0.8 * load * t**0.5 for t in times],
            "total_mass_kg": 40 * h**2 * (1.5 if point["material"] == "stainless steel" else 1),
            "tip_deflection_mm": load / h**3 + 100 / k,
            "first_frequency_hz": (k * h) ** 0.5,
            "von_mises_stress_mpa": 90 * load / h,
        }

    return run(
        folder,
        answer,
        variables={
            "wall_thickness_mm": [1, 8],
            "spring_rate": {"low": 200, "high": 30000, "log": True},
            "material": {"choices": ["stainless steel", "aluminium"]},
        },
        objectives={
            "total_mass_kg": "minimize",
            "tip_deflection_mm": "minimize",
            "first_frequency_hz": {"target": 250},
            "misfit": "minimize",
        },
        derived={"fit": "rms(gap)", "misfit": "mean(fit)"},
        constraints=["von_mises_stress_mpa <= allowed", "tip_deflection_mm <= 2"],
        cases={"cruise": {"load": 1, "allowed": 120}, "hard landing": {"load": 2, "allowed": 150}},
        baseline={"wall_thickness_mm": 6, "spring_rate": 900, "material": "aluminium"},
        budget=32,
    )
