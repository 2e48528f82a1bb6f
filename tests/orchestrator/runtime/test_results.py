"""Whatever gives a design up first takes a finished outcome from the spool."""

import contextlib
import json
import socket
from collections import deque

import pytest
from decks import Project

from evaluators import Outcome
from evaluators.spool.local import GONE
from evaluators.spool.slot import Order, Spool
from orchestrator.executors.in_process import InProcessExecutor
from orchestrator.journal import events
from orchestrator.journal.folder import Stop, post_request, spool_folder
from orchestrator.runtime import spool
from orchestrator.runtime.executor import Report
from orchestrator.runtime.loop import Loop
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.session import begin_session
from orchestrator.runtime.stopping import LoopConfig
from orchestrator.study import load_study
from orchestrator.views.report.files import write_report
from orchestrator.views.scoreboard import Scoreboard

DONE = Outcome({"mass": 0.01, "sag": -77.0}, seconds=2.0, files={"stdout.log": b"MASS 0.01\n"})
LOST = Outcome(error="its worker died", cause="lost", retryable=True)


class KilledRun(Project):
    """Three results, and a fourth design at x = 0.95 that was under way when the run was killed."""

    def __init__(self, folder, host=None):
        super().__init__(folder)
        self.run()
        self.ctd("add", "--set", "x=0.95")
        self.edit("budget: 3", "budget: 4")
        begin_session(load_study(self.study), self.out)
        self.spool = Spool(spool_folder(self.out, self.history.run_id))
        self.write(
            events.Dispatch(id=4, attempt=1, worker=1, host=host or socket.gethostname(), pid=1)
        )

    def write(self, event):
        with contextlib.closing(Recorder(self.out)) as recorder:
            recorder.write(event)

    def store(self, outcome=DONE, x=0.95):
        slot = self.spool.slot(4, 1)
        slot.open(Order({"x": x}, 0, ""))
        slot.save(outcome)

    def resume_with(self, *reports, request=None):
        """Resume with workers that give these (outcome, orphaned) in turn. Returns their jobs."""
        study, answers, jobs, folder = load_study(self.study), deque(reports), [], self.out

        class Scripted(InProcessExecutor):
            adopts = True

            def start(self, job, worker):
                jobs.append(job)
                if job.design != 4:
                    return super().start(job, worker)
                if request and len(jobs) == 1:
                    post_request(folder, request)
                self._due.append((self.now() + 1, 4, Report(job, *answers.popleft())))

            def collect(self, seconds):
                self.looks = getattr(self, "looks", 0) + 1
                return super().collect(seconds) if self.looks > 1 else []

            def cancel(self, job, worker):
                pass

        begin_session(study, folder)
        executor = Scripted(study.build_evaluator(), study.folder, 1)
        with contextlib.closing(Recorder(folder, now=executor.now)) as recorder:
            Loop(study.optimizer(), executor, recorder, LoopConfig.of(study), lambda: Stop.NO).run()
        return jobs

    @property
    def fourth(self):
        return next(row for row in self.history.rows if row.trial.id == 4)


@pytest.fixture
def run(tmp_path):
    return KilledRun(tmp_path)


def test_status_knows_of_a_stored_result_and_cancel_comes_too_late_for_it(run):
    run.store()
    assert json.loads(run.ctd("status", "--json").stdout)["stored"] == [4]
    assert "Too late for design 4: a finished" in run.ctd("cancel", "--id", 4).stdout
    assert (run.fourth.trial.status, run.fourth.trial.outputs) == ("ok", DONE.outputs)
    assert (run.out / run.fourth.attempts[0].logs / "stdout.log").exists()
    assert run.spool.designs() == [] and "-77" in (run.out / "evaluations.csv").read_text()


def test_an_outcome_of_another_design_in_the_slot_is_not_taken(run):
    run.store(x=0.5)
    assert "Cancelled design 4" in run.ctd("cancel", "--id", 4).stdout
    assert run.fourth.trial.outputs is None


def test_a_stored_result_is_on_record_before_it_is_forgotten(run):
    run.store()
    run.edit("echo MASS", "echo  MASS", "solve.sh")
    run.ctd("forget", "--older-evaluator", "--study", run.study)
    assert (run.fourth.trial.status, run.fourth.former.outputs) == ("forgotten", DONE.outputs)


@pytest.mark.parametrize("partial", [None, {"sag": "upper"}])
def test_a_stored_result_that_the_bounds_now_rule_out_informs_the_model(run, partial):
    run.store(Outcome(DONE.outputs, partial=partial))
    run.edit("high: 1}", "high: 0.92}")
    board = Scoreboard(run.run(budget=5))
    assert (run.fourth.trial.outputs, board.history.withdrawn) == (DONE.outputs, ())
    assert 4 in [it.id for it in board.optimizer.trials if it.outputs]
    assert 4 not in [it.id for it in board.optimizer.front()]


@pytest.mark.parametrize("how", ["cancel", "narrow"])
def test_a_simulation_that_finishes_as_it_is_given_up_is_kept_by_the_clean_up(run, how):
    if how == "cancel":
        run.ctd("cancel", "--id", 4)
    else:
        run.edit("high: 1}", "high: 0.92}")
        run.run()
    run.store()
    spool.close_spool(run.out, load_study(run.study).spec, cancel=False)
    history = run.history
    assert (run.fourth.trial.outputs, run.fourth.cause, history.withdrawn) == (
        DONE.outputs,
        None,
        (),
    )
    assert history.spent == len(history.trials) and not run.spool.path.exists()


