"""`ctd add`, `ctd forget` and `ctd reread`."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from decks import Project
from scripted import Script
from typer.testing import CliRunner

from orchestrator.cli.app import build_app
from orchestrator.journal import read_history
from orchestrator.journal.folder import hold, post_request
from orchestrator.journal.versions import older_results
from orchestrator.views.scoreboard import Scoreboard


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    project.run()
    return project


def table(project, name):
    with (project.out / name).open() as file:
        return list(csv.DictReader(file))


class TestAdd:
    def test_a_design_runs_first_at_the_next_run_and_counts_toward_the_budget(self, project):
        said = project.ctd("add", "--set", "x=0.125").stdout
        assert "Queued design 4" in said and "--budget 4" in said
        assert "A budget of 4 would run" in project.run().session.reason
        rows = project.run(budget=5).rows
        assert (len(rows), rows[3].trial.stage, rows[3].trial.outputs["mass"]) == (
            5,
            "manual",
            0.125,
        )

    def test_a_table_is_read_as_data_is(self, project):
        (project.home / "mine.csv").write_text("Ideas\nnote;X [mm]\na;0,5\nb;0,25\n", "utf-16")
        assert project.ctd("add", "--from", project.home / "mine.csv").exit_code == 0
        assert [it.trial.point for it in project.history.unfinished] == [{"x": 0.5}, {"x": 0.25}]

    @pytest.mark.parametrize(
        ("rows", "message"),
        [
            ("x\n0.5\n1.5\n", "mine.csv:3: x = 1.5 is outside its bounds"),
            ("x,note\n0.5,a\nwide,b\n", "mine.csv:3: x is 'wide'"),
            ("y,z\n0.5,1\n", "no header row"),
        ],
    )
    def test_one_bad_row_queues_nothing(self, project, rows, message):
        (project.home / "mine.csv").write_text(rows)
        result = project.ctd("add", "--from", project.home / "mine.csv")
        assert (result.exit_code, project.history.unfinished) == (2, ())
        assert message in result.stderr

    def test_two_values_of_one_variable_are_not_taken_for_one_design(self, project):
        result = project.ctd("add", "--set", "x=0.1", "--set", "x=0.2")
        assert "twice" in result.stderr and not project.history.unfinished

    def test_a_request_that_outlives_its_answer_is_not_taken_twice(self, project):
        name = post_request(project.out, {"add": [{"x": 0.5}]})
        saved = shutil.copytree(project.out / ".requests", project.home / "saved")
        project.run()
        shutil.copytree(saved, project.out / ".requests", dirs_exist_ok=True)
        assert project.run().answered == {name: (4,)} and len(project.history.unfinished) == 1


@pytest.mark.parametrize("batch", [False, True])
def test_a_live_run_takes_additions_and_withdrawals(tmp_path, batch):
    def meddle(point, call):
        if call == 8:
            post_request(tmp_path, {"add": [{"x": 0.5, "y": 0.5}, {"x": 2, "y": 0}]})
            post_request(tmp_path, {"forget": [1, 2]})

    script = Script(meddle)
    history = script.run(tmp_path, budget=10, workers=2, method="ctd", batch=batch)
    assert (history.spent, len(script.points), script.points[8]) == (10, 12, {"x": 0.5, "y": 0.5})
    assert [trial.id for trial in history.trials if trial.status == "forgotten"] == [1, 2]


class TestForget:
    def test_a_result_leaves_the_front_and_the_model_and_frees_its_budget(self, project):
        before = Scoreboard(project.history)
        (best,) = (before.rows[at].trial.id for at in before.observed_front)
        assert "room for 1 design" in project.ctd("forget", "--id", best).stdout
        assert table(project, "evaluations.csv")[best - 1]["status"] == "forgotten"
        assert str(best) not in [row["id"] for row in table(project, "front.csv")]
        after = Scoreboard(project.history, before)
        assert best - 1 not in after.observed_front
        assert best not in [trial.id for trial in after.optimizer.front()]
        assert json.loads(project.ctd("status", "--json").stdout)["evaluations"] == 2
        assert [trial.id for trial in project.run().trials] == [1, 2, 3, 4]

    def test_the_results_of_an_older_evaluator_go_and_can_run_again(self, project):
        project.edit("MASS $1", "MASS 1000", "solve.sh")
        assert "add --study" in project.ctd("forget", "--older-evaluator").stdout
        project.run(budget=4)
        project.ctd("forget", "--older-evaluator", "--again")
        history = project.run(budget=4)
        assert project.statuses == ["forgotten"] * 3 + ["ok"] * 4 and not older_results(history)
        assert [t.point for t in history.trials[4:]] == [t.point for t in history.trials[:3]]

    def test_an_edited_study_can_be_named_before_it_has_run(self, project):
        project.edit("MASS $1", "MASS 1000", "solve.sh")
        project.ctd("forget", "--older-evaluator", "--study", project.study)
        assert project.statuses == ["forgotten"] * 3
        assert "forgotten" in project.ctd("front").stderr
        assert project.ctd("report").exit_code == 0

    def test_the_status_no_longer_says_that_the_budget_is_spent(self, project):
        project.ctd("forget", "--id", 1)
        said = project.ctd("status").stdout
        assert "room for 1 design" in said and "is spent" not in said

    def test_the_design_that_a_killed_run_was_evaluating_can_go(self, project):
        lines = project.journal.splitlines(keepends=True)
        last = max(at for at, line in enumerate(lines) if b'"dispatch"' in line)
        (project.out / "journal.jsonl").write_bytes(b"".join(lines[: last + 1]))
        with hold(project.out):
            assert "has started" in project.ctd("forget", "--id", 3).stderr
        assert project.ctd("forget", "--id", 3).exit_code == 0
        assert project.history.rows[-1].attempts[-1].cause == "interrupted"
        project.run()
        assert project.statuses == ["ok", "ok", "forgotten", "ok"]

    def test_an_unknown_id_forgets_nothing(self, project):
        result = project.ctd("forget", "--id", 1, "--id", 9)
        assert (result.exit_code, project.statuses) == (2, ["ok"] * 3)

    def test_a_queued_design_and_an_imported_row_stay_forgotten(self, project):
        (project.home / "old.csv").write_text("x,mass,sag\n0.5,0,0\n")
        project.edit("method:", "data: old.csv\nmethod:")
        project.run()
        project.ctd("add", "--set", "x=0.1")
        project.ctd("forget", "--id", 4, "--id", 5)
        project.run(budget=4)
        assert project.statuses == ["ok"] * 3 + ["forgotten"] * 2 + ["ok"]

    def test_a_journal_of_format_1_is_marked_so_that_no_older_release_misreads_it(self, project):
        old = Path(__file__).parents[1] / "journal/format-1/journal.jsonl"
        shutil.copy(old, project.out)
        assert project.ctd("forget", "--id", 4).exit_code == 0
        mark = json.loads(project.journal.splitlines()[-2])
        assert (mark["event"], mark["format"]) == ("start", 4)
        assert project.history.sessions == read_history(old.parent).sessions


class TestReread:
    def test_a_mended_pattern_mends_the_results_with_no_simulation(self, project):
        project.edit("out.dat,", "out.dat, match: first,")
        assert "sag changed in 3 designs" in project.ctd("reread").stdout
        assert all(float(row["sag"]) == -float(row["x"]) for row in table(project, "front.csv"))
        history = project.run()
        assert not older_results(history) and all(len(row.attempts) == 1 for row in history.rows)

    def test_it_does_not_hide_a_changed_script(self, project):
        project.edit("MASS $1", "MASS 1000", "solve.sh")
        assert "No value changed" in project.ctd("reread").stdout
        assert len(older_results(project.run())) == 3

    def test_a_new_output_can_then_be_an_objective(self, project):
        project.edit("  keep:", "    stress: {file: out.dat, pattern: 'STRESS (.*)'}\n  keep:")
        project.edit("  sag: minimize", "  sag: minimize\n  stress: minimize")
        project.ctd("reread")
        assert [trial.outputs["stress"] for trial in project.run(budget=4).trials] == [7] * 4

    def test_a_design_that_failed_for_a_wrong_pattern_gets_its_result(self, tmp_path):
        project = Project(tmp_path)
        project.edit("'U (", "'UZ (")
        project.run()
        project.edit("'UZ (", "'U (")
        assert "now with a result: 3 designs" in project.ctd("reread").stdout
        assert project.statuses == ["ok"] * 3 and project.history.rows[0].error is None

    def test_a_new_output_that_is_not_found_is_reported(self, project):
        project.edit("  keep:", "    heat: {file: heat.dat, pattern: 'Q (.*)'}\n  keep:")
        said = project.ctd("reread").stdout
        assert "heat was not found in 3 designs (1, 2, 3): heat.dat was not kept" in said

    def test_check_says_which_files_it_would_lack(self, project):
        def said():
            return CliRunner().invoke(build_app(), ["check", str(project.study)]).stdout

        assert "under `keep`" not in said()
        project.edit("keep: [out.dat]", "keep: []")
        assert "`ctd reread` would need out.dat under `keep`" in said()

    def test_an_input_is_never_taken_for_a_result(self, tmp_path):
        project = Project(tmp_path)
        (tmp_path / "out.dat").write_text("U 5\n")
        project.edit("  keep:", "  files: [out.dat]\n  keep:")
        project.edit("> out.dat", "", "solve.sh")
        project.run()
        assert "Still failed: 3 designs" in project.ctd("reread").stdout

    def test_a_result_that_cannot_be_read_stays_and_is_reported(self, project):
        (project.out / "logs/0002/attempt-1/files/out.dat").unlink()
        project.edit("'MASS (", "'ASS (")
        assert project.ctd("reread").exit_code == 0  # `sag` is unchanged, so its file is not needed
        project.edit("out.dat,", "out.dat, match: 1,")
        result = project.ctd("reread")
        assert (
            result.exit_code == 1
            and "design 2: output 'sag': out.dat was not kept" in result.stdout
        )
        assert project.history.rows[1].trial.outputs["sag"] == 1e-12
        assert older_results(project.history) == {2: ["output sag"]}

    def test_a_log_without_its_middle_gives_only_its_last_match(self, tmp_path):
        project = Project(tmp_path)
        project.edit("echo MASS $1", "yes MASS 1 | head -n 50000; echo MASS $1 W 2", "solve.sh")
        project.run(budget=1)
        project.edit("'MASS (\\S+)'", "{pattern: 'MASS (\\S+)', reduce: sum}")
        assert "only the start and the end" in project.ctd("reread").stdout
        project.edit("{pattern: 'MASS (\\S+)', reduce: sum}", "'W (\\S+)'")
        project.ctd("reread")
        assert project.history.rows[0].trial.outputs["mass"] == 2

    def test_a_live_run_is_refused(self, project):
        with hold(project.out):
            assert "ctd stop" in project.ctd("reread").stderr
