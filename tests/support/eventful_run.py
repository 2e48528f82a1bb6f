"""A scripted run that writes most kinds of journal entry, the same ones each time."""

import json
from pathlib import Path

from scripted import CRASH, LOSS, Script, make_study

from evaluators import Outcome
from orchestrator.journal.folder import Stop

BUSY = Outcome(error="no licence is free", cause="waiting", retryable=True)
EDITED = Outcome(outputs={"f1": 1.0, "f2": 2.0, "note": float("inf")}, edited={"deck": "abc"})
ANSWERS = {2: CRASH, 3: LOSS, 5: BUSY, 6: {"f1": 1.0}, 7: EDITED, 9: CRASH, 10: CRASH, 11: CRASH}

# What differs between two runs, or is the business of the study or of the method.
VARYING = {
    "time",
    "host",
    "pid",
    "run_id",
    "versions",
    "request",
    "origin",
    "study",
    "memory",
    "evaluator",
}


def entries(folder: Path, submit) -> list[dict]:
    """The run's entries, with `...` for what varies. `submit` hands in an amendment."""
    data = folder / "earlier.csv"
    data.write_text("x,y,f1,f2\n0.5,0.5,0.5,0.5\n")
    script = Script(lambda point, call: ANSWERS.get(call))
    script.run(folder, workers=2, data=str(data), stop_after=12, urgency=Stop.NOW)
    submit(folder, {"forget": [2]}, make_study().spec)
    submit(folder, {"add": [{"x": 0.25, "y": 0.125}]}, make_study().spec)
    narrower = {"x": {"low": 0, "high": 0.3}, "y": {"low": 0, "high": 1}}
    script.run(folder, workers=2, data=str(data), variables=narrower, budget=9)
    lines = (folder / "journal.jsonl").read_text().splitlines()
    return [
        {key: "..." if key in VARYING or _is_timed(key, it) else it[key] for key in it}
        for it in map(json.loads, lines)
    ]


def _is_timed(key: str, entry: dict) -> bool:
    return key == "seconds" and entry["event"] == "ask"
