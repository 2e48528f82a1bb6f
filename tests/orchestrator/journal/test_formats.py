"""Run folders as real runs wrote them, cut down to a few kept files. They must stay readable.

`format-1-calculix/` is from release 0.1.0, whose long densities CalculiX misread or refused.
`format-2/` had batch jobs, a wait for a licence, and each way of changing a run.
`format-3/` had a baseline, and stopped, cancelled and accepted results.
`format-4/` had curves, an imported row with a blank, and a stop that no limit explained.
`format-4-rig/` began on a rig, and went on with a simulator, whose study was reloaded.
`format-4-sources/` has an earlier study, and rows of `data` that were held back and accepted.
"""

import json
import logging
import os
import shutil
import time
from pathlib import Path

import eventful_run
import pytest

from orchestrator.executors.in_process import run_in_process
from orchestrator.journal import read_history
from orchestrator.journal.events import Event
from orchestrator.journal.versions import older_results
from orchestrator.runtime.amend import submit
from orchestrator.runtime.rereading import reread
from orchestrator.study import load_study

pytestmark = pytest.mark.quick

HERE = Path(__file__).parent


def test_the_fixtures_have_every_documented_event():
    page = (HERE.parents[2] / "docs/run-folder.md").read_text()
    table = page[page.index("| event |") :].split("\n\n")[0].splitlines()[2:]
    lines = [it for path in HERE.glob("*/journal.jsonl") for it in path.read_text().splitlines()]
    assert {json.loads(line)["event"] for line in lines} == {row.split("`")[1] for row in table}


def test_a_scripted_run_writes_the_entries_that_release_0_2_wrote(tmp_path):
    released = (HERE / "eventful-run.jsonl").read_text().replace('"format": 2', '"format": 4')
    assert eventful_run.entries(tmp_path, submit) == [*map(json.loads, released.splitlines())]


@pytest.mark.parametrize(
    "journal", sorted(HERE.glob("*/journal.jsonl")), ids=lambda p: p.parent.name
)
def test_each_typed_event_gives_back_the_json_that_it_was_read_from(journal):
    for entry in map(json.loads, journal.read_text().splitlines()):
        assert Event.from_json(entry).to_json() == entry


def test_a_rig_and_a_reload_of_format_4_read_as_they_were_written():
    history = read_history(HERE / "format-4-rig")
    assert [it.status for it in history.trials] == ["ok", "partial", "ok", "ok", "ok"]
    assert (history.trials[0].point["x"], history.trials[0].as_run) == (0.125, True)
    assert (history.origins[3].repeats, history.record.budget) == (1, 5)


def test_format_4_keeps_its_sources_and_the_rows_that_were_accepted():
    history = read_history(HERE / "format-4-sources")
    assert [len(rows) for rows in history.sources.values()] == [2] and not history.held_back
    assert [it.outputs for it in history.trials] == [None, {"f": 0.5}, {"f": 0.1}, {"f": 0.7}]


def test_format_2_reads_as_it_was_written():
    history = read_history(HERE / "format-2")
    rows = {row.trial.id: row for row in history.rows}
    assert [row.trial.status for row in history.rows] == ["forgotten"] + ["ok"] * 5
    assert [attempt.cause for attempt in rows[1].attempts] == ["waiting", None]
    assert (rows[2].trial.stage, rows[2].trial.point) == ("manual", {"x": 0.25, "y": 0.5})
    assert rows[2].trial.outputs == {"mass": 0.25, "sag": -0.25}
    (adopted,) = rows[4].attempts
    assert (adopted.session, adopted.last_session) == (1, 2) and adopted.job_id
    older = ["command", "file solve.sh"]
    assert older_results(history) == {2: older, 3: older, 4: [*older, "output sag"]}


def test_format_2_is_read_again_and_resumes(tmp_path):
    folder = shutil.copytree(HERE / "format-2", tmp_path / "run")
    text = (folder / "study.yaml").read_text()
    local = text[: text.index("  scheduler:")] + text[text.index("method:") :]
    (folder / "study.yaml").write_text(local)
    reread(load_study(folder), folder)
    history = run_in_process(load_study(folder, budget=6), folder)
    results = [trial for trial in history.trials if trial.status == "ok"]
    assert len(results) == 6 and all(it.outputs["sag"] == -it.point["x"] for it in results)


def test_format_3_reads_as_it_was_written_and_resumes(tmp_path):
    folder = shutil.copytree(HERE / "format-3", tmp_path / "run")
    before = read_history(folder)
    baseline, _, _, stopped, cancelled = sorted(before.rows, key=lambda row: row.trial.id)
    assert (baseline.trial.stage, baseline.trial.outputs["mass"]) == ("baseline", 0.5)
    assert (stopped.trial.status, stopped.trial.outputs) == ("stopped", {"mass": 0.9})
    assert (cancelled.trial.status, cancelled.cause) == ("failed", "cancelled")
    assert not older_results(before)
    after = run_in_process(load_study(folder, budget=7), folder)
    assert len(after.rows) == 7 and after.rows[:5] == before.rows


def test_format_4_reads_as_it_was_written_and_resumes(tmp_path):
    folder = shutil.copytree(HERE / "format-4", tmp_path / "run")
    before = read_history(folder)
    assert sorted(it.status for it in before.trials) == ["ok", "ok", "ok", "partial", "stopped"]
    for trial in (it for it in before.trials if it.status == "ok"):
        line = [1 + 1.5 * trial.point["x"] * t for t in range(3)]
        expected = [10 * (y - measured) for y, measured in zip(line, (1, 2.1, 2.9), strict=True)]
        assert list(trial.curves["fit"]) == pytest.approx(expected, abs=1e-9)
    after = run_in_process(load_study(folder, budget=5), folder)
    assert len(after.rows) == 6 and after.rows[:5] == before.rows


class TestReleasedDeck:
    @pytest.fixture
    def folder(self, tmp_path):
        folder = shutil.copytree(HERE / "format-1-calculix", tmp_path / "run")
        for path in folder.rglob("*"):
            os.utime(path, (time.time() - 3600,) * 2)
        return folder

    def warnings(self, folder, caplog):
        caplog.clear()
        before = read_history(folder)
        assert run_in_process(load_study(folder), folder).rows == before.rows
        return [it.getMessage() for it in caplog.records if it.levelno == logging.WARNING]

    def test_the_first_resume_names_the_designs_whose_numbers_were_too_long(self, folder, caplog):
        rows = read_history(folder).rows
        wrong = [it.trial.id for it in rows if it.error or it.trial.outputs["mass"] > 1]
        (warning,) = self.warnings(folder, caplog)
        assert warning.endswith(f"{folder} " + " ".join(f"--id {n}" for n in sorted(wrong)))
        assert self.warnings(folder, caplog) == []

    def test_it_names_a_script_that_was_written_since(self, folder, caplog):
        (folder / "post.py").write_text("print('MASS in kilograms')")
        assert "since the last result was made: post.py." in self.warnings(folder, caplog)[0]

    def test_its_kept_files_are_read_again(self, folder):
        text = (folder / "study.yaml").read_text()
        (folder / "study.yaml").write_text(text.replace("bar.dat,", "bar.dat, after: displace,"))
        done = reread(load_study(folder), folder)
        assert (sorted(done.after), sorted(done.problems)) == ([2, 6, 7, 8], [1, 3, 5])
        for trial in (it for it in read_history(folder).trials if it.id in done.after):
            stiffness = 210_000 * trial.point["width"] * trial.point["height"] ** 3 / 4 / 1000**3
            assert trial.outputs["tip"] == pytest.approx(-500 / stiffness, rel=0.02)
