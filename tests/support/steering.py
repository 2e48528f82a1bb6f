"""One run that is watched and steered, wherever its simulators run."""

from live_run import wait_until
from typer.testing import CliRunner

from orchestrator.cli.app import build_app

# The first three designs have an x of 0.41, 0.72 and 0.90. One that is too hot never finishes.
SOLVER = """
    echo $GREETING; echo HEAT {{ x }}
    until [ $(cat "$CONTROL/allowed") != 0 ] && {{ 'true' if x < 0.8 else 'false' }}; do
        sleep 0.1
    done
    echo F1 {{ x }} F2 {{ y }}
"""


def ctd(*words):
    return CliRunner().invoke(build_app(), [*map(str, words)], catch_exceptions=False)


def study_keys(control, **evaluator):
    evaluator |= {
        "setup": ["export GREETING=meshing", f"export CONTROL='{control}'"],
        "command": ["sh", "-c", SOLVER],
        "outputs": {name: rf"{name.upper()} (\S+)" for name in ("heat", "f1", "f2")},
        "stop_if": "heat > 0.8",
        "watch": 0.2,
    }
    return {"evaluator": evaluator, "workers": 2, "budget": 3}


def steer(run):
    """Follow the first design's log and cancel it, see the third stopped, and finish the second."""
    run.wait_for(lambda now: len(now.running) == 2)
    wait_until(lambda: "meshing" in ctd("logs", run.folder, "--id", 1).stdout, "the log")
    wait_until(lambda: "HEAT 0.72" in ctd("status", run.folder).stdout, "the last line")
    assert "Cancelled design 1" in ctd("cancel", run.folder, "--id", 1).stdout
    run.wait_for(lambda now: len(now.rows) == 2)
    run.allow(1)
    assert run.finish() == 0, run.output
    ends = [(it.trial.id, it.trial.status, it.cause, len(it.attempts)) for it in run.history.rows]
    assert ends == [(1, "failed", "cancelled", 1), (3, "stopped", None, 1), (2, "ok", None, 1)]
    assert "meshing" in ctd("logs", run.folder, "--id", 3).stdout
