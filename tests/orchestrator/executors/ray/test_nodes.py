"""Studies on a cluster of several real nodes."""

import os
import subprocess
from pathlib import Path

import steering
from batch_sites import require_hosts
from live_run import wait_until, wait_until_gone


def test_a_study_fills_nodes_that_join_late_and_survives_one_lost_mid_evaluation(cluster, make_run):
    resources = {"custom": {"licence": 1}}
    run = make_run(workers="auto", budget=6, evaluator={"resources": resources, "retries": 0})
    run.start("--address", cluster.address, "--wait-for-nodes", "600")
    wait_until(lambda: "no node offers" in run.output, "the warning")

    doomed = cluster.add_node(2, resources={"licence": 2})
    run.wait_for_starts(2)
    simulators = run.simulators()
    runners = [solver.parents()[2] for solver in simulators[::2]]
    survivor = cluster.add_node(1, resources={"licence": 5})
    try:
        assert len(run.wait_for_starts(3).running) == 3
        cluster.lose(doomed)
        for runner in runners:  # a real node would take them along
            runner.kill()
        wait_until_gone(simulators)
        run.allow(99)
        assert run.finish() == 0, run.output
    finally:
        cluster.lose(survivor)

    rows = run.history.rows
    assert [row.trial.status for row in rows] == ["ok"] * 6
    assert sum(attempt.cause == "lost" for row in rows for attempt in row.attempts) >= 2
    assert sorted(run.starts_per_design().values()) == [1, 1, 1, 1, 2, 2]


def test_two_studies_share_a_cluster_each_with_its_own_files_and_leave_no_actor(cluster, make_run):
    runs = [make_run(workers=2, budget=4, evaluator={"files": ["solve.py", "mesh"]}) for _ in "ab"]
    for number, run in enumerate(runs):
        source = run.study.parent
        (source / "mesh").mkdir()
        (source / "mesh/size").write_text(str(number))
        (source / ".gitignore").write_text("mesh\n")
        with (source / "solve.py").open("a") as solver:
            solver.write("print(json.dumps({'f1': int(open('mesh/size').read()), 'f2': x}))\n")
        run.start("--address", cluster.address)
    for run in runs:
        run.wait_for_starts(2)
        # From here on, a worker that read the study's own folder would fail.
        run.study.parent.rename(run.root / "moved")
    for run in runs:
        run.allow(99)

    for number, run in enumerate(runs):
        assert run.finish() == 0, run.output
        assert [row.trial.outputs["f1"] for row in run.history.rows] == [number] * 4
        logs = (run.folder / run.history.rows[0].attempts[0].logs).iterdir()
        assert any("solving" in log.read_text() for log in logs)
    wait_until(lambda: not cluster.live_actors(), "the end of the actors")


def test_designs_on_another_node_are_set_up_watched_and_steered(cluster, make_run, tmp_path):
    steering.steer(
        make_run(**steering.study_keys(tmp_path / "0")).start("--address", cluster.address)
    )


def test_designs_are_watched_and_steered_on_a_node_that_does_not_see_the_run_folder(
    cluster, make_run, tmp_path
):
    require_hosts()
    run = make_run(**steering.study_keys(tmp_path / "0", resources={"custom": {"apart": 1}}))
    with cluster.node_without(run.folder, "apart"):
        steering.steer(run.start("--address", cluster.address, "--wait-for-nodes", "600"))
    assert {row.attempts[0].host for row in run.history.rows} == {"127.0.0.1"}


def test_a_killed_launcher_leaves_nothing_on_the_cluster(cluster, make_run):
    run = make_run(workers=2).start("--address", cluster.address)
    run.wait_for_starts(2)
    simulators = run.simulators()
    assert len(cluster.live_actors()) == 3
    run.process.kill()
    wait_until_gone(simulators)
    wait_until(lambda: not cluster.live_actors(), "the end of the actors")


def test_resources_that_no_node_offers_end_in_a_message(cluster, make_run):
    run = make_run(evaluator={"resources": {"cpus": 2, "gpus": 1}})
    assert run.start("--address", cluster.address, "--wait-for-nodes", "0").finish() == 2
    assert "needs cpus: 2, gpus: 1, but no node offers that" in run.output
    assert "cpus: 4, gpus: 0" in run.output


def test_a_cluster_turns_away_a_run_without_its_token(cluster, make_run):
    run = make_run()
    run.start("--address", cluster.address, env=os.environ | {"RAY_AUTH_TOKEN": "0" * 64})
    assert run.finish() == 2, run.output
    assert "token" in run.output
    assert not run.starts


def test_a_run_folder_inside_a_jobs_temporary_folder_is_refused(make_run, tmp_path):
    job = tmp_path / "session/runtime_resources/working_dir_files/_ray_pkg_0a1b"
    job.mkdir(parents=True)
    command = make_run().command("--out", "runs/a")
    result = subprocess.run(command, cwd=job, capture_output=True, text=True)
    assert (result.returncode, list(Path(job).iterdir())) == (2, [])
    assert "would be deleted" in result.stderr