def test_a_run_whose_budget_is_spent_still_takes_what_is_stored(run):
    run.store()
    spool.close_spool(run.out, load_study(run.study, budget=3).spec, cancel=False)
    assert run.fourth.trial.outputs == DONE.outputs


def test_an_attempt_that_was_taken_for_lost_and_finished_is_not_run_again(run):
    run.write(events.Setback(id=4, attempt=1, seconds=None, logs=None, cause="lost"))
    run.store()
    assert run.resume_with() == [] and run.fourth.trial.outputs == DONE.outputs


def test_an_earlier_attempt_that_finished_late_outweighs_a_cancelled_one(run):
    run.write(events.Setback(id=4, attempt=1, seconds=None, logs=None, cause="lost"))
    run.write(events.Dispatch(id=4, attempt=2, worker=1, host=socket.gethostname(), pid=1))
    run.store()
    run.ctd("cancel", "--id", 4)
    assert run.fourth.trial.outputs == DONE.outputs
    assert [(it.number, it.cause) for it in run.fourth.attempts] == [(2, "interrupted"), (1, None)]


@pytest.mark.parametrize(("found", "status"), [(DONE, "ok"), (GONE, "failed")])
def test_a_cancelled_design_whose_worker_died_is_looked_for_first(run, found, status):
    jobs = run.resume_with((LOST, True), (found,), request={"cancel": [4], "blame": False})
    assert (run.fourth.trial.status, [job.attempt for job in jobs]) == (status, [1, 1])


@pytest.mark.parametrize("found", [DONE, GONE])
@pytest.mark.parametrize("how", ["cancel", "narrow"])
def test_an_attempt_on_a_nodes_own_disk_is_given_up_only_after_a_look(tmp_path, how, found):
    run = KilledRun(tmp_path, host="another-node")
    if how == "cancel":
        assert "The next `ctd run` will end design 4" in run.ctd("cancel", "--id", 4).stdout
    else:
        run.edit("high: 1}", "high: 0.92}")
    jobs = run.resume_with((found,))
    assert [job.began_on for job in jobs if job.design == 4] == ["another-node"]
    assert (run.history.trials[3].outputs, run.history.unfinished) == (found.outputs, ())


@pytest.mark.parametrize("how", ["cancel", "narrow"])
def test_a_result_that_was_set_aside_for_a_slip_outlasts_being_given_up(tmp_path, how):
    project = Project(tmp_path)
    (tmp_path / "solve.sh").write_text("""echo '{"mass": 1, "sag": 2, "stress": 3}'""")
    text = project.study.read_text()
    text = text[: text.index("  outputs:")] + "method: sobol\nconstraints: [stres < 5]\nbudget: 2\n"
    project.study.write_text(text)
    (design,) = project.run().unfinished
    if how == "cancel":
        assert "Too late" in project.ctd("cancel", "--id", 1).stdout
    else:
        project.edit("low: 0", f"low: {design.trial.point['x'] + 0.1}")
    project.edit("stres <", "stress <")
    first = project.run().rows[0]
    assert (first.trial.id, first.trial.status, len(first.attempts)) == (1, "ok", 1)


def test_two_requests_to_forget_and_run_again_queue_a_design_once(tmp_path):
    project = Project(tmp_path)
    point = project.run().trials[0].point
    post_request(project.out, {"forget": [1], "again": [(1, point)]})
    said = project.ctd("forget", "--id", 1, "--again").stdout
    assert "Queued" not in said and "left alone: design 1" in said
    assert [it.trial.point for it in project.history.unfinished] == [point]


def test_every_design_with_a_readers_warning_is_listed_and_those_on_the_front_marked(tmp_path):
    project = Project(tmp_path)
    project.edit("'MASS (\\S+)'", "'MASS (\\d\\.\\d)'")  # which cuts the number
    project.edit("U 1e-12", "U 1", "solve.sh")
    board = Scoreboard(project.run())
    best = min(board.history.trials, key=lambda trial: trial.point["x"]).id
    (doubt,) = json.loads(project.ctd("status", "--json").stdout)["doubts"]
    assert (doubt["ids"], doubt["on_front"]) == ([1, 2, 3], [best])
    words = f"3 results (ids: 1, 2, 3; on the front: {best})"
    assert words in " ".join(project.ctd("status").stdout.split())
    assert words in write_report(board, project.out, None).read_text()
    project.ctd("forget", "--id", "1-3")
    assert json.loads(project.ctd("status", "--json").stdout)["doubts"] == []


def test_a_readers_warning_comes_and_goes_as_the_outputs_are_read_again(tmp_path):
    project = Project(tmp_path)
    project.run()

    def doubted():
        project.ctd("reread")
        return [it["ids"] for it in json.loads(project.ctd("status", "--json").stdout)["doubts"]]

    project.edit(r"'MASS (\S+)'", r"'MASS (\d\.\d)'")
    assert doubted() == doubted() == [[1, 2, 3]]
    project.edit(r"'MASS (\d\.\d)'", r"'MASS (\S+)'")
    assert doubted() == []
